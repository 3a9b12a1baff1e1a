"""Steps that bring a point close to the minimum, so that MIGRAD has little left to do."""

from __future__ import annotations

import math

import numpy as np

from .._support.aliases import Array
from .frame import Frame, Quadratic
from .interface import Limits, Objective, Order

_MOST_STEPS, _MOST_COSTLY_STEPS = 300, 60
_MOST_NEWTON_STEPS = 20
_NEGLIGIBLE_GAIN = 1e-11
_STALLED_GAIN, _STALLED_STEPS = 1e-6, 6
_ROUNDING = 1e-7  # of χ²: a rise below this says nothing
_AT_THE_MINIMUM = 1e-9  # in a curved valley the errors change by 1% within 10⁻³ σ
NEAR_THE_MINIMUM = 1e-4


def survey(objective: Objective, x: Array, frame: Frame, limits: Limits, order: Order) -> Quadratic:
    return Quadratic(x, frame, objective.expand(x, frame.directions, order), limits)


def descend(objective: Objective, x: Array, frame: Frame, limits: Limits, tolerance: float) -> Quadratic:
    """Gauss–Newton steps within a trust region, until χ² can fall by less than `tolerance`, or stalls."""
    radius, stalled = math.inf, 0
    here = survey(objective, x, frame, limits, Order.INFORMATION)
    for _ in range(_MOST_COSTLY_STEPS if objective.is_costly else _MOST_STEPS):
        if here.edm < tolerance or stalled >= _STALLED_STEPS:
            break
        reached, radius = _trusted_step(objective, here, limits, radius)
        if reached is None:
            break
        before, here = here, survey(objective, reached, here.next_frame(), limits, Order.INFORMATION)
        stalled = stalled + 1 if before.chi2 - here.chi2 < _STALLED_GAIN else 0
    return here


def _trusted_step(
    objective: Objective, here: Quadratic, limits: Limits, radius: float
) -> tuple[Array | None, float]:
    """A lower point, if there is one, and the next radius of the trust region."""
    for _ in range(60):
        step, length = here.step(radius)
        if not np.isfinite(step).all():
            break
        reached, part = limits.advance(here.x, step)
        if part == 0:  # damping turned the step against a limit
            reached, part = limits.clip(here.x + step), 1.0
        hoped, gained = here.gain(reached - here.x), here.chi2 - objective(reached)
        if part < 1 and gained > -_ROUNDING and hoped < _STALLED_GAIN:
            return reached, radius  # a limit was close by
        if gained > 0 and gained > 0.01 * min(hoped, 1.0):
            quality = gained / max(hoped, gained)
            if quality < 0.25:
                return reached, part * length / 2
            return reached, max(radius, (3 if quality < 0.99 else 100) * length) if quality > 0.6 else radius
        if abs(hoped) < _NEGLIGIBLE_GAIN:
            break
        radius = part * length / (3 if gained > -10 * hoped else 8)
    return None, radius


class Parabola:
    """The model of χ² that the exact Hessian gives, along the frame's movable directions.

    `whitening` turns those into steps of one σ. Unless `is_convex`, the other members mean nothing.
    """

    def __init__(self, objective: Objective, near: Quadratic, x: Array, limits: Limits, stretch: float = 1.0):
        frame = near.next_frame()
        expansion = objective.expand(x, frame.directions, Order.HESSIAN, stretch)
        self.quadratic, movable = Quadratic(x, frame, expansion, limits), near.movable
        self.holds_the_same = bool((self.quadratic.held == near.held).all())
        self.hessian = expansion.hessian[movable][:, movable]
        curvatures, modes = np.linalg.eigh(self.hessian)
        self.is_convex = self.holds_the_same and bool((curvatures > 1e-12).all())
        self.steepest = float(curvatures.max(initial=0.0))
        self.whitening = modes / np.sqrt(np.abs(curvatures) + 1e-300)
        self.sigmas: Array = frame.directions[:, movable] @ self.whitening
        self.gradient: Array = expansion.gradient[movable] @ self.whitening
        self.step: Array = -self.sigmas @ self.gradient
        self.edm = float(self.gradient.dot(self.gradient))

    def differs_from(self, other: Parabola) -> float:
        """The largest relative difference between the two curvatures, over all directions."""
        ours = (self.quadratic.frame.inverse @ other.sigmas)[self.quadratic.movable]
        return distance_from_unity(ours.T @ self.hessian @ ours)


def distance_from_unity(matrix: Array) -> float:
    if not np.isfinite(matrix).all():
        return math.inf
    return float(np.abs(np.linalg.eigvalsh(matrix) - 1).max(initial=0.0))


def polish(objective: Objective, near: Quadratic, limits: Limits) -> Parabola:
    """Newton's steps, which also converge quickly where the information is far from the Hessian."""
    x = near.x
    if near.edm < 0.01 and objective(closer := limits.advance(x, near.step()[0])[0]) < near.chi2:
        x = closer
    here = Parabola(objective, near, x, limits)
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
