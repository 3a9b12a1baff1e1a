"""Sum the bins of each kind of data in groups, as a projection onto one axis needs."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..data.bins import FitBins, MeanWeightBins, PointBins, Weights, for_kind, merged_bins
from ..data.counts import EfficiencyBins, HistogramBins, RatioBins
from ..data.dataset import Dataset
from ..data.histogram import Histogram, WeightSums
from ..data.points import Points
from ..data.signed import SignedBins, SignedEfficiencyBins, SignedRatioBins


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


# The sums as bins of their kind, and each bin's weight in the model of its group.
Summed = tuple[FitBins, Array]


def in_groups(dataset: Dataset, groups: BinGroups, shown: Indices) -> Summed:
    """Sum the sources' bins. The first of `groups` are fitted, and `shown` are their places in `fit_bins`."""
    sum_up, _ = for_kind(_DRAWN, dataset.fit_bins)
    return sum_up(dataset.fit_bins, dataset.sources, groups, shown)


def value_title(bins: FitBins) -> str:
    """Return the name of what is measured, for the upright axis."""
    _, title = for_kind(_DRAWN, bins)
    return title or ("y" if bins.places.dimensions == 1 else "mean value")


def _histogram(bins: FitBins, sources: Sequence[Histogram], groups: BinGroups, _: Indices) -> Summed:
    counts, unit = groups.effective_counts(sources[0])
    return _counts(bins, groups, [counts], 1 / unit), np.ones(len(groups.numbers))


def _ratio(bins: FitBins, sources: Sequence[Histogram], groups: BinGroups, _: Indices) -> Summed:
    (a, unit_of_a), (b, unit_of_b) = map(groups.effective_counts, sources)
    return _counts(bins, groups, [a, b], unit_of_b / unit_of_a), groups.shares(groups.pick(sources[1].counts))


def _efficiency(bins: FitBins, sources: Sequence[Histogram], groups: BinGroups, _: Indices) -> Summed:
    (passed, own_unit), (total, unit) = map(groups.effective_counts, sources)
    passed = passed * own_unit / unit
    summed = _counts(bins, groups, [passed, total - passed], np.ones(groups.size))
    return summed, groups.shares(groups.pick(sources[1].counts))


def _counts(bins: FitBins, groups: BinGroups, sides: Sequence[Array], scale: Array) -> FitBins:
    """Return sums of counts as bins. Those of groups without bins, or below zero, are NaN."""
    if bins.places.dimensions == 1:  # a group is a bin: show the very counts that were fitted
        for column, in_fit in zip((*sides, scale), (*bins.observed, bins.scale), strict=True):
            column[bins.indices] = in_fit
    has_bins = groups.total(np.ones(len(groups.numbers))) > 0
    return merged_bins(bins, *(np.where(has_bins & (side >= 0), side, np.nan) for side in sides), scale=scale)


def _points(bins: FitBins, sources: Sequence[Points], groups: BinGroups, _: Indices) -> Summed:
    values, errors = groups.pick(sources[0].values), groups.pick(sources[0].errors)
    return _averaged(bins, groups, values, errors, np.where(errors > 0, errors**-2.0, 0))


def _mean_weights(bins: FitBins, sources: Sequence[Any], groups: BinGroups, shown: Indices) -> Summed:
    """Average the bins by their numbers of pairs."""
    with_weights, plain = sources
    pairs, squares = WeightSums.of(plain, groups.indices)
    means = groups.pick(with_weights.counts) / pairs
    spread = np.maximum(groups.pick(with_weights.variances) / squares - means**2, 0)
    errors = np.sqrt(spread / np.maximum(pairs**2 / squares - 1, 1))
    errors[: len(shown)] = bins.observed[1][shown]
    return _averaged(bins, groups, means, errors, pairs)


def _averaged(bins: FitBins, groups: BinGroups, values: Array, errors: Array, weights: Array) -> Summed:
    is_known = np.isfinite(values + errors)
    shares = groups.shares(np.where(is_known, weights, 0))
    mean, variance = (
        groups.total(np.where(is_known, terms, 0)) for terms in (shares * values, (shares * errors) ** 2)
    )
    mean = np.where(groups.total(is_known * 1.0) > 0, mean, np.nan)
    return merged_bins(bins, mean, np.sqrt(variance)), shares


def _signed(bins: FitBins, sources: Sequence[Histogram], groups: BinGroups, shown: Indices) -> Summed:
    """Sum signed bins. The bars are their own errors, and the pulls have those that the fit has used."""
    sums, squares = WeightSums.of(sources[0], groups.indices)
    expected = squares.copy()
    expected[: len(shown)] = (bins.observed[1] / bins.scale)[shown] ** 2
    totals = np.where(groups.total(np.ones(len(sums))) > 0, groups.total(sums), np.nan)
    summed = merged_bins(bins, totals, np.sqrt(groups.total(expected)))
    return dataclasses.replace(summed, weights=Weights((groups.total(squares),))), np.ones(len(sums))


def _quotient(bins: SignedRatioBins, sources: Sequence[Histogram], groups: BinGroups, _: Indices) -> Summed:
    sides = bins.sides_of([WeightSums.of(source, groups.indices) for source in sources])
    weights = bins.denominator_of(sides).sums
    total = groups.total(weights)
    value = np.where(total > 0, groups.total(sides[0].sums) / total, np.nan)
    variance = np.zeros(groups.size)
    for factor, side, around in zip(bins.factors_at(value), sides, bins.signed_weights.around, strict=True):
        # A side without entries still has the error of one.
        variance += factor**2 * np.maximum(groups.total(side.squares), around.of_an_entry.min())
    summed = PointBins(bins.places, np.arange(groups.size), (value, np.sqrt(variance) / total))
    return summed, groups.shares(weights)


# A kind that is not listed is drawn as the one that it derives from.
_DRAWN: dict[type, tuple[Callable[..., Summed], str]] = {
    HistogramBins: (_histogram, "counts"),
    RatioBins: (_ratio, "A / B"),
    EfficiencyBins: (_efficiency, "efficiency"),
    PointBins: (_points, ""),
    MeanWeightBins: (_mean_weights, "mean weight"),
    SignedBins: (_signed, "weighted counts"),
    SignedRatioBins: (_quotient, "A / B"),
    SignedEfficiencyBins: (_quotient, "efficiency"),
}
