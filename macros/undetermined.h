// Finds parameters that have no effect, or whose effect others can undo. HESSE cannot be asked:
// for [a]+[b] its rounding errors can give a covariance matrix that it calls accurate.
#ifndef PYROOT_FITS_UNDETERMINED_H
#define PYROOT_FITS_UNDETERMINED_H

#include <TMatrixD.h>
#include <TMatrixDSym.h>
#include <TMatrixDSymEigen.h>
#include <TVectorD.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "objective.h"
#include "parameters.h"

namespace PoissonFit {

// The direction in which one parameter moves the predictions: a unit vector, or zero.
inline TVectorD Effect(const Objective &objective, const std::vector<Parameter> &fitted, int index)
{
   const Parameter &parameter = fitted[index];
   const double step = 1e-6 * (std::fabs(parameter.value) + std::min(1.0, parameter.error));
   const auto predictionsAt = [&](double shift) {
      std::vector<double> values = Values(fitted);
      values[index] += shift;
      return TVectorD(objective.BinsUsed(), objective.ScaledPredictions(values.data()).data());
   };
   TVectorD effect = predictionsAt(step) - predictionsAt(-step);
   const double length = std::sqrt(effect.Norm2Sqr());
   return std::isnormal(length) ? effect *= 1 / length : effect.Zero();
}

// Their names, separated by commas.
inline std::string Undetermined(const Objective &objective, const std::vector<Parameter> &fitted)
{
   std::vector<TVectorD> effects;
   std::vector<std::string> freeNames;
   for (size_t index = 0; index < fitted.size(); ++index) {
      if (fitted[index].fixed)
         continue;
      effects.push_back(Effect(objective, fitted, index));
      freeNames.push_back(fitted[index].name);
   }
   const int size = static_cast<int>(effects.size());
   TMatrixDSym overlaps(size);
   for (int row = 0; row < size; ++row) {
      for (int column = 0; column < size; ++column)
         overlaps(row, column) = effects[row] * effects[column];
   }

   // An eigenvalue of zero is a combination of parameters that changes no prediction.
   const TMatrixDSymEigen eigen(overlaps);
   std::string names;
   for (int row = 0; row < size; ++row) {
      bool takesPart = false;
      for (int mode = 0; mode < size; ++mode)
         takesPart |= eigen.GetEigenValues()[mode] < 1e-13 && std::fabs(eigen.GetEigenVectors()(row, mode)) > 0.01;
      if (takesPart)
         names += (names.empty() ? "" : ", ") + freeNames[row];
   }
   return names;
}

} // namespace PoissonFit

#endif
