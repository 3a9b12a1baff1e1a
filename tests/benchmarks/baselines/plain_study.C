// The benchmark's baseline: one data set of the study, done the plain way. One Fill per hit,
// a GetBinContent loop in the FCN, and every bin's error bar drawn on every panel.
//
//   root -b -q -l 'plain_study.C("ratio", 100, "panels")'
#include <TCanvas.h>
#include <TError.h>
#include <TFitter.h>
#include <TH1D.h>
#include <TLine.h>
#include <TMinuit.h>
#include <TPaveText.h>
#include <TRandom3.h>
#include <TSystem.h>

#include "../../../macros/estimators.h"
#include "../../../macros/study_table.h"

using namespace PoissonFit;

constexpr int kBins = 400000;
TH1D *gHistogram = nullptr;
TH1D *gReference = nullptr;
Estimator gEstimator;

// The formulas are written out in the loops: the interpreter does not inline, so calling the
// functions of estimators.h for each bin would slow the baseline and flatter the speed-up.
void HistogramFcn(int &, double *, double &sum, double *constant, int)
{
   const double expected = constant[0];
   sum = 0;
   for (int bin = 1; bin <= kBins; ++bin) {
      const double observed = gHistogram->GetBinContent(bin);
      const double deviation = observed - expected;
      const double excess = deviation > 0.5 ? deviation - 0.5 : deviation < -0.5 ? deviation + 0.5 : 0;
      switch (gEstimator) {
      case Estimator::kNeyman: sum += observed > 0 ? deviation * deviation / observed : 0; break;
      case Estimator::kPearson: sum += deviation * deviation / expected; break;
      case Estimator::kYates: sum += observed > 0 ? excess * excess / observed : 0; break;
      case Estimator::kYatesPearson: sum += excess * excess / expected; break;
      case Estimator::kShifted: sum += deviation * deviation / (observed + 0.5); break;
      default: sum += 2 * ((observed > 0 ? observed * log(observed / expected) : 0) - deviation);
      }
   }
}

void RatioFcn(int &, double *, double &sum, double *constant, int)
{
   const double ratio = constant[0];
   sum = 0;
   for (int bin = 1; bin <= kBins; ++bin) {
      const double a = gHistogram->GetBinContent(bin), b = gReference->GetBinContent(bin);
      if (b == 0)
         continue;
      const double expected = ratio * b, deviation = a - expected, factor = 1 + a / b;
      const double excess = deviation > 0.5 ? deviation - 0.5 : deviation < -0.5 ? deviation + 0.5 : 0;
      switch (gEstimator) {
      case Estimator::kNeyman: sum += a > 0 ? deviation * deviation / (a * factor) : 0; break;
      case Estimator::kPearson: sum += deviation * deviation / (expected * factor); break;
      case Estimator::kYates: sum += a > 0 ? excess * excess / (a * factor) : 0; break;
      case Estimator::kYatesPearson: sum += excess * excess / (expected * factor); break;
      case Estimator::kShifted: sum += deviation * deviation / (a * factor + 0.5); break;
      case Estimator::kLikelihood: sum += a > 0 ? a * log(a / expected) - deviation : 0; break;
      case Estimator::kCFLikelihood:
         const double expectedB = (a + b) / (ratio + 1);
         sum += a > 0 ? 2 * (a * log(a / (ratio * expectedB)) + b * log(b / expectedB)) : 0;
      }
   }
}

struct FittedConstant {
   double value, error, chi2;
};

FittedConstant FitConstant(const Study &study)
{
   TFitter fitter(1);
   fitter.GetMinuit()->SetPrintLevel(-1);
   fitter.SetFCN(study.isRatio ? RatioFcn : HistogramFcn);
   fitter.SetParameter(0, "constant", study.Truth(), 0.01, 0, 0);
   double callsAndTolerance[] = {5000, 0.01};
   fitter.ExecuteCommand("MIGRAD", callsAndTolerance, 2);
   fitter.ExecuteCommand("HESSE", callsAndTolerance, 0);
   return {fitter.GetParameter(0), fitter.GetParError(0), fitter.GetMinuit()->fAmin};
}

void SavePanel(const Study &study, TH1 &data, const char *estimator, const FittedConstant &fit, const char *folder)
{
   TCanvas canvas("panel", "", 1604, 1178); // 1600 x 1150 inside the window frame
   data.SetTitle(Form("%s;bin;%s", estimator, study.isRatio ? "A / B" : "count"));
   data.SetStats(false);
   data.Draw("E");
   TLine line(0, fit.value, kBins, fit.value);
   line.SetLineColor(kRed);
   line.SetLineWidth(3);
   line.Draw();
   TPaveText box(0.55, 0.72, 0.88, 0.88, "NDC");
   box.AddText(Form("hits: %lld", study.Hits()));
   box.AddText(Form("fit: %.4f #pm %.4f", fit.value, fit.error));
   box.AddText(Form("#chi^{2}/NDF: %.1f / %d", fit.chi2, kBins - 1));
   box.AddText(Form("probability: %.2f%%", 100 * TMath::Prob(fit.chi2, kBins - 1)));
   box.Draw();
   canvas.SaveAs(TString::Format("%s/%s_%g_%s.png", folder, study.Kind(), study.occupancy, estimator));
}

int plain_study(const char *kind, double occupancy, const char *output_folder)
{
   const Study study{TString(kind) == "ratio", occupancy, kBins, 4357};
   if (TString(kind) != study.Kind() || !(occupancy > 0)) {
      Error("plain_study", "the kind must be \"histogram\" or \"ratio\", and the occupancy positive");
      return 2;
   }
   gSystem->mkdir(output_folder, /*recursive=*/true);
   if (gSystem->AccessPathName(output_folder, kWritePermission)) {
      Error("plain_study", "cannot write to %s", output_folder);
      return 2;
   }
   PrintHeader(study);

   gHistogram = new TH1D("A", "", kBins, 0, kBins);
   gReference = study.isRatio ? new TH1D("B", "", kBins, 0, kBins) : nullptr;
   TRandom3 random(study.seed);
   for (long long hitsLeft = study.Hits(); hitsLeft > 0; --hitsLeft) {
      gHistogram->Fill(random.Uniform(0, kBins));
      if (study.isRatio)
         gReference->Fill(random.Uniform(0, kBins));
   }

   auto *data = static_cast<TH1 *>(gHistogram->Clone("data"));
   if (study.isRatio) {
      data->Sumw2();
      data->Divide(gReference);
   }
   for (const NamedEstimator &named : Estimators(study.isRatio)) {
      gEstimator = named.estimator;
      const FittedConstant fit = FitConstant(study);
      PrintRow(study, named.name, fit.value, fit.error, fit.chi2);
      SavePanel(study, *data, named.name, fit, output_folder);
   }
   return 0;
}
