"""Read the histograms of hist, boost-histogram and uproot, by the UHI protocol."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import Any

import numpy as np

from .._support.types import Array
from ..data.histogram import are_counts, frozen_copy
from ..diagnostic import Note
from ..errors import InputError
from .grid import Axis, DenseCells, Grid, beyond_each_axis
from .hepdata import from_exported_histogram, has_no_real_errors
from .measurements import SPREADS_UNUSED, Source, profile
from .root_histograms import given_name, rounding_notes, zoom_note

_ERROR_OPTIONS = ("", "s", "i", "g")  # of a TProfile, by its fErrorMode
_UNKNOWN_VARIANCES = Note(
    "unknown-variances",
    "this histogram does not know its variances, so its contents are taken as plain counts. If it was "
    "scaled or filled with weights, the errors are wrong: give it Weight() storage, or pass the raw counts",
)


def is_uhi(source: object) -> bool:
    return all(hasattr(source, member) for member in ("axes", "values", "variances", "kind"))


def from_uhi(source: Any) -> Source:
    with np.errstate(invalid="ignore", divide="ignore"):  # the variance of a mean of no entries
        contents, variances = np.asarray(source.values()), source.variances()
    if contents.ndim != len(source.axes):
        raise InputError("this histogram has several values in each bin: pass one of them, with its edges")
    grid = Grid(
        list(map(_axis, source.axes, _beyond(source, contents.shape))),
        DenseCells(contents, None if variances is None else np.asarray(variances)),
        str(getattr(source, "name", None) or ""),
        storage=str(getattr(source, "classname", f"histogram of {contents.dtype}")),
        ceiling=_ceiling(contents.dtype),
    )
    if source.kind == "COUNT":
        grid = _with_ordinary_axes(grid)
    if hasattr(source, "all_members"):
        _check_as_root_would(source, grid)
    if source.kind != "COUNT":
        return _profile(source, grid)
    if has_no_real_errors(grid):
        return from_exported_histogram(grid, None, None)
    # A plain sum of two histograms does not know its variances either.
    grid.notes += (_UNKNOWN_VARIANCES,) * (variances is None and not _are_plain_counts(contents))
    return grid


def _with_ordinary_axes(grid: Grid) -> Grid:
    """Reverse an axis that descends, and leave out bins that reach to infinity, as under- and overflow."""
    for number, axis in enumerate(grid.axes):
        edges = axis.edges[:: -1 if axis.edges[0] > axis.edges[-1] else 1]
        if edges[0] == axis.edges[0] and np.isfinite(edges[[0, -1]]).all():
            continue
        bins = np.arange(len(axis))[:: 1 if edges[0] == axis.edges[0] else -1]
        bins = bins[np.isfinite(edges[1:] + edges[:-1])]
        contents, variances = grid.cells.contents, grid.cells.variances
        cells = DenseCells(
            contents.take(bins, number), None if variances is None else variances.take(bins, number)
        )
        beyond = axis.beyond + float(contents.sum() - cells.contents.sum())
        axes = list(grid.axes)
        axes[number] = dataclasses.replace(axis, edges=edges[np.isfinite(edges)], beyond=beyond)
        grid = dataclasses.replace(grid, axes=axes, cells=cells)
    return grid


def _are_plain_counts(contents: Array) -> bool:
    return (
        are_counts(contents)
        and contents.max() < 2**53
        and np.gcd.reduce(contents.astype(np.int64), None) <= 1
    )


def _ceiling(dtype: np.dtype[Any]) -> float:
    """Return the content at which adding 1 has no effect."""
    return np.iinfo(dtype).max if dtype.kind == "i" else 2**24 if dtype.itemsize == 4 else np.inf


def _check_as_root_would(source: Any, grid: Grid) -> None:
    """Give one of uproot's histograms the notes that it gets through PyROOT."""
    members = source.all_members
    if len(buffer := members.get("fBuffer", ())) and buffer[0] > 0:
        raise InputError(
            f"{grid.name!r} has entries in its buffer, which uproot leaves out: pass it as 'file.root:name'"
        )
    ranges = [(axis.member("fFirst"), axis.member("fLast"), axis.member("fNbins")) for axis in source.axes]
    grid.notes += (zoom_note(grid.name),) * any(first > 1 or 0 < last < bins for first, last, bins in ranges)
    if grid.ceiling == 2**24 and len(members["fSumw2"]) and members["fTsumw"]:
        grid.notes += rounding_notes(grid, members["fTsumw"])


@np.errstate(invalid="ignore", divide="ignore")
def _profile(source: Any, grid: Grid) -> Source:
    counts = source.counts()
    entries = np.full(grid.cells.contents.shape, np.inf) if counts is None else np.asarray(counts)
    fields = source.view().dtype.names or () if hasattr(source, "view") else ()
    if "sum_of_weights_squared" in fields:  # its `variances` divide the spread by Σw, not by the entries
        grid.cells = DenseCells(grid.cells.contents, source.view().variance / entries)
    elif "count" in fields and not are_counts(entries):
        grid.notes += (
            Note(
                "weighted-mean-storage",
                "this Mean() storage was filled with weights, so its errors are wrong: use WeightedMean()",
            ),
        )
    option = _ERROR_OPTIONS[source.member("fErrorMode")] if hasattr(source, "all_members") else ""
    if option in ("i", "g"):
        grid.cells = DenseCells(grid.cells.contents, np.asarray(source.errors(error_mode=option)) ** 2)
    if option == "g":  # the errors follow from the weights, however few these are
        entries = np.where(entries > 0, np.inf, 0)
    grid.notes += (SPREADS_UNUSED,) * (option == "s")
    return profile(grid, entries)


def _beyond(source: Any, shape: tuple[int, ...]) -> list[float]:
    try:
        with_flow = np.asarray(source.values(flow=True))
    except TypeError:  # the protocol does not ask for `flow`
        return [0.0] * len(shape)
    starts = [
        int(full > size and getattr(axis.traits, "underflow", True))
        for axis, size, full in zip(source.axes, shape, with_flow.shape, strict=True)
    ]
    return beyond_each_axis(with_flow, tuple(map(slice, starts, np.add(starts, shape))))


def _axis(axis: Any, beyond: float) -> Axis:
    title, name = str(getattr(axis, "label", "") or ""), str(getattr(axis, "name", "") or "")
    labels = None
    if hasattr(axis, "all_members"):  # uproot, which shows labels only if every bin has one
        members = axis.all_members
        title, name, edges = str(members["fTitle"]), given_name(str(members["fName"])), _edges(axis)
        with contextlib.suppress(KeyError, TypeError):
            by_bin = {label.member("@fUniqueID"): str(label) for label in members["fLabels"]}
            labels = tuple(by_bin.get(index + 1, "") for index in range(len(axis)))
        labels = tuple(map(str, axis.labels())) if axis.traits.discrete else labels
    elif axis.traits.discrete:
        edges = np.arange(len(axis) + 1.0)
        labels = tuple(str(axis[index]) or "''" for index in range(len(axis)))
    else:
        edges = _edges(axis)
    return Axis(edges, title, name, labels, beyond)


def _edges(axis: Any) -> Array:
    if hasattr(axis, "edges"):  # not in the protocol, but far quicker than a loop
        return frozen_copy(axis.edges() if callable(axis.edges) else axis.edges, "edges")
    return frozen_copy([*(axis[index][0] for index in range(len(axis))), axis[len(axis) - 1][1]], "edges")
