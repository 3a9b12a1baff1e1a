"""`MeanWeightBins` is a ratio whose numerator holds the reference's own pairs, with weights."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array, Indices, Mask
from ...diagnostic import Note
from ...errors import InputError
from ..bin_groups import BinGroups
from ..effective_counts import effective_counts
from ..histogram import Edges, Histogram
from ..weights import OWN_FROM_COUNTS_PER_BIN, SINGLE_PRECISION
from ..weights_pooling import pool
from .fit_bins import FitBins, Weights
from .point_bins import PointBins
from .scatter import BinScatter, variance_ratio

_NOT_THE_SAME = "so the two do not hold the same pairs: leave out same_pairs (--same-pairs)"
_ROUNDING = 1e-13
_TELLING_PAIRS = 10
_TOLERANCE = 25.0  # even with long tails, a variance from n pairs is hardly ever off by a factor exp(25/√n)


class MeanWeightBins(PointBins):
    """Each bin is the mean weight of its pairs, with the error of a mean."""

    too_good_message = FitBins.too_good_message

    @classmethod
    def read(cls, sources: Sequence[Any], indices: Indices) -> tuple[FitBins, Sequence[Note]]:
        return _mean_weights(sources[0], sources[1], indices)

    def may_be_divided_counts(self) -> bool:
        return False

    def _pairs(self) -> Array:
        assert self.weights is not None and self.weights.pairs is not None
        return self.weights.pairs

    def scatter(self, prediction: Array) -> BinScatter:
        """A single pair has no variance of its own, and tests nothing."""
        assert self.weights is not None
        (means, errors), pairs, ones = self.observed, self._pairs(), np.ones(len(self))
        own, norm = self.weights.variances[0] / errors**2, 1 - 1 / pairs
        misfit = variance_ratio(own, ones, pairs)
        variance = 2 * own * misfit / np.maximum(norm, 0.1)
        return BinScatter(
            residual=(means - prediction) / errors,
            expected=ones,
            own=own,
            nominal=ones,
            tails=np.zeros(len(self)),
            norm=norm,
            own_pairs=own,
            expected_pairs=ones,
            variance=variance,
            third=4 * variance * misfit,
        )

    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        """Draw a toy with Gaussian weights in each bin. It keeps the data's errors."""
        errors, pairs = self.observed[1], self._pairs()
        freedom = np.maximum(pairs - 1, 1e-9)
        own = errors**2 * np.where(pairs > 1, random.for_weights.chisquare(freedom) / freedom, 1.0)
        observed = (random.for_weights.normal(prediction, errors), errors)
        return dataclasses.replace(self, observed=observed, weights=Weights((own,), pairs=pairs))

    def in_groups(self, sources: Sequence[Any], groups: BinGroups, shown: Indices) -> tuple[FitBins, Array]:
        """Average the bins by their numbers of pairs."""
        with_weights, plain = sources
        pairs = groups.pick(plain.counts)
        squares = pairs if plain.variances is None else groups.pick(plain.variances)
        means = groups.pick(with_weights.counts) / pairs
        spread = np.maximum(groups.pick(with_weights.variances) / squares - means**2, 0)
        errors = np.sqrt(spread / np.maximum(pairs**2 / squares - 1, 1))
        errors[: len(shown)] = self.observed[1][shown]
        return self._averaged(groups, means, errors, pairs)

    def value_title(self) -> str:
        return "mean weight"


def _mean_weights(
    weighted: Histogram, plain: Histogram, indices: Indices
) -> tuple[FitBins, tuple[Note, ...]]:
    """Return the mean weights in those of some bins that hold pairs, and notes for the user."""
    reference = effective_counts(plain, indices, "reference")
    if weighted.variances is None:
        raise InputError(
            "same_pairs needs the sums of squared weights of the data: fill them after Sumw2(), "
            "or pass `variances`"
        )
    sums, squares = weighted.counts.ravel()[indices], weighted.variances.ravel()[indices]

    def refuse(wrong: Mask, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{weighted.describe_bin(indices[wrong.argmax()])} {problem}")

    refuse(~np.isfinite(sums + squares) | (squares < 0), "of the data has no finite content and variance")
    filled = reference.counts > 0
    if not filled.any():
        raise InputError("every bin of the reference in the fit range is empty: there is nothing to fit")
    refuse(~filled & (squares > 0), f"is filled in the data but empty in the reference, {_NOT_THE_SAME}")
    indices, sums, squares = indices[filled], sums[filled], squares[filled]
    totals = plain.counts.ravel()[indices]
    total_squares = totals if plain.variances is None else plain.variances.ravel()[indices]
    pairs, means, mean_squares = totals**2 / total_squares, sums / totals, squares / total_squares
    excess = mean_squares - means**2
    notes = [
        Note("same-pairs", "same pairs: the mean weight in each bin is fitted, with the error of a mean")
    ]
    if np.array_equal(reference.counts, np.rint(reference.counts)):
        pairs = reference.counts[filled]
        rounding = SINGLE_PRECISION * np.sqrt(pairs) * mean_squares
        refuse(
            (excess < -rounding) | ((pairs == 1) & (excess > rounding)),
            f"of the data has a variance that the reference's number of pairs cannot give, {_NOT_THE_SAME}",
        )
    else:
        notes.append(
            Note(
                "weighted-reference",
                "the reference is weighted too: the errors take the two weights of a pair as independent",
            )
        )
    freedom = np.maximum(pairs - 1, 0) * (pairs > 1 + SINGLE_PRECISION)
    own = np.divide(excess * pairs, freedom, out=np.zeros(len(pairs)), where=freedom > 0)
    own[np.abs(excess) < _ROUNDING * mean_squares] = 0
    if not (own > 0).any():
        raise InputError(
            "same_pairs takes the errors from the spread of the weights within bins, and there is none: "
            "rebin if no bin holds two pairs"
        )
    refuse(
        (own == 0) & (freedom >= 10 * _TELLING_PAIRS),
        "has one weight for all its pairs, so its mean has no error: leave it out with `range` or `exclude`",
    )
    errors = np.sqrt(_pair_variances(plain.edges, indices, own, freedom) / pairs)
    weights = Weights((np.where(freedom > 0, np.maximum(own, 0) / pairs, errors**2),), pairs=1 + freedom)
    return MeanWeightBins(weighted, indices, (means, errors), weights=weights), tuple(notes)


def _pair_variances(edges: Edges, indices: Indices, own: Array, freedom: Array) -> Array:
    """Return the variance of one pair's weight, from the neighbours: a bin's own one moves with its mean.

    Towards q = 0 that of 1 + cos(q·Δx) falls as q⁴, too fast for neighbours to follow. So they are believed
    only as far as the bin's own pairs allow.
    """
    variances = pool(edges, indices, own, freedom).values
    telling = np.flatnonzero((freedom >= _TELLING_PAIRS) & (own > 0))
    own, freedom = own[telling], freedom[telling]
    contradicted = np.abs(np.log(variances[telling] / own)) > _TOLERANCE / np.sqrt(freedom)
    precise = freedom > OWN_FROM_COUNTS_PER_BIN * len(indices)
    variances[telling] = np.where(contradicted | precise, own, variances[telling])
    return variances
