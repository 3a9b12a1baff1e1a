"""TMinuit's MIGRAD, HESSE and SIMPLEX on the true χ², in variables whose errors are about 1.

The variables u are linear combinations of the parameters, x = origin + steps · u. MINUIT's own differences
lose too many digits on parameters that are strongly correlated. An exception cannot cross TMinuit, so it
waits until that returns.
"""

from __future__ import annotations

import contextlib
import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.limits import Limits
from .._support.root import load_header, load_root
from .._support.types import Array, RootObject
from .descent import GaussNewton
from .objective import Objective, Order

DOUBLES = ctypes.POINTER(ctypes.c_double)

GRADIENT_WANTED = 2  # MINUIT's flag for the FCN

_FCN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, DOUBLES, DOUBLES, DOUBLES, ctypes.c_int)
_FULL_ACCURATE_MATRIX = 3

_TOLERANCE = 0.1  # MIGRAD's default: it converges at an EDM of 10⁻⁴
# From the very minimum MIGRAD finds no improvement, and takes that for a failure. So it starts at least
# this far away, where the EDM is about ten times what it has to reach.
_NEAREST_START = 0.03  # σ
_HESSE_STEP = 0.02  # σ: far above rounding, and short enough for most valleys
_HESSE_RISE = 2.4e-4  # of χ², for each unit of |FCN| + 1, is what HESSE aims at with its step
_LARGEST_EDM = 1e-3  # by HESSE's own gradient
_RELATIVE_ROUNDING = 1e-15


class Callback:
    """A `function` in C, at `address`. After a failure `fallback` answers, and MINUIT gives up."""

    def __init__(self, signature: Any, function: Callable[..., Any], fallback: Callable[..., Any]) -> None:
        failures: list[BaseException] = []

        def shielded(*arguments: Any) -> Any:
            if not failures:
                try:
                    return function(*arguments)
                except BaseException as failure:
                    failures.append(failure)
            return fallback(*arguments)

        self._failures, self._pointer = failures, signature(shielded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value

    def during(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Make a call into C++ that may use the function, and raise what that raised."""

        def keep_interrupt(unraisable: Any) -> None:
            # Ctrl-C can strike just outside the `try`, where ctypes would swallow it.
            if isinstance(unraisable.exc_value, Exception):
                usual_hook(unraisable)
            else:
                self._failures.append(unraisable.exc_value)

        with np.errstate(all="ignore"):
            usual_hook, sys.unraisablehook = sys.unraisablehook, keep_interrupt
            try:
                outcome = call(*arguments)
            finally:
                sys.unraisablehook = usual_hook
        if self._failures:
            raise self._failures.pop()
        return outcome


class FitterState(NamedTuple):
    values: list[float]
    fcn: float
    edm: float
    covariance: Array
    covariance_is_accurate: bool


def read_state(fitter: RootObject, size: int) -> FitterState:
    """Read what a TFitter has found for its first `size` parameters."""
    numbers = np.full(3 + size + size**2, np.nan)
    load_header("minuit").read_state(fitter, size, numbers)
    fcn, edm, status, *values = numbers[: 3 + size].tolist()
    return FitterState(
        values, fcn, edm, numbers[3 + size :].reshape(size, size), status == _FULL_ACCURATE_MATRIX
    )


@contextlib.contextmanager
def keeping_gminuit() -> Iterator[None]:
    """Leave the user's `gMinuit` as it is: every new TMinuit makes itself the global one."""
    keeper = load_header("minuit").KeepGlobal()
    try:
        yield
    finally:
        keeper.__destruct__()


class Fitter:
    """A silent TFitter of its own, for `size` variables that start at `start`, with steps of 1.

    `with_gradient` returns the value and the derivatives of `function`. An exception in either ends the
    command, and reaches its caller. The FCN goes to ROOT as a C function: for a Python object, PyROOT would
    compile a wrapper first, which takes half a second.
    """

    def __init__(
        self,
        function: Callable[[list[float]], float],
        size: int,
        start: float,
        with_gradient: Callable[[list[float]], tuple[float, list[float]]] | None = None,
    ) -> None:
        def fcn(_free: Any, gradient: Any, result: Any, values: Any, flag: int) -> None:
            if flag == GRADIENT_WANTED and with_gradient:
                result[0], slopes = with_gradient(values[:size])
                for index, slope in enumerate(slopes):
                    gradient[index] = slope
            else:
                result[0] = function(values[:size])

        def flat(_free: Any, _gradient: Any, result: Any, *_: Any) -> None:
            result[0] = 0.0

        self._size, self._fcn, self._commands = size, Callback(_FCN, fcn, flat), load_header("minuit")
        self._fitter = self._commands.make_fitter(size, start, self._fcn.address)
        load_root().SetOwnership(self._fitter, True)

    def migrad(self, most_calls: int, tolerance: float) -> bool:
        """Run MIGRAD with the gradient, and tell whether it converged."""
        return bool(self._fcn.during(self._commands.migrad, self._fitter, most_calls, tolerance))

    def hesse(self, first_step: float) -> None:
        """Run HESSE without the gradient."""
        self._fcn.during(self._commands.hesse, self._fitter, self._size, first_step)

    def simplex(self, most_calls: int, tolerance: float) -> None:
        self._fcn.during(self._fitter.ExecuteCommand, "SIMPLEX", np.array([most_calls, tolerance]), 2)

    def state(self) -> FitterState:
        return read_state(self._fitter, self._size)


class _Variables:
    """χ² less `offset`, as a function of u.

    Beyond a limit it is that at the limit plus a parabola.
    """

    def __init__(self, objective: Objective, origin: Array, steps: Array, limits: Limits, offset: float):
        self._objective, self._origin, self._steps, self._limits = objective, origin, steps, limits
        self.offset = offset
        self.known: dict[tuple[float, ...], float] = {}  # MINUIT asks for its best point again and again

    def parameters(self, u: Sequence[float] | Array) -> Array:
        return self._limits.clip(self._origin + self._steps.dot(u))

    def value(self, u: list[float]) -> float:
        if (chi2 := self.known.get(key := tuple(u))) is None:
            chi2 = self.known[key] = self._objective.value(self.parameters(u)) + self.beyond_limits(u)[0]
        return chi2 - self.offset

    def beyond_limits(self, u: list[float]) -> tuple[float, Array | float]:
        """Return the parabola beyond the limits, and its derivatives."""
        if (
            self._limits.are_open
            or not (beyond := self._origin + self._steps.dot(u) - self.parameters(u)).any()
        ):
            return 0.0, 0.0
        pulls = beyond / (np.add.reduce(self._steps**2, axis=1) + 1e-300)
        return float(beyond.dot(pulls)), 2 * pulls @ self._steps


class Migrad:
    """One run of MIGRAD from `near`, on the true χ² and its true gradient.

    The columns of `steps` are about one σ long. The run ends at `x`, with `chi2`, and has `converged` or not.
    """

    def __init__(self, objective: Objective, near: GaussNewton, steps: Array, limits: Limits) -> None:
        size, self._steps = steps.shape[1], steps
        # MINUIT takes rounding to be a fixed share of |FCN|: at a χ² of 10⁷, HESSE would step 50 σ. So a
        # constant is taken off χ², which leaves the level at which HESSE keeps the step that we give it.
        self._rise = max(_HESSE_STEP**2, 1e4 * _RELATIVE_ROUNDING * near.chi2)
        self._level = self._rise / _HESSE_RISE - 1
        self._variables = variables = _Variables(objective, near.x, steps, limits, near.chi2 - self._level)
        variables.known[(0.0,) * size] = near.chi2
        from_basis = 2 * near.basis.inverse.dot(steps)
        gradients: dict[tuple[float, ...], Array] = {}

        def with_gradient(u: list[float]) -> tuple[float, list[float]]:
            if (key := tuple(u)) not in gradients:
                here = near.expansion
                if any(u):
                    here = objective.expand(variables.parameters(u), near.basis.directions, Order.GRADIENT)
                penalty, its_gradient = variables.beyond_limits(u)
                variables.known.setdefault(key, here.chi2 + penalty)
                gradients[key] = here.gradient.dot(from_basis) + its_gradient
            return variables.value(u), gradients[key].tolist()

        start = _NEAREST_START / size**0.5 if near.edm < _NEAREST_START**2 else 0.0
        with_gradient([start] * size)  # MIGRAD will ask for both, and the gradient brings the value along
        self._fitter = Fitter(variables.value, size, start, with_gradient)
        ended_normally = self._fitter.migrad(objective.effort.most_migrad_calls + 10 * size, _TOLERANCE)

        state = self._fitter.state()
        self.x = variables.parameters(state.values)
        self.chi2 = state.fcn + variables.offset
        self.edm = state.edm

        # TMinuit also ends normally where rounding stops it: on a wall of χ², or if it cannot resolve one σ.
        rounding = _RELATIVE_ROUNDING * near.chi2
        self.converged = (
            ended_normally and rounding < 1 and self.chi2 < near.chi2 + _LARGEST_EDM + 1e3 * rounding
        )
        # Its last gradient points to the digits that lie beyond its tolerance.
        self.next_x = variables.parameters(
            state.values - gradients.get(tuple(state.values), np.zeros(size)) / 2
        )

    @property
    def calls(self) -> int:
        """The number of points at which χ² was evaluated so far."""
        return len(self._variables.known)

    def hesse(self) -> Array | None:
        """Return a square root of HESSE's covariance, if that is accurate and HESSE confirms the minimum.

        HESSE gets no gradient, so it owes nothing to our derivatives.
        """
        self._variables.offset = self.chi2 - self._level
        self._fitter.hesse(self._rise**0.5)
        state = self._fitter.state()
        if not (state.covariance_is_accurate and state.edm < _LARGEST_EDM):
            return None
        return self._steps.dot(np.linalg.cholesky(state.covariance))


def simplex(objective: Objective, start: Array, limits: Limits) -> Array:
    """Return where SIMPLEX leads, which needs no derivatives. Its first steps are a tenth of each value."""
    steps = np.diag(np.where(start == 0, 1, np.abs(start)) / 10)[:, limits.low < limits.high]
    variables = _Variables(objective, start, steps, limits, 0.0)
    fitter = Fitter(variables.value, steps.shape[1], 0.0)
    fitter.simplex(200 * len(start), _TOLERANCE)
    reached = variables.parameters(fitter.state().values)
    return reached if np.isfinite(reached).all() else start
