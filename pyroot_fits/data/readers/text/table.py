"""A text table is a rectangle of named cells that knows where each came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...._support.types import Array
from ....diagnostic import Note
from ....errors import InputError
from .spelling import evident_decimal_mark, is_missing, is_number, is_word, parse_numbers
from .splitting import SPACES


@dataclass(eq=False)
class Column:
    number: int  # From 1, as the user counts.
    name: str
    cells: Sequence[str]
    parsed: Array | None = None

    @property
    def key(self) -> str:
        """Return what the user writes after the colon to choose this column."""
        return self.name or str(self.number)

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.number}"

    def holds_text(self) -> bool:
        """Tell whether this is a column of labels or remarks, with no number in it, sound or damaged."""
        return all(is_word(cell) or is_missing(cell) for cell in self.cells) and any(map(is_word, self.cells))


@dataclass
class TextTable:
    path: Path | str
    separator: str
    columns: list[Column]
    line_numbers: Sequence[int]
    inner_blank_line: int | None = None
    notes: list[Note] = field(default_factory=list)
    is_in_memory: bool = False  # a DataFrame or an array, which has rows in place of lines

    def error(self, message: str, row: int | None = None) -> InputError:
        if row is None:
            return InputError(f"{self.path}: {message}")
        place = f"row {row} (from 0)" if self.is_in_memory else f"line {self.line_numbers[row]}"
        return InputError(f"{self.path}, {place}: {message}")

    def choosing(self, column: Column) -> str:
        """Return what the user writes to choose a column."""
        return f"a table of only the axis and {column}" if self.is_in_memory else f"{self.path}:{column.key}"

    def note(self, code: str, message: str) -> None:
        self.notes.append(Note(code, f"{self.path}: {message}"))

    def numbers(self, column: Column) -> Array:
        """Return a column's values.

        They are read on demand, so that damage in an unused column does no harm.
        """
        if column.parsed is None:
            mark = self._decimal_mark(column)
            try:
                column.parsed = parse_numbers(column.cells, mark)
            except ValueError:
                raise self._bad_cell(column, mark) from None
        return column.parsed

    def _decimal_mark(self, column: Column) -> str:
        if mark := evident_decimal_mark(column.cells):
            return mark
        doubtful = [i for i, cell in enumerate(column.cells) if ("." in cell or "," in cell)]
        row = next((i for i in doubtful if is_number(column.cells[i])), None)
        if row is None:
            return "."
        elsewhere = [evident_decimal_mark(other.cells) for other in self.columns]
        marks = {mark for mark in elsewhere if mark}
        if len(marks) == 1:
            return marks.pop()
        if self._points_are_decimal(column):
            return "."
        cell = column.cells[row]
        whole, decimal = cell.replace(",", "").replace(".", ""), cell.replace(",", ".")
        raise self.error(
            f"{cell!r} in {column} can mean {whole} or {decimal}; "
            f"write the numbers without thousands separators, or this one as {decimal}0",
            row,
        )

    def _points_are_decimal(self, column: Column) -> bool:
        """Decide what the points mean in a column in which each is followed by three digits, as in 2.905."""
        if len(self.columns) == 1 or any("," in cell for cell in column.cells):
            return False
        if self.separator == ",":
            return True
        if not all("." in cell and is_number(cell) for cell in column.cells):
            return False
        if self.separator == SPACES:
            return True  # A program's %.3f: spreadsheets do not separate by spaces.
        rises_like_an_axis = bool(np.all(np.diff(parse_numbers(column.cells, ".")) > 0))
        if rises_like_an_axis and column is not self.columns[-1]:
            self.note(
                "decimal-point", f"the point in {column.cells[0]!r} in {column} is taken as a decimal point"
            )
            return True
        return False

    def _bad_cell(self, column: Column, mark: str) -> InputError:
        row, cell = next((i, cell) for i, cell in enumerate(column.cells) if not is_number(cell, mark))
        if is_number(cell):
            problem = f"{cell!r} in {column} does not fit the decimal mark {mark!r} of the other numbers"
            return self.error(f"{problem}; use one decimal mark", row)
        problem = f"{shortened(cell)!r} in {column} is not a number" if cell else f"{column} has no value"
        other = "a title or a row of units" if row == 0 else "not a bin"
        skip = "drop the row" if self.is_in_memory else "start the line with #"
        return self.error(f"{problem}; write the number, or {skip} if it is {other}", row)


def shortened(text: str) -> str:
    text = text.strip()
    return text if len(text) <= 50 else text[:47] + "..."
