"""The work of an ensemble: drawing toys, and fitting each with every estimator."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.aliases import Array
from ..errors import InputError
from ..estimators.catalogue import Estimator, estimator_names
from ..fitting.goodness import asymptotic_p_value
from ..fitting.objective import Objective, TooFewBinsError
from ..fitting.outcome import outcome_of
from ..fitting.problem import Problem
from ..fitting.search import minimum_from
from ..minimiser.descent import descend
from ..minimiser.frame import Frame
from .truth import Truth

# A fit's row holds these, then the free parameters' values, then their errors. A failed fit's is NaN.
CHI2, P_VALUE, P_VALUE_ASYMPTOTIC, FIRST_VALUE = range(4)


def problems_for(truth: Truth, estimators: Any, shift: float | None, empty_bins: str | None) -> list[Problem]:
    """One for each estimator. The shift and the empty-bin rule default to those of the truth's own fit."""
    base = truth._problem
    if not len(base.parameters.free):
        raise InputError("every parameter is fixed: there is nothing to be biased")
    if estimators is None:
        kinds = {each.dataset.kind for each in base.channels}
        estimators = estimator_names(*kinds) if len(kinds) == 1 else [None]
    choices = [estimators] if isinstance(estimators, str | Estimator) else list(estimators)
    if not choices:
        raise InputError("the list of estimators is empty")
    changes = {
        name: value for name, value in (("shift", shift), ("empty_bins", empty_bins)) if value is not None
    }
    problems = (base.with_estimators(choice, **changes) for choice in choices)
    return list({problem.estimator_name: problem for problem in problems}.values())


def settings_of(truth: Truth, problems: list[Problem]) -> dict[str, Any]:
    first = problems[0].channels[0]
    names = [problem.estimator_name for problem in problems]
    return truth._settings() | {"estimators": names, "shift": first.shift, "empty_bins": first.empty_bins}


@dataclass(frozen=True)
class Experiment:
    """Toys of one truth and seed, each fitted as each of the `problems`."""

    truth: Truth
    problems: list[Problem]
    seed: int

    def shape(self, toys: int) -> tuple[int, int, int]:
        return toys, len(self.problems), FIRST_VALUE + 2 * len(self.truth._problem.parameters.free)

    @functools.cached_property
    def _frame(self) -> Frame:
        """That of a toy without fluctuations."""
        objective, start = self.truth._mean_objective(), self.truth._start()
        frame = Frame.around(start)
        for _ in range(2):
            frame = descend(objective, start, frame, objective.limits, math.inf).next_frame
        return frame

    @np.errstate(all="ignore")
    def __call__(self, indices: range) -> Array:
        """The rows of some toys, by toy and estimator. Each fit starts from the true values."""
        free, start = self.truth._problem.parameters.free_names, self.truth._start()
        rows, objective = np.full(self.shape(len(indices)), np.nan), None
        for toy_rows, index in zip(rows, indices, strict=True):
            informative = self.truth._informative(self.truth._draw(self.seed, index))
            for row, problem in zip(toy_rows, self.problems, strict=True):
                try:
                    objective = Objective(problem, informative, like=objective)
                except TooFewBinsError:
                    continue
                fit = outcome_of(objective, minimum_from(objective, start, self._frame))
                if fit.is_valid:
                    numbers = [
                        column[name] for column in (fit.estimate.values, fit.estimate.errors) for name in free
                    ]
                    row[:] = [
                        fit.chi2,
                        fit.calibration.p_value,
                        asymptotic_p_value(fit.chi2, fit.ndf),
                        *numbers,
                    ]
        return rows
