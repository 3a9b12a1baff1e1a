"""Estimate the biases that a valid fit can still have, to first order."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._support.types import Array
from ..data.bins import FitBins
from ..data.counts import RatioBins
from ..data.points import Points
from ..estimators.catalogue import is_exact_likelihood
from ..fitting.cost import ChannelCost
from ..fitting.estimate import Estimate, Solution
from ..fitting.fcn import ProblemFCN
from ..fitting.linearised import FIRST_SAMPLE, SAMPLED_FROM, LinearisedChannel, linearise
from ..fitting.problem import Integration, Predictor, PreparedChannel, over_bins
from ..models.model import Constant

# A divided A/B is low by (1 + A/(A + B)) (error/value)²: 1 for a large reference, 1.5 for an equal one.
_RATIO_BIAS = 1.25
_FEWEST_POINTS = 20
_FEWEST_TO_TELL, _EVIDENT = 5, 2.5  # points, and standard deviations
_MOST_BINS = 20_000
_SECOND_SAMPLE = 2000  # bins
_NEGLIGIBLE_STEP = 0.2  # σ


def holds_divided_counts(channel: PreparedChannel) -> bool:
    """Tell whether these are the points of a correlation function, by the model or by a tail at 1."""
    bins = channel.dataset.fit_bins
    if not isinstance(bins.places, Points):
        return False
    if channel.model.norm_parameter:
        return True
    tail = bins.observed[0][np.argsort(np.linalg.norm(bins.centres(), axis=0))][-len(bins) // 4 :]
    if len(bins) < _FEWEST_POINTS or bins.observed[0].max() <= 1:  # an efficiency ends at 1 too
        return False
    return bool((np.abs(np.quantile(tail, [0.25, 0.75]) - 1) < 0.05).all())


def least_squares_bias(estimate: Estimate) -> dict[str, float] | None:
    """Return what least squares on divided counts adds to each parameter, or None without such points."""
    channels = [channel for channel in estimate.problem.channels if holds_divided_counts(channel)]
    if not channels or not np.isfinite(estimate.covariance_factor).all():
        return None
    pull = np.zeros(estimate.covariance_factor.shape[1])
    for channel in channels:
        expected, rows = estimate.propagate(channel.predict, channel.linked.parameters)
        errors = channel.dataset.fit_bins.observed[1]
        # No point can be low by more than its error, however near to zero the model comes.
        pull -= _RATIO_BIAS * (1 / np.maximum(expected, errors)) @ rows
    return estimate.shifts(pull)


def own_error_bias(estimate: Estimate) -> dict[str, float]:
    """Return what points add to each parameter whose errors evidently follow their own values.

    It is the change from weights by the neighbours' errors to weights by their own.
    """
    pulls = []
    for channel in estimate.problem.channels:
        dataset, bins = channel.dataset, channel.dataset.fit_bins
        is_told = dataset.has_note("counts-as-points") or holds_divided_counts(channel)
        if isinstance(bins.places, Points) and len(bins) >= _FEWEST_TO_TELL and not is_told:
            order = np.lexsort(bins.centres()[::-1])
            values, errors = (column[order] for column in bins.observed)
            usual = np.exp(_of_neighbours(np.log(errors**2)))
            if _rise_together(values - _of_neighbours(values), errors**2, usual) or _is_root_of(
                values, errors
            ):
                expected, rows = estimate.propagate(channel.predict, channel.linked.parameters)
                pulls.append(((values - expected[order]) * (errors**-2 - 1 / usual)) @ rows[order])
    return estimate.shifts(np.sum(pulls, axis=0)) if pulls else {}


def _of_neighbours(values: Array) -> Array:
    """Return the mean of up to two neighbours on each side, as many on one as on the other."""
    means = values.copy()
    means[1:-1] = (values[:-2] + values[2:]) / 2
    means[2:-2] = (means[2:-2] + (values[:-4] + values[4:]) / 2) / 2
    return means


def _rise_together(excess: Array, variances: Array, usual: Array) -> bool:
    """Tell whether a point's error depends on how far it lies above its neighbours, beyond chance."""
    pulls, growth = excess / np.sqrt(usual), np.log(variances / usual)
    if np.abs(growth).max() < 1e-6 or not pulls.any():
        return False
    correlation = np.corrcoef(pulls.argsort().argsort(), growth.argsort().argsort())[0, 1]  # of the ranks
    return bool(abs(correlation) * np.sqrt(len(pulls) / 1.4) > _EVIDENT)  # neighbours are not independent


def _is_root_of(values: Array, errors: Array) -> bool:
    return bool(
        values.min() > 0
        and np.ptp(values)
        and np.ptp(errors**2 / values) < 0.02 * np.mean(errors**2 / values)
    )


def sparse_channel_bias(fcn: ProblemFCN, estimate: Estimate) -> dict[str, float]:
    """Return what the channels' own parameters add to the others.

    It is Cox and Snell's bias, from their covariance alone.

    Each channel adds about the same, however few its counts, so many sparse ones can add up to several σ.
    """
    users = np.bincount(np.concatenate([cost.columns for cost in fcn.costs]))
    pull = np.zeros(estimate.covariance_factor.shape[1])
    for cost in fcn.costs:
        own = cost.columns[users[cost.columns] == 1]
        if len(own) and is_exact_likelihood(cost.channel.estimator) and len(cost.bins) <= _MOST_BINS:
            pull += _pull_of_own_parameters(cost, estimate, own)
    return estimate.shifts(pull)


def _pull_of_own_parameters(cost: ChannelCost, estimate: Estimate, own: Array) -> Array:
    channel, bins, problem = cost.channel, cost.bins, estimate.problem
    expected, rows = estimate.propagate(
        lambda values: channel.predict(values, bins), channel.linked.parameters
    )
    # The directions in which the channel's own parameters move, given all the others.
    others = np.setdiff1d(cost.columns, own)
    directions = np.linalg.qr(estimate.covariance_factor[[*others, *own]].T)[0][:, len(others) :]
    free, limits = problem.parameters.free, problem.parameters.free_limits
    bend, step = np.zeros(len(bins)), 0.05
    for sigma in (estimate.covariance_factor[own] @ directions).T:
        sides = np.array([estimate.working] * 2)
        sides[:, free[own]] += np.outer([-step, step], sigma)
        if limits.contain(sides[:, free]):
            bend += (
                sum(channel.predict(problem.named(side), bins) for side in sides) - 2 * expected
            ) / step**2
    if isinstance(bins, RatioBins):  # the binomial's mean, F / (1 + F), is not linear in F
        bend -= 2 * ((rows @ directions) ** 2).sum(axis=1) / (1 + expected)
    information = bins.information(np.clip(expected, bins.lowest + 1e-12, bins.highest - 1e-12))
    return -0.5 * bins.for_each_entry(information * bend) @ rows


def wide_bin_bias(solution: Solution) -> dict[str, float]:
    """Return what the model's values at the bins' centres add to each parameter, against its means."""
    estimate, problem = solution.estimate, solution.estimate.problem
    if not (solution.minimum.near and any(map(is_taken_at_centres, problem.channels))):
        return {}

    def means(sample: LinearisedChannel) -> Array | None:
        channel = sample.cost.channel
        if not is_taken_at_centres(channel):
            return None
        return Predictor(channel.linked, sample.bins, _over_bins(channel)).predict(sample.values)

    linearised = linearise(solution.fcn, solution.minimum)
    step = linearised.shift(means, FIRST_SAMPLE)
    if not step.dot(step) > _NEGLIGIBLE_STEP**2:
        return {}
    if max(len(cost.bins) for cost in solution.fcn.costs) > SAMPLED_FROM:
        step = linearised.shift(means, _SECOND_SAMPLE)
    # A short step keeps ties linear, and within their domains.
    length = 1e-3 / np.linalg.norm(step)
    moved = problem.report(
        problem.parameters.with_fixed(solution.minimum.x + length * linearised.steps.dot(step))
    )
    return {name: (value - moved[name]) / length for name, value in estimate.values.items()}


def is_taken_at_centres(channel: PreparedChannel) -> bool:
    """Tell whether the model is taken at the centres of bins, over which it could be integrated."""
    model = channel.model
    is_integrable = model.is_smooth and not (isinstance(model, Constant) or channel.dataset.full_errors)
    is_placed = bool(getattr(channel.dataset.data, "offsets", None))  # by its authors, with the shape in mind
    return channel.integration.nodes == 1 and is_integrable and not is_placed and channel.dataset.has_bins


def _over_bins(channel: PreparedChannel) -> Integration:
    if channel.integration.nodes > 1:
        return channel.integration
    return over_bins(channel.dataset, 3 if channel.dataset.dimensions == 1 else 2)


def means_over_centres(channel: PreparedChannel, estimate: Estimate, bins: FitBins) -> Array:
    """Return the fitted model's mean over each bin, divided by its value at the centre."""
    values, rule = channel.linked.array_of(estimate.working_values), _over_bins(channel)
    means, centres = (
        Predictor(channel.linked, bins, dataclasses.replace(rule, nodes=nodes)).predict(values)
        for nodes in (rule.nodes, 1)
    )
    return np.where(np.isfinite(means / centres) & (means / centres > 0), means / centres, 1.0)
