"""A toy of weighted bins has a Poisson number of entries, each with a random weight."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from .histogram import Histogram
from .weights import EffectiveCounts, weighted

_WIDEST_GAMMA = 0.6  # a gamma distribution reaches a spread of 1 only with infinitely many tiny weights
_NARROWEST = 1e-9
_MOST_DRAWN = 400  # weights in one bin
_BINS_AT_ONCE = 10_000


def spread_of(deviation: float) -> float:
    """Return the spread with which weights of mean 1 are drawn with this standard deviation."""
    of_gamma = deviation**2 / (1 + deviation**2)
    return of_gamma if of_gamma <= _WIDEST_GAMMA else deviation**2


class WeightedSums(NamedTuple):
    """These are a toy's sums of weights and of their squares, in units of `unit` and of its square."""

    sums: Array
    squares: Array
    unit: Array | float
    spread: float

    @classmethod
    def draw(
        cls, random: np.random.RandomState, means: Array, unit: Array | float, spread: float
    ) -> WeightedSums:
        return cls(*_draw_sums(random, means, spread), unit, spread)

    def as_data(self, places: Histogram, indices: Indices) -> EffectiveCounts:
        """Return the effective counts that a fit of these sums would find."""
        sums, squares, unit, spread = self
        if spread < _NARROWEST:
            return EffectiveCounts(sums, unit, variances=squares)
        if not sums.any():
            return EffectiveCounts(sums, unit, variances=squares, spread=spread)
        return weighted(places, indices, sums * unit, squares * unit**2)


def _draw_sums(random: np.random.RandomState, means: Array, spread: float) -> tuple[Array, Array]:
    """Draw sums of weights and of their squares, both with the expectation `means`: the unit ⟨w²⟩/⟨w⟩ is 1.

    The weights follow a gamma distribution with this `spread`, or a log-normal one if it is wide.
    """
    if spread < _NARROWEST:
        counts = random.poisson(means).astype(float)
        return counts, counts
    mean_weight = 1 - spread if spread <= _WIDEST_GAMMA else 1 / (1 + spread)

    def weights(size: int) -> Array:
        if spread <= _WIDEST_GAMMA:
            return random.gamma(mean_weight / spread, spread, size)
        width_squared = math.log1p(spread)
        return random.lognormal(-1.5 * width_squared, math.sqrt(width_squared), size)

    entries = random.poisson(means / mean_weight)
    drawn = np.minimum(entries, _MOST_DRAWN)
    sums = np.empty((2, len(means)))
    for first in range(0, len(means), _BINS_AT_ONCE):
        block = drawn[first : first + _BINS_AT_ONCE]
        owner = np.repeat(np.arange(len(block)), block)
        each = weights(len(owner))
        sums[:, first : first + len(block)] = [np.bincount(owner, w, len(block)) for w in (each, each**2)]
    # A sample of a full bin's weights stands for all, with its fluctuation scaled to their number.
    stretch = np.sqrt(np.maximum(entries / _MOST_DRAWN, 1))
    sums = sums * stretch + mean_weight * (entries - drawn * stretch)
    return sums[0], sums[1]
