"""One channel's χ², and its derivatives by the chain rule.

Half of its Hessian is Σ (c J Jᵀ + s ∂²m), with J the derivatives of a bin's prediction m, and s and c half
of its term's first and second derivative by m. Only the model is differenced, and never χ² itself, whose
third and fourth derivatives are huge in a curved valley.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._support.aliases import Array, Indices
from .._support.arrays import dot, product
from ..data.fit_bins import FitBins
from ..estimators.catalogue import Estimator
from ..minimiser.interface import Expansion, Limits, Order
from ..models.base import Model
from .blocks import Block, Response
from .differences import Stencil, local_basis
from .prediction import Integration, Predictor

BLOCK_SIZE = 16384  # so that a block's temporary arrays stay in the cache
_MOST_DOUBLES_KEPT = 2**23
_LARGEST_BEND = 0.03  # of a second difference against the first
_NEGLIGIBLE_BEND = 1e-5  # σ
_SMALLEST_CHANGE = 1e-11  # of the predictions; less is lost in their rounding
_MOST_RESCALINGS = 6


class Sensitivity(NamedTuple):
    """How each bin's prediction moves, in units of its standard deviation.

    `rows` has an array for each block, with a row for each of the channel's own directions.
    `to_frame.T @ rows` are the derivatives along the directions of the fit's frame.
    """

    rows: list[Array]
    to_frame: Array


class _Sums(NamedTuple):
    chi2: float
    gradient: Array
    information: Array
    hessian: Array
    bends: Array  # the squared second differences along each step, in σ²
    size: float  # likewise, the predictions themselves


class ChannelSum:
    """χ² as a function of the model's parameters, of which those at `moving` are free within `limits`."""

    def __init__(
        self,
        fit_bins: FitBins,
        model: Model,
        estimator: Estimator,
        integration: Integration,
        moving: Indices,
        limits: Limits,
        like: ChannelSum | None = None,
    ) -> None:
        """`like` is a sum over the same bins with other contents, whose bound model this one shares."""
        self.fit_bins, self.model, self.estimator, self.integration = fit_bins, model, estimator, integration
        self._moving, self._limits = moving, limits
        size = max(BLOCK_SIZE // integration.nodes**fit_bins.places.dimensions, 64)
        count = -(-len(fit_bins) // size)
        self.blocks: list[Block] = []
        for index in range(count):
            rows = slice(len(fit_bins) * index // count, len(fit_bins) * (index + 1) // count)
            bins = fit_bins.take(rows) if count > 1 else fit_bins
            predictor = like.blocks[index].predictor if like else Predictor(model, bins, integration)
            self.blocks.append(Block(bins, rows, estimator, predictor))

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

    def expand(self, values: Array, directions: Array, order: Order, stretch: float) -> Expansion:
        """Along the channel's own directions. The detail, a `Sensitivity`, leads to those of the frame."""
        basis, to_frame = local_basis(directions)
        stencil = None
        is_exact = self.blocks[0].predictor.differentiate is not None
        if order == Order.HESSIAN or not is_exact:
            stencil = Stencil(values, self._moving, basis, self._limits, stretch)
        if stencil is None:
            sums, rows = self._sum_blocks(values, basis, None, order)
        elif is_exact:
            stencil.rescale(stretch)
            sums, rows = self._sum_blocks(values, stencil.steps, stencil, order)
        else:
            sums, rows = self._with_suitable_steps(values, stencil, order, stretch)
        if stencil is not None:
            to_frame = stencil.to_basis() if to_frame is None else stencil.to_basis() @ to_frame
        elif to_frame is None:
            to_frame = np.eye(len(basis))
        return Expansion(*sums[:4], Sensitivity(rows, to_frame))

    def _with_suitable_steps(
        self, values: Array, stencil: Stencil, order: Order, stretch: float
    ) -> tuple[_Sums, list[Array]]:
        """Steps are shortened where the model bends within them, and lengthened where it does not move."""
        grown = np.zeros(len(self._moving), bool)
        for attempt in range(_MOST_RESCALINGS):
            sums, rows = self._sum_blocks(values, stencil.steps, stencil, max(order, Order.INFORMATION))
            first, second = np.sqrt(sums.information.diagonal()), np.sqrt(sums.bends)
            rounding = _SMALLEST_CHANGE * math.sqrt(sums.size)
            too_long = ~(second <= np.maximum(_LARGEST_BEND * first, max(_NEGLIGIBLE_BEND, rounding)))
            too_short = (first + second <= rounding) & (attempt < 4)
            if not (too_long | too_short).any() or attempt == _MOST_RESCALINGS - 1:
                break
            shorter = np.maximum(
                0.1 * _LARGEST_BEND * first / second, np.sqrt(0.1 * _NEGLIGIBLE_BEND / second)
            )
            shorter = np.clip(np.nan_to_num(shorter), np.where(grown, 1e-2, 1e-4), 0.3)
            stencil.rescale(np.where(too_long, shorter, np.where(too_short, 1e4, 1.0)))
            grown |= too_short
        if stretch == 1:
            return sums, rows
        stencil.rescale(stretch)
        return self._sum_blocks(values, stencil.steps, stencil, order)

    def _sum_blocks(
        self, values: Array, basis: Array, stencil: Stencil | None, order: Order
    ) -> tuple[_Sums, list[Array]]:
        # The p-value reads the rows again, and single precision is ample for that.
        kept_as = np.float64 if len(self.fit_bins) * len(basis) <= _MOST_DOUBLES_KEPT else np.float32
        parts, rows = [], []
        for block in self.blocks:
            sums, own_rows = self._of_block(block, values, basis, stencil, order)
            parts.append(sums)
            rows.append(own_rows.astype(kept_as, copy=False))
        if len(parts) == 1:
            return parts[0], rows
        chi2, *others = zip(*parts, strict=True)
        return _Sums(math.fsum(chi2), *(functools.reduce(np.add, each) for each in others)), rows

    def _of_block(
        self, block: Block, values: Array, basis: Array, stencil: Stencil | None, order: Order
    ) -> tuple[_Sums, Array]:
        nothing = np.empty((0, 0))
        predict, differentiate = block.predictor.predict, block.predictor.differentiate
        if differentiate is not None:
            prediction, by_parameter = differentiate(values)
            along = np.zeros((len(basis), len(values)))
            along[:, self._moving] = basis.T
            second = None
        else:
            assert stencil is not None
            prediction = predict(values).copy()
            first, second = stencil.differences(predict, prediction)
        chi2, response = block.quick_sum(prediction), block.respond(prediction, order == Order.HESSIAN)
        slope, weight, curvature = _for_each_entry(response, block.fit_bins.multiplicity)
        if second is None:
            if order == Order.GRADIENT and math.isfinite((gradient := product(slope, by_parameter.T)).sum()):
                return _Sums(chi2, along @ gradient, nothing, nothing, nothing, 0.0), nothing
            first = product(along, by_parameter)
        gradient = product(slope, first.T)
        if not math.isfinite(gradient.sum()):
            first = np.nan_to_num(first, posinf=0, neginf=0).clip(-1e100, 1e100)
            gradient = product(slope, first.T)
        rows = first * np.sqrt(response.weight)
        if block.fit_bins.multiplicity is None:
            information = product(rows, rows.T)
        else:
            information = product(first * weight, first.T)
        bends, size = nothing, 0.0
        if second is not None:
            if not np.isfinite(prediction).all():  # no step is to blame for these
                second[:, ~np.isfinite(prediction)] = 0
            bends, size = product(weight, (second * second).T), dot(weight, np.nan_to_num(prediction) ** 2)
        hessian = nothing
        if curvature is not None:
            assert stencil is not None
            hessian = product(first * curvature, first.T)
            if second is not None:
                hessian += stencil.second_derivatives(
                    lambda point: dot(slope, predict(point) - prediction), gradient, product(slope, second.T)
                )
            else:
                assert differentiate is not None
                changes, _ = stencil.differences(
                    lambda point: along @ product(slope, differentiate(point)[1].T), gradient
                )
                hessian += (changes + changes.T) / 2
        return _Sums(chi2, gradient, information, hessian, bends, size), rows


def _for_each_entry(response: Response, multiplicity: Array | None) -> Response:
    if multiplicity is None:
        return response
    slope, weight, curvature = response
    return Response(
        slope * multiplicity, weight * multiplicity, None if curvature is None else curvature * multiplicity
    )
