"""The true distribution of one channel's data, and the drawing of its toys."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._support.random_stream import RandomStream
from .._support.types import Array
from ..data.fit_bins import FitBins, Weights
from ..data.histogram import Histogram
from ..data.points import Points
from ..errors import InputError
from ..estimators.kinds import EFFICIENCY, HISTOGRAM, POINTS, RATIO
from ..fitting.setup.problem import PreparedChannel
from ..models.model import Values
from .weighted import draw_mean_weights, draw_weighted

LARGEST_MEAN = 1e12


@dataclass(frozen=True, eq=False)
class ChannelTruth:
    """A channel's true predictions. A ratio has either the means of its reference, or fixed `totals`."""

    channel: PreparedChannel
    expected: Array
    reference_means: Array | None = None
    totals: Array | None = None  # A + B, or passed + failed; with weights, only their means are fixed
    weights: Weights | None = None

    @classmethod
    def of(
        cls,
        channel: PreparedChannel,
        working: Values,
        reference_means: Array | None = None,
        weights: Weights | None = None,
    ) -> ChannelTruth:
        """`weights` stand in for those of the channel's data."""
        bins, expected, totals = channel.dataset.fit_bins, channel.predict(working), None
        if bins.kind in (RATIO, EFFICIENCY) and reference_means is None:
            totals = bins.observed[0] + bins.observed[1]
            totals = totals if bins.weights else np.rint(totals)
            expected = np.where(totals > 0, expected, 0.0)
        truth = cls(channel, expected, reference_means, totals, weights or bins.weights)
        truth._check()
        return truth

    @property
    def bins(self) -> FitBins:
        return self.channel.dataset.fit_bins

    @property
    def odds(self) -> Array:
        """Of A against B, or of passing against failing."""
        if self.bins.kind == RATIO:
            return self.expected
        return self.expected / np.maximum(1 - self.expected, 1e-100)

    def _check(self) -> None:
        expected, kind = self.expected, self.bins.kind
        means = expected if self.reference_means is None else expected * self.reference_means
        if kind == POINTS:
            right, rule = np.isfinite(expected), "a point's value must be finite"
        elif kind == EFFICIENCY:
            right, rule = (expected >= 0) & (expected <= 1 + 1e-12), "an efficiency must be from 0 to 1"
        else:
            right, rule = (
                (expected >= 0) & (means <= LARGEST_MEAN),
                f"a mean count must be from 0 to {LARGEST_MEAN:g}",
            )
        if not right.all():
            place = self.channel.dataset.data.describe_bin(self.bins.indices[right.argmin()])
            raise InputError(
                self.channel.labelled(f"the true model gives {expected[right.argmin()]:g} in {place}: {rule}")
            )
        if kind in (HISTOGRAM, RATIO) and not means.any():
            raise InputError(self.channel.labelled("the true model is zero in every bin"))

    def _observed(
        self,
        poisson: Callable[[Array], Array],
        binomial: Callable[[Array, Array], Array],
        gaussian: Callable[[Array, Array], Array],
    ) -> FitBins:
        observed: tuple[Array, ...]
        if self.totals is not None:
            signal = binomial(self.totals, self.odds)
            observed = (signal, self.totals - signal)
        elif self.reference_means is not None:
            observed = (poisson(self.expected * self.reference_means), poisson(self.reference_means))
        elif self.bins.kind == POINTS:
            observed = (gaussian(self.expected, self.bins.observed[1]), self.bins.observed[1])
        else:
            observed = (poisson(self.expected),)
        return dataclasses.replace(self.bins, observed=observed, weights=None)

    def draw(self, generator: RandomStream) -> FitBins:
        """One toy, in effective counts."""
        if self.weights is None:
            return self._observed(generator.poisson, generator.binomial, generator.gaussian)
        if self.weights.pairs is not None:
            return draw_mean_weights(generator.for_weights, self.mean(), self.weights.pairs)
        return draw_weighted(generator.for_weights, self.mean(), self.weights)

    def mean(self) -> FitBins:
        """A toy without fluctuations."""
        return self._observed(
            lambda mean: mean, lambda trials, odds: trials * odds / (1 + odds), lambda mean, _: mean
        )

    def as_input(self, toy: FitBins) -> tuple[Histogram | Points, Histogram | None]:
        """A toy as `fit` takes it: the data, and the reference or the total."""
        dataset = self.channel.dataset
        if toy.kind == POINTS:
            widths = toy.widths() if np.all(toy.widths()) else None
            return Points(toy.centres(), *toy.observed, widths=widths), None

        def spread_out(sides: Sequence[Array]) -> Array:
            contents = np.zeros((len(sides), *dataset.data.shape))
            contents.reshape(len(contents), -1)[:, toy.indices] = sides
            return contents.cumsum(axis=0) if toy.kind == EFFICIENCY else contents

        if toy.weights is None:
            histograms = [Histogram(each, dataset.edges) for each in spread_out(toy.observed)]
        else:
            units = toy.weights.units
            sums = spread_out([each * unit for each, unit in zip(toy.observed, units, strict=True)])
            squares = spread_out(
                [each * unit**2 for each, unit in zip(toy.weights.variances, units, strict=True)]
            )
            histograms = [
                Histogram(s, dataset.edges, variances=v) for s, v in zip(sums, squares, strict=True)
            ]
        return histograms[0], histograms[1] if len(histograms) > 1 else None
