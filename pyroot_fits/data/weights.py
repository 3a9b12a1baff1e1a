"""Sums of positive weights: their effective counts, their scatter and their toys.

A sum of weights S with variance V behaves like a Poisson count multiplied by the unit ⟨w²⟩/⟨w⟩: the scaled
Poisson distribution of Bohm and Zech, Nucl. Instrum. Meth. A 748 (2014) 1. Anything taken from a bin itself
fluctuates with its content and would bias the fit, so the unit comes from the bin's neighbours.
docs/method/weights.md has the method.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..diagnostic import Note
from .histogram import SINGLE_PRECISION, Edges, Histogram, centres, has_equal_widths, shape_of

# A bin's own V/S shifts a fit by about √(bins / counts per bin) σ at most, hence by 0.05 σ from here on.
OWN_FROM_COUNTS_PER_BIN = 400
_WIDEST_SPREAD = 1.5
_MEAN_OVER_MEDIAN = 20  # weights alone, even with long tails, stay below this

POOL = 100  # entries, if one entry's weight scatters by 100%
_WIDEST_SCATTER = 1.5
_TREND_BINS = 2000
_TREND_ENTRIES = 10  # fuller bins count no more, so that the trend follows the whole axis
_SIGNIFICANT = 12.0  # the gain in −2 ln L that a term of the trend must bring

Cells = tuple[Indices, ...]  # the position of some bins along each axis

_TINY = 1e-150
SMALLEST_PREDICTION = 1e-30
_OWN_SCALE_FROM = 25  # counts, at which a bin's own V/S is trusted as much as that of its neighbours
_WIDEST_FOR_TAILS = 0.7

_WIDEST_GAMMA = 0.6  # a gamma distribution reaches a spread of 1 only with infinitely many tiny weights
_NARROWEST = 1e-9
_MOST_DRAWN = 400  # weights in one bin
_BINS_AT_ONCE = 10_000


# Effective counts


class EffectiveCounts(NamedTuple):
    """Contents divided by their unit, ⟨w²⟩/⟨w⟩.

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
        guess, _ = pool(places.edges, bins, own, entries, sums)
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


# The unit of a bin, from its neighbours


class _SmoothFit(NamedTuple):
    """A trend: its values, the terms of its logarithm, and how these move when each bin is left out."""

    values: Array
    terms: Array
    changes: Array


def cells_of(edges: Edges, bins: Indices) -> Cells:
    return (bins,) if len(edges) == 1 else np.unravel_index(bins, shape_of(edges))


def pool(
    edges: Edges, bins: Indices, own: Array, entries: Array, sums: Array | None = None
) -> tuple[Array, Array]:
    """Return for each of the `bins` the mean of the values `own` of those around it, without its own.

    A value rests on so many `entries`, which may be none. The values are variances, which those weight; or
    they are V/S, and `sums` holds S, so that their mean is ΣV/ΣS. A smooth trend is divided out first,
    since a window may span orders of magnitude. At a step the mean leans to the larger side, where it does
    less harm. The number of entries that each mean rests on comes second.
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
    return values, found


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
    terms = np.array([term[index] for term, index in (candidates[chosen_index] for chosen_index in chosen)])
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


def window_sums(cells: Cells, entries: Array, columns: list[Array], enough: float) -> Array:
    """Sum over neighbours that hold `enough` entries.

    The first row is for `entries`, then one for each column.

    A window is the 3 × 3 × 3 blocks around a bin, and the blocks double in size from single bins on, so
    that all sizes together cost little more than the first. Of the last step, only the needed share counts.
    """
    own = np.array([entries, *columns])
    cells = tuple(index - index.min() for index in cells)
    blocks = np.zeros((len(own), *(int(index.max()) + 1 for index in cells)))
    blocks.reshape(len(own), -1)[:, np.ravel_multi_index(cells, blocks.shape[1:])] = own
    sums = _around(blocks, cells)
    sums -= own
    short = np.flatnonzero(sums[0] < enough)
    level = 0
    while len(short) and max(blocks.shape[1:]) > 2:
        blocks, level = _merged(blocks), level + 1
        inner = sums[:, short]
        gain = _around(blocks, tuple(index[short] >> level for index in cells)) - own[:, short] - inner
        missing = enough - inner[0]
        sums[:, short] = inner + gain * (missing / np.maximum(gain[0], missing))
        short = short[gain[0] < missing]
    return sums


def _around(blocks: Array, cells: Cells) -> Array:
    """Return the sums over some blocks and those that touch them."""
    for axis in range(1, blocks.ndim):
        single = blocks.swapaxes(0, axis)
        triple = single.copy(order="K")
        triple[1:] += single[:-1]
        triple[:-1] += single[1:]
        blocks = triple.swapaxes(0, axis)
    return blocks.reshape(len(blocks), -1).take(np.ravel_multi_index(cells, blocks.shape[1:]), axis=1)


def _merged(blocks: Array) -> Array:
    for axis in range(1, blocks.ndim):
        single = blocks.swapaxes(0, axis)
        pairs = single[::2].copy(order="K")
        pairs[: len(single) // 2] += single[1::2]
        blocks = pairs.swapaxes(0, axis)
    return blocks


# How weighted bins scatter, for the sandwich


class BinScatter(NamedTuple):
    """How weighted bins scatter, with an entry for each. The `residual` is what pulls on the fit.

    The residual is a sum over the bin's entries, so its square less `own` is one over pairs of entries.
    """

    residual: Array
    expected: Array  # the residual's variance, as the likelihood has it
    own: Array  # an unbiased estimate of that variance, from the bin's squared weights
    nominal: Array  # what `own` would be if every weight equalled the unit
    tails: Array  # the part of the variance of `own` that unequal weights bring
    norm: Array  # the bin's factor in the test statistic
    own_pairs: Array  # own · expected, without the product of an entry with itself
    expected_pairs: Array  # expected², likewise
    variance: Array  # of residual² − own
    third: Array  # its third cumulant


def variance_ratio(own: Array, nominal: Array, counts: Array) -> Array:
    """Return the true variance over the expected one: 1, unless the bin has the counts to show otherwise."""
    return 1 + (own - nominal) / np.maximum(nominal, _TINY) * counts / (counts + _OWN_SCALE_FROM)


def weight_cubes(sums: Array, squares: Array, spread: float) -> Array:
    """Estimate the sum of the cubed weights.

    It is V²/S for equal weights, hence for a single one, and 1 + spread times that for many.
    """
    unit = squares / np.maximum(sums, _TINY)
    several = 1 - np.minimum(unit, sums) / np.maximum(sums, _TINY)
    return squares * np.minimum(unit * (1 + spread * several**2), np.sqrt(squares))


def weight_tails(sums: Array, squares: Array, spread: float) -> Array:
    """Return the spread times Σw⁴, which is V³/S² for equal weights, and never above V²."""
    return min(spread, _WIDEST_FOR_TAILS) * squares**2 * squares / np.maximum(sums**2, squares + _TINY)


# Toys: a Poisson number of entries, each with a random weight


def spread_of(deviation: float) -> float:
    """Return the spread with which weights of mean 1 are drawn with this standard deviation."""
    of_gamma = deviation**2 / (1 + deviation**2)
    return of_gamma if of_gamma <= _WIDEST_GAMMA else deviation**2


class ToySums(NamedTuple):
    """A toy's sums of weights and of their squares, in units of `unit` and of its square."""

    sums: Array
    squares: Array
    unit: Array | float
    spread: float

    @classmethod
    def draw(cls, random: np.random.RandomState, means: Array, unit: Array | float, spread: float) -> ToySums:
        return cls(*_draw_sums(random, means, spread), unit, spread)

    def as_data(self, places: Histogram, indices: Indices) -> EffectiveCounts:
        """Return the effective counts that a fit of these sums would find."""
        sums, squares, unit, spread = self
        if spread < _NARROWEST:
            return EffectiveCounts(sums, unit, variances=squares)
        if not sums.any():
            return EffectiveCounts(sums, unit, variances=squares, spread=spread)
        return weighted(places, indices, sums * unit, squares * unit**2)


def _draw_sums(random: np.random.RandomState, means: Array, spread: float) -> tuple[Array, Array]:
    """Draw sums of weights and of their squares, both with the expectation `means`: the unit ⟨w²⟩/⟨w⟩ is 1.

    The weights follow a gamma distribution with this `spread`, or a log-normal one if it is wide.
    """
    if spread < _NARROWEST:
        counts = random.poisson(means).astype(float)
        return counts, counts
    mean_weight = 1 - spread if spread <= _WIDEST_GAMMA else 1 / (1 + spread)

    def weights(size: int) -> Array:
        if spread <= _WIDEST_GAMMA:
            return random.gamma(mean_weight / spread, spread, size)
        width_squared = math.log1p(spread)
        return random.lognormal(-1.5 * width_squared, math.sqrt(width_squared), size)

    entries = random.poisson(means / mean_weight)
    drawn = np.minimum(entries, _MOST_DRAWN)
    sums = np.empty((2, len(means)))
    for first in range(0, len(means), _BINS_AT_ONCE):
        block = drawn[first : first + _BINS_AT_ONCE]
        owner = np.repeat(np.arange(len(block)), block)
        drawn_weights = weights(len(owner))
        sums[:, first : first + len(block)] = [
            np.bincount(owner, w, len(block)) for w in (drawn_weights, drawn_weights**2)
        ]
    # A sample of a full bin's weights stands for all, with its fluctuation scaled to their number.
    stretch = np.sqrt(np.maximum(entries / _MOST_DRAWN, 1))
    sums = sums * stretch + mean_weight * (entries - drawn * stretch)
    return sums[0], sums[1]
