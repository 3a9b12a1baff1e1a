// The cells of a THn or a THnSparse, as arrays.
#pragma cling optimize(2)
#include <THnBase.h>

namespace PyRootFits {
namespace filled_cells {

// Copies those of the cells from `first` up to `last` that are not empty, and returns their number.
// `bins` gets a row for each, in ROOT's numbering: 0 is the underflow.
long copy(const THnBase &histogram, long first, long last, int *bins, double *contents, double *variances)
{
   const int dimensions = histogram.GetNdimensions();
   const bool has_variances = histogram.GetCalculateErrors();
   long filled = 0;
   for (long cell = first; cell < last; ++cell) {
      contents[filled] = histogram.GetBinContent(cell, bins + filled * dimensions);
      variances[filled] = has_variances ? histogram.GetBinError2(cell) : 0;
      if (contents[filled] != 0 || variances[filled] != 0)
         ++filled;
   }
   return filled;
}

} // namespace filled_cells
} // namespace PyRootFits
