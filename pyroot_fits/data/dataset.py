"""The data of one fit, with the bins or points that are chosen for it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._support.random_stream import RandomStream
from .._support.types import Array, Indices, Mask
from ..diagnostic import Note
from ..errors import InputError
from .bins import FitBins, PointBins
from .counts import CountedBins
from .entries import Entries
from .histogram import Edges, Histogram, centres
from .points import Points

Region = tuple[tuple[float, float], ...]  # an interval for each axis
_NO_REFERENCE = 1e12  # the ratio of a bin whose reference is empty


@dataclass(frozen=True)
class Condition:
    """A region of any shape: where a function of the coordinates, as `text` gives it, is not zero."""

    text: str
    function: Callable[..., Array] = dataclasses.field(compare=False)


@dataclass(frozen=True, eq=False)
class GivenData:
    """Histograms or points, with what was said about them.

    The bins or points are fitted whose centres lie in `fit_range` and in none of the `excluded` regions.
    """

    data: Histogram | Points
    reference: Histogram | None = None  # the data are then a ratio's A
    total: Histogram | None = None  # the data are then the entries that passed
    fit_range: Region | None = None
    excluded: tuple[Region | Condition, ...] = ()
    _: KW_ONLY
    same_pairs: bool = False  # the data are the reference's own entries, with weights
    full_errors: bool = False  # points keep their errors in x, and those of each side
    independent: bool = False  # no entry was filled more than once
    signed: bool | None = None  # weights can be negative; None leaves that to the contents
    scatter: float = 0.0  # the error of all points, if they have none of their own
    input_notes: tuple[Note, ...] = ()  # on the sources together


# Each is a field of `Channel` and a key of a saved fit too.
SWITCHES = tuple(field.name for field in dataclasses.fields(GivenData) if field.default is False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset(GivenData):
    """The data of one fit as they were read. `independent` and `scatter` now say what holds."""

    fit_bins: FitBins
    sources: tuple[Histogram | Points, ...]  # the data with their errors, and any reference or total
    originals: Indices | None = None  # for each of `fit_bins`, the first one that holds the same entries
    is_per_unit_width: bool = False  # the contents were divided by the widths of their bins
    notes: tuple[Note, ...] = ()  # all that the user must be told about the reading

    @classmethod
    def of_points(cls, points: Points) -> Dataset:
        """Return all of some points that the package has made itself, and that need no reading."""
        bins = PointBins(points, np.arange(len(points.values)), (points.values, np.array(points.errors)))
        return cls(points, independent=True, fit_bins=bins, sources=(points,))

    @property
    def kind(self) -> str:
        return self.fit_bins.kind

    @property
    def is_ratio(self) -> bool:
        """Whether the data are A/B of independent samples, whose level is then arbitrary."""
        return self.reference is not None and not self.same_pairs

    @functools.cached_property
    def entries(self) -> Entries | None:
        """Where within the bins the entries of the reference or the total lie, if there is one."""
        coarse = self.reference or self.total
        if coarse is None:
            return None
        finer = coarse.finer or coarse
        ends = zip(finer.edges, coarse.edges, strict=True)
        return Entries(finer, [int(np.searchsorted(centres(fine), edges[1])) for fine, edges in ends])

    @property
    def has_bins(self) -> bool:
        """Whether each entry stands for a bin. Points need not, and the settings of a scan do not."""
        if isinstance(self.data, Histogram):
            return self.data.settings is None
        return bool(self.data.widths and np.any(self.fit_bins.widths()))

    def has_note(self, code: str) -> bool:
        return any(note.code == code for note in self.notes)

    def draw(self, bins: FitBins, prediction: Array, random: RandomStream) -> FitBins:
        """Draw a toy of the fitted `bins`, in which mirror images are equal, as they are in the data."""
        return self._mirrored(bins, bins.draw(prediction, random))

    def resample(self, bins: FitBins, random: RandomStream) -> FitBins:
        """Do as `draw` does, around the observed values.

        Both counts of a ratio are drawn. At a fixed sum N, their scatter would be too small by 1/N.
        """
        if isinstance(bins, CountedBins) and not bins.weights:
            counts = tuple(map(random.poisson, bins.observed))
            return self._mirrored(bins, dataclasses.replace(bins, observed=counts))
        return self.draw(bins, np.nan_to_num(bins.error_bars()[0], posinf=_NO_REFERENCE), random)

    def _mirrored(self, bins: FitBins, toy: FitBins) -> FitBins:
        if self.originals is None or len(toy) < len(bins):
            return toy
        copied = toy.take(self.originals)
        return dataclasses.replace(copied, indices=bins.indices, multiplicity=bins.multiplicity)

    @property
    def edges(self) -> Edges:
        """Return the edges of the histogram. Points have none."""
        return self.data.edges if isinstance(self.data, Histogram) else ()

    @property
    def dimensions(self) -> int:
        return self.data.dimensions

    @functools.cached_property
    def spans(self) -> tuple[tuple[float, float], ...]:
        """Return on each axis the lowest and the highest edge of the fitted bins."""
        if isinstance(self.data, Points):
            axes = zip(self.fit_bins.centres(), self.fit_bins.widths(), strict=True)
            return tuple((float((x - width / 2).min()), float((x + width / 2).max())) for x, width in axes)
        if len(self.fit_bins) == self.data.counts.size:
            return tuple((float(edges[0]), float(edges[-1])) for edges in self.edges)
        used = np.zeros(self.data.shape, bool)
        used.ravel()[self.fit_bins.indices] = True
        everything = set(range(self.dimensions))
        rows = (np.flatnonzero(used.any(axis=tuple(everything - {axis}))) for axis in sorted(everything))
        return tuple(
            (float(edges[used[0]]), float(edges[used[-1] + 1]))
            for edges, used in zip(self.edges, rows, strict=True)
        )


def select_bins(
    data: Histogram | Points, fit_range: Region | None, excluded: Sequence[Region | Condition]
) -> Mask:
    selected = np.ones(data.shape, bool) if fit_range is None else _inside(data, fit_range)
    if not selected.any():
        spans = " and ".join(f"{low:g} to {high:g}" for low, high in fit_range or ())
        what = "point" if isinstance(data, Points) else "bin centre"
        raise InputError(f"the range {spans} holds no {what}: the data have {data.describe_extent()}")
    for region in excluded:
        if isinstance(region, Condition):
            places = data.coordinates if isinstance(data, Points) else np.ix_(*data.middles)
            selected &= region.function(*places) == 0
        else:
            selected &= ~_inside(data, region)
    if not selected.any():
        raise InputError("the excluded regions cover every bin of the fit range")
    return selected


def _inside(data: Histogram | Points, box: Region) -> Mask:
    join: Callable[[Mask, Mask], Mask]
    if isinstance(data, Points):
        axes, join = [(x, 1e-9 * np.ptp(x) / len(x)) for x in data.coordinates], np.logical_and
    else:
        axes, join = (
            [(x, 1e-9 * np.diff(axis)) for x, axis in zip(data.middles, data.edges, strict=True)],
            np.logical_and.outer,
        )
    # A limit typed as a bin's centre takes that bin, whatever the rounding.
    margins = [margin + 2 * np.spacing(np.abs(x)) for x, margin in axes]
    within = zip(axes, margins, box, strict=True)
    return functools.reduce(join, [(x + m >= low) & (x - m <= high) for (x, _), m, (low, high) in within])
