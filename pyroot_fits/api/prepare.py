"""Read the user's channels into a `Problem`: their data, their models and their parameters."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support.limits import Limits
from ..data.bins import FitBins
from ..data.dataset import SWITCHES, Dataset, GivenData, select_bins
from ..data.histogram import Histogram
from ..errors import InputError, within
from ..estimators.catalogue import asks_for_signed_data, bin_rule, find_estimator
from ..fitting.parameters import Parameters
from ..fitting.problem import Integration, PreparedChannel, Problem, over_bins, with_centring
from ..models.model import Constant, Model
from ..reading.contents import check_not_values
from ..reading.dataset import parse_selection, read_dataset
from ..reading.functions import UsersFunction
from ..reading.inputs import load_inputs
from ..reading.models import resolve_model
from .channel import Channel
from .groups import Sharing, parameters_meant, parse_labels, sharing_of, with_names
from .parameters import Choices, parameters_of, resolver, tie_arguments, with_ties

_FIRST_NODES = {1: 4, 2: 3, 3: 2}  # by the number of axes

_MANY_ENTRIES = 100


def _dataset_of(channel: Channel) -> Dataset:
    data, reference, total, notes = load_inputs(
        channel.data,
        **{name: getattr(channel, name) for name in ("reference", "total", "points", "errors", "columns")},
        **{name: getattr(channel, name) for name in ("select", "project", "rebin")},
        dimensions=functools.cache(lambda: _own_dimensions(channel)),
    )
    selection = parse_selection(channel.range, channel.exclude, data.dimensions)
    said: dict[str, Any] = {name: bool(getattr(channel, name)) for name in SWITCHES}
    said.update(signed=asks_for_signed_data(channel.estimator), input_notes=notes)
    if isinstance(data, Histogram) and data.variances is not None and not said["signed"]:
        check_not_values(data, np.flatnonzero(select_bins(data, *selection)))
    return read_dataset(GivenData(data, reference, total, *selection, **said))


def _own_dimensions(channel: Channel) -> int | None:
    """Return the model's dimensions, or None if it adapts. They tell a table from a 2D histogram."""
    model = resolve_model(channel.model, None, _named_in(channel))
    is_wide = isinstance(channel.data, np.ndarray) and channel.data.shape[-1] > 3
    adapts = isinstance(model, Constant) or (isinstance(model, UsersFunction) and is_wide)
    return None if adapts else model.dimensions


def _named_in(channel: Channel) -> list[str]:
    choices = (channel.start, channel.fix, channel.limits, channel.constraints)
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
    if (channel.integrate or channel.density) and not dataset.has_bins:
        option = "integrate" if channel.integrate else "density"
        raise InputError(f"`{option}` needs the widths of the bins, and these points have none")
    model = resolve_model(channel.model, dataset.dimensions, _named_in(channel)).on_bins(dataset.data)
    nodes = _FIRST_NODES[dataset.dimensions] if channel.density or channel.integrate else 1
    integration = over_bins(dataset, nodes, bool(channel.density)) if nodes > 1 else Integration()
    method = estimator, integration, channel.empty_bins, channel.shift
    return PreparedChannel(dataset, model, *method, name, labels=parse_labels(channel.labels))


@np.errstate(all="ignore")
def problem_of(channel: Channel, dataset: Dataset | None = None) -> Problem:
    """Return the problem of a plain fit."""
    return _joined([(channel, _prepare(channel, dataset or _dataset_of(channel)))])


@np.errstate(all="ignore")
def _joined(
    channels: Sequence[tuple[Channel, PreparedChannel]],
    sharing: Sharing | None = None,
    tie: Any = None,
    overall: tuple[Any, Any, Any, Any] = (None,) * 4,
) -> Problem:
    """Join channels into a problem. `overall` holds the choices that are not a channel's own."""
    prepared = [channel for _, channel in channels]
    prepared = with_names(prepared, sharing) if sharing else prepared
    if tie is not None or any(given.tie is not None for given, _ in channels):
        prepared = with_ties(prepared, [given for given, _ in channels], tie)
    choices = Choices(shared=sharing.asked_for if sharing else ())
    for (given, _), channel in zip(channels, prepared, strict=True):
        own = Choices()
        own.add(resolver(channel), given.start, given.fix, given.limits, given.constraints)
        choices.join(own)
    choices.add(lambda name: parameters_meant(prepared, name), *overall)
    parameters = parameters_of(prepared, choices)
    for channel in prepared:
        _check_values(channel, parameters)
    prepared = [_suited(channel, parameters) for channel in prepared]
    prepared = [
        dataclasses.replace(channel, doubts=tuple(channel.model.check(channel.dataset)))
        for channel in prepared
    ]
    doubts = sharing.diagnostics if sharing else ()
    return without_empty_channels(Problem(with_centring(prepared, parameters), parameters, doubts))


def check_shift(channel: Channel, estimator: str) -> None:
    if channel.shift is not None and estimator != "shifted":
        raise InputError(f"a shift belongs to the estimator 'shifted', not to {estimator!r}")


def problem_of_channels(
    channels: Mapping[str, Channel],
    shared: Any,
    separate: Any,
    tie: Any = None,
    overall: tuple[Any, Any, Any, Any] = (None,) * 4,
    rest_by: tuple[str, ...] = (),
) -> Problem:
    """Return the problem of `fit_together`, whose arguments these are. `rest_by` is that of `sharing_of`."""
    if not (isinstance(channels, Mapping) and channels):
        raise InputError(f"fit_together takes a dictionary of channels by their names, not {channels!r:.80}")
    prepared = []
    for name, channel in channels.items():
        if not isinstance(channel, Channel) or str(name) == "":
            raise InputError(f"each channel must be a Channel with a name, but {name!r} is {channel!r:.80}")
        with within(f"channel {name!r}"):
            prepared.append((channel, _prepare(channel, _dataset_of(channel), str(name))))
            check_shift(channel, prepared[-1][1].estimator.name)
    of_ties = tie_arguments(tie, *(channel.tie for channel in channels.values()))
    sharing = sharing_of([channel for _, channel in prepared], shared, separate, of_ties, rest_by)
    return _joined(prepared, sharing, tie, overall)


def _check_values(channel: PreparedChannel, parameters: Parameters) -> None:
    """Refuse fixed values, and limits beyond the model's domain, if the model cannot take them."""
    channel.model.check_fixed(channel.by_own_names(parameters.fixed))
    limits = channel.by_own_names(parameters.limits)
    for name, (lowest, highest) in channel.model.domains.items():
        for end in (end for end in limits.get(name, ()) if not lowest <= end <= highest):
            with within(f"the limits of {channel.name_in_fit(name)}"):
                channel.model.check_fixed({name: end})


def _suited(channel: PreparedChannel, parameters: Parameters) -> PreparedChannel:
    """Return the channel with a Python function tried on its bins, at values that the fit may take."""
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


# Channels without entries, which say something or nothing as their own parameters allow


def without_empty_channels(problem: Problem) -> Problem:
    """Leave out the channels that say nothing. Refuse an empty one whose own parameters cannot be fitted."""
    bins = [channel.dataset.fit_bins for channel in problem.channels]
    empty = [channel for channel in problem.channels if channel.dataset.fit_bins.empty_source()]
    if not empty:
        return problem
    silent = silent_channels(problem, bins)
    for channel in empty:
        is_hopeless = len(problem.determined_by(channel)) > 1 or _is_empty_by_mistake(channel, bins)
        if len(empty) == len(bins) or (is_hopeless and channel.name not in silent):
            source = channel.dataset.fit_bins.empty_source()
            place = f"channel {channel.name!r}: " if channel.name else ""
            raise InputError(
                f"{place}every bin of the {source} in the fit range is empty: there is nothing to fit"
            )
    return problem.without(silent)


def silent_channels(problem: Problem, every_bins: Sequence[FitBins]) -> list[str]:
    """Return the channels whose bins say nothing: they have no entries, or a free level takes that up."""
    return [
        channel.name
        for channel, bins in zip(problem.channels, every_bins, strict=False)
        if not bins.is_extensive
        and bins.empty_source()
        and (not len(bins.informative()) or _has_own_level(problem, channel))
    ]


def _has_own_level(problem: Problem, channel: PreparedChannel) -> bool:
    """Tell whether the model is proportional to a free parameter that no other channel has."""
    some = channel.dataset.fit_bins.thinned(20)
    values = dict.fromkeys(problem.parameters.names, 0.7) | dict(problem.parameters.fixed)
    curve = channel.predict(values, some)
    own = map(channel.name_in_fit, problem.determined_by(channel))
    return any(np.allclose(channel.predict(values | {name: 1.4}, some), 2 * curve, 1e-9, 0) for name in own)


def _is_empty_by_mistake(channel: PreparedChannel, every_bins: Sequence[FitBins]) -> bool:
    """Tell whether one side of a ratio is empty, though the other channels' A/B would give it many."""
    own = channel.dataset.fit_bins
    others = [bins for bins in every_bins if bins.kind == own.kind and not bins.empty_source()]
    if not channel.dataset.is_ratio or not others:
        return False
    sides = np.array([side.sum() for side in own.observed])
    usual = np.sum([[side.sum() for side in bins.observed] for bins in others], axis=0)
    return bool(sides.max() * usual[sides.argmin()] / usual[sides.argmax()] > _MANY_ENTRIES)
