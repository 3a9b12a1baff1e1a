"""These models are Python functions."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .._support.root import root_namespace
from .._support.types import Array
from ..data.kinds.fit_bins import FitBins
from ..errors import InputError
from .binwise import Binwise
from .function_styles import sequence_style
from .model import Coordinates, Curve, Model

_PROBED_BINS = 1000
_NEEDS_A_NUMBER = re.compile(
    r"truth value of an array|to (a )?(Python )?scalar|is read-only"
)  # NumPy's words
_OUTSIDE_DOMAIN = re.compile(r"math domain error|expected a .*(input|number)")  # those of `math`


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
        self.dimensions = max(dimensions or 1, axes)
        keywords = [
            each for each in arguments if each.kind == each.KEYWORD_ONLY and each.default is each.empty
        ]
        self._keywords = [each.name for each in keywords]
        names = names[self.dimensions :]
        if any(each.kind == each.VAR_POSITIONAL for each in arguments):
            names += [name for name in dict.fromkeys(extra_names) if name not in names + self._keywords]
        self.parameters = (*names, *self._keywords)
        self._takes_arrays: bool | None = None  # unknown until it is called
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

        return curve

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
        is_certain = _NEEDS_A_NUMBER.search(str(error))
        if not is_certain and (self._takes_arrays or not isinstance(error, TypeError)):
            raise error
        try:
            result = self._point_by_point(coordinates, values)
        except Exception:
            if is_certain:
                raise
            raise error from None
        self._takes_arrays = False
        return result

    def _point_by_point(self, coordinates: Coordinates, values: Array) -> Array:
        results = []
        for point in zip(*coordinates, strict=True):
            # Where NumPy would give NaN or infinity, `math` raises.
            try:
                results.append(self._call(list(point), values))
            except (OverflowError, ZeroDivisionError):
                results.append(math.nan)
            except ValueError as error:
                if not _OUTSIDE_DOMAIN.match(str(error)):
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

    def suited_to(self, fit_bins: FitBins, values: Array) -> Model:
        """Return itself if each point's value stands alone, or else a model that sees all bins at once.

        A template, a convolution or `y / y.sum()` would go wrong on a part of the bins. Such a function
        gets the bins of the fit range or, if it insists on their number, all bins of the data.
        """
        points = fit_bins.centres()
        curve = self.bind(points)
        tf1 = root_namespace("TF1")
        tf1.RejectPoint(False)
        try:
            whole = curve(values).copy()
        except (ValueError, IndexError) as error:
            return self._on_all_bins(fit_bins, values, error)
        if tf1.RejectedPoint():
            tf1.RejectPoint(False)
            raise InputError(
                f"{self.name} calls TF1::RejectPoint in bins that are to be fitted: "
                "leave them out with `exclude` (--exclude)"
            )
        some = slice(len(fit_bins) // 3, None, 2 + len(fit_bins) // _PROBED_BINS)
        with contextlib.suppress(ValueError, IndexError):  # it insists on the number of bins
            part = self.bind(tuple(axis[some].copy() for axis in points))(values)
            if (
                (np.abs(part - whole[some]) <= 1e-10 * np.abs(whole[some])) | ~np.isfinite(whole[some])
            ).all():
                return self
        return self._binwise(fit_bins, curve)

    def _on_all_bins(self, fit_bins: FitBins, values: Array, error: Exception) -> Model:
        indices = np.arange(math.prod(fit_bins.places.shape))
        if len(indices) == len(fit_bins):
            raise error
        every_bin = dataclasses.replace(fit_bins, indices=indices)
        curve = self.bind(every_bin.centres())
        try:
            curve(values)
        except (ValueError, IndexError):
            raise error from None
        return self._binwise(every_bin, curve)

    def _binwise(self, fit_bins: FitBins, curve: Curve) -> Model:
        model = Binwise(self.name, self.parameters, fit_bins, curve)
        model.start = self.start
        return model
