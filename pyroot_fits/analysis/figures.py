"""The figure of a quantity against the slices' x: statistical bars, systematic boxes and trend curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._support.root import load_root
from .._support.types import Array, RootObject
from ..plots import elements as draw
from ..plots.text import as_markup
from .frame import Axis, Key, framed_canvas, on_canvas
from .presentation import Presentation
from .report_tables import by_series
from .results import SliceResult, TrendResult

# Okabe and Ito's colours, then two of Tol's; the markers alone tell the series apart in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#882255", "#999933")
_MARKERS = (20, 21, 22, 23, 33, 34, 53, 54, 55, 59)
_LINE_STYLES = (1, draw.DASHED, 3, 5)
_MANY_POINTS = 40


class Figure(NamedTuple):
    """`places` gives each slice's point, in parts of the canvas from its lower left corner."""

    canvas: RootObject
    graphs: dict[str, RootObject]
    places: dict[str, tuple[float, float]]


class _Series(NamedTuple):
    look: draw.Look
    offset: float  # at which it is drawn from its true x
    names: list[str]
    x: Array
    y: Array
    bars: Array  # how far they reach below, and above
    boxes: Array


@np.errstate(all="ignore")
def quantity_figure(
    name: str, slices: Sequence[SliceResult], trends: Sequence[TrendResult], presentation: Presentation
) -> Figure:
    """Call it within `drawing`."""
    series = _series_of(name, slices, presentation.spread)
    trends = [trend for trend in trends if trend.quantity == name and trend.valid]
    trend_names = list(dict.fromkeys(trend.name for trend in trends))
    labels = [*filter(None, series), *(["fit"] if len(trend_names) == 1 else trend_names)]
    key = Key(presentation.label, [as_markup(label) for label in labels])

    x, y, bars, boxes = (
        np.hstack([getattr(each, part) for each in series.values()]) for part in ("x", "y", "bars", "boxes")
    )
    reach = y + [[-1], [1]] * np.maximum(bars, boxes)
    x_axis, y_axis = (
        Axis.around(values, presentation.ranges.get(quantity), quantity in presentation.logarithmic)
        for quantity, values in (("x", x), (name, np.vstack([y, reach])))
    )
    curves = np.hstack([np.empty((3, 0)), *(np.array(trend.curve) for trend in trends)])
    along = np.clip(curves[1] + [[-1], [1]] * curves[2], *y_axis.at([0, 1]))
    y_axis = key.make_room(x_axis.part(np.r_[x, curves[0]]), np.hstack([reach, along]), y_axis)

    titles = presentation.symbol("x").axis_title, presentation.symbol(name).axis_title
    canvas = framed_canvas(x_axis, y_axis, titles)
    graphs = _draw_trends(trends, trend_names, series) | _draw_boxes(series, x_axis)
    size, samples = 2.2 if len(x) <= _MANY_POINTS else 1.5, []
    for label, each in series.items():
        graphs[f"statistical {label}"] = draw.points(
            each.x, each.y, each.look, size, tuple(each.bars), width=2
        )
        samples += [(graphs[f"statistical {label}"], "p")] if label else []
    for index in range(len(trend_names)):  # outside the frame, for the legend alone
        samples.append((draw.line([x_axis.at(-1)], [y_axis.at(-1)], draw.BLACK, 3, _style(index)), "l"))
    draw.redraw_ticks(canvas)
    key.draw(samples)
    places = {
        name: place for each in series.values() for name, place in _places(each, x_axis, y_axis).items()
    }
    return Figure(canvas, graphs, places)


def _series_of(name: str, slices: Sequence[SliceResult], spread: float) -> dict[str, _Series]:
    """A series looks the same in every figure, also if others lack the quantity."""
    every, series = by_series(slices), {}
    for index, (label, members) in enumerate(every.items()):
        if measured := [each for each in members if name in each.parameters]:
            found, offset = (
                [each.parameters[name] for each in measured],
                spread * (index - (len(every) - 1) / 2),
            )
            series[label] = _Series(
                draw.Look(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]),
                offset,
                [each.name for each in measured],
                np.array([each.x + offset for each in measured]),
                np.array([each.value for each in found]),
                np.abs([each.statistical for each in found]).T,
                np.abs([each.systematic for each in found]).T,
            )
    return series


def _style(index: int) -> int:
    return _LINE_STYLES[index % len(_LINE_STYLES)]


def _draw_trends(
    trends: Sequence[TrendResult], names: list[str], series: Mapping[str, _Series]
) -> dict[str, RootObject]:
    """All bands first, so that none covers a curve."""
    curves = {}
    for trend in trends:
        own, found = series.get(trend.series), np.array(trend.curve)
        x, y, error = found[:, np.isfinite(found).all(axis=0)]
        code, x = (own.look.colour, x + own.offset) if own else (draw.BLACK, x)
        if len(x):
            draw.band(x, y - error, y + error, _tint(code))
            curves[f"trend {trend.name} {trend.series}"] = x, y, code, 3, _style(names.index(trend.name))
    return {label: draw.line(*arguments) for label, arguments in curves.items()}


def _tint(code: str) -> str:
    """A pale colour. Real transparency is not in every format, nor in every journal's process."""
    return "#" + "".join(f"{round(255 - 0.15 * (255 - part)):02x}" for part in bytes.fromhex(code[1:]))


def _draw_boxes(series: Mapping[str, _Series], x_axis: Axis) -> dict[str, RootObject]:
    """They are open, and each series has its own width, so that none hides another."""
    gaps = np.concatenate([np.diff(np.unique(x_axis.part(each.x))) for each in series.values()])
    widest = np.clip(0.35 * gaps[np.isfinite(gaps)].min(initial=1), 0.006, 0.021)
    graphs = {}
    for index, (label, each) in enumerate(series.items()):
        if each.boxes.any():
            half_width = widest * (1 - 0.5 * index / len(series))
            sides = np.abs(x_axis.at(x_axis.part(each.x) + np.array([[-half_width], [half_width]])) - each.x)
            graph = load_root().TGraphAsymmErrors(
                len(each.x), *np.nan_to_num([each.x, each.y, *sides, *each.boxes])
            )
            graph.SetFillStyle(0)
            graph.SetLineColor(draw.colour(each.look.colour))
            graph.SetLineWidth(2)
            graphs[f"systematic {label}"] = draw.adopt(graph, "5")
    return graphs


def _places(series: _Series, x_axis: Axis, y_axis: Axis) -> dict[str, tuple[float, float]]:
    """Where each point is on the canvas. One beyond the frame gets an arrow at its edge."""
    places = {}
    parts = np.nan_to_num([x_axis.part(series.x), y_axis.part(series.y)], nan=-1).T
    for name, part in zip(series.names, parts, strict=True):
        inside = np.clip(part, 0, 1)
        if (outward := np.sign(part - inside)).any():
            tip = np.clip(inside, 0.01, 0.99)
            across, up = np.transpose([tip - 0.07 * outward, tip])
            (x1, x2), (y1, y2) = x_axis.at(across), y_axis.at(up)
            arrow = load_root().TArrow(x1, y1, x2, y2, 0.02, "|>")
            arrow.SetAngle(40)
            arrow.SetLineColor(draw.colour(series.look.colour))
            arrow.SetFillColor(draw.colour(series.look.colour))
            arrow.SetLineWidth(2)
            draw.adopt(arrow)
        places[name] = on_canvas(*inside)
    return places
