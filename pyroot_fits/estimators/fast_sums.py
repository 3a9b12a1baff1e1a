"""The sums over bins of the two recommended likelihoods, with their data-only parts summed once.

The parts are large and cancel, so these serve only while rounding stays far below what HESSE resolves.
Where a prediction is not positive they return a number that is not finite.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from .._support.arrays import dot
from .._support.types import Array

# Rounding is 1e-16 of the parts, hence about 1e-8 at this many counts.
_MOST_COUNTS = 2e7
_TINY = np.finfo(float).tiny

FastSum = Callable[[Array], float]  # from the predictions to the sum of the terms


def _sum_x_log_x(counts: Array) -> float:
    return dot(counts, np.log(np.maximum(counts, _TINY)))


@functools.lru_cache(maxsize=8)
def _ones(size: int) -> Array:
    """Return ones, since a product with them is quicker than `sum`.

    Blocks share them, to stay in the cache.
    """
    return np.ones(size)


def likelihood(observed: Array) -> FastSum | None:
    """Return the sum of 2 [E − O + O ln(O/E)] as a function of E, or None at too many counts."""
    total = observed.sum()
    if total > _MOST_COUNTS:
        return None
    data_only = _sum_x_log_x(observed) - total
    ones = _ones(len(observed))
    return lambda expected: 2 * (data_only + dot(ones, expected) - dot(observed, np.log(expected)))


def cf_likelihood(signal: Array, reference: Array) -> FastSum | None:
    """Return 2 Σ [(A + B) ln(1 + F) − A ln F] plus the data's own part, or None at too many counts."""
    both = signal + reference
    if both.sum() > _MOST_COUNTS:
        return None
    data_only = _sum_x_log_x(signal) + _sum_x_log_x(reference) - _sum_x_log_x(both)
    return lambda ratio: 2 * (data_only - dot(signal, np.log(ratio)) + dot(both, np.log(1 + ratio)))
