"""MIGRAD, HESSE and SIMPLEX on an objective, in variables whose errors are about 1."""

from __future__ import annotations

import math

import numpy as np

from .._support.types import Array
from .gauss_newton import GaussNewton
from .objective import Limits, Objective, Order
from .tminuit import Minuit, Variable

_HEAD_START = 0.01  # σ
_WITHIN_THE_PARABOLA = 0.02  # σ: so near, the exact Hessian gives the gradient to 10⁻³ σ
_WITHIN_THE_INFORMATION = 0.1  # σ: with many bins it does as well, and HESSE's gradient checks that
_HESSE_STEP = 0.02  # σ
_HESSE_RISE = 2.4e-4  # per unit of |FCN| + 1, if HESSE chooses its own step
_LARGEST_EDM = 1e-3
_ROUNDING = 1e-15  # of χ²


class _Fcn:
    """χ² − `offset` at origin + sigmas · u. Beyond a limit it is that at the limit, plus a parabola."""

    def __init__(self, objective: Objective, origin: Array, sigmas: Array, limits: Limits, offset: float):
        self._objective, self._origin, self._sigmas, self.offset = objective, origin, sigmas, offset
        self._limits = limits if np.isfinite(limits).any() else None
        self.known: dict[tuple[float, ...], float] = {}  # MINUIT asks for its best point again and again

    def place(self, u: list[float]) -> Array:
        x = self._origin + self._sigmas.dot(u)
        return x if self._limits is None else self._limits.clip(x)

    def value(self, u: list[float]) -> float:
        if (chi2 := self.known.get(key := tuple(u))) is None:
            chi2 = self._objective(self.place(u))
            chi2 = self.known[key] = chi2 if self._limits is None else chi2 + self.excess(u)[0]
        return chi2 - self.offset

    def excess(self, u: list[float]) -> tuple[float, Array | float]:
        """The parabola beyond the limits, and its derivatives."""
        if self._limits is None:
            return 0.0, 0.0
        if not (beyond := self._origin + self._sigmas.dot(u) - self.place(u)).any():
            return 0.0, 0.0
        pulls = beyond / (np.add.reduce(self._sigmas**2, axis=1) + 1e-300)
        return float(beyond.dot(pulls)), 2 * pulls @ self._sigmas


class MinuitRun:
    """One TMinuit, started at a point near the minimum. The columns of `sigmas` are its variables.

    With `is_exact`, they are steps of one σ by the exact Hessian there.
    """

    def __init__(
        self,
        objective: Objective,
        near: GaussNewton,
        sigmas: Array,
        is_exact: bool,
        limits: Limits,
        verbose: bool,
    ) -> None:
        size, self._sigmas = sigmas.shape[1], sigmas
        # MINUIT takes rounding to be a fixed part of |FCN|: at a χ² of 10⁷, HESSE would step 50 σ.
        self._rise = max(_HESSE_STEP**2, 1e4 * _ROUNDING * near.chi2)
        self._level = self._rise / _HESSE_RISE - 1
        self._fcn = fcn = _Fcn(objective, near.x, sigmas, limits, near.chi2 - self._level)
        fcn.known[(0.0,) * size] = near.chi2
        trusted = _WITHIN_THE_PARABOLA if is_exact else _WITHIN_THE_INFORMATION * objective.is_costly
        to_variables = near.basis.inverse.dot(sigmas)
        at_start = near.expansion.gradient.dot(to_variables)

        def with_gradient(u: list[float]) -> tuple[float, list[float]]:
            if math.hypot(*u) <= trusted:
                return fcn.value(u), (2 * (at_start + u)).tolist()
            expansion = objective.expand(fcn.place(u), near.basis.directions, Order.GRADIENT)
            excess, its_slopes = fcn.excess(u)
            fcn.known[tuple(u)] = expansion.chi2 + excess
            return fcn.value(u), (2 * expansion.gradient.dot(to_variables) + its_slopes).tolist()

        # From the very minimum MIGRAD finds no improvement, and takes that for a failure.
        start = _HEAD_START / size**0.5 if near.edm < _HEAD_START**2 else 0.0
        variables = [Variable(f"u{index}", start, 1.0) for index in range(size)]
        self._minuit = Minuit(fcn.value, variables, verbose, with_gradient)
        self._most_calls = (100 if objective.is_costly else 400) + 10 * size

    def migrad(self) -> tuple[bool, Array, float]:
        """Whether it converged, the point reached, and χ² there."""
        # Given a gradient, MIGRAD takes the start steps for the errors: in these variables, that is true.
        self._minuit.set("STRATEGY", 0)
        self._minuit.set("GRADIENT", 1)
        converged = self._minuit.execute("MIGRAD", self._most_calls, 0.1)
        state = self._minuit.state()
        self._lowest = state.fcn
        return converged, self._fcn.place(state.values.tolist()), state.fcn + self._fcn.offset

    def hesse(self) -> Array | None:
        """Steps of one σ by HESSE's own differences, if it confirms the minimum and its matrix is sound."""
        self._minuit.set("NOGRADIENT")
        self._fcn.offset += self._lowest - self._level
        self._minuit.hesse(self._rise**0.5)
        state = self._minuit.state()
        if not (state.covariance_is_accurate and state.edm < _LARGEST_EDM):
            return None
        self.covariance = state.covariance
        return self._sigmas.dot(np.linalg.cholesky(state.covariance))


def simplex(objective: Objective, start: Array, limits: Limits, verbose: bool) -> Array:
    """Another way from the start: no derivatives, and steps of a tenth of each variable's value."""
    steps = np.diag(np.where(start == 0, 1, np.abs(start)) / 10)[:, limits.low < limits.high]
    fcn = _Fcn(objective, start, steps, limits, 0.0)
    minuit = Minuit(fcn.value, [Variable(f"u{index}", 0.0, 1.0) for index in range(steps.shape[1])], verbose)
    minuit.execute("SIMPLEX", 200 * len(start), 0.1)
    reached = fcn.place(minuit.state().values.tolist())
    return reached if np.isfinite(reached).all() else start
