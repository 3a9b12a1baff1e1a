"""A fit as a linear one, around its minimum, on the bins that decide it.

That is enough to tell how a change of the predictions would move the parameters, and how far from linear
the model is within its errors.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from .._support.arrays import product
from .._support.types import Array, Indices
from ..minimiser.minimum import Minimum
from .cost import FEWEST_COUNTS, ChannelCost
from .fcn import ProblemFCN
from .problem import Predictor

FIRST_SAMPLE = 150  # bins
SAMPLED_FROM = 900  # bins
_CANDIDATES = 50  # for each bin of a sample
_SATURATED = 0.9  # the leverage of one bin
_PROBES, _PROBING_STEP = 3, 1.5  # σ, along each direction


class LinearisedChannel:
    """About `size` of a channel's bins, with their `slopes` along uncorrelated steps of one σ.

    A bin is chosen in proportion to its leverage, and its `multiplicity` says for how many it stands.
    """

    def __init__(
        self, cost: ChannelCost, rows: list[Array], to_steps: Array, values: Array, size: int
    ) -> None:
        self.cost, self.values, self.bins = cost, values, cost.bins
        if len(cost.blocks) == 1 and len(cost.bins) <= max(size, SAMPLED_FROM):
            self.predict, chosen_rows = cost.blocks[0].predictor.predict, rows[0]
            self.multiplicity = cost.bins.for_each_entry(np.ones(len(cost.bins)))
        else:
            places, chosen_rows, leverages = _candidates(cost, rows, to_steps, size)
            own = 1.0 if cost.bins.multiplicity is None else cost.bins.multiplicity[places]
            ends = np.cumsum(leverages * own) * (len(cost.bins) / len(places))
            step = ends[-1] / size
            chosen, hits = np.unique(
                np.searchsorted(ends, step * (np.arange(size) + 0.5)), return_counts=True
            )
            self.bins, chosen_rows = cost.bins.take(places[chosen]), chosen_rows[:, chosen]
            self.multiplicity = hits * step / (leverages[chosen] + 1e-300)
            self.predict = Predictor(cost.channel.linked, self.bins, cost.channel.integration).predict
        self.prediction = self.predict(values).copy()
        self.information = self.bins.information(self.bins.away_from_edges(self.prediction, FEWEST_COUNTS))
        self.slopes = to_steps.T.dot(chosen_rows) / np.sqrt(self.information)


def _candidates(
    cost: ChannelCost, rows: list[Array], to_steps: Array, size: int
) -> tuple[Indices, Array, Array]:
    """Return the places, rows and leverages of the bins from which a sample of some `size` is drawn.

    The leverages of a fit add up to its number of parameters. Every so many bins will do if theirs do too.
    """
    root, stride = (
        np.asarray(np.linalg.qr(to_steps.T, mode="r")),
        max(len(cost.bins) // (_CANDIDATES * size), 1),
    )
    while math.gcd(stride, math.prod(cost.bins.places.shape[1:])) > 1:
        stride += 1
    while True:
        parts = zip(rows, cost.blocks, strict=True)
        some = np.hstack([own[:, -block.rows.start % stride :: stride] for own, block in parts], dtype=float)
        steps = product(root, some)
        leverages = np.nan_to_num(np.einsum("kb,kb->b", steps, steps), copy=False)
        if stride == 1 or abs(stride * leverages.sum() / to_steps.shape[1] - 1) < 0.2:
            return np.arange(0, len(cost.bins), stride), some, leverages
        stride = 1


class Linearised:
    """A sound `minimum`. The columns of `steps` are uncorrelated changes of its parameters by one σ."""

    def __init__(self, fcn: ProblemFCN, minimum: Minimum) -> None:
        self.minimum, near = minimum, minimum.near
        self._costs, self._parameters = fcn.costs, fcn.problem.parameters
        assert near is not None
        self._whitening, self._sensitivities = near.whitening(), near.expansion.detail
        self.steps = near.error_steps
        self._samples: dict[int, list[LinearisedChannel]] = {}

    def channels(self, size: int = FIRST_SAMPLE) -> list[LinearisedChannel]:
        if size not in self._samples:
            values = self._parameters.with_fixed(self.minimum.x)
            self._samples[size] = [
                LinearisedChannel(
                    cost, own.rows, own.to_basis.dot(self._whitening), values[cost.inputs], size
                )
                for cost, own in zip(self._costs, self._sensitivities, strict=True)
                if own
            ]
        return self._samples[size]

    def shift(self, changed: Callable[[LinearisedChannel], Array | None], size: int) -> Array:
        """Return the step, in units of `steps`, that makes up for some channels' `changed` predictions."""
        step = np.zeros(self.steps.shape[1])
        for channel in self.channels(size):
            if (other := changed(channel)) is not None:
                pulls = channel.multiplicity * channel.information * (channel.prediction - other)
                step += channel.slopes.dot(np.where(np.isfinite(pulls), pulls, 0.0))
        return step

    def bend(self, is_strict: bool = False) -> float:
        """Return the χ² by which the curve leaves its tangent plane, a few σ from the minimum.

        It measures the intrinsic curvature of Bates and Watts, J. R. Stat. Soc. B 42 (1980) 1. That is zero
        for a linear model, which has one minimum, and falls as 1/Z² for a peak with a significance Z.
        If it `is_strict`, bending within the plane counts too.
        """
        parameters, channels = self._parameters, self.channels()
        probes = _probes(self.steps.shape[1])
        points = parameters.free_limits.clip(self.minimum.x + probes.dot(self.steps.T))
        working = [parameters.with_fixed(x) for x in points]
        slopes, changes = [], []
        for channel in channels:
            # A bin that expects next to nothing must not count as if it ruled out any change.
            inner = channel.bins.away_from_edges(channel.prediction, 0.5)
            weights = np.sqrt(channel.multiplicity * channel.bins.information(inner))
            slopes.append(channel.slopes * weights)
            changes.append(
                [(channel.predict(x[channel.cost.inputs]) - channel.prediction) * weights for x in working]
            )
        tangent, change = np.hstack(slopes), np.hstack(changes)
        gram = tangent.dot(tangent.T) + 1e-12 * np.eye(len(tangent))
        # Parameters that rest on a bin or two can follow any change there: then all bending counts.
        is_saturated = np.einsum("kb,kb->b", tangent, tangent).max() > _SATURATED
        along = probes if is_saturated or is_strict else np.linalg.solve(gram, tangent.dot(change.T)).T
        change -= along.dot(tangent)
        bend = float(np.einsum("pb,pb->p", change, change).max())
        return bend if math.isfinite(bend) else math.inf


@functools.cache
def _probes(size: int) -> Array:
    """Return a few fixed directions, each of which has a part in every step."""
    directions = np.random.default_rng(1).normal(size=(_PROBES, size))
    return _PROBING_STEP * np.sign(directions) * np.clip(np.abs(directions), 0.6, 1.4)


def linearise(fcn: ProblemFCN, minimum: Minimum) -> Linearised:
    """Return a sound minimum, linearised. The strategy and then the review ask for the same one."""
    if not (isinstance(fcn.memo, Linearised) and fcn.memo.minimum.near is minimum.near):
        fcn.memo = Linearised(fcn, minimum)
    return fcn.memo
