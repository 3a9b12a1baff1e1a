"""Open ROOT files safely, and find, read and free their objects one at a time."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import re
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from .._support.root import (
    captured_errors,
    load_header,
    load_root,
    name_of,
    one_thread_at_a_time,
    outside_directories,
)
from .._support.types import RootObject
from ..diagnostic import Note
from ..errors import InputError, unknown_name
from .grid import Grid
from .measurements import Source, members
from .root_histograms import detached
from .root_objects import DATA_CLASSES, from_root, inherits, not_data

_MAGIC = b"root\0"
_LARGE_FILE_VERSION = 1_000_000  # from here on, a header's offsets have eight bytes
_UNKNOWN_CLASS = re.compile(r"trying to read an emulated class \((.*?)\)")
_MANY_ENTRIES, _MOST_FILES_KEPT, _MOST_BYTES_KEPT = 200, 4, 100 * 10**6

# The classes that hold other objects, with the method that gives these.
_HOLDERS = {
    "TPad": "GetListOfPrimitives",
    "THStack": "GetHists",
    "TMultiGraph": "GetListOfGraphs",
    "TFolder": "GetListOfFolders",
}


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


def names_in_root_file(path: Path) -> list[str]:
    with opened_root_file(path) as (file, _):
        return _data_names(file)


def holds_more_than_a_canvas(path: Path) -> bool:
    try:
        with opened_root_file(path) as (file, _):
            return [str(key.GetClassName()) for key in file.GetListOfKeys()] not in ([], ["TCanvas"])
    except InputError:  # it may be the user's damaged data, or no ROOT file at all
        return path.stat().st_size > 0


def _data_names(container: RootObject, prefix: str = "") -> list[str]:
    return [entry.name for entry in walk(container, prefix) if inherits(entry.class_name, *DATA_CLASSES)]


def _only_name(file: RootObject, path: Path) -> str:
    names = [entry.name for entry in walk(file) if inherits(entry.class_name, "TH1")] or _data_names(file)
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
    endings = [candidate for candidate in names if candidate.endswith(f"/{name}")]
    return InputError("; ".join([str(unknown_name(what, name, endings or names)), *notes]))


@contextlib.contextmanager
def opened_root_file(path: Path) -> Iterator[tuple[RootObject, list[Note]]]:
    """Yield a TFile for reading, and what the user must be told of it. That list is complete on exit."""
    with _reading(path) as unknown_classes, _opened(path) as (file, notes):
        told = list(notes)
        yield file, told
    told += [
        Note("unknown-class", f"{path} holds an object of the unknown class {class_name}, which ROOT skips")
        for class_name in unknown_classes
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
            if hasattr(file, "Close"):  # as Python exits, ROOT 6.32 may have deleted it already
                file.Close()


def _written_length(path: Path) -> int:
    """Return the length of the file when its header was last written."""
    with path.open("rb") as file:
        header = file.read(20)
    if not header.startswith(_MAGIC):
        raise InputError(f"{path} is not a ROOT file; if it holds text, give it another extension")
    version, _, short_end = struct.unpack(">iii", header.ljust(20, b"\x7f")[4:16])
    return short_end if version < _LARGE_FILE_VERSION else int.from_bytes(header[12:], "big")


# The objects in an open file: in directories, lists and canvases


class Entry(NamedTuple):
    """An object that is read only if it is opened. It must not be used after its `with` block."""

    name: str
    class_name: str
    open: Callable[[], contextlib.AbstractContextManager[RootObject]]
    container: RootObject
    cycle: int | None = None
    stored_bytes: int = 0  # unpacked; zero within a collection, which is read as a whole

    @property
    def is_container(self) -> bool:
        return inherits(self.class_name, "TDirectory", "TCollection", *_HOLDERS)


def walk(container: RootObject, prefix: str = "", above: tuple[int, ...] = ()) -> Iterator[Entry]:
    """Yield every object but the containers that hold some, named by its path.

    Each is valid until the next.
    """
    seen = set()
    for entry in entries(container):
        if entry.name in seen:  # an earlier cycle
            continue
        seen.add(entry.name)
        named = entry._replace(name=prefix + entry.name)
        if not entry.is_container:
            yield named
            continue
        with entry.open() as inner:
            if not any(entries(inner)):
                yield named
            elif _address(inner) not in above:  # a list may hold itself
                yield from walk(inner, f"{named.name}/", (*above, _address(inner)))


class EntryFinder:
    """An index of entries by their paths. Each container is read once, and lasts as long as `opened`."""

    def __init__(self, opened: contextlib.ExitStack) -> None:
        self._opened = opened
        self._by_name: dict[int, dict[str, Entry]] = {}  # by the container's address
        self._inner: dict[object, RootObject] = {}
        self.entries_indexed = self.bytes_held = 0

    def find(self, container: RootObject, path: str) -> Entry | None:
        by_name = self._index(container)
        if path in by_name:
            return by_name[path]
        # Names may hold slashes themselves, so the path is cut at each in turn.
        for slash in re.finditer("/", path):
            outer = by_name.get(path[: slash.start()])
            if outer and outer.is_container and (found := self.find(self.inside(outer), path[slash.end() :])):
                return found
        return None

    def inside(self, entry: Entry) -> RootObject:
        """Return the container that an entry stands for."""
        if entry.open not in self._inner:
            self._inner[entry.open] = self._opened.enter_context(entry.open())
            self.bytes_held += entry.stored_bytes
        return self._inner[entry.open]

    def _index(self, container: RootObject) -> dict[str, Entry]:
        if _address(container) not in self._by_name:
            by_name = self._by_name[_address(container)] = {}
            for entry in entries(container):
                by_name.setdefault(entry.name, entry)  # the latest cycle comes first
                by_name.setdefault(f"{entry.name};{entry.cycle}", entry)
                self.entries_indexed += 1
        return self._by_name[_address(container)]


def entries(container: RootObject) -> Iterator[Entry]:
    """Yield what a container holds. In a collection, a name that repeats gets `;2`, `;3` and so on."""
    if container.InheritsFrom("TDirectory"):
        keys = [(name_of(key), -key.GetCycle(), key) for key in container.GetListOfKeys()]
        for name, cycle, key in sorted(keys, key=lambda named_key: named_key[:2]):
            yield Entry(
                name,
                str(key.GetClassName()),
                functools.partial(_read, key),
                container,
                -cycle,
                key.GetObjlen(),
            )
        return
    seen: Counter[str] = Counter()
    for item in _members(_collection_of(container)):
        name = name_of(item)
        seen[name] += 1
        name += f";{seen[name]}" * (seen[name] > 1)
        yield Entry(name, str(item.ClassName()), functools.partial(contextlib.nullcontext, item), container)


def _collection_of(item: RootObject) -> RootObject:
    if item.InheritsFrom("TCollection"):
        return item
    return next((getattr(item, get)() for base, get in _HOLDERS.items() if item.InheritsFrom(base)), None)


def _address(item: RootObject) -> int:
    """Return an object's address, or zero. PyROOT's own truth value is false for an empty collection too."""
    return 0 if item is None else int(load_root().addressof(item))


def _members(collection: RootObject) -> list[RootObject]:
    if not _address(collection):
        return []
    iterator = load_root().TIter(collection)  # PyROOT's own stops at the first member that is false
    members = []
    while _address(member := iterator.Next()):
        members.append(member)
    return members


@contextlib.contextmanager
def _read(key: RootObject) -> Iterator[RootObject]:
    with _keeping_the_graphics(key):
        item = key.ReadObj()
    if not _address(item):
        raise InputError(f"{name_of(key)!r} cannot be read: the file is damaged")
    try:
        yield item
    finally:
        if not item.InheritsFrom("TDirectory"):
            _free(item)


@contextlib.contextmanager
def _keeping_the_graphics(key: RootObject) -> Iterator[None]:
    """Keep the current pad and colours, which reading a canvas would replace."""
    class_name = str(key.GetClassName())
    if inherits(class_name, *DATA_CLASSES):
        yield
        return
    colours = load_header("kept_colours").Colours() if inherits(class_name, "TPad") else None
    context = load_root().TVirtualPad.TContext(False)
    try:
        yield
    finally:
        context.__destruct__()
        if colours is not None:
            colours.restore()


def _free(top: RootObject) -> None:
    """Delete all that one key held, each object once, however many collections hold it."""
    found, waiting = {}, [top]
    while waiting:
        item = waiting.pop()
        if _address(item) in found:
            continue
        found[_address(item)] = item
        collection = _collection_of(item)
        if (
            not _address(collection)
            or collection.InheritsFrom("TClonesArray")
            or collection.InheritsFrom("TMap")
        ):
            continue
        members = _members(collection)
        if item.InheritsFrom("TPad"):  # its frame, boxes and functions have other owners too
            members = [
                member for member in members if inherits(str(member.ClassName()), *DATA_CLASSES, *_HOLDERS)
            ]
        waiting += members
        collection.SetOwner(False)
        collection.Clear("nodelete")
    for item in reversed(found.values()):
        if hasattr(item, "SetDirectory"):
            item.SetDirectory(load_root().nullptr)
        load_root().SetOwnership(item, True)
