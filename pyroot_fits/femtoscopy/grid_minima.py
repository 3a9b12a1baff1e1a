"""Find the minima of a shape by a grid, and a short descent from its best nodes."""

from __future__ import annotations

import itertools

import numpy as np

from .._support.types import Array
from ..models.model import Rates, Values
from ..starts.priors import CoarseData
from ..starts.projection import VariableProjection, fit_grid, polish, solve_within
from .correlation_function import Femtoscopic

_GROUPS = 400
_MOST_NODES = 1500
_STEPS = 40
AS_GOOD = 4.0  # in χ²: two σ
_RUNAWAY = 1e3  # for the strength, and for lengths in fm
_DESCENTS = (1, 3, 6, 12)  # by the number of the grid's dimensions


class GridMinima:
    """The minima of a 1D model's χ², from the grid of its `trials`. The `known` values are held."""

    def __init__(self, model: Femtoscopic, rates: Rates, known: Values) -> None:
        trials = model.trials
        self._coarse = coarse = CoarseData.of(rates, _GROUPS)
        (x,) = coarse.coordinates
        self._names, self._free = model.parameters, np.array([name not in known for name in model.parameters])
        self._model, self._projection = model, VariableProjection.of_all_parameters(model, coarse)
        self._shape_end = 2 + len(trials)

        grid = np.array(list(itertools.product(*([known[n]] if n in known else trials[n] for n in trials))))
        if len(grid) > _MOST_NODES:
            grid = grid[np.sort(np.random.default_rng(0).choice(len(grid), _MOST_NODES, replace=False))]
        enhancement, shapes = model.bind_measured((x,)), np.empty((len(grid), len(x)))
        for node, row in zip(grid, shapes, strict=True):
            enhancement(node, row[None])
        powers = model.momentum((x,)) ** np.arange(model.options.baseline + 1)[:, None]
        linear, gain = _linear_parameters(np.nan_to_num(shapes), powers, coarse, known.get("strength"))
        starts = np.hstack([linear[:, :2], grid, linear[:, 2:]])
        starts[:, ~self._free] = [known[name] for name in self._names if name in known]
        self._minima = self._descend(starts[_promising(grid, gain)])

    def _descend(self, starts: Array) -> list[tuple[Array, float]]:
        """Return the minimum near each start, with its χ². One that runs away stays at its start."""
        found = polish(self._projection, np.flatnonzero(self._free).tolist(), starts, _STEPS, radii=[2])
        has_run_away = np.abs(found.values - starts)[:, 1 : self._shape_end].max(axis=1) > _RUNAWAY
        if has_run_away.any():
            found.values[has_run_away] = starts[has_run_away]
            found.chi2[has_run_away] = self._projection.chi2(starts[has_run_away])
        found.values[:, 2] = np.abs(found.values[:, 2])  # the radius
        return list(zip(found.values, found.chi2.tolist(), strict=True))

    def best_first(self) -> list[Values]:
        """Return the distinct minima by their depth; among those of about the same, a physical one first."""
        ranked = sorted(
            self._minima, key=lambda minimum: minimum[1] + (0 if self._is_plausible(minimum[0]) else AS_GOOD)
        )
        distinct = {round(chi2, 1): values for values, chi2 in reversed(ranked)}
        return [
            self._as_start(distinct[depth]) for depth in dict.fromkeys(round(chi2, 1) for _, chi2 in ranked)
        ]

    def _as_start(self, minimum: Array) -> Values:
        values = dict(zip(self._names, minimum.tolist(), strict=True))
        if (lowest := (self._projection.trials(minimum) / minimum[0]).min()) <= 0:
            values["strength"] *= 0.98 / (1 - lowest)  # a likelihood needs positive values
        return values

    def _is_plausible(self, values: Array) -> bool:
        return self._model.is_plausible(dict(zip(self._names, values, strict=True)))


def _linear_parameters(
    shapes: Array, powers: Array, coarse: CoarseData, strength: float | None
) -> tuple[Array, Array]:
    """Return the norm, the strength and the baseline for each row of `shapes`, and the χ² that they gain."""
    # Weights that follow the counts would favour a low curve, where those are few.
    weights = np.sqrt(coarse.exposure / coarse.exposure.max())
    target, strengths = coarse.values * weights, np.full(len(shapes), strength)
    if strength is None:
        amplitudes, coefficients, _ = fit_grid(shapes * weights, powers * weights, target)
        strengths = np.nan_to_num(amplitudes / coefficients[:, 0]).clip(0.05, 1.2)
    # The baseline multiplies the correlation function, so it is solved for again with the strength held.
    columns = (1 + strengths[:, None] * shapes)[:, None] * (powers * weights)
    solution = solve_within(columns, target[None], np.array(-np.inf), np.array(np.inf))
    gain = -coarse.chi2((1 + strengths[:, None] * shapes) * (solution @ powers))
    return np.column_stack([solution[:, 0], strengths, solution[:, 1:] / solution[:, :1]]), gain


def _promising(grid: Array, gain: Array) -> list[int]:
    """Return the best nodes.

    The neighbours of better ones are left out, as they would lead to the same minimum.
    """
    places = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    chosen: list[int] = []
    left, dimensions = np.argsort(-gain), int(places.any(axis=0).sum())
    if dimensions == 1:  # on a line, the tops come before the slopes of a broad one
        is_top = (gain >= np.append(gain[1:], -np.inf)) & (gain >= np.append(-np.inf, gain[:-1]))
        left = left[np.argsort(~is_top[left], kind="stable")]
    while len(left) and len(chosen) < _DESCENTS[min(dimensions, 3)]:
        chosen.append(left[0])
        left = left[np.abs(places[left] - places[left[0]]).max(axis=1) > 1]
    return chosen
