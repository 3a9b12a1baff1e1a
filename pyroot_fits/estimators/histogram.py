"""The χ² terms of a histogram's bin, with the count O and its expectation E. Sections are Csanád et al.'s."""

from __future__ import annotations

import numpy as np

from .._support.types import Array

_JUST_ABOVE_MINUS_ONE = -1 + 2.0**-53


def log_one_plus(excess: Array) -> Array:
    """Return ln(1 + excess). It keeps its digits at 10⁹ counts, and is finite at −1, so that 0 · ln 0 = 0."""
    return np.log1p(np.maximum(excess, _JUST_ABOVE_MINUS_ONE))


def yates_corrected(difference: Array) -> Array:
    return np.maximum(np.abs(difference) - 0.5, 0.0)


def neyman(observed: Array, expected: Array) -> Array:
    """Return (O − E)² / O, Sec. 3.1."""
    return (observed - expected) ** 2 / observed


def pearson(observed: Array, expected: Array) -> Array:
    """Return (O − E)² / E, Sec. 3.2."""
    return (observed - expected) ** 2 / expected


def yates(observed: Array, expected: Array) -> Array:
    """Return (|O − E| − ½)² / O, Sec. 3.3."""
    return yates_corrected(observed - expected) ** 2 / observed


def yates_pearson(observed: Array, expected: Array) -> Array:
    """Return (|O − E| − ½)² / E, Sec. 3.4."""
    return yates_corrected(observed - expected) ** 2 / expected


def shifted(observed: Array, expected: Array, shift: float = 0.5) -> Array:
    """Return (O − E)² / (O + shift), Sec. 3.5."""
    return (observed - expected) ** 2 / (observed + shift)


def likelihood(observed: Array, expected: Array) -> Array:
    """Return 2 [E − O + O ln(O/E)], Sec. 3.6.

    >>> float(likelihood(np.array(0.0), np.array(1.5)))
    3.0
    """
    excess = observed - expected
    return 2 * (observed * log_one_plus(excess / expected) - excess)


def mighell(observed: Array, expected: Array) -> Array:
    """Return (O + min(O, 1) − E)² / (O + 1), at the end of Sec. 3.5."""
    return (observed + np.minimum(observed, 1) - expected) ** 2 / (observed + 1)


def cnp(observed: Array, expected: Array) -> Array:
    """Return (O − E)² (1/O + 2/E) / 3, and 2E for an empty bin: Ji et al., arXiv:1903.07185."""
    filled = observed > 0
    inverse_variance = (1 / np.where(filled, observed, 1) + 2 / expected) / 3
    return np.where(filled, (observed - expected) ** 2 * inverse_variance, 2 * expected)
