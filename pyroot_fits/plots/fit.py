"""The picture of a fit: data and curve over residuals, for each axis, with the result beside them."""

from __future__ import annotations

import numpy as np

from .._support.aliases import Array, RootObject
from .._support.tables import probability_text, round_to_error
from ..data.histogram import centres
from ..fitting.cautions import is_poor
from ..fitting.result import FitResult
from ..models.femtoscopy.base import Femtoscopic
from ..models.femtoscopy.bertsch_pratt import BertschPratt
from . import elements as draw
from .canvas import new_canvas
from .projection import Projection, project

_HEIGHT, _TEXT_WIDTH, _TEXT = 800, 470, 25  # pixels
_PLOT_WIDTHS = {1: 930, 2: 700, 3: 620}
_LEFT_MARGIN, _RIGHT_MARGIN = 115, 28
_RESIDUAL_SHARE = 0.3
_MOST_MARKERS = 1000
_MOST_PARAMETERS_LISTED = 14


def fit_canvas(result: FitResult) -> RootObject:
    expected = result.expected()
    plot_width = _PLOT_WIDTHS[expected.ndim]
    width = expected.ndim * plot_width + _TEXT_WIDTH
    canvas = new_canvas("fit", width, _HEIGHT)
    for axis in range(expected.ndim):
        left, right = axis * plot_width / width, (axis + 1) * plot_width / width
        _draw_axis(canvas, result, project(result, expected, axis), axis, (left, right))
    draw.pad(canvas, (1 - _TEXT_WIDTH / width, 0, 1, 1), (0, 0, 0, 0))
    _draw_text(result)
    return canvas


def _axis_title(result: FitResult, axis: int) -> str:
    data = result._problem.channels[0].dataset.data
    if title := data.axis_titles[axis]:
        return title if data.titles_are_markup else draw.as_markup(title)
    return _axis_name(result, axis) + _unit(result)


def _axis_name(result: FitResult, axis: int) -> str:
    if not isinstance(result.model, Femtoscopic):
        return "xyz"[axis]
    symbol = "q" if result.model.options.axis == "q" else "k*"
    return (
        f"{symbol}_{{{('out', 'side', 'long')[axis]}}}" if isinstance(result.model, BertschPratt) else symbol
    )


def _unit(result: FitResult) -> str:
    return f" ({result.model.options.unit}/c)" if isinstance(result.model, Femtoscopic) else ""


def _value_title(result: FitResult) -> str:
    if result._problem.channels[0].dataset.reference is None:
        return "counts per unit" if result._problem.channels[0].integration.density else "counts"
    return "A / B" if result.model.normalisation(result.values) is None else "C(q)"


def _draw_axis(
    canvas: RootObject, result: FitResult, shown: Projection, axis: int, sides: tuple[float, float]
) -> None:
    pixels = (sides[1] - sides[0]) * canvas.GetWw()
    margins = (_LEFT_MARGIN / pixels, _RIGHT_MARGIN / pixels)
    fitted = np.flatnonzero(np.isfinite(shown.model))
    rows = slice(fitted[0], fitted[-1] + 1) if len(fitted) else slice(0, len(shown.model))
    span = (float(shown.edges[rows.start]), float(shown.edges[rows.stop]))
    x, half_widths = centres(shown.edges)[rows], np.diff(shown.edges)[rows] / 2
    value, low, high = shown.value[rows], shown.low[rows], shown.high[rows]
    columns = round(pixels) - _LEFT_MARGIN - _RIGHT_MARGIN
    marker = 1.0 if len(x) <= 150 else 0.5

    upper_pixels = (1 - _RESIDUAL_SHARE) * _HEIGHT
    draw.pad(canvas, (sides[0], _RESIDUAL_SHARE, sides[1], 1), (*margins, 0.025, 0.085))
    y_span = _value_span(shown, result._problem.channels[0].dataset.reference is not None)
    axes = draw.frame(
        span, y_span, ("", _value_title(result)), _TEXT / upper_pixels, (1, 1.45 * 930 / max(pixels, 800))
    )
    axes.GetXaxis().SetLabelSize(0)
    if len(x) <= _MOST_MARKERS:
        draw.points(x, value, draw.Look(draw.BLUE), marker, (value - low, high - value), half_widths)
    else:
        draw.bars(*draw.envelope(x, low, np.where(np.isfinite(high), high, np.nan), span, columns), draw.BLUE)
    for piece in _curve(result, shown, rows):
        draw.line(*piece, draw.RED, 3)
    if shown.cuts:
        cuts = ", ".join(f"|{_axis_name(result, other)}| < {cut:.3g}" for other, cut in shown.cuts.items())
        draw.label(1 - margins[1], 0.958, cuts, 0.9 * _TEXT / upper_pixels, draw.RIGHT)

    lower_pixels = _RESIDUAL_SHARE * _HEIGHT
    draw.pad(canvas, (sides[0], 0, sides[1], _RESIDUAL_SHARE), (*margins, 0.36, 0.03))
    residual = shown.residual[rows]
    reach = 1.15 * max(3.2, float(np.abs(residual[np.isfinite(residual)]).max(initial=0)))
    titles = (_axis_title(result, axis), "residual (#sigma)")
    axes = draw.frame(
        span, (-reach, reach), titles, _TEXT / lower_pixels, (1.35, 0.62 * 930 / max(pixels, 800))
    )
    axes.GetYaxis().SetNdivisions(6)
    axes.GetYaxis().CenterTitle(True)
    axes.GetXaxis().SetTickLength(0.07)
    draw.band(span, -1, 1)
    draw.line(span, 0, draw.RED, 1)
    if len(x) <= _MOST_MARKERS:
        draw.points(x, residual, draw.Look(draw.BLUE), 0.8 * marker)
    else:
        draw.bars(*draw.envelope(x, residual, residual, span, columns), draw.BLUE)


def _value_span(shown: Projection, is_ratio: bool) -> tuple[float, float]:
    ends = np.array([shown.low, shown.high])
    if is_ratio and np.isfinite(length := shown.high - shown.low).any():
        # A nearly empty reference bin has a huge bar, which must not set the scale.
        ends = ends[:, length <= 25 * np.median(length[np.isfinite(length)])]
    values = np.r_[ends.ravel(), shown.model]
    low, high = draw.padded(values)
    return (max(low, 0.0) if not (values < 0).any() else low), high


def _curve(result: FitResult, shown: Projection, rows: slice) -> list[tuple[Array, Array]]:
    """The model itself where that is what the bins are compared with; else its value for each bin."""
    problem = result._problem.channels[0]
    edges, model = shown.edges[rows.start : rows.stop + 1], shown.model[rows]
    if len(problem.dataset.edges) == 1 and result.model.is_smooth:
        # Before the first centre, a steep model could leave the frame.
        x = np.linspace(centres(edges)[0], centres(edges)[-1], 400) if len(model) > 1 else edges
        norm = result.model.normalisation(result.values) if problem.dataset.reference is not None else None
        return [(x, result.model(x, **result.values) / (norm or 1))]
    steps, heights = np.repeat(edges, 2)[1:-1], np.repeat(model, 2)
    breaks = np.flatnonzero(np.diff(np.isfinite(heights))) + 1
    return list(zip(np.split(steps, breaks), np.split(heights, breaks), strict=True))


def _draw_text(result: FitResult) -> None:
    size, left, right = _TEXT / _TEXT_WIDTH, 0.02, 0.97
    lines = (0.925 - 0.046 * index for index in range(100))

    def fitting(text: str, room: int) -> float:
        """The size at which a text takes no more than `room` characters would."""
        return size * min(1.0, room / max(len(text), 1))

    def row(name: str, markup: str, *, plain: bool = False) -> None:
        y, name = next(lines), _shortened(name, 24)
        own_size = fitting(name + markup.replace("#pm", "±"), 31) if plain else size
        (draw.plain_label if plain else draw.label)(left, y, name, own_size)
        draw.label(right, y, markup, own_size, draw.RIGHT)

    for text in (result.model.name, result.estimator + ("" if result.valid else ": NOT VALID")):
        draw.plain_label(left, next(lines), _shortened(text, 48), fitting(text[:48], 31))
    next(lines)
    for name in list(result.values)[:_MOST_PARAMETERS_LISTED]:
        value, error = round_to_error(result.values[name], result.errors[name])
        state = " (limit)" if name in result.at_limit else ""
        row(name, f"{value} (fixed)" if name in result.fixed else f"{value} #pm {error}{state}", plain=True)
    if len(result.values) > _MOST_PARAMETERS_LISTED:
        row(f"and {len(result.values) - _MOST_PARAMETERS_LISTED} more", "")
    elif len(result.values) < _MOST_PARAMETERS_LISTED:
        next(lines)
    poor = " POOR FIT" if is_poor(result.p_value) else ""
    row("#chi^{2}/NDF", f"{result.chi2:.1f} / {result.ndf}")
    row("p, calibrated", probability_text(result.p_value) + poor)
    row("p, asymptotic", probability_text(result.p_value_asymptotic))


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."
