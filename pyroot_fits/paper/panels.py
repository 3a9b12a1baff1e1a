"""The panels of the paper's appendix, singly and as its pages."""

from __future__ import annotations

import weakref
from collections.abc import Sequence

import numpy as np

from .._support.files import PathLike, replacing_from_root
from .._support.types import Array, RootObject
from ..estimators.kinds import HISTOGRAM, RATIO
from ..plots import elements as draw
from ..plots.canvas import new_canvas
from .data_sets import DataSet, StudyFit, occupancy_text
from .paper_tables import hits_text, percent_text, value_texts

WIDTH, HEIGHT = 1600, 1150
MARGINS = (0.1, 0.06, 0.105, 0.245)
_COLUMNS = round(WIDTH * (1 - MARGINS[0] - MARGINS[1]))

TITLES = {
    "neyman": "Neyman",
    "pearson": "Pearson",
    "yates": "Yates",
    "yates-pearson": "Yates-Pearson",
    "shifted": "Shifted variance",
    "likelihood": "Log-likelihood",
    "cf-likelihood": "CF likelihood",
}
_FORMULAS = {
    (HISTOGRAM, "neyman"): "(O - E)^{2} / O",
    (HISTOGRAM, "pearson"): "(O - E)^{2} / E",
    (HISTOGRAM, "yates"): "(|O - E| - 0.5)^{2} / O",
    (HISTOGRAM, "yates-pearson"): "(|O - E| - 0.5)^{2} / E",
    (HISTOGRAM, "shifted"): "(O - E)^{2} / (O + 0.5)",
    (HISTOGRAM, "likelihood"): "2 [E - O + O ln(O/E)]",
    (RATIO, "neyman"): "(A - FB)^{2} / [A (1 + A/B)]",
    (RATIO, "pearson"): "(A - FB)^{2} / [FB (1 + A/B)]",
    (RATIO, "yates"): "(|A - FB| - 0.5)^{2} / [A (1 + A/B)]",
    (RATIO, "yates-pearson"): "(|A - FB| - 0.5)^{2} / [FB (1 + A/B)]",
    (RATIO, "shifted"): "(A - FB)^{2} / [A (1 + A/B) + 0.5]",
    (RATIO, "likelihood"): "[FB - A + A ln(A/FB)]",
    (RATIO, "cf-likelihood"): "2 [A ln(A(F+1) / (F(A+B))) + B ln(B(F+1) / (A+B))]",
}
_envelopes: weakref.WeakKeyDictionary[DataSet, tuple[Array, Array, Array]] = weakref.WeakKeyDictionary()


def error_bars(data_set: DataSet) -> tuple[Array, Array, Array]:
    """Positions and ends of the bars that `Draw("E")` shows, merged within each pixel column."""
    if data_set not in _envelopes:
        filled = [np.where(each > 0, each, np.nan) for each in data_set.counts]  # ROOT skips empty bins too
        value = filled[0] if data_set.kind == HISTOGRAM else filled[0] / filled[1]
        error = value * np.sqrt(sum(1 / each for each in filled))
        bars = np.arange(len(value)) + 0.5, value - error, value + error
        _envelopes[data_set] = (
            draw.envelope(*bars, (0, len(value)), _COLUMNS) if len(value) > _COLUMNS else bars
        )
    return _envelopes[data_set]


def _draw_panel(parent: RootObject, corners: Sequence[float], fit: StudyFit) -> None:
    pad = draw.pad(parent, corners, MARGINS)
    x, low, high = error_bars(fit.data_set)
    bins = fit.ndf + 1
    titles = ("bin index", "counts" if fit.kind == HISTOGRAM else "A / B")
    axes = draw.frame((0, bins), draw.padded(np.r_[low, high, fit.value]), titles, 0.042, (1.1, 1.15))
    axes.GetXaxis().SetNoExponent(True)
    axes.GetYaxis().SetNdivisions(509)
    if bins > _COLUMNS:
        draw.bars(x, low, high, draw.BLUE)
    else:
        marker = 1.2 * (corners[2] - corners[0]) if bins <= 200 else 0
        draw.points(x, (low + high) / 2, draw.Look(draw.BLUE), marker, ((high - low) / 2,) * 2, x_error=0.5)
    draw.line([0, bins], fit.value, draw.RED, 4 if parent.GetWw() * (corners[2] - corners[0]) > 1000 else 2)

    left, right, result = MARGINS[0], 1 - MARGINS[1], fit.result
    title = TITLES[fit.estimator] + ("" if result.valid else " (NOT VALID)")
    formula = _FORMULAS[fit.kind, fit.estimator].replace(" - ", " #minus ")
    calibrated = "" if result.p_value is None else f", {percent_text(result.p_value)} calibrated"
    hits = f"{hits_text(fit.data_set.hits)} hits{' each' if fit.kind == RATIO else ''}"
    draw.label(left, 0.96, f"#font[62]{{{title}}}", 0.046)
    draw.label(right, 0.96, f"{hits}, #lambda = {occupancy_text(fit.occupancy)}", 0.038, draw.RIGHT)
    draw.label(left, 0.9, f"#chi^{{2}} = #Sigma {formula}", 0.038)
    draw.label(
        left, 0.843, f"{'E' if fit.kind == HISTOGRAM else 'F'} = {' #pm '.join(value_texts(fit))}", 0.038
    )
    reduced = f"#chi^{{2}}/NDF = {fit.chi2:.1f} / {fit.ndf} = {fit.chi2 / fit.ndf:.4f}"
    draw.label(right, 0.846, reduced, 0.038, draw.RIGHT)
    draw.label(
        left, 0.788, f"Probability: {percent_text(result.p_value_asymptotic)} asymptotic{calibrated}", 0.038
    )
    draw.redraw_ticks(pad)


def panel_canvas(fit: StudyFit) -> RootObject:
    canvas = new_canvas(f"panel_{fit.name}", WIDTH, HEIGHT)
    _draw_panel(canvas, (0, 0, 1, 1), fit)
    return canvas


def write_appendix(fits: Sequence[StudyFit], path: PathLike) -> None:
    """A page of 2 × 3 panels for each data set. As in the paper, a ratio's sixth is the CF likelihood."""
    canvas = new_canvas("appendix", 1400, 1620)
    with replacing_from_root(path) as name:
        canvas.Print(name + "[")
        try:
            for data_set in dict.fromkeys(fit.data_set for fit in fits):
                shown = [
                    f
                    for f in fits
                    if f.data_set is data_set and (f.kind, f.estimator) != (RATIO, "likelihood")
                ]
                canvas.Clear()
                for index, fit in enumerate(shown):
                    row, column = divmod(index, 2)
                    top = 0.95 - 0.315 * row
                    _draw_panel(canvas, (column / 2, top - 0.31, (column + 1) / 2, top), fit)
                canvas.cd()
                subject = "a histogram" if data_set.kind == HISTOGRAM else "the ratio of two histograms"
                heading = f"Fits of a constant to {subject}, #lambda = {occupancy_text(data_set.occupancy)}"
                draw.label(0.5, 0.978, heading, 0.022, draw.CENTRE)
                canvas.Print(name, f"Title:{data_set.kind}, occupancy {occupancy_text(data_set.occupancy)}")
        finally:
            canvas.Print(name + "]")
