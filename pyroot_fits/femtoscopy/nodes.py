"""Compute a slow function of q at a few momenta, and interpolate it to the points of a fit."""

from __future__ import annotations

import abc

import numpy as np

from .._support.types import Array

SMALLEST_Q = 1e-9  # GeV/c; anything below counts as 0
MOST_DISTINCT = 400
_LOG_Q_STEP = 0.025
_GRID_UNIT = 40
_CHORDS = 32  # in each step of the grid


class Nodes(abc.ABC):
    """The values of `q` at which to compute a function that is wanted at some points."""

    q: Array

    def spread(self, rows: Array, out: Array | None = None) -> Array:
        """Turn rows of values at the nodes into rows of values at the points."""
        return self.look_up(self.tabulate(rows), out)

    @staticmethod
    @abc.abstractmethod
    def tabulate(rows: Array) -> Array:
        """Do the part of `spread` that all sets of points with these nodes can share."""

    @abc.abstractmethod
    def look_up(self, tables: Array, out: Array | None = None) -> Array:
        """Do the rest of `spread`."""


def nodes_for(q: Array, most_distinct: int = MOST_DISTINCT) -> Nodes:
    """Return a node at each distinct q if they are few, and else a grid."""
    # A glance at some of the points saves sorting them all.
    if len(np.unique(q[:: 1 + len(q) // (4 * most_distinct)])) <= most_distinct:
        distinct = np.unique(q)
        if len(distinct) <= most_distinct:
            return DistinctNodes(q, distinct)
    return GridNodes(q)


class DistinctNodes(Nodes):
    """A node at each distinct q."""

    def __init__(self, q: Array, distinct: Array) -> None:
        self.q = distinct
        self._indices = np.searchsorted(distinct, q)

    @staticmethod
    def tabulate(rows: Array) -> Array:
        return rows

    def look_up(self, tables: Array, out: Array | None = None) -> Array:
        return tables.take(self._indices, 1, out, "clip")


def _chord_weights() -> Array:
    """Return the weights of four nodes in the start and the rise of each chord between the middle two."""
    lagrange = np.vander(np.linspace(0, 1, _CHORDS + 1), 4) @ np.linalg.inv(np.vander([-1, 0, 1, 2]))
    return np.stack([lagrange[:-1], np.diff(lagrange, axis=0)], axis=1).reshape(-1, 4).T.copy()


_CHORD_WEIGHTS = _chord_weights()


class GridNodes(Nodes):
    """A node at q = 0, and an even grid in ln q, interpolated by the cubic through four nodes.

    Short chords stand for the cubic, so that a point costs one look-up, one product and one sum.
    """

    def __init__(self, q: Array) -> None:
        position = np.log(np.maximum(q, SMALLEST_Q)) * (_CHORDS / _LOG_Q_STEP)
        self._chords = np.floor(position).astype(np.intp)
        self._fractions = position - self._chords
        nonzero = q >= SMALLEST_Q
        last = self._chords.max()
        first, last = self._chords.min(where=nonzero, initial=last) // _CHORDS, last // _CHORDS
        # Rounded outwards, so that similar sets of q share a grid.
        first, last = first - first % _GRID_UNIT, last + -last % _GRID_UNIT
        self.q = np.append(0.0, np.exp(np.arange(first - 1, last + 3) * _LOG_Q_STEP))
        # Chord 0 is kept for q = 0.
        self._chords -= first * _CHORDS - 1
        self._chords *= nonzero

    @staticmethod
    def tabulate(rows: Array) -> Array:
        """Return for each row the start and the rise of each chord."""
        stencils = np.stack([rows[:, first : rows.shape[1] - 4 + first] for first in range(1, 5)], axis=-1)
        tables = np.empty((len(rows), stencils.shape[1] * _CHORDS + 1, 2))
        tables[:, 0] = rows[:, :1] * [1.0, 0.0]
        for stencil, table in zip(stencils, tables, strict=True):
            np.dot(stencil, _CHORD_WEIGHTS, out=table[1:].reshape(len(stencil), -1))
        return tables

    def look_up(self, tables: Array, out: Array | None = None) -> Array:
        out = np.empty((len(tables), len(self._chords))) if out is None else out
        for table, result in zip(tables, out, strict=True):
            starts, rises = table.take(self._chords, axis=0, mode="clip").T
            np.multiply(rises, self._fractions, out=result)
            result += starts
        return out
