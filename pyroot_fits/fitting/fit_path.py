"""The fit path: a problem goes to an objective, to TMinuit's minimum, and to a result."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable

import numpy as np

from .._support.types import Array
from ..data.fit_bins import FitBins
from ..errors import InputError
from ..estimators.distributions import DISTRIBUTIONS
from ..estimators.kinds import EFFICIENCY
from ..minimiser.minimum import Failure, minimise_as_published
from ..minimiser.profiles import LowerMinimumError
from .best_minimum import best_minimum, minimum_from, minimum_without_given_starts
from .diagnostics.findings import warnings_about
from .diagnostics.p_value import asymptotic_p_value
from .fcn import FCN
from .outcome import Outcome, outcome_of
from .results.fit_result import FitResult
from .results.intervals import minos_intervals
from .setup.centred_models import with_centring
from .setup.preparation import parameters_meant
from .setup.problem import PreparedChannel, Problem
from .setup.start_values import start_points

_MOST_NODES_IN_A_BIN = 512
_NEGLIGIBLE_CHI2 = 1e-4

Intervals = dict[str, tuple[float, float]]


@np.errstate(all="ignore")
def run_fit(
    problem: Problem,
    start: Array | None = None,
    *,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
) -> FitResult:
    """`start` holds working values. Integrals over bins are refined until that changes nothing."""
    wanted = _wanted_intervals(problem, minos)
    starts: Iterable[Array] = start_points(problem) if start is None else [start]
    while True:
        objective = FCN(problem)
        minimum = best_minimum(objective, starts, verbose)
        if minimum.failure is Failure.EDGE and (limited := _with_limited_plateaus(objective, minimum.x)):
            return run_fit(limited, minos=minos, verbose=verbose)
        if (
            minimum.failure
            and start is None
            and (found := minimum_without_given_starts(objective, minimum, verbose))
        ):
            note = "the given start values led to no valid minimum: this one was found from the data"
            minimum, problem = found, dataclasses.replace(problem, advice=(*problem.advice, note))
        finer = with_enough_nodes(problem, objective.working(minimum.x))
        if all(
            new.integration == old.integration
            for new, old in zip(finer.channels, problem.channels, strict=True)
        ):
            break
        starts = (
            [objective.working(minimum.x)]
            if minimum.failure is None or start is not None
            else start_points(finer)
        )
        problem = finer
    objective.problem = finer  # it may have advice to add
    return _result(*_with_intervals(outcome_of(objective, minimum), wanted))


@np.errstate(all="ignore")
def run_as_published(problem: Problem, start: Array, informative: FitBins, verbose: bool) -> FitResult:
    """The paper's own set-up of MIGRAD and HESSE, on bins that `informative_bins` has grouped before."""
    objective = FCN(problem, [informative])
    return _result(
        outcome_of(objective, minimise_as_published(objective, problem.parameters.names, start, verbose)), {}
    )


@np.errstate(all="ignore")
def with_enough_nodes(problem: Problem, working: Array) -> Problem:
    """The problem with as many nodes in each bin as its integrals need at these values."""
    channels, advice = [], list(problem.advice)
    for channel in problem.channels:
        while (finer := _with_twice_the_nodes(channel, problem.named(working))) is not None:
            if finer.integration.nodes**channel.dataset.dimensions > _MOST_NODES_IN_A_BIN:
                note = "the integral over each bin did not converge: the model varies sharply within a bin"
                advice.append(channel.labelled(note))
                break
            channel = finer
        channels.append(channel)
    if tuple(channels) == problem.channels and len(advice) == len(problem.advice):
        return problem
    return Problem(tuple(channels), problem.parameters, tuple(dict.fromkeys(advice)))


def _with_twice_the_nodes(channel: PreparedChannel, values: dict[str, float]) -> PreparedChannel | None:
    """None if that would not move the predictions noticeably."""
    if channel.integration.nodes == 1:
        return None
    finer = dataclasses.replace(
        channel, integration=dataclasses.replace(channel.integration, nodes=2 * channel.integration.nodes)
    )
    bins = channel.dataset.fit_bins.thinned(20000)
    weight = DISTRIBUTIONS[bins.kind].own_weight(*bins.observed)
    shift = bins.total(weight * (finer.predict(values, bins) - channel.predict(values, bins)) ** 2)
    return finer if shift > _NEGLIGIBLE_CHI2 else None


def _with_limited_plateaus(objective: FCN, x: Array) -> Problem | None:
    """An efficiency's level that ends at 0 or 1 gets the limits that every efficiency has; else None."""
    problem, parameters = objective.problem, objective.problem.parameters
    if any(each.dataset.kind != EFFICIENCY for each in problem.channels):
        return None
    values = problem.report(objective.working(x))
    unlimited = (name for name in parameters.free_names if name not in parameters.limits)
    limits = {
        name: (0.0, 1.0) for name in unlimited if abs(values[name] - 1) < 1e-3 or abs(values[name]) < 1e-7
    }
    if not limits:
        return None
    parameters = dataclasses.replace(parameters, limits={**parameters.limits, **limits})
    return Problem(with_centring(problem.channels, parameters), parameters, problem.advice)


def _wanted_intervals(problem: Problem, minos: bool | Collection[str]) -> list[str]:
    free = problem.parameters.free_names
    if not isinstance(minos, Collection):
        return free if minos else []
    meant = {
        each
        for name in ([minos] if isinstance(minos, str) else minos)
        for each in parameters_meant(problem.channels, name)
    }
    for name in sorted(meant.difference(free)):
        raise InputError(f"{name} is fixed or tied, and so has no MINOS interval")
    return [name for name in free if name in meant]


def _with_intervals(outcome: Outcome, names: list[str]) -> tuple[Outcome, Intervals]:
    objective = outcome.objective
    for _ in range(3):
        if not outcome.is_valid:
            return outcome, {}
        try:
            return outcome, minos_intervals(objective, outcome.minimum, outcome.estimate, names)
        except LowerMinimumError as lower:
            outcome = outcome_of(objective, minimum_from(objective, lower.x))
    return outcome_of(objective, outcome.minimum.failed(Failure.LOWER_MINIMA)), {}


def _result(outcome: Outcome, minos: Intervals) -> FitResult:
    objective, estimate = outcome.objective, outcome.estimate
    problem = objective.problem
    reached = zip(problem.parameters.free_names, outcome.minimum.at_limit(objective.limits), strict=True)
    at_limit = tuple(name for name, is_at_limit in reached if is_at_limit)
    parts = zip(objective.parts[: len(problem.channels)], outcome.chi2_by_part, strict=False)
    shares = {part.channel.name: (chi2, part.sum.fit_bins.number_of_bins) for part, chi2 in parts}
    used = sum(bins for _, bins in shares.values())
    return FitResult(
        estimator=problem.estimator_name,
        values=estimate.values,
        errors=estimate.errors,
        covariance=estimate.covariance,
        minos=minos,
        at_limit=at_limit,
        chi2=outcome.chi2,
        ndf=outcome.ndf,
        p_value=outcome.calibration.p_value,
        p_value_note=outcome.calibration.doubt,
        p_value_asymptotic=asymptotic_p_value(outcome.chi2, outcome.ndf),
        valid=outcome.is_valid,
        warnings=warnings_about(outcome, at_limit, minos),
        bins_used=used,
        bins_left_out=sum(len(each.dataset.fit_bins) for each in problem.channels) - used,
        _estimate=estimate,
        _shares=shares,
    )
