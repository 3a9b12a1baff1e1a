"""The commands that run and check the paper's study."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .._support.checks import DEFAULT_SEED
from ..errors import InputError
from ..paper import study_size
from .parsing import add_command, add_jobs_option, warn


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands, "run-all", _run_all, "reproduce the paper: tables, summary figure and panels"
    )
    parser.add_argument("--output", default="output", metavar="DIR", help="where to write (default: output)")
    parser.add_argument(
        "--occupancy",
        type=float,
        nargs="+",
        default=study_size.PAPER_OCCUPANCIES,
        metavar="MEAN",
        help=f"mean counts per bin (default: 100 200 400); up to {study_size.MAX_OCCUPANCIES} values, "
        f"and {study_size.MAX_HITS:,} hits in a histogram",
    )
    parser.add_argument(
        "--bins",
        type=int,
        default=study_size.PAPER_BINS,
        metavar="N",
        help=f"number of bins, up to {study_size.MAX_BINS:,} (default: %(default)s)",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=DEFAULT_SEED,
        help="TRandom3's seed, from 1 to 2³² − 1 (default: %(default)s)",
    )
    parser.add_argument(
        "--plain",
        action="store_true",
        help="take no short cut: every hit goes through TH1D::FillN, and the FCN reads every bin",
    )
    parser.add_argument("--no-plots", action="store_true", help="write the numbers and histograms only")
    parser.add_argument("--verbose", action="store_true", help="show MINUIT's output")

    parser = add_command(
        commands, "crosscheck", _crosscheck, "compare the study with published values or logs"
    )
    parser.add_argument(
        "logs", nargs="*", type=Path, metavar="LOG", help="saved output of the authors' macros or ours"
    )
    parser.add_argument(
        "--occupancy",
        type=float,
        nargs="+",
        metavar="MEAN",
        help="the published rows to check (7, 100, 200, 400); with logs, the occupancy of those that omit it",
    )

    parser = add_command(
        commands, "extended", _extended, "study the paper's open ends, and weights, with toys"
    )
    parser.add_argument(
        "--output", default="output/extended", metavar="DIR", help="where to write (default: %(default)s)"
    )
    parser.add_argument(
        "--toys", type=int, default=600, metavar="N", help="the toys for each point (default: %(default)s)"
    )
    parser.add_argument(
        "--seed", type=int, default=DEFAULT_SEED, help="the seed of the toys (default: %(default)s)"
    )
    add_jobs_option(parser)

    add_command(commands, "macros", _macros, "print the folder of the C++ macros for the ROOT prompt")


def _run_all(options: argparse.Namespace) -> int:
    study_size.StudySize.checked(options.occupancy, options.bins, options.seed)
    from ..paper.output import run_and_write
    from ..paper.study import Study

    study = Study(options.occupancy, bins=options.bins, seed=options.seed, plain=options.plain)
    run_and_write(study, options.output, plots=not options.no_plots, verbose=options.verbose)
    print(study)
    failed = [fit for fit in study.fits if not fit.result.valid]
    warn(f"{fit.name} is not valid: {fit.result.warnings[0]}" for fit in failed)
    return int(bool(failed))


def _crosscheck(options: argparse.Namespace) -> int:
    from ..paper.crosscheck import crosscheck, published_rows, rows_from_log

    if options.logs and len(options.occupancy or ()) > 1:
        raise InputError("with logs, --occupancy takes one value")
    rows = [row for log in options.logs for row in rows_from_log(log, *(options.occupancy or ()))]
    table, differing = crosscheck(rows or published_rows(options.occupancy))
    print(table.text())
    return int(differing > 0)


def _extended(options: argparse.Namespace) -> int:
    from ..paper.extended import run_extended

    for table in run_extended(options.output, toys=options.toys, seed=options.seed, jobs=options.jobs):
        print(table.text(), end="\n\n")
    return 0


def _macros(options: argparse.Namespace) -> int:
    package = Path(__file__).resolve().parents[1]
    # A wheel has them inside the package, and a checkout beside it.
    print(package / "macros" if (package / "macros").is_dir() else package.parent / "macros")
    return 0
