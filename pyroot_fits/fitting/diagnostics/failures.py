"""Why a fit is not valid, in words that name the cause."""

from __future__ import annotations

import numpy as np

from ..._support.types import Array
from ...estimators.distributions import DISTRIBUTIONS
from ...estimators.kinds import EFFICIENCY, POINTS
from ...minimiser.gauss_newton import Basis
from ...minimiser.minimum import Failure
from ...models.formulas.formula_model import FormulaModel
from ..fcn import FCN, Part
from ..outcome import Outcome

_NOTABLE_NOISE = 3e-7  # σ
_REMOTE = 30  # an axis this many times its length from zero
_MOST_NAMES = 12
_TOO_LARGE_CHI2 = 1e11
_HUGE, _UNWIELDY = 1e3, 1e100


def why_not_valid(outcome: Outcome) -> str:
    objective, minimum = outcome.objective, outcome.minimum
    for part, predictions in zip(objective.parts, outcome.predictions, strict=True):
        if message := _about_predictions(part, predictions, minimum.failure):
            return part.channel.labelled(message)
    if minimum.failure is Failure.LOWER_MINIMA:
        return "MINOS keeps finding lower minima: give better start values"
    if escaped := _escaped(objective, minimum.x):
        return f"{', '.join(escaped)} runs off to infinity, where it has no effect: fix it, or set limits"
    for name, value in zip(objective.problem.parameters.free_names, minimum.x.tolist(), strict=True):
        if abs(value) > _UNWIELDY:
            return f"{name} = {value:.3g} is too large for a covariance: write the model in x − x₀"
    if minimum.failure is not Failure.EDGE and minimum.chi2 > _TOO_LARGE_CHI2:
        return (
            f"χ² is {minimum.chi2:.1e}, so large that rounding hides its minimum: "
            "check the model, its start values and the errors of the data"
        )
    indices = minimum.near.least_constrained() if minimum.near else []
    names = [objective.problem.parameters.free_names[index] for index in indices]
    weakest = ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")
    noisy = _noisy_part(objective, minimum.x)
    # In a formula, rounding shows only after parameters that cancel each other have drifted far apart.
    if noisy and (_is_remote(noisy) or not _is_formula(noisy)):
        remedy = (
            "write it in x − x₀, with x₀ near the data"
            if _is_remote(noisy)
            else "compute it in double precision"
        )
        return noisy.channel.labelled(
            f"rounding in {noisy.channel.model.name} leaves no accurate covariance of {weakest}: {remedy}"
        )
    if minimum.failure is Failure.EDGE or minimum.near is None:
        part, predictions = min(
            zip(objective.parts, outcome.predictions, strict=True), key=lambda each: _room(*each).min()
        )
        return part.channel.labelled(_at_the_edge(part, int(_room(part, predictions).argmin())))
    if kinked := _kinked(objective, minimum.x, minimum.near.next_basis):
        return (
            f"the minimum sits on a kink or a step of the model in {', '.join(kinked)}, where χ² has "
            "no curvature: smooth the model, or fix that parameter"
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


def _is_formula(part: Part) -> bool:
    return isinstance(part.channel.model, FormulaModel) and bool(part.channel.model.code)


def _weights(part: Part) -> Array:
    return DISTRIBUTIONS[part.sum.fit_bins.kind].own_weight(*part.sum.fit_bins.observed)


def _escaped(objective: FCN, x: Array) -> list[str]:
    """The parameters that are so large that twice as much changes nothing, though a small value would."""
    here, escaped = objective(x), []
    for index in np.flatnonzero(np.abs(x) > _HUGE)[:_MOST_NAMES]:
        doubled, *smaller = (
            abs(objective(objective.limits.clip(np.where(np.arange(len(x)) == index, factor * x, x))) - here)
            for factor in (2, 1e-3, 1e-7, 1 / abs(x[index]))
        )
        if doubled < 1e-2 < max(smaller):
            escaped.append(objective.problem.parameters.free_names[index])
    return escaped


def _kinked(objective: FCN, x: Array, basis: Basis) -> list[str]:
    """The parameters in which the predictions have other slopes on the two sides."""
    roots = np.sqrt(np.concatenate([_weights(part) for part in objective.parts]))
    here, kinked = np.concatenate(objective.predictions(x)), []
    for index, step in enumerate(np.diag(1e-3 / np.abs(basis.inverse).max(axis=0))[:_MOST_NAMES]):
        if (objective.limits.clip(x + step) != x + step).any() or (
            objective.limits.clip(x - step) != x - step
        ).any():
            continue
        ahead, behind = (
            (np.concatenate(objective.predictions(x + side * step)) - here) * roots for side in (1, -1)
        )
        bends = (ahead + behind) ** 2
        is_local = (
            np.sort(bends)[-2:].sum() > 0.99 * bends.sum() and np.count_nonzero(np.abs(ahead) > 1e-7) > 2
        )
        if is_local and 1e-4 * ((ahead - behind) ** 2).sum() < bends.sum() > 1e-14:
            kinked.append(objective.problem.parameters.free_names[index])
    return kinked


def _noisy_part(objective: FCN, x: Array) -> Part | None:
    """A channel whose predictions jitter: over tiny steps, higher differences grow instead of vanishing."""
    for size in (1e-13, 1e-10, 1e-7, 1e-5, 1e-4):
        step = size * np.abs(x) * np.cos(np.arange(len(x)))
        step = np.where(
            (x - 2 * abs(step) < objective.limits.low) | (x + 2 * abs(step) > objective.limits.high), 0, step
        )
        lines = zip(*(objective.predictions(x + multiple * step) for multiple in range(-2, 3)), strict=True)
        for part, line in zip(objective.parts, lines, strict=True):
            weight = _weights(part)
            first, second, fourth = (np.diff(line, n, axis=0)[0] ** 2 * weight for n in (1, 2, 4))
            # A kink shows in a bin or two, and rounding in many.
            noise = np.sqrt(np.quantile(fourth, 0.8) * len(fourth))
            if noise > _NOTABLE_NOISE and fourth.sum() > second.sum() and (size < 1e-12 or first.sum() < 1):
                return part
    return None
