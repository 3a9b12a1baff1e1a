"""A model becomes each bin's prediction here: its expected effective count, ratio, efficiency or value."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from ..._support.types import Array
from ...data.kinds.fit_bins import FitBins
from ...models.model import Coordinates, Curve, Derivatives, Model


@dataclass(frozen=True)
class Integration:
    """This averages a model over `nodes` Gauss–Legendre points on each axis of a bin; one node is its centre.

    A `density` is then multiplied by the bin's volume.
    """

    nodes: int = 1
    density: bool = False


@functools.cache
def _rule(nodes: int, dimensions: int) -> tuple[Array, Array]:
    """Return offsets from the centre, in widths, with one column for each axis; and weights that sum to 1."""
    offsets, weights = np.polynomial.legendre.leggauss(nodes)
    return (
        np.array(list(itertools.product(offsets / 2, repeat=dimensions))),
        np.prod(list(itertools.product(weights / 2, repeat=dimensions)), axis=1),
    )


class Predictor:
    """This is a model bound to some bins. Its results may be reused from call to call."""

    def __init__(self, model: Model, fit_bins: FitBins, integration: Integration) -> None:
        self._model, self._fit_bins = model, fit_bins
        self._nodes = integration.nodes if model.is_smooth else 1
        scale = fit_bins.scale * np.prod(fit_bins.widths(), axis=0) if integration.density else fit_bins.scale
        self._scale = None if isinstance(scale, float) and scale == 1 else scale
        self._is_plain = self._nodes == 1 and self._scale is None

    def _points(self) -> Coordinates:
        if self._nodes == 1:
            return self._fit_bins.centres()
        offsets, _ = _rule(self._nodes, self._fit_bins.places.dimensions)
        axes = zip(self._fit_bins.centres(), self._fit_bins.widths(), offsets.T, strict=True)
        return tuple((centre + np.outer(offset, width)).ravel() for centre, width, offset in axes)

    def _in_bins(self, at_points: Array) -> Array:
        if self._nodes > 1:
            _, weights = _rule(self._nodes, self._fit_bins.places.dimensions)
            at_points = np.einsum(
                "n,...nb->...b", weights, at_points.reshape(*at_points.shape[:-1], len(weights), -1)
            )
        return at_points if self._scale is None else at_points * self._scale

    @functools.cached_property
    def predict(self) -> Curve:
        curve, in_bins = self._model.bind(self._points()), self._in_bins
        return curve if self._is_plain else lambda values: in_bins(curve(values))

    @functools.cached_property
    def differentiate(self) -> Derivatives | None:
        """Return the function for the prediction's exact derivatives, or None if the model has none."""
        derivatives, in_bins = self._model.bind_derivatives(self._points()), self._in_bins
        if derivatives is None or self._is_plain:
            return derivatives

        def integrated(values: Array) -> tuple[Array, Array]:
            at_points, slopes = derivatives(values)
            return in_bins(at_points), in_bins(slopes)

        return integrated
