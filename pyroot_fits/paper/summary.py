"""The paper's summary figure: the bias and χ²/NDF against the occupancy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._support.types import RootObject
from ..estimators.catalogue import HISTOGRAM, RATIO
from ..plots import elements as draw
from ..plots.panel_grid import MARKER_SIZE, PanelGrid
from .data_sets import ESTIMATORS, StudyFit
from .expectations import neyman_ratio_bias, pearson_bias, shifted_bias, yates_deflation
from .panels import TITLES

_Function = Callable[[float], float]


def summary_canvas(fits: Sequence[StudyFit]) -> RootObject:
    grid, ndf = PanelGrid("summary", 2, 2, legend_rows=2), fits[0].ndf
    histograms, ratios = ([fit for fit in fits if fit.kind == kind] for kind in (HISTOGRAM, RATIO))
    _panel(
        grid,
        ("(a) single histogram", "fit #minus #lambda (counts)"),
        {fit: fit.value - fit.occupancy for fit in histograms},
        {"neyman": lambda x: shifted_bias(x, 0), "shifted": shifted_bias, "pearson": pearson_bias},
        (0, lambda x: math.sqrt(x / (ndf + 1))),
    )
    _panel(
        grid,
        ("(b) ratio", "fit #minus 1 (%)"),
        {fit: 100 * (fit.value - 1) for fit in ratios},
        {"neyman": lambda x: 100 * neyman_ratio_bias(x)},
        (0, lambda x: 100 * math.sqrt(2 / (x * (ndf + 1)))),
    )
    for heading, shown, curve in (
        ("(c) single histogram", histograms, yates_deflation),
        ("(d) ratio", ratios, lambda x: yates_deflation(2 * x)),
    ):
        reduced = {fit: fit.chi2 / ndf for fit in shown}
        spread = (1, lambda x: math.sqrt(2 / ndf))
        dashes, band = _panel(grid, (heading, "#chi^{2}/NDF"), reduced, {"yates-pearson": curve}, spread)
    grid.explain(dashes, "analytic", "l")
    grid.explain(band, "#pm1#sigma statistical", "f")
    return grid.finish()


def _panel(
    grid: PanelGrid,
    titles: tuple[str, str],
    values: dict[StudyFit, float],
    curves: dict[str, _Function],
    spread: tuple[float, _Function],
) -> tuple[RootObject, RootObject]:
    """Draw one panel, and return a dashed line and the band for the legend."""
    occupancies = [fit.occupancy for fit in values]
    step = max(math.log(max(occupancies) / min(occupancies)), 1) / 45
    x = np.geomspace(min(occupancies) * math.exp(-7 * step), max(occupancies) * math.exp(7 * step), 80)
    centre, half_width = spread[0], np.array([spread[1](place) for place in x])
    y_span = draw.padded(np.r_[list(values.values()), centre - half_width, centre + half_width], 0.14, 0.14)
    grid.panel(titles[0], x[[0, -1]], y_span, ("occupancy #lambda", titles[1]), sorted(set(occupancies)))
    band = draw.band(x, centre - half_width, centre + half_width, "#c4c4c4")
    for curve in curves.values():
        dashes = draw.line(x, [curve(occupancy) for occupancy in x], draw.GREY, 2, draw.DASHED)
    names = ESTIMATORS[next(iter(values)).kind]
    for index, name in enumerate(names):
        own = {fit.occupancy: value for fit, value in values.items() if fit.estimator == name}
        shifted = np.array(list(own)) * math.exp((index - (len(names) - 1) / 2) * step)
        grid.explain(
            draw.points(shifted, list(own.values()), draw.look_of(name), MARKER_SIZE), TITLES[name], "p"
        )
    return dashes, band
