"""The header, and the titles above it, are told from the data here."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .names import ColumnRole, is_recognised, role_of
from .spelling import is_number, is_word
from .splitting import SAMPLE_SIZE, SPACES, stripped_cells, tokens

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
