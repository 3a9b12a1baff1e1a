"""`FCN` is the function that MINUIT minimises: the sum of the channels' χ², by the free parameters."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import real_array
from .._support.root import load_header, one_thread_at_a_time
from .._support.tables import count_of
from .._support.types import Array, Indices
from ..data.kinds.counted_bins import CountedBins
from ..data.kinds.fit_bins import FitBins
from ..diagnostic import Diagnostic
from ..errors import InputError
from ..estimators.catalogue import Estimator
from ..minimiser.gauss_newton import Basis
from ..minimiser.objective import ECONOMICAL, THOROUGH, Expansion, Order
from ..minimiser.tminuit import GRADIENT_WANTED
from ..models.model import Constant
from .channel import channel_from, with_fit_options, with_options_described
from .cost.channel_cost import NO_MATRIX, ChannelCost, TooFewBinsError
from .cost.mirrored_cost import MirroredCost, can_be_mirrored
from .setup.bin_integrals import with_enough_nodes
from .setup.centred_models import with_centring
from .setup.preparation import check_shift, problem_of
from .setup.problem import PreparedChannel, Problem
from .setup.start_values import start_points

_GROUP_FROM = 256  # bins; fewer are summed sooner than they are grouped
_LARGE_FROM = 20_000  # points at which a model is evaluated; beyond, evaluations take most of a fit's time


class FCN:
    """This is the χ² of some data, a model and an estimator, for your own TVirtualFitter or TMinuit.

    {options}
    plain: take no short cut, so that each call sums the estimator's own term over every bin.

    Pass it to `SetFCN`, and define MINUIT's parameters in the order of `parameters`. Those are the free ones.
    Or define all of the model's, in its order: MINUIT's values then count for the fixed ones too, so fix
    those there. Any other number of them is an error. `start` has a value for each of `parameters`, and
    `limits` only guides the search for those. One σ raises χ² by 1, which is MINUIT's default.

    >>> fcn = FCN([12, 15, 10, 17, 6], "constant", estimator="pearson")
    >>> fcn.parameters, fcn.start, fcn.ndf, round(fcn.chi2([12.0]), 3)
    (('constant',), (12.0,), 4, 6.167)
    """

    @with_fit_options()
    @one_thread_at_a_time()
    def __init__(self, data: Any, model: Any, *, plain: bool = False, **options: Any) -> None:
        channel = channel_from(data, model, options)
        problem = problem_of(channel)
        check_shift(channel, problem.estimator_name)
        problem = problem.uncentred()  # MINUIT is to see the user's own parameters
        if problem.channels[0].integration.nodes > 1:
            problem = with_enough_nodes(problem, problem.parameters.with_fixed(_start_values(problem)))
        self._set_up(problem, None, None, plain)

    @classmethod
    def of(
        cls,
        problem: Problem,
        bins: Sequence[FitBins] | None = None,
        like: FCN | None = None,
        plain: bool = False,
    ) -> FCN:
        """Return the FCN of a problem, in its working values.

        `bins` take the place of each measurement's data, as in a toy. `like` may lend its bound models.
        """
        fcn = cls.__new__(cls)
        fcn._set_up(problem, bins, like, plain)  # noqa: SLF001 (it is this class's other constructor)
        return fcn

    def _set_up(
        self, problem: Problem, bins: Sequence[FitBins] | None, like: FCN | None, plain: bool
    ) -> None:
        self.problem, self._plain, parameters = problem, plain, problem.parameters
        self.limits = parameters.free_limits
        self.costs: list[ChannelCost] = []
        for index, channel in enumerate(problem.measurements):
            own = bins[index] if bins else informative_bins(channel, channel.dataset.fit_bins, plain)
            if not plain and can_be_mirrored(channel, own):
                self.costs.append(MirroredCost(channel, own, parameters))
            else:
                self.costs.append(
                    ChannelCost(channel, own, parameters, like.costs[index] if like else None, plain)
                )
        self.is_large = max(cost.evaluated_points for cost in self.costs) > _LARGE_FROM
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

    def __call__(self, npar: Any, gradient: Any, result: Any, parameters: Any, flag: int) -> None:
        """MINUIT calls this. After its command SET GRADIENT, it also gets the derivatives."""
        fcn = self._for_minuit(self._defined_by_caller(npar, parameters))
        values = [parameters[index] for index in range(len(fcn.parameters))]
        result.value = fcn.chi2(values)
        if flag == GRADIENT_WANTED:
            for index, slope in enumerate(_gradient(fcn, np.array(values))):
                gradient[index] = slope

    def _defined_by_caller(self, npar: Any, values: Any) -> int:
        """Return the caller's number of parameters. TMinuit's `npar` leaves out those that it has fixed."""
        is_from_cpp = not isinstance(values, Sequence | np.ndarray)
        if is_from_cpp and (defined := load_header("minuit").defined_parameters(values)):
            return int(defined)
        stated = getattr(npar, "value", npar)
        return max(stated if isinstance(stated, int) else 0, len(self.parameters))

    def _for_minuit(self, defined: int) -> FCN:
        """Return the FCN whose parameters are those that MINUIT has."""
        if defined == len(self.parameters):
            return self
        names = self.problem.parameters.names
        if defined != len(names):
            raise InputError(
                f"MINUIT has {count_of(defined, 'parameter')}, but needs {', '.join(self.parameters)}"
                + f", or else all of {', '.join(names)}" * (names != self.parameters)
            )
        return self._with_none_fixed

    @functools.cached_property
    def _with_none_fixed(self) -> FCN:
        parameters = dataclasses.replace(self.problem.parameters, fixed={})
        problem = dataclasses.replace(self.problem, parameters=parameters)
        return FCN.of(problem, [cost.informative for cost in self.costs], plain=self._plain)

    @np.errstate(all="ignore")
    def chi2(self, values: ArrayLike) -> float:
        """Return χ² at these `values` of the `parameters`, or of all the model's.

        A prediction out of its range is penalised.
        """
        x = real_array(values, "the values of the parameters")
        if self.problem.parameters.fixed and x.shape == (len(self.problem.parameters.names),):
            return self._with_none_fixed.value(x)
        if x.shape != (len(self.parameters),):
            raise InputError(
                f"χ² needs a list of {count_of(len(self.parameters), 'value')}, "
                f"for {', '.join(self.parameters)}, "
                f"but got {values!r:.80}"
            )
        return self.value(x)

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        """These are the names of the free parameters."""
        return tuple(self.problem.parameters.free_names)

    @functools.cached_property
    def start(self) -> tuple[float, ...]:
        """These are the start values that were given, or else those that the data suggest."""
        return tuple(_start_values(self.problem).tolist())

    @property
    def ndf(self) -> int:
        """This is the number of bins used and of constraints, less that of the free parameters."""
        counted = (
            # The published macros count the empty bins that they leave out.
            cost.channel.dataset.fit_bins.number_of_bins
            if cost.channel.empty_bins == "paper"
            else cost.bins.number_of_bins
            for cost in self.costs
        )
        return sum(counted) - len(self.parameters)

    @property
    def warnings(self) -> list[str]:
        """These are the warnings about the data and the model, as far as they need no fit."""
        found = [*self.problem.diagnostics, *filter(None, (cost.left_out_bins() for cost in self.costs))]
        if self.is_weighted:
            message = (
                "MINUIT's errors and χ² take the weights' unit as exact: `fit` corrects both for their spread"
            )
            found.append(Diagnostic("weights", message))
        if self.problem.needs_scatter:
            message = "here each point has an error of 1: multiply MINUIT's errors by √(χ²/NDF)"
            found.append(Diagnostic("unit-errors", message))
        return [each.text for each in found]

    def with_estimator(self, estimator: str | Estimator) -> FCN:
        """Return the FCN of another `estimator`, without reading the data again."""
        bins = [cost.informative for cost in self.costs]
        return FCN.of(self.problem.with_estimators(estimator), bins, plain=self._plain)

    def __repr__(self) -> str:
        problem = self.problem
        names = ", ".join(self.parameters)
        return f"<FCN {problem.estimator_name} of {problem.model_name}({names}), NDF {self.ndf}>"

    # The rest is for the package's own fits: an FCN is the minimiser's `Objective`, and x holds its
    # parameters.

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

    def thinned(self, factor: int) -> FCN | None:
        """Return a rough copy in which each bin of a large channel stands for several, if there is one."""
        every = [cost.evaluated_bins for cost in self.costs]
        if max(map(len, every)) <= _LARGE_FROM:
            return None
        return FCN.of(
            self.problem,
            [bins.thinned(len(bins) // factor) if len(bins) > _LARGE_FROM else bins for bins in every],
        )


FCN.__doc__ = with_options_described(FCN.__doc__)


@np.errstate(all="ignore")
def _gradient(fcn: FCN, x: Array) -> Array:
    basis = Basis.around(x)
    return 2 * fcn.expand(x, basis.directions, Order.GRADIENT).gradient.dot(basis.inverse)


@one_thread_at_a_time()
@np.errstate(all="ignore")
def _start_values(problem: Problem) -> Array:
    """Return reported values. They are sought as `fit` seeks them, with polynomials centred."""
    problem = dataclasses.replace(problem, channels=with_centring(problem.channels, problem.parameters))
    values = problem.report(next(start_points(problem))) | problem.parameters.known
    return np.array([values[name] for name in problem.parameters.free_names])


def informative_bins(channel: PreparedChannel, bins: FitBins, plain: bool = False) -> FitBins:
    """Return the bins that say something. For a constant, those with equal counts are grouped into one."""
    is_same_in_all = isinstance(channel.model, Constant) and not channel.integration.density
    if is_same_in_all and isinstance(bins, CountedBins) and len(bins) >= _GROUP_FROM and not plain:
        bins = bins.grouped()
    return bins.informative()


def _in_basis(expansions: list[Expansion], order: Order) -> Expansion:
    """Add the channels' expansions, each along its own directions, in the basis of the whole fit."""
    moving = [each for each in expansions if each.detail]
    to_basis = _stacked([each.detail.to_basis for each in moving])

    def added(matrices: list[Array]) -> Array:
        halves = [matrix.dot(each.detail.to_basis) for matrix, each in zip(matrices, moving, strict=True)]
        matrix = to_basis.T.dot(_stacked(halves))
        return matrix if math.isfinite(matrix.sum()) else np.nan_to_num(matrix).clip(-1e200, 1e200)

    return Expansion(
        math.fsum([each.chi2 for each in expansions]),
        _stacked([each.gradient for each in moving]).dot(to_basis),
        added([each.information for each in moving]) if order >= Order.INFORMATION else NO_MATRIX,
        added([each.hessian for each in moving]) if order >= Order.HESSIAN else NO_MATRIX,
        [each.detail for each in expansions],
    )


def _stacked(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
