"""`HistogramBins` is the kind of data that the paper begins with: Poisson counts."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array
from ...estimators import histogram
from ...estimators.catalogue import HISTOGRAM
from ...estimators.moments import MomentTable, tabulated_poisson_moments
from .counted_bins import CountedBins, likely_counts
from .fit_bins import ONE_SIGMA_TAIL, FitBins, merged_bins
from .scatter import SMALLEST_PREDICTION, BinScatter, variance_ratio, weight_tails


class HistogramBins(CountedBins):
    """Each bin holds a Poisson count n. Its prediction is the expected count."""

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
        """For any weights, (S − E)² − V has the variance 2σ⁴, and the third cumulant 8σ⁶ + 4 κ₃²."""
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
