"""The output folder of an analysis remembers its fits, and knows which files it owns.

A finished fit is stored in `.resume/` under the digest of all that it depends on, and linked from `fits/`.
So it is found again after a kill or an edit, even under another name or at another place in the file.
"""

from __future__ import annotations

import contextlib
import json
import re
import unicodedata
import zlib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from .._support.files import (
    PathLike,
    check_output_file,
    prepare_folder,
    remove_partial_files,
    write_text,
)
from .._support.store import Store
from ..errors import InputError
from .job import JobOutput

DOCUMENT_KIND = "analysis"
_OURS = ("analysis.json", "index.html", "hepdata.zip", "fits", "figures", "tables", "hepdata")
_LONGEST_NAME = 60


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Return names that are safe in a path or a link, and differ from each other in more than case.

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
    """An output folder, in which only the files that it has listed as its own are replaced or deleted."""

    def __init__(self, output: PathLike, inputs: Collection[Path]) -> None:
        self.path, self._inputs = prepare_folder(output), inputs
        self._list = self.path / ".resume" / "files"
        if self._list.exists():
            self._listed = set(self._list.read_text("utf-8", "replace").splitlines())
        else:
            self._listed = set()
            for name in _OURS:
                self._refuse_foreign(name)
            for path in self._list.parent.glob("*"):
                self._refuse_foreign(f".resume/{path.name}")
        self._store = Store(self._list.parent)
        self._list.touch()
        self._claimed: set[str] = set()
        self._digests: set[str] = set()

    def claim(self, name: str) -> Path:
        """Return the path at which to write a file. It is listed first, so that a kill leaves no stray."""
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        check_output_file(path, self._inputs)
        self._refuse_foreign(name)
        self._claimed.add(name)
        if name not in self._listed:
            self._listed.add(name)
            with self._list.open("a", encoding="utf-8") as listing:
                listing.write(f"\n{name}")
        return path

    def _refuse_foreign(self, name: str) -> None:
        """Refuse a file that is not listed, and a link of the user's, through which another would be lost."""
        path = self.path / name
        if path.is_symlink() or (path.exists() and name not in self._listed):
            raise InputError(
                f"{self.path} holds {name}, which no analysis wrote there: move it, or choose another folder"
            )

    def recall(self, digest: str) -> JobOutput | None:
        """Return a stored fit, or None if any of its files is missing or damaged."""

        def decode(content: bytes) -> JobOutput | None:
            checksum, _, body = content.partition(b"\n")
            record = json.loads(body)
            files = {name: self._store.load(f"{digest}.{name}", bytes) or b"" for name in record["files"]}
            is_whole = int(checksum) == zlib.crc32(body) and _checksums(files) == record["files"]
            return JobOutput(files, record["refusals"], record["not_drawn"]) if is_whole else None

        return self._store.load(digest, decode)

    def remember(self, digest: str, output: JobOutput) -> None:
        """Store a fit's files, and then the record that vouches for them."""
        for name, content in output.files.items():
            self._store.save(f"{digest}.{name}", content)
        body = json.dumps(output._asdict() | {"files": _checksums(output.files)}).encode()
        self._store.save(digest, b"%d\n%s" % (zlib.crc32(body), body))

    def keep(self, digest: str, output: JobOutput) -> None:
        """Store an output that has no file to show, unless it is stored already, and spare it in `tidy`."""
        self._digests.add(digest)
        if self.recall(digest) is None:
            self.remember(digest, output)

    def show(self, digest: str, file: str, name: str) -> None:
        """Give a file of a stored fit a readable name."""
        self._digests.add(digest)
        self._store.link(f"{digest}.{file}", self.claim(name))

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
        self._store.tidy(lambda name: name == self._list.name or name.partition(".")[0] in self._digests)
        for name in ("fits", "figures", "tables", "hepdata"):
            remove_partial_files(self.path / name)
        write_text(self._list, "\n".join(sorted(self._claimed)))


def _checksums(files: Mapping[str, bytes]) -> dict[str, int]:
    return {name: zlib.crc32(content) for name, content in files.items()}
