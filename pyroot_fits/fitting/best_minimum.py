"""The search for a problem's best minimum: over its starts, and for large data first on fewer bins."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from .._support.types import Array
from ..minimiser.descent import descend
from ..minimiser.gauss_newton import Basis
from ..minimiser.minimum import Minimum, minimise
from .fcn import FCN
from .setup.start_values import start_points

_THINNING = 8
_POOR_FROM = 3.0  # standard deviations of an asymptotic χ²


def best_minimum(objective: FCN, starts: Iterable[Array], verbose: bool = False) -> Minimum:
    """Further starts are tried only while the fit has failed, or is poor. `starts` are working values."""
    best: Minimum | None = None
    for start in starts:
        found = minimum_from(objective, start[objective.problem.parameters.free], verbose=verbose)
        is_the_same = best is not None and best.failure is None and abs(found.chi2 - best.chi2) < 0.01
        best = found if best is None or found.is_better_than(best) else best
        if best.failure is None and (is_the_same or not _is_poor(best, objective)):
            break
    assert best is not None
    return best


def minimum_without_given_starts(objective: FCN, failed: Minimum, verbose: bool) -> Minimum | None:
    """A sound minimum as deep as the one that failed from the user's starts, if the data lead to one."""
    problem = objective.problem
    if not problem.parameters.start.keys() & {*problem.parameters.free_names}:
        return None
    unaided = dataclasses.replace(problem, parameters=dataclasses.replace(problem.parameters, start={}))
    found = best_minimum(objective, start_points(unaided, checked=False), verbose)
    return found if found.failure is None and found.is_better_than(failed) else None


def _is_poor(minimum: Minimum, objective: FCN) -> bool:
    # Far from the counts, empty bins add nothing to χ².
    bins = sum(
        min(each.number_of_bins, 2 * each.total(each.observed[0] != 0))
        for each in (part.sum.fit_bins for part in objective.parts)
    )
    # In sparse bins a good fit has up to 1.4 for each; with many bins, that alone must not cost further fits.
    expected = bins * (1.4 if objective.is_costly else 1.0) - len(minimum.x)
    return minimum.chi2 > expected + _POOR_FROM * math.sqrt(2 * max(expected, 1))


def minimum_from(objective: FCN, x: Array, basis: Basis | None = None, verbose: bool = False) -> Minimum:
    if basis is None and len(x):
        x, basis = _after_a_rough_descent(objective, x)
    return _with_positive_signs(objective, minimise(objective, x, basis, verbose=verbose))


def _after_a_rough_descent(objective: FCN, x: Array) -> tuple[Array, Basis]:
    if not objective.is_costly or (rough := objective.thinned(_THINNING)) is None:
        return x, Basis.around(x)
    near = descend(rough, *_after_a_rough_descent(rough, x), rough.limits, 1.0)
    # A narrow peak may slip between the bins that are left.
    if near.edm < 1.0 and not near.is_nearly_degenerate and objective(near.x) <= objective(x):
        return near.x, near.next_basis
    return x, Basis.around(x)


def _with_positive_signs(objective: FCN, minimum: Minimum) -> Minimum:
    """For parameters whose sign has no effect."""
    problem, near = objective.problem, minimum.near
    if near is None or (minimum.x >= 0).all():
        return minimum
    flipped = np.array([name in problem.even_parameters for name in problem.parameters.free_names]) & (
        minimum.x < 0
    )
    if not flipped.any():
        return minimum
    signs = np.where(flipped, -1.0, 1.0)
    return dataclasses.replace(
        minimum,
        x=minimum.x * signs,
        covariance_factor=minimum.covariance_factor * signs[:, None],
        near=near.mirrored(signs, objective.limits),
    )
