"""Find a minimum that MIGRAD confirms, with a covariance on which two methods agree.

- Our descent comes close to the minimum.
- MIGRAD finishes, on the true χ² and its true gradient.
- HESSE gives a covariance, from values of χ² alone.
- The exact Hessian gives the covariance that is used. It must agree with HESSE's, or else with itself at
  other step sizes.

Where that fails, it takes steps 2 to 5 of the strategy, which fitting/strategy.py lists with their reasons.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._support.limits import Limits
from .._support.types import Array, Mask
from .descent import Basis, GaussNewton, descend
from .edges import OnEdges
from .hessian import NEAR_THE_MINIMUM, ExactHessian, distance_from_unity, newton_steps
from .minuit import Migrad, simplex
from .objective import THOROUGH, Objective

_HAND_OVER = 1.0  # of χ²: the descent stops within one σ of the minimum
_LEFT_TO_MIGRAD = 0.1  # σ: its steps stop this short, since MIGRAD cannot start from the very minimum
_CAREFUL_ATTEMPTS = 2  # the second starts from where MIGRAD got to in the first
_CAREFUL_TOLERANCE = 1e-8  # of χ²: in a flat valley, the descent gains little for many steps
_NOTABLY_LOWER = 1e-3  # of χ²; a smaller gain is not worth another attempt
_CLOSE = 3e-4  # of χ²: further from the minimum, HESSE and the Hessian could agree on wrong errors
_VERY_CLOSE = 1e-5  # of χ²: only so near may the two differ by what large data are allowed
_STRETCHES = (3, 10, 30, 100, 0.1, 0.03)  # longer differences beat rounding, and shorter ones miss a kink
AT_LIMIT = 0.15  # σ: nearer to a limit, a symmetric error has no usual meaning
_LITTLE_ROOM = 0.1  # counts; the first descent ends about this near to an edge that χ² presses against
_MOST_HESSE_PARAMETERS = 16  # its calls grow with their square
_MOST_SIMPLEX_PARAMETERS = 20  # beyond, it gets nowhere in a bearable number of calls


class Failure(enum.Enum):
    EDGE = "the minimum lies at the edge of the objective's domain"
    UNDETERMINED = "some combination of the parameters is not determined"
    ROUGH = "χ² is too rough for an accurate covariance"
    NOT_CONVERGED = "MIGRAD did not converge"
    LOWER_MINIMA = "the search for intervals keeps finding lower minima"


@dataclass(frozen=True)
class Minimum:
    """The lowest point that was found. With a `failure`, its covariance is NaN.

    The covariance is `covariance_factor @ covariance_factor.T`. `near` is the last expansion of χ², at or
    beside `x`; it is None if there are no parameters. If the minimum rests on edges of the objective's
    domain, `edges` maps the index of the parameter that each limits most to the edge's index in `rooms`.
    """

    x: Array
    chi2: float
    covariance_factor: Array
    near: GaussNewton | None
    failure: Failure | None = None
    edges: Mapping[int, int] = field(default_factory=dict)
    rival: Minimum | None = None  # another one that is about as deep, if a search has met one

    @classmethod
    def without_errors(cls, x: Array, chi2: float, near: GaussNewton | None, failure: Failure) -> Minimum:
        return cls(x, chi2, np.full((len(x), len(x)), math.nan), near, failure)

    def failed(self, failure: Failure) -> Minimum:
        return self.without_errors(self.x, self.chi2, self.near, failure)

    def turned(self, indices: Sequence[int]) -> Minimum:
        """Return the same minimum with the signs of some parameters turned, which must not change χ²."""
        if self.near is None or not indices:
            return self
        signs = np.ones(len(self.x))
        signs[list(indices)] = -1
        near = self.near.transformed(self.near.x * signs, np.diag(signs), np.diag(signs))
        return replace(
            self, x=self.x * signs, covariance_factor=self.covariance_factor * signs[:, None], near=near
        )

    def at_limit(self, limits: Limits) -> Mask:
        at_limit = np.zeros(len(self.x), bool)
        if not limits.are_open:
            distance = limits.distance(self.x)
            at_limit = (distance == 0) | (
                distance < AT_LIMIT * np.linalg.norm(self.covariance_factor, axis=1)
            )
        at_limit[list(self.edges)] = True
        return at_limit

    def is_better_than(self, other: Minimum) -> bool:
        """Compare by χ², except that a sound minimum wins against a failed one that is about as deep."""
        margin = 0.01 if self.failure is None and other.failure else -0.01
        return self.chi2 < other.chi2 + margin


class Stage(NamedTuple):
    """Where one step of the minimisation has ended, for `verbose`."""

    name: str
    status: str
    x: Array
    chi2: float
    edm: float | None = None
    calls: int | None = None
    covariance_factor: Array | None = None


Monitor = Callable[[Stage], None]


def minimise(
    objective: Objective,
    start: Array,
    basis: Basis | None = None,
    limits: Limits | None = None,
    monitor: Monitor | None = None,
) -> Minimum:
    """Return the minimum that `start` leads to. A `basis` from a similar fit saves a step."""
    if not len(start):
        failure = Failure.EDGE if _leaves_domain(objective, [start]) else None
        return Minimum(start, objective.value(start), np.zeros((0, 0)), None, failure)
    limits = limits or objective.limits
    steps = _Steps(objective, limits, monitor or (lambda stage: None))
    first = steps.from_start(start, basis or Basis.around(start))
    if first.failure is None or not 0 < (limits.low < limits.high).sum() <= _MOST_SIMPLEX_PARAMETERS:
        return first
    elsewhere = simplex(objective, start, limits)
    steps.report(Stage("SIMPLEX", "NEW START", elsewhere, objective.value(elsewhere)))
    second = steps.from_start(elsewhere, Basis.around(elsewhere))
    return second if second.is_better_than(first) else first


class _Steps:
    """The steps from a start to a minimum. One that must be continued is `NOT_CONVERGED`."""

    def __init__(self, objective: Objective, limits: Limits, report: Monitor) -> None:
        self._objective, self._limits, self.report = objective, limits, report

    def from_start(self, x: Array, basis: Basis) -> Minimum:
        near = self._descend(x, basis, _HAND_OVER, _LEFT_TO_MIGRAD)
        # Against an edge, MIGRAD would take thousands of calls to fail.
        is_heading_for_an_edge = _leaves_domain(self._objective, [self._limits.clip(near.x + 2 * near.step)])
        if is_heading_for_an_edge and (on_edge := self._follow_the_edge(_unfinished(near))):
            return on_edge
        if near.edm < _HAND_OVER and len(near.movable) and not near.is_degenerate:
            run = self._migrad(
                near, near.error_steps
            )  # the usual way: it starts where the descent has stopped
            minimum = self._with_covariance(run, near, None) if run.converged else _unfinished(near, run)
        else:
            minimum = self._finish_carefully(near)
        if minimum.failure is Failure.NOT_CONVERGED:
            minimum = self._descend_further(minimum, near)
        if minimum.failure is Failure.EDGE:
            return self._follow_the_edge(minimum) or minimum
        return minimum

    def _descend_further(self, minimum: Minimum, near: GaussNewton) -> Minimum:
        """While MIGRAD fails but χ² still falls, descend further and finish with more care."""
        for _ in range(_CAREFUL_ATTEMPTS):
            before, near = minimum, self._descend(minimum.x, near.next_basis, _CAREFUL_TOLERANCE)
            minimum = self._finish_carefully(near)
            if minimum.failure is not Failure.NOT_CONVERGED:
                return minimum
            if before.chi2 - minimum.chi2 < _NOTABLY_LOWER:
                break
        return self._with_cause(minimum)

    def _descend(self, x: Array, basis: Basis, tolerance: float, short_by: float = 0.0) -> GaussNewton:
        near = descend(self._objective, x, basis, self._limits, tolerance, short_by)
        self.report(
            Stage("DESCENT", "CLOSE" if near.edm < tolerance else "STALLED", near.x, near.chi2, near.edm)
        )
        return near

    def _migrad(self, near: GaussNewton, steps: Array) -> Migrad:
        run = Migrad(self._objective, near, steps, self._limits)
        self.report(
            Stage("MIGRAD", "CONVERGED" if run.converged else "FAILED", run.x, run.chi2, run.edm, run.calls)
        )
        return run

    def _finish_carefully(self, near: GaussNewton) -> Minimum:
        """Take Newton's steps first, and give MIGRAD variables in which the exact Hessian is round."""
        hessian = newton_steps(
            self._objective, ExactHessian(self._objective, near, near.x, self._limits), self._limits
        )
        near = hessian.gauss_newton
        if not len(near.movable):  # every parameter is pressed against a limit, so MIGRAD has nothing to move
            return self._accepted(hessian, near.x, "HESSIAN") if hessian.is_convex else _unfinished(near)
        run = self._migrad(near, hessian.covariance_factor if hessian.is_convex else near.error_steps)
        has_found_more = run.chi2 < near.chi2 - 2 * hessian.edm - _NOTABLY_LOWER
        if not (run.converged and hessian.is_convex) or has_found_more:
            return _unfinished(near, run)
        return self._with_covariance(run, near, hessian)

    def _with_covariance(self, run: Migrad, near: GaussNewton, hessian: ExactHessian | None) -> Minimum:
        """Find the covariance where MIGRAD has converged, and have HESSE confirm it."""
        effort = self._objective.effort
        by_hesse, met_an_edge = self._hesse(run, near)
        is_inside = not (near.held.any() or self._limits.reached_by(run.x).any())
        if by_hesse is not None and hessian is None and effort.trusts_information and is_inside:
            in_steps = near.next_basis.inverse.dot(by_hesse)
            if distance_from_unity(in_steps.dot(in_steps.T)) < effort.agreement:
                return Minimum(run.x, run.chi2, by_hesse, near)
        hessian = hessian or ExactHessian(self._objective, near, run.next_x, self._limits)
        agreement = effort.agreement if hessian.edm < _VERY_CLOSE else THOROUGH.agreement
        is_settled = hessian.is_sound and hessian.edm < _CLOSE
        if by_hesse is not None and is_settled and hessian.differs_from(by_hesse) < agreement:
            # MIGRAD stops within 0.01 σ of the minimum, and Newton's step gives the digits beyond.
            return self._accepted(hessian, hessian.after_step(), "CONFIRMED BY HESSE")
        hessian = newton_steps(self._objective, hessian, self._limits)
        is_the_same_minimum = hessian.chi2 > run.chi2 - _NOTABLY_LOWER
        if not (hessian.is_convex and hessian.edm < NEAR_THE_MINIMUM and is_the_same_minimum):
            return _unfinished(hessian.gauss_newton)
        if met_an_edge or not hessian.is_sound:
            return _failed_at(hessian.gauss_newton, Failure.EDGE if met_an_edge else Failure.UNDETERMINED)
        return self._other_step_sizes(hessian)

    def _hesse(self, run: Migrad, near: GaussNewton) -> tuple[Array | None, bool]:
        """Return HESSE's covariance factor, if it is of use, and whether its steps left the domain of χ²."""
        if len(near.movable) > _MOST_HESSE_PARAMETERS:
            return None, False
        self._objective.left_its_domain()
        factor = run.hesse()
        met_an_edge = self._objective.left_its_domain()
        status = "OK" if factor is not None and not met_an_edge else "FAILED"
        self.report(Stage("HESSE", status, run.x, run.chi2, None, run.calls, factor))
        return (None if met_an_edge else factor), met_an_edge

    def _other_step_sizes(self, first: ExactHessian) -> Minimum:
        """Confirm the Hessian by other step sizes: HESSE's one-sided differences err in a curved valley."""
        here = first
        for stretch in _STRETCHES:
            # Each is taken one of Newton's steps further, which shows a curvature that is still changing.
            x = here.after_step() if here.is_convex and here.edm < 1 else first.x
            before, here = here, ExactHessian(self._objective, here.gauss_newton, x, self._limits, stretch)
            are_convex = before.is_convex and here.is_convex and here.edm < NEAR_THE_MINIMUM
            if are_convex and here.differs_from(before.covariance_factor) < THOROUGH.agreement:
                return self._accepted(here, x, "CONFIRMED BY OTHER STEPS")
        return _failed_at(first.gauss_newton, Failure.ROUGH)

    def _accepted(self, hessian: ExactHessian, x: Array, status: str) -> Minimum:
        factor = hessian.covariance_factor
        if from_limits := hessian.steps_from_limits():
            factor = np.column_stack([factor, *from_limits])
            if not math.isfinite((factor**2).sum()):  # a parameter at its only limit has no effect at all
                return Minimum.without_errors(x, hessian.chi2, hessian.gauss_newton, Failure.UNDETERMINED)
        self.report(Stage("EXACT HESSIAN", status, x, hessian.chi2, hessian.edm, None, factor))
        return Minimum(x, hessian.chi2, factor, hessian.gauss_newton)

    def _follow_the_edge(self, failed: Minimum) -> Minimum | None:
        """Return the minimum on the edges beside a failed one, if there is a sound one.

        It goes through the usual steps, in variables that make each edge a limit.
        """
        assert failed.near is not None
        if not (self._objective.rooms(failed.x) < _LITTLE_ROOM).any():
            return None
        if not (edges := OnEdges.near(self._objective, failed.x, failed.near.next_basis, self._limits)):
            return None

        steps = _Steps(edges, edges.limits, lambda stage: self.report(_in_parameters(stage, edges)))
        try:
            found = steps.from_start(edges.start, edges.basis())
        except np.linalg.LinAlgError:  # the replaced parameters have ceased to move their edges
            return None
        # Beyond an edge, a penalised χ² may well be lower than any that is allowed.
        if found.failure or not (found.is_better_than(failed) or _leaves_domain(self._objective, [failed.x])):
            return None
        minimum = _resting_on(edges, found)
        return None if _leaves_domain(self._objective, [minimum.x]) else minimum

    def _with_cause(self, unfinished: Minimum) -> Minimum:
        """Find out why no attempt has converged."""
        near = unfinished.near
        assert near is not None
        if _leaves_domain(self._objective, [near.x]):
            return unfinished.failed(Failure.EDGE)
        if near.is_nearly_degenerate:
            return unfinished.failed(Failure.UNDETERMINED)
        steps = near.error_steps.T[:_MOST_HESSE_PARAMETERS]
        beside = (self._limits.clip(near.x + side * step) for step in steps for side in (-0.02, 0.02))
        if _leaves_domain(self._objective, beside):
            return unfinished.failed(Failure.EDGE)
        return unfinished.failed(Failure.UNDETERMINED) if near.edm < _NOTABLY_LOWER else unfinished


def _in_parameters(stage: Stage, edges: OnEdges) -> Stage:
    factor = None if stage.covariance_factor is None else edges.jacobian @ stage.covariance_factor
    return stage._replace(
        name=f"{stage.name} ON THE EDGE", x=edges.parameters(stage.x), covariance_factor=factor
    )


def _resting_on(edges: OnEdges, found: Minimum) -> Minimum:
    """Return a minimum in the variables of some edges as one in the parameters, with those it meets."""
    assert found.near is not None
    x, factor = edges.parameters(found.x), edges.jacobian @ found.covariance_factor
    # An edge that holds a level at 0 or an efficiency at 1 should not leave it at 10⁻¹⁷ from there.
    x = np.where(np.abs(x - np.rint(x)) < 1e-10 * np.linalg.norm(factor, axis=1), np.rint(x) + 0.0, x)
    reached = found.x[edges.replaced] == 0
    if not reached.any():  # beside one that χ² presses against, its neighbours are always near
        reached = found.at_limit(edges.limits)[edges.replaced]
    rests_on = dict(zip(edges.replaced[reached].tolist(), edges.edges[reached].tolist(), strict=True))
    return Minimum(x, found.chi2, factor, edges.in_parameters(found.near), edges=rests_on)


def _unfinished(near: GaussNewton, run: Migrad | None = None) -> Minimum:
    """Return the lowest point so far."""
    lowest = run if run and run.chi2 < near.chi2 else near
    return Minimum.without_errors(lowest.x, lowest.chi2, near, Failure.NOT_CONVERGED)


def _failed_at(near: GaussNewton, failure: Failure) -> Minimum:
    """Return a failed minimum.

    Parameters that nearly cancel each other are the deeper cause of any failure.
    """
    cause = Failure.UNDETERMINED if near.is_nearly_degenerate else failure
    return Minimum.without_errors(near.x, near.chi2, near, cause)


def _leaves_domain(objective: Objective, points: Iterable[Array]) -> bool:
    objective.left_its_domain()
    for x in points:
        objective.value(x)
    return objective.left_its_domain()
