"""Some models give the values of a fixed set of bins, all at once."""

from __future__ import annotations

import numpy as np

from .._support.types import Array, Indices
from ..data.histogram import locate, shape_of
from ..data.kinds.fit_bins import FitBins
from ..data.points import Points
from ..errors import InputError
from .model import Coordinates, Curve, Model


class Binwise(Model):
    """This model's `curve` gives a value for each of `fit_bins`. In any other bin it is NaN."""

    is_smooth = False

    def __init__(self, name: str, parameters: tuple[str, ...], fit_bins: FitBins, curve: Curve) -> None:
        places = fit_bins.places
        self.name, self.parameters, self.dimensions = name, parameters, places.dimensions
        self._edges = (
            tuple(map(_edges_between, places.coordinates)) if isinstance(places, Points) else places.edges
        )
        self._cells, self._rows, twins = np.unique(
            self._cells_of(fit_bins.centres()), return_index=True, return_inverse=True
        )
        self._first_at_same_place = None if len(self._cells) == len(fit_bins) else self._rows[twins]
        self._curve = curve
        self._latest: tuple[bytes | None, Array] = (None, np.empty(0))

    def _cells_of(self, coordinates: Coordinates) -> Indices:
        return np.asarray(np.ravel_multi_index(locate(self._edges, coordinates), shape_of(self._edges)))

    def bind(self, coordinates: Coordinates) -> Curve:
        cells = self._cells_of(coordinates)
        found = np.minimum(np.searchsorted(self._cells, cells), len(self._cells) - 1)
        outside, rows = self._cells[found] != cells, self._rows[found]
        return lambda values: np.where(outside, np.nan, self._in_all_bins(values)[rows])

    def _in_all_bins(self, values: Array) -> Array:
        if self._latest[0] != values.tobytes():  # the blocks of a large fit ask in turn
            result, twins = self._curve(values), self._first_at_same_place
            if twins is not None and not np.allclose(result, result[twins], 1e-12, 0, equal_nan=True):
                raise InputError(
                    f"{self.name} gives different values for points with the same coordinates: "
                    "fit such sets of points as channels of `fit_together`"
                )
            self._latest = (values.tobytes(), result)
        return self._latest[1]


def _edges_between(coordinates: Array) -> Array:
    """Return the edges of bins in which each place belongs to the nearest point."""
    places = np.unique(coordinates)
    return np.concatenate([[-np.inf], (places[1:] + places[:-1]) / 2, [np.inf]])
