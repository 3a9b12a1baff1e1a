"""Compare each bin's own V/S with its neighbours', for weighted entries, which the paper does not treat."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._support.tables import Table
from ..data.bins import FitBins
from ..data.counts import with_own_units
from ..plots import elements as draw
from ..plots.panel_grid import MARKER_SIZE, PanelGrid
from ..toys.ensemble import Ensemble
from ..toys.truth import Truth
from .toy_scans import BINS, Scan, signed_with_error

ENTRIES = (1, 2, 5, 10, 30, 100)
_REFERENCE_FACTOR = 10
_SUBJECTS = {"Weighted histogram": "likelihood", f"Weighted A, B/A = {_REFERENCE_FACTOR}": "cf-likelihood"}
_OWN, _POOLED = "the bin's own V/S", "V/S of its neighbours"
_LOOKS = {_OWN: draw.look_of("neyman"), _POOLED: draw.look_of("likelihood")}
ENSEMBLES = len(_SUBJECTS) * len(ENTRIES)

Comparison = dict[str, Scan]  # by method


class _OwnUnitTruth(Truth):
    """The same toys, fitted as S²/V counts in each bin, as the scaled Poisson usually is."""

    def draw_bins(self, seed: int, index: int) -> list[FitBins]:
        return [*map(with_own_units, super().draw_bins(seed, index))]


def compare_units(run: Callable[[list[Truth], str], list[Ensemble]]) -> list[Comparison]:
    """Compare the two units for each subject.

    `run` fits toys of some truths, from one seed, with an estimator.
    """
    comparisons = []
    for subject, estimator in _SUBJECTS.items():
        scans = {method: Scan(subject, "entries per bin", "entries per bin", {}, {}) for method in _LOOKS}
        for entries in ENTRIES:
            reference = entries * _REFERENCE_FACTOR if estimator == "cf-likelihood" else None
            true = {"constant": entries / (reference or 1)}
            truths = [
                kind.from_model(
                    "constant", true, bins=BINS, reference_occupancy=reference, weight_deviation=1
                )
                for kind in (_OwnUnitTruth, Truth)
            ]
            scans[_OWN].ensembles[entries], scans[_POOLED].ensembles[entries] = run(truths, estimator)
        comparisons.append(scans)
    return comparisons


def _percent(scan: Scan, key: str) -> list[float]:
    (estimator,) = scan.estimators
    if key == "rejected":
        return [
            100 * ensemble.estimators[estimator]["rejected_at_5_percent"]
            for ensemble in scan.ensembles.values()
        ]
    return list(scan.percent(estimator, "constant", key))


def weights_tables(comparisons: list[Comparison]) -> list[Table]:
    tables = []
    for scans in comparisons:
        rows = {}
        for method, scan in scans.items():
            rows[f"bias, {method}"] = list(
                map(signed_with_error, _percent(scan, "bias"), _percent(scan, "bias_error"))
            )
        for key in ("coverage", "rejected"):
            rows |= {
                f"{key}, {name}": [f"{x:.1f}" for x in _percent(scan, key)] for name, scan in scans.items()
            }
        tables.append(scans[_OWN].table("exponential weights, in % (0, 68.3 and 5 are right)", rows))
    return tables


def weights_figure(comparisons: list[Comparison]) -> PanelGrid:
    grid = PanelGrid("weights", 3, len(comparisons), legend_rows=1)
    span = (ENTRIES[0] / math.e**0.35, ENTRIES[-1] * math.e**0.35)
    for scans in comparisons:
        for key, title, right in (
            ("bias", "bias of the constant (%)", 0),
            ("coverage", "coverage (%)", 68.27),
            ("rejected", "true model rejected (%)", 5),
        ):
            values = {method: _percent(scan, key) for method, scan in scans.items()}
            y_span = draw.padded(np.ravel(list(values.values())), 0.08, 0.08) if key == "bias" else (-4, 104)
            grid.panel(scans[_OWN].subject, span, y_span, (scans[_OWN].markup, title), ENTRIES)
            draw.line(span, right, draw.GREY, 2, draw.DASHED)
            for method, y in values.items():
                grid.explain(
                    draw.points(np.array(ENTRIES, float), y, _LOOKS[method], MARKER_SIZE), method, "p"
                )
    return grid
