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
_GRADIENT_STEP = 1e-5  # σ
_ROUNDS = 6
_FEW_BINS = 8192
_STAGE_FACTOR = 8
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

    def with_gradient(u: list[float]) -> tuple[float, list[float]]:
        nearby = [
            values([*u[:index], here + _GRADIENT_STEP, *u[index + 1 :]]) for index, here in enumerate(u)
        ]
        chi2, changes = objective.changes(values(u), nearby)
        return chi2 - offset, [change / _GRADIENT_STEP for change in changes]

    return Minuit(lambda u: objective(values(u)) - offset, frame.variables(), verbose, with_gradient)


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
    first = _descend_in_stages(objective, parameters, start, verbose)
    if first.problem is None:
        return first
    second = _descend(objective, parameters, _simplex(objective, parameters, start, verbose), verbose)
    margin = 0.01 if second.problem is None else -0.01
    return second if second.chi2 < first.chi2 + margin else first


def _descend_in_stages(objective: Objective, parameters: Parameters, start: Array, verbose: bool) -> Minimum:
    """For large data, most of the way is first gone on a part of the bins."""
    sample = objective.sample
    if len(sample) > _STAGE_FACTOR * _FEW_BINS // 2 and sample.multiplicity is None:
        part = dataclasses.replace(sample.thinned(len(sample) // _STAGE_FACTOR), multiplicity=None)
        rough = _descend_in_stages(objective.on(part), parameters, start, verbose)
        if rough.sensitivity and not rough.problem and objective(rough.values) < objective(start):
            information = rough.sensitivity.information * (len(sample) / len(part))
            return _descend(objective, parameters, rough.values, verbose, information)
    return _descend(objective, parameters, start, verbose)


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
    objective: Objective,
    parameters: Parameters,
    values: Array,
    verbose: bool,
    information: Array | None = None,
) -> Minimum:
    """MIGRAD and HESSE, repeated in a frame made for the point reached, until HESSE confirms the minimum.

    A caller that knows the `information` thereby says that `values` are near the minimum.
    """
    chi2, steps = objective(values), None
    if information is None:
        sensitivity = Sensitivity(objective, parameters, values, cautious=True)
        # Where the model barely responds, a first step must not leave for the horizon.
        reach = 10 * np.maximum(np.abs(values[parameters.free]), 1)
        frame = Frame(parameters, values, sensitivity.information + np.diag(reach**-2), _FAR_DAMPING)
        level, steps = min(chi2, objective.sample.number_of_bins), sensitivity.ideal_steps
    else:
        frame, level = Frame(parameters, values, information, NEAR_DAMPING), chi2

    for attempt in range(_ROUNDS):
        state, converged, at_zero = _migrad_and_hesse(frame, objective, level, attempt, verbose)
        reached, previous = frame.values(state.values.tolist()), chi2
        if np.isfinite(reached).all():
            values, chi2 = reached, objective(reached)
        sound = abs(state.fcn) <= _LARGEST_FCN and state.covariance_is_accurate and state.edm < _LARGEST_EDM
        good = sound and converged and not at_zero and _is_well_conditioned(state)
        last = good or attempt == _ROUNDS - 1 or (attempt >= 2 and previous - chi2 < 1e-3)
        sensitivity = Sensitivity(objective, parameters, values, steps=steps, cautious=not last)
        if last:
            break
        frame = Frame(parameters, values, sensitivity.information, NEAR_DAMPING)
        level, steps = chi2, sensitivity.ideal_steps

    covariance = frame.covariance(state.values, state.covariance)
    if problem := _diagnose(sensitivity, state, sound, at_zero):
        covariance[np.ix_(parameters.free, parameters.free)] = math.nan  # nobody should quote it
    at_limit = frame.at_limit(state.values, state.covariance)
    return Minimum(values, chi2, covariance, problem, sensitivity, at_limit)


def _migrad_and_hesse(
    frame: Frame, objective: Objective, level: float, attempt: int, verbose: bool
) -> tuple[State, bool, bool]:
    """MINUIT's state; whether MIGRAD converged; and whether HESSE's steps met a negative prediction."""
    minuit, calls = minuit_in(frame, objective, level, verbose), most_calls(len(frame.indices))
    minuit.execute("SET STRATEGY", attempt // 2)
    if attempt == 0 and objective.has_slopes:
        # Given a gradient, MIGRAD takes the start steps for the errors: in a frame, that is about true.
        minuit.execute("SET GRADIENT", 1)
    # Spare digits cost little on few bins.
    converged = minuit.execute("MIGRAD", calls, 1e-4 if len(objective.sample) <= _FEW_BINS else 1e-2)
    objective.went_negative()
    if abs(minuit.state().fcn) <= _LARGEST_FCN:  # else the level was misjudged, and the next round mends it
        minuit.execute("SET NOGRADIENT")  # HESSE's own differences then check the minimum
        minuit.execute("HESSE", calls)
    return minuit.state(), converged, objective.went_negative()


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
