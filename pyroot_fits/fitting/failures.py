"""Why a fit is not valid, in words that name the cause."""

from __future__ import annotations

import numpy as np

from .._support.aliases import Array
from ..estimators.distributions import DISTRIBUTIONS
from ..estimators.kinds import EFFICIENCY, POINTS
from ..minimiser.minimum import Failure
from .objective import Objective, Part
from .outcome import Outcome

_NOTABLE_NOISE = 3e-7  # σ
_REMOTE = 30  # an axis this many times its length from zero
_MOST_NAMES = 12


def why_not_valid(outcome: Outcome) -> str:
    objective, minimum = outcome.objective, outcome.minimum
    for part, predictions in zip(objective.parts, outcome.predictions, strict=True):
        if message := _about_predictions(part, predictions, minimum.failure):
            return part.channel.labelled(message)
    if minimum.failure is Failure.LOWER_MINIMA:
        return "MINOS keeps finding lower minima: give better start values"
    if minimum.failure is Failure.EDGE or minimum.near is None:
        part, predictions = min(
            zip(objective.parts, outcome.predictions, strict=True), key=lambda each: _room(*each).min()
        )
        return part.channel.labelled(_at_the_edge(part, int(_room(part, predictions).argmin())))
    names = [objective.problem.parameters.free_names[index] for index in minimum.near.least_constrained()]
    weakest = ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")
    if noisy := _noisy_part(objective, minimum.x):
        remedy = (
            "write it in x − x₀, with x₀ near the data"
            if _is_remote(noisy)
            else "compute it in double precision"
        )
        return noisy.channel.labelled(
            f"rounding in {noisy.channel.model.name} leaves no accurate covariance of {weakest}: {remedy}"
        )
    if minimum.failure is Failure.UNDETERMINED:
        return f"the data do not determine {weakest}: fix or remove one, or give better start values"
    if minimum.failure is Failure.ROUGH:
        return (
            "χ² has no steady curvature here, and so no accurate covariance: the model is not smooth in "
            f"{weakest}, or the minimum lies at an infinite value"
        )
    return f"MIGRAD did not converge; give better start values, first for {weakest}"


def _describe(part: Part, row: int) -> str:
    return part.channel.dataset.data.describe_bin(int(part.sum.fit_bins.indices[row]))


def _about_predictions(part: Part, predictions: Array, failure: Failure | None) -> str | None:
    if not (finite := np.isfinite(predictions)).all():
        place = _describe(part, int(finite.argmin()))
        return f"the model is not finite in {place}: set limits, or narrow the range"
    if (row := part.sum.impossible_bin(predictions)) is None or (
        failure is Failure.EDGE and predictions.min() < 0
    ):
        return None
    what = "1" if predictions[row] >= 1 else "zero"
    return (
        f"the model is {what} in {_describe(part, row)}, where the data rule that out: "
        "add a background, or leave the bin out with `exclude` or `range`"
    )


def _room(part: Part, predictions: Array) -> Array:
    """How far each prediction is from the end of its range."""
    law = DISTRIBUTIONS[part.sum.fit_bins.kind]
    return np.minimum(predictions - law.lowest, law.highest - predictions)


def _at_the_edge(part: Part, row: int) -> str:
    if part.sum.fit_bins.kind == POINTS:
        return "the model stops being finite just beside the minimum: set limits, or narrow the range"
    reach = "0 or 1" if part.sum.fit_bins.kind == EFFICIENCY else "zero or below (or is not finite)"
    within = "between those" if part.sum.fit_bins.kind == EFFICIENCY else "positive"
    return (
        f"the model reaches {reach} near {_describe(part, row)}, where the errors have no meaning: "
        f"set limits, narrow the range, or use a model that stays {within}"
    )


def _is_remote(part: Part) -> bool:
    return any(min(abs(low), abs(high)) > _REMOTE * (high - low) for low, high in part.channel.dataset.spans)


def _noisy_part(objective: Objective, x: Array) -> Part | None:
    """A channel whose predictions jitter: a smooth model has no fourth difference over tiny steps."""
    for size in (1e-13, 1e-10, 1e-7):
        step = size * np.abs(x) * np.cos(np.arange(len(x)))
        step = np.where(
            (x - 2 * abs(step) < objective.limits.low) | (x + 2 * abs(step) > objective.limits.high), 0, step
        )
        lines = zip(*(objective.predictions(x + multiple * step) for multiple in range(-2, 3)), strict=True)
        for part, line in zip(objective.parts, lines, strict=True):
            bins, law = part.sum.fit_bins, DISTRIBUTIONS[part.sum.fit_bins.kind]
            weight = law.weight(*bins.observed, law.estimate(*bins.observed))
            first, fourth = (np.sqrt((np.diff(line, n, axis=0)[0] ** 2 * weight).sum()) for n in (1, 4))
            # Over steps that move the model by many σ, its true bend shows as well.
            if fourth > _NOTABLE_NOISE and (size < 1e-12 or first < 0.1):
                return part
    return None
