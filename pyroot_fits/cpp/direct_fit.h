// MIGRAD and HESSE in one call, for a toy: its variables are known beforehand to have errors near 1.
#pragma cling optimize(2)
#include <TFitter.h>
#include <TMinuit.h>

#include <cmath>
#include <cstdint>
#include <functional>
#include <vector>

namespace PyRootFits {
namespace direct_fit {

using Chi2 = std::function<double(const double *)>;
using Chi2WithGradient = std::function<double(const double *, double *)>;

constexpr double kOutside = 1e30;
constexpr double kHesseStep = 0.02, kHesseLevel = 0.667; // at this FCN, HESSE keeps that step
constexpr double kStep = 0.01, kSlopeStep = 1e-5;
// HESSE's one-sided differences err by the third derivatives; the central ones here do not.
constexpr double kAgreement = 0.02, kAgreementOnTheDiagonal = 0.005;
constexpr double kLargestEdm = 2e-5, kLargestVariance = 20;

const Chi2 *gChi2 = nullptr;
const Chi2WithGradient *gWithGradient = nullptr;
double gOffset = 0;

void fcn(int &, double *gradient, double &result, double *u, int flag)
{
   const bool gradient_wanted = flag == 2 && *gWithGradient;
   result = (gradient_wanted ? (*gWithGradient)(u, gradient) : (*gChi2)(u)) - gOffset;
}

// Half of the gradient and of the Hessian, by central differences.
void expand(const Chi2 &chi2, int n, const double *u, double lowest, double *gradient, double *hessian)
{
   std::vector<double> point(u, u + n);
   auto rise = [&](int i, int j, double step) {
      point[i] += step, point[j] += i == j ? 0 : step;
      const double value = chi2(point.data()) - lowest;
      point[i] = u[i], point[j] = u[j];
      return value;
   };
   for (int i = 0; i < n; ++i) {
      const double ahead = rise(i, i, kStep), behind = rise(i, i, -kStep);
      gradient[i] = (ahead - behind) / (4 * kStep);
      hessian[i * n + i] = (ahead + behind) / (2 * kStep * kStep);
      for (int j = 0; j < i; ++j) {
         const double along_both = (rise(i, j, kStep) + rise(i, j, -kStep)) / (2 * kStep * kStep);
         hessian[i * n + j] = hessian[j * n + i] = (along_both - hessian[i * n + i] - hessian[j * n + j]) / 2;
      }
   }
}

// From `u` to the minimum. False unless MIGRAD converged, and central differences confirm HESSE's matrix.
bool minimise(const Chi2 &chi2, int n, double *u, double *covariance, const Chi2WithGradient &with_gradient = {})
{
   TMinuit *users_minuit = gMinuit; // every new TMinuit makes itself the global one
   TFitter fitter(n + 1);
   gMinuit = users_minuit;
   TMinuit &minuit = *fitter.GetMinuit();
   double silent = -1, strategy = 0, unchecked = 1, settings[] = {500. + 50 * n, 0.01};
   fitter.SetFCN(fcn);
   fitter.ExecuteCommand("SET PRINT", &silent, 1);
   fitter.ExecuteCommand("SET NOWARNINGS", &silent, 0);
   fitter.ExecuteCommand("SET STRATEGY", &strategy, 1);
   for (int i = 0; i < n; ++i)
      fitter.SetParameter(i, "u", u[i], 1, 0, 0);
   gChi2 = &chi2, gWithGradient = &with_gradient;
   if (with_gradient)
      fitter.ExecuteCommand("SET GRADIENT", &unchecked, 1);
   gOffset = chi2(u) - 10; // MINUIT takes rounding to be a fixed part of |FCN|
   if (!(gOffset < kOutside / 2) || fitter.ExecuteCommand("MIGRAD", settings, 2) != 0)
      return false;
   const double lowest = minuit.fAmin + gOffset;
   gOffset = lowest - kHesseLevel;
   for (int i = 0; i < n; ++i)
      minuit.fGstep[i] = kHesseStep, u[i] = fitter.GetParameter(i);
   fitter.ExecuteCommand("SET NOGRADIENT", settings, 0);
   fitter.ExecuteCommand("HESSE", settings, 1);
   if (minuit.fISW[1] != 3)
      return false;

   std::vector<double> by_hesse(n * n), gradient(n), hessian(n * n), excess(n * n);
   minuit.mnemat(by_hesse.data(), n);
   expand(chi2, n, u, lowest, gradient.data(), hessian.data());
   double squares = 0, edm = 0;
   for (int i = 0; i < n; ++i) {
      const double own = hessian[i * n + i];
      if (!(std::fabs(minuit.fG2[i] / (2 * own) - 1) < kAgreementOnTheDiagonal && own < kLargestVariance &&
            by_hesse[i * n + i] < kLargestVariance))
         return false;
      for (int j = 0; j < n; ++j) {
         double &entry = excess[i * n + j] = -(i == j);
         for (int k = 0; k < n; ++k)
            entry += hessian[i * n + k] * by_hesse[k * n + j];
         squares += entry * entry;
         edm += gradient[i] * by_hesse[i * n + j] * gradient[j];
      }
   }
   // One step of Newton's each: to the inverse of the central differences, and to the very minimum.
   for (int i = 0; i < n; ++i)
      for (int j = 0; j < n; ++j) {
         double &entry = covariance[i * n + j] = by_hesse[i * n + j];
         for (int k = 0; k < n; ++k)
            entry -= by_hesse[i * n + k] * excess[k * n + j];
         u[i] -= entry * gradient[j];
      }
   return squares < kAgreement * kAgreement && edm < kLargestEdm;
}

// For a χ² in Python, by the address of a `double (const double *)`.
bool of_function(std::uintptr_t chi2, int n, double *u, double *covariance)
{
   return minimise(reinterpret_cast<double (*)(const double *)>(chi2), n, u, covariance);
}

// The Poisson likelihood of a histogram. `predict` fills `expected` from `parameters`, which are
// origin + directions · u and must lie from `low` to `high`. The arrays are the caller's.
struct Histogram {
   std::function<void()> predict;
   int variables, parameter_count, bins;
   const double *origin, *directions, *low, *high;
   double *parameters;
   const double *expected;

   Histogram(int n, int count, int size, const double *layout, double *given, const double *result)
      : variables(n), parameter_count(count), bins(size), origin(layout), directions(layout + 3 * count),
        low(layout + count), high(layout + 2 * count), parameters(given), expected(result)
   {
   }
   void PredictBy(std::uintptr_t function) { predict = reinterpret_cast<void (*)()>(function); }
   void PredictBy(evaluate::AtPoints &formula) { predict = [&formula] { formula.Run(); }; }

   bool PredictAt(const double *u) const
   {
      for (int k = 0; k < parameter_count; ++k) {
         parameters[k] = origin[k];
         for (int i = 0; i < variables; ++i)
            parameters[k] += directions[i * parameter_count + k] * u[i];
         if (!(parameters[k] >= low[k] && parameters[k] <= high[k]))
            return false;
      }
      predict();
      return true;
   }

   double Chi2(const double *counts, const double *u) const
   {
      if (!PredictAt(u))
         return kOutside;
      double sum = 0;
      for (int bin = 0; bin < bins; ++bin) {
         const double mean = expected[bin], count = counts[bin];
         if (!(count > 0 ? mean > 1e-100 : mean >= 0))
            return kOutside;
         sum += count > 0 ? mean - count - count * std::log(mean / count) : mean;
      }
      return sum < kOutside ? 2 * sum : kOutside;
   }

   // By the chain rule, which needs no further logarithms.
   double WithGradient(const double *counts, const double *u, double *gradient) const
   {
      const double chi2 = Chi2(counts, u);
      std::vector<double> point(u, u + variables), here(expected, expected + bins), slopes(bins);
      for (int bin = 0; bin < bins; ++bin)
         slopes[bin] = counts[bin] > 0 ? 2 - 2 * counts[bin] / here[bin] : 2;
      for (int i = 0; i < variables; ++i) {
         point[i] += kSlopeStep;
         double change = 0;
         if (chi2 < kOutside && PredictAt(point.data()))
            for (int bin = 0; bin < bins; ++bin)
               change += slopes[bin] * (expected[bin] - here[bin]);
         gradient[i] = std::isfinite(change) ? change / kSlopeStep : 0;
         point[i] = u[i];
      }
      return chi2;
   }

   bool Fit(const double *counts, double *u, double *covariance) const
   {
      return minimise([&](const double *point) { return Chi2(counts, point); }, variables, u, covariance,
                      [&](const double *point, double *gradient) { return WithGradient(counts, point, gradient); });
   }
};

} // namespace direct_fit
} // namespace PyRootFits
