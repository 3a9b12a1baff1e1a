"""These types say what a reader can find in a source, before anything is selected from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.tables import count_of
from ..._support.types import Array
from ...diagnostic import Note
from ..axes import is_numbering, numbers_in
from ..grid import Grid
from ..histogram import Histogram, centres
from ..measurements import Coordinate, Measurements
from ..uncertainties import Uncertainty

SPREADS_UNUSED = Note("spreads-unused", "the errors are those of the means, not the spreads of option 's'")
_FEW_ENTRIES = 10
_ROUNDING_OF_A_SPREAD = 3e-7  # of the mean: ROOT takes the root of a difference of squares


class Efficiency(NamedTuple):
    passed: Grid
    total: Grid


@dataclass
class BinnedValues:
    """These are points stored as a histogram, such as a profile. `grid` has their values and variances."""

    grid: Grid
    measurements: Measurements
    is_profile: bool


Source = Histogram | Grid | Efficiency | BinnedValues | Measurements


def measurements_in(grid: Grid, uncertainties: list[Uncertainty], value_title: str = "") -> Measurements:
    """Return a point for each bin of a dense grid. The errors come flattened, as the contents do."""
    along = [_coordinate(grid, number) for number in range(len(grid.axes))]
    cells = np.meshgrid(*(np.arange(len(axis)) for axis in grid.axes), indexing="ij")
    coordinates = [
        Coordinate(
            each.places[index.ravel()],
            each.title,
            None if each.widths is None else each.widths[index.ravel()],
        )
        for each, index in zip(along, cells, strict=True)
    ]
    values = grid.cells.contents.astype(float).ravel()
    return Measurements(
        coordinates, values, uncertainties, grid.name, value_title, grid.titles_are_markup, grid.notes
    )


def _coordinate(grid: Grid, number: int) -> Coordinate:
    """Return the place of each bin of an axis. Numbers as labels count, and a spare bin has none."""
    axis, bins = grid.labelled_axis(number)
    uneven = numbers_in(axis.labels) if is_numbering(axis.edges) else None
    places, widths = np.full((2, len(grid.axes[number])), np.nan)
    places[bins], widths[bins] = centres(axis.edges) if uneven is None else uneven, np.diff(axis.edges)
    return Coordinate(places, axis.title, widths if uneven is None else None)


def profile(means: Grid, entries: Array, value_title: str = "") -> BinnedValues:
    """Make a profile from the means, their variances, and the effective number of entries behind each."""
    variances = means.cells.variances
    with np.errstate(invalid="ignore"):
        errors = np.zeros(entries.size) if variances is None else np.sqrt(variances).ravel()
    measurements = measurements_in(means, [Uncertainty("error", errors, errors)], value_title)
    entries = entries.ravel()
    measured = entries > 1 + 1e-9  # one entry has no spread to take an error from
    with np.errstate(invalid="ignore"):
        spreads = errors * np.sqrt(np.minimum(entries, 1e30))
    has_spread = measured & (spreads > _ROUNDING_OF_A_SPREAD * np.abs(measurements.values))
    equal = np.flatnonzero(measured & ~has_spread & np.isfinite(entries))
    if has_spread.any() and len(equal):
        around = np.interp(equal, np.flatnonzero(has_spread), spreads[has_spread] ** 2)
        errors[equal] = np.sqrt(around / entries[equal])
        measurements.notes += (
            Note(
                "profile-without-spread",
                f"the profile's values are all equal in {count_of(len(equal), 'bin')}: its neighbours' "
                "spread is used",
            ),
        )
    measured &= errors > 0
    measurements.values[~measured] = np.nan
    if few := int((entries[measured] < _FEW_ENTRIES).sum()):
        measurements.notes += (
            Note(
                "sparse-profile",
                f"the profile has under {_FEW_ENTRIES} entries in {count_of(few, 'bin')}, whose errors are "
                "too rough for least squares: make its bins wider, or leave these out of the range",
            ),
        )
    return BinnedValues(means, measurements, is_profile=True)


def members(source: Source) -> list[Histogram | Grid | Measurements]:
    """Return the objects in a source that carry a name, notes and files."""
    if isinstance(source, BinnedValues):
        return [source.grid, source.measurements]
    return list(source) if isinstance(source, Efficiency) else [source]
