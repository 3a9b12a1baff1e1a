"""`PointBins` is the kind of data that comes with its errors: measured points."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array
from ...estimators import points
from ...estimators.catalogue import POINTS
from ...estimators.moments import MomentTable
from ..histogram import Histogram
from ..points import Points
from .fit_bins import FitBins, merged_bins
from .scatter import BinScatter

_MOMENTS_OF_A_SQUARED_NORMAL = np.array([[1.0], [2], [0], [8], [0], [2], [0]])


class PointBins(FitBins):
    """Each entry is a value with a Gaussian error. Its prediction is the true value."""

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
        values, errors = self.observed
        return Points(
            self.centres(), values, errors, widths=self.widths() if np.all(self.widths()) else None
        ), None

    def error_bars(self) -> tuple[Array, Array, Array]:
        values, errors = self.observed
        return values, values - errors, values + errors
