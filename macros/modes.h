// Finds the independent combinations of the parameters, and those that have no effect. HESSE cannot be asked:
// for [a]+[b] its rounding errors can give a covariance matrix that it calls accurate.
#ifndef PYROOT_FITS_MODES_H
#define PYROOT_FITS_MODES_H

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

// The slopes of the scaled predictions by one parameter.
inline TVectorD Slopes(const Objective &objective, const std::vector<Parameter> &fitted, int index)
{
   const Parameter &parameter = fitted[index];
   const double step = 1e-6 * (std::fabs(parameter.value) + std::min(1.0, parameter.error));
   const auto predictionsAt = [&](double shift) {
      std::vector<double> values = Values(fitted);
      values[index] += shift;
      return TVectorD(objective.BinsUsed(), objective.ScaledPredictions(values.data()).data());
   };
   TVectorD slopes = predictionsAt(step) - predictionsAt(-step);
   return slopes *= 0.5 / step;
}

// The independent combinations of the free parameters, and how strongly each moves the predictions.
struct Modes {
   std::vector<int> free;       // the parameters' indices
   std::vector<double> lengths; // of each one's slopes, which is the unit of its row in `directions`
   TVectorD strengths;
   TMatrixD directions; // a column for each mode

   Modes(const Objective &objective, const std::vector<Parameter> &fitted)
   {
      std::vector<TVectorD> effects; // unit vectors, or zero
      for (size_t index = 0; index < fitted.size(); ++index) {
         if (fitted[index].fixed)
            continue;
         TVectorD effect = Slopes(objective, fitted, index);
         free.push_back(index);
         lengths.push_back(std::sqrt(effect.Norm2Sqr()));
         effects.push_back(std::isnormal(lengths.back()) ? effect *= 1 / lengths.back() : effect.Zero());
      }
      const int size = static_cast<int>(free.size());
      TMatrixDSym overlaps(size);
      for (int row = 0; row < size; ++row) {
         for (int column = 0; column < size; ++column)
            overlaps(row, column) = effects[row] * effects[column];
      }
      const TMatrixDSymEigen eigen(overlaps);
      strengths.ResizeTo(size);
      strengths = eigen.GetEigenValues();
      directions.ResizeTo(size, size);
      directions = eigen.GetEigenVectors();
   }
};

// The undetermined parameters' names, separated by commas.
inline std::string Undetermined(const Modes &modes, const std::vector<Parameter> &fitted)
{
   // A strength of zero is a combination of parameters that changes no prediction.
   const int size = static_cast<int>(modes.free.size());
   std::string names;
   for (int row = 0; row < size; ++row) {
      bool takesPart = false;
      for (int mode = 0; mode < size; ++mode)
         takesPart |= modes.strengths[mode] < 1e-13 && std::fabs(modes.directions(row, mode)) > 0.01;
      if (takesPart)
         names += (names.empty() ? "" : ", ") + fitted[modes.free[row]].name;
   }
   return names;
}

} // namespace PoissonFit

#endif
