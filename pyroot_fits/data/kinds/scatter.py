"""`BinScatter` says how weighted bins scatter around their predictions, judged by their sums S and V."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.types import Array

_TINY = 1e-150
SMALLEST_PREDICTION = 1e-30
_OWN_SCALE_FROM = 25  # counts, at which a bin's own V/S is trusted as much as that of its neighbours
_WIDEST_FOR_TAILS = 0.7


class BinScatter(NamedTuple):
    """This says how weighted bins scatter, with an entry for each. The `residual` is what pulls on the fit.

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
