// Evaluates a TF1, TF2 or TF3 at many points in one call from Python.
#pragma cling optimize(2)
#include <TF1.h>

namespace pyroot_fits {
namespace evaluate {

// The arrays are the caller's, and are given once: on few bins, passing them costs more than the function.
// `points` holds the coordinates of one point after another.
struct AtPoints {
   AtPoints(TF1 &function, const double *points, int dimensions, long count, const double *parameters, double *values)
      : fFunction(function), fPoints(points), fDimensions(dimensions), fCount(count), fParameters(parameters),
        fValues(values)
   {
   }
   void Run() const;

   TF1 &fFunction;
   const double *fPoints;
   int fDimensions;
   long fCount;
   const double *fParameters;
   double *fValues;
};

void AtPoints::Run() const
{
   const bool interpreted = fFunction.GetMethodCall();
   const double *point = fPoints;
   for (long i = 0; i < fCount; ++i, point += fDimensions) {
      if (interpreted)
         fFunction.InitArgs(point, fParameters);
      fValues[i] = fFunction.EvalPar(point, fParameters);
   }
}

} // namespace evaluate
} // namespace pyroot_fits
