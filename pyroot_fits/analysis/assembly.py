"""Assemble the results of an analysis from its nominal chain, and from what each variation does to that."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from .chain import Chain, Shifted, Varied, lacking
from .labels import SERIES
from .plan import Plan, Slice
from .quantities import Quantity, numbers_of
from .results import Across, SliceResult, TrendResult
from .steps import LIKELIHOOD, POINTS, SERIES_X, TrendSettings
from .systematics import Measurement, are_falling, budget_in
from .trends import TrendFit

_DIFFERENT_FROM = 0.5  # σ between the two methods of a trend
Result = TypeVar("Result", SliceResult, TrendResult)


def _measurements(quantities: Mapping[str, Quantity], varied: Sequence[Shifted]) -> dict[str, Measurement]:
    shifts = [fit.shifts for fit in varied if fit.shifts]
    return {
        name: Measurement(own.value, own.error, budget_in(shifts, name), own.minos, not own.error)
        for name, own in quantities.items()
    }


def slice_results(chain: Chain, variations: Sequence[Varied]) -> list[SliceResult]:
    results, groups, steps = [], shared_by(chain), chain.plan.steps
    hidden = {*steps.derived, *(f"{name}.{own}" for name, fixed in steps.passes.items() for own in fixed)}
    for slice_, every in chain.quantities.items():
        # Derived quantities come last, as the file lists them. What a second pass has fixed is the trend's.
        names = [*(name for name in every if name not in hidden), *steps.derived]
        own = {name: every[name] for name in names if name in every}
        varied = [
            variation.slices[slice_.name] for variation in variations if slice_.name in variation.slices
        ]
        fits = [chain.summaries[slice_].with_numbers(numbers_of(own)), *(fit.summary for fit in varied)]
        place = slice_.x, slice_.x_range, groups[slice_]
        results.append(SliceResult(slice_.name, slice_.series, _measurements(own, varied), fits, *place))
    return results


def shared_by(chain: Chain) -> dict[Slice, dict[str, str]]:
    """Return for each slice the parameters that it shares with others, each with the name of that group."""
    holders = collections.defaultdict(list)
    for slice_, fit in chain.fits.items():
        for name, full in fit.naming.parameters.items():
            holders[fit.origin, full, name].append(slice_)
    groups: dict[Slice, dict[str, str]] = {slice_: {} for slice_ in chain.fits}
    for (_, full, name), slices in holders.items():
        for slice_ in slices if len(slices) > 1 else ():
            series = slice_.series if slice_.settings.get("together") == SERIES else ""
            group = dict.fromkeys(filter(None, [series, full.rpartition(".")[0] if full != name else ""]))
            groups[slice_][name] = ", ".join(group) or "all"
    return groups


def trend_results(chain: Chain, variations: Sequence[Varied]) -> Iterator[TrendResult]:
    for settings in chain.plan.steps.trends.values():
        for series in chain.plan.curves[settings.name] if settings.model is not None else ():
            yield _trend_result(chain, settings, series, variations)


def _trend_result(
    chain: Chain, settings: TrendSettings, series: str, variations: Sequence[Varied]
) -> TrendResult:
    curve, points = (settings.name, series), chain.points(settings, series)
    fit, trend = chain.trends[curve], chain.trend(settings, series, points)
    other, notes = trend.by(POINTS if fit.method == LIKELIHOOD else LIKELIHOOD), []
    if fit.source and fit.method != settings.method:
        why = other.summary.warnings[0]
        notes.append(
            f"it is fitted by least squares on the points, since the likelihoods cannot be used: {why}"
        )
    elif fit.method == POINTS and _differ(fit, other):
        notes.append(
            'the likelihoods give another curve, so this one may be biased: leave out method = "points"'
        )
    if missing := len(chain.plan.curves[settings.name][series]) - len(points):
        notes.append(lacking("it", missing, settings))
    notes += [variation.notes[curve] for variation in variations if curve in variation.notes]
    varied = [variation.trends[curve] for variation in variations if curve in variation.trends]
    return TrendResult(
        settings.name,
        series,
        _measurements(fit.parameters, varied),
        [fit.summary.with_warnings(notes), *(fit.summary for fit in varied)],
        settings.quantity,
        trend.model.name,
        [slice_.series if settings.against and not settings.at else slice_.name for slice_ in points],
        fit.band(),
        fit.method,
        other.summary if _differ(fit, other) else None,
        settings.against,
    )


def with_directions(results: Sequence[Result], plan: Plan) -> list[Result]:
    """Tell each measurement which of the correlated sources lower it, where they raise others of its name."""
    groups = collections.defaultdict(list)
    for index, result in enumerate(results):
        for name in result.parameters:
            groups[isinstance(result, TrendResult) and result.name, name].append(index)
    falling = collections.defaultdict(list)
    for source in plan.studies.correlated:
        alternatives = sorted(variation for variation in plan.variations if variation.source == source)
        values = [{fit.variation: fit.values for fit in result.fits if fit.valid} for result in results]
        for (_, name), indices in groups.items():
            shifts = np.zeros((len(alternatives), len(indices)))
            for column, index in zip(shifts.T, indices, strict=True):
                own = results[index].parameters[name]
                column[:] = [
                    values[index].get(one, {}).get(name, own.value) - own.value for one in alternatives
                ]
                column /= own.error or abs(own.value) or 1
            for index in np.compress(are_falling(np.nan_to_num(shifts)), indices):
                falling[index, name].append(source)
    return [
        dataclasses.replace(
            result,
            parameters={
                name: dataclasses.replace(own, falling=tuple(falling[index, name]))
                for name, own in result.parameters.items()
            },
        )
        for index, result in enumerate(results)
    ]


def _differ(fit: TrendFit, other: TrendFit) -> bool:
    pairs = ((fit.parameters[name], own) for name, own in other.parameters.items() if fit.source)
    return any(abs(first.value - second.value) > _DIFFERENT_FROM * first.error for first, second in pairs)


def across_series(plan: Plan, slices: Sequence[SliceResult], trends: Sequence[TrendResult]) -> list[Across]:
    """Return what is drawn across the series: what a trend asks for, and every parameter of one along x."""
    steps, by_name = plan.steps, {slice_.name: slice_ for slice_ in slices}
    wanted: dict[tuple[str, tuple[float, ...], str], list[str]] = {
        (f"{trend.name}.{name}", (), SERIES_X): [f"{trend.name}.{name}"]
        for trend in trends
        for name, parameter in trend.parameters.items()
        if steps.series_x and trend.series and not trend.against and not parameter.fixed
    }
    for settings in (settings for settings in steps.trends.values() if settings.against):
        wanted.setdefault((settings.quantity, settings.at, settings.against), []).append(settings.name)

    def of_slices(trend: str, quantity: str) -> Iterator[SliceResult]:
        for label, places in plan.curves[trend].items():
            for slice_, x in places.items():
                own = by_name[slice_.name]
                measured = {name: found for name, found in own.parameters.items() if name == quantity}
                yield SliceResult(own.name, label, measured, own.fits, x, None)

    def of_trends(quantity: str, against: str) -> Iterator[SliceResult]:
        step, name = steps.origin(quantity)
        for trend in (trend for trend in trends if step and trend.name == step.name):
            measured = {quantity: trend.parameters[name]} if trend.valid else {}
            yield SliceResult(
                trend.title, "", measured, trend.fits, steps.place_of(trend.series, against), None
            )

    return [
        Across(
            names[0],
            quantity,
            against,
            at,
            [*(of_slices(names[0], quantity) if at else of_trends(quantity, against))],
            [trend for trend in trends if trend.against and trend.name in names],
        )
        for (quantity, at, against), names in wanted.items()
    ]


def doubts_about_barlow(slices: Sequence[SliceResult]) -> list[str]:
    """Warn where shifts were left out that come from another fixed value, and so are no noise."""
    sources = dict.fromkeys(
        fit.variation.source
        for slice_ in slices
        for fit in slice_.fits
        if fit.left_out
        and any(math.isinf(z) and not fit.errors[name] for name, z in fit.significances.items())
    )
    return [
        f"barlow has left out shifts of {source}, which changes a fixed value, so they are no noise: name "
        "the sources that it is for, as in barlow = { fit_range = 2 }"
        for source in sources
    ]
