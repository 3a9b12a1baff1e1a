"""Take each slice's quantities, the derived ones too, from the `FitResult` that the slice was in."""

from __future__ import annotations

import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..api.load import result_from_document
from ..api.result import ChannelResult
from ..fitting.expressions import Expression
from ..models.model import Values
from .job import FIT_FILE, JobOutput, picture_file
from .plan import NOMINAL, Plan, Slice, Variation
from .results import FitSummary, SliceResult
from .settings import describe, tie_names
from .systematics import Measurement, Offsets, Shifts, budget_in
from .tasks import Task

_MOST_ALIKE, _MOST_ORDERS = 4, 48


class Quantity(NamedTuple):
    """A value from one fit, with its row of that fit's covariance factor."""

    value: float
    error: float
    row: Array
    source: Task
    minos: Offsets | None = None

    def covariance_with(self, other: Quantity) -> float:
        return float(self.row @ other.row) if other.source is self.source else 0.0


class SliceFit(NamedTuple):
    """What one fit says of one slice. `company` names all the slices that were in it.

    Where alike terms could change places, `reordered` has the quantities for each other order.
    """

    summary: FitSummary
    quantities: Mapping[str, Quantity]
    company: frozenset[str] = frozenset()
    reordered: Sequence[Mapping[str, Quantity]] = ()

    @classmethod
    def failed(cls, variation: Variation, why: str, file: str | None = None) -> SliceFit:
        return cls(FitSummary(variation, False, [why], file=file), {})


Fits = dict[Slice, dict[Variation, SliceFit]]


def slice_fits(task: Task, output: JobOutput, derived: Mapping[str, Expression]) -> dict[str, SliceFit]:
    """Return what a finished job says of each of its slices, by their names."""
    refusals = dict(zip((slice_.name for slice_ in task.slices), output.refusals, strict=True))
    fits = {name: SliceFit.failed(task.variation, why) for name, why in refusals.items() if why}
    if not (company := frozenset(refusals.keys() - fits.keys())):
        return fits
    result = result_from_document(json.loads(output.files[FIT_FILE]), task.file, tie=task.tie)
    channels = result.channels
    for number, slice_ in enumerate(task.slices):
        if slice_.name in company:
            channel = channels[slice_.name] if task.is_joint else next(iter(channels.values()))
            orders = [
                _quantities(task, channel, names, derived, slice_.x)
                for names in _namings(task, slice_, channel)
            ]
            (quantities, notes), *others = orders or [({}, [])]
            not_drawn = filter(None, output.not_drawn[number : number + 1])
            summary = FitSummary(
                task.variation,
                result.valid,
                [
                    *(_concerning(channel) if task.is_joint and result.valid else result.warnings),
                    *not_drawn,
                    *notes,
                ],
                values={name: quantity.value for name, quantity in quantities.items()},
                chi2=result.chi2,
                ndf=result.ndf,
                p_value=result.p_value,
                share=(channel.chi2, channel.bins_used) if task.is_joint else None,
                file=task.file or None,
                picture=task.pictures[number]
                if task.pictures and picture_file(number) in output.files
                else None,
            )
            fits[slice_.name] = SliceFit(summary, quantities, company, [own for own, _ in others])
    return fits


def _concerning(channel: ChannelResult) -> list[str]:
    """Return the warnings of a simultaneous fit, but for those about other slices alone."""
    return [
        diagnostic.message
        for diagnostic in channel.whole.diagnostics
        if channel.name in diagnostic.channels or not diagnostic.channels
    ]


def _namings(task: Task, slice_: Slice, channel: ChannelResult) -> Iterator[dict[str, str]]:
    """Yield the fit's name for each of a slice's parameters: as it is, then with alike terms swapped."""
    result, prepared = channel.whole, channel.prepared
    # A slice that is split has only the parameters that its parts share.
    own = [name for name in channel.values if task.is_joint or not prepared.has_own(name)]
    if (nominal := task.nominal_names[slice_.name]) is None:
        nominal = {name: name for name in own}
    of_ties = {name: name for name in tie_names(task.tie) if name not in own and name in result.values}
    for order in _orders(channel, task.variation == NOMINAL) if result.valid else ():
        yield {
            nominal[name]: prepared.name_in_fit(order.get(name, name)) for name in own if name in nominal
        } | of_ties


def _orders(channel: ChannelResult, is_nominal: bool) -> Iterator[dict[str, str]]:
    """Yield each way in which terms can change places. One that the user has pinned down stays."""
    problem, name_in_fit = channel.whole.problem, channel.prepared.name_in_fit
    parameters = problem.parameters
    pinned = {*parameters.fixed, *parameters.limits, *parameters.start} if is_nominal else {*parameters.fixed}
    movable = problem.determined_by(channel.prepared).keys() - {
        n for n in channel.values if name_in_fit(n) in pinned
    }
    sets = [[term for term in terms if movable >= {*term}] for terms in channel.model.alike_terms()]
    sets = [terms for terms in sets if len(terms) <= _MOST_ALIKE]
    for orders in itertools.islice(itertools.product(*map(itertools.permutations, sets)), _MOST_ORDERS):
        before, after = (
            [name for terms in alike for term in terms for name in term] for alike in (sets, orders)
        )
        yield dict(zip(before, after, strict=True))


def _quantities(
    task: Task, channel: ChannelResult, names: Mapping[str, str], derived: Mapping[str, Expression], x: float
) -> tuple[dict[str, Quantity], list[str]]:
    """Return a slice's parameters and derived quantities, and notes on those that have no value."""
    result = channel.whole
    rows = dict(zip(result.values, result.estimate.reported_factor, strict=True))
    quantities = {
        name: Quantity(result.values[full], result.errors[full], rows[full], task, result.minos.get(full))
        for name, full in names.items()
    }

    def derive(values: Values) -> dict[str, float]:
        known = {"x": x} | {name: values[full] for name, full in names.items()}
        for name, expression in derived.items():
            if set(expression.names) <= set(known):  # a varied model may lack a parameter
                known[name] = expression(known)
        return {name: known[name] for name in derived if name in known}

    notes: list[str] = []
    if not (found := derive(result.values)):
        return quantities, notes
    _, factor = result.estimate.propagate_reported(lambda values: [*derive(values).values()], names.values())
    for (name, value), row in zip(found.items(), factor, strict=True):
        if np.isfinite([value, *row]).all():
            quantities[name] = Quantity(value, float(np.linalg.norm(row)), row, task)
        else:
            notes.append(f"{name} is not finite at the fitted values, and is left out")
    return quantities, notes


def fits_by_slice(plan: Plan, found: Mapping[Variation, Mapping[str, SliceFit]]) -> Fits:
    """Sort each variation's fits by slice.

    Those that cannot be compared with the nominal one are given up.
    """
    fits: Fits = {slice_: {} for slice_ in plan.slices}
    nominal = found[NOMINAL]
    for variation, own in found.items():
        differing = {name for name, fit in own.items() if bool(fit.company) != bool(nominal[name].company)}
        for slice_ in (slice_ for slice_ in plan.slices if slice_.name in own):
            company = (own[slice_.name].company | nominal[slice_.name].company) - {slice_.name}
            fits[slice_][variation] = _comparable(own[slice_.name], company & differing)
    previous = None
    for slices_fits in fits.values():
        first = slices_fits[NOMINAL] = _in_the_order_of(previous, slices_fits[NOMINAL])
        slices_fits |= {
            name: _in_the_order_of(first, fit) for name, fit in slices_fits.items() if name != NOMINAL
        }
        previous = first if first.quantities else previous
    return fits


def _in_the_order_of(model: SliceFit | None, fit: SliceFit) -> SliceFit:
    """Return the fit with its alike terms in the order that comes nearest to another fit's values."""
    if model is None or not fit.reordered:
        return fit

    def distance(quantities: Mapping[str, Quantity]) -> float:
        pairs = (
            (quantity, model.quantities[name])
            for name, quantity in quantities.items()
            if name in model.quantities
        )
        return sum(abs(a.value - b.value) / (math.hypot(a.error, b.error) or math.inf) for a, b in pairs)

    if (best := min([fit.quantities, *fit.reordered], key=distance)) is fit.quantities:
        return fit
    note = "alike terms have changed places to match the other fits, but not in this fit's picture and JSON"
    values = {name: quantity.value for name, quantity in best.items()}
    summary = dataclasses.replace(fit.summary, values=values, warnings=[*fit.summary.warnings, note])
    return fit._replace(summary=summary, quantities=best)


def _comparable(fit: SliceFit, differing: frozenset[str]) -> SliceFit:
    """Return the fit, or a failed one if it holds other slices than the nominal fit.

    It would then measure that difference, and not its variation.
    """
    if not (fit.summary.valid and differing):
        return fit
    why = f"the slice {min(differing)} is in only one of this simultaneous fit and the nominal one"
    return SliceFit.failed(fit.summary.variation, why, fit.summary.file)


def slice_result(
    slice_: Slice, fits: Mapping[Variation, SliceFit], barlow: Mapping[str, float]
) -> SliceResult:
    numbers = {
        variation: {name: (own.value, own.error) for name, own in fit.quantities.items()}
        for variation, fit in fits.items()
    }
    shifts = {
        variation: Shifts.between(variation.source, own, numbers[NOMINAL], barlow.get(variation.source, 0))
        for variation, own in numbers.items()
        if variation != NOMINAL
    }
    parameters = {
        name: Measurement(own.value, own.error, budget_in(shifts.values(), name), own.minos, not own.error)
        for name, own in fits[NOMINAL].quantities.items()
    }
    summaries = [
        dataclasses.replace(
            fit.summary.with_shifts(shifts[variation]) if variation in shifts else fit.summary,
            changes=describe(slice_.changes.get(variation, {}))[1:-1],
            errors={name: own.error for name, own in fit.quantities.items()},
        )
        for variation, fit in fits.items()
    ]
    return SliceResult(slice_.name, slice_.series, parameters, summaries, slice_.x, slice_.x_range)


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
