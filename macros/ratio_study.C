// The paper's Table 2 at one occupancy: a constant fitted to the ratio of two flat histograms
// by seven estimators.
//
//   root -l 'ratio_study.C(100)'
#include "study.h"

int ratio_study(double occupancy = 100, long long bins = 400000, long long seed = 4357)
{
   return PoissonFit::RunStudy({/*isRatio=*/true, occupancy, bins, seed});
}
