"""All finite differences of the package."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from .arrays import lower_root, product
from .limits import Limits
from .types import Array, Indices

_STEP = 3e-3  # σ: short enough for any curved valley, and far above the rounding of an ordinary model
_LONGEST_STEP = 0.3  # σ
_SHORT = 0.01  # of a step, for one-sided differences of exact derivatives
_LARGEST_BEND = 0.03  # of a second difference against the first
_NEGLIGIBLE_BEND = 1e-5  # σ
_SMALLEST_CHANGE = 1e-11  # of a function's values; less is lost in their rounding
_EPSILON = float(np.finfo(float).eps)
_MOST_DOUBLES_AT_ONCE = 2**15

Function = Callable[[Array], Array]


def local_basis(directions: Array) -> tuple[Array, Array]:
    """Given some rows of a basis, return a square basis of those parameters, and the rows in terms of it."""
    if directions.shape[0] == directions.shape[1]:
        return directions, _identity(len(directions))
    orthonormal, triangle = np.linalg.qr(directions.T)
    return triangle.T, orthonormal.T


@functools.lru_cache(maxsize=32)
def _identity(size: int) -> Array:
    return np.eye(size)


class Stencil:
    """The points at which a function is evaluated for its finite differences around `values`.

    The steps change the entries `moving`, and span the columns of `basis`.

    A step is taken to both sides. For a parameter near a limit it goes along its own axis, inwards only.
    """

    def __init__(self, values: Array, moving: Indices, basis: Array, limits: Limits, stretch: float) -> None:
        self._values, self._moving, self._basis, self._limits = values, moving, basis, limits
        self._x = x = values[moving]
        self._errors = errors = np.sqrt(np.add.reduce(basis * basis, axis=1))
        # A peak's position on Unix time has few digits left for a step.
        rounding = _EPSILON * max(np.abs(x / errors).tolist())
        length = min(max(_STEP, 8 * rounding), _LONGEST_STEP)
        self._one_sided, self._factors = 0, [1.0] * len(x)
        steps = None if limits.are_open else self._beside_limits(length, max(stretch, 1))
        # Unless that is None, each step is this multiple of a column of the basis.
        self._lengths = np.full(len(x), length) if steps is None and rounding < 1e-10 else None
        self._set(length * basis if steps is None else steps)

    def _beside_limits(self, length: float, stretch: float) -> Array | None:
        """Return steps that stay within the limits, or None if no limit is near."""
        basis, errors = self._basis, self._errors
        below, above = self._x - self._limits.low, self._limits.high - self._x
        near = np.minimum(below, above) < 3 * length * stretch * errors
        if not (count := int(near.sum())):
            return None
        order = np.argsort(~near, kind="stable")
        triangle = lower_root(basis[order] / errors[order, None])
        alone = errors[order] / np.sqrt((np.linalg.pinv(triangle, 1e-15) ** 2).sum(axis=0))
        steps = np.zeros(basis.shape)
        steps[order[count:], count:] = length * errors[order[count:], None] * triangle[count:, count:]
        reach = np.minimum(length * alone[:count], np.maximum(below, above)[near] / (3 * stretch))
        steps[order[:count], range(count)] = np.where((above >= below)[near], reach, -reach)
        self._one_sided = count
        return steps

    def _set(self, steps: Array) -> None:
        self._wanted = self.steps = steps
        if self._lengths is None:
            self.steps = (self._x[:, None] + steps) - self._x[:, None]  # as they come out after rounding
        shifts = np.concatenate([self.steps.T, -self.steps.T])
        if self._one_sided:
            shifts[len(steps) :][: self._one_sided] *= -2
        self._around = self._points(shifts)

    def _points(self, shifts: Array) -> Array:
        moved = self._limits.clip(self._x + shifts)
        if len(self._moving) == len(self._values):
            return moved
        points = np.tile(self._values, (len(shifts), 1))
        points[:, self._moving] = moved
        return points

    def adapt(self, first: Array, second: Array | float, size: float) -> bool:
        """Shorten the steps within which the function bends, and lengthen those in which it does not move.

        The arguments are the squared norms of its first and second differences along each step, and of its
        values, in σ². Tell whether any step was changed.
        """
        rounding = _SMALLEST_CHANGE * math.sqrt(size)
        changes = zip(first.tolist(), np.asarray(second).tolist(), self._factors, strict=True)
        self._factors = [_rescaling(slope**0.5, bend**0.5, rounding, last) for slope, bend, last in changes]
        if is_changed := any(factor != 1 for factor in self._factors):
            self.rescale(np.array(self._factors))
        return is_changed

    def rescale(self, factors: Array | float) -> None:
        self._lengths = (
            self._lengths * factors if self._lengths is not None and np.min(factors) >= 1 else None
        )
        self._set(self._wanted * factors)

    def to_basis(self) -> Array:
        """Return the basis in terms of the steps."""
        if self._lengths is not None:
            return np.diag(1 / self._lengths)
        steps, basis = self.steps / self._errors[:, None], self._basis / self._errors[:, None]
        try:
            return np.linalg.solve(steps, basis)
        except np.linalg.LinAlgError:  # rounding swallowed a step
            return np.linalg.pinv(steps) @ basis

    def differences(self, function: Function, here: Array) -> tuple[Array, Array]:
        """Return the first and the second derivative along each step, in units of it: a row for each."""
        ahead, behind = _changes(function, self._around, here).reshape(2, len(self.steps), len(here))
        first, second = ahead - behind, ahead + behind
        first *= 0.5
        if count := self._one_sided:
            first[:count], second[:count] = (2 * ahead - behind / 2)[:count], (behind - 2 * ahead)[:count]
        return first, second

    def symmetric_slopes(self, gradient: Function, here: Array) -> Array:
        """Return second derivatives from an exact `gradient` along the steps, whose value is `here`."""
        if self._lengths is None:
            changes, _ = self.differences(gradient, here)
        else:  # an exact function allows steps so short that one side is enough
            changes = _changes(gradient, self._points(_SHORT * self.steps.T), here) / _SHORT
        return (changes + changes.T) / 2

    def second_derivatives(
        self, function: Function, here: Array, weights: Array, first: Array, second: Array
    ) -> Array:
        """Return the whole matrix for `weights · function`, given its derivatives along each step."""
        matrix, (rows, columns) = np.diag(second), _pairs(len(second))
        diagonals = self.steps.T[rows] + self.steps.T[columns]
        points = self._points(np.concatenate([diagonals, -diagonals]))
        at_once = max(_MOST_DOUBLES_AT_ONCE // len(here), 1)
        sums = np.empty(len(points))
        for start in range(0, len(points), at_once):
            sums[start : start + at_once] = product(
                weights, _changes(function, points[start : start + at_once], here).T
            )
        forth, back = sums.reshape(2, -1)
        along_both = forth + back
        if self._one_sided:
            along_both = np.where(
                rows < self._one_sided, 2 * (forth - first[rows] - first[columns]), along_both
            )
        matrix[rows, columns] = matrix[columns, rows] = (along_both - second[rows] - second[columns]) / 2
        return matrix


def _rescaling(first: float, second: float, rounding: float, last: float) -> float:
    """Return the factor for a step with these differences, which was last rescaled by `last`."""
    if first + second <= rounding:
        return 1e3
    if second <= max(_LARGEST_BEND * first, _NEGLIGIBLE_BEND, rounding):
        return 1.0
    if not math.isfinite(second):
        return 1e-2
    wanted = max(0.1 * _LARGEST_BEND * first / second, math.sqrt(0.1 * _NEGLIGIBLE_BEND / second))
    return min(max(wanted, 1e-2 if last > 1 else 1e-4), 0.3)


def forward_differences(function: Function, here: Array, ahead: Array, lengths: Array | float) -> Array:
    """Return rough slopes at many points at once, for a function of rows of parameters.

    `here` has the function's values at each point, and `ahead` a row of parameters for each point and step.
    """
    return (function(ahead) - here[:, None]) / np.expand_dims(lengths, -1)


def central_differences(function: Function, x: Array, step: Array) -> tuple[Array, Array]:
    """Return the first and second derivatives of a function that acts on each entry of `x` alone."""
    below, here, above = (function(x + side * step) for side in (-1, 0, 1))
    return (above - below) / (2 * step), (above + below - 2 * here) / step**2


@functools.cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


def at_each(function: Function, points: Array, size: int) -> Array:
    """Return the `size` values of a function at each point. The last axis of `points` is its argument."""
    rows = points.reshape(-1, points.shape[-1])
    values = np.empty((len(rows), size))
    for row, point in enumerate(rows):
        values[row] = function(point)
    return values.reshape(*points.shape[:-1], size)


def _changes(function: Function, points: Array, here: Array) -> Array:
    changes = at_each(function, points, len(here))
    changes -= here
    return changes
