"""These types say what a reader can find in a source, before anything is selected from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.tables import count_of
from ..._support.types import Array
from ..grid import Grid
from ..histogram import Histogram, centres
from ..measurements import Coordinate, Measurements
from ..uncertainties import Uncertainty

_FEW_ENTRIES = 10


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
    places = np.meshgrid(*(centres(axis.edges) for axis in grid.axes), indexing="ij")
    widths = np.meshgrid(*(np.diff(axis.edges) for axis in grid.axes), indexing="ij")
    coordinates = [
        Coordinate(place.ravel(), axis.title, width.ravel())
        for place, axis, width in zip(places, grid.axes, widths, strict=True)
    ]
    values = grid.cells.contents.astype(float).ravel()
    return Measurements(
        coordinates, values, uncertainties, grid.name, value_title, grid.titles_are_markup, grid.notes
    )


def profile(means: Grid, entries: Array, value_title: str = "") -> BinnedValues:
    """Make a profile from the means, their variances, and the effective number of entries behind each."""
    variances = means.cells.variances
    with np.errstate(invalid="ignore"):
        errors = np.zeros(entries.size) if variances is None else np.sqrt(variances).ravel()
    measurements = measurements_in(means, [Uncertainty("error", errors, errors)], value_title)
    entries = entries.ravel()
    measured = (entries > 1 + 1e-9) & (errors > 0)  # one entry has no spread to take an error from
    measurements.values[~measured] = np.nan
    if few := int((entries[measured] < _FEW_ENTRIES).sum()):
        measurements.notes += (
            f"the profile has under {_FEW_ENTRIES} entries in {count_of(few, 'bin')}, whose errors are "
            "too rough for least squares: make its bins wider, or leave these out of the range",
        )
    return BinnedValues(means, measurements, is_profile=True)


def members(source: Source) -> list[Histogram | Grid | Measurements]:
    """Return the objects in a source that carry a name, notes and files."""
    if isinstance(source, BinnedValues):
        return [source.grid, source.measurements]
    return list(source) if isinstance(source, Efficiency) else [source]
