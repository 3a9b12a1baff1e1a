"""The variables that MINUIT sees, and their map to the model's parameters.

MINUIT is quickest and surest with uncorrelated variables whose errors are about 1, so the parameters are
mixed accordingly. Those with limits, and those under study, each keep a variable of their own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._support.aliases import Array
from .interface import Parameters
from .tminuit import Variable

# A limit this many times further off than the value and its error would only cost digits.
_REMOTE = 1e4


class Axis:
    """One parameter as a function of one variable u, which is 0 at the start and has errors of about 1.

    With limits, value = nearer limit ± W sin²(t/√W), W being the distance between them. Unlike MINUIT's own
    transformation, this keeps its digits as W grows, and becomes limit ± t² for a one-sided limit.
    """

    def __init__(self, value: float, error: float, low: float, high: float) -> None:
        self.low, self.high = low, high
        self._limit, self._sign = (low, 1.0) if value - low <= high - value else (high, -1.0)
        distance = abs(value - self._limit)
        self.is_linear = not distance < _REMOTE * max(abs(value), error)
        if self.is_linear:
            self._start, self._stride = value, error
            return
        self._root_width = math.sqrt(min(high - low, 1e200))
        error = min(error, (high - low) / 4)
        distance = max(distance, 0.01 * error)  # on the limit the slope is zero, and MIGRAD would stay
        self._start = self._unfold(distance)
        self._stride = self._unfold(distance + error) - self._start

    def _unfold(self, distance: float) -> float:
        return self._root_width * math.asin(math.sqrt(distance) / self._root_width)

    def value(self, u: float) -> float:
        t = self._start + self._stride * u
        if not self.is_linear and math.isfinite(t):
            t = self._limit + self._sign * (self._root_width * math.sin(t / self._root_width)) ** 2
        return min(max(t, self.low), self.high)

    def value_unreflected(self, u: float) -> float:
        """As `value`, but a variable that went past a limit stands for the limit."""
        if self.is_linear:
            return self.value(u)
        t = self._start + self._stride * u
        if 0 < t < self._root_width * math.pi / 2:
            return self.value(u)
        return self.low if (t <= 0) == (self._sign > 0) else self.high

    def slope(self, u: float) -> float:
        if self.is_linear:
            return self._stride
        t = self._start + self._stride * u
        return self._sign * self._stride * self._root_width * math.sin(2 * t / self._root_width)


class Frame:
    """Variables around `origin`. The first ones belong to the parameters in `own`, in that order.

    `damping` keeps directions that the information hardly constrains from being stretched without end.
    """

    def __init__(
        self,
        parameters: Parameters,
        origin: Array,
        information: Array,
        damping: float,
        own: Sequence[str] = (),
    ) -> None:
        names = parameters.free_names
        own = list(dict.fromkeys([*own, *(name for name in names if name in parameters.limits)]))
        self._names = own + [name for name in names if name not in own]
        order = [names.index(name) for name in self._names]
        self.indices = parameters.free[order]
        self.origin = origin

        scale = np.sqrt(information.diagonal()[order])
        scale = np.where(scale > 1e-100, scale, 1 / np.maximum(np.abs(origin[self.indices]), 1))
        normalised = information[order][:, order] / scale / scale[:, None]
        np.fill_diagonal(normalised, 1 + damping)
        # With U upper triangular and information = U Uᵀ, the columns of U⁻ᵀ are the wanted directions.
        upper = np.linalg.cholesky(normalised[::-1, ::-1])[::-1, ::-1]
        directions = np.linalg.inv(upper).T / scale[:, None]

        self.axes = []
        if count := len(own):
            corner = directions[:count, :count]
            errors = 1 / (scale[:count] * np.sqrt((upper[:count, :count] ** 2).sum(axis=1)))
            for name, index, error in zip(own, self.indices, errors, strict=False):
                self.axes.append(Axis(float(origin[index]), float(error), *parameters.bounds(name)))
            # These columns now take the own parameters' shifts, which the others follow.
            directions[count:, :count] = directions[count:, :count] @ np.linalg.inv(corner)
            directions[:count] = np.eye(count, len(order))
        self._matrix = np.zeros((len(origin), len(order)))
        self._matrix[self.indices] = directions
        self._own = [(int(index), axis) for index, axis in zip(self.indices, self.axes, strict=False)]

    def variables(self) -> list[Variable]:
        return [Variable(f"u{index}", 0.0, 1.0) for index in range(len(self._names))]

    def values(self, u: Sequence[float]) -> Array:
        if not self._own:
            return self.origin + self._matrix.dot(u)
        own = [axis.value(each) for (_, axis), each in zip(self._own, u, strict=False)]
        shifts = [value - self.origin[index] for value, (index, _) in zip(own, self._own, strict=True)]
        values = self.origin + self._matrix.dot([*shifts, *u[len(own) :]])
        values[self.indices[: len(own)]] = own  # exactly, so that rounding cannot cross a limit
        return values

    def neighbourhood(self, u: Sequence[float], step: float) -> tuple[Array, Array]:
        """The values at `u`, and a row of them for a step in each variable."""
        values = self.values(u)
        nearby = values + step * self._matrix.T
        for index in range(len(self._own)):  # these are not linear
            nearby[index] = self.values([*u[:index], u[index] + step, *u[index + 1 :]])
        return values, nearby

    def covariance(self, u: Array, covariance: Array) -> Array:
        """That of all the parameters, from that of the variables."""
        slopes = np.ones(len(u))
        for position, axis in enumerate(self.axes):
            here, error = float(u[position]), math.sqrt(abs(covariance[position, position]))
            slopes[position] = axis.slope(here)
            if self._is_at_limit(axis, here, error):  # the slope is zero: take the reach of one σ instead
                slopes[position] = (axis.value(here + error) - axis.value(here)) / error
        jacobian = self._matrix * slopes
        return jacobian @ covariance @ jacobian.T

    def at_limit(self, u: Array, covariance: Array) -> list[str]:
        errors = np.sqrt(np.abs(covariance.diagonal()))
        own = zip(self._names, self.axes, u.tolist(), errors.tolist(), strict=False)
        return [name for name, axis, here, error in own if self._is_at_limit(axis, here, error)]

    @staticmethod
    def _is_at_limit(axis: Axis, u: float, error: float) -> bool:
        ends = (axis.value_unreflected(u + sign * 0.3 * error) for sign in (-1, 1))
        return 0 < error < math.inf and any(end in (axis.low, axis.high) for end in ends)
