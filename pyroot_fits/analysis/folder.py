"""The output folder of an analysis: the fits that it remembers, and the files that it owns.

A finished fit is stored in `.resume/` under the digest of all that it depends on, and linked from `fits/`.
So it is found again after a kill or an edit, even under another name or at another place in the file.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import unicodedata
import zlib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from .._support.files import PathLike, check_output_file, prepare_folder, read_document, replacing, write_text
from ..errors import InputError

DOCUMENT_KIND = "analysis"
_OURS = ("analysis.json", "index.html", "hepdata.zip", "fits", "figures", "tables", "hepdata")
_LONGEST_NAME = 60


def file_names(names: Iterable[str]) -> dict[str, str]:
    """For each name one that is safe in a path or a link, and differs from the others in more than case.

    >>> file_names(["../a b", "A_B", "0.2-0.3"])
    {'../a b': 'a_b', 'A_B': 'A_B_2', '0.2-0.3': '0.2-0.3'}
    """
    safe: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        letters = unicodedata.normalize("NFKD", name.replace("–", "-")).encode("ascii", "ignore").decode()
        stem = re.sub(r"(?:[^\w.-]|\.\.+)+", "_", letters)[:_LONGEST_NAME].strip("._-") or "unnamed"
        safe[name], number = stem, 1
        while safe[name].lower() in taken:
            number += 1
            safe[name] = f"{stem}_{number}"
        taken.add(safe[name].lower())
    return safe


class Folder:
    """It deletes only files that it has listed as its own, once a run has no more use for them."""

    def __init__(self, output: PathLike, inputs: Collection[Path]) -> None:
        self.path, self._inputs = prepare_folder(output), inputs
        self._store, self._list = self.path / ".resume", self.path / ".resume" / "files"
        found = [name for name in _OURS if (self.path / name).exists()]
        if found and not self._list.exists():
            try:
                read_document(self.path / "analysis.json", DOCUMENT_KIND)
            except InputError:
                raise InputError(
                    f"{output} holds {found[0]}, which no analysis wrote: choose another folder"
                ) from None
        prepare_folder(self._store)
        self._list.touch()
        self._listed = set(self._list.read_text("utf-8", "replace").splitlines())
        self._claimed: set[str] = set()
        self._digests: set[str] = set()

    def claim(self, name: str) -> Path:
        """The path at which to write a file. It is listed first, so that a kill leaves no stray."""
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        check_output_file(path, self._inputs)
        self._claimed.add(name)
        if name not in self._listed:
            self._listed.add(name)
            with self._list.open("a", encoding="utf-8") as listing:
                listing.write(f"\n{name}")
        return path

    def recall(self, digest: str) -> dict[str, Any] | None:
        """A stored fit's summary; None if any part is missing or damaged, and it must be done again."""
        try:
            check, _, body = (self._store / digest).read_bytes().partition(b"\n")
            record = json.loads(body)
            parts = {part: zlib.crc32(self._part(digest, part).read_bytes()) for part in record["parts"]}
            return record["summary"] if int(check) == zlib.crc32(body) and parts == record["parts"] else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def remember(self, digest: str, summary: dict[str, Any], parts: Mapping[str, bytes]) -> None:
        for part, content in parts.items():
            with replacing(self._part(digest, part)) as partial:
                partial.write_bytes(content)
        body = json.dumps({"summary": summary, "parts": {p: zlib.crc32(c) for p, c in parts.items()}})
        write_text(self._store / digest, f"{zlib.crc32(body.encode())}\n{body}")

    def show(self, digest: str, part: str, name: str) -> None:
        """Give a part of a stored fit a readable name. A file that is right already is not touched."""
        stored, path = self._part(digest, part), self.claim(name)
        self._digests.add(digest)
        if path.exists() and (path.samefile(stored) or path.read_bytes() == stored.read_bytes()):
            return
        with replacing(path) as partial:
            try:
                os.link(stored, partial)
            except OSError:  # some file systems have no hard links
                shutil.copyfile(stored, partial)

    def _part(self, digest: str, part: str) -> Path:
        return self._store / f"{digest}.{part}"

    def tidy(self) -> None:
        """Remove the fits and files of earlier runs that this one has not used."""
        for name in self._listed - self._claimed:
            path = self.path / name
            if (
                re.fullmatch(r"(fits|figures|tables|hepdata)(/\w[\w.-]*)+", name)
                and path.resolve() not in self._inputs
            ):
                path.unlink(missing_ok=True)
                with contextlib.suppress(OSError):
                    path.parent.rmdir()
        for path in self._store.iterdir():
            if path != self._list and path.name.partition(".")[0] not in self._digests:
                path.unlink()
        for name in ("fits", "figures", "tables", "hepdata"):
            for partial in (self.path / name).rglob(".*.partial"):  # of a run that was killed as it wrote
                partial.unlink()
        write_text(self._list, "\n".join(sorted(self._claimed)))
