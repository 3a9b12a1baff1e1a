"""The p-value of a likelihood fit, calibrated for any occupancy without toys.

The statistic is a sum of independent terms whose cumulants are known exactly. The fit removes the part of
each term that moves with the fitted parameters; a shifted, scaled χ² is matched to three cumulants of the
rest. docs/p-values.md has the formulas.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.aliases import Array
from .._support.arrays import product
from .._support.root import root_namespace
from ..estimators.moments import Moments, pooled_binomial_moments, tabulated_poisson_moments
from .objective import SMALLEST_PREDICTION, Block, Objective
from .sensitivity import Sensitivity

_FEW_COUNTS = 20
_SMALL_VARIANCE = 8.0
USE_TOYS = "take one from toys (`toy_p_value`, --toy-p-value)"


class Calibration(NamedTuple):
    p_value: float | None
    doubt: str | None = None


def asymptotic_p_value(chi2: float, ndf: int) -> float | None:
    return float(root_namespace("TMath").Prob(max(chi2, 0.0), ndf)) if ndf > 0 else None


def calibrated_p_value(
    objective: Objective, values: Array, sensitivity: Sensitivity | None, chi2: float, ndf: int
) -> Calibration:
    fit_bins = objective.fit_bins
    prediction = objective.predictions(values)
    np.maximum(prediction, SMALLEST_PREDICTION, out=prediction)
    if fit_bins.is_ratio:
        informative = min(map(fit_bins.total, fit_bins.observed))
        trials = fit_bins.observed[0] + fit_bins.observed[1]
        np.maximum(np.rint(trials, out=trials), 1, out=trials)
        table, column = pooled_binomial_moments(prediction, trials, fit_bins.number_of_bins)
        mean, variance, third = _cumulants(objective, sensitivity, table, column).tolist()
    else:
        informative = fit_bins.total(prediction)
        table, column, mean_remainder = tabulated_poisson_moments(prediction)
        mean, variance, third = _cumulants(objective, sensitivity, table, column).tolist()
        mean += fit_bins.total(mean_remainder)
    if not variance > 1e-6:
        return Calibration(None, "with so few counts in each bin, χ² says nothing about the model: rebin")
    if third > 0 and (freedom := 8 * variance**3 / third**2) < 1e9:
        matched = freedom + (chi2 - mean) * math.sqrt(2 * freedom / variance)
        p_value = float(root_namespace("Math").chisquared_cdf_c(max(matched, 0.0), freedom))
    else:
        p_value = math.erfc((chi2 - mean) / math.sqrt(2 * variance)) / 2
    if informative < _FEW_COUNTS or variance < min(_SMALL_VARIANCE, ndf):
        return Calibration(
            p_value, f"with so few counts χ² is coarse, and its p-value only rough: {USE_TOYS}"
        )
    return Calibration(p_value)


def _cumulants(objective: Objective, sensitivity: Sensitivity | None, table: Array, column: Array) -> Array:
    """Mean, variance and third cumulant of the minimum χ², given the fitted values."""

    def summed(of_block: Callable[[Block], Array]) -> Array:
        return functools.reduce(np.add, map(of_block, objective.blocks))

    def over_bins(block: Block, per_bin: Array) -> Array:
        return per_bin if block.fit_bins.multiplicity is None else per_bin * block.fit_bins.multiplicity

    def cumulants(block: Block, slope: Array | float = 0.0, leverage: Array | float = 0.0) -> Array:
        """Each term d leaves the residual d − slope · z. `leverage` is the bin's share of a parameter."""
        m, kept = Moments(*table.take(column[block.rows], axis=1)), 1 - leverage
        mean = m.mean - leverage * (m.dzz - slope * m.zzz) / 2
        variance = m.dd + slope * (slope - 2 * m.dz)
        third = m.ddd - slope * (3 * m.ddz - slope * (3 * m.dzz - slope * m.zzz))
        return np.add.reduce(over_bins(block, np.array([mean, variance * kept, third * kept])), axis=1)

    if sensitivity is None:
        return summed(cumulants)
    rows, whitening, dz = sensitivity.rows, sensitivity.whitening, Moments(*table).dz
    absorbed = whitening @ summed(
        lambda block: product(over_bins(block, dz[column[block.rows]]), rows(block).T)
    )

    def corrected(block: Block) -> Array:
        whitened = product(whitening, rows(block))
        return cumulants(block, product(absorbed, whitened), np.add.reduce(whitened * whitened))

    return summed(corrected)
