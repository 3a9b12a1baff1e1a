"""Start values for a shape with several minima: a grid, then a short descent from its best nodes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..._support.aliases import Array
from ...estimators.kinds import POINTS, RATIO
from ..base import Derivatives, Values
from ..trend import Trend
from .base import Femtoscopic

_GROUPS = 400
_MOST_NODES = 1500
_DESCENTS = (1, 2, 6, 12)  # by the number of the grid's dimensions
_STEPS = 40


def weights_of(trend: Trend, exposure: Array, expected: Array) -> Array:
    """The inverse variances of counts / exposure, if their means are `expected`."""
    if trend.fit_bins.kind == POINTS:
        return exposure
    mean = np.maximum(expected, 0.02 * trend.level())
    return exposure / (mean * (1 + mean) if trend.fit_bins.kind == RATIO else mean)


def search(model: Femtoscopic, trend: Trend, trials: Mapping[str, Sequence[float]], known: Values) -> Values:
    """All parameters of a 1D model. `trials` spans the grid of its shape; `known` values are held."""
    x, counts, exposure = trend.along(trend.fit_bins.centres()[0], _GROUPS)
    grid = np.array(list(itertools.product(*([known[n]] if n in known else trials[n] for n in trials))))
    if len(grid) > _MOST_NODES:
        grid = grid[np.sort(np.random.default_rng(0).choice(len(grid), _MOST_NODES, replace=False))]
    enhancement, shapes = model.bind_measured((x,)), np.empty((len(grid), len(x)))
    for node, row in zip(grid, shapes, strict=True):
        enhancement(node, row[None])
    ratio = counts / exposure
    # A few pairs at the mean level keep the weights of sparse bins from following their noise.
    prior = 3 / trend.level() if trend.fit_bins.kind != POINTS else 0.0
    weights = weights_of(trend, exposure, (counts + prior * trend.level()) / (exposure + prior))
    powers = model.momentum((x,)) ** np.arange(model.options.baseline + 1)[:, None]
    linear, misfit = _linear_parameters(np.nan_to_num(shapes), powers, ratio, weights, known.get("strength"))
    starts = np.hstack([linear[:, :2], grid, linear[:, 2:]])
    free = np.array([name not in known for name in model.parameters])
    starts[:, ~free] = [known[name] for name in model.parameters if name in known]

    derivatives = model.bind_derivatives((x,))
    ends = [_descend(derivatives, starts[node], free, ratio, weights) for node in _promising(grid, misfit)]
    best, _ = min(ends, key=lambda end: end[1] + _implausibility(end[0][1]))
    values = dict(zip(model.parameters, best.tolist(), strict=True))
    if (lowest := (derivatives(best)[0] / best[0]).min()) <= 0:
        values["strength"] *= 0.98 / (1 - lowest)  # a likelihood needs positive values
    return values


def _implausibility(strength: float) -> float:
    """A penalty in χ² that decides between minima of about the same depth."""
    return 0.0 if 0 < strength < 1.5 else 4.0


def _linear_parameters(
    shapes: Array, powers: Array, ratio: Array, weights: Array, strength: float | None
) -> tuple[Array, Array]:
    """Norm, strength and baseline for each row of `shapes`, and the χ² that they leave."""

    def solve(columns: Array) -> tuple[Array, Array]:
        normal = np.einsum("gin,gjn->gij", columns * weights, columns)
        overlap = np.einsum("gin,n->gi", columns, weights * ratio)
        solution = np.einsum("gij,gj->gi", np.linalg.pinv(np.nan_to_num(normal), hermitian=True), overlap)
        return solution, -(solution * overlap).sum(axis=1)

    strengths = np.full(len(shapes), strength)
    if strength is None:
        flat = np.broadcast_to(powers, (len(shapes), *powers.shape))
        solution, _ = solve(np.concatenate([flat, shapes[:, None]], axis=1))
        strengths = np.nan_to_num(solution[:, -1] / solution[:, 0]).clip(0.05, 1.2)
    solution, misfit = solve((1 + strengths[:, None] * shapes)[:, None] * powers)
    return np.column_stack([solution[:, 0], strengths, solution[:, 1:] / solution[:, :1]]), misfit


def _promising(grid: Array, misfit: Array) -> list[int]:
    """The best nodes, leaving out the neighbours of better ones, which would lead to the same minimum."""
    places = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    chosen: list[int] = []
    left = np.argsort(misfit)
    while len(left) and len(chosen) < _DESCENTS[min(int(places.any(axis=0).sum()), 3)]:
        chosen.append(left[0])
        left = left[np.abs(places[left] - places[left[0]]).max(axis=1) > 1]
    return chosen


def _descend(
    derivatives: Derivatives, values: Array, free: Array, ratio: Array, weights: Array
) -> tuple[Array, float]:
    """Levenberg and Marquardt's steps on the χ², which come near enough for MIGRAD to finish."""
    best, lowest, damping = values, np.inf, 1e-2
    normal, gradient = np.eye(free.sum()), np.zeros(free.sum())
    for _ in range(_STEPS):
        curve, slopes = derivatives(values)
        chi2 = weights @ (ratio - curve) ** 2
        if chi2 < lowest:
            settled = lowest - chi2 < 0.01 and damping < 1e-3
            best, lowest, damping, slopes = values, chi2, damping / 10, slopes[free]
            if settled:
                break
            normal, gradient = (slopes * weights) @ slopes.T, slopes @ (weights * (ratio - curve))
        elif chi2 - lowest < 1e-6:
            break
        else:
            damping *= 10
        values = best.copy()
        values[free] += np.linalg.solve(normal + np.diag(damping * normal.diagonal() + 1e-100), gradient)
    return best, lowest
