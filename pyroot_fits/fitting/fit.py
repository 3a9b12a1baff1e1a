"""This is the path of every fit: channels → `Problem` → `FCN` → `Minimum` → `FitResult`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .._support.root import one_thread_at_a_time
from .._support.types import Array, RootObject
from ..diagnostic import Diagnostic
from ..errors import InputError
from ..minimiser.descent import gauss_newton_at
from ..minimiser.gauss_newton import Basis
from ..minimiser.minimum import Failure, Minimum
from ..minimiser.profiles import LowerMinimumError
from ..minimiser.tminuit import read_state
from ..reading.dataset import read_dataset
from .best_minimum import best_minimum, minimum_from, minimum_without_given_starts
from .channel import Channel, channel_from, with_fit_options
from .diagnostics.findings import with_diagnostics
from .fcn import FCN
from .monitor import printing_monitor
from .results.evaluation import evaluate_minimum
from .results.fit_result import FitResult
from .results.intervals import minos_intervals
from .scatter_errors import as_without_errors, with_fitted_scatter, with_rough_scatter
from .setup.bin_integrals import with_enough_nodes
from .setup.names import parameters_meant
from .setup.preparation import check_shift, problem_of, problem_of_channels
from .setup.problem import Problem
from .setup.start_values import start_points

_WITHOUT_NOISE = 0.01  # χ²/NDF
_MOST_RESCALINGS = 20  # one does, unless there are constraints or the points lie on the curve
_MOST_NEW_MINIMA = 3  # that the search for intervals may come upon, before the fit is given up


@with_fit_options()
@one_thread_at_a_time()
def fit(
    data: Any, model: Any, *, minos: bool | Collection[str] = False, verbose: bool = False, **options: Any
) -> FitResult:
    """Fit a histogram, a ratio of two, an efficiency or measured points, with TMinuit.

    {options}
    minos: also find the intervals at which the profiled χ² rises by 1, as MINOS does. It is True for all
        parameters, or a list of names.
    verbose: print χ² and the parameters after each step: the descent, MIGRAD, HESSE and the exact Hessian.

    Returns a `FitResult`; look at its `valid` and `warnings`. Bad input raises `InputError`.

    >>> fit([12, 15, 10, 17, 0], "constant").ndf
    4
    """
    channel = channel_from(data, model, options)
    problem = problem_of(channel)
    check_shift(channel, problem.estimator_name)
    return run_fit(problem, minos=minos, verbose=verbose)


@one_thread_at_a_time()
def fit_together(
    channels: Mapping[str, Channel],
    *,
    shared: Collection[str] | None = None,
    separate: Collection[str] | None = None,
    tie: Mapping[str, str | Callable[..., float]] | None = None,
    start: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: Mapping[str, tuple[float, float]] | None = None,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
) -> FitResult:
    """Fit several data sets at once, as one FCN in TMinuit.

    channels: a `Channel` for each name. A channel's own parameters are called "name.parameter".
    shared: the parameters that all channels have in common; or `separate`, those that they do not.
    tie: parameters that are functions of others, as {"radius": "1/sqrt(A*mt + B)"} or as Python functions.
        A name in a tie is one of the channel's `constants`, or a parameter; an unknown one becomes a new one.
    start, fix, limits, constraints: as in `fit`. "radius" means every channel's, and "low.radius" one.
    minos, verbose: as in `fit`.

    Returns a `FitResult`, whose `channels` hold each channel's χ² and curve.

    >>> both = {"a": Channel([3, 4, 3], "constant"), "b": Channel([5, 5], "constant")}
    >>> round(fit_together(both, shared=["constant"]).values["constant"], 3)
    4.0
    """
    problem = problem_of_channels(channels, shared, separate, tie, (start, fix, limits, constraints))
    return run_fit(problem, minos=minos, verbose=verbose)


@np.errstate(all="ignore")
def run_fit(
    problem: Problem,
    start: Array | None = None,
    *,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
) -> FitResult:
    """Find a problem's minimum, its intervals and its warnings. `start` holds working values."""
    wanted = _wanted_intervals(problem, minos)
    find = _find_minimum_and_scatter if problem.needs_scatter else _find_minimum
    fcn, minimum = find(problem, start, verbose)
    if (
        not all(each.dataset.independent for each in problem.channels)
        and minimum.chi2 < _WITHOUT_NOISE * fcn.ndf
    ):
        # The data are the curve itself, whose symmetry says nothing about how they were filled.
        problem = problem.with_datasets(
            lambda dataset: read_dataset(dataclasses.replace(dataset, independent=True))
        )
        fcn, minimum = _find_minimum(problem, problem.parameters.with_fixed(minimum.x), verbose)
    result, minimum = _with_intervals(fcn, minimum, wanted)
    return with_diagnostics(as_without_errors(result) if problem.needs_scatter else result, fcn, minimum)


@np.errstate(all="ignore")
def result_of(fcn: FCN, fitter: RootObject, converged: bool) -> FitResult:
    """Return what a caller's own TFitter has found with MIGRAD and HESSE, with its p-values and warnings."""
    state = read_state(fitter, len(fcn.parameters))
    x = np.array(state.values)
    near = gauss_newton_at(fcn, x, Basis.around(x), fcn.limits)
    if converged and state.covariance_is_accurate:
        minimum = Minimum(x, state.fcn, np.linalg.cholesky(state.covariance), near)
    else:
        minimum = Minimum.without_errors(x, state.fcn, near, Failure.NOT_CONVERGED)
    return with_diagnostics(evaluate_minimum(fcn, minimum), fcn, minimum)


def _find_minimum(problem: Problem, start: Array | None, verbose: bool) -> tuple[FCN, Minimum]:
    """Minimise χ². If the integrals over the bins turn out to need more nodes, do so again with those."""
    starts: Iterable[Array] = start_points(problem) if start is None else [start]
    while True:
        fcn, monitor = FCN.of(problem), printing_monitor(problem) if verbose else None
        minimum = best_minimum(fcn, starts, monitor)

        if (
            minimum.failure
            and start is None
            and (unaided := minimum_without_given_starts(fcn, minimum, monitor))
        ):
            message = "the given start values led to no valid minimum: this one was found from the data"
            minimum, problem = unaided, problem.with_diagnostics(Diagnostic("start-values", message))
        best = problem.parameters.with_fixed(minimum.x)
        finer = with_enough_nodes(problem, best)
        if [each.integration for each in finer.channels] == [each.integration for each in problem.channels]:
            fcn.problem = finer  # only its diagnostics differ
            return fcn, minimum
        problem, starts = finer, start_points(finer) if minimum.failure and start is None else [best]


def _find_minimum_and_scatter(problem: Problem, start: Array | None, verbose: bool) -> tuple[FCN, Minimum]:
    """Fit points without errors, until the error that they are given is their scatter about the curve."""
    fcn, minimum = _find_minimum(with_rough_scatter(problem), start, verbose)
    for _ in range(_MOST_RESCALINGS):
        best = problem.parameters.with_fixed(minimum.x)
        if (rescaled := with_fitted_scatter(fcn.problem, best)) is None:
            break
        fcn, minimum = _find_minimum(rescaled, best, verbose)
    return fcn, minimum


def _wanted_intervals(problem: Problem, minos: bool | Collection[str]) -> list[str]:
    free = problem.parameters.free_names
    if not isinstance(minos, Collection):
        return free if minos else []
    meant = {
        each
        for name in ([minos] if isinstance(minos, str) else minos)
        for each in parameters_meant(problem.channels, name)
    }
    if not_free := meant.difference(free):
        raise InputError(f"{min(not_free)} is fixed or tied, and so has no MINOS interval")
    return [name for name in free if name in meant]


def _with_intervals(fcn: FCN, minimum: Minimum, names: list[str]) -> tuple[FitResult, Minimum]:
    """Return the result with its profile intervals. If a profile finds a lower minimum, go on from there."""
    for _ in range(_MOST_NEW_MINIMA):
        result = evaluate_minimum(fcn, minimum)
        if not (result.valid and names):
            return result, minimum
        try:
            return dataclasses.replace(
                result, minos=minos_intervals(fcn, minimum, result.estimate, names)
            ), minimum
        except LowerMinimumError as lower:
            minimum = minimum_from(fcn, lower.x)
    minimum = minimum.failed(Failure.LOWER_MINIMA)
    return evaluate_minimum(fcn, minimum), minimum
