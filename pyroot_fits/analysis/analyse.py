"""Run an analysis, from its file to its report."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from .._support.executors import Scheduler, check_executor, distribute
from .._support.files import PathLike, locked_folder
from .._support.processes import CAN_FORK
from .._support.progress import progress_bar
from .._support.root import one_thread_at_a_time
from ..errors import InputError
from .analysis import Analysis
from .assembly import (
    across_series,
    doubts_about_barlow,
    shared_by,
    slice_results,
    trend_results,
    with_directions,
)
from .chain import nominal_chain, varied_chain
from .contours import traced, wanted_contours
from .folder import Folder
from .job import FIT_FILE, SKETCH, Job, JobOutput, pictures_in
from .plan import NOMINAL, Plan, read_plan
from .report import write_report
from .slice_fits import Outputs, SliceFit
from .studies import Repeater, studied
from .symbols import Symbol
from .tasks import Planner, Task, outputs_of

T = TypeVar("T")
U = TypeVar("U")


def analyse(
    analysis: PathLike | Mapping[str, Any],
    *,
    output: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> Analysis:
    """Fit many slices, repeat each under variations for its systematic errors, and fit the trends.

    analysis: an analysis file, which is TOML, or a dict with the same keys. A dict's data and models may
        be anything that `fit` takes, and its paths are relative to the working folder.
    output: the folder for the fits, tables, figures, HEPData submission and page. Fits that it already
        holds, with the same settings and inputs, are not done again. Without it, nothing is written.
    jobs, scheduler: the number of local processes (by default one for each core), or a Dask cluster:
        its address, or a `Client`.
    progress: show a bar on a terminal.

    Returns an `Analysis`. A fit that fails raises nothing: see its `valid` and `warnings`.

    >>> found = analyse({
    ...     "model": "constant",
    ...     "slice": [{"name": "low", "x": 0.3, "data": [12, 15, 10, 17, 6]}],
    ...     "variations": {"end": [{"range": [0, 4]}]},
    ... }, jobs=1)
    >>> [round(offset, 2) for offset in found.slices[0].parameters["constant"].systematic]
    [0.0, 1.5]
    """
    return run_plan(read_plan(analysis), output, jobs, scheduler, progress)


def run_plan(
    plan: Plan, output: PathLike | None, jobs: int | None, scheduler: Scheduler, progress: bool
) -> Analysis:
    check_executor(jobs, scheduler)
    planner = Planner(plan)
    tasks = planner.tasks()
    _refuse_if_hopeless([why for t in tasks if t.variation == NOMINAL for why in t.unread.values()], plan)
    if output is None:
        tasks = [dataclasses.replace(task, file="", pictures=[]) for task in tasks]
        return _run(plan, planner, tasks, None, jobs, scheduler, progress)
    with locked_folder(output):
        return _run(plan, planner, tasks, Folder(output, plan.input_files), jobs, scheduler, progress)


def _run(
    plan: Plan,
    planner: Planner,
    tasks: list[Task],
    folder: Folder | None,
    jobs: int | None,
    scheduler: Scheduler,
    progress: bool,
) -> Analysis:
    kept: dict[str, JobOutput] = {}  # those that the folder does not hold

    def accept(task: Task, output: JobOutput) -> None:
        if folder and output.files:
            _show(task, output, folder)
        else:
            kept[task.digest] = output

    def recall(digest: str) -> JobOutput:
        if not (output := kept.get(digest) or (folder and folder.recall(digest))):
            raise InputError("a stored fit was changed while the analysis ran: run it again")
        return output

    done, reused = _run_tasks(tasks, accept, planner, folder, jobs, scheduler, progress)
    for task in sorted(tasks, key=lambda task: task.variation != NOMINAL):
        for name, parts in planner.symbols(task).items():
            unit = plan.presentation.symbols.setdefault(name, Symbol(name, *parts)).unit
            for again in (f"{second}.{name}" for second in plan.steps.passes):
                plan.presentation.symbols.setdefault(again, Symbol(again, "", unit))
    # The later steps hold functions, which a fork inherits, but which cannot be sent.
    forks = jobs if CAN_FORK and scheduler is None else 1
    repeater = Repeater(plan, planner, folder, jobs, scheduler, progress)
    analysis, fits = _after_the_fits(Outputs(plan, planner, tasks, recall), repeater, forks)
    analysis = dataclasses.replace(analysis, fits_done=done, fits_reused=reused)
    if folder:
        with one_thread_at_a_time():
            write_report(analysis, folder, fits)
        folder.tidy()
    return analysis


def _after_the_fits(
    outputs: Outputs, repeater: Repeater, jobs: int | None
) -> tuple[Analysis, dict[str, SliceFit]]:
    """Take the later steps, and do the studies. Return the analysis, and the slices' nominal fits."""
    plan, progress = repeater.plan, repeater.progress

    def in_workers(what: str, work: Callable[[T], U], items: Sequence[T]) -> list[U]:
        def at(index: int) -> U:
            with one_thread_at_a_time(), np.errstate(all="ignore"):
                return work(items[index])

        found = {}
        with (
            progress_bar(
                what, len(items), progress and bool(items and (plan.steps.trends or plan.contours))
            ) as advance,
            contextlib.closing(distribute(at, range(len(items)), jobs, None)) as finished,
        ):
            for index, result in finished:
                found[index] = result
                advance(1)
        return [found[index] for index in range(len(items))]

    with one_thread_at_a_time(), np.errstate(all="ignore"):
        fits = outputs.fits(NOMINAL, {})
        _refuse_if_hopeless([fit.summary.warnings[0] for fit in fits.values() if not fit.company], plan)
        chain = nominal_chain(plan, fits)
    variations = in_workers(
        "variations",
        lambda variation: varied_chain(chain, variation, outputs.fits(variation, fits)),
        plan.variations[1:],
    )
    contours = in_workers(
        "contours",
        lambda one: traced(one[0], one[1], plan.contours[one[0]][0], fits[one[2]]),
        [*wanted_contours(plan, fits, shared_by(chain))],
    )
    with one_thread_at_a_time(), np.errstate(all="ignore"):
        slices = with_directions(slice_results(chain, variations), plan)
        trends = with_directions([*trend_results(chain, variations)], plan)
    plan.warnings.extend(
        [*doubts_about_barlow(slices), *(warning for own in contours for warning in own.warnings)]
    )
    slices, trends = studied(repeater, chain, slices, trends)
    across = across_series(plan, slices, trends)
    analysis = Analysis(slices, trends, 0, 0, plan=plan, across=across, contours=contours)
    return analysis, {slice_.name: fit for slice_, fit in fits.items()}


def _refuse_if_hopeless(reasons: list[str], plan: Plan) -> None:
    """Raise if no slice could even be tried. The input is then bad, and an earlier output is worth more."""
    if len(reasons) == len(plan.slices):
        raise InputError(f"no slice can be fitted; {plan.slices[0].name}: {reasons[0]}")


def _run_tasks(
    tasks: list[Task],
    accept: Callable[[Task, JobOutput], None],
    planner: Planner,
    folder: Folder | None,
    jobs: int | None,
    scheduler: Scheduler,
    progress: bool,
) -> tuple[int, int]:
    """Pass each task to `accept` with its output. Return how many fits were done, and how many reused.

    Tasks with one digest share one fit.
    """
    alike: dict[str, list[Task]] = {}
    for task in tasks:
        if task.slices:
            alike.setdefault(task.digest, []).append(task)
    missing: list[Task] = []
    with progress_bar("fits", len(alike), progress) as advance:

        def finish(digest: str, output: JobOutput) -> None:
            for task in alike[digest]:
                accept(task, output)
            advance(1)

        for digest, same in alike.items():
            task = max(same, key=lambda task: (len(task.pictures), not task.may_sketch))
            stored = folder.recall(digest) if folder else None
            if stored and _has_its_pictures(stored, task):
                finish(digest, stored)
            else:
                missing.append(task)

        def due(index: int) -> tuple[str, Job]:
            return missing[index].digest, planner.job(missing[index])

        with contextlib.closing(outputs_of(due, len(missing), jobs, scheduler)) as finished:
            for _, digest, output in finished:
                if folder and output.files:  # an error is not remembered: it may have been the machine's
                    folder.remember(digest, output)
                finish(digest, output)
    return len(missing), len(alike) - len(missing)


def _has_its_pictures(stored: JobOutput, task: Task) -> bool:
    """A picture that failed is tried again: that may have been the machine's fault."""
    is_enough = task.may_sketch or not any(name.startswith(SKETCH) for name in stored.files)
    return not task.pictures or (bool(stored.not_drawn) and not any(stored.not_drawn) and is_enough)


def _show(task: Task, output: JobOutput, folder: Folder) -> None:
    folder.show(task.digest, FIT_FILE, task.file)
    for file, name in pictures_in(output, task.pictures).values():
        folder.show(task.digest, file, name)
