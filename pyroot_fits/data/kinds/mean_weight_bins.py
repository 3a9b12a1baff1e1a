"""`MeanWeightBins` is a ratio whose numerator holds the reference's own pairs, with weights."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.types import Array
from .fit_bins import FitBins, Weights
from .point_bins import PointBins
from .scatter import BinScatter, variance_ratio


class MeanWeightBins(PointBins):
    """Each bin is the mean weight of its pairs, with the error of a mean."""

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
