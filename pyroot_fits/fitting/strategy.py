"""The strategy of a fit: every way in which it tries again or goes back, in order.

"How a fit runs" in the manual has the same steps. Each has a function here, apart from 2 to 5: those need no
bins, and are the minimiser's (minimiser/minimum.py). Steps 1 to 5 lead from one start to its minimum, each
where it is needed. Every later one goes around those before it.

1. Fewer bins first. On large data most steps of the descent are as good on every eighth bin. If that leads
   nowhere, the fit goes back to its start. Without this, a function on 400,000 bins takes a fifth longer.
2. Descend further. The descent can stall, and MIGRAD can fail, far from the minimum, or in a narrow valley.
3. Follow the edge. Where the model touches zero in an empty bin, χ² has a wall and no bottom.
4. Other step sizes. HESSE errs in a curved valley, so a Hessian that it rejects may still be right.
5. SIMPLEX. It needs no derivatives, and so can leave a place where they mislead.
6. Further starts. A failed or poor fit may lie in a local minimum.
7. Drop the given starts. They may be worse than those that the data suggest.
8. More nodes. How many the integral over a bin needs shows only at the fitted values.
9. Errors from the scatter. Points without errors get them from the curve, which in turn depends on them.
10. Drop the repeats. Data without noise are as symmetric as their curve, however they were filled.
11. A lower minimum from MINOS. A profile may come upon one.
12. Try the full errors. Only a second fit shows what errors in x would change. It serves a warning alone.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._support.types import Array
from ..data.points import Points
from ..errors import InputError
from ..minimiser.descent import Basis, descend
from ..minimiser.minimum import Failure, Minimum, Monitor, minimise
from ..minimiser.profiles import LowerMinimumError
from ..models.model import Values
from ..reading.dataset import read_dataset
from .estimate import Estimate, Solution, profiler_of
from .fcn import ProblemFCN
from .monitor import printing_monitor
from .problem import PreparedChannel, Problem
from .start_values import start_points

_THINNING = 8
_POOR_FROM = 3.0  # standard deviations of an asymptotic χ²
_SAME_DEPTH = 0.01  # of χ²
_MOST_FOR_A_SPARSE_BIN = 1.4  # of χ², on average, in a good fit

_MOST_NODES_IN_A_BIN = 512
_NEGLIGIBLE_CHI2 = 1e-4  # a change of the predictions by this moves no parameter by more than 0.01 σ
_BINS_COMPARED = 20_000

_LEAST_ERROR = 1e-7  # of the largest value; below, the rounding of a model would show in χ²
_SAME_ERROR = 1e-3
_MOST_RESCALINGS = 20  # one does, unless there are constraints or the points lie on the curve
_WITHOUT_NOISE = 0.01  # χ²/NDF
_MOST_NEW_MINIMA = 3  # that the search for intervals may come upon, before the fit is given up


Found = tuple[ProblemFCN, Minimum]


def solve(problem: Problem, start: Array | None, intervals: Sequence[str], verbose: bool) -> Solution:
    """Find a problem's minimum, and the MINOS intervals of some parameters. `start` holds working values."""
    if problem.needs_scatter:
        fcn, minimum = _errors_from_the_scatter(problem, start, verbose)
    else:
        fcn, minimum = _search(problem, start, verbose)
    fcn, minimum = _drop_the_repeats(fcn, minimum, verbose)
    solution = _lower_minimum_from_minos(fcn, minimum, intervals)
    if problem.needs_scatter:  # ROOT then reports Σ (y − f)² as χ²
        squares = solution.chi2s[0] * fcn.problem.channels[0].dataset.scatter ** 2
        solution = dataclasses.replace(solution, chi2s=[squares, *solution.chi2s[1:]])
    return _try_the_full_errors(solution)


def _search(problem: Problem, start: Array | None, verbose: bool) -> Found:
    """Take steps 1 to 8, from `start` or else from the problem's own starts."""
    starts: Iterable[Array] = start_points(problem) if start is None else [start]
    while True:
        fcn, monitor = ProblemFCN(problem), printing_monitor(problem) if verbose else None
        minimum = _further_starts(fcn, starts, monitor)
        if minimum.failure and start is None and (unaided := _drop_the_given_starts(fcn, minimum, monitor)):
            minimum, problem = unaided, dataclasses.replace(problem, has_dropped_starts=True)
        best = problem.parameters.with_fixed(minimum.x)
        before, problem = problem, more_nodes(problem, best)
        if all(
            old.integration == new.integration
            for old, new in zip(before.channels, problem.channels, strict=True)
        ):
            fcn.problem = problem  # it differs only in what review will tell
            return fcn, minimum
        starts = start_points(problem) if minimum.failure and start is None else [best]


def minimum_from(
    fcn: ProblemFCN, x: Array, basis: Basis | None = None, monitor: Monitor | None = None
) -> Minimum:
    """Take steps 1 to 5: return the minimum that one start leads to. A toy needs no more."""
    if basis is None and len(x):
        x, basis = _fewer_bins_first(fcn, x)
    return _with_positive_signs(fcn, minimise(fcn, x, basis, monitor=monitor))


def _with_positive_signs(fcn: ProblemFCN, minimum: Minimum) -> Minimum:
    """Report a parameter whose sign has no effect, such as a width, as positive."""
    even, near = fcn.problem.even_parameters, minimum.near
    values = zip(fcn.parameters, minimum.x.tolist(), strict=True)
    flipped = [name in even and value < 0 for name, value in values]
    if near is None or not any(flipped):
        return minimum
    signs = np.where(flipped, -1.0, 1.0)
    return dataclasses.replace(
        minimum,
        x=minimum.x * signs,
        covariance_factor=minimum.covariance_factor * signs[:, None],
        near=near.transformed(near.x * signs, np.diag(signs), np.diag(signs)),
    )


def _fewer_bins_first(fcn: ProblemFCN, x: Array) -> tuple[Array, Basis]:
    """On large data, descend on every eighth bin first, and before that on every eighth of those."""
    if (rough := fcn.thinned(_THINNING)) is None:
        return x, Basis.around(x)
    near = descend(rough, *_fewer_bins_first(rough, x), rough.limits, 1.0)
    # A narrow peak may slip between the bins that are left.
    if near.edm < 1.0 and not near.is_nearly_degenerate and fcn.value(near.x) <= fcn.value(x):
        return near.x, near.next_basis
    return x, Basis.around(x)


def _further_starts(fcn: ProblemFCN, starts: Iterable[Array], monitor: Monitor | None) -> Minimum:
    """Try the `starts`, which are working values, for as long as the fit has failed or is poor."""
    best: Minimum | None = None
    for start in starts:
        found = minimum_from(fcn, start[fcn.problem.parameters.free], monitor=monitor)
        is_found_again = (
            best is not None and best.failure is None and abs(found.chi2 - best.chi2) < _SAME_DEPTH
        )
        best = found if best is None or found.is_better_than(best) else best
        if best.failure is None and (is_found_again or not _may_be_local(best, fcn)):
            break
    assert best is not None
    return best


def _may_be_local(minimum: Minimum, fcn: ProblemFCN) -> bool:
    """Tell whether χ² is so high that another start is worth its time."""
    # Far from the counts, empty bins add nothing to χ².
    every = (cost.bins for cost in fcn.costs)
    filled = sum(min(bins.number_of_bins, 2 * bins.total(bins.observed[0] != 0)) for bins in every)
    # With many bins, sparse ones alone would always look poor, and further fits are slow.
    expected = filled * (_MOST_FOR_A_SPARSE_BIN if fcn.is_large else 1.0) - len(minimum.x)
    return minimum.chi2 > expected + _POOR_FROM * math.sqrt(2 * max(expected, 1))


def _drop_the_given_starts(fcn: ProblemFCN, failed: Minimum, monitor: Monitor | None) -> Minimum | None:
    """Return a sound minimum as deep as the one that failed from the user's starts, if the data give one."""
    problem = fcn.problem
    if not problem.parameters.start.keys() & {*problem.parameters.free_names}:
        return None
    unaided = dataclasses.replace(problem, parameters=dataclasses.replace(problem.parameters, start={}))
    found = _further_starts(fcn, start_points(unaided, checked=False), monitor)
    return found if found.failure is None and found.is_better_than(failed) else None


@np.errstate(all="ignore")
def more_nodes(problem: Problem, working: Array) -> Problem:
    """Return the problem with as many nodes in each bin as its integrals need at these values."""
    if all(channel.integration.nodes == 1 for channel in problem.channels):
        return problem
    channels = []
    for channel in problem.channels:
        while (finer := _with_twice_the_nodes(channel, problem.named(working))) is not None:
            if finer.integration.nodes**channel.dataset.dimensions > _MOST_NODES_IN_A_BIN:
                channel = dataclasses.replace(channel, has_rough_integrals=True)
                break
            channel = finer
        channels.append(channel)
    return dataclasses.replace(problem, channels=tuple(channels))


def _with_twice_the_nodes(channel: PreparedChannel, values: Values) -> PreparedChannel | None:
    """Return None if more nodes would not move the predictions noticeably."""
    if channel.integration.nodes == 1:
        return None
    finer = dataclasses.replace(
        channel, integration=dataclasses.replace(channel.integration, nodes=2 * channel.integration.nodes)
    )
    bins = channel.dataset.fit_bins.thinned(_BINS_COMPARED)
    shift = bins.total(
        bins.own_information() * (finer.predict(values, bins) - channel.predict(values, bins)) ** 2
    )
    return finer if shift > _NEGLIGIBLE_CHI2 else None


def _errors_from_the_scatter(problem: Problem, start: Array | None, verbose: bool) -> Found:
    """Fit points without errors, until all have σ² = Σ (y − f)² / (points − free parameters).

    That is the rule of `TGraph::Fit`. Intervals, bands and toys then all rest on this σ.
    """
    bins, free = problem.channels[0].dataset.fit_bins, len(problem.parameters.free)
    least = _LEAST_ERROR * (float(np.abs(bins.observed[0]).max()) or 1.0)
    # The differences of neighbours give a first σ, which is too large where the curve is steep.
    values = bins.observed[0][np.lexsort(bins.centres())]
    error = max(math.sqrt(np.sum(np.diff(values) ** 2) / (2 * len(values))), least)
    fcn, minimum = _search(_read_again(problem, scatter=error), start, verbose)
    for _ in range(_MOST_RESCALINGS):
        best = problem.parameters.with_fixed(minimum.x)
        residuals = bins.observed[0] - fcn.problem.channels[0].predict(problem.named(best))
        before, error = error, max(math.sqrt(np.sum(residuals**2) / (len(bins) - free)), least)
        if not math.isfinite(error) or math.isclose(error, before, rel_tol=_SAME_ERROR):
            break
        fcn, minimum = _search(_read_again(fcn.problem, scatter=error), best, verbose)
    return fcn, minimum


def _drop_the_repeats(fcn: ProblemFCN, minimum: Minimum, verbose: bool) -> Found:
    """Take the entries for independent after all, if the data are the curve itself."""
    problem = fcn.problem
    has_repeats = not all(channel.dataset.independent for channel in problem.channels)
    if not (has_repeats and minimum.chi2 < _WITHOUT_NOISE * fcn.ndf):
        return fcn, minimum
    return _search(_read_again(problem, independent=True), problem.parameters.with_fixed(minimum.x), verbose)


def _lower_minimum_from_minos(fcn: ProblemFCN, minimum: Minimum, names: Sequence[str]) -> Solution:
    """Return the solution with its profile intervals. If one finds a lower minimum, go on from there."""
    for _ in range(_MOST_NEW_MINIMA):
        solution, offsets = Solution.at(fcn, minimum), {}
        try:
            for name in names if solution.valid else ():
                profiler, one_sigma = profiler_of(fcn, minimum, solution.estimate, [name])
                offsets[name] = profiler.interval(one_sigma)
        except LowerMinimumError as lower:
            minimum = minimum_from(fcn, lower.x)
        else:
            return dataclasses.replace(solution, minos=offsets)
    return Solution.at(fcn, minimum.failed(Failure.LOWER_MINIMA))


def _try_the_full_errors(solution: Solution) -> Solution:
    """Add the fit with the points' errors in x and those of each side, if it has left any unused."""
    problem = solution.estimate.problem
    unused = [
        channel
        for channel in problem.channels
        if isinstance(points := channel.dataset.data, Points)
        and not channel.dataset.full_errors
        and points.has_full_errors
    ]
    if not (solution.valid and unused):
        return solution
    problem = _read_again(problem, unused, full_errors=True)
    try:
        fcn = ProblemFCN(problem)
    except InputError:  # the model has no slope
        return solution
    minimum = minimum_from(fcn, solution.minimum.x)
    full = Estimate(problem, problem.parameters.with_fixed(minimum.x), minimum.covariance_factor)
    return solution if minimum.failure else dataclasses.replace(solution, with_full_errors=full)


def _read_again(problem: Problem, only: Sequence[PreparedChannel] = (), **changes: Any) -> Problem:
    """Read the data of all channels, or `only` of some, with these fields of `GivenData` changed."""
    channels = (
        dataclasses.replace(channel, dataset=read_dataset(dataclasses.replace(channel.dataset, **changes)))
        if channel in only or not only
        else channel
        for channel in problem.channels
    )
    return dataclasses.replace(problem, channels=tuple(channels))
