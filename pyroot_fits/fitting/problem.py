"""`Problem`, everything that defines one fit: its prepared channels, and their parameters.

The minimiser sees *working* values. They are the reported ones, except in a polynomial on an axis far from
zero, which is rewritten around the axis's centre.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.tables import count_of
from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..data.entries import Entries, gauss_legendre
from ..data.histogram import has_equal_widths
from ..data.points import Points
from ..diagnostic import Diagnostic
from ..errors import InputError, unknown_name
from ..estimators.catalogue import POINTS, SIGNED, Estimator, bin_rule, estimator_names, find_estimator
from ..models.formula import Centred, FormulaModel
from ..models.model import Coordinates, Curve, Derivatives, Model, Values
from .parameters import Identity, LinkedModel, Parameters, Tie

_POINTS_AT_ONCE = 2**15


@dataclass(frozen=True)
class Integration:
    """The mean of a model over `nodes` Gauss–Legendre points on each axis of a bin; one node is its centre.

    The mean is weighted by the `entries`, if there are any. A `density` is multiplied by the bin's volume.
    """

    nodes: int = 1
    density: bool = False
    entries: Entries | None = None


def over_bins(dataset: Dataset, nodes: int, density: bool = False) -> Integration:
    """Return the integration of some data, with at least so many nodes."""
    entries = dataset.entries
    return Integration(
        entries.least_nodes(dataset.fit_bins.indices, nodes) if entries else nodes, density, entries
    )


@functools.cache
def _rule(nodes: int, dimensions: int) -> tuple[Array, Array]:
    """Return offsets from the centre, in widths, with one column for each axis; and weights that sum to 1."""
    offsets, weights = gauss_legendre(nodes)
    return (
        np.array(list(itertools.product(offsets, repeat=dimensions))),
        np.prod(list(itertools.product(weights, repeat=dimensions)), axis=1),
    )


class Predictor:
    """A model bound to some bins. Its results may be reused from call to call."""

    def __init__(self, model: Model, fit_bins: FitBins, integration: Integration) -> None:
        self._model, self._fit_bins, self._entries = model, fit_bins, integration.entries
        self._nodes = integration.nodes if model.is_smooth else 1
        scale = fit_bins.scale * np.prod(fit_bins.widths(), axis=0) if integration.density else fit_bins.scale
        self._scale = None if isinstance(scale, float) and scale == 1 else scale
        self._is_plain = self._nodes == 1 and self._scale is None

    def _points(self) -> Coordinates:
        if self._nodes == 1:
            return self._fit_bins.centres()
        offsets, _ = _rule(self._nodes, self._fit_bins.places.dimensions)
        middles, places = self._fit_bins.centres(), self._fit_bins.places
        if isinstance(places, Points) and places.offsets:
            middles = tuple(
                x + own[self._fit_bins.indices] for x, own in zip(middles, places.offsets, strict=True)
            )
        axes = zip(middles, self._fit_bins.widths(), offsets.T, strict=True)
        return tuple((centre + np.outer(offset, width)).ravel() for centre, width, offset in axes)

    @functools.cached_property
    def _weights(self) -> Array:
        """The weight of each node in each bin."""
        if self._entries:
            return self._entries.weights(self._fit_bins.indices, self._nodes)
        return _rule(self._nodes, self._fit_bins.places.dimensions)[1][:, None]

    def _in_bins(self, at_points: Array) -> Array:
        if self._nodes > 1:
            by_node = at_points.reshape(*at_points.shape[:-1], len(self._weights), -1)
            at_points = np.einsum("nb,...nb->...b", self._weights, by_node)
        return at_points if self._scale is None else at_points * self._scale

    @functools.cached_property
    def predict(self) -> Curve:
        curve, in_bins = self._model.bind(self._points()), self._in_bins
        return curve if self._is_plain else lambda values: in_bins(curve(values))

    @functools.cached_property
    def differentiate(self) -> Derivatives | None:
        """Return the function for the prediction's exact derivatives, or None if the model has none."""
        derivatives, in_bins = self._model.bind_derivatives(self._points()), self._in_bins
        if derivatives is None or self._is_plain:
            return derivatives

        def integrated(values: Array) -> tuple[Array, Array]:
            at_points, slopes = derivatives(values)
            return in_bins(at_points), in_bins(slopes)

        return integrated


class Notation(NamedTuple):
    """How a parameter is written: its name in its model, its symbol, its unit, and its channel or group."""

    name: str
    symbol: str = ""
    unit: str = ""
    channel: str = ""
    group: str = ""


@dataclass(frozen=True, eq=False)
class PreparedChannel:
    """A `Channel` whose data are read, and whose model and estimator are checked against them.

    The only channel of a plain fit has the name "". `names` gives the fit's name for each of the model's
    parameters, where it differs.
    """

    dataset: Dataset
    model: Model
    estimator: Estimator
    integration: Integration = field(default_factory=Integration)
    empty_bins: str = "keep"
    shift: float | None = None
    name: str = ""
    names: Mapping[str, str] = field(default_factory=dict)
    ties: Mapping[str, Tie] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    centred: Centred | None = None
    doubts: tuple[Diagnostic, ...] = ()  # those of its model about its data
    has_rough_integrals: bool = False  # the most nodes in a bin were not enough

    def name_in_fit(self, parameter: str) -> str:
        return self.names.get(parameter, parameter)

    @functools.cached_property
    def own_names(self) -> dict[str, str]:
        """The fit's name for each parameter of the model, and for each argument of its ties."""
        of_ties = {name: source for tie in self.ties.values() for name, source in tie.inputs.items()}
        return of_ties | {name: self.name_in_fit(name) for name in self.model.parameters}

    def meant_by(self, name: str) -> str:
        """Return the fit's name for one of `own_names`, or for a parameter's position."""
        return self.own_names.get(name) or self.name_in_fit(self.model.parameter_name(name))

    def group_of(self, parameter: str) -> str:
        """Return the group of channels that share one of `own_names`, unless that is all or only this one."""
        full = self.own_names[parameter]
        return full.rpartition(".")[0] if full != parameter and not self.has_own(parameter) else ""

    def has_own(self, parameter: str) -> bool:
        """Tell whether a parameter of the model is this channel's own, and not shared."""
        return self.name_in_fit(parameter) == f"{self.name}.{parameter}"

    @property
    def names_in_fit(self) -> list[str]:
        """The fit's names of all that the model depends on, the ties' parameters first."""
        inputs = [name for tie in self.ties.values() for name in tie.parameters]
        return [*inputs, *map(self.name_in_fit, self.model.parameters)]

    def by_own_names(self, by_names_in_fit: Mapping[str, Any]) -> dict[str, Any]:
        pairs = ((name, self.name_in_fit(name)) for name in self.model.parameters)
        return {name: by_names_in_fit[full] for name, full in pairs if full in by_names_in_fit}

    @property
    def has_yields(self) -> bool:
        """Whether the sum of the model over the bins is a number of entries."""
        dataset = self.dataset
        are_counts = dataset.fit_bins.is_extensive and dataset.has_bins and not self.model.norm_parameter
        return are_counts and not self.may_hide_division

    @property
    def may_hide_division(self) -> bool:
        """Whether these are signed contents in unequal bins, which do not show if they are per unit x."""
        dataset = self.dataset
        is_known = self.integration.density or dataset.is_per_unit_width
        return dataset.kind == SIGNED and not (is_known or all(map(has_equal_widths, dataset.edges)))

    @property
    def working_model(self) -> Model:
        return self.centred.model if self.centred else self.model

    @functools.cached_property
    def linked(self) -> LinkedModel:
        """The working model as a function of the fit's parameters."""
        return LinkedModel(self.working_model, self.names, self.ties)

    def linked_term(self, label: str) -> LinkedModel:
        """Return one term of the working model, as a function of the fit's parameters."""
        terms = self.working_model.summands()
        if label not in terms:
            raise unknown_name(f"term of {self.model.name}:", label, terms)
        return LinkedModel(terms[label], self.names, self.ties)

    @np.errstate(all="ignore")
    def predict(self, values: Values, fit_bins: FitBins | None = None) -> Array:
        """Return the prediction for each bin, in effective counts, from the fit's working values."""
        bins = self.dataset.fit_bins if fit_bins is None else fit_bins
        own = self.linked.array_of(values)
        size = max(_POINTS_AT_ONCE // self.integration.nodes**self.dataset.dimensions, 64)
        result = np.empty(len(bins))
        for rows in (slice(start, start + size) for start in range(0, len(bins), size)):
            result[rows] = Predictor(self.linked, bins.take(rows), self.integration).predict(own)
        return result

    def diagnostic(self, code: str, message: str, **subject: str) -> Diagnostic:
        return Diagnostic(code, message, (), **subject).about(self.name)

    def labelled(self, message: str) -> str:
        return f"{self.name}: {message}" if self.name else message


@dataclass(frozen=True, eq=False)
class Problem:
    """The channels and parameters of a fit."""

    channels: tuple[PreparedChannel, ...]
    parameters: Parameters
    doubts: tuple[Diagnostic, ...] = ()  # about what the channels share
    left_out: tuple[str, ...] = ()  # the channels that were empty
    has_dropped_starts: bool = False  # the given start values led nowhere

    @property
    def is_plain(self) -> bool:
        return not self.channels[0].name

    @property
    def needs_scatter(self) -> bool:
        """Whether some points have no errors, and so take them from their scatter."""
        return any(channel.dataset.scatter for channel in self.channels)

    def only_channel(self, purpose: str) -> PreparedChannel:
        if len(self.channels) > 1:
            raise InputError(f"{purpose} needs one channel: take it from `channels[name]` of the result")
        return self.channels[0]

    @functools.cached_property
    def ties(self) -> dict[str, Tie]:
        return {
            channel.name_in_fit(name): tie for channel in self.channels for name, tie in channel.ties.items()
        }

    @functools.cached_property
    def measurements(self) -> tuple[PreparedChannel, ...]:
        """Return the channels, and then each constraint as one point that measures its parameter."""
        return self.channels + tuple(
            PreparedChannel(
                Dataset.of_points(Points([0], [centre], width)),
                Identity(name),
                find_estimator(None, POINTS),
                name=f"the constraint on {name}",
                ties={name: self.ties[name]} if name in self.ties else {},
            )
            for name, (centre, width) in self.parameters.constraints.items()
        )

    @functools.cached_property
    def reported_names(self) -> tuple[str, ...]:
        """Return the parameters, with the tied ones among them: the common ones, by group, by channel."""
        own = [channel.name_in_fit(name) for channel in self.channels for name in channel.model.parameters]
        uses = collections.Counter(own)
        common = [name for name in self.parameters.names if uses[name] != 1]
        groups: dict[str, list[str]] = {}
        for channel in self.channels:
            for name, full in channel.own_names.items():
                if channel.labels and (group := channel.group_of(name)):
                    groups.setdefault(group, []).append(full)
        grouped = dict.fromkeys(name for names in groups.values() for name in names)
        return tuple(dict.fromkeys([*(name for name in common if name not in grouped), *grouped, *own]))

    @functools.cached_property
    def notations(self) -> dict[str, Notation]:
        """Return how figures write each of `reported_names`."""
        found = {name: Notation(name) for name in self.reported_names}
        for channel in self.channels:
            for name, full in channel.own_names.items():
                symbol, unit = channel.model.symbols.get(name, ("", ""))
                if found[full].symbol or (name == full and name not in channel.model.parameters):
                    continue
                if channel.has_own(name):
                    found[full] = Notation(name, symbol, unit, channel.name)
                else:
                    group = channel.group_of(name) if channel.labels else ""
                    found[full] = Notation(full.removeprefix(f"{group}."), symbol, unit, group=group)
        return found

    @functools.cached_property
    def even_parameters(self) -> set[str]:
        """Return the parameters whose sign has no effect in any channel, and no meaning to the user."""
        even: set[str] = set()
        odd = {*self.parameters.limits, *self.parameters.constraints}
        odd.update(name for tie in self.ties.values() for name in tie.parameters)
        for channel in self.channels:
            for name in channel.model.parameters:
                (even if name in channel.model.even_parameters else odd).add(channel.name_in_fit(name))
        return even - odd

    def determined_by(self, channel: PreparedChannel) -> dict[str, tuple[float, float]]:
        """Return the limits of the free parameters that only this channel depends on, by its own names."""
        elsewhere = {*self.parameters.constraints}
        elsewhere.update(name for tie in self.ties.values() for name in tie.parameters)
        for other in self.channels:
            if other.name != channel.name:
                elsewhere.update(map(other.name_in_fit, other.model.parameters))
        alone = (name for name in self.parameters.free_names if name not in elsewhere)
        return channel.by_own_names({name: self.parameters.bounds(name) for name in alone})

    def has_several_minima(self, channel: PreparedChannel) -> bool:
        fixed = channel.by_own_names(self.parameters.fixed)
        return channel.model.has_several_minima({*channel.model.parameters} - {*fixed})

    def is_plausible(self, working: Array) -> bool:
        values = self.report(working)
        return all(
            channel.model.is_plausible(channel.by_own_names(values), channel.dataset.fit_bins)
            for channel in self.channels
        )

    def without(self, names: Collection[str]) -> Problem:
        """Return the problem without some channels, and without the parameters that only they have."""
        channels = tuple(channel for channel in self.channels if channel.name not in names)
        used = {name for channel in channels for name in channel.names_in_fit}
        old = self.parameters

        def kept(choices: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in choices.items() if name in used}

        parameters = Parameters(
            tuple(name for name in old.names if name in used),
            *map(kept, (old.start, old.fixed, old.limits, old.constraints)),
        )
        return dataclasses.replace(self, channels=channels, parameters=parameters, left_out=tuple(names))

    def named(self, working: Array) -> dict[str, float]:
        return dict(zip(self.parameters.names, working.tolist(), strict=True))

    @property
    def is_centred(self) -> bool:
        return any(channel.centred for channel in self.channels)

    def uncentred(self) -> Problem:
        """Return the problem whose working values are the reported ones."""
        return dataclasses.replace(
            self, channels=tuple(dataclasses.replace(channel, centred=None) for channel in self.channels)
        )

    @functools.cached_property
    def _to_reported(self) -> Array:
        """The matrix from the working values of all parameters to the reported ones."""
        matrix, positions = np.eye(len(self.parameters.names)), self.parameters.positions
        for channel in self.channels:
            if channel.centred:
                places = [positions.get(channel.name_in_fit(name), -1) for name in channel.model.parameters]
                own = np.flatnonzero(np.array(places) >= 0)
                where: Indices = np.array(places)[own]
                matrix[np.ix_(where, where)] = channel.centred.to_reported[np.ix_(own, own)]
        return matrix

    def reported_from(self, name: str) -> dict[str, float]:
        """Return the working values whose weighted sum is a reported one, with their weights."""
        if not self.is_centred or name in self.parameters.fixed:
            return {name: 1.0}
        row = self._to_reported[self.parameters.positions[name]].tolist()
        return {own: weight for own, weight in zip(self.parameters.names, row, strict=True) if weight}

    @functools.cached_property
    def jacobian(self) -> Array:
        """The derivatives of the free parameters' reported values by their working ones."""
        free = self.parameters.free
        return self._to_reported[np.ix_(free, free)] if self.is_centred else np.eye(len(free))

    def report(self, working: Array, names: Iterable[str] | None = None) -> dict[str, float]:
        """Return the values as the user sees them: all of `reported_names`, or only some `names`."""
        values = self.named(self._to_reported @ working if self.is_centred else working)
        values |= self.parameters.fixed
        return {
            name: self.ties[name](values) if name in self.ties else values[name]
            for name in (self.reported_names if names is None else names)
        }

    def to_working(self, reported: Values) -> dict[str, float]:
        """Return as many working values as these determine."""
        working = {name: value for name, value in reported.items() if name not in self.ties}
        for channel in self.channels:
            if channel.centred:
                own = {name: channel.name_in_fit(name) for name in channel.model.parameters}
                given = {name: reported[full] for name, full in own.items() if full in working}
                converted = channel.centred.from_reported(given)
                for name in given:
                    del working[own[name]]
                working |= {own[name]: value for name, value in converted.items()}
        return working

    def working_array(self, reported: Values) -> Array:
        working = self.to_working(reported)
        return np.array([working[name] for name in self.parameters.names])

    def with_estimators(self, choice: str | Estimator | None, **changes: Any) -> Problem:
        """Return the problem with another estimator, or the exact likelihoods.

        `changes` hold for all channels.

        Among channels of several kinds, one that does not have this estimator keeps its own.
        """
        name = choice.name if isinstance(choice, Estimator) else choice
        suits = [
            choice.kind == kind
            if isinstance(choice, Estimator)
            else name is None or name in estimator_names(kind)
            for kind in (channel.dataset.kind for channel in self.channels)
        ]
        channels = []
        for channel, is_suited in zip(self.channels, suits, strict=True):
            channel = dataclasses.replace(channel, **changes)
            if is_suited or not any(suits):
                estimator = find_estimator(choice, channel.dataset.kind, channel.shift)
                channel = dataclasses.replace(channel, estimator=estimator)
            bin_rule(channel.estimator, channel.empty_bins)
            channels.append(channel)
        return dataclasses.replace(self, channels=tuple(channels))

    @property
    def estimator_name(self) -> str:
        return " + ".join(dict.fromkeys(channel.estimator.name for channel in self.channels))

    @property
    def model_name(self) -> str:
        names = ", ".join(dict.fromkeys(channel.model.name for channel in self.channels))
        return names if self.is_plain else f"{names} in {count_of(len(self.channels), 'channel')}"

    @property
    def input_files(self) -> list[Path]:
        from_data = [
            path for channel in self.channels for source in channel.dataset.sources for path in source.files
        ]
        return from_data + [path for channel in self.channels for path in channel.model.input_files]


# Which polynomials of a fit are centred


def with_centring(channels: Sequence[PreparedChannel], parameters: Parameters) -> tuple[PreparedChannel, ...]:
    """Return each channel with a centred form of its model, if its axis lies far from zero."""
    uses = collections.Counter(
        name for channel in channels for name in map(channel.name_in_fit, channel.model.parameters)
    )
    tied = [name for channel in channels for tie in channel.ties.values() for name in tie.parameters]
    meaningful = {*parameters.fixed, *parameters.limits, *parameters.constraints, *tied}
    shared = {name for name, count in uses.items() if count > 1}
    centred = tuple(_centred(channel, meaningful) for channel in channels)
    if shared and not _agree_on(shared, centred):
        return tuple(_centred(channel, meaningful | shared) for channel in channels)
    return centred


def _centred(channel: PreparedChannel, meaningful: set[str]) -> PreparedChannel:
    if not isinstance(channel.model, FormulaModel):
        return channel
    names = channel.model.parameters
    kept = [name for name in names if channel.name_in_fit(name) in meaningful or name in channel.ties]
    centred = channel.model.centred(channel.dataset.spans, kept)
    # A reported value must not follow from a tied one, since it would no longer be linear in the others.
    columns = [names.index(name) for name in channel.ties]
    if centred and np.count_nonzero(centred.to_reported[:, columns]) > len(columns):
        centred = None
    return dataclasses.replace(channel, centred=centred)


def _agree_on(shared: set[str], channels: Sequence[PreparedChannel]) -> bool:
    """Tell whether each shared parameter follows from the same working values in all its channels."""
    meanings: dict[str, dict[str, float]] = {}
    for channel in channels:
        names = [channel.name_in_fit(name) for name in channel.model.parameters]
        matrix = channel.centred.to_reported if channel.centred else np.eye(len(names))
        for name, row in zip(names, matrix.tolist(), strict=True):
            meaning = {source: factor for source, factor in zip(names, row, strict=True) if factor}
            if name in shared and meanings.setdefault(name, meaning) != meaning:
                return False
    return True
