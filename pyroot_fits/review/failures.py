"""Find the cause of a failed fit, and name it in words.

Each check looks for one cause. They run in turn, the more specific ones first, until one finds its own.
"""

from __future__ import annotations

import numpy as np

from .._support.types import Array
from ..data.bins import FitBins, PointBins, for_kind
from ..data.counts import EfficiencyBins
from ..diagnostic import Diagnostic
from ..fitting.cost import ChannelCost
from ..fitting.fcn import ProblemFCN
from ..minimiser.minimum import Failure, Minimum
from ..models.formula import FormulaModel

_MOST_NAMES = 12  # that a message lists, and that are probed one by one
_HUGE = 1e3  # a smaller parameter is not taken to be running away
_UNWIELDY = 1e100  # the square of a larger error would overflow in the covariance
_TOO_LARGE_CHI2 = 1e11  # its rounding is then above what MIGRAD has to resolve
_FAR_FROM_ZERO = 30  # lengths of an axis; nearer, powers of x lose too few digits to be the cause
_NOTABLE_NOISE = 3e-7  # σ: it is 3% of a second difference over the stencil's step of 3·10⁻³ σ

_AT_AN_EDGE: dict[type, str] = {
    FitBins: "the model reaches zero or below (or is not finite) near {bin}, where the errors have no "
    "meaning: set limits, narrow the range, or use a model that stays positive",
    EfficiencyBins: "the model reaches 0 or 1 near {bin}, where the errors have no meaning: "
    "set limits, narrow the range, or use a model that stays between those",
    PointBins: "the model stops being finite just beside the minimum: set limits, or narrow the range",
}


def why_not_valid(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic:
    checks = (_model_out_of_range, _lower_minima, _runaway, _overflow, _rounding, _edge, _kink)
    return next(filter(None, (check(fcn, minimum) for check in checks)), None) or _unexplained(fcn, minimum)


def _model_out_of_range(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    for cost, predictions in zip(fcn.costs, fcn.predictions(minimum.x), strict=True):
        if not (finite := np.isfinite(predictions)).all():
            place = cost.bins.describe(int(finite.argmin()))
            return cost.channel.diagnostic(
                "not-finite", f"the model is not finite in {place}: set limits, or narrow the range"
            )
        has_crossed_the_edge = minimum.failure is Failure.EDGE and predictions.min() < 0
        if (row := cost.impossible_bin(predictions)) is not None and not has_crossed_the_edge:
            return cost.channel.diagnostic(
                "impossible-bin",
                f"the model is {'1' if predictions[row] >= 1 else 'zero'} in {cost.bins.describe(row)}, "
                "where the "
                "data rule that out: add a background, or leave the bin out with `exclude` or `range`",
            )
    return None


def _lower_minima(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    if minimum.failure is not Failure.LOWER_MINIMA:
        return None
    return Diagnostic("lower-minima", "MINOS keeps finding lower minima: give better start values")


def _runaway(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    """Look for parameters so large that twice as much changes nothing, though a small value would."""
    x = minimum.x

    def is_on_a_plateau(index: int, value: float) -> bool:
        here, doubled, *smaller = (
            fcn.value(fcn.limits.clip(np.where(np.arange(len(x)) == index, factor * value, x)))
            for factor in (1, 2, 1e-3, 1e-7, 1 / abs(value))
        )
        # So far out, the model's own rounding may still move χ² by a few hundredths.
        change = abs(doubled - here)
        return change < 0.1 and max(abs(chi2_there - here) for chi2_there in smaller) > max(0.01, 10 * change)

    # A fit can run on until rounding swamps the model. The plateau then shows some way back.
    names = [
        fcn.parameters[index]
        for index in np.flatnonzero(np.abs(x) > _HUGE)[:_MOST_NAMES].tolist()
        if any(
            is_on_a_plateau(index, value) for value in x[index] * np.array([1, 1e-6]) if abs(value) > _HUGE
        )
    ]
    message = f"{', '.join(names)} runs off to infinity, where it has no effect: fix it, or set limits"
    return Diagnostic("runaway", message) if names else None


def _overflow(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    for name, value in zip(fcn.parameters, minimum.x.tolist(), strict=True):
        if abs(value) > _UNWIELDY:
            return Diagnostic(
                "overflow", f"{name} = {value:.3g} is too large for a covariance: write the model in x − x₀"
            )
    if minimum.failure is not Failure.EDGE and minimum.chi2 > _TOO_LARGE_CHI2:
        return Diagnostic(
            "huge-chi2",
            f"χ² is {minimum.chi2:.1e}, so large that rounding hides its minimum: "
            "check the model, its start values and the errors of the data",
        )
    return None


def _rounding(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    if (cost := _jittering_cost(fcn, minimum.x)) is None:
        return None
    channel = cost.channel
    if any(min(abs(low), abs(high)) > _FAR_FROM_ZERO * (high - low) for low, high in channel.dataset.spans):
        remedy = "write it in x − x₀, with x₀ near the data"
    elif isinstance(channel.model, FormulaModel) and channel.model.code:
        return None  # a formula is in double precision, so its parameters must have drifted far apart
    else:
        remedy = "compute it in double precision"
    message = f"rounding in {channel.model.name} leaves no accurate covariance of {_weakest(fcn, minimum)}"
    return channel.diagnostic("rounding", f"{message}: {remedy}")


def _jittering_cost(fcn: ProblemFCN, x: Array) -> ChannelCost | None:
    """Return a channel whose predictions show rounding over tiny steps, from double to single precision."""
    for size in (1e-13, 1e-10, 1e-7, 1e-5, 1e-4):
        step = size * np.abs(x) * np.cos(np.arange(len(x)))  # in no special direction
        has_room = (x - 2 * abs(step) >= fcn.limits.low) & (x + 2 * abs(step) <= fcn.limits.high)
        lines = zip(
            *(fcn.predictions(x + multiple * step * has_room) for multiple in range(-2, 3)), strict=True
        )
        for cost, line in zip(fcn.costs, lines, strict=True):
            first, second, fourth = (
                np.diff(line, n, axis=0)[0] ** 2 * cost.bins.own_information() for n in (1, 2, 4)
            )
            # The higher differences of a smooth function vanish, and those of noise grow.
            is_noise = fourth.sum() > second.sum()
            # A kink shows in a bin or two, and rounding in many.
            is_widespread = np.sqrt(np.quantile(fourth, 0.8) * len(fourth)) > _NOTABLE_NOISE
            is_tiny_step = size < 1e-12 or first.sum() < 1
            if is_noise and is_widespread and is_tiny_step:
                return cost
    return None


def _edge(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    if minimum.failure is not Failure.EDGE and minimum.near is not None:
        return None
    rooms = [
        cost.bins.room(predicted)
        for cost, predicted in zip(fcn.costs, fcn.predictions(minimum.x), strict=True)
    ]
    cost, room = min(zip(fcn.costs, rooms, strict=True), key=lambda cost_and_room: cost_and_room[1].min())
    return cost.channel.diagnostic(
        "edge", for_kind(_AT_AN_EDGE, cost.bins).format(bin=cost.bins.describe(int(room.argmin())))
    )


def _kink(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic | None:
    """Look for parameters in which a few predictions have other slopes on the two sides of the minimum."""
    assert minimum.near is not None
    x, names = minimum.x, []
    per_sigma = np.sqrt(np.concatenate([cost.bins.own_information() for cost in fcn.costs]))
    here = np.concatenate(fcn.predictions(x))
    steps = np.diag(
        1e-3 / np.abs(minimum.near.next_basis.inverse).max(axis=0)
    )  # 10⁻³ σ, with the others fixed
    for name, step in zip(fcn.parameters[:_MOST_NAMES], steps, strict=False):
        if not (fcn.limits.contain(x + step) and fcn.limits.contain(x - step)):
            continue
        ahead, behind = (
            (np.concatenate(fcn.predictions(x + side * step)) - here) * per_sigma for side in (1, -1)
        )
        bends = (ahead + behind) ** 2
        moves_many_bins = np.count_nonzero(np.abs(ahead) > 1e-7) > 2
        bends_in_few = np.sort(bends)[-2:].sum() > 0.99 * bends.sum()
        # A smooth model bends by about 10⁻³ of its slope over such a step; a kink by over 10⁻², and above
        # rounding.
        bends_sharply = bends.sum() > max(1e-4 * ((ahead - behind) ** 2).sum(), 1e-14)
        if moves_many_bins and bends_in_few and bends_sharply:
            names.append(name)
    message = (
        f"the minimum sits on a kink or a step of the model in {', '.join(names)}, where χ² has "
        "no curvature: smooth the model, or fix that parameter"
    )
    return Diagnostic("kink", message) if names else None


def _unexplained(fcn: ProblemFCN, minimum: Minimum) -> Diagnostic:
    """Say what the minimiser itself has found."""
    weakest = _weakest(fcn, minimum)
    if minimum.failure is Failure.UNDETERMINED:
        return Diagnostic(
            "undetermined",
            f"the data do not determine {weakest}: fix or remove one, or give better start values",
        )
    if minimum.failure is Failure.ROUGH:
        return Diagnostic(
            "rough",
            "χ² has no steady curvature here, and so no accurate covariance: the model is not smooth in "
            f"{weakest}, or the minimum lies at an infinite value",
        )
    return Diagnostic(
        "not-converged", f"MIGRAD did not converge; give better start values, first for {weakest}"
    )


def _weakest(fcn: ProblemFCN, minimum: Minimum) -> str:
    """List the parameters that the data constrain least."""
    names = [fcn.parameters[index] for index in (minimum.near.least_constrained() if minimum.near else [])]
    return ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")
