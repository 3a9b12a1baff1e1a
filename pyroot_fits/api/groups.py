"""Groups of channels, which their labels define: what they share, and which parameters a name means."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..diagnostic import Diagnostic
from ..errors import InputError, unknown_name
from ..fitting.problem import PreparedChannel
from ..models.model import Model, by_role, counterparts

Labels = Mapping[str, str]


def parse_labels(given: Any) -> dict[str, str]:
    entries = given.items() if isinstance(given, Mapping) else () if given is None else [(None, None)]
    if not all(
        isinstance(label, str) and isinstance(value, str | numbers.Real) and str(value)
        for label, value in entries
    ):
        raise InputError(f'labels are texts by name, as in {{"centrality": "0-10"}}, not {given!r:.80}')
    return {str(label): str(value) for label, value in entries}


def members_of(group: str, labels: Sequence[Labels]) -> set[int]:
    """Return the places of those that a group's name means; none if it is no such name.

    >>> labels = [{"pair": pair, "centrality": step} for pair in ("K+", "K-") for step in ("0-10", "10-30")]
    >>> [members_of(group, labels) for group in ("0-10", "pair=K-", "K+,10-30", "K0")]
    [{0, 2}, {2, 3}, {1}, set()]
    """
    by_label: dict[str, set[int]] = {}
    for place, own in enumerate(labels):
        for label, value in own.items():
            if group in (value, f"{label}={value}"):
                by_label.setdefault(label, set()).add(place)
    if len({frozenset(members) for members in by_label.values()}) > 1:
        raise InputError(
            f"{group!r} is a value of both {' and '.join(by_label)}: write {min(by_label)}={group}, or so"
        )
    if by_label:
        return next(iter(by_label.values()))
    halves = ((group[:place], group[place + 1 :]) for place, mark in enumerate(group) if mark == ",")
    both = (members_of(rest, labels) & first for one, rest in halves if (first := members_of(one, labels)))
    return next(filter(None, both), set())


def addressed(name: str, labels: Sequence[Labels]) -> tuple[set[int], str]:
    """Split "0-10.radius" into the members of its group and the rest. Any other name has no members."""
    halves = ((name[:place], name[place + 1 :]) for place, mark in enumerate(name) if mark == ".")
    found = ((members_of(group, labels), rest) for group, rest in reversed(list(halves)))
    return next((pair for pair in found if pair[0]), (set(), name))


def parameters_meant(channels: Sequence[PreparedChannel], name: str) -> list[str]:
    """Return the parameters that a name means: "low.radius" a channel's or a group's, "radius" all."""
    every, name = dict.fromkeys(full for channel in channels for full in channel.names_in_fit), str(name)
    if name in every:
        return [name]
    if not any(name in channel.own_names for channel in channels):
        for channel in channels:
            if not channel.name or name.startswith(f"{channel.name}."):
                return [channel.meant_by(name.removeprefix(f"{channel.name}."))]
        members, own = addressed(name, [channel.labels for channel in channels])
        if members:
            return _of_group(channels, members, own, name)
    if not (meant := _in_all(channels, name)):
        bare = [own for channel in channels for own in channel.own_names]
        raise unknown_name("parameter", name, dict.fromkeys([*bare, *every]))
    return meant


def _in_all(channels: Sequence[PreparedChannel], name: str) -> list[str]:
    found = zip(channels, _in_each([channel.model for channel in channels], name), strict=True)
    meant = (channel.own_names.get(own or name) for channel, own in found)
    return list(dict.fromkeys(filter(None, meant)))


def _of_group(channels: Sequence[PreparedChannel], members: set[int], own: str, name: str) -> list[str]:
    inside = [channels[place] for place in sorted(members)]
    if not (meant := _in_all(inside, own)):
        raise unknown_name(f"parameter in {name!r}:", own, inside[0].own_names)
    for channel in channels:
        if channel not in inside and (common := {*meant} & {*channel.own_names.values()}):
            raise InputError(f"{name} is shared beyond its group, with {channel.name}: name it {min(common)}")
    return meant


def _in_each(models: Sequence[Model], name: str) -> list[str | None]:
    """Return each model's parameter of this name, or else the one that has the same role, or None."""
    source = next((model for model in models if name in model.parameters), None)
    if source is None:
        return [by_role(model, name) or model.by_position.get(name) for model in models]
    return [name if name in model.parameters else counterparts(source, model).get(name) for model in models]


class Sharing(NamedTuple):
    """What channels share: for each, `names` leads from its shared parameters to those of the fit."""

    names: list[dict[str, str]]
    diagnostics: tuple[Diagnostic, ...]
    asked_for: Collection[str] = ()  # those that `shared` has named


def labels_by_parameter(shared: Any) -> dict[str, tuple[str, ...]]:
    """Return the labels by which each parameter is shared. With none, all channels share it.

    >>> labels_by_parameter({"radius": "centrality", "alpha": True, "norm": False})
    {'radius': ('centrality',), 'alpha': ()}
    """
    if not isinstance(shared, Mapping):
        return dict.fromkeys([shared] if isinstance(shared, str) else shared or (), ())
    found = {}
    for name, by in shared.items():
        labels = () if isinstance(by, bool) else [by] if isinstance(by, str) else by
        if not (isinstance(labels, Sequence) and all(isinstance(label, str) for label in labels)):
            raise InputError(f"{name} is shared by a label, a list of labels or all (true), not by {by!r}")
        if by is not False:
            found[name] = tuple(labels)
    return found


def sharing_of(
    channels: Sequence[PreparedChannel],
    shared: Any,
    separate: Any,
    of_ties: Collection[str] = (),
    rest_by: tuple[str, ...] = (),
) -> Sharing:
    """Resolve those two arguments of `fit_together`.

    They may also name the arguments `of_ties`. What is not `separate` is shared by the labels `rest_by`.
    """
    if not (isinstance(shared, Collection | None) and isinstance(separate, Collection | None)):
        raise InputError(
            f"`shared` and `separate` are lists of parameters' names, not {shared or separate!r}"
        )
    models = [channel.model for channel in channels]
    known = dict.fromkeys(name for model in models for name in model.parameters)

    def holders(name: str) -> list[str | None]:
        if any(found := _in_each(models, name)):
            return found
        if name not in of_ties:
            raise unknown_name("parameter of these channels:", str(name), known)
        return [name] * len(models)

    names: list[dict[str, str]] = [{} for _ in channels]

    def share(name: str, labels: tuple[str, ...] | None) -> Iterator[str]:
        for channel, own_names, own in zip(channels, names, holders(name), strict=True):
            if own:
                group = channel.name if labels is None else _group(channel, labels, name, channels)
                yield own_names.setdefault(own, f"{group}.{name}" if group else name)

    asked_for = [full for entry in labels_by_parameter(shared).items() for full in share(*entry)]
    if separate is not None:
        kept_apart = [holders(name) for name in labels_by_parameter(separate)]
        for channel, own_names, *apart in zip(channels, names, *kept_apart, strict=True):
            own_names |= {own: f"{channel.name}.{own}" for own in apart if own and own not in own_names}
        for name in known:
            list(share(name, rest_by))
    return Sharing(names, tuple(_doubts(channels, names, asked_for)), asked_for)


def _group(
    channel: PreparedChannel, labels: Sequence[str], name: str, channels: Sequence[PreparedChannel]
) -> str:
    for label in labels:
        if label not in channel.labels:
            known = dict.fromkeys(label for other in channels for label in other.labels)
            if label in known:
                raise InputError(f"{name} is shared by {label}, but {channel.name} has no such label")
            raise InputError(
                f"{name} is shared by {label!r}, but no channel has that label; "
                + (f"they have {', '.join(known)}" if known else "give them `labels`")
            )
    return ",".join(_spelled(label, channel.labels[label], channels) for label in labels)


def _spelled(label: str, value: str, channels: Sequence[PreparedChannel]) -> str:
    """Return the name of a group. It has its label in front if another label has that value too."""
    others = (own for channel in channels for name, own in channel.labels.items() if name != label)
    return f"{label}={value}" if value in others else value


def _doubts(
    channels: Sequence[PreparedChannel], names: list[dict[str, str]], asked_for: Collection[str]
) -> Iterator[Diagnostic]:
    """Warn of a shared name that joins nothing, or that joins what does not belong together."""
    holders: dict[str, list[tuple[PreparedChannel, str]]] = {}
    for channel, own_names in zip(channels, names, strict=True):
        for own, name in own_names.items():
            holders.setdefault(name, []).append((channel, own))
    for name, found in holders.items():
        # A group of one is usual.
        if len(found) == 1 < len(channels) and name in asked_for and "." not in name:
            message = f"{name} is to be shared, but only the channel {found[0][0].name} has it"
            yield Diagnostic("unshared", message, parameter=name)
        roles = {
            channel.model.roles[own].word: channel.name
            for channel, own in found
            if own in channel.model.roles
        }
        if len(roles) > 1:
            joined = " to ".join(f"the {word} of {channel}" for word, channel in roles.items())
            advice = (
                "if that is not meant, write the terms in one order, or share by role, as in shared=['mean']"
            )
            yield Diagnostic("mismatched-roles", f"sharing {name} joins {joined}: {advice}", parameter=name)


def with_names(channels: list[PreparedChannel], sharing: Sharing) -> list[PreparedChannel]:
    """Return the channels with the names that their parameters have in the fit."""
    named, unshared = [], []
    for channel, shared in zip(channels, sharing.names, strict=True):
        names = {own: f"{channel.name}.{own}" for own in channel.model.parameters} | shared
        unshared += [full for own, full in names.items() if own not in shared]
        named.append(
            dataclasses.replace(channel, names={own: full for own, full in names.items() if own != full})
        )
    if len(set(unshared)) < len(unshared) or set(unshared) & {
        name for shared in sharing.names for name in shared.values()
    }:
        raise InputError("two parameters would get the same name: rename a channel whose name holds a dot")
    return named
