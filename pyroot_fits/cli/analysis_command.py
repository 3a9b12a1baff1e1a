"""The command for a whole analysis."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from .parsing import add_command, add_jobs_option, warn

_MOST_WARNINGS = 30


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands,
        "analyse",
        _analyse,
        "fit many slices under variations, and write figures, tables and a page",
    )
    parser.add_argument("file", metavar="FILE.toml", help="the analysis; `samples` writes an example")
    parser.add_argument(
        "--output",
        metavar="DIR",
        help="write here (default: FILE-results); fits that it holds are not done again",
    )
    add_jobs_option(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    parser.add_argument("--json", metavar="FILE", help="save as JSON; '-' prints it in place of the tables")


def _analyse(options: argparse.Namespace) -> int:
    from .._support.files import check_json_file, json_text, write_text
    from .._support.tables import count_of
    from ..analysis.analyse import run_plan
    from ..analysis.plan import read_plan

    plan = read_plan(options.file)
    output = Path(options.output or f"{Path(options.file).stem}-results")
    # The output folder does not exist yet, and may be where the JSON is to go.
    if options.json not in (None, "-") and (
        output.exists() or Path(options.json).resolve().parent != output.resolve()
    ):
        check_json_file(options.json, plan.input_files)
    analysis = run_plan(plan, output, options.jobs, options.scheduler, progress=True)
    if options.json not in (None, "-"):
        write_text(options.json, json_text(analysis.to_dict()))
    print(json_text(analysis.to_dict()).rstrip() if options.json == "-" else analysis)
    warnings = analysis.warnings
    warn(warnings[:_MOST_WARNINGS])
    if len(warnings) > _MOST_WARNINGS:
        warn([f"and {len(warnings) - _MOST_WARNINGS} more, in {output / 'analysis.json'}"])
    done = f"{count_of(analysis.fits_done, 'fit')} done, {analysis.fits_reused:,} reused"
    print(f"{done}; open {output / 'index.html'}", file=sys.stderr)
    return 0 if analysis.valid else 1
