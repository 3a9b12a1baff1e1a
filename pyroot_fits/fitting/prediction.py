"""From a model to each bin's expected effective count, or expected ratio."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from .._support.aliases import Array
from .._support.arrays import product
from ..data.fit_bins import FitBins
from ..models.base import Curve, Model


@dataclass(frozen=True)
class Integration:
    """The model is averaged over `nodes` Gauss–Legendre points on each axis of a bin; one is its centre.

    A `density` is then multiplied by the bin's volume.
    """

    nodes: int = 1
    density: bool = False


@functools.cache
def _rule(nodes: int, dimensions: int) -> tuple[Array, Array]:
    """Offsets from the centre, in widths, with one column for each axis; and weights that sum to 1."""
    offsets, weights = np.polynomial.legendre.leggauss(nodes)
    return (
        np.array(list(itertools.product(offsets / 2, repeat=dimensions))),
        np.prod(list(itertools.product(weights / 2, repeat=dimensions)), axis=1),
    )


def bind_prediction(model: Model, fit_bins: FitBins, integration: Integration) -> Curve:
    scale = fit_bins.scale * np.prod(fit_bins.widths(), axis=0) if integration.density else fit_bins.scale
    if integration.nodes == 1 or not model.is_smooth:
        curve = model.bind(fit_bins.centres())
    else:
        offsets, weights = _rule(integration.nodes, fit_bins.places.dimensions)
        axes = zip(fit_bins.centres(), fit_bins.widths(), offsets.T, strict=True)
        at_nodes = model.bind(
            tuple((centre + np.outer(offset, width)).ravel() for centre, width, offset in axes)
        )

        def curve(values: Array) -> Array:
            return product(weights, at_nodes(values).reshape(len(weights), -1))

    if isinstance(scale, float) and scale == 1:
        return curve
    return lambda values: curve(values) * scale
