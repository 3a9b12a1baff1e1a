"""The best minimum of an FCN is sought here: from several starts, and for large data first on fewer bins."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from .._support.types import Array
from ..minimiser.descent import descend
from ..minimiser.gauss_newton import Basis
from ..minimiser.minimum import Minimum, Monitor, minimise
from .fcn import FCN
from .setup.start_values import start_points

_THINNING = 8
_POOR_FROM = 3.0  # standard deviations of an asymptotic χ²
_SAME_DEPTH = 0.01  # of χ²
_MOST_FOR_A_SPARSE_BIN = 1.4  # of χ², on average, in a good fit


def best_minimum(fcn: FCN, starts: Iterable[Array], monitor: Monitor | None = None) -> Minimum:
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


def minimum_without_given_starts(fcn: FCN, failed: Minimum, monitor: Monitor | None) -> Minimum | None:
    """Return a sound minimum as deep as the one that failed from the user's starts, if the data give one."""
    problem = fcn.problem
    if not problem.parameters.start.keys() & {*problem.parameters.free_names}:
        return None
    unaided = dataclasses.replace(problem, parameters=dataclasses.replace(problem.parameters, start={}))
    found = best_minimum(fcn, start_points(unaided, checked=False), monitor)
    return found if found.failure is None and found.is_better_than(failed) else None


def _may_be_local(minimum: Minimum, fcn: FCN) -> bool:
    """Tell whether χ² is so high that another start is worth its time."""
    # Far from the counts, empty bins add nothing to χ².
    every = (cost.bins for cost in fcn.costs)
    bins = sum(min(each.number_of_bins, 2 * each.total(each.observed[0] != 0)) for each in every)
    # With many bins, sparse ones alone would always look poor, and further fits are slow.
    expected = bins * (_MOST_FOR_A_SPARSE_BIN if fcn.is_large else 1.0) - len(minimum.x)
    return minimum.chi2 > expected + _POOR_FROM * math.sqrt(2 * max(expected, 1))


def minimum_from(fcn: FCN, x: Array, basis: Basis | None = None, monitor: Monitor | None = None) -> Minimum:
    """Return the minimum that one start leads to."""
    if basis is None and len(x):
        x, basis = _after_a_rough_descent(fcn, x)
    return _with_positive_signs(fcn, minimise(fcn, x, basis, monitor=monitor))


def _after_a_rough_descent(fcn: FCN, x: Array) -> tuple[Array, Basis]:
    """On large data, descend on every eighth bin first, and before that on every eighth of those."""
    if (rough := fcn.thinned(_THINNING)) is None:
        return x, Basis.around(x)
    near = descend(rough, *_after_a_rough_descent(rough, x), rough.limits, 1.0)
    # A narrow peak may slip between the bins that are left.
    if near.edm < 1.0 and not near.is_nearly_degenerate and fcn.value(near.x) <= fcn.value(x):
        return near.x, near.next_basis
    return x, Basis.around(x)


def _with_positive_signs(fcn: FCN, minimum: Minimum) -> Minimum:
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
