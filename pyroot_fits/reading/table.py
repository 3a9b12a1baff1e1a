"""From lines to a `TextTable`: a rectangle of named cells, with its header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from .._support.types import Array
from ..diagnostic import Note
from ..errors import InputError
from .text import (
    SAMPLE_SIZE,
    SPACES,
    ColumnRole,
    comment_text,
    content_lines,
    declared_separator,
    detect_separator,
    evident_decimal_mark,
    is_blank,
    is_missing,
    is_number,
    is_recognised,
    is_word,
    parse_numbers,
    read_lines,
    role_of,
    split,
    stripped_cells,
    tokens,
)

MAX_LINE = 2_000_000  # characters
_MOST_QUANTITIES = 10
_SUMMARY_LABEL = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|mean|average|(?:under|over)flow):?", re.IGNORECASE
)

_UNIT = re.compile(
    r"[(\[].*[)\]]|(?:1/)?(?:[kMGT]?eV(?:/c\S*)?|[fpnµμumck]?[ms])(?:\^\S+|[²³])?|m?rad|deg|°|%|a\.u\.|units?"
    r"|(?-i:[pnµμumkMG]?(?:V|A|Hz|Bq|g|K|T|W)|[fpnµμum]b|ADC|min|sec|h)",
    re.IGNORECASE,
)
_NO_UNIT = ("", "-", "--", "–", "—", "−", "#", "%")
_NUMBERED_TITLE = re.compile(r"[^\W\d]+:? \d+")  # As in "Run 5".
# With spaces as the separator, these still belong to one name.
_SPACED_NAME = re.compile(
    r'"[^"]*"|(?:bin (?=cent|low|high|up|width|content|error|edge))?\S+(?: edges?\b)?(?: ?[(\[].*?[)\]])?',
    re.IGNORECASE,
)

# In bin widths. A missing row moves some point by at least a quarter of a bin.
_MAX_ROUNDING = 0.2
NEGLIGIBLE = 1e-3
_FLOAT32_PRECISION = 2e-7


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


# Finding the rectangle


def read_table(path: Path) -> TextTable:
    lines = read_lines(path)
    numbers, content = content_lines(lines)
    if max(map(len, content), default=0) > MAX_LINE:
        return _one_long_row(path, content, numbers)
    separator = declared_separator(lines[0]) or detect_separator(content)
    if transposed := _transposed(path, separator, content, numbers):
        return transposed
    start = first_data_row(content, separator)
    if start is None:
        example = f" (line {numbers[-1]} is {shortened(content[-1])!r})" if content else ""
        raise InputError(f"{path} has no rows of numbers{example}; write one bin in each row")

    table = TextTable(path, separator, [], numbers[start:])
    _refuse_summary_rows(table, content[start:])
    cells = _cells_by_column(table, content[start:])
    width = max(number for number, column in enumerate(cells, start=1) if any(column))
    names = _names_above(table, content[:start], numbers[:start], range(width, len(cells) + 1), cells[0])
    names = names or _commented_names(table, lines[: numbers[start] - 1], width)

    if len(table.line_numbers) == 1 and not names:
        return _row_as_column(table, [column[0] for column in cells[:width]])
    names += [""] * (len(cells) - len(names))
    for number, (name, column) in enumerate(zip(names, cells, strict=True), start=1):
        if name or any(column):
            table.columns.append(Column(number, name, column))
    table.inner_blank_line = _inner_blank_line(lines, table.line_numbers)
    return table


def _one_long_row(path: Path, lines: Sequence[str], numbers: Sequence[int]) -> TextTable:
    """Return a lone row of counts as a column. Looking for headers in such lines would take too long."""
    if len(lines) > 1:
        raise InputError(f"{path} has a line of over {MAX_LINE:,} characters: write one bin in each row")
    separator = detect_separator([lines[0][:1000]])
    return _row_as_column(TextTable(path, separator, [], numbers), stripped_cells(lines[0], separator))


def _transposed(path: Path, separator: str, lines: Sequence[str], numbers: Sequence[int]) -> TextTable | None:
    """Return the table, if it has a row for each quantity.

    Each then begins with its name, or the first is an axis.
    """
    rows = [stripped_cells(line, separator) for line in lines] if len(lines) <= _MOST_QUANTITIES else []
    while rows and not any(map(is_number, rows[0][2:])):
        if len(rows.pop(0)) == len(rows[-1] if rows else ()):  # a header, and no title
            return None
    if len(rows) < 2 or len({len(row) for row in rows}) > 1:
        return None
    named = all(is_word(row[0]) for row in rows) and any(is_recognised(row[0]) for row in rows)
    named |= all(is_word(row[0]) for row in rows) and len(rows[0]) > len(rows) + 2
    columns = [Column(n, row[0] if named else "", row[named:]) for n, row in enumerate(rows, 1)]
    if not all(map(is_number, columns[0].cells)):
        return None
    table = TextTable(path, separator, columns, [numbers[-len(rows)]] * len(columns[0].cells))
    if not named:
        if len(rows[0]) <= max(4, len(rows) + 1) or not is_equally_spaced(table.numbers(columns[0])):
            return None
        table.note(
            "transposed",
            "the table is taken as transposed, since its first row is equally spaced like an axis",
        )
    return table


def _refuse_summary_rows(table: TextTable, lines: Sequence[str]) -> None:
    for row in (0, -2, -1) if len(lines) > 1 else ():
        for cell in stripped_cells(lines[row], table.separator)[:1]:
            if _SUMMARY_LABEL.fullmatch(cell):
                raise table.error(f"the row {cell!r} is not a bin; delete it or start it with #", row)


def _cells_by_column(table: TextTable, lines: Sequence[str]) -> list[list[str]]:
    # One flat list, since a list for each row would keep the garbage collector busy.
    flat: list[str]
    widths: list[int]
    for cells_of in (split, stripped_cells):  # Rows may differ in their empty trailing cells.
        flat, widths = [], []
        for line in lines:
            cells = cells_of(line, table.separator)
            flat += cells
            widths.append(len(cells))
        if len(set(widths)) == 1:
            return [list(map(str.strip, flat[i :: widths[0]])) for i in range(widths[0])]
    usual = Counter(reversed(widths)).most_common(1)[0][0]
    row = next(i for i, width in enumerate(widths) if width != usual)
    fix = "fill in the missing cell" if widths[row] < usual else "remove any separator inside a number"
    raise table.error(
        f"{shortened(lines[row])!r} has {widths[row]} cell(s) where other rows have {usual}; "
        f"{fix}, or start the line with # if it is not a bin",
        row,
    )


def _names_above(
    table: TextTable,
    titles: Sequence[str],
    numbers: Sequence[int],
    widths: range,
    first_column: Sequence[str],
) -> list[str]:
    """Return the names in the last title line. There are several `widths` if the last columns are empty."""
    if not titles:
        return []
    separator, cells = table.separator, stripped_cells(titles[-1], table.separator)
    for width in widths:
        upper = names_in(titles[-2], separator, width) if len(titles) > 1 else None
        if upper and (names := with_units(upper, cells)):
            return names
        if names := names_in(titles[-1], separator, width):
            return names

    recognised = [is_recognised(cell) for cell in cells]
    is_header = all(recognised) or (separator != SPACES and len(cells) > 1 and any(recognised))
    if is_header and len(first_column) > 1:
        if len(cells) == widths[0] - 1 and _counts_rows(first_column):
            return ["", *cells]  # R and a printed DataFrame give the row numbers no header cell.
        raise InputError(
            f"{table.path}, line {numbers[-1]}: the header {shortened(titles[-1])!r} has {len(cells)} "
            f"name(s) for {widths[0]} column(s); name each column, or start the line with # if it is a title"
        )
    _note_unused_header(table, titles[-1])
    return []


def _commented_names(table: TextTable, lines_above: Sequence[str], width: int) -> list[str]:
    """Return the names in a comment, as numpy.savetxt writes them."""
    comments = [text for text in map(comment_text, lines_above) if text and text.strip("-=# \t")]
    comments = [text for text in comments if not resembles_data(text, table.separator)]
    candidates = [names_in(text, table.separator, width) for text in reversed(comments)]
    for distance, names in enumerate(candidates):
        # Any comment may happen to have the right number of words; further up, that is not enough.
        if names and (all(map(is_recognised, names)) or (distance == 0 and width > 1)):
            return names
    if comments:
        _note_unused_header(table, comments[-1])
    return []


def _note_unused_header(table: TextTable, line: str) -> None:
    roles = {role_of(word) for word in tokens(line)}
    if (
        roles & {ColumnRole.LOW, ColumnRole.HIGH, ColumnRole.EDGE, ColumnRole.ERROR, ColumnRole.VARIANCE}
        and len(roles - {ColumnRole.UNKNOWN}) > 1
    ):
        table.note(
            "header-as-title",
            f"{shortened(line)!r} is taken as a title, as it does not give one name for each column",
        )


def _counts_rows(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _row_as_column(table: TextTable, cells: list[str]) -> TextTable:
    name = cells.pop(0) if role_of(cells[0]) is ColumnRole.COUNTS else ""
    table.columns = [Column(1, name, cells)]
    table.line_numbers = [table.line_numbers[0]] * len(cells)
    return table


def _inner_blank_line(lines: Sequence[str], data_lines: Sequence[int]) -> int | None:
    """Return the first blank line between rows, unless the whole file is double-spaced."""
    skipped = [above + 1 for above, below in pairwise(data_lines) if below > above + 1]
    if len(skipped) == len(data_lines) - 1 > 1:
        return None
    return next((number for number in skipped if is_blank(lines[number - 1])), None)


# Telling the header, and the titles above it, from the data


def first_data_row(lines: Sequence[str], separator: str) -> int | None:
    """Return where the data begin. Damaged rows count as data, so that they are refused and not skipped."""

    def numeric_cells(line: str) -> frozenset[int]:
        cells = stripped_cells(line, separator)[:SAMPLE_SIZE]
        return frozenset(i for i, cell in enumerate(cells) if is_number(cell))

    shapes = Counter(filter(None, map(numeric_cells, lines[-SAMPLE_SIZE:])))
    if not shapes:
        return None
    usual = max(shapes, key=lambda shape: (shapes[shape] > 1, len(shape), shapes[shape]))
    rows = (i for i, line in enumerate(lines) if usual <= numeric_cells(line))
    start = next(rows)
    if _has_numbers_as_names(stripped_cells(lines[start], separator)) and start + 1 < len(lines):
        return start + 1
    while start > 0 and resembles_data(lines[start - 1], separator):
        start -= 1
    if start > 1 and _is_text_below_header(lines[start - 2], lines[start - 1], separator):
        start -= 1
    return start


def resembles_data(line: str, separator: str) -> bool:
    cells = stripped_cells(line, separator)
    if _has_numbers_as_names(cells) or (any(map(_UNIT.fullmatch, cells)) and _are_units(cells)):
        return False
    parts = tokens(line)
    if not parts or is_number(parts[0]) or (len(cells) == 1 and not is_word(parts[0])):
        return True
    has_number = any(map(is_number, cells))
    if separator != SPACES and (has_number or _NUMBERED_TITLE.fullmatch(line.strip())):
        return has_number
    if len(cells) > 1 and not has_number and role_of(cells[0]) in (ColumnRole.CENTRE, ColumnRole.LOW):
        return False  # A header such as `q,0-10%`.
    if len(cells) > 1 and all(map(is_word, cells)):
        return False
    return 2 * sum(map(is_word, parts)) <= len(parts)


def names_in(line: str, separator: str, width: int) -> list[str] | None:
    """Return one name for each column, or None if the line does not divide that way."""
    cells = stripped_cells(line, separator)
    if separator != SPACES and (len(cells) > 1 or separator in line or width == 1):
        return cells if len(cells) == width else None
    if width == 1:
        return [line.strip().strip('"')]
    # People write a header for numpy.savetxt with no regard to the separator below it.
    candidates = [stripped_cells(line, other) for other in ",;\t"]
    candidates += [re.split(r"\s{2,}|\t", line.strip()), _SPACED_NAME.findall(line), line.split()]
    for names in candidates:
        if len(names) == width and (separator == SPACES or any(map(is_recognised, names))):
            return [name.strip('"') for name in names]
    return None


def unit_of(name: str) -> str:
    """Return the unit in a name's brackets: `mV` for `error (mV)`, and nothing for `error (stat)`."""
    inside = (text.strip() for text in re.findall(r"[(\[]([^()\[\]]+)[)\]]", name))
    unit = next((text for text in inside if _UNIT.fullmatch(text) or text in ("ppm", "ppb", "‰")), "")
    return re.sub("[µμ]", "u", unit.partition("/c")[0])


def with_units(names: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """Return the names joined with the row below them, if that is a row of units."""
    if len(below) > len(names) or not _are_units(below) or not any(map(_UNIT.fullmatch, below)):
        return None
    units = [unit.strip("()[]") if _UNIT.fullmatch(unit) else "" for unit in below]
    units += [""] * (len(names) - len(units))
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]


def _are_units(cells: Sequence[str]) -> bool:
    return all(
        (_UNIT.fullmatch(cell) and is_word(cell)) or cell in _NO_UNIT or role_of(cell) is ColumnRole.COUNTS
        for cell in cells
    )


def _has_numbers_as_names(cells: Sequence[str]) -> bool:
    """Tell whether numbers are a header, as in `,0,1`, which pandas writes, and in `mass,2017,2018`."""
    if len(cells) < 2:
        return False
    if list(cells) == ["", *map(str, range(len(cells) - 1))]:
        return True
    return role_of(cells[0]) is ColumnRole.CENTRE and all(re.fullmatch(r"\d{4,}", cell) for cell in cells[1:])


def _is_text_below_header(upper_line: str, lower_line: str, separator: str) -> bool:
    upper, lower = stripped_cells(upper_line, separator), stripped_cells(lower_line, separator)
    # Any title splits at spaces, so there one known word does not make a header.
    enough = all if separator == SPACES else any
    return (
        len(upper) == len(lower)
        and enough(map(is_recognised, upper))
        and not any(map(is_recognised, lower))
        and with_units(upper, lower) is None
    )


# What the values of a column look like


def is_equally_spaced(points: Array) -> bool:
    """Tell whether the points are equally spaced, up to the digits that they were printed with."""
    if len(points) < 2 or not np.all(np.isfinite(points)) or points[0] == points[-1]:
        return False
    step = abs(points[-1] - points[0]) / (len(points) - 1)
    deviations = abs(deviations_from_even(points))
    if np.all(deviations <= NEGLIGIBLE * step):
        return True
    return bool(deviations.max() <= min(_MAX_ROUNDING * step, _last_digit(points)))


def is_monotonic(values: Array) -> bool:
    return bool(np.all(values[1:] > values[:-1]) or np.all(values[1:] < values[:-1]))


def resembles_centres(values: Array) -> bool:
    """Tell whether the values are more like an axis, even a faulty one, than like counts."""
    if len(values) < 2 or not np.all(np.isfinite(values)):
        return False
    if is_monotonic(values) and np.any(values != np.round(values)):
        return True
    steps = np.diff(values)
    usual = np.median(steps)
    mostly_regular = usual != 0 and np.mean(np.isclose(steps, usual)) > 0.6
    return len(values) > 2 and bool(mostly_regular or is_equally_spaced(values))


def resemble_edges(lows: Array, highs: Array) -> bool:
    """Tell whether the values are more like low and high edges, even faulty ones, than like counts."""
    if lows[-1] < lows[0]:
        lows, highs = lows[::-1], highs[::-1]
    if len(lows) < 2 or not (is_monotonic(lows) and is_monotonic(highs) and np.all(lows < highs)):
        return False
    return bool(np.mean((highs[:-1] <= lows[1:]) | np.isclose(highs[:-1], lows[1:])) >= 0.5)


def deviations_from_even(points: Array) -> Array:
    return points - np.linspace(points[0], points[-1], len(points))


def _last_digit(points: Array) -> float:
    """Return the value of the last printed digit of the largest point, for %f and %g alike."""
    sizes = abs(points[points != 0])
    decades = 10.0 ** np.floor(np.log10(sizes))

    def are_whole(values: Array) -> bool:
        return np.allclose(values, np.round(values), rtol=0, atol=1e-6)

    fixed = next((10.0**-places for places in range(7) if are_whole(sizes * 10.0**places)), 0.0)
    relative = next(
        (10.0**-places for places in range(2, 7) if are_whole(sizes / decades * 10.0**places)), 0.0
    )
    return float(max(min(fixed, decades.max()), relative * decades.max(), _FLOAT32_PRECISION * sizes.max()))
