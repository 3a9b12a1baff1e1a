"""A `Grid` is a histogram of any dimension as its source holds it, before any axis is cut or summed."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import is_interval
from .._support.types import Indices, Mask
from ..diagnostic import Note
from ..errors import InputError
from .axes import Axis, resolve_labels
from .cells import DenseCells, SparseCells
from .histogram import (
    Histogram,
    are_counts,
    check_size,
    has_equal_widths,
    hidden_by_summing,
    telling_variances,
)
from .selection import Selection, bins_on_axis, interval


@dataclass
class Grid:
    """`ceiling` is the content at which the `storage` stops counting."""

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

    def selection(self, select: Any, project: Any) -> Selection:
        return Selection(select, project, [(axis.name, axis.title) for axis in self.axes])

    def cut(self, select: Any = None, project: Any = None, *, as_values: bool = False) -> Histogram:
        """Return the selected bins, summed over the axes that are not projected on.

        Variances that equal the contents are dropped, unless these are `as_values` and no counts.
        """
        selection = self.selection(select, project)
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
        """Return an axis as its labels make it, and the source's bins that it is made of."""
        return resolve_labels(self.axes[number], functools.partial(self._filled, number))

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
        sums, squares = (cells.sum_onto(each, [number]) for each in (cells.contents, cells.variances))
        units, widths = squares[sums > 0] / sums[sums > 0], np.diff(axis.edges)[sums > 0]
        if len(units) < 2 or not units.all() or np.log(units * widths).std() >= 0.3 * np.log(units).std():
            return None
        return Note(
            "summed-uneven-bins",
            f"the contents seem to be divided by the widths of {selection.describe(number)}, so that its "
            'narrow bins count too much in their sum: pass the histogram as it was before Scale(1, "width")',
        )

    def _filled(self, number: int) -> Mask:
        return self.cells.sum_onto(abs(self.cells.contents), [number]) != 0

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
