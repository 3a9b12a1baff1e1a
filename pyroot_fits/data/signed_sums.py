"""Sums of weights of both signs get their variances here, as after a subtraction or with sWeights.

A bin's own V = Σw² fluctuates with its content S, so a fit that is weighted by it is biased. The weight of a
bin therefore comes from the V of its neighbours. docs/method/weights.md has the method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from .histogram import Histogram
from .weights import OWN_FROM_COUNTS_PER_BIN, SINGLE_PRECISION
from .weights_pooling import cells_of, smooth_trend
from .weights_windows import window_sums

_WINDOW = 50  # entries: the noise of such a variance widens the errors by 1%
_TELLING_ENTRIES = 25  # with fewer, a bin's own V cannot contradict its neighbours
_CONTRADICTION = 7.0  # standard deviations
_MEDIAN_OF_A_SQUARED_NORMAL = 0.455


class SignedSums(NamedTuple):
    """These are the sums S of weights in some bins, and the sums V of their squares."""

    sums: Array
    squares: Array

    @classmethod
    def of(cls, histogram: Histogram, bins: Indices) -> SignedSums:
        sums = histogram.counts.ravel()[bins]
        return cls(sums, sums if histogram.variances is None else histogram.variances.ravel()[bins])

    def less(self, part: SignedSums) -> SignedSums:
        """Return the sums of the entries that are not in `part`, with zero for what is only rounding."""
        squares = self.squares - part.squares
        is_rounding = np.abs(squares) <= SINGLE_PRECISION * self.squares
        return SignedSums(np.where(is_rounding, 0, self.sums - part.sums), np.where(is_rounding, 0, squares))


class Variances(NamedTuple):
    """This is the expectation of each bin's V, and the typical square of one entry's weight."""

    expected: Array
    of_an_entry: Array

    @property
    def entries(self) -> Array:
        return self.expected / self.of_an_entry


def neighbours_variances(places: Histogram, bins: Indices, squares: Array) -> Variances:
    """Return the variance that each bin's neighbours suggest, or its own where that is sure to be better."""
    if not squares.any():
        return Variances(squares, np.ones(len(squares)))
    cells, ones = cells_of(places.edges, bins), np.ones(len(bins))
    trend = smooth_trend(places.edges, cells, squares, ones, np.flatnonzero(squares > 0)).values
    relative = squares / trend
    of_an_entry = _entry_size(relative, trend)
    entries = relative / of_an_entry
    _, total, count = window_sums(cells, entries, [relative, ones], _WINDOW)
    around = np.divide(total, count, out=ones.copy(), where=total > 1e-9 * relative)
    contradicts = np.abs(np.log(np.maximum(relative / around, 1e-100))) * np.sqrt(entries) > _CONTRADICTION
    is_sure = (contradicts & (entries > _TELLING_ENTRIES)) | (entries > OWN_FROM_COUNTS_PER_BIN * len(bins))
    return Variances(trend * np.where(is_sure, relative, around), trend * of_an_entry)


def pooled_variances(squares: Array, whole: Variances) -> Variances | None:
    """Return variances in the shape of a `whole`'s, if the entries are too few to show their own."""
    one = squares[squares > 0].min()
    if squares.all() or squares.sum() > _WINDOW * one:
        return None
    return Variances(whole.expected * (squares.sum() / whole.expected.sum()), np.full(len(squares), one))


def _entry_size(relative: Array, trend: Array) -> Array:
    """Return what one entry adds to a bin's V over its `trend`, judged by the scatter from bin to bin.

    That falls as 1/trend if the weights keep their size, and is constant if the entries keep their number.
    """
    mean = (relative[:-2] + relative[1:-1] + relative[2:]) / 3
    known = np.flatnonzero(mean > 0)
    scatter = np.diff(relative, 2)[known] ** 2 / (6 * mean[known])
    if np.count_nonzero(scatter) < 2:
        return np.full(len(trend), 1e-12)
    level = np.log(trend) - np.log(trend[1:-1][known]).mean()
    x, y = level[1:-1][known][scatter > 0], np.log(scatter[scatter > 0])
    # Where the trend is too flat to tell, the slope stays at that of weights of one size.
    slope = np.clip((x @ (y - y.mean()) - 5) / (x @ x + 5), -1, 0)
    return np.exp(np.median(y - slope * x) + slope * level) / _MEDIAN_OF_A_SQUARED_NORMAL


def neighbours_quotient(
    places: Histogram, bins: Indices, above: Array, below: Array, entries: Array
) -> Array:
    """Return Σ above / Σ below of each bin's neighbours, or that of all bins where theirs has no meaning."""
    _, numerator, denominator = window_sums(cells_of(places.edges, bins), entries, [above, below], _WINDOW)
    overall = np.full(len(bins), above.sum() / below.sum())
    return np.divide(numerator, denominator, out=overall, where=denominator > 0)


def draw_sums(random: np.random.RandomState, means: Array, variances: Variances) -> SignedSums:
    """Draw a toy with these means and variances, from entries whose weights have one size and either sign."""
    weight = np.sqrt(variances.of_an_entry)
    # No weights of that size can have a mean that is larger than variance / weight.
    weight = np.minimum(
        weight, np.maximum(variances.expected / np.maximum(np.abs(means), 1e-300), weight / 30)
    )
    entries, excess = np.maximum(variances.expected / weight**2, np.abs(means) / weight), means / weight
    positive, negative = (random.poisson(np.maximum(entries + sign * excess, 0) / 2) for sign in (1, -1))
    return SignedSums(weight * (positive - negative), weight**2 * (positive + negative))
