// What a fit leaves behind in ROOT: a function that calls Python, and a TFitResult.
#include <Fit/BinData.h>
#include <Math/WrappedMultiTF1.h>
#include <TF3.h>
#include <TFitResult.h>

#include <cmath>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

namespace PyRootFits {
namespace fit_objects {

// Each TF1 made from this, and each copy of one, shares the address. So Python can tell when none is left.
struct Curve {
   using Function = double (*)(const double *, const double *);
   explicit Curve(std::uintptr_t address) : fFunction(new Function(reinterpret_cast<Function>(address))) {}
   double operator()(const double *x, const double *parameters) const { return (*fFunction)(x, parameters); }
   bool IsUsed() const { return fFunction.use_count() > 1; }

   // `ends` has the lower and the upper end of one axis after another.
   TF1 *MakeFunction(const char *name, int axes, const double *ends, int parameters) const
   {
      if (axes == 1)
         return new TF1(name, *this, ends[0], ends[1], parameters);
      if (axes == 2)
         return new TF2(name, *this, ends[0], ends[1], ends[2], ends[3], parameters);
      return new TF3(name, *this, ends[0], ends[1], ends[2], ends[3], ends[4], ends[5], parameters);
   }

   std::shared_ptr<Function> fFunction;
};

// ROOT fills a FitResult only from one of its own minimisers, or in a subclass.
struct Result : ROOT::Fit::FitResult {
   void AddParameter(const char *name, double value, double error, double low, double high, bool isFixed)
   {
      const unsigned index = fParams.size();
      fParNames.push_back(name);
      fParams.push_back(value);
      fErrors.push_back(error);
      fParamBounds.emplace_back(low, high);
      Mark(fFixedParams, index, isFixed, true);
      Mark(fBoundParams, index, std::isfinite(low) || std::isfinite(high), index);
   }

   void SetMinimum(bool isValid, double chi2, unsigned ndf, unsigned freeParameters, bool isNormalized)
   {
      fValid = isValid;
      fStatus = isValid ? 0 : 4; // TMinuit's "abnormal termination"
      fCovStatus = isValid ? 3 : 0;
      fVal = fChi2 = chi2;
      fNdf = ndf;
      fNFree = freeParameters;
      fNormalized = isNormalized;
      fMinimType = "Minuit / Migrad";
   }

   void SetCovariance(const double *lowerTriangle, const double *globalCorrelations)
   {
      const size_t size = fParams.size();
      fCovMatrix.assign(lowerTriangle, lowerTriangle + size * (size + 1) / 2);
      fGlobalCC.assign(globalCorrelations, globalCorrelations + size);
   }

   // `points` holds the coordinates of one fitted point after another, where ROOT gives confidence intervals.
   void SetCurve(TF1 &function, int axes, long count, const double *points)
   {
      auto curve = std::make_shared<ROOT::Math::WrappedMultiTF1>(function, axes);
      curve->SetAndCopyFunction();
      fFitFunc = curve;
      auto data = std::make_shared<ROOT::Fit::BinData>(count, axes, ROOT::Fit::BinData::kNoError);
      for (long point = 0; point < count; ++point)
         data->Add(points + point * axes, 0);
      fFitData = data;
   }

private:
   // ROOT 6.40 has a flag for each parameter. Before that, it has a map of those for which the flag is set.
   template <class Entry> static void Mark(std::vector<Entry> &flags, unsigned, bool isSet, unsigned)
   {
      flags.push_back(isSet);
   }
   template <class Entry> static void Mark(std::map<unsigned, Entry> &map, unsigned index, bool isSet, unsigned entry)
   {
      if (isSet)
         map[index] = entry;
   }
};

} // namespace fit_objects
} // namespace PyRootFits
