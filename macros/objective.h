// The function that MINUIT minimises: an estimator summed over the bins in the model's range.
#ifndef PYROOT_FITS_OBJECTIVE_H
#define PYROOT_FITS_OBJECTIVE_H

#include <TF1.h>
#include <TH1.h>

#include <cmath>
#include <string>
#include <vector>

#include "estimators.h"
#include "input_checks.h"

namespace PoissonFit {

class Objective {
public:
   // `reference` is null for a single histogram.
   Objective(const TH1 &histogram, const TH1 *reference, TF1 &model, Estimator estimator, EmptyBins rule)
      : fModel(model), fEstimator(estimator), fIsRatio(reference != nullptr), fAxes(histogram.GetDimension())
   {
      double total = 0, referenceTotal = 0;
      for (int bin = 0; bin < histogram.GetNcells(); ++bin) {
         const Point centre = Centre(histogram, bin);
         if (!IsInRange(histogram, bin, model) || IsRejected(centre))
            continue;
         const double a = CheckedCount(histogram, bin);
         const double b = fIsRatio ? CheckedCount(*reference, bin) : 0;
         const bool used = fIsRatio ? UsesRatioBin(estimator, rule, a, b) : UsesHistogramBin(estimator, a);
         fBins.push_back({centre, a, b, used});
         fBinsUsed += used;
         total += a;
         referenceTotal += b;
      }
      if (fBins.empty())
         throw BadInput{Form("no bin centre of \"%s\" lies in the model's range [%g, %g]%s, or it rejects them all",
                             histogram.GetName(), model.GetXmin(), model.GetXmax(),
                             fAxes > 1 ? " in x and in that of each other axis" : "")};
      if (total == 0 || (fIsRatio && referenceTotal == 0))
         throw BadInput{Form("\"%s\" is empty in the model's range",
                             total == 0 ? histogram.GetName() : reference->GetName())};
   }

   int BinsInRange() const { return static_cast<int>(fBins.size()); }
   int BinsUsed() const { return fBinsUsed; }

   // Leaves the model at these parameters.
   double operator()(const double *parameters) const
   {
      fModel.SetParameters(parameters);
      double sum = 0;
      for (const Bin &bin : fBins) {
         if (bin.used)
            sum += GuardedTerm(bin, Predict(bin.centre));
      }
      return sum;
   }

   // The prediction in each used bin, scaled so that the fullest bins do not drown the rest.
   std::vector<double> ScaledPredictions(const double *parameters) const
   {
      fModel.SetParameters(parameters);
      std::vector<double> predictions;
      for (const Bin &bin : fBins) {
         if (bin.used)
            predictions.push_back(Predict(bin.centre) * (bin.b + 1) / std::sqrt(bin.a + 1));
      }
      return predictions;
   }

   // Describes the first bin whose count the model, as it stands, rules out; empty if there is none.
   std::string ImpossiblePrediction() const
   {
      for (const Bin &bin : fBins) {
         if (fIsRatio && bin.a + bin.b == 0)
            continue;
         const double prediction = Predict(bin.centre);
         if (!std::isfinite(prediction) || prediction < (bin.a > 0 ? kSmallestPrediction : 0))
            return Form("the model is %g at %s, where the count is %g", prediction,
                        Describe(bin.centre, fAxes).c_str(), bin.a);
      }
      return "";
   }

private:
   struct Bin {
      Point centre;
      double a, b;
      bool used;
   };

   // Far enough down for a Gaussian's tail, yet count^2 / prediction stays finite.
   static constexpr double kSmallestPrediction = 1e-100;

   // TF1::Eval would ignore SetNormalized for a formula.
   double Predict(const Point &x) const
   {
      TF1::RejectPoint(false);
      fModel.InitArgs(x.data(), fModel.GetParameters());
      return fModel.EvalPar(x.data(), fModel.GetParameters());
   }

   // As in TH1::Fit, TF1::RejectPoint at the start values takes a bin out of the fit.
   bool IsRejected(const Point &x) const
   {
      Predict(x);
      const bool rejected = TF1::RejectedPoint();
      TF1::RejectPoint(false);
      return rejected;
   }

   double Term(const Bin &bin, double prediction) const
   {
      return fIsRatio ? RatioTerm(fEstimator, bin.a, bin.b, prediction)
                      : HistogramTerm(fEstimator, bin.a, prediction);
   }

   // Below zero the formulas fall or are undefined, so a rising wall takes their place.
   double GuardedTerm(const Bin &bin, double prediction) const
   {
      if (!std::isfinite(prediction))
         return 1e120; // above any term at the smallest prediction
      if (prediction >= kSmallestPrediction)
         return Term(bin, prediction);
      constexpr double kWallSlope = 1e3;
      const double atFoot = Term(bin, kSmallestPrediction);
      return atFoot + (1 + atFoot) * kWallSlope * (kSmallestPrediction - prediction);
   }

   TF1 &fModel;
   Estimator fEstimator;
   bool fIsRatio;
   int fAxes;
   std::vector<Bin> fBins;
   int fBinsUsed = 0;
};

} // namespace PoissonFit

#endif
