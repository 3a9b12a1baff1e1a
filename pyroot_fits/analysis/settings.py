"""Read the settings of a fit as an analysis states them, and lay one set over another."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._support.options import Form
from ..api.channel import FIT_OPTIONS
from ..api.groups import labels_by_parameter
from ..api.parameters import parse_tie
from ..errors import InputError
from ..femtoscopy.model_options import with_option_sources
from ..reading.models import MODEL_OPTIONS, names_a_function
from . import validation

Settings = dict[str, Any]

FIT_KEYS = ("data", "model", "options", *FIT_OPTIONS, "minos", "split")
JOINT_KEYS = ("shared", "together")  # they concern several slices at once
PARAMETER_KEYS = tuple(
    name for name, option in FIT_OPTIONS.items() if option.form in (Form.VALUES, Form.PAIRS)
)
SOURCE_KEYS = ("data", *(name for name, option in FIT_OPTIONS.items() if option.form.names_files))
_TABLES = ("options", *(name for name, option in FIT_OPTIONS.items() if option.form.is_table))
_FLAGS = ("minos", *(name for name, option in FIT_OPTIONS.items() if option.form is Form.SWITCH))


def check_shapes(settings: Settings) -> None:
    """Check the settings' types.

    Their values are left to `fit`, so that a bad one fails only its own fits.
    """
    for key, value in settings.items():
        if key in _TABLES:
            validation.table(value, key, MODEL_OPTIONS if key == "options" else None)
        elif _is_nothing(value):
            continue
        elif key in _FLAGS:
            validation.flag(value, key)
        elif key == "shared":
            labels_by_parameter(value if isinstance(value, Mapping) else validation.texts(value, key))
        elif key == "split":
            _check_split(validation.table(value, key))
        elif key == "together":
            validation.check_known(value, ("all", "series"), "value of `together`")


def _check_split(split: Settings) -> None:
    validation.texts(split.pop("separate", []), "separate")
    if len(split) != 1:
        raise InputError(f"split takes the edges of one axis, as in {{ y = [0, 10, 20] }}, not {split!r}")
    validation.edges(*split.values(), "the edges of split")  # type: ignore[call-arg]


def tie_names(ties: Mapping[str, Any] | None) -> list[str]:
    """Return the parameters that the ties are functions of."""
    names = (name for tied, tie in (ties or {}).items() for name in parse_tie(tie, tied)[1])
    return [name for name in dict.fromkeys(names) if name not in ("x", "mt")]


def overridden(settings: Settings, changes: Settings) -> Settings:
    """Return the merged settings. Tables merge key by key, and an empty table takes a setting or key away.

    >>> overridden({"fix": {"a": 1, "b": 2}, "rebin": 2}, {"fix": {"a": {}, "c": 3}, "rebin": {}})
    {'fix': {'b': 2, 'c': 3}}
    """
    merged = dict(settings)
    for key, value in changes.items():
        if key in _TABLES and value:
            value = {name: v for name, v in {**merged.get(key, {}), **value}.items() if not _is_nothing(v)}
        merged[key] = value
    return {key: value for key, value in merged.items() if not _is_nothing(value)}


def _is_nothing(value: Any) -> bool:
    return value is None or (isinstance(value, Mapping) and not value)


def with_sources(settings: Settings, change: Callable[[str], Any]) -> Settings:
    """Return the settings, with `change` applied to each text that names a file."""

    def changed(source: Any) -> Any:
        if isinstance(source, list):
            return [changed(one_source) for one_source in source]
        return change(os.fspath(source)) if isinstance(source, str | os.PathLike) else source

    found = {key: changed(value) if key in SOURCE_KEYS else value for key, value in settings.items()}
    if names_a_function(settings.get("model")):
        found["model"] = changed(settings["model"])
    if "options" in settings:
        found["options"] = with_option_sources(settings["options"], lambda source, _: changed(source))
    return found


def located(source: str, folder: Path) -> str:
    """Join a folder and a source as text, since `Path` would tidy the slashes in a histogram's name."""
    return source if source.startswith(("/", "~")) or "://" in source else f"{folder}/{source}"


def sources_of(settings: Settings) -> list[str]:
    found: list[str] = []
    with_sources(settings, found.append)
    return found


def varied(settings: Settings, changes: Settings) -> Settings:
    """Return the settings under a variation. Its `replace` exchanges pieces of text in the inputs' names."""
    settings = overridden(settings, {key: value for key, value in changes.items() if key != "replace"})
    for old, new in changes.get("replace", {}).items():
        settings = with_sources(settings, lambda source: source.replace(old, new))  # noqa: B023
    return settings


def check_complete(settings: Settings) -> None:
    for key in ("data", "model"):
        if key not in settings:
            raise InputError(f"the key {key!r} is missing")


def describe(value: Any) -> str:
    """Return a setting as it would stand in the file."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {describe(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(describe, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else getattr(value, "__name__", str(value))
