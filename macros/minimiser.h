// MIGRAD and HESSE on a TFitter of our own.
#ifndef PYROOT_FITS_MINIMISER_H
#define PYROOT_FITS_MINIMISER_H

#include <TError.h>
#include <TFitter.h>
#include <TMinuit.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "modes.h"
#include "objective.h"
#include "parameters.h"

namespace PoissonFit {

// MINUIT's FCN is a bare function, so it finds its objective through a global. That global and
// gMinuit, which every TMinuit overwrites, get their old values back when the scope ends.
class FcnScope {
public:
   using Function = std::function<double(const double *)>;

   explicit FcnScope(Function objective) : fObjective(objective) { Current() = &fObjective; }
   FcnScope(const FcnScope &) = delete;
   ~FcnScope()
   {
      Current() = fOuterObjective;
      gMinuit = fOuterMinuit;
   }

   static void Fcn(int &, double *, double &value, double *parameters, int) { value = (*Current())(parameters); }

private:
   static const Function *&Current()
   {
      static const Function *objective = nullptr;
      return objective;
   }

   const Function fObjective;
   const Function *fOuterObjective = Current();
   TMinuit *fOuterMinuit = gMinuit;
};

inline void Declare(TFitter &fitter, int index, const Parameter &parameter)
{
   const char *name = parameter.name.c_str();
   const double scale = parameter.value != 0 ? std::fabs(parameter.value) : 1;
   const double step = std::isfinite(parameter.error) && parameter.error > 0 ? parameter.error : 0.1 * scale;
   const double width = parameter.upper - parameter.lower;
   // TMinuit has no one-sided limits and loses its precision between huge ones, so those are
   // checked after the fit instead.
   if (!parameter.Limited() || width > 1e6 * std::max(scale, 1.0)) {
      fitter.SetParameter(index, name, parameter.value, parameter.fixed ? 0 : step, 0, 0);
      return;
   }
   // On a limit MINUIT's internal gradient vanishes, and MIGRAD would not move.
   const double margin = 0.1 * std::min(step, width);
   const double start = std::clamp(parameter.value, parameter.lower + margin, parameter.upper - margin);
   fitter.SetParameter(index, name, start, step, parameter.lower, parameter.upper);
}

inline bool HasAccurateCovariance(TFitter &fitter)
{
   double minimum, distance, errorDefinition;
   int freeParameters, allParameters, quality;
   fitter.GetMinuit()->mnstat(minimum, distance, errorDefinition, freeParameters, allParameters, quality);
   return quality == 3; // MINUIT's "full, accurate covariance matrix"
}

// Runs MIGRAD and HESSE, and moves `parameters` to the minimum. Returns what went wrong, if anything.
inline std::string RunMinuit(FcnScope::Function objective, std::vector<Parameter> &parameters,
                             TMatrixD *covariance = nullptr)
{
   const FcnScope scope(objective);
   const int size = static_cast<int>(parameters.size());
   TFitter fitter(size);
   fitter.GetMinuit()->SetPrintLevel(-1);
   fitter.SetFCN(FcnScope::Fcn);
   for (int index = 0; index < size; ++index)
      Declare(fitter, index, parameters[index]);

   // The paper's 5000 calls, and more where the model's size needs them; then its tolerance.
   double callsAndTolerance[] = {std::max(5000.0, 50.0 * size * size), 0.01};
   const bool converged = fitter.ExecuteCommand("MIGRAD", callsAndTolerance, 2) == 0;
   fitter.ExecuteCommand("HESSE", callsAndTolerance, 1);
   for (int index = 0; index < size; ++index) {
      parameters[index].value = fitter.GetParameter(index);
      parameters[index].error = fitter.GetParError(index);
   }
   if (!converged)
      return "MIGRAD did not converge; try other start values";
   if (!HasAccurateCovariance(fitter))
      return "HESSE found no accurate covariance matrix";
   if (covariance)
      fitter.GetMinuit()->mnemat(covariance->GetMatrixArray(), size);
   return "";
}

// Runs MINUIT again, in the modes: HESSE's differences fail, or give wrong errors, where parameters are strongly
// correlated. Returns false, and changes nothing, unless that gives a sound minimum within the limits.
inline bool Refine(const Objective &objective, const Modes &modes, std::vector<Parameter> &parameters)
{
   const int size = static_cast<int>(modes.free.size());
   TMatrixD steps(size, size); // a column is about one standard deviation along a mode
   for (int row = 0; row < size; ++row) {
      for (int mode = 0; mode < size; ++mode)
         steps(row, mode) = modes.directions(row, mode) / (modes.lengths[row] * std::sqrt(modes.strengths[mode]));
   }
   const auto movedBy = [&](const double *amounts) {
      std::vector<Parameter> moved = parameters;
      const TVectorD shifts = steps * TVectorD(size, amounts);
      for (int row = 0; row < size; ++row)
         moved[modes.free[row]].value += shifts[row];
      return moved;
   };
   std::vector<Parameter> amounts(size, Parameter{"mode", 0, 1});
   TMatrixD covariance(size, size);
   const auto alongModes = [&](const double *given) { return objective(Values(movedBy(given)).data()); };
   if (!RunMinuit(alongModes, amounts, &covariance).empty())
      return false;
   std::vector<Parameter> refined = movedBy(Values(amounts).data());
   const TMatrixD ofParameters(steps * covariance, TMatrixD::kMultTranspose, steps);
   for (int row = 0; row < size; ++row)
      refined[modes.free[row]].error = std::sqrt(ofParameters(row, row));
   if (std::any_of(refined.begin(), refined.end(), std::mem_fn(&Parameter::OutsideLimits)))
      return false;
   parameters = refined;
   return true;
}

// Moves `parameters` to the minimum. Returns why it cannot be trusted, or nothing if it can.
inline std::string Minimise(const Objective &objective, std::vector<Parameter> &parameters)
{
   std::string problem = RunMinuit(std::cref(objective), parameters);
   for (const Parameter &parameter : parameters) {
      if (parameter.OutsideLimits())
         return parameter.name + " left its limits, which are too wide for TMinuit to enforce; narrow them";
   }
   const Modes modes(objective, parameters);
   const std::string undetermined = Undetermined(modes, parameters);
   if (undetermined.empty() && modes.free.size() > 1 && Refine(objective, modes, parameters))
      problem.clear();
   for (const Parameter &parameter : parameters) {
      const double room = std::min(parameter.value - parameter.lower, parameter.upper - parameter.value);
      if (parameter.Limited() && room < parameter.error)
         ::Warning("poisson_fit", "%s is at or near a limit, so its error is unreliable", parameter.name.c_str());
   }
   if (!undetermined.empty())
      return "the fit does not determine " + undetermined + "; fix one, or try other start values";
   return problem;
}

} // namespace PoissonFit

#endif
