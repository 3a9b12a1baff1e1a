"""Set blocks of text, such as a legend or a list of results, and find room for them in a frame."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from . import elements as draw
from .plot_axes import PlotAxis
from .sheet import TEXT, TICK, Box, Sheet
from .text import Text

_KEY, _GAP, _LEADING = 2.1, 0.35, 1.36  # in units of the text's size
_CLEARANCE = 12  # pixels
_HEADROOMS = (0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8)


class Key(NamedTuple):
    """The sample before a line of a legend: a marker or a line, perhaps over a band."""

    colour: str
    marker: int = 0
    style: int = 1
    band: str = ""


class TextRow(NamedTuple):
    """A line of text. The `value`s of a block, which are TLatex, start in one column."""

    text: Text
    value: str = ""
    key: Key | None = None
    colour: str = draw.BLACK

    @property
    def height(self) -> float:
        is_stacked = re.search(r"\}[_^]\{", self.text.string + " " + self.value)  # a script above another
        return _LEADING * (1.22 if is_stacked else 1 if self.text.string else 0.45)

    @property
    def lead(self) -> float:
        """Return the width of what comes before the value."""
        return self.text.width + _KEY * (self.key is not None)


SPACE = TextRow(Text(""))


@dataclass(frozen=True)
class TextBlock:
    """Rows of text. They are set smaller than `size` if they would be wider than `room` pixels."""

    rows: Sequence[TextRow]
    room: float = math.inf
    size: float = TEXT

    def _value_starts(self) -> list[float]:
        """Return where each value starts. They line up, unless a space or a row without one comes between."""
        runs = np.cumsum([not row.value for row in self.rows])
        leads = np.array([row.lead + _GAP if row.value else 0 for row in self.rows])
        return [float(leads[runs == run].max()) for run in runs]

    def _widths(self) -> list[float]:
        starts = zip(self.rows, self._value_starts(), strict=True)
        return [start + Text(row.value).width if row.value else row.lead for row, start in starts]

    @property
    def width(self) -> float:
        return min(self.size * max(self._widths(), default=0), self.room)

    @property
    def height(self) -> float:
        return self.size * sum(row.height for row in self.rows)

    def draw(self, sheet: Sheet, left: float, top: float) -> None:
        widths = self._widths()
        widest_pair = max(
            (width for row, width in zip(self.rows, widths, strict=True) if row.value), default=1
        )
        for row, start, width in zip(self.rows, self._value_starts(), widths, strict=True):
            size = min(self.size, self.room / max(widest_pair if row.value else width, 1))
            middle, top = top + self.size * row.height / 2, top + self.size * row.height
            if row.key:
                _draw_key(sheet, row.key, Box(left, middle - 0.35 * size, (_KEY - 0.45) * size, 0.7 * size))
            value = Text(row.value.replace("1 #", "1  #"))  # ROOT measures the ink, and a 1 has little
            for text, offset in ((row.text, _KEY * (row.key is not None)), (value, start)):
                if text.string:
                    written = sheet.write(left + offset * size, middle + 0.33 * size, text, size)
                    written.SetTextColor(draw.colour(row.colour))


def _draw_key(sheet: Sheet, key: Key, box: Box) -> None:
    sheet.canvas.cd()
    x, (top, bottom) = sheet.shares([box.left, box.right], [box.top, box.bottom])
    middle = (top + bottom) / 2
    if key.band:
        draw.band(x, bottom, top, key.band)
    if key.marker:
        draw.points(
            [x.mean()],
            middle,
            draw.Look(key.colour, key.marker),
            1.2 * sheet.marker_scale,
            ((top - bottom) / 2,) * 2,
        )
    else:
        draw.line(x, middle, key.colour, 3, key.style)


class Ink(NamedTuple):
    """What text must not cover: upright strokes at `x`, from `low` to `high`."""

    x: Array
    low: Array
    high: Array

    @classmethod
    def of_line(cls, x: Array, low: Array, high: Array) -> Ink:
        """Return a line or a band, which also covers the way between its points."""
        steps = np.linspace(0, len(x) - 1, max(len(x), 400))
        x, low, high = (np.interp(steps, np.arange(len(x)), coordinate) for coordinate in (x, low, high))
        return cls(x[1:], np.fmin(low[1:], low[:-1]), np.fmax(high[1:], high[:-1]))


class Placement(NamedTuple):
    """A y axis that leaves room for some blocks, and each one's place from the frame's upper left."""

    y: PlotAxis
    blocks: list[tuple[TextBlock, Box]]

    def draw(self, sheet: Sheet, frame: Box) -> None:
        for block, box in self.blocks:
            block.draw(sheet, frame.left + box.left, frame.top + box.top)


def find_room(
    blocks: Sequence[TextBlock], inks: Sequence[Ink], x: PlotAxis, y: PlotAxis, width: float, height: float
) -> Placement | None:
    """Find free places in a frame of this size, or None. Its y axis may reach higher to make them."""
    blocks = [block for block in blocks if block.rows]
    places, lows, highs = (np.concatenate(pieces) for pieces in zip(*inks, strict=True))
    across = x.place(places) * width
    for headroom in _HEADROOMS:
        taller = y.widened(0, headroom)
        tops, bottoms = ((1 - taller.place(ends).clip(0.03, 0.97)) * height for ends in (highs, lows))
        taken, placed = np.array([across, across, tops, bottoms]), []
        for block in blocks:
            box = next((box for box in _candidates(block, width, height) if _is_free(box, taken)), None)
            if box is None:
                break
            placed.append((block, box))
            taken = np.column_stack([taken, [box.left, box.right, box.top, box.bottom]])
        else:
            return Placement(taller, placed)
    return None


def _candidates(block: TextBlock, width: float, height: float) -> list[Box]:
    """Return the places to try: the corners first, and then lower down the sides and along the middle."""
    inset, size = TICK + 8, (block.width, block.height)
    left, right, lowest = inset + 4, width - inset - size[0], height - inset - size[1]
    if right < left or lowest < inset:
        return []
    corners = [(x, y) for y in (inset, lowest) for x in (right, left)]
    others = [(x, y) for x in (right, left, (left + right) / 2) for y in np.arange(inset, lowest, 12.0)]
    return [Box(x, y, *size) for x, y in corners + others]


def _is_free(box: Box, taken: Array) -> bool:
    left, right, top, bottom = taken
    beside = (right > box.left - _CLEARANCE) & (left < box.right + _CLEARANCE)
    return not (beside & (bottom > box.top - _CLEARANCE) & (top < box.bottom + _CLEARANCE)).any()
