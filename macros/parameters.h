// A model's parameters: the starts, limits and fixed values that a TF1 holds.
#ifndef PYROOT_FITS_PARAMETERS_H
#define PYROOT_FITS_PARAMETERS_H

#include <TF1.h>

#include <string>
#include <vector>

#include "input_checks.h"

namespace PoissonFit {

struct Parameter {
   std::string name;
   double value = 0, error = 0, lower = 0, upper = 0;
   bool fixed = false;

   bool Limited() const { return lower < upper; }
   bool OutsideLimits() const { return Limited() && (value < lower || value > upper); }
};

inline std::vector<Parameter> ReadParameters(const TF1 &model)
{
   std::vector<Parameter> parameters;
   for (int index = 0; index < model.GetNpar(); ++index) {
      Parameter parameter{model.GetParName(index), model.GetParameter(index)};
      model.GetParLimits(index, parameter.lower, parameter.upper);
      // This is how TF1::FixParameter marks a parameter.
      parameter.fixed = parameter.lower * parameter.upper != 0 && parameter.lower >= parameter.upper;
      parameter.error = parameter.fixed ? 0 : model.GetParError(index);
      if (parameter.OutsideLimits())
         throw BadInput{Form("%s starts at %g, outside its limits [%g, %g]", parameter.name.c_str(),
                             parameter.value, parameter.lower, parameter.upper)};
      parameters.push_back(parameter);
   }
   return parameters;
}

inline std::vector<double> Values(const std::vector<Parameter> &parameters)
{
   std::vector<double> values;
   for (const Parameter &parameter : parameters)
      values.push_back(parameter.value);
   return values;
}

} // namespace PoissonFit

#endif
