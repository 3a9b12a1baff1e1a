"""These kinds of data have weights of both signs, as after a subtraction or with sWeights.

They have no likelihood. They are fitted by least squares with the variances of each bin's neighbours, and
the sandwich then takes the errors from the bins' own variances.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array, Indices
from ...errors import InputError
from ...estimators import signed
from ...estimators.catalogue import SIGNED, SIGNED_QUOTIENT
from ..histogram import Histogram
from ..signed_sums import (
    SignedSums,
    Variances,
    draw_sums,
    neighbours_quotient,
    neighbours_variances,
    pooled_variances,
)
from .fit_bins import FitBins, Weights
from .point_bins import PointBins
from .scatter import BinScatter, variance_ratio

_LEAST_NET_SHARE = 0.1  # of the overall S/V: neighbours that suggest less have only fluctuated


class EmptyDataError(InputError):
    """This is raised if the fit range holds too little to give each bin a variance."""


@dataclass(frozen=True)
class SignedWeights(Weights):
    """Each side has its own `variances`, and those that its neighbours suggest. A quotient has two sides."""

    around: tuple[Variances, ...] = ()
    denominator: Array | None = None  # that which the neighbours suggest

    def take(self, which: Any) -> SignedWeights:
        return SignedWeights(
            tuple(each[which] for each in self.variances),
            around=tuple(Variances(expected[which], size[which]) for expected, size in self.around),
            denominator=None if self.denominator is None else self.denominator[which],
        )


class SignedBins(PointBins):
    """Each bin holds a sum of weights. Its prediction is the expected sum, which may be zero or negative."""

    kind, noun = SIGNED, "a signed histogram"
    is_extensive = True
    second_role = "reference"

    @classmethod
    def sides_of(cls, sources: list[SignedSums]) -> list[SignedSums]:
        """Return the independent sums that the histograms hold."""
        return sources

    def _sources(self, sides: list[SignedSums]) -> list[SignedSums]:
        """Undo `sides_of`."""
        return sides

    @classmethod
    def of_sides(cls, places: Any, indices: Indices, sides: list[SignedSums]) -> SignedBins:
        ((sums, squares),) = sides
        if not squares.any():
            raise EmptyDataError("every bin of the data in the fit range is empty: there is nothing to fit")
        around = neighbours_variances(places, indices, squares)
        weights = SignedWeights((squares,), around=(around,))
        return cls(places, indices, (sums, np.sqrt(around.expected)), weights=weights)

    @property
    def signed_weights(self) -> SignedWeights:
        assert isinstance(self.weights, SignedWeights)
        return self.weights

    def _entries(self) -> Array:
        return np.add.reduce([each.entries for each in self.signed_weights.around])

    def _own_sums(self) -> list[SignedSums]:
        return [SignedSums(self.observed[0], self.signed_weights.variances[0])]

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        return PointBins(self.places, np.arange(len(counts)), (counts / exposure, exposure**-0.5))

    def telling_counts(self, prediction: Array) -> float:
        return self.total(self._entries())

    def _own_variance(self, prediction: Array) -> Array:
        """Return the bins' own estimate of the variance of their `slope`, in units of the information."""
        return self.signed_weights.variances[0] / self.observed[1] ** 2

    def scatter(self, prediction: Array) -> BinScatter:
        """For any weights, (S − E)² − V has the variance 2σ⁴. Their third moment is only guessed."""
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
        except EmptyDataError:
            return self.take(np.zeros(len(self), bool))

    def as_input(self) -> tuple[Histogram, Histogram | None]:
        places, histograms = self.places, []
        assert isinstance(places, Histogram)
        for source in self._sources(self._own_sums()):
            sums, squares = contents = np.zeros((2, *places.shape))
            contents.reshape(2, -1)[:, self.indices] = source
            histograms.append(Histogram(sums, places.edges, variances=squares))
            histograms[-1].is_signed = True
        return histograms[0], histograms[1] if len(histograms) > 1 else None

    def error_bars(self) -> tuple[Array, Array, Array]:
        assert self.weights is not None
        values, errors = self.observed[0], np.sqrt(self.weights.variances[0])
        return values, values - errors, values + errors


class SignedRatioBins(SignedBins):
    """Each bin holds a quotient P/T, here A/B. `estimators/signed.py` says what is `observed`."""

    kind, noun = SIGNED_QUOTIENT, "a signed ratio"
    is_extensive = False

    @classmethod
    def denominator_of(cls, sides: list[SignedSums]) -> SignedSums:
        return sides[1]

    @classmethod
    def factors_at(cls, quotient: Array) -> tuple[Array | float, Array]:
        """Return the factors of the two sides in the residual P − FT, but for their signs."""
        return 1.0, quotient

    @classmethod
    def of_sides(cls, places: Any, indices: Indices, sides: list[SignedSums]) -> SignedBins:
        numerator, (total, squares) = sides[0].sums, cls.denominator_of(sides)
        if not (total.sum() > 0 and all(each.squares.any() for each in sides)):
            raise EmptyDataError(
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
        pooled = [pooled_variances(each.squares, of_total) for each in sides]
        if any(pooled):
            rough = np.full(len(total), numerator.sum() / total.sum())
        around = tuple(
            own or neighbours_variances(places, indices, each.squares)
            for own, each in zip(pooled, sides, strict=True)
        )
        variance = sum(
            factor**2 * each.expected for factor, each in zip(cls.factors_at(rough), around, strict=True)
        )
        anchor = np.divide(numerator, total, out=rough.copy(), where=total > denominator / 4)
        value = anchor + (numerator - anchor * total) / denominator
        observed = (value, np.sqrt(variance) / denominator, anchor, total / denominator - 1)
        weights = SignedWeights(tuple(each.squares for each in sides), around=around, denominator=denominator)
        return cls(places, indices, observed, weights=weights)

    def _quotient_sums(self) -> tuple[Array, Array]:
        """Return P and T, in units of the neighbours' T."""
        value, _, anchor, surplus = self.observed
        return value + anchor * surplus, 1 + surplus

    def _own_sums(self) -> list[SignedSums]:
        sums = (each * self.signed_weights.denominator for each in self._quotient_sums())
        return [
            SignedSums(np.where(squares > 0, each, 0), squares)
            for each, squares in zip(sums, self.signed_weights.variances, strict=True)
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
        return tuple(each[:, None] for each in self.asimov(prediction).observed), np.ones((len(self), 1))


class SignedEfficiencyBins(SignedRatioBins):
    """Its two sides are the entries that passed and those that failed. Its prediction may leave 0 to 1."""

    noun, second_role = "a signed efficiency", "total"

    @classmethod
    def sides_of(cls, sources: list[SignedSums]) -> list[SignedSums]:
        passed, total = sources
        if ((failed := total.less(passed)).squares < 0).any():
            raise InputError(
                "the data have a larger variance than the total in some bin: they must be a part of the "
                "total; for a ratio, use `reference`"
            )
        return [passed, failed]

    def _sources(self, sides: list[SignedSums]) -> list[SignedSums]:
        return [sides[0], self.denominator_of(sides)]

    @classmethod
    def denominator_of(cls, sides: list[SignedSums]) -> SignedSums:
        passed, failed = sides
        return SignedSums(passed.sums + failed.sums, passed.squares + failed.squares)

    @classmethod
    def factors_at(cls, quotient: Array) -> tuple[Array | float, Array]:
        return 1 - quotient, quotient

    def _own_sums(self) -> list[SignedSums]:
        (passed, total), (of_passed, of_failed) = self._quotient_sums(), self.signed_weights.variances
        sides = ((passed, of_passed), (total - passed, of_failed))
        return [SignedSums(np.where(v > 0, s * self.signed_weights.denominator, 0), v) for s, v in sides]

    def _means(self, prediction: Array) -> list[Array]:
        passed, total = super()._means(prediction)
        return [passed, total - passed]


def _net_share(sums: Array, squares: Array, entries: Array) -> float:
    """Return the effective entries S²/V of all bins together, as a share of their entries."""
    return float(min(sums.sum() ** 2 / squares.sum() / entries.sum(), 1.0))
