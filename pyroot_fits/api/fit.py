"""The path of every fit: read (`problem_of`), solve (`solve`) and review (`reviewed`)."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._support.root import one_thread_at_a_time
from .._support.types import Array
from ..errors import InputError
from ..fitting.estimate import Solution
from ..fitting.problem import Problem
from ..fitting.strategy import solve
from .channel import Channel, channel_from, with_fit_options
from .groups import parameters_meant
from .prepare import check_shift, problem_of, problem_of_channels
from .result import FitResult, reviewed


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
    shared: Collection[str] | Mapping[str, str | Sequence[str] | bool] | None = None,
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
    shared: the parameters that all channels have in common; or `separate`, those that they do not. As
        {"radius": "centrality", "alpha": True}, each is shared by the channels with one value of a label, or
        of each in a list of labels, or by all. A group's parameter is called "0-10.radius".
    tie: parameters that are functions of others, as {"radius": "1/sqrt(A*mt + B)"} or as Python functions.
        A name in a tie is one of the channel's `constants`, or a parameter, which may be tied too. An unknown
        one becomes a new one, which all channels share unless `shared` says otherwise.
    start, fix, limits, constraints: as in `fit`. Here and in `tie`, "radius" means every channel's, and
        "low.radius" that of one channel, or of all with that label.
    minos, verbose: as in `fit`.

    Returns a `FitResult`, whose `channels` hold each channel's χ² and curve.

    >>> both = {"a": Channel([3, 4, 3], "constant"), "b": Channel([5, 5], "constant")}
    >>> round(fit_together(both, shared=["constant"]).values["constant"], 3)
    4.0
    """
    if shared is not None and separate is not None:
        raise InputError("give the parameters that are `shared`, or those that are `separate`, not both")
    problem = problem_of_channels(channels, shared, separate, tie, (start, fix, limits, constraints))
    return run_fit(problem, minos=minos, verbose=verbose)


def run_fit(
    problem: Problem,
    start: Array | None = None,
    *,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
) -> FitResult:
    """Solve a problem that was read, and review the solution. `start` holds working values."""
    return reviewed(solved(problem, start, minos=minos, verbose=verbose))


@np.errstate(all="ignore")
def solved(
    problem: Problem,
    start: Array | None = None,
    *,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
) -> Solution:
    intervals = _wanted_intervals(problem, minos)
    if problem.needs_scatter:
        _check_scatter_tells_the_errors(problem)
    return solve(problem, start, intervals, verbose)


def _check_scatter_tells_the_errors(problem: Problem) -> None:
    if len(problem.channels) > 1:
        lacking = next(channel for channel in problem.channels if channel.dataset.scatter)
        raise InputError(
            lacking.labelled(
                "the points have no errors, which weigh them against the other channels: pass Points(x, y, "
                "errors), for instance with √(χ²/NDF) of their own fit"
            )
        )
    if len(problem.channels[0].dataset.fit_bins) <= len(problem.parameters.free):
        raise InputError(
            "points without errors must be more than the free parameters, since the errors come from their "
            "scatter: fix a parameter, or pass Points(x, y, errors)"
        )


def _wanted_intervals(problem: Problem, minos: bool | Collection[str]) -> list[str]:
    free = problem.parameters.free_names
    if not isinstance(minos, Collection):
        return free if minos else []
    meant = {
        parameter
        for name in ([minos] if isinstance(minos, str) else minos)
        for parameter in parameters_meant(problem.channels, name)
    }
    if not_free := meant.difference(free):
        raise InputError(f"{min(not_free)} is fixed or tied, and so has no MINOS interval")
    return [name for name in free if name in meant]
