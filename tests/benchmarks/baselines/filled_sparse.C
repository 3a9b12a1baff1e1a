// A THnSparse of six axes with 100 bins each, filled evenly at random.
#include <THnSparse.h>
#include <TRandom3.h>

#include <vector>

THnSparse *filled_sparse(long entries)
{
   const int axes = 6;
   const std::vector<int> bins(axes, 100);
   const std::vector<double> low(axes, 0), high(axes, 1);
   auto *sparse = new THnSparseF("sparse", "", axes, bins.data(), low.data(), high.data());
   TRandom3 random(1);
   double place[axes];
   for (long entry = 0; entry < entries; ++entry) {
      random.RndmArray(axes, place);
      sparse->Fill(place);
   }
   return sparse;
}
