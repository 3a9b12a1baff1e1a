"""A minimum becomes a `FitResult` here: χ² by each estimator's own formula, the errors and the p-values."""

from __future__ import annotations

import itertools
import math

from ...minimiser.minimum import Minimum
from ..diagnostics.p_value import asymptotic_p_value, calibrated_p_value
from ..diagnostics.sandwich import Sandwich
from ..estimate import Estimate
from ..fcn import FCN
from .fit_result import FitResult


def evaluate_minimum(fcn: FCN, minimum: Minimum) -> FitResult:
    """Return the numbers of a result. It has no intervals yet, and no warnings, which a toy does not need."""
    problem, ndf, predictions = fcn.problem, fcn.ndf, fcn.predictions(minimum.x)
    costs = list(zip(fcn.costs, predictions, strict=True))
    chi2s = [max(cost.sum_of_terms(each), 0.0) for cost, each in costs]
    is_valid = minimum.failure is None and all(cost.impossible_bin(each) is None for cost, each in costs)
    if is_valid:
        sandwich = Sandwich(fcn.costs, predictions, minimum.near) if fcn.is_weighted else None
        p_value, note = calibrated_p_value(fcn, predictions, minimum.near, chi2s, sandwich)
        factor = sandwich.corrected(minimum.covariance_factor) if sandwich else minimum.covariance_factor
    else:
        p_value, note = None, "the fit is not valid"
        factor = minimum.covariance_factor * math.nan  # nobody should quote these errors
    estimate = Estimate(problem, problem.parameters.with_fixed(minimum.x), factor)
    channels = zip(problem.channels, fcn.costs, chi2s, strict=False)  # the constraints come last
    shares = {channel.name: (chi2, cost.bins.number_of_bins) for channel, cost, chi2 in channels}
    chi2, used = math.fsum(chi2s), sum(bins for _, bins in shares.values())
    return FitResult(
        estimator=problem.estimator_name,
        values=estimate.values,
        errors=estimate.errors,
        covariance=estimate.covariance,
        minos={},
        at_limit=tuple(itertools.compress(fcn.parameters, minimum.at_limit(fcn.limits))),
        chi2=chi2,
        ndf=ndf,
        p_value=p_value,
        p_value_note=note,
        p_value_asymptotic=asymptotic_p_value(chi2, ndf),
        valid=is_valid,
        diagnostics=(),
        bins_used=used,
        bins_left_out=sum(len(each.dataset.fit_bins) for each in problem.channels) - used,
        estimate=estimate,
        shares=shares,
    )
