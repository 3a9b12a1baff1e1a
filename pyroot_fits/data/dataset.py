"""A `Dataset` is the data of one fit, with the bins or points that are chosen for it."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support.random_stream import RandomStream
from .._support.types import Array, Indices, Mask
from ..diagnostic import Note
from ..errors import InputError
from .histogram import Edges, Histogram, centres, check_same_binning
from .kinds.binomial_bins import EfficiencyBins, RatioBins
from .kinds.fit_bins import FitBins
from .kinds.histogram_bins import HistogramBins
from .kinds.mean_weight_bins import MeanWeightBins
from .kinds.point_bins import PointBins
from .kinds.signed_bins import SignedBins, SignedEfficiencyBins, SignedRatioBins
from .points import Points
from .repeated_entries import find_repeats
from .signed_sums import SignedSums
from .uncertainties import ASYMMETRIC, FROM_SCATTER, SUM_UNUSED, X_ERRORS_UNUSED

Region = tuple[tuple[float, float], ...]  # an interval for each axis


class Dataset:
    """These are the bins, or points, whose centres lie in `fit_range` and in none of the `excluded` boxes.

    With a `reference` the data are a ratio's A. With a `total` they are the entries that passed.
    `same_pairs` says that they are the reference's own entries, with weights. Unless the entries are said to
    be `independent`, `repeats` has those that were filled more than once. With `full_errors`, points keep
    their errors in x and those of each side. Unless `signed` says so, the data tell if weights can
    be negative. Points without errors all get the error `scatter`, which is zero for any other data.
    """

    def __init__(
        self,
        data: Histogram | Points,
        reference: Histogram | None = None,
        fit_range: Region | None = None,
        excluded: Sequence[Region] = (),
        *,
        total: Histogram | None = None,
        same_pairs: bool = False,
        independent: bool = False,
        full_errors: bool = False,
        signed: bool | None = None,
        scatter: float = 1.0,
        notes: Sequence[Note] = (),
    ) -> None:
        if reference is not None and total is not None:
            raise InputError("give a reference for a ratio or a total for an efficiency, not both")
        if same_pairs and reference is None:
            raise InputError("same_pairs needs a reference: the same pairs without their weights")
        if full_errors and not isinstance(data, Points):
            raise InputError("full_errors (--full-errors) is for measured points, such as those of a TGraph")
        self.full_errors, self._signed, self._given_notes = full_errors, signed, notes
        self.data, self.reference, self.total, self.same_pairs = data, reference, total, same_pairs
        self.fit_range, self.excluded = fit_range, tuple(excluded)
        indices, self.scatter = np.flatnonzero(select_bins(data, fit_range, excluded)), 0.0
        if isinstance(data, Points) and not (data.errors.any() or (full_errors and data.x_errors)):
            data, self.scatter, notes = data.with_error(scatter), scatter, [*notes, FROM_SCATTER]
        self.sources = tuple(each for each in (data, reference, total) if each is not None)
        for other in self.sources[1:]:
            if isinstance(data, Points):
                raise InputError("points are values with errors already: they take no reference or total")
            check_same_binning(data, other, "reference" if total is None else "total")  # type: ignore[arg-type]
        roles, nested = ("data", "reference" if total is None else "total"), same_pairs or total is not None
        self.repeats = (
            None if independent else find_repeats(self.sources, indices, roles[: len(self.sources)], nested)
        )
        sources = self.repeats.sources if self.repeats else self.sources
        read_bins = PointBins.read_in_full if full_errors else self._kind(sources, indices).read
        self.fit_bins, own_notes = read_bins(sources, indices)
        if self.repeats:
            self.fit_bins = self.fit_bins.repeated(self.repeats.factors, self.repeats.multiplicity)
        self.kind = self.fit_bins.kind
        used = (ASYMMETRIC, SUM_UNUSED, X_ERRORS_UNUSED) if full_errors else ()
        read = (note for source in self.sources for note in source.notes if note not in used)
        self.notes = tuple(
            dict.fromkeys([*read, *notes, *(self.repeats.notes if self.repeats else ()), *own_notes])
        )

    def _kind(self, sources: Sequence[Any], indices: Indices) -> type[FitBins]:
        """This is the one place where the kind of the data is decided."""
        if isinstance(self.data, Points):
            return PointBins
        if self.same_pairs:
            return MeanWeightBins
        weighted = [SignedSums.of(each, indices) for each in sources if each.variances is not None]
        if self.total is not None and len(weighted) == 2:
            weighted.append(weighted[1].less(weighted[0]))  # those that failed
        is_signed = self._signed
        if is_signed is None:
            is_signed = any(each.is_signed for each in self.sources if isinstance(each, Histogram)) or any(
                each.has_negative_weights() for each in weighted
            )
        is_signed = is_signed and bool(weighted)
        if self.total is not None:
            return SignedEfficiencyBins if is_signed else EfficiencyBins
        if self.reference is not None:
            return SignedRatioBins if is_signed else RatioBins
        return SignedBins if is_signed else HistogramBins

    def changed(
        self, *, independent: bool = False, full_errors: bool = False, scatter: float = 0.0
    ) -> Dataset:
        """Return the same data, read with one of these switched on, or with another `scatter`."""
        return Dataset(
            self.data,
            self.reference,
            self.fit_range,
            self.excluded,
            total=self.total,
            same_pairs=self.same_pairs,
            independent=independent or not self.repeats,
            full_errors=full_errors or self.full_errors,
            signed=self._signed,
            scatter=scatter or self.scatter or 1.0,
            notes=self._given_notes,
        )

    def draw(self, bins: FitBins, prediction: Array, random: RandomStream) -> FitBins:
        """Draw a toy of the fitted `bins`, in which mirror images are equal, as they are in the data."""
        toy = bins.draw(prediction, random)
        if self.repeats is None or self.repeats.originals is None or len(toy) < len(bins):
            return toy
        copied = toy.take(self.repeats.originals)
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
            (float(edges[each[0]]), float(edges[each[-1] + 1]))
            for edges, each in zip(self.edges, rows, strict=True)
        )


def parse_selection(fit_range: Any, exclude: Any, dimensions: int) -> tuple[Region | None, list[Region]]:
    box = None if fit_range is None else _box(fit_range, dimensions, "the range")
    if exclude is None:
        return box, []
    if not is_sequence(exclude):
        raise InputError(f"exclude must be a list of regions, each (low, high), not {exclude!r}")
    one_region = _is_interval(exclude) or (dimensions > 1 and any(map(_is_interval, exclude)))
    return box, [
        _box(each, dimensions, "an excluded region") for each in ([exclude] if one_region else exclude)
    ]


def select_bins(data: Histogram | Points, fit_range: Region | None, excluded: Sequence[Region]) -> Mask:
    selected = np.ones(data.shape, bool) if fit_range is None else _inside(data, fit_range)
    if not selected.any():
        spans = " and ".join(f"{low:g} to {high:g}" for low, high in fit_range or ())
        what = "point" if isinstance(data, Points) else "bin centre"
        raise InputError(f"the range {spans} holds no {what}: the data have {data.describe_extent()}")
    for box in excluded:
        selected &= ~_inside(data, box)
    if not selected.any():
        raise InputError("the excluded regions cover every bin of the fit range")
    return selected


def _inside(data: Histogram | Points, box: Region) -> Mask:
    join: Callable[[Mask, Mask], Mask]
    if isinstance(data, Points):
        axes, join = [(x, 1e-9 * np.ptp(x) / len(x)) for x in data.coordinates], np.logical_and
    else:
        axes, join = [(centres(axis), 1e-9 * np.diff(axis)) for axis in data.edges], np.logical_and.outer
    # A limit typed as a bin's centre takes that bin, whatever the rounding.
    margins = [margin + 2 * np.spacing(np.abs(x)) for x, margin in axes]
    within = zip(axes, margins, box, strict=True)
    return functools.reduce(join, [(x + m >= low) & (x - m <= high) for (x, _), m, (low, high) in within])


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_interval(value: Any) -> bool:
    if not (is_sequence(value) and len(value) == 2):
        return False
    return all(end is None or isinstance(end, numbers.Real) for end in value)


def parse_interval(value: Any, what: str) -> tuple[float, float]:
    """Return (low, high), where None stands for no bound."""
    if not _is_interval(value):
        raise InputError(f"{what} must be (low, high), not {value!r}")
    low = -math.inf if value[0] is None else float(value[0])
    high = math.inf if value[1] is None else float(value[1])
    if not low < high:
        raise InputError(f"{what} must run from low to high, not from {low:g} to {high:g}")
    return low, high


def _box(value: Any, dimensions: int, what: str) -> Region:
    intervals = [value] if _is_interval(value) or not is_sequence(value) else value
    box = tuple(parse_interval((None, None) if each is None else each, what) for each in intervals)
    if len(box) != dimensions:
        raise InputError(
            f"{what} needs one (low, high) for each axis: the data have {dimensions}, and it has {len(box)}; "
            "-inf to inf takes a whole axis"
        )
    return box
