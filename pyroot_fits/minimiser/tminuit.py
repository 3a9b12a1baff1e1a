"""`Fitter` is a TVirtualFitter over TMinuit, with a Python function as its FCN."""

from __future__ import annotations

import contextlib
import ctypes
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.root import load_header, load_root
from .._support.types import Array, RootObject
from .callbacks import DOUBLES, Callback

GRADIENT_WANTED = 2  # MINUIT's flag for the FCN

_FCN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, DOUBLES, DOUBLES, DOUBLES, ctypes.c_int)
_FULL_ACCURATE_MATRIX = 3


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
    """This is a silent TFitter of its own, for `size` variables that start at `start`, with steps of 1.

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
