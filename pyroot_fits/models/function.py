"""These models are Python functions."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .._support.limits import Limits
from .._support.root import root_namespace
from .._support.trial_calls import is_outside_domain, is_raised_on_purpose, works
from .._support.types import Array, Indices
from ..data.dataset import Dataset
from ..data.kinds.fit_bins import FitBins
from ..diagnostic import Diagnostic
from ..errors import InputError
from .binwise import Binwise
from .function_styles import sequence_style
from .model import Coordinates, Curve, Model, ways_to_fewer_axes

_PROBED_BINS = 1000
_WRONG_SIZE = (ValueError, IndexError, TypeError)  # of a function that is written for other bins


_LIKE_A_PARAMETER = re.compile(
    r"(?i)(a|n|c|h|p0|a0|n0|c0|amp\w*|height|area|norm\w*|const\w*|scale|yield\w*|mu|mean|sigma|width|tau|slope)"
)
_FAULTS_OF_THE_CODE = (InputError, NameError, AttributeError, ImportError, Warning)


def _coordinates_among(arguments: Sequence[inspect.Parameter], axes: int, named: Collection[str]) -> int:
    """Return how many of the first arguments are coordinates: one an axis, or up to a plain parameter."""
    for count, argument in enumerate(arguments[1:axes], 1):
        has_a_value = argument.name in named or isinstance(argument.default, numbers.Real)
        if argument.name not in "yz" and (has_a_value or _LIKE_A_PARAMETER.fullmatch(argument.name)):
            return count
    return axes


class PythonFunction(Model):
    """`f(x, a, b)` or `f(x, y, z, a, b)`, on arrays or on numbers. Defaults are start values.

    The parameters of `f(x, *values)` take `extra_names`; those of `f(x, p)` are p0, p1, ….
    """

    def __init__(
        self, function: Callable[..., Any], dimensions: int | None, extra_names: Collection[str]
    ) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__)
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name} has no signature to take its parameters' names from") from error
        positional = [
            each for each in arguments if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        ]
        names = [each.name for each in positional]
        axes = next((n for n in (3, 2) if names[:n] == ["x", "y", "z"][:n]), 1)
        self.dimensions = max(_coordinates_among(positional, dimensions or 1, extra_names), axes)
        keywords = [
            each for each in arguments if each.kind == each.KEYWORD_ONLY and each.default is each.empty
        ]
        self._keywords = [each.name for each in keywords]
        self._coordinates, names = names[: self.dimensions], names[self.dimensions :]
        if any(each.kind == each.VAR_POSITIONAL for each in arguments):
            names += [name for name in dict.fromkeys(extra_names) if name not in names + self._keywords]
        self.parameters = (*names, *self._keywords)
        self._takes_arrays: bool | None = None  # unknown until it is called
        self.sound_values: Array | None = None  # a fit then rules out values at which it raises
        self._style = None
        # A parameter with a value or limits under its own name is a number. Otherwise, trial calls tell.
        is_named = self.parameters[:1] and (
            self.parameters[0] in extra_names or isinstance(arguments[-1].default, numbers.Real)
        )
        if len(arguments) == len(positional) == 2 and not is_named:
            self._style = sequence_style(function, self.name, extra_names)
        if self._style:
            self.parameters = self._style.names
            self.dimensions = max(dimensions or 1, self._style.axes) if self._style.axes else 1
        if not self.parameters:
            raise InputError(
                f"{self.name} has no parameters after its {self.dimensions} coordinate(s): "
                "write f(x, a, b), or name those of f(x, *values) in `start`"
            )
        self.start = {
            each.name: float(each.default)
            for each in positional[self.dimensions :]
            if isinstance(each.default, numbers.Real)
        }

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        if self._style:
            self._check_axes(range(self._style.axes), dataset)
        if (
            self._style
            or self._coordinates[:1] != ["x"]
            or self._coordinates == [*"xyz"[: len(self._coordinates)]]
        ):
            return []
        message = (
            f"{', '.join(self._coordinates)} are taken as the coordinates of {self.name}: "
            f"if it is a function of x alone, {ways_to_fewer_axes('x')}"
        )
        return [Diagnostic("coordinates", message)]

    def bind(self, coordinates: Coordinates) -> Curve:
        shape = coordinates[0].shape
        for axis in coordinates:
            axis.flags.writeable = False  # the same arrays serve every call

        def curve(values: Array) -> Array:
            if self._takes_arrays is False:
                return self._point_by_point(coordinates, values)
            try:
                result = self._call(coordinates, values)
            except (TypeError, ValueError, DeprecationWarning) as error:
                return self._retried(coordinates, values, error)
            self._takes_arrays = self._takes_arrays or shape != (1,) or None
            if type(result) is np.ndarray and result.shape == shape and result.dtype == np.float64:
                return result
            return self._as_values(result, shape)

        sound = self.sound_values

        def forgiving(values: Array) -> Array:
            try:
                return curve(values)
            except _FAULTS_OF_THE_CODE:
                raise
            except Exception:
                # If it fails here again, but still works where it did, then the values are to blame.
                if works(curve, values) or sound is None or not works(curve, sound):
                    raise
                return np.full(shape, math.nan)

        return curve if sound is None else forgiving

    def _call(self, coordinates: Sequence[Any], values: Array) -> Any:
        if self._style:
            try:
                return self.function(coordinates if self._style.axes else coordinates[0], values.copy())
            except IndexError as error:
                raise InputError(
                    f"{self.name} raised IndexError ({error}): if it reads more than {len(values)} "
                    f"parameters, give the last one in `start`, as in p{len(values)}=1"
                ) from error
        if not self._keywords:
            return self.function(*coordinates, *values)
        positional = len(values) - len(self._keywords)
        named = dict(zip(self._keywords, values[positional:], strict=True))
        return self.function(*coordinates, *values[:positional], **named)

    def _retried(self, coordinates: Coordinates, values: Array, error: Exception) -> Array:
        """Try point by point after a call on arrays has failed, as `math.exp(x)` and `if x > 0` need."""
        if isinstance(error, ValueError):
            # A column of points broadcasts against any template, so then only their number was wrong.
            column = [np.broadcast_to(axis[:1], (2, 1)) for axis in coordinates]
            if is_raised_on_purpose(error) or works(self._call, column, values):
                raise error
        result = self._point_by_point(coordinates, values)
        self._takes_arrays = False
        return result

    def _point_by_point(self, coordinates: Coordinates, values: Array) -> Array:
        results, nans = [], ([np.float64("nan")] * len(coordinates), values * math.nan)
        for point in zip(*coordinates, strict=True):
            try:
                results.append(self._call(list(point), values))
            except Exception as error:
                if not is_outside_domain(error, lambda: self._call(*nans)):
                    raise
                results.append(math.nan)
            if np.ndim(results[-1]):
                raise InputError(f"{self.name} must return one number for one point")
        return self._as_values(results, coordinates[0].shape)

    def _as_values(self, result: Any, shape: tuple[int, ...]) -> Array:
        array = np.asarray(result)
        if array.dtype.kind not in "iuf" or array.shape not in (shape, ()):
            raise InputError(
                f"{self.name} must return a real number for each of the {shape[0]} points, "
                f"but returned {type(result).__name__} of {array.dtype}, shape {array.shape}"
            )
        if array.dtype.kind == "f" and array.dtype.itemsize < 8:
            raise InputError(f"{self.name} returns {array.dtype}, too coarse for MINUIT: compute in float64")
        return np.broadcast_to(array, shape).astype(float)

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
        is_pointwise = all(self._is_pointwise(fit_bins, *each) for each in tried)
        # A convolution looks pointwise where it is flat. On many bins, that is too rare to pay for.
        if every_bin is not None and may_see_all and not (is_pointwise and size > _PROBED_BINS * 10):
            everywhere, differs = self.bind(every_bin.centres()), _differs if is_pointwise else _shape_differs
            if any(differs(everywhere, fit_bins.indices, *each) for each in tried):
                return function.binwise(every_bin)
        return function if is_pointwise else function.binwise(fit_bins)

    def _tried(
        self, fit_bins: FitBins, probes: list[Array]
    ) -> tuple[PythonFunction, list[tuple[Array, Array]]]:
        """Return a copy that knows where it works, and up to two such values with their curves."""
        curve, tf1 = self.bind(fit_bins.centres()), root_namespace("TF1")
        tf1.RejectPoint(False)
        tried: list[tuple[Array, Array]] = []
        errors = []
        for values in (each for each in probes if len(tried) < 2):
            try:
                tried.append((values, curve(values).copy()))
            except Exception as error:
                errors.append(error)
        if not tried:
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
    return [values, *(room.clip(np.full(len(values), each)) for each in (middle, 0.5, 5.0))]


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
        curves = np.array([everywhere(each)[indices] for each in (values, *(values + steps))])
    except Exception:  # it does not exist on the whole axis
        return False
    curves[1:] -= curves[0]
    if not (np.isfinite(own).all() and np.isfinite(curves).all()):
        return False
    curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-300
    rest = own - np.linalg.lstsq(curves.T, own, rcond=1e-11)[0] @ curves
    return bool(np.linalg.norm(rest) > 1e-8 * np.linalg.norm(own))
