"""Bins that hold counts: a histogram's Poisson ones, and the binomial ones of a ratio or an efficiency."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._support.random_stream import RandomStream
from .._support.types import Array, Indices
from ..errors import InputError
from ..estimators import efficiency, histogram, ratio
from ..estimators.catalogue import EFFICIENCY, HISTOGRAM, RATIO
from ..estimators.moments import MomentTable, pooled_binomial_moments, tabulated_poisson_moments
from .bins import ONE_SIGMA_TAIL, Bins, FitBins, Weights, merged_bins, require
from .histogram import Histogram
from .weights import (
    SMALLEST_PREDICTION,
    BinScatter,
    EffectiveCounts,
    ToySums,
    variance_ratio,
    weight_cubes,
    weight_tails,
)

Counted = TypeVar("Counted", bound="CountedBins")

LARGEST_MEAN = 1e12  # of a toy's count
MEAN_COUNT_RULE = f"a mean count must be from 0 to {LARGEST_MEAN:g}"

_REACH = 7  # σ: less likely counts add nothing to an expectation


class CountedBins(FitBins):
    """Bins that hold counts.

    Each of `observed` is an array of them, effective ones if entries have weights.
    """

    places: Histogram

    @classmethod
    def of(cls: type[Counted], places: Histogram, indices: Indices, *sides: EffectiveCounts) -> Counted:
        """Make the bins of a histogram, or of a ratio's A and B."""
        first, *others = sides
        weights = None
        if any(side.variances is not None for side in sides):
            variances = tuple(side.counts if side.variances is None else side.variances for side in sides)
            weights = Weights(
                variances, tuple(side.unit for side in sides), tuple(side.spread for side in sides)
            )
        scale = (others[0].unit if others else 1) / first.unit
        return cls(places, indices, tuple(side.counts for side in sides), scale, weights=weights)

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
            [ToySums.draw(random.for_weights, means, unit, spread) for means, unit, spread in sides]
        )

    @abc.abstractmethod
    def _draw_counts(self, prediction: Array, random: RandomStream) -> tuple[Array, ...]:
        """Return the `observed` of a toy without weights."""

    def _from_weighted_sums(self, sides: list[ToySums]) -> FitBins:
        """Return a weighted toy's bins. Like data, it takes its units from its own bins."""
        return self.of(
            self.places, self.indices, *(side.as_data(self.places, self.indices) for side in sides)
        )

    def as_input(self) -> tuple[Histogram, Histogram | None]:
        like = self.places
        if self.weights is None:
            histograms = [like.with_contents(contents) for contents in self._as_contents(self.observed)]
        else:
            units = self.weights.units
            sums = [counts * unit for counts, unit in zip(self.observed, units, strict=True)]
            squares = [
                variances * unit**2 for variances, unit in zip(self.weights.variances, units, strict=True)
            ]
            both = zip(self._as_contents(sums), self._as_contents(squares), strict=True)
            histograms = [like.with_contents(counts, variances) for counts, variances in both]
        return histograms[0], histograms[1] if len(histograms) > 1 else None

    def _as_contents(self, sides: Sequence[Array]) -> Array:
        """Return the contents of the histograms that hold these values in the fitted bins."""
        contents = np.zeros((len(sides), *self.places.shape))
        contents.reshape(len(sides), -1)[:, self.indices] = sides
        return contents


def with_own_units(bins: FitBins) -> FitBins:
    """Return weighted counts in units of each bin's own V/S, as a χ² with the bins' own errors has them."""
    if not (isinstance(bins, CountedBins) and bins.weights and bins.weights.units):
        return bins
    sides = []
    for counts, variances, unit in zip(
        bins.observed, bins.weights.variances, bins.weights.units, strict=True
    ):
        filled = counts > 0
        own = np.interp(bins.indices, bins.indices[filled], (unit * variances)[filled] / counts[filled])
        sides.append(EffectiveCounts(counts * unit / own, own))
    return bins.of(bins.places, bins.indices, *sides)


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


class HistogramBins(CountedBins):
    """Poisson counts n. The prediction E is the expected count.

    The deviance is 2 [E − n + n ln(n/E)] (Csanád et al., Sec. 3.6). Its slope is 1 − n/E, its curvature n/E²,
    and the information 1/E.
    """

    kind, noun = HISTOGRAM, "a histogram"
    is_extensive = True

    def empty_source(self) -> str | None:
        return None if self.observed[0].any() else "data"

    def deviance(self, prediction: Array) -> Array:
        return histogram.likelihood(self.observed[0], prediction)

    def slope(self, prediction: Array) -> Array:
        return 1 - self.observed[0] / prediction

    def curvature(self, prediction: Array) -> Array:
        return self.observed[0] / prediction**2

    def information(self, prediction: Array) -> Array:
        return 1 / prediction

    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        return self.observed[0] + prior_counts

    def counts_per_unit(self) -> float:
        return 1.0

    def rates(self, factors: Array | float = 1.0) -> tuple[Array, Array]:
        return self.observed[0], np.ones(len(self)) * factors

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        return merged_bins(self, counts, scale=exposure)

    def deviance_moments(self, prediction: Array) -> MomentTable:
        table, column, remainders = tabulated_poisson_moments(np.maximum(prediction, self.lowest))
        return MomentTable(table, column, self.total(remainders))

    def telling_counts(self, prediction: Array) -> float:
        return self.total(prediction)

    def scatter(self, prediction: Array) -> BinScatter:
        """Return the scatter: for any weights, (S − E)² − V has the cumulants 2σ⁴ and 8σ⁶ + 4 κ₃²."""
        assert self.weights is not None
        (counts,), (own,), (spread,) = self.observed, self.weights.variances, self.weights.spreads
        expected = np.maximum(prediction, SMALLEST_PREDICTION)
        misfit, pairs = variance_ratio(own, counts, expected), own * expected
        return BinScatter(
            residual=counts - expected,
            expected=expected,
            own=own,
            nominal=counts,
            tails=weight_tails(counts, own, spread),
            norm=1 / (expected + 1),
            own_pairs=pairs,
            expected_pairs=expected**2,
            variance=2 * pairs * misfit,
            third=(8 * pairs * expected + 4 * misfit * (expected * (1 + spread)) ** 2) * misfit**2,
        )

    def asimov(self, prediction: Array) -> FitBins:
        return dataclasses.replace(self, observed=(prediction,), weights=None)

    def _draw_counts(self, prediction: Array, random: RandomStream) -> tuple[Array, ...]:
        return (random.poisson(prediction),)

    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        counts, probability = likely_counts(prediction, nodes)
        return (counts,), probability

    def error_bars(self) -> tuple[Array, Array, Array]:
        """Return Garwood's intervals."""
        from scipy.special import gammaincinv

        (counts,) = self.observed
        low = np.where(counts == 0, 0, gammaincinv(counts, ONE_SIGMA_TAIL))
        return counts, low, gammaincinv(counts + 1, 1 - ONE_SIGMA_TAIL)


class BinomialBins(CountedBins):
    """Two counts in each bin. The prediction says how their sum is shared, and toys keep that sum."""

    @abc.abstractmethod
    def _shares(self, prediction: Array) -> tuple[Array, Array]:
        """Return the probabilities that an entry belongs to the first count, and to the second."""

    @abc.abstractmethod
    def _odds(self, prediction: Array) -> Array:
        """Return the quotient of those two probabilities."""

    def informative(self: Bins) -> Bins:
        is_filled = (self.observed[0] > 0) | (self.observed[1] > 0)
        return self if is_filled.all() else self.take(is_filled)

    def counts_per_unit(self) -> Array:
        return self.observed[0] + self.observed[1] + 1

    def deviance_moments(self, prediction: Array) -> MomentTable:
        trials = self.observed[0] + self.observed[1]
        np.maximum(np.rint(trials, out=trials), 1, out=trials)
        odds = self._odds(np.clip(prediction, self.lowest, self.highest))
        return MomentTable(*pooled_binomial_moments(odds, trials, self.number_of_bins))

    def telling_counts(self, prediction: Array) -> float:
        return min(map(self.total, self.observed))

    def scatter(self, prediction: Array) -> BinScatter:
        weights = self.weights
        assert weights is not None
        (a, b), (own_a, own_b), (spread_a, spread_b) = self.observed, weights.variances, weights.spreads
        p, q = self._shares(np.clip(prediction, SMALLEST_PREDICTION, self.highest))
        total = a + b
        expected, own, nominal = total * p * q, q**2 * own_a + p**2 * own_b, q**2 * a + p**2 * b
        misfit = variance_ratio(own, nominal, expected)
        with_itself = q**2 * weight_cubes(a, own_a, spread_a) + p**2 * weight_cubes(b, own_b, spread_b)
        pairs = p * q * np.maximum(own * total - with_itself, 0)
        skew = p * q * (q**2 * (1 + spread_a) - p**2 * (1 + spread_b))
        triples = 8 * pairs * p * q * np.maximum(total - 2, 0)
        return BinScatter(
            residual=q * a - p * b,
            expected=expected,
            own=own,
            nominal=nominal,
            tails=q**4 * weight_tails(a, own_a, spread_a) + p**4 * weight_tails(b, own_b, spread_b),
            norm=1 / (expected + 1),
            own_pairs=pairs,
            expected_pairs=(p * q) ** 2 * (total**2 - own_a - own_b),
            variance=2 * pairs * misfit,
            third=(triples + 4 * misfit * skew**2 * total * np.maximum(total - 1, 0)) * misfit**2,
        )

    def _totals(self) -> Array:
        """Return the sums that toys keep. With weights, they keep only the sums' means."""
        totals = self.observed[0] + self.observed[1]
        return totals if self.weights else np.rint(totals)

    def same_in_all_toys(self) -> Array:
        return self._totals()

    def asimov(self, prediction: Array) -> FitBins:
        totals, odds = self._totals(), self._odds(prediction)
        first = totals * odds / (1 + odds)
        return dataclasses.replace(self, observed=(first, totals - first), weights=None)

    def _draw_counts(self, prediction: Array, random: RandomStream) -> tuple[Array, ...]:
        totals = self._totals()
        first = random.binomial(totals, self._odds(prediction))
        return first, totals - first

    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        totals = self._totals()
        first, probability = likely_counts(self.asimov(prediction).observed[0], nodes, totals)
        return (first, totals[:, None] - first), probability

    def _share_interval(self) -> tuple[Array, Array]:
        """Return Clopper and Pearson's interval for the first count's share of both."""
        from scipy.special import betaincinv

        first, second = self.observed
        return (
            np.where(first == 0, 0, betaincinv(first, second + 1, ONE_SIGMA_TAIL)),
            np.where(second == 0, 1, betaincinv(first + 1, second, 1 - ONE_SIGMA_TAIL)),
        )


class RatioBins(BinomialBins):
    """A signal A and a reference B in each bin. The prediction F is the ratio of their means.

    Given A + B, A is binomial with the probability F / (1 + F), which gives the CF likelihood of Csanád et
    al., Sec. 3.7. Its slope is (B − A/F) / (1 + F), and the information (A + B) / [F (1 + F)²].
    """

    kind, noun = RATIO, "a ratio"

    def empty_source(self) -> str | None:
        signal, reference = self.observed
        return "data" if not signal.any() else "reference" if not reference.any() else None

    def _shares(self, prediction: Array) -> tuple[Array, Array]:
        return prediction / (1 + prediction), 1 / (1 + prediction)

    def _odds(self, prediction: Array) -> Array:
        return prediction

    def deviance(self, prediction: Array) -> Array:
        a, b = self.observed
        return ratio.cf_likelihood(a, b, prediction)

    def slope(self, prediction: Array) -> Array:
        a, b = self.observed
        return (b - a / prediction) / (1 + prediction)

    def curvature(self, prediction: Array) -> Array:
        a, b = self.observed
        return a / prediction**2 - (a + b) / (1 + prediction) ** 2

    def information(self, prediction: Array) -> Array:
        a, b = self.observed
        return (a + b) / (prediction * (1 + prediction) ** 2)

    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        a, b = self.observed
        return (a + prior_counts) / (b + 1)

    def rates(self, factors: Array | float = 1.0) -> tuple[Array, Array]:
        a, b = self.observed
        return a, b * factors

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        scale = float(np.mean(self.scale))
        return merged_bins(self, counts, exposure / scale, scale=scale)

    def true_prediction(self, prediction: Array) -> Array:
        return super().true_prediction(np.where(self._totals() > 0, prediction, 0.0))

    def error_bars(self) -> tuple[Array, Array, Array]:
        low, high = self._share_interval()
        return self.observed[0] / self.observed[1], low / (1 - low), high / (1 - high)


class PoissonRatioBins(RatioBins):
    """A ratio whose toys draw A and B anew, where B has its contents here for its mean."""

    def _mean_signal(self, prediction: Array) -> Array:
        return prediction * self.observed[1]

    def true_prediction(self, prediction: Array) -> Array:
        return CountedBins.true_prediction(self, prediction)

    def same_in_all_toys(self) -> Array:
        return self.observed[1]

    def asimov(self, prediction: Array) -> FitBins:
        return dataclasses.replace(
            self, observed=(self._mean_signal(prediction), self.observed[1]), weights=None
        )

    def _draw_counts(self, prediction: Array, random: RandomStream) -> tuple[Array, ...]:
        return random.poisson(self._mean_signal(prediction)), random.poisson(self.observed[1])

    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        a, probability_of_a = likely_counts(self._mean_signal(prediction), nodes)
        b, probability_of_b = likely_counts(self.observed[1], nodes)
        return (a[:, :, None], b[:, None, :]), probability_of_a[:, :, None] * probability_of_b[:, None, :]


class EfficiencyBins(BinomialBins):
    """The entries k that passed and f that failed. The prediction ε is the efficiency.

    Given k + f, k is binomial. The slope is f / (1 − ε) − k/ε, and the information (k + f) / [ε (1 − ε)].
    """

    kind, noun = EFFICIENCY, "an efficiency"
    highest = 1 - 2.0**-53

    @classmethod
    def out_of(
        cls, places: Histogram, indices: Indices, sums: Array, squares: Array, total: EffectiveCounts
    ) -> FitBins:
        """Return the bins for these sums of the passed weights and of their squares, in the total's unit."""
        passed, weights = np.minimum(sums / total.unit, total.counts), None
        if total.variances is not None:
            variances = np.minimum(squares / total.unit**2, total.variances)
            weights = Weights(
                (variances, total.variances - variances), (total.unit,) * 2, (total.spread,) * 2
            )
        return cls(places, indices, (passed, total.counts - passed), weights=weights)

    def empty_source(self) -> str | None:
        return None if any(counts.any() for counts in self.observed) else "total"

    def _shares(self, prediction: Array) -> tuple[Array, Array]:
        return prediction, 1 - prediction

    def _odds(self, prediction: Array) -> Array:
        return prediction / np.maximum(1 - prediction, 1e-100)

    def deviance(self, prediction: Array) -> Array:
        passed, failed = self.observed
        return efficiency.binomial(passed, failed, prediction)

    def slope(self, prediction: Array) -> Array:
        passed, failed = self.observed
        return failed / (1 - prediction) - passed / prediction

    def curvature(self, prediction: Array) -> Array:
        passed, failed = self.observed
        return passed / prediction**2 + failed / (1 - prediction) ** 2

    def information(self, prediction: Array) -> Array:
        passed, failed = self.observed
        return (passed + failed) / (prediction * (1 - prediction))

    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        passed, failed = self.observed
        return (passed + prior_counts) / (passed + failed + 2 * prior_counts)

    def rates(self, factors: Array | float = 1.0) -> tuple[Array, Array]:
        passed, failed = self.observed
        return passed, (passed + failed) * factors

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        return merged_bins(self, counts, np.maximum(exposure - counts, 0))

    def true_prediction(self, prediction: Array) -> Array:
        prediction = np.where(self._totals() > 0, prediction, 0.0)
        is_right = (prediction >= 0) & (prediction <= 1)
        require(self, is_right, prediction, "an efficiency must be from 0 to 1")
        return prediction

    def _from_weighted_sums(self, sides: list[ToySums]) -> FitBins:
        passed, failed = sides
        both = passed._replace(sums=passed.sums + failed.sums, squares=passed.squares + failed.squares)
        sums, squares = passed.sums * passed.unit, passed.squares * passed.unit**2
        return self.out_of(self.places, self.indices, sums, squares, both.as_data(self.places, self.indices))

    def _as_contents(self, sides: Sequence[Array]) -> Array:
        """Return the passed entries and the total."""
        return super()._as_contents(sides).cumsum(axis=0)

    def error_bars(self) -> tuple[Array, Array, Array]:
        passed, failed = self.observed
        return passed / (passed + failed), *self._share_interval()
