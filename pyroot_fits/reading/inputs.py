"""Read, slice, add and rebin the data arguments of a fit."""

from __future__ import annotations

import functools
import itertools
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import is_sequence
from .._support.root import is_root_object, unwrapped
from ..data.histogram import (
    Histogram,
    are_counts,
    check_same_binning,
    is_per_unit_width,
    matched_by_label,
    volumes_of,
)
from ..data.points import Points
from ..diagnostic import Note
from ..errors import InputError
from .arrays import is_pandas
from .columns import Wish
from .contents import check_undivided
from .distortion import Distortion, distortion
from .grid import DenseCells, Grid, is_numbering, numbers_in
from .layout import parse_columns
from .measurements import BinnedValues, Efficiency, Measurements, Source, error_labels
from .repeats import fills_of_an_entry
from .sources import as_histogram, as_points, open_source
from .uhi import is_uhi


class Inputs(NamedTuple):
    """What a fit's data arguments stand for. `notes` concern them together; each also has its own."""

    data: Histogram | Points
    reference: Histogram | None
    total: Histogram | None
    notes: tuple[Note, ...]


def load_inputs(
    data: Any,
    *,
    reference: Any = None,
    total: Any = None,
    points: bool = False,
    errors: Any = None,
    columns: Any = None,
    select: Any = None,
    project: Any = None,
    rebin: Any = None,
    dimensions: Callable[[], int | None] = lambda: None,
) -> Inputs:
    """Read, slice, add and rebin the data arguments of `fit`.

    `dimensions` finds the model's, for the few inputs that need it.
    """
    named = {} if columns is None else parse_columns(columns)
    wish = Wish(bool(points), () if errors is None else error_labels(errors), dimensions, columns=named)
    own_second = next((role for role in ("reference", "total") if role in named), None)
    if own_second and not (reference is None and total is None):
        raise InputError(f"`columns` names the {own_second}: give no other reference or total")
    wish = wish._replace(is_paired=bool(own_second) or reference is not None or total is not None)

    def opened(given: Any, role: str = "counts") -> Iterator[Source | Points]:
        """Yield the sources one at a time, so that each is cut down before the next is read."""
        return (open_source(source, wish._replace(role=role), select, project) for source in _summands(given))

    def summed(found: Iterable[Source | Points]) -> Histogram:
        return functools.reduce(_added, (as_histogram(source, select, project) for source in found))

    found = opened(data)
    first = next(found)
    if points or isinstance(first, Points | Measurements | BinnedValues):
        _check_points_stand_alone(len(_summands(data)), reference=reference, total=total, rebin=rebin)
        return Inputs(as_points(first, errors, select, project), None, None, ())
    if errors is not None:
        raise InputError("errors= (--errors) chooses among the errors of points: add points=True (--points)")
    if isinstance(first, Efficiency):
        read = _passed_and_total([first, *found], reference is None and total is None, summed)
    else:
        read = {"data": summed(itertools.chain([first], found))}
        if isinstance(reference, numbers.Real):
            raise InputError("the reference is a histogram; for so many trials in each bin, use `total`")
        if reference is not None:
            read["reference"] = summed(opened(reference, ""))
        if own_second:
            read[own_second] = summed(opened(data, own_second))
        if isinstance(total, numbers.Real):
            trials = summed(_with_trials(source, total) for source in opened(data))
            read["total"] = (
                trials if read["data"].settings is None else read["data"].with_contents(trials.counts)
            )
        elif total is not None:
            read["total"] = summed(opened(total, ""))

    notes = _distortions(read["data"], read["reference"]) if "reference" in read else ()
    read = _paired(read) if len(read) > 1 else read
    notes += _label_notes(read["data"], wish)
    finer = _uncut(first) if project is not None and select is None else None
    if rebin is not None:
        finer, factors = finer or read["data"], _rebin_factors(rebin, read["data"].shape)
        for role, histogram in read.items():
            read[role] = _rebinned(histogram, factors, role)
            read[role].finer = None if role == "data" else histogram
    notes += _hidden_repeats(finer, read["data"]) if finer else ()
    return Inputs(read["data"], read.get("reference"), read.get("total"), notes)


def _uncut(source: Source | Points) -> Histogram | None:
    if isinstance(source, Grid) and isinstance(source.cells, DenseCells) and len(source.axes) <= 3:
        return Histogram(
            source.cells.contents, [axis.edges for axis in source.axes], variances=source.cells.variances
        )
    return source if isinstance(source, Histogram) else None


def _hidden_repeats(finer: Histogram, merged: Histogram) -> tuple[Note, ...]:
    """Warn if entries were filled more than once, and the fit will not see all of that."""
    if not ((fills := fills_of_an_entry(finer)) > 1 and (hidden := fills / fills_of_an_entry(merged)) > 1.3):
        return ()
    return (
        Note(
            "hidden-repeats",
            f"each entry seems to be filled {fills:.0f} times, which `rebin` or `project` has hidden, so the "
            f"errors are too small by up to a factor {hidden**0.5:.2g}: fit the bins as they are, or fill "
            "each entry once",
        ),
    )


def _added(first: Histogram, second: Histogram) -> Histogram:
    for summand in (first, second):
        check_undivided(summand, "data")
    return first + second


def _summands(given: Any) -> Sequence[Any]:
    """Return the sources in a list of them. A list of numbers, or of rows of numbers, is one source."""

    def is_source(summand: Any) -> bool:
        is_data = isinstance(summand, str | os.PathLike | Histogram | Points)
        is_numpys = isinstance(summand, tuple) and len(summand) > 1 and isinstance(summand[0], np.ndarray)
        is_frame = is_pandas(summand) and summand.ndim == 2  # several Series may be the columns of one table
        return is_data or is_numpys or is_frame or is_root_object(unwrapped(summand)) or is_uhi(summand)

    if is_root_object(given) and given.InheritsFrom("TCollection") and given.GetSize():
        return list(given)
    return given if isinstance(given, list | tuple) and given and is_source(given[0]) else [given]


def _with_trials(source: Source | Points, trials: Any) -> Grid:
    """Return the bins of a source with the same number of trials in each, before any are summed."""
    if isinstance(trials, bool) or not (trials >= 1 and float(trials).is_integer()):
        raise InputError(f"as a number, the total is the trials in each bin, a whole number; not {trials!r}")
    grid = source if isinstance(source, Grid) else Grid.of(as_histogram(source))
    return Grid(grid.axes, DenseCells(np.broadcast_to(float(trials), [*map(len, grid.axes)]), None))


def _check_points_stand_alone(summands: int, *, reference: Any, total: Any, rebin: Any) -> None:
    if summands > 1:
        raise InputError("points cannot be added: give each set a Channel of fit_together, or add the counts")
    if reference is not None or total is not None:
        role = "reference" if total is None else "total"
        raise InputError(
            f"points take no {role}: leave it out, or pass counts without points=True (--points)"
        )
    if rebin is not None:
        raise InputError("points cannot be rebinned: leave out rebin, or fit the counts that they came from")


def _passed_and_total(
    found: Sequence[Source | Points], stands_alone: bool, summed: Callable[[Iterable[Source]], Histogram]
) -> dict[str, Histogram]:
    efficiencies = [source for source in found if isinstance(source, Efficiency)]
    if not stands_alone or len(efficiencies) < len(found):
        raise InputError("a TEfficiency holds its own total: pass it alone, or with others to be added")
    passed, total = zip(*efficiencies, strict=True)
    return {"data": summed(passed), "total": summed(total)}


def _paired(read: dict[str, Histogram]) -> dict[str, Histogram]:
    """Return both histograms, with their category bins matched by label and their binnings checked."""
    data = read["data"]
    for role, other in read.items():
        for ours, theirs in zip(data.labels, other.labels, strict=False):
            if ours and theirs and not (set(ours) <= set(theirs) or set(theirs) <= set(ours)):
                raise InputError(
                    f"the labels differ: only the data have {min(set(ours) - set(theirs))!r}, and only the "
                    f"{role} has {min(set(theirs) - set(ours))!r}; rename them, or select the common ones"
                )
    matched = dict(zip(read, matched_by_label(list(read.values())), strict=True))
    for role, other in matched.items():
        check_same_binning(matched["data"], other, role)
    return matched


def _label_notes(data: Histogram, wish: Wish) -> tuple[Note, ...]:
    notes = []
    for letter, labels, edges in zip("xyz", data.labels, data.edges, strict=False):
        if labels is None or not is_numbering(edges) or wish.dimensions() is None:
            continue
        shown = ", ".join(labels[:4]) + ", ..." * (len(labels) > 4)
        if numbers_in(labels) is not None:
            raise InputError(
                f"the categories of {letter} ({shown}) are not evenly spaced, as bin centres must be: "
                "fill an axis of numbers, or pass Histogram(counts, edges)"
            )
        notes.append(
            Note(
                "categories", f"the bins are categories ({shown}): in a model, {letter} is 0.5, 1.5 and so on"
            )
        )
    return tuple(notes)


def _distortions(data: Histogram, reference: Histogram) -> tuple[Note, ...]:
    """Return a warning for each way in which both are sums, of parts that should not have been summed."""
    if data.labels != reference.labels:  # their tables of parts would not line up
        return ()
    worst: dict[str, Distortion] = {}
    for key, parts in data.parts.items():
        if key in reference.parts and parts.shape == reference.parts[key].shape:
            found = distortion(parts, reference.parts[key], _unit(data), _unit(reference))
            if found and found.size >= worst.get(key[0], found).size:
                worst[key[0]] = found
    return tuple(
        Note(
            "distorted-sum",
            f"{what} differ in A/B (from {found.lowest_ratio:.3g} to {found.highest_ratio:.3g}) and in the "
            f"shape of B, so their sum distorts the ratio's shape by {100 * found.size:.2g}% (rms over the "
            "axis): give each its own norm with fit_together, or reweight B",
        )
        for what, found in worst.items()
    )


def _unit(histogram: Histogram) -> float:
    if histogram.variances is None or not histogram.counts.sum() > 0:
        return 1.0
    return float(histogram.variances.sum() / histogram.counts.sum())


def _rebin_factors(rebin: Any, shape: tuple[int, ...]) -> list[int]:
    factors = list(rebin) if is_sequence(rebin) else [rebin]
    factors *= len(shape) if len(factors) == 1 else 1
    if len(factors) != len(shape) or not all(
        isinstance(factor, numbers.Integral) and factor is not True and 1 <= int(factor) <= size
        for factor, size in zip(factors, shape, strict=True)
    ):
        raise InputError(
            f"rebin needs a whole number from 1 to the number of bins, or one for each axis; "
            f"got {rebin!r} for {' × '.join(map(str, shape))} bins"
        )
    return factors


def _rebinned(histogram: Histogram, factors: list[int], role: str) -> Histogram:
    if histogram.variances is None and not are_counts(histogram.counts):  # merging would hide it
        index, value = next(
            (i, content) for i, content in enumerate(histogram.counts.flat) if not are_counts(content)
        )
        raise InputError(
            f"{histogram.describe_bin(index)} of the {role} holds {value:.9g}, which is negative or not a "
            "whole number, and there are no variances: pass raw counts, or weighted ones with their variances"
        )
    check_undivided(histogram, role)
    if not is_per_unit_width(histogram):
        return histogram.rebinned(factors)
    per_bin = histogram.times(volumes_of(histogram)).rebinned(factors)
    return per_bin.times(1 / volumes_of(per_bin))
