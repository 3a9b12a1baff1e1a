"""Values with labelled errors as their source holds them, and the choice of the points to be fitted."""

from __future__ import annotations

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.tables import count_of
from .._support.types import Array, Mask
from ..data.histogram import Histogram, are_counts, centres
from ..data.points import ASYMMETRIC, SUM_UNUSED, Points
from ..diagnostic import Assumption, Note
from ..errors import InputError
from .contents import is_divided_efficiency
from .grid import Grid, Selection, is_numbering, labelled_bins, lies_within, numbers_in

_ALL = ("total", "all")

COUNTS_AS_POINTS = Note(
    "counts-as-points",
    "these points are counts with errors √N, on which least squares is biased low: "
    "without points=True (--points) they are fitted by their likelihood",
)

SPREADS_UNUSED = Note("spreads-unused", "the errors are those of the means, not the spreads of option 's'")
_FEW_ENTRIES = 10
_ROUNDED = 1.2  # an error with one digit may be too large by this factor
_ROUNDING_OF_A_SPREAD = 3e-7  # of the mean: ROOT takes the root of a difference of squares


# Choosing among labelled errors


class Uncertainty(NamedTuple):
    """One source of error. Its signs do not count."""

    label: str
    down: Array
    up: Array
    note: Note | None = None  # for a user who chooses it


def combine(available: Sequence[Uncertainty], wanted: Any, what: str) -> tuple[Array, Array, list[Note]]:
    """Add the errors with the `wanted` labels in quadrature.

    Return each point's error, its lower and upper one as two rows, and notes on what was done.
    """
    chosen = _without_sums(_choose(available, wanted, what))
    labels = ", ".join(dict.fromkeys(repr(error.label) for error in chosen))
    notes = [error.note for error in chosen if error.note]
    others = [other.label for other in available if not any(other is one for one in chosen)]
    if wanted is not None:  # only those that the user may have meant too
        others = [
            other for other in others if _plain(other).startswith(tuple(map(_plain, error_labels(wanted))))
        ]
    if others:
        notes.append(
            Note(
                "other-errors-unused",
                f"the errors are {labels}, without {', '.join(map(repr, others))}; errors= (--errors) "
                "chooses",
            )
        )
    if any(_is_systematic(error.label) for error in chosen):
        notes.append(
            Note(
                "systematic-errors",
                f"the errors {labels} are taken as independent, which systematic ones rarely are",
            )
        )
    if any(not np.allclose(abs(error.down), abs(error.up), 1e-6, 0, equal_nan=True) for error in chosen):
        notes.append(ASYMMETRIC)
    sides = np.hypot.reduce([np.abs([error.down, error.up]) for error in chosen], axis=0)
    return _in_quadrature(chosen), sides, list(dict.fromkeys(notes))


def _in_quadrature(errors: Sequence[Uncertainty]) -> Array:
    return np.hypot.reduce([(abs(error.down) + abs(error.up)) / 2 for error in errors], axis=0)


def _without_sums(chosen: list[Uncertainty]) -> list[Uncertainty]:
    """Count no error twice: a total stands for its parts, if its label or its numbers show it to be one."""
    for total in chosen:
        rest = [other for other in chosen if other is not total]
        is_statistical = _is_statistical(total.label)
        is_of_one_kind = is_statistical or (
            "sys" in _plain(total.label) and "stat" not in _plain(total.label)
        )
        same_kind = [other for other in rest if _is_statistical(other.label) == is_statistical]
        if re.search(r"(?i)(?<![a-z])tot|(?-i:Tot)|stat.*(?:[+⊕]|oplus).*sys", total.label):
            parts = same_kind if is_of_one_kind else rest
            # `stat + uncorr. sys` does not hold `corr. sys`, and no sum is smaller than a part.
            size, own = _in_quadrature([total]), _correlation(total.label)
            parts = [
                part
                for part in parts
                if (not own or _correlation(part.label) == own or _is_statistical(part.label))
                and np.mean(_in_quadrature([part]) > _ROUNDED * size) < 0.5
            ]
        else:
            sums = (group for group in (rest, same_kind) if len(group) > 1)
            size = _in_quadrature([total])
            parts = next(
                (
                    group
                    for group in sums
                    if len(size) > 3 and np.allclose(_in_quadrature(group), size, 2e-3, 0) and np.ptp(size)
                ),
                [],
            )
        if parts:
            return _without_sums([other for other in chosen if not any(other is part for part in parts)])
    return chosen


def _correlation(label: str) -> str:
    found = re.search(r"(?i)(un|non)?[ _-]?corr", label)
    return "" if found is None else "uncorrelated" if found[1] else "correlated"


def _choose(available: Sequence[Uncertainty], wanted: Any, what: str) -> list[Uncertainty]:
    """Return the errors with the `wanted` labels; by default the statistical ones."""
    labels = [error.label for error in available]
    choices = f"{', '.join(map(repr, labels))}; or 'total' for all in quadrature"
    if wanted is None:
        plain = [index for index, label in enumerate(labels) if not _is_systematic(label)]
        chosen = [index for index in plain if _is_statistical(labels[index])]
        chosen = chosen or (plain if len(plain) == 1 else [0] if len(labels) == 1 else [])
        if not chosen:
            raise InputError(
                f"no error of {what} is labelled statistical: choose with errors= (--errors) among {choices}"
            )
        return [available[index] for index in chosen]
    chosen = []
    for label in error_labels(wanted):
        if not (matches := _matching(labels, label)):
            raise InputError(f"{what} has no errors labelled {label!r}; the choices are: {choices}")
        chosen += matches
    return [available[index] for index in sorted(set(chosen))]


def error_labels(wanted: Any) -> tuple[str, ...]:
    given = wanted if isinstance(wanted, list | tuple) else [wanted]
    if not given or not all(isinstance(label, str | numbers.Integral) for label in given):
        raise InputError(
            "errors takes labels, such as 'stat'; for errors as numbers, pass Points(x, y, errors)"
        )
    return tuple(map(str, given))


def _matching(labels: Sequence[str], wanted: str) -> list[int]:
    """Match the whole label, or else its beginning: `sys` takes `sys,detector` and `syst. (lumi)`.

    A label that repeats is numbered, and `sys` then takes `sys 2` too.
    """
    key, keys = _plain(wanted), [_plain(label) for label in labels]
    for matches in (
        [re.fullmatch(rf"{re.escape(wanted)}( \d+)?", label) and wanted in labels for label in labels],
        [known == key for known in keys],
        [
            key in _ALL and known.startswith("tot") and "sys" not in known and "stat" not in known
            for known in keys
        ],
        [key in _ALL] * len(keys),
        [key in ("stat", "statistical") and _is_statistical(label) for label in labels],
        [
            key in ("sys", "syst", "systematic") and "sys" in known and "stat" not in known[:4]
            for known in keys
        ],
        [bool(key) and known.startswith(key) for known in keys],
    ):
        if any(matches):
            return [index for index, match in enumerate(matches) if match]
    return []


def _plain(label: str) -> str:
    return re.sub(r"[\W_]+", "", label.casefold())


def _is_systematic(label: str) -> bool:
    """Tell whether an error is systematic. A total is, since it holds systematic errors."""
    key = _plain(label)
    return "sys" in key or "lumi" in key or (key.startswith("tot") and "stat" not in key)


def _is_statistical(label: str) -> bool:
    return re.search(r"stat(?!e|io)", label, re.IGNORECASE) is not None and not _is_systematic(label)


# Measurements


class Coordinate(NamedTuple):
    places: Array
    title: str = ""
    widths: Array | None = None  # of the points' bins
    errors: Array | None = None
    labels: tuple[str, ...] | None = None  # if its values are texts, which the places number
    offsets: Array | None = None  # from the places to the middles of their bins, if they are not there

    @classmethod
    def of_bins(cls, low: Array, high: Array, title: str, places: Array | None = None) -> Coordinate:
        """Return the middles of bins, unless the source `places` its points elsewhere in them."""
        with np.errstate(invalid="ignore"):  # a bin may be open at one end
            middles, widths = (low + high) / 2, abs(high - low)
            places = middles if places is None else np.where(np.isnan(places), middles, places)
            widths = np.where(np.isfinite(widths), widths, 0.0)
            offsets = np.where(abs(places - middles) > 1e-3 * widths, middles - places, 0.0)
        offsets[(widths == 0) | ~np.isfinite(offsets)] = 0
        return cls(
            places, title, widths if widths.any() else None, offsets=offsets if offsets.any() else None
        )


@dataclass
class Measurements:
    """Values with labelled errors, as their source holds them. A value that is NaN is missing."""

    coordinates: list[Coordinate]
    values: Array
    uncertainties: list[Uncertainty]
    name: str = ""
    value_title: str = ""
    titles_are_markup: bool = False
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    summed_errors: Array | None = None  # lower and upper, as SetSumErrorsMode adds them

    @classmethod
    def of_points(cls, points: Points) -> Measurements:
        widths, x_errors, labels, offsets = (
            per_axis or [None] * points.dimensions
            for per_axis in (points.widths, points.x_errors, None, points.offsets)
        )
        return cls(
            list(map(Coordinate, points.coordinates, points.axis_titles, widths, x_errors, labels, offsets)),
            points.values,
            [Uncertainty("error", *points.sides)],
            *(points.name, points.value_title, points.titles_are_markup, points.notes, points.files),
            points.assumptions,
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
        return any(np.any(error.down) or np.any(error.up) for error in self.uncertainties)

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
        if unplaced := int((selected & ~placed & ~np.isnan(self.values) & ~is_empty).sum()):
            notes.append(
                Note(
                    "unplaced-points",
                    f"left out {count_of(unplaced, 'point')} without a place, as in an open bin",
                )
            )
        if lacking := int((selected & ~used).sum()) - unplaced:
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
            if np.ptp(self.coordinates[number].places[used]) and not self._follows(
                number, selection.kept, used
            ):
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
        if points.widths and any(axis.offsets is not None for axis in kept):
            points.offsets = tuple(
                np.zeros(used.sum()) if axis.offsets is None else axis.offsets[used] for axis in kept
            )
        points.titles_are_markup, points.files = self.titles_are_markup, self.files
        points.sides, points.assumptions = sides[:, used], self.assumptions
        points.notes = tuple(dict.fromkeys([*self.notes, *notes, *points.notes]))
        return points

    def errors(self) -> Array:
        """Return the statistical errors of all points."""
        return combine(self.uncertainties, None, self.name)[0]

    def _follows(self, axis: int, kept: Sequence[int], used: Mask) -> bool:
        """Tell whether an axis only rises or falls with the kept one, as centrality does with Npart."""
        x, other = (self.coordinates[number].places[used] for number in (kept[0], axis))
        order = np.argsort(x)
        return len(kept) == 1 and abs(np.sign(np.diff(x[order]) * np.diff(other[order])).sum()) == len(x) - 1

    def _selected(self, selection: Selection) -> Mask:
        selected = np.ones(len(self.values), bool)
        for number, wanted in selection.wanted.items():
            places, _, widths, _, labels, offsets = self.coordinates[number]
            if labels:
                selected &= np.isin(places, labelled_bins(labels, wanted, selection.describe(number)))
            elif isinstance(wanted, numbers.Real):
                half = 0 if widths is None else widths / 2
                apart = float(wanted) - (places if offsets is None else places + offsets)
                selected &= np.isclose(places, float(wanted), 1e-6, 0) | ((-half <= apart) & (apart < half))
            else:
                selected &= lies_within(places, abs(places), wanted, selection.describe(number))
            if not selected.any():
                raise InputError(
                    f"the selection {wanted} of {selection.describe(number)} holds no point: "
                    f"they lie from {np.nanmin(places):g} to {np.nanmax(places):g}"
                )
        return selected


# What else a reader can find in a source


class Efficiency(NamedTuple):
    passed: Grid
    total: Grid


@dataclass
class BinnedValues:
    """Points stored as a histogram, such as a profile. `grid` has their values and variances."""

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
            axis.places[index.ravel()],
            axis.title,
            None if axis.widths is None else axis.widths[index.ravel()],
        )
        for axis, index in zip(along, cells, strict=True)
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
