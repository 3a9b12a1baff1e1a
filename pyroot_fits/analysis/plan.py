"""An analysis file, read and checked: its slices and variations, and what to fit and draw."""

from __future__ import annotations

import collections
import functools
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, within
from ..femtoscopy.model_options import names_a_file
from ..fitting.expressions import Expression, compile_expression
from ..reading.models import check_model_from_file
from ..reading.sources import check_readable, split_source
from ..reading.text import read_text
from . import validation
from .presentation import PRESENTATION_KEYS, Presentation, read_presentation
from .settings import (
    FIT_KEYS,
    JOINT_KEYS,
    PARAMETER_KEYS,
    Settings,
    check_complete,
    check_shapes,
    located,
    overridden,
    sources_of,
    varied,
    with_sources,
)
from .slicing import Generated, filled, generate_slices

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_SECTIONS = ("slice", "slices", "variations", "barlow", "derived", "trends", *PRESENTATION_KEYS)
_SLICE_KEYS = ("name", "x", "x_range", "series", "variations")
_TREND_FIT_KEYS = (*PARAMETER_KEYS, "range", "exclude")


class Variation(NamedTuple):
    """One alternative of a source of systematic uncertainty, counted from 1."""

    source: str
    number: int

    def __str__(self) -> str:
        return f"{self.source} {self.number}" if self.number else "nominal"


NOMINAL = Variation("", 0)


@dataclass(frozen=True, eq=False)
class Slice:
    name: str
    x: float
    x_range: tuple[float, float] | None
    series: str
    settings: Settings
    changes: Mapping[Variation, Settings]
    fields: Mapping[str, str]  # the values of those in the pattern of names, which a variation may use too

    def place_of(self, variation: Variation) -> str:
        """Say where in the file these settings stand, for a message."""
        return f"slice {self.name!r}" if variation == NOMINAL else f"variation '{variation}'"

    def settings_under(self, variation: Variation) -> Settings:
        settings = varied(self.settings, self.changes.get(variation, {}))
        return with_sources(settings, functools.partial(filled, self.fields))


class TrendSettings(NamedTuple):
    """A `model` of x, to be fitted to a `quantity` with some `options` of `fit`."""

    name: str
    quantity: str
    model: Any
    options: Settings
    by_series: bool


@dataclass(frozen=True)
class Plan:
    given: Settings
    file: Path | None
    text: str
    folder: Path  # to which the inputs' paths are relative
    slices: list[Slice]
    derived: dict[str, Expression]
    trends: list[TrendSettings]
    presentation: Presentation
    warnings: list[str]
    barlow: Mapping[str, float]  # by source, the significance below which a shift is left out

    @property
    def variations(self) -> list[Variation]:
        """Return all variations, the nominal one first."""
        return list(
            dict.fromkeys([NOMINAL, *(variation for one in self.slices for variation in one.changes)])
        )

    @property
    def input_files(self) -> set[Path]:
        every = (
            slice_.settings_under(variation)
            for slice_ in self.slices
            for variation in (NOMINAL, *slice_.changes)
        )
        of_trends = ({"model": trend.model} for trend in self.trends)
        sources = {source for settings in (*every, *of_trends) for source in sources_of(settings)}
        files = {split_source(located(source, self.folder))[0].resolve() for source in sources}
        return files | ({self.file.resolve()} if self.file else set())


def read_plan(analysis: Any) -> Plan:
    """Read a plan from a TOML file, or from a mapping with the same keys."""
    if isinstance(analysis, Mapping):
        return _plan(dict(analysis), None, "")
    if not isinstance(analysis, str | os.PathLike):
        raise InputError(f"an analysis is a TOML file or a dict of its keys, not {type(analysis).__name__}")
    file = Path(analysis).expanduser()
    check_readable(file)
    text = read_text(file)
    try:
        given = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {error}") from error
    with within(str(file)):
        plan = _plan(given, file, text)
        _check_models(plan)
    return plan


def _check_models(plan: Plan) -> None:
    """Refuse a formula that could run anything but mathematics. A file may come from anyone."""
    for slice_ in plan.slices:
        for variation in (NOMINAL, *slice_.changes):
            with within(slice_.place_of(variation)):
                settings = slice_.settings_under(variation)
                check_model_from_file(settings["model"])
                if not names_a_file(background := settings.get("options", {}).get("background")):
                    check_model_from_file(background)
    for trend in plan.trends:
        with within(f"trend {trend.name!r}"):
            check_model_from_file(trend.model)


def _plan(given: Settings, file: Path | None, text: str) -> Plan:
    for key in given:
        validation.check_known(key, (*FIT_KEYS, *JOINT_KEYS, *_SECTIONS))
    own = {key: value for key, value in given.items() if key not in _SECTIONS}
    check_shapes(own)
    settings, variations = overridden({}, own), _variations(given.get("variations", {}))
    derived = _derived(given.get("derived", {}))
    folder = (file.parent if file else Path()).absolute()
    trends = [
        _trend(*entry, folder) for entry in validation.table(given.get("trends", {}), "[trends]").items()
    ]
    presentation = read_presentation(given, file.stem if file else "analysis")
    listed = _listed_slices(given.get("slice", []))

    generated = generate_slices(given["slices"], settings, folder) if "slices" in given else Generated()
    entries = {entry["name"]: [entry] for entry in generated.entries}
    for name, entry in listed.items():
        if generated.entries and "x" not in entry:
            validation.check_known(name, entries, "slice (a new one needs its x)")
        entries.setdefault(name, []).append(entry)
    if not entries:
        raise InputError("there are no slices: list them under [[slice]], or give [slices] their `edges`")
    has_places = any("x" in entry for layers in entries.values() for entry in layers)
    slices = [
        _slice(name, layers, settings, variations, None if has_places else number)
        for number, (name, layers) in enumerate(entries.items(), 1)
    ]
    if all(slice_.settings.get("options", {}).get("mt") == "x" for slice_ in slices):
        generated.x_symbol = generated.x_symbol or presentation.TRANSVERSE_MASS
    if generated.x_symbol:
        presentation.symbols.setdefault("x", generated.x_symbol)
    barlow = _barlow(given.get("barlow", {}), slices)
    plan = Plan(given, file, text, folder, slices, derived, trends, presentation, generated.warnings, barlow)
    _check_variations(plan)
    return plan


def _listed_slices(given: Any) -> dict[str, Settings]:
    if isinstance(given, Mapping):
        raise InputError("write [[slice]], in double brackets, above each slice")
    listed = {}
    for number, entry in enumerate(validation.sequence(given, "slice"), 1):
        entry = validation.table(entry, f"slice {number}", (*FIT_KEYS, *_SLICE_KEYS))
        name = validation.text(entry.get("name", f"slice_{number}"), f"the name of slice {number}")
        if name in listed:
            raise InputError(f"two slices are named {name!r}")
        listed[name] = entry
    return listed


def _slice(
    name: str, layers: list[Settings], settings: Settings, variations: Settings, default_x: int | None
) -> Slice:
    with within(f"slice {name!r}"):
        own: Settings = {}
        for layer in layers:
            changes = {key: value for key, value in layer.items() if key in FIT_KEYS}
            check_shapes(changes)
            settings, own = overridden(settings, changes), own | layer
        check_complete(settings)
        if "x" not in own and default_x is None:
            raise InputError("it has no x, though other slices have")
        alternatives = variations | _variations(own.get("variations", {}), FIT_KEYS)
        return Slice(
            name,
            validation.number(own.get("x", default_x), "x"),
            validation.interval(own["x_range"], "x_range") if "x_range" in own else None,
            validation.text(own["series"], "series") if "series" in own else "",
            settings,
            {
                Variation(source, number): changes
                for source, listed in alternatives.items()
                for number, changes in enumerate(listed, 1)
            },
            own.get("fields", {}),
        )


def _variations(given: Any, keys: tuple[str, ...] = (*FIT_KEYS, *JOINT_KEYS)) -> dict[str, list[Settings]]:
    sources: dict[str, list[Settings]] = {}
    for source, listed in validation.table(given, "[variations]").items():
        validation.text(source, "the name of a variation")
        if source in (*FIT_KEYS, *JOINT_KEYS, "barlow") and isinstance(listed, str | int | float):
            raise InputError(f"{source} stands below [variations], and so belongs to it: move it up")
        sources[source] = []
        for entry in (
            [listed] if isinstance(listed, Mapping) else validation.sequence(listed, f"variation {source}")
        ):
            place = f"variation '{source} {len(sources[source]) + 1}'"
            sources[source].append(changes := validation.table(entry, place, (*keys, "replace")))
            with within(place):
                check_shapes(changes)
                for old, new in validation.table(changes.get("replace", {}), "replace").items():
                    if not (old and isinstance(new, str)):
                        raise InputError('replace takes texts in quotes, as in { "old.root" = "new.root" }')
    return sources


def _check_variations(plan: Plan) -> None:
    """Refuse those that would give a systematic error of zero, or a huge one, by a slip."""

    def data_of(settings: Settings) -> str:
        return repr([sources_of({"data": settings["data"]}), settings.get("select")])

    nominal = {slice_: data_of(slice_.settings) for slice_ in plan.slices}
    for variation in plan.variations[1:]:
        with within(f"variation '{variation}'"):
            landing: dict[str, dict[str, str]] = collections.defaultdict(dict)
            unused: dict[str, bool] = {}
            for slice_ in plan.slices:
                check_complete(settings := slice_.settings_under(variation))
                landing[data_of(settings)][nominal[slice_]] = slice_.name
                changes = slice_.changes.get(variation, {})
                names = sources_of(varied(slice_.settings, changes | {"replace": {}}))
                for old in changes.get("replace", {}):
                    unused[old] = unused.get(old, True) and not any(old in name for name in names)
            for old in filter(unused.__getitem__, unused):
                raise InputError(f"{old!r} is in no input's name, so there is nothing to replace")
            for first, second, *_ in (list(met.values()) for met in landing.values() if len(met) > 1):
                raise InputError(
                    f"it gives the slices {first!r} and {second!r} the same data. To change the file of "
                    'each, use replace = { "old.root" = "new.root" }, or give each its own `variations`'
                )


def _barlow(given: Any, slices: list[Slice]) -> dict[str, float]:
    sources = dict.fromkeys(variation.source for slice_ in slices for variation in slice_.changes)
    by_source = validation.table(given, "barlow", sources) if isinstance(given, Mapping) else None
    for least in [given] if by_source is None else by_source.values():
        if validation.number(least, "barlow") < 0:
            raise InputError(
                f"barlow is the number of σ below which a shift is left out, such as 2, not {least}"
            )
    return dict.fromkeys(sources, given) if by_source is None else by_source


def _derived(given: Any) -> dict[str, Expression]:
    derived = {}
    for name, formula in validation.table(given, "[derived]").items():
        with within(f"derived {name!r}"):
            derived[name] = compile_expression(validation.text(formula, "its formula"))
    return derived


def _trend(name: str, given: Any, folder: Path) -> TrendSettings:
    with within(f"trend {name!r}"):
        entry = dict(given) if isinstance(given, Mapping) else {"model": given}
        for key in entry:
            validation.check_known(key, ("model", "of", "by_series", *_TREND_FIT_KEYS))
        if "model" not in entry:
            raise InputError("the key 'model' is missing")
        options = {key: value for key, value in entry.items() if key in _TREND_FIT_KEYS}
        check_shapes(options)
        entry = with_sources(entry, lambda source: located(source, folder))
        quantity = validation.text(entry.get("of", name), "of")
        return TrendSettings(
            name,
            quantity,
            entry["model"],
            options,
            validation.flag(entry.get("by_series", True), "by_series"),
        )
