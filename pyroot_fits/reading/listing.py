"""List what a file holds, and what of it can be fitted."""

from __future__ import annotations

import contextlib
import fnmatch
import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._support.root import title_of
from .._support.tables import count_of
from .._support.types import Array, RootObject
from ..data.histogram import Histogram, are_counts, telling_variances
from ..diagnostic import Note
from ..errors import InputError, WrongObjectError
from .columns import Wish, count_columns, from_table, may_hold_points, points_in
from .grid import Axis, Grid
from .hepdata import ERRORS_NAME, variables_in
from .measurements import BinnedValues, Efficiency, Measurements, Source
from .root_files import Entry, EntryFinder, opened_root_file, read_entry, walk
from .root_histograms import axes_of, to_axis
from .root_objects import DATA_CLASSES, inherits, step_for
from .sources import READERS, check_readable, format_of
from .table import TextTable, read_table

_CANNOT = "cannot be fitted"
_WITH_FLAG = "with --points"


class Item(NamedTuple):
    """One object or column. `use` says how it is fitted, or why it is not."""

    name: str
    kind: str
    use: str
    size: str = ""
    axes: str = ""
    title: str = ""


def list_histograms(file: str | os.PathLike[str]) -> list[tuple[str, str]]:
    """List the name and kind of each TH1, TH2 and TH3 in a ROOT file, or of a table's columns of counts.

    file: its path. A name from the result follows it after a colon, to give a source of data.

    >>> list_histograms("pairs.root")  # doctest: +SKIP
    [('mixed', 'TH1D'), ('same', 'TH1D')]
    """
    return _names_and_kinds(file, ("TH1",))


def list_data(file: str | os.PathLike[str]) -> list[tuple[str, str]]:
    """List as `list_histograms` does, with every other class that holds data: graphs, THn and TEfficiency."""
    return _names_and_kinds(file, DATA_CLASSES)


def _names_and_kinds(file: str | os.PathLike[str], classes: Sequence[str]) -> list[tuple[str, str]]:
    """Return the name and class of the objects that derive from some classes, or the columns of a table."""
    check_readable(path := Path(file).expanduser())
    if (key := format_of(path)) != "root":
        return [(name, "column") for name in READERS[key].names(path)]
    with opened_root_file(path) as (opened, _):
        return [
            (entry.name, entry.class_name) for entry in walk(opened) if inherits(entry.class_name, *classes)
        ]


def describe_file(path: Path, pattern: str | None = None) -> tuple[list[Item], tuple[Note, ...]]:
    """Return everything in a file whose name matches a pattern, and notes on the file."""
    check_readable(path)
    if (key := format_of(path)) == "root":
        with opened_root_file(path) as (file, notes):
            items = [_root_item(entry) for entry in walk(file) if _matches(entry.name, pattern)]
        return items, tuple(notes)
    if key == "hepdata":
        items = [
            _column_item(variable.key, functools.partial(variable.read, path), variable.describe())
            for variable in variables_in(path)
        ]
    elif key == "text":
        items = _table_items(read_table(path))
    else:
        _, read, names = READERS[key]
        items = [_column_item(name, functools.partial(read, path, name, Wish())) for name in names(path)]
    return [item for item in items if _matches(item.name, pattern) or _matches(item.title, pattern)], ()


def _matches(name: str, pattern: str | None) -> bool:
    """Match any part of the name; or with wildcards, the whole path or its last part."""
    if pattern is None or pattern.casefold() in name.casefold():
        return True
    return any(
        fnmatch.fnmatchcase(text.casefold(), pattern.casefold()) for text in (name, name.split("/")[-1])
    )


def _table_items(table: TextTable) -> list[Item]:
    """Return the column of values, if the table plainly holds points; else each that may hold counts."""
    with contextlib.suppress(InputError):
        points = points_in(table)
        if not are_counts(points.values):
            column = next(column for column in table.columns if column.parsed is points.values)
            return [_item(column.key, "column", points)._replace(use=_WITH_FLAG)]
    return [_counts_item(table, name) for name in count_columns(table)]


def _counts_item(table: TextTable, name: str) -> Item:
    item = _column_item(name, lambda: from_table(table, name, Wish()))
    if not item.size and may_hold_points(table, name):  # it was refused as counts
        return Item(name, "column", _WITH_FLAG, count_of(len(table.line_numbers), "point"))
    return item


def _column_item(name: str, read: Callable[[], Source], title: str = "") -> Item:
    try:
        return _item(name, "column", read(), title)
    except InputError as refusal:
        return Item(name, "column", f"{_CANNOT}: {refusal}", title=title)


def _root_item(entry: Entry) -> Item:
    name, kind = entry.name, entry.class_name
    if not inherits(kind, *DATA_CLASSES):
        reason = "it is empty" if entry.is_container else step_for(kind)
        return Item(name, kind, f"{_CANNOT}: {reason}" if reason else _CANNOT)
    if match := ERRORS_NAME.fullmatch(name.split("/")[-1]):
        return Item(name, kind, f"{_CANNOT}: the errors of {match[1]}")
    with contextlib.ExitStack() as opened:
        try:
            held = opened.enter_context(entry.open())
            if held.InheritsFrom("THnBase"):  # its cells are not copied just to be listed
                return _thn_item(name, held)
            source = read_entry(
                entry._replace(open=lambda: contextlib.nullcontext(held)), opened, EntryFinder(opened)
            )
        except InputError as refusal:
            return Item(
                name, kind, f"{_CANNOT}: {refusal.what if isinstance(refusal, WrongObjectError) else ''}"
            )
        return _item(name, kind, source, title_of(held))


def _thn_item(name: str, histogram: RootObject) -> Item:
    axes = [to_axis(axis) for axis in axes_of(histogram)]
    use = "counts" if len(axes) <= 3 else "counts, with --project"
    return Item(name, str(histogram.ClassName()), use, *_binning(axes), title_of(histogram))


def _item(name: str, kind: str, source: Source, title: str = "") -> Item:
    if isinstance(source, Efficiency):
        return Item(name, kind, "efficiency", *_binning(source.total.axes), title)
    if isinstance(source, BinnedValues):
        return Item(name, kind, _use_of_points(source.measurements), *_binning(source.grid.axes), title)
    if isinstance(source, Measurements):
        spans = " × ".join(_span(axis.places, axis.title) for axis in source.coordinates)
        return Item(name, kind, _use_of_points(source), count_of(len(source.values), "point"), spans, title)
    grid = Grid.of(source) if isinstance(source, Histogram) else source
    return Item(name, kind, _use_of_counts(grid), *_binning(grid.axes), title)


def _use_of_points(measurements: Measurements) -> str:
    if not measurements.has_errors:
        return "points without errors"
    labels = [error.label for error in measurements.uncertainties]
    return "points" if labels == ["error"] else f"points (errors: {'; '.join(labels)})"


def _use_of_counts(grid: Grid) -> str:
    contents, variances = grid.cells.contents, grid.cells.variances
    if not contents.any():
        return f"{_CANNOT}: it is empty"
    if telling_variances(variances, contents) is None:
        return "counts" if are_counts(contents) else f"{_CANNOT}: not counts, and no errors"
    return f"{'signed' if (contents < 0).any() else 'weighted'} counts, or {_WITH_FLAG}"


def _binning(axes: Sequence[Axis]) -> tuple[str, str]:
    spans = [
        _span(axis.edges, axis.title or axis.name) + (" (labelled)" if axis.labels else "") for axis in axes
    ]
    return " × ".join(str(len(axis)) for axis in axes) + " bins", " × ".join(spans)


def _span(places: Array, title: str) -> str:
    finite = places[np.isfinite(places)]
    span = f"{finite.min():g} to {finite.max():g}" if len(finite) else "nowhere"
    return f"{title}: {span}" if title else span
