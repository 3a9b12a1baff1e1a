"""Read tables in memory: pandas' Series and DataFrame, and arrays such as `numpy.loadtxt` gives."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._support.types import Array
from ..data.histogram import Histogram
from ..diagnostic import Note
from ..errors import InputError
from .columns import Wish, from_table
from .grid import Axis, DenseCells, Grid
from .measurements import Source
from .table import Column, TextTable, is_equally_spaced

_WIDEST_TABLE = 3  # low, high, counts


def is_pandas(source: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.Series | pandas.DataFrame)


def from_pandas(source: Any, wish: Wish) -> Source:
    if source.empty:
        raise InputError(f"the {type(source).__name__} is empty: there is nothing to fit")
    if source.index.nlevels > 1 or getattr(source, "columns", source.index).nlevels > 1:
        raise InputError(
            "a MultiIndex is not read: unstack() gives a 2D histogram, and reset_index() a table"
        )
    if source.ndim == 1:
        if wish.points:
            raise InputError("a Series is read as counts: pass Points(series.index, series), with any errors")
        return _by_its_labels(source, [source.index], str(source.name or ""))
    if source.shape[1] == 1 and not (wish.points or _only_counts(source.index)):
        return from_pandas(source.iloc[:, 0], wish)
    if not wish.points and _is_grid(source, wish):
        return _by_its_labels(source, [source.index, source.columns], "")
    return from_table(_table_of_frame(source), None, wish)


def _table_of_frame(frame: Any) -> TextTable:
    names = [""] * frame.shape[1] if _only_counts(frame.columns) else map(str, frame.columns)
    columns = list(zip(names, (series for _, series in frame.items()), strict=True))
    if not _only_counts(frame.index):
        columns.insert(0, (str(frame.index.name or "index"), frame.index))
    split = [column for name, values in columns for column in _as_edges(values) or [(name, values)]]
    return _table("the DataFrame", split)


def table_in_memory(source: Any) -> TextTable | None:
    """Return a DataFrame, or an array with a row for each bin, as a table."""
    if is_pandas(source) and source.ndim == 2 and not source.empty:
        return _table_of_frame(source)
    if not (isinstance(source, np.ndarray) and source.size):
        return None
    if source.dtype.names and source.ndim == 1:
        return _table("the array", ((name, source[name]) for name in source.dtype.names))
    return _table("the array", (("", column) for column in source.T)) if source.ndim == 2 else None


def from_array(source: Any, wish: Wish) -> Source:
    """Return counts; or a table, if the array is narrow and the model or its first column says so."""
    if isinstance(source, np.ndarray) and source.dtype.names and (named := table_in_memory(source)):
        return from_table(named, None, wish)
    histogram = Histogram(source)
    if (array := histogram.counts).ndim != 2:
        return histogram
    lists_columns = isinstance(source, tuple) or (isinstance(source, list) and hasattr(source[0], "ndim"))
    rows, width = array.shape
    is_wide = width > rows and not (wish.points and rows < _WIDEST_TABLE)
    columns = array if is_wide or (lists_columns and rows <= _WIDEST_TABLE) else array.T
    if wish.points:
        return from_table(_table("the array", (("", column) for column in columns)), None, wish)
    if not 2 <= len(columns) <= _WIDEST_TABLE or ((dimensions := wish.dimensions()) or 1) > 1:
        return histogram
    if dimensions == 1 and rows > max(2, width):
        has_axis = is_equally_spaced(columns[0]) or bool((np.diff(columns[0]) > 0).all())
    else:
        has_axis = (
            len(columns[0]) > 4 and is_equally_spaced(columns[0]) and not is_equally_spaced(columns[-1])
        )
    what = f"the array of shape {array.shape}"
    if has_axis:
        table = _table(what, (("", column) for column in columns))
        table.note(
            "array-as-table",
            "it is read as a table of an axis and counts; for a 2D histogram, pass Histogram(array)",
        )
        return from_table(table, None, wish)
    if dimensions == 1:
        histogram.notes = (
            Note(
                "array-as-2d",
                f"{what} is read as a 2D histogram, but the model has one coordinate: "
                "if the array has columns, pass Histogram(counts, edges)",
            ),
        )
    return histogram


def _table(name: str, named_columns: Iterable[tuple[str, Any]]) -> TextTable:
    columns = []
    for number, (title, values) in enumerate(named_columns, 1):
        array = np.asarray(values)
        parsed = array.astype(float) if array.dtype.kind in "iuf" else None
        cells = array.tolist() if array.dtype.kind not in "mM" else array
        columns.append(Column(number, title, list(map(str, cells)), parsed))
    return TextTable(name, ",", columns, range(len(columns[0].cells)), is_in_memory=True)


def _only_counts(index: Any) -> bool:
    """Tell whether this is the index that pandas makes up."""
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and index.name is None and (index.start, index.step) == (0, 1)


def _is_grid(frame: Any, wish: Wish) -> bool:
    """Tell whether the columns are the bins of a second axis, as after `crosstab`."""
    if (wish.dimensions() or 1) > 1 or _as_edges(frame.columns):
        return True
    if _only_counts(frame.columns):
        return frame.shape[1] > _WIDEST_TABLE
    return frame.shape[1] > 1 and (frame.columns.dtype.kind in "iuf" or frame.columns.name is not None)


def _as_edges(values: Any) -> list[tuple[str, Array]]:
    """Return columns of low and high edges, if these are intervals such as `pandas.cut` gives."""
    if not all(hasattr(interval, "left") for interval in values):
        return []
    return [
        ("low", np.array([interval.left for interval in values])),
        ("high", np.array([interval.right for interval in values])),
    ]


def _by_its_labels(source: Any, indices: list[Any], name: str) -> Grid:
    """Return a histogram with an axis for each index."""
    what = f"the {type(source).__name__}"
    try:
        counts = source.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold counts, but holds other things than numbers") from None
    axes = []
    notes: list[Note] = []
    for number, index in enumerate(indices):
        axis, order, more_notes = _axis(index, f"the index of {what}")
        counts = counts.take(order, number)
        notes += more_notes
        axes.append(axis)
    return Grid(axes, DenseCells(counts, None), name, notes=tuple(notes))


def _axis(index: Any, what: str) -> tuple[Axis, Array, tuple[Note, ...]]:
    """Return the axis, the order that sorts the index along it, and notes."""
    title, bins = str(index.name or ""), np.arange(len(index))
    columns = _as_edges(index) or [("x", np.asarray(index))]
    places = columns[0][1]
    if places.dtype.kind in "mM" or hasattr(places[0], "timestamp"):
        raise InputError(f"{what} holds times: turn them into numbers, such as seconds since the start")
    if _only_counts(index):
        return Axis(np.arange(len(index) + 1.0)), bins, ()
    if places.dtype.kind not in "iuf":
        return Axis(np.arange(len(index) + 1.0), title, labels=tuple(map(str, index))), bins, ()
    order = np.argsort(places)
    table = _table(
        what, [*((name, edges[order]) for name, edges in columns), ("counts", np.ones(len(index)))]
    )
    try:
        read = from_table(table, None, Wish())
    except InputError as refusal:
        raise InputError(f"{refusal}; reindex(..., fill_value=0) adds the empty bins") from None
    assert isinstance(read, Histogram)
    read.check_has_bins("the axis of a Series or a crosstab")
    return Axis(read.edges[0], title), order, read.notes
