"""A minimum that MIGRAD confirms, with a covariance that two methods agree on; or why there is none."""

from __future__ import annotations

import dataclasses
import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._support.types import Array, Mask
from .descent import NEAR_THE_MINIMUM, Parabola, descend, distance_from_unity, one_step_on, polish, survey
from .gauss_newton import Basis, GaussNewton
from .migrad import MinuitRun, simplex
from .objective import Limits, Objective, Order
from .tminuit import Minuit, Variable

_HAND_OVER, _COSTLY_HAND_OVER = 0.03, 1.0  # so much of χ² is left when the descent first stops
_LATER_TOLERANCES = (1e-8, 1e-8)
_CLOSE, _VERY_CLOSE = 3e-4, 1e-5  # of χ²
_NOTABLY_LOWER = 1e-3
_AGREEMENT = 0.006  # between two curvatures; half of it between the errors
_COSTLY_AGREEMENT = 0.02
_STRETCHES = (3, 10, 30, 100, 0.1, 0.03)  # longer differences beat rounding, and shorter ones miss a kink
_STEEPEST = 1e3  # times the information
_AT_LIMIT = 0.15  # σ
_MOST_HESSE_VARIABLES = 16  # its calls grow with their square
_MOST_SIMPLEX_VARIABLES = 20


class Failure(enum.Enum):
    EDGE = "the minimum lies at the edge of the objective's domain"
    UNDETERMINED = "some combination of the variables is not determined"
    ROUGH = "χ² is too rough for an accurate covariance"
    NOT_CONVERGED = "MIGRAD did not converge"
    LOWER_MINIMA = "the search for intervals keeps finding lower minima"


@dataclass(frozen=True)
class Minimum:
    """The covariance is `covariance_factor @ covariance_factor.T`; with a `failure`, it is NaN.

    `near` is the last expansion of χ², at or beside `x`. It is None if there are no variables.
    """

    x: Array
    chi2: float
    covariance_factor: Array
    near: GaussNewton | None
    failure: Failure | None = None

    def failed(self, failure: Failure) -> Minimum:
        return dataclasses.replace(
            self, covariance_factor=np.full((len(self.x),) * 2, math.nan), failure=failure
        )

    def at_limit(self, limits: Limits) -> Mask:
        distance = np.minimum(self.x - limits.low, limits.high - self.x)
        return (distance == 0) | (distance < _AT_LIMIT * np.sqrt((self.covariance_factor**2).sum(axis=1)))

    def is_better_than(self, other: Minimum) -> bool:
        """A sound minimum wins against a failed one that is about as deep."""
        margin = 0.01 if self.failure is None and other.failure else -0.01
        return self.chi2 < other.chi2 + margin


def minimise(
    objective: Objective,
    start: Array,
    basis: Basis | None = None,
    limits: Limits | None = None,
    verbose: bool = False,
) -> Minimum:
    """The minimum that `start` leads to. A `basis` from a similar fit saves a step."""
    if not len(start):
        objective.left_its_domain()
        chi2 = objective(start)
        return Minimum(
            start, chi2, np.zeros((0, 0)), None, Failure.EDGE if objective.left_its_domain() else None
        )
    limits = limits or objective.limits
    first = _from_start(objective, start, basis or Basis.around(start), limits, verbose)
    if first.failure is None or not 0 < (limits.low < limits.high).sum() <= _MOST_SIMPLEX_VARIABLES:
        return first
    elsewhere = simplex(objective, start, limits, verbose)
    second = _from_start(objective, elsewhere, Basis.around(elsewhere), limits, verbose)
    return second if second.is_better_than(first) else first


def minimise_as_published(objective: Objective, names: Sequence[str], start: Array, verbose: bool) -> Minimum:
    """One MIGRAD and one HESSE on the variables themselves, set up as in the macros of Csanád et al."""
    variables = [Variable(name, value, 0.01) for name, value in zip(names, start, strict=True)]
    minuit = Minuit(lambda values: objective(np.array(values)), variables, verbose)
    converged = minuit.execute("MIGRAD", 5000, 0.01)
    minuit.execute("HESSE", 5000)
    state = minuit.state()
    near = survey(objective, state.values, Basis.around(state.values), objective.limits, Order.INFORMATION)
    if not (converged and state.covariance_is_accurate):
        return Minimum(state.values, state.fcn, state.covariance, near).failed(Failure.NOT_CONVERGED)
    return Minimum(state.values, state.fcn, np.linalg.cholesky(state.covariance), near)


def _from_start(objective: Objective, x: Array, basis: Basis, limits: Limits, verbose: bool) -> Minimum:
    previous = math.inf
    for tolerance in (_COSTLY_HAND_OVER if objective.is_costly else _HAND_OVER, *_LATER_TOLERANCES):
        near = descend(objective, x, basis, limits, tolerance)
        here = None
        if not (objective.is_costly and near.edm < tolerance and previous == math.inf):
            here = one_step_on(objective, near, limits)
            is_close = here.is_convex and here.edm < _CLOSE and previous == math.inf
            here = here if is_close else polish(objective, here, limits)
            near = here.quadratic
        reached = _by_minuit(objective, near, here, limits, verbose)
        if isinstance(reached, Minimum):
            return reached
        (x, chi2), basis = reached, near.next_basis
        if previous - chi2 < _NOTABLY_LOWER:
            break
        previous = chi2
    return Minimum(x, chi2, np.eye(0), near).failed(_failure(objective, near, limits))


def _by_minuit(
    objective: Objective, near: GaussNewton, here: Parabola | None, limits: Limits, verbose: bool
) -> Minimum | tuple[Array, float]:
    """MIGRAD and HESSE from a point nearby: the minimum, or else the lowest point so far with its χ²."""
    if not len(near.movable):  # every variable is pressed against a limit
        here = here or Parabola(objective, near, near.x, limits)
        return _accepted(here, near.x, near.chi2, limits) if here.is_convex else (near.x, near.chi2)
    is_convex = here is not None and here.is_convex
    covariance_factor = (
        here.covariance_factor if here and is_convex else near.next_basis.directions[:, near.movable]
    )
    run = MinuitRun(objective, near, covariance_factor, is_convex, limits, verbose)
    converged, x, chi2 = run.migrad()
    if not converged or (here and not (is_convex and chi2 > near.chi2 - 2 * here.edm - _NOTABLY_LOWER)):
        return (x, chi2) if chi2 < near.chi2 else (near.x, near.chi2)
    objective.left_its_domain()
    by_hesse = run.hesse() if len(near.movable) <= _MOST_HESSE_VARIABLES else None
    is_at_the_edge = objective.left_its_domain()
    if by_hesse is not None and not is_at_the_edge:
        # With many bins, χ² is so nearly a parabola that the information may confirm HESSE.
        if here is None and not near.held.any() and distance_from_unity(run.covariance) < _COSTLY_AGREEMENT:
            return Minimum(x, chi2, by_hesse, near)
        here = here or Parabola(objective, near, x, limits)
        agreement = _COSTLY_AGREEMENT if objective.is_costly and here.edm < _VERY_CLOSE else _AGREEMENT
        if _is_sound(here) and here.edm < _CLOSE and here.differs_from(by_hesse) < agreement:
            # MIGRAD stops within 0.003 σ of the minimum; Newton's step gives the digits beyond.
            return _accepted(here, limits.advance(here.quadratic.x, here.step)[0], chi2, limits)
    here = polish(objective, here or Parabola(objective, near, x, limits), limits)
    if not (here.is_convex and here.edm < NEAR_THE_MINIMUM and here.quadratic.chi2 > chi2 - _NOTABLY_LOWER):
        return here.quadratic.x, here.quadratic.chi2
    return _by_other_steps(objective, here, is_at_the_edge, limits)


def _is_sound(here: Parabola) -> bool:
    # On the way to a minimum at infinity, the bend of a narrow valley looks like a tiny error.
    return here.is_convex and here.steepest < _STEEPEST and not here.quadratic.is_degenerate


def _by_other_steps(objective: Objective, here: Parabola, is_at_the_edge: bool, limits: Limits) -> Minimum:
    """Where HESSE cannot confirm the exact Hessian, as in a curved valley, other differences must."""
    near, failure = here.quadratic, Failure.EDGE if is_at_the_edge else Failure.UNDETERMINED
    if _is_sound(here) and not is_at_the_edge:
        failure = Failure.ROUGH
        for stretch in _STRETCHES:
            # Each is taken one of Newton's steps further, which shows a curvature that is still changing.
            x = limits.advance(here.quadratic.x, here.step)[0] if here.is_convex and here.edm < 1 else near.x
            before, here = here, Parabola(objective, here.quadratic, x, limits, stretch)
            both_sound = before.is_convex and here.is_convex and here.edm < NEAR_THE_MINIMUM
            if both_sound and here.differs_from(before.covariance_factor) < _AGREEMENT:
                return _accepted(here, x, here.quadratic.chi2, limits)
    failure = Failure.UNDETERMINED if near.is_nearly_degenerate else failure
    return Minimum(near.x, near.chi2, np.eye(0), near).failed(failure)


def _accepted(here: Parabola, x: Array, chi2: float, limits: Limits) -> Minimum:
    reaches = _reaches(here, limits) if len(here.quadratic.movable) < len(x) else []
    if not reaches:
        return Minimum(x, chi2, here.covariance_factor, here.quadratic)
    minimum = Minimum(x, chi2, np.column_stack([here.covariance_factor, *reaches]), here.quadratic)
    # A variable at its only limit may have no effect at all.
    return (
        minimum
        if math.isfinite((minimum.covariance_factor**2).sum())
        else minimum.failed(Failure.UNDETERMINED)
    )


def _reaches(here: Parabola, limits: Limits) -> list[Array]:
    """For each variable at a limit: the step inwards that raises χ² by 1, with the others following it."""
    near, reaches = here.quadratic, []
    hessian, directions = near.expansion.hessian, near.basis.directions
    for index in np.flatnonzero(near.held):
        coupling = hessian[index, near.movable] @ here.whitening
        curvature = max(hessian[index, index] - coupling.dot(coupling), 0.0)
        slope = abs(near.expansion.gradient[index])
        room = (limits.high[index] - limits.low[index]) / directions[index, index]
        reach = min(1 / (slope + math.sqrt(slope**2 + curvature) + 1e-300), room)
        reaches.append(reach * (directions[:, index] - here.covariance_factor @ coupling))
    return reaches


def _failure(objective: Objective, near: GaussNewton, limits: Limits) -> Failure:
    objective.left_its_domain()
    objective(near.x)
    if objective.left_its_domain():
        return Failure.EDGE
    if near.is_nearly_degenerate:
        return Failure.UNDETERMINED
    for sigma in near.next_basis.directions.T[near.movable[:_MOST_HESSE_VARIABLES]]:
        for side in (-0.02, 0.02):
            objective(limits.clip(near.x + side * sigma))
    if objective.left_its_domain():
        return Failure.EDGE
    return Failure.UNDETERMINED if near.edm < _NOTABLY_LOWER else Failure.NOT_CONVERGED
