// Creates the TVirtualFitter of one fit.
#include <TFitter.h>
#include <TMinuit.h>

#include <cstdint>

namespace pyroot_fits {
namespace minuit {

// The FCN comes as an address: PyROOT's own wrapper for a Python FCN takes half a second to compile.
inline TFitter *make_fitter(int parameters, std::uintptr_t fcn, bool verbose)
{
   TMinuit *users_minuit = gMinuit; // every new TMinuit makes itself the global one
   auto *fitter = new TFitter(parameters);
   gMinuit = users_minuit;
   fitter->SetFCN(reinterpret_cast<TVirtualFitter::FCNFunc_t>(fcn));
   if (!verbose) {
      double silent = -1;
      fitter->ExecuteCommand("SET PRINT", &silent, 1);
      fitter->ExecuteCommand("SET NOWARNINGS", &silent, 0);
   }
   return fitter;
}

// HESSE starts from the last steps of MIGRAD's gradient, and keeps them if the curvature looks familiar.
// They are so short that rounding shows in the errors.
inline void set_steps(const TFitter &fitter, int parameters, double step)
{
   for (int i = 0; i < parameters; ++i)
      fitter.GetMinuit()->fGstep[i] = step;
}

// Fills `values`, `covariance` and `summary` (FCN, EDM, status of the covariance) in one call.
inline void read_state(const TFitter &fitter, int parameters, double *values, double *covariance, double *summary)
{
   TMinuit &minuit = *fitter.GetMinuit();
   for (int i = 0; i < parameters; ++i)
      values[i] = fitter.GetParameter(i);
   double error_definition;
   int free, total, status;
   minuit.mnstat(summary[0], summary[1], error_definition, free, total, status);
   summary[2] = status;
   if (status > 0)
      minuit.mnemat(covariance, parameters);
}

} // namespace minuit
} // namespace pyroot_fits
