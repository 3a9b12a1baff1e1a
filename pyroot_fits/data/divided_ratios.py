"""A histogram that is the quotient of two others is recognised here, by the errors that ROOT gives it."""

from __future__ import annotations

import numpy as np

from .._support.types import Array

_MOST_TELLING_COUNTS = 1e5  # beyond, single precision cannot tell a whole number


def is_divided_ratio(contents: Array, variances: Array) -> bool:
    """Tell whether these filled bins are A/B of whole counts, perhaps times a constant."""
    is_plain = _is_quotient(contents, variances, 1) or is_divided_efficiency(contents, variances)
    return is_plain or (not _are_single(contents, variances) and _is_normalised_quotient(contents, variances))


def _are_single(contents: Array, variances: Array) -> bool:
    """Tell whether each bin holds one entry, whose weight may be anything."""
    return np.allclose(contents**2, variances, rtol=1e-5, atol=0)


def is_divided_efficiency(contents: Array, variances: Array) -> bool:
    return _is_quotient(contents, variances, -1)


def _is_quotient(contents: Array, variances: Array, sign: int) -> bool:
    """Tell whether each bin is A/B for whole A and B, with ROOT's Poisson (+1) or binomial (−1) error."""
    if len(contents) < 3 or (contents == np.rint(contents)).all() or _are_single(contents, variances):
        return False
    denominator = contents * (1 + sign * contents) / variances
    both = np.array([denominator, denominator * contents])
    can_tell = both.min() > 0.5 and both.max() < 1e13  # beyond, every double is nearly whole
    return bool(can_tell and (np.abs(both - np.rint(both)) < np.minimum(1e-6 * both, 0.02)).all())


def _is_normalised_quotient(contents: Array, variances: Array) -> bool:
    """Tell whether each bin is k A/B, for one unknown k and whole A.

    The effective count n is then AB/(A + B), so A = n + n · content/k. Each whole number that A could be in
    one bin gives a k; the other bins, those with the sharpest A first, then rule out all that are chance.
    """
    effective = contents**2 / variances
    telling = np.flatnonzero(
        (effective < _MOST_TELLING_COUNTS) & (np.abs(effective - np.rint(effective)) > 1e-3)
    )
    telling = telling[:: 1 + len(telling) // 1000]
    telling = telling[np.unique(np.round(effective[telling], 3), return_index=True)[1]][:40]
    if len(telling) < 15:
        return False
    count, lever = effective[telling], effective[telling] * contents[telling]
    anchor = int(lever.argmax())
    inverse_k = (np.arange(np.ceil(count[anchor]), 12 * count[anchor]) - count[anchor]) / lever[anchor]
    for each_count, each_lever in zip(count, lever, strict=True):
        signal = each_count + each_lever * inverse_k
        tolerance = np.minimum(1e-6 * (signal + count[anchor]), 0.05)
        inverse_k = inverse_k[np.abs(signal - np.rint(signal)) < tolerance]
    return len(inverse_k) > 0
