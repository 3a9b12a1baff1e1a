"""What a minimum says: the numbers that both a result and a toy need."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._support.aliases import Array
from ..minimiser.minimum import Minimum
from .estimate import Estimate
from .goodness import Calibration, calibrated_p_value
from .objective import Objective
from .weighted import WeightedScatter


@dataclass(frozen=True, eq=False)
class Outcome:
    """`predictions` and `chi2_by_part` follow the objective's parts."""

    objective: Objective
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


def outcome_of(objective: Objective, minimum: Minimum) -> Outcome:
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
        sigmas = scatter.corrected(minimum.sigmas) if scatter else minimum.sigmas
    else:
        calibration = Calibration(None, "the fit is not valid")
        sigmas = minimum.sigmas * math.nan  # nobody should quote them
    estimate = Estimate(objective.problem, objective.working(minimum.x), sigmas)
    return Outcome(objective, minimum, estimate, predictions, chi2, ndf, calibration, is_valid)
