"""The range of each parameter, as arrays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .types import Array, Mask


class Limits:
    """The lowest and highest values of some parameters. Equal ends hold a parameter in place."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        self.are_open = all(map(math.isinf, low.tolist() + high.tolist()))

    def take(self, which: Any) -> Limits:
        return Limits(self.low[which], self.high[which])

    def contain(self, x: Array) -> bool:
        return self.are_open or bool(((x >= self.low) & (x <= self.high)).all())

    def reached_by(self, x: Array) -> Mask:
        return np.zeros(len(x), bool) if self.are_open else (x <= self.low) | (x >= self.high)

    def distance(self, x: Array) -> Array:
        """Return how far each parameter is from its nearer limit."""
        return np.minimum(x - self.low, self.high - x)

    def clip(self, x: Array) -> Array:
        return x if self.are_open else np.minimum(np.maximum(x, self.low), self.high)

    def advance(self, x: Array, step: Array) -> tuple[Array, float]:
        """Take a step that stops at the first limit on its way.

        Return its end, and the share that was taken.
        """
        if self.contain(reached := x + step):
            return reached, 1.0
        wall = np.where(step > 0, self.high, self.low)
        room = np.where(step == 0, np.inf, (wall - x) / step)
        first = int(room.argmin())
        reached = self.clip(x + room[first] * step)
        reached[first] = wall[first]
        return reached, float(room[first])

    def holding(self, parameters: list[int], x: Array) -> Limits:
        """Return these limits, with some parameters held at their values in `x`."""
        low, high = self.low.copy(), self.high.copy()
        low[parameters] = high[parameters] = x[parameters]
        return Limits(low, high)
