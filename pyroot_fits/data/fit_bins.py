"""The bins, or points, that enter a fit's sum, as flat arrays."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.aliases import Array, Indices
from ..estimators.kinds import POINTS, RATIO
from .histogram import Histogram
from .points import Points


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

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def is_ratio(self) -> bool:
        return self.kind == RATIO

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
            scale=self.scale[which] if isinstance(self.scale, np.ndarray) else self.scale,
            multiplicity=None if self.multiplicity is None else self.multiplicity[which],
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
        if self.kind == POINTS or self.multiplicity is not None or isinstance(self.scale, np.ndarray):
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
