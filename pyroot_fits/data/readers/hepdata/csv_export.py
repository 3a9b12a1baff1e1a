"""HEPData's CSV export has a block of rows for each dependent variable. Its comments begin with `#:`."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from ....errors import InputError
from ..text.decoding import read_lines
from ..text.spelling import is_number
from ..text.splitting import comment_text, is_blank
from .variables import Cells, Independent, Variable

_DESCRIPTION = re.compile(r'(?m)^"?#: (?:table_doi|name|description|data_file|data_license|keyword [^:]*):')
_AFTER_A_DESCRIPTION = re.compile(r'"?#: (?:data_file|data_license|keyword [^:]*):')
_SIDE = re.compile(r"(.*) (LOW|HIGH)")


def is_hepdata_csv(start: str) -> bool:
    return _DESCRIPTION.search(start) is not None


def csv_variables(path: Path) -> list[Variable]:
    lines = [
        (number, line.strip())
        for number, line in enumerate(read_lines(path), 1)
        if _is_hepdatas_comment(line) or not (is_blank(line) or comment_text(line) is not None)
    ]
    lines = _without_description(lines)
    variables: list[Variable] = []
    qualifiers: list[str] = []
    for is_comment, run in itertools.groupby(lines, lambda line: _is_hepdatas_comment(line[1])):
        block = list(run)
        if is_comment:
            described = max((i for i, (_, text) in enumerate(block) if _DESCRIPTION.match(text)), default=-1)
            qualifiers = [re.split("[,;]", text)[-1].strip("\"' ") for _, text in block[described + 1 :]]
            continue
        # Without qualifiers, only its header marks the start of a block.
        starts = [i for i, (_, text) in enumerate(block) if _same_axis(text, block[0][1])]
        for start, end in itertools.pairwise([*starts, len(block)]):
            if end - start > 1:  # a lone line is the rest of a description
                variables.append(_variable(str(len(variables) + 1), block[start:end], qualifiers, path))
    if not variables:
        raise InputError(f"{path} has HEPData's comments, but no header with rows below it")
    return variables


def _without_description(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drop the further lines of a description, which have no `#:` before them."""
    kept: list[tuple[int, str]] = []
    described = None
    for line in lines:
        if described is not None and _is_hepdatas_comment(line[1]):
            if _AFTER_A_DESCRIPTION.match(line[1]):
                del kept[described:]
            described = None
        kept.append(line)
        described = len(kept) if line[1].lstrip('" ').startswith("#: description:") else described
    return kept


def _is_hepdatas_comment(line: str) -> bool:
    return line.lstrip('" ').startswith("#:")


def _same_axis(line: str, header: str) -> bool:
    return re.split("[,;\t]", line)[0] == re.split("[,;\t]", header)[0]


def _variable(key: str, block: Sequence[tuple[int, str]], qualifiers: list[str], path: Path) -> Variable:
    """Read one block. Its columns are the independent variables, the values, and a pair for each error."""
    names, columns = _columns(block, path)
    pairs = [
        i for i in range(2, len(names) - 1) if names[i][-1:] == "+" and names[i + 1] == names[i][:-1] + "-"
    ]
    errors = [(names[i][:-1].strip() or "error", columns[i + 1], columns[i]) for i in pairs]
    values = min(pairs, default=len(names)) - 1
    sides: dict[str, dict[str, Cells]] = {}
    for name, column in zip(names[:values], columns, strict=False):
        title, side = match.groups() if (match := _SIDE.fullmatch(name)) else (name, "")
        sides.setdefault(title, {})[side] = column
    independents = [
        Independent(title, *(given.get(side, [None] * len(columns[0])) for side in ("", "LOW", "HIGH")))
        for title, given in sides.items()
    ]
    return Variable(key, names[values], list(filter(None, qualifiers)), independents, columns[values], errors)


def _columns(block: Sequence[tuple[int, str]], path: Path) -> tuple[list[str], list[Cells]]:
    """Return a block's names and columns. Its rows may end early, where a point has no errors."""
    header, first_row = block[0][1], block[1][1]
    # A cell may hold another separator, as in |y|<0.5, but the last of a row is a number.
    separator = next(
        (each for each in ";\t|" if each in first_row and _ends_in_a_value(first_row, each)), ","
    )
    quote = "'" if header.startswith("'") and header.endswith("'") else '"'

    def cells(line: str) -> list[str]:
        read = csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True)
        return [cell.strip() for cell in next(read)]

    try:
        names, *rows = (cells(line.rstrip(separator)) for _, line in block)
    except csv.Error as error:
        raise InputError(f"{path} is not a HEPData table: {error}") from None
    if all(map(is_number, names)):
        raise InputError(f"{path}, line {block[0][0]}: these rows have no header above them")
    for (number, _), row in zip(block[1:], rows, strict=True):
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {number}: the row has more cells than its header has names")
    mark = "." if separator == "," else ","  # a spreadsheet may have saved it with decimal commas
    return names, [
        [row[i].replace(mark, ".") if i < len(row) else None for row in rows] for i in range(len(names))
    ]


def _ends_in_a_value(row: str, separator: str) -> bool:
    last = row.rstrip(separator).rpartition(separator)[2].strip("\"'% ")
    return last.count(",") <= 1 and (is_number(last) or len(last) <= 1)
