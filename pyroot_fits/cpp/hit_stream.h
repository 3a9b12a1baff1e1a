// Counts uniform hits from one TRandom3 stream, keeping the even-numbered and the odd-numbered apart.
#pragma cling optimize(2)
#include <TRandom3.h>

#include <mutex>
#include <thread>

namespace PyRootFits {
namespace hit_stream {

// Counts `size` hits. `counts` is indexed by (bin, parity), and `sums` by (x or x squared, parity).
void count(const double *uniform, long size, int first_parity, int bins, int *counts, double *sums)
{
   // Two simple loops over a short run are much faster here than one that does both jobs.
   constexpr int run = 1024;
   int cells[run];
   long done = 0;
   for (; done + run <= size; done += run) {
      double sum[4] = {}, squares[4] = {};
      for (int i = 0; i < run; i += 4)
         for (int lane = 0; lane < 4; ++lane) {
            const double x = bins * uniform[done + i + lane];
            cells[i + lane] = 2 * static_cast<int>(x) + ((first_parity + lane) & 1);
            sum[lane] += x;
            squares[lane] += x * x;
         }
      for (int i = 0; i < run; ++i)
         ++counts[cells[i]];
      for (int lane = 0; lane < 4; ++lane) {
         sums[(first_parity + lane) & 1] += sum[lane];
         sums[2 + ((first_parity + lane) & 1)] += squares[lane];
      }
   }
   for (; done < size; ++done) {
      const double x = bins * uniform[done];
      const int parity = (first_parity + done) & 1;
      ++counts[2 * static_cast<int>(x) + parity];
      sums[parity] += x;
      sums[2 + parity] += x * x;
   }
}

// Several threads may share a stream: while one counts its block, another draws the next.
class Stream {
public:
   explicit Stream(unsigned seed) : fRandom(seed) {}

   // Draws and counts blocks from hit `from` on, until the stream reaches `until`.
   // Each block has its own four `sums`, so that their total does not depend on which thread took it.
   void Advance(long from, long until, int bins, double *buffer, long block, int *counts, double *sums);
   void Stop();

private:
   TRandom3 fRandom;
   std::mutex fMutex;
   long fDrawn = 0;
   bool fStopped = false;
};

void Stream::Advance(long from, long until, int bins, double *buffer, long block, int *counts, double *sums)
{
   while (true) {
      while (!fMutex.try_lock()) // a sleeping thread can take longer to wake than a block takes
         std::this_thread::yield();
      const long first = fDrawn;
      const long size = fStopped ? 0 : (until - first < block ? until - first : block);
      fRandom.RndmArray(size, buffer);
      fDrawn += size;
      fMutex.unlock();
      if (size == 0)
         return;
      count(buffer, size, first & 1, bins, counts, sums + 4 * ((first - from) / block));
   }
}

void Stream::Stop()
{
   std::lock_guard<std::mutex> guard(fMutex);
   fStopped = true;
}

} // namespace hit_stream
} // namespace PyRootFits
