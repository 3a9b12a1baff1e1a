"""`FitBins`, the statistics that each kind of data provides, and the kinds with Gaussian errors."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._support.random_stream import RandomStream
from .._support.types import Array, Indices, Mask
from ..errors import InputError
from ..estimators import points
from ..estimators.catalogue import POINTS
from ..estimators.moments import MomentTable
from .histogram import Histogram
from .points import Points
from .weights import BinScatter, variance_ratio

Bins = TypeVar("Bins", bound="FitBins")
Listed = TypeVar("Listed")

_ROUNDING = 1e-9  # counts
ONE_SIGMA_TAIL = 0.158655  # the probability beyond one σ, on one side

_MOMENTS_OF_A_SQUARED_NORMAL = np.array([[1.0], [2], [0], [8], [0], [2], [0]])


@dataclass(frozen=True)
class Weights:
    """What is known of the weights behind each array of effective counts, beside their sums."""

    variances: tuple[Array, ...]
    units: tuple[Array | float, ...] = ()  # the content that one effective count stands for
    spreads: tuple[float, ...] = ()  # see `EffectiveCounts`; zero for counts that are exactly Poisson
    pairs: Array | None = None  # for mean weights, the number of pairs in each bin

    def take(self, which: Any) -> Weights:
        return Weights(
            tuple(variances[which] for variances in self.variances),
            tuple(_part_of(unit, which) for unit in self.units),
            self.spreads,
            _part_of(self.pairs, which),
        )


def _part_of(values: Any, which: Any) -> Any:
    """Select from an array. Anything else holds for all bins."""
    return values[which] if isinstance(values, np.ndarray) else values


@dataclass(frozen=True, eq=False)
class FitBins(abc.ABC):
    """Some bins of a histogram, or some measured points, with what was observed in each.

    A subclass is a kind of data, and holds its statistics alone. A bin's *prediction* is the model's value
    times `scale`: an expected count, a ratio, an efficiency or a value.
    """

    places: Histogram | Points  # it gives the coordinates; a toy has other contents than it has
    indices: Indices  # into its flattened contents
    observed: tuple[Array, ...]  # the arguments of an estimator's term; weighted counts are effective ones
    scale: Array | float = 1.0
    multiplicity: Array | None = None  # how many bins each entry stands for
    weights: Weights | None = None  # if they differ within bins

    kind: ClassVar[str]  # the name under which its estimators are registered, and its results stored
    noun: ClassVar[str]  # as in "a ratio is no density"
    is_extensive: ClassVar[bool] = False  # its contents grow with a bin's width, and add up to yields
    lowest: ClassVar[float] = 1e-100  # the range of predictions in which the likelihood is finite
    highest: ClassVar[float] = math.inf

    # Selecting bins

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def number_of_bins(self) -> int:
        return len(self) if self.multiplicity is None else round(self.multiplicity.sum())

    def total(self, per_bin: Array) -> float:
        return float(np.add.reduce(self.for_each_entry(per_bin)))

    def for_each_entry(self, per_bin: Array) -> Array:
        """Multiply a quantity of one bin by the number of bins that each entry stands for."""
        return per_bin if self.multiplicity is None else per_bin * self.multiplicity

    def centres(self) -> tuple[Array, ...]:
        return self.places.centres_of(self.indices)

    def widths(self) -> tuple[Array, ...]:
        return self.places.widths_of(self.indices)

    def describe(self, entry: int) -> str:
        return self.places.describe_bin(int(self.indices[entry]))

    def take(self: Bins, which: Any) -> Bins:
        return type(self)(
            self.places,
            self.indices[which],
            tuple(column[which] for column in self.observed),
            _part_of(self.scale, which),
            _part_of(self.multiplicity, which),
            self.weights and self.weights.take(which),
        )

    def thinned(self: Bins, size: int) -> Bins:
        """Return about `size` evenly spread bins, which stand for all."""
        stride = len(self) // size
        if stride < 2:
            return self
        # A stride that shares a factor with an axis would see only some of its rows.
        while math.gcd(stride, math.prod(self.places.shape[1:])) > 1:
            stride += 1
        thin = self.take(np.arange(stride // 2, len(self), stride))
        multiplicity = thin.for_each_entry(np.full(len(thin), len(self) / len(thin)))
        return dataclasses.replace(thin, multiplicity=multiplicity)

    def informative(self: Bins) -> Bins:
        """Return the bins that say something about the model."""
        return self

    def empty_source(self) -> str | None:
        """Name the source that has no entry in these bins, if one has none that needs them."""
        return None

    # The exact likelihood

    @abc.abstractmethod
    def deviance(self, prediction: Array) -> Array:
        """Return each bin's term of the exact likelihood, on the χ² scale."""

    @abc.abstractmethod
    def slope(self, prediction: Array) -> Array:
        """Return half the derivative of `deviance` by the prediction."""

    @abc.abstractmethod
    def curvature(self, prediction: Array) -> Array:
        """Return half the second derivative of `deviance` by the prediction."""

    @abc.abstractmethod
    def information(self, prediction: Array) -> Array:
        """Return the Fisher information about the prediction, which is the inverse of its variance."""

    @abc.abstractmethod
    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        """Return the prediction that suits each bin alone. A few prior counts keep it within its range."""

    @abc.abstractmethod
    def error_bars(self) -> tuple[Array, Array, Array]:
        """Return each bin's measured value, and the lower and upper end of its 68% interval."""

    @abc.abstractmethod
    def counts_per_unit(self) -> Array | float:
        """Return roughly how many counts a change of the prediction by 1 stands for."""

    def own_information(self) -> Array:
        """Return the information at each bin's own estimate, which needs no model."""
        return self.information(self.own_estimate())

    def away_from_edges(self, prediction: Array, counts: float) -> Array:
        """Move each prediction to at least so many counts within its range."""
        margin = counts / self.counts_per_unit()
        return np.minimum(np.maximum(prediction, self.lowest + margin), self.highest - margin)

    def room(self, prediction: Array) -> Array:
        """Return how far each prediction is from the nearer end of its range."""
        return np.minimum(prediction - self.lowest, self.highest - prediction)

    def snapped(self, prediction: Array) -> Array:
        """Put predictions that are beyond their range by no more than rounding back on its edge."""
        if math.isinf(self.lowest):
            return prediction
        within, rounding = np.clip(prediction, 0, max(self.highest, 1)), _ROUNDING / self.counts_per_unit()
        return np.where(np.abs(prediction - within) < rounding + 1e-12 * within, within, prediction)

    # Start values

    @abc.abstractmethod
    def rates(self, factors: Array | float = 1.0) -> tuple[Array, Array]:
        """Return counts and an exposure, whose quotient estimates prediction / factors, also in sums."""

    @abc.abstractmethod
    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        """Return bins of this kind with these `rates`, where the exposure includes the scale."""

    # Goodness of fit, and biases

    @abc.abstractmethod
    def deviance_moments(self, prediction: Array) -> MomentTable:
        """Return the exact moments of each bin's `deviance`, if the predictions are true."""

    @abc.abstractmethod
    def telling_counts(self, prediction: Array) -> float:
        """Return how many entries say something about the model. With few, a p-value is only rough."""

    @abc.abstractmethod
    def scatter(self, prediction: Array) -> BinScatter:
        """Return how bins with `weights` scatter around their predictions."""

    # Toys

    def true_prediction(self, prediction: Array) -> Array:
        """Return the predictions that toys are drawn from.

        Raise `InputError` if there can be no such toys.
        """
        require(self, np.isfinite(prediction), prediction, "a point's value must be finite")
        return prediction

    @abc.abstractmethod
    def asimov(self, prediction: Array) -> FitBins:
        """Return the toy without fluctuations, which has no weights either."""

    @abc.abstractmethod
    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        """Return one toy around the true predictions."""

    def same_in_all_toys(self) -> Array | None:
        """Return what toys take over from these bins, beside their places: their totals, or their errors."""
        return None

    @abc.abstractmethod
    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        """Return the `observed` that toys can have, and their probabilities. The first index is the bin.

        Each random count takes at most `nodes` values.
        """

    @abc.abstractmethod
    def as_input(self) -> tuple[Histogram | Points, Histogram | None]:
        """Return a toy as `fit` takes it: the data, and the reference or the total."""


def require(bins: FitBins, is_right: Mask, prediction: Array, rule: str) -> None:
    """Refuse the true predictions of toys, unless each keeps to a `rule`."""
    if not is_right.all():
        wrong = int(is_right.argmin())
        raise InputError(f"the true model gives {prediction[wrong]:g} in {bins.describe(wrong)}: {rule}")


def merged_bins(like: Bins, *observed: Array, scale: Array | float = 1.0) -> Bins:
    """Return entries of the same kind that stand for sums of bins, and so have no places of their own."""
    return type(like)(like.places, np.arange(len(observed[0])), observed, scale)


def for_kind(table: Mapping[type, Listed], bins: FitBins) -> Listed:
    """Return a table's entry for the class of some bins, or else for its nearest base class."""
    return next(table[kind] for kind in type(bins).__mro__ if kind in table)


class PointBins(FitBins):
    """Values y with Gaussian errors σ. The prediction f is the true value.

    The deviance is (y − f)² / σ², and the information 1/σ².
    """

    kind, noun = POINTS, "a point"
    lowest = -math.inf

    def deviance(self, prediction: Array) -> Array:
        values, errors = self.observed
        return points.least_squares(values, errors, prediction)

    def slope(self, prediction: Array) -> Array:
        values, errors = self.observed
        return (prediction - values) / errors**2

    def curvature(self, prediction: Array) -> Array:
        return self.information(prediction)

    def information(self, prediction: Array) -> Array:
        return np.broadcast_to(self.observed[1] ** -2, np.shape(prediction))

    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        return self.observed[0]

    def counts_per_unit(self) -> Array:
        return 1 / self.observed[1]

    def rates(self, factors: Array | float = 1.0) -> tuple[Array, Array]:
        """Return the rates, with 1 / error² as the exposure, so that a sum gives the weighted mean."""
        values, errors = self.observed
        return values / errors**2 * factors, errors**-2 * factors**2

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        return merged_bins(self, counts / exposure, exposure**-0.5)

    def deviance_moments(self, prediction: Array) -> MomentTable:
        return MomentTable(_MOMENTS_OF_A_SQUARED_NORMAL, np.zeros(len(self), np.intp))

    def telling_counts(self, prediction: Array) -> float:
        return math.inf

    def scatter(self, prediction: Array) -> BinScatter:
        raise AssertionError("measured points have no weights")

    def asimov(self, prediction: Array) -> FitBins:
        return dataclasses.replace(self, observed=(prediction, self.observed[1]), weights=None)

    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        errors = self.observed[1]
        return dataclasses.replace(self, observed=(random.gaussian(prediction, errors), errors))

    def same_in_all_toys(self) -> Array:
        return self.observed[1]

    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        """Return one outcome for each point: the expectation of least squares depends on the means alone."""
        return (prediction[:, None], self.observed[1][:, None]), np.ones((len(self), 1))

    def as_input(self) -> tuple[Histogram | Points, Histogram | None]:
        toy = Points(self.centres(), *self.observed, widths=self.widths() if np.any(self.widths()) else None)
        toy.offsets = (
            tuple(axis[self.indices] for axis in getattr(self.places, "offsets", None) or ()) or None
        )
        return toy, None

    def error_bars(self) -> tuple[Array, Array, Array]:
        values, errors = self.observed
        return values, values - errors, values + errors


class MeanWeightBins(PointBins):
    """The mean weight of each bin's pairs, with the error of a mean."""

    def _pairs(self) -> Array:
        assert self.weights is not None and self.weights.pairs is not None
        return self.weights.pairs

    def scatter(self, prediction: Array) -> BinScatter:
        """Return the scatter of the means. A single pair has no variance of its own, and tests nothing."""
        assert self.weights is not None
        (means, errors), pairs, ones = self.observed, self._pairs(), np.ones(len(self))
        own, norm = self.weights.variances[0] / errors**2, 1 - 1 / pairs
        misfit = variance_ratio(own, ones, pairs)
        variance = 2 * own * misfit / np.maximum(norm, 0.1)
        return BinScatter(
            residual=(means - prediction) / errors,
            expected=ones,
            own=own,
            nominal=ones,
            tails=np.zeros(len(self)),
            norm=norm,
            own_pairs=own,
            expected_pairs=ones,
            variance=variance,
            third=4 * variance * misfit,
        )

    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        """Draw a toy with Gaussian weights in each bin. It keeps the data's errors."""
        errors, pairs = self.observed[1], self._pairs()
        freedom = np.maximum(pairs - 1, 1e-9)
        own = errors**2 * np.where(pairs > 1, random.for_weights.chisquare(freedom) / freedom, 1.0)
        observed = (random.for_weights.normal(prediction, errors), errors)
        return dataclasses.replace(self, observed=observed, weights=Weights((own,), pairs=pairs))
