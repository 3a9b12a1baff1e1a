"""Errors for points that have none, from their scatter about the fitted curve.

All points get one error σ, with σ² = Σ (y − f)² / (points − free parameters), as in `TGraph::Fit`. They are
then fitted as any others, so that intervals, bands and toys all rest on that σ.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .._support.types import Array
from ..errors import InputError
from ..reading.dataset import read_dataset
from .results.fit_result import FitResult
from .setup.problem import Problem

NO_P_VALUE = "the errors come from the scatter, so χ² cannot test the model"
_LEAST_ERROR = 1e-7  # of the largest value; below, the rounding of a model would show in χ²
_SAME_ERROR = 1e-3


def with_rough_scatter(problem: Problem) -> Problem:
    """Return the problem with a σ from the differences of neighbours, which is too large where f is steep."""
    if len(problem.channels) > 1:
        lacking = next(channel for channel in problem.channels if channel.dataset.scatter)
        raise InputError(
            lacking.labelled(
                "the points have no errors, which weigh them against the other channels: pass Points(x, y, "
                "errors), for instance with √(χ²/NDF) of their own fit"
            )
        )
    bins = problem.channels[0].dataset.fit_bins
    if len(bins) <= len(problem.parameters.free):
        raise InputError(
            "points without errors must be more than the free parameters, since the errors come from their "
            "scatter: fix a parameter, or pass Points(x, y, errors)"
        )
    values = bins.observed[0][np.lexsort(bins.centres())]
    return _with_error(problem, math.sqrt(np.sum(np.diff(values) ** 2) / (2 * len(values))))


def with_fitted_scatter(problem: Problem, working: Array) -> Problem | None:
    """Return the problem with the σ of the curve at these values, or None if it has that already."""
    (channel,) = problem.channels
    bins = channel.dataset.fit_bins
    residuals = bins.observed[0] - channel.predict(problem.named(working))
    error = math.sqrt(np.sum(residuals**2) / (len(bins) - len(problem.parameters.free)))
    if not math.isfinite(error):
        return None
    changed = _with_error(problem, error)
    return None if math.isclose(_error_of(changed), _error_of(problem), rel_tol=_SAME_ERROR) else changed


def as_without_errors(result: FitResult) -> FitResult:
    """Return the result with no p-value, and with Σ (y − f)² as its χ², as ROOT has it."""
    ((name, (chi2, bins)),) = result.shares.items()
    squares = chi2 * _error_of(result.problem) ** 2
    return dataclasses.replace(
        result,
        chi2=result.chi2 - chi2 + squares,  # the rest is that of constraints
        shares={name: (squares, bins)},
        p_value=None,
        p_value_note=NO_P_VALUE,
        p_value_asymptotic=None,
    )


def _error_of(problem: Problem) -> float:
    return problem.channels[0].dataset.scatter


def _with_error(problem: Problem, error: float) -> Problem:
    largest = float(np.abs(problem.channels[0].dataset.fit_bins.observed[0]).max()) or 1.0
    error = max(error, _LEAST_ERROR * largest)
    return problem.with_datasets(lambda dataset: read_dataset(dataclasses.replace(dataset, scatter=error)))
