"""What the minimiser needs to know of the function that it minimises."""

from __future__ import annotations

import enum
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.aliases import Array


class Order(enum.IntEnum):
    """How far an expansion goes."""

    GRADIENT = 1
    INFORMATION = 2
    HESSIAN = 3


class Expansion(NamedTuple):
    """χ² near a point x: χ²(x + directions · u) ≈ chi2 + 2 gradient · u + u · hessian · u.

    `information` is a cheaper stand-in for `hessian` that is never indefinite. Matrices beyond the
    order that was asked for are empty. `detail` is the objective's own.
    """

    chi2: float
    gradient: Array
    information: Array
    hessian: Array
    detail: Any = None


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


class Objective(Protocol):
    """A function of some variables on the χ² scale: one σ raises it by 1."""

    @property
    def limits(self) -> Limits:
        """It is never evaluated outside these."""

    @property
    def is_costly(self) -> bool:
        """Whether evaluations take so long that a few more matter."""

    def __call__(self, x: Array) -> float:
        """Finite everywhere: a point outside its domain is penalised."""

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        """`directions` is square; its columns are about one σ long. `stretch` scales any differences."""

    def left_its_domain(self) -> bool:
        """Whether it met a penalised point since this was last asked."""

    def soften_edges(self, stiffness: float | None) -> None:
        """From now on the penalty is a smooth parabola, along which a descent can slide. None undoes that."""
