"""The bins, or points, that enter a fit's sum, as flat arrays."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Array, Indices
from ..estimators.kinds import POINTS
from .histogram import Histogram
from .points import Points


@dataclass(frozen=True)
class Weights:
    """What is known of the weights behind each array of effective counts, beside their sums.

    Mean weights of the same pairs have only their own `variances`, and the numbers of `pairs`.
    """

    variances: tuple[Array, ...]
    units: tuple[Array | float, ...] = ()
    spreads: tuple[float, ...] = ()  # see `EffectiveCounts`; zero for counts that are exactly Poisson
    pairs: Array | None = None

    def take(self, which: Any) -> Weights:
        return Weights(
            tuple(each[which] for each in self.variances),
            tuple(_part_of(each, which) for each in self.units),
            self.spreads,
            _part_of(self.pairs, which),
        )


def _part_of(values: Any, which: Any) -> Any:
    """Of an array; anything else holds for all bins."""
    return values[which] if isinstance(values, np.ndarray) else values


@dataclass(frozen=True)
class FitBins:
    """Some bins of a histogram, or some of a set of points, with what was observed in each.

    `observed` holds the arguments of an estimator's term: (counts,) for a histogram, (A, B) for a ratio,
    (passed, failed) for an efficiency and (values, errors) for points. Weighted counts are effective ones,
    and `scale` turns a model's value into their expectation. An entry may stand for `multiplicity` bins.
    """

    kind: str
    places: Histogram | Points  # it gives the coordinates; toys have other contents than it has
    indices: Indices  # into its flattened contents
    observed: tuple[Array, ...]
    scale: Array | float = 1.0
    multiplicity: Array | None = None
    weights: Weights | None = None  # if they differ within bins

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def number_of_bins(self) -> int:
        return len(self) if self.multiplicity is None else round(self.multiplicity.sum())

    def total(self, per_bin: Array) -> float:
        return float(np.add.reduce(per_bin if self.multiplicity is None else per_bin * self.multiplicity))

    def take(self, which: Any) -> FitBins:
        return dataclasses.replace(
            self,
            indices=self.indices[which],
            observed=tuple(column[which] for column in self.observed),
            scale=_part_of(self.scale, which),
            multiplicity=_part_of(self.multiplicity, which),
            weights=self.weights and self.weights.take(which),
        )

    def centres(self) -> tuple[Array, ...]:
        return self.places.centres_of(self.indices)

    def widths(self) -> tuple[Array, ...]:
        return self.places.widths_of(self.indices)

    def thinned(self, size: int) -> FitBins:
        """About `size` evenly spread bins, which stand for all."""
        stride = len(self) // size
        if stride < 2:
            return self
        # A stride that shares a factor with an axis would see only some of its rows.
        while math.gcd(stride, math.prod(self.places.shape[1:])) > 1:
            stride += 1
        thin = self.take(np.arange(stride // 2, len(self), stride))
        own = np.ones(len(thin)) if thin.multiplicity is None else thin.multiplicity
        return dataclasses.replace(thin, multiplicity=own * len(self) / len(thin))

    def grouped(self) -> FitBins:
        """One entry for all bins with equal counts. It is valid only for a model that is the same in all."""
        is_alike = self.multiplicity is None and not self.weights and not isinstance(self.scale, np.ndarray)
        if self.kind == POINTS or not is_alike:
            return self
        sizes = [int(counts.max()) + 1 for counts in self.observed]
        if math.prod(sizes) > 16 * len(self):
            return self
        whole = [counts.astype(np.intp) for counts in self.observed]
        if not all(map(np.array_equal, whole, self.observed)):
            return self
        frequency = np.bincount(np.ravel_multi_index(whole, sizes))
        present = np.flatnonzero(frequency)
        return dataclasses.replace(
            self,
            indices=self.indices[: len(present)],
            observed=tuple(index.astype(float) for index in np.unravel_index(present, sizes)),
            multiplicity=frequency[present] * 1.0,
        )
