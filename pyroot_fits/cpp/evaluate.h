// Evaluates a TF1, TF2 or TF3 at many points in one call from Python.
#pragma cling optimize(2)
#include <TF1.h>

namespace pyroot_fits {
namespace evaluate {

// `points` holds the coordinates of one point after another.
inline void at_points(TF1 &function, const double *points, int dimensions, long count, const double *parameters,
                      double *values)
{
   const bool interpreted = function.GetMethodCall();
   for (long i = 0; i < count; ++i, points += dimensions) {
      if (interpreted)
         function.InitArgs(points, parameters);
      values[i] = function.EvalPar(points, parameters);
   }
}

} // namespace evaluate
} // namespace pyroot_fits
