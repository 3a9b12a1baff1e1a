"""`CountedBins` is what histograms, ratios and efficiencies have in common: bins that hold counts."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array, Indices
from ...errors import InputError
from ..histogram import Histogram
from ..weighted_toys import WeightedSums
from ..weights import EffectiveCounts
from .fit_bins import FitBins, Weights, require

Counted = TypeVar("Counted", bound="CountedBins")

LARGEST_MEAN = 1e12  # of a toy's count
MEAN_COUNT_RULE = f"a mean count must be from 0 to {LARGEST_MEAN:g}"

_REACH = 7  # σ: less likely counts add nothing to an expectation


class CountedBins(FitBins):
    """These bins hold counts.

    Each of `observed` is an array of them, effective ones if entries have weights.
    """

    places: Histogram

    @classmethod
    def of(cls: type[Counted], places: Histogram, indices: Indices, *sides: EffectiveCounts) -> Counted:
        """Make the bins of a histogram, or of a ratio's A and B."""
        first, *others = sides
        weights = None
        if any(each.variances is not None for each in sides):
            variances = tuple(each.counts if each.variances is None else each.variances for each in sides)
            weights = Weights(
                variances, tuple(each.unit for each in sides), tuple(each.spread for each in sides)
            )
        scale = (others[0].unit if others else 1) / first.unit
        return cls(places, indices, tuple(each.counts for each in sides), scale, weights=weights)

    def grouped(self: Counted) -> Counted:
        """Return one entry for all bins with equal contents. That is exact for a constant model alone."""
        if self.multiplicity is not None or self.weights or isinstance(self.scale, np.ndarray):
            return self
        sizes = [int(counts.max()) + 1 for counts in self.observed]
        if math.prod(sizes) > 16 * len(self):  # the table of frequencies would be larger than the data
            return self
        whole = [counts.astype(np.intp) for counts in self.observed]
        if not all(map(np.array_equal, whole, self.observed)):
            return self
        frequency = np.bincount(np.ravel_multi_index(whole, sizes))
        present = np.flatnonzero(frequency)
        return dataclasses.replace(
            self,
            indices=self.indices[: len(present)],
            observed=tuple(index.astype(float) for index in np.unravel_index(present, sizes)),
            multiplicity=frequency[present] * 1.0,
        )

    def true_prediction(self, prediction: Array) -> Array:
        means = self._mean_signal(prediction)
        require(self, (prediction >= 0) & (means <= LARGEST_MEAN), prediction, MEAN_COUNT_RULE)
        if not means.any():
            raise InputError("the true model is zero in every bin")
        return prediction

    def _mean_signal(self, prediction: Array) -> Array:
        return prediction

    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        if self.weights is None:
            return dataclasses.replace(self, observed=self._draw_counts(prediction, random))
        sides = zip(self.asimov(prediction).observed, self.weights.units, self.weights.spreads, strict=True)
        return self._from_weighted_sums(
            [WeightedSums.draw(random.for_weights, means, unit, spread) for means, unit, spread in sides]
        )

    @abc.abstractmethod
    def _draw_counts(self, prediction: Array, random: RandomStream) -> tuple[Array, ...]:
        """Return the `observed` of a toy without weights."""

    def _from_weighted_sums(self, sides: list[WeightedSums]) -> FitBins:
        """Return a weighted toy's bins. Like data, it takes its units from its own bins."""
        return self.of(
            self.places, self.indices, *(each.as_data(self.places, self.indices) for each in sides)
        )

    def as_input(self) -> tuple[Histogram, Histogram | None]:
        edges = self.places.edges
        if self.weights is None:
            histograms = [Histogram(each, edges) for each in self._as_contents(self.observed)]
        else:
            units = self.weights.units
            sums = [each * unit for each, unit in zip(self.observed, units, strict=True)]
            squares = [each * unit**2 for each, unit in zip(self.weights.variances, units, strict=True)]
            both = zip(self._as_contents(sums), self._as_contents(squares), strict=True)
            histograms = [Histogram(counts, edges, variances=variances) for counts, variances in both]
        return histograms[0], histograms[1] if len(histograms) > 1 else None

    def _as_contents(self, sides: Sequence[Array]) -> Array:
        """Return the contents of the histograms that hold these values in the fitted bins."""
        contents = np.zeros((len(sides), *self.places.shape))
        contents.reshape(len(sides), -1)[:, self.indices] = sides
        return contents


def likely_counts(mean: Array, nodes: int, trials: Array | None = None) -> tuple[Array, Array]:
    """Return the Poisson or binomial counts that each bin can have, and their probabilities.

    Where more than `nodes` are likely, evenly spaced ones stand for all, which is exact for a smooth term.
    """
    from scipy import stats

    deviation = np.sqrt(mean if trials is None else mean * (1 - mean / np.maximum(trials, 1)))
    lowest = np.maximum(np.floor(mean - _REACH * deviation - 6), 0)
    span = np.ceil(mean + _REACH * deviation + 10) - lowest
    nodes = int(min(nodes, span.max()))
    counts = lowest[:, None] + np.ceil(span / nodes)[:, None] * np.arange(nodes)
    if trials is None:
        probability = stats.poisson.pmf(counts, mean[:, None])
    else:
        probability = stats.binom.pmf(counts, trials[:, None], (mean / np.maximum(trials, 1))[:, None])
    return counts, probability / probability.sum(axis=1, keepdims=True)
