"""A TVirtualFitter over TMinuit, with a Python function as its FCN."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.root import load_header, load_root
from .._support.types import Array
from .callbacks import DOUBLES, Callback

_FCN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, DOUBLES, DOUBLES, DOUBLES, ctypes.c_int)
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

        def fcn(_free: Any, gradient: Any, result: Any, values: Any, flag: int) -> None:
            if flag == _GRADIENT_WANTED and with_gradient:
                result[0], slopes = with_gradient(values[:size])
                for index, slope in enumerate(slopes):
                    gradient[index] = slope
            else:
                result[0] = function(values[:size])

        def flat(_free: Any, _gradient: Any, result: Any, *_: Any) -> None:
            result[0] = 0.0

        self._fcn, self._bridge = Callback(_FCN, fcn, flat), load_header("minuit")
        self._fitter = self._bridge.make_fitter(size + 1, self._fcn.address, verbose)
        load_root().SetOwnership(self._fitter, True)
        for index, (name, start, step) in enumerate(variables):
            self._fitter.SetParameter(index, name, start, step, 0.0, 0.0)

    def execute(self, command: str, *arguments: float) -> bool:
        """Run a MINUIT command, and tell whether it ended normally."""
        return (
            self._fcn.during(
                self._fitter.ExecuteCommand, command, np.array([*arguments, 0.0]), len(arguments)
            )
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
