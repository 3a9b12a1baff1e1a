"""What a user must be told about a finished fit."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from ..._support.tables import count_of, probability_text
from ..._support.types import Array
from ...data.points import Points
from ...estimators import ratio
from ...models.formulas.formula_model import FormulaModel
from ...models.rates import Rates
from ..estimate import Estimate
from ..fcn import Part
from ..outcome import Outcome
from ..setup.problem import PreparedChannel
from .biases import least_squares_bias, sparse_channel_bias
from .failures import why_not_valid

MATTERS_FROM = 0.3  # σ: a shift that adds 4% to the total error
_POOR_FIT_BELOW = 1e-3
_TOO_GOOD_ABOVE = 1 - 1e-6
_MANY_DEGREES = 20
_MANY_CHANNELS = 4
_BINS_FOR_DIAGNOSIS = 50_000


def is_poor(p_value: float | None) -> bool:
    return p_value is not None and p_value < _POOR_FIT_BELOW


def warnings_about(
    outcome: Outcome, at_limit: Collection[str], minos: Mapping[str, tuple[float, float]]
) -> list[str]:
    problem = outcome.objective.problem
    channels = zip(outcome.objective.parts[: len(problem.channels)], outcome.predictions, strict=False)
    return [
        *([] if outcome.is_valid else [why_not_valid(outcome)]),
        *(f"{name} is at its limit, where its error has no usual meaning" for name in at_limit),
        *(
            f"MINOS found no end to the interval of {name}"
            for name, ends in minos.items()
            if math.isnan(sum(ends))
        ),
        *_merged(
            [*problem.advice, *(note for each in channels for note in _about_channel(*each, outcome))],
            outcome,
        ),
        *(_about_biases(outcome) if outcome.is_valid else ()),
        *_about_p_value(outcome),
    ]


def _merged(notes: list[str], outcome: Outcome) -> list[str]:
    """A note that many channels have is given once."""
    names = [each.name for each in outcome.objective.problem.channels if each.name]
    holders: dict[str, list[str]] = {}
    for note in notes:
        name = max((each for each in names if note.startswith(f"{each}: ")), key=len, default="")
        holders.setdefault(note.removeprefix(f"{name}: ") if name else note, []).append(name)
    labels = (
        ", ".join(each) if len(each) <= 3 else f"{each[0]} and {len(each) - 1} more"
        for each in holders.values()
    )
    return [f"{label}: {note}" if label else note for label, note in zip(labels, holders, strict=True)]


def _about_channel(part: Part, predictions: Array, outcome: Outcome) -> list[str]:
    channel, estimate = part.channel, outcome.estimate
    values, errors = (channel.by_own_names(each) for each in (estimate.values, estimate.errors))
    notes = [*_about_left_out_bins(part, estimate), *_about_estimator(part, predictions)]
    notes += _about_ignored_axes(channel, estimate)
    notes += channel.model.review(values, errors)
    if all(map(math.isfinite, values.values())):
        free = outcome.objective.problem.determined_by(channel) if outcome.is_valid else {}
        some = channel.dataset.fit_bins.thinned(_BINS_FOR_DIAGNOSIS)
        notes += channel.model.diagnose(Rates.of(some, channel.integration.density), values, free)
    return [channel.labelled(note) for note in notes]


def _about_left_out_bins(part: Part, estimate: Estimate) -> list[str]:
    left_out = part.informative.number_of_bins - part.sum.fit_bins.number_of_bins
    if not left_out:
        return []
    notes = [
        f"{part.channel.estimator.name} left out {count_of(left_out, 'bin')} for being empty, "
        "a source of bias"
    ]
    if (part.channel.predict(estimate.problem.named(estimate.working), part.informative) < 0).any():
        notes.append("the model is negative in some of the bins that were left out")
    return notes


def _about_ignored_axes(channel: PreparedChannel, estimate: Estimate) -> list[str]:
    """A formula in x alone also fits a histogram of more axes, which is rarely what was meant."""
    if channel.dataset.dimensions == 1 or not isinstance(channel.model, FormulaModel):
        return []
    lines = [np.linspace(low, high, 9)[1:-1] for low, high in channel.dataset.spans]
    grid = np.meshgrid(*lines, indexing="ij")
    values = channel.linked.array_of(estimate.problem.named(estimate.working))
    curve = channel.linked.bind(tuple(axis.ravel() for axis in grid))(values).reshape(grid[0].shape)
    used = "".join("xyz"[axis] for axis in range(len(lines)) if np.ptp(curve, axis).any())
    if not used or len(used) == len(lines):
        return []
    return [
        f"the model depends on {' and '.join(used)} alone: "
        f"`project` (--project {used}) sums over the other axes"
    ]


def _about_estimator(part: Part, raw_ratio: Array) -> list[str]:
    """For the two ratio estimators that hold only for particular statistics."""
    term = part.channel.estimator.term
    if term is ratio.likelihood and np.abs(raw_ratio - 1).max() > 0.2:
        return [
            "the paper's ratio likelihood lacks a factor 2, which is right only for equal statistics and a "
            "ratio near 1: here its errors and χ² are wrong, so use cf-likelihood"
        ]
    if term is ratio.known_reference and raw_ratio.max() > 0.1:
        return [
            "known-reference takes B as exact, but B is under ten times A: "
            "its errors are too small and its χ² too large, so use cf-likelihood"
        ]
    return []


def _about_biases(outcome: Outcome) -> list[str]:
    estimate, notes = outcome.estimate, []
    problem, errors = estimate.problem, estimate.errors

    def notable(biases: Mapping[str, float]) -> str:
        shifts = {name: bias / errors[name] for name, bias in biases.items() if errors[name] > 0}
        largest = sorted(shifts, key=lambda name: -abs(shifts[name]))[:4]
        return ", ".join(
            f"{name} by {shifts[name]:+.1f} σ" for name in largest if abs(shifts[name]) >= MATTERS_FROM
        )

    if shifted := notable(least_squares_bias(estimate) or {}):
        notes.append(
            f"if these points are a ratio of counts, least squares biases {shifted}: "
            "an unbiased fit needs the raw A and B (`reference`, --reference)"
        )
    if len(problem.channels) >= _MANY_CHANNELS:
        own = {name for each in problem.channels for name in each.names.values()}
        biases = sparse_channel_bias(outcome.objective, estimate)
        if shifted := notable({name: bias for name, bias in biases.items() if name not in own}):
            notes.append(
                f"the channels have too few counts for parameters of their own, which biases {shifted}: "
                "merge neighbouring channels, or share more"
            )
    return notes


def _about_p_value(outcome: Outcome) -> list[str]:
    p_value, doubt = outcome.calibration
    if p_value is None:
        return []
    notes = [doubt] if doubt else []
    if is_poor(p_value):
        notes.append(
            f"poor fit (calibrated p-value {probability_text(p_value)}): the model does not describe "
            "the data, so the errors understate the uncertainty"
        )
    if p_value > _TOO_GOOD_ABOVE and outcome.ndf >= _MANY_DEGREES:
        notes.append(
            "χ² is far too small for the errors of these points: are they correlated, or systematic?"
            if isinstance(outcome.objective.problem.channels[0].dataset.data, Points)
            else "χ² is far too small for independent counts: do the bins or the histograms share entries? "
            "If the data are the reference's own pairs with weights, use same_pairs=True (--same-pairs)"
        )
    return notes
