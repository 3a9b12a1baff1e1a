"""From the user's choices and ties to the `Parameters` of a fit."""

from __future__ import annotations

import dataclasses
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._support.checks import in_order, is_sequence, parse_interval
from ..errors import InputError
from ..fitting.expressions import Expression, compile_expression
from ..fitting.parameters import Parameters, Tie
from ..fitting.problem import PreparedChannel
from ..models.model import Ranges, Values
from .channel import Channel
from .groups import parameters_meant

Resolve = Callable[[str], Iterable[str]]  # from a name as a user writes it to the parameters that it means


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


def tie_arguments(*tables: Any) -> list[str]:
    """Return the names that some dictionaries of ties use."""
    every = (by_parameter(ties, "tie", lambda name: [name], _parsed_tie) for ties in tables)
    return list(dict.fromkeys(name for ties in every for _, names in ties.values() for name in names))


def _parsed_tie(tie: Any, name: str, _: str) -> Any:
    return parse_tie(tie, name)


def with_ties(
    channels: list[PreparedChannel], given: Sequence[Channel], overall: Any
) -> list[PreparedChannel]:
    """Return the channels with their own ties, and with the `overall` ones, which win."""
    functions: dict[str, Any] = {}
    for channel, own in zip(channels, given, strict=True):
        for full, tie in by_parameter(own.tie, "tie", resolver(channel), _parsed_tie).items():
            if functions.setdefault(full, tie) != tie:
                raise InputError(f"{full} is shared, but the channels tie it differently")
    functions |= by_parameter(overall, "tie", lambda name: parameters_meant(channels, name), _parsed_tie)
    if not functions:
        return channels
    numbers = [by_parameter(own.constants, "constants", lambda name: [name], finite_number) for own in given]
    described = {name for own in numbers for name in own}
    bare = {name for channel in channels for name in channel.model.parameters}
    every = {name for channel in channels for name in channel.names_in_fit}
    tied, seen = [], dict[str, Tie]()
    for channel, constants in zip(channels, numbers, strict=True):
        ties, positions = {}, {} if channel.name else channel.model.by_position
        for parameter in channel.model.parameters:
            if (full := channel.name_in_fit(parameter)) not in functions:
                continue
            function, arguments = functions[full]
            inputs = {
                name: channel.name_in_fit(name if name in bare else positions.get(name, name))
                for name in arguments
                if name not in constants
            }
            for name, source in inputs.items():
                if name in described or (source not in every and (name in bare or "." in name)):
                    raise InputError(channel.labelled(f"the tie of {full} uses {name}, which it lacks"))
            ties[parameter] = Tie(
                function, inputs, {name: constants[name] for name in arguments if name in constants}
            )
            if seen.setdefault(full, ties[parameter]) != ties[parameter]:
                raise InputError(f"{full} is shared, so its tie cannot use what differs between channels")
        tied.append(dataclasses.replace(channel, ties=ties))
    return with_nested_ties(tied)


def with_nested_ties(channels: list[PreparedChannel]) -> list[PreparedChannel]:
    """Let each tie compute those of its inputs that are tied themselves."""
    ties = {channel.name_in_fit(name): tie for channel in channels for name, tie in channel.ties.items()}
    for name in in_order({name: tie.inputs.values() for name, tie in ties.items()}, "ties"):
        inner = {source: ties[source] for source in ties[name].inputs.values() if source in ties}
        ties[name] = dataclasses.replace(ties[name], nested=inner)
    return [
        dataclasses.replace(channel, ties={name: ties[channel.name_in_fit(name)] for name in channel.ties})
        for channel in channels
    ]


def resolver(channel: PreparedChannel) -> Resolve:
    """Return what finds the parameter that one of a channel's own choices names."""
    return lambda name: [channel.meant_by(name)]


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
