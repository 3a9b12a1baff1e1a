"""Models that are Python functions on arrays."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._support.aliases import Array
from ..data.fit_bins import FitBins
from ..data.histogram import Edges, locate, shape_of
from ..errors import InputError
from .base import Coordinates, Curve, Model

_PROBED_BINS = 1000


class PythonFunction(Model):
    """`f(x, a, b)` or `f(x, y, z, a, b)`. Defaults are start values; `*args` take `extra_names`."""

    def __init__(
        self, function: Callable[..., Any], dimensions: int | None, extra_names: Iterable[str]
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
        function, keywords, shape = self.function, self._keywords, coordinates[0].shape
        positional = len(self.parameters) - len(keywords)
        for axis in coordinates:
            axis.flags.writeable = False  # the same arrays serve every call

        def curve(values: Array) -> Array:
            if keywords:
                named = dict(zip(keywords, values[positional:], strict=True))
                result = function(*coordinates, *values[:positional], **named)
            else:
                result = function(*coordinates, *values)
            if type(result) is np.ndarray and result.shape == shape and result.dtype == np.float64:
                return result
            return self._as_values(result, shape)

        return curve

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
        """Itself, if a point's value depends on that point alone; else a model that sees all bins at once.

        A template, a convolution or `y / y.sum()` would go wrong on a part of the bins.
        """
        points = fit_bins.centres()
        curve = self.bind(points)
        some = slice(len(fit_bins) // 3, None, 2 + len(fit_bins) // _PROBED_BINS)
        whole = curve(values)[some].copy()
        try:
            part = self.bind(tuple(axis[some].copy() for axis in points))(values)
            if ((np.abs(part - whole) <= 1e-10 * np.abs(whole)) | ~np.isfinite(whole)).all():
                return self
        except (ValueError, IndexError):
            pass  # it insists on the full number of bins
        model = Binwise(self.name, self.parameters, fit_bins.places.edges, fit_bins.indices, curve)  # type: ignore[union-attr]
        model.start = self.start
        return model


class Binwise(Model):
    """A model whose `curve` gives the values of a fixed set of bins, all at once."""

    is_smooth = False

    def __init__(self, name: str, parameters: tuple[str, ...], edges: Edges, bins: Any, curve: Curve) -> None:
        self.name, self.parameters, self.dimensions = name, parameters, len(edges)
        self._edges, self._bins, self._curve = edges, bins, curve
        self._latest: tuple[bytes, Array] = (b"", np.empty(0))

    def bind(self, coordinates: Coordinates) -> Curve:
        flat = np.ravel_multi_index(locate(self._edges, coordinates), shape_of(self._edges))
        rows = np.minimum(np.searchsorted(self._bins, flat), len(self._bins) - 1)
        outside = self._bins[rows] != flat

        def curve(values: Array) -> Array:
            if self._latest[0] != values.tobytes():  # the blocks of a large fit ask in turn
                self._latest = (values.tobytes(), self._curve(values))
            return np.where(outside, np.nan, self._latest[1][rows])

        return curve
