"""Damped Gauss–Newton steps take many trials, side by side, to the bottom of their valleys.

This serves start values and warnings, and never a result. The minimiser's own descent follows one point at
a time, with more care: for a hundred trials, that would be many times slower.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..._support.differences import forward_differences
from ..._support.types import Array
from .least_squares import solve_within
from .priors import Prior
from .variable_projection import Solved, VariableProjection

_DIFFERENCE = 1e-6  # of a parameter's reach


def polish(
    projection: VariableProjection,
    indices: list[int],
    values: Array,
    steps: int,
    priors: Mapping[int, Prior] | None = None,
    rival: float = math.inf,
) -> Solved:
    """Improve the parameters at `indices` in each row of `values`, for so many `steps`.

    `priors` say how far a step may go; a model without exact derivatives needs them. A trial that is too
    slow ever to beat the χ² of its `rival` is let go.
    """
    coarse, solved_for = projection.coarse, len(projection.amplitudes)
    low, high = projection.trials.low[indices], projection.trials.high[indices]
    state = projection.solve_and_verify(values)
    damping, stride = np.full(len(values), 1e-3), np.ones(len(values))
    reach, slopes = np.empty((len(values), len(indices))), np.empty((len(values), len(indices), len(coarse)))
    active = np.isfinite(state.chi2)
    moved = active.copy()
    for step in range(steps):
        if not active.any():
            break
        if (new := moved & active).any():
            reach[new] = (
                np.column_stack([priors[i].reach(state.values[new, i]) for i in indices])
                if priors
                else np.inf
            )
            slopes[new] = _slopes(projection, state.values[new], state.curves[new], indices, reach[new], high)
        rows = np.flatnonzero(active)
        here, weights = state.values[rows], coarse.weights(state.curves[rows])
        # The amplitudes take part in the step, free and undamped, and are then solved for afresh.
        free, furthest = np.full((len(rows), solved_for), np.inf), 1.5 * stride[rows, None] * reach[rows]
        change = solve_within(
            np.concatenate([state.columns[rows], slopes[rows]], axis=1) * weights[:, None],
            (coarse.values - state.curves[rows]) * weights,
            np.hstack([-free, np.maximum(-furthest, low - here[:, indices])]),
            np.hstack([free, np.minimum(furthest, high - here[:, indices])]),
            damping[rows, None] * (np.arange(solved_for + len(indices)) >= solved_for),
        )
        here[:, indices] = np.clip(here[:, indices] + change[:, solved_for:], low, high)
        trial = projection.solve_and_verify(here, weights)
        gain = state.chi2[rows] - trial.chi2
        better = gain > 0
        for old, fresh in zip(state, trial, strict=True):
            old[rows[better]] = fresh[better]
        moved[rows] = better
        was_bold = damping[rows] < 1e-2
        damping[rows] *= np.where(better, 0.1, 8.0)
        stride[rows] = np.where(better, np.minimum(2 * stride[rows], 1.0), stride[rows] / 3)
        behind = state.chi2[rows] - min(rival, state.chi2.min())
        is_hopeless = better & was_bold & (step > 2) & (gain < 0.01 * behind)  # it would need 100 more steps
        settled = (np.abs(gain) < 1e-3) | is_hopeless
        active[rows] = ~settled & (stride[rows] > 1e-3)
    return state


def _slopes(
    projection: VariableProjection,
    values: Array,
    curves: Array,
    indices: list[int],
    reach: Array,
    high: Array,
) -> Array:
    derivatives = projection.trials.derivatives
    if derivatives is not None and not any(each.offset for each in projection.amplitudes):
        return np.array([derivatives(row)[1][indices] for row in values])
    here = values[:, indices]
    step = np.maximum(_DIFFERENCE * reach, 1e-13 * np.abs(here))
    there = np.where(here + step > high, here - step, here + step)
    rows = np.repeat(values[:, None], len(indices), axis=1)
    rows[:, np.arange(len(indices)), indices] = there
    for amplitude in projection.amplitudes:
        if amplitude.offset:
            rows[:, :, amplitude.index] += amplitude.shift(rows) - amplitude.shift(values[:, None])
    return forward_differences(projection.trials, curves, rows, there - here)
