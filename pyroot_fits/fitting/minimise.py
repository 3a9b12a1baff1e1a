"""Drives MIGRAD and HESSE to a minimum with a sound covariance, or says why there is none."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .frame import Frame
from .minuit import Minuit, State, Variable
from .objective import Objective
from .parameters import Parameters
from .sensitivity import Sensitivity

# MINUIT's steps grow with |FCN|, and at a χ² of 10⁷ HESSE would step 50 σ. So the FCN is χ² minus an
# offset that brings its minimum near this level.
_FCN_LEVEL = 10.0
_LARGEST_FCN = 300.0
_LARGEST_EDM = 1e-3
_ROUNDS = 6
_WARM_UP_BINS = 8192
_FAR_DAMPING, NEAR_DAMPING = 1e-4, 1e-12


@dataclass(frozen=True)
class Minimum:
    values: Array
    chi2: float
    covariance: Array
    problem: str | None  # why it is not valid
    sensitivity: Sensitivity | None = None
    at_limit: Sequence[str] = ()


def most_calls(free: int) -> int:
    return 5000 + 100 * free + 10 * free**2


def minuit_in(frame: Frame, objective: Objective, minimum_chi2: float, verbose: bool = False) -> Minuit:
    offset, values = minimum_chi2 - _FCN_LEVEL, frame.values
    return Minuit(lambda u: objective(values(u)) - offset, frame.variables(), verbose)


def minimise_as_published(
    objective: Objective, parameters: Parameters, start: Array, verbose: bool
) -> Minimum:
    """One MIGRAD and one HESSE on the parameters themselves, set up as in the authors' macros."""
    variables = [Variable(name, value, 0.01) for name, value in zip(parameters.names, start, strict=True)]
    minuit = Minuit(lambda values: objective(np.array(values)), variables, verbose)
    converged = minuit.execute("MIGRAD", 5000, 0.01)
    minuit.execute("HESSE", 5000)
    state = minuit.state()
    problem = None if converged and state.covariance_is_accurate else "MIGRAD or HESSE failed"
    sensitivity = Sensitivity(objective, parameters, state.values)
    return Minimum(state.values, state.fcn, state.covariance, problem, sensitivity)


def minimise(objective: Objective, parameters: Parameters, start: Array, verbose: bool = False) -> Minimum:
    if not len(parameters.free):
        problem = _NEGATIVE if objective(start) and objective.went_negative() else None
        return Minimum(start, objective(start), np.zeros((len(start),) * 2), problem)
    first = _descend(objective, parameters, *_warm_up(objective, parameters, start, verbose), verbose)
    if first.problem is None:
        return first
    second = _descend(objective, parameters, _simplex(objective, parameters, start, verbose), False, verbose)
    margin = 0.01 if second.problem is None else -0.01
    return second if second.chi2 < first.chi2 + margin else first


def _warm_up(objective: Objective, parameters: Parameters, start: Array, verbose: bool) -> tuple[Array, bool]:
    """For large data, the long way to the minimum is first gone on a few of the bins."""
    if len(objective.sample) < 6 * _WARM_UP_BINS:
        return start, False
    few = dataclasses.replace(objective.sample.thinned(_WARM_UP_BINS), multiplicity=None)
    if objective.sample.multiplicity is None:
        rough = _descend(objective.on(few), parameters, start, False, verbose)
        if rough.problem is None and objective(rough.values) < objective(start):
            return rough.values, True
    return start, False


def _simplex(objective: Objective, parameters: Parameters, start: Array, verbose: bool) -> Array:
    """Another way from the start: unmixed parameters, steps of a tenth of their values, no derivatives."""
    steps = np.where(start == 0, 1, np.abs(start))[parameters.free] / 10
    frame = Frame(parameters, start, np.diag(steps**-2), 0.0)
    minuit = minuit_in(frame, objective, 0.0, verbose)
    minuit.execute("SIMPLEX", 200 * len(steps), 0.1)
    minuit.execute("MIGRAD", most_calls(len(steps)), 0.1)
    values = frame.values(minuit.state().values.tolist())
    return values if np.isfinite(values).all() else start


def _descend(
    objective: Objective, parameters: Parameters, values: Array, near: bool, verbose: bool
) -> Minimum:
    """MIGRAD and HESSE, repeated in a frame made for the point reached, until HESSE confirms the minimum."""
    calls = most_calls(len(parameters.free))
    # Spare digits cost little on few bins.
    tolerance = 1e-4 if len(objective.sample) <= _WARM_UP_BINS else 1e-2
    chi2 = objective(values)
    sensitivity = Sensitivity(objective, parameters, values, cautious=True)
    for attempt in range(_ROUNDS):
        information = sensitivity.information
        if not near:  # where the model barely responds, a first step must not leave for the horizon
            reach = 10 * np.maximum(np.abs(values[parameters.free]), 1)
            information = information + np.diag(reach**-2)
        frame = Frame(parameters, values, information, NEAR_DAMPING if near else _FAR_DAMPING)
        floor = chi2 if near else min(chi2, objective.sample.number_of_bins)
        minuit = minuit_in(frame, objective, floor, verbose)
        minuit.execute("SET STRATEGY", min(attempt // 2, 2))
        converged = minuit.execute("MIGRAD", calls, tolerance)
        state = minuit.state()
        settled = abs(state.fcn) <= _LARGEST_FCN
        objective.went_negative()
        if settled:
            minuit.execute("SET STRATEGY", 1)
            minuit.execute("HESSE", calls)
            state = minuit.state()
        at_zero = objective.went_negative()
        reached = frame.values(state.values.tolist())
        previous = chi2
        if np.isfinite(reached).all() and math.isfinite(state.fcn):
            # The offset of a far start can swallow the digits of the minimum.
            values, chi2 = reached, state.fcn + floor - _FCN_LEVEL if settled else objective(reached)
        sound = settled and state.covariance_is_accurate and state.edm < _LARGEST_EDM and not at_zero
        good = sound and converged and _is_well_conditioned(state)
        last = good or attempt == _ROUNDS - 1 or (attempt >= 2 and previous - chi2 < 1e-3)
        sensitivity = Sensitivity(
            objective, parameters, values, steps=sensitivity.ideal_steps, cautious=not last
        )
        if last:
            break
        near = True

    covariance, at_limit = (
        frame.covariance(state.values, state.covariance),
        frame.at_limit(state.values, state.covariance),
    )
    if problem := _diagnose(sensitivity, state, sound, at_zero):
        covariance[np.ix_(parameters.free, parameters.free)] = math.nan  # nobody should quote it
    return Minimum(values, chi2, covariance, problem, sensitivity, at_limit)


def _is_well_conditioned(state: State) -> bool:
    """HESSE's small errors grow as it inverts a matrix of strong correlations."""
    errors = np.sqrt(state.covariance.diagonal())
    return bool(np.linalg.eigvalsh(state.covariance / errors / errors[:, None])[0] > 0.02)


_NEGATIVE = (
    "the model reaches zero or below (or is not finite) in some bin, where the errors have no meaning: "
    "set limits, narrow the range, or use a model that stays positive"
)


def _diagnose(sensitivity: Sensitivity, state: State, sound: bool, at_zero: bool) -> str | None:
    if at_zero:
        return _NEGATIVE
    degenerate, weakest = sensitivity.weakest_combination()
    if degenerate:
        return (
            f"the data do not determine {', '.join(weakest)}: fix or remove one, or give better start values"
        )
    if sound:
        return None
    if not state.covariance_is_accurate and state.edm < _LARGEST_EDM:
        return f"HESSE found no positive-definite covariance; the least constrained are {', '.join(weakest)}"
    return f"MIGRAD did not converge; give better start values, first for {', '.join(weakest)}"
