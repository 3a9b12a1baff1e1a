"""Steps that bring a point close to the minimum, so that MIGRAD has little left to do."""

from __future__ import annotations

import math

import numpy as np

from .._support.types import Array
from .gauss_newton import Basis, GaussNewton
from .objective import Limits, Objective, Order

_MOST_STEPS, _MOST_COSTLY_STEPS = 300, 60
_MOST_NEWTON_STEPS = 20
_NEGLIGIBLE_GAIN = 1e-11
_STALLED_GAIN, _STALLED_STEPS = 1e-6, 6
_ROUNDING = 1e-7  # of χ²: a rise below this says nothing
_AT_THE_MINIMUM = 1e-9  # in a curved valley the errors change by 1% within 10⁻³ σ
NEAR_THE_MINIMUM = 1e-4


def survey(objective: Objective, x: Array, basis: Basis, limits: Limits, order: Order) -> GaussNewton:
    return GaussNewton(x, basis, objective.expand(x, basis.directions, order), limits)


def descend(objective: Objective, x: Array, basis: Basis, limits: Limits, tolerance: float) -> GaussNewton:
    """Gauss–Newton steps within a trust region, until χ² can fall by less than `tolerance`, or stalls."""
    radius, stalled = math.inf, 0
    here = survey(objective, x, basis, limits, Order.INFORMATION)
    for _ in range(_MOST_COSTLY_STEPS if objective.is_costly else _MOST_STEPS):
        if here.edm < tolerance or stalled >= _STALLED_STEPS:
            break
        reached, radius = _trusted_step(objective, here, limits, radius)
        if reached is None:
            break
        before, here = here, survey(objective, reached, here.next_basis, limits, Order.INFORMATION)
        stalled = stalled + 1 if before.chi2 - here.chi2 < _STALLED_GAIN else 0
    return here


def _trusted_step(
    objective: Objective, here: GaussNewton, limits: Limits, radius: float
) -> tuple[Array | None, float]:
    """A lower point, if there is one, and the next radius of the trust region."""
    for _ in range(60):
        step = here.step_within(radius)
        if not math.isfinite(step.sum()):
            break
        reached, part = limits.advance(here.x, step)
        if part == 0:  # damping turned the step against a limit
            reached, part = limits.clip(here.x + step), 1.0
        hoped, gained = here.gain(reached - here.x), here.chi2 - objective(reached)
        if part < 1 and gained > -_ROUNDING and hoped < _STALLED_GAIN:
            return reached, radius  # a limit was close by
        if gained > 0 and gained > 0.01 * min(hoped, 1.0):
            if gained < 0.25 * hoped:
                return reached, part * here.length(step) / 2
            if gained > 0.6 * hoped and radius < math.inf:
                return reached, max(radius, (3 if gained < 0.99 * hoped else 100) * here.length(step))
            return reached, radius
        if abs(hoped) < _NEGLIGIBLE_GAIN:
            break
        radius = part * here.length(step) / (3 if gained > -10 * hoped else 8)
    return None, radius


class Parabola:
    """The model of χ² that the exact Hessian gives, along the basis's movable directions.

    `whitening` turns those into steps of one σ. Unless `is_convex`, the other members mean nothing.
    """

    def __init__(
        self, objective: Objective, near: GaussNewton, x: Array, limits: Limits, stretch: float = 1.0
    ):
        basis = near.next_basis
        expansion = objective.expand(x, basis.directions, Order.HESSIAN, stretch)
        self.quadratic, movable = GaussNewton(x, basis, expansion, limits), near.movable
        self.holds_the_same = self.quadratic.movable.tolist() == movable.tolist()
        self.hessian = expansion.hessian[movable][:, movable]
        curvatures, modes = np.linalg.eigh(self.hessian)
        self.is_convex = self.holds_the_same and min(curvatures.tolist(), default=1.0) > 1e-12
        self.steepest = max(curvatures.tolist(), default=0.0)
        self.whitening = modes / np.sqrt(np.abs(curvatures) + 1e-300)
        self.covariance_factor: Array = basis.directions[:, movable].dot(self.whitening)
        self.gradient: Array = expansion.gradient[movable].dot(self.whitening)
        self.step: Array = -self.covariance_factor.dot(self.gradient)
        self.edm = float(self.gradient.dot(self.gradient))

    def differs_from(self, covariance_factor: Array) -> float:
        """The largest relative difference from the curvature at which these are the steps of one σ."""
        steps = self.quadratic.basis.inverse.dot(covariance_factor)[self.quadratic.movable]
        return distance_from_unity(steps.T.dot(self.hessian).dot(steps))


def distance_from_unity(matrix: Array) -> float:
    if not math.isfinite(matrix.sum()):
        return math.inf
    return max((abs(each - 1) for each in np.linalg.eigvalsh(matrix).tolist()), default=0.0)


def one_step_on(objective: Objective, near: GaussNewton, limits: Limits) -> Parabola:
    """The exact expansion at the point that the descent would go to next."""
    closer = limits.advance(near.x, near.step)[0]
    return Parabola(
        objective, near, closer if near.edm < 1 and objective(closer) < near.chi2 else near.x, limits
    )


def polish(objective: Objective, here: Parabola, limits: Limits) -> Parabola:
    """Newton's steps, which also converge quickly where the information is far from the Hessian."""
    for _ in range(_MOST_NEWTON_STEPS):
        if not here.holds_the_same:
            here = Parabola(objective, here.quadratic, here.quadratic.x, limits)
        if not here.is_convex or here.edm < _AT_THE_MINIMUM:
            break
        trials = (limits.advance(here.quadratic.x, here.step / 3**halving)[0] for halving in range(8))
        reached = next((each for each in trials if objective(each) < here.quadratic.chi2 + _ROUNDING), None)
        if reached is None:
            break
        before, here = here, Parabola(objective, here.quadratic, reached, limits)
        if here.is_convex and before.edm / 1.5 < here.edm < NEAR_THE_MINIMUM:
            break  # rounding
    return here
