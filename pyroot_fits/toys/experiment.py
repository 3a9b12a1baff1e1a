"""An `Experiment` draws toys, and fits each with every estimator."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Array, Mask
from ..api.prepare import silent_channels
from ..data.bins import FitBins
from ..errors import InputError, TooFewBinsError
from ..estimators.catalogue import Estimator, estimator_names, is_exact_likelihood
from ..fitting.estimate import Solution
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import Problem
from ..fitting.strategy import minimum_from
from ..minimiser.descent import Basis, descend, gauss_newton_at
from ..minimiser.direct import MOST_VARIABLES, minimise_directly
from ..minimiser.minimum import Minimum
from ..models.model import Constant
from ..review.p_value import asymptotic_p_value, calibrated_p_value
from .histogram_batch import HistogramBatch, batch_for
from .truth import Truth

# A fit's row holds these, then the free parameters' values, then their errors. A failed fit's is NaN.
CHI2, P_VALUE, P_VALUE_ASYMPTOTIC, FIRST_VALUE = range(4)
_MOST_BINS_AT_ONCE = 2**14


def problems_for(truth: Truth, estimators: Any, shift: float | None, empty_bins: str | None) -> list[Problem]:
    """Return a problem for each estimator. The shift and the empty-bin rule default to the truth's own."""
    base = truth.problem
    if not len(base.parameters.free):
        raise InputError("every parameter is fixed: there is nothing to be biased")
    if estimators is None:
        kinds = {channel.dataset.kind for channel in base.channels}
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
    return truth.settings() | {"estimators": names, "shift": first.shift, "empty_bins": first.empty_bins}


@dataclass(frozen=True)
class Experiment:
    """The toys of one truth and seed, each fitted as each of the `problems`."""

    truth: Truth
    problems: list[Problem]
    seed: int

    def shape(self, toys: int) -> tuple[int, int, int]:
        return toys, len(self.problems), FIRST_VALUE + 2 * len(self.truth.problem.parameters.free)

    @functools.cached_property
    def _basis(self) -> Basis:
        """Return the basis of a toy without fluctuations."""
        fcn, start = self.truth.asimov_fcn(), self.truth.start
        basis = Basis.around(start)
        for _ in range(2 if len(start) else 0):
            basis = descend(fcn, start, basis, fcn.limits, math.inf).next_basis
        return basis

    @functools.cached_property
    def _batches(self) -> list[HistogramBatch | None]:
        """Return for each problem its compiled batch, if it has one."""
        channel, *others = self.truth.channels
        start = self.truth.start
        # A constant's bins are grouped instead.
        if (
            others
            or channel.bins.weights
            or channel.bins.multiplicity is not None
            or not 0 < len(start) <= MOST_VARIABLES
            or isinstance(channel.channel.model, Constant)
        ):
            return [None] * len(self.problems)
        return [batch_for(problem, start, self._basis) for problem in self.problems]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_batches"}

    @np.errstate(all="ignore")
    def __call__(self, indices: range) -> Array:
        """Return the rows of some toys, by toy and estimator. Each fit starts from the true values."""
        rows, fcn = np.full(self.shape(len(indices)), np.nan), None
        at_once = max(_MOST_BINS_AT_ONCE // sum(len(channel.bins) for channel in self.truth.channels), 1)
        for first in range(0, len(indices), at_once):
            toys = [
                self.truth.informative(self.truth.draw_bins(self.seed, index))
                for index in indices[first : first + at_once]
            ]
            for own_rows, problem, batch in zip(
                rows[first : first + at_once].swapaxes(0, 1), self.problems, self._batches, strict=True
            ):
                done = self._fit_batch(batch, problem, toys, own_rows) if batch else np.zeros(len(toys), bool)
                for index in np.flatnonzero(~done):
                    with contextlib.suppress(TooFewBinsError):
                        if not problem.is_plain and (silent := silent_channels(problem, toys[index])):
                            own_rows[index] = self._fit_without(silent, problem, toys[index])
                        else:
                            fcn = ProblemFCN(problem, toys[index], like=fcn)
                            own_rows[index] = self._fit_one(fcn, directly=batch is None)
        return rows

    def _fit_batch(
        self, batch: HistogramBatch, problem: Problem, toys: list[list[FitBins]], rows: Array
    ) -> Mask:
        """Fill the rows of the toys whose fits the batch could confirm, and return which those are."""
        confirmed, x, covariance_factor, chi2, p_values = batch(
            np.array([bins.observed[0] for (bins,) in toys])
        )
        ndf, start = len(toys[0][0]) - x.shape[1], self.truth.start
        true = [self.truth.values[name] for name in problem.parameters.free_names]
        x = true + np.einsum("pw,tw->tp", problem.jacobian, x - start)
        covariance_factor = problem.jacobian @ covariance_factor
        asymptotic = np.array([asymptotic_p_value(toy_chi2, ndf) for toy_chi2 in chi2.tolist()], float)
        rows[confirmed] = np.column_stack(
            [
                chi2,
                p_values,
                asymptotic,
                np.where(self._is_even, np.abs(x), x),
                np.linalg.norm(covariance_factor, axis=2),
            ]
        )
        return confirmed

    @functools.cached_property
    def _is_even(self) -> Mask:
        problem = self.truth.problem
        return np.array([name in problem.even_parameters for name in problem.parameters.free_names])

    def _fit_one(self, fcn: ProblemFCN, directly: bool) -> Sequence[float | None] | float:
        if not any(
            counts.any() for cost in fcn.costs[: len(self.truth.channels)] for counts in cost.bins.observed
        ):
            return math.nan  # `fit` refuses data without any entry
        start, minimum = self.truth.start, None
        if directly and 0 < len(start) <= MOST_VARIABLES and not fcn.is_large:
            minimum = minimise_directly(fcn, start, self._basis)
        if minimum is None or (minimum.x[self._is_even] < 0).any():
            minimum = minimum_from(fcn, start, self._basis)
        elif fcn.is_weighted or any(is_exact_likelihood(cost.channel.estimator) for cost in fcn.costs):
            near = gauss_newton_at(fcn, minimum.x, self._basis, fcn.limits)
            minimum = dataclasses.replace(minimum, near=near)  # the p-value and the sandwich need it
        return self._row(fcn, minimum)

    def _fit_without(
        self, silent: list[str], problem: Problem, toy: list[FitBins]
    ) -> Sequence[float | None] | float:
        """Leave out the empty channels, as a fit of such data would. Their own parameters are NaN."""
        if len(silent) == len(problem.channels):
            return math.nan
        rest, names = problem.without(silent), [channel.name for channel in problem.measurements]
        fcn = ProblemFCN(rest, [toy[names.index(channel.name)] for channel in rest.measurements])
        start = dict(zip(problem.parameters.free_names, self.truth.start, strict=True))
        return self._row(fcn, minimum_from(fcn, np.array([start[name] for name in fcn.parameters])))

    def _row(self, fcn: ProblemFCN, minimum: Minimum) -> Sequence[float | None] | float:
        solution, free = Solution.at(fcn, minimum), self.truth.problem.parameters.free_names
        if not solution.valid:
            return math.nan
        estimate, chi2 = solution.estimate, math.fsum(solution.chi2s)
        numbers = [column.get(name) for column in (estimate.values, estimate.errors) for name in free]
        return [chi2, calibrated_p_value(solution)[0], asymptotic_p_value(chi2, fcn.ndf), *numbers]
