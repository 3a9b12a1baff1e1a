// Checks of what a user hands to a fit. Each refusal is a BadInput that says what to pass instead.
#ifndef PYROOT_FITS_INPUT_CHECKS_H
#define PYROOT_FITS_INPUT_CHECKS_H

#include <TError.h>
#include <TF1.h>
#include <TH1.h>
#include <TString.h>

#include <array>
#include <cmath>
#include <string>

#include "estimators.h"

namespace PoissonFit {

struct BadInput {
   std::string message;
};

using Point = std::array<double, 3>;

inline const TAxis &Axis(const TH1 &histogram, int axis)
{
   return *(axis == 0 ? histogram.GetXaxis() : axis == 1 ? histogram.GetYaxis() : histogram.GetZaxis());
}

// Here and below, `bin` is ROOT's global number.
inline Point Centre(const TH1 &histogram, int bin)
{
   int numbers[3];
   histogram.GetBinXYZ(bin, numbers[0], numbers[1], numbers[2]);
   Point centre{};
   for (int axis = 0; axis < histogram.GetDimension(); ++axis)
      centre[axis] = Axis(histogram, axis).GetBinCenter(numbers[axis]);
   return centre;
}

inline bool IsInRange(const TH1 &histogram, int bin, const TF1 &model)
{
   Point low, high;
   model.GetRange(low[0], low[1], low[2], high[0], high[1], high[2]);
   const Point centre = Centre(histogram, bin);
   for (int axis = 0; axis < histogram.GetDimension(); ++axis) {
      if (centre[axis] < low[axis] || centre[axis] > high[axis])
         return false;
   }
   return !histogram.IsBinUnderflow(bin) && !histogram.IsBinOverflow(bin);
}

inline std::string Describe(const Point &point, int axes)
{
   std::string text;
   for (int axis = 0; axis < axes; ++axis)
      text += Form("%s%c = %g", axis ? ", " : "", "xyz"[axis], point[axis]);
   return text;
}

inline std::string DescribeBin(const TH1 &histogram, int bin)
{
   const int axes = histogram.GetDimension();
   const std::string place = axes == 1 ? Form("bin %d", bin) : "the bin at " + Describe(Centre(histogram, bin), axes);
   return place + " of \"" + histogram.GetName() + "\"";
}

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

inline void CheckModel(const TF1 *model, const TH1 &histogram)
{
   if (!model)
      throw BadInput{"the model is a null pointer"};
   if (!model->IsValid() && model->GetFormula() && model->GetFormula()->GetNpar() > 0)
      model->Eval(0); // ROOT compiles a formula from a file only now
   const int axes = histogram.GetDimension();
   const int variables = model->InheritsFrom("TF3") ? 3 : model->InheritsFrom("TF2") ? 2 : 1;
   if (!(model->IsValid() || Composition::IsIn(*model)) || variables != axes || model->GetNdim() > axes)
      throw BadInput{Form("the model \"%s\" is not a valid function of %s, as the %s needs; pass a TF%d",
                          model->GetName(), axes == 1 ? "one variable" : axes == 2 ? "x and y" : "x, y and z",
                          histogram.ClassName(), axes)};
}

inline void CheckHistogram(const TH1 *histogram, const char *role)
{
   if (!histogram)
      throw BadInput{Form("the %s is a null pointer", role)};
   if (!histogram->InheritsFrom("TArray") || TString(histogram->ClassName()).BeginsWith("TProfile"))
      throw BadInput{Form("the %s is a %s; pass a TH1, TH2 or TH3 of counts", role, histogram->ClassName())};
   // A histogram with automatic limits has no axis until a read empties its buffer.
   histogram->GetBinContent(1);
   for (int axis = 0; axis < histogram->GetDimension(); ++axis) {
      if (Axis(*histogram, axis).GetFirst() > 1 || Axis(*histogram, axis).GetLast() < Axis(*histogram, axis).GetNbins())
         ::Warning("poisson_fit", "the zoom of the %s in %c is ignored: only the model's range chooses bins", role,
                   "xyz"[axis]);
   }
}

inline void CheckSameBins(const TAxis &a, const TAxis &b, const TString &where)
{
   if (a.GetNbins() != b.GetNbins())
      throw BadInput{Form("different binning%s: the histogram has %d bins, the reference %d", where.Data(),
                          a.GetNbins(), b.GetNbins())};
   for (int bin = 1; bin <= a.GetNbins(); ++bin) {
      const double aLow = a.GetBinLowEdge(bin), aHigh = a.GetBinUpEdge(bin);
      const double bLow = b.GetBinLowEdge(bin), bHigh = b.GetBinUpEdge(bin);
      if (std::fabs(aLow - bLow) + std::fabs(aHigh - bHigh) > 1e-6 * (aHigh - aLow))
         throw BadInput{Form("different binning%s: bin %d is [%g, %g) in the histogram, [%g, %g) in the reference",
                             where.Data(), bin, aLow, aHigh, bLow, bHigh)};
   }
}

inline void CheckReference(const TH1 &histogram, const TH1 *reference)
{
   CheckHistogram(reference, "reference");
   if (reference == &histogram)
      throw BadInput{"the reference is the histogram itself; pass two independent histograms"};
   if (reference->GetDimension() != histogram.GetDimension())
      throw BadInput{Form("the histogram is a %s, and the reference a %s", histogram.ClassName(),
                          reference->ClassName())};
   for (int axis = 0; axis < histogram.GetDimension(); ++axis)
      CheckSameBins(Axis(histogram, axis), Axis(*reference, axis),
                    histogram.GetDimension() > 1 ? TString(" in ") + "xyz"[axis] : "");
}

inline double CheckedCount(const TH1 &histogram, int bin)
{
   const double count = histogram.GetBinContent(bin);
   if (!std::isfinite(count) || count < 0 || count != std::floor(count))
      throw BadInput{Form("%s holds %.10g, not a count; pass the histogram before any weighting, scaling, "
                          "subtraction or division", DescribeBin(histogram, bin).c_str(), count)};
   const double variance = histogram.GetSumw2N() ? histogram.GetSumw2()->At(bin) : count;
   // The tolerance admits errors that were stored as sqrt(count) in single precision.
   if (!(std::fabs(variance - count) <= 1e-6 * count))
      throw BadInput{Form("%s holds %.10g with variance %.10g, so it is weighted or scaled; pass raw counts",
                          DescribeBin(histogram, bin).c_str(), count, variance)};
   constexpr double kLastFloatCount = 1 << 24;
   if (count == kLastFloatCount && histogram.InheritsFrom("TArrayF"))
      ::Warning("poisson_fit", "%s, a %s, may have saturated", DescribeBin(histogram, bin).c_str(),
                histogram.ClassName());
   return count;
}

} // namespace PoissonFit

#endif
