// Fits as a physicist would write them in C++. The benchmarks compile this file with optimisation.
#include <TF1.h>
#include <TH1D.h>
#include <TH3D.h>
#include <TMinuit.h>
#include <TRandom3.h>

#include <cmath>
#include <vector>

namespace plain {

const TH3D *gSame = nullptr;
const TH3D *gMixed = nullptr;

void gauss_3d_fcn(int &, double *, double &chi2, double *p, int)
{
   const double hbarc = 0.197327;
   chi2 = 0;
   for (int k = 1; k <= gSame->GetNbinsZ(); ++k) {
      const double along = gSame->GetZaxis()->GetBinCenter(k) * p[4] / hbarc;
      for (int j = 1; j <= gSame->GetNbinsY(); ++j) {
         const double side = gSame->GetYaxis()->GetBinCenter(j) * p[3] / hbarc;
         for (int i = 1; i <= gSame->GetNbinsX(); ++i) {
            const double out = gSame->GetXaxis()->GetBinCenter(i) * p[2] / hbarc;
            const double a = gSame->GetBinContent(i, j, k), b = gMixed->GetBinContent(i, j, k);
            const double f = p[0] * (1 + p[1] * std::exp(-out * out - side * side - along * along));
            if (a > 0)
               chi2 -= 2 * a * std::log(f * (a + b) / (a * (f + 1)));
            if (b > 0)
               chi2 -= 2 * b * std::log((a + b) / (b * (f + 1)));
         }
      }
   }
}

// MIGRAD and HESSE from `values`, which receive the result. Returns the minimum.
double fit_gauss_3d(const TH3D &same, const TH3D &mixed, double *values)
{
   gSame = &same;
   gMixed = &mixed;
   TMinuit minuit(5);
   minuit.SetPrintLevel(-1);
   minuit.SetFCN(gauss_3d_fcn);
   for (int i = 0; i < 5; ++i)
      minuit.DefineParameter(i, Form("p%d", i), values[i], 0.01 * values[i], 0, 0);
   minuit.Command("MIGRAD 5000 0.1");
   minuit.Command("HESSE");
   double error;
   for (int i = 0; i < 5; ++i)
      minuit.GetParameter(i, values[i], error);
   return minuit.fAmin;
}

// Draws and fits toys of `model` at its present parameters. Returns how many fits converged.
int fit_toys(TF1 &model, int bins, int toys)
{
   const std::vector<double> truth(model.GetParameters(), model.GetParameters() + model.GetNpar());
   TRandom3 random(1);
   TH1D toy("toy", "", bins, model.GetXmin(), model.GetXmax());
   int converged = 0;
   for (int index = 0; index < toys; ++index) {
      model.SetParameters(truth.data());
      for (int bin = 1; bin <= bins; ++bin)
         toy.SetBinContent(bin, random.Poisson(model.Eval(toy.GetBinCenter(bin))));
      converged += static_cast<int>(toy.Fit(&model, "LQN")) == 0;
   }
   model.SetParameters(truth.data());
   return converged;
}

} // namespace plain
