"""`Objective` is what the minimiser needs to know of the function that it minimises."""

from __future__ import annotations

import enum
from typing import Any, NamedTuple, Protocol

from .._support.limits import Limits
from .._support.types import Array


class Order(enum.IntEnum):
    """This says how far an `Expansion` goes."""

    GRADIENT = 1
    INFORMATION = 2
    HESSIAN = 3


class Expansion(NamedTuple):
    """This is Taylor's expansion: χ²(x + directions · u) ≈ chi2 + 2 gradient · u + u · hessian · u.

    The Fisher `information` is the expectation of `hessian`. It is cheaper, and never indefinite. Matrices
    beyond the order that was asked for are empty. The minimiser does not look at `detail`.
    """

    chi2: float
    gradient: Array
    information: Array
    hessian: Array
    detail: Any = None


class Effort(NamedTuple):
    """These are all the rules that depend on how long an evaluation of χ² takes."""

    most_steps: int  # of the descent
    hand_over: float  # the descent leaves the rest to MIGRAD once χ² can fall by less than this
    most_migrad_calls: int
    agreement: float  # two curvatures must agree to this share; their errors then agree to half of it
    trusts_information: bool  # whether the Fisher information may take the exact Hessian's place


THOROUGH = Effort(
    most_steps=300, hand_over=0.03, most_migrad_calls=400, agreement=0.006, trusts_information=False
)
# With very many bins χ² is close to a parabola, and the information is close to its Hessian.
ECONOMICAL = Effort(
    most_steps=60, hand_over=1.0, most_migrad_calls=100, agreement=0.02, trusts_information=True
)


class Objective(Protocol):
    """This is a function of some parameters x on the χ² scale: one σ raises it by 1."""

    @property
    def limits(self) -> Limits:
        """It is never evaluated outside these."""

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
