"""Toys of weighted bins: a Poisson number of entries, each with a random weight."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .._support.types import Array
from ..data.fit_bins import FitBins, Weights
from ..data.histogram import Histogram
from ..data.weights import EffectiveCounts, counted_bins, efficiency_bins, weighted
from ..estimators.kinds import EFFICIENCY

_WIDEST_GAMMA = 0.6  # a gamma distribution reaches a spread of 1 only with infinitely many tiny weights
_NARROWEST = 1e-9
_MOST_DRAWN = 400  # weights in one bin
_BINS_AT_ONCE = 10_000


def spread_of(deviation: float) -> float:
    """The spread with which weights of mean 1 are drawn with this standard deviation."""
    of_gamma = deviation**2 / (1 + deviation**2)
    return of_gamma if of_gamma <= _WIDEST_GAMMA else deviation**2


def draw_weighted(random: np.random.RandomState, mean: FitBins, weights: Weights) -> FitBins:
    """A toy around the `mean` one. Like data, it takes its units from its own bins."""
    places, indices = mean.places, mean.indices
    assert isinstance(places, Histogram)

    def as_data(counts: Array, variances: Array, unit: Array | float, spread: float) -> EffectiveCounts:
        if spread < _NARROWEST:
            return EffectiveCounts(counts, unit, variances=variances)
        if not counts.any():
            return EffectiveCounts(counts, unit, variances=variances, spread=spread)
        return weighted(places, indices, counts * unit, variances * unit**2)

    sides = [
        (*_draw_sums(random, means, spread), unit, spread)
        for means, unit, spread in zip(mean.observed, weights.units, weights.spreads, strict=True)
    ]
    if mean.kind != EFFICIENCY:
        return counted_bins(places, indices, *(as_data(*side) for side in sides))
    (passed, squares, unit, spread), (failed, failed_squares, _, _) = sides
    total = as_data(passed + failed, squares + failed_squares, unit, spread)
    return efficiency_bins(places, indices, passed * unit, squares * unit**2, total)


def draw_mean_weights(random: np.random.RandomState, mean: FitBins, pairs: Array) -> FitBins:
    """A toy of the same pairs, with weights that are Gaussian in each bin. It keeps the data's errors."""
    values, errors = mean.observed
    freedom = np.maximum(pairs - 1, _NARROWEST)
    own = errors**2 * np.where(pairs > 1, random.chisquare(freedom) / freedom, 1.0)
    observed = (random.normal(values, errors), errors)
    return dataclasses.replace(mean, observed=observed, weights=Weights((own,), pairs=pairs))


def _draw_sums(random: np.random.RandomState, means: Array, spread: float) -> tuple[Array, Array]:
    """Sums of weights and of their squares, both with the expectation `means`: the unit ⟨w²⟩/⟨w⟩ is 1.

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
