"""The figure of a quantity against the slices' x: statistical bars, systematic boxes and trend curves."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.aliases import Array, RootObject
from .._support.root import load_root
from ..plots import elements as draw
from ..plots.canvas import new_canvas
from .presentation import Presentation
from .results import SliceResult, TrendResult
from .tables import by_series

# Printed one column wide (86 mm), the text is about 9 points high.
WIDTH, HEIGHT, _TEXT = 1120, 880, 42
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.155, 0.035, 0.135, 0.035
_INSET = 0.035  # of the key from the frame
_LETTER = 0.5  # its mean width, by its height
_MOST_KEY_ROWS = 5
_LONGEST_NUMBER = 5  # letters that fit beside the upright axis

# Okabe and Ito's colours; the markers alone tell the series apart in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9")
_MARKERS = (20, 21, 22, 23, 33, 34, 53, 54, 55, 59)
_LINE_STYLES = (1, draw.DASHED, 3, 5)


class Figure(NamedTuple):
    """`places` gives each slice's point, in parts of the canvas from its lower left corner."""

    canvas: RootObject
    graphs: dict[str, RootObject]
    places: dict[str, tuple[float, float]]


class _Series(NamedTuple):
    label: str
    look: draw.Look
    names: list[str]
    x: Array
    y: Array
    bars: Array  # how far they reach below, and above
    boxes: Array


class _Axis(NamedTuple):
    """Its ends are logarithms if it is logarithmic."""

    low: float
    high: float
    is_log: bool

    def part(self, values: ArrayLike) -> Array:
        return (_scaled(values, self.is_log) - self.low) / (self.high - self.low)

    def at(self, parts: ArrayLike) -> Array:
        scaled = self.low + np.asarray(parts) * (self.high - self.low)
        return 10**scaled if self.is_log else scaled


def _scaled(values: ArrayLike, is_log: bool) -> Array:
    return np.log10(values) if is_log else np.asarray(values, float)


@np.errstate(all="ignore")
def quantity_figure(
    name: str, slices: Sequence[SliceResult], trends: Sequence[TrendResult], presentation: Presentation
) -> Figure:
    """Call it within `drawing`."""
    looks = {label: _look(index) for index, label in enumerate(by_series(slices))}
    measured = by_series(each for each in slices if name in each.parameters)
    series = [_series(label, looks[label], members, name) for label, members in measured.items()]
    middle = (len(series) - 1) / 2
    series = [each._replace(x=each.x + (i - middle) * presentation.spread) for i, each in enumerate(series)]
    curves = [trend for trend in trends if trend.quantity == name and trend.curve is not None]
    trend_names = list(dict.fromkeys(trend.name for trend in curves))
    labels = [draw.as_markup(each.label.replace("–", "-")) for each in series if each.label]
    key = _Key(presentation.label, labels + [_trend_label(each, trend_names) for each in trend_names])

    x = np.concatenate([each.x for each in series])
    reach = np.hstack([each.y + [[-1], [1]] * np.maximum(each.bars, each.boxes) for each in series])
    x_axis = _axis("x", x, presentation, 0.08)
    y_axis = _axis(name, np.concatenate([reach.ravel(), *(each.y for each in series)]), presentation, 0.08)
    y_axis, key_left = key.make_room(
        x_axis.part(x), y_axis.part(reach[1]), y_axis, name in presentation.ranges
    )

    canvas = new_canvas("trend", WIDTH, HEIGHT)
    _draw_frame(
        canvas, x_axis, y_axis, (presentation.symbol("x").axis_title, presentation.symbol(name).axis_title)
    )
    graphs: dict[str, RootObject] = {}
    for trend in curves:
        _draw_band(trend, looks.get(trend.series, draw.Look(draw.GREY)).colour)
    half_width = _box_half_width(series, x_axis)
    for index, each in enumerate(series):
        if each.boxes.any():  # where series share an x, their boxes differ in width
            graphs[f"systematic {each.label}"] = _draw_boxes(
                each, x_axis, half_width * (1 - 0.5 * index / len(series))
            )
    entries = {}
    for trend in curves:
        assert trend.curve is not None
        code = looks[trend.series].colour if trend.series in measured else draw.BLACK
        style = _LINE_STYLES[trend_names.index(trend.name) % len(_LINE_STYLES)]
        graphs[f"trend {trend.name} {trend.series}"] = draw.line(*trend.curve[:2], code, 3, style)
        entries[trend.name] = draw.line([x_axis.at(-1.0)], [y_axis.at(-1.0)], draw.BLACK, 3, style)
    size = 2.2 if len(x) <= 40 else 1.5
    markers = [draw.points(each.x, each.y, each.look, size, tuple(each.bars), width=2) for each in series]
    graphs |= {f"statistical {each.label}": graph for each, graph in zip(series, markers, strict=True)}
    draw.redraw_ticks(canvas)
    shown = [(graph, "p") for each, graph in zip(series, markers, strict=True) if each.label]
    key.draw(key_left, shown + [(entries[each], "l") for each in trend_names])
    return Figure(canvas, graphs, _mark_places(series, x_axis, y_axis))


def _look(index: int) -> draw.Look:
    return draw.Look(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)])


def _series(label: str, look: draw.Look, slices: list[SliceResult], name: str) -> _Series:
    found = [each.parameters[name] for each in slices]
    return _Series(
        label,
        look,
        [each.name for each in slices],
        np.array([each.x for each in slices]),
        np.array([each.value for each in found]),
        np.abs([each.statistical for each in found]).T,
        np.abs([each.systematic for each in found]).T,
    )


def _trend_label(name: str, names: list[str]) -> str:
    return "fit" if len(names) == 1 else draw.as_markup(name)


def _axis(name: str, values: Array, presentation: Presentation, room: float) -> _Axis:
    is_log = name in presentation.logarithmic
    if name in presentation.ranges:
        low, high = _scaled(presentation.ranges[name], is_log)
        return _Axis(low, high, is_log)
    return _Axis(*draw.padded(_scaled(values, is_log), room, room), is_log)


def _draw_frame(canvas: RootObject, x: _Axis, y: _Axis, titles: tuple[str, str]) -> None:
    canvas.SetMargin(_LEFT, _RIGHT, _BOTTOM, _TOP)
    canvas.SetTicks(1, 1)
    canvas.SetLogx(x.is_log)
    canvas.SetLogy(y.is_log)
    canvas.SetFrameLineWidth(2)
    canvas.SetLineWidth(2)
    axes = draw.frame(x.at([0, 1]), y.at([0, 1]).tolist(), titles, _TEXT / HEIGHT, (1.25, 1))
    for axis, own in ((axes.GetXaxis(), x), (axes.GetYaxis(), y)):
        axis.SetDecimals(True)
        if own.is_log and own.high - own.low < 2:
            axis.SetMoreLogLabels(True)
            axis.SetNoExponent(abs(own.low) < 3)
    # All figures have the same frame. The title moves to the numbers, and long numbers shrink.
    largest, upright = float(np.abs(y.at([0, 1])).max()), axes.GetYaxis()
    power = 0 if 1e-2 < largest < 1e4 else math.floor(math.log10(largest))
    decimals = max(power - math.floor(math.log10((y.high - y.low) / 5 * 1.9)), 0)
    letters = len(f"{largest / 10**power:.{decimals}f}") + (y.low < 0) + 2 * bool(power)
    letters = _LONGEST_NUMBER if y.is_log else letters
    upright.SetLabelSize(upright.GetLabelSize() * min(1, _LONGEST_NUMBER / letters))
    upright.SetTitleOffset(0.7 + 0.19 * min(letters, _LONGEST_NUMBER))
    if power and not y.is_log:
        upright.SetMaxDigits(3)
        canvas.SetTopMargin(_TOP + 0.025)  # for the power of ten


def _tint(code: str, strength: float) -> str:
    """A paler colour. Real transparency is not in every format, nor in every journal's process."""
    return "#" + "".join(f"{round(255 - strength * (255 - part)):02x}" for part in bytes.fromhex(code[1:]))


def _draw_band(trend: TrendResult, code: str) -> None:
    assert trend.curve is not None
    x, y, error = np.array(trend.curve)[:, np.isfinite(trend.curve).all(axis=0)]
    if len(x):
        draw.band(x, y - error, y + error, _tint(code, 0.16))


def _box_half_width(series: list[_Series], x_axis: _Axis) -> float:
    """As a part of the axis. It has no meaning, and keeps neighbours apart."""
    gaps = np.concatenate([np.diff(np.unique(x_axis.part(each.x))) for each in series])
    return float(np.clip(0.35 * gaps[np.isfinite(gaps)].min(initial=1), 0.006, 0.021))


def _draw_boxes(series: _Series, x_axis: _Axis, half_width: float) -> RootObject:
    sides = [
        np.abs(x_axis.at(x_axis.part(series.x) + shift) - series.x) for shift in (-half_width, half_width)
    ]
    columns = np.nan_to_num(np.array([series.x, series.y, *sides, *series.boxes]))
    graph = load_root().TGraphAsymmErrors(len(series.x), *columns)
    graph.SetFillStyle(0)  # open, so that no box hides another
    graph.SetLineColor(draw.colour(series.look.colour))
    graph.SetLineWidth(2)
    return draw.adopt(graph, "5")


def _mark_places(series: list[_Series], x_axis: _Axis, y_axis: _Axis) -> dict[str, tuple[float, float]]:
    """A point beyond the frame gets an arrow at its edge."""
    root, places = load_root(), {}
    top = root.gPad.GetTopMargin()
    for each in series:
        across, up = (np.nan_to_num(part, nan=-1) for part in (x_axis.part(each.x), y_axis.part(each.y)))
        for name, *parts in zip(each.names, across, up, strict=True):
            inside = np.clip(parts, 0, 1)
            if (outward := np.sign(parts - inside)).any():
                tip, tail = (np.clip(inside, 0.01, 0.99) - length * outward for length in (0, 0.06))
                arrow = root.TArrow(
                    *(
                        float(a.at(v))
                        for end in (tail, tip)
                        for a, v in zip((x_axis, y_axis), end, strict=True)
                    ),
                    0.015,
                    "|>",
                )
                arrow.SetLineColor(draw.colour(each.look.colour))
                arrow.SetFillColor(draw.colour(each.look.colour))
                arrow.SetLineWidth(2)
                draw.adopt(arrow)
            places[name] = (
                _LEFT + inside[0] * (1 - _LEFT - _RIGHT),
                _BOTTOM + inside[1] * (1 - _BOTTOM - top),
            )
    return places


class _Key:
    """The user's label over the legend, in the upper corner where it needs less room from the data."""

    def __init__(self, lines: list[str], entries: list[str]) -> None:
        self._lines, self._entries = lines, entries
        self._columns = math.ceil(len(entries) / _MOST_KEY_ROWS) or 1
        self._rows = math.ceil(len(entries) / self._columns)
        self._entry_letters = max(map(len, entries), default=0) + 4
        printed = [len(re.sub(r"#[a-zA-Z]+|[_^{}]", "", line)) + 1 for line in lines]
        letters = max([self._columns * self._entry_letters * bool(entries), *printed, 1])
        widest = (1 - _LEFT - _RIGHT - 2 * _INSET) * WIDTH
        self._pixels = min(0.85 * _TEXT, widest / (_LETTER * letters))
        self._width = _LETTER * self._pixels * letters / WIDTH
        self._step = 1.35 * self._pixels / HEIGHT

    def make_room(self, across: Array, up: Array, y_axis: _Axis, is_fixed: bool) -> tuple[_Axis, float]:
        """The y axis on which the data's tops, given in parts of the frame, stay below; and the left edge."""
        height = (len(self._lines) + self._rows) * self._step
        if not height:
            return y_axis, 0.0
        free = max(1 - (height + _INSET + 0.03) / (1 - _BOTTOM - _TOP), 0.3)
        x = _LEFT + across * (1 - _LEFT - _RIGHT)

        def stretch(left: float) -> float:
            below = (x > left - 0.06) & (x < left + self._width + 0.06) & np.isfinite(up)
            return max(1.0, up[below].max(initial=0) / free)

        left = min((1 - _RIGHT - _INSET - self._width, _LEFT + _INSET), key=stretch)
        if not is_fixed:
            y_axis = y_axis._replace(high=y_axis.low + stretch(left) * (y_axis.high - y_axis.low))
        return y_axis, left

    def draw(self, left: float, samples: list[tuple[RootObject, str]]) -> None:
        top, size = 1 - load_root().gPad.GetTopMargin() - _INSET, self._pixels / HEIGHT
        for index, line in enumerate(self._lines):
            draw.label(left, top - (index + 0.5) * self._step, line, size)
        if self._entries:
            top -= len(self._lines) * self._step
            width = _LETTER * self._pixels * self._columns * self._entry_letters / WIDTH
            entries = [(graph, text, how) for (graph, how), text in zip(samples, self._entries, strict=True)]
            corners = (left, top - self._rows * self._step, left + width, top)
            draw.legend(corners, entries, size, self._columns)
            load_root().gPad.GetListOfPrimitives().Last().SetMargin(3.2 / self._entry_letters)
