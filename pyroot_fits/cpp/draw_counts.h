// Random bin contents from TRandom3.
#pragma cling optimize(2)
#include <TRandom3.h>

#include <cmath>

namespace PyRootFits {
namespace draw_counts {

void poisson(TRandom3 &random, long size, const double *means, double *counts)
{
   for (long i = 0; i < size; ++i)
      counts[i] = std::floor(random.PoissonD(means[i])); // above 1e9 it returns a Gaussian plus one half
}

void standard_normal(TRandom3 &random, long size, double *numbers)
{
   for (long i = 0; i < size; ++i)
      numbers[i] = random.Gaus();
}

// By inversion, outwards from the mode. TRandom::Binomial draws one number for each trial.
double one_binomial(TRandom3 &random, double trials, double odds)
{
   if (trials == 0 || odds == 0)
      return 0;
   const double mode = std::fmin(std::floor((trials + 1) * odds / (1 + odds)), trials);
   const double at_mode = std::exp(std::lgamma(trials + 1) - std::lgamma(mode + 1) - std::lgamma(trials - mode + 1) -
                                   mode * std::log1p(1 / odds) - (trials - mode) * std::log1p(odds));
   while (true) { // rounding can leave the sum just under 1; such a draw is repeated
      double left = random.Rndm() - at_mode, up = mode, down = mode, above = at_mode, below = at_mode;
      if (left < 0)
         return mode;
      while (above + below > 1e-20 * at_mode) {
         above *= (trials - up) / (up + 1) * odds;
         below *= down / (trials - down + 1) / odds;
         up += 1, down -= 1;
         if ((left -= above) < 0)
            return up;
         if ((left -= below) < 0)
            return down;
      }
   }
}

void binomial(TRandom3 &random, long size, const double *trials, const double *odds, double *counts)
{
   for (long i = 0; i < size; ++i)
      counts[i] = one_binomial(random, trials[i], odds[i]);
}

} // namespace draw_counts
} // namespace PyRootFits
