"""Two biases that a valid fit can still have, estimated to first order."""

from __future__ import annotations

import numpy as np

from ..._support.types import Array
from ...data.points import Points
from ...estimators.catalogue import is_exact_likelihood
from ...estimators.distributions import DISTRIBUTIONS
from ...estimators.kinds import POINTS, RATIO
from ..estimate import Estimate
from ..fcn import FCN, Part
from ..setup.problem import PreparedChannel

# A divided A/B is low by (1 + A/(A + B)) (error/value)²: 1 for a large reference, 1.5 for an equal one.
_RATIO_BIAS = 1.25
_FEWEST_POINTS = 20
_MOST_BINS = 20_000


def is_divided_ratio(channel: PreparedChannel, values: dict[str, float]) -> bool:
    """Whether these are the points of a correlation function: by the model, or by a tail that lies at 1."""
    bins = channel.dataset.fit_bins
    if not isinstance(channel.dataset.data, Points):
        return False
    if channel.model.normalisation(
        {name: values[channel.name_in_fit(name)] for name in channel.model.parameters}
    ):
        return True
    tail = bins.observed[0][np.argsort(np.linalg.norm(bins.centres(), axis=0))][-len(bins) // 4 :]
    if len(bins) < _FEWEST_POINTS or bins.observed[0].max() <= 1:  # an efficiency ends at 1 too
        return False
    return bool((np.abs(np.quantile(tail, [0.25, 0.75]) - 1) < 0.05).all())


def least_squares_bias(estimate: Estimate) -> dict[str, float] | None:
    """What least squares on divided counts adds to each parameter; None if no channel holds such points."""
    channels = [each for each in estimate.problem.channels if is_divided_ratio(each, estimate.values)]
    if not channels or not np.isfinite(estimate.covariance_factor).all():
        return None
    pull = np.zeros(estimate.covariance_factor.shape[1])
    for channel in channels:
        expected, rows = estimate.propagate(channel.predict, channel.linked.parameters)
        errors = channel.dataset.fit_bins.observed[1]
        # No point can be low by more than its error, however near to zero the model comes.
        pull -= _RATIO_BIAS * (1 / np.maximum(expected, errors)) @ rows
    return dict(zip(estimate.values, (estimate.reported_factor @ pull).tolist(), strict=True))


def sparse_channel_bias(objective: FCN, estimate: Estimate) -> dict[str, float]:
    """What the channels' own parameters add to the others: Cox and Snell's bias, from their covariance alone.

    Each channel adds about the same, however few its counts, so many sparse ones can add up to several σ.
    """
    users = np.bincount(np.concatenate([part.columns for part in objective.parts]))
    pull = np.zeros(estimate.covariance_factor.shape[1])
    for part in objective.parts:
        own = part.columns[users[part.columns] == 1]
        if len(own) and is_exact_likelihood(part.channel.estimator) and len(part.sum.fit_bins) <= _MOST_BINS:
            pull += _pull_of_own_parameters(part, estimate, own)
    return dict(zip(estimate.values, (estimate.reported_factor @ pull).tolist(), strict=True))


def _pull_of_own_parameters(part: Part, estimate: Estimate, own: Array) -> Array:
    channel, bins, problem = part.channel, part.sum.fit_bins, estimate.problem
    expected, rows = estimate.propagate(
        lambda values: channel.predict(values, bins), channel.linked.parameters
    )
    # The directions in which the channel's own parameters move, given all the others.
    others = np.setdiff1d(part.columns, own)
    directions = np.linalg.qr(estimate.covariance_factor[[*others, *own]].T)[0][:, len(others) :]
    bend, free, limits, step = (
        np.zeros(len(bins)),
        problem.parameters.free,
        problem.parameters.free_limits,
        0.05,
    )
    for sigma in (estimate.covariance_factor[own] @ directions).T:
        sides = np.array([estimate.working] * 2)
        sides[:, free[own]] += np.outer([-step, step], sigma)
        if (limits.clip(sides[:, free]) == sides[:, free]).all():
            bend += (
                sum(channel.predict(problem.named(each), bins) for each in sides) - 2 * expected
            ) / step**2
    if bins.kind == RATIO:  # the binomial's mean, F/(1 + F), bends in F
        bend -= 2 * ((rows @ directions) ** 2).sum(axis=1) / (1 + expected)
    law = DISTRIBUTIONS[bins.kind]
    inner = expected if bins.kind == POINTS else np.clip(expected, 1e-12, law.highest - 1e-12)
    weight = law.weight(*bins.observed, inner) * (1 if bins.multiplicity is None else bins.multiplicity)
    return -0.5 * (weight * bend) @ rows
