"""Turns whatever a user passes as data into a histogram."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..histogram import Histogram, check_size, telling_variances
from ..points import Points
from .root_files import is_root_file, list_root_histograms, read_root_histogram
from .root_objects import NOT_COUNTS, from_root, is_root_object, note_saturation


def read_histogram(source: Any) -> Histogram:
    """Read a TH1, TH2 or TH3, `"file.root:dir/name"`, `"table.csv:column"`, a UHI object, the tuple
    from `numpy.histogram` (or `histogram2d`, `histogramdd`), or bare counts. The source is copied.
    """
    return read_contents(source, means=False)


def read_points(source: Any, *, errors: Any = None) -> Points:
    """Read values with errors from a histogram, at its bin centres."""
    if isinstance(source, Points):
        return source
    histogram = read_histogram(source)
    every = np.arange(histogram.counts.size)
    variances = histogram.counts if histogram.variances is None else histogram.variances
    points = Points(
        histogram.centres_of(every),
        histogram.counts.ravel(),
        np.sqrt(variances.ravel()),
        widths=histogram.widths_of(every),
        name=histogram.name,
        axis_titles=histogram.axis_titles,
    )
    points.files = histogram.files
    return points


def read_contents(source: Any, *, means: bool) -> Histogram:
    """As `read_histogram`; `means` admits profiles."""
    if isinstance(source, Histogram):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_file(os.fspath(source), means)
    if is_root_object(source):
        return from_root(source, means=means)
    if all(hasattr(source, member) for member in ("axes", "values", "variances", "kind")):
        return _from_uhi(source, means)
    if source is None:
        raise InputError("the data are None: pass a histogram, a file's name or an array of counts")
    if _is_counts_and_edges(source):
        return Histogram(source[0], source[1] if len(source) == 2 else source[1:])
    return Histogram(source)


def list_histograms(file: str | os.PathLike[str]) -> list[tuple[str, str]]:
    """The name and kind of each histogram in a ROOT file, or of each column of counts in a text table."""
    path = Path(file).expanduser()
    _check_readable(path)
    if is_root_file(path):
        return list_root_histograms(path)
    from .text import count_columns

    return [(name, "column") for name in count_columns(path)]


def split_source(text: str) -> tuple[Path, str | None]:
    """The file and the name inside it. Either may hold colons, so the file is the longest that exists."""
    ends = [len(text), *(index for index in range(len(text) - 1, 0, -1) if text[index] == ":")]
    end = next((end for end in ends if os.path.isfile(os.path.expanduser(text[:end]))), ends[-1])  # noqa: PTH111, PTH113
    return Path(text[:end]).expanduser(), text[end + 1 :] or None


def _check_readable(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"cannot read {path}: {'it is not a file' if path.exists() else 'no such file'}")
    if not os.access(path, os.R_OK):
        raise InputError(f"cannot read {path}: permission denied")


def _from_file(text: str, means: bool) -> Histogram:
    if "://" in text:
        raise InputError(f"cannot read {text}: only local files are read; copy it, or pass the TH1")
    path, name = split_source(text)
    _check_readable(path)
    if is_root_file(path):
        histogram = read_root_histogram(path, name, means=means)
    else:
        from .text import read_column

        column = read_column(path, name)
        plain = column.variances is None or _are_rounded_roots(column.variances, column.counts)
        histogram = Histogram(
            column.counts,
            column.edges,
            variances=None if plain else column.variances,
            axis_titles=[column.axis_title],
        )
        histogram.notes = column.notes
    histogram.name, histogram.files = text, (path.resolve(),)
    return histogram


def _are_rounded_roots(variances: Any, counts: Any) -> bool:
    """Whether a table's errors are just √N, printed with a few digits."""
    filled = counts > 0
    return bool(
        (counts == np.rint(counts)).all() and np.allclose(variances[filled], counts[filled], rtol=0.03)
    )


def _from_uhi(source: Any, means: bool) -> Histogram:
    if source.kind != "COUNT" and not means:
        raise InputError(f"this {type(source).__name__} is a profile, which {NOT_COUNTS}")
    check_size([len(axis) for axis in source.axes])
    counts = np.asarray(source.values())
    histogram = Histogram(
        counts,
        [_uhi_edges(axis) for axis in source.axes],
        variances=telling_variances(source.variances(), counts),
        name=str(getattr(source, "name", None) or ""),
        axis_titles=[str(getattr(axis, "label", "") or "") for axis in source.axes],
    )
    if counts.dtype.kind == "f" and counts.dtype.itemsize == 4:
        note_saturation(histogram, 2**24, "single-precision histogram")
    return histogram


def _uhi_edges(axis: Any) -> Any:
    if not axis.traits.discrete:
        if hasattr(axis, "edges"):  # not in the protocol, but far quicker than a loop
            return axis.edges() if callable(axis.edges) else axis.edges
        return [*(axis[index][0] for index in range(len(axis))), axis[len(axis) - 1][1]]
    labels = [axis[index] for index in range(len(axis))]
    if all(isinstance(label, int) for label in labels) and (np.diff(labels) == 1).all():
        return np.arange(len(labels) + 1) + labels[0] - 0.5  # each whole number is its bin's centre
    return np.arange(len(labels) + 1)


def _is_counts_and_edges(source: Any) -> bool:
    """Whether this is what NumPy's histogram functions return, and not rows of counts."""
    if not isinstance(source, tuple) or len(source) < 2:
        return False
    if not all(isinstance(part, np.ndarray | list | tuple) for part in source):
        return False
    return isinstance(source[0], np.ndarray) or len(source[0]) != len(source[1]) or np.ndim(source[0]) > 1
