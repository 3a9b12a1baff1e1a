"""The momentum resolution gives the weights with which a measured bin averages over true momenta."""

from __future__ import annotations

import numpy as np

from .._support.types import Array
from ..data.histogram import Histogram, centres
from ..data.points import Points
from ..errors import InputError
from .model_options import HIGHEST_MOMENTUM, UNITS, check_choice

_ALIGNMENT = 1e-3  # of a bin's width; edges may have passed through single precision or text


class Resolution:
    """A matrix of simulated mixed pairs, with the true momentum on x and the reconstructed one on y.

    The matrix's axes are in `unit`. Every momentum that goes in or out is in `data_unit`.
    """

    def __init__(self, matrix: Histogram, unit: str, data_unit: str) -> None:
        check_choice("resolution_unit", unit, UNITS)
        check_matrix(matrix, unit, "resolution", "the true momentum on x and the reconstructed one on y")
        self.matrix, self.unit, self._data_unit = matrix, unit, data_unit
        self._true, self._measured = (axis * (UNITS[unit] / UNITS[data_unit]) for axis in matrix.edges)
        self._below_edge = np.vstack([np.zeros(matrix.shape[0]), np.cumsum(matrix.counts.T, axis=0)])
        self._latest: tuple[bytes, tuple[Array, Array]] | None = None

    def folding(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return true momenta, and for each measured bin a row of their weights, whose sum is 1.

        A point, where `low` equals `high`, interpolates between the two nearest rows of the matrix.
        """
        latest, key = self._latest, low.tobytes() + high.tobytes()
        if latest is None or latest[0] != key:  # the parts of a model ask in turn
            latest = self._latest = key, self._folding(low, high)
        return latest[1]

    def _folding(self, low: Array, high: Array) -> tuple[Array, Array]:
        self._check_coverage(low, high)
        rows = len(self._measured) - 1
        ends = np.interp([low, high], self._measured, np.arange(rows + 1))
        nearest, is_bin = np.rint(ends), high > low
        askew = is_bin & ((np.abs(ends - nearest) > _ALIGNMENT).any(axis=0) | (nearest[0] == nearest[1]))
        if askew.any():
            raise self._misaligned(low[askew][0], high[askew][0])
        ends = np.where(is_bin, nearest, np.clip(ends + np.array([[-0.5], [0.5]]), 0, rows))
        row = np.minimum(ends.astype(np.intp), rows - 1)
        below = self._below_edge[row] + (ends - row)[..., None] * self.matrix.counts.T[row]
        weights = below[1] - below[0]
        pairs = weights.sum(axis=1, keepdims=True)
        if (empty := pairs[:, 0] <= 0).any():
            raise InputError(
                f"the resolution matrix holds no pair reconstructed at {(low + high)[empty][0] / 2:g} "
                f"{self._data_unit}/c, so it does not cover the fit range: leave that bin out with `range` "
                "(--range), or merge bins with `rebin` (--rebin)"
            )
        used = weights.any(axis=0)
        return centres(self._true)[used], weights[:, used] / pairs

    def _check_coverage(self, low: Array, high: Array) -> None:
        start, stop = max(self._true[0], self._measured[0]), min(self._true[-1], self._measured[-1])
        margin = _ALIGNMENT * np.diff(self._measured).min()
        if ((low >= start - margin) & (high <= stop + margin)).all():
            return
        if high.max() * UNITS[self._data_unit] > HIGHEST_MOMENTUM:
            advice = "if their axis is in MeV/c, use unit='MeV' (--unit MeV)"
        else:
            advice = "narrow the fit with `range` (--range)"
        raise InputError(
            f"the resolution matrix covers {start:g} to {stop:g} {self._data_unit}/c, but the data in the "
            f"fit range run from {low.min():g} to {high.max():g}: {advice}"
        )

    def _misaligned(self, low: float, high: float) -> InputError:
        nearby = self._measured[np.sort(np.argsort(np.abs(self._measured - (low + high) / 2))[:4])]
        return InputError(
            f"the edges of the data's bin from {low:g} to {high:g} {self._data_unit}/c do not line up with "
            f"the resolution matrix's reconstructed axis, which has {', '.join(f'{x:g}' for x in nearby)} "
            "there: each bin must span whole bins of the matrix, so merge bins with `rebin` (--rebin), or "
            "fill the matrix with the data's edges; points without widths need not line up"
        )


class Extents:
    """The bins of one-dimensional data, to be found again from coordinates inside them."""

    def __init__(self, data: Histogram | Points) -> None:
        every = np.arange(data.shape[0])
        (middles,), (widths,) = data.centres_of(every), data.widths_of(every)
        widths = widths * (not getattr(data, "offsets", None))  # a point beside the middle is taken as it is
        order = np.argsort(middles)
        self._middles, self._halves = middles[order], widths[order] / 2
        self.has_bins = bool(widths.any())

    def around(self, x: Array) -> tuple[Array, Array]:
        """Return the ends of the bin that holds each x, or x itself where none does."""
        after = np.minimum(np.searchsorted(self._middles, x), len(self._middles) - 1)
        low, high = x, x
        neighbours = np.stack([np.maximum(after - 1, 0), after])
        distances = np.abs(x - self._middles[neighbours])
        # The nearer one comes last, and so wins where the widths of points overlap.
        for index in np.where(distances[0] < distances[1], neighbours[::-1], neighbours):
            middle, half = self._middles[index], self._halves[index]
            inside = np.abs(x - middle) <= half
            low, high = np.where(inside, middle - half, low), np.where(inside, middle + half, high)
        return low, high


def check_matrix(matrix: Histogram, unit: str, option: str, axes: str) -> None:
    """Refuse what cannot be a matrix of simulated pairs with these `axes`, given as this `option`."""
    layout, noun = f"simulated pairs with {axes}", "matrix" if option == "matrix" else f"{option} matrix"
    if matrix.dimensions != 2:
        raise InputError(f"the {option} is a 2D histogram of {layout}, not {matrix.describe_extent()}")
    if (bad := ~(np.isfinite(matrix.counts) & (matrix.counts >= 0))).any():
        index = int(bad.argmax())
        raise InputError(
            f"{matrix.describe_bin(index)} of the {noun} holds {matrix.counts.flat[index]:g}, "
            "which is not a number of pairs"
        )
    if any(centres(axis)[0] < 0 for axis in matrix.edges):
        raise InputError(f"the {noun} has negative momenta: it must hold {layout}, not residuals")
    highest = matrix.edges[1][-1]
    if (highest > HIGHEST_MOMENTUM) != (unit == "MeV"):
        other = "GeV" if unit == "MeV" else "MeV"
        flag = (
            f"--resolution-unit {other}" if option == "resolution" else f"matrix_unit={other} in --feed-down"
        )
        raise InputError(
            f"the {noun} is read in {unit}/c, but its axis ends at {highest:g}, which looks like "
            f"{other}/c: use {option}_unit='{other}' ({flag})"
        )
