// Finds entries that were filled twice, as pairs often are at q and at -q. Their errors would be too small.
#ifndef PYROOT_FITS_MIRRORS_H
#define PYROOT_FITS_MIRRORS_H

#include <TF1.h>
#include <TH1.h>

#include <string>

#include "input_checks.h"

namespace PoissonFit {

// The filled bins in the model's range whose mirror image is another such bin with the same count; or zero, if
// any has another count. `flipped` has a bit for each axis that changes its sign.
inline int MirroredBins(const TH1 &histogram, const TF1 &model, int flipped)
{
   int mirrored = 0;
   for (int bin = 0; bin < histogram.GetNcells(); ++bin) {
      if (!IsInRange(histogram, bin, model))
         continue;
      Point place = Centre(histogram, bin);
      for (int axis = 0; axis < 3; ++axis)
         place[axis] *= flipped >> axis & 1 ? -1 : 1;
      const int image = histogram.FindFixBin(place[0], place[1], place[2]);
      if (image == bin || !IsInRange(histogram, image, model))
         continue;
      if (histogram.GetBinContent(image) != histogram.GetBinContent(bin))
         return 0;
      mirrored += histogram.GetBinContent(bin) > 0;
   }
   return mirrored;
}

// Says what is wrong if the counts are mirror images of each other, and nothing otherwise.
inline std::string Mirrored(const TH1 &histogram, const TF1 &model, double chi2)
{
   constexpr int kBeyondChance = 40;
   constexpr double kNoisePerBin = 0.25; // below this chi-square the counts are a curve, not a measurement
   for (int flipped = 1; flipped < 1 << histogram.GetDimension(); ++flipped) {
      const int bins = MirroredBins(histogram, model, flipped);
      if (bins >= kBeyondChance && chi2 > kNoisePerBin * bins)
         return Form("each entry is filled at its mirror image too, so the errors are too small; begin the model's "
                     "range in %c at 0", flipped & 1 ? 'x' : flipped & 2 ? 'y' : 'z');
   }
   return "";
}

} // namespace PoissonFit

#endif
