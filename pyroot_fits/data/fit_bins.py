"""The bins that enter a sum, as flat arrays of effective counts."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.aliases import Array
from .histogram import Edges, centres, shape_of


@dataclass(frozen=True)
class FitBins:
    """`scale` turns a model's value into effective counts (or their ratio). An entry may stand for
    `multiplicity` bins.
    """

    edges: Edges
    indices: NDArray[np.intp]  # flat indices into the histogram
    counts: tuple[Array, ...]  # (observed,) or (signal, reference)
    scale: Array | float = 1.0
    multiplicity: Array | None = None

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def is_ratio(self) -> bool:
        return len(self.counts) == 2

    @property
    def number_of_bins(self) -> int:
        return len(self) if self.multiplicity is None else round(self.multiplicity.sum())

    def total(self, per_bin: Array) -> float:
        return float(np.add.reduce(per_bin if self.multiplicity is None else per_bin * self.multiplicity))

    def take(self, which: Any) -> FitBins:
        return FitBins(
            self.edges,
            self.indices[which],
            tuple(counts[which] for counts in self.counts),
            self.scale[which] if isinstance(self.scale, np.ndarray) else self.scale,
            None if self.multiplicity is None else self.multiplicity[which],
        )

    def centres(self) -> tuple[Array, ...]:
        return self._along_axes([centres(axis) for axis in self.edges])

    def widths(self) -> tuple[Array, ...]:
        return self._along_axes([np.diff(axis) for axis in self.edges])

    def _along_axes(self, per_axis: list[Array]) -> tuple[Array, ...]:
        per_bin = (
            (self.indices,) if len(self.edges) == 1 else np.unravel_index(self.indices, shape_of(self.edges))
        )
        return tuple(values[index] for values, index in zip(per_axis, per_bin, strict=True))

    def thinned(self, size: int) -> FitBins:
        """About `size` evenly spread bins, which stand for all."""
        stride = len(self) // size
        if stride < 2:
            return self
        # A stride that shares a factor with an axis would see only some of its rows.
        while math.gcd(stride, math.prod(shape_of(self.edges)[1:])) > 1:
            stride += 1
        thin = self.take(np.arange(stride // 2, len(self), stride))
        own = np.ones(len(thin)) if thin.multiplicity is None else thin.multiplicity
        return dataclasses.replace(thin, multiplicity=own * len(self) / len(thin))

    def grouped(self) -> FitBins:
        """One entry for all bins with equal counts. It is valid only for a model that is the same in all."""
        if self.multiplicity is not None or isinstance(self.scale, np.ndarray):
            return self
        sizes = [int(counts.max()) + 1 for counts in self.counts]
        if math.prod(sizes) > 16 * len(self):
            return self
        whole = [counts.astype(np.intp) for counts in self.counts]
        if not all(map(np.array_equal, whole, self.counts)):
            return self
        frequency = np.bincount(np.ravel_multi_index(whole, sizes))
        present = np.flatnonzero(frequency)
        counts = tuple(index.astype(float) for index in np.unravel_index(present, sizes))
        return FitBins(self.edges, self.indices[: len(present)], counts, self.scale, frequency[present] * 1.0)
