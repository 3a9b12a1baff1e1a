"""Drives MIGRAD and HESSE to a minimum with a sound covariance, or says why there is none."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.aliases import Array
from ..minimiser.fcn import Session
from ..minimiser.tminuit import Minuit, State, Variable
from ..minimiser.variables import Frame
from .objective import Objective
from .parameters import Parameters
from .sensitivity import Sensitivity

_LARGEST_EDM = 1e-3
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


class Approach(NamedTuple):
    """How a descent begins: the frame around its start, the steps for derivatives, and MIGRAD's tolerance."""

    frame: Frame
    steps: Array
    tolerance: float = 0.1  # MINUIT's default: it stops within about 0.01 σ


def approach_from(objective: Objective, parameters: Parameters, start: Array) -> Approach:
    sensitivity = Sensitivity(objective, parameters, start, cautious=True)
    # Where the model barely responds, a first step must not leave for the horizon.
    reach = 10 * np.maximum(np.abs(start[parameters.free]), 1)
    frame = Frame(parameters, start, sensitivity.information + np.diag(reach**-2), _FAR_DAMPING)
    return Approach(frame, sensitivity.ideal_steps)


def minimise(
    objective: Objective,
    parameters: Parameters,
    start: Array,
    verbose: bool = False,
    approach: Approach | None = None,
) -> Minimum:
    """Toys share one `approach` from their `start`."""
    if not len(parameters.free):
        chi2 = objective(start)
        problem = _NEGATIVE if objective.went_negative() else None
        return Minimum(start, chi2, np.zeros((len(start),) * 2), problem)
    first = _descend(
        objective, parameters, approach or _approach_in_stages(objective, parameters, start, verbose), verbose
    )
    if first.problem is None:
        return first
    elsewhere = _simplex(objective, parameters, start, verbose)
    second = _descend(objective, parameters, approach_from(objective, parameters, elsewhere), verbose)
    margin = 0.01 if second.problem is None else -0.01
    return second if second.chi2 < first.chi2 + margin else first


def _approach_in_stages(
    objective: Objective, parameters: Parameters, start: Array, verbose: bool
) -> Approach:
    """For large data, most of the way is first gone on a part of the bins."""
    fit_bins = objective.fit_bins
    if len(fit_bins) <= _FEW_BINS:  # spare digits then cost little
        return approach_from(objective, parameters, start)._replace(tolerance=1e-4)
    if len(fit_bins) > _STAGE_FACTOR * _FEW_BINS // 2 and fit_bins.multiplicity is None:
        part = objective.on(
            dataclasses.replace(fit_bins.thinned(len(fit_bins) // _STAGE_FACTOR), multiplicity=None)
        )
        rough = _descend(part, parameters, _approach_in_stages(part, parameters, start, verbose), verbose)
        if rough.sensitivity and not rough.problem and objective(rough.values) < objective(start):
            information = rough.sensitivity.information * (len(fit_bins) / len(part.fit_bins))
            return Approach(
                Frame(parameters, rough.values, information, NEAR_DAMPING), rough.sensitivity.ideal_steps
            )
    return approach_from(objective, parameters, start)


def _simplex(objective: Objective, parameters: Parameters, start: Array, verbose: bool) -> Array:
    """Another way from the start: unmixed parameters, steps of a tenth of their values, no derivatives."""
    steps = np.where(start == 0, 1, np.abs(start))[parameters.free] / 10
    frame = Frame(parameters, start, np.diag(steps**-2), 0.0)
    session = Session(frame, objective, 0.0, verbose)
    session.minuit.execute("SIMPLEX", 200 * len(steps), 0.1)
    session.migrad(0.1)
    values = frame.values(session.minuit.state().values.tolist())
    return values if np.isfinite(values).all() else start


def _descend(objective: Objective, parameters: Parameters, approach: Approach, verbose: bool) -> Minimum:
    """MIGRAD and HESSE, repeated in a frame made for the point reached, until HESSE confirms the minimum."""
    frame, steps, values = approach.frame, approach.steps, approach.frame.origin
    chi2 = level = objective(values)
    if chi2 > 2 * objective.fit_bins.number_of_bins:  # a far start says nothing of the minimum's χ²
        level = objective.fit_bins.number_of_bins
    for attempt in range(_ROUNDS):
        session = Session(frame, objective, level, verbose)
        converged = session.migrad(approach.tolerance, strategy=attempt // 2, by_chain_rule=attempt == 0)
        outcome = _hesse(session, objective, converged)
        state = outcome.state
        reached, previous = frame.values(state.values.tolist()), chi2
        if np.isfinite(reached).all():
            values, chi2 = reached, session.chi2(state)
        last = outcome.is_final or attempt == _ROUNDS - 1 or (attempt >= 2 and previous - chi2 < 1e-3)
        sensitivity = Sensitivity(objective, parameters, values, steps=steps, cautious=not last)
        if last:
            break
        frame = Frame(parameters, values, sensitivity.information, NEAR_DAMPING)
        level, steps = chi2, sensitivity.ideal_steps

    covariance = frame.covariance(state.values, state.covariance)
    at_limit = frame.at_limit(state.values, state.covariance)
    free = parameters.free
    if problem := _diagnose(sensitivity, outcome, None if at_limit else covariance.diagonal()[free]):
        covariance[np.ix_(free, free)] = math.nan  # nobody should quote it
    return Minimum(values, chi2, covariance, problem, sensitivity, at_limit)


class _Round(NamedTuple):
    state: State
    at_zero: bool  # HESSE's steps met a negative prediction
    is_sound: bool  # a minimum with a usable covariance
    is_final: bool  # and one that another round would not improve


def _hesse(session: Session, objective: Objective, converged: bool) -> _Round:
    objective.went_negative()
    session.hesse()
    state, at_zero = session.minuit.state(), objective.went_negative()
    sound = state.covariance_is_accurate and state.edm < _LARGEST_EDM and not at_zero
    return _Round(state, at_zero, sound, sound and converged and _suits_its_frame(state))


def _suits_its_frame(state: State) -> bool:
    """Whether the errors are near 1 and the correlations weak. Otherwise HESSE's steps were ill-chosen."""
    if np.abs(state.covariance - np.eye(len(state.values))).sum(axis=1).max() < 0.8:
        return True  # by Gershgorin's theorem, which is quicker
    errors = np.sqrt(state.covariance.diagonal())
    weakest = np.linalg.eigvalsh(state.covariance / errors / errors[:, None])[0]
    return bool(weakest > 0.02 and errors.min() > 0.3 and errors.max() < 10)


_NEGATIVE = (
    "the model reaches zero or below (or is not finite) in some bin, where the errors have no meaning: "
    "set limits, narrow the range, or use a model that stays positive"
)


def _diagnose(sensitivity: Sensitivity, outcome: _Round, variances: Array | None) -> str | None:
    """Why the minimum is not valid. `variances` are the free parameters', unless one is at a limit."""
    if outcome.at_zero:
        return _NEGATIVE
    undetermined = sensitivity.is_degenerate
    if outcome.is_sound and not undetermined:
        # On the way to a minimum at infinity, HESSE takes the bend of a narrow valley for a tiny error.
        undetermined = variances is not None and bool((variances < 1e-3 * sensitivity.variances).any())
        if not undetermined:
            return None
    weakest = ", ".join(sensitivity.least_constrained())
    if undetermined:
        return f"the data do not determine {weakest}: fix or remove one, or give better start values"
    if outcome.state.edm < _LARGEST_EDM:
        return f"HESSE found no sound covariance; the least constrained are {weakest}"
    return f"MIGRAD did not converge; give better start values, first for {weakest}"
