"""Lay out panels in rows, with the text that goes into, beside or below them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from .._support.types import RootObject
from .plot_axes import PlotAxis
from .sheet import COLUMN, LABELS, TEXT, Box, Sheet, side_margins
from .text import Text
from .text_blocks import Ink, Placement, TextBlock, TextRow, find_room

_WIDE_PANEL, _SIDE_COLUMN = 960, (440, 800)  # pixels
_FRAME_SHAPE = 0.68  # height over width
_EDGE = 16


class Panel(Protocol):
    """What the layout needs of a picture with axes."""

    @property
    def x(self) -> PlotAxis: ...

    @property
    def y(self) -> PlotAxis: ...

    @property
    def inks(self) -> list[Ink]: ...

    @property
    def below(self) -> float: ...

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None: ...


@dataclass(frozen=True)
class Cell:
    """A panel under its `heading` and `remark`.

    Each of `notes` goes into its frame, or else below.
    """

    panel: Panel
    notes: Sequence[Sequence[TextRow]] = ()
    heading: Text = Text("")  # noqa: RUF009
    remark: str = ""


def lay_out(name: str, cells: Sequence[Cell], summary: Sequence[TextRow], compact: bool) -> RootObject:
    """Return the canvas.

    The `summary` stands to the right of the cells; in the compact form, below their column.
    """
    columns = 1 if compact else min(len(cells), 2 if len(cells) == 4 else 3)
    cell_width = _WIDE_PANEL if len(cells) == 1 and not compact else COLUMN
    panels = [cell.panel for cell in cells]
    left, right = side_margins(
        [panel.x for panel in panels], [y for panel in panels for y in (panel.y, panel.y.widened(0, 0.8))]
    )
    width = cell_width - left - right
    height = _FRAME_SHAPE * (cell_width - 140) + 50 * (len(cells) == 1 and compact)
    placed = [_place(cell, width, height) for cell in cells]
    is_headed = any(
        cell.heading.string or cell.remark or panel.y.has_power
        for cell, (panel, _) in zip(cells, placed, strict=True)
    )
    above = _EDGE + 1.35 * TEXT * is_headed

    tops = [0.0]
    for first in range(0, len(cells), columns):
        row = zip(panels[first : first + columns], placed[first:], strict=False)
        tops.append(tops[-1] + above + height + max(panel.below + rest for panel, (_, rest) in row))
    block = TextBlock(summary, cell_width - left - _EDGE if compact else _SIDE_COLUMN[1])
    if compact:
        sheet = Sheet(name, cell_width, tops[-1] + block.height + _EDGE / 2)
        corner = (left, tops[-1])
    else:
        side = max(block.width + 2 * _EDGE, _SIDE_COLUMN[0]) if summary else 0
        sheet = Sheet(name, columns * cell_width + side, max(tops[-1], above + block.height) + _EDGE / 2)
        corner = (columns * cell_width + _EDGE / 2, above - 4)

    for index, (cell, (placement, _)) in enumerate(zip(cells, placed, strict=True)):
        box = Box(index % columns * cell_width + left, tops[index // columns] + above, width, height)
        cell.panel.draw(sheet, box, (left, right, above), placement.y)
        placement.draw(sheet, box)
        _draw_heading(sheet, cell, box, indent=80 * placement.y.has_power)
    block.draw(sheet, *corner)
    return sheet.canvas


def _place(cell: Cell, width: float, height: float) -> tuple[Placement, float]:
    """Return where the notes go, and the height of those that have no room in the frame.

    The first go in first.
    """
    panel, blocks = cell.panel, [TextBlock(rows, width, LABELS) for rows in cell.notes if rows]
    inks = panel.inks if blocks else []
    tries = (
        find_room(blocks[:count], inks, panel.x, panel.y, width, height)
        for count in range(len(blocks), 0, -1)
    )
    placement = next(filter(None, tries), Placement(panel.y, []))
    left = top = bottom = 0.0
    for block in blocks[len(placement.blocks) :]:
        if left + block.width > width:
            left, top = 0, bottom + _EDGE
        placement.blocks.append((block, Box(left, height + panel.below + top, block.width, block.height)))
        left, bottom = left + block.width + _EDGE, max(bottom, top + block.height)
    return placement, bottom


def _draw_heading(sheet: Sheet, cell: Cell, box: Box, indent: float) -> None:
    remark = Text(cell.remark)
    size = min(LABELS, (box.width - indent) / (cell.heading.width + remark.width + 1))
    for text, x, from_right in ((cell.heading, box.left + indent, False), (remark, box.right, True)):
        if text.string:
            sheet.write(x, box.top - 0.65 * TEXT, text, size, from_right)
