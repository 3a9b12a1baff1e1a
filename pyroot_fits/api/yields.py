"""Yields: the terms of a histogram's model, each summed over the fit range."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from .._support.types import Array, Indices
from ..data.dataset import Dataset, Region, select_bins
from ..data.histogram import Histogram
from ..data.points import Points
from ..fitting.estimate import Dependent, Estimate
from ..fitting.problem import Predictor, PreparedChannel

_MOST_BINS_SUMMED = 200_000  # at once
_SPANS_ADDED = 4  # at each end of an axis, for a whole peak


def yield_of(estimate: Estimate, channel: PreparedChannel, label: str) -> tuple[float, float]:
    """Return a term's yield within the fit range, and its error."""
    return _with_error(estimate, yield_function(channel, label, channel.dataset.fit_range))


def yield_function(channel: PreparedChannel, label: str, region: Region | None) -> Dependent:
    """Return a term's yield within a region, as a function of the fit's working values."""
    data = channel.dataset.data
    return _sum(channel, label, data, np.flatnonzero(select_bins(data, region, ())))


def extent_of(dataset: Dataset) -> Region | None:
    """Return the region that a yield is summed over. For a histogram, that is the outer edges of its bins."""
    if not isinstance(data := dataset.data, Histogram):
        return dataset.fit_range
    bins = np.nonzero(select_bins(data, dataset.fit_range, ()))
    return tuple(
        (float(edges[own.min()]), float(edges[own.max() + 1]))
        for edges, own in zip(data.edges, bins, strict=True)
    )


def yield_within(channel: PreparedChannel, label: str, extent: Region | None) -> Dependent:
    """Return a term's yield within the extent of other bins. Its own are cut, or stretched, to that."""
    dataset, data = channel.dataset, channel.dataset.data
    extent = extent if extent and len(extent) == dataset.dimensions else None
    if not (extent and isinstance(data, Histogram)):
        return yield_function(channel, label, extent)
    axes = [*zip(data.edges, extent, strict=True)]
    if all(np.isin(ends, edges).all() for edges, ends in axes):
        return yield_function(channel, label, extent)
    cut = [np.r_[low, edges[(edges > low) & (edges < high)], high] for edges, (low, high) in axes]
    places = Histogram(np.zeros([len(edges) - 1 for edges in cut]), cut)
    shares = [
        sizes / whole[np.searchsorted(edges[1:-1], middles)]
        for sizes, middles, whole, edges in zip(
            places.sizes, places.middles, data.sizes, data.edges, strict=True
        )
    ]
    # A height is a content for each whole bin, unless the model is a density.
    scale = None if channel.integration.density else functools.reduce(np.multiply.outer, shares).ravel()
    return _sum(channel, label, places, np.arange(places.counts.size), scale)


def whole_yield_of(estimate: Estimate, channel: PreparedChannel, label: str) -> tuple[float, float] | None:
    """Return a term's yield on an axis without ends, or None if it has none, as a background has not."""
    dataset = channel.dataset
    if (
        dataset.dimensions > 1
        or not channel.model.is_smooth
        or dataset.data.shape[0] > _MOST_BINS_SUMMED / 10
    ):
        return None
    (edges,) = dataset.edges
    steps = np.arange(1, _SPANS_ADDED * len(edges) + 1)
    longer = np.r_[
        edges[0] - (edges[1] - edges[0]) * steps[::-1], edges, edges[-1] + (edges[-1] - edges[-2]) * steps
    ]
    places, every = Histogram(np.zeros(len(longer) - 1), longer), np.arange(len(longer) - 1)
    whole, inner = (
        _with_error(estimate, _sum(channel, label, places, bins))
        for bins in (every, every[len(edges) : -len(edges)])
    )
    return whole if abs(whole[0] - inner[0]) < 0.01 * abs(whole[0]) else None


def _sum(
    channel: PreparedChannel,
    label: str,
    places: Histogram | Points,
    indices: Indices,
    shares: Array | None = None,
) -> Dependent:
    """Sum a term over some bins, or their `shares`. Contents per unit width are multiplied by the widths."""
    dataset, model = channel.dataset, channel.linked_term(label)
    pieces = [
        type(dataset.fit_bins)(places, indices[first : first + _MOST_BINS_SUMMED], ())
        for first in range(0, len(indices), _MOST_BINS_SUMMED)
    ]
    if dataset.is_per_unit_width:
        pieces = [dataclasses.replace(piece, scale=np.prod(piece.widths(), axis=0)) for piece in pieces]
    elif shares is not None:
        pieces = [dataclasses.replace(piece, scale=shares[piece.indices]) for piece in pieces]
    curves = [Predictor(model, piece, channel.integration).predict for piece in pieces]
    return Dependent(
        lambda named: sum(curve(model.array_of(named)).sum() for curve in curves), model.parameters
    )


def _with_error(estimate: Estimate, dependent: Dependent) -> tuple[float, float]:
    value, error = estimate.with_errors(dependent.function, dependent.inputs)
    return float(value[0]), float(error[0])


def yield_unit(dataset: Dataset) -> str:
    """Return the words that follow a yield. Those after a comma are left out of a figure."""
    bins = dataset.fit_bins
    is_per_width = dataset.is_per_unit_width
    entry = np.prod(bins.widths(), axis=0) / bins.scale if is_per_width else np.divide(1, bins.scale)
    if not dataset.independent:
        unit = "fills, of which each entry has several"
    elif bins.weights:
        unit = "weighted counts"
    elif np.allclose(entry, 1, 1e-4, 0):
        unit = "counts"
    elif np.ptp(entry) < 1e-4 * np.max(entry):
        unit = f"scaled counts, in which an entry is {np.mean(entry):.6g}"
    else:
        unit = "scaled counts, with each bin's own factor"
    return unit + ", before the division by the bin widths" * is_per_width
