"""Differences of a function along a few short steps, which stay within the parameters' limits."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from .._support.aliases import Array, Indices
from .._support.arrays import lower_root
from ..minimiser.interface import Limits

_STEP = 3e-3  # σ: short enough for any curved valley, and far above the rounding of an ordinary model
_LONGEST_STEP = 0.3


def local_basis(directions: Array) -> tuple[Array, Array | None]:
    """For the rows of a frame that belong to one channel: a square basis, and the frame in terms of it."""
    if directions.shape[0] == directions.shape[1]:
        return directions, None
    orthonormal, triangle = np.linalg.qr(directions.T)
    return triangle.T, orthonormal.T


class Stencil:
    """Steps from `values`, in its entries `moving`, that span the columns of `basis`.

    A step is taken to both sides. For a parameter near a limit it goes along its own axis, inwards only.
    """

    def __init__(self, values: Array, moving: Indices, basis: Array, limits: Limits, stretch: float) -> None:
        self._values, self._moving, self._basis, self._limits = values, moving, basis, limits
        self._x = x = values[moving]
        self._errors = errors = np.sqrt(np.add.reduce(basis**2, axis=1))
        # A peak's position on Unix time has few digits left for a step.
        length = min(max(_STEP, 8 * float((np.spacing(np.abs(x)) / errors).max())), _LONGEST_STEP)
        below, above = x - limits.low, limits.high - x
        near = np.minimum(below, above) < 3 * length * max(stretch, 1) * errors
        self.one_sided = np.zeros(len(x), bool)
        steps = length * basis
        if count := int(near.sum()):
            order = np.argsort(~near, kind="stable")
            triangle = lower_root(basis[order] / errors[order, None])
            alone = errors[order] / np.sqrt((np.linalg.pinv(triangle, 1e-15) ** 2).sum(axis=0))
            steps = np.zeros(basis.shape)
            steps[order[count:], count:] = length * errors[order[count:], None] * triangle[count:, count:]
            reach = np.minimum(length * alone[:count], np.maximum(below, above)[near] / (3 * max(stretch, 1)))
            steps[order[:count], range(count)] = np.where((above >= below)[near], reach, -reach)
            self.one_sided[:count] = True
        self._set(steps)

    def _set(self, steps: Array) -> None:
        self._wanted = steps
        x = self._x[:, None]
        self.steps = (x + steps) - x  # as they come out after rounding
        self._ahead = self._points(self.steps.T)
        self._behind = self._points(self.steps.T * np.where(self.one_sided, 2.0, -1.0)[:, None])

    def _points(self, shifts: Array) -> Array:
        points = np.empty((len(shifts), len(self._values)))
        points[:] = self._values
        points[:, self._moving] = self._limits.clip(self._x + shifts)
        return points

    def rescale(self, factors: Array | float) -> None:
        self._set(self._wanted * factors)

    def to_basis(self) -> Array:
        """The basis in terms of the steps."""
        steps, basis = self.steps / self._errors[:, None], self._basis / self._errors[:, None]
        try:
            return np.linalg.solve(steps, basis)
        except np.linalg.LinAlgError:  # rounding swallowed a step
            return np.linalg.pinv(steps) @ basis

    def differences(self, function: Callable[[Array], Array], here: Array) -> tuple[Array, Array]:
        """The first and the second derivative along each step, in units of it: a row for each."""
        ahead, behind = np.empty((2, len(self._ahead), len(here)))
        for row, (forth, back) in enumerate(zip(self._ahead, self._behind, strict=True)):
            np.subtract(function(forth), here, out=ahead[row])
            np.subtract(function(back), here, out=behind[row])
        first, second = ahead - behind, ahead + behind
        first *= 0.5
        if (sided := self.one_sided).any():
            first[sided], second[sided] = (
                2 * ahead[sided] - behind[sided] / 2,
                behind[sided] - 2 * ahead[sided],
            )
        return first, second

    def second_derivatives(self, change: Callable[[Array], float], first: Array, second: Array) -> Array:
        """The whole matrix for a scalar's `change` from the centre, given its derivatives along each step."""
        matrix, pairs = np.diag(second), list(itertools.combinations(range(len(second)), 2))
        if not pairs:
            return matrix
        rows, columns = np.transpose(pairs)
        diagonals = (self.steps[:, rows] + self.steps[:, columns]).T
        for i, j, forth, back in zip(
            rows, columns, self._points(diagonals), self._points(-diagonals), strict=True
        ):
            if self.one_sided[i] or self.one_sided[j]:
                along_both = 2 * (change(forth) - first[i] - first[j])
            else:
                along_both = change(forth) + change(back)
            matrix[i, j] = matrix[j, i] = (along_both - second[i] - second[j]) / 2
        return matrix
