"""Read a table whose columns have their roles: those that the user names in `columns`, or those guessed.

Nothing here guesses which column is which.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support.types import Array, Indices
from ..data.histogram import Histogram
from ..diagnostic import Assumption
from ..errors import InputError, unknown_name
from .measurements import Coordinate, Measurements, Uncertainty
from .table import NEGLIGIBLE, Column, TextTable, deviations_from_even, is_equally_spaced, unit_of
from .text import is_missing, without_side, words

# Of each role that holds errors: its label, and for a relative one what stands for the whole value.
_ERRORS = {
    **dict.fromkeys(("error", "variance", "error_low", "error_high"), ("error", 0.0)),
    **{"stat": ("stat", 0.0), "sys": ("sys", 0.0)},
    **{"relative_error": ("error", 1.0), "percent_error": ("error", 100.0)},
}
ROLES = (
    "x",
    "low",
    "high",
    "width",
    "counts",
    "reference",
    "passed",
    "total",
    "y",
    "z",
    "value",
    "x_error",
    *_ERRORS,
)
_OTHER_SPELLINGS = {
    "errors": "error",
    "y_error": "error",
    "y_errors": "error",
    "x_errors": "x_error",
    "variances": "variance",
    "values": "value",
}
_OF_POINTS = {"y", "z", "value", "x_error", *_ERRORS} - {"error", "variance"}
_NOTABLE_ROUNDING = 0.05  # of a bin's width


def parse_columns(given: Any) -> dict[str, str]:
    """Check the option `columns`, and return the column of each role."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str | int) for name in given.values()):
        raise InputError(
            f'columns takes a name or a number for each role, as in {{"x": "adc"}}, not {given!r:.80}'
        )
    roles = {_OTHER_SPELLINGS.get(role, str(role)): str(name) for role, name in given.items()}
    for role in roles.keys() - {*ROLES}:
        raise unknown_name("role in `columns`:", str(role), ROLES)
    sides = {"error_low", "error_high"}
    for one, others in (
        ("counts", {"passed", "y", "z", "value"}),
        ("passed", {"reference", *_OF_POINTS}),
        ("total", {"reference", "error", "variance", *_OF_POINTS}),
        ("reference", _OF_POINTS),
    ):
        if one in roles and (clashing := others & roles.keys()):
            raise InputError(f"`columns` cannot have both {one} and {min(clashing)}")
    plain = [role for role in roles if role in _ERRORS and _ERRORS[role][0] == "error"]
    if {*plain} != sides and (len(plain) > 1 or sides & {*plain}):
        raise InputError(
            f"`columns` takes one error, or both error_low and error_high; not {' and '.join(plain)}"
        )
    return {"counts" if role == "passed" else role: name for role, name in roles.items()}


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
    raise table.error(str(unknown_name("column", wanted, [column.key for column in table.columns])))


@dataclass
class Layout:
    """The columns of a table by their roles. Guessed errors may be several, with `labels` of their own."""

    table: TextTable
    roles: dict[str, Column]
    errors: list[tuple[str, Column]] = field(default_factory=list)  # with their roles
    x_errors: Sequence[Column] = ()
    labels: Mapping[Column, str] = field(default_factory=dict)
    is_given: bool = False
    advice: str = ""  # for messages about an axis that is a guess

    @classmethod
    def named(cls, table: TextTable, names: Mapping[str, str]) -> Layout:
        found = {role: find_column(table, name) for role, name in names.items()}
        if len({*found.values()}) < len(found):
            raise table.error("`columns` gives one column two roles")
        if not found.keys() & {"counts", "y", "value"}:
            raise table.error("`columns` needs `counts`, `passed` or the values `y`")
        errors = [(role, found.pop(role)) for role in _ERRORS if role in found]
        for role, column in errors:
            if role in ("error", "stat", "sys") and re.search(
                r"(?i)%|percent|pct|\brel(ative|_|\b)", column.name
            ):
                table.note(
                    "absolute-errors",
                    f"{column} is taken as absolute, whatever its name: else give it the role percent_error "
                    "or relative_error",
                )
        return cls(table, found, errors, [found.pop("x_error")] if "x_error" in found else (), is_given=True)

    @property
    def holds_points(self) -> bool:
        return bool(_OF_POINTS & {*self.roles, *(role for role, _ in self.errors)} or self.x_errors)

    def assumption(self, remark: str = "") -> Assumption:
        """Say how the table is read, and write the `columns` that would say the same."""
        pairs = [*self.roles.items(), *self.errors, *(("x_error", column) for column in self.x_errors)]
        pairs = [
            ("passed" if role == "counts" and "total" in self.roles else role, column)
            for role, column in pairs
        ]
        text = ", ".join(
            f"{role} = {column.name!r}" if column.name else f"{role} = {column}" for role, column in pairs
        )
        unused = [column.key for column in self.table.columns if column not in {used for _, used in pairs}]
        text += remark + f", without {', '.join(unused[:6])}{', ...' * (len(unused) > 6)}" * bool(unused)
        return Assumption("columns", f"{self.table.path} as {text}", as_option(dict(reversed(pairs))))

    # Counts

    @np.errstate(all="ignore")
    def histogram(self, role: str = "counts", is_paired: bool = False) -> Histogram:
        """Return the counts in one `role`. Those that are `paired` belong to a ratio or an efficiency."""
        table, roles = self.table, self.roles
        counts, variances = table.numbers(roles[role]), self._variances() if role == "counts" else None
        title, remark, settings = "", ", in unit bins from 0", None
        if axis := [roles[name] for name in ("x", "low", "high") if name in roles]:
            edges, order, settings = self._edges(is_paired)
            title = axis[0].name if "x" in roles else without_side(axis[0].name)
            remark = "" if settings is None else ", at listed settings"
        else:
            edges, order = np.arange(len(counts) + 1.0), np.arange(len(counts))
        histogram = Histogram(
            counts[order],
            edges,
            variances=None if variances is None else variances[order],
            name=roles[role].name,
            axis_titles=[title],
        )
        histogram.settings, histogram.notes, histogram.assumptions = (
            settings,
            tuple(table.notes),
            (self.assumption(remark),),
        )
        return histogram

    def _variances(self) -> Array | None:
        if not self.errors:
            return None
        ((role, column),) = self.errors
        values = self.table.numbers(column)
        if role == "error" and (negative := np.flatnonzero(values < 0)).size:
            row = negative[0]
            raise self.table.error(
                f"the error {column.cells[row]!r} in {column} is negative; correct it", row
            )
        return values**2 if role == "error" else values

    def _edges(self, is_paired: bool) -> tuple[Array, Indices, Array | None]:
        """Return the edges in ascending order, the rows in that order, and the settings of a scan."""
        table, (centre, low, high, width) = self.table, map(self.roles.get, ("x", "low", "high", "width"))
        leading = low if low and high else centre or low or high
        assert leading is not None
        points = _finite(table, leading)
        rows = np.arange(len(points))[:: -1 if points[-1] < points[0] else 1]
        if self.is_given or is_paired:
            rows = np.argsort(points, kind="stable")
        points = points[rows]
        if (unordered := np.flatnonzero(np.diff(points) <= 0)).size:
            row = rows[unordered[0] + 1]
            raise table.error(
                f"{leading.cells[row]!r} in {leading} is repeated or out of order; "
                f"sort the rows, one for each bin, and add the counts of any that repeat{self.advice}",
                row,
            )
        if low and high:
            return _joined(table, points, _finite(table, high)[rows], rows, NEGLIGIBLE), rows, None
        position_in_bin = 0.5 if centre else 0.0 if low else 1.0
        if width:
            widths = _finite(table, width)[rows]
            lows = points - position_in_bin * widths
            return _joined(table, lows, lows + widths, rows, _NOTABLE_ROUNDING), rows, None
        if not is_equally_spaced(points):
            self._check_are_settings(leading, points, rows, is_paired)
            between = (points[1:] + points[:-1]) / 2
            return np.r_[2 * points[0] - between[0], between, 2 * points[-1] - between[-1]], rows, points
        if not (centre or self.is_given):
            table.note(
                "edges-of-equal-bins",
                f"{leading} is taken as the {'low' if low else 'high'} edges of equal bins",
            )
        first, step = _grid(points)
        if np.max(abs(deviations_from_even(points))) > _NOTABLE_ROUNDING * step:
            table.note(
                "rounded-axis", f"{leading} is taken as rounded values with an equal spacing of {step:.4g}"
            )
        return first + step * (np.arange(len(points) + 1) - position_in_bin), rows, None

    def _check_are_settings(self, axis: Column, points: Array, rows: Indices, is_paired: bool) -> None:
        """Refuse unequal steps, unless they can be the settings of a scan.

        A histogram without its empty bins looks like one too, and its fit would come out too high.
        """
        steps, is_centre = np.diff(points), axis is self.roles.get("x")
        if is_centre and steps.size and (self.is_given or is_paired):
            return
        multiples = steps / steps.min(initial=np.inf)
        lacks_rows = np.mean(multiples < 1.2) >= 0.5 if steps.size else True
        as_scan = as_option(self.roles | dict(self.errors))
        if is_centre and not lacks_rows:
            self.table.note(
                "listed-settings",
                f"{axis} has unequal steps, so each row is taken as a measurement at that setting: confirm "
                f"it with {as_scan}; bins need columns named low and high",
            )
            return
        row = rows[np.argmax(abs(steps - steps.min())) + 1] if steps.size else 0
        problem = "breaks the equal spacing" if steps.size else "is the only bin"
        raise self.table.error(
            f"{axis.cells[row]!r} in {axis} {problem}, so the bin edges are unknown; "
            f"add any missing rows, or give columns named low and high{self.advice}"
            + f"; for a scan of these settings, use {as_scan}"
            * bool(is_centre and steps.size),
            row,
        )

    # Values with errors

    @np.errstate(all="ignore")
    def measurements(self) -> Measurements:
        table, roles = self.table, self.roles
        last = next(role for role in ("counts", "value", "z", "y") if role in roles)
        values = with_gaps(table, roles[last])
        coordinates = [self._first_coordinate()] + [
            Coordinate(table.numbers(roles[role]), roles[role].name)
            for role in "yz"
            if role in roles and role != last
        ]
        if self.x_errors:  # two columns are the two sides
            sizes = np.nan_to_num(np.abs([with_gaps(table, side) for side in self.x_errors])).mean(axis=0)
            coordinates[0] = coordinates[0]._replace(errors=sizes)
        for role, error in self.errors:
            own, unit = unit_of(error.name), unit_of(roles[last].name)
            if (
                not _ERRORS[role][1]
                and role != "variance"
                and own
                and own != unit
                and (unit or own in ("ppm", "ppb", "‰"))
            ):
                raise table.error(
                    f"{roles[last]} and its errors in {error} have different units; convert one"
                )
        uncertainties = self._uncertainties(values)
        found = Measurements(coordinates, values, uncertainties, value_title=roles[last].name)
        found.notes, found.assumptions = tuple(table.notes), (self.assumption(),)
        return found

    def _first_coordinate(self) -> Coordinate:
        table, (centre, low, high, width) = self.table, map(self.roles.get, ("x", "low", "high", "width"))
        places = table.numbers(centre) if centre else None
        if low and high:
            title = centre.name if centre else without_side(low.name)
            return Coordinate.of_bins(table.numbers(low), table.numbers(high), title, places)
        if centre is None or places is None:
            raise table.error("`columns` needs `x` for points, or both `low` and `high`")
        return Coordinate(places, centre.name, table.numbers(width) if width else None)

    def _uncertainties(self, values: Array) -> list[Uncertainty]:
        """Return the errors by label. Two columns with one label are its lower and its upper side."""
        sides: dict[str, list[Array]] = {}
        for role, column in self.errors:
            (label, whole), sizes = _ERRORS[role], with_gaps(self.table, column)
            if role in ("error", "stat", "sys") and (negative := np.flatnonzero(sizes < 0)).size:
                raise self.table.error(f"the error in {column} is negative; correct it", negative[0])
            sizes = np.sqrt(sizes) if role == "variance" else sizes * values / whole if whole else sizes
            sides.setdefault(self.labels.get(column, label), []).append(sizes)
        return [Uncertainty(label, pair[0], pair[-1]) for label, pair in sides.items()]


def as_option(roles: Mapping[str, Column]) -> str:
    """Return what the user writes to give these roles, in Python and on the command line."""
    named = [(role, roles[role].key) for role in ROLES if role in roles]
    flag = " ".join(shlex.quote(f"{role}={name}") for role, name in named)
    return f"columns={dict(named)} (--columns {flag})"


def with_gaps(table: TextTable, column: Column) -> Array:
    """Return a column's numbers, with NaN for an empty cell, a dash or a spreadsheet's #DIV/0!."""
    if column.parsed is None:
        column.cells = ["nan" if is_missing(cell) else cell for cell in column.cells]
    return table.numbers(column)


def _finite(table: TextTable, column: Column) -> Array:
    values = table.numbers(column)
    # Squared, to catch the largest double too, which some programs write for an open-ended bin.
    if (bad := np.flatnonzero(~np.isfinite(values**2))).size:
        raise table.error(
            f"{column.cells[bad[0]]!r} in {column} is not a finite number; "
            "correct it, or delete the row if it is an underflow or overflow bin",
            bad[0],
        )
    return values


def _joined(table: TextTable, lows: Array, highs: Array, rows: np.ndarray, tolerance: float) -> Array:
    widths = highs - lows
    if (empty := np.flatnonzero(widths <= 0)).size:
        i = empty[0]
        raise table.error(
            f"the bin runs from {lows[i]:.10g} to {highs[i]:.10g}; its high edge must be the larger", rows[i]
        )
    gaps = lows[1:] - highs[:-1]
    if (apart := np.flatnonzero(abs(gaps) > tolerance * np.minimum(widths[1:], widths[:-1]))).size:
        i = apart[0]
        raise table.error(
            f"{'a gap' if gaps[i] > 0 else 'an overlap'} between bins: this one starts at {lows[i + 1]:.10g} "
            f"and the one below it ends at {highs[i]:.10g}; make each bin start where the last ends",
            rows[i + 1],
        )
    return np.append(lows, highs[-1])


def _grid(points: Array) -> tuple[float, float]:
    """Return the first point and the step of the equally spaced grid behind the points."""
    first, step = points[0], (points[-1] - points[0]) / (len(points) - 1)
    deviations = deviations_from_even(points)
    if np.max(abs(deviations)) < 1e-9 * step:
        return first, step
    # A straight line through all the points averages out their rounding.
    slope, offset = np.polyfit(np.arange(len(points)), deviations, 1)
    return first + offset, step + slope
