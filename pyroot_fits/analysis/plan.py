"""An analysis file, read and checked: its slices and variations, and what to fit and draw."""

from __future__ import annotations

import collections
import functools
import math
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..api.groups import Labels, parse_labels
from ..errors import InputError, within
from ..femtoscopy.model_options import names_a_file
from ..reading.models import check_model_from_file
from ..reading.sources import check_readable, split_source
from ..reading.text import read_text
from . import validation
from .labels import SERIES, SLICE, Address, Groups
from .presentation import PRESENTATION_KEYS, Presentation, read_presentation
from .settings import (
    FIT_KEYS,
    JOINT_KEYS,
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
from .steps import STEP_KEYS, Steps, TrendSettings, read_steps
from .study_settings import STUDY_KEYS, Studies, check_combinable, is_a_study, read_studies

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_SECTIONS = (
    "slice",
    "slices",
    "variations",
    "barlow",
    "groups",
    "contours",
    *STEP_KEYS,
    *STUDY_KEYS,
    *PRESENTATION_KEYS,
)
_SLICE_KEYS = ("name", "x", "x_range", "series", "labels", "variations")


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
    labels: Labels

    def place_of(self, variation: Variation) -> str:
        """Say where in the file these settings stand, for a message."""
        return f"slice {self.name!r}" if variation == NOMINAL else f"variation '{variation}'"

    def settings_under(self, variation: Variation) -> Settings:
        settings = varied(self.settings, self.changes.get(variation, {}))
        return with_sources(settings, functools.partial(filled, self.fields))


@dataclass(frozen=True)
class Plan:
    given: Settings
    file: Path | None
    text: str
    folder: Path  # to which the inputs' paths are relative
    slices: list[Slice]
    steps: Steps
    studies: Studies
    contours: Mapping[
        str, tuple[tuple[str, str], list[Slice]]
    ]  # by figure: two parameters, and of which slices
    addresses: list[tuple[Variation, Address]]  # the names in the settings that mean a group
    presentation: Presentation
    warnings: list[str]
    barlow: Mapping[str, float]  # by source, the significance below which a shift is left out

    @property
    def variations(self) -> list[Variation]:
        """Return all variations, the nominal one first."""
        return list(
            dict.fromkeys([NOMINAL, *(variation for one in self.slices for variation in one.changes)])
        )

    @functools.cached_property
    def curves(self) -> dict[str, dict[str, dict[Slice, float]]]:
        """For each trend and each of its curves, the slices that give it a point, with that point's x."""
        series: dict[str, list[Slice]] = {}
        for slice_ in self.slices:
            series.setdefault(slice_.series, []).append(slice_)

        def curves(trend: TrendSettings) -> dict[str, dict[Slice, float]]:
            if not trend.against:
                groups = series if trend.by_series else {"": self.slices}
                return {name: {slice_: slice_.x for slice_ in own} for name, own in groups.items()}
            places = {name: self.steps.place_of(name, trend.against) for name in series}
            if not trend.at:  # any slice leads to the trends of its series
                return {"": {series[name][0]: x for name, x in places.items()}}
            with within(f"trend {trend.name!r}"):
                found = {at: _slices_at(at, series.values()) for at in trend.at}
            symbol = self.presentation.symbol("x")
            return {symbol.at(at).name: {one: places[one.series] for one in own} for at, own in found.items()}

        return {name: curves(trend) for name, trend in self.steps.trends.items()}

    @property
    def input_files(self) -> set[Path]:
        every = (
            slice_.settings_under(variation)
            for slice_ in self.slices
            for variation in (NOMINAL, *slice_.changes)
        )
        of_trends = ({"model": trend.model} for trend in self.steps.trends.values())
        sources = {source for settings in (*every, *of_trends) for source in sources_of(settings)}
        files = {split_source(located(source, self.folder))[0].resolve() for source in sources}
        return files | ({self.file.resolve()} if self.file else set())


def _slices_at(x: float, every_series: Iterable[list[Slice]]) -> list[Slice]:
    """Return each series' slice at this x. Without a range, a slice reaches half way to the next."""
    found = []
    for slices in every_series:
        nearest = min(slices, key=lambda slice_: abs(slice_.x - x))
        gap = min((abs(other.x - nearest.x) for other in slices if other is not nearest), default=math.inf)
        holding = [own for own in slices if own.x_range and own.x_range[0] <= x < own.x_range[1]]
        is_inside = min(own.x for own in slices) <= x <= max(own.x for own in slices)
        if nearest.x_range:
            found += holding[:1] or [nearest] * (x == nearest.x_range[1])
        elif is_inside or abs(nearest.x - x) <= gap / 2:
            found.append(nearest)
    if not found:
        raise InputError(f"no slice lies at x = {x:g}")
    return found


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
    for trend in plan.steps.trends.values():
        with within(f"trend {trend.name!r}"):
            check_model_from_file(trend.model)


def _plan(given: Settings, file: Path | None, text: str) -> Plan:
    for key in given:
        validation.check_known(key, (*FIT_KEYS, *JOINT_KEYS, *_SECTIONS))
    own = {key: value for key, value in given.items() if key not in _SECTIONS}
    check_shapes(own)
    variations = _variations(given.get("variations", {}))
    folder = (file.parent if file else Path()).absolute()
    presentation = read_presentation(given, file.stem if file else "analysis")
    listed = _listed_slices(given.get("slice", []))

    generated = (
        generate_slices(given["slices"], overridden({}, own), folder) if "slices" in given else Generated()
    )
    made = {entry["name"]: entry for entry in generated.entries}
    for name, entry in listed.items():
        if made and "x" not in entry:
            validation.check_known(name, made, "slice (a new one needs its x)")
    entries = {name: (made.get(name, {}), listed.get(name, {})) for name in made | listed}
    if not entries:
        raise InputError("there are no slices: list them under [[slice]], or give [slices] their `edges`")
    has_places = any("x" in entry for layers in entries.values() for entry in layers)
    groups = Groups([_labels(name, layers) for name, layers in entries.items()])
    of_groups = _settings_of_groups(given.get("groups", {}), groups)
    slices = [
        _slice(
            name,
            [own, first, *(entry for members, entry in of_groups if place in members), last],
            variations,
            groups,
            place,
            has_places,
        )
        for place, (name, (first, last)) in enumerate(entries.items())
    ]
    addresses = [(NOMINAL, address) for address in groups.addresses_in(own)] + [
        (Variation(source, number), address)
        for source, listed in variations.items()
        for number, changes in enumerate(listed, 1)
        for address in groups.addresses_in(changes)
    ]
    if all(slice_.settings.get("options", {}).get("mt") == "x" for slice_ in slices):
        has_title = generated.x_symbol and generated.x_symbol.markup
        generated.x_symbol = generated.x_symbol if has_title else presentation.TRANSVERSE_MASS
    if generated.x_symbol:
        presentation.symbols.setdefault("x", generated.x_symbol)
    barlow = _barlow(given.get("barlow", {}), slices)
    steps = read_steps(given, folder, [*dict.fromkeys(slice_.series for slice_ in slices)])
    studies = read_studies(given, dict.fromkeys(own.source for slice_ in slices for own in slice_.changes))
    for slice_ in slices if studies.combinations.count else ():
        check_combinable(slice_.settings, slice_.changes)
    contours = _contours(given.get("contours", {}), slices, groups)
    plan = Plan(
        given,
        file,
        text,
        folder,
        slices,
        steps,
        studies,
        contours,
        addresses,
        presentation,
        generated.warnings,
        barlow,
    )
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


def _labels(name: str, layers: Iterable[Settings]) -> dict[str, str]:
    """Return a slice's labels: the fields and axes that made it, its own, its series and its name."""
    own = {key: value for layer in layers for key, value in layer.items()}
    with within(f"slice {name!r}"):
        series = {SERIES: validation.text(own["series"], "series")} if "series" in own else {}
        return own.get("steps", {}) | parse_labels(own.get("labels")) | series | {SLICE: name}


def _settings_of_groups(given: Any, groups: Groups) -> list[tuple[set[int], Settings]]:
    """Return the members and the settings of each group, the larger groups first."""
    found = []
    for group, entry in validation.table(given, "[groups]").items():
        with within("[groups]"):
            found.append((groups.members(group), validation.table(entry, f"group {group!r}", FIT_KEYS)))
    return sorted(found, key=lambda group: -len(group[0]))


def _slice(
    name: str, layers: list[Settings], variations: Settings, groups: Groups, place: int, has_places: bool
) -> Slice:
    with within(f"slice {name!r}"):
        settings: Settings = {}
        own: Settings = {}
        for layer in layers:
            changes = {key: value for key, value in layer.items() if key in (*FIT_KEYS, *JOINT_KEYS)}
            check_shapes(changes)
            settings, own = overridden(settings, groups.for_slice(changes, place)), own | layer
        check_complete(settings)
        if "x" not in own and has_places:
            raise InputError("it has no x, though other slices have")
        alternatives = variations | _variations(own.get("variations", {}), FIT_KEYS)
        return Slice(
            name,
            validation.number(own.get("x", place + 1), "x"),
            validation.interval(own["x_range"], "x_range", may_be_open=True) if "x_range" in own else None,
            own.get("series", ""),
            settings,
            {
                Variation(source, number): groups.for_slice(changes, place)
                for source, listed in alternatives.items()
                for number, changes in enumerate(listed, 1)
            },
            own.get("fields", {}),
            groups.labels[place],
        )


def _variations(given: Any, keys: tuple[str, ...] = (*FIT_KEYS, *JOINT_KEYS)) -> dict[str, list[Settings]]:
    sources: dict[str, list[Settings]] = {}
    for source, listed in validation.table(given, "[variations]").items():
        validation.text(source, "the name of a variation")
        is_setting = source in (*FIT_KEYS, *JOINT_KEYS, "barlow") and isinstance(listed, str | int | float)
        if is_setting or (source in STUDY_KEYS and is_a_study(listed)):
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


def _contours(
    given: Any, slices: list[Slice], groups: Groups
) -> dict[str, tuple[tuple[str, str], list[Slice]]]:
    contours = {}
    for name, entry in validation.table(given, "[contours]").items():
        with within(f"contours {name!r}"):
            entry = (
                validation.table(entry, "they", ("of", "only"))
                if isinstance(entry, Mapping)
                else {"of": entry}
            )
            parameters = validation.texts(entry.get("of"), "of")
            if len(parameters) != 2 or parameters[0] == parameters[1]:
                raise InputError(f"name two different parameters, not {parameters}")
            only = validation.texts(entry.get("only", []), "only")
            places = [place for group in only for place in sorted(groups.members(group))]
            contours[name] = (parameters[0], parameters[1]), [slices[place] for place in places] or slices
    return contours
