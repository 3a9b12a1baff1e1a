"""Ratios and efficiencies are two kinds of data with the same statistics.

Given their sum, two counts are binomial.
"""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array, Indices
from ...estimators import efficiency, ratio
from ...estimators.catalogue import EFFICIENCY, RATIO
from ...estimators.moments import MomentTable, pooled_binomial_moments
from ..histogram import Histogram
from ..weighted_toys import WeightedSums
from ..weights import EffectiveCounts
from .counted_bins import CountedBins, likely_counts
from .fit_bins import ONE_SIGMA_TAIL, Bins, FitBins, Weights, merged_bins, require
from .scatter import SMALLEST_PREDICTION, BinScatter, variance_ratio, weight_cubes, weight_tails


class BinomialBins(CountedBins):
    """Each bin holds two counts. The prediction says how their sum is shared, and toys keep that sum."""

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
    """Each bin holds a signal A and a reference B. Its prediction F is the ratio of their means."""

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
    """This is a ratio whose toys draw A and B anew, where B has its contents here for its mean."""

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
    """Each bin holds the entries that passed and those that failed. Its prediction is the efficiency."""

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
        return None if any(each.any() for each in self.observed) else "total"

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

    def _from_weighted_sums(self, sides: list[WeightedSums]) -> FitBins:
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
