"""What the minimiser needs to know of the function that it minimises."""

from __future__ import annotations

import enum
from typing import Any, NamedTuple, Protocol

from .._support.limits import Limits
from .._support.types import Array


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
