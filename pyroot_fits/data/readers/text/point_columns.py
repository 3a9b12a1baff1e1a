"""Values with errors are read from a table here, at any spacing."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...._support.types import Array
from ...measurements import Coordinate, Measurements
from ...uncertainties import Uncertainty
from .names import ColumnRole, role_of, subject, without_side, words
from .reader import find_column
from .roles import are_row_numbers
from .spelling import is_missing
from .table import Column, TextTable

_KINDS = frozenset({"sys", "syst", "systematic", "systematics", "statistical", "total", "tot"})
_ALSO_VALUES = frozenset({"sigma", "total", "tot"})  # as in the name of a cross-section
_RELATIVE = frozenset({"percent", "pct", "rel", "relative", "frac", "fractional"})
_SIDES = "lo|low|lower|down|dn|minus|hi|high|upper|up|plus"
_SIDE = re.compile(rf"(?i)(e[xy])(?:l|h|low|high)$|(.*?)(?: ?[-+−]|[ _](?:{_SIDES}))$|[-+−] ?(.*)$")
_AXIS_ROLES = (
    ColumnRole.CENTRE,
    ColumnRole.LOW,
    ColumnRole.HIGH,
    ColumnRole.WIDTH,
    ColumnRole.BIN_NUMBER,
    ColumnRole.ROW_NUMBER,
)


@np.errstate(all="ignore")
def points_in(
    table: TextTable,
    column: str | None = None,
    error_labels: Sequence[str] = (),
    dimensions: int = 1,
    expects_errors: bool = True,
) -> Measurements:
    """Return the values in `column`.

    Each of `error_labels` may name a column too, whatever its header says.
    """
    chosen = None if column is None else find_column(table, column)
    columns = [each for each in table.columns if each is chosen or not each.holds_text()]
    columns = columns[_has_row_numbers(table, columns) :]
    picked = {
        each: label for each in columns for label in error_labels if label in (each.name, str(each.number))
    }
    errors = [each for each in columns if each in picked or (each is not chosen and _is_error(each.name))]
    is_short_of_values = chosen is None and len(columns) - len(errors) == 1 < len(errors)
    if is_short_of_values and _ALSO_VALUES & set(words(errors[0].name)):
        chosen = errors.pop(0)
    plain = [each for each in columns if each not in errors and each is not chosen]

    coordinates, on_axes = _coordinates(
        table, plain, dimensions, needed=(chosen is None) + (expects_errors and not errors)
    )
    rest = [each for each in plain if each not in on_axes and role_of(each.name) not in _AXIS_ROLES]
    about_x = {frozenset("x"), *(subject(each.name) for each in on_axes)} - {frozenset()}
    x_errors = [each for each in errors if each not in picked and _subject(each) in about_x]
    errors = [each for each in errors if each not in x_errors]

    chosen = chosen or _default_values(table, rest, [each for each in errors if each.name])
    rest = [each for each in rest if each is not chosen]
    if column is None and len(on_axes) == 1 and _errors_stand_beside(on_axes[0], chosen, errors):
        table.note(
            "errors-beside-x",
            f"{on_axes[0]} is taken for x and {chosen} for the values, though the errors stand beside the "
            f"first: if they belong to it, choose it as the values, as in {table.choosing(on_axes[0])}",
        )
    if any("sem" in words(each.name) or "stderr" in words(each.name) for each in errors):  # beside a spread
        errors = [each for each in errors if each in picked or not {"std", "stddev"} & {*words(each.name)}]
    own = list(picked) if len(picked) == len(error_labels) > 0 else _errors_of(chosen, errors, rest)
    if errors and not own:
        raise table.error(
            f"no errors belong to {chosen}; add them, or name their column with errors= (--errors)"
        )
    for each in own:
        units = [re.findall(r"[(\[]([kMGT]?eV)", column.name) for column in (chosen, each)]
        if all(units) and units[0] != units[1]:
            raise table.error(f"{chosen} and its errors in {each} have different units; convert one")
    values = _with_gaps(table, chosen)
    own = own or _errors_by_position(table, chosen, rest)
    uncertainties = _uncertainties(table, own, picked, values)
    if x_errors:  # two columns are the two sides
        sizes = np.nan_to_num(np.abs([_with_gaps(table, each) for each in x_errors])).mean(axis=0)
        coordinates[0] = coordinates[0]._replace(errors=sizes)
    return Measurements(coordinates, values, uncertainties, value_title=chosen.name, notes=tuple(table.notes))


def _errors_stand_beside(axis: Column, values: Column, errors: Sequence[Column]) -> bool:
    """Tell whether the axis was taken only for coming first, while all errors precede the values."""
    unowned = [each for each in errors if not _subject(each)]
    is_in_doubt = role_of(axis.name) is ColumnRole.UNKNOWN and len(unowned) == len(errors) > 0
    return is_in_doubt and all(each.number < values.number for each in unowned)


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
    """`stat` for `stat +`, `stat_low` and `-stat`."""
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
        return next((each for each in plain if role_of(each.name) is role), None)

    if len(plain) < dimensions:
        raise table.error(f"points need {dimensions + 1} columns or more: coordinates, values and errors")
    if dimensions > 1:
        by_letter = [each for x in "xyz"[:dimensions] for each in plain if words(each.name) == [x]]
        leading = by_letter if len(by_letter) == dimensions else list(plain[:dimensions])
        return [Coordinate(table.numbers(each), each.name) for each in leading], leading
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
        centre = next((each for each in plain if each.name == without_side(low.name) != ""), centre)
        places = None if centre is None else table.numbers(centre)
        title = centre.name if centre else without_side(low.name)
        bins = Coordinate.of_bins(table.numbers(low), table.numbers(high), title, places)
        return [bins], [each for each in (low, high, centre) if each]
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
    if len(rest) == 1 or not any(each.name for each in rest) or (len(rest) == 2 and not named_errors):
        return rest[0]
    measured = [each for each in rest if _errors_of(each, named_errors, rest)]
    if measured != [rest[0]]:  # columns after the errors may be a fit, but those before them are in doubt
        raise table.error(
            f"several columns may hold the values ({', '.join(each.key for each in rest[:12])}); "
            f"choose one, as in {table.choosing((measured or rest)[0])}"
        )
    return rest[0]


def _errors_of(values: Column, errors: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    """Return the errors named after the values, and the unnamed ones that follow no other values."""

    def owner(error: Column) -> Column | None:
        about = _subject(error)
        named = [
            each for each in (values, *others) if about and subject(each.name) and subject(each.name) <= about
        ]
        before = [each for each in (values, *others) if each.number < error.number]
        if named:
            return max(named, key=lambda each: len(subject(each.name)))
        return max(before, key=lambda each: each.number, default=values)

    return [each for each in errors if owner(each) is values]


def _errors_by_position(table: TextTable, values: Column, others: Sequence[Column]) -> list[Column]:
    after = [each for each in others if each.number > values.number]
    after = [each for each in after if _with_gaps(table, each).any()]  # as in `x y ex ey`, with no ex
    if len(after) > 1:
        raise table.error(
            f"several columns may hold the errors ({', '.join(each.key for each in after[:12])}); "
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
