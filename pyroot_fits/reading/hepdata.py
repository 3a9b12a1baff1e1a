"""Read HEPData's tables: its own YAML, without running any code, and its exports to CSV and ROOT.

A table has several dependent variables, of which a fit takes one. The CSV has a block of rows for each, and
comments that begin with `#:`. In the ROOT file, `Hist1D_y1` holds the values, and `Hist1D_y1_e1` the errors.
"""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.root import name_of, title_of
from .._support.tables import count_of
from .._support.types import Array, Mask, RootObject
from ..data.histogram import Histogram, are_counts
from ..diagnostic import Note
from ..errors import InputError
from .grid import DenseCells, Grid
from .measurements import BinnedValues, Coordinate, Measurements, Source, Uncertainty, measurements_in
from .root_histograms import grid_of_th1, view
from .text import comment_text, is_blank, is_number, read_lines, read_start, read_text

Cells = Sequence[Any]  # numbers or texts, as the file has them; None where it has nothing
_MISSING = ("", "-", "–", "−")


_LIMIT = re.compile(r"\s*\$?\s*(?:[<>≤≥]|\\[lg](?:t|eq?)\b)")
_OPEN = re.compile(r"(?i)[\d.]+ ?(?:\+|- ?inf\w*)")

MAX_MEGABYTES = 20
MAX_NESTING = 20
MAX_NODES = 3_000_000  # with aliases expanded

_DESCRIPTION = re.compile(r'(?m)^"?#: (?:table_doi|name|description|data_file|data_license|keyword [^:]*):')
_AFTER_A_DESCRIPTION = re.compile(r'"?#: (?:data_file|data_license|keyword [^:]*):')
_SIDE = re.compile(r"(.*) (LOW|HIGH)")

Siblings = Callable[[str], RootObject]  # gives something false for a name that is not there
VALUES_NAME = re.compile(r"Hist[123]D_y\d+")
ERRORS_NAME = re.compile(r"(Hist[123]D_y\d+)_e\d+(?:plus|minus)?")


class Independent(NamedTuple):
    title: str
    values: Cells
    lows: Cells
    highs: Cells


@dataclass
class Variable:
    """One column of values. `key` is what chooses it after the colon."""

    key: str
    title: str
    qualifiers: list[str]
    independents: list[Independent]
    values: Cells
    errors: list[tuple[str, Cells, Cells]]  # the label, and the errors down and up

    def describe(self) -> str:
        return f"{self.title} ({', '.join(self.qualifiers)})" if self.qualifiers else self.title

    def read(self, path: Path) -> Measurements | Histogram:
        """Return points; or a histogram, for whole numbers without errors in adjoining bins."""
        where = f"{path}, {self.title!r}"
        is_limit = [bool(_LIMIT.match(str(cell))) for cell in self.values]
        values = _numbers(
            [None if flag else cell for cell, flag in zip(self.values, is_limit, strict=True)], where
        )
        # A variable with one value throughout, such as the beam energy, is no coordinate.
        varying = [
            variable
            for variable in self.independents
            if len(set(map(str, zip(*variable[1:], strict=True)))) > 1
        ]
        coordinates = [
            _coordinate(variable, len(values), path) for variable in varying or self.independents[:1]
        ]
        if all(axis.labels for axis in coordinates) or not len(values):
            texts = "".join(
                f" ({axis.labels[0][:50]!r} is not a number)" for axis in coordinates[:1] if axis.labels
            )
            raise InputError(
                f"{where} has no points along an independent variable{texts}: there is nothing to fit"
            )
        widths = coordinates[0].widths
        closed = np.ones(len(values), bool) if widths is None else widths > 0
        if not self.errors and are_counts(values) and (edges := _edges(coordinates, closed)) is not None:
            counts = Histogram(values[closed], edges, axis_titles=[coordinates[0].title])
            counts.notes = (
                *[Note("open-bins", f"left out {count_of(int((~closed).sum()), 'open bin')}")]
                * (not closed.all()),
                Note("values-as-counts", f"{where} has no errors: its values are taken as counts"),
            )
            return counts
        uncertainties = [
            labelled(label, *(_errors(side, values, f"{where}, error {label!r}") for side in sides))
            for label, *sides in self.errors
        ]
        limits = [str(cell) for cell, flag in zip(self.values, is_limit, strict=True) if flag]
        note = Note(
            "limits-left-out",
            f"left out {count_of(len(limits), 'limit')}, which cannot be fitted: {', '.join(limits[:4])}",
        )
        return Measurements(
            coordinates, values, uncertainties, value_title=self.title, notes=(note,) * bool(limits)
        )


def is_hepdata(path: Path) -> bool:
    """Tell whether a file is HEPData's. An export with one block of rows and no errors is a plain table."""
    start = read_start(path)
    if _is_yaml(path, start):
        return True
    variables = _csv_variables(path) if _DESCRIPTION.search(start) else []
    return len(variables) > 1 or any(variable.errors for variable in variables)


def variables_in(path: Path) -> list[Variable]:
    """Return the dependent variables of a file for which `is_hepdata` holds."""
    return _yaml_variables(path) if _is_yaml(path, read_start(path)) else _csv_variables(path)


def read_hepdata(path: Path, wanted: str | None) -> Measurements | Histogram:
    """Return the variable with this number, name or qualifier; by default the first."""
    variables = variables_in(path)
    choices = "; ".join(f"{variable.key} for {variable.describe()}" for variable in variables[:12])
    choices += "; ..." * (len(variables) > 12)
    if wanted is None:
        found = variables[0].read(path)
        if len(variables) > 1:
            found.notes += (
                Note(
                    "first-column",
                    f"the first of {len(variables)} columns is read; after {path}: write {choices}",
                ),
            )
        return found
    # A part of a name must not cut through a number: 0-5 is no part of 30-50.
    as_part = r"(?<![\d.])" * wanted[0].isdigit() + re.escape(wanted) + r"(?!\.?\d)" * wanted[-1].isdigit()
    for matches in (
        [variable for variable in variables if variable.key in (wanted, f"{wanted}/1")],
        [
            variable
            for variable in variables
            if wanted in (variable.title, variable.describe(), *variable.qualifiers)
        ],
        [
            variable
            for variable in variables
            if not wanted.isdigit() and re.search(as_part, variable.describe(), re.IGNORECASE)
        ],
    ):
        if len(matches) == 1:
            return matches[0].read(path)
    raise InputError(f"{path} has no one column {wanted!r}; after the colon write {choices}")


def labelled(label: str, minus: Array, plus: Array) -> Uncertainty:
    """Return the error that two signed shifts make. If both go one way, the other side has none."""
    note = None
    if re.search(r"(?i)\brel(?:ative)?\b", label):
        note = Note(
            "relative-label",
            f"the errors {label!r} are taken as absolute, as HEPData defines them, whatever their label says",
        )
    if (minus * plus > 0).any():
        note = Note(
            "one-sided-errors",
            f"both shifts of the errors {label!r} have one sign: as in HEPData, the other side has none",
        )
    down, up = (np.maximum(np.maximum(sign * minus, sign * plus), 0) for sign in (-1, 1))
    return Uncertainty(label, down, up, note)


def _coordinate(variable: Independent, size: int, path: Path) -> Coordinate:
    where = f"{path}, {variable.title!r}"
    if len(variable.values) != size:
        raise InputError(f"{where} has {len(variable.values)} values, but its dependent variable has {size}")
    texts = [str(cell).strip() for cell in variable.values]
    if None not in variable.values and not any(variable.highs) and not any(map(is_number, texts)):
        labels = tuple(dict.fromkeys(texts))
        return Coordinate(
            np.array([labels.index(text) for text in texts], float), variable.title, labels=labels
        )
    # An open bin, such as '>4', has no place.
    known = (
        [None if _LIMIT.match(str(cell)) or _OPEN.fullmatch(str(cell)) else cell for cell in cells]
        for cells in variable[1:]
    )
    places, low, high = (_numbers(cells, where) for cells in known)
    return Coordinate.of_bins(low, high, variable.title, places)


def _edges(coordinates: Sequence[Coordinate], closed: Mask) -> Array | None:
    places, _, widths, _, _, offsets = coordinates[0]
    if len(coordinates) > 1 or widths is None or offsets is not None:
        return None
    places, widths = places[closed], widths[closed]
    low, high = places - widths / 2, places + widths / 2
    return np.append(low, high[-1]) if (abs(low[1:] - high[:-1]) < 1e-3 * widths[1:]).all() else None


def _errors(cells: Cells, values: Array, where: str) -> Array:
    """Read a column of errors. One that is missing is zero, and one that ends in % is relative."""
    relative = [isinstance(cell, str) and cell.strip().endswith("%") for cell in cells]
    bare = [cell.strip()[:-1] if percent else cell for cell, percent in zip(cells, relative, strict=True)]
    sizes = _numbers(bare, where)
    return np.where(np.isnan(sizes), 0, sizes * np.where(relative, values / 100, 1))


def _numbers(cells: Cells, where: str) -> Array:
    numbers = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        text = "" if cell is None else str(cell).strip()
        try:
            numbers[row] = math.nan if text in _MISSING else float(text.replace("−", "-"))
        except ValueError:
            raise InputError(
                f"{where}, point {row + 1}: {text[:50]!r} is not a number; write one, or '-' if there is none"
            ) from None
    return numbers


# YAML


def _is_yaml(path: Path, start: str) -> bool:
    """Tell whether a file is YAML, by its name or by the `start` of its text."""
    return path.suffix.lower() in (".yaml", ".yml") or bool(
        re.search(r"(?m)^(in)?dependent_variables:", start)
    )


def _yaml_variables(path: Path) -> list[Variable]:
    """Return the variables of a data file, or of all tables in a submission that is one file."""
    documents = [document for document in _load(path) if isinstance(document, dict)]
    tables = [document for document in documents if document.get("dependent_variables")]
    if not tables:
        files = [str(document["data_file"]) for document in documents if "data_file" in document]
        if files:
            raise InputError(f"{path} only describes a HEPData submission: pass a table, such as {files[0]}")
        raise InputError(f"{path} is not a HEPData table: it has no dependent_variables")
    try:
        return [
            _yaml_variable(
                f"{table.get('name', index)}/{number}" if len(tables) > 1 else str(number), dependent, table
            )
            for index, table in enumerate(tables, 1)
            for number, dependent in enumerate(table["dependent_variables"], 1)
        ]
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "a list or mapping is out of place"
        raise InputError(f"{path} is not a HEPData table: {cause}; check it with hepdata-validate") from None


def _yaml_variable(key: str, variable: dict[str, Any], table: dict[str, Any]) -> Variable:
    independents = [
        Independent(
            _title(variable),
            *([row.get(part) for row in variable["values"]] for part in ("value", "low", "high")),
        )
        for variable in table["independent_variables"]
    ]
    rows = variable["values"]
    errors: dict[tuple[str, int], dict[int, tuple[Any, Any]]] = {}
    for index, row in enumerate(rows):
        seen: Counter[str] = Counter()  # a point may have several errors of one label
        for error in row.get("errors") or ():
            label = str(error.get("label") or "error")
            seen[label] += 1
            sides = error.get("asymerror") or _both_ways(error["symerror"])
            errors.setdefault((label, seen[label]), {})[index] = sides["minus"], sides["plus"]
    if len(errors) * len(rows) > MAX_NODES:
        raise InputError(f"{_title(variable)!r} has {len(errors)} kinds of error: too many for its points")

    def side(by_row: dict[int, tuple[Any, Any]], which: int) -> list[Any]:
        return [by_row.get(index, (None, None))[which] for index in range(len(rows))]

    return Variable(
        key,
        _title(variable),
        [str(qualifier["value"]) for qualifier in variable.get("qualifiers") or ()],
        independents,
        [row["value"] for row in rows],
        [(label if n == 1 else f"{label} {n}", side(e, 0), side(e, 1)) for (label, n), e in errors.items()],
    )


def _both_ways(size: Any) -> dict[str, str]:
    text = "" if size is None else str(size).strip().lstrip("+-−")
    return {"minus": f"-{text}", "plus": text}


def _title(variable: dict[str, Any]) -> str:
    header = variable["header"]
    return f"{header['name']} [{header['units']}]" if header.get("units") else str(header["name"])


def _load(path: Path) -> list[Any]:
    import yaml

    if path.stat().st_size > MAX_MEGABYTES * 10**6:
        raise InputError(f"{path} is larger than {MAX_MEGABYTES} MB, the limit for YAML: take the CSV export")
    text, loader = read_text(path), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        _check_limits(yaml.parse(text, loader), path)
        return list(yaml.load_all(text, loader))
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # the last three for `!!int x`
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path} is not plain, valid YAML: {cause[:300]}") from None


def _check_limits(events: Any, path: Path) -> None:
    """Judge a document by its events, before any of it is built. An alias counts as what it stands for."""
    import yaml

    nodes, deepest = 0, 0
    anchored: dict[str | None, tuple[int, int]] = {}  # the nodes and the depth of each
    opened: list[tuple[str | None, int, int]] = []  # an anchor, and the two figures before it
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes, deepest))
            anchored[event.anchor] = (0, MAX_NESTING)  # an alias inside its own anchor nests without end
            nodes, deepest = nodes + 1, len(opened)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, nodes_before, deepest_before = opened.pop()
            anchored[anchor] = (nodes - nodes_before, deepest - len(opened))
            deepest = max(deepest, deepest_before)
        elif isinstance(event, yaml.AliasEvent):
            size, depth = anchored.get(event.anchor, (1, 0))
            nodes, deepest = nodes + size, max(deepest, len(opened) + depth)
        else:
            nodes += 1
        if deepest > MAX_NESTING:
            raise InputError(f"{path} is nested deeper than {MAX_NESTING} levels, the limit for YAML")
        if nodes > MAX_NODES:
            raise InputError(f"{path} expands to over {MAX_NODES:,} items, the limit for YAML")


# CSV


def _csv_variables(path: Path) -> list[Variable]:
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
                variables.append(_csv_variable(str(len(variables) + 1), block[start:end], qualifiers, path))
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


def _csv_variable(key: str, block: Sequence[tuple[int, str]], qualifiers: list[str], path: Path) -> Variable:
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
        (mark for mark in ";\t|" if mark in first_row and _ends_in_a_value(first_row, mark)), ","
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


# ROOT


def has_no_real_errors(grid: Grid) -> bool:
    """Tell whether this is such a histogram, with the errors that filling it happened to give."""
    if not (VALUES_NAME.fullmatch(grid.name) or ERRORS_NAME.fullmatch(grid.name)):
        return False
    contents, variances = grid.cells.contents.astype(float), grid.cells.variances
    return variances is None or any(
        np.allclose(variances, curve, 1e-5, 0) for curve in (contents**2, contents)
    )


def check_bins_apart(grid: Grid, siblings: Siblings | None) -> None:
    """Refuse the histogram of a table whose bins overlap. The graph beside it has them as they were."""
    if not (siblings and re.fullmatch(r"Hist1D_y\d+", grid.name)):
        return
    graph = siblings(grid.name.replace("Hist", "Graph"))
    if not (graph and graph.InheritsFrom("TGraphAsymmErrors") and (size := graph.GetN()) > 1):
        return
    x, down, up = (view(pointer, size) for pointer in (graph.GetX(), graph.GetEXlow(), graph.GetEXhigh()))
    order = np.argsort(x - down)
    if ((x + up)[order[:-1]] - (x - down)[order[1:]] > 1e-3 * (down + up)[order[1:]]).any():
        raise InputError(
            f"the bins of this HEPData table overlap, so {grid.name!r} holds sums of its values: "
            "take the table's YAML or CSV"
        )


def from_exported_histogram(grid: Grid, histogram: RootObject, siblings: Siblings | None) -> Source:
    """Return points with the errors that lie beside them, or counts if the table has no errors."""
    if match := ERRORS_NAME.fullmatch(grid.name):
        raise InputError(
            f"{grid.name!r} holds errors of a HEPData table: pass {match[1]!r}, which finds them"
        )
    if siblings is None:
        raise InputError(
            f"{grid.name!r} comes from HEPData, and its own errors mean nothing: the real ones are in "
            f"{grid.name}_e1. Pass it as 'file.root:Table 1/{grid.name}', and they are found"
        )
    grid.cells = DenseCells(grid.cells.contents, None)
    uncertainties = _uncertainties(grid, siblings)
    if not uncertainties and are_counts(grid.cells.contents):
        grid.notes += (
            Note(
                "exported-values-as-counts",
                f"the HEPData table gives {grid.name!r} no errors: its values are taken as counts",
            ),
        )
        return grid
    return BinnedValues(grid, measurements_in(grid, uncertainties, _value_title(histogram)), is_profile=False)


def _uncertainties(grid: Grid, siblings: Siblings) -> list[Uncertainty]:
    def values(histogram: RootObject) -> Array:
        contents = grid_of_th1(histogram).cells.contents
        if contents.shape != grid.cells.contents.shape:
            raise InputError(f"the errors in {name_of(histogram)!r} have other bins than {grid.name!r}")
        return contents.astype(float).ravel()

    found = []
    for number in itertools.count(1):
        both, down, up = (siblings(f"{grid.name}_e{number}{side}") for side in ("", "minus", "plus"))
        if not (both or (down and up)):
            break
        label = re.sub(r"_plus$", "", _value_title(both or up)) or f"e{number}"
        found.append(labelled(label, -values(both) if both else values(down), values(both or up)))
    return found


def _value_title(histogram: RootObject) -> str:
    axis = {1: histogram.GetYaxis, 2: histogram.GetZaxis}.get(histogram.GetDimension())
    return title_of(axis()) if axis else ""
