"""A canvas that is laid out in pixels. The frames on it draw in the units of their axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array, Indices, RootObject
from . import elements as draw
from .canvas import new_canvas
from .plot_axes import PlotAxis
from .text import Text

TEXT = 30  # pixels; 8.4 pt in one column
COLUMN = 800  # pixels in one column of a journal
LABELS = 0.95 * TEXT
TICK = 15
BELOW_FRAME = 100  # for labels and a title
_STRAY = 0.3  # pixels by which a dashed line may miss its curve
_UP, _DOWN = 22, 23  # triangles
_BASELINE_LEFT, _BASELINE_RIGHT = 11, 31


class Box(NamedTuple):
    """A rectangle, in pixels from the upper left corner."""

    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


def side_margins(x_axes: Sequence[PlotAxis], y_axes: Sequence[PlotAxis]) -> tuple[float, float]:
    """Return the room that labels and titles take to the left and right of frames."""
    left = 1.9 * TEXT + LABELS * max(1.7, *(axis.label_width for axis in y_axes))
    right = max(100 if axis.has_power else max(14, LABELS * axis.label_width / 2 + 4) for axis in x_axes)
    return left, right


class Sheet:
    def __init__(self, name: str, width: float, height: float) -> None:
        self.width, self.height = round(width), round(height)
        self.canvas = new_canvas(name, self.width, self.height)
        self.marker_scale = self.canvas.GetWw() / self.width  # text shrinks with a window, but markers do not

    def shares(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Turn pixels into ROOT's coordinates on the canvas."""
        return np.divide(x, self.width), 1 - np.divide(y, self.height)

    def write(
        self, x: float, baseline: float, text: Text, size: float, from_right: bool = False
    ) -> RootObject:
        self.canvas.cd()
        make = draw.label if text.is_markup else draw.plain_label
        across, up = map(float, self.shares(x, baseline))
        align = _BASELINE_RIGHT if from_right else _BASELINE_LEFT
        return make(across, up, text.string, size / min(self.width, self.height), align)


class Frame:
    """Axes around a `box`, on a pad that reaches `margins` (left, right, bottom, top) beyond it.

    Draw in it before the next frame is opened, and `close` it.
    """

    def __init__(
        self,
        sheet: Sheet,
        box: Box,
        margins: Sequence[float],
        x: PlotAxis,
        y: PlotAxis,
        x_labels: bool = True,
    ) -> None:
        self.box, self.x, self.y, self._marker_scale = box, x, y, sheet.marker_scale
        self._marks: list[tuple[Array, Array, draw.Look]] = []
        left, right, bottom, top = margins
        width, height = box.width + left + right, box.height + bottom + top
        corners = sheet.shares([box.left - left, box.right + right], [box.bottom + bottom, box.top - top])
        shares = (left / width, right / width, bottom / height, top / height)
        self._pad = draw.pad(sheet.canvas, np.clip(corners, 0, 1).T.ravel().tolist(), shares)
        self._pad.SetLogx(x.is_log)
        self._pad.SetLogy(y.is_log)
        size = TEXT / min(width, height)
        # ROOT sets a title 1.6 offsets from its axis, in units of its size taken as a share of the pad.
        offsets = (2.1 * TEXT / (1.6 * size * height), (left - 0.95 * TEXT) / (1.6 * size * width))
        titles = (x.drawn_title if x_labels else "", y.drawn_title)
        self.axes = draw.frame(x.drawn_span, y.drawn_span, titles, size, offsets)
        for drawn, axis, across, along in (
            (self.axes.GetXaxis(), x, height, box.width / width),
            (self.axes.GetYaxis(), y, width, box.height / height),
        ):
            drawn.SetLabelSize(LABELS / TEXT * size)
            drawn.SetLabelOffset(7 / across)
            drawn.SetTickLength(TICK / across / along)
            drawn.SetMoreLogLabels(axis.is_short_log)
            drawn.SetNoExponent(axis.has_plain_log_labels or not (axis.is_log or axis.has_power))
        labels_that_fit = int(box.width / (LABELS * (x.label_width + 1.2)))
        self.axes.GetXaxis().SetNdivisions(510 if x.is_log else 500 + min(max(labels_that_fit, 5), 8))
        self.axes.GetYaxis().SetNdivisions(510 if y.is_log else 507)
        if not x_labels:
            self.axes.GetXaxis().SetLabelSize(0)

    def _drawn(self, values: ArrayLike, beyond: float = 0.0) -> Array:
        """Return heights as ROOT gets them: held within the frame, or some frames `beyond` it."""
        low, high = self.y.at([-beyond, 1 + beyond])
        return np.clip(np.asarray(values, float), low, high) - self.y.origin

    def line(self, x: ArrayLike, y: ArrayLike, code: str, width: int = 2, style: int = 1) -> None:
        for xs, ys in self._pieces(x, y):
            ys = self._drawn(ys, beyond=3)
            kept = slice(None) if style == 1 else self._corners(xs, ys)
            draw.line(xs[kept], ys[kept], code, width, style)

    def _corners(self, xs: Array, ys: Array) -> Indices:
        """Return as few points as keep a line's shape.

        In a PNG, dashes start anew at each, and would merge.
        """
        steps = np.diff(
            self.x.place(xs + self.x.origin) * self.box.width
            + 1j * self.y.place(ys + self.y.origin) * self.box.height
        )
        lengths, turns = np.abs(steps), np.abs(np.angle(steps[1:] * steps[:-1].conj()))
        # A chord of length L on an arc that turns by θ misses it by Lθ/8.
        chords = np.cumsum(np.sqrt(turns * (lengths[1:] + lengths[:-1]) / 2 / (8 * _STRAY)))
        return np.r_[0, np.flatnonzero(np.diff(chords.astype(int), prepend=0)) + 1, len(xs) - 1]

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, code: str) -> None:
        for xs, lows, highs in self._pieces(x, low, high):
            draw.band(xs, self._drawn(lows), self._drawn(highs), code)

    def area(self, x: Array, y: Array, code: str) -> None:
        """Fill the inside of a closed line."""
        xs, ys = np.clip(x, self.x.low, self.x.high) - self.x.origin, self._drawn(y)
        draw.polygon(xs, ys, code)

    def boxes(self, sides: Array, ends: Array, code: str) -> None:
        """Draw open boxes.

        `sides` has a row of left and of right ends, and `ends` one of lower and of upper.
        """
        for (left, right), (low, high) in zip(
            sides.T - self.x.origin, self._drawn(ends, beyond=1).T, strict=True
        ):
            draw.line([left, right, right, left, left], [low, low, high, high, low], code, 2)

    def _pieces(self, x: ArrayLike, *heights: ArrayLike) -> list[Array]:
        """Return the runs of points between those that have no value."""
        rows = np.array(np.broadcast_arrays(x, *heights), float)
        known = np.isfinite(rows).all(axis=0) & np.isfinite(self.x.place(rows[0]))
        rows[0] -= self.x.origin
        pieces = np.split(np.arange(len(known)), np.flatnonzero(np.diff(known)) + 1)
        return [rows[:, piece] for piece in pieces if len(piece) > 1 and known[piece[0]]]

    def points(
        self,
        x: Array,
        y: Array,
        bars: tuple[Array, Array],
        look: draw.Look,
        size: float,
        half_widths: ArrayLike = 0.0,
    ) -> None:
        """Draw markers, with bars between two heights.

        A triangle at the edge stands for a point beyond it.
        """
        within, place = self.x.holds(x) & ~np.isnan(y), self.y.place(y)
        inside = within & self.y.holds(y)
        xs, ys, (lows, highs) = x - self.x.origin, self._drawn(y), map(self._drawn, bars)
        lows, highs = np.fmin(lows, ys), np.fmax(highs, ys)
        if size:
            half = np.minimum(half_widths, x - self.x.low).clip(0, np.maximum(self.x.high - x, 0))
            draw.points(
                xs[inside],
                ys[inside],
                look,
                size * self._marker_scale,
                ((ys - lows)[inside], (highs - ys)[inside]),
                half[inside],
            )
            reaching = within & ~inside & (highs > lows)
            draw.bars(xs[reaching], lows[reaching], highs[reaching], look.colour)
        elif within.any():
            reaches = (self.x.place(x[within]), lows[within], highs[within])
            columns, *ends = draw.envelope(*reaches, (0, 1), round(2 * self.box.width))
            draw.bars(self.x.at(columns) - self.x.origin, ends[0], ends[1], look.colour)
        inset = 10 / self.box.height
        for beyond, marker, edge in ((place > 0.5, _UP, 1 - inset), (place < 0.5, _DOWN, inset)):
            marked = x[within & ~inside & beyond]
            _, apart = np.unique(np.rint(self.x.place(marked) * self.box.width), return_index=True)
            if len(marked):
                self._marks.append(
                    (
                        marked[apart] - self.x.origin,
                        self._drawn(self.y.at(edge)),
                        draw.Look(look.colour, marker),
                    )
                )

    def close(self) -> None:
        """Draw what nothing may cover: the triangles, and the ticks again."""
        for mark in self._marks:
            draw.points(*mark, 2 * self._marker_scale)
        ticks = draw.redraw_ticks(self._pad)
        for axis in (ticks.GetXaxis(), ticks.GetYaxis()):  # text that is drawn twice comes out bold
            axis.SetTitle("")
            axis.SetLabelSize(0)
