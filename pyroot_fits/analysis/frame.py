"""The frame that all figures of an analysis share: its axes, and the key in one of its corners."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.root import load_root
from .._support.types import Array, RootObject
from ..plots import elements as draw
from ..plots.canvas import new_canvas
from ..plots.text import Text

# Printed one column wide (86 mm), the text is about 9 points high.
_WIDTH, _HEIGHT, _TEXT = 1120, 880, 42
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.155, 0.035, 0.135, 0.035
_POWER_ROOM = 0.025  # above the frame, for a power of ten
_LONGEST_NUMBER = 5  # letters that fit beside the upright axis
_ROOM = 0.08  # around the data, as a part of their span
_INSET, _CLEARANCE = 0.04, 0.05  # of the key from the frame, and from the data
_SAMPLE = 1.6  # the room for a legend's marker, in heights of its text
_MOST_KEY_ROWS = 5


class Axis(NamedTuple):
    """Its ends are logarithms if it is logarithmic."""

    low: float
    high: float
    is_log: bool
    is_fixed: bool

    @classmethod
    def around(cls, values: Array, span: tuple[float, float] | None, is_log: bool) -> Axis:
        low, high = _scaled(span, is_log) if span else draw.padded(_scaled(values, is_log), _ROOM, _ROOM)
        return cls(low, high, is_log, span is not None)

    def part(self, values: ArrayLike) -> Array:
        """0 at its lower end, and 1 at its upper."""
        return (_scaled(values, self.is_log) - self.low) / (self.high - self.low)

    def at(self, parts: ArrayLike) -> Array:
        scaled = self.low + np.asarray(parts) * (self.high - self.low)
        return 10**scaled if self.is_log else scaled


def _scaled(values: ArrayLike, is_log: bool) -> Array:
    return np.log10(values) if is_log else np.asarray(values, float)


def framed_canvas(x: Axis, y: Axis, titles: tuple[str, str]) -> RootObject:
    canvas = new_canvas("trend", _WIDTH, _HEIGHT)
    canvas.SetMargin(_LEFT, _RIGHT, _BOTTOM, _TOP)
    canvas.SetTicks(1, 1)
    canvas.SetLogx(x.is_log)
    canvas.SetLogy(y.is_log)
    canvas.SetFrameLineWidth(2)
    canvas.SetLineWidth(2)
    axes = draw.frame(x.at([0, 1]), y.at([0, 1]).tolist(), titles, _TEXT / _HEIGHT, (1.25, 1))
    for axis, own in ((axes.GetXaxis(), x), (axes.GetYaxis(), y)):
        axis.SetDecimals(True)
        if own.is_log and own.high - own.low < 2:
            axis.SetMoreLogLabels(True)
            axis.SetNoExponent(bool(abs(own.low) < 3))
    # The upright title moves up to the numbers, and long numbers shrink.
    largest, upright = float(np.abs(y.at([0, 1])).max()), axes.GetYaxis()
    power = 0 if 1e-2 < largest < 1e4 else math.floor(math.log10(largest))
    if y.is_log:
        letters = _LONGEST_NUMBER if power else max(len(f"{float(f'{end:.1g}'):g}") for end in y.at([0, 1]))
    else:
        decimals = max(power - math.floor(math.log10(0.38 * (y.high - y.low))), 0)
        letters = len(f"{largest / 10**power:.{decimals}f}") + (y.low < 0) + 2 * bool(power)
    upright.SetLabelSize(upright.GetLabelSize() * min(1, _LONGEST_NUMBER / letters))
    upright.SetTitleOffset(0.75 + 0.18 * min(letters, _LONGEST_NUMBER))
    if power and not y.is_log:
        upright.SetMaxDigits(3)
        canvas.SetTopMargin(_TOP + _POWER_ROOM)
    return canvas


def on_canvas(across: float, up: float) -> tuple[float, float]:
    """From parts of the current frame to parts of its canvas."""
    top = load_root().gPad.GetTopMargin()
    return _LEFT + across * (1 - _LEFT - _RIGHT), _BOTTOM + up * (1 - _BOTTOM - top)


class Key:
    """The user's label over the legend. Its size and place are in parts of the frame."""

    def __init__(self, lines: list[str], entries: list[str]) -> None:
        self._lines, self._entries = lines, entries
        self._columns = math.ceil(len(entries) / _MOST_KEY_ROWS) or 1
        # Widths are first in heights of the text.
        entry = _SAMPLE + 0.4 + max((Text(each).width for each in entries), default=0)
        legend = self._columns * entry * bool(entries)
        whole, frame_pixels = (
            max([legend, 1, *(Text(line).width for line in lines)]),
            (1 - _LEFT - _RIGHT) * _WIDTH,
        )
        self._pixels = min(0.85 * _TEXT, (1 - 2 * _INSET) * frame_pixels / whole)
        self._width, self._legend_width = (each * self._pixels / frame_pixels for each in (whole, legend))
        self._sample_share = _SAMPLE / entry
        self._step = 1.35 * self._pixels / ((1 - _BOTTOM - _TOP) * _HEIGHT)
        self._height = (len(lines) + math.ceil(len(entries) / self._columns)) * self._step
        self._left, self._top = _INSET, 1 - _INSET

    def make_room(self, across: Array, reach: Array, y_axis: Axis) -> Axis:
        """Move to the corner that is clearest of the points and curves, which `reach` this low and high.

        Returns the axis, stretched until they are clear of the key. Only on a fixed one does the key
        go to a lower corner.
        """
        free = max(1 - self._height - _INSET - _CLEARANCE, 0.3)

        def stretch(corner: tuple[float, bool]) -> float:
            left, is_upper = corner
            towards = y_axis.part(reach[1]) if is_upper else 1 - y_axis.part(reach[0])
            near = (across > left - _CLEARANCE) & (across < left + self._width + _CLEARANCE)
            return max(1.0, towards[near & np.isfinite(towards)].max(initial=0) / free)

        sides = (1 - _INSET - self._width, _INSET)
        best = min(((left, up) for up in (True, not y_axis.is_fixed) for left in sides), key=stretch)
        self._left, self._top = best[0], 1 - _INSET if best[1] else _INSET + self._height
        if y_axis.is_fixed or not self._height:
            return y_axis
        return y_axis._replace(high=y_axis.low + stretch(best) * (y_axis.high - y_axis.low))

    def draw(self, samples: list[tuple[RootObject, str]]) -> None:
        """`samples` holds, for each entry, an element and how the legend shows it."""
        size = self._pixels / _HEIGHT
        for index, line in enumerate(self._lines):
            draw.label(*on_canvas(self._left, self._top - (index + 0.5) * self._step), line, size)
        if self._entries:
            right, top = (
                self._left + self._legend_width,
                self._top - len(self._lines) * self._step,
            )
            corners = (*on_canvas(self._left, self._top - self._height), *on_canvas(right, top))
            entries = [(graph, text, how) for (graph, how), text in zip(samples, self._entries, strict=True)]
            draw.legend(corners, entries, size, self._columns)
            load_root().gPad.GetListOfPrimitives().Last().SetMargin(self._sample_share)
