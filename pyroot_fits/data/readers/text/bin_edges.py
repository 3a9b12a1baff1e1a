"""The columns of an axis become bin edges here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._support.types import Array
from .names import without_side
from .table import Column, TextTable

# In bin widths. A missing row moves some point by at least a quarter of a bin.
_MAX_ROUNDING = 0.2
_NOTABLE_ROUNDING = 0.05
_NEGLIGIBLE = 1e-3
_FLOAT32_PRECISION = 2e-7


@dataclass(frozen=True)
class TableAxis:
    """These columns place the bins: both edges, or one point of each bin and perhaps its width."""

    low: Column | None = None
    high: Column | None = None
    centre: Column | None = None
    width: Column | None = None
    advice: str = ""  # For messages, if the role of a column is a guess.

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.centre, self.low, self.high, self.width) if column]

    @property
    def title(self) -> str:
        return self.centre.name if self.centre else without_side(self.columns[0].name)


def bin_edges(table: TextTable, axis: TableAxis) -> tuple[Array, slice]:
    """Return the edges in ascending order, and the slice that puts the rows in that order."""
    leading = axis.low if axis.low and axis.high else axis.columns[0]
    points = _finite(table, leading)
    order = slice(None, None, -1 if points[-1] < points[0] else 1)
    rows = np.arange(len(points))[order]
    points = points[order]
    if (unordered := np.flatnonzero(np.diff(points) <= 0)).size:
        row = rows[unordered[0] + 1]
        raise table.error(
            f"{leading.cells[row]!r} in {leading} is repeated or out of order; "
            f"sort the rows, one for each bin{axis.advice}",
            row,
        )
    if axis.low and axis.high:
        return _joined(table, points, _finite(table, axis.high)[order], rows, _NEGLIGIBLE), order

    position_in_bin = 0.5 if axis.centre else 0.0 if axis.low else 1.0
    if axis.width:
        widths = _finite(table, axis.width)[order]
        lows = points - position_in_bin * widths
        return _joined(table, lows, lows + widths, rows, _NOTABLE_ROUNDING), order
    if not is_equally_spaced(points):
        steps = np.diff(points)
        row = rows[np.argmax(abs(steps - steps.min())) + 1] if steps.size else 0
        problem = "breaks the equal spacing" if steps.size else "is the only bin"
        raise table.error(
            f"{leading.cells[row]!r} in {leading} {problem}, so the bin edges are unknown; "
            f"add any missing rows, or give columns named low and high{axis.advice}",
            row,
        )
    if not axis.centre:
        table.note(
            "edges-of-equal-bins",
            f"{leading} is taken as the {'low' if axis.low else 'high'} edges of equal bins",
        )
    first, step = _grid(points)
    if np.max(abs(_deviations(points))) > _NOTABLE_ROUNDING * step:
        table.note(
            "rounded-axis", f"{leading} is taken as rounded values with an equal spacing of {step:.4g}"
        )
    return first + step * (np.arange(len(points) + 1) - position_in_bin), order


def is_equally_spaced(points: Array) -> bool:
    """Tell whether the points are equally spaced, up to the digits that they were printed with."""
    if len(points) < 2 or not np.all(np.isfinite(points)) or points[0] == points[-1]:
        return False
    step = abs(points[-1] - points[0]) / (len(points) - 1)
    deviations = abs(_deviations(points))
    if np.all(deviations <= _NEGLIGIBLE * step):
        return True
    return bool(deviations.max() <= min(_MAX_ROUNDING * step, _last_digit(points)))


def is_monotonic(values: Array) -> bool:
    return bool(np.all(values[1:] > values[:-1]) or np.all(values[1:] < values[:-1]))


def resembles_centres(values: Array) -> bool:
    """Tell whether the values are more like an axis, even a faulty one, than like counts."""
    if len(values) < 2 or not np.all(np.isfinite(values)):
        return False
    if is_monotonic(values) and np.any(values != np.round(values)):
        return True
    steps = np.diff(values)
    usual = np.median(steps)
    mostly_regular = usual != 0 and np.mean(np.isclose(steps, usual)) > 0.6
    return len(values) > 2 and bool(mostly_regular or is_equally_spaced(values))


def resemble_edges(lows: Array, highs: Array) -> bool:
    """Tell whether the values are more like low and high edges, even faulty ones, than like counts."""
    if lows[-1] < lows[0]:
        lows, highs = lows[::-1], highs[::-1]
    if len(lows) < 2 or not (is_monotonic(lows) and is_monotonic(highs) and np.all(lows < highs)):
        return False
    return bool(np.mean((highs[:-1] <= lows[1:]) | np.isclose(highs[:-1], lows[1:])) >= 0.5)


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


def _deviations(points: Array) -> Array:
    return points - np.linspace(points[0], points[-1], len(points))


def _grid(points: Array) -> tuple[float, float]:
    """Return the first point and the step of the equally spaced grid behind the points."""
    first, step = points[0], (points[-1] - points[0]) / (len(points) - 1)
    deviations = _deviations(points)
    if np.max(abs(deviations)) < 1e-9 * step:
        return first, step
    # A straight line through all the points averages out their rounding.
    slope, offset = np.polyfit(np.arange(len(points)), deviations, 1)
    return first + offset, step + slope


def _last_digit(points: Array) -> float:
    """Return the value of the last printed digit of the largest point, for %f and %g alike."""
    sizes = abs(points[points != 0])
    decades = 10.0 ** np.floor(np.log10(sizes))

    def are_whole(values: Array) -> bool:
        return np.allclose(values, np.round(values), rtol=0, atol=1e-6)

    fixed = next((10.0**-places for places in range(7) if are_whole(sizes * 10.0**places)), 0.0)
    relative = next(
        (10.0**-places for places in range(2, 7) if are_whole(sizes / decades * 10.0**places)), 0.0
    )
    return float(max(min(fixed, decades.max()), relative * decades.max(), _FLOAT32_PRECISION * sizes.max()))
