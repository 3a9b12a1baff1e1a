"""Convert ROOT's histograms (TH1 to TH3, THn, THnSparse) to the package's, and back."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from .._support.root import load_header, load_root, name_of, outside_directories, title_of
from .._support.types import Array, RootObject
from ..data.histogram import Histogram
from ..diagnostic import Note
from ..errors import InputError, WrongObjectError
from .grid import Axis, DenseCells, Grid, SparseCells, beyond_each_axis

# The type of each storage, and the content at which adding 1 has no effect.
_STORAGE = {
    "TArrayD": (np.float64, 2**53),
    "TArrayF": (np.float32, 2**24),
    "TArrayL64": (np.int64, 2**63 - 1),
    "TArrayI": (np.int32, 2**31 - 1),
    "TArrayS": (np.int16, 2**15 - 1),
    "TArrayC": (np.int8, 2**7 - 1),
}
_STORAGE_OF_THN = {"float": "TArrayF", "int": "TArrayI", "short": "TArrayS", "char": "TArrayC"}
_CELLS_AT_A_TIME = 2**16
_NOTABLE_LOSS = 0.3  # σ
_LOSS_MARGIN = 10
_MOST_STATISTICS = 13  # TH1::kNstat


def grid_of_th1(source: RootObject) -> Grid:
    """Return a TH1's grid. The contents are views: they last only as long as `source` does."""
    storage = next((storage for storage in _STORAGE if source.InheritsFrom(storage)), None)
    if storage is None:
        raise not_rectangular(name_of(source), source.ClassName())
    if not source.GetBufferLength():
        return _grid_of_bins(source, storage)
    with outside_directories():
        copy = type(source)(source)  # moving the buffer's entries to the bins would change the user's object
    copy.BufferEmpty()
    return detached(_grid_of_bins(copy, storage))


def not_rectangular(name: str, class_name: str) -> InputError:
    what = f"a {class_name}, which is not a histogram with rectangular bins"
    return WrongObjectError.of(name, what, "pass a TH1, TH2 or TH3, or Points(x, y, errors)")


def _grid_of_bins(source: RootObject, storage: str) -> Grid:
    axes = axes_of(source)
    shape, size = [axis.GetNbins() for axis in axes], source.GetNcells()
    if storage == "TArrayC":  # PyROOT would turn its buffer into a string
        contents = _with_flow(np.array([source.GetBinContent(cell) for cell in range(size)]), shape)
    else:
        contents = _with_flow(view(source.GetArray(), size, _STORAGE[storage][0]), shape)
    inner = (slice(1, -1),) * len(shape)
    variances = (
        _with_flow(view(source.GetSumw2().GetArray(), size), shape)[inner] if source.GetSumw2N() else None
    )
    beyond = beyond_each_axis(contents, inner)
    grid = _grid(source, axes, DenseCells(contents[inner], variances), beyond, storage)
    if storage == "TArrayF" and variances is not None:
        source.GetStats(sums := np.zeros(_MOST_STATISTICS))
        outside = contents.sum(dtype=float) - contents[inner].sum(dtype=float)
        if rounding_notes(grid, sums[0] - outside):  # with TH1::StatOverflows, the sum has these too
            grid.notes += rounding_notes(grid, sums[0])
    return grid


def grid_of_thn(source: RootObject) -> Grid:
    """Return a THn's grid. Only the filled cells are copied."""
    axes = axes_of(source)
    shape = tuple(axis.GetNbins() for axis in axes)
    size, weighted = source.GetNbins(), source.GetCalculateErrors()
    # Memory is taken only for as much of these as gets written.
    contents, variances = np.empty(size), np.empty(size * weighted)
    bins = [np.empty(size, np.min_scalar_type(length)) for length in shape]
    some_bins = np.empty((_CELLS_AT_A_TIME, len(shape)), np.intc)
    some_values = np.empty((2, _CELLS_AT_A_TIME))
    copy, beyond, kept = load_header("filled_cells").copy, np.zeros(len(shape)), 0
    total = 0.0  # with the under- and overflow, as the histogram's own count has it
    for first in range(0, size, _CELLS_AT_A_TIME):
        filled = copy(source, first, min(first + _CELLS_AT_A_TIME, size), some_bins.ravel(), *some_values)
        found, values = np.ascontiguousarray(some_bins[:filled].T), some_values[:, :filled]
        total += values[0].sum()
        outside = (found == 0) | (found > np.array(shape, np.intc)[:, None])
        if outside.any():
            times = outside.sum(axis=0)
            beyond += (outside[:, times == 1] * values[0, times == 1]).sum(axis=1)
            found, values = found[:, times == 0], values[:, times == 0]
        place = slice(kept, kept := kept + found.shape[1])
        contents[place] = values[0]
        if weighted:
            variances[place] = values[1]
        for axis, numbers in zip(bins, found, strict=True):
            axis[place] = numbers - 1
    cells = SparseCells(
        contents[:kept], variances[:kept] if weighted else None, tuple(axis[:kept] for axis in bins), shape
    )
    storage = str(source.ClassName()).partition("<")[2].strip("> ")
    storage = _STORAGE_OF_THN.get(storage, storage)
    grid = _grid(source, axes, cells, beyond.tolist(), storage)
    lost = (source.GetSumw() if weighted else source.GetEntries()) - total
    if storage == "TArrayF" and weighted:
        grid.notes += rounding_notes(grid, cells.contents.sum() + lost)
    elif storage in ("TArrayI", "TArrayS", "TArrayC") and lost > 0 and not lost % (2 * grid.ceiling + 2):
        # A TH1 stops at its highest number, but a THn goes on from its lowest.
        grid.notes += (grid.saturation_note("a bin"),)
    return grid


def rounding_notes(grid: Grid, sum_of_weights: float) -> tuple[Note, ...]:
    """Warn if weights that were added in single precision miss their sum, which ROOT keeps in double.

    Each addition is off by up to half a unit in the last place, and equal weights all err the same way.
    A larger gap than that can make has another cause.
    """
    contents, variances = np.abs(grid.cells.contents, dtype=float), grid.cells.variances
    if variances is None or not (filled := variances > 0).any():
        return ()
    total = float(grid.cells.contents.sum(dtype=float))
    understated = min(abs(sum_of_weights / (total or 1)), _LOSS_MARGIN) ** 2  # the entries of full bins
    most = np.sum(contents[filled] ** 3 / variances[filled]) * understated * 2.0**-24
    if not _NOTABLE_LOSS * math.sqrt(variances.sum()) < abs(sum_of_weights - total) < _LOSS_MARGIN * most:
        return ()
    return (
        Note(
            "single-precision",
            f"single precision has lost counts in {grid.name or 'the histogram'}: its bins hold "
            f"{total:.7g}, but its weights add up to {sum_of_weights:.7g}; refill the data as doubles",
        ),
    )


def zoom_note(name: str) -> Note:
    return Note(
        "zoom-ignored", f"the zoom (SetRange) of {name!r} is ignored: only `range` and `select` choose bins"
    )


def is_zoomed(histogram: RootObject) -> bool:
    return any(axis.GetFirst() > 1 or axis.GetLast() < axis.GetNbins() for axis in axes_of(histogram))


def _grid(
    source: RootObject,
    axes: list[RootObject],
    cells: DenseCells | SparseCells,
    beyond: Sequence[float],
    storage: str,
) -> Grid:
    name = name_of(source)
    return Grid(
        list(map(to_axis, axes, beyond)),
        cells,
        name,
        titles_are_markup=True,
        title=title_of(source),
        storage=str(source.ClassName()),
        ceiling=_STORAGE[storage][1] if storage in _STORAGE else math.inf,
        notes=(zoom_note(name),) if is_zoomed(source) else (),
    )


def detached(grid: Grid) -> Grid:
    """Return the grid, with contents that outlive the ROOT object that they came from."""
    if isinstance(cells := grid.cells, DenseCells):
        variances = None if cells.variances is None else cells.variances.copy("K")
        grid.cells = DenseCells(cells.contents.copy("K"), variances)
    return grid


def axes_of(histogram: RootObject) -> list[RootObject]:
    if histogram.InheritsFrom("THnBase"):
        return [histogram.GetAxis(number) for number in range(histogram.GetNdimensions())]
    return [histogram.GetXaxis(), histogram.GetYaxis(), histogram.GetZaxis()][: histogram.GetDimension()]


def to_axis(axis: RootObject, beyond: float = 0.0) -> Axis:
    size = axis.GetNbins()
    if axis.GetXbins().GetSize():
        edges = view(axis.GetXbins().GetArray(), size + 1).copy()
    else:
        edges = np.linspace(axis.GetXmin(), axis.GetXmax(), size + 1)
    by_bin = {label.GetUniqueID(): name_of(label) for label in axis.GetLabels() or ()}
    labels = tuple(by_bin.get(index + 1, "") for index in range(size)) if by_bin else None
    return Axis(edges, title_of(axis), given_name(name_of(axis)), labels, beyond)


def given_name(axis_name: str) -> str:
    """Return an object's name, unless ROOT has made it up."""
    return "" if re.fullmatch(r"[xyz]axis|axis\d+", axis_name) else axis_name


def _with_flow(cells: Array, shape: Sequence[int]) -> Array:
    """Reshape ROOT's array, which runs fastest in x and surrounds each axis with its under- and overflow."""
    return cells.reshape([size + 2 for size in reversed(shape)]).T


def view(pointer: RootObject, size: int, dtype: type = np.float64) -> Array:
    pointer.reshape((size,))
    return np.frombuffer(pointer, dtype=dtype, count=size)


def to_root(source: Histogram) -> RootObject:
    """Return a TH1D, TH2D or TH3D of unweighted contents on even bins.

    Python owns it, and no directory knows it.
    """
    binning = [number for axis in source.edges for number in (len(axis) - 1, axis[0], axis[-1])]
    with outside_directories():
        histogram = getattr(load_root(), f"TH{len(source.shape)}D")(source.name, "", *binning)
    histogram.Sumw2(False)
    cells = _with_flow(view(histogram.GetArray(), histogram.GetNcells()), source.shape)
    cells[(slice(1, -1),) * source.dimensions] = source.counts
    histogram.SetEntries(source.counts.sum())
    for axis, title in zip(axes_of(histogram), source.axis_titles, strict=True):
        axis.SetTitle(title)
    return histogram
