"""Toy ensembles for the four extensions that the paper leaves open, and for weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import checked_seed
from .._support.executors import check_executor
from .._support.files import PathLike, document, json_text, write_text
from .._support.progress import progress_bar
from .._support.random_stream import toy_seed
from .._support.tables import Table
from ..plots import elements as draw
from ..plots.canvas import drawing, save_canvas
from ..plots.estimator_figures import p_value_panel
from ..plots.panel_grid import MARKER_SIZE, PanelGrid
from ..toys.ensemble import Ensemble
from ..toys.expected_bias import expected_bias
from ..toys.run_toys import checked_toys, run_toys
from ..toys.truth import Truth
from . import extended_weights
from .output_folder import study_folder
from .toy_scans import BINS, Scan, signed_with_error

OCCUPANCIES = (0.5, 1, 2, 5, 20, 100, 400)
REFERENCE_FACTORS = (1, 3, 10, 30, 100)
PEAK_OCCUPANCIES = (5, 10, 30, 100)
SPARSE = 2  # the occupancy at which B/A is varied, and p-values are shown
PEAK = {"norm": 0.1, "strength": 0.5, "radius": 5.0}
_PEAK_ESTIMATORS = ("neyman", "pearson", "shifted", "known-reference", "cf-likelihood")


def _flat(occupancy: float, reference_factor: float | None = None) -> Truth:
    if reference_factor is None:
        return Truth.from_model("constant", {"constant": occupancy}, bins=BINS)
    ratio = {"constant": 1 / reference_factor}
    return Truth.from_model("constant", ratio, bins=BINS, reference_occupancy=occupancy * reference_factor)


def _peaked(occupancy: float) -> Truth:
    return Truth.from_model(
        "gauss-cf", PEAK, bins=BINS, axis=(0, 0.15), reference_occupancy=occupancy / PEAK["norm"]
    )


def run_extended(output: PathLike, *, toys: int, seed: int, jobs: int | None) -> list[Table]:
    """Write the tables, figures and JSON, and return the tables."""
    toys, seed = checked_toys(toys), checked_seed(seed)
    check_executor(jobs, None)
    folder = study_folder(
        output, "extended study", "occupancy.md", ("occupancy", "reference", "peak", "p_values", "weights")
    )
    points = (
        2 * len(OCCUPANCIES) + len(REFERENCE_FACTORS) + len(PEAK_OCCUPANCIES) + extended_weights.ENSEMBLES
    )
    seeds = (toy_seed(seed, point) for point in range(points))  # so that the points fluctuate independently
    with progress_bar("extended study", points) as advance:

        def scan(
            names: tuple[str, str, str], xs: Sequence[float], make: Callable[[float], Truth], only: Any = None
        ) -> Scan:
            result = Scan(*names, {}, {})
            for x in xs:
                result.ensembles[x] = run_toys(
                    make(x), toys=toys, estimators=only, seed=next(seeds), jobs=jobs
                )
                result.expected[x] = expected_bias(result.ensembles[x].truth, estimators=only)
                advance(1)
            return result

        def from_one_seed(truths: list[Truth], estimator: str) -> list[Ensemble]:
            common = next(seeds)
            ensembles = [
                run_toys(truth, toys=toys, estimators=[estimator], seed=common, jobs=jobs) for truth in truths
            ]
            advance(1)
            return ensembles

        by_occupancy = ("occupancy", "occupancy of A")
        histogram = scan(("Flat histogram", "occupancy", "occupancy"), OCCUPANCIES, _flat)
        ratio = scan(("Flat ratio, B/A = 1", *by_occupancy), OCCUPANCIES, lambda x: _flat(x, 1))
        reference = scan(
            (f"Flat ratio, A = {SPARSE} per bin", "B/A", "B/A"), REFERENCE_FACTORS, lambda x: _flat(SPARSE, x)
        )
        peak = scan(("Gaussian peak, B/A = 10", *by_occupancy), PEAK_OCCUPANCIES, _peaked, _PEAK_ESTIMATORS)
        weights = extended_weights.compare_units(from_one_seed)

    topics = {
        "occupancy": [(histogram, "constant"), (ratio, "constant")],
        "reference": [(reference, "constant")],
        "peak": [(peak, "radius"), (peak, "strength")],
    }
    scans = [histogram, ratio, reference, peak]
    tables = {
        name: [table for scan_and_title in shown for table in _tables(*scan_and_title)]
        for name, shown in topics.items()
    }
    tables["p_values"] = [_rejection_table(scan) for scan in scans]
    tables["weights"] = extended_weights.weights_tables(weights)
    for name, group in tables.items():
        write_text(folder / f"{name}.md", "\n".join(table.markdown() for table in group))
    records = [
        {
            "subject": scan.subject,
            scan.variable: x,
            **ensemble.to_dict(),
            "expected_bias": dict(scan.expected[x]),
        }
        for scan in scans
        for x, ensemble in scan.ensembles.items()
    ]
    weighted = [
        {"subject": scan.subject, "method": method, scan.variable: x, **ensemble.to_dict()}
        for comparison in weights
        for method, scan in comparison.items()
        for x, ensemble in scan.ensembles.items()
    ]
    write_text(
        folder / "results.json",
        json_text(
            document("extended study", {"toys": toys, "seed": seed}, ensembles=records, weights=weighted)
        ),
    )
    with drawing(batch=True):
        for name, shown in topics.items():
            _save(_bias_figure(name, shown), folder / name)
        _save(_p_value_figure(histogram, reference), folder / "p_values")
        _save(extended_weights.weights_figure(weights), folder / "weights")
    return [table for group in tables.values() for table in group]


def _tables(scan: Scan, parameter: str) -> list[Table]:
    biases, coverages = {}, {}
    for name in scan.estimators:
        bias, error, coverage = (
            scan.percent(name, parameter, key) for key in ("bias", "bias_error", "coverage")
        )
        biases[name] = list(map(signed_with_error, bias, error))
        failed = [ensemble.estimators[name]["failed"] for ensemble in scan.ensembles.values()]
        coverages[name] = [
            f"{c:.1f}" + (f" ({n} failed)" if n else "") for c, n in zip(coverage, failed, strict=True)
        ]
    return [
        scan.table(f"bias of the {parameter}, in % of its true value", biases),
        scan.table(f"coverage of the {parameter}'s error, in % (68.3 is right)", coverages),
    ]


def _rejection_table(scan: Scan) -> Table:
    rows = {}
    for name in scan.estimators:
        entries = [ensemble.estimators[name] for ensemble in scan.ensembles.values()]
        rows[f"{name}, asymptotic"] = [f"{100 * e['rejected_at_5_percent_asymptotic']:.1f}" for e in entries]
        if entries[0]["p_value_kind"] == "calibrated":
            rows[f"{name}, calibrated"] = [f"{100 * e['rejected_at_5_percent']:.1f}" for e in entries]
    return scan.table("toys in which the true model is rejected at the 5% level, in %", rows)


def _bias_figure(name: str, shown: list[tuple[Scan, str]]) -> PanelGrid:
    """Draw the ensembles as markers, and the large-sample expectation as lines in the bias panels."""
    grid = PanelGrid(name, 2, len(shown), legend_rows=2)
    for scan, parameter in shown:
        x = np.array(list(scan.ensembles), float)
        step = math.log(x[-1] / x[0]) / 110
        span = (x[0] * math.exp(-8 * step), x[-1] * math.exp(8 * step))
        for key, title in (("bias", f"bias of the {parameter} (%)"), ("coverage", "coverage (%)")):
            values = {estimator: scan.percent(estimator, parameter, key) for estimator in scan.estimators}
            y_span = (
                (-4, 100) if key == "coverage" else draw.padded(np.ravel(list(values.values())), 0.08, 0.08)
            )
            grid.panel(scan.subject, span, y_span, (scan.markup, title), x.tolist())
            draw.line(span, 68.27 if key == "coverage" else 0, draw.GREY, 2, draw.DASHED)
            for index, (estimator, y) in enumerate(values.items()):
                look, shifted = draw.look_of(estimator), x * math.exp((index - (len(values) - 1) / 2) * step)
                if key == "bias":
                    relative = [
                        100 * e[estimator][parameter] / e.truth.values[parameter]
                        for e in scan.expected.values()
                    ]
                    draw.line(shifted, relative, look.colour, 1)
                error = scan.percent(estimator, parameter, "bias_error") if key == "bias" else 0
                grid.explain(draw.points(shifted, y, look, 0.9 * MARKER_SIZE, (error, error)), estimator, "p")
    return grid


def _p_value_figure(histogram: Scan, reference: Scan) -> PanelGrid:
    grid = PanelGrid("p_values", 2, 2, legend_rows=1)
    for subject, ensemble, likelihood in (
        (f"histogram, {SPARSE} per bin", histogram.ensembles[SPARSE], "likelihood"),
        (f"ratio, A = {SPARSE}, B = {10 * SPARSE}", reference.ensembles[10], "cf-likelihood"),
    ):
        asymptotic = {
            name: ensemble.fits(name).p_value_asymptotic for name in ("neyman", "pearson", likelihood)
        }
        p_value_panel(grid, f"asymptotic: {subject}", asymptotic)
        p_value_panel(grid, f"calibrated: {subject}", {likelihood: ensemble.fits(likelihood).p_value})
    return grid


def _save(grid: PanelGrid, stem: Path) -> None:
    canvas = grid.finish()
    for suffix in (".png", ".pdf"):
        save_canvas(canvas, stem.with_suffix(suffix))
