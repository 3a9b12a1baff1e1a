"""Start values are sought on a few points.

This module picks them, and gives the χ² of a curve through them.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._support.types import Array, Indices
from ...data.kinds.fit_bins import FitBins
from ..model import Coordinates
from ..rates import Rates

# Below this expected count the likelihood goes on as a parabola, so that curves through zero can be ranked.
_LEAST_COUNT = 0.02


@dataclass(frozen=True)
class CoarseData:
    """These are the data's rates at a bounded number of places. On one axis they are in rising order."""

    bins: FitBins  # these counts and exposures, as the kind of data that they are
    coordinates: Coordinates
    counts: Array
    exposure: Array

    @classmethod
    def of(cls, rates: Rates, size: int, may_merge: bool = True) -> CoarseData:
        """Reduce rates to at most about `size` places: merge neighbours, or else pick evenly spread ones."""
        seen = rates.exposure > 0
        if not seen.any():
            seen = ~seen
        coordinates = [axis[seen] for axis in rates.fit_bins.centres()]
        counts, exposure = rates.counts[seen], np.maximum(rates.exposure[seen], 1e-300)
        if len(counts) > size and may_merge:
            group = _groups(coordinates, size)
            total = np.bincount(group, exposure)
            coordinates = [np.bincount(group, axis * exposure) / total for axis in coordinates]
            counts, exposure = np.bincount(group, counts), total
        order = np.argsort(coordinates[0], kind="stable")
        if len(order) > size and not may_merge:
            order = order[np.linspace(0, len(order) - 1, size).astype(np.intp)]
        counts, exposure = counts[order], exposure[order]
        return cls(
            rates.fit_bins.from_rates(counts, exposure),
            tuple(x[order] for x in coordinates),
            counts,
            exposure,
        )

    def __len__(self) -> int:
        return len(self.counts)

    @functools.cached_property
    def values(self) -> Array:
        return self.counts / self.exposure

    @functools.cached_property
    def level(self) -> float:
        """Return the size of a typical value, above zero."""
        return float(np.abs(self.counts).sum() / self.exposure.sum()) or 1.0

    @functools.cached_property
    def first_weights(self) -> Array:
        """Return 1 / error of each value, as far as the data alone tell it."""
        counts, exposure = self.counts, self.exposure
        if len(self.coordinates) == 1 and len(self) > 2:
            # Weights from a bin's own count would pull a sparse background down.
            counts, exposure = (np.convolve(each, [1, 1, 1], "same") for each in (counts, exposure))
        smoothed = self.bins.from_rates(counts, exposure)
        return self.weights(smoothed.own_estimate(0.5) / smoothed.scale)

    def weights(self, curves: Array) -> Array:
        """Return 1 / error of each value, if the curve is right."""
        bins = self.bins
        return bins.scale * np.sqrt(bins.information(bins.away_from_edges(curves * bins.scale, _LEAST_COUNT)))

    def chi2(self, curves: Array) -> Array:
        """Return the likelihood χ² of each row, or infinity if the curve is not finite."""
        bins, prediction = self.bins, curves * self.bins.scale
        inner = bins.away_from_edges(prediction, _LEAST_COUNT)
        terms, beyond = bins.deviance(inner), prediction - inner
        if beyond.any():
            terms += beyond * (2 * bins.slope(inner) + beyond * bins.information(inner))
        total = terms.sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)

    def excess(self, curve: Array) -> float:
        """Return by how many standard deviations, roughly, the χ² lies above that of the right curve."""
        prediction = self.bins.away_from_edges(curve * self.bins.scale, _LEAST_COUNT / 3)
        # A bin that expects few counts adds less than 1 to χ².
        counts = self.bins.room(prediction) ** 2 * self.bins.information(prediction)
        informative = np.minimum(3 * counts, 1).sum()
        return float((self.chi2(curve) - informative) / math.sqrt(2 * informative))


def _groups(coordinates: list[Array], size: int) -> Indices:
    """Return a number for each place, shared by neighbours.

    Cells hold equally many of an axis' coordinates.
    """
    ranked = [np.unique(axis, return_inverse=True) for axis in coordinates]
    cell, room = np.zeros(len(coordinates[0]), np.intp), float(size)
    for done, (distinct, rank) in enumerate(sorted(ranked, key=lambda each: len(each[0]))):
        merged = math.ceil(len(distinct) / max(room ** (1 / (len(ranked) - done)), 1))
        number = np.arange(len(distinct)) // merged
        if len(ranked) == 1:  # a group across an excluded region would have its centre inside it
            steps = np.diff(distinct)
            number[2:] += np.cumsum(steps[1:] > 2 * merged * steps[:-1]) if len(steps) > size else 0
        cell = cell * (number[-1] + 1) + number[rank]
        room /= number[-1] + 1
    return np.unique(cell, return_inverse=True)[1]
