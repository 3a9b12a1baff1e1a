"""From finished fits to each slice's quantities, derived ones included, and their covariance."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..data.json_form import array_from_json
from ..fitting.expressions import Expression
from .job import Summary
from .plan import NOMINAL, Plan, Slice, Variation
from .results import FitSummary, SliceResult
from .settings import describe
from .systematics import Measurement, Offsets, budget_of
from .tasks import Task

_STEP = 1e-3  # in errors, for the slopes of derived quantities


class Estimate(NamedTuple):
    """A quantity from one fit, with its `slopes` by the parameters at `indices` of `covariance`."""

    value: float
    covariance: Array
    indices: list[int]
    slopes: Array
    minos: Offsets | None = None

    def covariance_with(self, other: Estimate) -> float:
        if other.covariance is not self.covariance:  # separate fits
            return 0.0
        return float(self.slopes @ self.covariance[np.ix_(self.indices, other.indices)] @ other.slopes)

    @property
    def error(self) -> float:
        return math.sqrt(max(self.covariance_with(self), 0))


class SliceFit(NamedTuple):
    """What one fit says of one slice. `company` names all the slices that were in it."""

    summary: FitSummary
    estimates: Mapping[str, Estimate]
    company: frozenset[str] = frozenset()


Fits = dict[Slice, dict[Variation, SliceFit]]


def fits_by_slice(plan: Plan, tasks: Sequence[Task], summaries: Mapping[str, Summary]) -> Fits:
    """`summaries` are by the tasks' digests."""
    found: dict[Variation, dict[str, SliceFit]] = {variation: {} for variation in plan.variations}
    for task in tasks:
        found[task.variation] |= _slice_fits(task, summaries.get(task.digest, {"members": []}), plan.derived)
    fits: Fits = {each: {} for each in plan.slices}
    nominal = found[NOMINAL]
    for variation, own in found.items():
        differing = {name for name, fit in own.items() if bool(fit.company) != bool(nominal[name].company)}
        for each in (each for each in plan.slices if each.name in own):
            company = (own[each.name].company | nominal[each.name].company) - {each.name}
            fits[each][variation] = _comparable(own[each.name], company & differing)
    return fits


def _slice_fits(task: Task, summary: Summary, derived: Mapping[str, Expression]) -> dict[str, SliceFit]:
    """By the slices' names."""
    members = dict(zip(task.slices, summary["members"], strict=True))
    failures = task.unread | {
        each.name: entry["error"] for each, entry in members.items() if "error" in entry
    }
    fits = {name: SliceFit(FitSummary(task.variation, False, [why]), {}) for name, why in failures.items()}
    company = frozenset(each.name for each in members if each.name not in failures)
    covariance = array_from_json(summary["covariance"]) if company else np.empty(0)
    for number, (each, entry) in enumerate(members.items()):
        if each.name in company:
            estimates, notes = _estimates(summary, covariance, entry["parameters"], derived, each.x)
            fit = FitSummary(
                task.variation,
                summary["valid"],
                [*entry["warnings"], *notes],
                values={name: estimate.value for name, estimate in estimates.items()},
                **{key: summary[key] for key in ("chi2", "ndf", "p_value")},
                share=entry["share"] and tuple(entry["share"]),
                file=task.file or None,
                picture=task.pictures[number] if task.pictures and entry["has_picture"] else None,
            )
            fits[each.name] = SliceFit(fit, estimates, company)
    return fits


def _estimates(
    summary: Summary,
    covariance: Array,
    places: Mapping[str, int],
    derived: Mapping[str, Expression],
    x: float,
) -> tuple[dict[str, Estimate], list[str]]:
    if not summary["valid"]:
        return {}, []
    values = {name: summary["values"][index] for name, index in places.items()}
    estimates = {
        name: Estimate(values[name], covariance, [index], np.ones(1), _pair(summary["minos"][index]))
        for name, index in places.items()
    }

    def evaluate(moved: Mapping[str, float]) -> dict[str, float]:
        known = {"x": x, **values, **moved}
        for name, expression in derived.items():
            if set(expression.names) <= set(known):  # a varied model may lack a parameter
                known[name] = expression(known)
        return {name: known[name] for name in derived if name in known}

    steps = {name: _STEP * each.error for name, each in estimates.items() if derived and each.error}
    ends = [
        [evaluate({name: values[name] + sign * step}) for sign in (-1, 1)] for name, step in steps.items()
    ]
    notes = []
    for name, value in evaluate({}).items():
        slopes = np.array([high[name] - low[name] for low, high in ends]) / (2 * np.array([*steps.values()]))
        if np.isfinite([value, *slopes]).all():
            estimates[name] = Estimate(value, covariance, [places[each] for each in steps], slopes)
        else:
            notes.append(f"{name} is not finite at the fitted values, and is left out")
    return estimates, notes


def _pair(ends: Sequence[float] | None) -> Offsets | None:
    return None if ends is None else (ends[0], ends[1])


def _comparable(fit: SliceFit, differing: frozenset[str]) -> SliceFit:
    """A simultaneous fit with other slices than the nominal one would measure that, and not its variation."""
    if not (fit.summary.valid and differing):
        return fit
    why = f"the slice {min(differing)} is in only one of this simultaneous fit and the nominal one"
    return SliceFit(FitSummary(fit.summary.variation, False, [why], file=fit.summary.file), {})


def slice_result(each: Slice, fits: Mapping[Variation, SliceFit]) -> SliceResult:
    parameters = {}
    for name, nominal in fits[NOMINAL].estimates.items():
        shifts = [
            (variation.source, fit.estimates[name].value - nominal.value)
            for variation, fit in fits.items()
            if variation != NOMINAL and name in fit.estimates
        ]
        parameters[name] = Measurement(
            nominal.value, nominal.error, budget_of(shifts), nominal.minos, not nominal.error
        )
    summaries = [
        dataclasses.replace(fit.summary, changes=describe(each.changes.get(variation, {}))[1:-1])
        for variation, fit in fits.items()
    ]
    return SliceResult(each.name, each.series, parameters, summaries, each.x, each.x_range)
