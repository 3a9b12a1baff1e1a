"""The steps after the fits, as an analysis file states them: derived quantities, trends and second passes."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._support.checks import in_order
from ..api.parameters import Choices
from ..errors import InputError, within
from ..fitting.expressions import Expression, compile_expression
from ..reading.dataset import parse_selection
from . import validation
from .settings import PARAMETER_KEYS, Settings, check_shapes, located, with_sources

STEP_KEYS = ("derived", "trends", "second_pass", "series_x")
LIKELIHOOD, POINTS = "likelihood", "points"
DERIVED, TREND, SECOND_PASS = "derived", "trend", "second pass"
YIELDS, SERIES_X = "yields", "series_x"
_FIT_KEYS = (*PARAMETER_KEYS, "range", "exclude")


class TrendSettings(NamedTuple):
    """A `model`, to be fitted to a `quantity` by some `method` and with some `options` of `fit`.

    It runs along the slices' x, or else across the series, `against` an expression in `series_x`. There, a
    quantity of the slices is taken `at` some x, and is only drawn if there is no model.
    """

    name: str
    quantity: str
    model: Any
    options: Settings
    by_series: bool = True
    method: str = LIKELIHOOD
    at: tuple[float, ...] = ()
    against: str = ""


class Step(NamedTuple):
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}"


@dataclass(frozen=True)
class Steps:
    """The steps by their names. The second `passes` name a trend for each parameter that they fix."""

    derived: Mapping[str, Expression]
    trends: Mapping[str, TrendSettings]
    passes: Mapping[str, Mapping[str, str]]
    series_x: Mapping[str, float]

    def origin(self, quantity: str) -> tuple[Step | None, str]:
        """Return the step that gives a quantity, and its name there: a trend, for "plateau.constant"."""
        if quantity in self.derived:
            return Step(DERIVED, quantity), quantity
        steps = [
            Step(kind, name)
            for kind, names in ((TREND, self.trends), (SECOND_PASS, self.passes))
            for name in names
            if quantity.startswith(f"{name}.") and name != YIELDS
        ]
        step = max(steps, key=lambda step: len(step.name), default=None)
        return step, quantity[len(step.name) + 1 :] if step else quantity

    def trend_behind(self, quantity: str) -> TrendSettings | None:
        step, _ = self.origin(quantity)
        return self.trends[step.name] if step and step.kind == TREND else None

    @functools.cached_property
    def order(self) -> list[Step]:
        """The steps, each after those whose results it uses."""
        uses = {Step(DERIVED, name): expression.names for name, expression in self.derived.items()}
        uses |= {Step(TREND, name): (trend.quantity,) for name, trend in self.trends.items()}
        needs = {step: [self.origin(name)[0] for name in names] for step, names in uses.items()}
        for name, fixed in self.passes.items():
            needs[Step(SECOND_PASS, name)] = [Step(TREND, trend) for trend in fixed.values()]
        steps = {str(step): step for step in needs}
        graph = {str(step): map(str, own) for step, own in needs.items()}
        return [steps[name] for name in in_order(graph, "quantities")]

    def place_of(self, series: str, against: str) -> float:
        return compile_expression(against)({SERIES_X: self.series_x[series]})


def read_steps(given: Settings, folder: Path, series: list[str]) -> Steps:
    """Read the steps, and refuse those that cannot follow each other. Parameters' names are checked later."""
    derived, trends, passes, places = (validation.table(given.get(key, {}), f"[{key}]") for key in STEP_KEYS)
    for name, formula in derived.items():
        with within(f"derived {name!r}"):
            derived[name] = compile_expression(validation.text(formula, "its formula"))
    for name, entry in trends.items():
        with within(f"trend {name!r}"):
            trends[name] = _trend(name, entry, folder)
    for name, entry in passes.items():
        with within(f"second pass {name!r}"):
            passes[name] = _second_pass(name, entry, trends)
    steps = Steps(derived, trends, passes, _series_x(places, series))
    for name, trend in trends.items():
        if trend.at or steps.trend_behind(trend.quantity):
            trends[name] = trend._replace(against=trend.against or SERIES_X)
    for step in steps.order:
        with within(str(step)):
            if step.kind == TREND:
                _check_across(steps, trends[step.name], series)
            elif step.kind == DERIVED:
                _check_uses(steps, derived[step.name])
    return steps


def _trend(name: str, given: Any, folder: Path) -> TrendSettings:
    entry = dict(given) if isinstance(given, Mapping) else {"model": given}
    for key in entry:
        validation.check_known(key, ("model", "of", "by_series", "method", "at", "against", *_FIT_KEYS))
    if "model" not in entry and "at" not in entry:
        raise InputError("the key 'model' is missing")
    options = {key: value for key, value in entry.items() if key in _FIT_KEYS}
    check_shapes(options)
    method = validation.text(entry.get("method", LIKELIHOOD), "method")
    validation.check_known(method, (LIKELIHOOD, POINTS), "method")
    if (at := entry.get("at", ())) == []:
        raise InputError("`at` lists no x")
    parse_selection(options.get("range"), options.get("exclude"), 1)
    Choices().add(lambda name: [name], *map(options.get, ("start", "fix", "limits", "constraints")))
    return TrendSettings(
        name,
        validation.text(entry.get("of", name), "of"),
        with_sources(entry, lambda source: located(source, folder)).get("model"),
        options,
        validation.flag(entry.get("by_series", True), "by_series"),
        method,
        tuple(validation.number(x, "at") for x in (at if isinstance(at, list | tuple) else [at])),
        validation.text(entry["against"], "against") if "against" in entry else "",
    )


def _second_pass(name: str, given: Any, trends: Mapping[str, TrendSettings]) -> dict[str, str]:
    if name in (*trends, YIELDS):
        raise InputError("that name is taken")
    if not (isinstance(given, Mapping) and given):
        raise InputError(
            f'name a trend for each parameter to be fixed, as in {{ alpha = "mean" }}, not {given!r}'
        )
    for parameter, trend in given.items():
        validation.check_known(validation.text(trend, f"the trend of {parameter}"), trends, "trend")
        if trends[trend].quantity != parameter or trends[trend].at:
            raise InputError(f"{trend!r} is no trend of {parameter} along x, so it cannot fix it")
    return dict(given)


def _series_x(given: Settings, series: list[str]) -> dict[str, float]:
    if given and not any(series):
        raise InputError("series_x says where each series stands, but the slices have no series")
    for name in given:
        validation.check_known(name, series, "series in series_x:")
    for name in series if given else ():
        if name not in given:
            raise InputError(f"series_x gives no x for the series {name!r}")
    return {name: validation.number(given[name], f"the series_x of {name}") for name in series if given}


def _check_across(steps: Steps, trend: TrendSettings, series: list[str]) -> None:
    if not trend.against:
        return
    behind = steps.trend_behind(trend.quantity)
    if not (behind or trend.at):
        raise InputError(f"it goes across the series, so say `at` which x to take {trend.quantity}")
    if behind and trend.at:
        raise InputError(f"{trend.quantity} is the same at every x: leave out `at`")
    if behind and (behind.against or not behind.by_series):
        raise InputError(f"{trend.quantity} does not have a value for each series")
    if not steps.series_x:
        raise InputError(
            "it goes across the series, but "
            + (
                f'they have no x: give series_x = {{ "{series[0]}" = ... }}'
                if any(series)
                else "there are none"
            )
        )
    for name in compile_expression(trend.against).names:
        validation.check_known(name, [SERIES_X], "name in against:")
    for name in series:
        if not math.isfinite(steps.place_of(name, trend.against)):
            raise InputError(f"{trend.against} is not finite for the series {name!r}")


def _check_uses(steps: Steps, expression: Expression) -> None:
    for name in expression.names:
        if (trend := steps.trend_behind(name)) and (trend.model is None or len(trend.at) > 1):
            raise InputError(f"{name} needs a trend with a model, and with no more than one `at`")
        if name == SERIES_X and not steps.series_x and name not in steps.derived:
            raise InputError("it uses series_x, which the file does not give")
