"""TMinuit calls Python functions here. An exception cannot cross it, so it waits until TMinuit returns."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

DOUBLES = ctypes.POINTER(ctypes.c_double)


class Callback:
    """`function` as a C function at `address`. After a failure `fallback` answers, and MINUIT gives up."""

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
