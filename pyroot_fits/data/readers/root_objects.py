"""Conversion between ROOT's TH1, TH2 and TH3 and the package's histogram."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._support.aliases import Array, RootObject
from ..._support.root import load_root, outside_directories
from ...errors import InputError
from ..histogram import Histogram, check_size, telling_variances

# The type of each storage, and the content at which adding 1 has no effect.
_STORAGE = {
    "TArrayD": (np.float64, 2**53),
    "TArrayF": (np.float32, 2**24),
    "TArrayL64": (np.int64, 2**63 - 1),
    "TArrayI": (np.int32, 2**31 - 1),
    "TArrayS": (np.int16, 2**15 - 1),
    "TArrayC": (np.int8, 2**7 - 1),
}
_PROFILES = ("TProfile", "TProfile2D", "TProfile3D")
NOT_COUNTS = "holds means, not counts: pass a histogram of counts"


def is_root_object(candidate: object) -> bool:
    return hasattr(type(candidate), "InheritsFrom")


def from_root(source: RootObject, *, means: bool = False) -> Histogram:
    """A copy of a ROOT histogram. `means` admits a profile, whose contents are not counts."""
    if not source:
        raise InputError("the ROOT object is a null pointer: was its name wrong, or its file closed?")
    name = str(source.GetName())
    what = f"{name!r} is a {source.ClassName()}, which"
    if source.InheritsFrom("TEfficiency"):
        raise InputError(f"{what} is a ratio: pass the passed counts, with the failed ones as the reference")
    storage = next((storage for storage in _STORAGE if source.InheritsFrom(storage)), None)
    if not source.InheritsFrom("TH1") or storage is None:
        raise InputError(f"{what} is not a histogram with rectangular bins: pass a TH1, TH2 or TH3 of counts")
    if any(source.InheritsFrom(profile) for profile in _PROFILES):
        if not means:
            raise InputError(f"{what} {NOT_COUNTS}")
        with outside_directories():
            projection = getattr(source, "Projection" + "XYZ"[: source.GetDimension()])(f"{name}_means")
        load_root().SetOwnership(projection, True)
        return from_root(projection)
    if source.GetBufferLength():
        with outside_directories():
            source = type(source)(source)  # emptying the buffer would change the user's object
        source.BufferEmpty()
    return _copy_contents(source, storage)


def _copy_contents(source: RootObject, storage: str) -> Histogram:
    axes = _axes(source)
    shape = [axis.GetNbins() for axis in axes]
    check_size(shape)
    dtype, saturation = _STORAGE[storage]

    size = source.GetNcells()
    if storage == "TArrayC":  # PyROOT would turn its buffer into a string
        counts = _inner_bins(np.array([source.GetBinContent(cell) for cell in range(size)]), shape)
    else:
        counts = _inner_bins(_view(source.GetArray(), size, dtype), shape)
    variances = _inner_bins(_view(source.GetSumw2().GetArray(), size), shape) if source.GetSumw2N() else None
    histogram = Histogram(
        counts,
        [_edges(axis) for axis in axes],
        variances=telling_variances(variances, counts),
        name=str(source.GetName()),
        axis_titles=[str(axis.GetTitle()) for axis in axes],
    )
    histogram.titles_are_markup = True
    note_saturation(histogram, saturation, str(source.ClassName()))
    if any(axis.GetFirst() > 1 or axis.GetLast() < axis.GetNbins() for axis in axes):
        histogram.notes += (
            f"the zoom (SetRange) of {histogram.name!r} is ignored: only `range` selects bins",
        )
    return histogram


def note_saturation(histogram: Histogram, ceiling: float, storage: str) -> None:
    fullest = int(histogram.counts.argmax())
    if histogram.counts.flat[fullest] >= ceiling:
        histogram.notes += (
            f"{histogram.describe_bin(fullest)} may have saturated: "
            f"a {storage} stops counting at {ceiling:.0f}; refill the data as doubles",
        )


def _axes(histogram: RootObject) -> list[RootObject]:
    return [histogram.GetXaxis(), histogram.GetYaxis(), histogram.GetZaxis()][: histogram.GetDimension()]


def _inner_bins(cells: Array, shape: Sequence[int]) -> Array:
    """ROOT stores x fastest, and surrounds each axis with its under- and overflow."""
    return cells.reshape([size + 2 for size in reversed(shape)]).T[(slice(1, -1),) * len(shape)]


def _view(pointer: RootObject, size: int, dtype: type = np.float64) -> Array:
    pointer.reshape((size,))
    return np.frombuffer(pointer, dtype=dtype, count=size)


def _edges(axis: RootObject) -> Array:
    size = axis.GetNbins() + 1
    if axis.GetXbins().GetSize():
        return _view(axis.GetXbins().GetArray(), size)
    return np.linspace(axis.GetXmin(), axis.GetXmax(), size)


def to_root(source: Histogram) -> RootObject:
    """A TH1D, TH2D or TH3D of unweighted contents on even bins. Python owns it, and no directory knows it."""
    binning = [number for axis in source.edges for number in (len(axis) - 1, axis[0], axis[-1])]
    with outside_directories():
        histogram = getattr(load_root(), f"TH{len(source.shape)}D")(source.name, "", *binning)
    histogram.Sumw2(False)
    _inner_bins(_view(histogram.GetArray(), histogram.GetNcells()), source.shape)[...] = source.counts
    histogram.SetEntries(source.counts.sum())
    for axis, title in zip(_axes(histogram), source.axis_titles, strict=True):
        axis.SetTitle(title)
    return histogram
