"""The exact Hessian of χ² gives a fit's errors, and Newton's steps to the very minimum."""

from __future__ import annotations

import math

import numpy as np

from .._support.limits import Limits
from .._support.types import Array
from .descent import ROUNDING_OF_CHI2, GaussNewton
from .objective import Objective, Order

NEAR_THE_MINIMUM = 1e-4  # of χ², which is 0.01 σ: the errors are taken no further away

_AT_THE_MINIMUM = 1e-9  # in a curved valley the errors change by 1% within 10⁻³ σ
_MOST_NEWTON_STEPS = 20
_FLATTEST, _STEEPEST = 1e-12, 1e3  # curvatures, against that of the Fisher information


class ExactHessian:
    """The parabola that the exact Hessian gives at `x`, in the parameters that can move at `near`.

    `covariance_factor` is a square root of the covariance, and `step` and `edm` are Newton's. None of them
    means anything unless it `is_convex`.
    """

    def __init__(
        self, objective: Objective, near: GaussNewton, x: Array, limits: Limits, stretch: float = 1.0
    ):
        basis, movable = near.next_basis, near.movable
        expansion = objective.expand(x, basis.directions, Order.HESSIAN, stretch)
        self.x, self.chi2, self._limits = x, expansion.chi2, limits
        self.gauss_newton = GaussNewton(x, basis, expansion, limits)
        self.holds_the_same = self.gauss_newton.movable.tolist() == movable.tolist()
        self._matrix = expansion.hessian[movable][:, movable]
        curvatures, modes = np.linalg.eigh(self._matrix)
        self._steepest = max(curvatures.tolist(), default=0.0)
        self.is_convex = self.holds_the_same and min(curvatures.tolist(), default=1.0) > _FLATTEST
        self._whitening = modes / np.sqrt(np.abs(curvatures) + 1e-300)
        self.covariance_factor: Array = basis.directions[:, movable].dot(self._whitening)
        pulls = expansion.gradient[movable].dot(self._whitening)
        self.step: Array = -self.covariance_factor.dot(pulls)
        self.edm = float(pulls.dot(pulls))

    @property
    def is_sound(self) -> bool:
        """Tell whether the Hessian can be believed.

        On the way to a minimum at infinity, the bend of a narrow valley looks like a tiny error.
        """
        return self.is_convex and self._steepest < _STEEPEST and not self.gauss_newton.is_degenerate

    def after_step(self, share: float = 1.0) -> Array:
        return self._limits.advance(self.x, share * self.step)[0]

    def differs_from(self, covariance_factor: Array) -> float:
        """Return the largest relative difference from the curvature of another covariance."""
        steps = self.gauss_newton.basis.inverse.dot(covariance_factor)[self.gauss_newton.movable]
        return distance_from_unity(steps.T.dot(self._matrix).dot(steps))

    def steps_from_limits(self) -> list[Array]:
        """For each held parameter, return the step inwards that raises χ² by 1, with the others following."""
        near, limits, steps = self.gauss_newton, self._limits, []
        hessian, directions = near.expansion.hessian, near.basis.directions
        for index in near.held.nonzero()[0]:
            coupling = hessian[index, near.movable] @ self._whitening
            curvature = max(hessian[index, index] - coupling.dot(coupling), 0.0)
            slope = abs(near.expansion.gradient[index])
            room = (limits.high[index] - limits.low[index]) / directions[index, index]
            reach = min(1 / (slope + math.sqrt(slope**2 + curvature) + 1e-300), room)
            steps.append(reach * (directions[:, index] - self.covariance_factor @ coupling))
        return steps


def distance_from_unity(matrix: Array) -> float:
    """Return how far the eigenvalues of a symmetric matrix are from 1."""
    if not math.isfinite(matrix.sum()):
        return math.inf
    return max((abs(eigenvalue - 1) for eigenvalue in np.linalg.eigvalsh(matrix).tolist()), default=0.0)


def newton_steps(objective: Objective, here: ExactHessian, limits: Limits) -> ExactHessian:
    """Take Newton's steps, which also converge quickly where the information is far from the Hessian."""
    for _ in range(_MOST_NEWTON_STEPS):
        if not here.holds_the_same:
            here = ExactHessian(objective, here.gauss_newton, here.x, limits)
        if not here.is_convex or here.edm < _AT_THE_MINIMUM:
            break
        trials = (here.after_step(3.0**-shortenings) for shortenings in range(8))
        reached = next(
            (trial for trial in trials if objective.value(trial) < here.chi2 + ROUNDING_OF_CHI2), None
        )
        if reached is None:
            break
        before, here = here, ExactHessian(objective, here.gauss_newton, reached, limits)
        if here.is_convex and before.edm / 1.5 < here.edm < NEAR_THE_MINIMUM:
            break  # only rounding is left
    return here
