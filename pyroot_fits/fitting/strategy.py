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
6. Further starts. A fit may lie in a local minimum if it has failed, is poor or unphysical, or if its model
   is far from linear within the errors. Some models have several minima even for precise data.
7. Drop the given starts. They may be worse than those that the data suggest.
8. Each channel again. In a simultaneous fit, one channel can hold what it shares in its own wrong minimum.
9. Positive signs. Where turning some signs gives the same curve, the user expects positive values.
10. More nodes. How many the integral over a bin needs shows only at the fitted values.
11. Errors from the scatter. Points without errors get them from the curve, which in turn depends on them.
12. Drop the repeats. Data without noise are as symmetric as their curve, however they were filled.
13. A lower minimum from MINOS. A profile may come upon one.
14. Try the full errors. Only a second fit shows what errors in x would change. It serves a warning alone.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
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
from .linearised import linearise
from .monitor import printing_monitor
from .problem import PreparedChannel, Problem
from .start_values import start_points, starts_by_channel

_THINNING = 8
_AS_GOOD = 4.0  # in χ²: two σ
_FAR = 2.0  # σ; a nearer minimum says nothing that the errors do not
_SAME_DEPTH = 0.01  # of χ²
_POOR_FROM = 2.5  # standard deviations of an asymptotic χ²
_MOST_FOR_A_SPARSE_BIN = 1.4  # of χ², on average, in a good fit
_MOST_SEARCHED = 20  # parameters; with more, some combination always bends, and a search takes long
_VAGUE = 0.2  # the relative error of a width or a radius
_BENT_FROM = 0.25  # see `Linearised.bend`; a Gaussian peak has as much at a significance of 5 or 6
_MOST_SIGNS = 8  # with more negative values, the model is a series, whose signs mean something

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
    starts = None if start is None else [start]
    if problem.needs_scatter:
        fcn, minimum = _errors_from_the_scatter(problem, starts, verbose)
    else:
        fcn, minimum = _search(problem, starts, verbose)
    fcn, minimum = _drop_the_repeats(fcn, minimum, verbose)
    solution = _lower_minimum_from_minos(fcn, minimum, intervals)
    if problem.needs_scatter:  # ROOT then reports Σ (y − f)² as χ²
        squares = solution.chi2s[0] * fcn.problem.channels[0].dataset.scatter ** 2
        solution = dataclasses.replace(solution, chi2s=[squares, *solution.chi2s[1:]])
    return _try_the_full_errors(solution)


def _search(problem: Problem, starts: list[Array] | None, verbose: bool) -> Found:
    """Take steps 1 to 10: from each of the `starts`, or else from the problem's own."""
    is_unaided = starts is None
    while True:
        fcn = ProblemFCN(problem)
        minima = _Minima(
            fcn, functools.partial(minimum_from, fcn, monitor=printing_monitor(problem) if verbose else None)
        )
        if starts is None:
            _further_starts(minima, start_points(problem))
            problem = _drop_the_given_starts(minima)
            _each_channel_again(minima)
        for start in starts or ():
            minima.add(start)
        minimum = _positive_signs(fcn, minima.result()) if is_unaided else minima.result()
        before, problem = problem, more_nodes(problem, problem.parameters.with_fixed(minimum.x))
        if all(
            old.integration == new.integration
            for old, new in zip(before.channels, problem.channels, strict=True)
        ):
            fcn.problem = problem  # it differs only in what review will tell
            return fcn, minimum
        starts = None if minimum.failure and is_unaided else _starts_at(problem, minimum)


def _starts_at(problem: Problem, minimum: Minimum) -> list[Array]:
    """Return the starts of a fit that is repeated with a small change."""
    return [problem.parameters.with_fixed(found.x) for found in (minimum, minimum.rival) if found]


def minimum_from(
    fcn: ProblemFCN, x: Array, basis: Basis | None = None, monitor: Monitor | None = None
) -> Minimum:
    """Take steps 1 to 5: return the minimum that one start leads to. A toy needs no more."""
    if basis is None and len(x):
        x, basis = _fewer_bins_first(fcn, x)
    return _with_even_parameters_positive(fcn, minimise(fcn, x, basis, monitor=monitor))


def _with_even_parameters_positive(fcn: ProblemFCN, minimum: Minimum) -> Minimum:
    """Report a parameter whose sign is known to have no effect, such as a width, as positive."""
    even, values = fcn.problem.even_parameters, zip(fcn.parameters, minimum.x.tolist(), strict=True)
    return minimum.turned([index for index, (name, value) in enumerate(values) if name in even and value < 0])


def _fewer_bins_first(fcn: ProblemFCN, x: Array) -> tuple[Array, Basis]:
    """On large data, descend on every eighth bin first, and before that on every eighth of those."""
    if (rough := fcn.thinned(_THINNING)) is None:
        return x, Basis.around(x)
    near = descend(rough, *_fewer_bins_first(rough, x), rough.limits, 1.0)
    # A narrow peak may slip between the bins that are left.
    if near.edm < 1.0 and not near.is_nearly_degenerate and fcn.value(near.x) <= fcn.value(x):
        return near.x, near.next_basis
    return x, Basis.around(x)


def _further_starts(minima: _Minima, starts: Iterable[Array]) -> None:
    """Try the `starts`, which are working values, for as long as the best minimum may be a local one."""
    for start in starts:
        is_found_again = minima.add(start)
        # A poor fit alone is most often the model's fault.
        if not (minima.may_have_rivals() or (minima.is_poor() and not is_found_again)):
            break


def _drop_the_given_starts(minima: _Minima) -> Problem:
    """Try the starts that the data suggest. Return the problem, which tells if they have won."""
    problem, given = minima.fcn.problem, minima.best
    has_starts = problem.parameters.start.keys() & {*problem.parameters.free_names}
    if not (has_starts and (minima.may_have_rivals() or minima.is_poor())):
        return problem
    if not (minima.is_poor() or given.failure):
        minima.preferred = given
    unaided = dataclasses.replace(problem, parameters=dataclasses.replace(problem.parameters, start={}))
    _further_starts(minima, start_points(unaided, checked=False))
    return dataclasses.replace(
        problem, has_dropped_starts=minima.best is not given and not minima.best.failure
    )


def _each_channel_again(minima: _Minima) -> None:
    """Try the other minima of each channel, until a round of all channels finds no lower one."""
    problem = minima.fcn.problem
    for _ in range(0 if problem.is_plain else _MOST_NEW_MINIMA):
        before = minima.best
        for start, is_alone in starts_by_channel(
            problem, lambda: problem.parameters.with_fixed(minima.best.x)
        ):
            # No other channel has to adapt then, and so χ² cannot fall much further.
            if (
                not is_alone
                or minima.fcn.value(start[problem.parameters.free]) < minima.best.chi2 + 3 * _AS_GOOD
            ):
                minima.add(start)
        if minima.best is before:
            break


def _positive_signs(fcn: ProblemFCN, minimum: Minimum) -> Minimum:
    """Turn one or two negative values, as long as that leaves χ² the same function.

    That finds an area and a width that only occur as their product. The user's own signs are kept.
    """
    parameters, problem = fcn.problem.parameters, fcn.problem
    meaningful = {name for name, value in parameters.start.items() if value < 0} | {*parameters.limits}
    for channel in problem.channels:
        with_symbols = (name for name, (symbol, _) in channel.model.symbols.items() if symbol)
        meaningful.update(map(channel.name_in_fit, (*channel.model.roles, *with_symbols)))
    negative = [i for i, name in enumerate(fcn.parameters) if minimum.x[i] < 0 and name not in meaningful]
    if minimum.failure or not 0 < len(negative) <= _MOST_SIGNS:
        return minimum
    beside = fcn.limits.clip(minimum.x + minimum.covariance_factor.sum(axis=1))
    chi2, turned = fcn.value(beside), list[int]()
    for indices in (*itertools.combinations(negative, 1), *itertools.combinations(negative, 2)):
        other = beside.copy()
        other[[*turned, *indices]] *= -1
        if {*turned}.isdisjoint(indices) and math.isclose(
            fcn.value(other), chi2, rel_tol=1e-11, abs_tol=1e-9
        ):
            turned += indices
    return minimum.turned(turned)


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


def _errors_from_the_scatter(problem: Problem, starts: list[Array] | None, verbose: bool) -> Found:
    """Fit points without errors, until all have σ² = Σ (y − f)² / (points − free parameters).

    That is the rule of `TGraph::Fit`. Intervals, bands and toys then all rest on this σ.
    """
    bins, free = problem.channels[0].dataset.fit_bins, len(problem.parameters.free)
    least = _LEAST_ERROR * (float(np.abs(bins.observed[0]).max()) or 1.0)
    # The differences of neighbours give a first σ, which is too large where the curve is steep.
    values = bins.observed[0][np.lexsort(bins.centres())]
    error = max(math.sqrt(np.sum(np.diff(values) ** 2) / (2 * len(values))), least)
    fcn, minimum = _search(_read_again(problem, scatter=error), starts, verbose)
    for _ in range(_MOST_RESCALINGS):
        best = problem.parameters.with_fixed(minimum.x)
        residuals = bins.observed[0] - fcn.problem.channels[0].predict(problem.named(best))
        before, error = error, max(math.sqrt(np.sum(residuals**2) / (len(bins) - free)), least)
        if not math.isfinite(error) or math.isclose(error, before, rel_tol=_SAME_ERROR):
            break
        fcn, minimum = _search(_read_again(fcn.problem, scatter=error), _starts_at(problem, minimum), verbose)
    return fcn, minimum


def _drop_the_repeats(fcn: ProblemFCN, minimum: Minimum, verbose: bool) -> Found:
    """Take the entries for independent after all, if the data are the curve itself."""
    problem = fcn.problem
    has_repeats = not all(channel.dataset.independent for channel in problem.channels)
    if not (has_repeats and minimum.chi2 < _WITHOUT_NOISE * fcn.ndf):
        return fcn, minimum
    return _search(_read_again(problem, independent=True), _starts_at(problem, minimum), verbose)


def _lower_minimum_from_minos(fcn: ProblemFCN, minimum: Minimum, names: Sequence[str]) -> Solution:
    """Return the solution with its profile intervals. If one finds a lower minimum, go on from there."""
    for _ in range(_MOST_NEW_MINIMA):
        solution, offsets = Solution.at(fcn, minimum), {}
        try:
            for name in names if solution.valid else ():
                profiler, one_sigma = profiler_of(fcn, minimum, solution.estimate, [name])
                offsets[name] = profiler.interval(one_sigma)
        except LowerMinimumError as lower:
            found = minimum_from(fcn, lower.x)
            minimum = dataclasses.replace(found, rival=minimum if _is_rival(fcn, found, minimum) else None)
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


# The minima that the starts of one fit lead to


class _Minima:
    """The minima of an `fcn`. `minimise` leads from the values of its free parameters to one.

    One that is `preferred`, since the user began there, yields only to another that is lower by `_AS_GOOD`.
    """

    best: Minimum  # once one is added

    def __init__(self, fcn: ProblemFCN, minimise: Callable[[Array], Minimum]) -> None:
        self.fcn, self._minimise = fcn, minimise
        self.preferred: Minimum | None = None
        self._found: list[Minimum] = []
        self._verdict: tuple[Minimum, bool] | None = None

    def add(self, start: Array) -> bool:
        """Go down from working values. Tell whether they lead to the best minimum so far."""
        fcn, x = self.fcn, start[self.fcn.problem.parameters.free]
        if self._found and not self.best.failure:
            # The descent alone shows a minimum that is known or hopeless, in a fraction of the time.
            near = descend(fcn, x, Basis.around(x), fcn.limits, 0.1)
            if (
                near.edm < 1
                and abs(near.chi2 - near.edm - self.best.chi2) < 0.1
                and not _is_far(self.best, near.x)
            ):
                return True
            if near.edm < 1 and near.chi2 > self._depth(self.best) + _AS_GOOD + 2:
                return False
            x = near.x
        found = self._minimise(x)
        is_found_again = bool(self._found) and abs(found.chi2 - self.best.chi2) < _SAME_DEPTH
        self._found.append(found)
        if len(self._found) == 1 or self._is_better(found):
            self.best = found
        return is_found_again

    def _is_better(self, found: Minimum) -> bool:
        if self.best is self.preferred:
            return self._depth(found) < self.best.chi2 - _AS_GOOD
        return self._depth(found) < self._depth(self.best) - _SAME_DEPTH

    def _depth(self, minimum: Minimum) -> float:
        """Return χ², raised so that among minima of about the same, a sound and physical one is lowest."""
        return minimum.chi2 + _AS_GOOD * (2 if minimum.failure else not self._is_plausible(minimum))

    def _is_plausible(self, minimum: Minimum) -> bool:
        return self.fcn.problem.is_plausible(self.fcn.problem.parameters.with_fixed(minimum.x))

    def may_have_rivals(self) -> bool:
        """Tell whether another start is worth its time, however well the best minimum fits."""
        if self._verdict is None or self._verdict[0] is not self.best:
            self._verdict = self.best, bool(len(self.best.x)) and self._is_doubtful(self.best)
        return self._verdict[1]

    def _is_doubtful(self, best: Minimum) -> bool:
        problem = self.fcn.problem
        if best.failure or not self._is_plausible(best):
            return True
        if not problem.is_plain:  # the bends of the channels add up, and the next step tries each by itself
            return linearise(self.fcn, best).bend() > _BENT_FROM * len(problem.channels)
        # A given start can lie on any fluctuation. A correlation function's valley is always curved.
        is_strict = bool(problem.parameters.start) and not problem.channels[0].model.norm_parameter
        sizes = zip(self.fcn.parameters, best.x.tolist(), best.covariance_factor.tolist(), strict=True)
        return (
            problem.has_several_minima(problem.channels[0])
            or bool(problem.ties)  # the first start has not known of them
            or any(
                name in problem.even_parameters and math.hypot(*row) > _VAGUE * abs(x)
                for name, x, row in sizes
            )
            or (len(best.x) <= _MOST_SEARCHED and linearise(self.fcn, best).bend(is_strict) > _BENT_FROM)
        )

    def is_poor(self) -> bool:
        """Tell whether χ² is so high that another start is worth its time."""
        # Far from the counts, empty bins add nothing to χ².
        every = (cost.bins for cost in self.fcn.costs)
        filled = sum(min(bins.number_of_bins, 2 * bins.total(bins.observed[0] != 0)) for bins in every)
        # With many bins, sparse ones alone would always look poor, and further fits are slow.
        expected = filled * (_MOST_FOR_A_SPARSE_BIN if self.fcn.is_large else 1.0) - len(self.best.x)
        return self.best.chi2 > expected + _POOR_FROM * math.sqrt(2 * max(expected, 1))

    def result(self) -> Minimum:
        """Return the best minimum, with the deepest of its rivals."""
        best = self.best
        rivals = [
            other
            for other in self._found
            if other is not best
            and (other.chi2 < best.chi2 - _SAME_DEPTH or (not other.failure and self._is_plausible(other)))
            and _is_rival(self.fcn, best, other)
        ]
        return dataclasses.replace(best, rival=min(rivals, key=lambda other: other.chi2)) if rivals else best


def _is_rival(fcn: ProblemFCN, best: Minimum, other: Minimum) -> bool:
    """Tell whether another minimum is about as deep, outside the errors, and not just another spelling."""
    if best.failure or other.chi2 > best.chi2 + _AS_GOOD or not _is_far(best, other.x):
        return False
    if not other.failure and other.chi2 > best.chi2 and other.at_limit(fcn.limits).any():
        return False  # it lies beyond a limit, which rules it out
    # A parameter with a symbol means something of its own, so that even the same curve is another solution.
    meant = [bool(fcn.problem.notations[name].symbol) for name in fcn.parameters]
    if _is_far(best, np.where(meant, other.x, best.x)):
        return True
    curves = zip(fcn.costs, fcn.predictions(best.x), fcn.predictions(other.x), strict=True)
    return (
        sum(cost.bins.total(cost.bins.own_information() * (a - b) ** 2) for cost, a, b in curves)
        > _SAME_DEPTH
    )


def _is_far(minimum: Minimum, x: Array) -> bool:
    return bool((np.abs(x - minimum.x) > _FAR * np.linalg.norm(minimum.covariance_factor, axis=1)).any())
