"""The one module that talks to TVirtualFitter and TMinuit."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.aliases import Array
from .._support.root import load_header, load_root

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_FCN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, _DOUBLES, _DOUBLES, _DOUBLES, ctypes.c_int)
_GRADIENT_WANTED = 2
_FULL_ACCURATE_MATRIX = 3


class Variable(NamedTuple):
    name: str
    start: float
    step: float


class State(NamedTuple):
    values: Array
    fcn: float
    edm: float
    covariance: Array
    covariance_is_accurate: bool


class Minuit:
    """A TFitter of its own, the TVirtualFitter over TMinuit, with `function` as its FCN.

    The error definition is 1. An exception in `function` ends the command, and reaches its caller.
    """

    def __init__(
        self,
        function: Callable[[list[float]], float],
        variables: Sequence[Variable],
        verbose: bool = False,
        with_gradient: Callable[[list[float]], tuple[float, list[float]]] | None = None,
    ) -> None:
        """`with_gradient` gives the value and the derivatives, which MINUIT asks for after "SET GRADIENT"."""
        self._size = size = len(variables)
        self._failures: list[BaseException] = []
        failures = self._failures

        def fcn(_free: Any, gradient: Any, result: Any, values: Any, flag: int) -> None:
            # An exception cannot cross TMinuit. A flat function makes it give up at once instead.
            result[0] = 0.0
            if not failures:
                try:
                    if flag == _GRADIENT_WANTED and with_gradient:
                        result[0], slopes = with_gradient(values[:size])
                        for index, slope in enumerate(slopes):
                            gradient[index] = slope
                    else:
                        result[0] = function(values[:size])
                except BaseException as failure:
                    failures.append(failure)

        self._fcn = _FCN(fcn)
        self._bridge = load_header("minuit")
        address = ctypes.cast(self._fcn, ctypes.c_void_p).value
        self._fitter = self._bridge.make_fitter(size + 1, address, verbose)
        load_root().SetOwnership(self._fitter, True)
        for index, (name, start, step) in enumerate(variables):
            self._fitter.SetParameter(index, name, start, step, 0.0, 0.0)

    def execute(self, command: str, *arguments: float) -> bool:
        """Run a MINUIT command, and tell whether it ended normally."""
        return (
            self._guarded(self._fitter.ExecuteCommand, command, np.array([*arguments, 0.0]), len(arguments))
            == 0
        )

    def set(self, option: str, value: float = 0.0) -> None:
        """A SET command. It never calls the FCN."""
        self._fitter.ExecuteCommand("SET " + option, ctypes.c_double(value), 1)

    def hesse(self, first_step: float) -> None:
        self._bridge.set_steps(self._fitter, self._size, first_step)
        self.execute("HESSE", 5000)

    def state(self) -> State:
        values, covariance, summary = np.empty(self._size), np.full(self._size**2, np.nan), np.empty(3)
        self._bridge.read_state(self._fitter, self._size, values, covariance, summary)
        fcn, edm, status = summary.tolist()
        return State(values, fcn, edm, covariance.reshape(self._size, -1), status == _FULL_ACCURATE_MATRIX)

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        def keep_interrupt(unraisable: Any) -> None:
            # Ctrl-C can strike in the FCN just outside its `try`, where ctypes would swallow it.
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
