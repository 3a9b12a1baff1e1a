"""`Objective`, what the minimiser needs to know of the function that it minimises."""

from __future__ import annotations

import abc
import enum
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.limits import Limits
from .._support.types import Array, Indices


class Order(enum.IntEnum):
    """How far an `Expansion` goes."""

    GRADIENT = 1
    INFORMATION = 2
    HESSIAN = 3


class Expansion(NamedTuple):
    """Taylor's expansion: χ²(x + directions · u) ≈ chi2 + 2 gradient · u + u · hessian · u.

    So `gradient` and `hessian` are half the derivatives of χ², which are those of the negative
    log-likelihood. The Fisher `information` is the expectation of `hessian`. It is cheaper, and never
    indefinite. Matrices beyond the order that was asked for are empty. The minimiser does not look at
    `detail`.
    """

    chi2: float
    gradient: Array
    information: Array
    hessian: Array
    detail: Any = None


class Effort(NamedTuple):
    """All the rules that depend on how long an evaluation of χ² takes."""

    most_steps: int  # of the descent
    most_migrad_calls: int
    agreement: float  # two curvatures must agree to this share; their errors then agree to half of it
    trusts_information: bool  # whether the Fisher information may take the exact Hessian's place


THOROUGH = Effort(most_steps=300, most_migrad_calls=400, agreement=0.006, trusts_information=False)
# With very many bins χ² is close to a parabola, and the information is close to its Hessian.
ECONOMICAL = Effort(most_steps=60, most_migrad_calls=100, agreement=0.02, trusts_information=True)


class Objective(Protocol):
    """A function of some parameters x on the χ² scale: one σ raises it by 1."""

    @property
    def limits(self) -> Limits:
        """The limits outside which it is never evaluated."""

    @property
    def effort(self) -> Effort: ...

    def value(self, x: Array) -> float:
        """Return χ². It is finite everywhere, since a point outside its domain is penalised."""

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        """Expand χ² along the columns of `directions`, which are about one σ long.

        `stretch` scales the steps of any finite differences.
        """

    def left_its_domain(self) -> bool:
        """Tell whether it has met a penalised point since this was last asked."""

    def soften_edges(self, stiffness: float | None) -> None:
        """Make the penalty a smooth parabola, along which a descent can slide. None undoes that."""

    def rooms(self, x: Array) -> Array:
        """Return the distance to each edge of its domain, in counts. It is negative beyond the edge."""

    def expand_rooms(
        self, x: Array, directions: Array, edges: Indices, weights: Array | None = None
    ) -> tuple[Array, Array]:
        """Return a row of slopes for each of some `rooms`, and the Hessian of their weighted sum."""


class Substitution(abc.ABC):
    """An objective in other variables y, from which its parameters follow."""

    def __init__(self, objective: Objective, limits: Limits) -> None:
        self._objective, self.limits, self.effort = objective, limits, objective.effort

    @abc.abstractmethod
    def parameters(self, y: Array) -> Array: ...

    @abc.abstractmethod
    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion: ...

    def value(self, x: Array) -> float:
        return self._objective.value(self.parameters(x))

    def left_its_domain(self) -> bool:
        return self._objective.left_its_domain()

    def soften_edges(self, stiffness: float | None) -> None:
        self._objective.soften_edges(stiffness)

    def rooms(self, x: Array) -> Array:
        """Variables are not substituted a second time, so it shows no edges."""
        return np.empty(0)

    def expand_rooms(
        self, x: Array, directions: Array, edges: Indices, weights: Array | None = None
    ) -> tuple[Array, Array]:
        return np.empty((0, len(x))), np.zeros((len(x), len(x)))
