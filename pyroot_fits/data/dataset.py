"""The data of one fit, with the bins or points that are chosen for it."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support.types import Indices, Mask
from ..errors import InputError
from ..estimators.kinds import POINTS
from .effective_counts import effective_counts
from .fit_bins import FitBins
from .histogram import Edges, Histogram, centres, check_same_binning
from .points import Points
from .same_pairs import same_pairs_bins
from .weights import EffectiveCounts, counted_bins, efficiency_bins

Box = tuple[tuple[float, float], ...]  # an interval for each axis


class Dataset:
    """The bins, or points, whose centres lie in `fit_range` and in none of the `excluded` boxes.

    With a `reference` the data are a ratio's A. With a `total` they are the entries that passed.
    `same_pairs` says that they are the reference's own entries, with weights.
    """

    def __init__(
        self,
        data: Histogram | Points,
        reference: Histogram | None = None,
        fit_range: Box | None = None,
        excluded: Sequence[Box] = (),
        *,
        total: Histogram | None = None,
        same_pairs: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        if reference is not None and total is not None:
            raise InputError("give a reference for a ratio or a total for an efficiency, not both")
        if same_pairs and reference is None:
            raise InputError("same_pairs needs a reference: the same pairs without their weights")
        self.data, self.reference, self.total, self.same_pairs = data, reference, total, same_pairs
        self.fit_range, self.excluded = fit_range, tuple(excluded)
        self.sources = tuple(each for each in (data, reference, total) if each is not None)
        self.fit_bins, own_notes = self.bins_at(np.flatnonzero(select_bins(data, fit_range, excluded)))
        self.kind = self.fit_bins.kind
        read = (note for source in self.sources for note in source.notes)
        self.notes = tuple(dict.fromkeys([*read, *notes, *own_notes]))

    def bins_at(self, indices: Indices) -> tuple[FitBins, Sequence[str]]:
        """Some bins in the form that estimators take, and what the user must be told about them."""
        data = self.data
        if isinstance(data, Points):
            if len(self.sources) > 1:
                raise InputError("points are values with errors already: they take no reference or total")
            return _points(data, indices), ()
        if self.total is not None:
            check_same_binning(data, self.total, "total")
            return _efficiency(data, self.total, indices)
        if self.reference is None:
            counts = _filled(data, indices, "data")
            return counted_bins(data, indices, counts), counts.notes
        check_same_binning(data, self.reference, "reference")
        if self.same_pairs:
            return same_pairs_bins(data, self.reference, indices)
        signal, reference = _filled(data, indices, "data"), _filled(self.reference, indices, "reference")
        notes = [*signal.notes, *reference.notes]
        if np.array_equal(data.counts, self.reference.counts):
            notes.append("the data and the reference are identical, but the errors assume independent counts")
        return counted_bins(data, indices, signal, reference), notes

    @property
    def edges(self) -> Edges:
        """Those of the histogram. Points have none."""
        return self.data.edges if isinstance(self.data, Histogram) else ()

    @property
    def dimensions(self) -> int:
        return self.data.dimensions

    @functools.cached_property
    def spans(self) -> tuple[tuple[float, float], ...]:
        """On each axis, from the lowest to the highest edge of the fitted bins."""
        if isinstance(self.data, Points):
            axes = zip(self.fit_bins.centres(), self.fit_bins.widths(), strict=True)
            return tuple((float((x - width / 2).min()), float((x + width / 2).max())) for x, width in axes)
        used = np.zeros(self.data.shape, bool)
        used.ravel()[self.fit_bins.indices] = True
        everything = set(range(self.dimensions))
        rows = (np.flatnonzero(used.any(axis=tuple(everything - {axis}))) for axis in sorted(everything))
        return tuple(
            (float(edges[each[0]]), float(edges[each[-1] + 1]))
            for edges, each in zip(self.edges, rows, strict=True)
        )


class EmptyDataError(InputError):
    """The fit range holds no entry."""


def _filled(histogram: Histogram, indices: Indices, role: str) -> EffectiveCounts:
    counts = effective_counts(histogram, indices, role)
    if not counts.counts.any():
        raise EmptyDataError(f"every bin of the {role} in the fit range is empty: there is nothing to fit")
    return counts


def _efficiency(passed: Histogram, total: Histogram, indices: Indices) -> tuple[FitBins, Sequence[str]]:
    effective_counts(passed, indices, "data")  # refuses what is no count
    trials = _filled(total, indices, "total")
    contents, totals = passed.counts.ravel()[indices], total.counts.ravel()[indices]
    if (excess := contents > totals * (1 + 1e-6)).any():
        first = int(excess.argmax())
        raise InputError(
            f"{passed.describe_bin(indices[first])} has {contents[first]:g} passed out of a total of "
            f"{totals[first]:g}: the data must be a part of the total; for a ratio, use `reference`"
        )
    squares = contents if passed.variances is None else passed.variances.ravel()[indices]
    return efficiency_bins(passed, indices, contents, squares, trials), trials.notes


def _points(points: Points, indices: Indices) -> FitBins:
    values, errors = points.values[indices], points.errors[indices]
    if (wrong := ~(np.isfinite(values) & np.isfinite(errors) & (errors > 0))).any():
        first = int(wrong.argmax())
        raise InputError(
            f"{points.describe_bin(indices[first])} is {values[first]:g} ± {errors[first]:g}: least squares "
            "needs a finite value and an error above zero; correct it, or leave it out with `exclude`"
        )
    return FitBins(POINTS, points, indices, (values, errors))


def parse_selection(fit_range: Any, exclude: Any, dimensions: int) -> tuple[Box | None, list[Box]]:
    box = None if fit_range is None else _box(fit_range, dimensions, "the range")
    if exclude is None:
        return box, []
    if not is_sequence(exclude):
        raise InputError(f"exclude must be a list of regions, each (low, high), not {exclude!r}")
    one_region = _is_interval(exclude) or (dimensions > 1 and any(map(_is_interval, exclude)))
    return box, [
        _box(each, dimensions, "an excluded region") for each in ([exclude] if one_region else exclude)
    ]


def select_bins(data: Histogram | Points, fit_range: Box | None, excluded: Sequence[Box]) -> Mask:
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


def _inside(data: Histogram | Points, box: Box) -> Mask:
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
    """(low, high), where None stands for no bound."""
    if not _is_interval(value):
        raise InputError(f"{what} must be (low, high), not {value!r}")
    low = -math.inf if value[0] is None else float(value[0])
    high = math.inf if value[1] is None else float(value[1])
    if not low < high:
        raise InputError(f"{what} must run from low to high, not from {low:g} to {high:g}")
    return low, high


def _box(value: Any, dimensions: int, what: str) -> Box:
    intervals = [value] if _is_interval(value) or not is_sequence(value) else value
    box = tuple(parse_interval((None, None) if each is None else each, what) for each in intervals)
    if len(box) != dimensions:
        raise InputError(
            f"{what} needs one (low, high) for each axis: the data have {dimensions}, and it has {len(box)}; "
            "-inf to inf takes a whole axis"
        )
    return box
