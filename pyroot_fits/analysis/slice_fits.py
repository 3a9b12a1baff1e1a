"""Take each slice's quantities, its parameters and its yields, from the `FitResult` that the slice was in."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..api.load import result_from_document
from ..api.result import ChannelResult, FitResult
from ..api.yields import extent_of, yield_within
from ..data.dataset import Region
from ..fitting.estimate import Dependent, quantities_of, reported_value
from ..fitting.fcn import ProblemFCN
from ..fitting.strategy import minimum_from
from ..models.model import Values
from .job import FIT_FILE, JobOutput, parts_of, pictures_in
from .plan import NOMINAL, Plan, Slice, Variation
from .quantities import Quantity, Rows, Source, numbers_of
from .results import FitSummary
from .steps import YIELDS
from .systematics import Numbers
from .tasks import Planner, Task

_MOST_ALIKE, _MOST_ORDERS = 4, 48
_MOST_BYTES_KEPT = 10**6  # of a fit's JSON; a larger fit is loaded each time that it is needed


class Naming(NamedTuple):
    """Where a slice's quantities are in a fit. A yield sums a term over its `channels` and a `region`."""

    channels: Sequence[str]
    parameters: Mapping[str, str]
    terms: Mapping[str, str]
    region: Region | None

    def quantities(self, result: FitResult, source: Source) -> dict[str, Quantity]:
        found = {
            name: dataclasses.replace(
                source.quantity(reported_value(result.problem, full)),
                value=result.values[full],
                minos=result.minos.get(full),
            )
            for name, full in self.parameters.items()
        }
        parts = [result.channels[name].prepared for name in self.channels]
        if len(parts) == 1:
            found |= {
                name: source.quantity(own) for name, own in quantities_of(result.problem, parts[0]).items()
            }
        for name, label in self.terms.items():
            summed = _sum_of([yield_within(part, label, self.region) for part in parts])
            found[f"{YIELDS}.{name}"] = source.quantity(summed)
        return found


def _sum_of(parts: Sequence[Dependent]) -> Dependent:
    inputs = {name for part in parts for name in part.inputs}
    return Dependent(lambda named: sum(part.function(named) for part in parts), inputs)


@dataclasses.dataclass(frozen=True, eq=False)
class Origin:
    """A valid fit: what `load`s its result, its parameters as a `source`, and their `values`."""

    load: Callable[[], FitResult]
    source: Source
    values: Values


class Reference(NamedTuple):
    """What another fit is matched to: the `numbers` of a slice, and its yields' `terms` and `region`."""

    numbers: Numbers
    terms: list[str]
    region: Region | None


class SliceFit(NamedTuple):
    """What one fit says of one slice. `company` names all the slices that were in it."""

    summary: FitSummary
    company: frozenset[str] = frozenset()
    quantities: Mapping[str, Quantity] = {}
    origin: Origin | None = None
    naming: Naming = Naming((), {}, {}, None)

    @classmethod
    def failed(cls, variation: Variation, why: str, file: str | None = None) -> SliceFit:
        return cls(FitSummary(variation, False, [why], file=file))

    @property
    def reference(self) -> Reference | None:
        if not self.origin:
            return None
        return Reference(numbers_of(self.quantities), [*self.naming.terms], self.naming.region)


Reader = Callable[[Slice, Reference | None], SliceFit]


def source_of(
    result: FitResult, load: Callable[[], FitResult], own: Rows, inherited: Rows, is_small: bool
) -> Source:
    """Return the source of a fit's quantities. Unless it `is_small`, it does not keep the fit's data."""
    best = result.estimate.working[result.problem.parameters.free]

    def likelihood() -> tuple[ProblemFCN, Array]:
        estimate = load().estimate
        fcn = ProblemFCN(estimate.problem)
        # The stored errors of weighted data are corrected, and so are not those of the Hessian.
        return fcn, (minimum_from(fcn, best) if fcn.is_weighted else estimate).covariance_factor

    has_rival = any(diagnostic.code == "second-solution" for diagnostic in result.diagnostics)
    kept = functools.cache(likelihood) if is_small else likelihood
    return Source(result.problem.parameters, best, own, inherited, kept, has_rival=has_rival)


class Outputs:
    """The finished jobs of a plan, whose outputs `recall` gives by their digests."""

    def __init__(
        self, plan: Plan, planner: Planner, tasks: Sequence[Task], recall: Callable[[str], JobOutput]
    ) -> None:
        self._plan, self._planner, self._tasks, self._recall = plan, planner, tasks, recall

    def fits(self, variation: Variation, nominal: Mapping[Slice, SliceFit]) -> dict[Slice, SliceFit]:
        """Return the fits of the slices that a variation concerns, in the order of the plan."""
        found: dict[str, SliceFit] = {}
        previous = None
        for task in (task for task in self._tasks if task.variation == variation):
            found |= {name: SliceFit.failed(variation, why) for name, why in task.unread.items()}
            read = self._reader(task) if task.slices else None
            for slice_ in task.slices:
                assert read
                like = nominal.get(slice_, previous)
                found[slice_.name] = fit = read(slice_, like.reference if like else None)
                previous = fit if fit.quantities else previous
        fits = {slice_: found[slice_.name] for slice_ in self._plan.slices if slice_.name in found}
        return _comparable(fits, nominal) if nominal else fits

    def _load(self, task: Task, output: JobOutput | None = None) -> FitResult:
        stored = json.loads((output or self._recall(task.digest)).files[FIT_FILE])
        return result_from_document(stored, task.file, *self._planner.code(task))

    def _reader(self, task: Task) -> Reader:
        output = self._recall(task.digest)
        is_kept = len(output.files.get(FIT_FILE, b"")) < _MOST_BYTES_KEPT and bool(self._plan.steps.trends)
        result = self._load(task, output) if output.files else None
        return slice_reader(task, output, result, None if is_kept else functools.partial(self._load, task))


def slice_reader(
    task: Task, output: JobOutput, result: FitResult | None, load: Callable[[], FitResult] | None = None
) -> Reader:
    """Return what reads a slice from a task's result. That is kept, unless something can `load` it again."""
    refusals = dict(zip((slice_.name for slice_ in task.slices), output.refusals, strict=True))
    company, origin = frozenset(name for name, why in refusals.items() if not why), None
    if result and result.valid:
        own, kept = Rows.new(result.estimate.covariance_factor), load or functools.partial(_itself, result)
        origin = Origin(
            kept,
            source_of(result, kept, own, Rows.new(np.empty((len(own.matrix), 0))), not load),
            result.values,
        )

    def read(slice_: Slice, like: Reference | None) -> SliceFit:
        if refusals[slice_.name] or not result:
            return SliceFit.failed(task.variation, refusals[slice_.name])
        parts = parts_of(result, slice_.name, task.is_joint)
        summary = _summary(task, task.slices.index(slice_), parts, output)
        if origin is None:
            return SliceFit(summary, company)
        naming, notes = _naming(task, slice_, parts, like)
        return SliceFit(
            summary.with_warnings(notes), company, naming.quantities(result, origin.source), origin, naming
        )

    return read


def _itself(result: FitResult) -> FitResult:
    return result


def _summary(task: Task, number: int, parts: Sequence[ChannelResult], output: JobOutput) -> FitSummary:
    result, names = parts[0].whole, {part.name for part in parts}
    warnings = result.warnings
    if task.is_joint and result.valid:  # without those about other slices alone
        own = (found for found in result.diagnostics if names & {*found.channels} or not found.channels)
        warnings = [found.message for found in own]
    share = math.fsum(part.chi2 for part in parts), sum(part.bins_used for part in parts)
    return FitSummary(
        task.variation,
        result.valid,
        [*warnings, *filter(None, output.not_drawn[number : number + 1])],
        chi2=result.chi2,
        ndf=result.ndf,
        p_value=result.p_value,
        share=share if task.is_joint else None,
        file=task.file or None,
        picture=pictures_in(output, task.pictures).get(number, (None, None))[1],
    )


def _naming(
    task: Task, slice_: Slice, parts: Sequence[ChannelResult], like: Reference | None
) -> tuple[Naming, list[str]]:
    """Return a slice's quantities under their nominal names, and notes on how they were matched."""
    channel, is_nominal = parts[0], task.variation == NOMINAL
    result, prepared = channel.whole, channel.prepared
    # A slice that is split has only the parameters that its parts share.
    own = [
        name
        for name in dict.fromkeys([*channel.model.parameters, *prepared.own_names])
        if all(part.prepared.own_names[name] == prepared.own_names[name] for part in parts)
    ]
    renamed = task.nominal_names[slice_.name]
    nominal = {name: name for name in own if renamed is None or name not in channel.model.parameters}
    nominal = {name: renamed[name] for name in own if renamed and name in renamed} | nominal

    def named(order: Mapping[str, str]) -> dict[str, str]:
        return {first: prepared.own_names[order.get(name, name)] for name, first in nominal.items()}

    def distance(order: Mapping[str, str]) -> float:
        others = like.numbers if like else {}
        return sum(
            abs(result.values[full] - others[name][0])
            / (math.hypot(result.errors[full], others[name][1]) or math.inf)
            for name, full in named(order).items()
            if name in others
        )

    order, notes = min(_orders(channel, is_nominal), key=distance), []
    if any(before != after for before, after in order.items()):
        notes.append(
            "alike terms have changed places to match the other fits, but not in this fit's picture and JSON"
        )
    labels = channel.terms if prepared.has_yields else {}
    by_parameters = {frozenset(names): label for label, names in labels.items()}
    terms = {
        label: by_parameters.get(frozenset(order.get(name, name) for name in names), label)
        if order
        else label
        for label, names in labels.items()
    }
    region = extent_of(prepared.dataset) if terms else None
    if like and not is_nominal:  # another range, or other bins, would change what a yield means
        terms, region = _as_nominal(terms, like.terms), like.region
        notes += [
            f"no term here stands for {name}, so its yield has no shift"
            for name in like.terms
            if name not in terms
        ]
    return Naming([part.name for part in parts], named(order), terms, region), notes


def _as_nominal(terms: Mapping[str, str], nominal: Sequence[str]) -> dict[str, str]:
    """Match terms to the nominal ones by their labels, and the others in order, if they are as many."""
    lost, new = (
        [name for name in nominal if name not in terms],
        [name for name in terms if name not in nominal],
    )
    names = dict(zip(new, lost, strict=True)) if len(new) == len(lost) else {}
    return {names.get(name, name): label for name, label in terms.items() if name in names or name in nominal}


def _orders(channel: ChannelResult, is_nominal: bool) -> Iterator[dict[str, str]]:
    """Yield each way in which terms can change places. One that the user has pinned down stays."""
    problem, name_in_fit = channel.whole.problem, channel.prepared.name_in_fit
    parameters = problem.parameters
    pinned = {*parameters.fixed, *parameters.limits, *parameters.start} if is_nominal else {*parameters.fixed}
    sets = [terms for terms in channel.model.alike_terms() if len(terms) > 1]
    alone = problem.determined_by(channel.prepared) if sets else {}
    movable = {name for name in alone if name_in_fit(name) not in pinned}
    sets = [[term for term in terms if movable >= {*term}] for terms in sets]
    sets = [terms for terms in sets if len(terms) <= _MOST_ALIKE]
    for orders in itertools.islice(itertools.product(*map(itertools.permutations, sets)), _MOST_ORDERS):
        before, after = (
            [name for terms in alike for term in terms for name in term] for alike in (sets, orders)
        )
        yield dict(zip(before, after, strict=True))


def _comparable(fits: dict[Slice, SliceFit], nominal: Mapping[Slice, SliceFit]) -> dict[Slice, SliceFit]:
    """Give up the fits that hold other slices than the nominal ones. They would measure that difference."""
    differing = {
        slice_.name for slice_, fit in fits.items() if bool(fit.company) != bool(nominal[slice_].company)
    }
    for slice_, fit in fits.items():
        odd = differing & (fit.company | nominal[slice_].company) - {slice_.name}
        if fit.summary.valid and odd:
            why = f"the slice {min(odd)} is in only one of this simultaneous fit and the nominal one"
            fits[slice_] = SliceFit.failed(fit.summary.variation, why, fit.summary.file)
    return fits
