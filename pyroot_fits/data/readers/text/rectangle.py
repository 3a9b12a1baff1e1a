"""A file becomes a table here: its rows and its header are found, and must form a rectangle."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ....errors import InputError
from . import header, splitting
from .bin_edges import is_equally_spaced
from .decoding import read_lines
from .names import ColumnRole, is_recognised, role_of
from .spelling import is_number, is_word
from .splitting import SPACES, stripped_cells
from .table import Column, TextTable, shortened

_MOST_QUANTITIES = 10
_SUMMARY_LABEL = re.compile(
    r"(?:grand )?(?:totals?|sum|summe|mean|average|(?:under|over)flow):?", re.IGNORECASE
)


def read_table(path: Path) -> TextTable:
    lines = read_lines(path)
    numbers, content = splitting.content_lines(lines)
    separator = splitting.declared_separator(lines[0]) or splitting.detect_separator(content)
    if transposed := _transposed(path, separator, content, numbers):
        return transposed
    start = header.first_data_row(content, separator)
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
    for split in (splitting.split, stripped_cells):  # Rows may differ in their empty trailing cells.
        flat, widths = [], []
        for line in lines:
            cells = split(line, table.separator)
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
        upper = header.names_in(titles[-2], separator, width) if len(titles) > 1 else None
        if upper and (names := header.with_units(upper, cells)):
            return names
        if names := header.names_in(titles[-1], separator, width):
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
    comments = [text for text in map(splitting.comment_text, lines_above) if text and text.strip("-=# \t")]
    comments = [text for text in comments if not header.resembles_data(text, table.separator)]
    candidates = [header.names_in(text, table.separator, width) for text in reversed(comments)]
    for distance, names in enumerate(candidates):
        # Any comment may happen to have the right number of words; further up, that is not enough.
        if names and (all(map(is_recognised, names)) or (distance == 0 and width > 1)):
            return names
    if comments:
        _note_unused_header(table, comments[-1])
    return []


def _note_unused_header(table: TextTable, line: str) -> None:
    roles = {role_of(word) for word in splitting.tokens(line)}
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
    return next((number for number in skipped if splitting.is_blank(lines[number - 1])), None)
