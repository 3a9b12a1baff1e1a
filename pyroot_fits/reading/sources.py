"""Read whatever a user passes as data, from memory or from a file, as a histogram or as points."""

from __future__ import annotations

import dataclasses
import numbers
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.root import is_root_object, unwrapped
from ..data.histogram import Histogram, checked_edges, frozen_copy
from ..data.points import Points
from ..diagnostic import Note
from ..errors import InputError
from .arrays import from_array, from_pandas, is_pandas, table_in_memory
from .columns import Wish, count_columns, from_table
from .grid import Axis, DenseCells, Grid
from .hepdata import is_hepdata, read_hepdata, variables_in
from .layout import parse_columns
from .measurements import BinnedValues, Efficiency, Measurements, Source, error_labels, members
from .root_files import identity_of, is_root_file, names_in_root_file, read_root_file
from .root_histograms import not_rectangular
from .root_objects import from_root, from_uproot_graph
from .table import read_table
from .text import UHI_SERIALISATION
from .uhi import from_uhi, is_uhi

_UPROOT_GRAPHS = ("TGraph", "TGraphErrors", "TGraphAsymmErrors")

_MOST_REMEMBERED_BYTES = 400 * 10**6
_MOST_REMEMBERED_GRIDS = 32
_remembered: dict[tuple[object, ...], Grid] = {}  # the most recently used comes last
_lock = threading.Lock()


class Reader(NamedTuple):
    """How to read one format of file."""

    recognises: Callable[[Path], bool]
    read: Callable[[Path, str | None, Wish], Source]  # it gets the name after the colon, if there is one
    names: Callable[[Path], Sequence[str]]  # those that may stand there


# A file goes to the first that recognises it. Each format is registered here, and nowhere else.
READERS = {
    "root": Reader(is_root_file, lambda path, name, _: read_root_file(path, name), names_in_root_file),
    "hepdata": Reader(
        is_hepdata,
        lambda path, name, _: read_hepdata(path, name),
        lambda path: [variable.key for variable in variables_in(path)],
    ),
    "text": Reader(
        lambda path: True,
        lambda path, name, wish: from_table(read_table(path), name, wish),
        lambda path: count_columns(read_table(path)),
    ),
}


def read_histogram(source: Any, *, columns: Any = None, select: Any = None, project: Any = None) -> Histogram:
    """Return a copy of a histogram, cut down to the axes that are fitted.

    source: a TH1, TH2, TH3, THn or THnSparse, `"file.root:dir/name"`, `"table.csv:column"`, a UHI or pandas
        object, the tuple from `numpy.histogram` (or `histogram2d`, `histogramdd`), or bare counts.
    columns: which column of a table is which, as in `{"x": "angle", "counts": "hits"}`.
    select: an interval for some axes, as in `{"y": (0.2, 0.3)}`. It takes bins by their centre.
    project: the axes that remain, as in `"x"` or `(0, 3)`. The others are summed over.

    Returns a `Histogram`.

    >>> read_histogram([[1, 2, 3], [4, 5, 6]], project="x", select={"y": (1, 3)}).counts
    array([ 5., 11.])
    """
    return as_histogram(
        open_source(source, Wish(columns=parse_columns(columns)), select, project), select, project
    )


def read_points(
    source: Any, *, errors: Any = None, columns: Any = None, select: Any = None, project: Any = None
) -> Points:
    """Return values with their errors, as `fit` reads them with `points=True`.

    source: a graph, a profile, a HEPData table, any other table or histogram, or a file that holds one.
    errors: the label of the errors, or several to be added in quadrature. The default is the statistical.
    columns, select, project: as in `read_histogram`.

    Returns `Points`.

    >>> read_points(([1, 2, 4], [0.9, 1.1, 1.0], [0.1, 0.1, 0.2])).errors
    array([0.1, 0.1, 0.2])
    """
    wish = Wish(True, () if errors is None else error_labels(errors), columns=parse_columns(columns))
    return as_points(open_source(source, wish, select, project), errors, select, project)


def read_contents(source: Any, *, means: bool) -> Histogram:
    """Do as `read_histogram` does; `means` admits profiles."""
    found = open_source(source, Wish())
    return as_histogram(found.grid if means and isinstance(found, BinnedValues) else found)


def open_source(source: Any, wish: Wish, select: Any = None, project: Any = None) -> Source | Points:
    """Return what a source holds.

    Nothing is selected yet, but a source that will be sliced has several axes.
    """
    source, is_sliced = unwrapped(source), select is not None or project is not None
    if wish.columns and (table := table_in_memory(source)):
        return from_table(table, None, wish)
    if wish.columns and wish.role and not _is_text_table(source):
        raise InputError(
            "`columns` (--columns) is for a text table, a DataFrame or an array with a row for each bin"
        )
    if isinstance(source, Histogram | Points):
        return source
    if isinstance(source, str | os.PathLike):
        return from_file(os.fspath(source), wish, remember=is_sliced)
    if is_root_object(source):
        return from_root(source)
    if hasattr(source, "all_members") and source.classname.endswith("Poly"):
        raise not_rectangular(source.name, source.classname)
    if is_uhi(source):
        return from_uhi(source)
    if hasattr(source, "all_members"):
        if source.classname in _UPROOT_GRAPHS:
            return from_uproot_graph(source)
        raise InputError(f"uproot's {source.classname} is not read: pass it as 'file.root:name'")
    if is_pandas(source):
        has_axes_to_drop = project is not None and not wish.points
        return from_pandas(source, wish._replace(dimensions=lambda: 2) if has_axes_to_drop else wish)
    if source is None:
        raise InputError("the data are None: pass a histogram, a file's name or an array of counts")
    if isinstance(source, Mapping) and ("uhi_schema" in source or {"axes", "storage"} <= source.keys()):
        raise InputError(f"the dictionary is {UHI_SERIALISATION}")
    if isinstance(source, tuple) and len(source) > 2 and _is_drawing(source[-1]):
        source = source[:-1]
    if _is_counts_and_edges(source) and not (wish.points and _are_columns(source)):
        if len(source) == 2 and _are_columns(source):
            raise InputError(
                f"{len(source[0])} counts need {len(source[0]) + 1} edges; for x and y, use points=True"
            )
        return _with_edges(source[0], source[1] if len(source) == 2 else source[1:], is_sliced)
    return _with_edges(source, None, True) if is_sliced and not wish.points else from_array(source, wish)


def as_histogram(
    found: Source | Points, select: Any = None, project: Any = None, *, as_values: bool = False
) -> Histogram:
    if isinstance(found, Efficiency):
        raise InputError(
            f"{found.total.name!r} is a TEfficiency, which holds two histograms: "
            "pass it to fit as the data, and not as the reference or the total"
        )
    if isinstance(found, BinnedValues) and not found.is_profile and found.measurements.uncertainties:
        contents = found.grid.cells.contents
        errors = found.measurements.errors().reshape(contents.shape)
        found = dataclasses.replace(found.grid, cells=DenseCells(contents, errors**2))
    if isinstance(found, BinnedValues | Measurements | Points):
        what = "a profile" if isinstance(found, BinnedValues) and found.is_profile else "a table or TGraph"
        name = found.grid.name if isinstance(found, BinnedValues) else found.name
        raise InputError(
            f"{name or 'this'} is {what} of measured points, not counts: pass a histogram of counts, "
            "or fit the points alone (read_points reads them)"
        )
    if isinstance(found, Histogram):
        if select is None and project is None:
            return found
        found.check_has_bins("sliced")
        cut = Grid.of(found).cut(select, project, as_values=as_values)
        cut.assumptions = found.assumptions
        return cut
    return found.cut(select, project, as_values=as_values)


def as_points(found: Source | Points, errors: Any = None, select: Any = None, project: Any = None) -> Points:
    if isinstance(found, Efficiency):
        raise InputError(
            "a TEfficiency is fitted by its binomial likelihood: leave out points=True (--points)"
        )
    if isinstance(found, Points):
        if errors is None and select is None and project is None:
            return found
        found = Measurements.of_points(found)
    if isinstance(found, BinnedValues):
        found = found.measurements
    if isinstance(found, Measurements):
        return found.points(errors, select, project)
    histogram = as_histogram(found, select, project, as_values=True)
    points = Measurements.of_histogram(histogram).points(errors)
    points.assumptions = histogram.assumptions
    if histogram.parts:
        points.notes += (
            Note(
                "summed-points",
                "these points are sums of values: that is right for yields, but not for ratios or means",
            ),
        )
    return points


def _with_edges(counts: Any, edges: Any, is_sliced: bool) -> Source:
    if not (is_sliced and isinstance(counts, np.ndarray) and counts.ndim > 3):
        return Histogram(counts, edges)
    contents = frozen_copy(counts, "counts")
    return Grid(list(map(Axis, checked_edges(edges, contents.shape))), DenseCells(contents, None))


def _is_drawing(part: Any) -> bool:
    """Tell whether this is what matplotlib's `hist` and `hist2d` return after the counts and the edges."""
    first = part[0] if isinstance(part, list | tuple) and part else part
    return not isinstance(first, numbers.Number | str | np.ndarray | list | tuple) and not is_pandas(first)


def _are_columns(source: tuple[Any, ...]) -> bool:
    return len(set(map(len, source))) == 1 and all(np.isscalar(part[0]) for part in source if len(part))


def _is_counts_and_edges(source: Any) -> bool:
    """Tell whether this is what NumPy's histogram functions return, and not rows of counts."""
    if not isinstance(source, tuple) or len(source) < 2:
        return False
    if not all(isinstance(part, np.ndarray | list | tuple) for part in source):
        return False
    return isinstance(source[0], np.ndarray) or len(source[0]) != len(source[1]) or np.ndim(source[0]) > 1


# Files


def split_source(text: str) -> tuple[Path, str | None]:
    """Return the file and the name inside it.

    Either may hold colons, so the file is the longest that exists.
    """
    ends = [len(text), *(index for index in range(len(text) - 1, 0, -1) if text[index] == ":")]
    end = next((end for end in ends if os.path.isfile(os.path.expanduser(text[:end]))), ends[-1])  # noqa: PTH111, PTH113
    return Path(text[:end]).expanduser(), text[end + 1 :] or None


def check_readable(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"cannot read {path}: {'it is not a file' if path.exists() else 'no such file'}")
    if not os.access(path, os.R_OK):
        raise InputError(f"cannot read {path}: permission denied")


def format_of(path: Path) -> str:
    """Return the key of a file's reader in `READERS`."""
    return next(key for key, reader in READERS.items() if reader.recognises(path))


def _is_text_table(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    check_readable(path := split_source(os.fspath(source))[0])
    return format_of(path) == "text"


def from_file(text: str, wish: Wish, *, remember: bool = False) -> Source:
    """Read a file. `remember` keeps a histogram for further slices, while its file is unchanged."""
    if "://" in text:
        raise InputError(f"cannot read {text}: only local files are read; copy it, or pass the TH1")
    path, name = split_source(text)
    check_readable(path)
    key = (text, *identity_of(path)) if remember else ()
    with _lock:
        source: Source | None = _remembered.pop(key, None)
    if source is None:
        source = READERS[format_of(path)].read(path, name, wish)
        for member in members(source):
            member.name, member.files = text, (path.resolve(),)
    if remember and isinstance(source, Grid):
        _remember(key, source)
    return source


def _remember(key: tuple[object, ...], grid: Grid) -> None:
    with _lock:
        _remembered[key] = grid
        while len(_remembered) > _MOST_REMEMBERED_GRIDS or (
            sum(grid.cells.nbytes for grid in _remembered.values()) > _MOST_REMEMBERED_BYTES
        ):
            del _remembered[next(iter(_remembered))]
