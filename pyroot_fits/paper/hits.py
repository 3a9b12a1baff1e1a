"""The study's uniform hits.

Every data set starts from the same seed, so all are prefixes of one TRandom3 stream: a ratio's A takes the
even-numbered hits and its B the odd ones, and a histogram takes both. The stream is drawn once.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .._support.root import load_header
from .._support.types import Array

_BLOCK = 2**17
_THREADS = 2  # one draws while the other counts


class Tally(NamedTuple):
    """The hits so far. The last index of each array is the parity of the hit."""

    counts: Array  # by bin
    sums: Array  # of x, and of x²


@contextlib.contextmanager
def tallies_in_background(lengths: Iterable[int], bins: int, seed: int) -> Iterator[dict[int, Future[Tally]]]:
    """For each length of the stream, in rising order, the coming tally of that many hits."""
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
        return Tally(
            np.sum([counts for _, counts in workspaces], axis=0, dtype=float).reshape(bins, 2), sums.copy()
        )

    ends = sorted(set(lengths))
    with ThreadPoolExecutor(_THREADS) as drawers, ThreadPoolExecutor(1) as in_order:
        try:
            yield {
                end: in_order.submit(advance, start, end)
                for start, end in zip([0, *ends], ends, strict=False)
            }
        finally:
            stop()
