"""Sums of weights of both signs, as after a subtraction or with sWeights.

They have no likelihood. A bin's own V = Σw² fluctuates with its content S, so they are fitted by least
squares with the V of each bin's neighbours, and the sandwich then takes the errors from the bins' own.
docs/method/weights.md has the method.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.random_stream import RandomStream
from .._support.types import Array, Indices
from ..errors import InputError, TooFewBinsError
from ..estimators import signed
from ..estimators.catalogue import SIGNED, SIGNED_QUOTIENT
from .bins import FitBins, PointBins, Weights
from .histogram import Histogram, WeightSums
from .weights import OWN_FROM_COUNTS_PER_BIN, BinScatter, cells_of, smooth_trend, variance_ratio, window_sums

_WINDOW = 50  # entries: the noise of such a variance widens the errors by 1%
_TELLING_ENTRIES = 25  # with fewer, a bin's own V cannot contradict its neighbours
_CONTRADICTION = 7.0  # standard deviations
_MEDIAN_OF_A_SQUARED_NORMAL = 0.455

_LEAST_NET_SHARE = 0.1  # of the overall S/V: neighbours that suggest less have only fluctuated


# Each bin's variance, from its neighbours


class Variances(NamedTuple):
    """The expectation of each bin's V, and the typical square of one entry's weight."""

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


def draw_sums(random: np.random.RandomState, means: Array, variances: Variances) -> WeightSums:
    """Draw a toy with these means and variances, from entries whose weights have one size and either sign."""
    weight = np.sqrt(variances.of_an_entry)
    # No weights of that size can have a mean that is larger than variance / weight.
    weight = np.minimum(
        weight, np.maximum(variances.expected / np.maximum(np.abs(means), 1e-300), weight / 30)
    )
    entries, excess = np.maximum(variances.expected / weight**2, np.abs(means) / weight), means / weight
    positive, negative = (random.poisson(np.maximum(entries + sign * excess, 0) / 2) for sign in (1, -1))
    return WeightSums(weight * (positive - negative), weight**2 * (positive + negative))


# The kinds of data


@dataclass(frozen=True)
class SignedWeights(Weights):
    """Each side's own `variances`, and those that its neighbours suggest. A quotient has two sides."""

    around: tuple[Variances, ...] = ()
    denominator: Array | None = None  # that which the neighbours suggest

    def take(self, which: Any) -> SignedWeights:
        return SignedWeights(
            tuple(variances[which] for variances in self.variances),
            around=tuple(Variances(expected[which], size[which]) for expected, size in self.around),
            denominator=None if self.denominator is None else self.denominator[which],
        )


class SignedBins(PointBins):
    """Sums S of weights. The prediction E is the expected sum, which may be zero or negative.

    The deviance is (S − E)² / Ṽ, where Ṽ is the Σw² that the bin's neighbours suggest.
    """

    kind, noun = SIGNED, "a signed histogram"
    is_extensive = True
    second_role = "reference"

    @classmethod
    def sides_of(cls, sources: list[WeightSums]) -> list[WeightSums]:
        """Return the independent sums that the histograms hold."""
        return sources

    def _sources(self, sides: list[WeightSums]) -> list[WeightSums]:
        """Undo `sides_of`."""
        return sides

    @classmethod
    def of_sides(cls, places: Any, indices: Indices, sides: list[WeightSums]) -> SignedBins:
        ((sums, squares),) = sides
        if not squares.any():
            raise TooFewBinsError("every bin of the data in the fit range is empty: there is nothing to fit")
        around = neighbours_variances(places, indices, squares)
        weights = SignedWeights((squares,), around=(around,))
        return cls(places, indices, (sums, np.sqrt(around.expected)), weights=weights)

    @property
    def signed_weights(self) -> SignedWeights:
        assert isinstance(self.weights, SignedWeights)
        return self.weights

    def _entries(self) -> Array:
        return np.add.reduce([around.entries for around in self.signed_weights.around])

    def _own_sums(self) -> list[WeightSums]:
        return [WeightSums(self.observed[0], self.signed_weights.variances[0])]

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        return PointBins(self.places, np.arange(len(counts)), (counts / exposure, exposure**-0.5))

    def telling_counts(self, prediction: Array) -> float:
        return self.total(self._entries())

    def _own_variance(self, prediction: Array) -> Array:
        """Return the bins' own estimate of the variance of their `slope`, in units of the information."""
        return self.signed_weights.variances[0] / self.observed[1] ** 2

    def scatter(self, prediction: Array) -> BinScatter:
        """Return the scatter: for any weights, (S − E)² − V has the variance 2σ⁴. Its skew is a guess."""
        errors, entries, ones = self.observed[1], self._entries(), np.ones(len(self))
        own = self._own_variance(prediction)
        misfit = variance_ratio(own, ones, entries)
        return BinScatter(
            residual=-self.slope(prediction) * errors,
            expected=ones,
            own=own,
            nominal=self.curvature(prediction) * errors**2,
            tails=np.zeros(len(self)),
            norm=entries / (entries + 1),
            own_pairs=own,
            expected_pairs=ones,
            variance=2 * own * misfit,
            third=(8 + 2 / entries) * own * misfit**2,
        )

    def _means(self, prediction: Array) -> list[Array]:
        return [prediction]

    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        """Draw entries of both signs. Like data, the toy takes its variances from its own bins."""
        sides = []
        for means, own, around in zip(
            self._means(prediction), self.signed_weights.variances, self.signed_weights.around, strict=True
        ):
            expected = around.expected * variance_ratio(own, around.expected, around.entries)
            sides.append(draw_sums(random.for_weights, means, around._replace(expected=expected)))
        try:
            return dataclasses.replace(self.of_sides(self.places, self.indices, sides), scale=self.scale)
        except TooFewBinsError:
            return self.take(np.zeros(len(self), bool))

    def as_input(self) -> tuple[Histogram, Histogram | None]:
        assert isinstance(self.places, Histogram)
        histograms = [
            sums.as_histogram(self.places, self.indices) for sums in self._sources(self._own_sums())
        ]
        for histogram in histograms:
            histogram.is_signed = True
        return histograms[0], histograms[1] if len(histograms) > 1 else None

    def error_bars(self) -> tuple[Array, Array, Array]:
        assert self.weights is not None
        values, errors = self.observed[0], np.sqrt(self.weights.variances[0])
        return values, values - errors, values + errors


class SignedRatioBins(SignedBins):
    """Quotients P/T of signed sums, here A/B. `estimators/signed.py` says what is `observed`."""

    kind, noun = SIGNED_QUOTIENT, "a signed ratio"
    is_extensive = False

    @classmethod
    def denominator_of(cls, sides: list[WeightSums]) -> WeightSums:
        return sides[1]

    @classmethod
    def factors_at(cls, quotient: Array) -> tuple[Array | float, Array]:
        """Return the factors of the two sides in the residual P − FT, but for their signs."""
        return 1.0, quotient

    @classmethod
    def of_sides(cls, places: Any, indices: Indices, sides: list[WeightSums]) -> SignedBins:
        numerator, (total, squares) = sides[0].sums, cls.denominator_of(sides)
        if not (total.sum() > 0 and all(side.squares.any() for side in sides)):
            raise TooFewBinsError(
                f"{cls.noun} needs entries of both kinds in the fit range, and a {cls.second_role} whose sum "
                "is above zero"
            )
        of_total = neighbours_variances(places, indices, squares)
        # With weights that cancel, only a part of the entries tells a quotient.
        entries = squares / of_total.of_an_entry
        entries *= _net_share(total, squares, entries)
        net = neighbours_quotient(places, indices, total, squares, entries)
        denominator = of_total.expected * np.maximum(net, _LEAST_NET_SHARE * total.sum() / squares.sum())
        rough = neighbours_quotient(places, indices, numerator, total, entries)
        pooled = [pooled_variances(side.squares, of_total) for side in sides]
        if any(pooled):
            rough = np.full(len(total), numerator.sum() / total.sum())
        around = tuple(
            own or neighbours_variances(places, indices, side.squares)
            for own, side in zip(pooled, sides, strict=True)
        )
        variance = sum(
            factor**2 * variances_around.expected
            for factor, variances_around in zip(cls.factors_at(rough), around, strict=True)
        )
        anchor = np.divide(numerator, total, out=rough.copy(), where=total > denominator / 4)
        value = anchor + (numerator - anchor * total) / denominator
        observed = (value, np.sqrt(variance) / denominator, anchor, total / denominator - 1)
        weights = SignedWeights(tuple(side.squares for side in sides), around=around, denominator=denominator)
        return cls(places, indices, observed, weights=weights)

    def _quotient_sums(self) -> tuple[Array, Array]:
        """Return P and T, in units of the neighbours' T."""
        value, _, anchor, surplus = self.observed
        return value + anchor * surplus, 1 + surplus

    def _own_sums(self) -> list[WeightSums]:
        sums = (sums * self.signed_weights.denominator for sums in self._quotient_sums())
        return [
            WeightSums(np.where(squares > 0, side_sums, 0), squares)
            for side_sums, squares in zip(sums, self.signed_weights.variances, strict=True)
        ]

    def informative(self) -> Any:
        return self if self.weights is None else self.take(np.add(*self.weights.variances) > 0)

    def deviance(self, prediction: Array) -> Array:
        value, error, anchor, surplus = self.observed
        return signed.least_squares(value, error, anchor, surplus, prediction)

    def slope(self, prediction: Array) -> Array:
        numerator, total = self._quotient_sums()
        return (prediction * total - numerator) / self.observed[1] ** 2

    def curvature(self, prediction: Array) -> Array:
        return self._quotient_sums()[1] * self.information(prediction)

    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        return self.observed[2]

    def rates(self, factors: Array | float = 1.0) -> tuple[Array, Array]:
        (numerator, total), information = self._quotient_sums(), self.observed[1] ** -2
        is_known = total > 1e-9
        return numerator * information * is_known * factors, total * information * is_known * factors**2

    def _own_variance(self, prediction: Array) -> Array:
        (first, second), (of_first, of_second) = self.factors_at(prediction), self.signed_weights.variances
        return (first**2 * of_first + second**2 * of_second) / (
            self.observed[1] * self.signed_weights.denominator
        ) ** 2

    def _means(self, prediction: Array) -> list[Array]:
        denominator = self.signed_weights.denominator
        assert denominator is not None
        return [prediction * denominator, denominator]

    def asimov(self, prediction: Array) -> FitBins:
        observed = (prediction, self.observed[1], prediction, np.zeros(len(self)))
        return dataclasses.replace(self, observed=observed, weights=None)

    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        return tuple(column[:, None] for column in self.asimov(prediction).observed), np.ones((len(self), 1))


class SignedEfficiencyBins(SignedRatioBins):
    """Signed sums of the entries that passed and those that failed. The prediction may leave 0 to 1."""

    noun, second_role = "a signed efficiency", "total"

    @classmethod
    def sides_of(cls, sources: list[WeightSums]) -> list[WeightSums]:
        passed, total = sources
        if ((failed := total.less(passed)).squares < 0).any():
            raise InputError(
                "the data have a larger variance than the total in some bin: they must be a part of the "
                "total; for a ratio, use `reference`"
            )
        return [passed, failed]

    def _sources(self, sides: list[WeightSums]) -> list[WeightSums]:
        return [sides[0], self.denominator_of(sides)]

    @classmethod
    def denominator_of(cls, sides: list[WeightSums]) -> WeightSums:
        passed, failed = sides
        return WeightSums(passed.sums + failed.sums, passed.squares + failed.squares)

    @classmethod
    def factors_at(cls, quotient: Array) -> tuple[Array | float, Array]:
        return 1 - quotient, quotient

    def _own_sums(self) -> list[WeightSums]:
        (passed, total), (of_passed, of_failed) = self._quotient_sums(), self.signed_weights.variances
        sides = ((passed, of_passed), (total - passed, of_failed))
        return [WeightSums(np.where(v > 0, s * self.signed_weights.denominator, 0), v) for s, v in sides]

    def _means(self, prediction: Array) -> list[Array]:
        passed, total = super()._means(prediction)
        return [passed, total - passed]


def _net_share(sums: Array, squares: Array, entries: Array) -> float:
    """Return the effective entries S²/V of all bins together, as a share of their entries."""
    return float(min(sums.sum() ** 2 / squares.sum() / entries.sum(), 1.0))
