"""Check that a histogram holds counts, and tell whether they are raw, scaled, weighted or divided."""

from __future__ import annotations

import numpy as np

from .._support.types import Array, Indices, Mask
from ..data.histogram import (
    SINGLE_PRECISION,
    Histogram,
    WeightSums,
    are_counts,
    is_per_unit_width,
    volumes_of,
)
from ..data.weights import EffectiveCounts, is_divided_by_widths, is_uniform, scaled_by_bin, weighted
from ..diagnostic import Note
from ..errors import InputError
from .grid import is_numbering

_AS_POINTS = "for a table of measured values, use points=True (--points)"
_UNDIVIDED = "pass the numerator as the data and the denominator as the reference"
_POINTS = "or fit the values with their errors (points=True, --points)"
_FEW_EFFECTIVE_COUNTS = 20
_WELL_FILLED = 12  # entries
_MANY_VALUES = 30

_MOST_TELLING_COUNTS = 1e5  # beyond, single precision cannot tell a whole number


def check_sums(histogram: Histogram, bins: Indices, role: str) -> tuple[Array, Array | None]:
    """Return the contents and variances of some bins, if entries can give them. `role` is for messages."""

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
    if histogram.variances is not None:
        variances = pick(histogram.variances)
        refuse(~np.isfinite(variances) | (variances < 0), " with a variance that is negative or not finite")
        if (lacking := (contents != 0) & (variances == 0)).any():
            _refuse_divided(contents[variances > 0], variances[variances > 0], role)
            refuse(lacking, " with a variance of zero: set its error")
        return contents, variances
    whole = np.rint(contents)
    is_whole = np.array_equal(whole, contents)
    if not is_whole and (cause := _cause_of_fractions(histogram)):
        refuse(np.abs(whole - contents) > 1e-12 * np.abs(contents), f", which is not a whole number{cause}")
    refuse(
        contents < 0,
        ": a count cannot be negative, and there are no variances; call Sumw2() before subtracting or "
        "filling with weights, or pass `a - b` of the two histograms as read_histogram gives them; "
        + "; but note that ".join([_AS_POINTS, *histogram.notes]),
    )
    if not is_whole:
        refuse(
            np.abs(whole - contents) > 1e-12 * contents,
            ", which is not a whole number, and there are no variances: pass raw counts, or weighted "
            "ones with their variances (Sumw2, before filling or scaling); for a divided ratio, "
            f"{_UNDIVIDED}; {_AS_POINTS}",
        )
        return whole, None
    return contents, None


def effective_counts(histogram: Histogram, bins: Indices, role: str) -> EffectiveCounts:
    """Return the effective counts in some bins. `role` names the histogram in messages."""
    contents, variances = check_sums(histogram, bins, role)
    if variances is None:
        return EffectiveCounts(contents, 1.0)
    if (cancelled := (contents <= 0) & (variances > 0)).any():
        raise InputError(
            f"{histogram.describe_bin(bins[cancelled.argmax()])} of the {role} has negative weights, "
            "which this kind of fit cannot take: leave out the estimator, and same_pairs (--same-pairs)"
        )
    filled = contents > 0
    if not filled.any():
        return EffectiveCounts(contents, 1.0)
    if is_uniform(variances[filled] / contents[filled]):
        return _scaled(contents, float(variances.sum() / contents.sum()), role)
    if exact := scaled_by_bin(histogram, bins, contents, variances):
        how = (
            "divided by the bin widths"
            if is_divided_by_widths(histogram, bins, exact.unit)
            else "scaled bin by bin"
        )
        return exact._replace(notes=(Note("scaled-by-bin", f"{role} {how}: the original counts are fitted"),))
    _refuse_divided(contents[filled], variances[filled], role)
    found = weighted(histogram, bins, contents, variances)
    if filled.sum() > 5 and are_counts(contents) and np.allclose(variances, contents**2, 1e-6, 0):
        notes = [
            Note(
                "errors-equal-contents",
                f"each error of the {role} equals its content, as after Fill(x, count), so each bin is taken "
                "for one entry: if the contents are counts, call Sumw2(False) on the histogram",
            )
        ]
        return found._replace(notes=tuple(notes))
    notes = [
        Note(
            "weighted",
            f"weighted {role}: effective counts are fitted (scaled Poisson); "
            f"if this is an already divided ratio, {_UNDIVIDED}, {_POINTS}",
        )
    ]
    if (total := found.counts.sum()) < _FEW_EFFECTIVE_COUNTS:
        notes.append(
            Note(
                "few-effective-counts",
                f"the weighted {role} has only {total:.2g} effective counts in all, too few to tell the "
                "spread of its weights: the errors are rough",
            )
        )
    return found._replace(notes=tuple(notes))


def check_undivided(histogram: Histogram, role: str) -> None:
    """Refuse a divided ratio before its bins are summed, which would hide what it is."""
    if histogram.variances is not None and not (histogram.counts < 0).any():
        filled = (histogram.counts > 0) & (histogram.variances > 0)
        contents, variances = histogram.counts[filled], histogram.variances[filled]
        if filled.any() and not is_uniform(variances / contents) and not is_per_unit_width(histogram):
            _refuse_divided(contents, variances, role)


def _refuse_divided(contents: Array, variances: Array, role: str) -> None:
    if is_divided_efficiency(contents, variances):
        raise InputError(
            f"the errors of the {role} are those of an already divided ratio: pass the numerator as the "
            "data and, as these are an efficiency's errors, the denominator as the `total` (--total)"
        )
    if is_divided_ratio(contents, variances):
        raise InputError(
            f"the errors of the {role} are those of an already divided ratio: {_UNDIVIDED}, {_POINTS}"
        )


def _scaled(contents: Array, unit: float, role: str) -> EffectiveCounts:
    counts = contents / unit
    whole = np.rint(counts)
    if (np.abs(counts - whole) <= SINGLE_PRECISION * counts).all():
        counts = whole
    if abs(unit - 1) < 1e-12:
        return EffectiveCounts(counts, 1.0)
    return EffectiveCounts(
        counts, unit, (Note("scaled", f"{role} scaled by {unit:.6g}: effective counts are fitted"),)
    )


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


def check_not_values(histogram: Histogram, bins: Indices) -> None:
    """Refuse measured values that would pass for weighted or subtracted counts."""
    if histogram.variances is None:
        return
    contents, variances = WeightSums.of(histogram, bins)
    filled = variances > 0
    if histogram.title.startswith("Fitted value of par["):
        cause = "its title is that of FitSlicesX or FitSlicesY"
    elif not (contents < 0).any():
        return
    elif np.abs(contents).max() <= 1 and is_divided_efficiency(
        (1 + contents[filled]) / 2, variances[filled] / 4
    ):
        cause = "its errors are those of an asymmetry; A out of A + B can also be fitted, with `total`"
    elif histogram.dimensions == 1 and _has_holes(contents, variances):
        cause = "it has empty bins between well-filled ones; if those are dead channels, `exclude` them"
    else:
        return
    raise InputError(
        f"{histogram.name or 'the histogram'} seems to hold measured values, which need points=True "
        "(--points): "
        f'{cause}. For counts with weights of both signs, use estimator="least-squares"'
    )


def _has_holes(contents: Array, variances: Array) -> bool:
    """Tell whether an empty bin lies between two that hold so many entries that this cannot be chance."""
    filled = np.flatnonzero(variances > 0)
    is_full = contents[filled] ** 2 > _WELL_FILLED * variances[filled]
    return bool(((np.diff(filled) == 2) & is_full[1:] & is_full[:-1]).any())


def _cause_of_fractions(histogram: Histogram) -> str:
    """Name what an array without variances evidently is, if not counts, with the way to mend it."""
    if abs(np.sum(histogram.counts * volumes_of(histogram)) - 1) < 1e-6 and histogram.counts.min() >= 0:
        return (
            "; its integral is 1, as after density=True, which loses the counts: make it again without that"
        )
    if (
        histogram.dimensions == 1
        and len(histogram.counts) >= _MANY_VALUES
        and is_numbering(histogram.edges[0])
    ):
        return (
            "; if these are unbinned values, fill a histogram first: numpy.histogram(values, bins=50); "
            + _AS_POINTS
        )
    return ""
