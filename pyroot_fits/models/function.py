"""Python functions as models."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support.trial_calls import is_outside_domain, is_raised_on_purpose, works
from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..data.histogram import locate, shape_of
from ..data.points import Points
from ..diagnostic import Diagnostic
from ..errors import InputError
from .model import Coordinates, Curve, Model, ways_to_fewer_axes

_FAULTS_OF_THE_CODE = (InputError, NameError, AttributeError, ImportError, Warning)

_RETRIED_POINTS = 8  # of a function that has worked on arrays, and so has most likely left its domain


class PythonFunction(Model):
    """A function `f(x, a, b)` or `f(x, y, z, a, b)`, on arrays or on numbers.

    `coordinates` are the names of its first arguments, and `keywords` those that it takes by name. If
    `indexed_axes` is not None, it is `f(x, p)` and reads so many coordinates as x[0], x[1] and so on; with 0,
    x is the coordinate itself.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Sequence[str],
        dimensions: int,
        *,
        coordinates: Sequence[str] = (),
        keywords: Sequence[str] = (),
        indexed_axes: int | None = None,
    ) -> None:
        self.function, self.name = function, getattr(function, "__name__", type(function).__name__)
        self.parameters, self.dimensions = (*parameters, *keywords), dimensions
        self._coordinates, self._keywords, self._indexed_axes = list(coordinates), keywords, indexed_axes
        self._takes_arrays: bool | None = None  # unknown until it is called
        self.sound_values: Array | None = None  # a fit then rules out values at which it raises

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        if self._indexed_axes is not None:
            self._check_axes(range(self._indexed_axes), dataset)
        if self._coordinates[:1] != ["x"] or self._coordinates == [*"xyz"[: len(self._coordinates)]]:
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
        if self._indexed_axes is not None:
            try:
                return self.function(coordinates if self._indexed_axes else coordinates[0], values.copy())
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
        if isinstance(error, ValueError) and (
            is_raised_on_purpose(error) or not self._needs_numbers(coordinates, values)
        ):
            raise error
        result = self._point_by_point(coordinates, values)
        self._takes_arrays = False
        return result

    def _needs_numbers(self, coordinates: Coordinates, values: Array) -> bool:
        """Tell whether it fails on an array of a point at which it works as a number.

        Otherwise the values or the number of points are to blame, and single points could give another curve,
        as they would for `y / y.sum()`. The array is a column, which broadcasts against any template.
        """
        step = 1 + len(coordinates[0]) // _RETRIED_POINTS if self._takes_arrays else 1
        for point in zip(*(axis[::-step] for axis in coordinates), strict=True):
            with contextlib.suppress(ArithmeticError, AttributeError, IndexError, TypeError, ValueError):
                column = [np.broadcast_to(x, (2, 1)) for x in point]
                return np.ndim(self._call(list(point), values)) == 0 and not works(self._call, column, values)
        return False

    def _point_by_point(self, coordinates: Coordinates, values: Array) -> Array:
        results = []
        for point in zip(*coordinates, strict=True):
            try:
                results.append(self._call(list(point), values))
            except Exception as error:
                if not is_outside_domain(error, functools.partial(self._call, list(point), values)):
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


class Binwise(Model):
    """A model whose `curve` gives a value for each of `fit_bins`. In any other bin it is NaN."""

    is_smooth = False

    def __init__(self, name: str, parameters: tuple[str, ...], fit_bins: FitBins, curve: Curve) -> None:
        places = fit_bins.places
        self.name, self.parameters, self.dimensions = name, parameters, places.dimensions
        self._edges = (
            tuple(map(_edges_between, places.coordinates)) if isinstance(places, Points) else places.edges
        )
        self._cells, self._rows, twins = np.unique(
            self._cells_of(fit_bins.centres()), return_index=True, return_inverse=True
        )
        self._first_at_same_place = None if len(self._cells) == len(fit_bins) else self._rows[twins]
        self._curve = curve
        self._latest: tuple[bytes | None, Array] = (None, np.empty(0))

    def _cells_of(self, coordinates: Coordinates) -> Indices:
        return np.asarray(np.ravel_multi_index(locate(self._edges, coordinates), shape_of(self._edges)))

    def bind(self, coordinates: Coordinates) -> Curve:
        cells = self._cells_of(coordinates)
        found = np.minimum(np.searchsorted(self._cells, cells), len(self._cells) - 1)
        outside, rows = self._cells[found] != cells, self._rows[found]
        return lambda values: np.where(outside, np.nan, self._in_all_bins(values)[rows])

    def _in_all_bins(self, values: Array) -> Array:
        if self._latest[0] != values.tobytes():  # the blocks of a large fit ask in turn
            result, twins = self._curve(values), self._first_at_same_place
            if twins is not None and not np.allclose(result, result[twins], 1e-12, 0, equal_nan=True):
                raise InputError(
                    f"{self.name} gives different values for points with the same coordinates: "
                    "fit such sets of points as channels of `fit_together`"
                )
            self._latest = (values.tobytes(), result)
        return self._latest[1]


def _edges_between(coordinates: Array) -> Array:
    """Return the edges of bins in which each place belongs to the nearest point."""
    places = np.unique(coordinates)
    return np.concatenate([[-np.inf], (places[1:] + places[:-1]) / 2, [np.inf]])
