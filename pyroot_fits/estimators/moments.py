"""The exact moments of one bin's likelihood term. The counts are Poisson, or binomial given A + B."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from . import histogram, ratio

# Above this variance of the count, the series for the mean is good to 1e-5.
_SERIES_FROM = 40.0
_SMALLEST_MEAN = 1e-30
_BINS_AT_ONCE = 256
_TABLE_FROM, _TABLE_STEP, _TABLE_SIZE = 1e-14, 0.005, 10_500  # up to 6e8, where nothing changes any more
_MOST_BINS_UNPOOLED = 200


class Moments(NamedTuple):
    """Central moments of the term d and the standardised count z. So `dz` is E[(d − mean) z]."""

    mean: Array
    dd: Array
    dz: Array
    ddd: Array
    ddz: Array
    dzz: Array
    zzz: Array


class MomentTable(NamedTuple):
    """The rows of `table` are `Moments`, and each bin has its `column`.

    Their means lack `remainder` in all.
    """

    table: Array
    column: Array
    remainder: float = 0.0


def term_moments(expected: Array, trials: Array | None = None) -> Moments:
    """Return the moments for counts with mean `expected`.

    They are Poisson, or binomial out of whole `trials`.
    """
    mean = np.maximum(expected, _SMALLEST_MEAN)
    if trials is None:
        return Moments(*_of_rarer_outcome(mean, None))
    # The term is symmetric in A and B, and the rarer of the two needs the shorter sum.
    rest = np.maximum(trials - mean, _SMALLEST_MEAN)
    table = _of_rarer_outcome(np.minimum(mean, rest), trials)
    table[2::2] *= np.where(mean > rest, -1.0, 1.0)  # the moments that are odd in z
    return Moments(*table)


@functools.cache
def _poisson_table() -> tuple[Array, Array, Array]:
    """Return means at even steps of their logarithm, their moments, and the slope of the term's mean."""
    means = _TABLE_FROM * np.exp(_TABLE_STEP * np.arange(_TABLE_SIZE))
    moments = term_moments(means)
    return means, np.array(moments), moments.dz / np.sqrt(means)


def tabulated_poisson_moments(expected: Array) -> tuple[Array, Array, Array]:
    """Return a table of moments, each bin's nearest column, and the remainder of the bin's mean term."""
    means, table, slopes = _poisson_table()
    position = np.log(expected / _TABLE_FROM) / _TABLE_STEP + 0.5
    column = np.minimum(np.maximum(position, 0), _TABLE_SIZE - 1).astype(np.intp)
    return table, column, slopes[column] * (expected - means[column])


def pooled_binomial_moments(odds: Array, trials: Array, bins: int) -> tuple[Array, Array]:
    """Return a table of moments, and each entry's column in it. The entries stand for so many `bins`.

    Single bins with nearly equal counts share a column.
    """
    if len(odds) <= _MOST_BINS_UNPOOLED or len(odds) < bins:
        return np.array(term_moments(trials * (odds / (1 + odds)), trials)), np.arange(len(odds))
    if odds.min() == odds.max():  # as for a constant: bins with equal trials then have the very same moments
        distinct, column = np.unique(trials, return_inverse=True)
        if len(distinct) <= _MOST_BINS_UNPOOLED:
            return pooled_binomial_moments(odds[: len(distinct)], distinct, bins)[0], column
    # The error per bin goes as the square of the pools' width, so this keeps the sum good to about 0.01 σ.
    # A pool's trials are rounded, and need finer steps.
    per_e_fold = max(bins**0.25, 10.0)
    pool, by_trials = _log_steps(odds, per_e_fold), _log_steps(trials, 4 * per_e_fold)
    pool *= by_trials.max() + 1
    pool += by_trials
    members = np.bincount(pool)
    occupied = members > 0
    pooled_odds, sizes = (
        np.bincount(pool, per_bin)[occupied] / members[occupied] for per_bin in (odds, trials)
    )
    whole = np.rint(sizes)
    # Rounding must not move the count of the rarer outcome, on which the term mostly depends.
    rarer = np.minimum(sizes * np.minimum(pooled_odds, 1) / (1 + pooled_odds), whole)
    means = np.where(pooled_odds <= 1, rarer, whole - rarer)
    return np.array(term_moments(means, whole)), (np.cumsum(occupied) - 1)[pool]


def _log_steps(positive: Array, per_e_fold: float) -> Array:
    steps = np.clip(positive, 1e-12, 1e15).astype(np.float32)
    np.log(steps, out=steps)
    steps -= steps.min()
    steps *= per_e_fold
    return steps.astype(np.intp)


def _of_rarer_outcome(mean: Array, trials: Array | None) -> Array:
    chance = np.zeros(len(mean)) if trials is None else mean / trials
    variance = mean * (1 - chance)
    table = _series(variance, chance)
    small = np.flatnonzero(variance < _SERIES_FROM)
    small = small[np.argsort(mean[small])]  # neighbours then need sums of like length
    for first in range(0, len(small), _BINS_AT_ONCE):
        bins = small[first : first + _BINS_AT_ONCE]
        table[:, bins] = _summed(mean[bins, None], None if trials is None else trials[bins, None])
    return table


def _series(variance: Array, chance: Array) -> Array:
    """Return the moments at high counts, where the term is a χ² of one degree, times Bartlett's factor."""
    spread = chance * (1 - chance)
    factor = 1 + ((1 - spread) + (1 - 3 * spread) / variance) / (6 * variance)
    zero = np.zeros(len(variance))
    skewness = (1 - 2 * chance) / np.sqrt(variance)
    return np.array([factor, 2 * factor**2, zero, 8 * factor**3, zero, 2 * factor, skewness])


def _summed(mean: Array, trials: Array | None) -> Array:
    largest = float(mean[-1, 0])
    count = np.arange(int(largest + 7 * largest**0.5 + 9), dtype=float)
    if trials is None:
        growth, variance = mean / count[1:], mean
        term = histogram.likelihood(count, mean)
    else:
        odds, variance = mean / (trials - mean), mean * (1 - mean / trials)
        others = np.maximum(trials - count, 0)
        growth = others[:, :-1] / count[1:] * odds
        term = ratio.cf_likelihood(count, others, odds)
    probability = np.ones(term.shape)
    np.cumprod(growth, axis=1, out=probability[:, 1:])
    probability /= probability.sum(axis=1, keepdims=True)

    def expectation(*factors: Array) -> Array:
        return np.einsum(",".join(["bk"] * len(factors)) + "->b", *factors)

    term_mean = expectation(probability, term)
    d, z = term - term_mean[:, None], (count - mean) / np.sqrt(variance)
    pd, pz = probability * d, probability * z
    dd, zz = d * d, z * z
    pairs = [(pd, d), (pd, z), (pd, dd), (pz, dd), (pd, zz), (pz, zz)]
    return np.array([term_mean, *(expectation(*pair) for pair in pairs)])
