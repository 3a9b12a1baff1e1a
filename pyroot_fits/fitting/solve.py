"""Takes a problem to its result."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._support.aliases import Array
from ..data.fit_bins import FitBins
from ..errors import InputError
from ..estimators.catalogue import DEFAULTS, is_exact_likelihood
from . import cautions
from .goodness import USE_TOYS, Calibration, asymptotic_p_value, calibrated_p_value
from .intervals import LowerMinimumError, minos_interval
from .minimise import Approach, Minimum, minimise, minimise_as_published
from .objective import Objective
from .prediction import Integration
from .problem import Problem, informative_bins, make_objective
from .result import FitResult
from .sensitivity import Sensitivity

_MOST_NODES_IN_A_BIN = 512
_NEGLIGIBLE_CHI2 = 1e-4


@np.errstate(all="ignore")
def solve(
    problem: Problem,
    start: Array,
    *,
    fit_bins: FitBins | None = None,
    approach: Approach | None = None,
    minos: bool = False,
    as_published: bool = False,
    verbose: bool = False,
) -> FitResult:
    """`fit_bins` stands in for the dataset's informative bins: it is a toy, or was found before."""
    if fit_bins is None:
        fit_bins = informative_bins(problem.dataset.fit_bins, problem.model, problem.integration)
    objective = make_objective(problem, fit_bins)
    if as_published:
        minimum = minimise_as_published(objective, problem.parameters, start, verbose)
    else:
        minimum = minimise(objective, problem.parameters, start, verbose, approach)
    minimum = _with_positive_signs(problem, minimum)
    intervals: dict[str, tuple[float, float]] = {}
    if minos and minimum.problem is None:
        minimum, intervals = _with_intervals(problem, objective, minimum)
    return _result(problem, fit_bins, objective, minimum, intervals)


@np.errstate(all="ignore")
def check_start(problem: Problem, start: Array) -> None:
    """Refuse start values at which the model is nowhere a number."""
    fit_bins = problem.dataset.fit_bins.thinned(1000)
    if not np.isfinite(problem.model.bind(fit_bins.centres())(start)).any():
        values = ", ".join(
            f"{name} = {value:g}" for name, value in zip(problem.model.parameters, start, strict=True)
        )
        raise InputError(f"{problem.model.name} is not finite at its start values ({values}): give others")


@np.errstate(all="ignore")
def finer_integration(problem: Problem, values: Array) -> Integration | None:
    """Twice the nodes, if that moves the predictions noticeably."""
    if problem.integration.nodes == 1:
        return None
    finer = dataclasses.replace(problem.integration, nodes=2 * problem.integration.nodes)
    fit_bins = problem.dataset.fit_bins.thinned(20000)
    coarse, fine = (
        Objective(fit_bins, problem.model, problem.estimator, each).predictions(values)
        for each in (problem.integration, finer)
    )
    exposure = fit_bins.observed[1] if fit_bins.is_ratio else 1
    shift = fit_bins.total((exposure * (fine - coarse)) ** 2 / (exposure * np.abs(fine) + 1))
    return finer if shift > _NEGLIGIBLE_CHI2 else None


def is_affordable(integration: Integration, problem: Problem) -> bool:
    return bool(integration.nodes ** len(problem.dataset.edges) <= _MOST_NODES_IN_A_BIN)


def solve_with_enough_nodes(problem: Problem, start: Array, minos: bool, verbose: bool) -> FitResult:
    """As `solve`; an integral over bins is refined until the result no longer depends on it."""
    while True:
        result = solve(problem, start, minos=minos, verbose=verbose)
        if not (finer := finer_integration(problem, result.value_array)):
            return result
        if not is_affordable(finer, problem):
            note = "the integral over each bin did not converge: the model varies sharply within a bin"
            return dataclasses.replace(result, warnings=[*result.warnings, note])
        problem = dataclasses.replace(problem, integration=finer)
        start = result.value_array if result.valid else start


def _with_positive_signs(problem: Problem, minimum: Minimum) -> Minimum:
    parameters = problem.parameters
    constrained = {*parameters.limits, *parameters.fixed}
    flipped = [
        name in problem.model.even_parameters and name not in constrained and value < 0
        for name, value in zip(parameters.names, minimum.values.tolist(), strict=True)
    ]
    if not any(flipped) or minimum.sensitivity is None:
        return minimum
    signs = np.where(flipped, -1.0, 1.0)
    values = minimum.values * signs
    sensitivity = Sensitivity(minimum.sensitivity.objective, parameters, values)
    covariance = minimum.covariance * signs * signs[:, None]
    return dataclasses.replace(minimum, values=values, covariance=covariance, sensitivity=sensitivity)


def _with_intervals(
    problem: Problem, objective: Objective, minimum: Minimum
) -> tuple[Minimum, dict[str, tuple[float, float]]]:
    parameters = problem.parameters
    for _ in range(3):
        if minimum.problem or minimum.sensitivity is None:
            return minimum, {}
        try:
            sensitivity = minimum.sensitivity
            return minimum, {
                name: minos_interval(sensitivity, parameters, name) for name in parameters.free_names
            }
        except LowerMinimumError as lower:
            minimum = _with_positive_signs(problem, minimise(objective, parameters, lower.values))
    return dataclasses.replace(
        minimum, problem="MINOS keeps finding lower minima: give better start values"
    ), {}


def _result(
    problem: Problem,
    fit_bins: FitBins,
    objective: Objective,
    minimum: Minimum,
    minos: dict[str, tuple[float, float]],
) -> FitResult:
    names, used = problem.parameters.names, objective.fit_bins.number_of_bins
    chi2 = max(objective.chi2(minimum.values), 0.0)
    counted = len(problem.dataset.fit_bins) if problem.empty_bins == "paper" else used
    ndf = counted - len(problem.parameters.free)
    values = dict(zip(names, minimum.values.tolist(), strict=True))
    errors = dict(zip(names, np.sqrt(minimum.covariance.diagonal()).tolist(), strict=True))
    errors |= dict.fromkeys(problem.parameters.fixed, 0.0)
    calibration = _p_value(problem, objective, minimum, chi2, ndf, fit_bins.number_of_bins - used)
    warnings = [
        *cautions.about_minimum(minimum, minos),
        *problem.advice,
        *cautions.about_left_out_bins(fit_bins, objective, minimum.values),
        *cautions.about_estimator(objective, minimum.values),
        *problem.model.review(values, errors),
        *cautions.about_p_value(calibration, ndf),
    ]
    return FitResult(
        estimator=problem.estimator.name,
        values=values,
        errors=errors,
        covariance=minimum.covariance,
        minos=minos,
        at_limit=tuple(minimum.at_limit),
        chi2=chi2,
        ndf=ndf,
        p_value=calibration.p_value,
        p_value_note=calibration.doubt,
        p_value_asymptotic=asymptotic_p_value(chi2, ndf),
        valid=minimum.problem is None,
        warnings=warnings,
        bins_used=used,
        bins_left_out=len(problem.dataset.fit_bins) - used,
        _problem=problem,
    )


def _p_value(
    problem: Problem, objective: Objective, minimum: Minimum, chi2: float, ndf: int, left_out: int
) -> Calibration:
    if minimum.problem:
        return Calibration(None, "the fit is not valid")
    if ndf <= 0:
        return Calibration(None, "there are no degrees of freedom")
    if not is_exact_likelihood(problem.estimator):
        likelihood = DEFAULTS[problem.estimator.kind]
        return Calibration(
            None, f"{problem.estimator.name} has no calibration; use {likelihood}, or {USE_TOYS}"
        )
    if left_out:
        return Calibration(None, "the calibration needs the empty bins, which the paper's rule leaves out")
    return calibrated_p_value(objective, minimum.values, minimum.sensitivity, chi2, ndf)
