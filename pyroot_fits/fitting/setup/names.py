"""A user's name is matched to the channels' parameters here, however their models number them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from ...diagnostic import Diagnostic
from ...errors import InputError, unknown_name
from ...models.model import Model
from ...models.roles import by_role, counterparts
from .problem import PreparedChannel


class Sharing(NamedTuple):
    """For each channel, `names` leads from its shared parameters to the names that they have in the fit."""

    names: list[dict[str, str]]
    diagnostics: tuple[Diagnostic, ...]


def _in_each(models: Sequence[Model], name: str) -> list[str | None]:
    """Return each model's parameter of this name, or else the one that has the same role, or None."""
    source = next((each for each in models if name in each.parameters), None)
    if source is None:
        return [by_role(each, name) or each.by_position.get(name) for each in models]
    return [name if name in each.parameters else counterparts(source, each).get(name) for each in models]


def parameters_meant(channels: Sequence[PreparedChannel], name: str) -> list[str]:
    """Return one channel's parameter, as "low.radius"; or a bare name's in every channel that has it."""
    every = dict.fromkeys(full for each in channels for full in each.names_in_fit)
    if name in every:
        return [name]
    if not any(name in each.model.parameters for each in channels):
        for each in channels:
            if not each.name or str(name).startswith(f"{each.name}."):
                return [each.name_in_fit(each.model.parameter_name(str(name).removeprefix(f"{each.name}.")))]
    found = zip(channels, _in_each([each.model for each in channels], name), strict=True)
    if not (meant := [each.name_in_fit(own) for each, own in found if own]):
        bare = [own for each in channels for own in each.model.parameters]
        raise unknown_name("parameter", str(name), dict.fromkeys([*bare, *every]))
    return list(dict.fromkeys(meant))


def sharing_of(channels: Sequence[PreparedChannel], shared: Any, separate: Any) -> Sharing:
    """Resolve those two arguments of `fit_together`."""
    if shared is not None and separate is not None:
        raise InputError("give the parameters that are `shared`, or those that are `separate`, not both")
    given = separate if shared is None else shared
    if not isinstance(given, Collection | None):
        raise InputError(f"`shared` and `separate` are lists of parameters' names, not {given!r}")
    models = [each.model for each in channels]
    known = dict.fromkeys(name for each in models for name in each.parameters)
    listed = {name: _in_each(models, name) for name in ([given] if isinstance(given, str) else given or ())}
    for name, found in listed.items():
        if not any(found):
            raise unknown_name("parameter of these channels:", str(name), known)
    wanted = listed if separate is None else {name: _in_each(models, name) for name in known}
    names: list[dict[str, str]] = [{} for _ in channels]
    for index, own_names in enumerate(names):
        kept_apart = [found[index] for found in listed.values() if separate is not None]
        for name, found in wanted.items():
            if (own := found[index]) and own not in kept_apart:
                own_names.setdefault(own, name)
    return Sharing(names, tuple(_doubts(channels, names, listed if separate is None else ())))


def _doubts(
    channels: Sequence[PreparedChannel], names: list[dict[str, str]], asked_for: Collection[str]
) -> Iterator[Diagnostic]:
    """Warn of a shared name that joins nothing, or that joins what does not belong together."""
    holders: dict[str, list[tuple[PreparedChannel, str]]] = {}
    for channel, own_names in zip(channels, names, strict=True):
        for own, name in own_names.items():
            holders.setdefault(name, []).append((channel, own))
    for name, found in holders.items():
        if len(found) == 1 < len(channels) and name in asked_for:
            message = f"{name} is to be shared, but only the channel {found[0][0].name} has it"
            yield Diagnostic("unshared", message, parameter=name)
        roles = {each.model.roles[own].word: each.name for each, own in found if own in each.model.roles}
        if len(roles) > 1:
            joined = " to ".join(f"the {word} of {channel}" for word, channel in roles.items())
            advice = (
                "if that is not meant, write the terms in one order, or share by role, as in shared=['mean']"
            )
            yield Diagnostic("mismatched-roles", f"sharing {name} joins {joined}: {advice}", parameter=name)
