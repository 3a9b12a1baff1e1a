"""The χ² of points with errors in x, or with a lower and an upper error, as in `TGraph::Fit`.

A point's variance is then σ² + (f′ σₓ)², where σ is the error that faces the curve. The fit path takes each
point's error for fixed, so the residual is rescaled instead, which gives the same χ².
"""

from __future__ import annotations

import functools

import numpy as np

from .._support.types import Array
from ..data.bins import FitBins
from ..data.points import Points
from ..errors import InputError
from ..models.model import Curve, Model
from .problem import Integration, Predictor

_STEP = 1e-2  # of a point's error in x


class FullErrorsPredictor(Predictor):
    """A predictor of values that lie as many fixed errors from the points as the curve lies full ones."""

    def __init__(self, model: Model, fit_bins: FitBins, integration: Integration) -> None:
        super().__init__(model, fit_bins, integration)
        points, centres = fit_bins.places, fit_bins.centres()
        assert isinstance(points, Points)
        if points.x_errors and (integration.nodes > 1 or not model.is_smooth):
            raise InputError(
                "errors in x need the slope of the model at each point: leave out full_errors "
                "(--full-errors), or use a model of x alone, without `integrate`"
            )
        self._curve = Predictor(model, fit_bins, integration).predict
        sides = points.sides[:, fit_bins.indices]
        self._down, self._up = np.where(sides > 0, sides, sides[::-1])  # an error of zero would be a wall
        self._mean_errors, self._beside = sides.mean(axis=0), []
        for axis, errors in enumerate(points.x_errors or ()):
            steps = [_STEP * errors[fit_bins.indices] * (other == axis) for other in range(len(centres))]
            self._beside.append(
                [model.bind(tuple(map(move, centres, steps))) for move in (np.subtract, np.add)]
            )

    def _spread_from_x(self, values: Array) -> Array:
        """Return the variance that the errors in x bring."""
        slopes = ((ahead(values).copy() - behind(values)) / (2 * _STEP) for behind, ahead in self._beside)
        return sum((slope**2 for slope in slopes), np.zeros(len(self._up)))

    def variances(self, values: Array) -> Array:
        """Return each point's variance, with the mean of its two errors in y."""
        return self._mean_errors**2 + self._spread_from_x(values)

    @functools.cached_property
    def predict(self) -> Curve:
        measured, errors = self._fit_bins.observed

        def rescaled(values: Array) -> Array:
            residuals = self._curve(values) - measured
            facing = np.where(residuals > 0, self._up, self._down)
            return measured + residuals * errors / np.sqrt(facing**2 + self._spread_from_x(values))

        return rescaled

    @functools.cached_property
    def differentiate(self) -> None:
        return None
