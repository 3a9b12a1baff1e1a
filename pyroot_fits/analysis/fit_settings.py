"""The settings that a fit really gets are found here. Each parameter's name is checked against its model."""

from __future__ import annotations

import contextlib
from collections.abc import Collection

from ..errors import InputError
from ..fitting.expressions import compile_expression
from ..models.femtoscopy.catalogue import takes_option
from ..models.model import Model
from . import validation
from .inputs import Reader
from .plan import NOMINAL, Plan, Slice, Variation
from .settings import PARAMETER_KEYS, Settings, tie_names


def effective_settings(each: Slice, variation: Variation, reader: Reader) -> Settings:
    """Return the settings with mT from the slice. A variation drops whatever only the nominal model has."""
    settings, changes = each.settings_under(variation), each.changes.get(variation, {})

    def drop(key: str, names: Collection[str]) -> None:
        given = settings.pop(key, ())
        if kept := [name for name in given if name not in names or name in (changes.get(key) or ())]:
            settings[key] = kept if key == "shared" else {name: given[name] for name in kept}

    drop("shared", ())  # an empty list shares nothing
    if isinstance(rule := settings.get("options", {}).get("mt"), str):
        with validation.within("mt"):
            settings["options"] = settings["options"] | {"mt": compile_expression(rule)({"x": each.x})}
    if not changes:
        return settings
    if "minos" not in changes:
        settings.pop("minos", None)  # only a variation's values are used
    if "model" in changes and _parameters(settings, reader) is None:
        drop(
            "options",
            [name for name in settings.get("options", ()) if not takes_option(settings["model"], name)],
        )
    nominal = effective_settings(each, NOMINAL, reader)
    if own := _parameters(settings, reader):
        lost = set(_parameters(nominal, reader) or ()) - set(own)
        for key in ("shared", "tie"):
            drop(key, lost)
        lost |= set(tie_names(nominal.get("tie"))) - {*tie_names(settings.get("tie")), *own}
        for key in PARAMETER_KEYS:
            drop(key, lost)
    return settings


def _parameters(settings: Settings, reader: Reader) -> tuple[str, ...] | None:
    """Return the model's parameters; None if it is faulty, or is code, whose arguments depend on the data."""
    with contextlib.suppress(InputError):
        if isinstance(settings["model"], str | Model):
            return reader.model(settings)[0].parameters
    return None


def check_names(plan: Plan, reader: Reader) -> None:
    """Refuse a parameter that no model has, wherever the file names it."""
    known = _checked_choices(plan, reader)
    if not known or not all(isinstance(each.settings["model"], str | Model) for each in plan.slices):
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
        with validation.within(f"trend {trend.name!r}"):
            validation.check_known(trend.quantity, known, "quantity")
            model, _ = reader.model({"model": trend.model})
            _check_choices(trend.options, model.parameters)
        of_trends += model.parameters
    for name in plan.presentation.names:
        validation.check_known(name, [*known, *of_trends, "x"], "quantity in [symbols] or [figures]:")


def _checked_choices(plan: Plan, reader: Reader) -> list[str]:
    """Check the names in the settings, and return the parameters of the nominal fits."""
    known: dict[str, None] = {}
    for each in plan.slices:
        for variation in (NOMINAL, *each.changes):
            with validation.within(each.place_of(variation)):
                settings = effective_settings(each, variation, reader)
                if parameters := _parameters(settings, reader):
                    names = [*parameters, *tie_names(settings.get("tie"))]
                    _check_choices(settings, names)
                    known |= dict.fromkeys(names if variation == NOMINAL else ())
    return list(known)


def _check_choices(settings: Settings, names: Collection[str]) -> None:
    by_position = {f"p{index}" for index in range(len(names))}
    for key in PARAMETER_KEYS:
        for name in settings.get(key, ()):
            if name not in by_position:
                validation.check_known(name, names, f"parameter in {key}:")
