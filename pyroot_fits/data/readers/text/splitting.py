"""Lines are split into cells here, with their comments, separators and quotes."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence

from .names import ColumnRole, role_of
from .spelling import NO_BREAK_SPACES, is_missing, is_number, is_word

SPACES = " "  # As a separator, any run of white space.
SAMPLE_SIZE = 200

_COMMENT_MARK = re.compile(r"\s*(?:#+|%+|//+|!)")
_BEGINS_WITH_DIGITS = re.compile(r'[-\s"|]*\d')
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#\s.*")
_BARE_SEPARATORS = re.compile(r'[\s,;|]*|\s*""(?:\s*[,;\t]\s*(?:"")?)+\s*')
_DECORATION = re.compile(r"\s*(?:```.*|~~~.*|(?=.*(?:---|===|\|:-|-:\|))[-=+:|\s]+)")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
_TOKEN = re.compile(r'[^\s,;|"]+')
_QUOTED = re.compile(r'"[^"]*"')
# A no-break space before three digits groups thousands; any other separates cells.
_SPACED_CELL = re.compile(rf'"[^"]*"(?!\S)|(?:\S|(?<=\d)[{NO_BREAK_SPACES}](?=\d{{3}}(?!\d)))+')


def tokens(line: str) -> list[str]:
    """Return the words and numbers of a line, whatever its separator."""
    return _TOKEN.findall(line)


def comment_text(line: str) -> str | None:
    """Return what follows the comment mark, or None if the line is no comment."""
    mark = _COMMENT_MARK.match(line)
    # A row that begins with a spreadsheet's #N/A is damaged data.
    if mark is None or ("#" in mark[0] and is_missing(tokens(line)[0])):
        return None
    return line[mark.end() :]


def is_blank(line: str) -> bool:
    return _BARE_SEPARATORS.fullmatch(line) is not None


def content_lines(lines: Sequence[str]) -> tuple[list[int], list[str]]:
    """Return the lines that are not blank, comments or decoration, with their numbers from 1."""
    numbers, kept = [], []
    for number, line in enumerate(lines, start=1):
        if _BEGINS_WITH_DIGITS.match(line) or not (
            is_blank(line)
            or comment_text(line) is not None
            or _DECORATION.fullmatch(line)
            or _DECLARED_SEPARATOR.fullmatch(line)
        ):
            numbers.append(number)
            kept.append(_TRAILING_COMMENT.sub("", line) if "#" in line else line)
    return numbers, kept


def declared_separator(first_line: str) -> str | None:
    """Return the separator of Excel's `sep=` line."""
    declaration = _DECLARED_SEPARATOR.fullmatch(first_line)
    return declaration[1] if declaration else None


def detect_separator(lines: Sequence[str]) -> str:
    """Return the separator, judged by the rows of numbers, because titles hold any punctuation."""
    sample = lines if len(lines) <= 2 * SAMPLE_SIZE else [*lines[:SAMPLE_SIZE], *lines[-SAMPLE_SIZE:]]
    rows = [line for line in sample if not any(map(is_word, tokens(line)[:SAMPLE_SIZE]))]
    rows = rows or [line for line in sample if any(map(is_number, tokens(line)))]
    unquoted = [_QUOTED.sub("0", row) for row in rows]

    def in_most_rows(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, row) is not None for row in unquoted) > len(rows)

    for separator in ";|":
        if in_most_rows(re.escape(separator)):
            return separator
    spaced = [split(row, SPACES) for row in rows]
    spaced_widths = {len(cells) for cells in spaced}
    # In "2.705, 3" the comma separates, although "2.705," could spell 2705.
    only_numbers = all(
        is_number(cell) and cell[-1] != "," for cells in spaced for cell in cells[:SAMPLE_SIZE]
    )
    if in_most_rows(r"[^\s,] *\t"):
        tabs_only_align = len({row.count("\t") for row in rows}) > 1 and len(spaced_widths) == 1
        return SPACES if tabs_only_align and only_numbers else "\t"
    if only_numbers and spaced_widths != {1}:
        return SPACES  # Any commas are inside the numbers.
    if not any("," in row for row in unquoted):
        return SPACES
    titles = [line for line in sample if line not in rows]
    one_named_column = (
        bool(titles)
        and tokens(titles[-1]) == [titles[-1].strip()]
        and role_of(titles[-1]) is ColumnRole.COUNTS
    )
    return SPACES if only_numbers and one_named_column and len(rows) > 1 else ","


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without quotes. White space around a cell may remain."""
    if separator == SPACES:
        if line.isascii() and '"' not in line:
            return line.split()
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if separator == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    if '"' in line and len(line) < csv.field_size_limit():
        # Line by line, so that a stray quote cannot swallow the rows below it.
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def stripped_cells(line: str, separator: str) -> list[str]:
    """Return the cells of a line up to the last that is not empty."""
    cells = [cell.strip() for cell in split(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells
