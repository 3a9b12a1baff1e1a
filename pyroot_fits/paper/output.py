"""Run the study and write all its files. Drawing goes on while hits are still being counted."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path

from .._support.files import document, json_text, new_root_file, prepare_folder, write_text
from .._support.processes import CAN_FORK, available_cores, map_in_processes
from .._support.progress import progress_bar
from ..plots.canvas import drawing, save_canvas
from .appendix import write_appendix
from .data_sets import ESTIMATORS, StudyFit
from .output_folder import study_folder
from .paper_tables import numeric_table, paper_table, record
from .study import Study, panel_canvas
from .summary import summary_canvas

_MOST_DRAWERS = 4


def run_and_write(study: Study, output: str | Path, *, plots: bool, verbose: bool) -> None:
    stems = ("study", "summary", "appendix", *(f"table_{kind}" for kind in ESTIMATORS))
    folder = study_folder(output, "study", "table_histogram.md", stems)
    if plots:
        prepare_folder(folder / "panels")
    occupancies = len(study.settings.occupancies)
    pictures = occupancies * sum(map(len, ESTIMATORS.values())) + 2 if plots else 0
    waiting: collections.deque[Callable[[], None]] = collections.deque()

    with progress_bar("study", 2 * occupancies + pictures, not verbose) as advance, drawing(batch=True):

        def draw_one() -> bool:
            if not waiting:
                return False
            waiting.popleft()()
            advance(1)
            return True

        with (
            new_root_file(folder / "study.root") as file,
            contextlib.closing(study.steps(verbose, draw_one)) as steps,
        ):
            for fits in steps:
                for histogram in fits[0].data_set.histograms:
                    file.WriteTObject(histogram)
                for fit in fits if plots else ():
                    file.WriteTObject(panel_canvas(fit))
                    waiting.append(functools.partial(_write_panel, fit, folder))
                advance(1)
            if plots:
                file.WriteTObject(summary_canvas(study.fits))
        _write_numbers(study, folder)
        if plots:
            jobs: list[Callable[[], None]] = [
                functools.partial(write_appendix, study.fits, folder / "appendix.pdf"),
                functools.partial(_write_summary, study.fits, folder),
                *waiting,
            ]
            drawers = min(available_cores(), _MOST_DRAWERS) if CAN_FORK else 1
            with contextlib.closing(map_in_processes(lambda i: jobs[i](), range(len(jobs)), drawers)) as done:
                for _ in done:
                    advance(1)


def _write_panel(fit: StudyFit, folder: Path) -> None:
    save_canvas(panel_canvas(fit), folder / "panels" / f"{fit.name}.png")


def _write_summary(fits: Sequence[StudyFit], folder: Path) -> None:
    canvas = summary_canvas(fits)
    for suffix in ("png", "pdf"):
        save_canvas(canvas, folder / f"summary.{suffix}")


def _write_numbers(study: Study, folder: Path) -> None:
    for kind in ESTIMATORS:
        table = paper_table(study.fits, kind)
        write_text(folder / f"table_{kind}.md", table.markdown())
        write_text(folder / f"table_{kind}.tex", table.latex())
        write_text(folder / f"table_{kind}.csv", numeric_table(study.fits, kind).csv())
    results = document("study", dataclasses.asdict(study.settings), fits=[record(fit) for fit in study.fits])
    write_text(folder / "results.json", json_text(results))
