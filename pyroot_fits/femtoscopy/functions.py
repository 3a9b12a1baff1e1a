"""A source, a potential or a curve as a user writes it: a formula or a Python function, with parameters."""

from __future__ import annotations

import contextlib
import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._support.types import Array
from ..errors import InputError
from ..models.formula import about_constants
from ..models.model import Values
from ..models.translation import check_mathematics
from ..reading.models import TypedFormula

# Nothing is known of a parameter but whether the function is linear in it, as in the depth of a well.
LENGTHS = (0.3, 0.6, 1.0, 1.6, 2.5, 4.0, 7.0, 12.0, 140.0, 600.0)
_DEPTHS = tuple(sign * size for size in (3.0, 8.0, 20.0, 45.0, 100.0, 220.0, 500.0) for sign in (1, -1))
_PROBES = np.array([0.11, 0.43, 0.9, 1.7, 3.1])
_STEP, _SMALLEST_SCALE = 1e-4, 0.03  # of a difference, relative to the value


class GivenFunction:
    """A function of one `variable`. Its `text` is None if it is Python code.

    The arguments after the first are its `parameters`, and their defaults `start` values. With
    `keeps_defaults`, a function that needs no further argument has no parameters.
    """

    def __init__(self, given: Any, what: str, variable: str = "r", keeps_defaults: bool = False) -> None:
        self.what, self._variable, self.text = what, variable, given if isinstance(given, str) else None
        self.start: dict[str, float] = {}
        if self.text is None:
            self._function, self.parameters = given, self._arguments_of(given, keeps_defaults)
        else:
            in_x = re.sub(rf"\b{variable}\b(?![^\[]*\])", "x", self.text)
            check_mathematics(in_x, f"the formula of {what}")
            for doubt in about_constants(in_x, frozenset()):
                raise InputError(f"{what}: {doubt.message}")
            self._function = TypedFormula(in_x, 1)
            self.parameters = self._function.parameters
        # Without a symbol, a name is shown as text, and its sign is taken to mean nothing.
        self.symbols = dict.fromkeys(self.parameters, ("", ""))

    def _arguments_of(self, function: Callable[..., Any], keeps_defaults: bool) -> tuple[str, ...]:
        try:
            _, *others = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):  # compiled code may have no signature
            return ()
        named = [one for one in others if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
        needed = [one.name for one in named if one.default is one.empty]
        if needed or not keeps_defaults:
            self.start = {
                one.name: float(one.default)
                for one in named
                if one.kind is not one.KEYWORD_ONLY
                and isinstance(one.default, numbers.Real)
                and not isinstance(one.default, bool)
            }
        return tuple(one.name for one in named if one.name in (*needed, *self.start))

    @np.errstate(all="ignore")
    def __call__(self, x: Array, values: Values) -> Array:
        flat, own = x.ravel(), {name: np.float64(values[name]) for name in self.parameters}
        if self.text is not None:
            return np.array(self._function(flat, **own)).reshape(x.shape)
        found = None
        with contextlib.suppress(TypeError, ValueError):
            found = np.asarray(self._function(flat.copy(), **own))
        if found is None or found.shape == ():  # it uses `math` or `if`, and so takes one number at a time
            found = np.array([self._at(number, own) for number in flat])
        if found.dtype.kind not in "iufb" or found.shape != flat.shape:
            raise InputError(
                f"{self.what} must return a real number for each {self._variable}, but returned "
                f"{found.dtype} of shape {found.shape} for {len(flat)} of them"
            )
        return found.astype(float).reshape(x.shape)

    def _at(self, x: float, values: dict[str, Any]) -> Any:
        try:
            return self._function(x, **values)
        except (ArithmeticError, ValueError) as error:
            raise InputError(
                f"{self.what} fails at {self._variable} = {x:.3g} ({error}): it needs a value there too, "
                "which NumPy's functions give more readily than those of `math`"
            ) from error

    @np.errstate(all="ignore")
    def trials(self) -> dict[str, tuple[float, ...]]:
        """Return the values of each parameter that a search for minima tries."""

        def is_linear_in(name: str) -> bool:
            usual = dict.fromkeys(self.parameters, 1.3) | self.start
            with contextlib.suppress(InputError):
                low, middle, high = (self(_PROBES, usual | {name: value}) for value in (0.7, 1.4, 2.1))
                return bool(np.allclose(middle - low, high - middle, 1e-6, 0) and (low != high).any())
            return False

        return {name: _DEPTHS if is_linear_in(name) else LENGTHS for name in self.parameters}


def with_slopes(function: Callable[[tuple[float, ...]], Array], values: Iterable[float], rows: int) -> Array:
    """Return a function's result and, if there are further `rows`, its central differences by each value.

    Beside a result of NaN, a difference is one-sided.
    """
    here = tuple(values)
    found = [function(here)]
    for index, value in enumerate(here[: rows - 1]):
        step = _STEP * max(abs(value), _SMALLEST_SCALE)
        sides = (
            (function((*here[:index], value + shift, *here[index + 1 :])) - found[0]) / shift
            for shift in (step, -step)
        )
        slopes = [side for side in sides if not np.isnan(side).any()] or [found[0] * math.nan]
        found.append((slopes[0] + slopes[-1]) / 2)
    return np.array(found)
