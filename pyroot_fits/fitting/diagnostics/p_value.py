"""The p-value of a likelihood fit, calibrated for any occupancy without toys.

The statistic is a sum of independent terms whose cumulants are known exactly. The fit removes the part of
each term that moves with the fitted parameters; a shifted, scaled χ² is matched to three cumulants of the
rest. docs/p-values.md has the formulas.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._support.arrays import product
from ..._support.root import root_namespace
from ..._support.types import Array
from ...data.fit_bins import FitBins
from ...estimators.catalogue import DEFAULTS, is_exact_likelihood
from ...estimators.distributions import DISTRIBUTIONS
from ...estimators.kinds import EFFICIENCY, HISTOGRAM, POINTS
from ...estimators.moments import Moments, pooled_binomial_moments, tabulated_poisson_moments
from ...minimiser.gauss_newton import GaussNewton
from ..cost.bin_blocks import FEWEST_COUNTS, BinBlock
from ..cost.channel_cost import Sensitivity
from ..fcn import FCN, Part
from .sandwich import WeightedScatter

_FEW_COUNTS = 20
_SMALL_VARIANCE, _NO_VARIANCE = 8.0, 1e-6
_OF_A_GAUSSIAN = np.array([[1.0], [2], [0], [8], [0], [2], [0]])  # the `Moments` of z², with z normal
USE_TOYS = "take one from toys (`toy_p_value`, --toy-p-value)"


class Calibration(NamedTuple):
    p_value: float | None
    doubt: str | None = None


class _Terms(NamedTuple):
    """The moments of one channel's terms: a table, each bin's column in it, and what their means lack."""

    table: Array
    column: Array
    remainder: float


def asymptotic_p_value(chi2: float, ndf: int) -> float | None:
    return float(root_namespace("TMath").Prob(max(chi2, 0.0), ndf)) if ndf > 0 else None


def calibrated_p_value(
    objective: FCN,
    predictions: Sequence[Array],
    near: GaussNewton | None,
    chi2_by_part: Sequence[float],
    ndf: int,
    scatter: WeightedScatter | None,
) -> Calibration:
    """`near` is the expansion at the minimum, or None if nothing is free.

    The χ² of weighted channels depends on how their weights are distributed, so `scatter` tests those.
    """
    if reason := _why_not(objective, ndf):
        return Calibration(None, reason)
    parts = objective.parts
    statistic, mean, variance, third = scatter.test(ndf) if scatter else (0.0,) * 4
    if plain := [index for index, part in enumerate(parts) if not part.is_weighted]:
        terms = {index: _terms(parts[index].sum.fit_bins, predictions[index]) for index in plain}
        statistic += math.fsum(chi2_by_part[index] - terms[index].remainder for index in plain)
        mean, variance, third = np.add(_cumulants(parts, terms, near), (mean, variance, third)).tolist()
    if not variance > _NO_VARIANCE:
        return Calibration(None, "with so few counts in each bin, χ² says nothing about the model: rebin")
    p_value = tail_probability(statistic, mean, variance, third)
    channels = zip(parts[: len(objective.problem.channels)], predictions, strict=False)
    counts = sum(_telling_counts(part.sum.fit_bins, each) for part, each in channels)
    if counts < _FEW_COUNTS or variance < min(_SMALL_VARIANCE, ndf):
        return Calibration(
            p_value, f"with so few counts χ² is coarse, and its p-value only rough: {USE_TOYS}"
        )
    return Calibration(p_value)


def poisson_p_values(chi2: Array, predictions: Array, slopes: Array) -> Array:
    """As `calibrated_p_value` for many fits of one histogram's bins; NaN where there is none.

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
        [tail_probability(*each) if has_freedom and each[2] > _NO_VARIANCE else math.nan for each in fits]
    )


def tail_probability(statistic: float, mean: float, variance: float, third: float) -> float:
    """That of a shifted, scaled χ² with these three cumulants."""
    if third > 0 and (freedom := 8 * variance**3 / third**2) < 1e9:
        matched = freedom + (statistic - mean) * math.sqrt(2 * freedom / variance)
        return float(root_namespace("Math").chisquared_cdf_c(max(matched, 0.0), freedom))
    return math.erfc((statistic - mean) / math.sqrt(2 * variance)) / 2


def _why_not(objective: FCN, ndf: int) -> str | None:
    if ndf <= 0:
        return "there are no degrees of freedom"
    for part in objective.parts:
        estimator = part.channel.estimator
        if not is_exact_likelihood(estimator):
            return f"{estimator.name} has no calibration; use {DEFAULTS[estimator.kind]}, or {USE_TOYS}"
        if part.informative.number_of_bins > part.sum.fit_bins.number_of_bins:
            return "the calibration needs the empty bins, which the paper's rule leaves out"
    return None


def _telling_counts(bins: FitBins, prediction: Array) -> float:
    """How many entries say something about the model."""
    if bins.kind == POINTS:
        return math.inf
    return bins.total(prediction) if bins.kind == HISTOGRAM else min(map(bins.total, bins.observed))


def _terms(bins: FitBins, prediction: Array) -> _Terms:
    if bins.kind == POINTS:
        return _Terms(_OF_A_GAUSSIAN, np.zeros(len(bins), np.intp), 0.0)
    law = DISTRIBUTIONS[bins.kind]
    prediction = np.clip(prediction, law.lowest, law.highest)
    if bins.kind == HISTOGRAM:
        table, column, remainders = tabulated_poisson_moments(prediction)
        return _Terms(table, column, bins.total(remainders))
    odds = prediction / (1 - prediction) if bins.kind == EFFICIENCY else prediction
    trials = bins.observed[0] + bins.observed[1]
    np.maximum(np.rint(trials, out=trials), 1, out=trials)
    table, column = pooled_binomial_moments(odds, trials, bins.number_of_bins)
    return _Terms(table, column, 0.0)


def _cumulants(parts: Sequence[Part], terms: Mapping[int, _Terms], near: GaussNewton | None) -> Array:
    """Mean, variance and third cumulant of the χ² of the parts that have `terms`, given the fitted values."""
    sensitivities: Sequence[Sensitivity | None] = near.expansion.detail if near else [None] * len(parts)
    channels = [(parts[index], own, sensitivities[index]) for index, own in terms.items()]
    if near:
        whitening = near.whitening()  # a parameter that is held at its limit absorbs nothing
        pulls = (_absorbed(part, own, each) for part, own, each in channels if each)
        absorbed = sum(pulls, np.zeros(len(whitening))) @ whitening
    total = np.zeros(3)
    for part, own, sensitivity in channels:
        if sensitivity is not None:
            whitened = sensitivity.to_basis @ whitening
            to_slope, covariance = whitened @ absorbed, whitened @ whitened.T
        for index, block in enumerate(part.sum.blocks):
            moments = Moments(*own.table.take(own.column[block.rows], axis=1))
            if sensitivity is None:
                total += _of_block(block, moments, 0.0, 0.0)
            else:
                rows = sensitivity.rows[index].astype(float, copy=False)
                leverage = np.einsum("kb,kb->b", product(covariance, rows), rows)
                total += _of_block(block, moments, product(to_slope, rows), leverage)
    return total


def _absorbed(part: Part, terms: _Terms, sensitivity: Sensitivity) -> Array:
    """The covariance of the channel's χ² with its pull along each direction of the basis."""
    dz = Moments(*terms.table).dz
    by_block = (
        product(_over_bins(block, dz[terms.column[block.rows]]), rows.astype(float, copy=False).T)
        for block, rows in zip(part.sum.blocks, sensitivity.rows, strict=True)
    )
    return sum(by_block) @ sensitivity.to_basis


def _over_bins(block: BinBlock, per_bin: Array) -> Array:
    return per_bin if block.fit_bins.multiplicity is None else per_bin * block.fit_bins.multiplicity


def _of_block(block: BinBlock, m: Moments, slope: Array | float, leverage: Array | float) -> Array:
    return np.add.reduce(_over_bins(block, _residual_cumulants(m, slope, leverage)), axis=1)


def _residual_cumulants(m: Moments, slope: Array | float, leverage: Array | float) -> Array:
    """Each term d leaves the residual d − slope · z. `leverage` is the bin's share of a parameter."""
    kept = 1 - leverage
    mean = m.mean - leverage * (m.dzz - slope * m.zzz) / 2
    variance = m.dd + slope * (slope - 2 * m.dz)
    third = m.ddd - slope * (3 * m.ddz - slope * (3 * m.dzz - slope * m.zzz))
    return np.array([mean, variance * kept, third * kept])
