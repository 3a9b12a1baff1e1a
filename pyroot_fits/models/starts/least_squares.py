"""Many small linear least-squares problems are solved here at once, with bounds on the unknowns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._support.types import Array

_RIDGE = 1e-11  # it leaves an unknown without effect at zero
_PINNED = 1e6


def solve_within(
    columns: Array, target: Array, low: Array, high: Array, damping: Array | float = 0.0
) -> Array:
    """Return for each problem p the x from `low` to `high` that brings x @ columns[p] closest to target[p].

    `damping` shortens an unknown as in Marquardt's method, relative to its column's length. An unknown that
    leaves its bounds is pinned there and the others are solved for again, which is close enough for a start.
    """
    columns = np.where(np.isfinite(columns), columns, 0.0)
    lengths = np.abs(columns).max(axis=2)
    lengths[lengths < 1e-290] = np.inf
    columns /= lengths[:, :, None]  # before any square, which could overflow
    norms = np.maximum(np.sqrt(np.einsum("pkn,pkn->pk", columns, columns)), 1.0)
    stiffness = np.sqrt(damping + _RIDGE**2) * norms
    target = np.where(np.isfinite(target), target, 0.0)
    solution = _solve(columns, target, stiffness, np.zeros_like(stiffness)) / lengths
    pinned = np.zeros(solution.shape, bool)
    for _ in range(2):
        inside = np.clip(solution, low, high)
        outside = (inside != solution) & ~pinned & np.isfinite(lengths)
        again = outside.any(axis=1)
        if not again.any():
            break
        pinned |= outside
        anchors = np.where(pinned, inside * lengths, 0.0)[again]
        held = np.where(pinned, _PINNED, stiffness)[again]
        solution[again] = _solve(columns[again], target[again], held, anchors) / lengths[again]
    return np.clip(solution, low, high)


def _solve(columns: Array, target: Array, stiffness: Array, anchors: Array) -> Array:
    """Solve by QR, since the normal equations of a polynomial far from x = 0 lose all digits."""
    problems, unknowns, places = columns.shape
    system = np.zeros((problems, unknowns + 1, places + unknowns))
    system[:, :-1, :places], system[:, -1, :places] = columns, target
    each = np.arange(unknowns)
    system[:, each, places + each], system[:, -1, places:] = stiffness, stiffness * anchors
    triangle = np.asarray(np.linalg.qr(system.transpose(0, 2, 1), mode="r"))
    return np.linalg.solve(triangle[:, :unknowns, :-1], triangle[:, :unknowns, -1:])[:, :, 0]


class GridFits(NamedTuple):
    """Each node of a grid has its curve's amplitude, the common coefficients, and the χ² that it gains."""

    amplitudes: Array
    coefficients: Array
    gains: Array


def fit_grid(curves: Array, common: Array, target: Array) -> GridFits:
    """Fit the `target` with each of the `curves` in turn, always together with the `common` rows.

    This is the scan of every grid search: the curves are a model's shape at the nodes. All are weighted.
    """
    curves = np.nan_to_num(curves)
    basis, triangle = np.linalg.qr(common.T)
    overlaps = np.einsum("cn,nk->ck", curves, basis)
    own_part = curves - np.einsum("ck,nk->cn", overlaps, basis)
    pulls = np.einsum("cn,n->c", own_part, target)
    # A curve that the common rows can make by themselves gets no amplitude.
    amplitudes = pulls / ((own_part**2).sum(axis=1) + 1e-8 * (curves**2).sum(axis=1) + math.ulp(0))
    rest = np.einsum("n,nk->k", target, basis) - amplitudes[:, None] * overlaps
    return GridFits(amplitudes, np.einsum("jk,ck->cj", np.linalg.pinv(triangle), rest), amplitudes * pulls)
