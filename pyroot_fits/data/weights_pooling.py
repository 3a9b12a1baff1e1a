"""The size of a bin's weights is estimated here from its neighbours.

Anything taken from the bin itself fluctuates with its content, and a fit that is weighted by it is biased.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from .histogram import Edges, centres, shape_of
from .weights_windows import Cells, window_sums

POOL = 100  # entries, if one entry's weight scatters by 100%
_WIDEST_SCATTER = 1.5
_TREND_BINS = 2000
_TREND_ENTRIES = 10  # fuller bins count no more, so that the trend follows the whole axis
_SIGNIFICANT = 12.0  # the gain in −2 ln L that a term of the trend must bring


class Pooled(NamedTuple):
    values: Array
    entries: Array  # how many each value rests on


class _SmoothFit(NamedTuple):
    """Its values; the terms of its logarithm; and how their coefficients move when each bin is left out."""

    values: Array
    terms: Array
    changes: Array


def cells_of(edges: Edges, bins: Indices) -> Cells:
    return (bins,) if len(edges) == 1 else np.unravel_index(bins, shape_of(edges))


def pool(edges: Edges, bins: Indices, own: Array, entries: Array, sums: Array | None = None) -> Pooled:
    """Return for each of the `bins` the mean of the values `own` of those around it, without its own.

    A value rests on so many `entries`, which may be none. The values are variances, which those weight; or
    they are V/S, and `sums` holds S, so that their mean is ΣV/ΣS. A smooth trend is divided out first,
    since a window may span orders of magnitude. At a step the mean leans to the larger side, where it does
    less harm.
    """
    cells = cells_of(edges, bins)
    known = np.flatnonzero((entries > 0) & (own > 0))
    # The logarithm of a variance from n degrees of freedom is low by about 1/n + 1/3n², which is no trend.
    few = 1 / np.maximum(entries, 1) if sums is None else 0.0
    trend = smooth_trend(edges, cells, own * np.exp(few + few**2 / 3), entries, known)
    relative = own / trend.values
    below = entries if sums is None else sums / trend.values
    above = below * relative
    enough = POOL * min(_scatter(relative[known], entries[known]), _WIDEST_SCATTER) + 0.5
    # The trend has seen the bin itself. This is how the mean answers to a change of its coefficients.
    responses = [*(above * trend.terms), *(below * trend.terms)]
    found, numerator, denominator, *moments = window_sums(cells, entries, [above, below, *responses], enough)
    # A bin with no neighbour to learn from is left with the trend.
    alone = ~((numerator > 0) & (denominator > 0))
    numerator[alone] = denominator[alone] = 1.0
    values = trend.values * numerator / denominator
    if moments:
        of_above, of_below = np.split(np.array(moments), 2)
        centre = of_above / numerator
        if sums is not None:
            centre = 2 * centre - of_below / denominator
        values *= np.exp(np.add.reduce(trend.changes * (trend.terms - centre)))
    return Pooled(values, found)


def _scatter(values: Array, entries: Array) -> float:
    """Estimate from successive bins how much a value scatters that rests on one entry, relatively."""
    if len(values) < 2:
        return _WIDEST_SCATTER
    return math.sqrt(np.mean(np.diff(np.log(values)) ** 2 / (1 / entries[1:] + 1 / entries[:-1])))


def smooth_trend(edges: Edges, cells: Cells, own: Array, entries: Array, known: Indices) -> _SmoothFit:
    """Return a fit to the logarithms of the values, with those terms that they clearly need."""
    sample = known[:: 1 + len(known) // _TREND_BINS]
    candidates = [(term, index) for axis, index in zip(edges, cells, strict=True) for term in _terms(axis)]
    weight = np.sqrt(np.minimum(entries[sample], _TREND_ENTRIES))
    columns = weight * np.array([term[index[sample]] for term, index in candidates])
    target = weight * np.log(own[sample])
    chosen = _significant(columns, target, weight)
    none = np.empty((0, len(own)))
    if not chosen:
        return _SmoothFit(np.full(len(own), np.median(own[sample])), none, none)
    design = np.array([weight, *columns[chosen]])
    solver = np.linalg.pinv(design.T)
    coefficients = solver @ target
    terms = np.array([term[index] for term, index in (candidates[each] for each in chosen)])
    logarithm = coefficients[0] + np.add.reduce(coefficients[1:, None] * terms)
    values = np.exp(np.clip(logarithm, logarithm[known].min(), logarithm[known].max()))
    if len(sample) < len(known):  # one bin of so many moves nothing
        return _SmoothFit(values, none, none)
    kept = np.maximum(1 - np.add.reduce(design * solver), 0.1)
    changes = np.zeros(terms.shape)
    changes[:, sample] = solver[1:] * (coefficients @ design - target) / kept
    return _SmoothFit(values, terms, changes)


def _terms(axis: Array) -> list[Array]:
    """Return terms for weights that go as an exponential, a Gaussian or a power of x, or with the widths."""
    x, widths = centres(axis), np.diff(axis)
    position = (x - x.mean()) / (axis[-1] - axis[0])
    logarithms = np.log([np.hypot(x, widths / 3), widths])
    return [position, position**2, *(logarithms - logarithms.mean(axis=1, keepdims=True))]


def _significant(columns: Array, target: Array, constant: Array) -> list[int]:
    """Select columns one by one: each explains most of what is left, for as long as that is no chance."""
    chosen: list[int] = []
    latest = constant
    while (freedom := len(target) - len(chosen) - 2) >= 2:
        latest = latest / np.linalg.norm(latest)
        target = target - latest * (latest @ target)
        columns = columns - np.outer(columns @ latest, latest)
        sizes = np.add.reduce(columns**2, axis=1)
        gains = (columns @ target) ** 2 / np.where(sizes > 1e-12, sizes, np.inf)
        best = int(gains.argmax())
        if gains[best] <= 1e-12 - (target @ target) * math.expm1(-_SIGNIFICANT / freedom):
            break
        chosen.append(best)
        latest = columns[best]
    return chosen
