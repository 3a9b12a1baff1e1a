"""Python functions that take their parameters as one sequence: `f(x, p)`, as for a TF1 or for SciPy."""

from __future__ import annotations

import contextlib
import dis
import inspect
import numbers
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

_MOST_PARAMETERS = 100
_READS_A_SEQUENCE = re.compile(r"SUBSCR|BINARY_OP \[\]|UNPACK|FUNCTION_EX|LIST_EXTEND|GET_ITER")
# Each branch of a function may read other parameters.
_PROBED_PLACES = (1.25, 0.0, *(sign * 10.0**power for power in range(-3, 10) for sign in (3, -3)))


class SequenceStyle(NamedTuple):
    names: tuple[str, ...]
    axes: int  # how many coordinates it reads as x[0], x[1], …; 0 if x is the coordinate itself


class _Number(float):
    """A number that notices being taken for a sequence."""

    was_indexed = False

    def _notice(self, *_: Any) -> Any:
        self.was_indexed = True
        raise TypeError("a parameter is a number")

    __getitem__ = __iter__ = __len__ = _notice


class _Point:
    """Coordinates that allow indexing and nothing else."""

    def __init__(self, place: float, axes: int) -> None:
        self._coordinates, self.axes_read = [np.float64(place)] * axes, 0

    def __getitem__(self, axis: int) -> float:
        value = self._coordinates[axis]
        self.axes_read = max(self.axes_read, axis + 1)
        return value


def may_be_a_sequence(function: Callable[..., Any], argument: str) -> bool:
    """By its name, or by what follows it in the bytecode. No other function is tried with made-up values."""
    if re.fullmatch(r"p|pars?|params?|parameters|theta", argument):
        return True
    try:
        code = list(
            dis.get_instructions(function if inspect.isroutine(function) else type(function).__call__)
        )
    except TypeError:
        return False
    loads = [place for place, each in enumerate(code) if re.search(rf"\b{argument}$", each.argrepr)]
    following = (f"{each.opname} {each.argrepr}" for place in loads for each in code[place + 1 : place + 3])
    return any(map(_READS_A_SEQUENCE.search, following))


def sequence_style(
    function: Callable[[Any, Any], Any], name: str, dimensions: int | None, given_names: Sequence[str]
) -> SequenceStyle | None:
    """How a function of two arguments reads them, found by trying; None if the second is one parameter."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if not _indexes_its_parameter(function):
            return None
        named = [each for each in given_names if not re.fullmatch(r"p\d+", each)]
        least = len(named) or max((int(each[1:]) + 1 for each in given_names), default=1)
        for size in range(least, _MOST_PARAMETERS + 1):
            if (trial := _try(function, size, dimensions)) is None:
                continue
            longer = _try(function, size + 1, dimensions)
            takes_any_number = longer and not np.array_equal(trial[1], longer[1], equal_nan=True)
            if takes_any_number and size > len(given_names):
                raise InputError(
                    f"{name} takes any number of parameters: give each in `start`, as p0, p1, … or by a name"
                )
            if named and size != len(named):
                raise InputError(
                    f"{name} reads {size} parameters by position: call them p0 to p{size - 1}, "
                    f"or name all of them, in their order, in `start`; it has {', '.join(named)}"
                )
            return SequenceStyle(tuple(named or (f"p{index}" for index in range(size))), trial[0])
    raise InputError(
        f"{name} takes its parameters as a sequence, but no trial call with up to {_MOST_PARAMETERS} of them "
        "worked: write it as f(x, a, b), with an argument for each"
    )


def _indexes_its_parameter(function: Callable[[Any, Any], Any]) -> bool:
    for x in (np.array([1.25, 2.25, 3.25]), np.float64(1.25)):
        parameter = _Number(1.5)
        with contextlib.suppress(Exception):  # if it is a real fault, the fit's own first call raises it
            function(x, parameter)
            return False
        if parameter.was_indexed:
            return True
    return False


def _try(
    function: Callable[[Any, Any], Any], size: int, dimensions: int | None
) -> tuple[int, list[float]] | None:
    """The axes that it reads by index, and its values at some places; None if it needs more parameters."""
    for style in ("point", "array", "number"):
        axes = 0
        values: list[float] = []
        for place in _PROBED_PLACES:
            point = _Point(place, dimensions or 3)
            x = {"point": point, "array": place + np.arange(3.0), "number": np.float64(place)}[style]
            try:
                result = function(x, 1.5 + np.arange(size) / 8)
            except IndexError:
                values = []
                break
            except Exception:
                continue  # outside its domain, or not its style
            if style != "point" or (isinstance(result, numbers.Real) and point.axes_read):
                axes = max(axes, point.axes_read)
                values.append(float(np.sum(result)))
        if values:
            return axes, values
    return None
