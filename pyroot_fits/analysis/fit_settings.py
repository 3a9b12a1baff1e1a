"""The settings that a fit really gets, with each parameter's name checked against its model."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping

from ..errors import InputError, within
from ..femtoscopy.catalogue import takes_option
from ..fitting.expressions import compile_expression
from ..models.model import Model, counterparts
from . import validation
from .inputs import InputCache
from .plan import NOMINAL, Plan, Slice, Variation
from .settings import PARAMETER_KEYS, Settings, describe, tie_names


def effective_settings(slice_: Slice, variation: Variation, reader: InputCache) -> Settings:
    """Return the settings with mT from the slice. A variation drops whatever only the nominal model has."""
    settings, changes = slice_.settings_under(variation), slice_.changes.get(variation, {})

    def drop(key: str, names: Collection[str], renamed: Mapping[str, str] = {}) -> None:
        """What the variation states itself is in its own model's names, and wins."""
        given, own = settings.pop(key, ()), changes.get(key) or ()
        kept = {name: renamed.get(name, name) for name in given if name not in names and name not in own}
        kept |= {name: name for name in given if name in own}
        if kept:
            settings[key] = (
                [*kept.values()] if key == "shared" else {new: given[old] for old, new in kept.items()}
            )

    drop("shared", ())  # an empty list shares nothing
    if isinstance(rule := settings.get("options", {}).get("mt"), str):
        with within("mt"):
            settings["options"] = settings["options"] | {"mt": compile_expression(rule)({"x": slice_.x})}
    if not changes:
        return settings
    if "minos" not in changes:
        settings.pop("minos", None)  # only a variation's values are used
    if "model" in changes and _model(settings, reader) is None:
        drop(
            "options",
            [name for name in settings.get("options", ()) if not takes_option(settings["model"], name)],
        )
    nominal = effective_settings(slice_, NOMINAL, reader)
    if (model := _model(settings, reader)) is not None:
        first = _model(nominal, reader)
        matched = counterparts(first, model) if first else {}
        lost = {*first.parameters} - {*matched} if first else set()
        for key in ("shared", "tie"):
            drop(key, lost, matched)
        lost |= set(tie_names(nominal.get("tie"))) - {*tie_names(settings.get("tie")), *model.parameters}
        for key in PARAMETER_KEYS:
            drop(key, lost, matched)
    return settings


def nominal_names(slice_: Slice, variation: Variation, reader: InputCache) -> dict[str, str] | None:
    """Return the nominal name of each parameter that a varied model has too; None if none is varied."""
    if "model" not in slice_.changes.get(variation, {}):
        return None
    first, varied = (_model(effective_settings(slice_, own, reader), reader) for own in (NOMINAL, variation))
    return counterparts(varied, first) if first and varied else None


def _model(settings: Settings, reader: InputCache) -> Model | None:
    """Return the model; None if it is faulty, or is code, whose arguments depend on the data."""
    with contextlib.suppress(InputError):
        if isinstance(settings["model"], str | Model):
            return reader.model(settings)[0]
    return None


def doubts(plan: Plan, reader: InputCache) -> list[str]:
    """Warn where one name stands for different things, between the slices or under a variation."""
    roles: dict[str, dict[str, str]] = {}
    found = []
    for slice_ in plan.slices:
        nominal = effective_settings(slice_, NOMINAL, reader)
        model = _model(nominal, reader)
        for name, role in model.roles.items() if model else ():
            roles.setdefault(name, {}).setdefault(role.word, slice_.name)
        is_counts = not {"reference", "total", "points"} & nominal.keys()
        for variation in slice_.changes if is_counts else ():
            before, after = (_content_of_a_bin(own) for own in (nominal, slice_.settings_under(variation)))
            if before != after:
                found.append(
                    f"the variation {variation} changes what a height means, so the systematic errors of "
                    "heights and areas are wrong: set density = true for all fits"
                )
    for name, words in roles.items():
        if len(words) > 1:
            meanings = " and ".join(f"the {word} in {place}" for word, place in words.items())
            found.append(f"{name} is {meanings}: write the terms of these slices' models in one order")
    return list(dict.fromkeys(found))


def _content_of_a_bin(settings: Settings) -> object:
    return "per unit x" if settings.get("density") else describe(settings.get("rebin", 1))


def check_names(plan: Plan, reader: InputCache) -> None:
    """Refuse a parameter that no model has, wherever the file names it."""
    known = _checked_choices(plan, reader)
    if not known or not all(isinstance(slice_.settings["model"], str | Model) for slice_ in plan.slices):
        return
    for key in ("shared", "tie"):
        for name in plan.slices[0].settings.get(key, ()):
            validation.check_known(name, known, f"parameter in {key}:")
    for name, expression in plan.derived.items():
        if name in (*known, "x"):
            raise InputError(f"derived {name!r}: that name is taken")
        for used in expression.names:
            validation.check_known(used, [*known, "x"], f"name in derived {name!r}:")
        known.append(name)
    of_trends: list[str] = []
    for trend in plan.trends:
        with within(f"trend {trend.name!r}"):
            validation.check_known(trend.quantity, known, "quantity")
            model, _ = reader.model({"model": trend.model})
            _check_choices(trend.options, model.parameters)
        of_trends += model.parameters
    for name in plan.presentation.names:
        validation.check_known(name, [*known, *of_trends, "x"], "quantity in [symbols] or [figures]:")


def _checked_choices(plan: Plan, reader: InputCache) -> list[str]:
    """Check the names in the settings, and return the parameters of the nominal fits."""
    known: dict[str, None] = {}
    for slice_ in plan.slices:
        for variation in (NOMINAL, *slice_.changes):
            with within(slice_.place_of(variation)):
                settings = effective_settings(slice_, variation, reader)
                if model := _model(settings, reader):
                    names = [*model.parameters, *tie_names(settings.get("tie"))]
                    _check_choices(settings, names)
                    known |= dict.fromkeys(names if variation == NOMINAL else ())
    return list(known)


def _check_choices(settings: Settings, names: Collection[str]) -> None:
    by_position = {f"p{index}" for index in range(len(names))}
    for key in PARAMETER_KEYS:
        for name in settings.get(key, ()):
            if name not in by_position:
                validation.check_known(name, names, f"parameter in {key}:")
