"""Run a whole analysis again, in memory, with something changed, and keep only its numbers.

A `Batch` of such runs is what a worker gets. It reads no input, and writes nothing.
"""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import io
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.random_stream import RandomStream
from .._support.root import one_thread_at_a_time
from .._support.types import Array
from ..api.fit import solved
from ..api.result import ChannelResult, FitResult, unreviewed
from ..data.bins import FitBins
from ..data.counts import with_own_units
from ..errors import InputError
from ..fitting.estimate import Solution
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import Problem
from ..fitting.start_values import start_points
from ..fitting.strategy import minimum_from
from ..models.model import Values
from ..plots.projection import Projection, project
from ..review.p_value import asymptotic_p_value, is_poor
from ..toys.expected_bias import expected_bias
from ..toys.truth import Truth
from .chain import Chain, nominal_chain
from .job import Job, JobOutput, reason
from .plan import NOMINAL, Plan
from .quantities import Quantity
from .slice_fits import Reference, SliceFit, slice_reader
from .tasks import Task

Place = tuple[str, str | None]  # a slice's name and None; or a trend's name and its series
Failures = collections.Counter[tuple[str, str]]  # by what has failed, and why
USUAL = "neyman"  # with it, weights and trends are treated as in most papers


class Layout(NamedTuple):
    """The numbers of a run, in order: its `quantities`, the curves of its `trends` at some x, and for some
    `slices` the fitted curve and then the data, at the bins of the nominal fit.

    `references` has the slices whose nominal fit is valid. The others stay out of the trends.
    """

    quantities: Sequence[tuple[Place, str]]
    references: Mapping[str, Reference]
    starts: Mapping[str, Values]  # by slice: all values of its nominal fit
    trends: Mapping[Place, Array] = {}
    slices: Mapping[str, Projection] = {}

    @property
    def sizes(self) -> list[int]:
        of_slices = (len(shown.x) for shown in self.slices.values() for _ in range(2))
        return [len(self.quantities), *map(len, self.trends.values()), *of_slices]


def projection_of(fit: SliceFit) -> Projection | None:
    """Return a slice's data and curve as its figure has them, if they are one channel along one axis."""
    if not fit.origin or len(fit.naming.channels) > 1:
        return None
    channel: ChannelResult = fit.origin.load().channels[fit.naming.channels[0]]
    return project(channel, channel.expected(), 0) if channel.model.dimensions == 1 else None


class Fitted(NamedTuple):
    """A job's result, if it has one, and for each of its slices why it is not in that."""

    result: FitResult | None
    refusals: list[str]


@dataclass(frozen=True)
class Run:
    """An analysis under one set of changes, with a job for each of its tasks."""

    plan: Plan
    tasks: Sequence[Task]
    jobs: Sequence[Job | None]

    def fitted(self, layout: Layout, changed: Callable[[Problem], Problem] = lambda own: own) -> list[Fitted]:
        """Fit the real data. A fit starts at the nominal one, unless its model is another."""

        def fit(task: Task, job: Job | None) -> Fitted:
            starts = (
                layout.starts.get(name, {}) for name, renamed in task.nominal_names.items() if renamed is None
            )
            start = next(filter(None, starts), {}) if not any(task.nominal_names.values()) else {}
            try:
                return (
                    Fitted(*job.fitted(lambda problem: unreviewed(_from(start, changed(problem)))))
                    if job
                    else Fitted(None, [])
                )
            except Exception as error:
                return Fitted(None, [reason(error)] * len(task.slices))

        return [*map(fit, self.tasks, self.jobs)]

    def chain(
        self, fitted: Sequence[Fitted], layout: Layout, failures: Failures, random: RandomStream | None = None
    ) -> Chain:
        """Take the steps after the fits. For drawn data, `random` draws the trends' constraints too."""
        found: dict[str, SliceFit] = {}
        for task, (result, refusals) in zip(self.tasks, fitted, strict=True):
            found |= {name: SliceFit.failed(task.variation, why) for name, why in task.unread.items()}
            read = slice_reader(task, JobOutput({}, refusals, []), result)
            for name, slice_ in ((slice_.name, slice_) for slice_ in task.slices):
                found[name] = read(slice_, layout.references.get(name))
            names = (*task.unread, *(slice_.name for slice_ in task.slices))
            own = [name for name in names if name in layout.references]
            if task.is_joint and (lost := [name for name in own if not found[name].company]):
                why = f"the slice {lost[0]} is missing from its simultaneous fit"
                found |= {name: SliceFit.failed(task.variation, why) for name in own if name not in lost}
        none = SliceFit.failed(self.plan.variations[-1], "")
        fits = {own: found[own.name] if own.name in layout.references else none for own in self.plan.slices}
        chain = nominal_chain(_with_drawn_constraints(self.plan, random) if random else self.plan, fits)
        for slice_, summary in chain.summaries.items():
            if slice_.name in layout.references and not summary.is_complete:
                failures[f"slice {slice_.name}", summary.warnings[-1]] += 1
        expected = {place for place, _ in layout.quantities}
        for (name, series), trend in chain.trends.items():
            if (name, series) in expected and not trend.source:
                failures[f"trend {name} {series}".strip(), trend.summary.warnings[0]] += 1
            elif trend.source and trend.method != self.plan.steps.trends[name].method:
                failures[
                    f"trend {name} {series}".strip(), "only that to the likelihoods, so the points stand in"
                ] += 1
        return chain


def _with_drawn_constraints(plan: Plan, random: RandomStream) -> Plan:
    trends = dict(plan.steps.trends)
    for name, trend in plan.steps.trends.items():
        if given := trend.options.get("constraints"):
            means, widths = np.array([*given.values()], float).T.copy()
            drawn = zip(given, random.gaussian(means, widths).tolist(), widths.tolist(), strict=True)
            constraints = {parameter: (mean, width) for parameter, mean, width in drawn}
            trends[name] = trend._replace(options={**trend.options, "constraints": constraints})
    return dataclasses.replace(plan, steps=dataclasses.replace(plan.steps, trends=trends))


def _quantities(chain: Chain, layout: Layout) -> list[Quantity | None]:
    found: dict[Place, Mapping[str, Quantity]] = {
        (own.name, None): every for own, every in chain.quantities.items()
    }
    found.update((place, trend.parameters) for place, trend in chain.trends.items())
    return [found[place].get(name) for place, name in layout.quantities]


def _numbers(chain: Chain, layout: Layout) -> Array:
    parts = [np.array([own.value if own else math.nan for own in _quantities(chain, layout)])]
    parts += [chain.trends[name, series or ""].curve(x) for (name, series), x in layout.trends.items()]
    for slice_ in (slice_ for slice_ in chain.plan.slices if slice_.name in layout.slices):
        parts += _curve_and_data(projection_of(chain.fits[slice_]), layout.slices[slice_.name])
    return np.concatenate(parts)


@one_thread_at_a_time()
def make_up_for_lost_slices(repetitions: Array, nominal: Chain, layout: Layout) -> None:
    """Take out of each repetition's rows what the loss of its failed slices does to the nominal numbers.

    The first of its rows tells which those are. As for a variation, a trend's shift then comes from the
    change, and not from the points that are missing.
    """
    if not nominal.trends:
        return
    columns = collections.defaultdict(list)
    for index, ((name, series), _) in enumerate(layout.quantities):
        if series is None:
            columns[name].append(index)
    none, bare = SliceFit.failed(NOMINAL, ""), layout._replace(slices={})
    whole = _numbers(nominal, bare)

    @functools.lru_cache(16)  # equal combinations stand together
    def change(lost: frozenset[str]) -> Array:
        fits = {own: none if own.name in lost else fit for own, fit in nominal.fits.items()}
        return _numbers(nominal_chain(nominal.plan, fits), bare) - whole

    for rows in repetitions:
        if lost := frozenset(name for name, own in columns.items() if np.isnan(rows[0, own]).all()):
            rows[:, : len(whole)] -= change(lost)


def _curve_and_data(own: Projection | None, nominal: Projection) -> list[Array]:
    """Return them at the nominal bins. A ratio's level is arbitrary, and is put at the nominal data's."""
    if not (own and own.fitted.any()):
        return [*np.full((2, len(nominal.x)), math.nan)]
    curve = np.interp(nominal.x, own.x[own.fitted], own.model[own.fitted], math.nan, math.nan)
    data, level = np.interp(nominal.x, own.x, own.value), 1.0
    if nominal.norm:
        weights = (nominal.high - nominal.low) ** -2.0
        known = nominal.fitted & np.isfinite(weights * data * nominal.value)
        level = weights[known] @ nominal.value[known] / (weights[known] @ data[known])
    has_same_bins = own.x.shape == nominal.x.shape and np.allclose(own.x, nominal.x)
    return [level * curve, np.where(nominal.fitted & has_same_bins, level * data, math.nan)]


def _from(start: Values, problem: Problem) -> Solution:
    """Solve from some reported values. Search as any fit does if there are none, or if they lead nowhere."""
    if not start:
        return solved(problem)
    parameters = problem.parameters
    known = {name: parameters.clipped(name, start[name]) for name in parameters.free_names if name in start}
    with_starts = dataclasses.replace(
        problem, parameters=dataclasses.replace(parameters, start={**parameters.start, **known})
    )
    with contextlib.suppress(InputError):
        near = solved(problem, next(start_points(with_starts)))
        if near.valid and not is_poor(asymptotic_p_value(sum(near.chi2s), near.fcn.ndf)):
            return near
        return min(near, solved(problem), key=lambda own: (not own.valid, sum(own.chi2s)))
    return solved(problem)


# New data for the fits of a run


def _with_data(problem: Problem, bins: Sequence[FitBins]) -> Problem:
    """Return the problem with other bins and other centres of its constraints. Points keep their errors."""
    if all(toy.empty_source() for toy in bins):
        raise InputError("every bin is empty")
    channels = tuple(
        dataclasses.replace(own, dataset=dataclasses.replace(own.dataset, fit_bins=toy, scatter=0.0))
        for own, toy in zip(problem.channels, bins, strict=False)
    )
    old = problem.parameters
    drawn = zip(old.constraints.items(), bins[len(channels) :], strict=True)
    constraints = {name: (float(toy.observed[0][0]), width) for (name, (_, width)), toy in drawn}
    return Problem(channels, dataclasses.replace(old, constraints=constraints))


class _Parent:
    """A run's fits of the real data, from which new data are drawn."""

    def __init__(self, run: Run, layout: Layout) -> None:
        self.run, self.fitted = run, run.fitted(layout)

    @functools.cached_property
    def _truths(self) -> list[Truth | str]:
        def truth(result: FitResult | None) -> Truth | str:
            try:
                return Truth.from_fit(result) if result and result.valid else ""
            except InputError as error:
                return str(error)

        return [truth(result) for result, _ in self.fitted]

    def _again(self, solve: Callable[[Truth, Job], Solution]) -> Iterator[Fitted]:
        for truth, job, first in zip(self._truths, self.run.jobs, self.fitted, strict=True):
            try:
                if truth and isinstance(truth, str):
                    raise InputError(truth)
                yield (
                    Fitted(unreviewed(solve(truth, job)), first.refusals)
                    if job and isinstance(truth, Truth)
                    else first
                )
            except Exception as error:
                yield Fitted(None, [reason(error)] * len(first.refusals))

    def _near(self, draw: Callable[[Truth], list[FitBins]]) -> list[Fitted]:
        def solve(truth: Truth, _: Job) -> Solution:
            fcn = ProblemFCN(_with_data(truth.problem, draw(truth)))
            solution = Solution.at(fcn, minimum_from(fcn, truth.start))
            return solution if solution.valid else solved(fcn.problem)

        return [*self._again(solve)]

    def resampled(self, random: RandomStream) -> list[Fitted]:
        """Fit data that scatter around the observed ones, starting from the fit of those."""
        return self._near(
            lambda truth: [own.channel.dataset.resample(own.bins, random) for own in truth.channels]
        )

    def without_noise(self) -> list[Fitted]:
        return self._near(lambda truth: [own.bins.asimov(own.expected) for own in truth.channels])

    def toy(self, random: RandomStream) -> list[Fitted]:
        """Fit data that scatter around the fitted curves. These fits know nothing of the truth."""

        def solve(truth: Truth, job: Job) -> Solution:
            bins = [own.channel.dataset.draw(own.bins, own.expected, random) for own in truth.channels]
            return solved(_with_data(truth.problem, bins), minos=job.minos)

        return [*self._again(solve)]


# What a batch can do with a run. Each yields rows of numbers.


def compared(estimator: str, run: Run, layout: Layout, failures: Failures) -> Iterator[Array]:
    fitted = run.fitted(layout, _with_own_errors) if estimator == USUAL else run.fitted(layout)
    yield _numbers(run.chain(fitted, layout, failures), layout)


def _with_own_errors(problem: Problem) -> Problem:
    """Give each weighted bin its own error, as most fits do. Ours take its weights from its neighbours."""
    channels = (
        dataclasses.replace(
            own, dataset=dataclasses.replace(own.dataset, fit_bins=with_own_units(own.dataset.fit_bins))
        )
        for own in problem.channels
    )
    return dataclasses.replace(problem, channels=tuple(channels))


def expected_biases(
    estimators: Sequence[str], run: Run, layout: Layout, failures: Failures
) -> Iterator[Array]:
    """Yield each estimator's large-sample bias, of the quantities that follow from one fit of the slices."""
    chain = run.chain(run.fitted(layout), layout, collections.Counter())
    origins = {fit.origin for fit in chain.fits.values() if fit.origin}
    for estimator in estimators:
        biased = {}
        for origin in origins:
            with contextlib.suppress(InputError):
                result, source = origin.load(), origin.source
                if estimator == USUAL and any(
                    own.dataset.fit_bins.weights for own in result.problem.channels
                ):
                    continue  # it is known only for the weights of the neighbours
                (biases,) = expected_bias(result, estimators=[estimator]).values()
                values = {name: value + biases.get(name, 0) for name, value in result.values.items()}
                biased[source] = result.problem.working_array(values)[source.parameters.free]
        yield np.array(
            [
                own.function(biased[own.source]) - own.function(own.source.best)
                if own and own.function and own.source in biased and not own.inherited.matrix.any()
                else math.nan
                for own in _quantities(chain, layout)
            ]
        )


def pulls(seed: int, indices: Sequence[int], run: Run, layout: Layout, failures: Failures) -> Iterator[Array]:
    """Yield the pulls of some toys. The truth is what the analysis finds in data without noise."""
    parent = _Parent(run, layout)
    truths = _numbers(run.chain(parent.without_noise(), layout, collections.Counter()), layout)

    def pull(found: Quantity | None, truth: float) -> float:
        if not (found and found.error):
            return math.nan
        lower, upper = (
            found.minos if found.minos and math.isfinite(sum(found.minos)) else (-found.error, found.error)
        )
        return (found.value - truth) / ((-lower if found.value > truth else upper) or found.error)

    for index in indices:
        random = RandomStream(seed, 1 + index)
        chain = run.chain(parent.toy(random), layout, failures, random)
        yield np.array([*map(pull, _quantities(chain, layout), truths)])


def combination(
    seed: int | None, indices: Sequence[int], run: Run, layout: Layout, failures: Failures
) -> Iterator[Array]:
    """Yield two rows for each repetition: on the real data, and on resampled ones if there is a seed."""
    parent, own = _Parent(run, layout), Failures()
    real = _numbers(run.chain(parent.fitted, layout, own), layout)
    for index in indices:
        yield real
        if seed is None:
            failures.update(own)
        else:
            random = RandomStream(seed, 1 + index)
            yield _numbers(run.chain(parent.resampled(random), layout, failures, random), layout)


Work = Callable[[Run, Layout, Failures], Iterator[Array]]


@dataclass(frozen=True)
class Batch:
    """Some runs, each with the work that is to be done on it."""

    layout: Layout
    runs: Sequence[tuple[Work, Run]]

    def run(self) -> JobOutput:
        failures = Failures()
        with one_thread_at_a_time(), np.errstate(all="ignore"):
            rows = [row for work, run in self.runs for row in work(run, self.layout, failures)]
        np.save(numbers := io.BytesIO(), np.array(rows))
        reasons = json.dumps([[*failure, count] for failure, count in failures.items()])
        return JobOutput({"numbers": numbers.getvalue(), "failures": reasons.encode()}, [], [])


def read_batch(output: JobOutput) -> tuple[Array, Failures]:
    failures = {(what, why): count for what, why, count in json.loads(output.files["failures"])}
    return np.load(io.BytesIO(output.files["numbers"])), Failures(failures)
