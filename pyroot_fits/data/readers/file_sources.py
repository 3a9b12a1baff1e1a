"""This module finds a source's file and its format. It remembers the files that get sliced."""

from __future__ import annotations

import os
import threading
from pathlib import Path

from ...errors import InputError
from ..grid import Grid
from .hepdata.csv_export import csv_variables, is_hepdata_csv
from .hepdata.variables import Variable, read_variable
from .hepdata.yaml_format import is_yaml, yaml_variables
from .root_files import identity_of, is_root_file, read_root_file
from .source_types import Source, members
from .table_sources import Wish, from_table
from .text.decoding import read_start
from .text.rectangle import read_table

_MOST_REMEMBERED_BYTES = 400 * 10**6
_MOST_REMEMBERED_GRIDS = 32
_remembered: dict[tuple[object, ...], Grid] = {}  # the most recently used comes last
_lock = threading.Lock()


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


def hepdata_variables(path: Path) -> list[Variable] | None:
    """Return the variables of a HEPData file.

    It is None for any other, or if its one block of rows is a plain table.
    """
    start = read_start(path)
    if is_yaml(path, start):
        return yaml_variables(path)
    variables = csv_variables(path) if is_hepdata_csv(start) else []
    return variables if len(variables) > 1 or any(each.errors for each in variables) else None


def from_file(text: str, wish: Wish, *, remember: bool = False) -> Source:
    """`remember` keeps a ROOT histogram in memory for further slices, while its file is unchanged."""
    if "://" in text:
        raise InputError(f"cannot read {text}: only local files are read; copy it, or pass the TH1")
    path, name = split_source(text)
    check_readable(path)
    key = (text, *identity_of(path)) if remember else ()
    with _lock:
        source: Source | None = _remembered.pop(key, None)
    if source is None:
        if is_root_file(path):
            source = read_root_file(path, name)
        elif variables := hepdata_variables(path):
            source = read_variable(variables, name, path)
        else:
            source = from_table(read_table(path), name, wish)
        for member in members(source):
            member.name, member.files = text, (path.resolve(),)
    if remember and isinstance(source, Grid):
        _remember(key, source)
    return source


def _remember(key: tuple[object, ...], grid: Grid) -> None:
    with _lock:
        _remembered[key] = grid
        while len(_remembered) > _MOST_REMEMBERED_GRIDS or (
            sum(each.cells.nbytes for each in _remembered.values()) > _MOST_REMEMBERED_BYTES
        ):
            del _remembered[next(iter(_remembered))]
