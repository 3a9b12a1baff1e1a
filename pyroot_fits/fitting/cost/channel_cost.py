"""One channel's χ², and its derivatives by the chain rule.

Half of its Hessian is Σ (c J Jᵀ + s ∂²m), with J the derivatives of a bin's prediction m, and s and c half
of its term's first and second derivative by m. Only the model is differenced, and never χ² itself, whose
third and fourth derivatives are huge in a curved valley.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.arrays import dot, product
from ..._support.differences import Stencil, local_basis
from ..._support.types import Array, Indices
from ...data.fit_bins import FitBins
from ...estimators.catalogue import Estimator
from ...minimiser.objective import Expansion, Limits, Order
from ...models.model import Model
from ..setup.prediction import Integration, Predictor
from .bin_blocks import BinBlock, Response

BLOCK_SIZE = 16384  # so that a block's temporary arrays stay in the cache
_MOST_DOUBLES_KEPT = 2**23
_LARGEST_BEND = 0.03  # of a second difference against the first
_NEGLIGIBLE_BEND = 1e-5  # σ
_SMALLEST_CHANGE = 1e-11  # of the predictions; less is lost in their rounding
_MOST_RESCALINGS = 6
_NOTHING = np.empty((0, 0))


class Sensitivity:
    """How each bin's prediction moves, in units of its standard deviation.

    `rows` has an array for each block, with a row for each of the channel's own directions.
    `to_basis.T @ rows` are the derivatives along the directions of the fit's basis.
    """

    def __init__(self, make_rows: Callable[[], list[Array]], to_basis: Array) -> None:
        self._make_rows, self.to_basis = make_rows, to_basis

    @functools.cached_property
    def rows(self) -> list[Array]:
        return self._make_rows()


class _Sums(NamedTuple):
    chi2: float
    gradient: Array
    information: Array = _NOTHING
    hessian: Array = _NOTHING
    bends: Array = _NOTHING  # the squared second differences along each step, in σ²
    size: float = 0.0  # likewise, the predictions themselves


_Kept = list[tuple[Array, Array]]  # for each block, the derivatives of its predictions and their weights


class ChannelCost:
    """χ² as a function of the model's parameters, of which those at `moving` are free within `limits`."""

    def __init__(
        self,
        fit_bins: FitBins,
        model: Model,
        estimator: Estimator,
        integration: Integration,
        moving: Indices,
        limits: Limits,
        like: ChannelCost | None = None,
    ) -> None:
        """`like` is a sum over the same bins with other contents, whose bound model this one shares."""
        self.fit_bins, self.model, self.estimator, self.integration = fit_bins, model, estimator, integration
        self._moving, self._limits = moving, limits
        size = max(BLOCK_SIZE // integration.nodes**fit_bins.places.dimensions, 64)
        count = -(-len(fit_bins) // size)
        self.blocks: list[BinBlock] = []
        for index in range(count):
            rows = slice(len(fit_bins) * index // count, len(fit_bins) * (index + 1) // count)
            bins = fit_bins.take(rows) if count > 1 else fit_bins
            predictor = like.blocks[index].predictor if like else Predictor(model, bins, integration)
            self.blocks.append(BinBlock(bins, rows, estimator, predictor))

    @property
    def summed_bins(self) -> FitBins:
        """Those at which the model is evaluated."""
        return self.fit_bins

    def __call__(self, values: Array) -> float:
        if len(self.blocks) == 1:
            return self.blocks[0](values)
        return math.fsum(block(values) for block in self.blocks)

    def predictions(self, values: Array) -> Array:
        result = np.empty(len(self.fit_bins))
        for block in self.blocks:
            result[block.rows] = block.predictor.predict(values)
        return result

    def chi2(self, predictions: Array) -> float:
        """Always by the estimator's own formula."""
        return math.fsum(block.sum_terms(predictions[block.rows]) for block in self.blocks)

    def impossible_bin(self, predictions: Array) -> int | None:
        """The first bin whose entries the predictions rule out: its true term would be infinite."""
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

    def expand(self, values: Array, directions: Array, order: Order, stretch: float) -> Expansion:
        """Along the channel's own directions. The detail, a `Sensitivity`, leads to those of the basis."""
        basis, to_basis = local_basis(directions)
        is_exact = self.blocks[0].predictor.differentiate is not None
        if is_exact and order < Order.HESSIAN:
            sums, kept = self._sum_blocks(values, basis, None, order)
            to_basis = np.eye(len(basis)) if to_basis is None else to_basis
        else:
            stencil = Stencil(values, self._moving, basis, self._limits, stretch)
            if not is_exact:
                sums, kept = self._with_suitable_steps(values, stencil, order)
            if stretch != 1:
                stencil.rescale(stretch)
            if is_exact or stretch != 1:
                sums, kept = self._sum_blocks(values, stencil.steps, stencil, order)
            to_basis = stencil.to_basis() if to_basis is None else stencil.to_basis() @ to_basis

        def rows() -> list[Array]:
            return [np.multiply(first, np.sqrt(weight), out=first) for first, weight in kept]

        return Expansion(*sums[:4], Sensitivity(rows, to_basis))

    def _with_suitable_steps(self, values: Array, stencil: Stencil, order: Order) -> tuple[_Sums, _Kept]:
        """Steps are shortened where the model bends within them, and lengthened where it does not move."""
        factors = [1.0] * len(self._moving)
        for attempt in range(_MOST_RESCALINGS):
            sums, kept = self._sum_blocks(values, stencil.steps, stencil, max(order, Order.INFORMATION))
            rounding = _SMALLEST_CHANGE * math.sqrt(sums.size)
            changes = zip(sums.information.diagonal().tolist(), sums.bends.tolist(), factors, strict=True)
            factors = [_rescaling(first**0.5, second**0.5, rounding, last) for first, second, last in changes]
            if attempt == _MOST_RESCALINGS - 1 or all(factor == 1 for factor in factors):
                break
            stencil.rescale(np.array(factors))
        return sums, kept

    def _sum_blocks(
        self, values: Array, basis: Array, stencil: Stencil | None, order: Order
    ) -> tuple[_Sums, _Kept]:
        along, kept = basis.T, _Kept()
        if len(self._moving) < len(values):
            along = np.zeros((len(basis), len(values)))
            along[:, self._moving] = basis.T
        parts = [self._of_block(block, values, along, stencil, order, kept) for block in self.blocks]
        if len(parts) == 1:
            return parts[0], kept
        chi2, *others = zip(*parts, strict=True)
        return _Sums(math.fsum(chi2), *(functools.reduce(np.add, each) for each in others)), kept

    def _of_block(
        self, block: BinBlock, values: Array, along: Array, stencil: Stencil | None, order: Order, kept: _Kept
    ) -> _Sums:
        """The rows of `along` are the directions, in all of the model's parameters."""
        predict, differentiate, second = block.predictor.predict, block.predictor.differentiate, None
        if differentiate is not None:
            prediction, by_parameter = differentiate(values)
        else:
            assert stencil is not None
            prediction = predict(values).copy()
            first, second = stencil.differences(predict, prediction)
        chi2, response = block.quick_sum(prediction), block.respond(prediction, order == Order.HESSIAN)
        slope, weight, curvature = _for_each_entry(response, block.fit_bins.multiplicity)
        if second is None:
            if order == Order.GRADIENT and math.isfinite((gradient := product(slope, by_parameter.T)).sum()):
                return _Sums(chi2, along.dot(gradient))
            first = product(along, by_parameter)
        gradient = product(slope, first.T)
        if not math.isfinite(gradient.sum()):
            first = np.nan_to_num(first, posinf=0, neginf=0).clip(-1e100, 1e100)
            gradient = product(slope, first.T)
        sums = _Sums(chi2, gradient, product(first * weight, first.T))
        if second is not None:
            if not math.isfinite(size := dot(weight, prediction * prediction)):
                second[:, ~np.isfinite(prediction)], size = 0, 0.0  # no step is to blame for these
            sums = _Sums(*sums[:4], product(weight, (second * second).T), size)
        if curvature is not None:
            assert stencil is not None
            if differentiate is None:
                assert second is not None
                bend = stencil.second_derivatives(
                    predict, prediction, slope, gradient, product(slope, second.T)
                )
            else:
                bend = _bend(
                    lambda point: along.dot(product(slope, differentiate(point)[1].T)), gradient, stencil
                )
            sums = sums._replace(hessian=product(first * curvature, first.T) + bend)
        # The p-value reads the derivatives again, and single precision is ample for that.
        is_large = len(self.fit_bins) * len(along) > _MOST_DOUBLES_KEPT
        kept.append(
            (first.astype(np.float32), response.weight.astype(np.float32))
            if is_large
            else (first, response.weight)
        )
        return sums


def _rescaling(first: float, second: float, rounding: float, last: float) -> float:
    """The factor for a step with these differences, which was last rescaled by `last`."""
    if first + second <= rounding:
        return 1e3
    if second <= max(_LARGEST_BEND * first, _NEGLIGIBLE_BEND, rounding):
        return 1.0
    if not math.isfinite(second):
        return 1e-2
    wanted = max(0.1 * _LARGEST_BEND * first / second, math.sqrt(0.1 * _NEGLIGIBLE_BEND / second))
    return min(max(wanted, 1e-2 if last > 1 else 1e-4), 0.3)


def _bend(gradient_at: Callable[[Array], Array], gradient: Array, stencil: Stencil) -> Array:
    """Σ s ∂²m, from differences of the exact Σ s ∂m."""
    if stencil.allows_short_steps:
        changes = stencil.slopes(gradient_at, gradient)
    else:
        changes, _ = stencil.differences(gradient_at, gradient)
    return (changes + changes.T) / 2


def _for_each_entry(response: Response, multiplicity: Array | None) -> Response:
    if multiplicity is None:
        return response
    slope, weight, curvature = response
    return Response(
        slope * multiplicity, weight * multiplicity, None if curvature is None else curvature * multiplicity
    )
