"""Backgrounds, which are factors on a correlation function, and the models of those without parameters."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support.types import Array
from ..api.load import load_result
from ..api.result import ChannelResult, FitResult
from ..data.dataset import Dataset
from ..data.histogram import Histogram, centres, locate
from ..data.json_form import data_to_json
from ..data.points import Points
from ..diagnostic import Diagnostic, Note
from ..errors import InputError
from ..models.model import Coordinates, Curve, Derivatives, FittedValues, Model
from ..reading.columns import Wish
from ..reading.grid import Grid
from ..reading.measurements import BinnedValues, Measurements
from ..reading.sources import as_histogram, as_points, open_source

OVERFLOW, _FEW = "overflow", 0.005
_NOTABLE_NOISE = 0.3  # of the data's errors, which are then too small by 4%


def read_background(source: Any) -> Model:
    """Return the curve of an earlier result, or the shape of a simulation."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".json"):
        source = load_result(source)
    if isinstance(source, FitResult):
        source = ChannelResult(source, source.problem.only_channel("a background"))
    return FittedCurve.of(source) if isinstance(source, ChannelResult) else SimulatedShape(read_shape(source))


def read_shape(source: Any) -> Histogram | Points:
    """Return the values of a histogram, a profile, a graph or a table. They need no errors."""
    found = open_source(source, Wish(points=True, expects_errors=False))
    if isinstance(found, BinnedValues) and len(found.grid.axes) > 1:
        return as_histogram(found.grid)
    if isinstance(found, BinnedValues | Measurements | Points):
        return as_points(found)
    shape = as_histogram(found)
    if (
        isinstance(found, Grid)
        and (beyond := found.axes[0].beyond) > _FEW * (total := shape.counts.sum()) > 0
    ):
        shape.notes += (
            Note(OVERFLOW, f"its under- and overflow hold {beyond / (beyond + total):.1%} of it"),
        )
    return shape


class _WithoutParameters(Model):
    parameters = ()

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives:
        curve, rows = self.bind(coordinates), np.empty((0, len(coordinates[0])))
        return lambda values: (curve(values), rows)


class FixedFunction(_WithoutParameters):
    """A Python function of the coordinates alone."""

    def __init__(self, function: Callable[..., Any], dimensions: int) -> None:
        self.name, self.dimensions = getattr(function, "__name__", "function"), dimensions
        self._function = np.vectorize(function, otypes=[float])

    def bind(self, coordinates: Coordinates) -> Curve:
        try:
            factors = self._function(*coordinates)
        except ValueError as error:
            raise InputError(
                f"the background {self.name} must return one number for a point: {error}"
            ) from error
        return lambda values: factors


class FittedCurve(_WithoutParameters):
    """A `model` at its fitted `values`. Each row of `steps` moves those by one independent σ."""

    def __init__(self, model: Model, values: Any, steps: Any, spans: Sequence[Sequence[float]]) -> None:
        self.name, self.dimensions, self.input_files = model.name, model.dimensions, model.input_files
        self._model, self._values, self._steps, self._spans = model, np.array(values), np.array(steps), spans

    @classmethod
    def of(cls, channel: ChannelResult) -> FittedCurve:
        result = channel.whole
        if not result.valid:
            raise InputError("a fit that is not valid cannot be a background")
        if not channel.model.is_smooth:
            raise InputError(f"{channel.model.name} has no curve between its bins, or its code is not stored")
        rows = channel.prepared.by_own_names(
            dict(zip(result.values, result.estimate.reported_factor, strict=True))
        )
        steps = np.transpose([*rows.values()])
        return cls(channel.model, [*channel.values.values()], steps, channel.prepared.dataset.spans)

    def bind(self, coordinates: Coordinates) -> Curve:
        factors = self._model.bind(coordinates)(self._values).copy()
        return lambda values: factors

    @np.errstate(all="ignore")
    def check(self, dataset: Dataset) -> list[Diagnostic]:
        bins, found = dataset.fit_bins.informative(), []
        for x, (low, high) in zip(bins.centres(), self._spans, strict=True):
            if x.min() < low or x.max() > high:
                message = (
                    f"it was fitted from {low:g} to {high:g}, and is used from {x.min():g} to {x.max():g}"
                )
                found.append(Diagnostic("extrapolated-background", message))
        curve, (value, lower, upper) = self._model.bind(bins.centres()), bins.error_bars()
        factors, precisions = curve(self._values).copy(), np.nan_to_num(2 * value / (upper - lower)) ** 2
        changes = np.array([curve(self._values + 1e-3 * step) / factors - 1 for step in self._steps]) / 1e-3
        if len(changes) and precisions.any():
            changes -= np.average(changes, axis=1, weights=precisions)[:, None]  # the norm takes that up
            if (most := float(np.sqrt(np.sum(changes**2 * precisions)))) > _NOTABLE_NOISE:
                message = (
                    f"it is taken as exact, though its own errors could move a result by up to {most:.1f} σ: "
                    "to include them, fit both together, with its formula as the background"
                )
                found.append(Diagnostic("noisy-background", message))
        return found

    def recipe(self) -> dict[str, Any] | None:
        if (curve := self._model.recipe()) is None:
            return None
        numbers = {"values": self._values.tolist(), "steps": self._steps.tolist(), "spans": self._spans}
        return {"type": "fitted", "curve": curve, "names": list(self._model.parameters), **numbers}


class SimulatedShape(_WithoutParameters):
    """A histogram's values, or points. In 1D, lines join them; in 3D, each fills its bin."""

    def __init__(self, shape: Histogram | Points) -> None:
        if isinstance(shape, Points) and shape.dimensions > 1:
            raise InputError("in several dimensions, a simulated background must be a histogram")
        self.name, self.dimensions, self.input_files = shape.name or "shape", shape.dimensions, shape.files
        self._shape = shape
        self._values = shape.values if isinstance(shape, Points) else shape.counts
        if not (self._values > 0).any():
            raise InputError("the background has no value above zero")

    def _at(self, contents: Array, coordinates: Coordinates) -> Array:
        shape = self._shape
        if isinstance(shape, Histogram) and shape.dimensions > 1:
            return contents[locate(shape.edges, coordinates)]
        x = shape.coordinates[0] if isinstance(shape, Points) else centres(shape.edges[0])
        filled = np.flatnonzero(self._values > 0)
        filled = filled[np.argsort(x[filled])]
        return np.interp(coordinates[0], x[filled], contents[filled])

    def bind(self, coordinates: Coordinates) -> Curve:
        factors = self._at(self._values, coordinates)
        return lambda values: factors

    def _spans(self) -> list[tuple[float, float]]:
        """Return what the shape covers. An outer point stands for half the way to its neighbour."""
        if isinstance(self._shape, Histogram):
            return [(edges[0], edges[-1]) for edges in self._shape.edges]
        x = np.unique(self._shape.coordinates[0])
        gaps = np.diff(x) if len(x) > 1 else np.zeros(1)
        return [(x[0] - gaps[0] / 2, x[-1] + gaps[-1] / 2)]

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        shape, bins = self._shape, dataset.fit_bins.informative()
        coordinates = bins.centres()
        for x, (low, high) in zip(coordinates, self._spans(), strict=True):
            if x.min() < low or x.max() > high:
                raise InputError(
                    f"it covers {low:g} to {high:g}, but the data in the fit range run from {x.min():g} to "
                    f"{x.max():g}: it must be in their variable and unit; or narrow the fit with `range` "
                    "(--range)"
                )
        if (highest := max(x.max() for x in coordinates)) < 0.01 * self._spans()[0][1]:
            raise InputError(
                f"it reaches {self._spans()[0][1]:g}, and the data only {highest:g}: it must be in their unit"
            )
        if isinstance(shape, Histogram):
            used = np.ravel_multi_index(locate(shape.edges, coordinates), shape.shape)
        else:
            order = np.argsort(x := shape.coordinates[0])
            used = order[np.searchsorted((x[order][1:] + x[order][:-1]) / 2, coordinates[0])]  # the nearest
        for index in used[~(self._values.flat[used] > 0)][:1]:
            raise InputError(
                f"its {shape.describe_bin(index)} holds {self._values.flat[index]:g}, where the data are "
                "fitted: leave that out with `range` (--range), or give it wider bins"
            )
        return self._about_its_noise(dataset)

    def _about_its_noise(self, dataset: Dataset) -> list[Diagnostic]:
        shape, bins = self._shape, dataset.fit_bins.informative()
        errors = shape.errors if isinstance(shape, Points) else shape.variances
        if errors is None:
            return []
        errors = errors if isinstance(shape, Points) else np.sqrt(errors)
        own = self._at(errors / self._values, bins.centres())
        value, low, high = bins.error_bars()
        shares = (own * value / ((high - low) / 2))[np.isfinite(high)]
        if not len(shares) or not (noise := float(np.nanmedian(shares))) > _NOTABLE_NOISE:
            return []
        message = (
            f"its errors are {noise:.1f} times those of the data, but it is taken as exact, so the fit's "
            "errors and p-value are too small: fit a formula to it, and use that"
        )
        return [Diagnostic("noisy-background", message)]

    def recipe(self) -> dict[str, Any]:
        return {"type": "shape", "shape": data_to_json(self._shape)}


@np.errstate(all="ignore")
def doubts_about(background: Model, fitted: FittedValues) -> list[Diagnostic]:
    """Warn of a fitted background that is not positive, or whose level is as free as the norm."""
    curve, values = background.bind(fitted.rates.fit_bins.thinned(200).centres()), fitted.values
    best = np.array([values[name] for name in background.parameters])
    factors = curve(best).copy()
    if (factors <= 0).any():
        return [Diagnostic("negative-background", "the background is not above zero in all of the fit range")]
    steps = np.diag(1e-6 * np.abs(best) + 1e-12)[[fitted.errors[name] != 0 for name in background.parameters]]
    if fitted.free or fitted.errors["norm"] == 0 or not len(steps):
        return []
    changes = np.nan_to_num(
        np.array([curve(best + step) / factors - 1 for step in steps]).T, posinf=0, neginf=0
    )
    if np.abs(changes @ np.linalg.lstsq(changes, np.ones(len(factors)), rcond=None)[0] - 1).max() > 1e-3:
        return []
    message = (
        "the background can change its overall level, as norm does: write it so that it tends to 1, as "
        "1+[b]*x does, or fix norm to 1 (--fix norm=1)"
    )
    return [Diagnostic("background-level", message)]
