"""Repeat an analysis with other estimators, on toys, or under combined variations; and sum up each result."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.executors import Scheduler
from .._support.progress import progress_bar
from .._support.random_stream import RandomStream
from .._support.root import one_thread_at_a_time
from .._support.tables import count_of
from .._support.types import Array
from .chain import Chain
from .folder import Folder
from .inputs import fingerprint
from .job import JobOutput
from .plan import Plan, Slice, Variation
from .repetition import (
    USUAL,
    Batch,
    Failures,
    Layout,
    Place,
    Run,
    Work,
    combination,
    compared,
    expected_biases,
    make_up_for_lost_slices,
    projection_of,
    pulls,
    read_batch,
)
from .results import Band, SliceResult, TrendResult
from .settings import Settings
from .steps import POINTS, Steps
from .study_settings import FEWEST_REPETITIONS
from .systematics import Closure
from .tasks import Planner, outputs_of
from .trends import CURVE_POINTS

_BATCHES, _BATCH_SIZES = 40, (5, 25)
_ONE_SIGMA = math.erf(1 / math.sqrt(2))
_FALSE_ALARMS = 0.05  # the chance that an analysis that closes has any flag
_MOST_REASONS = 3
_MOST_BINS = 2000  # of a slice whose curve gets a band
_OF_A_TREND = np.linspace(0, CURVE_POINTS - 1, 40).astype(int)


class Wish(NamedTuple):
    """Some `work` on the analysis with the slices' `changes`. Its `identity` has all else that matters."""

    work: Work
    identity: Any
    changes: Callable[[Slice], Sequence[Settings]] = lambda slice_: ()
    steps: Steps | None = None
    size: int = 1  # in repetitions


@dataclasses.dataclass
class Findings:
    """What the studies add: to each quantity's `Measurement` some `fields`, and to results their `bands`."""

    fields: dict[tuple[Place, str], dict[str, Any]] = dataclasses.field(default_factory=dict)
    bands: dict[Place, Band] = dataclasses.field(default_factory=dict)

    def add(self, layout: Layout, name: str, values: Sequence[Any]) -> None:
        for key, value in zip(layout.quantities, values, strict=True):
            self.fields.setdefault(key, {})[name] = value

    def added_to(self, result: Any) -> Any:
        place = place_of(result)
        parameters = {
            name: dataclasses.replace(own, **self.fields.get((place, name), {}))
            for name, own in result.parameters.items()
        }
        return dataclasses.replace(result, parameters=parameters, band=self.bands.get(place))


def place_of(result: SliceResult | TrendResult) -> Place:
    return result.name, result.series if isinstance(result, TrendResult) else None


@dataclasses.dataclass(frozen=True)
class Repeater:
    """What runs the batches of a plan, on the workers, unless the folder holds them."""

    plan: Plan
    planner: Planner
    folder: Folder | None
    jobs: int | None
    scheduler: Scheduler
    progress: bool

    def rows(self, study: str, layout: Layout, batches: Sequence[Sequence[Wish]]) -> Array:
        """Return the rows of all batches, in order. Warn of what has failed."""

        def job(index: int) -> tuple[str, Batch | JobOutput]:
            runs = [(wish, self._run(wish)) for wish in batches[index]]
            identities = [
                [wish.identity, [[task.digest, task.unread] for task in run.tasks], self._steps(run.plan)]
                for wish, run in runs
            ]
            shapes = [layout.quantities, [*layout.references.items()], layout.trends, [*layout.slices]]
            digest = fingerprint([identities, shapes])
            stored = self.folder.recall(digest) if self.folder else None
            return digest, stored or Batch(layout, [(wish.work, run) for wish, run in runs])

        sizes, found, failures = [sum(wish.size for wish in batch) for batch in batches], {}, {}
        with (
            progress_bar(study, sum(sizes), self.progress) as advance,
            contextlib.closing(outputs_of(job, len(batches), self.jobs, self.scheduler)) as finished,
        ):
            for index, digest, output in finished:
                if self.folder:
                    self.folder.keep(digest, output)
                found[index], failures[index] = read_batch(output)
                advance(sizes[index])
        every = sum((failures[index] for index in sorted(failures)), Failures())
        self.plan.warnings.extend(_about_failures(study, every, sum(sizes)))
        return np.concatenate([found.pop(index) for index in range(len(batches))])

    def _run(self, wish: Wish) -> Run:
        plan, planner = self.planner.under(wish.changes, wish.steps or self.plan.steps)
        tasks = planner.tasks(plan.variations[1:])
        return Run(plan, tasks, [planner.job(task) if task.slices else None for task in tasks])

    def _steps(self, plan: Plan) -> list[Any]:
        """Return what the steps depend on. A trend's model may be in a file."""
        steps = plan.steps
        trends = [
            [*own._replace(model=own.model and self.planner.model_print(own.model))]
            for own in steps.trends.values()
        ]
        places = [[own.name, own.x, own.x_range, own.series] for own in plan.slices]
        return [
            {name: own.text for name, own in steps.derived.items()},
            trends,
            steps.passes,
            steps.series_x,
            places,
        ]


def _about_failures(study: str, failures: Failures, repetitions: int) -> Iterator[str]:
    if not failures:
        return
    by_result, by_reason = Failures(), Failures()
    for (what, why), count in failures.items():
        by_result[what, ""] += count
        by_reason["", why] += count
    ((worst, _), most), *_ = by_result.most_common(1)
    reasons = "; ".join(f"{why} ({count:,})" for (_, why), count in by_reason.most_common(_MOST_REASONS))
    where = (
        f"most often for the {worst} ({most:,} of {repetitions:,})"
        if repetitions > 1
        else f"as for the {worst}"
    )
    yield f"{study}: {count_of(sum(failures.values()), 'fit')} failed, {where}: {reasons}"


def _in_batches(indices: Sequence[int]) -> list[Sequence[int]]:
    """Cut the repetitions by their number alone, so that no result depends on the workers."""
    size = int(np.clip(math.ceil(len(indices) / _BATCHES), *_BATCH_SIZES))
    return [indices[first : first + size] for first in range(0, len(indices), size)]


def compare(repeater: Repeater, chain: Chain, layout: Layout, findings: Findings) -> None:
    steps, estimators = repeater.plan.steps, repeater.plan.studies.compare
    usual = dataclasses.replace(
        steps, trends={name: own._replace(method=POINTS) for name, own in steps.trends.items()}
    )
    values = np.empty((len(estimators), len(layout.quantities)))
    for name, row in zip(estimators, values, strict=True):
        changes: Settings = {"estimator": name, "minos": {}} | ({} if name == "shifted" else {"shift": {}})
        work, own_steps = functools.partial(compared, name), usual if name == USUAL else steps
        wish = Wish(work, "compare", lambda _, own=changes: [own], own_steps)  # type: ignore[misc]
        row[:] = repeater.rows(f"compare {name}", layout, [[wish]])[0]
    make_up_for_lost_slices(values[:, None], chain, layout)
    wishes = [[Wish(functools.partial(expected_biases, [name]), ["expected", name])] for name in estimators]
    for field, rows in (
        ("by_estimator", values),
        ("expected_bias", repeater.rows("expected bias", layout, wishes)),
    ):
        known = [
            {name: own for name, own in zip(estimators, column, strict=True) if math.isfinite(own)}
            for column in np.transpose(rows).tolist()
        ]
        findings.add(layout, field, known)


def closure(repeater: Repeater, layout: Layout, findings: Findings) -> None:
    count, seed, _ = repeater.plan.studies.closure
    batches = [
        [Wish(functools.partial(pulls, seed, own), ["closure", seed, [*own]], size=len(own))]
        for own in _in_batches(range(count))
    ]
    columns = [column[np.isfinite(column)] for column in repeater.rows("closure", layout, batches).T]
    # Three numbers of each quantity are tested, and among many some are far off by chance.
    tests = 3 * max(sum(len(column) > 0 for column in columns), 1)
    limit = statistics.NormalDist().inv_cdf(1 - _FALSE_ALARMS / tests / 2)
    findings.add(
        layout,
        "closure",
        [_closure(own, max(limit, 3)) if len(own) >= FEWEST_REPETITIONS else None for own in columns],
    )


def _closure(pulls: Array, limit: float) -> Closure:
    count, mean, width, coverage = len(pulls), pulls.mean(), pulls.std(ddof=1), np.mean(np.abs(pulls) <= 1)
    # The cube root of a variance is nearly normal (Wilson and Hilferty).
    ninth = 2 / (9 * (count - 1))
    deviations = {
        "pull mean": mean * math.sqrt(count),
        "pull width": (width ** (2 / 3) - 1 + ninth) / math.sqrt(ninth),
        "coverage": (abs(coverage - _ONE_SIGMA) - 0.5 / count)
        / math.sqrt(_ONE_SIGMA * (1 - _ONE_SIGMA) / count),
    }
    flags = tuple(name for name, deviation in deviations.items() if abs(deviation) > limit)
    return Closure(float(mean), float(width), float(coverage), count, flags)


def combinations(
    repeater: Repeater, chain: Chain, layout: Layout, nominal: Array, findings: Findings
) -> None:
    """Draw each source's alternative, the nominal one among them, alike for all slices."""
    plan, (count, seed, resample) = repeater.plan, repeater.plan.studies.combinations
    options = {variation.source: variation.number for variation in sorted(plan.variations[1:])}
    uniform = RandomStream(seed, 0).for_weights.random_sample((count, len(options)))
    drawn = [tuple(row) for row in (uniform * [most + 1 for most in options.values()]).astype(int).tolist()]

    def wish(choice: tuple[int, ...], indices: list[int]) -> Wish:
        def changes(slice_: Slice) -> list[Settings]:
            return [slice_.changes.get(Variation(*pair), {}) for pair in zip(options, choice, strict=True)]

        work = functools.partial(combination, seed if resample else None, indices)
        return Wish(work, ["combination", resample and seed, indices], changes, size=len(indices))

    # Equal combinations stand together, and share their fits of the real data.
    batches = [
        [wish(choice, [*same]) for choice, same in itertools.groupby(own, drawn.__getitem__)]
        for own in _in_batches(sorted(range(count), key=drawn.__getitem__))
    ]
    rows = repeater.rows("combinations", layout, batches)
    rows[~np.isfinite(rows)] = nominal[~np.isfinite(nominal)] = math.nan
    make_up_for_lost_slices(rows.reshape(count, 1 + resample, -1), chain, layout)
    real, total = (rows[::2], rows[1::2]) if resample else (rows, rows)
    parts = [
        np.split(offsets, np.cumsum(layout.sizes)[:-1], axis=1)
        for offsets in (_central(total) - nominal, _central(real) - nominal, _central(total - real))
    ]
    of_quantities, *of_curves = zip(*parts, strict=True)
    for name, offsets in zip(
        ("spread", "spread_systematic", "spread_statistical"), of_quantities, strict=True
    ):
        is_known = np.isfinite(offsets[0]) & (resample or name != "spread_statistical")
        findings.add(
            layout,
            name,
            [tuple(own) if known else None for own, known in zip(offsets.T.tolist(), is_known, strict=True)],
        )
    findings.add(layout, "combinations", np.isfinite(total[:, : layout.sizes[0]]).sum(axis=0).tolist())

    centres = iter(np.split(nominal, np.cumsum(layout.sizes)[:-1])[1:])
    curves = iter(of_curves)
    for place, x in layout.trends.items():
        findings.bands[place] = Band(x, next(centres), *next(curves))
    for name, shown in layout.slices.items():
        band = Band(shown.x, next(centres), *next(curves))
        findings.bands[name, None] = dataclasses.replace(
            band, data=next(centres), data_systematic=next(curves)[1]
        )


def _central(rows: Array) -> Array:
    """Return the ends of the central 68% of each column's known values, or NaN if those are too few."""
    ordered = np.sort(rows, axis=0)
    counts = np.isfinite(ordered).sum(axis=0)
    places = np.outer([(1 - _ONE_SIGMA) / 2, (1 + _ONE_SIGMA) / 2], np.maximum(counts - 1, 0))
    below, above = (
        np.take_along_axis(ordered, whole(places).astype(int), 0) for whole in (np.floor, np.ceil)
    )
    return np.where(counts >= FEWEST_REPETITIONS, below + (above - below) * (places % 1), math.nan)


def studied(
    repeater: Repeater, chain: Chain, slices: list[SliceResult], trends: list[TrendResult]
) -> tuple[list[SliceResult], list[TrendResult]]:
    """Return the results of the nominal `chain`, with all that the plan's studies find."""
    findings, studies = Findings(), repeater.plan.studies
    results: list[SliceResult | TrendResult] = [*slices, *trends]
    values = {(place_of(own), name): found.value for own in results for name, found in own.parameters.items()}
    references = {own.name: found for own, fit in chain.fits.items() if (found := fit.reference)}
    layout = Layout(
        [*values], references, {own.name: fit.origin.values for own, fit in chain.fits.items() if fit.origin}
    )
    if values and studies.compare:
        compare(repeater, chain, layout, findings)
    if values and studies.closure.count:
        closure(repeater, layout, findings)
    if values and studies.combinations.count:
        curves = {
            place_of(own): np.array(own.curve)[:2, _OF_A_TREND] for own in trends if own.curve is not None
        }
        with one_thread_at_a_time():
            every = {slice_.name: projection_of(fit) for slice_, fit in chain.fits.items()}
        shown = {name: own for name, own in every.items() if own and len(own.x) <= _MOST_BINS}
        nominal = [[*values.values()], *(y for _, y in curves.values())]
        nominal += [part for own in shown.values() for part in (own.model, own.value)]
        layout = layout._replace(trends={place: x for place, (x, _) in curves.items()}, slices=shown)
        combinations(repeater, chain, layout, np.concatenate(nominal), findings)
    findings.add(layout, "correlated", [tuple(studies.correlated)] * len(values))
    return [*map(findings.added_to, slices)], [*map(findings.added_to, trends)]
