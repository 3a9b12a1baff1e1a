"""Running an analysis."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

from .._support.files import PathLike
from .._support.progress import progress_bar
from .._support.root import one_thread_at_a_time
from ..errors import InputError
from ..toys.executors import check_executor, distribute
from .analysis import Analysis
from .estimates import Fits, comparable, slice_fits, slice_result
from .folder import Folder
from .job import run_job
from .plan import NOMINAL, Plan, read_plan
from .report import write_report
from .symbols import Symbol
from .tasks import Jobs, Planner, Task
from .trends import fit_trends

Summary = dict[str, Any]


def analyse(
    analysis: PathLike | Mapping[str, Any],
    *,
    output: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Analysis:
    """Fit many slices, repeat each under variations for its systematic errors, and fit the trends.

    analysis: a TOML file as in docs/analysis.md, or a dict with the same keys. A dict's data and models may
        be anything that `fit` takes, and its paths are relative to the working folder.
    output: the folder for the fits, tables, figures, HEPData submission and page. Fits that it already
        holds, with the same settings and inputs, are not done again. Without it, nothing is written.
    jobs, scheduler: the number of local processes (by default one for each core), or a Dask cluster.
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
    plan: Plan, output: PathLike | None, jobs: int | None, scheduler: str | None, progress: bool
) -> Analysis:
    check_executor(jobs, scheduler)
    planner = Planner(plan)
    planner.check_names()
    tasks = planner.tasks()
    _refuse_if_hopeless(
        [why for task in tasks if task.variation == NOMINAL for why in task.unread.values()], plan
    )
    folder = None if output is None else Folder(output, plan.input_files)
    if folder is None:
        tasks = [dataclasses.replace(task, file="", pictures=[]) for task in tasks]
    summaries, done = _run_tasks(tasks, planner, folder, jobs, scheduler, progress)
    fits = _by_slice(plan, tasks, summaries)
    _refuse_if_hopeless(
        [own[NOMINAL].summary.warnings[0] for own in fits.values() if not own[NOMINAL].company], plan
    )
    for summary in summaries.values():
        for name, parts in summary.get("symbols", {}).items():
            plan.presentation.symbols.setdefault(name, Symbol(name, *parts))
    with one_thread_at_a_time():
        slices = [slice_result(each, own) for each, own in fits.items()]
        trends = list(fit_trends(plan.trends, fits))
        analysis = Analysis(slices, trends, done, len(summaries) - done, _plan=plan, _notes=plan.warnings)
        if folder:
            write_report(analysis, folder)
            folder.tidy()
    return analysis


def _refuse_if_hopeless(reasons: list[str], plan: Plan) -> None:
    """If not one slice could even be tried, the input is bad, and an earlier run's output is worth more."""
    if len(reasons) == len(plan.slices):
        raise InputError(f"no slice can be fitted; {plan.slices[0].name}: {reasons[0]}")


def _run_tasks(
    tasks: list[Task],
    planner: Planner,
    folder: Folder | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> tuple[dict[str, Summary], int]:
    """The summaries by digest, and how many of them are new. Tasks with one digest share one fit."""
    alike: dict[str, list[Task]] = {}
    for task in tasks:
        if task.slices:
            alike.setdefault(task.digest, []).append(task)
    summaries: dict[str, Summary] = {}
    missing = []
    with progress_bar("fits", len(alike), progress) as advance:

        def accept(digest: str, summary: Summary) -> None:
            summaries[digest] = summary
            for task in alike[digest] if folder and "valid" in summary else ():
                _show(task, summary, folder)
            advance(1)

        for digest, same in alike.items():
            task = max(same, key=lambda task: len(task.pictures))
            stored = folder.recall(digest) if folder else None
            if stored and (stored["with_pictures"] or not task.pictures):
                accept(digest, stored)
            else:
                missing.append(task)
        with contextlib.closing(distribute(run_job, Jobs(planner, missing), jobs, scheduler)) as finished:
            for (number, _), (summary, parts) in finished:
                if folder and parts:  # an error is not remembered: it may have been the machine's
                    folder.remember(missing[number].digest, summary, parts)
                accept(missing[number].digest, summary)
    return summaries, len(missing)


def _show(task: Task, summary: Summary, folder: Any) -> None:
    folder.show(task.digest, "fit", task.file)
    for number, name in enumerate(task.pictures):
        if summary["members"][number].get("has_picture"):
            folder.show(task.digest, f"picture{number}", name)


def _by_slice(plan: Plan, tasks: list[Task], summaries: Mapping[str, Summary]) -> Fits:
    found = {
        (name, task.variation): fit
        for task in tasks
        for name, fit in slice_fits(task, summaries.get(task.digest, {"members": []}), plan.derived).items()
    }
    fits: Fits = {each: {} for each in plan.slices}
    for variation in plan.variations:
        concerned = [each for each in plan.slices if (each.name, variation) in found]
        lost = frozenset(each.name for each in concerned if not found[each.name, variation].company)
        for each in concerned:
            fits[each][variation] = comparable(found[each.name, variation], found[each.name, NOMINAL], lost)
    return fits
