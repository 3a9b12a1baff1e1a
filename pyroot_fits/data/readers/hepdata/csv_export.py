"""HEPData's CSV export: a block of rows for each dependent variable, below comments that begin with `#:`."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from ....errors import InputError
from ..text.decoding import read_lines
from ..text.spelling import is_number
from ..text.splitting import is_blank
from .variables import Cells, Independent, Variable

_DESCRIPTION = re.compile(r'(?m)^"?#: (?:table_doi|name|description|data_file|data_license|keyword [^:]*):')
_SIDE = re.compile(r"(.*) (LOW|HIGH)")


def is_hepdata_csv(start: str) -> bool:
    return _DESCRIPTION.search(start) is not None


def csv_variables(path: Path) -> list[Variable]:
    lines = [(number, line.strip()) for number, line in enumerate(read_lines(path), 1) if not is_blank(line)]
    variables: list[Variable] = []
    qualifiers: list[str] = []
    for is_comment, run in itertools.groupby(lines, lambda line: line[1].lstrip('"').startswith("#")):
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


def _same_axis(line: str, header: str) -> bool:
    return re.split("[,;\t]", line)[0] == re.split("[,;\t]", header)[0]


def _variable(key: str, block: Sequence[tuple[int, str]], qualifiers: list[str], path: Path) -> Variable:
    header = block[0][1]
    separator = next((each for each in ";\t|" if each in block[1][1]), ",")
    quote = "'" if header.startswith("'") and header.endswith("'") else '"'
    try:
        names, *rows = (
            [
                cell.strip()
                for cell in next(
                    csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True)
                )
            ]
            for _, line in block
        )
    except csv.Error as error:
        raise InputError(f"{path} is not a HEPData table: {error}") from None
    while names and not names[-1]:
        names.pop()
    if all(map(is_number, names)):
        raise InputError(f"{path}, line {block[0][0]}: these rows have no header above them")
    for (number, _), row in zip(block[1:], rows, strict=True):
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {number}: the row has more cells than its header has names")
    decimal_mark = "." if separator == "," else ","
    columns = [
        [row[i].replace(decimal_mark, ".") if i < len(row) else None for row in rows]
        for i in range(len(names))
    ]

    errors: list[tuple[str, Cells, Cells]] = []
    while len(names) > 3 and names[-1].endswith("-") and names[-2] == names[-1][:-1] + "+":
        errors.insert(0, (names[-1][:-1].strip() or "error", columns.pop(), columns.pop()))
        del names[-2:]
    sides: dict[str, dict[str, Sequence[str | None]]] = {}
    for name, column in zip(names[:-1], columns, strict=False):
        title, side = match.groups() if (match := _SIDE.fullmatch(name)) else (name, "")
        sides.setdefault(title, {})[side] = column
    independents = [
        Independent(title, *(given.get(side, [None] * len(rows)) for side in ("", "LOW", "HIGH")))
        for title, given in sides.items()
    ]
    return Variable(key, names[-1], list(filter(None, qualifiers)), independents, columns[-1], errors)
