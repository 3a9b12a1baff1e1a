"""Figures of several panels under one legend."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._support.types import Array, RootObject
from . import elements as draw
from .canvas import new_canvas
from .text import Text

_PANEL_WIDTH, _PANEL_HEIGHT = 800, 580
_LEGEND_ROW = 48
_TEXT_PIXELS = 31
MARKER_SIZE = 1.9


class PanelGrid:
    """A grid of panels. `panel` opens the next, and `finish` adds the legend of what `explain` got."""

    def __init__(
        self, name: str, columns: int, rows: int, legend_rows: int, label: Sequence[Text] = ()
    ) -> None:
        self._columns, self._rows, self._legend_rows = columns, rows, legend_rows
        height = rows * _PANEL_HEIGHT + (legend_rows + len(label)) * _LEGEND_ROW + 16
        self._shorter_side = min(columns * _PANEL_WIDTH, height)
        self._legend_top = 0.995 - len(label) * _LEGEND_ROW / height
        self._top = rows * _PANEL_HEIGHT / height
        self.canvas = new_canvas(name, columns * _PANEL_WIDTH, height)
        for index, line in enumerate(label):
            write = draw.label if line.is_markup else draw.plain_label
            size = min(_TEXT_PIXELS, 0.92 * columns * _PANEL_WIDTH / max(line.width, 1)) / self._shorter_side
            write(0.04, 1 - (index + 0.7) * _LEGEND_ROW / height, line.string, size)
        self._pads: list[RootObject] = []
        self._entries: dict[str, tuple[RootObject, str, str]] = {}

    def panel(
        self,
        heading: str,
        x_span: Sequence[float] | Array,
        y_span: Sequence[float],
        titles: tuple[str, str],
        log_ticks: Sequence[float] = (),
    ) -> RootObject:
        """Draw empty axes on a new current pad; the texts are markup.

        `log_ticks` label a logarithmic x axis.
        """
        row, column = divmod(len(self._pads), self._columns)
        width, height = 1 / self._columns, self._top / self._rows
        top = self._top - row * height
        corners = (column * width, max(top - height, 0), (column + 1) * width, top)
        self._pads.append(draw.pad(self.canvas, corners, (0.16, 0.05, 0.15, 0.09)))
        size = _TEXT_PIXELS / _PANEL_HEIGHT
        axes = draw.frame(x_span, y_span, titles, size, (1.25, 1.5))
        if log_ticks:  # ROOT's own labels crowd each other, or skip the points
            self._pads[-1].SetLogx(True)
            axes.GetXaxis().SetLabelSize(0)
            latest = -1.0
            for tick in log_ticks:
                place = math.log(tick / x_span[0]) / math.log(x_span[1] / x_span[0])
                if place - latest > 0.07:
                    draw.label(0.16 + 0.79 * place, 0.113, f"{tick:g}", 0.9 * size, draw.CENTRE)
                    latest = place
        draw.label(0.95, 0.955, heading, size, draw.RIGHT)
        return axes

    def explain(self, element: RootObject, markup: str, option: str) -> None:
        if element is not None:
            self._entries.setdefault(markup, (element, markup, option))

    def finish(self) -> RootObject:
        for pad in self._pads:
            draw.redraw_ticks(pad)
        self.canvas.cd()
        if self._entries:
            size = 0.9 * _TEXT_PIXELS / self._shorter_side
            columns = -(-len(self._entries) // self._legend_rows)
            draw.legend(
                (0.03, self._top + 0.003, 0.99, self._legend_top), list(self._entries.values()), size, columns
            )
        return self.canvas
