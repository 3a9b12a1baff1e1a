"""From the user's names, choices and ties to the `Parameters` of a fit."""

from __future__ import annotations

import dataclasses
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._support.checks import is_sequence, parse_interval
from ..diagnostic import Diagnostic
from ..errors import InputError, unknown_name
from ..fitting.expressions import Expression, compile_expression
from ..fitting.parameters import Parameters, Tie
from ..fitting.problem import PreparedChannel
from ..models.model import Model, Ranges, Values, by_role, counterparts

# Which parameters a name means, however the models number them


class Sharing(NamedTuple):
    """What channels share: for each, `names` leads from its shared parameters to those of the fit."""

    names: list[dict[str, str]]
    diagnostics: tuple[Diagnostic, ...]
    asked_for: Collection[str] = ()  # those named in `shared`


def _in_each(models: Sequence[Model], name: str) -> list[str | None]:
    """Return each model's parameter of this name, or else the one that has the same role, or None."""
    source = next((model for model in models if name in model.parameters), None)
    if source is None:
        return [by_role(model, name) or model.by_position.get(name) for model in models]
    return [name if name in model.parameters else counterparts(source, model).get(name) for model in models]


def parameters_meant(channels: Sequence[PreparedChannel], name: str) -> list[str]:
    """Return one channel's parameter, as "low.radius"; or a bare name's in every channel that has it."""
    every = dict.fromkeys(full for channel in channels for full in channel.names_in_fit)
    if name in every:
        return [name]
    if not any(name in channel.model.parameters for channel in channels):
        for channel in channels:
            if not channel.name or str(name).startswith(f"{channel.name}."):
                return [
                    channel.name_in_fit(
                        channel.model.parameter_name(str(name).removeprefix(f"{channel.name}."))
                    )
                ]
    found = zip(channels, _in_each([channel.model for channel in channels], name), strict=True)
    if not (meant := [channel.name_in_fit(own) for channel, own in found if own]):
        bare = [own for channel in channels for own in channel.model.parameters]
        raise unknown_name("parameter", str(name), dict.fromkeys([*bare, *every]))
    return list(dict.fromkeys(meant))


def sharing_of(channels: Sequence[PreparedChannel], shared: Any, separate: Any) -> Sharing:
    """Resolve those two arguments of `fit_together`."""
    if shared is not None and separate is not None:
        raise InputError("give the parameters that are `shared`, or those that are `separate`, not both")
    given = separate if shared is None else shared
    if not isinstance(given, Collection | None):
        raise InputError(f"`shared` and `separate` are lists of parameters' names, not {given!r}")
    models = [channel.model for channel in channels]
    known = dict.fromkeys(name for model in models for name in model.parameters)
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
    asked_for = tuple(listed) if separate is None else ()
    return Sharing(names, tuple(_doubts(channels, names, asked_for)), asked_for)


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


Resolve = Callable[[str], Iterable[str]]  # from a name as a user writes it to the parameters that it means


# The user's choices


@dataclass
class Choices:
    """What a user asked for, by the fit's names of the parameters.

    Later choices replace earlier ones.
    """

    start: dict[str, float] = field(default_factory=dict)
    fix: dict[str, float] = field(default_factory=dict)
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    constraints: dict[str, tuple[float, float]] = field(default_factory=dict)
    shared: Collection[str] = ()

    def add(self, resolve: Resolve, start: Any, fix: Any, limits: Any, constraints: Any) -> None:
        self.start |= by_parameter(start, "start", resolve, finite_number)
        self.fix |= by_parameter(fix, "fix", resolve, finite_number)
        self.limits |= by_parameter(
            limits, "limits", resolve, lambda value, name, _: parse_interval(value, f"the limits of {name}")
        )
        self.constraints |= by_parameter(constraints, "constraints", resolve, _constraint)

    def join(self, other: Choices) -> None:
        """Add the choices of another channel, which count just as much where a parameter is shared."""
        for what, own, others in (
            ("fix", self.fix, other.fix),
            ("constrain", self.constraints, other.constraints),
        ):
            for name in sorted(own.keys() & others.keys()):
                if own[name] != others[name]:
                    raise InputError(
                        f"{name} is shared, but the channels {what} it to {own[name]} and to {others[name]}: "
                        "keep one of these, or do not share it"
                    )
        for name, (low, high) in other.limits.items():
            own_low, own_high = self.limits.get(name, (low, high))
            self.limits[name] = max(low, own_low), min(high, own_high)
            if not self.limits[name][0] < self.limits[name][1]:
                raise InputError(f"{name} is shared, but its limits in the channels do not overlap")
        self.start |= other.start
        self.fix |= other.fix
        self.constraints |= other.constraints


def by_parameter(
    given: Any, what: str, resolve: Resolve, parse: Callable[[Any, str, str], Any]
) -> dict[str, Any]:
    """Resolve names to parameters. A name that means one parameter wins against one that means several."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"`{what}` must be a dictionary by the parameters' names, not {given!r}")
    entries = [(list(resolve(name)), name, value) for name, value in (given or {}).items()]
    entries.sort(key=lambda entry: -len(entry[0]))
    return {parameter: parse(value, name, what) for meant, name, value in entries for parameter in meant}


def finite_number(value: Any, name: str, what: str) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"`{what}` needs a finite number for {name}, not {value!r}")
    return float(value)


def _constraint(value: Any, name: str, what: str) -> tuple[float, float]:
    if not (is_sequence(value) and len(value) == 2):
        raise InputError(f"the constraint on {name} must be (centre, width), not {value!r}")
    centre, width = (finite_number(number, name, what) for number in value)
    if width <= 0:
        raise InputError(f"the constraint on {name} needs a width above zero; to hold it, use `fix`")
    return centre, width


def parse_tie(given: Any, parameter: str) -> tuple[Expression | Callable[..., float], tuple[str, ...]]:
    """Return the function that a user's tie stands for, and the names of its arguments."""
    if isinstance(given, str):
        return compile_expression(given), compile_expression(given).names
    if not callable(given):
        raise InputError(f"the tie of {parameter} must be an expression or a function, not {given!r}")
    try:
        needed = [
            parameter
            for parameter in inspect.signature(given).parameters.values()
            if parameter.default is parameter.empty
        ]
    except ValueError:  # a built-in function may have no signature
        needed = None
    if needed is None or any(
        parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        for parameter in needed
    ):
        raise InputError(f"the tie of {parameter} must name its arguments, as `lambda A, mt: A * mt` does")
    return given, tuple(parameter.name for parameter in needed)


def with_names(channels: list[PreparedChannel], sharing: Sharing) -> list[PreparedChannel]:
    named = []
    for channel, shared in zip(channels, sharing.names, strict=True):
        names = {own: shared.get(own, f"{channel.name}.{own}") for own in channel.model.parameters}
        named.append(
            dataclasses.replace(channel, names={own: full for own, full in names.items() if own != full})
        )
    own = [channel.names[name] for channel in named for name in channel.names if channel.has_own(name)]
    if len(set(own)) < len(own) or set(own) & {name for shared in sharing.names for name in shared.values()}:
        raise InputError("two parameters would get the same name: rename a channel whose name holds a dot")
    return named


def with_ties(channels: list[PreparedChannel], constants: list[Any], given: Any) -> list[PreparedChannel]:
    functions = by_parameter(
        given, "tie", lambda name: parameters_meant(channels, name), lambda tie, name, _: parse_tie(tie, name)
    )
    if not functions:
        return channels
    numbers = [by_parameter(given, "constants", lambda name: [name], finite_number) for given in constants]
    described = {name for own in numbers for name in own}
    bare = {name for channel in channels for name in channel.model.parameters}
    every = {name for channel in channels for name in channel.names_in_fit}
    tied = []
    for channel, own in zip(channels, numbers, strict=True):
        ties = {}
        for parameter in channel.model.parameters:
            if (full := channel.name_in_fit(parameter)) not in functions:
                continue
            function, arguments = functions[full]
            inputs = {name: channel.name_in_fit(name) for name in arguments if name not in own}
            for name, source in inputs.items():
                if name in described or (source not in every and (name in bare or "." in name)):
                    raise InputError(
                        f"the tie of {full} uses {name}, which the channel {channel.name!r} lacks"
                    )
                if source in functions:
                    raise InputError(f"the tie of {full} uses {source}, which is tied itself: write it out")
            if not channel.has_own(parameter) and set(arguments) & {
                *described,
                *filter(channel.has_own, channel.names),
            }:
                raise InputError(f"{full} is shared, so its tie cannot use what differs between channels")
            ties[parameter] = Tie(function, inputs, {name: own[name] for name in arguments if name in own})
        tied.append(dataclasses.replace(channel, ties=ties))
    return tied


def parameters_of(channels: list[PreparedChannel], choices: Choices) -> Parameters:
    """Return the user's choices, merged over the models' own."""
    tied = {channel.name_in_fit(name) for channel in channels for name in channel.ties}
    names = tuple(
        dict.fromkeys(name for channel in channels for name in channel.names_in_fit if name not in tied)
    )
    for name in sorted(tied & {*choices.fix, *choices.limits}):
        raise InputError(f"{name} is tied to other parameters: fix or limit those instead")

    suggested = {
        field: _of_models(channels, field, tied) for field in ("start", "fixed", "limits", "domains")
    }
    start = {name: value for name, value in choices.start.items() if name not in tied}
    fixed, limits = _fixed(channels, suggested["fixed"], choices), suggested["limits"] | choices.limits
    for name, value in (start | choices.fix).items():
        low, high = limits.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            raise InputError(f"{name} = {value:g} is outside its limits, {low:g} to {high:g}")
    for name in sorted({*fixed} & {*choices.constraints}):
        raise InputError(f"{name} is fixed, so it cannot be constrained too")
    start = suggested["start"] | start
    domains = {name: ends for name, ends in suggested["domains"].items() if name not in fixed}
    limits = _closed(limits, domains, start)
    start = {name: value for name, value in start.items() if name not in domains or value >= limits[name][0]}
    return Parameters(names, start, fixed, limits, choices.constraints)


def _of_models(channels: Sequence[PreparedChannel], field: str, tied: Collection[str]) -> dict[str, Any]:
    """Return what all models suggest in one of their fields, by the fit's names of the parameters."""
    return {
        full: value
        for channel in channels
        for name, value in getattr(channel.model, field).items()
        if (full := channel.name_in_fit(name)) not in tied
    }


def _fixed(channels: Sequence[PreparedChannel], by_models: Values, choices: Choices) -> dict[str, float]:
    """Return the fixed values. A start moves one that a model has fixed, or frees it if the model says so."""
    freed = {channel.name_in_fit(name) for channel in channels for name in channel.model.freed_by_start}
    freed &= {*choices.start, *choices.limits, *choices.constraints, *choices.shared}
    return {
        name: choices.start.get(name, value) for name, value in by_models.items() if name not in freed
    } | choices.fix


def _closed(limits: Ranges, domains: Ranges, start: Values) -> dict[str, tuple[float, float]]:
    """Return the limits with their open ends at the model's. A high start moves the upper end beyond it."""
    closed = dict(limits)
    for name, (lowest, highest) in domains.items():
        low, high = limits.get(name, (-math.inf, math.inf))
        if high == math.inf:
            given = max(low, start.get(name, low))
            high = highest if given < highest else 10 * given
        closed[name] = (lowest if low == -math.inf and lowest < high else low, high)
    return closed
