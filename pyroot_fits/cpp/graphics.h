// ROOT's global drawing state, saved on construction and put back on destruction.
#include <TCanvas.h>
#include <TError.h>
#include <TROOT.h>
#include <TStyle.h>

namespace pyroot_fits {
namespace graphics {

class Scope {
public:
   // With `batch`, no window opens, and the current pad is put back too.
   Scope(TStyle *style, bool batch)
      : fStyle(gStyle), fPad(gPad), fMessageLevel(gErrorIgnoreLevel), fWasBatch(gROOT->IsBatch()), fBatch(batch)
   {
      gStyle = style;
      if (gErrorIgnoreLevel < kWarning)
         gErrorIgnoreLevel = kWarning; // no "file has been created"
      if (batch)
         gROOT->SetBatch(true);
   }

   ~Scope()
   {
      gStyle = fStyle;
      gErrorIgnoreLevel = fMessageLevel;
      gROOT->SetBatch(fWasBatch);
      if (fBatch && fPad)
         fPad->cd();
      else if (fBatch)
         gPad = nullptr;
   }

private:
   TStyle *fStyle;
   TVirtualPad *fPad;
   int fMessageLevel;
   bool fWasBatch, fBatch;
};

} // namespace graphics
} // namespace pyroot_fits
