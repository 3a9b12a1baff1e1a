"""Find the minima of a shape by a grid, and a short descent from its best nodes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from .._support.types import Array
from ..diagnostic import Diagnostic
from ..models.model import Ranges, Rates, Values
from ..starts.priors import CoarseData
from ..starts.projection import VariableProjection, fit_grid, polish, solve_within
from .correlation_function import Femtoscopic

_GROUPS = 400
_MOST_NODES = 1500
_STEPS = 40
AS_GOOD = 4.0  # in χ²: two σ
FAR = 3.0  # σ
_RUNAWAY = 1e3  # for the strength, and for lengths in fm
_DESCENTS = (1, 2, 6, 12)  # by the number of the grid's dimensions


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
        found = polish(self._projection, np.flatnonzero(self._free).tolist(), starts, _STEPS)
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

    def rivals(self, fitted: Array) -> Iterator[tuple[Values, float]]:
        """Yield minima about as deep as the fitted one but far outside its errors, with their Δχ²."""
        # On merged bins, χ² has its minimum a little beside the fit's.
        ((fitted, own),) = self._descend(fitted[None])
        curve, slopes = self._model.bind_derivatives(self._coarse.coordinates)(fitted)
        slopes = slopes[self._free] * self._coarse.weights(curve)
        sizes = np.linalg.norm(slopes, axis=1)
        errors = np.linalg.norm(np.linalg.pinv(np.nan_to_num(slopes.T / sizes)), axis=1) / sizes
        for values, chi2 in sorted(self._minima, key=lambda minimum: minimum[1]):
            is_far = (np.abs(values - fitted)[self._free] > FAR * errors).any()
            if chi2 < own + AS_GOOD and is_far and self._is_plausible(values):
                yield dict(zip(self._names, values.tolist(), strict=True)), chi2 - own

    def _is_plausible(self, values: Array) -> bool:
        return is_plausible(dict(zip(self._names, values, strict=True)))


def is_plausible(values: Values) -> bool:
    """Tell whether they are physical, within a generous error."""
    return bool(0 < values["strength"] < 1.5 and values.get("f0_imag", 0) > -0.2)


def second_solution(rivals: Iterable[tuple[Values, float]], free: Ranges) -> list[Diagnostic]:
    """Warn of the first other minimum, with its Δχ², that the limits of the `free` parameters allow."""
    for rival, excess in rivals:
        if all(low <= rival[name] <= high for name, (low, high) in free.items()):
            shown = ", ".join(f"{name} = {rival[name]:.3g}" for name in free if name != "norm")
            message = (
                f"another solution, far outside the errors, has about Δχ² = {excess:+.1f}: {shown}; "
                "start there to compare them, and choose with a limit or a constraint"
            )
            return [Diagnostic("second-solution", message)]
    return []


def _linear_parameters(
    shapes: Array, powers: Array, coarse: CoarseData, strength: float | None
) -> tuple[Array, Array]:
    """Return the norm, the strength and the baseline for each row of `shapes`, and the χ² that they gain."""
    weights = coarse.first_weights
    target, strengths = coarse.values * weights, np.full(len(shapes), strength)
    if strength is None:
        amplitudes, coefficients, _ = fit_grid(shapes * weights, powers * weights, target)
        strengths = np.nan_to_num(amplitudes / coefficients[:, 0]).clip(0.05, 1.2)
    # The baseline multiplies the correlation function, so it is solved for again with the strength held.
    columns = (1 + strengths[:, None] * shapes)[:, None] * (powers * weights)
    solution = solve_within(columns, target[None], np.array(-np.inf), np.array(np.inf))
    gain = np.einsum("gk,gkn,n->g", solution, columns, target)
    return np.column_stack([solution[:, 0], strengths, solution[:, 1:] / solution[:, :1]]), gain


def _promising(grid: Array, gain: Array) -> list[int]:
    """Return the best nodes.

    The neighbours of better ones are left out, as they would lead to the same minimum.
    """
    places = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    chosen: list[int] = []
    left = np.argsort(-gain)
    while len(left) and len(chosen) < _DESCENTS[min(int(places.any(axis=0).sum()), 3)]:
        chosen.append(left[0])
        left = left[np.abs(places[left] - places[left[0]]).max(axis=1) > 1]
    return chosen
