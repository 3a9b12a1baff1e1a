"""Take the steps after the fits: once for the nominal results, and once more under each variation.

A variation's shift is taken against a *base*, which is the nominal chain without the slices that the
variation lacks. So it comes from the variation, and not from the points that are missing.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._support.tables import count_of
from ..errors import InputError
from ..reading.models import resolve_model
from .plan import NOMINAL, Plan, Slice, Variation
from .quantities import Quantity, derived, numbers_of
from .results import FitSummary
from .second_pass import second_pass
from .settings import describe
from .slice_fits import Origin, SliceFit
from .steps import DERIVED, LIKELIHOOD, POINTS, SERIES_X, TREND, Step, TrendSettings
from .systematics import Shifts
from .trends import Trend, TrendFit

T = TypeVar("T")
Curve = tuple[str, str]  # a trend's name, and its series


class Chain:
    """The `quantities` of all slices and the fitted `trends`, as far as the steps have come.

    A step whose inputs are the very objects that it has had before is not taken again: its result is `known`.
    """

    def __init__(self, plan: Plan, fits: Mapping[Slice, SliceFit], known: dict[Any, Any]) -> None:
        self.plan, self.fits, self.known = plan, fits, known
        self.quantities = {slice_: dict(fit.quantities) for slice_, fit in fits.items()}
        self.summaries = {slice_: fit.summary for slice_, fit in fits.items()}
        self.trends: dict[Curve, TrendFit] = {}

    def _once(self, key: tuple[Any, ...], compute: Callable[[], T]) -> T:
        if key not in self.known:
            self.known[key] = compute()
        return self.known[key]

    def _trend_at(self, trend: TrendSettings, slice_: Slice) -> TrendFit:
        series = slice_.series if trend.by_series else ""
        return self.trends[trend.name, next(iter(self.plan.curves[trend.name])) if trend.against else series]

    def quantity(self, name: str, slice_: Slice) -> Quantity | None:
        """Return a quantity of a slice, or a parameter of a trend through it."""
        if trend := self.plan.steps.trend_behind(name):
            return self._trend_at(trend, slice_).parameters.get(self.plan.steps.origin(name)[1])
        return self.quantities[slice_].get(name)

    def points(self, trend: TrendSettings, series: str) -> dict[Slice, Quantity]:
        """Return the points of a trend. A fixed value is no measurement, and yields to any others."""
        found = {
            slice_: self.quantity(trend.quantity, slice_) for slice_ in self.plan.curves[trend.name][series]
        }
        points = {slice_: quantity for slice_, quantity in found.items() if quantity}
        return {
            slice_: quantity for slice_, quantity in points.items() if quantity.own.matrix.any()
        } or points

    def trend(
        self,
        trend: TrendSettings,
        series: str,
        points: Mapping[Slice, Quantity],
        near: TrendFit | None = None,
    ) -> Trend:
        """Return a trend through some points, which is fitted when it is asked for."""

        def new() -> Trend:
            x = np.array([self.plan.curves[trend.name][series][slice_] for slice_ in points])
            start = {name: own.value for name, own in near.parameters.items() if own.error} if near else {}
            return Trend(trend, resolve_model(trend.model, 1), x, [*points.values()], start)

        return self._once((TREND, trend.name, series, *points.values()), new)

    def take(self, step: Step) -> None:
        """Take a step that gives quantities of the slices."""
        if step.kind == DERIVED:
            for slice_ in (slice_ for slice_, own in self.quantities.items() if own):
                self._derive(step.name, slice_)
            return
        together: dict[Origin, list[Slice]] = collections.defaultdict(list)
        for slice_, fit in self.fits.items():
            if fit.origin:
                together[fit.origin].append(slice_)
        for origin, slices in together.items():
            self._fit_again(step.name, origin, slices)

    def _derive(self, name: str, slice_: Slice) -> None:
        steps, expression = self.plan.steps, self.plan.steps.derived[name]
        constants = {"x": slice_.x} | ({SERIES_X: steps.series_x[slice_.series]} if steps.series_x else {})
        inputs = {used: self.quantity(used, slice_) for used in expression.names if used not in constants}
        for used in (used for used, quantity in inputs.items() if quantity is None):
            step, _ = steps.origin(used)
            # Otherwise the slice's model lacks a parameter, which is no failure.
            if step and (step.kind == TREND or step.name in self.summaries[slice_].lacking):
                self._lacks(slice_, name, f"it needs the {step}")
            return
        given = {used: quantity for used, quantity in inputs.items() if quantity}
        own = {used: quantity for used, quantity in given.items() if not steps.trend_behind(used)} or given
        held = {used: quantity for used, quantity in given.items() if used not in own}
        found = self._once(
            (DERIVED, name, slice_, *given.values()), lambda: derived(expression, constants, own, held)
        )
        if math.isfinite(found.value + found.error):
            self.quantities[slice_][name] = found
        else:
            note = f"{name} is not finite at the fitted values, and is left out"
            self.summaries[slice_] = self.summaries[slice_].with_warnings([note])

    def _lacks(self, slice_: Slice, name: str, why: str) -> None:
        summary = self.summaries[slice_].with_warnings([f"{name} has no value: {why}"])
        self.summaries[slice_] = summary.changed(lacking=[*summary.lacking, name])

    def _fit_again(self, name: str, origin: Origin, slices: list[Slice]) -> None:
        """Take a second pass, for the slices of one fit. A parameter that is fixed there stays as it is."""
        steps = self.plan.steps
        trends = {
            (slice_, own): self._trend_at(steps.trends[trend], slice_)
            for slice_ in slices
            for own, trend in steps.passes[name].items()
            if own in self.fits[slice_].quantities and self.fits[slice_].quantities[own].error
        }

        def run() -> tuple[dict[Slice, dict[str, Quantity]], FitSummary] | str:
            if not all(trend.source for trend in trends.values()):
                return "the trend that it needs has failed"
            values = {(slice_, own): trend.at(slice_.x) for (slice_, own), trend in trends.items()}
            fixed = {
                self.fits[slice_].naming.parameters[own]: value for (slice_, own), value in values.items()
            }
            try:
                result, source = second_pass(origin, fixed) if fixed else (origin.load(), origin.source)
            except InputError as error:
                return str(error)
            found = {slice_: self.fits[slice_].naming.quantities(result, source) for slice_ in slices}
            numbers = result.chi2, result.ndf, result.p_value
            return found, FitSummary(NOMINAL, True, result.warnings, "", {}, *numbers)

        outcome = self._once((name, origin, *trends.values()), run)
        for slice_ in slices:
            if isinstance(outcome, str):
                self._lacks(slice_, name, outcome)
                continue
            (found, fit), summary = outcome, self.summaries[slice_]
            self.quantities[slice_] |= {f"{name}.{own}": quantity for own, quantity in found[slice_].items()}
            notes = [f"{name}: {warning}" for warning in fit.warnings if warning not in summary.warnings]
            goodness = {"chi2": fit.chi2, "ndf": fit.ndf, "p_value": fit.p_value}
            self.summaries[slice_] = summary.with_warnings(notes).changed(
                passes={**summary.passes, name: goodness}
            )


def _curves(plan: Plan, step: Step) -> list[tuple[TrendSettings, str]]:
    trend = plan.steps.trends[step.name]
    return [(trend, series) for series in plan.curves[step.name] if trend.model is not None]


def nominal_chain(plan: Plan, fits: Mapping[Slice, SliceFit]) -> Chain:
    """Take all steps. A trend that cannot be fitted to the likelihoods is fitted to the points."""
    chain = Chain(plan, fits, {})
    for step in plan.steps.order:
        if step.kind != TREND:
            chain.take(step)
            continue
        for settings, series in _curves(plan, step):
            trend = chain.trend(settings, series, chain.points(settings, series))
            fit = trend.by(settings.method)
            chain.trends[step.name, series] = fit if fit.source else trend.by(POINTS)
    return chain


class Shifted(NamedTuple):
    """A fit under a variation, with the `shifts` of its quantities if it has not failed."""

    summary: FitSummary
    shifts: Shifts | None


class Varied(NamedTuple):
    """What a variation does to the slices and the trends that it concerns. It holds only plain numbers."""

    slices: dict[str, Shifted]
    trends: dict[Curve, Shifted]
    notes: dict[Curve, str]


def varied_chain(nominal: Chain, variation: Variation, fits: Mapping[Slice, SliceFit]) -> Varied:
    """Take all steps under a variation. A slice that has no fit there keeps its nominal one."""
    plan, known = nominal.plan, dict(nominal.known)
    chain, base = Chain(plan, {**nominal.fits, **fits}, known), Chain(plan, nominal.fits, known)
    chain.summaries |= {
        slice_: FitSummary(variation, True, []) for slice_ in plan.slices if slice_ not in fits
    }
    found = Varied({}, {}, {})
    for step in plan.steps.order:
        if step.kind != TREND:
            chain.take(step)
            base.take(step)
            continue
        for settings, series in _curves(plan, step):
            _vary_trend(settings, series, variation, (nominal, base, chain), found)
    for slice_, own in chain.quantities.items():
        # Another slice's variation can reach this one through a trend.
        moved = {name: new for name, new in own.items() if new is not nominal.quantities[slice_].get(name)}
        summary = chain.summaries[slice_]
        summary = summary.changed(
            changes=describe(slice_.changes.get(variation, {}))[1:-1],
            lacking=[name for name in summary.lacking if name not in nominal.summaries[slice_].lacking],
        )
        if slice_ in fits or moved or summary.lacking:
            found.slices[slice_.name] = _shifted(summary, moved, base.quantities[slice_], plan)
    return found


def _shifted(
    summary: FitSummary, varied: Mapping[str, Quantity], base: Mapping[str, Quantity], plan: Plan
) -> Shifted:
    source, numbers = summary.variation.source, numbers_of(varied)
    shifts = Shifts.between(source, numbers, numbers_of(base), plan.barlow.get(source, 0))
    return Shifted(summary.with_numbers(numbers).with_shifts(shifts), shifts)


def _vary_trend(
    settings: TrendSettings,
    series: str,
    variation: Variation,
    chains: tuple[Chain, Chain, Chain],
    found: Varied,
) -> None:
    (nominal, base, chain), curve = chains, (settings.name, series)
    first = chain.trends[curve] = base.trends[curve] = nominal.trends[curve]
    every, based, varied = (own.points(settings, series) for own in chains)
    used = [slice_ for slice_ in every if slice_ in varied and slice_ in based]
    if not first.source or all(varied.get(slice_) is point for slice_, point in every.items()):
        return
    summaries = [chain.summaries[slice_] for slice_ in every]
    have_failed = any(summary.lacking or not summary.valid for summary in summaries)
    have_failed |= not varied and bool(chain.plan.steps.trend_behind(settings.quantity))
    if not (have_failed or any(varied[slice_].error for slice_ in used)):
        found.notes[curve] = (
            f"the variation {variation} gives it no shift, as {settings.quantity} is not fitted there"
        )
        return
    if len(used) < len(every):
        found.notes[curve] = lacking(f"the variation {variation}", len(every) - len(used), settings)
    both = [
        chain.trend(settings, series, {slice_: own[slice_] for slice_ in used}, first)
        for own in (varied, based)
    ]
    fits, notes = [trend.by(first.method) for trend in both], []
    if first.method == LIKELIHOOD and (failed := [fit for fit in fits if not fit.source]):
        fits = [trend.by(POINTS) for trend in both]
        notes = [f"its shift is that of least squares on the points: {failed[0].summary.warnings[0]}"]
    chain.trends[curve], base.trends[curve] = fits
    if failed := [fit for fit in fits if not fit.source]:
        chain.trends[curve] = failed[0]
        found.trends[curve] = Shifted(failed[0].summary.changed(variation=variation), None)
    else:
        summary = fits[0].summary.changed(variation=variation).with_warnings(notes)
        found.trends[curve] = _shifted(summary, fits[0].parameters, fits[1].parameters, chain.plan)


def lacking(subject: str, count: int, trend: TrendSettings) -> str:
    return (
        f"{subject} lacks {f'{count} series' if trend.against else count_of(count, 'slice')} without a value"
    )
