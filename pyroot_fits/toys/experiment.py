"""The work of an ensemble: drawing toys, and fitting each with every estimator."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.aliases import Array
from ..errors import InputError
from ..estimators.catalogue import bin_rule, find_estimators
from ..fitting.minimise import Approach, approach_from
from ..fitting.problem import Problem, TooFewBinsError, informative_bins
from ..fitting.solve import solve
from .truth import Truth

# A fit's row holds these, then the free parameters' values, then their errors. A failed fit's is NaN.
CHI2, P_VALUE, P_VALUE_ASYMPTOTIC, FIRST_VALUE = range(4)


def problems_for(truth: Truth, estimators: Any, shift: float | None, empty_bins: str | None) -> list[Problem]:
    """One for each estimator. The shift and the empty-bin rule default to those of the truth's own fit."""
    base = truth._problem
    shift, empty_bins = base.shift if shift is None else shift, empty_bins or base.empty_bins
    chosen = find_estimators(estimators, base.dataset.kind, shift)
    bin_rule(chosen[0], empty_bins)
    if not len(base.parameters.free):
        raise InputError("every parameter is fixed: there is nothing to be biased")
    return [dataclasses.replace(base, estimator=each, shift=shift, empty_bins=empty_bins) for each in chosen]


def settings_of(truth: Truth, problems: list[Problem]) -> dict[str, Any]:
    names = [problem.estimator.name for problem in problems]
    return truth._settings() | {
        "estimators": names,
        "shift": problems[0].shift,
        "empty_bins": problems[0].empty_bins,
    }


@dataclass(frozen=True)
class Experiment:
    truth: Truth
    problems: list[Problem]
    seed: int

    def shape(self, toys: int) -> tuple[int, int, int]:
        return toys, len(self.problems), FIRST_VALUE + 2 * len(self.truth._problem.parameters.free)

    @functools.cached_property
    @np.errstate(all="ignore")
    def _approach(self) -> Approach:
        return approach_from(
            self.truth._mean_objective(), self.truth._problem.parameters, self.truth._start()
        )

    def __call__(self, indices: range) -> Array:
        """The rows of some toys, by toy and estimator. Each fit starts from the true values."""
        base = self.truth._problem
        free, start = base.parameters.free_names, self.truth._start()
        rows = np.full(self.shape(len(indices)), np.nan)
        for toy_rows, index in zip(rows, indices, strict=True):
            fit_bins = informative_bins(self.truth._draw(self.seed, index), base.model, base.integration)
            for row, problem in zip(toy_rows, self.problems, strict=True):
                try:
                    fit = solve(problem, start, fit_bins=fit_bins, approach=self._approach)
                except TooFewBinsError:
                    continue
                if fit.valid:
                    numbers = [column[name] for column in (fit.values, fit.errors) for name in free]
                    row[:] = [fit.chi2, fit.p_value, fit.p_value_asymptotic, *numbers]
        return rows
