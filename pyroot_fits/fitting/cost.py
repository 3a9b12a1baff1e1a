"""One channel's χ², with its derivatives by the chain rule.

Half of its Hessian is Σ (c J Jᵀ + s ∂²m), with J the derivatives of a bin's prediction m, and s and c half
of its term's first and second derivative by m. Only the model is differenced, and never χ² itself, whose
third and fourth derivatives are huge in a curved valley.

A prediction beyond its range, such as a negative count, is penalised. So χ² is finite everywhere, and
always leads back to where the likelihood exists.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._support.arrays import dot, product
from .._support.differences import Stencil, central_differences, local_basis
from .._support.types import Array, Indices, Mask
from ..data.bins import FitBins
from ..data.histogram import Histogram, centres
from ..errors import InputError, TooFewBinsError
from ..estimators import ratio
from ..estimators.catalogue import FAST_SUMS, Estimator, bin_rule, is_exact_likelihood
from ..estimators.fast_sums import FastSum
from ..minimiser.objective import Expansion, Order
from .full_errors import FullErrorsPredictor
from .parameters import Parameters
from .problem import Predictor, PreparedChannel

FEWEST_COUNTS = 1e-6  # an empty bin that expects fewer has the information of one that expects these

_LARGEST_PREDICTION = 1e60  # its powers in the derivatives must not overflow
_PENALTY_SLOPE = 100.0  # for each count: steeper than any term is at the edge of its range
_PENALTY_OF_NAN = 1e3  # as a distance beyond the range
_INFINITE_SLOPE = 1e14  # only an entry in a bin that expects none pulls so hard

NO_MATRIX = np.empty((0, 0))

_BLOCK_SIZE = 16384  # points, so that a block's temporary arrays stay in the cache
_MOST_DOUBLES_KEPT = 2**23  # more derivatives are kept in single precision, which is ample for the p-value
_MOST_RESCALINGS = 6

_MIRROR_FROM = 4096  # bins


class Response(NamedTuple):
    """Half the first and second derivative of each term by its prediction, and its information."""

    slope: Array
    information: Array
    curvature: Array | None


class BinBlock:
    """Some `bins` with a model bound to them. `rows` are their places among the channel's bins.

    With `plain`, every sum is taken over the estimator's own terms.
    """

    def __init__(
        self, bins: FitBins, rows: slice, estimator: Estimator, predictor: Predictor, plain: bool
    ) -> None:
        self.bins, self.rows, self.predictor = bins, rows, predictor
        self.left_its_domain = False
        self.stiffness: float | None = None  # see `Objective.soften_edges`
        self._estimator, self._is_likelihood = estimator, is_exact_likelihood(estimator)
        self._may_sum_fast = not plain and bins.multiplicity is None
        self._lowest = max(bins.lowest, -_LARGEST_PREDICTION)
        self._highest = min(bins.highest, _LARGEST_PREDICTION)

    @functools.cached_property
    def _fast_sum(self) -> FastSum | None:
        make = FAST_SUMS.get(self._estimator.term) if self._may_sum_fast else None
        return make(*self.bins.observed) if make else None

    def chi2(self, prediction: Array) -> float:
        """Return the sum of the terms, by a faster formula if there is one."""
        if self._fast_sum is not None and math.isfinite(total := self._fast_sum(prediction)):
            return total
        return self.sum_of_terms(prediction)

    def sum_of_terms(self, prediction: Array) -> float:
        """Return the sum by the estimator's own formula, with the penalty for predictions out of range."""
        if self._is_within(prediction) and math.isfinite(total := self.bins.total(self._terms(prediction))):
            return total
        total = self.bins.total(self._terms(self._allowed(prediction)))
        if not math.isfinite(total):
            raise InputError(
                f"the estimator {self._estimator.name!r} gives terms that are not finite: "
                "say in which bins it exists, with `defined`"
            )
        return total + self._penalty(prediction)

    def _terms(self, prediction: Array) -> Array:
        terms = self._estimator.term(*self.bins.observed, prediction)
        if getattr(terms, "shape", None) != prediction.shape:
            raise InputError(
                f"the estimator {self._estimator.name!r} must return an array with a term for each bin"
            )
        return terms

    def respond(self, prediction: Array, with_curvature: bool) -> Response:
        if self._is_within(prediction, FEWEST_COUNTS):
            response = self._response(prediction, with_curvature)
        else:
            response = self._response_near_edges(prediction, with_curvature)
        return self._softened(response, prediction) if self._is_soft(prediction) else response

    def _response(self, prediction: Array, with_curvature: bool) -> Response:
        bins, information = self.bins, self.bins.information(prediction)
        if self._is_likelihood:
            return Response(
                bins.slope(prediction), information, bins.curvature(prediction) if with_curvature else None
            )
        step = 1e-3 * np.minimum(bins.room(prediction), information**-0.5)
        first, second = central_differences(self._terms, prediction, step)
        # Yates' terms are flat near their minimum, where the descent still needs a scale.
        return Response(
            first / 2, np.maximum(second / 2, 0.1 * information), second / 2 if with_curvature else None
        )

    # Predictions at and beyond the edges of their range

    def _is_within(self, prediction: Array, margin: float = 0.0) -> bool:
        return bool(
            np.minimum.reduce(prediction) >= self._lowest + margin
            and np.maximum.reduce(prediction) <= self._highest - margin
        )

    def _allowed(self, prediction: Array) -> Array:
        """Return the nearest predictions at which the terms are finite."""
        return np.clip(np.nan_to_num(prediction), self._lowest, self._highest)

    def _inner(self, prediction: Array) -> Array:
        """Return the nearest predictions at which the terms have finite derivatives."""
        return self.bins.away_from_edges(self._allowed(prediction), FEWEST_COUNTS)

    def _excess(self, prediction: Array) -> Array:
        """Return how far each prediction is beyond its range."""
        prediction = self.bins.snapped(prediction)
        below = np.maximum(min(self.bins.lowest, 0) - prediction, 0)
        above = np.maximum(prediction - max(self.bins.highest, 1), 0)
        return np.where(
            np.isfinite(prediction), np.minimum(below + above, _LARGEST_PREDICTION), _PENALTY_OF_NAN
        )

    def impossible(self, prediction: Array) -> Mask:
        """Return the bins whose entries the predictions rule out: their true terms would be infinite."""
        at_an_edge = (prediction <= self.bins.lowest) | (prediction >= self.bins.highest)
        if not at_an_edge.any():
            return at_an_edge
        return at_an_edge & (np.abs(self.bins.slope(self._allowed(prediction))) > _INFINITE_SLOPE)

    def _penalty(self, prediction: Array) -> float:
        excess = self._excess(prediction)
        self.left_its_domain |= bool(excess.any())
        if self._is_soft(prediction):
            slope, stiffness, beyond = self._continuation(prediction)
            return self.bins.total(beyond * (2 * slope + stiffness * beyond))
        if math.isinf(self.bins.lowest):  # any value is allowed, so only the worst can stand for NaN
            return _LARGEST_PREDICTION * self.bins.total(excess)
        return _PENALTY_SLOPE * self.bins.total(excess * (1 + sum(self.bins.observed)))

    def _response_near_edges(self, prediction: Array, with_curvature: bool) -> Response:
        allowed, inner = self._allowed(prediction), self._inner(prediction)
        slope, information, curvature = self._response(
            allowed if self._is_likelihood else inner, with_curvature
        )
        information = np.maximum(self.bins.information(inner), np.minimum(information, np.abs(slope)))
        # Where the term has no slope to follow, a parabola around the bin's own value pulls the model back.
        if (lost := (self._excess(prediction) > 0) | self.impossible(prediction)).any():
            own = self.bins.own_estimate()
            pull, stiffness, _ = self._response(own, False)
            distance = np.clip(np.nan_to_num(prediction), -_LARGEST_PREDICTION, _LARGEST_PREDICTION) - own
            slope = np.where(lost, pull + stiffness * distance, slope)
            information = np.where(lost, stiffness, information)
            curvature = None if curvature is None else np.where(lost, stiffness, curvature)
        return Response(slope, information, curvature)

    # Soft edges: beyond its range, each term goes on as a parabola

    def _is_soft(self, prediction: Array) -> bool:
        if self.stiffness is None or math.isinf(self.bins.lowest):
            return False
        return bool(np.abs(prediction).max() < _LARGEST_PREDICTION)

    def _continuation(self, prediction: Array) -> tuple[Array, Array, Array]:
        """Return the slope and the stiffness of each term's parabola, and how far beyond its range it is."""
        assert self.stiffness is not None
        stiffness = self.stiffness * np.square(self.bins.counts_per_unit())
        slope = self._response(self._inner(prediction), False).slope
        return slope, stiffness, prediction - self._allowed(prediction)

    def _softened(self, response: Response, prediction: Array) -> Response:
        slope, stiffness, beyond = self._continuation(prediction)
        # The information of an empty bin grows without end towards the edge, which would hold it there.
        information = np.minimum(response.information, 10 * self.bins.own_information())
        return response._replace(
            slope=np.where(beyond == 0, response.slope, slope + stiffness * beyond),
            information=np.where(beyond == 0, information, stiffness),
        )


class Sensitivity:
    """How each bin's prediction moves with the parameters, in units of its standard deviation.

    `rows` has an array for each block, with a row for each of the channel's own directions.
    `to_basis.T @ rows` are the derivatives along the directions of the fit's basis.
    """

    def __init__(self, make_rows: Callable[[], list[Array]], to_basis: Array) -> None:
        self._make_rows, self.to_basis = make_rows, to_basis

    @functools.cached_property
    def rows(self) -> list[Array]:
        return self._make_rows()


@dataclass
class _Sums:
    """The sums over bins that make up an expansion, along the steps of the differences."""

    chi2: float
    gradient: Array
    information: Array = field(default_factory=lambda: NO_MATRIX)
    hessian: Array = field(default_factory=lambda: NO_MATRIX)
    bends: Array | float = 0.0  # the squared second differences along each step, in σ²
    size: float = 0.0  # likewise, the squared predictions themselves
    slopes: list[tuple[Array, Array]] = field(default_factory=list)  # each block's J, and its information

    def __add__(self, other: _Sums) -> _Sums:
        return _Sums(*(getattr(self, name) + getattr(other, name) for name in vars(self)))


class ChannelCost:
    """The χ² of a `channel`, or of a constraint, as a function of the parameters that it uses.

    `inputs` are the places of those among all parameters, and `columns` the places of its free ones among
    the free. The estimator may have to leave out some of the `informative` bins; `bins` are the rest.
    """

    def __init__(
        self,
        channel: PreparedChannel,
        informative: FitBins,
        parameters: Parameters,
        like: ChannelCost | None = None,
        plain: bool = False,
    ) -> None:
        """Bind the model to the bins, or share that of `like`, another toy's cost on the same bins."""
        self.channel, self.informative, self.bins = channel, informative, _usable_bins(channel, informative)
        self.evaluated_bins = self.bins  # those in which the model is evaluated
        self.points_in_a_bin = int(channel.integration.nodes**self.bins.places.dimensions)
        self.is_weighted = self.bins.weights is not None
        names = channel.linked.parameters
        self.inputs = np.array([parameters.positions[name] for name in names], np.intp)
        self._moving = np.array(
            [index for index, name in enumerate(names) if name not in parameters.fixed], np.intp
        )
        self.columns = parameters.free.searchsorted(self.inputs[self._moving])
        self._limits = parameters.free_limits.take(self.columns)
        if like and not (like.bins.indices is self.bins.indices and like.bins.scale is self.bins.scale):
            like = None
        bind = Predictor
        if channel.dataset.full_errors:
            like, bind = None, FullErrorsPredictor
        self._first_steps_suited = False
        self.blocks: list[BinBlock] = []
        size = len(self.bins)
        count = -(-size // max(_BLOCK_SIZE // self.points_in_a_bin, 64))
        for index in range(count):
            rows = slice(size * index // count, size * (index + 1) // count)
            bins = self.bins.take(rows) if count > 1 else self.bins
            predictor = (
                like.blocks[index].predictor if like else bind(channel.linked, bins, channel.integration)
            )
            self.blocks.append(BinBlock(bins, rows, channel.estimator, predictor, plain))

    def value(self, values: Array) -> float:
        return math.fsum([block.chi2(block.predictor.predict(values)) for block in self.blocks])

    def predictions(self, values: Array) -> Array:
        result = np.empty(len(self.bins))
        for block in self.blocks:
            result[block.rows] = block.predictor.predict(values)
        return result

    def sum_of_terms(self, predictions: Array) -> float:
        """Return χ² by the estimator's own formula, whatever faster one there is."""
        return math.fsum(block.sum_of_terms(predictions[block.rows]) for block in self.blocks)

    def impossible_bin(self, predictions: Array) -> int | None:
        """Return the first bin whose entries the predictions rule out."""
        for block in self.blocks:
            if (impossible := block.impossible(predictions[block.rows])).any():
                return int(block.rows.start + impossible.argmax())
        return None

    def left_its_domain(self) -> bool:
        blocks = [block for block in self.blocks if block.left_its_domain]
        for block in blocks:
            block.left_its_domain = False
        return bool(blocks)

    def soften_edges(self, stiffness: float | None) -> None:
        for block in self.blocks:
            block.stiffness = stiffness

    def rooms(self, values: Array) -> Array:
        """Return how many counts each prediction is from the nearer end of its range."""
        return self.bins.room(self.predictions(values)) * self.bins.counts_per_unit()

    def expand_rooms(
        self, values: Array, directions: Array, rows: Indices, weights: Array | None
    ) -> tuple[Array, Array | float]:
        """Return the slopes of some `rooms`, and the second derivatives of their sum with any `weights`."""

        def chosen(point: Array) -> Array:
            return self.rooms(point)[rows]

        own, to_basis = local_basis(directions)
        stencil, here = Stencil(values, self._moving, own, self._limits, 1.0), chosen(values)
        (first, second), to_basis = stencil.differences(chosen, here), stencil.to_basis() @ to_basis
        if weights is None:
            return first.T @ to_basis, 0.0
        bend = stencil.second_derivatives(chosen, here, weights, first @ weights, second @ weights)
        return first.T @ to_basis, to_basis.T @ bend @ to_basis

    def expand(self, values: Array, directions: Array, order: Order, stretch: float) -> Expansion:
        """Expand χ² along the channel's own directions. The detail, a `Sensitivity`, leads to the fit's."""
        own, to_basis = local_basis(directions)
        has_derivatives = self.blocks[0].predictor.differentiate is not None
        if has_derivatives and order < Order.HESSIAN:
            sums = self._sum_blocks(values, own, None, order)
        else:
            stencil = Stencil(values, self._moving, own, self._limits, stretch)
            if not has_derivatives:
                sums = self._with_suitable_steps(values, stencil, order)
            if stretch != 1:
                stencil.rescale(stretch)
            if has_derivatives or stretch != 1:
                sums = self._sum_blocks(values, stencil.steps, stencil, order)
            to_basis = stencil.to_basis().dot(to_basis)
        slopes = sums.slopes
        sensitivity = Sensitivity(
            lambda: [np.multiply(rows, np.sqrt(information), out=rows) for rows, information in slopes],
            to_basis,
        )
        return Expansion(sums.chi2, sums.gradient, sums.information, sums.hessian, sensitivity)

    def _with_suitable_steps(self, values: Array, stencil: Stencil, order: Order) -> _Sums:
        """Sum the blocks, again and again until the steps of the differences suit the model."""
        if order == Order.GRADIENT and self._first_steps_suited:  # MIGRAD stays near the last expansion
            return self._sum_blocks(values, stencil.steps, stencil, order)
        for attempt in range(1, _MOST_RESCALINGS + 1):
            sums = self._sum_blocks(values, stencil.steps, stencil, max(order, Order.INFORMATION))
            if attempt == _MOST_RESCALINGS or not stencil.adapt(
                sums.information.diagonal(), sums.bends, sums.size
            ):
                break
        self._first_steps_suited = attempt == 1 and order > Order.GRADIENT
        return sums

    def _sum_blocks(self, values: Array, steps: Array, stencil: Stencil | None, order: Order) -> _Sums:
        along = steps.T  # each row is a direction, in all of the model's parameters
        if len(self._moving) < len(values):
            along = np.zeros((len(steps), len(values)))
            along[:, self._moving] = steps.T
        if stencil is not None and self.blocks[0].predictor.differentiate is None:
            parts = [self._by_differences(block, values, stencil, order) for block in self.blocks]
        else:
            parts = [self._by_derivatives(block, values, along, stencil, order) for block in self.blocks]
        if order == Order.GRADIENT:  # a block that met numbers which are not finite has summed more
            parts = [_Sums(part.chi2, part.gradient) for part in parts]
        return functools.reduce(operator.add, parts)

    def _by_derivatives(
        self, block: BinBlock, values: Array, along: Array, stencil: Stencil | None, order: Order
    ) -> _Sums:
        """Sum a block whose model has exact first derivatives. The second ones are their differences."""
        differentiate = block.predictor.differentiate
        assert differentiate is not None
        prediction, by_parameter = differentiate(values)
        response = block.respond(prediction, order == Order.HESSIAN)
        slope = block.bins.for_each_entry(response.slope)

        def gradient(rows: Array) -> Array:
            return along.dot(product(slope, rows.T))

        if order == Order.GRADIENT and math.isfinite((found := gradient(by_parameter)).sum()):
            return _Sums(block.chi2(prediction), found)
        sums = self._chain_rule(block, prediction, response, product(along, by_parameter))
        if stencil is not None and order == Order.HESSIAN:
            sums.hessian += stencil.symmetric_slopes(
                lambda point: gradient(differentiate(point)[1]), sums.gradient
            )
        return sums

    def _by_differences(self, block: BinBlock, values: Array, stencil: Stencil, order: Order) -> _Sums:
        """Sum a block whose model has no derivatives."""
        predict = block.predictor.predict
        prediction = predict(values).copy()
        first, second = stencil.differences(predict, prediction)
        response = block.respond(prediction, order == Order.HESSIAN)
        slope = block.bins.for_each_entry(response.slope)
        if order == Order.GRADIENT and math.isfinite((gradient := product(slope, first.T)).sum()):
            return _Sums(block.chi2(prediction), gradient)
        sums = self._chain_rule(block, prediction, response, first)
        information = block.bins.for_each_entry(response.information)
        sums.size = dot(information, prediction * prediction)
        if not math.isfinite(sums.size):  # no step is to blame for a prediction that is not finite
            second[:, ~np.isfinite(prediction)], sums.size = 0, 0.0
        sums.bends = product(information, (second * second).T)
        if order == Order.HESSIAN:
            along_steps = product(slope, second.T)
            sums.hessian += stencil.second_derivatives(predict, prediction, slope, sums.gradient, along_steps)
        return sums

    def _chain_rule(self, block: BinBlock, prediction: Array, response: Response, first: Array) -> _Sums:
        """Return Σ s J, the information, and Σ c J Jᵀ, where the rows of `first` are J."""
        weighed = block.bins.for_each_entry
        gradient = product(weighed(response.slope), first.T)
        if not math.isfinite(gradient.sum()):
            first = np.nan_to_num(first, posinf=0, neginf=0).clip(-1e100, 1e100)
            gradient = product(weighed(response.slope), first.T)
        sums = _Sums(
            block.chi2(prediction), gradient, product(first * weighed(response.information), first.T)
        )
        if response.curvature is not None:
            sums.hessian = product(first * weighed(response.curvature), first.T)
        kept = np.float32 if len(self.bins) * len(first) > _MOST_DOUBLES_KEPT else float
        sums.slopes = [(first.astype(kept, copy=False), response.information.astype(kept, copy=False))]
        return sums


def _usable_bins(channel: PreparedChannel, bins: FitBins) -> FitBins:
    """Return the bins in which the channel's estimator exists."""
    rule = bin_rule(channel.estimator, channel.empty_bins)
    if rule is not None and not (usable := np.asarray(rule(*bins.observed), bool)).all():
        bins = bins.take(usable)
    if not len(bins):
        raise TooFewBinsError(channel.labelled(f"{channel.estimator.name} can use only 0 bins"))
    return bins


# Mirrored bins


def can_be_mirrored(channel: PreparedChannel, fit_bins: FitBins) -> bool:
    places, model = fit_bins.places, channel.linked
    return (
        len(fit_bins) >= _MIRROR_FROM
        and channel.estimator.term is ratio.cf_likelihood
        and (fit_bins.multiplicity is None or fit_bins.multiplicity.max() < 1)  # they are not thinned
        and fit_bins.weights is None
        and channel.integration.entries is None
        and isinstance(fit_bins.scale, float)
        and isinstance(places, Histogram)
        and any(_twins(places.edges[axis]).max() < places.shape[axis] - 1 for axis in model.mirrored_axes)
    )


def _twins(edges: Array) -> Indices:
    """Return for each bin of an axis a number that it shares with its mirror image alone."""
    middles, widths = centres(edges), np.diff(edges)
    image = np.minimum(np.searchsorted(edges[1:], -middles), len(middles) - 1)
    is_exact = np.abs(middles + middles[image]) + np.abs(widths - widths[image]) < 1e-11 * widths
    own = np.arange(len(middles))
    return np.unique(np.where(is_exact, np.maximum(own, image), own), return_inverse=True)[1]


class MirroredCost(ChannelCost):
    """A `ChannelCost` that merges a ratio's mirrored bins: eight octants in one, if its model is even.

    Bins with the same prediction enter the CF likelihood only through their sums of A and of B, so merging
    them changes χ² by a constant. That is added back, and the p-value still sees every bin.
    """

    def __init__(self, channel: PreparedChannel, informative: FitBins, parameters: Parameters) -> None:
        super().__init__(channel, informative, parameters)
        fit_bins, model = self.bins, channel.linked
        histogram = fit_bins.places
        assert isinstance(histogram, Histogram)
        cells = np.zeros((), np.intp)
        for axis, edges in enumerate(histogram.edges):
            twins = _twins(edges) if axis in model.mirrored_axes else np.arange(len(edges) - 1)
            cells = np.add.outer(cells * (twins.max() + 1), twins)
        cells = cells.ravel()[fit_bins.indices]
        sums = [np.bincount(cells, fit_bins.for_each_entry(counts)) for counts in fit_bins.observed]
        is_filled = sums[0] + sums[1] > 0
        self._entries = (np.cumsum(is_filled) - 1)[cells]  # each bin's place among the merged ones
        indices = np.empty(np.count_nonzero(is_filled), np.intp)
        indices[self._entries] = fit_bins.indices
        merged = dataclasses.replace(
            fit_bins, indices=indices, observed=tuple(counts[is_filled] for counts in sums), multiplicity=None
        )
        self._merged = ChannelCost(channel, merged, parameters)
        self.evaluated_bins = self._merged.bins

    @functools.cached_property
    def _scatter(self) -> float:
        """Return the part of χ² that lies between mirrored bins, and that no model can change."""
        signal, reference = self.evaluated_bins.observed
        own = (signal + 0.1) / (reference + 1)
        return math.fsum(
            block.sum_of_terms(own[self._entries[block.rows]]) for block in self.blocks
        ) - self._merged.sum_of_terms(own)

    def value(self, values: Array) -> float:
        return self._merged.value(values) + self._scatter

    def predictions(self, values: Array) -> Array:
        return self._merged.predictions(values)[self._entries]

    def sum_of_terms(self, predictions: Array) -> float:
        merged = np.empty(len(self.evaluated_bins))
        merged[self._entries] = predictions
        return self._merged.sum_of_terms(merged) + self._scatter

    def left_its_domain(self) -> bool:
        return self._merged.left_its_domain()

    def soften_edges(self, stiffness: float | None) -> None:
        self._merged.soften_edges(stiffness)

    def expand(self, values: Array, directions: Array, order: Order, stretch: float) -> Expansion:
        expansion = self._merged.expand(values, directions, order, stretch)

        def rows() -> list[Array]:
            """A bin's information is its share of the pairs."""
            per_pair = np.concatenate(expansion.detail.rows, axis=1) / np.sqrt(
                sum(self.evaluated_bins.observed)
            )
            gathered = [per_pair.take(self._entries[block.rows], axis=1) for block in self.blocks]
            for block_rows, block in zip(gathered, self.blocks, strict=True):
                block_rows *= np.sqrt(np.add(*block.bins.observed))
            return gathered

        detail = Sensitivity(rows, expansion.detail.to_basis)
        return expansion._replace(chi2=expansion.chi2 + self._scatter, detail=detail)
