"""Sums of weights become effective counts here.

A sum of weights S with variance V behaves like a Poisson count multiplied by the unit ⟨w²⟩/⟨w⟩: the scaled
Poisson distribution of Bohm and Zech. docs/method/weights.md says how the unit is found.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..diagnostic import Note
from .histogram import Histogram, has_equal_widths
from .weights_pooling import POOL, pool

SINGLE_PRECISION = 1e-5  # what a few operations on a TH1F may lose
# A bin's own V/S shifts a fit by about √(bins / counts per bin) σ at most, hence by 0.05 σ from here on.
OWN_FROM_COUNTS_PER_BIN = 400
_WIDEST_SPREAD = 1.5
_MEAN_OVER_MEDIAN = 20  # weights alone, even with long tails, stay below this


class EffectiveCounts(NamedTuple):
    """These are contents divided by their unit.

    If the weights differ within bins, they are not Poisson counts.

    They then have `variances` of their own, and the `spread` ⟨w³⟩⟨w⟩/⟨w²⟩² − 1 describes the weights: it is
    0 for equal ones, and ½ for exponential ones.
    """

    counts: Array
    unit: Array | float  # the content that one effective count stands for
    notes: tuple[Note, ...] = ()
    variances: Array | None = None
    spread: float = 0.0


def is_uniform(values: Array) -> bool:
    return bool(values.max() - values.min() <= SINGLE_PRECISION * values.max())


def scaled_by_bin(places: Histogram, bins: Indices, sums: Array, squares: Array) -> EffectiveCounts | None:
    """Return the original counts, if all weights in a bin are equal and the empty bins' can be told."""
    own, entries = _own(sums, squares)
    filled, whole = sums > 0, np.rint(entries)
    if (np.abs(entries - whole) > np.minimum(SINGLE_PRECISION * entries, 0.05)).any():
        return None
    volumes = np.prod(places.widths_of(bins), axis=0)
    if is_uniform(factors := (own * volumes)[filled]):
        return EffectiveCounts(whole, factors.mean() / volumes)
    if np.count_nonzero(whole > 1) < min(3, int(filled.sum())):  # any single entry looks whole
        return None
    unit = sums / np.maximum(whole, 1)
    if not filled.all():
        guess = pool(places.edges, bins, own, entries, sums).values
        miss = np.median(np.abs(np.log(guess[filled] / own[filled])))
        if miss * np.count_nonzero(~filled) > 0.05 * math.sqrt(whole.sum()):
            return None
        unit = np.where(filled, unit, guess)
    return EffectiveCounts(whole, unit)


def weighted(places: Histogram, bins: Indices, sums: Array, squares: Array) -> EffectiveCounts:
    """Return effective counts with the unit of each bin's neighbours, or its own where that is precise."""
    own, entries = _own(sums, squares)
    unit, pooled_entries = pool(places.edges, bins, own, entries, sums)
    counts, variances = sums / unit, squares / unit**2
    spread = _spread(counts, variances, pooled_entries)
    precise = entries > OWN_FROM_COUNTS_PER_BIN * len(bins)
    unit[precise] = own[precise]
    counts[precise] = variances[precise] = entries[precise]
    return EffectiveCounts(counts, unit, variances=variances, spread=spread)


def _spread(counts: Array, variances: Array, pooled_entries: Array) -> float:
    """Estimate the weights' spread.

    For gamma-distributed ones, V − S has the variance (spread + 2 spread²) S.
    """
    squares = (variances - counts) ** 2 / (
        1 + counts / np.maximum(pooled_entries, 1)
    )  # less the unit's noise
    # A step or a bend in the unit looks like scatter too, the more so the fuller the bins are.
    share, filled = 1 / (1 + pooled_entries / (2 * POOL)) ** 2, counts > 0
    typical = np.median(squares[filled] / counts[filled])
    scatter = min(np.sum(share * squares) / np.sum(share * counts), _MEAN_OVER_MEDIAN * typical)
    return min((math.sqrt(1 + 8 * scatter) - 1) / 4, _WIDEST_SPREAD)


def is_divided_by_widths(places: Histogram, bins: Indices, unit: Array | float) -> bool:
    """Tell whether the unit goes as one over the bins' widths, as it does after `Scale(1, "width")`."""
    if not isinstance(unit, np.ndarray) or all(map(has_equal_widths, places.edges)):
        return False
    volumes = np.prod(places.widths_of(bins), axis=0)
    return bool(np.log(unit * volumes).std() < 0.5 * np.log(unit).std())


def _own(sums: Array, squares: Array) -> tuple[Array, Array]:
    """Return each bin's V/S and S²/V; zero for an empty one."""
    filled = sums > 0
    unit = np.divide(squares, sums, out=np.zeros(len(sums)), where=filled)
    return unit, np.divide(sums, unit, out=np.zeros(len(sums)), where=filled)
