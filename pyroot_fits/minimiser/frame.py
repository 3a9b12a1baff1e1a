"""Directions in which χ² is round, and its quadratic model along them.

Everything is computed along such directions, and from square roots of the information. That keeps the
digits that the information matrix of strongly correlated variables would lose.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.aliases import Array, Mask
from .interface import Expansion, Limits

# A combination of variables with less than this part of their own effects is taken to have none.
_NO_EFFECT = 1e-10
_BARELY_ANY_EFFECT = 1e-6


class Frame(NamedTuple):
    """The columns of `directions` are uncorrelated steps of about one σ. A held variable keeps its axis."""

    directions: Array
    inverse: Array

    @classmethod
    def of_axes(cls, lengths: Array) -> Frame:
        return cls(np.diag(lengths), np.diag(1 / lengths))

    @classmethod
    def around(cls, x: Array) -> Frame:
        """A first frame, for when nothing is known of the errors."""
        return cls.of_axes(1e-3 * np.where(np.abs(x) > 1e-100, np.abs(x), 1.0))


class Quadratic:
    """The model of χ² at `x` that the gradient and the information give, in the variables that can move.

    A variable is `held` if it stands at a limit that χ² pushes it against.
    """

    def __init__(self, x: Array, frame: Frame, expansion: Expansion, limits: Limits) -> None:
        self.x, self.frame, self.expansion, self.chi2 = x, frame, expansion, expansion.chi2
        eigenvalues, eigenvectors = np.linalg.eigh(expansion.information)
        floor = 1e-30 * eigenvalues[-1]
        self._root = (eigenvectors * np.sqrt(np.maximum(np.abs(eigenvalues), floor))).T @ frame.inverse
        self.slopes: Array = expansion.gradient @ frame.inverse
        effects = np.sqrt(np.add.reduce(self._root**2))
        previous = np.sqrt(np.add.reduce(frame.inverse**2))
        # A variable without any effect keeps its length, which would otherwise grow without end.
        has_effect: Mask = effects > 1e-14 * math.sqrt(eigenvalues[-1]) * previous
        self._scale: Array = previous
        self._scale[has_effect] = effects[has_effect]
        at_low, at_high = x <= limits.low, x >= limits.high
        self._solve((at_low & (self.slopes >= 0)) | (at_high & (self.slopes <= 0)))
        while (at_low | at_high).any():
            step = self.step()[0]
            if not (outwards := (at_low & (step < 0)) | (at_high & (step > 0))).any():
                break
            self._solve(self.held | outwards)

    def _solve(self, held: Mask) -> None:
        self.held, self.movable = held, np.flatnonzero(~held)
        scale = self._scale[self.movable]
        _, strengths, self._modes = np.linalg.svd(self._root[:, self.movable] / scale, full_matrices=False)
        self._strengths = np.maximum(strengths, _NO_EFFECT)
        self._pulls = self._modes @ (self.slopes[self.movable] / scale) * (strengths > _NO_EFFECT)
        self._full_step = -self._pulls / self._strengths**2
        # The "estimated distance to the minimum", as MINUIT calls it: by how much χ² can still fall.
        self.edm = float(-self._full_step.dot(self._pulls))

    def step(self, radius: float = math.inf) -> tuple[Array, float]:
        """The best step of at most about this length, and its length; Levenberg and Marquardt's damping.

        Lengths count each variable in the σ that it would have if the others were fixed.
        """
        along, damping = self._full_step, 0.0
        length = math.sqrt(along.dot(along))
        for _ in range(30):
            if not length > 1.1 * radius:
                break
            damping += (length / radius - 1) * length**2 / (along**2 / (self._strengths**2 + damping)).sum()
            along = -self._pulls / (self._strengths**2 + damping)
            length = math.sqrt(along.dot(along))
        step = np.zeros(len(self.x))
        step[self.movable] = along @ self._modes / self._scale[self.movable]
        return step, length

    def gain(self, step: Array) -> float:
        """By how much a step should lower χ²."""
        moved = self._root @ step
        return float(-2 * self.slopes.dot(step) - moved.dot(moved))

    def slopes_after(self, step: Array) -> Array:
        return self.slopes + (self._root @ step) @ self._root

    def next_frame(self) -> Frame:
        """The frame that suits this point."""
        scale, lengths = self._scale[self.movable], self._strengths[:, None]
        directions, inverse = (self._modes / lengths / scale).T, self._modes * lengths * scale
        if len(self.movable) == len(self.x):
            return Frame(directions, inverse)
        frame, block = Frame.of_axes(1 / self._scale), np.ix_(self.movable, self.movable)
        frame.directions[block], frame.inverse[block] = directions, inverse
        return frame

    def whitening(self) -> Array:
        """The movable directions of the next frame, in terms of this one's."""
        return self.frame.inverse @ self.next_frame().directions[:, self.movable]

    def mirrored(self, signs: Array, limits: Limits) -> Quadratic:
        """The same model at the point with these signs, in which χ² is even."""
        frame = Frame(self.frame.directions * signs[:, None], self.frame.inverse * signs)
        return Quadratic(self.x * signs, frame, self.expansion, limits)

    @property
    def is_degenerate(self) -> bool:
        """Whether some combination of the movable variables has no effect."""
        return bool((self._strengths <= _NO_EFFECT).any())

    @property
    def is_nearly_degenerate(self) -> bool:
        return bool((self._strengths < _BARELY_ANY_EFFECT).any())

    def least_constrained(self) -> list[int]:
        """The variables in the combinations that have the least effect."""
        weakest = self._strengths <= max(self._strengths.min(initial=1.0), _BARELY_ANY_EFFECT)
        return [int(index) for index in self.movable[(self._modes[weakest] ** 2).sum(axis=0) > 1e-4]]
