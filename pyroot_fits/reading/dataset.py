"""Choose the bins of a fit, decide which kind of data they are, and read them as that kind."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support.checks import is_interval, is_sequence, parse_interval
from .._support.tables import count_of
from .._support.types import Array, Indices, Mask
from ..data.bins import FitBins, MeanWeightBins, PointBins, Weights
from ..data.counts import EfficiencyBins, HistogramBins, RatioBins
from ..data.dataset import Condition, Dataset, GivenData, Region, select_bins
from ..data.histogram import SINGLE_PRECISION, Edges, Histogram, WeightSums, check_same_binning, volumes_of
from ..data.points import ASYMMETRIC, FROM_SCATTER, SUM_UNUSED, X_ERRORS_UNUSED, Points
from ..data.signed import SignedBins, SignedEfficiencyBins, SignedRatioBins
from ..data.weights import OWN_FROM_COUNTS_PER_BIN, EffectiveCounts, is_divided_by_widths, pool
from ..diagnostic import Note
from ..errors import InputError, within
from ..models.syntax import parse
from ..models.translation import check_mathematics
from .contents import check_sums, effective_counts, is_divided_ratio
from .models import TypedFormula
from .repeats import find_repeats

_NOT_THE_SAME = "so the two do not hold the same pairs: leave out same_pairs (--same-pairs)"
_ROUNDING_OF_WEIGHTS = 1e-13
_TELLING_PAIRS = 10
_MOST_MISFIT = 25.0  # even with long tails, a variance from n pairs is hardly ever off by a factor exp(25/√n)
_FEW_ENTRIES = 20
_ROUNDED = 1.1  # the square of an error that is printed with two digits may be too large by this factor

BinsAndNotes = tuple[FitBins, Sequence[Note]]
ReadBins = Callable[[Sequence[Any], Indices], BinsAndNotes]  # from the sources, and their bins to be fitted


def read_dataset(given: GivenData) -> Dataset:
    """Read the chosen bins. To read a `Dataset` in another way, pass it with some fields replaced."""
    _check_consistent(given)
    data, notes, scatter = given.data, [*given.input_notes], 0.0
    indices = np.flatnonzero(select_bins(data, given.fit_range, given.excluded))
    if isinstance(data, Points) and not (data.errors.any() or (given.full_errors and data.x_errors)):
        scatter = given.scatter or 1.0
        data, notes = data.with_error(scatter), [*notes, FROM_SCATTER]
    others = {"reference": given.reference, "total": given.total}
    by_role = {"data": data} | {role: other for role, other in others.items() if other is not None}
    sources = counted_once = tuple(by_role.values())
    for other in sources[1:]:
        if isinstance(data, Points) or isinstance(other, Points):
            raise InputError("points are values with errors already: they take no reference or total")
        check_same_binning(data, other, [*by_role][1])

    are_nested = given.same_pairs or given.total is not None
    repeats = None if given.independent else find_repeats(sources, indices, [*by_role], are_nested)
    if repeats:
        counted_once, notes = tuple(repeats.sources), [*notes, *repeats.notes]
    fit_bins, notes_of_kind = _reader_of_kind(given, counted_once, indices)(counted_once, indices)
    if repeats:
        fit_bins = repeats.applied_to(fit_bins)

    settled = [note.code for note in (ASYMMETRIC, SUM_UNUSED, X_ERRORS_UNUSED) if given.full_errors]
    of_sources = [note for source in sources for note in source.notes if note.code not in settled]
    said = {field.name: getattr(given, field.name) for field in dataclasses.fields(GivenData)}
    said.update(independent=not repeats, scatter=scatter)
    return Dataset(
        **said,
        fit_bins=fit_bins,
        sources=sources,
        originals=repeats.originals if repeats else None,
        is_per_unit_width=_is_per_unit_width(fit_bins),
        notes=tuple(dict.fromkeys([*of_sources, *notes, *notes_of_kind])),
    )


def _reader_of_kind(given: GivenData, sources: Sequence[Any], indices: Indices) -> ReadBins:
    """Decide the kind of the data. Each kind is registered here, and nowhere else."""
    if isinstance(given.data, Points):
        return _read_points_in_full if given.full_errors else _read_points
    if given.same_pairs:
        return _read_mean_weights
    is_signed = _is_signed(given, sources, indices)
    if given.total is not None:
        return functools.partial(_read_signed, SignedEfficiencyBins) if is_signed else _read_efficiency
    if given.reference is not None:
        return functools.partial(_read_signed, SignedRatioBins) if is_signed else _read_ratio
    return functools.partial(_read_signed, SignedBins) if is_signed else _read_histogram


def _check_consistent(given: GivenData) -> None:
    if given.reference is not None and given.total is not None:
        raise InputError("give a reference for a ratio or a total for an efficiency, not both")
    if given.same_pairs and given.reference is None:
        raise InputError("same_pairs needs a reference: the same pairs without their weights")
    if given.full_errors and not isinstance(given.data, Points):
        raise InputError("full_errors (--full-errors) is for measured points, such as those of a TGraph")


def _is_signed(given: GivenData, sources: Sequence[Histogram], indices: Indices) -> bool:
    """Tell whether the entries have weights of both signs."""
    weighted = [WeightSums.of(source, indices) for source in sources if source.variances is not None]
    if not weighted or given.signed is not None:
        return bool(weighted and given.signed)
    if given.total is not None and len(weighted) == 2:
        weighted.append(weighted[1].less(weighted[0]))  # those that failed
    is_known = any(
        getattr(source, "is_signed", False) for source in (given.data, given.reference, given.total)
    )
    return is_known or any(_has_negative_weights(*side) for side in weighted)


def _has_negative_weights(sums: Array, squares: Array) -> bool:
    """Tell whether some weights must be negative. Positive ones alone never give Σw² > (Σw)²."""
    if not ((squares > _ROUNDED * sums**2) | ((sums < 0) & (squares > 0))).any():
        return False
    return bool((sums < 0).any()) or not is_divided_ratio(sums[sums > 0], squares[sums > 0])


def _is_difference_of_counts(histogram: Histogram, bins: Indices, factors: Array) -> bool:
    """Tell whether the contents and variances, scaled by each bin's factor, are A − B and A + B."""
    (sums, squares), own = WeightSums.of(histogram, bins), factors.ravel()[bins]
    sides = (squares * own**2 + np.outer([1, -1], sums * own)) / 2
    return bool(sides.max() > 0.5 and (np.abs(sides - np.rint(sides)) < 1e-6 * sides.max()).all())


def _is_per_unit_width(bins: FitBins) -> bool:
    """Tell whether the contents seem to be divided by the widths. On even bins, the factor must be exact."""
    if not (bins.is_extensive and isinstance(bins.places, Histogram)):
        return False
    if isinstance(bins, SignedBins):
        sums, squares = bins.observed[0], bins.signed_weights.variances[0]
        if _is_difference_of_counts(bins.places, bins.indices, volumes_of(bins.places)):
            return not _is_difference_of_counts(bins.places, bins.indices, np.ones(bins.places.shape))
        clear = np.flatnonzero(sums > 2 * np.sqrt(squares))
        units = squares[clear] / sums[clear]
        return len(clear) > 2 and is_divided_by_widths(bins.places, bins.indices[clear], units)
    if isinstance(bins.scale, np.ndarray):
        filled = bins.observed[0] > 0  # the unit of an empty bin is only a guess
        return is_divided_by_widths(bins.places, bins.indices[filled], 1 / bins.scale[filled])
    return bins.scale != 1 and bool(np.allclose(np.prod(bins.widths(), axis=0), bins.scale, 1e-5, 0))


# Reading each kind


def _read_histogram(sources: Sequence[Histogram], indices: Indices) -> BinsAndNotes:
    counts = effective_counts(sources[0], indices, "data")
    return HistogramBins.of(sources[0], indices, counts), counts.notes


def _read_ratio(sources: Sequence[Histogram], indices: Indices) -> BinsAndNotes:
    data, other = sources
    signal, reference = effective_counts(data, indices, "data"), effective_counts(other, indices, "reference")
    notes = [*signal.notes, *reference.notes]
    if np.array_equal(data.counts, other.counts) and data.counts.any():
        text = "the data and the reference are identical, but the errors assume independent counts"
        notes.append(Note("identical-reference", text))
    return RatioBins.of(data, indices, signal, reference), notes


def _read_efficiency(sources: Sequence[Histogram], indices: Indices) -> BinsAndNotes:
    passed, total = sources
    effective_counts(passed, indices, "data")  # refuses what is no count
    trials = effective_counts(total, indices, "total")
    (contents, squares), totals = WeightSums.of(passed, indices), total.counts.ravel()[indices]
    if (excess := contents > totals * (1 + 1e-6)).any():
        first = int(excess.argmax())
        raise InputError(
            f"{passed.describe_bin(indices[first])} has {contents[first]:g} passed out of a total of "
            f"{totals[first]:g}: the data must be a part of the total; for a ratio, use `reference`"
        )
    _check_same_weights(contents, squares, trials)
    return EfficiencyBins.out_of(passed, indices, contents, squares, trials), trials.notes


def _check_same_weights(sums: Array, squares: Array, total: EffectiveCounts) -> None:
    """Refuse entries that have other weights in the total than where they passed: they are no binomial."""
    if total.variances is not None or not sums.any():
        return  # where weights differ within bins, those that pass may well be larger
    factor = np.sum(squares / total.unit**2) / np.sum(sums / total.unit)
    if abs(factor - 1) > 0.05:
        raise InputError(
            f"an entry weighs about {factor:.3g} times as much in the data as in the total, so the data are "
            "no part of it: pass both with the same weights, and put any factor, such as a prescale, into "
            "the model"
        )


def _read_signed(kind: type[SignedBins], sources: Sequence[Histogram], indices: Indices) -> BinsAndNotes:
    for source, role in zip(sources, ("data", kind.second_role), strict=False):
        check_sums(source, indices, role)
    sides = kind.sides_of([WeightSums.of(source, indices) for source in sources])
    bins = kind.of_sides(sources[0], indices, sides)
    text = "negative weights: least squares is used, with each bin's variance from its neighbours"
    notes = [Note("negative-weights", text)]
    if (entries := bins.telling_counts(bins.observed[0])) < _FEW_ENTRIES:
        text = f"the data have only about {entries:.0f} entries in all: the errors are rough"
        notes.append(Note("few-entries", text))
    return bins, notes


def _read_points(sources: Sequence[Points], indices: Indices) -> BinsAndNotes:
    return _checked_points(sources[0], indices, sources[0].errors[indices]), ()


def _read_points_in_full(sources: Sequence[Points], indices: Indices) -> BinsAndNotes:
    """Read points as `TGraph::Fit` does: an error in x will do for one in y, and one must be there.

    Such a point gets a rough error in y, from the overall slope. It guides the start values alone.
    """
    (data,) = sources
    rough = np.zeros(data.shape)
    for x, x_errors in zip(data.coordinates, data.x_errors or (), strict=False):
        rough = np.hypot(rough, x_errors * (np.ptp(data.values[indices]) or 1) / (np.ptp(x[indices]) or 1))
    errors = np.where(data.errors == 0, rough, data.errors)
    kept = indices[errors[indices] != 0] if errors[indices].any() else indices
    text = f"left out {count_of(len(indices) - len(kept), 'point')} without any error, as TGraph::Fit does"
    notes = [Note("points-without-errors-left-out", text)] * (len(kept) < len(indices))
    return _checked_points(data, kept, errors[kept]), notes


def _checked_points(data: Points, indices: Indices, errors: Array) -> PointBins:
    values = data.values[indices]
    if (wrong := ~(np.isfinite(values) & np.isfinite(errors) & (errors > 0))).any():
        first = int(wrong.argmax())
        raise InputError(
            f"{data.describe_bin(indices[first])} is {values[first]:g} ± {errors[first]:g}: least squares "
            "needs a finite value and an error above zero; correct it, or leave it out with `exclude`"
            + "; full_errors (--full-errors) treats it as TGraph::Fit does"
            * bool(errors[first] == 0)
        )
    return PointBins(data, indices, (values, errors))


def _read_mean_weights(sources: Sequence[Histogram], indices: Indices) -> BinsAndNotes:
    """Read the mean weight ⟨w⟩ = Σw / n of each bin that holds pairs, with the error √(var(w) / n)."""
    weighted, plain = sources
    reference = effective_counts(plain, indices, "reference")
    if weighted.variances is None:
        raise InputError(
            "same_pairs needs the sums of squared weights of the data: fill them after Sumw2(), "
            "or pass `variances`"
        )
    sums, squares = weighted.counts.ravel()[indices], weighted.variances.ravel()[indices]

    def refuse(wrong: Mask, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{weighted.describe_bin(indices[wrong.argmax()])} {problem}")

    refuse(~np.isfinite(sums + squares) | (squares < 0), "of the data has no finite content and variance")
    filled = reference.counts > 0
    if not filled.any():
        raise InputError("every bin of the reference in the fit range is empty: there is nothing to fit")
    refuse(~filled & (squares > 0), f"is filled in the data but empty in the reference, {_NOT_THE_SAME}")
    indices, sums, squares = indices[filled], sums[filled], squares[filled]
    totals = plain.counts.ravel()[indices]
    total_squares = totals if plain.variances is None else plain.variances.ravel()[indices]
    pairs, means, mean_squares = totals**2 / total_squares, sums / totals, squares / total_squares
    excess = mean_squares - means**2
    notes = [
        Note("same-pairs", "same pairs: the mean weight in each bin is fitted, with the error of a mean")
    ]
    if np.array_equal(reference.counts, np.rint(reference.counts)):
        pairs = reference.counts[filled]
        rounding = SINGLE_PRECISION * np.sqrt(pairs) * mean_squares
        refuse(
            (excess < -rounding) | ((pairs == 1) & (excess > rounding)),
            f"of the data has a variance that the reference's number of pairs cannot give, {_NOT_THE_SAME}",
        )
    else:
        notes.append(
            Note(
                "weighted-reference",
                "the reference is weighted too: the errors take the two weights of a pair as independent",
            )
        )
    freedom = np.maximum(pairs - 1, 0) * (pairs > 1 + SINGLE_PRECISION)
    own = np.divide(excess * pairs, freedom, out=np.zeros(len(pairs)), where=freedom > 0)
    own[np.abs(excess) < _ROUNDING_OF_WEIGHTS * mean_squares] = 0
    if not (own > 0).any():
        raise InputError(
            "same_pairs takes the errors from the spread of the weights within bins, and there is none: "
            "rebin if no bin holds two pairs"
        )
    refuse(
        (own == 0) & (freedom >= 10 * _TELLING_PAIRS),
        "has one weight for all its pairs, so its mean has no error: leave it out with `range` or `exclude`",
    )
    errors = np.sqrt(_pair_variances(plain.edges, indices, own, freedom) / pairs)
    weights = Weights((np.where(freedom > 0, np.maximum(own, 0) / pairs, errors**2),), pairs=1 + freedom)
    return MeanWeightBins(weighted, indices, (means, errors), weights=weights), notes


def _pair_variances(edges: Edges, indices: Indices, own: Array, freedom: Array) -> Array:
    """Return the variance of one pair's weight, from the neighbours: a bin's own one moves with its mean.

    Towards q = 0 that of 1 + cos(q·Δx) falls as q⁴, too fast for neighbours to follow. So they are believed
    only as far as the bin's own pairs allow.
    """
    variances, _ = pool(edges, indices, own, freedom)
    telling = np.flatnonzero((freedom >= _TELLING_PAIRS) & (own > 0))
    own, freedom = own[telling], freedom[telling]
    contradicted = np.abs(np.log(variances[telling] / own)) > _MOST_MISFIT / np.sqrt(freedom)
    precise = freedom > OWN_FROM_COUNTS_PER_BIN * len(indices)
    variances[telling] = np.where(contradicted | precise, own, variances[telling])
    return variances


# The range, and the excluded regions


def parse_selection(
    fit_range: Any, exclude: Any, dimensions: int
) -> tuple[Region | None, tuple[Region | Condition, ...]]:
    box = None if fit_range is None else _box(fit_range, dimensions, "the range")
    if exclude is None:
        return box, ()
    exclude = [exclude] if isinstance(exclude, str) else exclude
    if not is_sequence(exclude):
        raise InputError(
            f"exclude must be a list of regions, each (low, high) or a condition, not {exclude!r}"
        )
    one_region = is_interval(exclude) or (
        dimensions > 1
        and any(map(is_interval, exclude))
        and not any(isinstance(part, str) for part in exclude)
    )
    regions = [exclude] if one_region else exclude
    return box, tuple(
        _condition(region, dimensions)
        if isinstance(region, str)
        else _box(region, dimensions, "an excluded region")
        for region in regions
    )


def _condition(text: str, dimensions: int) -> Condition:
    with within("exclude"):
        check_mathematics(text)
        formula = TypedFormula(text, dimensions)
        if formula.parameters or not {"<", ">", "<=", ">="} & {
            operator for node in parse(formula.code).walk() for operator in node.operators
        }:
            raise InputError(f"{text!r} is no condition on x, y and z alone, as 'x^2+y^2 < 0.1^2' is")
    return Condition(text, formula)


def _box(value: Any, dimensions: int, what: str) -> Region:
    intervals = [value] if is_interval(value) or not is_sequence(value) else value
    box = tuple(
        parse_interval((None, None) if interval is None else interval, what) for interval in intervals
    )
    if len(box) != dimensions:
        raise InputError(
            f"{what} needs one (low, high) for each axis: the data have {dimensions}, and it has {len(box)}; "
            "-inf to inf takes a whole axis"
        )
    return box
