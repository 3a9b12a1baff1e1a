"""The contents of a panel of the paper's appendix: the error bars, and the caption."""

from __future__ import annotations

import weakref

import numpy as np

from .._support.types import Array
from ..estimators.catalogue import HISTOGRAM, RATIO
from ..plots import elements as draw
from .data_sets import StudyData, StudyFit, occupancy_text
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
_envelopes: weakref.WeakKeyDictionary[StudyData, tuple[Array, Array, Array]] = weakref.WeakKeyDictionary()


def error_bars(data_set: StudyData) -> tuple[Array, Array, Array]:
    """Return the positions and ends of the bars that `Draw("E")` shows, merged within each pixel column."""
    if data_set not in _envelopes:
        filled = [
            np.where(counts > 0, counts, np.nan) for counts in data_set.counts
        ]  # ROOT skips empty bins too
        value = filled[0] if data_set.kind == HISTOGRAM else filled[0] / filled[1]
        error = value * np.sqrt(sum(1 / counts for counts in filled))
        bars = np.arange(len(value)) + 0.5, value - error, value + error
        _envelopes[data_set] = (
            draw.envelope(*bars, (0, len(value)), _COLUMNS) if len(value) > _COLUMNS else bars
        )
    return _envelopes[data_set]


def draw_data(fit: StudyFit, width: float) -> None:
    """Draw the axes and the error bars on the current pad, which takes this share of its canvas's width."""
    x, low, high = error_bars(fit.data_set)
    bins = fit.ndf + 1
    titles = ("bin index", "counts" if fit.kind == HISTOGRAM else "A / B")
    axes = draw.frame((0, bins), draw.padded(np.r_[low, high, fit.value]), titles, 0.042, (1.1, 1.15))
    axes.GetXaxis().SetNoExponent(True)
    axes.GetYaxis().SetNdivisions(509)
    if bins > _COLUMNS:
        draw.bars(x, low, high, draw.BLUE)
    else:
        marker = 1.2 * width if bins <= 200 else 0
        draw.points(x, (low + high) / 2, draw.Look(draw.BLUE), marker, ((high - low) / 2,) * 2, x_error=0.5)


def draw_caption(fit: StudyFit) -> None:
    """Write the estimator and its result above the frame of the current pad."""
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
