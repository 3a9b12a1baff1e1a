"""A table, from a file or from memory, becomes a histogram or points here."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ...errors import InputError
from ..histogram import Histogram, are_counts
from ..measurements import Measurements
from .text.point_columns import points_in
from .text.reader import counts_in
from .text.table import TextTable

AS_POINTS = "for measured values, use points=True (--points)"


class Wish(NamedTuple):
    """This is what the caller knows that decides how a table is read.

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
        found = counts_in(table, column)
    except InputError as refusal:
        if may_hold_points(table, column):
            raise InputError(f"{refusal}; {AS_POINTS}") from None
        raise
    plain = found.variances is None or _are_rounded_roots(found.variances, found.counts)
    histogram = Histogram(
        found.counts,
        found.edges,
        variances=None if plain else found.variances,
        axis_titles=[found.axis_title],
    )
    histogram.notes, histogram.labels = found.notes, (found.labels,)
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
