"""Tell which of a table's columns hold the axis, the counts or values, and the errors."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..data.histogram import Histogram, are_counts
from ..errors import InputError, unknown_name
from .measurements import Coordinate, Measurements, Uncertainty
from .table import (
    Column,
    TableAxis,
    TextTable,
    bin_edges,
    is_equally_spaced,
    is_monotonic,
    resemble_edges,
    resembles_centres,
)
from .text import ColumnRole, is_missing, is_plain_count_name, role_of, subject, without_side, words

AS_POINTS = "for measured values, use points=True (--points)"

_AXIS_ROLES = (ColumnRole.CENTRE, ColumnRole.LOW, ColumnRole.HIGH, ColumnRole.EDGE)

_KINDS = frozenset({"sys", "syst", "systematic", "systematics", "statistical", "total", "tot"})
_ALSO_VALUES = frozenset({"sigma", "total", "tot"})  # as in the name of a cross-section
_RELATIVE = frozenset({"percent", "pct", "rel", "relative", "frac", "fractional"})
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


class Wish(NamedTuple):
    """What the caller knows that decides how a table is read.

    `dimensions` gives the model's, or None if it adapts to the data. It may cost a compilation.
    """

    points: bool = False
    error_labels: tuple[str, ...] = ()
    dimensions: Callable[[], int | None] = lambda: None
    expects_errors: bool = True


def from_table(table: TextTable, column: str | None, wish: Wish) -> Histogram | Measurements:
    if wish.points:
        dimensions = wish.dimensions() if len(table.columns) > 2 else None
        return points_in(table, column, wish.error_labels, dimensions or 1, wish.expects_errors)
    try:
        histogram = counts_in(table, column)
    except InputError as refusal:
        if may_hold_points(table, column):
            raise InputError(f"{refusal}; {AS_POINTS}") from None
        raise
    if histogram.variances is not None and _are_rounded_roots(histogram.variances, histogram.counts):
        histogram.variances = None
    histogram.name = ""  # a file gives it its own
    return histogram


def may_hold_points(table: TextTable, column: str | None = None) -> bool:
    """Tell whether the table reads as points, or would once the user chose among its columns."""
    with contextlib.suppress(InputError):
        points = points_in(table, column)
        return bool(points.uncertainties) or not are_counts(points.values[np.isfinite(points.values)])
    with contextlib.suppress(InputError):
        return len(table.columns) > 3 and not are_counts(table.numbers(table.columns[-1]))
    return False


def _are_rounded_roots(variances: Array, counts: Array) -> bool:
    """Tell whether a table's errors are just √N, printed with a few digits."""
    filled = counts > 0
    return bool(are_counts(counts) and np.allclose(variances[filled], counts[filled], rtol=0.03))


# Counts, whose columns are found by name first and then by value


@np.errstate(all="ignore")  # Columns are probed before they are checked, and may hold any value.
def counts_in(table: TextTable, column: str | None = None) -> Histogram:
    """Return a column as it is written, with its axis. `column` is a name, or a number from 1."""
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
    histogram = Histogram(
        counts[order],
        edges,
        variances=None if variances is None else variances[order],
        name=chosen.name,
        axis_titles=[roles.axis.title if roles.axis else ""],
    )
    histogram.notes = tuple(table.notes)
    histogram.labels = (labels if len(set(labels)) == len(counts) and not roles.axis else None,)
    return histogram


@np.errstate(all="ignore")
def count_columns(table: TextTable) -> list[str]:
    """Return the columns that may hold counts, as the user chooses them."""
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
    raise table.error(str(unknown_name("column", wanted, count_columns(table))))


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
            whole = [
                column for column in self.counts if not column.holds_text() and _are_whole(table, column)
            ]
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
    columns = columns[_has_row_numbers(table, columns) :]
    picked = {
        other: label
        for other in columns
        for label in error_labels
        if label in (other.name, str(other.number))
    }
    errors = [
        other for other in columns if other in picked or (other is not chosen and _is_error(other.name))
    ]
    is_short_of_values = chosen is None and len(columns) - len(errors) == 1 < len(errors)
    if is_short_of_values and _ALSO_VALUES & set(words(errors[0].name)):
        chosen = errors.pop(0)

    plain = [other for other in columns if other not in errors and other is not chosen]
    needed = (chosen is None) + (expects_errors and not errors)
    coordinates, on_axes = _coordinates(table, plain, dimensions, needed)
    about_x = {frozenset("x"), *(subject(axis.name) for axis in on_axes)} - {frozenset()}
    x_errors = [error for error in errors if error not in picked and _subject(error) in about_x]
    errors = [error for error in errors if error not in x_errors]

    rest = [other for other in plain if other not in on_axes and role_of(other.name) not in _PLACING_ROLES]
    chosen = chosen or _default_values(table, rest, [error for error in errors if error.name])
    rest = [other for other in rest if other is not chosen]
    if column is None and len(on_axes) == 1:
        _note_errors_beside_x(table, on_axes[0], chosen, errors)

    are_all_picked = len(picked) == len(error_labels) > 0
    own = list(picked) if are_all_picked else _errors_of(chosen, _without_spreads(errors, picked), rest)
    _check_errors(table, chosen, own, has_any=bool(errors))
    values = _with_gaps(table, chosen)
    uncertainties = _uncertainties(table, own or _errors_by_position(table, chosen, rest), picked, values)
    if x_errors:  # two columns are the two sides
        sizes = np.nan_to_num(np.abs([_with_gaps(table, side) for side in x_errors])).mean(axis=0)
        coordinates[0] = coordinates[0]._replace(errors=sizes)
    return Measurements(coordinates, values, uncertainties, value_title=chosen.name, notes=tuple(table.notes))


def _without_spreads(errors: Sequence[Column], picked: Collection[Column]) -> Sequence[Column]:
    """Leave out a standard deviation that stands beside the error of a mean, unless the user picked it."""
    if not any({"sem", "stderr"} & {*words(error.name)} for error in errors):
        return errors
    return [error for error in errors if error in picked or not {"std", "stddev"} & {*words(error.name)}]


def _check_errors(table: TextTable, values: Column, own: Sequence[Column], has_any: bool) -> None:
    """Refuse a table whose errors all belong to other columns, or are in another unit than the values."""
    if has_any and not own:
        raise table.error(
            f"no errors belong to {values}; add them, or name their column with errors= (--errors)"
        )
    for error in own:
        units = [re.findall(r"[(\[]([kMGT]?eV)", column.name) for column in (values, error)]
        if all(units) and units[0] != units[1]:
            raise table.error(f"{values} and its errors in {error} have different units; convert one")


def _note_errors_beside_x(table: TextTable, axis: Column, values: Column, errors: Sequence[Column]) -> None:
    """Note it if the axis was taken only for coming first, while all errors precede the values."""
    are_beside = errors and all(not _subject(error) and error.number < values.number for error in errors)
    if are_beside and role_of(axis.name) is ColumnRole.UNKNOWN:
        table.note(
            "errors-beside-x",
            f"{axis} is taken for x and {values} for the values, though the errors stand beside the first: "
            f"if they belong to it, choose it as the values, as in {table.choosing(axis)}",
        )


def _with_gaps(table: TextTable, column: Column) -> Array:
    """Return a column's numbers, with NaN for an empty cell, a dash or a spreadsheet's #DIV/0!."""
    if column.parsed is None:
        column.cells = ["nan" if is_missing(cell) else cell for cell in column.cells]
    return table.numbers(column)


def _has_row_numbers(table: TextTable, columns: Sequence[Column]) -> bool:
    """Tell whether an index comes first, as pandas and R write it, with three columns after it."""
    if len(columns) < 4:
        return False
    first = columns[0]
    if role_of(first.name) in (ColumnRole.ROW_NUMBER, ColumnRole.BIN_NUMBER):
        return are_row_numbers(table.numbers(first))
    return first.name in ("", "#") and bool(columns[-1].name) and are_row_numbers(table.numbers(first))


def _without_sign(name: str) -> str:
    """Return `stat` for `stat +`, `stat_low` and `-stat`."""
    match = _SIDE.match(name.strip())
    return next(filter(None, match.groups()), "error") if match else name


def _is_error(name: str) -> bool:
    return role_of(_without_sign(name)) in (ColumnRole.ERROR, ColumnRole.VARIANCE) or bool(
        _KINDS & set(words(name))
    )


def _subject(error: Column) -> frozenset[str]:
    return subject(_without_sign(error.name)) - _KINDS - _RELATIVE


def _coordinates(
    table: TextTable, plain: Sequence[Column], dimensions: int, needed: int
) -> tuple[list[Coordinate], list[Column]]:
    """Return the coordinates and their columns: those named so, or else the first.

    `needed` others must remain.
    """

    def named(role: ColumnRole) -> Column | None:
        return next((column for column in plain if role_of(column.name) is role), None)

    if len(plain) < dimensions:
        raise table.error(f"points need {dimensions + 1} columns or more: coordinates, values and errors")
    if dimensions > 1:
        by_letter = [column for x in "xyz"[:dimensions] for column in plain if words(column.name) == [x]]
        leading = by_letter if len(by_letter) == dimensions else list(plain[:dimensions])
        return [Coordinate(table.numbers(column), column.name) for column in leading], leading
    centre, low, high = named(ColumnRole.CENTRE), named(ColumnRole.LOW), named(ColumnRole.HIGH)
    if not (centre or low or high) and len(plain) > 1 and _adjoin(*(_with_gaps(table, c) for c in plain[:2])):
        if len(plain) >= 2 + needed:
            low, high = plain[:2]
        else:
            table.note(
                "values-like-edges",
                f"{plain[1]} is taken as the values, but looks like the high edges of bins",
            )
    if low and high:
        centre = next((column for column in plain if column.name == without_side(low.name) != ""), centre)
        places = None if centre is None else table.numbers(centre)
        title = centre.name if centre else without_side(low.name)
        bins = Coordinate.of_bins(table.numbers(low), table.numbers(high), title, places)
        return [bins], [column for column in (low, high, centre) if column]
    first, width = centre or low or high or plain[0], named(ColumnRole.WIDTH)
    if first in (low, high):
        table.note(
            "points-at-edges", f"the points are placed at {first}, which seems to hold the edges of bins"
        )
    widths = table.numbers(width) if width and first is centre else None
    return [Coordinate(table.numbers(first), first.name, widths)], [first]


def _adjoin(lows: Array, highs: Array) -> bool:
    """Tell whether most of these bins start where another ends."""
    return len(lows) > 1 and bool((lows < highs).all() and np.isin(lows, highs).sum() >= len(lows) / 2)


def _default_values(table: TextTable, rest: Sequence[Column], named_errors: Sequence[Column]) -> Column:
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
    after = [column for column in after if _with_gaps(table, column).any()]  # as in `x y ex ey`, with no ex
    if len(after) > 1:
        raise table.error(
            f"several columns may hold the errors ({', '.join(column.key for column in after[:12])}); "
            f"choose with errors= (--errors {after[0].key} for x y ey ex, or --errors {after[1].key} for "
            "ROOT's x y ex ey), or write a header such as 'x,y,stat,sys'"
        )
    if after and after[0].name:
        table.note("errors-by-position", f"{after[0]} is taken as the errors of {values}")
    return after


def _uncertainties(
    table: TextTable, errors: Sequence[Column], picked: dict[Column, str], values: Array
) -> list[Uncertainty]:
    """Return the errors by label. Two columns that differ in their side, as `stat+` and `stat-`, make one."""
    sides: dict[str, list[Array]] = {}
    for column in errors:
        label, sizes = _without_sign(column.name), _with_gaps(table, column)
        if label == column.name and (negative := np.flatnonzero(sizes < 0)).size:
            raise table.error(f"the error in {column} is negative; correct it", negative[0])
        if role_of(column.name) is ColumnRole.VARIANCE or re.search(
            r"(?i)(?:\^2|²|\*\*2|_sq|squared)$", column.name
        ):
            sizes = np.sqrt(sizes)
        if relative := _RELATIVE & set(words(column.name)):
            sizes = sizes * values / (100 if relative & {"percent", "pct"} else 1)
            table.note("relative-errors", f"{column} is taken as relative to the values")
        label = picked.get(column) or label or "error"
        sides.setdefault(label, []).append(sizes)
        if len(sides[label]) > 1 + (_without_sign(column.name) != column.name):
            raise table.error(f"several columns give the errors {label!r}; rename or delete one")
    return [Uncertainty(label, pair[0], pair[-1]) for label, pair in sides.items()]
