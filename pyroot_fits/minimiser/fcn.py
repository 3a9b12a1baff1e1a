"""An objective, seen through a frame, as the FCN of a TMinuit."""

from __future__ import annotations

from .interface import Objective
from .tminuit import Minuit, State
from .variables import Frame

# MINUIT takes rounding to be a fixed part of |FCN|: at a χ² of 10⁷, HESSE would step 50 σ.
# So the FCN is χ² minus an offset that brings its minimum near this level.
_LEVEL = 10.0
_GRADIENT_STEP = 1e-5  # σ
_HESSE_STEP = 0.02  # σ
_HESSE_RISE = 2.4e-4  # per unit of |FCN| + 1, if HESSE chooses its own step
_ROUNDING = 1e-15  # of χ²


class _Fcn:
    def __init__(self, frame: Frame, objective: Objective, offset: float) -> None:
        self._frame, self._objective, self.offset = frame, objective, offset

    def value(self, u: list[float]) -> float:
        return self._objective(self._frame.values(u)) - self.offset

    def with_gradient(self, u: list[float]) -> tuple[float, list[float]]:
        chi2, changes = self._objective.changes(*self._frame.neighbourhood(u, _GRADIENT_STEP))
        return chi2 - self.offset, [change / _GRADIENT_STEP for change in changes]


class Session:
    """`minimum` is a rough guess at the lowest χ²."""

    def __init__(self, frame: Frame, objective: Objective, minimum: float, verbose: bool = False) -> None:
        self._fcn, self._has_slopes = _Fcn(frame, objective, minimum - _LEVEL), objective.has_slopes
        self.minuit = Minuit(self._fcn.value, frame.variables(), verbose, self._fcn.with_gradient)
        self.most_calls = 5000 + 100 * len(frame.indices) + 10 * len(frame.indices) ** 2

    def migrad(self, tolerance: float, strategy: int = 1, by_chain_rule: bool = False) -> bool:
        """Whether it converged."""
        self.minuit.set("STRATEGY", strategy)
        if not (by_chain_rule and self._has_slopes):
            return self.minuit.execute("MIGRAD", self.most_calls, tolerance)
        # Given a gradient, MIGRAD takes the start steps for the errors: in a frame, that is about true.
        self.minuit.set("GRADIENT", 1)
        converged = self.minuit.execute("MIGRAD", self.most_calls, tolerance)
        self.minuit.set("NOGRADIENT")  # HESSE's own differences then check the minimum
        return converged

    def chi2(self, state: State) -> float:
        return state.fcn + self._fcn.offset

    def hesse(self) -> None:
        """With steps that raise χ² by little, but by far more than its rounding."""
        chi2 = self.chi2(self.minuit.state())
        rise = max(_HESSE_STEP**2, 1e4 * _ROUNDING * chi2)
        self._fcn.offset = chi2 - (rise / _HESSE_RISE - 1)
        self.minuit.hesse(self.most_calls, rise**0.5)
