"""What a user must be told about a finished fit."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from .._support.aliases import Array
from .._support.tables import count_of, probability_text
from ..data.fit_bins import FitBins
from ..estimators import ratio
from .goodness import Calibration
from .minimise import Minimum
from .objective import Objective

_POOR_FIT_BELOW = 1e-3
_TOO_GOOD_ABOVE = 1 - 1e-6
_MANY_DEGREES = 20


def is_poor(p_value: float | None) -> bool:
    return p_value is not None and p_value < _POOR_FIT_BELOW


def about_minimum(minimum: Minimum, minos: Mapping[str, tuple[float, float]]) -> list[str]:
    unended = [name for name, ends in minos.items() if math.isnan(sum(ends))]
    return [
        *([minimum.problem] if minimum.problem else []),
        *(f"{name} is at its limit, where its error has no usual meaning" for name in minimum.at_limit),
        *(f"MINOS found no end to the interval of {name}" for name in unended),
    ]


def about_left_out_bins(informative: FitBins, objective: Objective, values: Array) -> list[str]:
    left_out = informative.number_of_bins - objective.fit_bins.number_of_bins
    if not left_out:
        return []
    notes = [
        f"{objective.estimator.name} left out {count_of(left_out, 'bin')} for being empty, a source of bias"
    ]
    if (objective.on(informative).predictions(values) < 0).any():
        notes.append("the model is negative in some of the bins that were left out")
    return notes


def about_p_value(calibration: Calibration, ndf: int) -> list[str]:
    p_value, doubt = calibration
    if p_value is None:
        return []
    notes = [doubt] if doubt else []
    if is_poor(p_value):
        notes.append(
            f"poor fit (calibrated p-value {probability_text(p_value)}): the model does not describe "
            "the data, so the errors understate the uncertainty"
        )
    if p_value > _TOO_GOOD_ABOVE and ndf >= _MANY_DEGREES:
        notes.append(
            "χ² is far too small for independent counts: do the bins or the histograms share entries?"
        )
    return notes


def about_estimator(objective: Objective, values: Array) -> list[str]:
    """For the two ratio estimators that hold only for particular statistics."""
    if objective.estimator.term not in (ratio.likelihood, ratio.known_reference):
        return []
    raw_ratio = objective.predictions(values)
    if objective.estimator.term is ratio.likelihood and np.abs(raw_ratio - 1).max() > 0.2:
        return [
            "the paper's ratio likelihood lacks a factor 2, which is right only for equal statistics and a "
            "ratio near 1: here its errors and χ² are wrong, so use cf-likelihood"
        ]
    if objective.estimator.term is ratio.known_reference and raw_ratio.max() > 0.1:
        return [
            "known-reference takes B as exact, but B is under ten times A: "
            "its errors are too small and its χ² too large, so use cf-likelihood"
        ]
    return []
