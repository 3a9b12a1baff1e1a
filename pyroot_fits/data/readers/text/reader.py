"""One histogram is read from a table here."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...._support.types import Array
from ....diagnostic import Note
from ....errors import unknown_name
from .bin_edges import bin_edges, is_equally_spaced
from .names import ColumnRole, role_of, words
from .rectangle import read_table
from .roles import Roles
from .table import Column, TextTable


@dataclass(frozen=True)
class TableColumn:
    """This is one column of counts with its axis. The counts are as written: the caller judges them."""

    counts: Array
    variances: Array | None
    edges: Array
    name: str
    axis_title: str
    notes: tuple[Note, ...]
    labels: tuple[str, ...] | None  # of the rows, in a table without an axis


def read_column(path: Path, column: str | None = None) -> TableColumn:
    """Read a histogram from a text table. `column` is a name in the header, or a number from 1."""
    return counts_in(read_table(path), column)


@np.errstate(all="ignore")  # Columns are probed before they are checked, and may hold any value.
def counts_in(table: TextTable, column: str | None = None) -> TableColumn:
    chosen = None if column is None else find_column(table, column)
    roles = Roles(table, chosen)
    chosen = chosen or roles.default_counts()
    counts, variances = table.numbers(chosen), roles.variances(chosen)
    if roles.axis:
        edges, order = bin_edges(table, roles.axis)
    else:
        edges, order = np.arange(len(counts) + 1.0), slice(None)
        _note_risks_of_unit_bins(table, roles, chosen)
    labels = tuple(roles.labels[0].cells) if roles.labels else ()
    return TableColumn(
        counts=counts[order].copy(),
        variances=None if variances is None else variances[order].copy(),
        edges=edges,
        name=chosen.name,
        axis_title=roles.axis.title if roles.axis else "",
        notes=tuple(table.notes),
        labels=labels if len(set(labels)) == len(counts) and not roles.axis else None,
    )


@np.errstate(all="ignore")
def count_columns(path: Path) -> list[str]:
    """Return the columns that may hold counts, as `read_column` takes them."""
    return _count_keys(read_table(path))


def _count_keys(table: TextTable) -> list[str]:
    keys = [column.key for column in table.columns]
    return [
        column.key if keys.count(column.key) == 1 else str(column.number) for column in Roles(table).counts
    ]


def find_column(table: TextTable, wanted: str) -> Column:
    wanted = wanted.strip()
    for matches in (
        [column for column in table.columns if column.name == wanted],
        [column for column in table.columns if words(column.name) == words(wanted) != []],
        [column for column in table.columns if str(column.number) == wanted],
    ):
        if len(matches) > 1:
            numbers = " or ".join(str(column.number) for column in matches)
            raise table.error(f"several columns are named {wanted!r}; choose one by its number, {numbers}")
        if matches:
            return matches[0]
    raise table.error(str(unknown_name("column", wanted, _count_keys(table))))


def _note_risks_of_unit_bins(table: TextTable, roles: Roles, column: Column) -> None:
    """Note what may be wrong. With no axis to check the rows against, a lost or extra row cannot be found."""
    counts = table.numbers(column)
    if table.inner_blank_line:
        table.note(
            "blank-line",
            f"line {table.inner_blank_line} is blank and skipped; write 0 there if it is an empty bin",
        )
    if roles.labels:
        table.note("unit-bins", f"{roles.labels[0]} holds text, so the bins have unit width and start at 0")
    if len(counts) > 3 and role_of(column.name) is not ColumnRole.COUNTS and is_equally_spaced(counts):
        table.note(
            "counts-like-axis", f"{column} is read as counts, but its values are equally spaced like an axis"
        )
    # In a short or sparse histogram this happens by chance.
    if np.all(np.isfinite(counts)) and np.count_nonzero(counts) > 3 and 10 < counts[-1] == counts[:-1].sum():
        table.note(
            "last-row-like-total",
            f"the last value, {counts[-1]:g}, is the sum of the others; delete it if it is a total",
        )
