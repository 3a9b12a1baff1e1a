// The paper's estimators: what one bin adds to the objective, and which bins are left out.
#ifndef PYROOT_FITS_ESTIMATORS_H
#define PYROOT_FITS_ESTIMATORS_H

#include <cmath>
#include <vector>

namespace PoissonFit {

enum class Estimator { kNeyman, kPearson, kYates, kYatesPearson, kShifted, kLikelihood, kCFLikelihood };

// kKeep leaves a bin out only where the formula is undefined; kPaper follows the published study.
enum class EmptyBins { kKeep, kPaper };

struct NamedEstimator {
   const char *name;
   Estimator estimator;
};

// In the order of the paper's tables.
inline std::vector<NamedEstimator> Estimators(bool isRatio)
{
   std::vector<NamedEstimator> estimators = {
      {"neyman", Estimator::kNeyman},   {"pearson", Estimator::kPearson},
      {"yates", Estimator::kYates},     {"yates-pearson", Estimator::kYatesPearson},
      {"shifted", Estimator::kShifted}, {"likelihood", Estimator::kLikelihood}};
   if (isRatio)
      estimators.push_back({"cf-likelihood", Estimator::kCFLikelihood});
   return estimators;
}

inline double YatesSquare(double deviation)
{
   const double excess = std::fabs(deviation) - 0.5;
   return excess > 0 ? excess * excess : 0;
}

// expected - count + count * ln(count / expected), continued to 0 ln 0 = 0.
inline double HalfDeviance(double count, double expected)
{
   if (count == 0)
      return expected;
   const double deviation = count - expected;
   // At large counts the rounding of a plain log near 1 would show in HESSE's errors.
   const double logRatio = count > 0.5 * expected ? std::log1p(deviation / expected) : std::log(count / expected);
   return count * logRatio - deviation;
}

inline double HistogramTerm(Estimator estimator, double observed, double expected)
{
   const double deviation = observed - expected;
   switch (estimator) {
   case Estimator::kNeyman: return deviation * deviation / observed;
   case Estimator::kPearson: return deviation * deviation / expected;
   case Estimator::kYates: return YatesSquare(deviation) / observed;
   case Estimator::kYatesPearson: return YatesSquare(deviation) / expected;
   case Estimator::kShifted: return deviation * deviation / (observed + 0.5);
   case Estimator::kLikelihood: return 2 * HalfDeviance(observed, expected);
   case Estimator::kCFLikelihood: break; // defined for a ratio only
   }
   return NAN;
}

// `ratio` is the model's value for a / b, the paper's F.
inline double RatioTerm(Estimator estimator, double a, double b, double ratio)
{
   if (estimator == Estimator::kCFLikelihood) {
      // The two expectations add up to a + b, so the linear terms cancel and leave the paper's logarithms.
      const double expectedB = (a + b) / (ratio + 1);
      return 2 * (HalfDeviance(a, ratio * expectedB) + HalfDeviance(b, expectedB));
   }
   const double expected = ratio * b;
   const double deviation = a - expected;
   const double varianceFactor = 1 + a / b;
   switch (estimator) {
   case Estimator::kNeyman: return deviation * deviation / (a * varianceFactor);
   case Estimator::kPearson: return deviation * deviation / (expected * varianceFactor);
   case Estimator::kYates: return YatesSquare(deviation) / (a * varianceFactor);
   case Estimator::kYatesPearson: return YatesSquare(deviation) / (expected * varianceFactor);
   case Estimator::kShifted: return deviation * deviation / (a * varianceFactor + 0.5);
   // The paper omits the usual factor 2, which suits equal statistics in A and B only.
   case Estimator::kLikelihood: return HalfDeviance(a, expected);
   case Estimator::kCFLikelihood: break;
   }
   return NAN;
}

inline bool DividesByCount(Estimator estimator)
{
   return estimator == Estimator::kNeyman || estimator == Estimator::kYates;
}

// Both empty-bin rules agree for a single histogram.
inline bool UsesHistogramBin(Estimator estimator, double observed)
{
   return observed > 0 || !DividesByCount(estimator);
}

inline bool UsesRatioBin(Estimator estimator, EmptyBins rule, double a, double b)
{
   if (a > 0 && b > 0)
      return true;
   if (estimator == Estimator::kCFLikelihood)
      return rule == EmptyBins::kKeep && a + b > 0;
   if (estimator == Estimator::kLikelihood && rule == EmptyBins::kPaper)
      return false;
   return b > 0 && !DividesByCount(estimator);
}

} // namespace PoissonFit

#endif
