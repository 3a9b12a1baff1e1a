"""Tables 1 and 2 of the paper, with the analytic expectations and the calibrated p-value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .._support.tables import Table
from ..estimators.catalogue import HISTOGRAM, RATIO
from .data_sets import ESTIMATORS, StudyFit, occupancy_text
from .expectations import expected_reduced_chi2, expected_value

DECIMALS = {HISTOGRAM: 3, RATIO: 4}
_CAPTIONS = {
    HISTOGRAM: "Table 1. A constant fitted to a histogram of {bins:,} bins with occupancy λ.",
    RATIO: "Table 2. A constant fitted to the ratio of two histograms of {bins:,} bins; the true value is 1.",
}
_LEGEND = (
    "Analytic: the paper's expectation, for large λ. Prob: the asymptotic TMath::Prob, as in the paper. "
    "Calibrated: the p-value from the statistic's exact moments, where one exists."
)


def hits_text(hits: int) -> str:
    return f"{hits / 1e6:g}M" if hits % 100_000 == 0 else str(hits)


def percent_text(probability: float | None) -> str:
    return "n/a" if probability is None else f"{100 * probability:.2f}%"


def value_texts(fit: StudyFit) -> tuple[str, str]:
    """Return the value and error with the paper's decimals, or more if the error would print as zero."""
    needed = -math.floor(math.log10(fit.error * 2)) if fit.error > 0 and math.isfinite(fit.error) else 0
    decimals = max(DECIMALS[fit.kind], needed)
    return f"{fit.value:.{decimals}f}", f"{fit.error:.{decimals}f}"


def _in_paper_order(fits: Sequence[StudyFit], kind: str) -> list[StudyFit]:
    return sorted(
        (fit for fit in fits if fit.kind == kind), key=lambda fit: ESTIMATORS[kind].index(fit.estimator)
    )


def paper_table(fits: Sequence[StudyFit], kind: str) -> Table:
    rows = [
        [
            fit.estimator + ("" if fit.result.valid else " NOT VALID"),
            hits_text(fit.data_set.hits),
            occupancy_text(fit.occupancy),
            " ± ".join(value_texts(fit)),
            f"{expected_value(kind, fit.estimator, fit.occupancy):.{DECIMALS[kind]}f}",
            f"{fit.chi2:.2f}",
            f"{fit.chi2 / fit.ndf:.4f}",
            f"{expected_reduced_chi2(kind, fit.estimator, fit.occupancy):.4f}",
            percent_text(fit.result.p_value_asymptotic),
            percent_text(fit.result.p_value),
        ]
        for fit in _in_paper_order(fits, kind)
    ]
    header = ["estimator", "hits", "λ", "fit", "analytic", "χ²", "χ²/NDF", "analytic", "Prob", "calibrated"]
    return Table(header, rows, [_CAPTIONS[kind].format(bins=fits[0].ndf + 1)], [_LEGEND])


def record(fit: StudyFit) -> dict[str, Any]:
    """Return a row at full precision."""
    return {
        "kind": fit.kind,
        "estimator": fit.estimator,
        "occupancy": fit.occupancy,
        "hits": fit.data_set.hits,
        "value": fit.value,
        "error": fit.error,
        "chi2": fit.chi2,
        "ndf": fit.ndf,
        "p_value_asymptotic": fit.result.p_value_asymptotic,
        "p_value": fit.result.p_value,
        "p_value_note": fit.result.p_value_note,
        "valid": fit.result.valid,
        "bins_left_out": fit.result.bins_left_out,
        "analytic_value": expected_value(fit.kind, fit.estimator, fit.occupancy),
        "analytic_chi2_per_ndf": expected_reduced_chi2(fit.kind, fit.estimator, fit.occupancy),
    }


def numeric_table(fits: Sequence[StudyFit], kind: str) -> Table:
    """Return the table for programs: one number in each cell."""
    records = [record(fit) for fit in _in_paper_order(fits, kind)]
    columns = [key for key in records[0] if key != "p_value_note"]
    return Table(columns, [["" if row[key] is None else str(row[key]) for key in columns] for row in records])
