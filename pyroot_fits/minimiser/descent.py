"""The descent: Gauss–Newton steps in a trust region, so that MIGRAD can start close to the minimum."""

from __future__ import annotations

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from .._support.limits import Limits
from .._support.types import Array, Indices, Mask
from .objective import Expansion, Objective, Order

# A combination of parameters with less than this share of their own effects is lost in rounding.
_NO_EFFECT = 1e-10
_BARELY_ANY_EFFECT = 1e-6  # below this, a failed fit is blamed on the combination
_WELL_CONDITIONED = 1e-4  # of a Cholesky pivot against its diagonal entry: four digits may be lost
_LARGEST = 1e130  # of an effect, and of a length: their squares must not overflow

ROUNDING_OF_CHI2 = 1e-7  # a rise below this says nothing

_NEGLIGIBLE_GAIN = 1e-11  # no shorter step is tried for so little
_STALLED_GAIN, _STALLED_STEPS = 1e-6, 6  # a descent that crawls like this is on its way to infinity
_MOST_SHORTENINGS = 60  # each by a factor of 3 or more, which spans all the digits of a double


class Basis(NamedTuple):
    """The columns of `directions` are uncorrelated steps of about one σ. A held parameter keeps its axis."""

    directions: Array
    inverse: Array

    @classmethod
    def of_axes(cls, lengths: Array) -> Basis:
        return cls(np.diag(lengths), np.diag(1 / lengths))

    @classmethod
    def around(cls, x: Array) -> Basis:
        """Return a first basis, for when nothing is known of the errors."""
        return cls.of_axes(1e-3 * np.where(np.abs(x) > 1e-100, np.abs(x), 1.0))


class _Modes(NamedTuple):
    """The combinations of movable parameters that have independent effects, in units of `scale`."""

    scale: Array  # each parameter's own effect
    modes: Array
    strengths: Array
    pulls: Array


class GaussNewton:
    """The parabola at `x`, with the `step` to its minimum and the `next_basis` in which it is round.

    A parameter is `held` if it stands at a limit that χ² pushes it against; the others are `movable`.
    `edm` is MINUIT's "estimated distance to the minimum": by how much χ² can still fall.
    """

    def __init__(self, x: Array, basis: Basis, expansion: Expansion, limits: Limits) -> None:
        self.x, self.basis, self.expansion, self.chi2 = x, basis, expansion, expansion.chi2
        self.held = limits.reached_by(x)
        self.movable: Indices = np.arange(len(x))
        self._is_usual = (limits.are_open or not self.held.any()) and self._solve_by_cholesky()
        if self._is_usual:
            return
        at_low, at_high = x <= limits.low, x >= limits.high
        self._solve((at_low & (self.slopes >= 0)) | (at_high & (self.slopes <= 0)))
        while (outwards := (at_low & (self.step < 0)) | (at_high & (self.step > 0))).any():
            self._solve(self.held | outwards)

    def _solve_by_cholesky(self) -> bool:
        """Solve the usual case, which has no strong correlations in this basis. Tell whether it is one."""
        try:
            root = np.linalg.cholesky(self.expansion.information)
        except np.linalg.LinAlgError:
            return False
        pivots = zip(root.diagonal().tolist(), self.expansion.information.diagonal().tolist(), strict=True)
        if not all(1e-6 < pivot < 1e30 and pivot**2 > _WELL_CONDITIONED * own for pivot, own in pivots):
            return False
        whitening = np.linalg.inv(root).T
        self.next_basis = Basis(self.basis.directions.dot(whitening), root.T.dot(self.basis.inverse))
        pulls = self.expansion.gradient.dot(whitening)
        self.step: Array = -self.next_basis.directions.dot(pulls)
        self.edm = float(pulls.dot(pulls))
        self._root = self.next_basis.inverse
        # The basis must not be stretched step by step along a direction that has no effect.
        return bool(
            np.abs(self.next_basis.directions.T * np.abs(self._root).max(axis=0)).max() < 1e-2 / _NO_EFFECT
        )

    def _solve(self, held: Mask) -> None:
        """Solve any other case, by a singular value decomposition."""
        self.held, self.movable = held, np.flatnonzero(~held)
        self.__dict__.pop("_modes", None)
        scale, modes, strengths, pulls = self._modes
        self.step = self._in_parameters(-pulls / strengths**2)
        self.edm = float(((pulls / strengths) ** 2).sum())
        self.next_basis, block = Basis.of_axes(1 / scale), (self.movable[:, None], self.movable)
        self.next_basis.directions[block] = (modes / strengths[:, None] / scale[self.movable]).T
        self.next_basis.inverse[block] = modes * strengths[:, None] * scale[self.movable]

    @functools.cached_property
    def slopes(self) -> Array:
        """Half the derivative of χ² by each parameter."""
        return self.expansion.gradient.dot(self.basis.inverse)

    @functools.cached_property
    def _root(self) -> Array:
        """The matrix R, where RᵀR is the information about the parameters."""
        own = np.sqrt(np.abs(self.expansion.information.diagonal()))
        divisor = own + 1e-150
        eigenvalues, eigenvectors = np.linalg.eigh(self.expansion.information / divisor / divisor[:, None])
        return (eigenvectors * np.sqrt(np.abs(eigenvalues))).T * own @ self.basis.inverse

    @functools.cached_property
    def _modes(self) -> _Modes:
        inverse, information = self.basis.inverse, self.expansion.information
        effects = np.sqrt(np.add.reduce(self._root**2))
        rounding = 1e-7 * np.sqrt(np.abs(information.diagonal()) @ inverse**2)
        has_effect = (effects > np.maximum(rounding, 1 / _LARGEST)) & (effects < _LARGEST)
        # A parameter without any effect keeps its length, which would otherwise grow without end.
        scale = np.clip(np.abs(inverse).max(axis=0) / _NO_EFFECT, 1 / _LARGEST, _LARGEST)
        scale[has_effect] = effects[has_effect]
        normalised = np.where(has_effect, self._root / scale, 0.0)
        _, strengths, modes = np.linalg.svd(normalised[:, self.movable], full_matrices=False)
        pulls = modes @ np.nan_to_num(self.slopes / scale)[self.movable] * (strengths > _NO_EFFECT)
        return _Modes(scale, modes, np.maximum(strengths, _NO_EFFECT), pulls)

    def _in_parameters(self, along_modes: Array) -> Array:
        step = np.zeros(len(self.x))
        step[self.movable] = along_modes @ self._modes.modes / self._modes.scale[self.movable]
        return step

    def length(self, step: Array) -> float:
        """Measure a step, with each parameter in the σ that it would have if the others were fixed."""
        return math.hypot(*(step * self._modes.scale).tolist())

    def step_within(self, radius: float) -> Array:
        """Return the best step of at most about this length, by Levenberg and Marquardt's damping."""
        if radius == math.inf:
            return self.step
        _, _, strengths, pulls = self._modes
        damping = 0.0
        for _ in range(30):
            along = -pulls / (strengths**2 + damping)
            if not (length := math.sqrt(along.dot(along))) > 1.1 * radius:
                break
            damping += (length / radius - 1) * length**2 / (along**2 / (strengths**2 + damping)).sum()
        return self._in_parameters(along)

    def gain(self, step: Array) -> float:
        """Return by how much a step should lower χ²."""
        moved = self._root.dot(step)
        return float(-2 * self.slopes.dot(step) - moved.dot(moved))

    def slopes_after(self, step: Array) -> Array:
        return self.slopes + (self._root @ step) @ self._root

    @property
    def error_steps(self) -> Array:
        """Uncorrelated steps of one σ in the movable parameters, as columns."""
        return self.next_basis.directions[:, self.movable]

    def whitening(self) -> Array:
        """Return the `error_steps` in terms of this expansion's basis."""
        return self.basis.inverse @ self.error_steps

    def transformed(self, x: Array, jacobian: Array, inverse: Array) -> GaussNewton:
        """Return the same parabola in other parameters, which are `x` here and have this `jacobian`."""
        other = copy.copy(self)
        other.x, other.step = x, jacobian @ self.step
        other.basis, other.next_basis = (
            Basis(jacobian @ basis.directions, basis.inverse @ inverse)
            for basis in (self.basis, self.next_basis)
        )
        return other

    @property
    def is_degenerate(self) -> bool:
        """Tell whether some combination of the movable parameters has no effect."""
        return not self._is_usual and bool((self._modes.strengths <= _NO_EFFECT).any())

    @property
    def is_nearly_degenerate(self) -> bool:
        return bool((self._modes.strengths < _BARELY_ANY_EFFECT).any())

    def least_constrained(self) -> list[int]:
        """Return the parameters in the combinations that have the least effect."""
        _, modes, strengths, _ = self._modes
        weakest = strengths <= max(strengths.min(initial=1.0), _BARELY_ANY_EFFECT)
        return [int(index) for index in self.movable[(modes[weakest] ** 2).sum(axis=0) > 1e-4]]


def gauss_newton_at(objective: Objective, x: Array, basis: Basis, limits: Limits) -> GaussNewton:
    return GaussNewton(x, basis, objective.expand(x, basis.directions, Order.INFORMATION), limits)


def descend(
    objective: Objective, x: Array, basis: Basis, limits: Limits, tolerance: float, short_by: float = 0.0
) -> GaussNewton:
    """Step within a trust region until χ² can fall by less than `tolerance`, or stalls.

    Each step aims at a point that is `short_by` so many σ before the minimum.
    """
    radius, stalled = math.inf, 0
    here = gauss_newton_at(objective, x, basis, limits)
    for _ in range(objective.effort.most_steps):
        if here.edm < tolerance or stalled >= _STALLED_STEPS:
            break
        reached, radius = _step_downhill(objective, here, limits, radius, short_by)
        if reached is None:
            break
        before, here = here, gauss_newton_at(objective, reached, here.next_basis, limits)
        stalled = stalled + 1 if before.chi2 - here.chi2 < _STALLED_GAIN else 0
    return here


def _step_downhill(
    objective: Objective, here: GaussNewton, limits: Limits, radius: float, short_by: float
) -> tuple[Array | None, float]:
    """Shorten the step until χ² falls. Return the point, if there is one, and the next radius to trust."""
    for _ in range(_MOST_SHORTENINGS):
        step = here.step_within(radius) * (1 - short_by / math.sqrt(here.edm) if short_by else 1)
        if not math.isfinite(step.sum()):
            break
        reached, share = limits.advance(here.x, step)
        if share == 0:  # damping turned the step against a limit
            reached, share = limits.clip(here.x + step), 1.0
        expected, gained = here.gain(reached - here.x), here.chi2 - objective.value(reached)
        if share < 1 and gained > -ROUNDING_OF_CHI2 and expected < _STALLED_GAIN:
            return reached, radius  # a limit was so close that there was nothing to gain on the way to it
        if gained > 0 and gained > 0.01 * min(expected, 1.0):
            return reached, _next_radius(
                here, step, share, radius, gained / expected if expected > 0 else 1.0
            )
        if abs(expected) < _NEGLIGIBLE_GAIN:
            break
        has_hit_a_wall = not gained > -10 * expected
        radius = share * here.length(step) / (8 if has_hit_a_wall else 3)
    return None, radius


def _next_radius(here: GaussNewton, step: Array, share: float, radius: float, quality: float) -> float:
    """Apply the usual rule for trust regions. `quality` is the gain over that which the parabola promised."""
    if quality < 0.25:
        return share * here.length(step) / 2
    if quality <= 0.6 or radius == math.inf:
        return radius
    # Where the parabola is exact, as in a linear fit from far away, tripling would take many steps.
    return max(radius, (3 if quality < 0.99 else 100) * here.length(step))
