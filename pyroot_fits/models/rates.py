"""`Rates` shows data of any kind as counts against an exposure, which is how start values see them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._support.types import Array
from ..data.kinds.fit_bins import FitBins


@dataclass(frozen=True)
class Rates:
    """In each bin, the model's value is about `counts / exposure`, and stays so when bins are summed.

    With `density`, the model is counts per unit of a bin's volume.
    """

    fit_bins: FitBins
    density: bool = False
    factors: Array | float = 1.0  # known ones, by which the model is multiplied in each bin

    @functools.cached_property
    def _rates(self) -> tuple[Array, Array]:
        volumes = np.prod(self.fit_bins.widths(), axis=0) if self.density else 1.0
        return self.fit_bins.rates(self.fit_bins.scale * (volumes * self.factors))

    def divided_by(self, factors: Array) -> Rates:
        return Rates(self.fit_bins, self.density, self.factors * factors)

    @property
    def counts(self) -> Array:
        return self._rates[0]

    @property
    def exposure(self) -> Array:
        return self._rates[1]

    def level(self) -> float:
        """Return the best constant: the mean count, ΣA/ΣB, the mean efficiency or the weighted mean."""
        exposure = self.fit_bins.total(self.exposure)
        return self.fit_bins.total(self.counts) / exposure if exposure else 1.0

    def depend_only_on(self, axes: Sequence[int]) -> bool:
        """Tell whether a histogram's rates may be level along all its other axes.

        It is Pearson's test, on the bins and on their sums over `axes`, which tell more where counts are few.
        """
        shape = self.fit_bins.places.shape
        bins = np.unravel_index(self.fit_bins.indices, shape)
        rows, columns = (
            np.ravel_multi_index([bins[axis] for axis in some], [shape[axis] for axis in some])
            for some in (axes, [axis for axis in range(len(shape)) if axis not in axes])
        )
        counts, exposure = (np.bincount(rows, values) for values in (self.counts, self.exposure))
        expected = self.exposure * counts[rows] / np.maximum(exposure[rows], 1e-300)
        sums = (np.bincount(columns, values) for values in (self.counts, expected))
        return _are_close(self.counts, expected) and _are_close(*sums)

    def along(self, position: Array, groups: int) -> tuple[Array, Array, Array]:
        """Return position, counts and exposure, with neighbours merged into at most `groups`."""
        counts, exposure = self.counts, self.exposure
        if len(position) > groups and np.ptp(position) > 0:
            group = ((position - position.min()) * ((groups - 0.5) / np.ptp(position))).astype(np.intp)
            members = np.maximum(np.bincount(group), 1)
            position, counts, exposure = (np.bincount(group, each) for each in (position, counts, exposure))
            position = position / members
        seen = exposure > 0
        return position[seen], counts[seen], exposure[seen]


def _are_close(counts: Array, expected: Array) -> bool:
    """Tell whether Pearson's χ² is within 10 σ of twice its mean, which leaves room for a poor fit."""
    counts, expected = counts[expected > 0], expected[expected > 0]
    spread = np.sqrt(np.sum(2 + 1 / expected))
    return bool(np.sum((counts - expected) ** 2 / expected) <= 2 * len(counts) + 10 * spread)
