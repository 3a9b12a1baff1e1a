"""Everything that defines one fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._support.tables import count_of
from ..data.dataset import Dataset
from ..data.fit_bins import FitBins
from ..errors import InputError
from ..estimators.catalogue import Estimator, bin_rule
from ..models.base import Constant, Model
from .objective import Objective
from .parameters import Parameters
from .prediction import Integration

_GROUP_FROM = 256


class TooFewBinsError(InputError):
    """For a user this is bad input; for a toy it is a failed fit."""


@dataclass(frozen=True)
class Problem:
    dataset: Dataset
    model: Model
    estimator: Estimator
    parameters: Parameters
    integration: Integration = field(default_factory=Integration)
    empty_bins: str = "keep"
    shift: float | None = None
    advice: tuple[str, ...] = ()  # warnings about the set-up

    @property
    def input_files(self) -> list[Path]:
        histograms = (*self.dataset.histograms, getattr(self.model, "q_inv", None))
        return [histogram.file for histogram in histograms if histogram is not None and histogram.file]


def informative_bins(fit_bins: FitBins, model: Model, integration: Integration) -> FitBins:
    """The bins that say something, which is all but those with A = B = 0; grouped, if the model allows."""
    if isinstance(model, Constant) and not integration.density and len(fit_bins) >= _GROUP_FROM:
        fit_bins = fit_bins.grouped()
    if fit_bins.is_ratio and not (seen := (fit_bins.observed[0] > 0) | (fit_bins.observed[1] > 0)).all():
        return fit_bins.take(seen)
    return fit_bins


def make_objective(problem: Problem, fit_bins: FitBins) -> Objective:
    """The objective on those of some informative bins that the estimator can use."""
    rule = bin_rule(problem.estimator, problem.empty_bins)
    if rule is not None and not (usable := np.asarray(rule(*fit_bins.observed), bool)).all():
        fit_bins = fit_bins.take(usable)
    free = len(problem.parameters.free)
    if fit_bins.number_of_bins < max(free, 1):
        raise TooFewBinsError(
            f"{problem.model.name} has {count_of(free, 'free parameter')}, "
            f"but {problem.estimator.name} can use only {count_of(fit_bins.number_of_bins, 'bin')}"
        )
    return Objective(fit_bins, problem.model, problem.estimator, problem.integration)
