"""Read a Python function as a model: which arguments are what, and which bins it must see at once."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import inspect
import itertools
import math
import numbers
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np

from .._support.limits import Limits
from .._support.root import root_namespace
from .._support.trial_calls import error_of, works
from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..diagnostic import Assumption
from ..errors import InputError
from ..models.function import Binwise, PythonFunction
from ..models.model import Curve, Model

_MOST_PARAMETERS = 100
# Each branch of a function may read other parameters.
_PROBED_PLACES = (1.25, 0.0, *(sign * 10.0**power for power in range(-3, 10) for sign in (3, -3)))

_PROBED_BINS = 1000
_WRONG_SIZE = (ValueError, IndexError, TypeError)  # of a function that is written for other bins
_LIKE_A_PARAMETER = re.compile(
    r"(?i)(a|n|c|h|p0|a0|n0|c0|amp\w*|height|area|norm\w*|const\w*|scale|yield\w*|mu|mean|sigma|width|tau|slope)"
)


def read_function(
    function: Callable[..., Any], dimensions: int | None, named: Collection[str]
) -> UsersFunction:
    """Return the model of a function, for data with so many axes. Its defaults are start values.

    The parameters of `f(x, *values)` are those that the user has `named`; those of `f(x, p)` are p0, p1, ….
    """
    name = getattr(function, "__name__", type(function).__name__)
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} has no signature to take its parameters' names from") from error
    positional = [argument for argument in arguments if argument.kind <= argument.POSITIONAL_OR_KEYWORD]
    names = [argument.name for argument in positional]
    axes = next((count for count in (3, 2) if names[:count] == ["x", "y", "z"][:count]), 1)
    axes = max(_coordinates_among(positional, dimensions or 1, named), axes)
    parameters, keywords, options = _sorted_arguments(function, arguments[axes:], named)
    start = {
        argument.name: float(argument.default)
        for argument in arguments
        if argument.name in parameters + keywords and isinstance(argument.default, numbers.Real)
    }
    # A parameter with a value or limits under its own name is a number. Otherwise, trial calls tell.
    is_a_number = any(parameter in named or parameter in start for parameter in parameters)
    if (
        len(arguments) == len(positional) == 2
        and not is_a_number
        and (found := _as_sequence(function, name, named))
    ):
        size, indexed = found
        axes = max(dimensions or 1, indexed) if indexed else 1
        return UsersFunction(function, [f"p{index}" for index in range(size)], axes, indexed_axes=indexed)
    if not parameters + keywords:
        raise InputError(
            f"{name} has no parameters after its {axes} coordinate(s): "
            "write f(x, a, b), or name those of f(x, *values) in `start`"
        )
    model = UsersFunction(function, parameters, axes, coordinates=names[:axes], keywords=keywords)
    model.start, model.options = start, options
    return model


def _sorted_arguments(
    function: Callable[..., Any], arguments: Sequence[inspect.Parameter], named: Collection[str]
) -> tuple[list[str], list[str], list[str]]:
    """Return the parameters that go by position, those that go by keyword, and the options.

    An option keeps its default. It is an argument whose default is no number, or one that goes by keyword
    only; unless the user names it as a parameter, or the function has no others.
    """
    plain = [one for one in arguments if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    takes_any = any(one.kind == one.VAR_POSITIONAL for one in arguments)

    def is_option(argument: inspect.Parameter, has_others: bool) -> bool:
        default, is_by_keyword = argument.default, argument.kind == argument.KEYWORD_ONLY
        if default is argument.empty or (
            not is_by_keyword and (takes_any or argument.kind == argument.POSITIONAL_ONLY)
        ):
            return False
        if argument.name in named and (default is None or isinstance(default, numbers.Real)):
            return False
        if isinstance(default, bool) or not isinstance(default, numbers.Real):
            return True
        return is_by_keyword and (has_others or argument.name in getattr(function, "keywords", ()))

    has_others = takes_any or any(
        not is_option(one, True) for one in plain if one.kind != one.KEYWORD_ONLY or one.default is one.empty
    )
    options = [one.name for one in plain if is_option(one, has_others)]
    leading = itertools.takewhile(lambda one: one.name not in options and one.kind != one.KEYWORD_ONLY, plain)
    parameters = [one.name for one in leading]
    keywords = [one.name for one in plain if one.name not in parameters + options]
    if takes_any:
        parameters += [extra for extra in dict.fromkeys(named) if extra not in parameters + keywords]
    return parameters, keywords, options


def _coordinates_among(arguments: Sequence[inspect.Parameter], axes: int, named: Collection[str]) -> int:
    """Return how many of the first arguments are coordinates: one an axis, or up to a plain parameter."""
    for count, argument in enumerate(arguments[1:axes], 1):
        has_a_value = argument.name in named or isinstance(argument.default, numbers.Real)
        if argument.name not in "yz" and (has_a_value or _LIKE_A_PARAMETER.fullmatch(argument.name)):
            return count
    return axes


# Functions that take their parameters as one sequence, `f(x, p)`, as for a TF1 or for SciPy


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


_KINDS_OF_X: tuple[Callable[[float], Any], ...] = (
    lambda place: _Point(place, 3),
    lambda place: _Point(place, 2),  # for `x, y = point`
    lambda place: place + np.arange(3.0),
    np.float64,
)


def _as_sequence(
    function: Callable[[Any, Any], Any], name: str, given: Iterable[str]
) -> tuple[int, int] | None:
    """Find by trial how many parameters and axes a function indexes; None if it takes one number.

    It has at least as many parameters as the names `given` by the user, such as p3, show.
    """
    least = max(
        (int(given_name[1:]) + 1 for given_name in given if re.fullmatch(r"p\d\d?", str(given_name))),
        default=0,
    )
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
            return size, trial[0]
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
    # NumPy may have made an array of it first. A real fault remains, and the fit's first call shows it.
    if any(works(function, x, np.float64(1.5)) for x in places):
        return False
    sequences = [1.5 + np.arange(size) / 8 for size in range(1, _MOST_PARAMETERS + 1)]
    of_number, of_longest = (
        error_of(function, places[0], given) for given in (np.float64(1.5), sequences[-1])
    )
    if isinstance(of_number, IndexError) and not isinstance(of_longest, IndexError):
        return True
    return any(works(function, x, sequence) for x in places for sequence in sequences)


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


# Functions whose value in a bin depends on the other bins


class UsersFunction(PythonFunction):
    """A function as the user wrote it, of which only trial calls tell what bins it needs."""

    options: Sequence[str] = ()  # the arguments that keep their defaults

    @property
    def assumptions(self) -> list[Assumption]:
        text = f"these arguments of {self.name} keep their defaults: {', '.join(self.options)}"
        override = "a value in `start` makes a number a parameter, and functools.partial sets any other"
        return [Assumption("function-options", text, override)] if self.options else []

    def suited_to(
        self, fit_bins: FitBins, values: Array, room: Limits | None = None, may_see_all: bool = True
    ) -> Model:
        """Return it for a fit of these bins. It is tried at `values`, and at others within some `room`.

        A template, a convolution or `y / y.sum()` would go wrong on a part of the bins, so such a function
        gets many at once: those of the fit range if it only normalises over them, or else all of the data.
        """
        size = math.prod(fit_bins.places.shape)
        every_bin = dataclasses.replace(fit_bins, indices=np.arange(size)) if size > len(fit_bins) else None
        probes = _probes(values, room, fit_bins)
        try:
            function, tried = self._tried(fit_bins, probes)
        except _WRONG_SIZE as error:  # it may insist on the number of bins
            if every_bin is None:
                raise
            try:
                return self._tried(every_bin, probes)[0].binwise(every_bin)
            except _WRONG_SIZE:
                raise error from None
        is_pointwise = all(self._is_pointwise(fit_bins, *trial) for trial in tried)
        # A convolution looks pointwise where it is flat. On many bins, that is too rare to pay for.
        if every_bin is not None and may_see_all and not (is_pointwise and size > _PROBED_BINS * 10):
            everywhere, differs = self.bind(every_bin.centres()), _differs if is_pointwise else _shape_differs
            if any(differs(everywhere, fit_bins.indices, *trial) for trial in tried):
                return function.binwise(every_bin)
        return function if is_pointwise else function.binwise(fit_bins)

    def _tried(
        self, fit_bins: FitBins, probes: list[Array]
    ) -> tuple[UsersFunction, list[tuple[Array, Array]]]:
        """Return a copy that knows where it works, and up to two such values with their curves."""
        curve, tf1 = self.bind(fit_bins.centres()), root_namespace("TF1")
        tf1.RejectPoint(False)
        tried: list[tuple[Array, Array]] = []
        errors = []
        for values in (probe for probe in probes if len(tried) < 2):
            try:
                tried.append((values, curve(values).copy()))
            except Exception as error:
                errors.append(error)
        if not tried:
            arguments = inspect.signature(self.function).parameters.values()
            whole = [
                one.name for one in arguments if type(one.default) is int and one.name in self.parameters
            ]
            if whole and isinstance(errors[0], TypeError):
                raise InputError(
                    f"{self.name} raised TypeError ({errors[0]}): parameters are real numbers, so put an "
                    f"option after a star, as in f(x, a, *, {whole[-1]}=3)"
                ) from errors[0]
            raise errors[0]
        if tf1.RejectedPoint():
            tf1.RejectPoint(False)
            raise InputError(
                f"{self.name} calls TF1::RejectPoint in bins that are to be fitted: "
                "leave them out with `exclude` (--exclude)"
            )
        function = copy.copy(self)
        function.sound_values = tried[0][0]
        return function, tried

    def _is_pointwise(self, fit_bins: FitBins, values: Array, whole: Array) -> bool:
        """Tell whether each point's value stands alone."""
        some = slice(len(fit_bins) // 3, None, 2 + len(fit_bins) // _PROBED_BINS)
        with contextlib.suppress(*_WRONG_SIZE):  # it insists on the number of bins
            part, own = self.bind(fit_bins.places.centres_of(fit_bins.indices[some]))(values), whole[some]
            return bool(((np.abs(part - own) <= 1e-10 * np.abs(own)) | ~np.isfinite(own)).all())
        return False

    def binwise(self, fit_bins: FitBins) -> Model:
        model = Binwise(self.name, self.parameters, fit_bins, self.bind(fit_bins.centres()))
        model.start = self.start
        return model


def _probes(values: Array, room: Limits | None, fit_bins: FitBins) -> list[Array]:
    """Return values to try. Our own also take the middle of the axis, where a peak would show, and 0.5."""
    if room is None or (room.low == room.high).all():
        return [values]
    middle = fit_bins.places.centres_of(fit_bins.indices[len(fit_bins) // 2 :][:1])[0][0]
    return [values, *(room.clip(np.full(len(values), guess)) for guess in (middle, 0.5, 5.0))]


def _differs(everywhere: Curve, indices: Indices, values: Array, own: Array) -> bool:
    """Tell whether the bins outside change the curve."""
    try:
        return bool((np.abs(everywhere(values)[indices] - own) > 1e-8 * np.abs(own).max()).any())
    except Exception:  # it does not exist on the whole axis
        return False


def _shape_differs(everywhere: Curve, indices: Indices, values: Array, own: Array) -> bool:
    """Tell whether the bins outside do more to the curve than other amplitudes of its terms could."""
    steps = np.diag(0.01 * np.abs(values) + 1e-9)
    try:
        curves = np.array([everywhere(nearby)[indices] for nearby in (values, *(values + steps))])
    except Exception:  # it does not exist on the whole axis
        return False
    curves[1:] -= curves[0]
    if not (np.isfinite(own).all() and np.isfinite(curves).all()):
        return False
    curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-300
    rest = own - np.linalg.lstsq(curves.T, own, rcond=1e-11)[0] @ curves
    return bool(np.linalg.norm(rest) > 1e-8 * np.linalg.norm(own))
