"""The user's channels become a `Problem` here: data are read, models checked, and parameters named."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support.limits import Limits
from ..data.dataset import SWITCHES, Dataset, GivenData
from ..data.loading import load_inputs
from ..errors import InputError, within
from ..estimators.catalogue import asks_for_signed_data, bin_rule, find_estimator
from ..fitting.setup.centred_models import with_centring
from ..fitting.setup.empty_channels import without_empty_channels
from ..fitting.setup.names import Sharing, parameters_meant, sharing_of
from ..fitting.setup.parameters import Choices, Parameters, by_parameter, finite_number
from ..fitting.setup.prediction import Integration
from ..fitting.setup.problem import PreparedChannel, Problem
from ..fitting.setup.ties import Tie, parse_tie
from ..models.model import Constant, Model, Ranges, Values
from ..reading.dataset import parse_selection, read_dataset
from ..reading.functions import UsersFunction
from ..reading.models import resolve_model
from .channel import Channel

_FIRST_NODES = {1: 4, 2: 3, 3: 2}  # by the number of axes


def _read_dataset(channel: Channel) -> Dataset:
    data, reference, total, notes = load_inputs(
        channel.data,
        **{name: getattr(channel, name) for name in ("reference", "total", "points", "errors")},
        **{name: getattr(channel, name) for name in ("select", "project", "rebin")},
        dimensions=functools.cache(lambda: _own_dimensions(channel)),
    )
    selection = parse_selection(channel.range, channel.exclude, data.dimensions)
    said: dict[str, Any] = {name: bool(getattr(channel, name)) for name in SWITCHES}
    said.update(signed=asks_for_signed_data(channel.estimator), input_notes=notes)
    return read_dataset(GivenData(data, reference, total, *selection, **said))


def _own_dimensions(channel: Channel) -> int | None:
    """Return the model's dimensions, or None if it adapts. They tell a table from a 2D histogram."""
    model = resolve_model(channel.model, None, _named_in(channel))
    is_wide = isinstance(channel.data, np.ndarray) and channel.data.shape[-1] > 3
    adapts = isinstance(model, Constant) or (isinstance(model, UsersFunction) and is_wide)
    return None if adapts else model.dimensions


def _named_in(channel: Channel) -> list[str]:
    choices = (channel.start, channel.fix, channel.limits)
    return [name for given in choices if isinstance(given, Mapping) for name in given]


def _prepare(channel: Channel, dataset: Dataset, name: str = "") -> PreparedChannel:
    """Return the channel with its model and estimator checked against its data.

    Its parameters are still its own.
    """
    estimator = find_estimator(channel.estimator, dataset.kind, channel.shift)
    bin_rule(estimator, channel.empty_bins)
    if channel.density and not dataset.fit_bins.is_extensive:
        raise InputError(
            f"{dataset.fit_bins.noun} is no density: to average its model over each bin, use `integrate`"
        )
    if channel.integrate and not np.all(dataset.fit_bins.widths()):
        raise InputError("`integrate` needs the widths of the bins, and these points have none")
    model = resolve_model(channel.model, dataset.dimensions, _named_in(channel)).on_bins(dataset.data)
    nodes = _FIRST_NODES[dataset.dimensions] if channel.density or channel.integrate else 1
    integration = Integration(nodes, bool(channel.density))
    return PreparedChannel(dataset, model, estimator, integration, channel.empty_bins, channel.shift, name)


@np.errstate(all="ignore")
def problem_of(channel: Channel, dataset: Dataset | None = None) -> Problem:
    """Return the problem of a plain fit."""
    return _joined([(channel, _prepare(channel, dataset or _read_dataset(channel)))])


@np.errstate(all="ignore")
def _joined(
    channels: Sequence[tuple[Channel, PreparedChannel]],
    sharing: Sharing | None = None,
    tie: Any = None,
    overall: tuple[Any, Any, Any, Any] = (None,) * 4,
) -> Problem:
    """`overall` holds the start, fix, limits and constraints that are not a channel's own."""
    prepared = [each for _, each in channels]
    prepared = _with_names(prepared, sharing) if sharing else prepared
    prepared = _with_ties(prepared, [given.constants for given, _ in channels], tie)
    choices = Choices()
    for (given, _), each in zip(channels, prepared, strict=True):
        own = Choices()
        own.add(
            lambda name, each=each: [each.name_in_fit(each.model.parameter_name(name))],  # type: ignore[misc]
            *(given.start, given.fix, given.limits, given.constraints),
        )
        choices.join(own)
    choices.add(lambda name: parameters_meant(prepared, name), *overall)
    parameters = _parameters(prepared, choices)
    for each in prepared:
        each.model.check_fixed(each.by_own_names(parameters.fixed))
    prepared = [_suited(each, parameters) for each in prepared]
    prepared = [dataclasses.replace(each, doubts=tuple(each.model.check(each.dataset))) for each in prepared]
    doubts = sharing.diagnostics if sharing else ()
    return without_empty_channels(Problem(with_centring(prepared, parameters), parameters, doubts))


def check_shift(channel: Channel, estimator: str) -> None:
    if channel.shift is not None and estimator != "shifted":
        raise InputError(f"a shift belongs to the estimator 'shifted', not to {estimator!r}")


def problem_of_channels(
    channels: Mapping[str, Channel], shared: Any, separate: Any, tie: Any, overall: tuple[Any, Any, Any, Any]
) -> Problem:
    """Return the problem of `fit_together`, whose arguments these are."""
    if not (isinstance(channels, Mapping) and channels):
        raise InputError(f"fit_together takes a dictionary of channels by their names, not {channels!r:.80}")
    prepared = []
    for name, channel in channels.items():
        if not isinstance(channel, Channel) or str(name) == "":
            raise InputError(f"each channel must be a Channel with a name, but {name!r} is {channel!r:.80}")
        with within(f"channel {name!r}"):
            prepared.append((channel, _prepare(channel, _read_dataset(channel), str(name))))
            check_shift(channel, prepared[-1][1].estimator.name)
    return _joined(prepared, sharing_of([each for _, each in prepared], shared, separate), tie, overall)


def _with_names(channels: list[PreparedChannel], sharing: Sharing) -> list[PreparedChannel]:
    named = []
    for each, shared in zip(channels, sharing.names, strict=True):
        names = {own: shared.get(own, f"{each.name}.{own}") for own in each.model.parameters}
        named.append(
            dataclasses.replace(each, names={own: full for own, full in names.items() if own != full})
        )
    own = [each.names[name] for each in named for name in each.names if each.has_own(name)]
    if len(set(own)) < len(own) or set(own) & {name for each in sharing.names for name in each.values()}:
        raise InputError("two parameters would get the same name: rename a channel whose name holds a dot")
    return named


def _with_ties(channels: list[PreparedChannel], constants: list[Any], given: Any) -> list[PreparedChannel]:
    functions = by_parameter(
        given, "tie", lambda name: parameters_meant(channels, name), lambda tie, name, _: parse_tie(tie, name)
    )
    if not functions:
        return channels
    numbers = [by_parameter(each, "constants", lambda name: [name], finite_number) for each in constants]
    described = {name for each in numbers for name in each}
    bare = {name for each in channels for name in each.model.parameters}
    every = {name for each in channels for name in each.names_in_fit}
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


def _parameters(channels: list[PreparedChannel], choices: Choices) -> Parameters:
    """Return the user's choices, merged over the models' own."""
    tied = {each.name_in_fit(name) for each in channels for name in each.ties}
    names = tuple(dict.fromkeys(name for each in channels for name in each.names_in_fit if name not in tied))
    for name in sorted(tied & {*choices.fix, *choices.limits}):
        raise InputError(f"{name} is tied to other parameters: fix or limit those instead")

    def of_models(field: str) -> dict[str, Any]:
        pairs = (
            (each.name_in_fit(name), value)
            for each in channels
            for name, value in getattr(each.model, field).items()
        )
        return {name: value for name, value in pairs if name not in tied}

    freed = {each.name_in_fit(name) for each in channels for name in each.model.freed_by_start}
    freed &= {*choices.start, *choices.limits, *choices.constraints}
    start = {name: value for name, value in choices.start.items() if name not in tied}
    fixed = {name: start.get(name, value) for name, value in of_models("fixed").items() if name not in freed}
    fixed |= choices.fix
    limits = of_models("limits") | choices.limits
    for name, value in (start | choices.fix).items():
        low, high = limits.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            raise InputError(f"{name} = {value:g} is outside its limits, {low:g} to {high:g}")
    for name in sorted({*fixed} & {*choices.constraints}):
        raise InputError(f"{name} is fixed, so it cannot be constrained too")
    start = of_models("start") | start
    domains = {name: ends for name, ends in of_models("domains").items() if name not in fixed}
    limits = _closed(limits, domains, start)
    start = {name: value for name, value in start.items() if name not in domains or value >= limits[name][0]}
    return Parameters(names, start, fixed, limits, choices.constraints)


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


def _suited(channel: PreparedChannel, parameters: Parameters) -> PreparedChannel:
    model: Model = channel.model
    if isinstance(model, UsersFunction):
        known, names = parameters.known, [channel.name_in_fit(name) for name in model.parameters]
        # An amplitude that starts at zero would hide its part of the function.
        values = [
            parameters.fixed.get(name, parameters.clipped(name, known.get(name, 1) or 1e-3)) for name in names
        ]
        ends = [
            (own, own) if name in known else parameters.bounds(name)
            for name, own in zip(names, values, strict=True)
        ]
        model = model.suited_to(
            channel.dataset.fit_bins, np.array(values, float), Limits(*np.transpose(ends))
        )
        if channel.integration.nodes > 1 and not model.is_smooth:
            raise InputError(
                f"{model.name} cannot be integrated: its value at a point depends on the other points"
            )
    return dataclasses.replace(channel, model=model)
