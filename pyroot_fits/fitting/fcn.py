"""The function that MINUIT minimises: the sum of a problem's channels, by its free parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.tables import count_of
from .._support.types import Array, Indices
from ..data.fit_bins import FitBins
from ..errors import InputError
from ..estimators.catalogue import bin_rule
from ..estimators.kinds import EFFICIENCY, RATIO
from ..minimiser.objective import Expansion, Limits, Order
from ..models.model import Constant
from .cost.channel_cost import ChannelCost
from .cost.mirrored_cost import MirroredCost, can_be_mirrored
from .setup.problem import PreparedChannel, Problem

_NOTHING = np.empty((0, 0))
_GROUP_FROM = 256
_COSTLY_FROM = 20_000  # points at which the model is evaluated


class TooFewBinsError(InputError):
    """For a user this is bad input; for a toy it is a failed fit."""


def informative_bins(channel: PreparedChannel, fit_bins: FitBins | None = None) -> FitBins:
    """The bins that say something, which is all but those with A = B = 0; grouped, if the model allows."""
    bins = channel.dataset.fit_bins if fit_bins is None else fit_bins
    if isinstance(channel.model, Constant) and not channel.integration.density and len(bins) >= _GROUP_FROM:
        bins = bins.grouped()
    if (
        bins.kind in (RATIO, EFFICIENCY)
        and not (seen := (bins.observed[0] > 0) | (bins.observed[1] > 0)).all()
    ):
        return bins.take(seen)
    return bins


def _usable_bins(channel: PreparedChannel, bins: FitBins) -> FitBins:
    rule = bin_rule(channel.estimator, channel.empty_bins)
    if rule is not None and not (usable := np.asarray(rule(*bins.observed), bool)).all():
        return bins.take(usable)
    return bins


def _stacked(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class Part(NamedTuple):
    """A channel, or a constraint, within an objective."""

    channel: PreparedChannel
    informative: FitBins  # of these, the estimator may have to leave some out
    sum: ChannelCost
    inputs: Indices  # the places of its parameters among all
    columns: Indices  # those of its free ones among the free

    @property
    def is_weighted(self) -> bool:
        return self.informative.weights is not None


class FCN:
    """χ² as a function of x, the working values of the free parameters."""

    def __init__(
        self, problem: Problem, informative: Sequence[FitBins] | None = None, like: FCN | None = None
    ) -> None:
        """`informative` stands in for the data of each measurement. `like` may lend its bound models."""
        self.problem, parameters = problem, problem.parameters
        self.limits = parameters.free_limits
        self._template = np.array([parameters.fixed.get(name, 0.0) for name in parameters.names])
        self.parts: list[Part] = [
            self._part(
                each,
                informative[index] if informative else informative_bins(each),
                like.parts[index] if like else None,
            )
            for index, each in enumerate(problem.measurements)
        ]
        self.number_of_bins = sum(part.sum.fit_bins.number_of_bins for part in self.parts)
        self._is_direct = len(self.parts) == 1 and np.array_equal(self.parts[0].inputs, parameters.free)
        self.is_costly = (
            max(
                len(part.sum.summed_bins) * part.channel.integration.nodes**part.channel.dataset.dimensions
                for part in self.parts
            )
            > _COSTLY_FROM
        )
        if self.number_of_bins < max(len(parameters.free), 1):
            raise TooFewBinsError(
                f"{problem.model_name} has {count_of(len(parameters.free), 'free parameter')}, "
                f"but {problem.estimator_name} can use only {count_of(self.number_of_bins, 'bin')}"
            )

    def _part(self, channel: PreparedChannel, informative: FitBins, like: Part | None) -> Part:
        parameters, bins = self.problem.parameters, _usable_bins(channel, informative)
        if not len(bins):
            raise TooFewBinsError(channel.labelled(f"{channel.estimator.name} can use only 0 bins"))
        names = channel.linked.parameters
        inputs = np.array([parameters.positions[name] for name in names], np.intp)
        moving = np.array(
            [index for index, name in enumerate(names) if name not in parameters.fixed], np.intp
        )
        columns = np.searchsorted(parameters.free, inputs[moving])
        limits = Limits(self.limits.low[columns], self.limits.high[columns])
        arguments = (bins, channel.linked, channel.estimator, channel.integration, moving, limits)
        if can_be_mirrored(*arguments[:3]):
            own_sum: ChannelCost = MirroredCost(*arguments)
        elif like and like.sum.fit_bins.indices is bins.indices and like.sum.fit_bins.scale is bins.scale:
            own_sum = ChannelCost(*arguments, like.sum)
        else:
            own_sum = ChannelCost(*arguments)
        return Part(channel, informative, own_sum, inputs, columns)

    def working(self, x: Array) -> Array:
        """The working values of all parameters."""
        values = self._template.copy()
        values[self.problem.parameters.free] = x
        return values

    def __call__(self, x: Array) -> float:
        if self._is_direct:
            return self.parts[0].sum(x)
        values = self.working(x)
        return math.fsum(part.sum(values[part.inputs]) for part in self.parts)

    def predictions(self, x: Array) -> list[Array]:
        values = self.working(x)
        return [part.sum.predictions(values[part.inputs]) for part in self.parts]

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        """Its detail has a `Sensitivity` for each part; None for one without free parameters."""
        values = x if self._is_direct else self.working(x)
        own = [
            part.sum.expand(
                values if self._is_direct else values[part.inputs], directions[part.columns], order, stretch
            )
            if len(part.columns)
            else Expansion(part.sum(values[part.inputs]), x, x, x)
            for part in self.parts
        ]
        moving = [each for each in own if each.detail]
        to_basis = _stacked([each.detail.to_basis for each in moving])

        def in_frame(matrices: list[Array]) -> Array:
            halves = [matrix.dot(each.detail.to_basis) for matrix, each in zip(matrices, moving, strict=True)]
            matrix = to_basis.T.dot(_stacked(halves))
            return matrix if math.isfinite(matrix.sum()) else np.nan_to_num(matrix).clip(-1e200, 1e200)

        return Expansion(
            math.fsum(each.chi2 for each in own),
            _stacked([each.gradient for each in moving]).dot(to_basis),
            in_frame([each.information for each in moving]) if order >= Order.INFORMATION else _NOTHING,
            in_frame([each.hessian for each in moving]) if order >= Order.HESSIAN else _NOTHING,
            [each.detail for each in own],
        )

    def left_its_domain(self) -> bool:
        return any([part.sum.left_its_domain() for part in self.parts])  # noqa: C419 (each must forget it)

    def soften_edges(self, stiffness: float | None) -> None:
        """Beyond its range, each term keeps its slope and gains `stiffness` times the squared counts."""
        for part in self.parts:
            part.sum.soften_edges(stiffness)

    def thinned(self, factor: int) -> FCN | None:
        """A rough copy in which each bin of a large channel stands for several; None if none is large."""
        every = [part.sum.summed_bins for part in self.parts]
        if max(map(len, every)) <= _COSTLY_FROM:
            return None
        return FCN(
            self.problem,
            [bins.thinned(len(bins) // factor) if len(bins) > _COSTLY_FROM else bins for bins in every],
        )
