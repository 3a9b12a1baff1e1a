"""The contents of a histogram of any dimension are held as a full array, or as a list of the filled cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._support.types import Array, Indices
from .axes import is_run
from .parts import group_size, grouped


@dataclass(frozen=True)
class DenseCells:
    """These are arrays with an axis for each of the histogram's.

    They may be views of the source, in its type.
    """

    contents: Array
    variances: Array | None

    @property
    def nbytes(self) -> int:
        return self.contents.nbytes + (0 if self.variances is None else self.variances.nbytes)

    def within(self, bins: Sequence[Indices]) -> DenseCells:
        """Return the cells in some bins of each axis."""

        runs = [is_run(each) for each in bins]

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
    """These are the filled cells alone, each with its bin on every axis. Nothing grows with the full grid."""

    contents: Array
    variances: Array | None
    bins: tuple[Array, ...]
    shape: tuple[int, ...]

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in (self.contents, self.variances, *self.bins) if each is not None)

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
        kept = [each[cells] for each in self.bins]
        return SparseCells(
            self.contents[cells],
            None if self.variances is None else self.variances[cells],
            tuple(renumbering[axis][each] if axis in renumbering else each for axis, each in enumerate(kept)),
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
