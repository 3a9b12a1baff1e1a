"""Everything that defines one fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._tables import count_of
from ..data.dataset import Dataset
from ..data.sample import Sample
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


def informative_bins(sample: Sample, model: Model, integration: Integration) -> Sample:
    """The bins that say something, which is all but those with A = B = 0; grouped, if the model allows."""
    if isinstance(model, Constant) and not integration.density and len(sample) >= _GROUP_FROM:
        sample = sample.grouped()
    if sample.is_ratio and not (seen := (sample.counts[0] > 0) | (sample.counts[1] > 0)).all():
        return sample.take(seen)
    return sample


def make_objective(problem: Problem, sample: Sample) -> Objective:
    """The objective on those of some informative bins that the estimator can use."""
    rule = bin_rule(problem.estimator, problem.empty_bins)
    if rule is not None and not (usable := np.asarray(rule(*sample.counts), bool)).all():
        sample = sample.take(usable)
    free = len(problem.parameters.free)
    if sample.number_of_bins < max(free, 1):
        raise TooFewBinsError(
            f"{problem.model.name} has {count_of(free, 'free parameter')}, "
            f"but {problem.estimator.name} can use only {count_of(sample.number_of_bins, 'bin')}"
        )
    return Objective(sample, problem.model, problem.estimator, problem.integration)
