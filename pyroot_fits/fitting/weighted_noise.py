"""How weighted bins scatter around their predictions, as far as the sums S and V can tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..data.fit_bins import FitBins, Weights
from ..estimators.distributions import DISTRIBUTIONS
from ..estimators.kinds import EFFICIENCY, HISTOGRAM, POINTS

_TINY = 1e-150
_SMALLEST_PREDICTION = 1e-30
_OWN_SCALE_FROM = 25  # counts, at which a bin's own V/S is trusted as much as that of its neighbours
_WIDEST_FOR_TAILS = 0.7


class Noise(NamedTuple):
    """For each bin. Its `residual` is what pulls on the fit.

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


def noise_of(bins: FitBins, prediction: Array) -> Noise:
    weights = bins.weights
    assert weights is not None
    if bins.kind == POINTS:
        return _of_means(bins.observed[0], bins.observed[1], weights, prediction)
    prediction = np.clip(prediction, _SMALLEST_PREDICTION, DISTRIBUTIONS[bins.kind].highest)
    if bins.kind == HISTOGRAM:
        return _of_counts(bins.observed[0], weights.variances[0], weights.spreads[0], prediction)
    if bins.kind == EFFICIENCY:
        return _of_shares(bins, weights, prediction, 1 - prediction)
    return _of_shares(bins, weights, prediction / (1 + prediction), 1 / (1 + prediction))


def _of_counts(counts: Array, own: Array, spread: float, expected: Array) -> Noise:
    """For any weights, (S − E)² − V has the variance 2σ⁴, and the third cumulant 8σ⁶ + 4 κ₃²."""
    misfit = _misfit(own, counts, expected)
    pairs = own * expected
    return Noise(
        residual=counts - expected,
        expected=expected,
        own=own,
        nominal=counts,
        tails=_tails(counts, own, spread),
        norm=1 / (expected + 1),
        own_pairs=pairs,
        expected_pairs=expected**2,
        variance=2 * pairs * misfit,
        third=(8 * pairs * expected + 4 * misfit * (expected * (1 + spread)) ** 2) * misfit**2,
    )


def _of_shares(bins: FitBins, weights: Weights, p: Array, q: Array) -> Noise:
    """Two counts a and b, of whose sum the first is expected to have the share p, and the second q."""
    (a, b), (own_a, own_b), (spread_a, spread_b) = bins.observed, weights.variances, weights.spreads
    total = a + b
    expected, own, nominal = total * p * q, q**2 * own_a + p**2 * own_b, q**2 * a + p**2 * b
    misfit = _misfit(own, nominal, expected)
    with_itself = q**2 * _cubes(a, own_a, spread_a) + p**2 * _cubes(b, own_b, spread_b)
    pairs = p * q * np.maximum(own * total - with_itself, 0)
    skew = p * q * (q**2 * (1 + spread_a) - p**2 * (1 + spread_b))
    triples = 8 * pairs * p * q * np.maximum(total - 2, 0)
    return Noise(
        residual=q * a - p * b,
        expected=expected,
        own=own,
        nominal=nominal,
        tails=q**4 * _tails(a, own_a, spread_a) + p**4 * _tails(b, own_b, spread_b),
        norm=1 / (expected + 1),
        own_pairs=pairs,
        expected_pairs=(p * q) ** 2 * (total**2 - own_a - own_b),
        variance=2 * pairs * misfit,
        third=(triples + 4 * misfit * skew**2 * total * np.maximum(total - 1, 0)) * misfit**2,
    )


def _of_means(means: Array, errors: Array, weights: Weights, prediction: Array) -> Noise:
    """The mean weights of the same pairs. A single pair has no variance of its own, and tests nothing."""
    pairs, ones = weights.pairs, np.ones(len(means))
    assert pairs is not None
    own, norm = weights.variances[0] / errors**2, 1 - 1 / pairs
    misfit = _misfit(own, ones, pairs)
    variance = 2 * own * misfit / np.maximum(norm, 0.1)
    return Noise(
        residual=(means - prediction) / errors,
        expected=ones,
        own=own,
        nominal=ones,
        tails=np.zeros(len(means)),
        norm=norm,
        own_pairs=own,
        expected_pairs=ones,
        variance=variance,
        third=4 * variance * misfit,
    )


def _misfit(own: Array, nominal: Array, counts: Array) -> Array:
    """The true variance over the expected one: 1, unless the bin has the counts to show otherwise."""
    return 1 + (own - nominal) / np.maximum(nominal, _TINY) * counts / (counts + _OWN_SCALE_FROM)


def _cubes(sums: Array, squares: Array, spread: float) -> Array:
    """Σw³: V²/S for equal weights, hence for a single one, and 1 + spread times that for many."""
    unit = squares / np.maximum(sums, _TINY)
    several = 1 - np.minimum(unit, sums) / np.maximum(sums, _TINY)
    return squares * np.minimum(unit * (1 + spread * several**2), np.sqrt(squares))


def _tails(sums: Array, squares: Array, spread: float) -> Array:
    """The spread times Σw⁴, which is V³/S² for equal weights, and never above V²."""
    return min(spread, _WIDEST_FOR_TAILS) * squares**2 * squares / np.maximum(sums**2, squares + _TINY)
