"""Measured values with Gaussian errors, at any coordinates."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array, Indices
from ..diagnostic import Assumption, Note
from ..errors import InputError
from .histogram import frozen_copy

_FULL_ERRORS = "full_errors=True (--full-errors)"
ASYMMETRIC = Note(
    "asymmetric-errors",
    f"the errors are asymmetric: each point has the mean of its lower and upper one, unless {_FULL_ERRORS}",
)
X_ERRORS_UNUSED = Note(
    "x-errors-unused",
    f"the errors in x are not used: each point lies exactly at its coordinate, unless {_FULL_ERRORS}",
)
SUM_UNUSED = Note(
    "summed-errors-unused",
    f"each point has its first error alone, and not their sum (SetSumErrorsMode), unless {_FULL_ERRORS}",
)
FROM_SCATTER = Note(
    "errors-from-scatter",
    "the points have no errors, so all get the same one from their scatter about the curve, as in "
    "TGraph::Fit; χ² is the sum of the squared residuals",
)


class Points:
    """Values with errors, such as a published correlation function.

    They are fitted by least squares.

    x: the points' coordinates, in any order; for two or three dimensions, one array for each axis.
    y: their values, which may be negative.
    errors: their standard deviations, or one for all; or two rows, lower and upper, whose mean is used.
        Without any, a fit takes them from the scatter of the points.
    x_errors: the errors of `x`, in its shape or one for all. These, and each side's own error, count only in
        a fit with `full_errors`.
    widths: the widths of the bins around `x`, in its shape, if the points stand for bins.
    name, axis_titles, value_title: the texts for messages and figures.

    The object has the `coordinates` on each axis, the `values`, the `errors`, its `shape` and `dimensions`.

    >>> Points([1, 2, 4], [0.9, 1.1, 1.0], 0.1)
    <Points '': 3 points from 1 to 4>
    """

    title = ""  # only a histogram keeps its own
    offsets: tuple[Array, ...] | None = None  # to the middles of their bins, if they are not there
    assumptions: tuple[Assumption, ...] = ()  # how a table was read

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        errors: ArrayLike = 0.0,
        *,
        x_errors: ArrayLike | None = None,
        widths: ArrayLike | None = None,
        name: str = "",
        axis_titles: Sequence[str] = (),
        value_title: str = "",
    ) -> None:
        self.values = frozen_copy(y, "values")
        if self.values.ndim != 1 or not len(self.values):
            raise InputError(f"the values must be a list of numbers, but have shape {self.values.shape}")
        self.coordinates = self._by_axis(x, "coordinates")
        self.widths = None if widths is None else self._by_axis(widths, "widths")
        given = frozen_copy(errors, "errors")
        is_asymmetric = given.shape == (2, *self.shape)
        sides, given = abs(given), abs(given).mean(axis=0) if is_asymmetric else given
        if given.shape not in ((), self.shape):
            raise InputError(f"{len(self.values)} values need as many errors, but got shape {given.shape}")
        self.errors = np.broadcast_to(given, self.shape)
        self.sides = np.broadcast_to(sides, (2, *self.shape))  # the lower and the upper errors
        if x_errors is not None and np.ndim(x_errors) == 0:
            x_errors = np.full((self.dimensions, *self.shape), x_errors)
        self.x_errors = (
            self._by_axis(x_errors, "errors in x") if x_errors is not None and np.any(x_errors) else None
        )
        self.name, self.value_title = name, value_title
        self.axis_titles = (*axis_titles, "", "", "")[: self.dimensions]
        self.titles_are_markup = False  # those of ROOT's own objects are TLatex
        self.notes: tuple[Note, ...] = (ASYMMETRIC,) * is_asymmetric + (X_ERRORS_UNUSED,) * bool(
            self.x_errors
        )
        self.files: tuple[Path, ...] = ()

    def _by_axis(self, given: Any, what: str) -> tuple[Array, ...]:
        axes = np.atleast_2d(frozen_copy(given, what))
        if axes.ndim != 2 or len(axes) > 3 or axes.shape[1:] != self.shape:
            raise InputError(
                f"{len(self.values)} values need as many {what} on each of one to three axes, "
                f"but got shape {np.shape(given)}"
            )
        if not np.isfinite(axes).all():
            raise InputError(f"the {what} of points must be finite")
        return tuple(axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def dimensions(self) -> int:
        return len(self.coordinates)

    @property
    def has_full_errors(self) -> bool:
        """Tell whether there are errors in x, or sides whose errors are not the usual ones."""
        return bool(self.x_errors) or not np.allclose(
            self.sides, self.errors, rtol=5e-7, atol=0, equal_nan=True
        )

    def with_error(self, error: float) -> Points:
        """Return the same points, each with this error."""
        changed = copy.copy(self)
        changed.errors, changed.sides = np.full(self.shape, error), np.full((2, *self.shape), error)
        return changed

    def centres_of(self, indices: Indices) -> tuple[Array, ...]:
        return tuple(axis[indices] for axis in self.coordinates)

    def widths_of(self, indices: Indices) -> tuple[Array, ...]:
        """Return the widths of some points' bins; zero for points that stand for no bin."""
        return tuple(axis[indices] for axis in self.widths or np.zeros((self.dimensions, *self.shape)))

    def describe_bin(self, index: int) -> str:
        place = ", ".join(f"{axis[index]:g}" for axis in self.coordinates)
        return f"point {index + 1} (counted from 1; at {place})"

    def describe_extent(self) -> str:
        spans = " × ".join(f"{axis.min():g} to {axis.max():g}" for axis in self.coordinates)
        return f"{len(self.values)} points from {spans}"

    def __repr__(self) -> str:
        return f"<Points {self.name!r}: {self.describe_extent()}>"
