"""What a user must be told about a finished fit is found here."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..._support.tables import probability_text, with_error
from ...data.dataset import Dataset
from ...data.kinds.fit_bins import FitBins, for_kind
from ...data.kinds.histogram_bins import HistogramBins
from ...data.kinds.mean_weight_bins import MeanWeightBins
from ...data.kinds.point_bins import PointBins
from ...data.kinds.signed_bins import SignedBins
from ...data.points import Points
from ...diagnostic import Diagnostic, merged
from ...errors import InputError
from ...estimators import ratio
from ...minimiser.minimum import Minimum
from ...models.formulas.formula_model import FormulaModel
from ...models.model import FittedValues, ways_to_fewer_axes
from ...models.rates import Rates
from ...reading.dataset import read_dataset
from ..best_minimum import minimum_from
from ..cost.channel_cost import ChannelCost
from ..estimate import Estimate
from ..fcn import FCN
from ..results.fit_result import FitResult
from ..setup.problem import PreparedChannel
from .biases import least_squares_bias, own_error_bias, sparse_channel_bias
from .failures import why_not_valid
from .p_value import is_poor

MATTERS_FROM = 0.3  # σ: a shift that adds 4% to the total error

_TOO_GOOD_ABOVE = 1 - 1e-6
_MANY_DEGREES = 20  # with fewer, round numbers alone can make χ² tiny
_MANY_CHANNELS = 4  # the biases of fewer cannot add up to much
_BINS_FOR_THE_MODEL = 50_000  # more would tell a model's own checks nothing new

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


def with_diagnostics(result: FitResult, fcn: FCN, minimum: Minimum) -> FitResult:
    """Return the result with its warnings. If it is not valid, the first one says why."""
    costs = fcn.costs[: len(fcn.problem.channels)]  # the others are constraints
    diagnostics = [
        *([] if result.valid else [why_not_valid(fcn, minimum)]),
        *_about_parameters(result, fcn, minimum),
        *merged(
            [*fcn.problem.diagnostics, *(found for cost in costs for found in _about_channel(cost, result))]
        ),
        *(_about_biases(fcn, result.estimate) if result.valid else ()),
        *_about_p_value(result),
    ]
    return dataclasses.replace(result, diagnostics=tuple(diagnostics))


def _about_parameters(result: FitResult, fcn: FCN, minimum: Minimum) -> Iterator[Diagnostic]:
    def about(name: str, code: str, message: str) -> Diagnostic:
        return Diagnostic(code, message, parameter=name).about(result.problem.notations[name].channel)

    for name in result.at_limit:
        message = f"{name} is at its limit, where its error has no usual meaning"
        if (edge := minimum.edges.get(fcn.parameters.index(name))) is not None:
            cost, row = fcn.bin_of_edge(edge)
            level = "1" if cost.predictions(result.estimate.working[cost.inputs])[row] > 0.5 else "zero"
            place = cost.bins.describe(row) + (f" of {cost.channel.name}" if cost.channel.name else "")
            message += f": the model touches {level} in {place}; `minos` (--minos) gives the intervals"
        yield about(name, "at-limit", message)
    for name, ends in result.minos.items():
        if math.isnan(sum(ends)):
            yield about(name, "open-interval", f"MINOS found no end to the interval of {name}")


def _about_channel(cost: ChannelCost, result: FitResult) -> Iterator[Diagnostic]:
    channel, estimate = cost.channel, result.estimate
    if left_out := cost.left_out_bins():
        yield left_out
        if (channel.predict(estimate.working_values, cost.informative) < 0).any():
            yield channel.diagnostic(
                "negative-model", "the model is negative in some of the bins that were left out"
            )
    yield from _about_estimator(cost, estimate)
    yield from _about_ignored_axes(channel, estimate)
    fitted = FittedValues(
        channel.by_own_names(result.values),
        channel.by_own_names(result.errors),
        Rates(channel.dataset.fit_bins.thinned(_BINS_FOR_THE_MODEL), channel.integration.density),
        result.problem.determined_by(channel) if result.valid else {},
    )
    yield from (found.about(channel.name) for found in channel.model.diagnose(fitted))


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


def _about_biases(fcn: FCN, estimate: Estimate) -> Iterator[Diagnostic]:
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
    yield from _about_unused_errors(estimate)
    if len(fcn.problem.channels) >= _MANY_CHANNELS:
        own = {each.names[name] for each in fcn.problem.channels for name in each.names if each.has_own(name)}
        biases = {name: bias for name, bias in sparse_channel_bias(fcn, estimate).items() if name not in own}
        if shifted := _notable(biases, estimate):
            yield Diagnostic(
                "sparse-channels",
                f"the channels have too few counts for parameters of their own, which biases {shifted}: "
                "merge neighbouring channels, or share more",
            )


def _about_unused_errors(estimate: Estimate) -> Iterator[Diagnostic]:
    """Say what the errors in x, and those of each side, would change."""

    def has_unused(dataset: Dataset) -> bool:
        return isinstance(dataset.data, Points) and not dataset.full_errors and dataset.data.has_full_errors

    if not any(has_unused(each.dataset) for each in estimate.problem.channels):
        return
    problem = estimate.problem.with_datasets(
        lambda each: read_dataset(dataclasses.replace(each, full_errors=True)) if has_unused(each) else each
    )
    try:
        fcn = FCN.of(problem)
    except InputError:  # the model has no slope
        return
    minimum = minimum_from(fcn, estimate.working[problem.parameters.free])
    if minimum.failure:
        return
    full = Estimate(problem, problem.parameters.with_fixed(minimum.x), minimum.covariance_factor)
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


def _about_p_value(result: FitResult) -> Iterator[Diagnostic]:
    if result.p_value is None:
        return
    if result.p_value_note:
        yield Diagnostic("rough-p-value", result.p_value_note)
    if is_poor(result.p_value):
        yield Diagnostic(
            "poor-fit",
            f"poor fit (calibrated p-value {probability_text(result.p_value)}): the model does not describe "
            "the data, so the errors understate the uncertainty",
        )
    if result.p_value > _TOO_GOOD_ABOVE and result.ndf >= _MANY_DEGREES:
        yield Diagnostic("too-good", for_kind(_TOO_GOOD, result.problem.channels[0].dataset.fit_bins))
