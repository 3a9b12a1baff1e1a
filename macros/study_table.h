// The study's log, in the format of the paper's macros, which `pyroot-fits crosscheck` reads.
#ifndef PYROOT_FITS_STUDY_TABLE_H
#define PYROOT_FITS_STUDY_TABLE_H

#include <TMath.h>

#include <cmath>
#include <cstdio>

namespace PoissonFit {

struct Study {
   bool isRatio;
   double occupancy;
   long long bins, seed;

   long long Hits() const { return std::llround(occupancy * bins); }
   double Truth() const { return isRatio ? 1 : occupancy; }
   const char *Kind() const { return isRatio ? "ratio" : "histogram"; }
};

inline void PrintHeader(const Study &study)
{
   std::printf("STUDY: kind=%s occupancy=%.15g bins=%lld seed=%lld\n", study.Kind(), study.occupancy, study.bins,
               study.seed);
}

inline void PrintRow(const Study &study, const char *estimator, double value, double error, double chi2)
{
   const int ndf = static_cast<int>(study.bins - 1);
   std::printf("TABLE:\t| %s | %lldM | ", estimator, study.Hits() / 1000000);
   if (study.isRatio)
      std::printf("%.4f±%.4f", value, error);
   else
      std::printf("%.15g | %.3f±%.3f", study.occupancy, value, error);
   std::printf(" | %.2f | %.4f | %.2f%% |\n", chi2, chi2 / ndf, 100 * TMath::Prob(chi2, ndf));
   std::fflush(stdout);
}

} // namespace PoissonFit

#endif
