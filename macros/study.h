// The paper's study: fill uniformly, then fit a constant with every estimator.
#ifndef PYROOT_FITS_STUDY_H
#define PYROOT_FITS_STUDY_H

#include <TDirectory.h>
#include <TError.h>
#include <TF1.h>
#include <TH1D.h>
#include <TROOT.h>
#include <TRandom3.h>

#include <cstdint>

#include "poisson_fit.C"
#include "study_canvas.h"
#include "study_table.h"

namespace PoissonFit {

// Says what is wrong with the settings; empty if nothing is.
inline std::string StudyProblem(const Study &study)
{
   constexpr long long kMostBins = 10000000;
   constexpr double kMostHits = 1e11;
   if (study.bins < 2 || study.bins > kMostBins)
      return Form("bins must be between 2 and %lld, not %lld", kMostBins, study.bins);
   const double hits = study.occupancy * study.bins;
   if (!(hits >= 0.5 && hits <= kMostHits))
      return Form("occupancy %g gives %g hits; between 1 and %g are needed", study.occupancy, hits, kMostHits);
   // TRandom3 takes seed 0 from the clock, and keeps only 32 bits of any other.
   if (study.seed < 1 || study.seed > UINT32_MAX)
      return Form("seed must be between 1 and %u, not %lld", UINT32_MAX, study.seed);
   return "";
}

inline void FillUniformly(const Study &study, TH1 &histogram, TH1 &reference)
{
   TRandom3 random(study.seed);
   // A and B take turns on one stream; any other order gives other digits than the paper's.
   for (long long hitsLeft = study.Hits(); hitsLeft > 0; --hitsLeft) {
      histogram.Fill(random.Uniform(0, study.bins));
      if (study.isRatio)
         reference.Fill(random.Uniform(0, study.bins));
   }
}

// Returns an exit status: 0 done, 1 a fit is not valid, 2 bad settings.
inline int RunStudy(const Study &study)
{
   const std::string macro = std::string(study.Kind()) + "_study";
   if (const std::string problem = StudyProblem(study); !problem.empty()) {
      ::Error(macro.c_str(), "%s", problem.c_str());
      return 2;
   }
   PrintHeader(study);

   // Keeps our histograms out of the user's current directory or file.
   const TDirectory::TContext noDirectory(nullptr);
   TH1D histogram("A", "", study.bins, 0, study.bins);
   TH1D reference("B", "", study.isRatio ? study.bins : 1, 0, study.bins);
   FillUniformly(study, histogram, reference);

   const std::vector<NamedEstimator> estimators = Estimators(study.isRatio);
   TH1D fitted("fitted", "", estimators.size(), 0, estimators.size());
   TF1 constant("study_constant", "[constant]", 0, study.bins, TF1::EAddToList::kNo);
   int status = 0;
   for (size_t index = 0; index < estimators.size(); ++index) {
      const char *name = estimators[index].name;
      constant.SetParameter(0, study.Truth());
      constant.SetParError(0, 0.01); // MINUIT's first step
      const Result result = study.isRatio ? poisson_fit(&histogram, &reference, &constant, name, "paper")
                                          : poisson_fit(&histogram, &constant, name, "paper");
      fitted.GetXaxis()->SetBinLabel(index + 1, name);
      if (!result.valid) {
         ::Error(macro.c_str(), "no row for %s, whose fit is not valid", name);
         status = 1;
         continue;
      }
      PrintRow(study, name, constant.GetParameter(0), constant.GetParError(0), result.chi2);
      fitted.SetBinContent(index + 1, constant.GetParameter(0));
      fitted.SetBinError(index + 1, constant.GetParError(0));
   }
   if (!gROOT->IsBatch())
      DrawStudy(study, histogram, reference, fitted);
   return status;
}

} // namespace PoissonFit

#endif
