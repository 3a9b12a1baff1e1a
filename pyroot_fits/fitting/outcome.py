"""What a minimum says: the numbers that both a result and a toy need."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._support.types import Array
from ..minimiser.minimum import Minimum
from .diagnostics.p_value import Calibration, calibrated_p_value
from .diagnostics.sandwich import WeightedScatter
from .estimate import Estimate
from .fcn import FCN


@dataclass(frozen=True, eq=False)
class Outcome:
    """`predictions` and `chi2_by_part` follow the objective's parts."""

    objective: FCN
    minimum: Minimum
    estimate: Estimate
    predictions: list[Array]
    chi2_by_part: list[float]
    ndf: int
    calibration: Calibration
    is_valid: bool

    @property
    def chi2(self) -> float:
        return math.fsum(self.chi2_by_part)


def outcome_of(objective: FCN, minimum: Minimum) -> Outcome:
    parts, predictions = objective.parts, objective.predictions(minimum.x)
    chi2 = [max(part.sum.chi2(each), 0.0) for part, each in zip(parts, predictions, strict=True)]
    counted = (
        len(part.channel.dataset.fit_bins)
        if part.channel.empty_bins == "paper"
        else part.sum.fit_bins.number_of_bins
        for part in parts
    )
    ndf = sum(counted) - len(minimum.x)
    is_possible = all(
        part.sum.impossible_bin(each) is None for part, each in zip(parts, predictions, strict=True)
    )
    is_valid = minimum.failure is None and is_possible
    if is_valid:
        is_weighted = any(part.is_weighted for part in parts)
        scatter = WeightedScatter(parts, predictions, minimum.near) if is_weighted else None
        calibration = calibrated_p_value(objective, predictions, minimum.near, chi2, ndf, scatter)
        covariance_factor = (
            scatter.corrected(minimum.covariance_factor) if scatter else minimum.covariance_factor
        )
    else:
        calibration = Calibration(None, "the fit is not valid")
        covariance_factor = minimum.covariance_factor * math.nan  # nobody should quote them
    estimate = Estimate(objective.problem, objective.working(minimum.x), covariance_factor)
    return Outcome(objective, minimum, estimate, predictions, chi2, ndf, calibration, is_valid)
