"""An `Axis` of a source histogram has its edges, its names, and the meaning of its labels."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._support.types import Array, Indices, Mask


@dataclass(frozen=True)
class Axis:
    """`labels` has one text for each bin, which is empty for a bin without a label."""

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


def resolve_labels(axis: Axis, filled: Callable[[], Mask]) -> tuple[Axis, Indices]:
    """Return the axis as it is fitted, and the bins of the source that make it up.

    The spare bins of a labelled axis go. Evenly spaced numbers as labels become the bin centres.
    """
    bins = np.arange(len(axis))
    if axis.labels is None:
        return axis, bins
    labelled = np.array([bool(label) for label in axis.labels])
    repeated = len(set(filter(None, axis.labels))) < labelled.sum()
    if repeated or not labelled.any() or (not labelled.all() and filled()[~labelled].any()):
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


def is_numbering(edges: Array) -> bool:
    """Tell whether the edges only count the bins, as those of a category axis do."""
    return np.array_equal(edges, np.arange(len(edges)))
