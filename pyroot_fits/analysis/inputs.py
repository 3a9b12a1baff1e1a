"""Read the inputs of many fits, each once, and take fingerprints of what a fit depends on."""

from __future__ import annotations

import collections
import functools
import hashlib
import inspect
import json
import numbers
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .._support.root import root_version
from .._support.software import code_digest
from ..data.histogram import Histogram
from ..data.points import Points
from ..diagnostic import Assumption
from ..errors import InputError
from ..femtoscopy.background import read_background, read_shape
from ..femtoscopy.model_options import with_option_sources
from ..models.model import Model
from ..models.tf1 import RootFunction
from ..reading.inputs import Inputs, load_inputs
from ..reading.models import make_model
from ..reading.sources import read_contents
from .settings import Settings, located, with_sources

T = TypeVar("T")

DATA_KEYS = tuple(name for name in inspect.signature(load_inputs).parameters if name != "dimensions")
_MOST_BYTES_KEPT = 2**30


class InputCache:
    """A memory of what was read, and of why a reading failed. Beyond a gigabyte it forgets the oldest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._kept: collections.OrderedDict[str, tuple[Any, int]] = collections.OrderedDict()
        self._bytes = 0
        self._fingerprints: dict[str, str] = {}

    def _remembered(self, key: str, read: Callable[[], T]) -> T:
        if key not in self._kept:
            try:
                found: Any = read()
            except InputError as error:
                found = str(error)
            parts = found if isinstance(found, Inputs) else [found]
            size = sum(2 * part.counts.nbytes for part in parts if isinstance(part, Histogram))
            self._kept[key], self._bytes = (found, size), self._bytes + size
            while self._bytes > _MOST_BYTES_KEPT and len(self._kept) > 1:
                self._bytes -= self._kept.popitem(last=False)[1][1]
        self._kept.move_to_end(key)
        if isinstance(found := self._kept[key][0], str):
            raise InputError(found)
        return found

    def _located(self, settings: Settings) -> Settings:
        return with_sources(settings, lambda source: located(source, self._folder))

    def data(self, settings: Settings) -> tuple[Inputs, str]:
        """Return a fit's data, sliced and summed, and the fingerprint of their contents."""
        arguments = {key: settings[key] for key in DATA_KEYS if key in settings}
        key = _key("data", arguments)

        def read() -> Inputs:
            inputs = load_inputs(**self._located(arguments))
            if self._fingerprints.setdefault(key, now := fingerprint(inputs)) != now:
                raise InputError("its input changed while the analysis ran: run it again")
            return inputs

        return self._remembered(key, read), self._fingerprints[key]

    def model(self, settings: Settings) -> tuple[Model, str]:
        """Return the model, and the fingerprint of its definition and of the files in its options."""
        given, options = self._located({"model": settings["model"]})["model"], settings.get("options", {})
        key = _key("model", [given, options])

        def build() -> Model:
            read = with_option_sources(options, self._of_an_option)
            model = make_model(given, **read)
            is_looked_up = isinstance(given, str) and isinstance(model, RootFunction)
            definition = [model, model.parameters, model.start, model.fixed, model.limits]
            self._fingerprints[key] = fingerprint([definition if is_looked_up else given, read])
            return model

        return self._remembered(key, build), self._fingerprints[key]

    def _of_an_option(self, given: Any, option: str) -> Model | Histogram | Points:
        source = self._located({"data": given})["data"]
        readers: dict[str, Callable[[Any], Any]] = {
            "background": read_background,
            "source": read_shape,
            "table": read_shape,
        }
        read = readers.get(option, functools.partial(read_contents, means=True))
        return self._remembered(_key(option, source), lambda: read(source))


def _key(kind: str, given: Any) -> str:
    return json.dumps([kind, given], default=lambda item: f"the object {id(item)}")


def fingerprint(value: Any) -> str:
    """Return a digest of contents, whatever their files are called.

    That of code never matches an earlier one.
    """
    digest = hashlib.sha256()

    def add(item: Any) -> None:
        if isinstance(item, Histogram | Points):
            item = {name: part for name, part in vars(item).items() if name not in ("name", "files", "parts")}
        if isinstance(item, Assumption):
            item = vars(item)
        if isinstance(item, Model):
            item = item.recipe() or item
        if isinstance(item, Mapping):
            item = sorted(item.items(), key=lambda entry: str(entry[0]))
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype}{item.shape}".encode() + item.tobytes())
        elif isinstance(item, list | tuple):
            digest.update(f"[{len(item)}:".encode())
            for part in item:
                add(part)
        else:
            is_plain = item is None or isinstance(item, str | numbers.Real)
            digest.update(f"{item if is_plain else uuid.uuid4()!r},".encode())

    add(value)
    return digest.hexdigest()[:32]


def software_fingerprint() -> list[str]:
    """Return what tells this ROOT and this package's code from others."""
    return [root_version(), code_digest()]
