"""Guess which of a table's columns hold the axis, the counts or values, and the errors."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..data.histogram import Histogram, are_counts
from ..errors import InputError
from .layout import Layout, as_option, find_column, with_gaps
from .measurements import Measurements
from .table import Column, TextTable, is_equally_spaced, is_monotonic, resemble_edges, resembles_centres
from .text import ColumnRole, is_plain_count_name, role_of, subject, without_side, words

AS_POINTS = "for measured values, use points=True (--points)"

_AXIS_ROLES = (ColumnRole.CENTRE, ColumnRole.LOW, ColumnRole.HIGH, ColumnRole.EDGE)

_KINDS = frozenset({"sys", "syst", "systematic", "systematics", "statistical", "total", "tot"})
_ALSO_VALUES = frozenset({"sigma", "total", "tot"})  # as in the name of a cross-section
_RELATIVE = frozenset({"percent", "pct", "rel", "relative", "frac", "fractional"})
_ONLY_AXES = frozenset(
    {"x", "centre", "centres", "center", "centers", "mid", "midpoint", "xmid", "xcentre", "xcenter"}
)
_ONLY_VALUES = (["y"], ["value"], ["values"])
_PREFIXES = ("d", "e", "s", "u", "δ", "delta", "sig")
_SQUARED = re.compile(r"(?i)(?:\^2|²|\*\*2|_sq|squared|sigma2|err2)$")
_NO_DEVIATION = re.compile(r"(?i)\b9\d(\.\d+)? ?%|\b(weights?|ivar|ci9\d)\b")
_EDGE_ROLES = (ColumnRole.LOW, ColumnRole.HIGH)
_SIDES = "lo|low|lower|down|dn|minus|hi|high|upper|up|plus"
_SIDE = re.compile(rf"(?i)(e[xy])(?:l|h|low|high)$|(.*?)(?: ?[-+−]|[ _](?:{_SIDES}))$|[-+−] ?(.*)$")
_PLACING_ROLES = (
    ColumnRole.CENTRE,
    ColumnRole.LOW,
    ColumnRole.HIGH,
    ColumnRole.WIDTH,
    ColumnRole.BIN_NUMBER,
    ColumnRole.ROW_NUMBER,
)


_Axis = dict[str, Column | None]  # by role


class Wish(NamedTuple):
    """What the caller knows that decides how a table is read.

    `dimensions` gives the model's, or None if it adapts to the data. It may cost a compilation.
    """

    points: bool = False
    error_labels: tuple[str, ...] = ()
    dimensions: Callable[[], int | None] = lambda: None
    expects_errors: bool = True
    columns: Mapping[str, str] = MappingProxyType({})  # as `parse_columns` returns them
    role: str = "counts"  # which of those to read; none, in a reference or a total from another source
    is_paired: bool = False  # the counts belong to a ratio or an efficiency


def from_table(table: TextTable, column: str | None, wish: Wish) -> Histogram | Measurements:
    if not wish.columns and wish.points:
        dimensions = wish.dimensions() if len(table.columns) > 2 else None
        return points_in(table, column, wish.error_labels, dimensions or 1, wish.expects_errors)
    if wish.columns:
        names = dict(wish.columns)
        if column is not None:
            values = (role for role in ("counts", "value", "z", "y") if role in names)
            names[next(values, "y" if wish.points else "counts")] = column
        layout = Layout.named(table, names)
        if layout.holds_points or wish.points:
            return layout.measurements()
        histogram = layout.histogram(wish.role or "counts", wish.is_paired)
    else:
        try:
            histogram = counts_in(table, column, wish.is_paired)
        except InputError as refusal:
            if may_hold_points(table, column):
                raise InputError(f"{refusal}; {AS_POINTS}") from None
            raise
    if histogram.variances is not None and _are_rounded_roots(histogram.variances, histogram.counts):
        histogram.variances = None
    histogram.name = ""  # a file gives it its own
    return histogram


def _are_rounded_roots(variances: Array, counts: Array) -> bool:
    """Tell whether a table's errors are just √N, printed with a few digits."""
    filled = counts > 0
    return bool(are_counts(counts) and np.allclose(variances[filled], counts[filled], rtol=0.03))


def may_hold_points(table: TextTable, column: str | None = None) -> bool:
    """Tell whether the table reads as points, or would once the user chose among its columns."""
    with contextlib.suppress(InputError):
        points = points_in(table, column)
        return bool(points.uncertainties) or not are_counts(points.values[np.isfinite(points.values)])
    with contextlib.suppress(InputError):
        return len(table.columns) > 3 and not are_counts(table.numbers(table.columns[-1]))
    return False


# Counts, whose columns are found by name first and then by value


@np.errstate(all="ignore")  # Columns are probed before they are checked, and may hold any value.
def counts_in(table: TextTable, column: str | None = None, is_paired: bool = False) -> Histogram:
    """Return a column as it is written, with its axis. `column` is a name, or a number from 1."""
    chosen = None if column is None else find_column(table, column)
    roles = Roles(table, chosen)
    chosen = chosen or roles.default_counts()
    if not roles.axis:
        _note_risks_of_unit_bins(table, roles, chosen)
    layout = Layout(table, roles.axis | {"counts": chosen}, roles.errors_of(chosen), advice=roles.advice)
    histogram = layout.histogram(is_paired=is_paired)
    labels = tuple(roles.labels[0].cells) if roles.labels else ()
    histogram.labels = (labels if len(set(labels)) == len(chosen.cells) and not roles.axis else None,)
    return histogram


@np.errstate(all="ignore")
def count_columns(table: TextTable) -> list[str]:
    """Return the columns that may hold counts, as the user chooses them."""
    keys = [column.key for column in table.columns]
    return [
        column.key if keys.count(column.key) == 1 else str(column.number) for column in Roles(table).counts
    ]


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


class Roles:
    """The roles of a table's columns.

    One that the user has `chosen` holds counts, whatever its name.
    """

    def __init__(self, table: TextTable, chosen: Column | None = None) -> None:
        self._table = table
        self._chosen = chosen
        self._roles = {column: self._role_by_name(column) for column in table.columns}
        self.labels = [column for column in self._with(ColumnRole.UNKNOWN) if column.holds_text()]
        for column in self.labels:
            del self._roles[column]
        self.advice = ""
        found = self._named_edges() or self._unnamed_edges() or self._centres()
        self.axis = {role: column for role, column in found.items() if column}
        for column in self.axis.values():
            self._roles[column] = ColumnRole.CENTRE
        self.counts = self._with(ColumnRole.COUNTS, ColumnRole.UNKNOWN)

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
            whole = [
                column
                for column in self.counts
                if not column.holds_text() and _are_whole(table, column) and _regularity(table, column) < 2
            ]
            likely = (whole or self.counts)[-1]
            is_efficiency = self.axis and len(self.counts) == 2 and words(self.counts[1].name) == ["total"]
            if is_efficiency:
                way = as_option(self.axis | dict(zip(("passed", "total"), self.counts, strict=True)))
                raise table.error(
                    f"several columns may hold the counts ({keys}); for an efficiency, use {way}"
                )
            keys += ", ..." if len(self.counts) > 12 else ""
            raise table.error(
                f"several columns may hold the counts ({keys}); choose one, as in "
                f"{table.choosing(likely)}, or say which is which with columns= (--columns)"
            )
        [only] = self.counts
        leads_others = only is table.columns[0] and len(self._roles) > 1
        if leads_others and not named and resembles_centres(table.numbers(only)):
            raise table.error(
                f"{only} looks like an axis, and no other holds counts; name one 'counts', or say which is "
                "which with columns= (--columns)"
            )
        return only

    def errors_of(self, counts: Column) -> list[tuple[str, Column]]:
        """Return the errors or variances that belong to a count column, if the table has them."""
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
        return [
            ("variance" if self._roles[column] is ColumnRole.VARIANCE else "error", column) for column in own
        ]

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
        role = _role_among(column, columns)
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

    def _named_edges(self) -> _Axis:
        low, high = self._only(ColumnRole.LOW), self._only(ColumnRole.HIGH)
        centres = self._with(ColumnRole.CENTRE)
        if low and high:
            return {"x": centres[0] if centres else None, "low": low, "high": high}
        if (low or high) and not centres:
            return {"low": low, "high": high, "width": self._only(ColumnRole.WIDTH)}
        return {}

    def _unnamed_edges(self) -> _Axis:
        pair = self._with(ColumnRole.UNKNOWN, ColumnRole.CENTRE, ColumnRole.EDGE)[:2]
        if (
            len(pair) < 2
            or self._chosen in pair
            or {*self._with(ColumnRole.COUNTS, ColumnRole.UNKNOWN)} <= {*pair}
        ):
            return {}
        low, high = pair
        are_alike = self._roles[low] in (ColumnRole.UNKNOWN, self._roles[high])
        return (
            {"low": low, "high": high}
            if are_alike and resemble_edges(*map(self._table.numbers, pair))
            else {}
        )

    def _centres(self) -> _Axis:
        table, first = self._table, next(iter(self._roles), None)
        if centre := self._only(ColumnRole.CENTRE):
            is_rival = first and self._roles[first] is ColumnRole.UNKNOWN and first is not self._chosen
            if (
                first
                and is_rival
                and len(self._roles) > 2
                and not _is_axis_by_name(centre)
                and _regularity(table, first) >= max(_regularity(table, centre), 1)
                and not are_row_numbers(table.numbers(first))
            ):
                _note_doubt_about_axis(table, centre, first)
            return {"x": centre, "width": self._only(ColumnRole.WIDTH)}
        if edges := self._with(ColumnRole.EDGE):
            raise table.error(f"{edges[0]} does not say which edge it holds; name it 'low' or 'high'")
        if centre := self._unnamed_centres():
            self.advice = f"; if {centre} holds counts, put the word 'counts' in its name"
            return {"x": centre, "width": self._only(ColumnRole.WIDTH)}
        if bin_numbers := self._with(ColumnRole.BIN_NUMBER):
            return {"x": bin_numbers[0]}
        for column in self._with(ColumnRole.ROW_NUMBER)[:1]:
            if not are_row_numbers(table.numbers(column)):
                return {"x": column}  # A pandas index can be the axis itself.
            if table.numbers(column)[0] == 1:
                table.note(
                    "row-numbers", f"{column} is taken as row numbers; name it 'x' if it holds bin centres"
                )
        # A residual or a width can be the axis too, if nothing else is.
        others = self._with(ColumnRole.ERROR, ColumnRole.VARIANCE, ColumnRole.WIDTH)
        return {"x": first} if first in others and _regularity(table, others[0]) else {}

    def _unnamed_centres(self) -> Column | None:
        table = self._table
        unknown, named_counts = self._with(ColumnRole.UNKNOWN), self._with(ColumnRole.COUNTS)
        if len(unknown) + len(named_counts) < 2 or not unknown:
            return None
        if unknown[0] is self._chosen:
            is_axis = len(unknown) == 2 and len(unknown[1].cells) > 3 and _regularity(table, unknown[1]) == 2
            return unknown[1] if is_axis else None
        first = unknown[0]
        values = table.numbers(first)
        numbered = bool(self._with(ColumnRole.BIN_NUMBER))
        whole = np.all(values == np.round(values))
        if not resembles_centres(values):
            # As in `angle,counts`, these are settings, or a faulty axis: neither must be passed over.
            leads_counts = named_counts and self._chosen is None and first.number < named_counts[0].number
            if numbered or not (leads_counts or not whole or (is_monotonic(values) and len(values) > 3)):
                return None
            # Settings are round numbers, or have equal steps here and there. Falling counts have neither.
            steps = np.diff(values)
            is_set = (
                not whole or np.gcd.reduce(steps.astype(np.int64)) > 1 or len({*steps}) < 0.7 * len(steps)
            )
            if self._chosen and not is_set:
                ways = (as_option(roles | {"counts": self._chosen}) for roles in ({"x": first}, {}))
                raise table.error(
                    f"{first} may be the axis, or other counts: say which, with {' or '.join(ways)}"
                )
            return first if leads_counts or is_set else None
        if numbered and whole and not named_counts and not (len(values) > 3 and is_equally_spaced(values)):
            return None
        others = [column for column in unknown[1:] if column is not self._chosen]
        may_be_index = others and len(unknown) + len(named_counts) > 2 and _is_numbering(table, first)
        if may_be_index and resembles_centres(table.numbers(others[0])):
            raise table.error(
                f"either {first} or {others[0]} may be the axis; name the right one 'x', or give it that "
                "role in columns= (--columns)"
            )
        return first


def are_row_numbers(values: Array) -> bool:
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _are_whole(table: TextTable, column: Column) -> bool:
    try:
        return are_counts(table.numbers(column))
    except InputError:
        return False


def _regularity(table: TextTable, column: Column) -> int:
    """Rate how much a column's values look like an axis: 2 if equally spaced, and 1 if in order."""
    values = with_gaps(table, column)
    return 0 if len(values) < 3 else 2 if is_equally_spaced(values) else int(is_monotonic(values))


def _is_numbering(table: TextTable, column: Column) -> bool:
    """Tell whether a column may only number the rows, as runs or trials do."""
    values = with_gaps(table, column)
    return bool(are_counts(values) and (np.diff(values) == 1).all())


def _role_among(column: Column, columns: Sequence[Column]) -> ColumnRole:
    """Return the role that a name suggests. `dpt` is an error if another column is `pt`."""
    return ColumnRole.ERROR if _named_by_prefix(column, columns) else role_of(column.name)


def _named_by_prefix(error: Column, columns: Sequence[Column]) -> Column | None:
    name = _as_one_word(error.name)
    owners = {name.removeprefix(prefix) for prefix in _PREFIXES} - {name, ""}
    return next((other for other in columns if _as_one_word(other.name) in owners), None) if owners else None


@functools.lru_cache(maxsize=2**14)  # a wide table asks for each name with every other
def _as_one_word(name: str) -> str:
    return "".join(words(name))


def _is_axis_by_name(column: Column) -> bool:
    """Tell whether a name means the axis and nothing else, unlike `energy`, which may well be measured."""
    return role_of(column.name) is ColumnRole.CENTRE and bool(_ONLY_AXES & {*words(column.name)})


def _note_doubt_about_axis(table: TextTable, axis: Column, other: Column) -> None:
    table.note(
        "axis-in-doubt", f"{axis} is taken for x, and not {other}: say which with columns= (--columns)"
    )


# Values with errors, at any spacing


@np.errstate(all="ignore")
def points_in(
    table: TextTable,
    column: str | None = None,
    error_labels: Sequence[str] = (),
    dimensions: int = 1,
    expects_errors: bool = True,
) -> Measurements:
    """Return the values in `column`, with their coordinates and errors.

    Each of `error_labels` may name a column too, whatever its header says. The columns are assigned in turn:
    the errors by their names, then the coordinates, then the values, and last their own errors.
    """
    chosen = None if column is None else find_column(table, column)
    columns = [other for other in table.columns if other is chosen or not other.holds_text()]
    picked = {
        other: label
        for other in columns
        for label in error_labels
        if label in (other.name, str(other.number))
    }
    errors = [
        other for other in columns if other in picked or (other is not chosen and _is_error(other, columns))
    ]
    # `dx` may be the axis and `sigma` the values, if nothing else is.
    for error in [error for error in errors if error not in picked]:
        is_needed = len(columns) - len(errors) < 2
        if is_needed and (error is columns[0] or (len(errors) > 1 and _ALSO_VALUES & {*words(error.name)})):
            errors.remove(error)
    plain = [other for other in columns if other not in errors and other is not chosen]
    plain = plain[_has_row_numbers(table, plain, chosen) :]
    if len(plain) < dimensions:
        raise table.error(f"points need {dimensions + 1} columns or more: coordinates, values and errors")
    if dimensions > 1:
        by_letter = [other for x in "xyz"[:dimensions] for other in plain if words(other.name) == [x]]
        axis = dict(
            zip("xyz", by_letter if len(by_letter) == dimensions else plain[:dimensions], strict=False)
        )
    else:
        axis = _bins(table, plain, (chosen is None) + (expects_errors and not errors), chosen)
        axis = axis or _axis_of_points(table, plain, chosen, errors)

    on_axes = [*axis.values()]
    x_errors = [error for error in errors if error not in picked and _is_about(error, on_axes, columns)]
    errors = [error for error in errors if error not in x_errors]
    rest = [other for other in plain if other not in on_axes]
    measurable = [other for other in rest if role_of(other.name) not in _PLACING_ROLES]
    chosen = chosen or _default_values(table, rest, [error for error in errors if error.name])
    rest = [other for other in measurable if other is not chosen]

    if any(error.number > chosen.number for error in errors):  # as in x, ex, y, ey
        beside_x = [
            error
            for error in errors
            if on_axes[-1].number + 1 == error.number < chosen.number and error not in picked
        ]
        x_errors, errors = x_errors or beside_x, [error for error in errors if error not in beside_x]
    are_all_picked = len(picked) == len(error_labels) > 0
    rivals = [
        other for other in plain if other not in (*on_axes, chosen) and role_of(other.name) not in _EDGE_ROLES
    ]
    own = list(picked) if are_all_picked else _errors_of(chosen, _without_spreads(errors, picked), rivals)
    _check_errors(table, chosen, own, has_any=bool(errors))
    if expects_errors or column is None or len(rest) < 2:  # else it is one of several curves
        own = own or _errors_by_position(table, chosen, rest)
    labels = {error: picked.get(error) or _without_sign(error.name) or "error" for error in own}
    roles = axis | {"y" if dimensions == 1 else "value": chosen}
    return Layout(table, roles, _with_roles(table, labels, chosen), x_errors, labels).measurements()


def _bins(table: TextTable, plain: Sequence[Column], needed: int, chosen: Column | None) -> dict[str, Column]:
    """Return the columns of the points' bins, if they have any. `needed` others must remain."""
    low, high = (
        next((column for column in plain if role_of(column.name) is side), None) for side in _EDGE_ROLES
    )
    if not (low or high) and len(plain) > 1 and not _is_axis_by_name(plain[0]) and _adjoin(table, *plain[:2]):
        if len(plain) >= 2 + needed:
            return {"low": plain[0], "high": plain[1]}
        table.note(
            "values-like-edges", f"{plain[1]} is taken as the values, but looks like the high edges of bins"
        )
    if not (low and high):
        return {}
    others = [column for column in plain if column not in (low, high)]
    within = [
        column
        for column in others[: len(others) - (chosen is None)]
        if (role_of(column.name) is ColumnRole.CENTRE or column.name == without_side(low.name) != "")
        and not (with_gaps(table, column) < with_gaps(table, low)).any()
        and not (with_gaps(table, column) > with_gaps(table, high)).any()
    ]
    # After the values, they are more often the least and the largest of several readings.
    values = chosen or next((column for column in others if column not in within), low)
    is_second = len(others) + (chosen is not None) > 1
    if is_second and values.number < low.number and not (within or _adjoin(table, low, high)):
        return {}
    return ({"x": within[0]} if within else {}) | {"low": low, "high": high}


def _axis_of_points(
    table: TextTable, plain: Sequence[Column], chosen: Column | None, errors: Sequence[Column]
) -> dict[str, Column]:
    """Return the axis: a column named so, or else the first, with any column of widths."""
    named = [column for column in plain if _is_axis_by_name(column)]
    candidates = named or [column for column in plain if words(column.name) not in _ONLY_VALUES] or plain
    x = candidates[0]
    others = [
        other for other in candidates[1:] if role_of(other.name) not in (*_EDGE_ROLES, ColumnRole.WIDTH)
    ]
    if named and x is not plain[0] and chosen is None and words(plain[0].name) not in _ONLY_VALUES:
        # A position `x` is often measured against a time.
        if (
            _regularity(table, plain[0]) >= _regularity(table, x)
            and _errors_of(x, errors, plain[:1])
            and len(plain) == 2
        ):
            raise _two_readings(table, plain[0], x, errors)
    elif others and not named:
        x = (
            _first_or_second(table, x, others[0], errors)
            if chosen is None
            else _one_of(table, x, others, chosen, errors)
        )
    if role_of(x.name) in _EDGE_ROLES:
        table.note("points-at-edges", f"the points are placed at {x}, which seems to hold the edges of bins")
    widths = [column for column in plain if role_of(column.name) is ColumnRole.WIDTH and column is not x]
    has_widths = widths and role_of(x.name) is ColumnRole.CENTRE and len(plain) + (chosen is not None) > 2
    has_values = chosen or any(words(column.name) in _ONLY_VALUES for column in plain)
    # A width with errors of its own is what was measured.
    return (
        {"x": x, "width": widths[0]}
        if has_widths and (has_values or not _errors_of(widths[0], errors, plain))
        else {"x": x}
    )


def _first_or_second(table: TextTable, first: Column, second: Column, errors: Sequence[Column]) -> Column:
    """Return the axis among two columns. It comes first, and errors follow their values.

    The second is taken only if its name, and also the errors or the name of the first, say so. If its
    numbers alone do, or the errors alone, there are two readings.
    """
    is_named = role_of(second.name) is ColumnRole.CENTRE and role_of(first.name) is not ColumnRole.CENTRE
    is_measured = bool(errors) and (
        errors[0].number < first.number or not _errors_of(second, errors, [first])
    )
    own, other = _regularity(table, first), _regularity(table, second)
    if is_named and own <= other and (is_measured or (role_of(first.name) is ColumnRole.COUNTS and own < 2)):
        return second
    is_plainly_first = role_of(first.name) is ColumnRole.CENTRE and own > other
    if (is_measured and not is_plainly_first) or (first.name and own < other and (is_named or other == 2)):
        raise _two_readings(table, first, second, errors)
    return first


def _two_readings(
    table: TextTable, first: Column, second: Column, errors: Sequence[Column], values: Column | None = None
) -> InputError:
    """Return the refusal of a table in which either column may be the axis."""
    ways = []
    for x, other in ((first, second), (second, first)):
        own = _errors_of(values or other, errors, [first, second]) or errors
        ways.append(as_option({"x": x, "y": values or other} | ({"error": own[0]} if own else {})))
    return table.error(f"either {first} or {second} may be x: say which, with {' or '.join(ways)}")


def _one_of(
    table: TextTable, first: Column, others: Sequence[Column], values: Column, errors: Sequence[Column]
) -> Column:
    """Return the axis of the chosen `values`: the first column, unless only another is named like one."""
    named = [other for other in (first, *others) if role_of(other.name) is ColumnRole.CENTRE]
    if not named and others[0].number < values.number and _is_numbering(table, first):
        raise _two_readings(table, first, others[0], errors, values)
    if not named and others[0].number < values.number and first.name:
        _note_doubt_about_axis(table, first, others[0])
    if not named or named[0] is first:
        return first
    if named[0].number > values.number > first.number and _regularity(table, first) >= _regularity(
        table, named[0]
    ):
        return first
    if _regularity(table, first) >= _regularity(table, named[0]):
        _note_doubt_about_axis(table, named[0], first)
    return named[0]


def _without_spreads(errors: Sequence[Column], picked: Collection[Column]) -> Sequence[Column]:
    """Leave out a standard deviation that stands beside the error of a mean, unless the user picked it."""
    if not any({"sem", "stderr"} & {*words(error.name)} for error in errors):
        return errors
    return [error for error in errors if error in picked or not {"std", "stddev"} & {*words(error.name)}]


def _check_errors(table: TextTable, values: Column, own: Sequence[Column], has_any: bool) -> None:
    """Refuse a table whose errors all belong to other columns."""
    if has_any and not own:
        raise table.error(
            f"no errors belong to {values}; add them, or name their column with errors= (--errors)"
        )


def _has_row_numbers(table: TextTable, plain: Sequence[Column], chosen: Column | None) -> bool:
    """Tell whether an index comes first, as pandas and R write it, with an axis and values after it."""
    if len(plain) + (chosen is not None) < 3:
        return False
    first = plain[0]
    is_index = role_of(first.name) in (ColumnRole.ROW_NUMBER, ColumnRole.BIN_NUMBER)
    is_unnamed = first.name in ("", "#") and bool(table.columns[-1].name)
    return (is_index or is_unnamed) and are_row_numbers(table.numbers(first))


def _without_sign(name: str) -> str:
    """Return `stat` for `stat +`, `stat_low` and `-stat`."""
    match = _SIDE.match(name.strip())
    return next(filter(None, match.groups()), "error") if match else name


def _is_error(column: Column, columns: Sequence[Column]) -> bool:
    if role_of(_without_sign(column.name)) in (ColumnRole.ERROR, ColumnRole.VARIANCE) or _KINDS & {
        *words(column.name)
    }:
        return True
    # `Dl` beside `l` is none if it has errors itself, as `dDl`.
    return bool(_named_by_prefix(column, columns)) and not any(
        _named_by_prefix(other, [column]) for other in columns
    )


def _is_about(error: Column, axes: Sequence[Column], columns: Sequence[Column]) -> bool:
    about_x = {frozenset("x"), *(subject(axis.name) for axis in axes)} - {frozenset()}
    return _subject(error) in about_x or _named_by_prefix(error, columns) in axes


def _subject(error: Column) -> frozenset[str]:
    return subject(_without_sign(error.name)) - _KINDS - _RELATIVE


def _adjoin(table: TextTable, low: Column, high: Column) -> bool:
    """Tell whether most of these bins start where another ends."""
    lows, highs = with_gaps(table, low), with_gaps(table, high)
    return len(lows) > 1 and bool((lows < highs).all() and np.isin(lows, highs).sum() >= len(lows) / 2)


def _default_values(table: TextTable, rest: Sequence[Column], named_errors: Sequence[Column]) -> Column:
    unlikely = (*_EDGE_ROLES, ColumnRole.BIN_NUMBER, ColumnRole.ROW_NUMBER)
    rest = [other for other in rest if role_of(other.name) not in unlikely] or rest
    if named := [other for other in rest if words(other.name) in _ONLY_VALUES]:
        rest = named if len(named) == 1 and _errors_of(named[0], named_errors, rest) else rest
    if not rest:
        raise table.error("no column holds the values; name it, as in 'x,y,error'")
    if len(rest) == 1 or not any(column.name for column in rest) or (len(rest) == 2 and not named_errors):
        return rest[0]
    measured = [column for column in rest if _errors_of(column, named_errors, rest)]
    if measured != [rest[0]]:  # columns after the errors may be a fit, but those before them are in doubt
        raise table.error(
            f"several columns may hold the values ({', '.join(column.key for column in rest[:12])}); "
            f"choose one, as in {table.choosing((measured or rest)[0])}"
        )
    return rest[0]


def _errors_of(values: Column, errors: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    """Return the errors named after the values, and the unnamed ones that follow no other values."""

    def owner(error: Column) -> Column | None:
        if prefixed := _named_by_prefix(error, (values, *others)):
            return prefixed
        about = _subject(error)
        named = [
            column
            for column in (values, *others)
            if about and subject(column.name) and subject(column.name) <= about
        ]
        before = [column for column in (values, *others) if column.number < error.number]
        if named:
            return max(named, key=lambda column: len(subject(column.name)))
        return max(before, key=lambda column: column.number, default=values)

    return [error for error in errors if owner(error) is values]


def _errors_by_position(table: TextTable, values: Column, others: Sequence[Column]) -> list[Column]:
    after = [column for column in others if column.number > values.number]
    after = [column for column in after if with_gaps(table, column).any()]  # as in `x y ex ey`, with no ex
    if len(after) > 1:
        raise table.error(
            f"several columns may hold the errors ({', '.join(column.key for column in after[:12])}); "
            f"choose with errors= (--errors {after[0].key} for x y ey ex, or --errors {after[1].key} for "
            "ROOT's x y ex ey), or write a header such as 'x,y,stat,sys'"
        )
    if after and after[0].name:
        table.note("errors-by-position", f"{after[0]} is taken as the errors of {values}")
    return after


def _with_roles(table: TextTable, labels: Mapping[Column, str], values: Column) -> list[tuple[str, Column]]:
    """Return what each column of errors holds, by its name. Two that differ in their side make one error."""
    found: list[tuple[str, Column]] = []
    for column, label in labels.items():
        earlier = sum(labels[other] == label for _, other in found)
        is_side = _without_sign(column.name) != column.name
        if earlier > is_side:
            raise table.error(f"several columns give the errors {label!r}; rename or delete one")
        role = ("error_high" if earlier else "error_low") if is_side else "error"
        if _NO_DEVIATION.search(column.name):
            raise table.error(f"{column} seems to hold no standard deviations: convert it, and rename it")
        if role_of(column.name) is ColumnRole.VARIANCE or _SQUARED.search(column.name):
            role = "variance"
        elif relative := (_RELATIVE & {*words(column.name)}) - ({"percent", "pct"} & {*words(values.name)}):
            role = "percent_error" if relative & {"percent", "pct"} else "relative_error"
            table.note("relative-errors", f"{column} is taken as relative to the values")
        found.append((role, column))
    return found
