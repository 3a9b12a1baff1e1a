// Drawing without a trace in ROOT's global state; windows and pages of a given size.
#include <TCanvas.h>
#include <TError.h>
#include <TList.h>
#include <TROOT.h>
#include <TStyle.h>
#include <TVirtualX.h>

#include <algorithm>
#include <utility>

namespace pyroot_fits {
namespace graphics {

// The drawing state, saved on construction and put back on destruction.
class Scope {
public:
   // With `batch`, no window opens, and the current pad is put back too.
   Scope(TStyle *style, bool batch)
      : fStyle(gStyle), fMessageLevel(gErrorIgnoreLevel), fWasBatch(gROOT->IsBatch()), fBatch(batch)
   {
      gStyle = style;
      if (gPad)
         fPad.Add(gPad);
      gROOT->GetListOfCleanups()->Add(&fPad);
      if (gErrorIgnoreLevel < kWarning)
         gErrorIgnoreLevel = kWarning; // no "file has been created"
      if (batch)
         gROOT->SetBatch(true);
      if (batch && gVirtualX != gGXBatch) // else ROOT paints a canvas without a window on X11, and crashes
         fDisplay = std::exchange(gVirtualX, gGXBatch);
   }

   ~Scope()
   {
      gStyle = fStyle;
      gErrorIgnoreLevel = fMessageLevel;
      gROOT->SetBatch(fWasBatch);
      if (fDisplay)
         gVirtualX = fDisplay;
      gROOT->GetListOfCleanups()->Remove(&fPad);
      if (fBatch && fPad.First())
         static_cast<TVirtualPad *>(fPad.First())->cd();
      else if (fBatch)
         gPad = nullptr;
      fPad.Clear("nodelete");
   }

private:
   TStyle *fStyle;
   TList fPad; // ROOT takes the pad out of this list if it is deleted meanwhile
   TVirtualX *fDisplay = nullptr;
   int fMessageLevel;
   bool fWasBatch, fBatch;
};

// A canvas whose drawing area has this shape, and this size if the screen has room for it.
inline TCanvas *Window(const char *name, const char *title, int width, int height)
{
   auto canvas = new TCanvas(name, title, width, height);
   if (canvas->IsBatch()) { // there is no display after all
      canvas->SetCanvasSize(width, height);
      return canvas;
   }
   Int_t x, y;
   UInt_t screenWidth = 0, screenHeight = 0;
   gVirtualX->GetGeometry(-1, x, y, screenWidth, screenHeight);
   const double scale = screenWidth ? std::min({1., 0.95 * screenWidth / width, 0.85 * screenHeight / height}) : 1.;
   // The size of a window includes its menu and its borders.
   const int borders = width - canvas->GetWw(), menu = height - canvas->GetWh();
   canvas->SetWindowSize(scale * width + borders, scale * height + menu);
   return canvas;
}

// A vector file of this width in cm, whose lines are `lineScale` times as wide as ROOT's unit.
inline void Print(TCanvas *canvas, const char *path, double width, double lineScale)
{
   Float_t paperWidth, paperHeight, usualScale = gStyle->GetLineScalePS();
   gStyle->GetPaperSize(paperWidth, paperHeight);
   gStyle->SetPaperSize(width, width * canvas->GetWh() / canvas->GetWw());
   gStyle->SetLineScalePS(lineScale);
   canvas->Print(path, TString(path).EndsWith(".pdf") ? "pdf Portrait" : "svg");
   gStyle->SetPaperSize(paperWidth, paperHeight);
   gStyle->SetLineScalePS(usualScale);
}

} // namespace graphics
} // namespace pyroot_fits
