"""The warnings of a fit: all that its user must be told."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from .._support.tables import count_of, probability_text, with_error
from ..data.bins import FitBins, MeanWeightBins, PointBins, for_kind
from ..data.counts import HistogramBins
from ..data.histogram import has_equal_widths
from ..data.points import Points
from ..data.signed import SignedBins
from ..diagnostic import Diagnostic, merged
from ..estimators import ratio
from ..fitting.cost import ChannelCost
from ..fitting.estimate import Estimate, Solution
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import PreparedChannel, Problem
from ..models.formula import FormulaModel
from ..models.model import FittedValues, Rates, ways_to_fewer_axes
from .biases import least_squares_bias, means_over_centres, own_error_bias, sparse_channel_bias, wide_bin_bias
from .failures import why_not_valid
from .p_value import is_poor

MATTERS_FROM = 0.3  # σ: a shift that adds 4% to the total error

_TOO_GOOD_ABOVE = 1 - 1e-6
_MANY_DEGREES = 20  # with fewer, round numbers alone can make χ² tiny
_MOST_NAMED = 8  # parameters of another solution
_MANY_CHANNELS = 4  # the biases of fewer cannot add up to much
_BINS_FOR_THE_MODEL = 50_000  # more would tell a model's own checks nothing new

_WIDE_BINS = (
    "the bins are wide, and taking the model at their centres biases {}: "
    "take its mean over each bin with integrate=True (--integrate)"
)
_TOO_GOOD: dict[type, str] = {
    **dict.fromkeys(
        (FitBins, MeanWeightBins),
        "χ² is far too small for independent counts: do the bins or the histograms share entries? "
        "If the data are the reference's own pairs with weights, use same_pairs=True (--same-pairs)",
    ),
    HistogramBins: "χ² is far too small for independent counts: were they smoothed, or do the bins share "
    "entries? If they are a ratio, pass its numerator as the data and its denominator as the `reference`",
    PointBins: "χ² is far too small for the errors of these points: are they correlated, or systematic?",
    SignedBins: "χ² is far too small for these variances: are the bins correlated, or were they smoothed?",
}


def diagnose(solution: Solution, p_value: float | None, p_value_note: str | None) -> tuple[Diagnostic, ...]:
    """Return the warnings of a fit. If it is not valid, the first one says why."""
    fcn, problem = solution.fcn, solution.estimate.problem
    costs = fcn.costs[: len(problem.channels)]  # the others are constraints
    wide = _notable(wide_bin_bias(solution), solution.estimate) if solution.valid else ""
    of_channels = [found for cost in costs for found in _about_channel(cost, solution, bool(wide))]
    return (
        *([] if solution.valid else [why_not_valid(fcn, solution.minimum)]),
        *_about_parameters(solution),
        *_about_rival(solution),
        *merged([*_about_problem(problem), *of_channels]),
        *([Diagnostic("wide-bins", _WIDE_BINS.format(wide))] if wide else []),
        *(_about_biases(solution) if solution.valid else ()),
        *(() if p_value is None else _about_p_value(fcn, p_value, p_value_note)),
    )


def for_own_minuit(fcn: ProblemFCN) -> Iterator[Diagnostic]:
    """Yield the warnings that need no fit, for a user who minimises the FCN."""
    yield from _about_problem(fcn.problem)
    yield from filter(None, map(_about_left_out_bins, fcn.costs))
    if fcn.is_weighted:
        message = (
            "MINUIT's errors and χ² take the weights' unit as exact: `fit` corrects both for their spread"
        )
        yield Diagnostic("weights", message)
    if fcn.problem.needs_scatter:
        message = "here each point has an error of 1: multiply MINUIT's errors by √(χ²/NDF)"
        yield Diagnostic("unit-errors", message)


def _about_problem(problem: Problem) -> Iterator[Diagnostic]:
    """Tell what reading has assumed or doubted, and where the strategy has departed from what was asked."""
    for name in problem.left_out:
        message = "this channel is empty in its data or its reference, and was left out"
        yield Diagnostic("empty-channel", message, (name,))
    for channel in problem.channels:
        yield from (note.as_diagnostic(channel.name) for note in channel.dataset.notes)
        yield from (doubt.about(channel.name) for doubt in channel.doubts)
        if (
            channel.dataset.fit_bins.is_extensive
            and channel.dataset.has_bins
            and (doubt := _doubt_about_widths(channel))
        ):
            yield channel.diagnostic("bin-widths", doubt)
    yield from problem.doubts
    if problem.has_dropped_starts:
        message = (
            "the given start values led to no valid minimum, or to a worse one: this one was found from the "
            "data; to keep to another, use `limits` (--limit) or a narrower range"
        )
        yield Diagnostic("start-values", message)
    for channel in problem.channels:
        if channel.has_rough_integrals:
            message = "the integral over each bin did not converge: the model varies sharply within a bin"
            yield channel.diagnostic("bin-integral", message)


def _doubt_about_widths(channel: PreparedChannel) -> str | None:
    dataset, density = channel.dataset, channel.integration.density
    if density and dataset.is_per_unit_width:
        return "the contents seem to be divided by the bins' widths already: if so, leave out `density`"
    if density or dataset.is_per_unit_width or all(map(has_equal_widths, dataset.edges)):
        return None
    message = (
        "the bins have unequal widths, but the model gives each bin's content: "
        "if the contents are counts and the model is counts per unit x, use `density` (--density)"
    )
    if dataset.fit_bins.weights:  # which can hide that it was divided
        message += "; if you have divided by the widths, pass the undivided histogram, with `density`"
    return message + "; without it there are no yields" * channel.may_hide_division


def _about_left_out_bins(cost: ChannelCost) -> Diagnostic | None:
    """Warn if the estimator has left out bins that say something."""
    if not (count := cost.informative.number_of_bins - cost.bins.number_of_bins):
        return None
    name = cost.channel.estimator.name
    message = f"{name} left out {count_of(count, 'bin')} for being empty, a source of bias"
    return cost.channel.diagnostic("empty-bins", message, estimator=name)


def _about_parameters(solution: Solution) -> Iterator[Diagnostic]:
    fcn, minimum = solution.fcn, solution.minimum

    def about(name: str, code: str, message: str) -> Diagnostic:
        return Diagnostic(code, message, parameter=name).about(fcn.problem.notations[name].channel)

    for name in solution.at_limit:
        message = f"{name} is at its limit, where its error has no usual meaning"
        if (edge := minimum.edges.get(fcn.parameters.index(name))) is not None:
            cost, row = fcn.bin_of_edge(edge)
            level = "1" if cost.predictions(solution.estimate.working[cost.inputs])[row] > 0.5 else "zero"
            place = cost.bins.describe(row) + (f" of {cost.channel.name}" if cost.channel.name else "")
            message += f": the model touches {level} in {place}; `minos` (--minos) gives the intervals"
        yield about(name, "at-limit", message)
    for name, ends in solution.minos.items():
        if math.isnan(sum(ends)):
            yield about(name, "open-interval", f"MINOS found no end to the interval of {name}")


def _about_rival(solution: Solution) -> Iterator[Diagnostic]:
    """Name another minimum that is about as deep, by the parameters in which it differs most."""
    rival, estimate, problem = solution.minimum.rival, solution.estimate, solution.estimate.problem
    if rival is None or not solution.valid:
        return
    values, errors = problem.report(problem.parameters.with_fixed(rival.x)), estimate.errors
    free = problem.parameters.free_names
    most = sorted(
        free, key=lambda name: -abs(values[name] - estimate.values[name]) / (errors[name] or math.inf)
    )
    own_errors = Estimate(problem, problem.parameters.with_fixed(rival.x), rival.covariance_factor).errors
    shown = ", ".join(
        f"{name} = {f'{values[name]:.3g}' if rival.failure else with_error(values[name], own_errors[name])}"
        for name in free
        if name in most[:_MOST_NAMED]
    )
    advice = (
        "that one has no valid errors, so trust only intervals from `minos` (--minos)"
        if rival.failure
        else "start there to compare them, and choose with a limit or a constraint"
    )
    excess = rival.chi2 - solution.minimum.chi2
    message = f"another solution, outside the errors, has Δχ² = {excess:+.2f}: {shown}; {advice}"
    channels = {
        problem.notations[name].channel
        for name in free
        if abs(values[name] - estimate.values[name]) > errors[name]
    }
    yield Diagnostic("second-solution", message).about(channels.pop() if len(channels) == 1 else "")


def _about_channel(cost: ChannelCost, solution: Solution, has_wide_bins: bool) -> Iterator[Diagnostic]:
    channel, estimate = cost.channel, solution.estimate
    if left_out := _about_left_out_bins(cost):
        yield left_out
        if (channel.predict(estimate.working_values, cost.informative) < 0).any():
            yield channel.diagnostic(
                "negative-model", "the model is negative in some of the bins that were left out"
            )
    yield from _about_estimator(cost, estimate)
    yield from _about_ignored_axes(channel, estimate)
    rates = Rates(channel.dataset.fit_bins.thinned(_BINS_FOR_THE_MODEL), channel.integration.density)
    fitted = FittedValues(
        channel.by_own_names(estimate.values),
        channel.by_own_names(estimate.errors),
        rates,
        estimate.problem.determined_by(channel) if solution.valid else {},
        channel.by_own_names(dict(zip(estimate.values, estimate.reported_factor, strict=True))),
    )
    doubts = channel.model.diagnose(fitted)
    if doubts and (channel.integration.nodes > 1 or has_wide_bins):
        # The model's own checks take it at the centres, and may have blamed the wide bins on something else.
        narrow = rates.divided_by(means_over_centres(channel, estimate, rates.fit_bins))
        remaining = channel.model.diagnose(fitted._replace(rates=narrow))
        # The means are those of this model, and so tell less about a rival one than the plain data do.
        if not any(doubt.code == "momentum-variable" for doubt in remaining):
            doubts = remaining
    yield from (doubt.about(channel.name) for doubt in doubts)


def _about_estimator(cost: ChannelCost, estimate: Estimate) -> Iterator[Diagnostic]:
    """Warn about two estimators of a ratio, which hold only for particular statistics."""
    estimator = cost.channel.estimator
    if estimator.term not in (ratio.likelihood, ratio.known_reference):
        return
    a_over_b = cost.predictions(estimate.working[cost.inputs])
    if estimator.term is ratio.likelihood and np.abs(a_over_b - 1).max() > 0.2:
        message = (
            "the paper's ratio likelihood lacks a factor 2, which is right only for equal statistics and a "
            "ratio near 1: here its errors and χ² are wrong, so use cf-likelihood"
        )
        yield cost.channel.diagnostic("unsuited-estimator", message, estimator=estimator.name)
    if estimator.term is ratio.known_reference and a_over_b.max() > 0.1:
        message = (
            "known-reference takes B as exact, but B is under ten times A: "
            "its errors are too small and its χ² too large, so use cf-likelihood"
        )
        yield cost.channel.diagnostic("unsuited-estimator", message, estimator=estimator.name)


def _about_ignored_axes(channel: PreparedChannel, estimate: Estimate) -> Iterator[Diagnostic]:
    """Warn if a formula in x alone is fitted to a histogram of more axes, which is rarely what was meant."""
    if channel.dataset.dimensions == 1 or not isinstance(channel.model, FormulaModel):
        return
    lines = [np.linspace(low, high, 9)[1:-1] for low, high in channel.dataset.spans]
    grid = np.meshgrid(*lines, indexing="ij")
    values = channel.linked.array_of(estimate.working_values)
    curve = channel.linked.bind(tuple(axis.ravel() for axis in grid))(values).reshape(grid[0].shape)
    used = "".join("xyz"[axis] for axis in range(len(lines)) if np.ptp(curve, axis).any())
    if 0 < len(used) < len(lines):
        message = f"the model depends on {' and '.join(used)} alone"
        message += f": {ways_to_fewer_axes(used)}" * bool(channel.dataset.edges)
        yield channel.diagnostic("ignored-axes", message)


def _about_biases(solution: Solution) -> Iterator[Diagnostic]:
    fcn, estimate = solution.fcn, solution.estimate
    if any(isinstance(channel.dataset.data, Points) for channel in fcn.problem.channels):
        yield from _about_points(estimate)
    if solution.with_full_errors:
        yield from _about_unused_errors(estimate, solution.with_full_errors)
    if len(fcn.problem.channels) >= _MANY_CHANNELS:
        own = {
            channel.names[name]
            for channel in fcn.problem.channels
            for name in channel.names
            if channel.has_own(name)
        }
        biases = {name: bias for name, bias in sparse_channel_bias(fcn, estimate).items() if name not in own}
        if shifted := _notable(biases, estimate):
            yield Diagnostic(
                "sparse-channels",
                f"the channels have too few counts for parameters of their own, which biases {shifted}: "
                "merge neighbouring channels, or share more",
            )


def _about_points(estimate: Estimate) -> Iterator[Diagnostic]:
    if shifted := _notable(least_squares_bias(estimate) or {}, estimate):
        yield Diagnostic(
            "least-squares-bias",
            f"if these points are a ratio of counts, least squares biases {shifted}: "
            "an unbiased fit needs the raw A and B (`reference`, --reference)",
        )
    if shifted := _notable(own_error_bias(estimate), estimate):
        yield Diagnostic(
            "own-error-bias",
            "the errors of these points follow their own values, as those of counts do, which biases "
            f"{shifted}: fit counts, also weighted or subtracted ones, as a histogram with its variances, "
            "without points=True (--points); fit an efficiency with its `total`",
        )


def _about_unused_errors(estimate: Estimate, full: Estimate) -> Iterator[Diagnostic]:
    """Say what the errors in x, and those of each side, would change."""
    changes = [
        f"{name} = {with_error(full.values[name], full.errors[name])} "
        f"(a shift of {(shift := full.values[name] - estimate.values[name]):+.2g}, or {shift / error:+.1f} σ)"
        for name, error in estimate.errors.items()
        if error
        and max(abs(full.values[name] - estimate.values[name]), abs(full.errors[name] - error) * 3)
        > MATTERS_FROM * error
    ]
    if changes:
        message = f"with full_errors=True (--full-errors), as in TGraph::Fit, {', '.join(changes[:4])}"
        yield Diagnostic("unused-errors", message)


def _notable(biases: Mapping[str, float], estimate: Estimate) -> str:
    """List the largest biases that matter, in units of the errors."""
    errors = estimate.errors if biases else {}
    shifts = {name: bias / errors[name] for name, bias in biases.items() if errors[name] > 0}
    largest = sorted(shifts, key=lambda name: -abs(shifts[name]))[:4]
    return ", ".join(
        f"{name} by {shifts[name]:+.1f} σ" for name in largest if abs(shifts[name]) >= MATTERS_FROM
    )


def poor_fit(p_value: float) -> Diagnostic:
    return Diagnostic(
        "poor-fit",
        f"poor fit (calibrated p-value {probability_text(p_value)}): the model does not describe "
        "the data, so the errors understate the uncertainty",
    )


def _about_p_value(fcn: ProblemFCN, p_value: float, note: str | None) -> Iterator[Diagnostic]:
    if note:
        yield Diagnostic("rough-p-value", note)
    if is_poor(p_value):
        yield poor_fit(p_value)
    if p_value > _TOO_GOOD_ABOVE and fcn.ndf >= _MANY_DEGREES:
        yield Diagnostic("too-good", for_kind(_TOO_GOOD, fcn.problem.channels[0].dataset.fit_bins))
