"""Profile intervals, scans and two-parameter contours are found here, by the parameters' names."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._support.arrays import lower_root
from ..._support.types import Array
from ...errors import InputError
from ...minimiser.minimum import Minimum
from ...minimiser.profiles import LowerMinimumError, Profiler
from ..best_minimum import minimum_from
from ..estimate import Estimate
from ..fcn import FCN
from ..setup.problem import Notation


class ScannedFit(NamedTuple):
    """This is what a scan's figure needs of the fit: each scanned parameter's notation, value and error."""

    notations: tuple[Notation, ...]
    values: tuple[float, ...]
    errors: tuple[float, ...]
    input_files: list[Path]

    @classmethod
    def of(cls, estimate: Estimate, names: Sequence[str]) -> ScannedFit:
        problem, errors = estimate.problem, estimate.errors
        return cls(
            tuple(problem.notations[name] for name in names),
            tuple(estimate.values[name] for name in names),
            tuple(errors[name] for name in names),
            problem.input_files,
        )


@dataclass(frozen=True)
class Profile:
    """This is a scan of one parameter, in which the others are fitted again at each step.

    parameter, values: its name, and the values at which it was held.
    delta_chi2: the rise of χ² at each value; NaN where that fit failed.
    """

    parameter: str
    values: Array
    delta_chi2: Array
    origin: ScannedFit | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Contour:
    """This is the outline of the region that holds two parameters at once.

    parameters, best: their names, and their fitted values.
    confidence: the probability that such a region holds both true values.
    points: a row of two values for each point of the outline.
    """

    parameters: tuple[str, str]
    best: tuple[float, float]
    confidence: float
    points: Array
    origin: ScannedFit | None = field(default=None, repr=False, compare=False)


def _profiler(fcn: FCN, minimum: Minimum, estimate: Estimate, names: Sequence[str]) -> tuple[Profiler, float]:
    """Return the profile in some reported parameters, and the rise of χ² that stands for one σ of them.

    That rise is 1, unless the covariance was corrected for weights.
    """
    rows = fcn.problem.jacobian[[fcn.parameters.index(name) for name in names]]
    if not fcn.is_weighted:
        return Profiler(fcn, minimum, rows), 1.0
    areas = (
        lower_root(rows @ covariance_factor).diagonal()
        for covariance_factor in (estimate.covariance_factor, minimum.covariance_factor)
    )
    return Profiler(fcn, minimum, rows), float(np.abs(np.divide(*areas)).prod() ** (2 / len(names)))


def minos_intervals(
    fcn: FCN, minimum: Minimum, estimate: Estimate, names: Sequence[str]
) -> dict[str, tuple[float, float]]:
    """Return each parameter's lower (negative) and upper offset. It may raise `LowerMinimumError`."""
    intervals = {}
    for name in names:
        profiler, one_sigma = _profiler(fcn, minimum, estimate, [name])
        intervals[name] = profiler.interval(one_sigma)
    return intervals


@contextlib.contextmanager
def _revisited(estimate: Estimate, names: Sequence[str]) -> Iterator[tuple[Profiler, float, Array]]:
    """Rebuild the FCN and the minimum of a finished fit, which keeps neither.

    Yield the profiler, the rise of χ² for one σ, and the named parameters' values at that minimum.
    """
    problem, fcn = estimate.problem, FCN.of(estimate.problem)
    minimum = minimum_from(fcn, estimate.working[problem.parameters.free])
    if minimum.failure:
        raise InputError("the minimum of this result cannot be confirmed: fit the data again")
    best = problem.report(problem.parameters.with_fixed(minimum.x))
    try:
        yield *_profiler(fcn, minimum, estimate, names), np.array([best[name] for name in names])
    except LowerMinimumError as lower:
        values = ", ".join(
            f"{name}={value:.6g}"
            for name, value in problem.report(problem.parameters.with_fixed(lower.x)).items()
        )
        raise InputError(f"there is a lower minimum than this fit's: fit again from {values}") from None


def profile_interval(estimate: Estimate, name: str, rise: float) -> tuple[float, float]:
    """Return the two values at which the profiled χ² has risen by so much."""
    with _revisited(estimate, [name]) as (profiler, one_sigma, best):
        ends = best[0] + np.array(profiler.interval(rise * one_sigma))
    low, high = np.clip(ends, *estimate.problem.parameters.bounds(name)).tolist()
    return low, high


def scan_profile(estimate: Estimate, name: str, values: Array) -> Profile:
    low, high = estimate.problem.parameters.bounds(name)
    if values.ndim != 1 or not (np.isfinite(values) & (values >= low) & (values <= high)).all():
        raise InputError(f"a profile needs a list of finite values of {name}, within its limits")
    with _revisited(estimate, [name]) as (profiler, one_sigma, best):
        return Profile(
            name, values, profiler.scan(values - best[0]) / one_sigma, ScannedFit.of(estimate, [name])
        )


def trace_contour(estimate: Estimate, names: tuple[str, str], confidence: float, points: int) -> Contour:
    if names[0] == names[1] or not 0 < confidence < 1 or not 4 <= points <= 100:
        raise InputError(
            "a contour needs two different parameters, a confidence between 0 and 1, and 4 to 100 points"
        )
    with _revisited(estimate, names) as (profiler, one_sigma, best):
        offsets = profiler.contour(-2 * math.log1p(-confidence) * one_sigma, points)
    if offsets is None:
        raise InputError(f"the contour of {names[0]} and {names[1]} is not closed at this confidence")
    low, high = np.transpose([estimate.problem.parameters.bounds(name) for name in names])
    first, second = (estimate.values[name] for name in names)
    return Contour(
        names, (first, second), confidence, np.clip(best + offsets, low, high), ScannedFit.of(estimate, names)
    )
