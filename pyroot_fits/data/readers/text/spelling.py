"""This module knows how numbers are written: decimal marks, thousands separators and signs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...._support.types import Array

NO_BREAK_SPACES = "\u00a0\u2007\u2009\u202f"

_GROUPING = " '’" + NO_BREAK_SPACES
_MINUS_SIGNS = "−–－"
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}(?:[{_OTHER_MARK[mark]}{_GROUPING}]\d{{3}})+"
    sign = f"[-+{_MINUS_SIGNS}]?"
    point = "[.．]" if mark == "." else ","
    digits = rf"(?:\d+(?:{point}\d*)?|{point}\d+|{grouped}(?:{point}\d*)?)"
    return re.compile(rf"{sign}(?:{digits}(?:[ed]{sign}\d+)?|nan|inf|infinity)", re.IGNORECASE)


def _translation(mark: str) -> dict[int, str | None]:
    replacements: dict[str, str | None] = {
        **dict.fromkeys(_OTHER_MARK[mark] + _GROUPING),
        **dict.fromkeys(_MINUS_SIGNS, "-"),
        **dict.fromkeys(mark + "．", "."),
        **dict.fromkeys("dD", "e"),  # Fortran's exponent.
    }
    return str.maketrans(replacements)


_NUMBER = {mark: _number_pattern(mark) for mark in _OTHER_MARK}
_TO_PYTHON = {mark: _translation(mark) for mark in _OTHER_MARK}
_READS_BOTH_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = re.compile(
    r"[-–—?.*]*|n/?a|n\.a\.|null|none|missing|<na>|err:\d+|#n/a|#nv|#[a-z/0]+[!?]", re.IGNORECASE
)
_STARTS_WITH_NUMBER = re.compile(rf"[^\w]*\d|[-+{_MINUS_SIGNS}]?∞")


def is_number(cell: str, marks: str = ".,") -> bool:
    """Tell whether the cell is a number with one of these decimal marks."""
    return any(_NUMBER[mark].fullmatch(cell) for mark in marks)


def is_missing(cell: str) -> bool:
    """Tell whether the cell is empty, a placeholder such as n/a, or a spreadsheet's error value."""
    return _NO_VALUE.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Tell whether the cell is text, as opposed to a number that is sound, damaged or missing."""
    return not (_STARTS_WITH_NUMBER.match(cell) or is_number(cell) or is_missing(cell))


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that leaves no doubt, as 0,5 does and 1,500 does not."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _READS_BOTH_WAYS.fullmatch(cell):
            possible = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(possible) == 1:
                return possible[0]
    return None


def parse_numbers(cells: Sequence[str], mark: str) -> Array:
    """Return the cells' values. Raise ValueError if one is not a number with this decimal mark."""
    text = "\n".join(cells)
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return np.array(text.replace(mark, ".").split("\n"), dtype=float)
        except ValueError:
            pass  # The cells may be sound, in a spelling that needs the slower way below.
    if not all(map(_NUMBER[mark].fullmatch, cells)):
        raise ValueError("not all cells are numbers")
    return np.array(text.translate(_TO_PYTHON[mark]).split("\n"), dtype=float)
