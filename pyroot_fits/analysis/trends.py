"""Fit a quantity against the slices' x, and again under each variation for the systematic errors."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._support.tables import count_of
from .._support.types import Array
from ..api.fit import fit
from ..api.result import FitResult
from ..data.dataset import select_bins
from ..data.points import Points
from ..errors import InputError
from ..models.model import Coordinates, Curve, Model
from ..reading.dataset import parse_selection
from ..reading.models import resolve_model
from .plan import NOMINAL, Slice, TrendSettings, Variation
from .quantities import Fits, Quantity
from .results import FitSummary, TrendResult
from .settings import PARAMETER_KEYS
from .systematics import Measurement, Numbers, Shifts, budget_in

_LEAST_INDEPENDENCE = 1e-9  # the lowest eigenvalue of the points' correlation matrix
_CURVE_POINTS = 200


def fit_trends(
    trends: Sequence[TrendSettings], fits: Fits, barlow: Mapping[str, float]
) -> Iterator[TrendResult]:
    for trend in trends:
        groups: dict[str, Fits] = {}
        for slice_, own in fits.items():
            groups.setdefault(slice_.series if trend.by_series else "", {})[slice_] = own
        for series, members in groups.items():
            yield _trend_result(trend, series, members, barlow)


def _trend_result(trend: TrendSettings, series: str, fits: Fits, barlow: Mapping[str, float]) -> TrendResult:
    model, points = resolve_model(trend.model, 1), _points(trend, fits, NOMINAL)
    nominal, summary = _attempt(trend, model, points, NOMINAL)
    notes = _lacking("it", len(fits) - len(points))
    summaries, parameters, curve = [], {}, None
    if nominal is not None:
        shifts: list[Shifts] = []
        for variation in dict.fromkeys(
            variation for own in fits.values() for variation in own if variation != NOMINAL
        ):
            varied = _points(trend, {slice_: fits[slice_] for slice_ in points}, variation)
            have_failed = any(not fits[e][variation].summary.valid for e in points if variation in fits[e])
            if not (have_failed or any(point.error for point in varied.values())):
                notes.append(
                    f"the variation {variation} gives it no shift, as {trend.quantity} is not fitted there"
                )
                continue
            notes += _lacking(f"the variation {variation}", len(points) - len(varied))
            result, own = _attempt(trend, model, varied, variation, nominal)
            base: FitResult | None = nominal
            if result and len(varied) < len(points):
                # The shift must come from the variation, and not from the points that it lacks.
                base, other = _attempt(trend, model, {e: points[e] for e in varied}, variation, nominal)
                own = own if base else other
            if result and base:
                least = barlow.get(variation.source, 0)
                shifts.append(Shifts.between(variation.source, _numbers(result), _numbers(base), least))
                own = own.with_shifts(shifts[-1])
            summaries.append(own)
        for name, (value, error) in _numbers(nominal).items():
            parameters[name] = Measurement(value, error, budget_in(shifts, name), fixed=name in nominal.fixed)
        curve = _curve(trend, model, nominal, points)
    summaries.insert(0, dataclasses.replace(summary, warnings=[*summary.warnings, *notes]))
    names = [slice_.name for slice_ in points]
    return TrendResult(trend.name, series, parameters, summaries, trend.quantity, model.name, names, curve)


def _numbers(result: FitResult) -> Numbers:
    return {name: (value, result.errors[name]) for name, value in result.values.items()}


def _points(trend: TrendSettings, fits: Fits, variation: Variation) -> dict[Slice, Quantity]:
    """Return the points under a variation. A slice that it does not concern keeps its nominal value."""
    found = {slice_: own.get(variation, own[NOMINAL]).quantities for slice_, own in fits.items()}
    return {slice_: own[trend.quantity] for slice_, own in found.items() if trend.quantity in own}


def _lacking(subject: str, count: int) -> list[str]:
    return [f"{subject} lacks {count_of(count, 'slice')} without a value"] if count else []


def _attempt(
    trend: TrendSettings,
    model: Model,
    points: Mapping[Slice, Quantity],
    variation: Variation,
    near: FitResult | None = None,
) -> tuple[FitResult | None, FitSummary]:
    """Return the fit, if it is valid, and its summary either way."""
    try:
        result = _fit(trend, model, points, near)
    except InputError as error:
        return None, FitSummary(variation, False, [str(error)])
    numbers = dict(result.values), result.chi2, result.ndf, result.p_value
    return result if result.valid else None, FitSummary(
        variation, result.valid, result.warnings, "", *numbers, errors=dict(result.errors)
    )


def _used(trend: TrendSettings, x: Array) -> Array:
    """Return the indices of the points in the trend's range."""
    selection = parse_selection(trend.options.get("range"), trend.options.get("exclude"), 1)
    return np.flatnonzero(select_bins(Points(x, np.zeros(len(x))), *selection))


def _fit(
    trend: TrendSettings, model: Model, points: Mapping[Slice, Quantity], near: FitResult | None
) -> FitResult:
    if not points:
        raise InputError(f"no slice has a value of {trend.quantity}")
    x, quantities = np.array([slice_.x for slice_ in points]), list(points.values())
    used = _used(trend, x)
    x, quantities = x[used], [quantities[index] for index in used]
    y = np.array([quantity.value for quantity in quantities])
    covariance = np.array([[one.covariance_with(other) for other in quantities] for one in quantities])
    errors = np.sqrt(covariance.diagonal())
    if not errors.all() or np.linalg.eigvalsh(covariance / np.outer(errors, errors))[0] < _LEAST_INDEPENDENCE:
        raise InputError(
            f"{trend.quantity} is fixed, shared or tied, so its slices are no separate measurements"
        )
    options = {key: trend.options[key] for key in PARAMETER_KEYS if key in trend.options}

    def starting_at(result: FitResult | None) -> dict[str, Any]:
        free = {n: v for n, v in result.values.items() if n not in result.fixed} if result else None
        return options | ({"start": free} if free else {})

    result = fit(Points(x, y, errors), model, **starting_at(near))
    if np.count_nonzero(covariance) == len(x) or not result.valid:
        return result
    # Slices that share a parameter are correlated: these combinations of them are not.
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    return fit(
        Points(np.arange(len(x)), whitening @ y, 1), _Whitened(model, x, whitening), **starting_at(result)
    )


class _Whitened(Model):
    """A model of linear combinations of another's values.

    Its own coordinate numbers the combinations.
    """

    is_smooth = False

    def __init__(self, model: Model, x: Array, whitening: Array) -> None:
        self.name, self.parameters, self.even_parameters = model.name, model.parameters, model.even_parameters
        self._model, self._x, self._whitening = model, x, whitening

    def bind(self, coordinates: Coordinates) -> Curve:
        curve, rows = self._model.bind((self._x,)), self._whitening[np.rint(coordinates[0]).astype(int)]
        return lambda values: rows @ curve(values)


def _curve(
    trend: TrendSettings, model: Model, result: FitResult, points: Mapping[Slice, Quantity]
) -> tuple[Array, Array, Array]:
    """Return the curve over the fitted points, and a little beyond."""
    x = np.array([slice_.x for slice_ in points])
    low, high = (end(x[_used(trend, x)]) for end in (np.min, np.max))
    beyond = 0.04 * (high - low)
    grid = np.linspace(max(low - beyond, low / 2) if low > 0 else low - beyond, high + beyond, _CURVE_POINTS)
    if isinstance(result.model, _Whitened):
        return grid, *result.derive(lambda values: model(grid, **values))
    return grid, *result.band(grid)
