"""The few points on which start values are sought, and the χ² of a curve through them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..._support.types import Array, Indices
from ...estimators.kinds import EFFICIENCY, POINTS, RATIO
from ..model import Coordinates
from ..rates import Rates

# Below this expectation the Poisson χ² goes on as a parabola, so that curves through zero can be ranked.
_LEAST_COUNT = 0.02


@dataclass(frozen=True)
class CoarseData:
    """A rates at a bounded number of places. On one axis they are in rising order."""

    kind: str
    coordinates: Coordinates
    counts: Array
    exposure: Array

    @classmethod
    def of(cls, rates: Rates, size: int, may_merge: bool = True) -> CoarseData:
        """At most about `size` places: neighbours are merged, or else evenly spread ones are picked."""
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
        return cls(rates.fit_bins.kind, tuple(x[order] for x in coordinates), counts[order], exposure[order])

    def __len__(self) -> int:
        return len(self.counts)

    @functools.cached_property
    def values(self) -> Array:
        return self.counts / self.exposure

    @functools.cached_property
    def level(self) -> float:
        """The size of a typical value, above zero."""
        return float(np.abs(self.counts).sum() / self.exposure.sum()) or 1.0

    @functools.cached_property
    def _dispersion(self) -> Array | float:
        """By how much a ratio's B adds to the variance of its A."""
        if self.kind != RATIO:
            return 1.0
        return 1 + (self.counts + self.level) / (self.exposure + 1)

    @functools.cached_property
    def first_weights(self) -> Array:
        """1 / error of each value, as far as the data alone tell it."""
        counts, exposure = self.counts, self.exposure
        if len(self.coordinates) == 1 and len(self) > 2:
            # Weights from a bin's own count would pull a sparse background down.
            counts, exposure = (np.convolve(each, [1, 1, 1], "same") for each in (counts, exposure))
        return self.weights((counts + 0.5) / (exposure + (self.kind == EFFICIENCY)))

    def weights(self, curves: Array) -> Array:
        """1 / error of each value, if the curve is right."""
        if self.kind == POINTS:
            return np.broadcast_to(np.sqrt(self.exposure), curves.shape)
        expected = curves * self.exposure
        inverse = 1 / np.maximum(expected, _LEAST_COUNT)
        if self.kind == EFFICIENCY:
            inverse += 1 / np.maximum(self.exposure - expected, _LEAST_COUNT)
        return self.exposure * np.sqrt(inverse / self._dispersion)

    def chi2(self, curves: Array) -> Array:
        """For each row, the likelihood χ² or nearly so; infinity if the curve is not finite."""
        if self.kind == POINTS:
            terms = (curves - self.values) ** 2 * self.exposure
        else:
            expected = curves * self.exposure
            terms = _poisson_terms(self.counts, expected) / self._dispersion
            if self.kind == EFFICIENCY:
                terms += _poisson_terms(self.exposure - self.counts, self.exposure - expected)
        total = terms.sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)

    def excess(self, curve: Array) -> float:
        """By how many standard deviations, roughly, the χ² lies above that of the right curve."""
        expected = np.abs(curve) * self.exposure
        if self.kind == EFFICIENCY:
            expected = np.minimum(expected, np.abs(self.exposure - expected))
        informative = len(self) if self.kind == POINTS else np.minimum(3 * expected + _LEAST_COUNT, 1).sum()
        return float((self.chi2(curve) - informative) / math.sqrt(2 * informative))


def _poisson_terms(counts: Array, expected: Array) -> Array:
    floored = np.maximum(expected, _LEAST_COUNT)
    below = floored - expected
    terms = 2 * (floored - counts + counts * np.log(np.maximum(counts, 1e-300) / floored))
    return terms + below * (2 * (counts - floored) + below) / _LEAST_COUNT


def _groups(coordinates: list[Array], size: int) -> Indices:
    """A number for each place, shared by neighbours. Cells hold equally many of an axis' coordinates."""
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
