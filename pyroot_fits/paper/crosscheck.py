"""Recompute the study, and compare it with published rows or with logs of the macros."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._support.checks import DEFAULT_SEED
from .._support.tables import Table
from ..errors import InputError, unknown_name
from ..estimators.catalogue import HISTOGRAM, RATIO
from ..reading.text import read_text
from .data_sets import ESTIMATORS, StudyFit, occupancy_text
from .study import Study
from .study_size import MAX_OCCUPANCIES, PAPER_BINS, PAPER_OCCUPANCIES

_PUBLISHED = Path(__file__).with_name("published_results.csv")
_CHI2_TOLERANCE = 0.01
_AUTHORS_NAMES = {
    "classical": "neyman",
    "corrected": "shifted",
    "loglikelihood": "likelihood",
    "cflikelihood": "cf-likelihood",
}
_NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"
_PROCESSING = re.compile(rf"Processing .*?\.C\+*(?:\(\s*({_NUMBER})?[^)]*\))?")
_STUDY = re.compile(rf"STUDY: kind=\w+ occupancy=({_NUMBER}) bins=(\d+) seed=(\d+)")
# The "±" is anything that is not part of a number, since logs pass through every encoding.
_ROW = re.compile(
    rf"TABLE:\s*\|\s*(?P<name>[\w-]+)\s*\|\s*(?P<millions>\d+)M\s*\|(?:\s*(?P<occupancy>{_NUMBER})\s*\|)?"
    rf"\s*(?P<value>{_NUMBER})\s*(?:\+/?-|[^\d|.]+)\s*(?P<error>{_NUMBER})\s*\|\s*(?P<chi2>{_NUMBER})\s*\|"
    rf"\s*(?P<reduced>{_NUMBER})\s*\|\s*(?P<percent>{_NUMBER})%\s*\|"
)


class PrintedRow(NamedTuple):
    """A printed result. The numbers stay text, since their digits say how closely to compare."""

    kind: str
    estimator: str
    occupancy: float
    value: str
    error: str
    chi2: str
    percent: str
    reduced_chi2: str | None = None
    bins: int = PAPER_BINS
    seed: int = DEFAULT_SEED


def published_rows(occupancies: Sequence[float] | None = None) -> list[PrintedRow]:
    """Return what the authors' macros print; by default the rows of the paper."""
    with _PUBLISHED.open(encoding="utf-8") as file:
        rows = [
            PrintedRow(
                r["kind"],
                r["estimator"],
                float(r["occupancy"]),
                r["value"],
                r["error"],
                r["chi2"],
                r["prob_percent"],
            )
            for r in csv.DictReader(file)
        ]
    available = sorted({row.occupancy for row in rows})
    for occupancy in occupancies or ():
        if occupancy not in available:
            raise unknown_name(
                "published occupancy", occupancy_text(occupancy), map(occupancy_text, available)
            )
    return [row for row in rows if row.occupancy in (occupancies or PAPER_OCCUPANCIES)]


def rows_from_log(path: Path, occupancy: float | None = None) -> list[PrintedRow]:
    """Return the TABLE rows of a log. `occupancy` serves where the log does not tell it."""
    rows, logged, bins, seed = [], None, PAPER_BINS, DEFAULT_SEED
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if started := _PROCESSING.search(line):
            logged, bins, seed = float(started[1]) if started[1] else None, PAPER_BINS, DEFAULT_SEED
        elif stated := _STUDY.search(line):
            logged, bins, seed = float(stated[1]), int(stated[2]), int(stated[3])
        elif "TABLE:" in line:
            found = _ROW.search(line)
            if not found:
                raise InputError(f"{path}, line {number}: cannot read the row {line.strip()!r}")
            kind = HISTOGRAM if found["occupancy"] else RATIO
            estimator = _AUTHORS_NAMES.get(found["name"].lower(), found["name"].lower())
            if estimator not in ESTIMATORS[kind]:
                raise InputError(f"{path}, line {number}: unknown {kind} estimator {found['name']!r}")
            known = _occupancy(found["occupancy"], logged or occupancy)
            if known is None:
                raise InputError(
                    f"{path}, line {number}: a ratio row does not tell its occupancy, and the log has no "
                    '"Processing" line that does: give --occupancy'
                )
            if abs(known * bins / 1e6 - int(found["millions"])) > 1:
                raise InputError(
                    f"{path}, line {number}: {found['millions']}M hits do not match occupancy {known:g} "
                    f"on {bins:,} bins"
                )
            value, error, chi2, percent, reduced = found.group("value", "error", "chi2", "percent", "reduced")
            rows.append(PrintedRow(kind, estimator, known, value, error, chi2, percent, reduced, bins, seed))
    if not rows:
        raise InputError(f'{path} holds no result rows (lines with "TABLE:")')
    return rows


def _occupancy(in_row: str | None, from_context: float | None) -> float | None:
    """Return a row's occupancy. Its own is rounded, so the context's is preferred where the two agree."""
    if in_row is None or (from_context is not None and abs(from_context - float(in_row)) < 1):
        return from_context
    return float(in_row)


def crosscheck(rows: Sequence[PrintedRow]) -> tuple[Table, int]:
    """Return our values beside the given ones, and the number of rows that differ."""
    ours = {}
    for bins, seed in {(row.bins, row.seed) for row in rows}:
        occupancies = sorted({row.occupancy for row in rows if (row.bins, row.seed) == (bins, seed)})
        for first in range(0, len(occupancies), MAX_OCCUPANCIES):
            for fit in Study(occupancies[first : first + MAX_OCCUPANCIES], bins=bins, seed=seed).run().fits:
                ours[fit.kind, fit.estimator, fit.occupancy, bins, seed] = fit
    lines = [_compared(row, ours[row.kind, row.estimator, row.occupancy, row.bins, row.seed]) for row in rows]
    differing = sum(line[-1] != "same" for line in lines)
    header = ["kind", "estimator", "λ", "our fit", "theirs", "our χ²", "theirs", "our Prob", "theirs", ""]
    verdict = f"{differing} of {len(rows)} rows DIFFER." if differing else f"All {len(rows)} rows agree."
    rule = f"Every printed digit must agree, and χ² within {_CHI2_TOLERANCE}. Prob is the asymptotic p-value."
    return Table(header, lines, below=[rule, verdict]), differing


def _compared(row: PrintedRow, fit: StudyFit) -> list[str]:
    def like(printed: str, number: float) -> str:
        return f"{number:.{len(printed.partition('.')[2])}f}"

    value, error = like(row.value, fit.value), like(row.error, fit.error)
    percent = like(row.percent, 100 * (fit.result.p_value_asymptotic or 0.0))
    agreement = {
        "value": float(value) == float(row.value),
        "error": float(error) == float(row.error),
        "χ²": abs(fit.chi2 - float(row.chi2)) <= _CHI2_TOLERANCE,
        "χ²/NDF": row.reduced_chi2 in (None, like(row.reduced_chi2 or "", fit.chi2 / fit.ndf)),
        "Prob": float(percent) == float(row.percent),
    }
    differing = [name for name, agrees in agreement.items() if not agrees]
    return [
        *(row.kind, row.estimator, occupancy_text(row.occupancy)),
        *(f"{value} ± {error}", f"{row.value} ± {row.error}", f"{fit.chi2:.2f}", row.chi2),
        *(f"{percent}%", f"{row.percent}%", f"DIFFERS: {', '.join(differing)}" if differing else "same"),
    ]
