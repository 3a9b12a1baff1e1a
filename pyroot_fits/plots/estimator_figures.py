"""Draw a comparison or an ensemble."""

from __future__ import annotations

import numpy as np

from .._support.types import Array, RootObject
from ..api.comparison import Comparison
from ..data.histogram import centres
from ..errors import InputError
from ..toys.ensemble import Ensemble
from . import elements as draw
from .panel_grid import MARKER_SIZE, PanelGrid
from .plot_options import PlotOptions
from .text import Text, as_markup, title_of

_MOST_PARAMETERS = 12


def comparison_canvas(comparison: Comparison, options: PlotOptions) -> RootObject:
    """Draw for each parameter every estimator's shift and error, in units of the likelihood's error."""
    base, shifts = comparison.baseline, comparison.shifts
    names = [name for name in base.values if name not in base.fixed]
    if not (shifts and names):
        raise InputError(
            f"there are no shifts to plot: the {base.estimator} fit is not valid, or has nothing free"
        )
    drawn = names[:_MOST_PARAMETERS]
    columns = min(len(drawn), 2 if len(drawn) <= 4 else 3)
    grid = _grid("comparison", len(drawn), columns, len(shifts), options, len(drawn), len(names))
    for name in drawn:
        values = {estimator: shifts[estimator][name] for estimator in shifts}
        errors = {estimator: comparison[estimator].errors[name] / base.errors[name] for estimator in shifts}
        heading = title_of(base.problem.notations[name]._replace(unit=""))
        _by_estimator(grid, heading, "shift (#sigma)", values, errors, half_band=1)
    return grid.finish()


def _grid(
    name: str, panels: int, columns: int, entries: int, options: PlotOptions, drawn: int, free: int
) -> PanelGrid:
    """Return a grid for `drawn` of the `free` parameters, with so many `entries` in its legend."""
    options.allow_only(("label", "tlatex", "compact"), "comparisons and ensembles")
    columns, label = 1 if options.compact else columns, options.label_lines
    if drawn < free:
        label.append(Text(f"the first {drawn} of {free} parameters"))
    return PanelGrid(name, columns, -(-panels // columns), -(-entries // (2 * columns)), label)


def _by_estimator(
    grid: PanelGrid,
    heading: str,
    title: str,
    values: dict[str, float],
    errors: dict[str, float],
    half_band: float = 0,
) -> None:
    ends = [value + sign * errors[name] for name, value in values.items() for sign in (-1, 1)]
    span = (-0.7, len(values) - 0.3)
    axes = grid.panel(heading, span, draw.padded([*ends, -half_band, half_band]), ("estimator", title))
    axes.GetXaxis().SetNdivisions(0)
    draw.band(span, -half_band, half_band)
    draw.line(span, 0, draw.GREY, 1, draw.DASHED)
    for index, (name, value) in enumerate(values.items()):
        marker = draw.points([index], value, draw.look_of(name), MARKER_SIZE, (errors[name],) * 2, width=2)
        grid.explain(marker, as_markup(name), "p")


def ensemble_canvas(ensemble: Ensemble, options: PlotOptions) -> RootObject:
    """Draw the bias and pulls of each parameter, then the distributions of the p-values."""
    entries = ensemble.estimators
    notations = ensemble.truth.problem.notations
    free = sorted(next(iter(entries.values()))["parameters"], key=lambda name: bool(notations[name].channel))
    names = free[: _MOST_PARAMETERS // 2]
    grid = _grid("toys", 2 * len(names) + 2, 2, len(entries), options, len(names), len(free))
    for name in names:
        heading = title_of(notations[name])
        biases, errors = (
            {e: entries[e]["parameters"][name][key] for e in entries} for key in ("bias", "bias_error")
        )
        _by_estimator(grid, heading, "bias", biases, errors)
        fits = {estimator: ensemble.fits(estimator) for estimator in entries}
        truth = ensemble.truth.values[name]
        pulls = {
            estimator: (result.values[name] - truth) / result.errors[name]
            for estimator, result in fits.items()
        }
        means = [entry["parameters"][name]["pull_mean"] for entry in entries.values()]
        low, high = draw.padded([*means, -0.01, 0.01], 0, 0)
        distributions(grid, heading, "pull", pulls, np.linspace(low - 4, high + 4, 33))
        x = np.linspace(-4, 4, 100)
        draw.line(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), draw.GREY, 2, draw.DASHED)
    for heading, field in (("calibrated", "p_value"), ("asymptotic", "p_value_asymptotic")):
        p_value_panel(
            grid, heading, {estimator: getattr(ensemble.fits(estimator), field) for estimator in entries}
        )
    return grid.finish()


def p_value_panel(grid: PanelGrid, heading: str, p_values: dict[str, Array]) -> None:
    distributions(grid, heading, "p-value", p_values, np.linspace(0, 1, 21))
    draw.line([0, 1], 1, draw.GREY, 2, draw.DASHED)


def distributions(grid: PanelGrid, heading: str, title: str, samples: dict[str, Array], edges: Array) -> None:
    """Draw each estimator's density, as markers joined by lines."""
    finite = {name: values[np.isfinite(values)] for name, values in samples.items()}
    densities = {
        name: np.histogram(values, edges)[0] / len(values) / np.diff(edges)
        for name, values in finite.items()
        if len(values)
    }
    top = max([0.4, *(density.max() for density in densities.values())])
    grid.panel(
        heading, edges[[0, -1]], (0, (1.1 if top > 2 or title == "pull" else 1.5) * top), (title, "density")
    )
    for name, density in densities.items():
        look, x = draw.look_of(name), centres(edges)
        draw.line(x, density, look.colour, 1)
        grid.explain(
            draw.points(x[density > 0], density[density > 0], look, 0.7 * MARKER_SIZE),
            as_markup(name),
            "p",
        )
