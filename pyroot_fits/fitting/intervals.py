"""MINOS intervals, profile scans and two-parameter contours."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._support.aliases import Array
from ..errors import InputError
from ..minimiser.fcn import Session
from ..minimiser.variables import Frame
from .minimise import NEAR_DAMPING, minimise
from .objective import Objective
from .parameters import Parameters
from .sensitivity import Sensitivity

_NOTABLY_LOWER = 0.01


@dataclass(frozen=True)
class Profile:
    """The rise of χ² with one parameter held at each of `values`; NaN where the refit failed."""

    parameter: str
    values: Array
    delta_chi2: Array


@dataclass(frozen=True)
class Contour:
    """The rows of `points` run around the region that holds both parameters with `confidence`."""

    parameters: tuple[str, str]
    best: tuple[float, float]
    confidence: float
    points: Array


class LowerMinimumError(Exception):
    """The search for an interval came upon a better point than the fit's."""

    def __init__(self, values: Array) -> None:
        super().__init__("a lower minimum exists")
        self.values = values


def _at_minimum(
    sensitivity: Sensitivity, parameters: Parameters, own: Sequence[str]
) -> tuple[Session, Frame]:
    objective, values = sensitivity.objective, sensitivity.values
    frame = Frame(parameters, values, sensitivity.information, NEAR_DAMPING, own)
    session = Session(frame, objective, objective(values))
    session.migrad(0.01, strategy=0, by_chain_rule=True)
    session.hesse()
    session.minuit.set("STRATEGY", 1)
    return session, frame


def minos_interval(sensitivity: Sensitivity, parameters: Parameters, name: str) -> tuple[float, float]:
    """The lower (negative) and upper offset at which χ² rises by 1, or at which a limit stands; else NaN."""
    session, frame = _at_minimum(sensitivity, parameters, [name])
    before = session.minuit.state()
    offsets = session.minuit.minos(0, session.most_calls) if before.covariance_is_accurate else (0.0, 0.0)
    after = session.minuit.state()
    if after.fcn < before.fcn - _NOTABLY_LOWER:
        raise LowerMinimumError(frame.values(after.values.tolist()))
    axis, best = frame.axes[0], float(sensitivity.values[frame.indices[0]])
    rising = axis.value_unreflected(before.values[0] + 1) > axis.value_unreflected(before.values[0] - 1)
    ends = []
    for offset, limit in zip(offsets if rising else offsets[::-1], (axis.low, axis.high), strict=True):
        if offset:
            ends.append(axis.value_unreflected(before.values[0] + offset) - best)
        else:  # MINOS finds no crossing where χ² stays low all the way to a limit
            within = (
                math.isfinite(limit)
                and _rise(sensitivity, parameters, name, limit, sensitivity.values)[0] < 1
            )
            ends.append(limit - best if within else math.nan)
    return ends[0], ends[1]


def _rise(
    sensitivity: Sensitivity, parameters: Parameters, name: str, value: float, start: Array
) -> tuple[float, Array]:
    objective = sensitivity.objective
    held = dataclasses.replace(parameters, fixed={**parameters.fixed, name: value})
    start = start.copy()
    start[parameters.names.index(name)] = value
    minimum = minimise(objective, held, start)
    if minimum.problem:
        return math.nan, start
    return minimum.chi2 - objective(sensitivity.values), minimum.values


def scan_profile(
    objective: Objective, parameters: Parameters, best: Array, name: str, values: Array
) -> Profile:
    low, high = parameters.bounds(name)
    if values.ndim != 1 or not (np.isfinite(values) & (values >= low) & (values <= high)).all():
        raise InputError(f"a profile needs a list of finite values of {name}, within its limits")
    sensitivity = Sensitivity(objective, parameters, best)
    distance = values - best[parameters.names.index(name)]
    rises = np.empty(len(values))
    for side in (np.flatnonzero(distance < 0), np.flatnonzero(distance >= 0)):
        start = best  # walking outwards, each fit starts from its neighbour's
        for index in side[np.argsort(np.abs(distance[side]))]:
            rises[index], start = _rise(sensitivity, parameters, name, float(values[index]), start)
    return Profile(name, values, rises)


def trace_contour(
    objective: Objective,
    parameters: Parameters,
    best: Array,
    names: tuple[str, str],
    confidence: float,
    points: int,
) -> Contour:
    if names[0] == names[1] or not 0 < confidence < 1 or not 4 <= points <= 100:
        raise InputError(
            "a contour needs two different parameters, a confidence between 0 and 1, and 4 to 100 points"
        )
    session, frame = _at_minimum(Sensitivity(objective, parameters, best), parameters, names)
    session.minuit.set("ERRORDEF", -2 * math.log1p(-confidence))
    found = session.minuit.contour(points)
    if len(found) < points:
        raise InputError(
            f"MINUIT found only {len(found)} of {points} points on the contour: it may not be closed"
        )
    rows = [[axis.value_unreflected(u) for axis, u in zip(frame.axes, row, strict=False)] for row in found]
    first, second = best[frame.indices[:2]].tolist()
    return Contour(names, (first, second), confidence, np.array(rows))
