"""The range of each variable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .types import Array


class Limits(NamedTuple):
    """The lowest and highest value of each variable. Equal ends hold a variable in place."""

    low: Array
    high: Array

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.low), self.high)

    def advance(self, x: Array, step: Array) -> tuple[Array, float]:
        """Where a step ends if it stops at the first limit on its way, and the part of it that is gone."""
        reached = x + step
        if ((reached >= self.low) & (reached <= self.high)).all():
            return reached, 1.0
        wall = np.where(step > 0, self.high, self.low)
        room = np.where(step == 0, np.inf, (wall - x) / step)
        first = int(room.argmin())
        reached = self.clip(x + room[first] * step)
        reached[first] = wall[first]
        return reached, float(room[first])

    def holding(self, variables: list[int], x: Array) -> Limits:
        low, high = self.low.copy(), self.high.copy()
        low[variables] = high[variables] = x[variables]
        return Limits(low, high)
