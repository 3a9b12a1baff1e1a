"""The columns of the axis, the counts and their errors are found here: by name first, then by value."""

from __future__ import annotations

import numpy as np

from ...._support.types import Array
from ....errors import InputError
from ...histogram import are_counts
from .bin_edges import TableAxis, is_monotonic, resemble_edges, resembles_centres
from .names import ColumnRole, is_plain_count_name, role_of, subject
from .table import Column, TextTable

_AXIS_ROLES = (ColumnRole.CENTRE, ColumnRole.LOW, ColumnRole.HIGH, ColumnRole.EDGE)


class Roles:
    """These are the roles of a table's columns.

    One that the user has `chosen` holds counts, whatever its name.
    """

    def __init__(self, table: TextTable, chosen: Column | None = None) -> None:
        self._table = table
        self._chosen = chosen
        self._roles = {column: self._role_by_name(column) for column in table.columns}
        self.labels = [column for column in self._with(ColumnRole.UNKNOWN) if column.holds_text()]
        for column in self.labels:
            del self._roles[column]
        self.axis = self._named_edges() or self._unnamed_edges() or self._centres()
        on_axis = self.axis.columns if self.axis else []
        self.counts = [
            column for column in self._with(ColumnRole.COUNTS, ColumnRole.UNKNOWN) if column not in on_axis
        ]

    def default_counts(self) -> Column:
        """Return the count column to read when the user names none."""
        table = self._table
        if not self.counts:
            found = ", ".join(f"{column} holds {role.value}" for column, role in self._roles.items())
            raise table.error(f"no column of counts: {found}; add one, or name it 'counts'")
        named = self._with(ColumnRole.COUNTS)
        if len(named) == 1 and is_plain_count_name(named[0].name):
            return named[0]
        if len(self.counts) > 1:
            keys = ", ".join(column.key for column in self.counts[:12])
            whole = [each for each in self.counts if not each.holds_text() and _are_whole(table, each)]
            likely = (whole or self.counts)[-1]
            keys += ", ..." if len(self.counts) > 12 else ""
            raise table.error(
                f"several columns may hold the counts ({keys}); choose one, as in "
                f"{table.choosing(likely)}, or write a header such as 'centre,counts,error'"
            )
        [only] = self.counts
        leads_others = only is table.columns[0] and len(self._roles) > 1
        if leads_others and not (named or self.axis) and resembles_centres(table.numbers(only)):
            raise table.error(f"{only} looks like an axis, and no other holds counts; name one 'counts'")
        return only

    def variances(self, counts: Column) -> Array | None:
        """Return the variances that belong to a count column, if the table has them."""
        table = self._table
        uncertainties = self._with(ColumnRole.VARIANCE, ColumnRole.ERROR)
        own = [column for column in uncertainties if self._owner(column) is counts]
        own = [column for column in own if self._roles[column] is ColumnRole.VARIANCE] or own
        if len(own) > 1:
            raise table.error(f"both {own[0]} and {own[1]} give the errors of {counts}; keep one")
        if not own:
            axis_subjects = {frozenset("x"), *(subject(column.name) for column in self._with(*_AXIS_ROLES))}
            for column in uncertainties:
                if self._owner(column) is None and subject(column.name) not in axis_subjects:
                    table.note(
                        "error-column-unused",
                        f"{column} is not used; name it 'error' if it holds the errors of the counts",
                    )
            return None
        [column] = own
        values = table.numbers(column)
        if self._roles[column] is ColumnRole.VARIANCE:
            return values
        if (negative := np.flatnonzero(values < 0)).size:
            row = negative[0]
            raise table.error(f"the error {column.cells[row]!r} in {column} is negative; correct it", row)
        return values**2

    def _owner(self, uncertainty: Column) -> Column | None:
        """Return the count column that an error or variance column belongs to."""
        if about := subject(uncertainty.name):
            return next((column for column in self.counts if subject(column.name) == about), None)
        plain = [column for column in self.counts if self._roles[column] is ColumnRole.COUNTS]
        if len(self.counts) == 1:
            return self.counts[0]
        if len(plain) == 1 and is_plain_count_name(plain[0].name):
            return plain[0]
        uncertain = {column.number for column in self._with(ColumnRole.VARIANCE, ColumnRole.ERROR)}
        before = [column for column in self.counts if column.number < uncertainty.number]
        if before and all(column.number + 1 in uncertain for column in before):
            return before[-1]
        raise self._table.error(
            f"{uncertainty} may belong to any of several count columns; "
            f"name it after its own, as in '{self.counts[0].key}_{uncertainty.name}'"
        )

    def _role_by_name(self, column: Column) -> ColumnRole:
        columns = self._table.columns
        role = role_of(column.name)
        if len(columns) == 1 and role not in _AXIS_ROLES:
            return ColumnRole.COUNTS  # Its "name" may be any title.
        if column is self._chosen:
            return ColumnRole.COUNTS if role is ColumnRole.COUNTS else ColumnRole.UNKNOWN
        if column is columns[0] and column.name in ("", "#") and columns[-1].name and not column.holds_text():
            return ColumnRole.ROW_NUMBER
        return role

    def _with(self, *roles: ColumnRole) -> list[Column]:
        return [column for column, role in self._roles.items() if role in roles]

    def _only(self, role: ColumnRole) -> Column | None:
        columns = self._with(role)
        if len(columns) > 1:
            raise self._table.error(
                f"both {columns[0]} and {columns[1]} seem to hold {role.value}; "
                "a table has one axis, so rename or delete one"
            )
        return columns[0] if columns else None

    def _named_edges(self) -> TableAxis | None:
        low, high = self._only(ColumnRole.LOW), self._only(ColumnRole.HIGH)
        centres = self._with(ColumnRole.CENTRE)
        if low and high:
            return TableAxis(low, high, centre=centres[0] if centres else None)
        if (low or high) and not centres:
            return TableAxis(low, high, width=self._only(ColumnRole.WIDTH))
        return None

    def _unnamed_edges(self) -> TableAxis | None:
        pair = self._with(ColumnRole.UNKNOWN, ColumnRole.CENTRE, ColumnRole.EDGE)[:2]
        if len(pair) < 2 or self._chosen in pair:
            return None
        low, high = pair
        leaves_counts = any(
            column not in pair for column in self._with(ColumnRole.COUNTS, ColumnRole.UNKNOWN)
        )
        if not leaves_counts or self._roles[low] not in (ColumnRole.UNKNOWN, self._roles[high]):
            return None
        return (
            TableAxis(low, high)
            if resemble_edges(self._table.numbers(low), self._table.numbers(high))
            else None
        )

    def _centres(self) -> TableAxis | None:
        if centre := self._only(ColumnRole.CENTRE):
            return TableAxis(centre=centre, width=self._only(ColumnRole.WIDTH))
        if edges := self._with(ColumnRole.EDGE):
            raise self._table.error(f"{edges[0]} does not say which edge it holds; name it 'low' or 'high'")
        if centre := self._unnamed_centres():
            advice = f"; if {centre} holds counts, put the word 'counts' in its name"
            return TableAxis(centre=centre, width=self._only(ColumnRole.WIDTH), advice=advice)
        if bin_numbers := self._with(ColumnRole.BIN_NUMBER):
            return TableAxis(centre=bin_numbers[0])
        if row_numbers := self._with(ColumnRole.ROW_NUMBER):
            column = row_numbers[0]
            values = self._table.numbers(column)
            if not are_row_numbers(values):
                return TableAxis(centre=column)  # A pandas index can be the axis itself.
            if values[0] == 1:
                self._table.note(
                    "row-numbers", f"{column} is taken as row numbers; name it 'x' if it holds bin centres"
                )
        return None

    def _unnamed_centres(self) -> Column | None:
        table = self._table
        unknown, named_counts = self._with(ColumnRole.UNKNOWN), self._with(ColumnRole.COUNTS)
        if not unknown or unknown[0] is self._chosen or len(unknown) + len(named_counts) < 2:
            return None
        first = unknown[0]
        values = table.numbers(first)
        numbered = bool(self._with(ColumnRole.BIN_NUMBER))
        whole = np.all(values == np.round(values))
        if not resembles_centres(values):
            if numbered:
                return None
            if named_counts and self._chosen is None and first.number < named_counts[0].number:
                return first  # As in `angle,counts`: a faulty axis, to be refused and not passed over.
            if is_monotonic(values) or not whole:
                table.note(
                    "axis-column-unused", f"{first} is not taken as the axis, as it is not equally spaced"
                )
            return None
        if numbered and whole and not named_counts:
            return None
        others = [column for column in unknown[1:] if column is not self._chosen]
        may_be_index = others and len(unknown) + len(named_counts) > 2 and are_row_numbers(values)
        if may_be_index and resembles_centres(table.numbers(others[0])):
            raise table.error(f"either {first} or {others[0]} may be the axis; name the right one 'x'")
        return first


def are_row_numbers(values: Array) -> bool:
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _are_whole(table: TextTable, column: Column) -> bool:
    try:
        return are_counts(table.numbers(column))
    except InputError:
        return False
