"""The p-value of a likelihood fit, calibrated for any occupancy without toys.

The statistic is a sum of independent terms whose cumulants are known exactly. The fit removes the part of
each term that moves with the fitted parameters; a shifted, scaled χ² is matched to three cumulants of the
rest. docs/method/p-values.md has the formulas.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._support.arrays import product
from .._support.root import root_namespace
from .._support.types import Array
from ..estimators.catalogue import DEFAULTS, is_exact_likelihood
from ..estimators.moments import Moments, MomentTable, tabulated_poisson_moments
from ..fitting.cost import FEWEST_COUNTS, BinBlock, ChannelCost, Sensitivity
from ..fitting.estimate import Solution
from ..fitting.fcn import ProblemFCN
from ..minimiser.descent import GaussNewton

_FEW_COUNTS = 20
_SMALL_VARIANCE, _NO_VARIANCE = 8.0, 1e-6
_POOR_FIT_BELOW = 1e-3
NO_P_VALUE = "the errors come from the scatter, so χ² cannot test the model"
USE_TOYS = "take one from toys (`toy_p_value`, --toy-p-value)"


def is_poor(p_value: float | None) -> bool:
    return p_value is not None and p_value < _POOR_FIT_BELOW


def asymptotic_p_value(chi2: float, ndf: int) -> float | None:
    return float(root_namespace("TMath").Prob(max(chi2, 0.0), ndf)) if ndf > 0 else None


def calibrated_p_value(solution: Solution) -> tuple[float | None, str | None]:
    """Return the p-value if there is one, and a note if there is none or it is only rough.

    The χ² of weighted channels depends on how their weights are distributed, so the sandwich tests those.
    """
    if not solution.valid:
        return None, "the fit is not valid"
    fcn, predictions, chi2s, sandwich = solution.fcn, solution.predictions, solution.chi2s, solution.sandwich
    ndf, near = fcn.ndf, solution.minimum.near
    if reason := _why_not(fcn, ndf):
        return (None, reason)
    costs = fcn.costs
    statistic, mean, variance, third = sandwich.test(ndf) if sandwich else (0.0,) * 4
    if plain := [index for index, cost in enumerate(costs) if not cost.is_weighted]:
        terms = {index: costs[index].bins.deviance_moments(predictions[index]) for index in plain}
        statistic += math.fsum(chi2s[index] - terms[index].remainder for index in plain)
        mean, variance, third = np.add(_cumulants(costs, terms, near), (mean, variance, third)).tolist()
    if not variance > _NO_VARIANCE:
        return (None, "with so few counts in each bin, χ² says nothing about the model: rebin")
    p_value = tail_probability(statistic, mean, variance, third)
    channels = zip(costs[: len(fcn.problem.channels)], predictions, strict=False)
    counts = sum(cost.bins.telling_counts(predicted) for cost, predicted in channels)
    if counts < _FEW_COUNTS or variance < min(_SMALL_VARIANCE, ndf):
        return (p_value, f"with so few counts χ² is coarse, and its p-value only rough: {USE_TOYS}")
    return p_value, None


def poisson_p_values(chi2: Array, predictions: Array, slopes: Array) -> Array:
    """Do as `calibrated_p_value` does for many fits of one histogram's bins; NaN where there is none.

    `predictions` are by fit and bin, and `slopes` by fit, direction and bin.
    """
    table, column, remainders = tabulated_poisson_moments(predictions)
    moments = Moments(*table[:, column])
    rows = slopes / np.sqrt(np.maximum(predictions, FEWEST_COUNTS))[:, None]
    pulls = np.linalg.solve(rows @ rows.transpose(0, 2, 1), rows)
    slope = np.einsum("fd,fdb->fb", np.einsum("fdb,fb->fd", rows, moments.dz), pulls)
    cumulants = np.add.reduce(
        _residual_cumulants(moments, slope, np.einsum("fdb,fdb->fb", rows, pulls)), axis=2
    )
    fits = zip((chi2 - np.add.reduce(remainders, axis=1)).tolist(), *cumulants.tolist(), strict=True)
    has_freedom = slopes.shape[2] > slopes.shape[1]
    return np.array(
        [tail_probability(*fit) if has_freedom and fit[2] > _NO_VARIANCE else math.nan for fit in fits]
    )


def tail_probability(statistic: float, mean: float, variance: float, third: float) -> float:
    """Return the upper tail of a shifted, scaled χ² distribution with these three cumulants.

    It has ν = 8 κ₂³ / κ₃² degrees of freedom, and becomes a Gaussian where the skew vanishes.
    """
    if third > 0 and (freedom := 8 * variance**3 / third**2) < 1e9:
        matched = freedom + (statistic - mean) * math.sqrt(2 * freedom / variance)
        return float(root_namespace("Math").chisquared_cdf_c(max(matched, 0.0), freedom))
    return math.erfc((statistic - mean) / math.sqrt(2 * variance)) / 2


def _why_not(fcn: ProblemFCN, ndf: int) -> str | None:
    if ndf <= 0:
        return "there are no degrees of freedom"
    for cost in fcn.costs:
        estimator = cost.channel.estimator
        if not is_exact_likelihood(estimator):
            return f"{estimator.name} has no calibration; use {DEFAULTS[estimator.kind]}, or {USE_TOYS}"
        if cost.informative.number_of_bins > cost.bins.number_of_bins:
            return "the calibration needs the empty bins, which the paper's rule leaves out"
    return None


def _cumulants(
    costs: Sequence[ChannelCost], terms: Mapping[int, MomentTable], near: GaussNewton | None
) -> Array:
    """Return the first three cumulants of the calibrated channels' χ², given the fitted values."""
    sensitivities: Sequence[Sensitivity | None] = near.expansion.detail if near else [None] * len(costs)
    channels = [(costs[index], own, sensitivities[index]) for index, own in terms.items()]
    if near:
        whitening = near.whitening()  # a parameter that is held at its limit absorbs nothing
        pulls = (_absorbed(cost, own, sensitivity) for cost, own, sensitivity in channels if sensitivity)
        absorbed = sum(pulls, np.zeros(len(whitening))) @ whitening
    total = np.zeros(3)
    for cost, own, sensitivity in channels:
        if sensitivity is not None:
            whitened = sensitivity.to_basis @ whitening
            to_slope, covariance = whitened @ absorbed, whitened @ whitened.T
        for index, block in enumerate(cost.blocks):
            moments = Moments(*own.table.take(own.column[block.rows], axis=1))
            if sensitivity is None:
                total += _of_block(block, moments, 0.0, 0.0)
            else:
                rows = sensitivity.rows[index].astype(float, copy=False)
                leverage = np.einsum("kb,kb->b", product(covariance, rows), rows)
                total += _of_block(block, moments, product(to_slope, rows), leverage)
    return total


def _absorbed(cost: ChannelCost, terms: MomentTable, sensitivity: Sensitivity) -> Array:
    """Return the covariance of the channel's χ² with its pull along each direction of the basis."""
    dz = Moments(*terms.table).dz
    by_block = (
        product(block.bins.for_each_entry(dz[terms.column[block.rows]]), rows.astype(float, copy=False).T)
        for block, rows in zip(cost.blocks, sensitivity.rows, strict=True)
    )
    return sum(by_block) @ sensitivity.to_basis


def _of_block(block: BinBlock, m: Moments, slope: Array | float, leverage: Array | float) -> Array:
    return np.add.reduce(block.bins.for_each_entry(_residual_cumulants(m, slope, leverage)), axis=1)


def _residual_cumulants(m: Moments, slope: Array | float, leverage: Array | float) -> Array:
    """Return the cumulants of each term's residual r = d − ⟨d⟩ − slope · z.

    They are ⟨d⟩ − ½ h ⟨r z²⟩, (1 − h) ⟨r²⟩ and (1 − h) ⟨r³⟩. The `leverage` h is the bin's share of a
    parameter.
    """
    kept = 1 - leverage
    mean = m.mean - leverage * (m.dzz - slope * m.zzz) / 2
    variance = m.dd + slope * (slope - 2 * m.dz)
    third = m.ddd - slope * (3 * m.ddz - slope * (3 * m.dzz - slope * m.zzz))
    return np.array([mean, variance * kept, third * kept])
