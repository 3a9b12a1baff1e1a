"""A ratio's mirrored bins are merged here: eight octants in one, for a model that is even on all axes.

Bins with the same prediction enter the CF likelihood only through their sums of A and of B, so merging them
changes χ² by a constant. That is added back, and the p-value still sees every bin.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..data.histogram import Histogram, centres
from ..estimators import ratio
from ..minimiser.objective import Expansion, Order
from .cost import ChannelCost, Sensitivity
from .parameters import Parameters
from .problem import PreparedChannel

_WORTHWHILE_FROM = 4096  # bins


def can_be_mirrored(channel: PreparedChannel, fit_bins: FitBins) -> bool:
    places, model = fit_bins.places, channel.linked
    return (
        len(fit_bins) >= _WORTHWHILE_FROM
        and channel.estimator.term is ratio.cf_likelihood
        and (fit_bins.multiplicity is None or fit_bins.multiplicity.max() < 1)  # they are not thinned
        and fit_bins.weights is None
        and isinstance(fit_bins.scale, float)
        and isinstance(places, Histogram)
        and any(_twins(places.edges[axis]).max() < places.shape[axis] - 1 for axis in model.mirrored_axes)
    )


def _twins(edges: Array) -> Indices:
    """Return for each bin of an axis a number that it shares with its mirror image alone."""
    middles, widths = centres(edges), np.diff(edges)
    image = np.minimum(np.searchsorted(edges[1:], -middles), len(middles) - 1)
    is_exact = np.abs(middles + middles[image]) + np.abs(widths - widths[image]) < 1e-11 * widths
    own = np.arange(len(middles))
    return np.unique(np.where(is_exact, np.maximum(own, image), own), return_inverse=True)[1]


class MirroredCost(ChannelCost):
    """This is a `ChannelCost` that evaluates its model once for each set of mirrored bins."""

    def __init__(self, channel: PreparedChannel, informative: FitBins, parameters: Parameters) -> None:
        super().__init__(channel, informative, parameters)
        fit_bins, model = self.bins, channel.linked
        histogram = fit_bins.places
        assert isinstance(histogram, Histogram)
        cells = np.zeros((), np.intp)
        for axis, edges in enumerate(histogram.edges):
            twins = _twins(edges) if axis in model.mirrored_axes else np.arange(len(edges) - 1)
            cells = np.add.outer(cells * (twins.max() + 1), twins)
        cells = cells.ravel()[fit_bins.indices]
        sums = [np.bincount(cells, fit_bins.for_each_entry(counts)) for counts in fit_bins.observed]
        is_filled = sums[0] + sums[1] > 0
        self._entries = (np.cumsum(is_filled) - 1)[cells]  # each bin's place among the merged ones
        indices = np.empty(np.count_nonzero(is_filled), np.intp)
        indices[self._entries] = fit_bins.indices
        merged = dataclasses.replace(
            fit_bins, indices=indices, observed=tuple(each[is_filled] for each in sums), multiplicity=None
        )
        self._merged = ChannelCost(channel, merged, parameters)

    @property
    def evaluated_bins(self) -> FitBins:
        return self._merged.bins

    @functools.cached_property
    def _scatter(self) -> float:
        """Return the part of χ² that lies between mirrored bins, and that no model can change."""
        signal, reference = self.evaluated_bins.observed
        own = (signal + 0.1) / (reference + 1)
        return math.fsum(
            block.sum_of_terms(own[self._entries[block.rows]]) for block in self.blocks
        ) - self._merged.sum_of_terms(own)

    def value(self, values: Array) -> float:
        return self._merged.value(values) + self._scatter

    def predictions(self, values: Array) -> Array:
        return self._merged.predictions(values)[self._entries]

    def sum_of_terms(self, predictions: Array) -> float:
        merged = np.empty(len(self.evaluated_bins))
        merged[self._entries] = predictions
        return self._merged.sum_of_terms(merged) + self._scatter

    def left_its_domain(self) -> bool:
        return self._merged.left_its_domain()

    def soften_edges(self, stiffness: float | None) -> None:
        self._merged.soften_edges(stiffness)

    def expand(self, values: Array, directions: Array, order: Order, stretch: float) -> Expansion:
        expansion = self._merged.expand(values, directions, order, stretch)

        def rows() -> list[Array]:
            """A bin's information is its share of the pairs."""
            per_pair = np.concatenate(expansion.detail.rows, axis=1) / np.sqrt(
                sum(self.evaluated_bins.observed)
            )
            gathered = [per_pair.take(self._entries[block.rows], axis=1) for block in self.blocks]
            for each, block in zip(gathered, self.blocks, strict=True):
                each *= np.sqrt(np.add(*block.bins.observed))
            return gathered

        detail = Sensitivity(rows, expansion.detail.to_basis)
        return expansion._replace(chi2=expansion.chi2 + self._scatter, detail=detail)
