"""Conversion between ROOT's TH1, TH2 and TH3 and the package's histogram."""

from __future__ import annotations

import numpy as np

from .._root import load_root, outside_directories
from .._typing import Array, RootObject
from ..errors import InputError
from .histogram import Histogram, check_size, has_equal_widths, telling_variances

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
    axes = [source.GetXaxis(), source.GetYaxis(), source.GetZaxis()][: source.GetDimension()]
    shape = [axis.GetNbins() for axis in axes]
    check_size(shape)
    dtype, saturation = _STORAGE[storage]

    def inner_bins(cells: Array) -> Array:
        # ROOT stores x fastest, and surrounds each axis with its under- and overflow.
        return cells.reshape([size + 2 for size in reversed(shape)]).T[(slice(1, -1),) * len(shape)]

    size = source.GetNcells()
    if storage == "TArrayC":  # PyROOT would turn its buffer into a string
        counts = inner_bins(np.array([source.GetBinContent(cell) for cell in range(size)]))
    else:
        counts = inner_bins(_view(source.GetArray(), size, dtype))
    variances = inner_bins(_view(source.GetSumw2().GetArray(), size)) if source.GetSumw2N() else None
    histogram = Histogram(
        counts,
        [_edges(axis) for axis in axes],
        variances=telling_variances(variances, counts),
        name=str(source.GetName()),
        axis_titles=[str(axis.GetTitle()) for axis in axes],
    )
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


def _view(pointer: RootObject, size: int, dtype: type = np.float64) -> Array:
    pointer.reshape((size,))
    return np.frombuffer(pointer, dtype=dtype, count=size)


def _edges(axis: RootObject) -> Array:
    size = axis.GetNbins() + 1
    if axis.GetXbins().GetSize():
        return _view(axis.GetXbins().GetArray(), size)
    return np.linspace(axis.GetXmin(), axis.GetXmax(), size)


def to_th1(name: str, edges: Array, contents: Array, errors: Array | None = None) -> RootObject:
    """A TH1D that Python owns and no ROOT directory knows."""
    root = load_root()
    binning = (edges[0], edges[-1]) if has_equal_widths(edges) else (np.array(edges),)
    with outside_directories():
        histogram = root.TH1D(name, "", len(contents), *binning)
    histogram.Sumw2(False)
    _view(histogram.GetArray(), len(contents) + 2)[1:-1] = contents
    if errors is not None:
        histogram.Sumw2()
        _view(histogram.GetSumw2().GetArray(), len(contents) + 2)[1:-1] = errors**2
    return histogram
