"""Some Python functions take their parameters as one sequence: `f(x, p)`, as for a TF1 or for SciPy."""

from __future__ import annotations

import numbers
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._support.trial_calls import works
from ..errors import InputError

_MOST_PARAMETERS = 100
# Each branch of a function may read other parameters.
_PROBED_PLACES = (1.25, 0.0, *(sign * 10.0**power for power in range(-3, 10) for sign in (3, -3)))


class SequenceStyle(NamedTuple):
    names: tuple[str, ...]
    axes: int  # how many coordinates it reads as x[0], x[1], …; 0 if x is the coordinate itself


class _Number(float):
    """This number notices being taken for a sequence."""

    was_indexed = False

    def _notice(self, *_: Any) -> Any:
        self.was_indexed = True
        raise TypeError("a parameter is a number")

    __getitem__ = __iter__ = __len__ = _notice


class _Point:
    """These coordinates allow indexing and nothing else."""

    def __init__(self, place: float, axes: int) -> None:
        self._coordinates, self.axes_read = [np.float64(place)] * axes, 0

    def __getitem__(self, axis: int) -> float:
        value = self._coordinates[axis]
        self.axes_read = max(self.axes_read, axis + 1)
        return value


_KINDS_OF_X: tuple[Callable[[float], Any], ...] = (
    lambda place: _Point(place, 3),
    lambda place: _Point(place, 2),  # for `x, y = point`
    lambda place: place + np.arange(3.0),
    np.float64,
)


def sequence_style(
    function: Callable[[Any, Any], Any], name: str, given: Iterable[str]
) -> SequenceStyle | None:
    """Find by trial how a function of two arguments reads them; None if the second is one parameter.

    It has at least as many parameters as the names `given` by the user, such as p3, show.
    """
    least = max((int(each[1:]) + 1 for each in given if re.fullmatch(r"p\d\d?", str(each))), default=0)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if not _indexes_its_parameter(function):
            return None
        for size in range(least or 1, _MOST_PARAMETERS + 1):
            if (trial := _try(function, size)) is None:
                continue
            longer = _try(function, size + 1)
            if size > least and longer and not np.array_equal(trial[1], longer[1], equal_nan=True):
                raise InputError(f"{name} takes any number of parameters: give each in `start`, as p0, p1, …")
            return SequenceStyle(tuple(f"p{index}" for index in range(size)), trial[0])
    raise InputError(
        f"{name} takes its parameters as a sequence, but no trial call with up to {_MOST_PARAMETERS} of them "
        "worked: write it as f(x, a, b), with an argument for each"
    )


def _indexes_its_parameter(function: Callable[[Any, Any], Any]) -> bool:
    places = (np.array([1.25, 2.25, 3.25]), np.float64(1.25))
    for x in places:
        parameter = _Number(1.5)
        if works(function, x, parameter):
            return False
        if parameter.was_indexed:
            return True
    # NumPy may have made an array of it first. If no sequence works either, the fit's first call shows why.
    sizes = range(1, _MOST_PARAMETERS + 1)
    return any(works(function, x, 1.5 + np.arange(size) / 8) for x in places for size in sizes)


def _try(function: Callable[[Any, Any], Any], size: int) -> tuple[int, list[float]] | None:
    """Return the axes that it indexes and its values at some places, or None if it needs more parameters."""
    for make_x in _KINDS_OF_X:
        axes = 0
        values: list[float] = []
        for x in map(make_x, _PROBED_PLACES):
            try:
                result = function(x, 1.5 + np.arange(size) / 8)
            except IndexError:
                values = []
                break
            except Exception:
                continue  # outside its domain, or not its kind of x
            if isinstance(x, _Point):
                if not (isinstance(result, numbers.Real) and x.axes_read):
                    continue
                axes = max(axes, x.axes_read)
            values.append(float(np.sum(result)))
        if values:
            return axes, values
    return None
