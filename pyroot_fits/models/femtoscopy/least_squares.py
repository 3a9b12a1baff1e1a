"""Rough least-squares fits of a rates, which serve start values and warnings, and never a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._support.types import Array, Mask
from ...estimators.catalogue import POINTS, RATIO
from ..model import Derivatives
from ..rates import Rates

_STEPS = 40
_PRIOR_COUNTS = 3


def solve_linear(columns: Array, target: Array, weights: Array) -> tuple[Array, Array]:
    """For each set of columns, the coefficients that fit best, and the χ² that they gain.

    `target` is the data times their weights.
    """
    normal = np.einsum("gin,gjn->gij", columns * weights, columns)
    overlap = np.einsum("gin,n->gi", columns, target)
    solution = np.einsum("gij,gj->gi", np.linalg.pinv(np.nan_to_num(normal), hermitian=True), overlap)
    return solution, (solution * overlap).sum(axis=1)


@dataclass(frozen=True)
class Measured:
    """Values of a correlation function, and their inverse variances."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, rates: Rates, counts: Array, exposure: Array) -> Measured:
        """From some of a rates's entries, or sums of them, whose exposure is positive."""
        if rates.fit_bins.kind == POINTS:
            return cls(counts / exposure, exposure)
        # A few counts at the mean level keep the weights of sparse bins from following their noise.
        mean = (counts + _PRIOR_COUNTS) / (exposure + _PRIOR_COUNTS / rates.level())
        return cls(
            counts / exposure, exposure / (mean * (1 + mean) if rates.fit_bins.kind == RATIO else mean)
        )

    def chi2(self, curve: Array) -> float:
        return float(np.einsum("n,n->", self.weights, (self.values - curve) ** 2))

    def descend(self, derivatives: Derivatives, start: Array, free: Mask) -> tuple[Array, float]:
        """The parameters and the χ² that Levenberg and Marquardt's steps reach."""
        best, trial, lowest, damping = start, start, np.inf, 1e-2
        normal, gradient = np.eye(free.sum()), np.zeros(free.sum())
        for _ in range(_STEPS):
            curve, slopes = derivatives(trial)
            chi2 = self.chi2(curve)
            if chi2 < lowest and np.isfinite(slopes).all():
                settled = lowest - chi2 < 0.01 and damping < 1e-3
                best, lowest, damping, slopes = trial, chi2, damping / 10, slopes[free]
                if settled:
                    break
                weighted = slopes * self.weights
                normal = np.einsum("in,jn->ij", weighted, slopes)
                gradient = np.einsum("in,n->i", weighted, self.values - curve)
            elif chi2 - lowest < 1e-6:
                break
            else:
                damping = max(10 * damping, 1e-6)
            trial = best.copy()
            diagonal = max(damping, 1e-10) * normal.diagonal() + 1e-100
            trial[free] += np.linalg.solve(normal + np.diag(diagonal), gradient)
        return best, lowest
