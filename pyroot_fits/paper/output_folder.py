"""A study writes files of fixed names, so it takes only a folder in which those are its own."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from pathlib import Path

from .._support.files import PathLike, prepare_folder, read_document
from ..errors import InputError


def study_folder(output: PathLike, kind: str, first_table: str, stems: Iterable[str]) -> Path:
    """Return the folder. Files with these `stems` are replaced only beside the study's own results."""
    folder = prepare_folder(output)
    results, table = folder / "results.json", folder / first_table
    with contextlib.suppress(InputError, OSError):
        if results.exists():
            read_document(results, kind)
            return folder
        if b"| yates-pearson |" in table.read_bytes():  # a clone has the tables alone
            return folder
    suffixes = ("json", "md", "tex", "csv", "png", "pdf", "root")
    for path in (folder / f"{stem}.{suffix}" for stem in ("results", *stems) for suffix in suffixes):
        if path.exists():
            raise InputError(
                f"{output} holds {path.name}, which no study wrote: move it, or choose another folder"
            )
    return folder
