"""Each bin's neighbours are summed here, without the bin itself. The windows grow until they hold enough."""

from __future__ import annotations

import numpy as np

from .._support.types import Array, Indices

Cells = tuple[Indices, ...]  # the position of some bins along each axis


def window_sums(cells: Cells, entries: Array, columns: list[Array], enough: float) -> Array:
    """Sum over neighbours that hold `enough` entries.

    The first row is for `entries`, then one for each column.

    A window is the 3 × 3 × 3 blocks around a bin, and the blocks double in size from single bins on, so
    that all sizes together cost little more than the first. Of the last step, only the needed share counts.
    """
    own = np.array([entries, *columns])
    cells = tuple(index - index.min() for index in cells)
    blocks = np.zeros((len(own), *(int(index.max()) + 1 for index in cells)))
    blocks.reshape(len(own), -1)[:, np.ravel_multi_index(cells, blocks.shape[1:])] = own
    sums = _around(blocks, cells)
    sums -= own
    short = np.flatnonzero(sums[0] < enough)
    level = 0
    while len(short) and max(blocks.shape[1:]) > 2:
        blocks, level = _merged(blocks), level + 1
        inner = sums[:, short]
        gain = _around(blocks, tuple(index[short] >> level for index in cells)) - own[:, short] - inner
        missing = enough - inner[0]
        sums[:, short] = inner + gain * (missing / np.maximum(gain[0], missing))
        short = short[gain[0] < missing]
    return sums


def _around(blocks: Array, cells: Cells) -> Array:
    """Return the sums over some blocks and those that touch them."""
    for axis in range(1, blocks.ndim):
        single = blocks.swapaxes(0, axis)
        triple = single.copy(order="K")
        triple[1:] += single[:-1]
        triple[:-1] += single[1:]
        blocks = triple.swapaxes(0, axis)
    return blocks.reshape(len(blocks), -1).take(np.ravel_multi_index(cells, blocks.shape[1:]), axis=1)


def _merged(blocks: Array) -> Array:
    for axis in range(1, blocks.ndim):
        single = blocks.swapaxes(0, axis)
        pairs = single[::2].copy(order="K")
        pairs[: len(single) // 2] += single[1::2]
        blocks = pairs.swapaxes(0, axis)
    return blocks
