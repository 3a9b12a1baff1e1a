// Checks of what a user hands to a fit. Each refusal is a BadInput that says what to pass instead.
#ifndef PYROOT_FITS_INPUT_CHECKS_H
#define PYROOT_FITS_INPUT_CHECKS_H

#include <TError.h>
#include <TF1.h>
#include <TH1.h>
#include <TString.h>

#include <cmath>
#include <string>

#include "estimators.h"

namespace PoissonFit {

struct BadInput {
   std::string message;
};

inline Estimator ParseEstimator(const TString &name, bool isRatio)
{
   TString choices;
   for (const NamedEstimator &known : Estimators(isRatio)) {
      if (name == known.name)
         return known.estimator;
      choices += TString(choices.IsNull() ? "" : ", ") + known.name;
   }
   throw BadInput{Form("no estimator \"%s\" for a %s; choose from %s", name.Data(),
                       isRatio ? "ratio" : "single histogram", choices.Data())};
}

inline EmptyBins ParseEmptyBins(const TString &name)
{
   if (name != "keep" && name != "paper")
      throw BadInput{Form("no empty-bin rule \"%s\"; choose from keep, paper", name.Data())};
   return name == "keep" ? EmptyBins::kKeep : EmptyBins::kPaper;
}

// ROOT calls its own sums and convolutions not valid, and tells only TF1's subclasses which they are.
struct Composition : TF1 {
   static bool IsIn(const TF1 &model) { return bool(model.*(&Composition::fComposition)); }
};

inline void CheckModel(const TF1 *model)
{
   if (!model)
      throw BadInput{"the model is a null pointer"};
   if (!(model->IsValid() || Composition::IsIn(*model)) || model->GetNdim() > 1)
      throw BadInput{Form("the model \"%s\" is not a valid function of one variable", model->GetName())};
}

inline void CheckHistogram(const TH1 *histogram, const char *role)
{
   if (!histogram)
      throw BadInput{Form("the %s is a null pointer", role)};
   if (histogram->GetDimension() != 1 || histogram->InheritsFrom("TProfile"))
      throw BadInput{Form("the %s is a %s; pass a one-dimensional histogram of counts", role,
                          histogram->ClassName())};
   // A histogram with automatic limits has no axis until a read empties its buffer.
   histogram->GetBinContent(1);
}

inline void CheckReference(const TH1 &histogram, const TH1 *reference)
{
   CheckHistogram(reference, "reference");
   if (reference == &histogram)
      throw BadInput{"the reference is the histogram itself; pass two independent histograms"};
   const TAxis &a = *histogram.GetXaxis(), &b = *reference->GetXaxis();
   if (a.GetNbins() != b.GetNbins())
      throw BadInput{Form("different binning: the histogram has %d bins, the reference %d", a.GetNbins(),
                          b.GetNbins())};
   for (int bin = 1; bin <= a.GetNbins(); ++bin) {
      const double aLow = a.GetBinLowEdge(bin), aHigh = a.GetBinUpEdge(bin);
      const double bLow = b.GetBinLowEdge(bin), bHigh = b.GetBinUpEdge(bin);
      if (std::fabs(aLow - bLow) + std::fabs(aHigh - bHigh) > 1e-6 * (aHigh - aLow))
         throw BadInput{Form("different binning: bin %d is [%g, %g) in the histogram, [%g, %g) in the reference",
                             bin, aLow, aHigh, bLow, bHigh)};
   }
}

inline double CheckedCount(const TH1 &histogram, int bin)
{
   const double count = histogram.GetBinContent(bin);
   if (!std::isfinite(count) || count < 0 || count != std::floor(count))
      throw BadInput{Form("bin %d of \"%s\" holds %.10g, not a count; pass the histogram before any weighting, "
                          "scaling, subtraction or division", bin, histogram.GetName(), count)};
   const double variance = histogram.GetSumw2N() ? histogram.GetSumw2()->At(bin) : count;
   // The tolerance admits errors that were stored as sqrt(count) in single precision.
   if (!(std::fabs(variance - count) <= 1e-6 * count))
      throw BadInput{Form("bin %d of \"%s\" holds %.10g with variance %.10g, so it is weighted or scaled; "
                          "pass raw counts", bin, histogram.GetName(), count, variance)};
   constexpr double kLastFloatCount = 1 << 24;
   if (count == kLastFloatCount && histogram.InheritsFrom("TH1F"))
      ::Warning("poisson_fit", "bin %d of the TH1F \"%s\" may have saturated", bin, histogram.GetName());
   return count;
}

} // namespace PoissonFit

#endif
