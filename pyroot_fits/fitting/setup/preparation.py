"""The user's channels become a `Problem` here: data are read, models checked, and parameters named."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ...data.dataset import Dataset, parse_selection
from ...data.histogram import Histogram, has_equal_widths
from ...data.kinds.counted_bins import EmptyDataError
from ...data.loading import load_inputs
from ...data.weights import is_divided_by_widths
from ...diagnostic import Diagnostic
from ...errors import InputError, unknown_name
from ...estimators.catalogue import bin_rule, find_estimator
from ...models.catalogue import resolve_model
from ...models.function import PythonFunction
from ...models.model import Constant, Model
from ..channel import Channel
from .centred_models import with_centring
from .parameters import Choices, Parameters, by_parameter, finite_number
from .prediction import Integration
from .problem import PreparedChannel, Problem
from .ties import Tie, parse_tie

_FIRST_NODES = {1: 4, 2: 3, 3: 2}  # by the number of axes


def _read_dataset(channel: Channel) -> Dataset:
    data, reference, total, notes = load_inputs(
        channel.data,
        **{name: getattr(channel, name) for name in ("reference", "total", "points", "errors")},
        **{name: getattr(channel, name) for name in ("select", "project", "rebin")},
        dimensions=functools.cache(lambda: _own_dimensions(channel)),
    )
    selection = parse_selection(channel.range, channel.exclude, data.dimensions)
    return Dataset(data, reference, *selection, total=total, same_pairs=bool(channel.same_pairs), notes=notes)


def _own_dimensions(channel: Channel) -> int | None:
    """Return the model's dimensions, or None if it adapts. They tell a table from a 2D histogram."""
    model = resolve_model(channel.model, None, _named_in(channel))
    is_wide = isinstance(channel.data, np.ndarray) and channel.data.shape[-1] > 3
    adapts = isinstance(model, Constant) or (isinstance(model, PythonFunction) and is_wide)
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
    shared: Collection[str] = (),
    tie: Any = None,
    overall: tuple[Any, Any, Any, Any] = (None,) * 4,
) -> Problem:
    """`overall` holds the start, fix, limits and constraints that are not a channel's own."""
    prepared = _with_names([each for _, each in channels], shared)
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
    prepared = [_suited(each, parameters) for each in prepared]
    diagnostics = tuple(found.about(each.name) for each in prepared for found in _diagnostics(each))
    return Problem(with_centring(prepared, parameters), parameters, diagnostics)


def check_shift(channel: Channel, estimator: str) -> None:
    if channel.shift is not None and estimator != "shifted":
        raise InputError(f"a shift belongs to the estimator 'shifted', not to {estimator!r}")


def problem_of_channels(
    channels: Mapping[str, Channel], shared: Any, separate: Any, tie: Any, overall: tuple[Any, Any, Any, Any]
) -> Problem:
    """Return the problem of `fit_together`, whose arguments these are."""
    if not (isinstance(channels, Mapping) and channels):
        raise InputError(f"fit_together takes a dictionary of channels by their names, not {channels!r:.80}")
    prepared, empty = [], []
    for name, channel in channels.items():
        if not isinstance(channel, Channel) or str(name) == "":
            raise InputError(f"each channel must be a Channel with a name, but {name!r} is {channel!r:.80}")
        try:
            prepared.append((channel, _prepare(channel, _read_dataset(channel), str(name))))
            check_shift(channel, prepared[-1][1].estimator.name)
        except EmptyDataError as error:
            empty.append((str(name), channel, error))
        except InputError as error:
            raise InputError(f"channel {name!r}: {error}") from error
    names = dict.fromkeys(name for _, each in prepared for name in each.model.parameters)
    common = _shared_names(names, shared, separate)
    for name, channel, cause in empty:
        # With a free level of its own, an empty ratio says nothing about the rest. Any other does.
        if not (prepared and channel.reference is not None and {"norm", "constant"} & {*names} - {*common}):
            raise InputError(f"channel {name!r}: {cause}")
    problem = _joined(prepared, common, tie, overall)
    message = "this channel is empty in its data or its reference, and was left out"
    left_out = tuple(Diagnostic("empty-channel", message, (name,)) for name, _, _ in empty)
    return dataclasses.replace(problem, diagnostics=left_out + problem.diagnostics)


def _shared_names(names: Collection[str], shared: Any, separate: Any) -> list[str]:
    if shared is not None and separate is not None:
        raise InputError("give the parameters that are `shared`, or those that are `separate`, not both")
    given = separate if shared is None else shared
    if not isinstance(given, Collection | None):
        raise InputError(f"`shared` and `separate` are lists of parameters' names, not {given!r}")
    listed = [given] if isinstance(given, str) else list(given or ())
    for name in listed:
        if name not in names and names:
            raise unknown_name("parameter of these channels:", str(name), names)
    return listed if separate is None else [name for name in names if name not in listed]


def parameters_meant(channels: Sequence[PreparedChannel], name: str) -> list[str]:
    """Return one channel's parameter, as "low.radius"; or a bare name's in every channel that has it."""
    every = list(dict.fromkeys(full for each in channels for full in _all_names(each)))
    meant = [each.name_in_fit(name) for each in channels if name in each.model.parameters]
    if meant or name in every:
        return list(dict.fromkeys(meant or [name]))
    for each in channels:
        if not each.name or str(name).startswith(f"{each.name}."):
            return [each.name_in_fit(each.model.parameter_name(str(name).removeprefix(f"{each.name}.")))]
    for each in channels:  # p0, p1, … stand for any model's by position
        positions = {f"p{index}": own for index, own in enumerate(each.model.parameters)}
        meant += [each.name_in_fit(positions[name])] if name in positions else []
    if not meant:
        bare = [own for each in channels for own in each.model.parameters]
        raise unknown_name("parameter", str(name), dict.fromkeys([*bare, *every]))
    return list(dict.fromkeys(meant))


def _all_names(channel: PreparedChannel) -> list[str]:
    inputs = [name for tie in channel.ties.values() for name in tie.inputs.values()]
    return [*inputs, *map(channel.name_in_fit, channel.model.parameters)]


def _with_names(channels: list[PreparedChannel], shared: Collection[str]) -> list[PreparedChannel]:
    named = [
        dataclasses.replace(
            each, names={n: f"{each.name}.{n}" for n in each.model.parameters if n not in shared}
        )
        for each in channels
        if each.name
    ]
    own = [name for each in named for name in each.names.values()]
    if len(set(own)) < len(own) or set(own) & set(shared):
        raise InputError("two parameters would get the same name: rename a channel whose name holds a dot")
    return named or channels


def _with_ties(channels: list[PreparedChannel], constants: list[Any], given: Any) -> list[PreparedChannel]:
    functions = by_parameter(
        given, "tie", lambda name: parameters_meant(channels, name), lambda tie, name, _: parse_tie(tie, name)
    )
    if not functions:
        return channels
    numbers = [by_parameter(each, "constants", lambda name: [name], finite_number) for each in constants]
    described = {name for each in numbers for name in each}
    bare = {name for each in channels for name in each.model.parameters}
    every = {name for each in channels for name in _all_names(each)}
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
            if full == parameter and set(arguments) & (described | set(channel.names)):
                raise InputError(f"{full} is shared, so its tie cannot use what differs between channels")
            ties[parameter] = Tie(function, inputs, {name: own[name] for name in arguments if name in own})
        tied.append(dataclasses.replace(channel, ties=ties))
    return tied


def _parameters(channels: list[PreparedChannel], choices: Choices) -> Parameters:
    """Return the user's choices, merged over the models' own."""
    tied = {each.name_in_fit(name) for each in channels for name in each.ties}
    names = tuple(dict.fromkeys(name for each in channels for name in _all_names(each) if name not in tied))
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
    return Parameters(names, of_models("start") | start, fixed, limits, choices.constraints)


def _suited(channel: PreparedChannel, parameters: Parameters) -> PreparedChannel:
    model: Model = channel.model
    if isinstance(model, PythonFunction):
        known, names = parameters.known, [channel.name_in_fit(name) for name in model.parameters]
        # An amplitude that starts at zero would hide its part of the function.
        values = [
            parameters.fixed.get(name, parameters.clipped(name, known.get(name, 1) or 1e-3)) for name in names
        ]
        model = model.suited_to(channel.dataset.fit_bins, np.array(values, float))
        if channel.integration.nodes > 1 and not model.is_smooth:
            raise InputError(
                f"{model.name} cannot be integrated: its value at a point depends on the other points"
            )
    return dataclasses.replace(channel, model=model)


def _is_per_unit(dataset: Dataset) -> bool:
    bins = dataset.fit_bins
    return isinstance(dataset.data, Histogram) and is_divided_by_widths(
        dataset.data, bins.indices, 1 / bins.scale
    )


def _diagnostics(channel: PreparedChannel) -> list[Diagnostic]:
    """Return what the user must know about a channel before it is fitted."""
    dataset = channel.dataset
    found = [*(Diagnostic("input", note) for note in dataset.notes), *channel.model.check(dataset)]
    if not dataset.fit_bins.is_extensive or all(map(has_equal_widths, dataset.edges)):
        return found
    if channel.integration.density and _is_per_unit(dataset):
        message = "the contents seem to be divided by the bins' widths already: if so, leave out `density`"
        found.append(Diagnostic("bin-widths", message))
    if not channel.integration.density and not _is_per_unit(dataset):
        message = (
            "the bins have unequal widths, but the model gives each bin's content: "
            "if the contents are counts and the model is counts per unit x, use `density` (--density)"
        )
        found.append(Diagnostic("bin-widths", message))
    return found
