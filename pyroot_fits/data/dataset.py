"""A histogram, or a pair of them, with the bins chosen for a fit."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.aliases import Mask
from ..errors import InputError
from ..estimators.kinds import HISTOGRAM, RATIO
from .effective_counts import effective_counts
from .fit_bins import FitBins
from .histogram import Edges, Histogram, centres, check_same_binning, describe_binning

Box = tuple[tuple[float, float], ...]  # an interval for each axis


class Dataset:
    """The bins whose centres lie in `fit_range` and in none of the `excluded` boxes."""

    def __init__(
        self,
        data: Histogram,
        reference: Histogram | None = None,
        fit_range: Box | None = None,
        excluded: Sequence[Box] = (),
    ) -> None:
        if reference is not None:
            check_same_binning(data, reference, "reference")
        self.data, self.reference = data, reference
        self.fit_range, self.excluded = fit_range, tuple(excluded)
        self.histograms = (data,) if reference is None else (data, reference)
        self.kind = HISTOGRAM if reference is None else RATIO
        self.edges = data.edges

        bins = np.flatnonzero(select_bins(data.edges, fit_range, excluded))
        roles = ("data", "reference")[: len(self.histograms)]
        parts = [
            effective_counts(each, bins, role) for each, role in zip(self.histograms, roles, strict=True)
        ]
        for part, role in zip(parts, roles, strict=True):
            if not part.counts.any():
                raise InputError(
                    f"every bin of the {role} in the fit range is empty: there is nothing to fit"
                )
        scale = 1 / parts[0].unit if reference is None else parts[1].unit / parts[0].unit
        self.fit_bins = FitBins(self.kind, data, bins, tuple(part.counts for part in parts), scale)
        notes = [note for source in (*self.histograms, *parts) for note in source.notes]
        if reference is not None and np.array_equal(data.counts, reference.counts):
            notes.append("the data and the reference are identical, but the errors assume independent counts")
        self.notes = tuple(dict.fromkeys(notes))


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


def select_bins(edges: Edges, fit_range: Box | None, excluded: Sequence[Box]) -> Mask:
    selected = _inside(edges, fit_range or ((-math.inf, math.inf),) * len(edges))
    if not selected.any():
        spans = " and ".join(f"{low:g} to {high:g}" for low, high in fit_range or ())
        raise InputError(f"the range {spans} holds no bin centre: the data have {describe_binning(edges)}")
    for box in excluded:
        selected &= ~_inside(edges, box)
    if not selected.any():
        raise InputError("the excluded regions cover every bin of the fit range")
    return selected


def _inside(edges: Edges, box: Box) -> Mask:
    per_axis = []
    for axis, (low, high) in zip(edges, box, strict=True):
        # A limit typed as a bin's centre takes that bin, whatever the rounding.
        centre, margin = centres(axis), 1e-9 * (axis[1:] - axis[:-1])
        per_axis.append((centre + margin >= low) & (centre - margin <= high))
    return functools.reduce(np.logical_and.outer, per_axis)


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
