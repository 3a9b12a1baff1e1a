// Counts uniform hits from one TRandom3 stream, keeping the even-numbered and the odd-numbered apart.
#pragma cling optimize(2)
#include <TRandom3.h>

#include <cstdint>

namespace pyroot_fits {
namespace hit_stream {

// Adds `hits` hits, of which the first has the given parity.
// `low` and `high` hold the count of (bin, parity) as low + 256 high: the bytes of `low` fit in the cache.
// `sums` holds the sums of x and of x squared for each parity, as TH1::Fill keeps them.
// `status` holds the hits done, for a progress bar, and a request to stop.
void add(TRandom3 &random, long hits, int parity, int bins, unsigned char *low, int *high, double *sums, long *status)
{
   constexpr int block = 2048;
   double uniform[block];
   volatile long *shared = status;
   for (long left = hits; left > 0 && !shared[1]; left -= block) {
      const int size = left < block ? left : block;
      random.RndmArray(size, uniform);
      for (int first = 0; first < 2; ++first) {
         const int side = (parity + first) % 2;
         double sum = 0, squares = 0;
         for (int i = first; i < size; i += 2) {
            const double x = bins * uniform[i];
            const int cell = 2 * static_cast<int>(x) + side;
            if (++low[cell] == 0)
               ++high[cell];
            sum += x;
            squares += x * x;
         }
         sums[2 * side] += sum;
         sums[2 * side + 1] += squares;
      }
      shared[0] = shared[0] + size;
   }
}

} // namespace hit_stream
} // namespace pyroot_fits
