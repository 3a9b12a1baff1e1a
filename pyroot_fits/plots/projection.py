"""Project a channel's data and model onto one axis, with intervals and residuals."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._support.types import Array, Indices, Mask
from ..api.result import ChannelResult
from ..data.bins import FitBins
from ..data.dataset import Dataset, select_bins
from ..data.histogram import Histogram, centres
from ..data.points import Points
from ..errors import InputError
from ..fitting.full_errors import FullErrorsPredictor
from .grouping import BinGroups, in_groups

_MOST_PLACES, _GROUPS = 200, 40  # scattered points in several dimensions are gathered in groups


@dataclass(frozen=True)
class Projection:
    """Rows of data in the order of `x`, in the figure's units. Only `fitted` ones have a model.

    `cuts` are the limits on |x| of the other axes, and `norm` is what a ratio was divided by, if anything.
    """

    x: Array
    half_width: Array
    value: Array
    low: Array
    high: Array
    fitted: Mask
    model: Array
    residual: Array
    cuts: dict[int, float]
    norm: float | None
    bins: Indices  # the fitted bins that are shown, as positions among the fit's bins
    _rows: Indices
    _shares: Array

    def gather(self, per_bin: Array) -> Array:
        """Turn a model's prediction for each of `bins` into its height in each row."""
        return np.where(self.fitted, np.bincount(self._rows, per_bin * self._shares, len(self.x)), np.nan)


@np.errstate(all="ignore")
def project(channel: ChannelResult, expected: Array, axis: int, windows: Sequence[float] = ()) -> Projection:
    """Sum the data and the model over the same bins: for a ratio, ΣA / ΣB beside Σ(F·B) / ΣB.

    A row without a fitted bin shows the bins that are in range on the other axes.
    """
    dataset, bins = channel.prepared.dataset, channel.prepared.dataset.fit_bins
    x, half_width, row_of = _rows(dataset.data, axis)
    near, cuts = _slice(channel, axis, windows)
    shown = np.flatnonzero(near.ravel()[bins.indices])
    indices = bins.indices[shown]
    rows = row_of.flat[indices]
    fitted = np.bincount(rows, minlength=len(x)) > 0
    others = np.flatnonzero(near & _in_range_across(dataset, axis) & ~fitted[row_of])
    groups = BinGroups(np.r_[indices, others], np.r_[rows, row_of.flat[others]], len(x))

    summed, shares = in_groups(dataset, groups, shown)
    shares = shares[: len(shown)]
    model = np.where(fitted, np.bincount(rows, expected.ravel()[indices] * shares, len(x)), np.nan)
    value, low, high = summed.error_bars()
    low, high = (np.where(np.isnan(value), np.nan, end) for end in (low, high))
    residual = _deviance_residuals(summed, value, model * summed.scale)

    if isinstance(points := dataset.data, Points) and points.dimensions == 1 and dataset.full_errors:
        low, high = value + points.sides[:, np.argsort(row_of)] * [[-1], [1]]
        half_width = points.x_errors[0][np.argsort(row_of)] if points.x_errors else half_width
        residual[rows] = _full_pulls(channel)[shown]
    norm = channel.values.get(channel.model.norm_parameter or "") if dataset.is_ratio else None
    norm = norm if norm is not None and 0 < norm < np.inf else None
    per_unit = channel.prepared.integration.density
    divisor = 2 * half_width if per_unit else np.full(len(x), norm or 1.0)
    value, low, high = (height / summed.scale / divisor for height in (value, low, high))
    shares = shares / divisor[rows] / np.broadcast_to(bins.scale, len(bins))[shown]
    return Projection(
        x, half_width, value, low, high, fitted, model / divisor, residual, cuts, norm, shown, rows, shares
    )


def _full_pulls(channel: ChannelResult) -> Array:
    prepared, bins = channel.prepared, channel.prepared.dataset.fit_bins
    values = prepared.linked.array_of(channel.whole.estimate.working_values)
    measured, errors = bins.observed
    return (
        measured - FullErrorsPredictor(prepared.linked, bins, prepared.integration).predict(values)
    ) / errors


def _deviance_residuals(bins: FitBins, value: Array, prediction: Array) -> Array:
    """Return the signed square roots of the likelihood's terms."""
    deviance = bins.deviance(np.clip(prediction, bins.lowest, bins.highest))
    return np.sign(value - prediction) * np.sqrt(np.maximum(deviance, 0))


def _coordinates(data: Histogram | Points) -> tuple[Array, ...]:
    """Return for each axis an array that broadcasts to the shape of the data."""
    return data.coordinates if isinstance(data, Points) else np.ix_(*data.middles)


def _rows(data: Histogram | Points, axis: int) -> tuple[Array, Array, Indices]:
    """Return each row's place and half width, and the row of each bin or point."""
    if isinstance(data, Histogram):
        numbers = np.ix_(*map(np.arange, data.shape))[axis]
        return data.middles[axis], data.sizes[axis] / 2, np.broadcast_to(numbers, data.shape)
    x, widths = data.coordinates[axis], data.widths_of(np.arange(len(data.values)))[axis]
    widths = widths * (not data.offsets)  # a bar around the point would not be its bin
    if data.dimensions == 1:
        order = np.argsort(x, kind="stable")
        return x[order], widths[order] / 2, np.argsort(order)
    places, first, rows = np.unique(x, return_index=True, return_inverse=True)
    if len(places) <= _GROUPS or len(places) <= min(
        len(x) / 2, _MOST_PLACES if data.widths is None else len(x)
    ):
        return places, widths[first] / 2, rows
    edges = np.linspace(x.min(), x.max(), _GROUPS + 1)
    return centres(edges), np.diff(edges) / 2, np.digitize(x, edges[1:-1])


def _in_range_across(dataset: Dataset, axis: int) -> Mask:
    box = dataset.fit_range
    whole = box and tuple(
        (-np.inf, np.inf) if other_axis == axis else ends for other_axis, ends in enumerate(box)
    )
    return select_bins(dataset.data, whole, ())


def _slice(channel: ChannelResult, axis: int, windows: Sequence[float]) -> tuple[Mask, dict[int, float]]:
    """Choose the slice.

    A 3D correlation function's peak shows only if the other two q are within its width.
    """
    widths, dataset = windows or channel.model.peak_widths(channel.values), channel.prepared.dataset
    everything = np.ones(dataset.data.shape, bool)
    if not widths:
        return everything, {}
    masks, cuts = [everything], {}
    for other, q in enumerate(_coordinates(dataset.data)):
        if other != axis:
            reach = max(widths[other], np.abs(q).min() * (1 + 1e-9))
            masks.append(np.abs(q) <= reach)
            x, half_width, _ = _rows(dataset.data, other)
            cuts[other] = float((np.abs(x) + half_width)[np.abs(x) <= reach].max(initial=0) or reach)
    near = functools.reduce(np.logical_and, masks)
    if near.ravel()[dataset.fit_bins.indices].any():
        return near, cuts
    if windows:
        raise InputError("the window (--window) holds no fitted bin: widen it")
    return everything, {}
