"""A `Store` keeps finished pieces of work, so that a run that was killed can resume."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from .files import PathLike, prepare_folder, remove_partial_files, replacing

Decoded = TypeVar("Decoded")


class Store:
    """A folder of entries, each of which appears whole or not at all."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = prepare_folder(folder)

    def save(self, name: str, content: bytes) -> None:
        with replacing(self.folder / name) as partial:
            partial.write_bytes(content)

    def load(self, name: str, decode: Callable[[bytes], Decoded | None]) -> Decoded | None:
        """Return a decoded entry, or None if it is missing or damaged: its work is then simply done again."""
        try:
            return decode((self.folder / name).read_bytes())
        except (OSError, EOFError, ValueError, KeyError, TypeError):
            return None

    def link(self, name: str, path: Path) -> None:
        """Let an entry also appear at `path`. A file there that is right already is not touched."""
        entry = self.folder / name
        if path.exists() and (path.samefile(entry) or path.read_bytes() == entry.read_bytes()):
            return
        with replacing(path) as partial:
            try:
                os.link(entry, partial)
            except OSError:  # some file systems have no hard links
                shutil.copyfile(entry, partial)

    def tidy(self, is_wanted: Callable[[str], bool] = lambda name: True) -> None:
        """Remove the entries that are not wanted any more, and those that a killed run left unfinished."""
        remove_partial_files(self.folder)
        for path in self.folder.iterdir():
            if not is_wanted(path.name):
                path.unlink()
