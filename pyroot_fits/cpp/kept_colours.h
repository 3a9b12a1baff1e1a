// ROOT's colours and palette, which reading a canvas overwrites with those that it was saved with.
#include <TArrayI.h>
#include <TColor.h>
#include <TROOT.h>
#include <TSeqCollection.h>

#include <array>
#include <map>

namespace PyRootFits {
namespace kept_colours {

class Colours {
   TArrayI palette;
   std::map<int, std::array<float, 4>> components;

public:
   Colours() : palette(TColor::GetPalette())
   {
      for (TObject *each : *gROOT->GetListOfColors())
         if (auto *colour = static_cast<TColor *>(each))
            components[colour->GetNumber()] = {colour->GetRed(), colour->GetGreen(), colour->GetBlue(),
                                               colour->GetAlpha()};
   }

   void restore()
   {
      for (const auto &[number, was] : components) {
         TColor *colour = gROOT->GetColor(number);
         if (colour->GetRed() != was[0] || colour->GetGreen() != was[1] || colour->GetBlue() != was[2])
            colour->SetRGB(was[0], was[1], was[2]);
         colour->SetAlpha(was[3]);
      }
      if (palette.GetSize())
         TColor::SetPalette(palette.GetSize(), palette.GetArray());
   }
};

} // namespace kept_colours
} // namespace PyRootFits
