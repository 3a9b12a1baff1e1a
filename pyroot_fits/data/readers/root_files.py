"""ROOT files: finding histograms through directories and nested collections, and writing safely."""

from __future__ import annotations

import contextlib
import functools
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..._support.aliases import RootObject
from ..._support.files import replacing_from_root
from ..._support.root import captured_errors, load_root, outside_directories
from ...errors import InputError, unknown_name
from ..histogram import Histogram
from .root_objects import from_root

_MAGIC = b"root\0"
_LZ4 = 401  # far quicker than the default zlib


class _Entry(NamedTuple):
    name: str
    class_name: str
    load: Callable[[], RootObject]  # reads the object only when it is wanted


def is_root_file(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".root" or file.read(len(_MAGIC)) == _MAGIC


def read_root_histogram(path: Path, name: str | None, *, means: bool = False) -> Histogram:
    """The histogram at `name`, such as `dir/list/h` or `h;2`. A file's only histogram needs no name."""
    with _opened(path) as file:
        if not name:
            names = [name for name, _ in _histograms(file)]
            if len(names) != 1:
                example = f", as in {path}:{names[0]}" if names else ""
                raise InputError(f"{path} holds {len(names)} histograms: name one{example}")
            name = names[0]
        entry = _find(file, name.strip("/"))
        if entry is None:
            raise unknown_name(f"histogram in {path}:", name, [name for name, _ in _histograms(file)])
        if _is_container(entry):
            inside = [name for name, _ in _histograms(entry.load(), name.strip("/") + "/")]
            raise unknown_name(f"histogram (it is a {entry.class_name}) in {path}:", name, inside)
        return from_root(entry.load(), means=means)


def list_root_histograms(path: Path) -> list[tuple[str, str]]:
    """The path and class of each histogram."""
    with _opened(path) as file:
        return list(_histograms(file))


@contextlib.contextmanager
def new_root_file(path: Path) -> Iterator[RootObject]:
    """A TFile for writing, which appears at `path` once it is complete."""
    with replacing_from_root(path) as name:
        with outside_directories():
            file = load_root().TFile(name, "RECREATE", "", _LZ4)
        try:
            yield file
        finally:
            file.Close()
        if file.TestBit(load_root().TFile.kWriteError):
            raise OSError(f"ROOT could not write {path}")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[RootObject]:
    with path.open("rb") as raw:
        if raw.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f"{path} is not a ROOT file")
    root = load_root()
    with tempfile.TemporaryDirectory() as folder, outside_directories(), captured_errors() as errors:
        # ROOT reads `?`, `#` and `$` in a file's name as syntax.
        link = Path(folder) / "input.root"
        link.symlink_to(path.resolve())
        damaged = InputError(f"{path} is truncated or damaged, or was never closed")
        try:
            file = root.TFile(str(link), "READ")
        except OSError:
            raise damaged from None
        try:
            if file.IsZombie() or file.TestBit(root.TFile.kRecovered) or file.GetEND() > path.stat().st_size:
                raise damaged
            yield file
        finally:
            file.Close()
    if unzip_errors := [error for error in errors if "zip" in error.lower() or "TBuffer" in error]:
        raise InputError(f"{path} is damaged: {unzip_errors[0]}")


def _entries(container: RootObject) -> Iterator[_Entry]:
    if not container.InheritsFrom("TDirectory"):
        for item in filter(None, container):
            yield _Entry(str(item.GetName()), str(item.ClassName()), functools.partial(_identity, item))
        return
    for key in sorted(container.GetListOfKeys(), key=lambda key: (str(key.GetName()), -key.GetCycle())):
        yield _Entry(
            f"{key.GetName()};{key.GetCycle()}", str(key.GetClassName()), functools.partial(_read, key)
        )


def _identity(item: RootObject) -> RootObject:
    return item


def _read(key: RootObject) -> RootObject:
    item = key.ReadObj()
    if not item:
        raise InputError(f"{key.GetName()!r} cannot be read: the file is damaged")
    if not item.InheritsFrom("TDirectory"):
        if item.InheritsFrom("TH1"):
            item.SetDirectory(load_root().nullptr)
        _own_contents(item)
        load_root().SetOwnership(item, True)
    return item


def _own_contents(item: RootObject) -> None:
    """Let a collection that was read from a file free its members, however deep."""
    if item.InheritsFrom("TSeqCollection"):
        item.SetOwner(True)
        for member in filter(None, item):
            _own_contents(member)


def _inherits(entry: _Entry, base: str) -> bool:
    described = load_root().TClass.GetClass(entry.class_name)
    return bool(described) and bool(described.InheritsFrom(base))


def _is_container(entry: _Entry) -> bool:
    return _inherits(entry, "TDirectory") or _inherits(entry, "TSeqCollection")


def _without_cycle(name: str) -> str:
    return re.sub(r";\d+$", "", name)


def _find(container: RootObject, path: str) -> _Entry | None:
    # Names may hold slashes themselves, so the path is matched against them, and not split.
    for entry in _entries(container):
        name = _without_cycle(entry.name)
        if path in (name, entry.name):
            return entry
        if path.startswith(name + "/") and _is_container(entry):
            inner = entry.load()
            if found := _find(inner, path[len(name) + 1 :]):
                return found._replace(load=functools.partial(_load_within, found, inner))
    return None


def _load_within(entry: _Entry, owner: RootObject) -> RootObject:
    """The entry's object. Being an argument keeps `owner`, which would free it, alive."""
    return entry.load()


def _histograms(container: RootObject, prefix: str = "") -> Iterator[tuple[str, str]]:
    seen = set()
    for entry in _entries(container):
        name = _without_cycle(entry.name)
        if name in seen:
            continue
        seen.add(name)
        if _is_container(entry):
            yield from _histograms(entry.load(), f"{prefix}{name}/")
        elif _inherits(entry, "TH1"):
            yield prefix + name, entry.class_name
