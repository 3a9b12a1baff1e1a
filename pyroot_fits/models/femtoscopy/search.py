"""Start values for a shape with several minima: a grid, then a short descent from its best nodes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..._support.aliases import Array
from ..base import Values
from ..trend import Trend
from .base import Femtoscopic
from .least_squares import Measured, solve_linear

_GROUPS = 400
_MOST_NODES = 1500
_DESCENTS = (1, 2, 6, 12)  # by the number of the grid's dimensions


def search(model: Femtoscopic, trend: Trend, trials: Mapping[str, Sequence[float]], known: Values) -> Values:
    """All parameters of a 1D model. `trials` spans the grid of its shape; `known` values are held."""
    x, counts, exposure = trend.along(trend.fit_bins.centres()[0], _GROUPS)
    grid = np.array(list(itertools.product(*([known[n]] if n in known else trials[n] for n in trials))))
    if len(grid) > _MOST_NODES:
        grid = grid[np.sort(np.random.default_rng(0).choice(len(grid), _MOST_NODES, replace=False))]
    enhancement, shapes = model.bind_measured((x,)), np.empty((len(grid), len(x)))
    for node, row in zip(grid, shapes, strict=True):
        enhancement(node, row[None])
    measured = Measured.of(trend, counts, exposure)
    powers = model.momentum((x,)) ** np.arange(model.options.baseline + 1)[:, None]
    linear, gain = _linear_parameters(np.nan_to_num(shapes), powers, measured, known.get("strength"))
    starts = np.hstack([linear[:, :2], grid, linear[:, 2:]])
    free = np.array([name not in known for name in model.parameters])
    starts[:, ~free] = [known[name] for name in model.parameters if name in known]

    derivatives = model.bind_derivatives((x,))
    ends = [measured.descend(derivatives, starts[node], free) for node in _promising(grid, gain)]
    best, _ = min(ends, key=lambda end: end[1] + _implausibility(end[0][1]))
    values = dict(zip(model.parameters, best.tolist(), strict=True))
    if (lowest := (derivatives(best)[0] / best[0]).min()) <= 0:
        values["strength"] *= 0.98 / (1 - lowest)  # a likelihood needs positive values
    return values


def _implausibility(strength: float) -> float:
    """A penalty in χ² that decides between minima of about the same depth."""
    return 0.0 if 0 < strength < 1.5 else 4.0


def _linear_parameters(
    shapes: Array, powers: Array, measured: Measured, strength: float | None
) -> tuple[Array, Array]:
    """Norm, strength and baseline for each row of `shapes`, and the χ² that they gain."""
    target, weights = measured.values * measured.weights, measured.weights
    strengths = np.full(len(shapes), strength)
    if strength is None:
        flat = np.broadcast_to(powers, (len(shapes), *powers.shape))
        solution, _ = solve_linear(np.concatenate([flat, shapes[:, None]], axis=1), target, weights)
        strengths = np.nan_to_num(solution[:, -1] / solution[:, 0]).clip(0.05, 1.2)
    solution, gain = solve_linear((1 + strengths[:, None] * shapes)[:, None] * powers, target, weights)
    return np.column_stack([solution[:, 0], strengths, solution[:, 1:] / solution[:, :1]]), gain


def _promising(grid: Array, gain: Array) -> list[int]:
    """The best nodes, leaving out the neighbours of better ones, which would lead to the same minimum."""
    places = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    chosen: list[int] = []
    left = np.argsort(-gain)
    while len(left) and len(chosen) < _DESCENTS[min(int(places.any(axis=0).sum()), 3)]:
        chosen.append(left[0])
        left = left[np.abs(places[left] - places[left[0]]).max(axis=1) > 1]
    return chosen
