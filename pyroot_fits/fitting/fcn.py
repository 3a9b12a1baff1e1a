"""The function that MINUIT minimises: the sum of the channels' χ², by the free parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._support.tables import count_of
from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..data.counts import CountedBins
from ..errors import TooFewBinsError
from ..minimiser.objective import ECONOMICAL, THOROUGH, Expansion, Order
from ..models.model import Constant
from .cost import NO_MATRIX, ChannelCost, MirroredCost, can_be_mirrored
from .problem import PreparedChannel, Problem

_GROUP_FROM = 256  # bins; fewer are summed sooner than they are grouped
_LARGE_FROM = 20_000  # points at which a model is evaluated; beyond, evaluations take most of a fit's time


class ProblemFCN:
    """The χ² of a problem by the working values x of its free parameters: the minimiser's `Objective`.

    `bins` take the place of each measurement's data, as in a toy, and `like` may lend its bound models. With
    `plain`, each call sums the estimator's own term over every bin.
    """

    def __init__(
        self,
        problem: Problem,
        bins: Sequence[FitBins] | None = None,
        like: ProblemFCN | None = None,
        plain: bool = False,
    ) -> None:
        self.problem, self.plain, parameters = problem, plain, problem.parameters
        self.limits = parameters.free_limits
        self.memo: object = None  # see `linearise`
        self.costs: list[ChannelCost] = []
        for index, channel in enumerate(problem.measurements):
            own = bins[index] if bins else informative_bins(channel, channel.dataset.fit_bins, plain)
            if not plain and can_be_mirrored(channel, own):
                self.costs.append(MirroredCost(channel, own, parameters))
            else:
                self.costs.append(
                    ChannelCost(channel, own, parameters, like.costs[index] if like else None, plain)
                )
        self.is_large = (
            max(len(cost.evaluated_bins) * cost.points_in_a_bin for cost in self.costs) > _LARGE_FROM
        )
        self.effort = ECONOMICAL if self.is_large else THOROUGH
        first = self.costs[0]
        is_all = (
            len(self.costs) == 1
            and not parameters.fixed
            and first.inputs.tolist() == parameters.free.tolist()
        )
        self._only = first if is_all else None  # the usual case, in which x needs no sorting
        if (used := sum(cost.bins.number_of_bins for cost in self.costs)) < max(len(parameters.free), 1):
            raise TooFewBinsError(
                f"{problem.model_name} has {count_of(len(parameters.free), 'free parameter')}, "
                f"but {problem.estimator_name} can use only {count_of(used, 'bin')}"
            )

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the free parameters."""
        return tuple(self.problem.parameters.free_names)

    @property
    def ndf(self) -> int:
        """The number of bins used and of constraints, less that of the free parameters."""
        counted = (
            # The published macros count the empty bins that they leave out.
            cost.channel.dataset.fit_bins.number_of_bins
            if cost.channel.empty_bins == "paper"
            else cost.bins.number_of_bins
            for cost in self.costs
        )
        return sum(counted) - len(self.parameters)

    @property
    def is_weighted(self) -> bool:
        return any(cost.is_weighted for cost in self.costs)

    def value(self, x: Array) -> float:
        if self._only:
            return self._only.value(x)
        values = self.problem.parameters.with_fixed(x)
        return math.fsum(cost.value(values[cost.inputs]) for cost in self.costs)

    def predictions(self, x: Array) -> list[Array]:
        values = self.problem.parameters.with_fixed(x)
        return [cost.predictions(values[cost.inputs]) for cost in self.costs]

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        """Expand χ².

        The detail has a `Sensitivity` for each cost, or None for one without free parameters.
        """
        if self._only:
            return _in_basis([self._only.expand(x, directions, order, stretch)], order)
        values = self.problem.parameters.with_fixed(x)
        expansions = [
            cost.expand(values[cost.inputs], directions[cost.columns], order, stretch)
            if len(cost.columns)
            else Expansion(cost.value(values[cost.inputs]), NO_MATRIX, NO_MATRIX, NO_MATRIX)
            for cost in self.costs
        ]
        return _in_basis(expansions, order)

    def left_its_domain(self) -> bool:
        return any([cost.left_its_domain() for cost in self.costs])  # noqa: C419 (each must forget it)

    def soften_edges(self, stiffness: float | None) -> None:
        for cost in self.costs:
            cost.soften_edges(stiffness)

    def rooms(self, x: Array) -> Array:
        """Return how many counts each bin's prediction is from leaving its range, cost after cost."""
        values = self.problem.parameters.with_fixed(x)
        return np.concatenate([cost.rooms(values[cost.inputs]) for cost in self.costs])

    def bin_of_edge(self, edge: int) -> tuple[ChannelCost, int]:
        for cost in self.costs:
            if edge < len(cost.bins):
                return cost, edge
            edge -= len(cost.bins)
        raise IndexError(edge)

    def expand_rooms(
        self, x: Array, directions: Array, edges: Indices, weights: Array | None = None
    ) -> tuple[Array, Array]:
        values, first = self.problem.parameters.with_fixed(x), 0
        slopes, bend = np.zeros((len(edges), len(x))), np.zeros((len(x), len(x)))
        for cost in self.costs:
            own = (edges >= first) & (edges < first + len(cost.bins))
            if own.any() and len(cost.columns):
                slopes[own], its_bend = cost.expand_rooms(
                    values[cost.inputs],
                    directions[cost.columns],
                    edges[own] - first,
                    None if weights is None else weights[own],
                )
                bend += its_bend
            first += len(cost.bins)
        return slopes, bend

    def thinned(self, factor: int) -> ProblemFCN | None:
        """Return a rough copy in which each bin of a large channel stands for several, if there is one."""
        every = [cost.evaluated_bins for cost in self.costs]
        if max(map(len, every)) <= _LARGE_FROM:
            return None
        return ProblemFCN(
            self.problem,
            [bins.thinned(len(bins) // factor) if len(bins) > _LARGE_FROM else bins for bins in every],
        )


def informative_bins(channel: PreparedChannel, bins: FitBins, plain: bool = False) -> FitBins:
    """Return the bins that say something. For a constant, those with equal counts are grouped into one."""
    is_same_in_all = isinstance(channel.model, Constant) and not channel.integration.density
    if is_same_in_all and isinstance(bins, CountedBins) and len(bins) >= _GROUP_FROM and not plain:
        bins = bins.grouped()
    return bins.informative()


def _in_basis(expansions: list[Expansion], order: Order) -> Expansion:
    """Add the channels' expansions, each along its own directions, in the basis of the whole fit."""
    moving = [expansion for expansion in expansions if expansion.detail]
    to_basis = _stacked([expansion.detail.to_basis for expansion in moving])

    def added(matrices: list[Array]) -> Array:
        halves = [
            matrix.dot(expansion.detail.to_basis) for matrix, expansion in zip(matrices, moving, strict=True)
        ]
        matrix = to_basis.T.dot(_stacked(halves))
        return matrix if math.isfinite(matrix.sum()) else np.nan_to_num(matrix).clip(-1e200, 1e200)

    return Expansion(
        math.fsum([expansion.chi2 for expansion in expansions]),
        _stacked([expansion.gradient for expansion in moving]).dot(to_basis),
        added([expansion.information for expansion in moving]) if order >= Order.INFORMATION else NO_MATRIX,
        added([expansion.hessian for expansion in moving]) if order >= Order.HESSIAN else NO_MATRIX,
        [expansion.detail for expansion in expansions],
    )


def _stacked(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
