"""Profile intervals, scans and two-parameter contours of a finished fit, by the parameters' names."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..errors import InputError
from ..fitting.estimate import Estimate, profiler_of
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import Notation
from ..fitting.strategy import minimum_from
from ..minimiser.profiles import LowerMinimumError, Profiler


class ScannedFit(NamedTuple):
    """What a scan's figure needs of the fit: each scanned parameter's notation, value and error."""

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
    """A scan of one parameter, in which the others are fitted again at each step.

    parameter, values: its name, and the values at which it was held.
    delta_chi2: the rise of χ² at each value; NaN where that fit failed.
    """

    parameter: str
    values: Array
    delta_chi2: Array
    origin: ScannedFit | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Contour:
    """The outline of the region that holds two parameters at once.

    parameters, best: their names, and their fitted values.
    confidence: the probability that such a region holds both true values.
    points: a row of two values for each point of the outline.
    """

    parameters: tuple[str, str]
    best: tuple[float, float]
    confidence: float
    points: Array
    origin: ScannedFit | None = field(default=None, repr=False, compare=False)


@contextlib.contextmanager
def _revisited(estimate: Estimate, names: Sequence[str]) -> Iterator[tuple[Profiler, float, Array]]:
    """Rebuild the FCN and the minimum of a finished fit, which keeps neither.

    Yield the profiler, the rise of χ² for one σ, and the named parameters' values at that minimum.
    """
    problem, fcn = estimate.problem, ProblemFCN(estimate.problem)
    minimum = minimum_from(fcn, estimate.working[problem.parameters.free])
    if minimum.failure:
        raise InputError("the minimum of this result cannot be confirmed: fit the data again")
    best = problem.report(problem.parameters.with_fixed(minimum.x))
    try:
        yield *profiler_of(fcn, minimum, estimate, names), np.array([best[name] for name in names])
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
