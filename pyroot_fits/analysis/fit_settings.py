"""The settings that a fit really gets, with each parameter's name checked against its model."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Collection, Mapping
from typing import Any

from .._support.checks import in_order
from ..api.groups import labels_by_parameter
from ..api.parameters import parse_tie, tie_arguments
from ..errors import InputError, within
from ..femtoscopy.catalogue import takes_option
from ..fitting.expressions import compile_expression
from ..models.model import Model, by_role, counterparts
from . import validation
from .inputs import InputCache
from .labels import company_of, no_such_group
from .plan import NOMINAL, Plan, Slice, Variation
from .settings import PARAMETER_KEYS, Settings, describe, tie_names
from .steps import SERIES_X, TREND, YIELDS


def effective_settings(slice_: Slice, variation: Variation, reader: InputCache) -> Settings:
    """Return the settings at the slice's x. A variation drops whatever only the nominal model has."""
    settings, changes = slice_.settings_under(variation), slice_.changes.get(variation, {})

    def drop(key: str, names: Collection[str], renamed: Mapping[str, str] = {}) -> None:
        """What the variation states itself is in its own model's names, and wins."""
        given, own = settings.pop(key, ()), changes.get(key) or ()
        # A table has lost the nominal entry of a name that the variation uses, maybe for another parameter.
        before = {} if key == "shared" else slice_.settings.get(key, {})
        kept = {
            renamed.get(name, name): before[name] if name in own else given[name]
            for name in given
            if name not in names and (name not in own or name in before)
        }
        if kept := kept | {name: given[name] for name in given if name in own}:
            settings[key] = kept

    if shared := labels_by_parameter(settings.pop("shared", None)):
        settings["shared"] = shared
    for key in settings.keys() & {"range", "exclude"}:
        with within(key):
            settings[key] = _at_x(settings[key], slice_.x)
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


def _at_x(given: Any, x: float) -> Any:
    """Evaluate the ends that are expressions in x. A text with < or > is a condition on the bins."""
    if isinstance(given, list | tuple):
        return type(given)(
            compile_expression(end)({"x": x}) if _is_an_end(end) else _at_x(end, x) for end in given
        )
    return given


def _is_an_end(given: Any) -> bool:
    return isinstance(given, str) and not {"<", ">"} & {*given}


def sharing(settings: Settings, reader: InputCache) -> dict[str, tuple[str, ...]]:
    """Return the labels by which each parameter is shared. By default, all share a tie's new ones."""
    new = tie_names(settings.get("tie"))
    with contextlib.suppress(InputError):
        own = reader.model(settings)[0].parameters if new else ()
        new = [name for name in new if name not in own]
    return dict.fromkeys(new, ()) | settings.get("shared", {})


def nominal_names(slice_: Slice, variation: Variation, reader: InputCache) -> dict[str, str] | None:
    """Return the nominal name of each parameter that a varied model has too; None if none is varied."""
    if "model" not in slice_.changes.get(variation, {}):
        return None
    first, varied = (_model(effective_settings(slice_, own, reader), reader) for own in (NOMINAL, variation))
    if not (first and varied):
        return None
    # One model may fit what the other computes, as with a scattering length.
    return {name: name for name in varied.parameters if name in first.quantities()} | counterparts(
        varied, first
    )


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
        for variation, changes in slice_.changes.items():
            if "source" in changes.get("options", ()):
                found.append(
                    f"the variation {variation} changes the source's shape, and with it what a radius means: "
                    "its shift of the radius is no error of the nominal one"
                )
        is_counts = not {"reference", "total", "points"} & nominal.keys()
        for variation in slice_.changes if is_counts else ():
            before, after = (_content_of_a_bin(own) for own in (nominal, slice_.settings_under(variation)))
            if before != after:
                found.append(
                    f"the variation {variation} changes what a height means, so the systematic errors of "
                    "heights and areas are wrong: set density = true for all fits"
                )
    found += _repeated_constraints(plan, reader)
    for name, words in roles.items():
        if len(words) > 1:
            meanings = " and ".join(f"the {word} in {place}" for word, place in words.items())
            found.append(f"{name} is {meanings}: write the terms of these slices' models in one order")
    return list(dict.fromkeys(found))


def _repeated_constraints(plan: Plan, reader: InputCache) -> list[str]:
    """Warn where one constraint stands in many slices, and a trend or a tie adds those up."""
    counts: collections.Counter[tuple[str, str]] = collections.Counter()
    for slice_ in plan.slices:
        settings = effective_settings(slice_, NOMINAL, reader)
        shared = sharing(settings, reader)
        if plan.steps.trends or shared:
            counts.update(
                (name, describe(own))
                for name, own in settings.get("constraints", {}).items()
                if name not in shared
            )
    return [
        f"the constraint on {name} counts as {count} independent measurements, one in each slice: if it is "
        f"one measurement of one number, put {name} in `shared`, or a trend has too small errors"
        for (name, _), count in counts.items()
        if count > 1
    ]


def _content_of_a_bin(settings: Settings) -> object:
    return "per unit x" if settings.get("density") else describe(settings.get("rebin", 1))


def check_names(plan: Plan, reader: InputCache) -> None:
    """Refuse a parameter that no model has, or a label that no slice has, wherever the file names it."""
    _check_sharing(plan, reader)
    parameters, yields = _checked_choices(plan, reader)
    if not parameters or not all(isinstance(slice_.settings["model"], str | Model) for slice_ in plan.slices):
        return
    named = {
        key: dict.fromkeys(name for slice_ in plan.slices for name in slice_.settings.get(key, ()))
        for key in ("shared", "tie")
    }
    for key, names in (named | {"[figures]": plan.presentation.drawing.get("parameters", {})}).items():
        for name in (name for name in names if name not in parameters):
            models = (_model(effective_settings(slice_, NOMINAL, reader), reader) for slice_ in plan.slices)
            if key == "tie" or not any(model and by_role(model, name) for model in models):
                validation.check_known(name, parameters, f"parameter in {key}:")
    for name, (pair, _) in plan.contours.items():
        for parameter in pair:
            validation.check_known(parameter, parameters, f"parameter in the contours {name!r}:")
    _check_steps(plan, [*parameters, *yields], reader)


def _check_steps(plan: Plan, of_fits: list[str], reader: InputCache) -> None:
    steps, bare = plan.steps, list[str]()
    known = [*of_fits, *(f"{name}.{own}" for name in steps.passes for own in of_fits)]
    for name, trend in steps.trends.items():
        if trend.model is not None:
            with within(f"{TREND} {name!r}"):
                model, _ = reader.model({"model": trend.model})
                _check_choices(trend.options, model.parameters)
            known += [f"{name}.{own}" for own in model.parameters]
            bare += model.parameters
    places = ["x", *([SERIES_X] if steps.series_x else [])]
    for name, expression in steps.derived.items():
        if name in (*known, *places):
            raise InputError(f"derived {name!r}: that name is taken")
        for used in expression.names:
            validation.check_known(used, [*known, *steps.derived, *places], f"name in derived {name!r}:")
    known += steps.derived
    for name, trend in steps.trends.items():
        with within(f"{TREND} {name!r}"):
            validation.check_known(trend.quantity, known, "quantity")
    places += [trend.against for trend in steps.trends.values()]
    for name in plan.presentation.names:
        validation.check_known(name, [*known, *bare, *places], "quantity in [symbols] or [figures]:")


def _check_sharing(plan: Plan, reader: InputCache) -> None:
    """Refuse sharing by an unknown label, and a group's setting that sharing would take to others."""
    every = dict.fromkeys(label for slice_ in plan.slices for label in slice_.labels)
    known = ", ".join(every)
    for slice_ in plan.slices:
        for variation in (NOMINAL, *slice_.changes):
            with within(slice_.place_of(variation)):
                shared = labels_by_parameter(slice_.settings_under(variation).get("shared"))
            for name, label in ((name, label) for name, labels in shared.items() for label in labels):
                if label not in slice_.labels:
                    lacking = f"the slice {slice_.name!r} has no" if label in every else "no slice has"
                    raise InputError(
                        f"{name} is shared by {label!r}, but {lacking} such label; there are {known}"
                    )
    for variation, (name, members, parameter) in plan.addresses:
        settings = effective_settings(plan.slices[min(members)], variation, reader)
        if (by := sharing(settings, reader).get(parameter)) is not None:
            groups = [company_of(slice_.labels, [by], settings.get("together")) for slice_ in plan.slices]
            inside = {groups[place] for place in members}
            for place in (
                place for place, group in enumerate(groups) if group in inside and place not in members
            ):
                raise InputError(
                    f"{name} is shared beyond its group, with the slice {plan.slices[place].name!r}"
                )


def _checked_choices(plan: Plan, reader: InputCache) -> tuple[list[str], list[str]]:
    """Check the names in the settings, and return the nominal fits' parameters and other quantities."""
    parameters: dict[str, None] = {}
    yields: dict[str, None] = {}
    for slice_ in plan.slices:
        for variation in (NOMINAL, *slice_.changes):
            with within(slice_.place_of(variation)):
                settings = effective_settings(slice_, variation, reader)
                ties = settings.get("tie", {})
                in_order({name: parse_tie(tie, name)[1] for name, tie in ties.items()}, "ties")
                if not (model := _model(settings, reader)):
                    continue
                names = [*model.parameters, *tie_names(ties)]
                if "mt" in tie_arguments(ties) and "mt" not in (*names, *settings.get("options", ())):
                    raise InputError(
                        'a tie uses mt, but the slice has none: give options = { mt = "x" }, or use x'
                    )
                for name in (name for key in (*PARAMETER_KEYS, "tie") for name in settings.get(key, ())):
                    if name not in names and "." in name:
                        raise InputError(
                            no_such_group(name.rpartition(".")[0], [own.labels for own in plan.slices])
                        )
                _check_choices(settings, names)
                if variation == NOMINAL:
                    parameters |= dict.fromkeys(names)
                    has_yields = not (model.norm_parameter or {"reference", "total"} & settings.keys())
                    yields |= dict.fromkeys(f"{YIELDS}.{label}" for label in model.summands() if has_yields)
                    yields |= dict.fromkeys(model.quantities())
    return list(parameters), list(yields)


def _check_choices(settings: Settings, names: Collection[str]) -> None:
    by_position = {f"p{index}" for index in range(len(names))}
    for key in PARAMETER_KEYS:
        for name in settings.get(key, ()):
            if name not in by_position:
                validation.check_known(name, names, f"parameter in {key}:")
