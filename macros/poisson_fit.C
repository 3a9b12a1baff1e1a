// Fit a TH1, TH2 or TH3, or the ratio of two, with any estimator of Csanád, Huang, Kincses, Nagy and Pórfy,
// "Comparison of χ² Variants for Poisson-Distributed Data and Ratios".
//
//   root [0] .L poisson_fit.C
//   root [1] poisson_fit(histogram, model).Print()
//   root [2] poisson_fit(sameEvent, mixedEvent, model, "neyman", "paper").Print()
#ifndef PYROOT_FITS_POISSON_FIT_C
#define PYROOT_FITS_POISSON_FIT_C

#include <TError.h>
#include <TF1.h>
#include <TH1.h>
#include <TMath.h>

#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "input_checks.h"
#include "minimiser.h"
#include "mirrors.h"
#include "objective.h"
#include "parameters.h"

namespace PoissonFit {

struct Result {
   bool valid = false;
   std::string problem; // why the result is not valid
   std::vector<Parameter> parameters;
   double chi2 = NAN;
   int ndf = 0;
   double probability = NAN; // from the asymptotic chi-square distribution
   int binsLeftOut = 0;

   void Print() const
   {
      if (!valid)
         std::printf("NOT VALID: %s\n", problem.c_str());
      if (std::isnan(chi2))
         return;
      for (const Parameter &parameter : parameters) {
         std::printf("%-12s %.7g %s\n", parameter.name.c_str(), parameter.value,
                     parameter.fixed ? "(fixed)" : Form("± %.4g", parameter.error));
      }
      std::printf("chi2 %.3f, NDF %d, probability %.4g, bins left out %d\n", chi2, ndf, probability, binsLeftOut);
   }
};

inline void WriteBack(const Result &result, int binsUsed, TF1 &model)
{
   for (size_t index = 0; index < result.parameters.size(); ++index) {
      model.SetParameter(index, result.parameters[index].value);
      model.SetParError(index, result.parameters[index].error);
   }
   model.SetChisquare(result.chi2);
   model.SetNumberFitPoints(binsUsed);
   model.SetNDF(result.ndf);
}

inline Result Fit(const TH1 &histogram, const TH1 *reference, TF1 &model, Estimator estimator, EmptyBins rule)
{
   const Objective objective(histogram, reference, model, estimator, rule);
   Result result;
   result.parameters = ReadParameters(model);
   int freeParameters = 0;
   for (const Parameter &parameter : result.parameters)
      freeParameters += !parameter.fixed;
   if (objective.BinsUsed() == 0 || objective.BinsUsed() < freeParameters)
      throw BadInput{Form("too few bins: %d usable for %d free parameters", objective.BinsUsed(), freeParameters)};
   if (const std::string impossible = objective.ImpossiblePrediction(); !impossible.empty())
      throw BadInput{"at the start values " + impossible + "; choose others with TF1::SetParameters"};

   if (freeParameters > 0)
      result.problem = Minimise(objective, result.parameters);
   result.chi2 = objective(Values(result.parameters).data());
   if (const std::string impossible = objective.ImpossiblePrediction(); !impossible.empty())
      result.problem = "at the minimum " + impossible;
   if (result.problem.empty())
      result.problem = Mirrored(histogram, model, result.chi2);
   result.valid = result.problem.empty();
   result.binsLeftOut = objective.BinsInRange() - objective.BinsUsed();
   result.ndf = (rule == EmptyBins::kPaper ? objective.BinsInRange() : objective.BinsUsed()) - freeParameters;
   if (result.ndf > 0)
      result.probability = TMath::Prob(result.chi2, result.ndf);
   WriteBack(result, objective.BinsUsed(), model);
   return result;
}

// At the prompt a refusal is an error line and an invalid result, as elsewhere in ROOT.
inline Result CheckAndFit(const TH1 *histogram, const TH1 *reference, bool isRatio, TF1 *model,
                          const char *estimator, const char *emptyBins)
{
   Result result;
   try {
      CheckHistogram(histogram, "histogram");
      if (isRatio)
         CheckReference(*histogram, reference);
      CheckModel(model, *histogram);
      result = Fit(*histogram, reference, *model, ParseEstimator(estimator, isRatio), ParseEmptyBins(emptyBins));
   } catch (const BadInput &refusal) {
      result.problem = refusal.message;
   }
   if (!result.valid)
      ::Error("poisson_fit", "%s", result.problem.c_str());
   return result;
}

} // namespace PoissonFit

/// Fit `model`, the expected count at the bin centre, to `histogram` within the model's range.
inline PoissonFit::Result poisson_fit(const TH1 *histogram, TF1 *model, const char *estimator = "likelihood",
                                      const char *emptyBins = "keep")
{
   return PoissonFit::CheckAndFit(histogram, nullptr, false, model, estimator, emptyBins);
}

/// Fit `model`, the expected ratio of raw counts, to `histogram` over `reference` within the model's range.
inline PoissonFit::Result poisson_fit(const TH1 *histogram, const TH1 *reference, TF1 *model,
                                      const char *estimator = "cf-likelihood", const char *emptyBins = "keep")
{
   return PoissonFit::CheckAndFit(histogram, reference, true, model, estimator, emptyBins);
}

#endif
