"""The momenta at which a costly function of q is computed, and the way from them to the points of a fit."""

from __future__ import annotations

import numpy as np

from ..._support.aliases import Array

SMALLEST_Q = 1e-9  # GeV/c; anything below counts as 0
_LOG_Q_STEP = 0.025
_GRID_UNIT = 40
_BLOCK = 32768  # points whose temporaries stay in the cache


def nodes_for(q: Array, most_distinct: int = 400) -> DistinctNodes | GridNodes:
    """Each distinct q if they are few, and else a grid."""
    # A glance at some of the points saves sorting them all.
    if len(np.unique(q[:: 1 + len(q) // (4 * most_distinct)])) <= most_distinct:
        distinct = np.unique(q)
        if len(distinct) <= most_distinct:
            return DistinctNodes(q, distinct)
    return GridNodes(q)


class DistinctNodes:
    """A node at each distinct q."""

    def __init__(self, q: Array, distinct: Array) -> None:
        self.q = distinct
        self._indices = np.searchsorted(distinct, q)

    def spread(self, rows: Array) -> Array:
        """From rows of values at the nodes to new rows of values at the points."""
        return rows.take(self._indices, axis=1, mode="clip")


class GridNodes:
    """A node at q = 0, and an even grid in ln q that is interpolated by the cubic through four nodes."""

    def __init__(self, q: Array) -> None:
        position = np.log(np.maximum(q, SMALLEST_Q)) / _LOG_Q_STEP
        self._cells = np.floor(position).astype(np.intp)
        self._fractions = position - self._cells
        nonzero = q >= SMALLEST_Q
        last = self._cells.max()
        first = self._cells.min(where=nonzero, initial=last)
        # Rounded outwards, so that similar sets of q share a grid.
        first, last = first - first % _GRID_UNIT, last + -last % _GRID_UNIT
        self.q = np.append(0.0, np.exp(np.arange(first - 1, last + 3) * _LOG_Q_STEP))
        # Cell 0 is kept for q = 0.
        self._cells -= first - 1
        self._cells *= nonzero

    def spread(self, rows: Array) -> Array:
        """From rows of values at the nodes to new rows of values at the points."""
        before, left, right, after = rows[:, 1:-3], rows[:, 2:-2], rows[:, 3:-1], rows[:, 4:]
        cubic = (after - before) / 6 + (left - right) / 2
        quadratic = (before + right) / 2 - left
        tables = np.zeros((len(rows), left.shape[1] + 1, 4))
        tables[:, 0, 3] = rows[:, 0]
        for power, coefficient in enumerate((cubic, quadratic, right - left - quadratic - cubic, left)):
            tables[:, 1:, power] = coefficient
        result = np.empty((len(rows), len(self._cells)))
        for start in range(0, len(self._cells), _BLOCK):
            block = slice(start, start + _BLOCK)
            fractions = self._fractions[block]
            for table, polynomial in zip(tables, result[:, block], strict=True):
                # One look-up of four neighbouring numbers costs little more than that of one.
                coefficients = table.take(self._cells[block], axis=0, mode="clip").T
                np.multiply(coefficients[0], fractions, out=polynomial)
                for coefficient in coefficients[1:3]:
                    polynomial += coefficient
                    polynomial *= fractions
                polynomial += coefficients[3]
        return result
