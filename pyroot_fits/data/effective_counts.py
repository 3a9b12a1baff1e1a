"""A histogram is checked here for holding counts: raw, scaled or weighted ones."""

from __future__ import annotations

import numpy as np

from .._support.types import Array, Indices, Mask
from ..errors import InputError
from .divided_ratios import is_divided_ratio
from .histogram import Histogram
from .weights import (
    SINGLE_PRECISION,
    EffectiveCounts,
    is_divided_by_widths,
    is_uniform,
    scaled_by_bin,
    weighted,
)

_UNDIVIDED = "pass the numerator as the data and the denominator as the reference"
_POINTS = "or fit the values with their errors (points=True, --points)"
_FEW_EFFECTIVE_COUNTS = 20


def effective_counts(histogram: Histogram, bins: Indices, role: str) -> EffectiveCounts:
    """Return the effective counts in some bins. `role` names the histogram in messages."""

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
    refuse(contents < 0, f": a count cannot be negative; fit a background as part of the model, {_POINTS}")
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
    refuse(
        ~filled & (variances > 0), f" with a variance above zero, as if weights cancelled: rebin, {_POINTS}"
    )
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
        return exact._replace(notes=(f"{role} {how}: the original counts are fitted",))
    if is_divided_ratio(contents[filled], variances[filled]):
        raise InputError(
            f"the errors of the {role} are those of an already divided ratio: {_UNDIVIDED}, {_POINTS}"
        )
    found = weighted(histogram, bins, contents, variances)
    notes = [
        f"weighted {role}: effective counts are fitted (scaled Poisson); "
        f"if this is an already divided ratio, {_UNDIVIDED}, {_POINTS}"
    ]
    if (total := found.counts.sum()) < _FEW_EFFECTIVE_COUNTS:
        notes.append(
            f"the weighted {role} has only {total:.2g} effective counts in all, too few to tell the spread "
            "of its weights: the errors are rough"
        )
    return found._replace(notes=tuple(notes))


def _scaled(contents: Array, unit: float, role: str) -> EffectiveCounts:
    counts = contents / unit
    whole = np.rint(counts)
    if (np.abs(counts - whole) <= SINGLE_PRECISION * counts).all():
        counts = whole
    if abs(unit - 1) < 1e-12:
        return EffectiveCounts(counts, 1.0)
    return EffectiveCounts(counts, unit, (f"{role} scaled by {unit:.6g}: effective counts are fitted",))
