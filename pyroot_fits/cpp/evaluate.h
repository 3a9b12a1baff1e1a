// Evaluates a TF1, TF2, TF3 or TFormula at many points in one call from Python.
#pragma cling optimize(2)
#include <TF1.h>
#include <TFormula.h>

#include <cstdint>
#include <limits>
#include <vector>

namespace PyRootFits {
namespace evaluate {

// TF1 tells only its subclasses what it is made of.
struct Kinds : TF1 {
   static bool IsComposed(const TF1 &function) { return bool(function.*(&Kinds::fComposition)); }
   static bool IsOnlyPoints(const TF1 &function)
   {
      return !function.GetFormula() && !function.GetMethodCall() && !IsComposed(function) &&
             !(function.*(&Kinds::fFunctor));
   }
};

// The arrays are the caller's, and are given once: on few bins, passing them costs more than the function.
// `points` holds the coordinates of one point after another.
struct AtPoints {
   AtPoints(TObject &function, const double *points, int dimensions, long count, const double *parameters,
            double *values)
      : fFunction(dynamic_cast<TF1 *>(&function)), fFormula(dynamic_cast<TFormula *>(&function)), fPoints(points),
        fDimensions(dimensions), fCount(count), fParameters(parameters), fValues(values)
   {
   }
   void Run();
   void RunBy(std::uintptr_t loop) { fLoop = reinterpret_cast<void (*)(const AtPoints &)>(loop); }

   TF1 *fFunction;
   TFormula *fFormula;
   const double *fPoints;
   int fDimensions;
   long fCount;
   const double *fParameters;
   double *fValues;
   std::vector<long> fRejected;
   bool fKeepsRejected = false;
   void (*fLoop)(const AtPoints &) = nullptr;
};

// Defines `name()`, the address of a loop with a formula's code inside it, which takes half the time of EvalPar.
#define PYROOT_FITS_LOOP(name, ...)                                              \
   std::uintptr_t name()                                                         \
   {                                                                             \
      return reinterpret_cast<std::uintptr_t>(+[](const PyRootFits::evaluate::AtPoints &at) { \
         const double *x = at.fPoints, *__restrict p = at.fParameters;           \
         double *__restrict values = at.fValues;                                 \
         for (long i = 0; i < at.fCount; ++i, x += at.fDimensions)               \
            values[i] = (__VA_ARGS__);                                           \
      });                                                                        \
   }

void AtPoints::Run()
{
   if (fLoop)
      return fLoop(*this);
   // EvalPar divides by the integral at the parameters that were last set.
   if (fFunction && fFunction->IsEvalNormalized())
      fFunction->SetParameters(fParameters);
   const bool interpreted = fFunction && fFunction->GetMethodCall();
   fRejected.clear();
   TF1::RejectPoint(false);
   const double *point = fPoints;
   for (long i = 0; i < fCount; ++i, point += fDimensions) {
      if (interpreted)
         fFunction->InitArgs(point, fParameters);
      fValues[i] = fFunction ? fFunction->EvalPar(point, fParameters) : fFormula->EvalPar(point, fParameters);
      if (TF1::RejectedPoint()) {
         if (!fKeepsRejected)
            fValues[i] = std::numeric_limits<double>::quiet_NaN();
         fRejected.push_back(i);
         TF1::RejectPoint(false);
      }
   }
}

} // namespace evaluate
} // namespace PyRootFits
