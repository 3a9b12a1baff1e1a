"""Test whether adding up the parts of a histogram distorts a ratio.

Let each part hold A_i = n_i C B_i, with one correlation function C. Their sum has A/B = C D, where
D = Σ n_i B_i / Σ B_i. D is flat if the parts have the same n_i, or if their B_i have the same shape:
only both differences together distort.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Array

_SIGNIFICANT = 3.5  # standard deviations
_LEAST_SPREAD = 0.02  # the rms of the n_i over their mean
_LEAST_SIZE = 0.003  # particles plus antiparticles, with A/B 10% apart, bend by a third of this
_ITERATIONS = 30


class Distortion(NamedTuple):
    lowest_ratio: float  # A/B among the parts that hold most of the pairs
    highest_ratio: float
    size: float  # the root mean square of D/mean(D) − 1


def distortion(data: Array, reference: Array, data_unit: float, reference_unit: float) -> Distortion | None:
    """Return what the sum of two tables of parts does to A/B, if that is beyond chance and beyond the errors.

    A unit is the variance of the contents divided by the contents: 1 for plain counts.
    """
    if not (np.isfinite(data).all() and np.isfinite(reference).all()):
        return None
    data, reference = np.maximum(data, 0), np.maximum(reference, 0)
    columns = (reference.sum(axis=0) > 0) & (data.sum(axis=0) > 0)
    filled = np.ix_(reference[:, columns].any(axis=1), columns)
    a, b = data[filled], reference[filled]
    if min(a.shape) < 2:
        return None
    sum_a, sum_b = a.sum(axis=0), b.sum(axis=0)
    shares = b / sum_b
    variance_of_a = sum_a * (data_unit + reference_unit * sum_a / sum_b)  # about ratio × B

    # Do the n_i differ? Comparing within each column keeps the shape of C out of it.
    excess, scatter = (a - shares * sum_a).sum(axis=1), (shares * (1 - shares)) @ variance_of_a
    telling = scatter > 0
    if not _beyond_chance((excess[telling] ** 2 / scatter[telling]).sum(), int(telling.sum())):
        return None

    # Parts whose C differ, as with kT, differ only near its peak: the median along the axis ignores that.
    norms, weights = _norms(a, b), b.sum(axis=1) / b.sum()
    typical = np.nanmedian(np.divide(a, shares * sum_a, out=np.full(a.shape, np.nan), where=b > 0), axis=1)
    offsets = norms / (weights @ norms) - 1
    spread = math.sqrt(weights @ offsets**2)
    if min(spread, math.sqrt(weights @ (typical - 1) ** 2)) < _LEAST_SPREAD:
        return None

    # Do the shapes differ? If not, D − 1 is only the noise of B.
    bend, noise = offsets @ shares, spread**2 * reference_unit / sum_b
    if not _beyond_chance((bend**2 / noise).sum(), len(bend)):
        return None

    precision = sum_a**2 / variance_of_a
    bend -= np.average(bend, weights=precision)  # the norm takes up the mean
    shift = float(precision @ (bend**2 - noise))  # in χ²; its root bounds the pull of any parameter
    if shift < max(1, _LEAST_SIZE**2 * precision.sum()):
        return None
    ratios = (a.sum(axis=1) / b.sum(axis=1))[a.sum(axis=1) / a.sum() + weights > 0.02 / len(a)]
    return Distortion(ratios.min(), ratios.max(), math.sqrt(shift / precision.sum()))


def _norms(a: Array, b: Array) -> Array:
    """Return the n_i, up to a common factor, fitted in turn with a free C in each column."""
    norms = np.ones(len(a))
    for _ in range(_ITERATIONS):
        expected = norms @ b
        correlation = np.divide(a.sum(axis=0), expected, out=np.zeros_like(expected), where=expected > 0)
        expected = b @ correlation
        norms = np.divide(a.sum(axis=1), expected, out=np.zeros_like(expected), where=expected > 0)
    return norms


def _beyond_chance(chi2: float, ndf: int) -> bool:
    """Test a χ² by its cube root, which is close to normal (Wilson and Hilferty)."""
    variance = 2 / (9 * max(ndf, 1))
    return bool((chi2 / max(ndf, 1)) ** (1 / 3) > 1 - variance + _SIGNIFICANT * math.sqrt(variance))
