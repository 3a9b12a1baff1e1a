"""The covariance and the goodness of a fit with weighted bins, for any distribution of the weights.

The likelihood takes each bin's unit as known. What follows rests on the bins' own variances instead, so a
unit that is off costs precision, but falsifies neither errors nor p-values. See docs/method/weights.md.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from .._support.arrays import dot, product
from .._support.types import Array
from ..data.weights import BinScatter
from ..minimiser.descent import GaussNewton
from .cost import ChannelCost

_LEAST_INFORMATION = 0.01  # a direction on which no filled bin has a hold keeps its error


class Sandwich:
    """The scatter of the weighted channels at a minimum. `near` is None if nothing is free."""

    def __init__(
        self, costs: Sequence[ChannelCost], predictions: Sequence[Array], near: GaussNewton | None
    ) -> None:
        details = near.expansion.detail if near else [None] * len(costs)
        self._channels = [
            weighted for weighted in zip(costs, predictions, details, strict=True) if weighted[0].is_weighted
        ]
        self._near, self._whitening = near, near.whitening() if near else np.empty((0, 0))
        self._identity = np.eye(self._whitening.shape[1])

    def _blocks(self) -> Iterator[tuple[BinScatter, Array, Array | float]]:
        """Yield each block, how far its residuals move the fit in units of σ, and each bin's multiplicity."""
        for cost, predictions, sensitivity in self._channels:
            for index, block in enumerate(cost.blocks):
                scatter = block.bins.scatter(predictions[block.rows])
                share = 1.0 if block.bins.multiplicity is None else block.bins.multiplicity
                if sensitivity is None:
                    yield scatter, np.zeros((len(self._identity), len(block.bins))), share
                else:
                    rows = sensitivity.rows[index] / np.sqrt(scatter.expected)
                    yield scatter, product((sensitivity.to_basis @ self._whitening).T, rows), share

    @functools.cached_property
    def _pulls(self) -> tuple[Array, Array]:
        """Return the covariance of the fit's gradient, by the bins' own variances and by their counts."""
        own, nominal = self._identity.copy(), self._identity.copy()
        for scatter, rows, share in self._blocks():
            own += product(rows * (share * (scatter.own - scatter.expected)), rows.T)
            nominal += product(rows * (share * (scatter.nominal - scatter.expected)), rows.T)
        return own, nominal

    def corrected(self, covariance_factor: Array) -> Array:
        """Return the square root of the sandwich covariance, from that of the Hessian's.

        It is H⁻¹ V H⁻¹, where V is the variance of the gradient by the bins' own Σw².
        """
        if self._near is None or not len(self._identity):
            return covariance_factor
        own, nominal = self._pulls
        # Where a few large weights carry a parameter, their sum of squares is mostly too small.
        inverse, tails = _power(own, -1), np.zeros(own.shape)
        for scatter, rows, share in self._blocks():
            tails += product(
                rows * (share * scatter.tails * np.add.reduce(rows * product(inverse, rows))), rows.T
            )
        change = _power(own + tails, 0.5) @ _power(nominal, -0.5) - self._identity
        basis, movable = self._near.next_basis, self._near.movable
        return covariance_factor + basis.directions[:, movable] @ (
            change @ (basis.inverse[movable] @ covariance_factor)
        )

    def test(self, ndf: int) -> tuple[float, float, float, float]:
        """Return the goodness-of-fit statistic: the squared residuals less each bin's estimated variance.

        Its three cumulants under a true model follow it. The first is zero at the true parameters.
        """
        statistic = mean = variance = third = 0.0
        for scatter, rows, share in self._blocks():
            reach = np.add.reduce(rows * rows)
            kept = np.maximum(1 - reach * scatter.expected, 0)
            drawn_in = np.add.reduce(rows * product(self._pulls[0], rows))
            statistic += dot(share * scatter.norm, scatter.residual**2 - scatter.own)
            mean += dot(
                share * scatter.norm, scatter.expected_pairs * drawn_in - 2 * reach * scatter.own_pairs
            )
            variance += dot(share * scatter.norm**2 * kept, scatter.variance)
            third += dot(share * scatter.norm**3 * kept, scatter.third)
        # An estimate more skewed than a χ² with two degrees of freedom would put the tail next to the mean.
        return statistic, mean, variance, min(third, (8 * variance**3 / min(ndf, 2)) ** 0.5)


def _power(matrix: Array, exponent: float) -> Array:
    strengths, modes = np.linalg.eigh(matrix)
    return modes * np.maximum(strengths, _LEAST_INFORMATION) ** exponent @ modes.T
