"""The package's own histogram: a private copy of contents, variances and edges."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array, Indices
from ..diagnostic import Assumption, Note
from ..errors import InputError

MAX_BINS = 400**3

SINGLE_PRECISION = 1e-5  # what a few operations on a TH1F may lose

Edges = tuple[Array, ...]


SUMMANDS = "the added pairs"
_MOST_GROUPS = 64
# For a description of the parts and an axis of the histogram: a row for each part, along that axis.
Parts = dict[tuple[str, int], Array]


class Histogram:
    """Bin contents in one to three dimensions, without under- and overflow.

    counts: the contents, as an array. The histogram's `shape` and `dimensions` are that array's.
    edges: an array for each axis, or just the array in one dimension. The default is unit bins from 0.
    variances: the sums of squared weights of a weighted or scaled histogram; None for plain counts.
    name, axis_titles: the texts for messages and figures.

    Independent histograms of one binning add, with `+` or `sum`. They also subtract, and can be multiplied
    or divided by a number. The variances follow.

    >>> (Histogram([1, 2]) + Histogram([3, 4])).counts
    array([4., 6.])
    >>> difference = Histogram([1, 8]) - 0.5 * Histogram([4, 4])
    >>> difference.counts, difference.variances
    (array([-1.,  6.]), array([2., 9.]))
    """

    value_title = ""  # only points name what they measure
    title = ""
    axis_names: tuple[str, ...] = ()
    finer: Histogram | None = None  # of a reference or a total: itself, before `rebin` merged its bins
    assumptions: tuple[Assumption, ...] = ()  # how a table was read
    settings: Array | None = None  # of a scan: where each entry was measured; the edges then only lie between
    is_signed = False  # known to have negative weights, even if no bin shows it

    def __init__(
        self,
        counts: ArrayLike,
        edges: ArrayLike | Sequence[ArrayLike] | None = None,
        *,
        variances: ArrayLike | None = None,
        name: str = "",
        axis_titles: Sequence[str] = (),
    ) -> None:
        self.counts = frozen_copy(counts, "counts")
        if not 1 <= self.counts.ndim <= 3 or self.counts.size == 0:
            raise InputError(f"the counts need one to three axes and a bin, but have shape {self.shape}")
        self.variances = None if variances is None else frozen_copy(variances, "variances")
        if self.variances is not None and self.variances.shape != self.shape:
            raise InputError(f"the variances have shape {self.variances.shape}, the counts {self.shape}")
        self.edges = checked_edges(edges, self.shape)
        self.name = name
        self.axis_titles = (*axis_titles, "", "", "")[: self.counts.ndim]
        self.titles_are_markup = False  # those of ROOT's own histograms are TLatex
        self.notes: tuple[Note, ...] = ()  # what a reader found that the user must be told
        self.files: tuple[Path, ...] = ()
        self.labels: tuple[tuple[str, ...] | None, ...] = (None,) * self.counts.ndim  # of category axes
        self.parts: Parts = {}  # what was summed to make it

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def dimensions(self) -> int:
        return self.counts.ndim

    @property
    def file(self) -> Path | None:
        return self.files[0] if self.files else None

    def centres_of(self, indices: Indices) -> tuple[Array, ...]:
        """Return the coordinates of some bins, given by their flat indices."""
        return self._along_axes(self.middles, indices)

    def widths_of(self, indices: Indices) -> tuple[Array, ...]:
        return self._along_axes(self.sizes, indices)

    @functools.cached_property
    def middles(self) -> list[Array]:
        """The centres of the bins on each axis."""
        return [centres(axis) for axis in self.edges] if self.settings is None else [self.settings]

    @functools.cached_property
    def sizes(self) -> list[Array]:
        """The widths of the bins on each axis. A scan has none."""
        return [np.diff(axis) for axis in self.edges] if self.settings is None else [np.zeros(self.shape)]

    def _along_axes(self, per_axis: list[Array], indices: Indices) -> tuple[Array, ...]:
        per_bin = (indices,) if self.dimensions == 1 else np.unravel_index(indices, self.shape)
        return tuple(values[index] for values, index in zip(per_axis, per_bin, strict=True))

    def describe_extent(self) -> str:
        return describe_binning(self.edges)

    def __repr__(self) -> str:
        return f"<Histogram {self.name!r}: {self.describe_extent()}>"

    def describe_bin(self, flat_index: int) -> str:
        if self.settings is not None:
            return f"the setting {self.settings[flat_index]:.11g}"
        indices = np.unravel_index(flat_index, self.shape)
        spans = [f"{axis[i]:.11g} to {axis[i + 1]:.11g}" for axis, i in zip(self.edges, indices, strict=True)]
        numbers = ", ".join(str(index + 1) for index in indices)
        label = numbers if len(indices) == 1 else f"({numbers})"
        return f"bin {label} (counted from 1; {', '.join(spans)})"

    def __add__(self, other: Histogram) -> Histogram:
        if not isinstance(other, Histogram):
            return NotImplemented
        first, second = matched_by_label([self, other])
        check_same_binning(first, second, "histogram added to them")
        counts, variances = first.counts + second.counts, None
        if first.variances is not None or second.variances is not None:
            variances = first._variances_or_counts() + second._variances_or_counts()
        for summand in (first, second):
            is_unfit = summand.variances is None and not are_counts(summand.counts)
            if is_unfit and (variances is not None or are_counts(counts)):
                raise hidden_by_summing(summand.name)
        total = first._with(counts, first.edges, variances)
        total.name = " + ".join(filter(None, (first.name, second.name)))
        total.labels, total.is_signed = first.labels, first.is_signed or second.is_signed
        total.assumptions = tuple(dict.fromkeys(first.assumptions + second.assumptions))
        total.files = tuple(dict.fromkeys(first.files + second.files))
        total.notes = tuple(dict.fromkeys(first.notes + second.notes))
        if first.files and first.name == second.name and np.array_equal(first.counts, second.counts):
            total.notes += (
                Note(
                    "added-to-itself",
                    f"{first.name} is added to itself, but the errors assume independent counts",
                ),
            )
        total.parts = parts_of_sum([(summand.counts, summand.parts) for summand in (first, second)])
        return total

    def __radd__(self, start: int) -> Histogram:
        """Let `sum` start from 0."""
        return self if isinstance(start, int) and start == 0 else NotImplemented

    def __mul__(self, factor: float) -> Histogram:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        if not math.isfinite(factor):
            raise InputError(f"a histogram cannot be scaled by {factor}")
        if self.variances is None and not are_counts(self.counts):
            raise hidden_by_summing(self.name)
        scaled = self.times(float(factor))
        scaled.labels, scaled.is_signed = self.labels, self.is_signed or factor < 0
        scaled.parts = {key: rows * factor for key, rows in self.parts.items()}
        return scaled

    def times(self, factors: Array | float) -> Histogram:
        """Return a copy in which each bin is scaled by its own factor."""
        return self._with(self.counts * factors, self.edges, self._variances_or_counts() * factors**2)

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that NumPy's numbers leave a product to `__rmul__`

    def __truediv__(self, divisor: float) -> Histogram:
        if isinstance(divisor, Histogram):
            raise InputError("do not divide histograms: pass the denominator to `fit` as the `reference`")
        return self * (1 / divisor)

    def __neg__(self) -> Histogram:
        return self * -1

    def __sub__(self, other: Histogram) -> Histogram:
        if not isinstance(other, Histogram):
            return NotImplemented
        difference = self + -other
        difference.name, difference.parts = " - ".join(filter(None, (self.name, other.name))), {}
        return difference

    def _variances_or_counts(self) -> Array:
        return self.counts if self.variances is None else self.variances

    def _with(self, counts: Array, edges: Sequence[Array], variances: Array | None) -> Histogram:
        """Return other contents under the same names, notes and files."""
        other = Histogram(counts, edges, variances=variances, name=self.name, axis_titles=self.axis_titles)
        other.notes, other.files, other.titles_are_markup = self.notes, self.files, self.titles_are_markup
        other.assumptions, other.settings = self.assumptions, self.settings
        other.title, other.axis_names, other.is_signed = self.title, self.axis_names, self.is_signed
        return other

    def relabelled(self, axis: int, labels: tuple[str, ...], edges: Array) -> Histogram:
        """Return a copy with a category axis in the order of `labels`.

        A label that it lacks has an empty bin.
        """
        own = {label: index for index, label in enumerate(self.labels[axis] or ())}
        bins = [own.get(label, -1) for label in labels]

        def arrange(values: Array) -> Array:
            return np.insert(values, len(own), 0, axis).take(bins, axis)

        arranged = self._with(
            arrange(self.counts),
            (*self.edges[:axis], edges, *self.edges[axis + 1 :]),
            None if self.variances is None else arrange(self.variances),
        )
        arranged.labels = (*self.labels[:axis], labels, *self.labels[axis + 1 :])
        return arranged

    def check_has_bins(self, action: str) -> None:
        if self.settings is not None:
            raise InputError(
                f"{self.name or 'the table'} holds counts at listed settings, which cannot be {action}: "
                "if they are bins, give columns of their low and high edges"
            )

    def with_contents(self, counts: Array, variances: Array | None = None) -> Histogram:
        """Return other contents in the same bins."""
        other = Histogram(counts, self.edges, variances=variances)
        other.settings = self.settings
        return other

    def rebinned(self, factors: Sequence[int]) -> Histogram:
        """Merge neighbouring bins. Those left over at the upper end of an axis are dropped, with a note."""
        self.check_has_bins("rebinned")
        sizes = [size // factor for size, factor in zip(self.shape, factors, strict=True)]
        kept = tuple(slice(size * factor) for size, factor in zip(sizes, factors, strict=True))
        split = [length for pair in zip(sizes, factors, strict=True) for length in pair]

        def merge(values: Array) -> Array:
            return values[kept].reshape(split).sum(axis=tuple(range(1, len(split), 2)))

        merged = self._with(
            merge(self.counts),
            [axis[::factor] for axis, factor in zip(self.edges, factors, strict=True)],
            None if self.variances is None else merge(self.variances),
        )
        if dropped := self.counts.size - math.prod(split):
            merged.notes += (
                Note("bins-dropped", f"rebinning dropped {dropped} of the bins, left over at the upper end"),
            )
        return merged


def matched_by_label(histograms: Sequence[Histogram]) -> list[Histogram]:
    """Return the histograms, with the same labels in the same order on each category axis that all have."""
    matched = list(histograms)
    for axis, own_labels in enumerate(zip(*(histogram.labels for histogram in histograms), strict=False)):
        if None not in own_labels and len(set(own_labels)) > 1:
            labels = tuple(dict.fromkeys(label for own in own_labels for label in own))
            edges = histograms[0].edges[axis] if labels == own_labels[0] else np.arange(len(labels) + 1.0)
            matched = [histogram.relabelled(axis, labels, edges) for histogram in matched]
    return matched


def volumes_of(histogram: Histogram) -> Array:
    return functools.reduce(np.multiply.outer, map(np.diff, histogram.edges))


def is_per_unit_width(histogram: Histogram) -> bool:
    """Tell whether counts were divided by their bins' volumes. On even bins, the factor must be exact."""
    if histogram.variances is None or not (filled := histogram.counts > 0).any():
        return False
    units = histogram.variances[filled] / histogram.counts[filled]
    factors = units * volumes_of(histogram)[filled]
    if np.ptp(units) > 1e-3 * units.max():
        return bool(np.ptp(factors) < 1e-5 * factors.max())
    return bool(np.allclose(factors, 1, 1e-5, 0) and not np.allclose(units, 1, 1e-5, 0))


def are_counts(contents: Array) -> bool:
    """Tell whether all are whole numbers from zero up."""
    with np.errstate(invalid="ignore"):
        return bool((np.abs(contents - np.rint(contents)) <= 1e-12 * contents).all())


def hidden_by_summing(name: str) -> InputError:
    return InputError(
        f"{name or 'a histogram'} holds a negative value or one that is not a whole number, and has no "
        "variances, which summing would hide: pass raw counts, or weighted ones with their variances (Sumw2)"
    )


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_BINS:
        raise InputError(
            f"{math.prod(shape):,} bins are more than the limit of {MAX_BINS:,}: rebin or project first"
        )


def telling_variances(variances: Array | None, counts: Array) -> Array | None:
    """Return the variances, unless they say nothing: libraries without any give the contents, or zeros."""
    if variances is None or not np.any(variances) or np.array_equal(variances, counts):
        return None
    return None if np.allclose(variances, counts, rtol=1e-12, atol=0) else variances


def centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def shape_of(edges: Edges) -> tuple[int, ...]:
    return tuple(len(axis) - 1 for axis in edges)


def locate(edges: Edges, coordinates: Sequence[Array]) -> Any:
    """Return the index, along each axis, of the bins nearest to some points."""
    return tuple(np.searchsorted(axis[1:-1], x, "right") for axis, x in zip(edges, coordinates, strict=True))


def describe_binning(edges: Edges) -> str:
    return " × ".join(f"{len(axis) - 1} bins from {axis[0]:g} to {axis[-1]:g}" for axis in edges)


def has_equal_widths(axis: Array) -> bool:
    widths = np.diff(axis)
    return bool(widths.max() - widths.min() <= 1e-3 * widths.max())


def check_same_binning(data: Histogram, other: Histogram, role: str) -> None:
    detail = ""
    for names, others in ((data.axis_names, other.axis_names), (data.axis_titles, other.axis_titles)):
        if all(names) and names != others and sorted(names) == sorted(others):
            raise InputError(
                f"the axes are in different orders: the data have {', '.join(names)}, and the {role} has "
                f"{', '.join(others)}; put them in one order with `project` (--project), by their names"
            )
    if data.shape == other.shape:
        for ours, theirs in zip(data.edges, other.edges, strict=True):
            # Edges that passed through single precision or text still count as equal.
            differing = np.flatnonzero(np.abs(ours - theirs) > 1e-3 * np.diff(ours).min())
            if len(differing):
                detail = f" (an edge at {ours[differing[0]]:.9g} against {theirs[differing[0]]:.9g})"
        if not detail:
            return
    raise InputError(
        f"the binnings differ: the data have {describe_binning(data.edges)}, "
        f"the {role} has {describe_binning(other.edges)}{detail}"
    )


def frozen_copy(values: Any, what: str) -> Array:
    if np.ma.is_masked(values):
        raise InputError(f"the {what} are a masked array: pass plain numbers, and `exclude` for the rest")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the {what} are not a rectangular array of numbers") from error
    check_size(array.shape)
    if array.dtype.kind not in "iuf":
        raise InputError(f"the {what} must be real numbers, not {type(values).__name__} of {array.dtype}")
    copy = np.array(array, dtype=float, order="C")
    copy.flags.writeable = False
    return copy


def checked_edges(edges: Any, shape: tuple[int, ...]) -> Edges:
    if edges is None:
        return tuple(np.arange(size + 1.0) for size in shape)
    given = [edges] if np.isscalar(edges) or len(edges) == 0 or np.ndim(edges[0]) == 0 else edges
    axes = tuple(frozen_copy(axis, "edges") for axis in given)
    if [axis.shape for axis in axes] != [(size + 1,) for size in shape]:
        raise InputError(
            f"counts of shape {shape} need {' and '.join(str(size + 1) for size in shape)} edges, "
            f"but got {' and '.join(str(axis.size) for axis in axes)}"
        )
    if not all(np.isfinite(axis).all() and (axis[1:] > axis[:-1]).all() for axis in axes):
        raise InputError("the edges must be finite and increasing")
    return axes


def group_size(bins: int) -> int:
    """Return how many neighbouring bins make one row or column of a table of parts."""
    return math.ceil(bins / _MOST_GROUPS)


def grouped(values: Array, axis: int = 0) -> Array:
    size = values.shape[axis]
    return np.add.reduceat(values, np.arange(0, size, group_size(size)), axis)


def parts_of_sum(summands: list[tuple[Array, Parts]]) -> Parts:
    """Return the parts of a sum, from the contents and the parts of each summand."""

    def rows(counts: Array, parts: Parts, key: tuple[str, int]) -> Array:
        if key in parts:
            return parts[key]
        return grouped(counts.sum(axis=tuple(set(range(counts.ndim)) - {key[1]})))[None]

    keys = [(SUMMANDS, axis) for axis in range(summands[0][0].ndim)]
    keys += [key for _, parts in summands for key in parts]
    return {key: np.concatenate([rows(*summand, key) for summand in summands]) for key in dict.fromkeys(keys)}


class WeightSums(NamedTuple):
    """The sums S of weights in some bins, and the sums V of their squares."""

    sums: Array
    squares: Array

    @classmethod
    def of(cls, histogram: Histogram, bins: Indices) -> WeightSums:
        sums = histogram.counts.ravel()[bins]
        return cls(sums, sums if histogram.variances is None else histogram.variances.ravel()[bins])

    def less(self, part: WeightSums) -> WeightSums:
        """Return the sums of the entries that are not in `part`, with zero for what is only rounding."""
        squares = self.squares - part.squares
        is_rounding = np.abs(squares) <= SINGLE_PRECISION * self.squares
        return WeightSums(np.where(is_rounding, 0, self.sums - part.sums), np.where(is_rounding, 0, squares))

    def as_histogram(self, like: Histogram, bins: Indices, with_variances: bool = True) -> Histogram:
        """Return a histogram with the edges of another, which holds these sums in some bins."""
        sums, squares = contents = np.zeros((2, *like.shape))
        contents.reshape(2, -1)[:, bins] = self
        return like.with_contents(sums, squares if with_variances else None)
