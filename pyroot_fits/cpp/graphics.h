// Drawing without a trace in ROOT's global state; windows and pages of a given size.
#include <TCanvas.h>
#include <TError.h>
#include <TList.h>
#include <TROOT.h>
#include <TStyle.h>
#include <TText.h>
#include <TVirtualX.h>

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

namespace PyRootFits {
namespace graphics {

// While it lives, nothing is painted on the display. ROOT 6.40 paints even a canvas that has no window there,
// and crashes.
struct OffDisplay {
   TVirtualX *display = std::exchange(gVirtualX, gGXBatch);
   ~OffDisplay() { gVirtualX = display; }
};

// A canvas without a window, which is safe to draw and print in a session that has a display.
struct Windowless : TCanvas {
   using TCanvas::TCanvas;

   void Paint(Option_t *option = "") override
   {
      OffDisplay off;
      TCanvas::Paint(option);
   }

   void Update() override
   {
      OffDisplay off;
      TCanvas::Update();
   }
};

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
      if (batch) {
         gROOT->SetBatch(true);
         fOffDisplay.emplace();
      }
   }

   ~Scope()
   {
      gStyle = fStyle;
      gErrorIgnoreLevel = fMessageLevel;
      gROOT->SetBatch(fWasBatch);
      fOffDisplay.reset();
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
   std::optional<OffDisplay> fOffDisplay;
   int fMessageLevel;
   bool fWasBatch, fBatch;
};

// A canvas with this drawing area. A window keeps its shape, and shrinks if the screen has no room for it.
inline TCanvas *NewCanvas(const char *name, const char *title, int width, int height, bool mayMeetDisplay)
{
   auto canvas = gROOT->IsBatch() && mayMeetDisplay ? new Windowless(name, title, width, height)
                                                    : new TCanvas(name, title, width, height);
   if (canvas->IsBatch()) {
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
   const bool isPdf = TString(path).EndsWith(".pdf");
   // ROOT does not escape a backslash for a PDF, where it could end the string and ruin the page.
   std::vector<std::pair<TText *, TString>> originals;
   for (auto element : *canvas->GetListOfPrimitives())
      if (isPdf && element->IsA() == TText::Class())
         originals.emplace_back(static_cast<TText *>(element), element->GetTitle());
   for (auto &[text, words] : originals)
      text->SetTitle(TString(words).ReplaceAll("\\", "\\\\"));
   canvas->Print(path, isPdf ? "pdf Portrait" : "svg");
   for (auto &[text, words] : originals)
      text->SetTitle(words);
   gStyle->SetPaperSize(paperWidth, paperHeight);
   gStyle->SetLineScalePS(usualScale);
}

} // namespace graphics
} // namespace PyRootFits
