// The commands that each fit gives to its TVirtualFitter.
#include <TFitter.h>
#include <TMinuit.h>
#include <TROOT.h>

#include <cstdint>

namespace PyRootFits {
namespace minuit {

// Every new TMinuit makes itself the global one. This puts the user's back.
struct KeepGlobal {
   TMinuit *fUsers;
   KeepGlobal() : fUsers(gMinuit) {}
   ~KeepGlobal() { gMinuit = fUsers; }
};

// Returns the number of parameters of the TMinuit that has given these values to its FCN, or zero.
inline int defined_parameters(const double *values)
{
   for (TObject *special : *gROOT->GetListOfSpecials()) {
      if (auto *minuit = dynamic_cast<TMinuit *>(special); minuit && minuit->fU == values)
         return minuit->fNu;
   }
   return 0;
}

inline void set(TFitter &fitter, const char *command, double value)
{
   fitter.ExecuteCommand(command, &value, 1);
}

// Returns a silent fitter whose variables all begin at `start`, with steps of 1.
inline TFitter *make_fitter(int variables, double start, std::uintptr_t fcn)
{
   KeepGlobal keeper;
   auto *fitter = new TFitter(variables + 1);
   fitter->SetFCN(reinterpret_cast<TVirtualFitter::FCNFunc_t>(fcn));
   set(*fitter, "SET PRINT", -1);
   set(*fitter, "SET NOWARNINGS", 0);
   for (int i = 0; i < variables; ++i)
      fitter->SetParameter(i, "u", start, 1, 0, 0);
   return fitter;
}

// With a gradient and strategy 0, MIGRAD takes the start steps for the errors, which they nearly are.
inline bool migrad(TFitter &fitter, double most_calls, double tolerance)
{
   set(fitter, "SET STRATEGY", 0);
   set(fitter, "SET GRADIENT", 1);
   double arguments[] = {most_calls, tolerance};
   return fitter.ExecuteCommand("MIGRAD", arguments, 2) == 0;
}

// HESSE would start from the last steps of MIGRAD's gradient, which are so short that rounding shows.
inline void hesse(TFitter &fitter, int variables, double first_step)
{
   set(fitter, "SET NOGRADIENT", 0);
   for (int i = 0; i < variables; ++i)
      fitter.GetMinuit()->fGstep[i] = first_step;
   double most_calls = 5000;
   fitter.ExecuteCommand("HESSE", &most_calls, 1);
}

// Writes the FCN, the EDM, the status of the covariance, the values and the covariance to `numbers`.
inline void read_state(const TFitter &fitter, int variables, double *numbers)
{
   TMinuit &minuit = *fitter.GetMinuit();
   double error_definition;
   int free, total, status;
   minuit.mnstat(numbers[0], numbers[1], error_definition, free, total, status);
   numbers[2] = status;
   for (int i = 0; i < variables; ++i)
      numbers[3 + i] = fitter.GetParameter(i);
   if (status > 0)
      minuit.mnemat(numbers + 3 + variables, variables);
}

} // namespace minuit
} // namespace PyRootFits
