"""A histogram of any dimension as its source holds it, and its cut by `select` and `project`."""

from __future__ import annotations

import dataclasses
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import is_interval
from .._support.types import Array, Indices, Mask
from ..data.histogram import (
    Histogram,
    are_counts,
    centres,
    check_size,
    group_size,
    grouped,
    has_equal_widths,
    hidden_by_summing,
    telling_variances,
)
from ..diagnostic import Note
from ..errors import InputError, unknown_name

_LETTERS = ("x", "y", "z")
_ON_AN_EDGE = 1e-3  # in bin widths


# Axes and cells


@dataclass(frozen=True)
class Axis:
    """One axis of a source. `labels` has a text for each bin, which is empty for a bin without one."""

    edges: Array
    title: str = ""
    name: str = ""
    labels: tuple[str, ...] | None = None
    beyond: float = 0.0  # the contents of its under- and overflow

    def __len__(self) -> int:
        return len(self.edges) - 1

    def take(self, bins: Indices) -> Axis:
        """Return the axis of some bins. Labelled bins that were not neighbours become so."""
        labels = None if self.labels is None else tuple(self.labels[index] for index in bins)
        first = bins[0] if is_run(bins) else 0
        return dataclasses.replace(self, edges=self.edges[first : first + len(bins) + 1], labels=labels)


def is_run(indices: Indices) -> bool:
    return not np.count_nonzero(indices[1:] - indices[:-1] - 1)


def numbers_in(labels: Sequence[str] | None) -> Array | None:
    """Return the labels as numbers, if all are."""
    try:
        numbers = np.array([float(label) for label in labels or ()])
    except ValueError:
        return None
    return numbers if len(numbers) and np.isfinite(numbers).all() else None


def is_numbering(edges: Array) -> bool:
    """Tell whether the edges only count the bins, as those of a category axis do."""
    return np.array_equal(edges, np.arange(len(edges)))


@dataclass(frozen=True)
class DenseCells:
    """Contents and variances as arrays, with an axis for each of the histogram's.

    They may be views of the source, in its type.
    """

    contents: Array
    variances: Array | None

    @property
    def nbytes(self) -> int:
        return self.contents.nbytes + (0 if self.variances is None else self.variances.nbytes)

    def within(self, bins: Sequence[Indices]) -> DenseCells:
        """Return the cells in some bins of each axis."""

        runs = [is_run(wanted_bins) for wanted_bins in bins]

        def take(values: Array) -> Array:
            values = values[
                tuple(
                    slice(b[0], b[-1] + 1) if run else slice(None) for b, run in zip(bins, runs, strict=True)
                )
            ]
            for axis, wanted in enumerate(bins):
                values = values if runs[axis] else values.take(wanted, axis)
            return values

        return DenseCells(take(self.contents), None if self.variances is None else take(self.variances))

    def sum_onto(self, values: Array, axes: Sequence[int], *, coarse: bool = False) -> Array:
        """Return the contents or the variances, summed over all other axes.

        `coarse` groups the bins as parts.
        """
        others = tuple(set(range(values.ndim)) - set(axes))
        summed = values.sum(axis=others, dtype=float) if others else values
        summed = summed.transpose([sorted(axes).index(axis) for axis in axes])
        for axis in range(len(axes) * coarse):
            summed = grouped(summed.astype(float, copy=False), axis)
        return summed


@dataclass(frozen=True)
class SparseCells:
    """The filled cells alone, each with its bin on every axis. Nothing grows with the full grid."""

    contents: Array
    variances: Array | None
    bins: tuple[Array, ...]
    shape: tuple[int, ...]

    @property
    def nbytes(self) -> int:
        return sum(
            values.nbytes for values in (self.contents, self.variances, *self.bins) if values is not None
        )

    def within(self, bins: Sequence[Indices]) -> SparseCells:
        """Return the cells in some bins of each axis."""
        inside, renumbering = np.ones(len(self.contents), bool), {}
        for axis, (wanted, size) in enumerate(zip(bins, self.shape, strict=True)):
            if len(wanted) < size or not is_run(wanted):
                renumbering[axis] = np.zeros(size, self.bins[axis].dtype)
                renumbering[axis][wanted] = np.arange(len(wanted))
                inside &= np.isin(np.arange(size), wanted)[self.bins[axis]]
        if not renumbering:
            return self
        cells = np.flatnonzero(inside)
        kept = [numbers[cells] for numbers in self.bins]
        return SparseCells(
            self.contents[cells],
            None if self.variances is None else self.variances[cells],
            tuple(
                renumbering[axis][indices] if axis in renumbering else indices
                for axis, indices in enumerate(kept)
            ),
            tuple(map(len, bins)),
        )

    def sum_onto(self, values: Array, axes: Sequence[int], *, coarse: bool = False) -> Array:
        """Return the contents or the variances, summed over all other axes.

        `coarse` groups the bins as parts.
        """
        flat, shape = np.zeros(len(values), np.intp), []
        for axis in axes:
            group = group_size(self.shape[axis]) if coarse else 1
            shape.append(math.ceil(self.shape[axis] / group))
            flat *= shape[-1]
            flat += self.bins[axis] // group
        return np.bincount(flat, values, math.prod(shape)).reshape(shape)


# From `select` and `project` to axes, and to the bins or points on them


class Selection:
    """`select` and `project`, resolved for data whose axes go by these `names` (several each, or none).

    `kept` holds the numbers of the axes that remain, and `wanted` what is selected on each axis.
    """

    def __init__(self, select: Any, project: Any, names: Sequence[Sequence[str]]) -> None:
        self._names = [[name for name in of_axis if name] for of_axis in names]
        if select is not None and not isinstance(select, Mapping):
            raise InputError(f"select must map axes to intervals, as in {{'y': (0.2, 0.3)}}, not {select!r}")
        self.wanted = {self._number(key): value for key, value in (select or {}).items()}
        if len(self.wanted) < len(select or {}):
            raise InputError(f"select names one axis twice: {select!r}")
        self.kept = list(range(len(names))) if project is None else self._projected(project)
        self.dropped = [number for number in range(len(names)) if number not in self.kept]
        if not 1 <= len(self.kept) <= 3:
            raise InputError(
                f"one to three axes can be fitted, not {len(self.kept)}: choose them with project "
                f"(--project), from {self._choices()}"
            )

    def describe(self, number: int) -> str:
        key = _LETTERS[number] if len(self._names) <= len(_LETTERS) else f"axis {number}"
        return f"{key} ({self._names[number][0]})" if self._names[number] else key

    def _choices(self) -> str:
        return ", ".join(map(self.describe, range(len(self._names))))

    def _projected(self, project: Any) -> list[int]:
        given = list(project) if isinstance(project, list | tuple | range | np.ndarray) else [project]
        kept = [self._number(key) for listed in given for key in self._split(listed)]
        if len(set(kept)) < len(kept):
            raise InputError(f"project names one axis twice: {project!r}")
        return kept

    def _split(self, key: Any) -> list[Any]:
        if not isinstance(key, str) or any(key in names for names in self._names):
            return [key]
        return list(key) if re.fullmatch("[xyzXYZ]+", key) else [part.strip() for part in key.split(",")]

    def _number(self, key: Any) -> int:
        every = range(len(self._names))
        if isinstance(key, str | numbers.Integral) and not isinstance(key, bool):
            named = [number for number in every if key in self._names[number]]
            placed = [n for n in every if str(key).lower() in (str(n), *_LETTERS[n : n + 1])]
            if len(named or placed) == 1:
                return (named or placed)[0]
        raise InputError(
            f"the data have no one axis {key!r}: they have {self._choices()}; "
            "name an axis by its letter, its name or its number from 0"
        )


def bins_on_axis(axis: Axis, wanted: Any, what: str) -> tuple[Indices, Note | None]:
    """Return the bins that are wanted on an axis, and a note if their edges are not those asked for."""
    if axis.labels is not None and not is_interval(wanted):
        return labelled_bins(axis.labels, wanted, what), None
    if isinstance(wanted, numbers.Real):
        index = int(np.searchsorted(axis.edges, float(wanted), "right")) - 1
        if not 0 <= index < len(axis):
            raise InputError(f"select: {wanted} lies outside {what}, which runs {_span(axis.edges)}")
        return np.array([index]), None
    low, high = interval(wanted, what)
    numbered = numbers_in(axis.labels) if is_numbering(axis.edges) else None
    places = centres(axis.edges) if numbered is None else numbered
    bins = np.flatnonzero(lies_within(places, np.diff(axis.edges), wanted, what))
    if not len(bins):
        raise InputError(
            f"the selection from {low:g} to {high:g} holds no bin centre of {what}, whose {len(axis)} "
            f"centres run {_span(places)}: widen it"
        )
    used = axis.edges[[bins[0], bins[-1] + 1]]
    asked = np.clip([low, high], axis.edges[0], axis.edges[-1])
    if numbered is not None or (abs(used - asked) <= _ON_AN_EDGE * np.diff(axis.edges)[bins[[0, -1]]]).all():
        return bins, None
    return bins, (
        Note(
            "cut-through-bin",
            f"the selection of {what} from {low:.10g} to {high:.10g} cuts through a bin: "
            f"bins count by their centre, so the edges used are {used[0]:.10g} to {used[1]:.10g}",
        )
    )


class HalfOpen(tuple[float, float]):
    """An interval without its upper end, which belongs to the next one."""


def lies_within(places: Array, widths: Array | float, wanted: Any, what: str) -> Mask:
    (low, high), margin = interval(wanted, what), 1e-9 * widths  # a limit typed as a centre is that centre
    is_below = places + margin < high if isinstance(wanted, HalfOpen) else places - margin <= high
    return (places + margin >= low) & is_below


def interval(wanted: Any, what: str) -> tuple[float, float]:
    if not is_interval(wanted):
        raise InputError(f"select needs (low, high) for {what}, not {wanted!r}")
    low = -math.inf if wanted[0] is None else float(wanted[0])
    high = math.inf if wanted[1] is None else float(wanted[1])
    if not low <= high:
        raise InputError(f"the selection of {what} must run from low to high, not from {low:g} to {high:g}")
    return low, high


def labelled_bins(labels: Sequence[str], wanted: Any, what: str) -> Indices:
    given = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
    texts = [f"{label:.15g}" if isinstance(label, float) else str(label) for label in given]
    for text in texts:
        if text not in labels:
            raise unknown_name(f"label of {what}:", text, labels)
    return np.unique([labels.index(text) for text in texts])


def _span(values: Array) -> str:
    return f"from {values[0]:g} to {values[-1]:g}"


# The cut


@dataclass
class Grid:
    """A source's axes and cells. `ceiling` is the content at which the `storage` stops counting."""

    axes: list[Axis]
    cells: DenseCells | SparseCells
    name: str = ""
    titles_are_markup: bool = False
    storage: str = ""
    ceiling: float = math.inf
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()
    title: str = ""
    is_signed: bool = False

    @classmethod
    def of(cls, histogram: Histogram) -> Grid:
        axes = [
            Axis(edges, title, labels=labels)
            for edges, title, labels in zip(
                histogram.edges, histogram.axis_titles, histogram.labels, strict=True
            )
        ]
        cells = DenseCells(histogram.counts, histogram.variances)
        marked = histogram.titles_are_markup
        return cls(
            axes,
            cells,
            histogram.name,
            marked,
            notes=histogram.notes,
            files=histogram.files,
            title=histogram.title,
            is_signed=histogram.is_signed,
        )

    @property
    def axis_names(self) -> list[tuple[str, str]]:
        return [(axis.name, axis.title) for axis in self.axes]

    def cut(self, select: Any = None, project: Any = None, *, as_values: bool = False) -> Histogram:
        """Return the selected bins, summed over the axes that are not projected on.

        Variances that equal the contents are dropped, unless these are `as_values` and no counts.
        """
        selection = Selection(select, project, self.axis_names)
        axes, bins, notes = zip(*(self._chosen(n, selection) for n in range(len(self.axes))), strict=True)
        kept = [axes[number] for number in selection.kept]
        check_size([len(axis) for axis in kept])
        cells = self.cells.within(bins)
        counts = cells.sum_onto(cells.contents, selection.kept)
        variances = None if cells.variances is None else cells.sum_onto(cells.variances, selection.kept)
        summed = [number for number in selection.dropped if len(axes[number]) > 1]
        if summed and variances is None and are_counts(counts) and not are_counts(cells.contents):
            raise hidden_by_summing(self.name)
        if not as_values or are_counts(counts):
            variances = telling_variances(variances, counts)

        histogram = Histogram(
            counts,
            [axis.edges for axis in kept],
            variances=variances,
            name=self.name,
            axis_titles=[axis.title for axis in kept],
        )
        histogram.titles_are_markup, histogram.files = self.titles_are_markup, self.files
        histogram.labels, histogram.title = tuple(axis.labels for axis in kept), self.title
        histogram.axis_names, histogram.is_signed = tuple(axis.name for axis in kept), self.is_signed
        histogram.parts = {
            (f"the bins of {selection.describe(number)}", place): cells.sum_onto(
                cells.contents, (number, fitted), coarse=True
            )
            for number in summed
            for place, fitted in enumerate(selection.kept)
        }
        if cells.contents.size and cells.contents.max() >= self.ceiling:
            place = "a selected bin" if summed else histogram.describe_bin(int(histogram.counts.argmax()))
            notes += (self.saturation_note(place),)
        notes += tuple(self._uneven_sum(cells, axes[number], number, selection) for number in summed)
        histogram.notes = (*self.notes, *filter(None, notes), *self._left_beyond(selection))
        return histogram

    def labelled_axis(self, number: int) -> tuple[Axis, Indices]:
        """Return an axis as it is fitted, and the bins of the source that make it up.

        The spare bins of a labelled axis go. Evenly spaced numbers as labels become the bin centres.
        """
        axis = self.axes[number]
        bins = np.arange(len(axis))
        if axis.labels is None:
            return axis, bins
        labelled = np.array([bool(label) for label in axis.labels])
        repeated = len(set(filter(None, axis.labels))) < labelled.sum()
        hides_contents = (
            not labelled.all() and self.cells.sum_onto(abs(self.cells.contents), [number])[~labelled].any()
        )
        if repeated or not labelled.any() or hides_contents:
            return dataclasses.replace(axis, labels=None), bins  # they only decorate an axis of numbers
        bins = bins[labelled]
        axis = axis.take(bins)
        numbers = numbers_in(axis.labels)
        if numbers is None or not is_numbering(axis.edges):
            return axis, bins
        order = np.argsort(numbers)
        steps = np.diff(numbers[order]) if len(numbers) > 1 else np.ones(1)
        if steps.min() == 0 or np.ptp(steps) > 1e-6 * steps.min():
            return axis.take(order), bins[order]
        edges = numbers.min() + steps.mean() * (np.arange(len(axis) + 1) - 0.5)
        return dataclasses.replace(axis, edges=edges, labels=None), bins[order]

    def _chosen(self, number: int, selection: Selection) -> tuple[Axis, Indices, Note | None]:
        """Return what remains of an axis, the source's bins that it is made of, and a note."""
        if not len(self.axes[number]):
            raise InputError(f"the counts need a bin on each axis, but {selection.describe(number)} has none")
        axis, bins = self.labelled_axis(number)
        if number not in selection.wanted and number in selection.kept:
            return axis, bins, None
        chosen, note = np.arange(len(axis)), None
        if number in selection.wanted:
            chosen, note = bins_on_axis(axis, selection.wanted[number], selection.describe(number))
        if axis.labels and number in selection.dropped:  # the parts of A and B need one order
            chosen = chosen[np.argsort(np.array(axis.labels)[chosen])]
        return axis.take(chosen), bins[chosen], note

    @staticmethod
    def _uneven_sum(
        cells: DenseCells | SparseCells, axis: Axis, number: int, selection: Selection
    ) -> Note | None:
        """Warn if bins of unequal width were summed, whose contents are divided by those widths."""
        if cells.variances is None or has_equal_widths(axis.edges):
            return None
        sums, squares = (cells.sum_onto(per_cell, [number]) for per_cell in (cells.contents, cells.variances))
        units, widths = squares[sums > 0] / sums[sums > 0], np.diff(axis.edges)[sums > 0]
        if len(units) < 2 or not units.all() or np.log(units * widths).std() >= 0.3 * np.log(units).std():
            return None
        return Note(
            "summed-uneven-bins",
            f"the contents seem to be divided by the widths of {selection.describe(number)}, so that its "
            'narrow bins count too much in their sum: pass the histogram as it was before Scale(1, "width")',
        )

    def saturation_note(self, place: str) -> Note:
        return Note(
            "saturated",
            f"{place} may have saturated: "
            f"a {self.storage} stops counting at {self.ceiling:.0f}; refill the data as doubles",
        )

    def _left_beyond(self, selection: Selection) -> list[Note]:
        """Return notes for the summed axes whose under- or overflow a user may expect to be in the sum."""
        notes = []
        for number in selection.dropped:
            axis, wanted = self.axes[number], selection.wanted.get(number, (None, None))
            if axis.beyond and is_interval(wanted):
                low, high = interval(wanted, selection.describe(number))
                if math.isinf(low) or math.isinf(high):
                    notes.append(
                        Note(
                            "flow-not-summed",
                            f"the under- and overflow of {selection.describe(number)} hold {axis.beyond:.6g} "
                            f"in {self.name or 'the histogram'}, and are not in the sum",
                        )
                    )
        return notes


def beyond_each_axis(with_flow: Any, inner: tuple[slice, ...]) -> list[float]:
    """Return the contents outside the `inner` bins of each axis, within those of the others."""
    return [
        sum(
            float(with_flow[(*inner[:number], outside, *inner[number + 1 :])].sum(dtype=float))
            for outside in (slice(bins.start), slice(bins.stop, None))
        )
        for number, bins in enumerate(inner)
    ]
