"""Checks that contents are counts, and turns weighted ones into effective counts.

A sum of weights S with variance V behaves like a Poisson count S²/V multiplied by the unit V/S:
the scaled Poisson distribution of Bohm and Zech.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.aliases import Array, Mask
from ..errors import InputError
from .histogram import Histogram

_SINGLE_PRECISION = 1e-5  # what a few operations on a TH1F may lose
_FEW_EFFECTIVE_COUNTS = 10
_MOST_TELLING_COUNTS = 1e5  # beyond, single precision cannot tell a whole number
_UNDIVIDED = "pass the numerator as the data and the denominator as the reference"


class EffectiveCounts(NamedTuple):
    counts: Array
    unit: Array | float  # the content that one effective count stands for
    notes: tuple[str, ...] = ()


def effective_counts(histogram: Histogram, bins: NDArray[np.intp], role: str) -> EffectiveCounts:
    """The effective counts in some bins. `role` names the histogram in messages."""

    def pick(values: Array) -> Array:
        return values.ravel() if len(bins) == values.size else values.ravel()[bins]

    def refuse(wrong: Mask, problem: str) -> None:
        if wrong.any():
            first = int(wrong.argmax())
            raise InputError(
                f"{histogram.describe_bin(bins[first])} of the {role} holds {contents[first]:.9g}{problem}"
            )

    contents = pick(histogram.counts)
    refuse(~np.isfinite(contents), ", which is not a count")
    refuse(contents < 0, ": a count cannot be negative; fit a background as part of the model")
    if histogram.variances is None:
        whole = np.rint(contents)
        if np.array_equal(whole, contents):
            return EffectiveCounts(contents, 1.0)
        refuse(
            np.abs(whole - contents) > 1e-12 * contents,
            ", which is not a whole number, and there are no variances: pass raw counts, or weighted "
            f"ones with their variances (Sumw2); for a divided ratio, {_UNDIVIDED}",
        )
        return EffectiveCounts(whole, 1.0)

    variances = pick(histogram.variances)
    filled = contents > 0
    refuse(~np.isfinite(variances) | (variances < 0), " with a variance that is negative or not finite")
    refuse(filled & (variances == 0), " with a variance of zero: set its error")
    refuse(~filled & (variances > 0), " with a variance above zero, as if weights cancelled: rebin")
    if not filled.any():
        return EffectiveCounts(contents, 1.0)
    units = variances[filled] / contents[filled]
    if units.max() - units.min() <= _SINGLE_PRECISION * units.max():
        return _scaled(contents, float(variances.sum() / contents.sum()), role)
    if any(test(contents[filled], variances[filled]) for test in (_is_quotient, _is_normalised_quotient)):
        raise InputError(f"the errors of the {role} are those of an already divided ratio: {_UNDIVIDED}")
    # An empty bin has no weights of its own, and takes those of its neighbours.
    unit = np.interp(bins, bins[filled], units)
    counts = contents / unit
    notes = [
        f"weighted {role}: effective counts are fitted (scaled Poisson); "
        f"if this is an already divided ratio, {_UNDIVIDED}"
    ]
    if np.median(counts[filled]) < _FEW_EFFECTIVE_COUNTS:
        notes.append(
            f"most bins of the weighted {role} have under {_FEW_EFFECTIVE_COUNTS} effective counts, where "
            "the scaled Poisson is rough: values may be biased and p-values off, so rebin if you can"
        )
    return EffectiveCounts(counts, unit, tuple(notes))


def _scaled(contents: Array, unit: float, role: str) -> EffectiveCounts:
    counts = contents / unit
    whole = np.rint(counts)
    if (np.abs(counts - whole) <= _SINGLE_PRECISION * counts).all():
        counts = whole
    if abs(unit - 1) < 1e-12:
        return EffectiveCounts(counts, 1.0)
    return EffectiveCounts(counts, unit, (f"{role} scaled by {unit:.6g}: effective counts are fitted",))


def _is_quotient(contents: Array, variances: Array) -> bool:
    """Whether each bin is A/B for whole A and B, with the Poisson or binomial error that ROOT gives it."""
    if len(contents) < 3 or (contents == np.rint(contents)).all():
        return False
    for sign in (1, -1):
        denominator = contents * (1 + sign * contents) / variances
        both = np.array([denominator, denominator * contents])
        if both.min() > 0.5 and (np.abs(both - np.rint(both)) < np.minimum(1e-6 * both, 0.02)).all():
            return True
    return False


def _is_normalised_quotient(contents: Array, variances: Array) -> bool:
    """Whether each bin is k A/B, for one unknown k and whole A.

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
