// The study on screen: the data on the left, each estimator's result beside the truth on the right.
#ifndef PYROOT_FITS_STUDY_CANVAS_H
#define PYROOT_FITS_STUDY_CANVAS_H

#include <TCanvas.h>
#include <TH1.h>
#include <TLine.h>

#include <algorithm>

#include "study_table.h"

namespace PoissonFit {

// The canvas owns copies of the histograms, so it outlives the macro.
inline TCanvas *DrawStudy(const Study &study, const TH1 &histogram, const TH1 &reference, const TH1 &fitted)
{
   auto *canvas = new TCanvas(Form("%s_study_%g", study.Kind(), study.occupancy),
                              Form("%s study, occupancy %g", study.Kind(), study.occupancy), 1400, 600);
   canvas->Divide(2, 1);

   canvas->cd(1)->SetLeftMargin(0.13);
   TH1 *data = histogram.DrawCopy("E");
   if (study.isRatio) {
      data->Sumw2();
      data->Divide(&reference);
   }
   data->SetTitle(study.isRatio ? "Data;bin;A / B" : "Data;bin;count");
   data->SetStats(false);

   canvas->cd(2)->SetLeftMargin(0.13);
   TH1 *results = fitted.DrawCopy("E1 X0");
   results->SetTitle("Fits (dashed: truth);;fitted constant");
   results->SetStats(false);
   results->SetMarkerStyle(kFullCircle);
   double lowest = study.Truth(), highest = study.Truth();
   for (int bin = 1; bin <= fitted.GetNbinsX(); ++bin) {
      lowest = std::min(lowest, fitted.GetBinContent(bin) - fitted.GetBinError(bin));
      highest = std::max(highest, fitted.GetBinContent(bin) + fitted.GetBinError(bin));
   }
   const double margin = 0.1 * (highest - lowest);
   results->SetMinimum(lowest - margin);
   results->SetMaximum(highest + margin);
   TLine truth;
   truth.SetLineStyle(kDashed);
   truth.DrawLine(0, study.Truth(), fitted.GetNbinsX(), study.Truth());

   canvas->cd();
   canvas->Update();
   return canvas;
}

} // namespace PoissonFit

#endif
