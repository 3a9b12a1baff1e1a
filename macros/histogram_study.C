// The paper's Table 1 at one occupancy: a constant fitted to a flat histogram by six estimators.
//
//   root -l 'histogram_study.C(100)'
#include "study.h"

int histogram_study(double occupancy = 100, long long bins = 400000, long long seed = 4357)
{
   return PoissonFit::RunStudy({/*isRatio=*/false, occupancy, bins, seed});
}
