"""A run of bins that fits in the cache: its sum of terms, and how that responds to the predictions."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ...data.fit_bins import FitBins
from ...errors import InputError
from ...estimators.catalogue import FAST_SUMS, Estimator, is_exact_likelihood
from ...estimators.distributions import DISTRIBUTIONS
from ...estimators.fast_sums import FastSum
from ..setup.prediction import Predictor

_LARGEST_PREDICTION = 1e60
_PENALTY_SLOPE = 100.0
_ROUNDING_ABOVE = 1e-12  # by so much an efficiency may exceed 1
FEWEST_COUNTS = 1e-6  # an empty bin that expects fewer has the weight of one that expects these


class Response(NamedTuple):
    """For each bin: half the derivative of its term by the prediction, its weight, and half the second."""

    slope: Array
    weight: Array
    curvature: Array | None


class BinBlock:
    """Some bins, with a model bound to them. `rows` are their places among all bins of the channel."""

    def __init__(self, fit_bins: FitBins, rows: slice, estimator: Estimator, predictor: Predictor) -> None:
        self.fit_bins, self.rows, self.predictor = fit_bins, rows, predictor
        self.left_its_domain = False
        self.stiffness: float | None = None  # see `FCN.soften_edges`
        self._estimator, self._law = estimator, DISTRIBUTIONS[fit_bins.kind]
        self._is_likelihood = is_exact_likelihood(estimator)

    @functools.cached_property
    def _fast_sum(self) -> FastSum | None:
        make = FAST_SUMS.get(self._estimator.term) if self.fit_bins.multiplicity is None else None
        return make(*self.fit_bins.observed) if make else None

    def __call__(self, values: Array) -> float:
        return self.quick_sum(self.predictor.predict(values))

    def quick_sum(self, prediction: Array) -> float:
        if self._fast_sum is not None and math.isfinite(total := self._fast_sum(prediction)):
            return total
        return self.sum_terms(prediction)

    def _is_within(self, prediction: Array, margin: float = 0.0) -> bool:
        law = self._law
        if not np.minimum.reduce(prediction) >= max(law.lowest + margin, -_LARGEST_PREDICTION):
            return False
        return bool(np.maximum.reduce(prediction) <= min(law.highest - margin, _LARGEST_PREDICTION))

    def allowed(self, prediction: Array) -> Array:
        """The nearest predictions at which the terms are finite."""
        law = self._law
        return np.clip(
            np.nan_to_num(prediction),
            max(law.lowest, -_LARGEST_PREDICTION),
            min(law.highest, _LARGEST_PREDICTION),
        )

    def sum_terms(self, prediction: Array) -> float:
        """By the estimator's own formula. A prediction is worse beyond its range than at its end."""
        if self._is_within(prediction) and math.isfinite(total := self._total(prediction)):
            return total
        excess = self._excess(prediction)
        self.left_its_domain |= bool(excess.any())
        total = self._total(self.allowed(prediction))
        if not math.isfinite(total):
            raise InputError(
                f"the estimator {self._estimator.name!r} gives terms that are not finite: "
                "say in which bins it exists, with `defined`"
            )
        observed = self.fit_bins.observed
        if self._is_soft(prediction):
            slope, stiffness, beyond = self._continuation(prediction)
            return total + self.fit_bins.total(beyond * (2 * slope + stiffness * beyond))
        if math.isinf(self._law.lowest):  # any value suits a point, so only the worst can stand for NaN
            return total + _LARGEST_PREDICTION * self.fit_bins.total(excess)
        return total + _PENALTY_SLOPE * self.fit_bins.total(excess * (1 + sum(observed)))

    def _is_soft(self, prediction: Array) -> bool:
        if self.stiffness is None or math.isinf(self._law.lowest):
            return False
        return bool(np.abs(prediction).max() < _LARGEST_PREDICTION)

    def _inner(self, prediction: Array) -> Array:
        """The nearest predictions at which the terms have finite derivatives."""
        margin = FEWEST_COUNTS / self._law.exposure(*self.fit_bins.observed)
        return np.clip(self.allowed(prediction), self._law.lowest + margin, self._law.highest - margin)

    def _continuation(self, prediction: Array) -> tuple[Array, Array, Array]:
        """The slope and stiffness of each term's parabola beyond its range, and how far beyond it is."""
        assert self.stiffness is not None
        stiffness = self.stiffness * np.square(self._law.exposure(*self.fit_bins.observed))
        slope = self._response(self._inner(prediction), False).slope
        return slope, stiffness, prediction - self.allowed(prediction)

    def _excess(self, prediction: Array) -> Array:
        below = np.maximum(min(self._law.lowest, 0) - prediction, 0)
        above = np.maximum(prediction - self._law.highest - _ROUNDING_ABOVE, 0)
        return np.where(np.isfinite(prediction), np.minimum(below + above, _LARGEST_PREDICTION), 1e3)

    def _terms(self, prediction: Array) -> Array:
        terms = self._estimator.term(*self.fit_bins.observed, prediction)
        if getattr(terms, "shape", None) != prediction.shape:
            raise InputError(
                f"the estimator {self._estimator.name!r} must return an array with a term for each bin"
            )
        return terms

    def _total(self, prediction: Array) -> float:
        return self.fit_bins.total(self._terms(prediction))

    def impossible(self, prediction: Array) -> Array:
        """The bins whose entries the predictions rule out."""
        at_an_end = (prediction <= self._law.lowest) | (prediction >= self._law.highest)
        if not at_an_end.any():
            return at_an_end
        pull = self._law.slope(*self.fit_bins.observed, self.allowed(prediction))
        return at_an_end & (np.abs(pull) > 1e14)

    def respond(self, prediction: Array, with_curvature: bool) -> Response:
        response = self._respond(prediction, with_curvature)
        if not self._is_soft(prediction):
            return response
        slope, stiffness, beyond = self._continuation(prediction)
        # The weight of an empty bin grows without end towards the edge, which would hold it there.
        weight = np.minimum(response.weight, 10 * self._law.own_weight(*self.fit_bins.observed))
        return response._replace(
            slope=np.where(beyond == 0, response.slope, slope + stiffness * beyond),
            weight=np.where(beyond == 0, weight, stiffness),
        )

    def _respond(self, prediction: Array, with_curvature: bool) -> Response:
        if self._is_within(prediction, FEWEST_COUNTS):
            return self._response(prediction, with_curvature)
        law, observed = self._law, self.fit_bins.observed
        allowed, inner = self.allowed(prediction), self._inner(prediction)
        slope, weight, curvature = self._response(allowed if self._is_likelihood else inner, with_curvature)
        weight = np.maximum(law.weight(*observed, inner), np.minimum(weight, np.abs(slope)))
        # Where the term has no slope to follow, a parabola around the bin's own value pulls the model back.
        if (lost := (self._excess(prediction) > 0) | self.impossible(prediction)).any():
            own = law.estimate(*observed)
            pull, stiffness, _ = self._response(own, False)
            distance = np.clip(np.nan_to_num(prediction), -_LARGEST_PREDICTION, _LARGEST_PREDICTION) - own
            slope, weight = (
                np.where(lost, pull + stiffness * distance, slope),
                np.where(lost, stiffness, weight),
            )
            curvature = None if curvature is None else np.where(lost, stiffness, curvature)
        return Response(slope, weight, curvature)

    def _response(self, prediction: Array, with_curvature: bool) -> Response:
        law, observed = self._law, self.fit_bins.observed
        weight = law.weight(*observed, prediction)
        if self._is_likelihood:
            curvature = law.curvature(*observed, prediction) if with_curvature else None
            return Response(law.slope(*observed, prediction), weight, curvature)
        step = 1e-3 * np.minimum(np.minimum(prediction - law.lowest, law.highest - prediction), weight**-0.5)
        below, here, above = (self._terms(prediction + side * step) for side in (-1, 0, 1))
        curvature = (above + below - 2 * here) / (2 * step**2)
        return Response(
            (above - below) / (4 * step),
            np.maximum(curvature, 0.1 * weight),
            curvature if with_curvature else None,
        )
