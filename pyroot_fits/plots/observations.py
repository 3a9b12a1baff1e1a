"""What the rows of a figure hold, for each kind of data: sums over bins, then intervals and residuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.points import Points
from ..estimators import efficiency, histogram, ratio
from ..estimators.kinds import HISTOGRAM, POINTS, RATIO

_TAIL = 0.158655  # outside one σ, on one side
_TINY = 1e-100


class Sums(NamedTuple):
    """The bins at the flat `indices` go into `rows`, of which there are `size`. Fitted ones come first."""

    indices: Indices
    rows: Indices
    size: int

    def pick(self, values: Array) -> Array:
        return values.ravel()[self.indices]

    def total(self, per_bin: Array) -> Array:
        return np.bincount(self.rows, per_bin, self.size)

    def shares(self, weights: Array) -> Array:
        """Each bin's part of its row's weight; equal parts, where the row has none."""
        weights = np.where(self.total(weights)[self.rows] > 0, weights, 1.0)
        return weights / self.total(weights)[self.rows]


def observed(dataset: Dataset, sums: Sums, shown: Indices) -> tuple[tuple[Array, ...], Array, Array]:
    """Each row's `observed` and `scale`, as in `FitBins`; and each bin's weight in its row's model.

    `shown` are the positions of the fitted bins among those of the fit.
    """
    bins, data, other = dataset.fit_bins, dataset.data, dataset.sources[-1]
    if isinstance(data, Points) or isinstance(other, Points) or dataset.kind == POINTS:
        return _means(dataset, sums, shown)
    count, unit = _effective(data, sums)
    if dataset.kind == HISTOGRAM:
        counts, scale, shares = [count], 1 / unit, np.ones(len(sums.rows))
    else:
        other_count, other_unit = _effective(other, sums)
        shares = sums.shares(sums.pick(other.counts))
        if dataset.kind == RATIO:
            counts, scale = [count, other_count], other_unit / unit
        else:
            passed = count * unit / other_unit
            counts, scale = [passed, other_count - passed], np.ones(sums.size)
    if dataset.dimensions == 1:  # a row is a bin: show the very counts that were fitted
        for column, in_fit in zip((*counts, scale), (*bins.observed, bins.scale), strict=True):
            column[bins.indices] = in_fit
    is_filled = sums.total(np.ones(len(sums.rows))) > 0
    return tuple(np.where(is_filled & (each >= 0), each, np.nan) for each in counts), scale, shares


def _effective(source: Histogram, sums: Sums) -> tuple[Array, Array]:
    """Effective counts, and the content that one of them stands for."""
    contents = sums.total(sums.pick(source.counts))
    if source.variances is None:
        return contents, np.ones(sums.size)
    units = sums.total(sums.pick(source.variances)) / contents
    known = np.flatnonzero((units > 0) & np.isfinite(units))
    units = np.interp(np.arange(sums.size), known, units[known]) if len(known) else np.ones(sums.size)
    return contents / units, units


def _means(dataset: Dataset, sums: Sums, shown: Indices) -> tuple[tuple[Array, ...], Array, Array]:
    """Points are averaged by their precision, and the mean weights of the same pairs by their numbers."""
    data, plain = dataset.data, dataset.sources[-1]
    if isinstance(data, Points):
        values, errors = sums.pick(data.values), sums.pick(data.errors)
        weights = np.where(errors > 0, errors**-2.0, 0)
    else:
        assert isinstance(plain, Histogram) and data.variances is not None
        weights = sums.pick(plain.counts)
        squares = weights if plain.variances is None else sums.pick(plain.variances)
        values = sums.pick(data.counts) / weights
        spread = np.maximum(sums.pick(data.variances) / squares - values**2, 0)
        errors = np.sqrt(spread / np.maximum(weights**2 / squares - 1, 1))
        errors[: len(shown)] = dataset.fit_bins.observed[1][shown]
    is_known = np.isfinite(values + errors)
    shares = sums.shares(np.where(is_known, weights, 0))
    mean, variance = (
        sums.total(np.where(is_known, each, 0)) for each in (shares * values, (shares * errors) ** 2)
    )
    mean = np.where(sums.total(is_known * 1.0) > 0, mean, np.nan)
    return (mean, np.sqrt(variance)), np.ones(sums.size), shares


def measured(kind: str, counts: tuple[Array, ...], model: Array) -> tuple[Array, Array, Array, Array]:
    """The values, the ends of their 68% intervals, and signed square roots of the likelihood's terms."""
    from scipy.special import betaincinv, gammaincinv

    first, second = counts[0], counts[-1]
    if kind == POINTS:
        return first, first - second, first + second, (first - model) / second
    if kind == HISTOGRAM:  # Garwood's interval
        value, deviance = first, histogram.likelihood(first, np.maximum(model, _TINY))
        low, high = np.where(first == 0, 0, gammaincinv(first, _TAIL)), gammaincinv(first + 1, 1 - _TAIL)
    else:  # Clopper and Pearson's, for the first count out of both
        value = first / (first + second)
        low = np.where(first == 0, 0, betaincinv(first, second + 1, _TAIL))
        high = np.where(second == 0, 1, betaincinv(first + 1, second, 1 - _TAIL))
        if kind == RATIO:
            value, low, high = first / second, low / (1 - low), high / (1 - high)
            deviance = ratio.cf_likelihood(first, second, np.maximum(model, _TINY))
        else:
            deviance = efficiency.binomial(first, second, np.clip(model, _TINY, 1 - 1e-16))
    low, high = (np.where(np.isnan(value), np.nan, end) for end in (low, high))
    return value, low, high, np.sign(value - model) * np.sqrt(np.maximum(deviance, 0))
