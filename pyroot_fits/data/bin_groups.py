"""`BinGroups` sums the bins of a histogram in groups, as for a projection."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from .histogram import Histogram


class BinGroups(NamedTuple):
    """The bins at the flat `indices` belong to the groups with these `numbers`, of which there are `size`."""

    indices: Indices
    numbers: Indices
    size: int

    def pick(self, values: Array) -> Array:
        return values.ravel()[self.indices]

    def total(self, per_bin: Array) -> Array:
        return np.bincount(self.numbers, per_bin, self.size)

    def shares(self, weights: Array) -> Array:
        """Return each bin's part of its group's weight, or equal parts where the group has none."""
        weights = np.where(self.total(weights)[self.numbers] > 0, weights, 1.0)
        return weights / self.total(weights)[self.numbers]

    def effective_counts(self, source: Histogram) -> tuple[Array, Array]:
        """Return each group's effective counts, and the content that one of them stands for."""
        contents = self.total(self.pick(source.counts))
        if source.variances is None:
            return contents, np.ones(self.size)
        units = self.total(self.pick(source.variances)) / contents
        known = np.flatnonzero((units > 0) & np.isfinite(units))
        units = np.interp(np.arange(self.size), known, units[known]) if len(known) else np.ones(self.size)
        return contents / units, units
