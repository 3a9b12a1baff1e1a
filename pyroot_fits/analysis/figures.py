"""Draw a quantity against the slices' x, with statistical bars, systematic boxes and trend curves."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array, RootObject
from ..plots import elements as draw
from ..plots.layout import Cell, lay_out
from ..plots.plot_axes import PlotAxis
from ..plots.plot_options import OPEN
from ..plots.sheet import BELOW_FRAME, Box, Frame, Sheet
from ..plots.text import Text, literal
from ..plots.text_blocks import Ink, Key, TextRow
from .presentation import Presentation
from .report_tables import by_series
from .results import SliceResult, TrendResult

# Okabe and Ito's colours, then two of Tol's; the markers alone tell the series apart in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#882255", "#999933")
_MARKERS = (20, 21, 22, 23, 33, 34, 53, 54, 55, 59)
_LINE_STYLES = (1, draw.DASHED, 3, 5)
_MANY_POINTS = 40
_SHADE = 0.3
_ROOM = 0.08  # around the data, as a share of their span


class Figure(NamedTuple):
    """A canvas with its `graphs` by name.

    `places` gives each slice's point, in shares of the canvas.
    """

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
    shades: Array  # the correlated part of the systematic error


class _Curve(NamedTuple):
    key: Key
    x: Array
    y: Array
    low: Array
    high: Array


@np.errstate(all="ignore")
def quantity_figure(
    name: str,
    slices: Sequence[SliceResult],
    trends: Sequence[TrendResult],
    presentation: Presentation,
    combined: bool = False,
) -> Figure:
    """Draw a quantity. With `combined`, the trends' bands are their spreads. Call it within `drawing`."""
    series = _series_of(name, slices, presentation.spread)
    trends = [trend for trend in trends if trend.quantity == name and trend.valid]
    styles = dict(zip(dict.fromkeys(trend.name for trend in trends), itertools.cycle(_LINE_STYLES)))
    curves = {
        f"trend {trend.name} {trend.series}": _curve_of(trend, series, styles[trend.name], combined)
        for trend in trends
    }
    panel = _QuantityPanel(name, series, curves, presentation)
    legend = [
        *(TextRow(Text(line)) for line in presentation.label),
        *(
            TextRow(
                Text(presentation.legend[label]) if label in presentation.legend else literal(label),
                key=Key(*points.look),
            )
            for label, points in series.items()
            if label
        ),
        *(
            TextRow(literal(label if len(styles) > 1 else "fit"), key=Key(draw.BLACK, style=style))
            for label, style in styles.items()
        ),
    ]
    if any(points.shades.any() for points in series.values()):
        shade = tint(draw.BLACK, _SHADE)
        legend += [TextRow(Text("uncorrelated"), key=Key(draw.BLACK, marker=25))] * any(
            points.boxes.any() for points in series.values()
        )
        legend.append(TextRow(Text("correlated"), key=Key(shade, marker=21)))
    if combined and curves:
        legend.append(TextRow(Text("68% of combinations"), key=Key(tint(draw.BLACK), band=tint(draw.BLACK))))
    canvas = lay_out("trend", [Cell(panel, [legend])], (), compact=True)
    return Figure(canvas, panel.graphs(), panel.places)


def look_of(index: int) -> draw.Look:
    return draw.Look(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)])


def _series_of(name: str, slices: Sequence[SliceResult], spread: float) -> dict[str, _Series]:
    """Return the series that have a quantity.

    Each looks the same in every figure, even if others are missing.
    """
    every, series = by_series(slices), {}
    for index, (label, members) in enumerate(every.items()):
        if measured := [member for member in members if name in member.parameters]:
            found = [slice_.parameters[name] for slice_ in measured]
            offset = spread * (index - (len(every) - 1) / 2)
            series[label] = _Series(
                look_of(index),
                offset,
                [slice_.name for slice_ in measured],
                np.array([slice_.x + offset for slice_ in measured]),
                np.array([quantity.value for quantity in found]),
                np.abs([quantity.statistical for quantity in found]).T,
                np.abs([quantity.systematic_uncorrelated for quantity in found]).T,
                np.abs([quantity.systematic_correlated for quantity in found]).T,
            )
    return series


def _curve_of(trend: TrendResult, series: Mapping[str, _Series], style: int, combined: bool) -> _Curve:
    own, (x, y, error) = series.get(trend.series), np.array(trend.curve)
    offsets = (
        [np.interp(x, trend.band.x, ends) for ends in trend.band.spread]
        if combined and trend.band
        else [-error, error]
    )
    colour, offset = (own.look.colour, own.offset) if own else (draw.BLACK, 0.0)
    return _Curve(Key(colour, style=style, band=tint(colour)), x + offset, y, y + offsets[0], y + offsets[1])


def tint(code: str, strength: float = 0.15) -> str:
    """Return a pale colour. Real transparency is not in every format, nor in every journal's process."""
    return "#" + "".join(f"{round(255 - strength * (255 - part)):02x}" for part in bytes.fromhex(code[1:]))


class _QuantityPanel:
    """The `Panel` of the figure. Once it is drawn, it knows the `places` of its points."""

    below = BELOW_FRAME

    def __init__(
        self, name: str, series: dict[str, _Series], curves: dict[str, _Curve], presentation: Presentation
    ) -> None:
        self._series, self._curves = series, curves
        self.places: dict[str, tuple[float, float]] = {}
        x, y, bars, boxes, shades = (
            np.hstack([getattr(points, part) for points in series.values()])
            for part in ("x", "y", "bars", "boxes", "shades")
        )
        reach = y + [[-1], [1]] * np.maximum.reduce([bars, boxes, shades])
        self.x, self.y = axis_of("x", x, presentation), axis_of(name, np.vstack([y, reach]), presentation)
        self._size = 1.6 if len(x) <= _MANY_POINTS else 1.1
        self.inks = [Ink(side, *reach) for side in np.hstack(list(self._box_sides().values()))]
        self.inks += [Ink.of_line(curve.x, curve.low, curve.high) for curve in curves.values()]

    def _box_sides(self) -> dict[str, Array]:
        """Return the sides of the boxes. Each series has its own width, so that none hides another."""
        places = {label: self.x.place(points.x) for label, points in self._series.items()}
        gaps = np.concatenate([np.diff(np.unique(place)) for place in places.values()])
        widest = np.clip(0.35 * gaps[np.isfinite(gaps)].min(initial=1), 0.006, 0.021)
        return {
            label: self.x.at(place + np.array([[-1], [1]]) * widest * (1 - 0.5 * index / len(places)))
            for index, (label, place) in enumerate(places.items())
        }

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        frame = Frame(sheet, box, (*margins[:2], self.below, margins[2]), self.x, y)
        # The bands are opaque, so the narrower ones come later, and each has an outline over all of them.
        for curve in sorted(self._curves.values(), key=lambda curve: -np.nanmean(curve.high - curve.low)):
            frame.band(curve.x, curve.low, curve.high, curve.key.band)
        for points, sides in zip(self._series.values(), self._box_sides().values(), strict=True):
            ends = points.y + [[-1], [1]] * points.shades
            wider = self.x.at(self.x.place(sides) + np.array([[-0.004], [0.004]]))
            for own in np.flatnonzero(points.shades.any(axis=0)):
                frame.band(wider[:, own], ends[0, own], ends[1, own], tint(points.look.colour, _SHADE))
        for curve in self._curves.values():
            for edge in (curve.low, curve.high) if len(self._curves) > 1 else ():
                frame.line(curve.x, edge, tint(curve.key.colour, 0.55), 1)
        for curve in self._curves.values():
            frame.line(curve.x, curve.y, curve.key.colour, 2, curve.key.style)
        for points, sides in zip(self._series.values(), self._box_sides().values(), strict=True):
            has_box = points.boxes.any(axis=0)
            frame.boxes(
                sides[:, has_box], (points.y + [[-1], [1]] * points.boxes)[:, has_box], points.look.colour
            )
        for points in self._series.values():
            frame.points(
                points.x,
                points.y,
                (points.y - points.bars[0], points.y + points.bars[1]),
                points.look,
                self._size,
            )
            across, up = np.nan_to_num([self.x.place(points.x), y.place(points.y)]).clip(0, 1)
            shares = sheet.shares(box.left + across * box.width, box.bottom - up * box.height)
            self.places.update(zip(points.names, zip(*shares, strict=True), strict=True))
        frame.close()

    def graphs(self) -> dict[str, RootObject]:
        """Return the points, boxes and curves as graphs for the user's own figures, with nothing cut off."""
        graphs = {
            label: draw.line_graph(curve.x, curve.y, curve.key.colour, 3, curve.key.style)
            for label, curve in self._curves.items()
        }
        for (label, points), sides in zip(self._series.items(), self._box_sides().values(), strict=True):
            widths = tuple(np.nan_to_num(np.abs(sides - points.x)))
            for kind, sizes in (("systematic", points.boxes), ("correlated", points.shades)):
                if sizes.any():
                    graphs[f"{kind} {label}"] = draw.error_graph(
                        points.x, points.y, points.look, 0, tuple(sizes), widths, 2
                    )
            graphs[f"statistical {label}"] = draw.error_graph(
                points.x, points.y, points.look, self._size, tuple(points.bars), width=2
            )
        return {label: graph for label, graph in graphs.items() if graph is not None}


def axis_of(name: str, values: Array, presentation: Presentation) -> PlotAxis:
    """Return an axis. It stays linear if a logarithmic one could show nothing, so that the report is made."""
    is_log = name in presentation.logarithmic and bool((values > 0).any())
    title, given = presentation.symbol(name).axis_title, presentation.ranges.get(name, OPEN)
    axis = PlotAxis.around(values, title, is_log, given, _ROOM)
    # An axis of positive values stops at zero, where a point would hide on the frame.
    is_hidden = not is_log and np.nanmin(values) >= 0 and axis.place(np.nanmin(values)) < _ROOM / 4
    return axis.widened(_ROOM if np.ptp(values) else 1, 0) if is_hidden else axis
