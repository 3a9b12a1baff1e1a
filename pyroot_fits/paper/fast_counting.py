"""Count the study's hits without `Fill`, which gives the same histograms much sooner.

Every data set starts from the same seed, so all are prefixes of one TRandom3 stream: a ratio's A takes the
even-numbered hits and its B the odd ones, and a histogram takes both. The stream is drawn once.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .._support.root import load_header
from .._support.types import Array, RootObject
from ..reading.root_histograms import view
from .study_size import StudySize

_BLOCK = 2**17
_THREADS = 2  # one draws while the other counts


class Tally(NamedTuple):
    """The hits so far. The last index of each array is the parity of the hit."""

    counts: Array  # by bin
    sums: Array  # of x, and of x²


@contextlib.contextmanager
def fast_counting(size: StudySize, while_waiting: Callable[[], bool]) -> Iterator[Callable[..., None]]:
    """Count the hits of all data sets in the background, and give a function in place of `fill_histograms`.

    While that function waits for its hits, it calls `while_waiting`, for as long as this finds work to do.
    """
    lengths = [size.hits(occupancy) * sides for occupancy in size.occupancies for sides in (1, 2)]
    with _tallies_in_background(lengths, size.bins, size.seed) as tallies:

        def fill(histograms: Sequence[RootObject], hits: int) -> None:
            coming = tallies[hits * len(histograms)]
            while not coming.done() and while_waiting():
                pass
            counts, sums = coming.result()
            if len(histograms) == 1:
                counts, sums = counts.sum(axis=1, keepdims=True), sums.sum(axis=1, keepdims=True)
            for side, histogram in enumerate(histograms):
                view(histogram.GetArray(), histogram.GetNcells())[1:-1] = counts[:, side]
                histogram.SetEntries(hits)
                histogram.PutStats(np.array([hits, hits, *sums[:, side]], float))

        yield fill


@contextlib.contextmanager
def _tallies_in_background(
    lengths: Iterable[int], bins: int, seed: int
) -> Iterator[dict[int, Future[Tally]]]:
    """Yield for each length of the stream, in rising order, the coming tally of that many hits."""
    stream_class = load_header("hit_stream").Stream
    stream_class.Advance.__release_gil__ = True
    stream = stream_class(seed)
    workspaces = [(np.empty(_BLOCK), np.zeros(2 * bins, np.intc)) for _ in range(_THREADS)]
    # The first call compiles the binding, which must not happen beside other use of the interpreter.
    stream.Advance(0, 0, bins, workspaces[0][0], _BLOCK, workspaces[0][1], np.zeros(4))
    stop, sums = stream.Stop, np.zeros((2, 2))

    def advance(start: int, end: int) -> Tally:
        block_sums = np.zeros(4 * ((end - start) // _BLOCK + 1))
        shares = [
            drawers.submit(stream.Advance, start, end, bins, buffer, _BLOCK, counts, block_sums)
            for buffer, counts in workspaces
        ]
        for share in shares:
            share.result()
        sums[:] += block_sums.reshape(-1, 2, 2).sum(axis=0)
        return Tally(np.add(*(counts for _, counts in workspaces)).reshape(bins, 2), sums.copy())

    ends = sorted(set(lengths))
    with ThreadPoolExecutor(_THREADS) as drawers, ThreadPoolExecutor(1) as in_order:
        try:
            yield {
                end: in_order.submit(advance, start, end)
                for start, end in zip([0, *ends], ends, strict=False)
            }
        finally:
            stop()
