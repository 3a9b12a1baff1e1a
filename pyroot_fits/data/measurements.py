"""A source may hold values with several labelled errors. The points of a fit are chosen among them here."""

from __future__ import annotations

import numbers
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.tables import count_of
from .._support.types import Array, Mask
from ..diagnostic import Note
from ..errors import InputError
from .divided_ratios import is_divided_efficiency
from .histogram import Histogram, are_counts
from .points import SUM_UNUSED, Points
from .selection import Selection, labelled_bins, lies_within
from .uncertainties import Uncertainty, combine

COUNTS_AS_POINTS = Note(
    "counts-as-points",
    "these points are counts with errors √N, on which least squares is biased low: "
    "without points=True (--points) they are fitted by their likelihood",
)


class Coordinate(NamedTuple):
    places: Array
    title: str = ""
    widths: Array | None = None  # of the bins that are centred on the places
    errors: Array | None = None
    labels: tuple[str, ...] | None = None  # if its values are texts, which the places number

    @classmethod
    def of_bins(cls, low: Array, high: Array, title: str, places: Array | None = None) -> Coordinate:
        """Return the middles of bins, unless the source `places` its points elsewhere in them."""
        with np.errstate(invalid="ignore"):  # a bin may be open at one end
            middles, widths = (low + high) / 2, abs(high - low)
            places = middles if places is None else np.where(np.isnan(places), middles, places)
            centred = (abs(places - middles) <= 1e-3 * widths) | ~np.isfinite(places)
        return cls(places, title, widths if centred.all() else None)


@dataclass
class Measurements:
    """These are values with labelled errors, as their source holds them. A value that is NaN is missing."""

    coordinates: list[Coordinate]
    values: Array
    uncertainties: list[Uncertainty]
    name: str = ""
    value_title: str = ""
    titles_are_markup: bool = False
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()
    summed_errors: Array | None = None  # lower and upper, as SetSumErrorsMode adds them

    @classmethod
    def of_points(cls, points: Points) -> Measurements:
        widths, x_errors = (each or [None] * points.dimensions for each in (points.widths, points.x_errors))
        return cls(
            list(map(Coordinate, points.coordinates, points.axis_titles, widths, x_errors)),
            points.values,
            [Uncertainty("error", *points.sides)],
            *(points.name, points.value_title, points.titles_are_markup, points.notes, points.files),
        )

    @classmethod
    def of_histogram(cls, histogram: Histogram) -> Measurements:
        """Return a point at the centre of each bin."""
        values, notes = histogram.counts.ravel(), histogram.notes
        if histogram.variances is not None:
            with np.errstate(invalid="ignore"):  # the fit names a bin whose error is not a number
                errors = np.sqrt(histogram.variances.ravel())
            if is_divided_efficiency(values[errors > 0], errors[errors > 0] ** 2):
                notes += (
                    Note(
                        "divided-efficiency",
                        "these points are a divided efficiency, on which least squares is biased, most of "
                        "all where bins are at 0 or 1: pass the entries that passed as the data, and all "
                        "as the `total` (--total)",
                    ),
                )
        elif are_counts(values):
            errors = np.sqrt(values)
            notes += (COUNTS_AS_POINTS,)
        else:
            raise InputError(
                f"{histogram.name or 'the histogram'} has no errors: "
                "set them (SetBinError, or variances), or pass Points(x, y, errors)"
            )
        every = np.arange(len(values))
        axes = map(Coordinate, histogram.centres_of(every), histogram.axis_titles, histogram.widths_of(every))
        return cls(
            list(axes),
            values,
            [Uncertainty("error", errors, errors)],
            *(histogram.name, "", histogram.titles_are_markup, notes, histogram.files),
        )

    @property
    def has_errors(self) -> bool:
        return any(np.any(each.down) or np.any(each.up) for each in self.uncertainties)

    def points(self, errors: Any = None, select: Any = None, project: Any = None) -> Points:
        """Return the selected points that hold a measurement, with the errors of some labels."""
        names = [[axis.title, re.sub(r" \[.*\]$", "", axis.title)] for axis in self.coordinates]
        if project is None and any(axis.labels for axis in self.coordinates):
            project = [number for number, axis in enumerate(self.coordinates) if not axis.labels]
        selection = Selection(select, project, names)
        what = self.name or "this"
        if self.has_errors or errors is not None:
            sizes, sides, notes = combine(self.uncertainties if self.has_errors else [], errors, what)
        else:
            sizes, sides, notes = np.zeros(len(self.values)), np.zeros((2, len(self.values))), []
        if errors is None and self.summed_errors is not None:
            sides, notes = self.summed_errors, [SUM_UNUSED]
        selected = self._selected(selection)
        placed = np.isfinite([axis.places for axis in self.coordinates]).all(axis=0)
        is_empty = (self.values == 0) & (sizes == 0) & self.has_errors
        used = selected & placed & ~np.isnan(self.values) & ~is_empty
        if self.has_errors and used.any() and not sizes[used].any():
            raise InputError(
                f"the chosen errors of {what} are all zero: choose others with errors= (--errors)"
            )
        if not used.any():
            raise InputError(f"{what} has no point with a value: there is nothing to fit")
        if lacking := int((selected & ~used).sum()):
            notes.append(
                Note(
                    "missing-points",
                    f"left out {count_of(lacking, 'point')} without a measurement (empty or missing)",
                )
            )
        if used.sum() > 1 and np.allclose(sizes[used], abs(self.values[used]), rtol=1e-6, atol=0):
            notes.append(
                Note(
                    "errors-equal-values",
                    "each error equals its value, as after Fill(x, value): are they the real errors?",
                )
            )
        for number in selection.dropped:
            if np.ptp(self.coordinates[number].places[used]):
                labels = self.coordinates[number].labels
                raise InputError(
                    f"points cannot be summed over {selection.describe(number)}: "
                    "take one of its values with select (--select)"
                    + (f", from {', '.join(labels[:12])}" if labels else "")
                )
        kept = [self.coordinates[number] for number in selection.kept]
        widths = [axis.widths[used] for axis in kept if axis.widths is not None]
        points = Points(
            [axis.places[used] for axis in kept],
            self.values[used],
            sizes[used],
            widths=widths if len(widths) == len(kept) else None,
            x_errors=[np.zeros(used.sum()) if axis.errors is None else axis.errors[used] for axis in kept],
            name=self.name,
            axis_titles=[axis.title for axis in kept],
            value_title=self.value_title,
        )
        points.titles_are_markup, points.files = self.titles_are_markup, self.files
        points.sides, points.notes = (
            sides[:, used],
            tuple(dict.fromkeys([*self.notes, *notes, *points.notes])),
        )
        return points

    def errors(self) -> Array:
        """Return the statistical errors of all points."""
        return combine(self.uncertainties, None, self.name).errors

    def _selected(self, selection: Selection) -> Mask:
        selected = np.ones(len(self.values), bool)
        for number, wanted in selection.wanted.items():
            places, _, widths, _, labels = self.coordinates[number]
            if labels:
                selected &= np.isin(places, labelled_bins(labels, wanted, selection.describe(number)))
            elif isinstance(wanted, numbers.Real):
                half = 0 if widths is None else widths / 2
                offsets = float(wanted) - places
                selected &= np.isclose(places, float(wanted), 1e-6, 0) | (
                    (-half <= offsets) & (offsets < half)
                )
            else:
                selected &= lies_within(places, abs(places), wanted, selection.describe(number))
            if not selected.any():
                raise InputError(
                    f"the selection {wanted} of {selection.describe(number)} holds no point: "
                    f"they lie from {np.nanmin(places):g} to {np.nanmax(places):g}"
                )
        return selected
