"""ROOT files are opened safely here, read one object at a time, and written."""

from __future__ import annotations

import atexit
import contextlib
import os
import re
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..._support.files import replacing_from_root
from ..._support.root import captured_errors, load_root, one_thread_at_a_time, outside_directories
from ..._support.types import RootObject
from ...diagnostic import Note
from ...errors import InputError, unknown_name
from ..grid import Grid
from .root_entries import Entry, EntryFinder, walk
from .root_objects import detached
from .root_sources import DATA_CLASSES, from_root, inherits, not_data
from .source_types import Source, members

_MAGIC = b"root\0"
_LARGE_FILE_VERSION = 1_000_000  # from here on, a header's offsets have eight bytes
_UNKNOWN_CLASS = re.compile(r"trying to read an emulated class \((.*?)\)")
_MANY_ENTRIES, _MOST_FILES_KEPT, _MOST_BYTES_KEPT = 200, 4, 100 * 10**6
_LZ4 = 401  # far quicker than the default zlib


def is_root_file(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".root" or file.read(len(_MAGIC)) == _MAGIC


def identity_of(path: Path) -> tuple[object, ...]:
    """Identify a file's version. It can change twice in one clock tick, but then its header does too."""
    status = path.stat()
    with path.open("rb") as file:
        return path.resolve(), status.st_ino, status.st_size, status.st_ctime_ns, file.read(512)


class _OpenFile(NamedTuple):
    file: RootObject
    notes: tuple[Note, ...]
    finder: EntryFinder
    closing: contextlib.ExitStack


_kept: dict[tuple[object, ...], _OpenFile] = {}  # the most recently used comes last


@atexit.register
def _close_kept(but_for: int = 0) -> None:
    own = [key for key in _kept if key[0] == os.getpid()]
    for key in own[: max(len(own) - but_for, 0)]:
        _kept.pop(key).closing.close()


@contextlib.contextmanager
def _kept_open(path: Path) -> Iterator[_OpenFile]:
    """Yield an open file. One with many objects stays open, or reading them all would take quadratic time."""
    key = (os.getpid(), *identity_of(path))  # a fork shares its parent's position in the file
    with one_thread_at_a_time(), contextlib.ExitStack() as unless_kept:
        with _reading(path):
            if (found := _kept.pop(key, None)) is None:
                closing = contextlib.ExitStack()
                found = _OpenFile(*closing.enter_context(_opened(path)), EntryFinder(closing), closing)
            unless_kept.push(found.closing)
            yield found
        if found.finder.entries_indexed >= _MANY_ENTRIES and found.finder.bytes_held <= _MOST_BYTES_KEPT:
            unless_kept.pop_all()
            _kept[key] = found
            _close_kept(but_for=_MOST_FILES_KEPT)


def read_root_file(path: Path, name: str | None) -> Source:
    """Return the data at `name`, such as `dir/list/h` or `h;2`. A file's only histogram needs no name."""
    with _kept_open(path) as (file, notes, finder, _), contextlib.ExitStack() as opened:
        name = name.strip("/") if name else _only_name(file, path)
        entry = finder.find(file, name)
        if entry is None:
            raise _unknown(f"object in {path}:", name, _data_names(file), notes)
        if entry.is_container and not inherits(entry.class_name, "TMultiGraph"):
            inside = _data_names(finder.inside(entry), f"{name}/")
            if len(inside) != 1:
                raise _unknown(f"histogram (it is a {entry.class_name}) in {path}:", name, inside, notes)
            entry = finder.find(file, inside[0]) or entry
        source = read_entry(entry, opened, finder)
        for member in members(source):
            member.notes += notes
            if isinstance(member, Grid):
                detached(member)
        return source


@contextlib.contextmanager
def opened_object(path: Path, name: str | None, class_name: str) -> Iterator[RootObject]:
    """Yield the object of a class at `name`. A file's only one needs no name."""
    with _kept_open(path) as (file, notes, finder, _):
        entry = finder.find(file, name.strip("/")) if name else None
        if entry is None or not inherits(entry.class_name, class_name):
            names = [found.name for found in walk(file) if inherits(found.class_name, class_name)]
            if name or len(names) != 1 or (entry := finder.find(file, names[0])) is None:
                raise _unknown(f"{class_name} in {path}:", name or "", names, notes)
        with entry.open() as item:
            yield item


def read_entry(entry: Entry, opened: contextlib.ExitStack, finder: EntryFinder) -> Source:
    """Return the data of an entry, which may be views that last only as long as `opened`."""

    def sibling(name: str) -> RootObject:
        found = finder.find(entry.container, name)
        return found and opened.enter_context(found.open())

    if not inherits(entry.class_name, *DATA_CLASSES, "TMultiGraph"):
        raise not_data(entry.name, entry.class_name)
    return from_root(opened.enter_context(entry.open()), sibling)


def holds_more_than_a_canvas(path: Path) -> bool:
    try:
        with opened_root_file(path) as (file, _):
            return [str(key.GetClassName()) for key in file.GetListOfKeys()] not in ([], ["TCanvas"])
    except InputError:  # it may be the user's damaged data, or no ROOT file at all
        return path.stat().st_size > 0


def _data_names(container: RootObject, prefix: str = "") -> list[str]:
    return [each.name for each in walk(container, prefix) if inherits(each.class_name, *DATA_CLASSES)]


def _only_name(file: RootObject, path: Path) -> str:
    names = [each.name for each in walk(file) if inherits(each.class_name, "TH1")] or _data_names(file)
    if len(names) != 1:
        example = f"name one, as in {path}:{names[0]}; " if names else ""
        raise InputError(
            f"{path} holds {len(names)} histograms or graphs: {example}`pyroot-fits list` shows all"
        )
    return names[0]


def _unknown(what: str, name: str, names: list[str], notes: tuple[Note, ...]) -> InputError:
    """Return the error for an unknown name.

    Paths that end in it come first: a user often lacks the directory.
    """
    endings = [each for each in names if each.endswith(f"/{name}")]
    return InputError("; ".join([str(unknown_name(what, name, endings or names)), *notes]))


@contextlib.contextmanager
def new_root_file(path: Path) -> Iterator[RootObject]:
    """Yield a TFile for writing, which appears at `path` once it is complete."""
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
def opened_root_file(path: Path) -> Iterator[tuple[RootObject, list[Note]]]:
    """Yield a TFile for reading, and what the user must be told of it. That list is complete on exit."""
    with _reading(path) as unknown_classes, _opened(path) as (file, notes):
        told = list(notes)
        yield file, told
    told += [
        Note("unknown-class", f"{path} holds an object of the unknown class {each}, which ROOT skips")
        for each in unknown_classes
    ]


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[list[str]]:
    """Turn ROOT's messages into an error. On exit, the list names the classes that ROOT could not read."""
    unknown_classes: list[str] = []
    with outside_directories(), captured_errors() as errors:
        yield unknown_classes
    for error in errors:
        if found := _UNKNOWN_CLASS.search(error):
            unknown_classes += [found[1]] * (found[1] not in unknown_classes)
        elif "zip" in error.lower() or "TBuffer" in error:
            raise InputError(f"{path} is damaged: {error}")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[RootObject, tuple[Note, ...]]]:
    if _written_length(path) > path.stat().st_size:
        raise InputError(f"{path} is truncated or damaged: copy it again, or write it anew")
    root = load_root()
    never_closed = InputError(f"{path} is damaged or was never closed, and ROOT recovers nothing from it")
    with tempfile.TemporaryDirectory() as folder:
        # ROOT reads `?`, `#` and `$` in a file's name as syntax.
        link = Path(folder) / "input.root"
        link.symlink_to(path.resolve())
        try:
            file = root.TFile(str(link), "READ_WITHOUT_GLOBALREGISTRATION")
        except OSError:
            raise never_closed from None
        try:
            if file.IsZombie() or not (file.GetSeekKeys() or file.GetNkeys()):
                raise never_closed
            note = Note(
                "recovered-file",
                f"{path} was never closed, and is read as ROOT recovers it: its job may not have finished",
            )
            yield file, (note,) * bool(file.TestBit(root.TFile.kRecovered))
        finally:
            file.Close()


def _written_length(path: Path) -> int:
    """Return the length of the file when its header was last written."""
    with path.open("rb") as file:
        header = file.read(20)
    if not header.startswith(_MAGIC):
        raise InputError(f"{path} is not a ROOT file; if it holds text, give it another extension")
    version, _, short_end = struct.unpack(">iii", header.ljust(20, b"\x7f")[4:16])
    return short_end if version < _LARGE_FILE_VERSION else int.from_bytes(header[12:], "big")
