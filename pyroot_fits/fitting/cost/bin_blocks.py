"""A `BinBlock` sums the terms of some bins, and says how each term responds to its prediction.

A prediction beyond its range, such as a negative count, is penalised. So χ² is finite everywhere, and
always leads back to where the likelihood exists.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._support.differences import central_differences
from ..._support.types import Array, Mask
from ...data.kinds.fit_bins import FitBins
from ...errors import InputError
from ...estimators.catalogue import FAST_SUMS, Estimator, is_exact_likelihood
from ...estimators.fast_sums import FastSum
from ..setup.prediction import Predictor

FEWEST_COUNTS = 1e-6  # an empty bin that expects fewer has the information of one that expects these

_LARGEST_PREDICTION = 1e60  # its powers in the derivatives must not overflow
_PENALTY_SLOPE = 100.0  # for each count: steeper than any term is at the edge of its range
_PENALTY_OF_NAN = 1e3  # as a distance beyond the range
_INFINITE_SLOPE = 1e14  # only an entry in a bin that expects none pulls so hard


class Response(NamedTuple):
    """These are half the first and second derivative of each term by its prediction, and its information."""

    slope: Array
    information: Array
    curvature: Array | None


class BinBlock:
    """These are some `bins` with a model bound to them. `rows` are their places among the channel's bins.

    With `plain`, every sum is taken over the estimator's own terms.
    """

    def __init__(
        self, bins: FitBins, rows: slice, estimator: Estimator, predictor: Predictor, plain: bool
    ) -> None:
        self.bins, self.rows, self.predictor = bins, rows, predictor
        self.left_its_domain = False
        self.stiffness: float | None = None  # see `Objective.soften_edges`
        self._estimator, self._is_likelihood = estimator, is_exact_likelihood(estimator)
        self._may_sum_fast = not plain and bins.multiplicity is None
        self._lowest, self._highest = (
            max(bins.lowest, -_LARGEST_PREDICTION),
            min(bins.highest, _LARGEST_PREDICTION),
        )

    @functools.cached_property
    def _fast_sum(self) -> FastSum | None:
        make = FAST_SUMS.get(self._estimator.term) if self._may_sum_fast else None
        return make(*self.bins.observed) if make else None

    def chi2(self, prediction: Array) -> float:
        """Return the sum of the terms, by a faster formula if there is one."""
        if self._fast_sum is not None and math.isfinite(total := self._fast_sum(prediction)):
            return total
        return self.sum_of_terms(prediction)

    def sum_of_terms(self, prediction: Array) -> float:
        """Return the sum by the estimator's own formula, with the penalty for predictions out of range."""
        if self._is_within(prediction) and math.isfinite(total := self.bins.total(self._terms(prediction))):
            return total
        total = self.bins.total(self._terms(self._allowed(prediction)))
        if not math.isfinite(total):
            raise InputError(
                f"the estimator {self._estimator.name!r} gives terms that are not finite: "
                "say in which bins it exists, with `defined`"
            )
        return total + self._penalty(prediction)

    def _terms(self, prediction: Array) -> Array:
        terms = self._estimator.term(*self.bins.observed, prediction)
        if getattr(terms, "shape", None) != prediction.shape:
            raise InputError(
                f"the estimator {self._estimator.name!r} must return an array with a term for each bin"
            )
        return terms

    def respond(self, prediction: Array, with_curvature: bool) -> Response:
        if self._is_within(prediction, FEWEST_COUNTS):
            response = self._response(prediction, with_curvature)
        else:
            response = self._response_near_edges(prediction, with_curvature)
        return self._softened(response, prediction) if self._is_soft(prediction) else response

    def _response(self, prediction: Array, with_curvature: bool) -> Response:
        bins, information = self.bins, self.bins.information(prediction)
        if self._is_likelihood:
            return Response(
                bins.slope(prediction), information, bins.curvature(prediction) if with_curvature else None
            )
        step = 1e-3 * np.minimum(bins.room(prediction), information**-0.5)
        first, second = central_differences(self._terms, prediction, step)
        # Yates' terms are flat near their minimum, where the descent still needs a scale.
        return Response(
            first / 2, np.maximum(second / 2, 0.1 * information), second / 2 if with_curvature else None
        )

    # Predictions at and beyond the edges of their range

    def _is_within(self, prediction: Array, margin: float = 0.0) -> bool:
        return bool(
            np.minimum.reduce(prediction) >= self._lowest + margin
            and np.maximum.reduce(prediction) <= self._highest - margin
        )

    def _allowed(self, prediction: Array) -> Array:
        """Return the nearest predictions at which the terms are finite."""
        return np.clip(np.nan_to_num(prediction), self._lowest, self._highest)

    def _inner(self, prediction: Array) -> Array:
        """Return the nearest predictions at which the terms have finite derivatives."""
        return self.bins.away_from_edges(self._allowed(prediction), FEWEST_COUNTS)

    def _excess(self, prediction: Array) -> Array:
        """Return how far each prediction is beyond its range."""
        prediction = self.bins.snapped(prediction)
        below = np.maximum(min(self.bins.lowest, 0) - prediction, 0)
        above = np.maximum(prediction - max(self.bins.highest, 1), 0)
        return np.where(
            np.isfinite(prediction), np.minimum(below + above, _LARGEST_PREDICTION), _PENALTY_OF_NAN
        )

    def impossible(self, prediction: Array) -> Mask:
        """Return the bins whose entries the predictions rule out: their true terms would be infinite."""
        at_an_edge = (prediction <= self.bins.lowest) | (prediction >= self.bins.highest)
        if not at_an_edge.any():
            return at_an_edge
        return at_an_edge & (np.abs(self.bins.slope(self._allowed(prediction))) > _INFINITE_SLOPE)

    def _penalty(self, prediction: Array) -> float:
        excess = self._excess(prediction)
        self.left_its_domain |= bool(excess.any())
        if self._is_soft(prediction):
            slope, stiffness, beyond = self._continuation(prediction)
            return self.bins.total(beyond * (2 * slope + stiffness * beyond))
        if math.isinf(self.bins.lowest):  # any value is allowed, so only the worst can stand for NaN
            return _LARGEST_PREDICTION * self.bins.total(excess)
        return _PENALTY_SLOPE * self.bins.total(excess * (1 + sum(self.bins.observed)))

    def _response_near_edges(self, prediction: Array, with_curvature: bool) -> Response:
        allowed, inner = self._allowed(prediction), self._inner(prediction)
        slope, information, curvature = self._response(
            allowed if self._is_likelihood else inner, with_curvature
        )
        information = np.maximum(self.bins.information(inner), np.minimum(information, np.abs(slope)))
        # Where the term has no slope to follow, a parabola around the bin's own value pulls the model back.
        if (lost := (self._excess(prediction) > 0) | self.impossible(prediction)).any():
            own = self.bins.own_estimate()
            pull, stiffness, _ = self._response(own, False)
            distance = np.clip(np.nan_to_num(prediction), -_LARGEST_PREDICTION, _LARGEST_PREDICTION) - own
            slope = np.where(lost, pull + stiffness * distance, slope)
            information = np.where(lost, stiffness, information)
            curvature = None if curvature is None else np.where(lost, stiffness, curvature)
        return Response(slope, information, curvature)

    # Soft edges: beyond its range, each term goes on as a parabola

    def _is_soft(self, prediction: Array) -> bool:
        if self.stiffness is None or math.isinf(self.bins.lowest):
            return False
        return bool(np.abs(prediction).max() < _LARGEST_PREDICTION)

    def _continuation(self, prediction: Array) -> tuple[Array, Array, Array]:
        """Return the slope and the stiffness of each term's parabola, and how far beyond its range it is."""
        assert self.stiffness is not None
        stiffness = self.stiffness * np.square(self.bins.counts_per_unit())
        slope = self._response(self._inner(prediction), False).slope
        return slope, stiffness, prediction - self._allowed(prediction)

    def _softened(self, response: Response, prediction: Array) -> Response:
        slope, stiffness, beyond = self._continuation(prediction)
        # The information of an empty bin grows without end towards the edge, which would hold it there.
        information = np.minimum(response.information, 10 * self.bins.own_information())
        return response._replace(
            slope=np.where(beyond == 0, response.slope, slope + stiffness * beyond),
            information=np.where(beyond == 0, information, stiffness),
        )
