"""Takes a problem to its result."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .._tables import count_of, probability_text
from .._typing import Array
from ..data.sample import Sample
from ..errors import InputError
from ..estimators import ratio
from ..estimators.catalogue import DEFAULTS, is_exact_likelihood
from .goodness import USE_TOYS, Calibration, asymptotic_p_value, calibrated_p_value
from .intervals import LowerMinimumError, minos_interval
from .minimise import Approach, Minimum, minimise, minimise_as_published
from .objective import Objective
from .prediction import Integration
from .problem import Problem, informative_bins, make_objective
from .result import POOR_FIT_BELOW, FitResult
from .sensitivity import Sensitivity

_MOST_NODES_IN_A_BIN = 512
_NEGLIGIBLE_CHI2 = 1e-4


@np.errstate(all="ignore")
def solve(
    problem: Problem,
    start: Array,
    *,
    sample: Sample | None = None,
    approach: Approach | None = None,
    minos: bool = False,
    as_published: bool = False,
    verbose: bool = False,
) -> FitResult:
    """`sample` stands in for the dataset's informative bins: it is a toy, or was found before."""
    if sample is None:
        sample = informative_bins(problem.dataset.sample, problem.model, problem.integration)
    objective = make_objective(problem, sample)
    if as_published:
        minimum = minimise_as_published(objective, problem.parameters, start, verbose)
    else:
        minimum = minimise(objective, problem.parameters, start, verbose, approach)
    minimum = _with_positive_signs(problem, minimum)
    intervals: dict[str, tuple[float, float]] = {}
    if minos and minimum.problem is None:
        minimum, intervals = _with_intervals(problem, objective, minimum)
    return _result(problem, sample, objective, minimum, intervals)


@np.errstate(all="ignore")
def check_start(problem: Problem, start: Array) -> None:
    """Refuse start values at which the model is nowhere a number."""
    sample = problem.dataset.sample.thinned(1000)
    if not np.isfinite(problem.model.bind(sample.centres())(start)).any():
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
    sample = problem.dataset.sample.thinned(20000)
    coarse, fine = (
        Objective(sample, problem.model, problem.estimator, each).predictions(values)
        for each in (problem.integration, finer)
    )
    exposure = sample.counts[1] if sample.is_ratio else 1
    shift = sample.total((exposure * (fine - coarse)) ** 2 / (exposure * np.abs(fine) + 1))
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
    sample: Sample,
    objective: Objective,
    minimum: Minimum,
    minos: dict[str, tuple[float, float]],
) -> FitResult:
    names, used = problem.parameters.names, objective.sample.number_of_bins
    chi2 = max(objective.chi2(minimum.values), 0.0)
    ndf = (len(problem.dataset.sample) if problem.empty_bins == "paper" else used) - len(
        problem.parameters.free
    )
    values = dict(zip(names, minimum.values.tolist(), strict=True))
    errors = dict(zip(names, np.sqrt(minimum.covariance.diagonal()).tolist(), strict=True))
    errors |= dict.fromkeys(problem.parameters.fixed, 0.0)
    left_out = sample.number_of_bins - used
    p_value, remark = _p_value(problem, objective, minimum, chi2, ndf, left_out)

    warnings = [minimum.problem] if minimum.problem else []
    warnings += [f"{name} is at its limit, where its error has no usual meaning" for name in minimum.at_limit]
    warnings += [
        f"MINOS found no end to the interval of {name}" for name in minos if math.isnan(sum(minos[name]))
    ]
    warnings += problem.advice
    if left_out:
        warnings.append(
            f"{problem.estimator.name} left out {count_of(left_out, 'bin')} for being empty, a source of bias"
        )
        if (objective.on(sample).predictions(minimum.values) < 0).any():
            warnings.append("the model is negative in some of the bins that were left out")
    warnings += _misuse(problem, objective, minimum.values)
    warnings += problem.model.review(values, errors)
    if p_value is not None and remark:
        warnings.append(remark)
    if p_value is not None and p_value < POOR_FIT_BELOW:
        warnings.append(
            f"poor fit (calibrated p-value {probability_text(p_value)}): the model does not describe "
            "the data, so the errors understate the uncertainty"
        )
    return FitResult(
        estimator=problem.estimator.name,
        values=values,
        errors=errors,
        covariance=minimum.covariance,
        minos=minos,
        at_limit=tuple(minimum.at_limit),
        chi2=chi2,
        ndf=ndf,
        p_value=p_value,
        p_value_note=remark,
        p_value_asymptotic=asymptotic_p_value(chi2, ndf),
        valid=minimum.problem is None,
        warnings=warnings,
        bins_used=used,
        bins_left_out=len(problem.dataset.sample) - used,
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


def _misuse(problem: Problem, objective: Objective, values: Array) -> list[str]:
    """Warnings for the two ratio estimators that hold only for particular statistics."""
    if problem.estimator.term not in (ratio.likelihood, ratio.known_reference):
        return []
    raw_ratio = objective.predictions(values)
    if problem.estimator.term is ratio.likelihood and np.abs(raw_ratio - 1).max() > 0.2:
        return [
            "the paper's ratio likelihood lacks a factor 2, which is right only for equal statistics and a "
            "ratio near 1: here its errors and χ² are wrong, so use cf-likelihood"
        ]
    if problem.estimator.term is ratio.known_reference and raw_ratio.max() > 0.1:
        return [
            "known-reference takes B as exact, but B is under ten times A: "
            "its errors are too small and its χ² too large, so use cf-likelihood"
        ]
    return []
