"""The several minima that a shape can have: a grid, then a short descent from its best nodes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..._support.types import Array
from ..model import Values
from ..rates import Rates
from .correlation_function import Femtoscopic
from .least_squares import Measured, solve_linear

_GROUPS = 400
_MOST_NODES = 1500
_AS_GOOD = 4.0  # in χ²: two σ
_FAR = 3.0  # σ
_RUNAWAY = 1e3  # for the strength, and for lengths in fm
_DESCENTS = (1, 2, 6, 12)  # by the number of the grid's dimensions


class GridMinima:
    """The minima of a 1D model's χ². `trials` spans the grid of its shape; the `known` values are held."""

    def __init__(
        self, model: Femtoscopic, rates: Rates, trials: Mapping[str, Sequence[float]], known: Values
    ) -> None:
        x, counts, exposure = rates.along(rates.fit_bins.centres()[0], _GROUPS)
        self._names, self._free = model.parameters, np.array([name not in known for name in model.parameters])
        self._measured, self._derivatives = Measured.of(rates, counts, exposure), model.bind_derivatives((x,))
        self._shape_end = 2 + len(trials)

        grid = np.array(list(itertools.product(*([known[n]] if n in known else trials[n] for n in trials))))
        if len(grid) > _MOST_NODES:
            grid = grid[np.sort(np.random.default_rng(0).choice(len(grid), _MOST_NODES, replace=False))]
        enhancement, shapes = model.bind_measured((x,)), np.empty((len(grid), len(x)))
        for node, row in zip(grid, shapes, strict=True):
            enhancement(node, row[None])
        powers = model.momentum((x,)) ** np.arange(model.options.baseline + 1)[:, None]
        linear, gain = _linear_parameters(
            np.nan_to_num(shapes), powers, self._measured, known.get("strength")
        )
        starts = np.hstack([linear[:, :2], grid, linear[:, 2:]])
        starts[:, ~self._free] = [known[name] for name in self._names if name in known]
        self._minima = [self._descend(starts[node]) for node in _promising(grid, gain)]

    def _descend(self, start: Array) -> tuple[Array, float]:
        values, chi2 = self._measured.descend(self._derivatives, start, self._free)
        if np.abs(values - start)[1 : self._shape_end].max() > _RUNAWAY:
            return start, self._measured.chi2(self._derivatives(start)[0])
        values[2] = abs(values[2])  # the radius
        return values, chi2

    def best(self) -> Values:
        """The deepest minimum; among those of about the same depth, a physical one."""
        best, _ = min(
            self._minima, key=lambda each: each[1] + (0 if self._is_plausible(each[0]) else _AS_GOOD)
        )
        values = dict(zip(self._names, best.tolist(), strict=True))
        if (lowest := (self._derivatives(best)[0] / best[0]).min()) <= 0:
            values["strength"] *= 0.98 / (1 - lowest)  # a likelihood needs positive values
        return values

    def rivals(self, fitted: Array) -> Iterator[tuple[Values, float]]:
        """Minima that are about as deep as the fitted one but far outside its errors, with their Δχ²."""
        # This rough χ² has its minimum a little beside the fit's.
        fitted, own = self._descend(fitted.copy())
        slopes = self._derivatives(fitted)[1][self._free] * np.sqrt(self._measured.weights)
        sizes = np.linalg.norm(slopes, axis=1)
        errors = np.linalg.norm(np.linalg.pinv(np.nan_to_num(slopes.T / sizes)), axis=1) / sizes
        for values, chi2 in sorted(self._minima, key=lambda each: each[1]):
            is_far = (np.abs(values - fitted)[self._free] > _FAR * errors).any()
            if chi2 < own + _AS_GOOD and is_far and self._is_plausible(values):
                yield dict(zip(self._names, values.tolist(), strict=True)), chi2 - own

    def _is_plausible(self, values: Array) -> bool:
        """Whether they are physical, within a generous error."""
        named = dict(zip(self._names, values, strict=True))
        return bool(0 < named["strength"] < 1.5 and named.get("f0_imag", 0) > -0.2)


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
