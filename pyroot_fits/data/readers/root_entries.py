"""The objects in an open ROOT file are found here, in directories, lists and canvases, and freed again."""

from __future__ import annotations

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..._support.root import load_header, load_root, name_of
from ..._support.types import RootObject
from ...errors import InputError
from .root_sources import DATA_CLASSES, inherits

# The classes that hold other objects, with the method that gives these.
_HOLDERS = {
    "TPad": "GetListOfPrimitives",
    "THStack": "GetHists",
    "TMultiGraph": "GetListOfGraphs",
    "TFolder": "GetListOfFolders",
}


class Entry(NamedTuple):
    """This is an object that is read only if it is opened. It must not be used after its `with` block."""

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
    """This finds entries by their paths. Each container is read once, and lasts as long as `opened`."""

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
        for name, cycle, key in sorted(keys, key=lambda each: each[:2]):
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
            members = [each for each in members if inherits(str(each.ClassName()), *DATA_CLASSES, *_HOLDERS)]
        waiting += members
        collection.SetOwner(False)
        collection.Clear("nodelete")
    for item in reversed(found.values()):
        if hasattr(item, "SetDirectory"):
            item.SetDirectory(load_root().nullptr)
        load_root().SetOwnership(item, True)
