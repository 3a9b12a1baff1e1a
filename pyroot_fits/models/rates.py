"""The data as start values see them: counts against exposure, whatever their kind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.types import Array
from ..data.fit_bins import FitBins
from ..estimators.kinds import EFFICIENCY, POINTS, RATIO


@dataclass(frozen=True)
class Rates:
    """In each bin, the model's value is about `counts / exposure`, and stays so when bins are summed.

    The exposure is a ratio's B and an efficiency's total. For points it is 1 / error², and `counts` is
    the value times that, so that a sum gives the weighted mean.
    """

    fit_bins: FitBins
    counts: Array
    exposure: Array

    @classmethod
    def of(cls, fit_bins: FitBins, density: bool) -> Rates:
        first, last = fit_bins.observed[0], fit_bins.observed[-1]
        factor = fit_bins.scale * (np.prod(fit_bins.widths(), axis=0) if density else np.ones(len(fit_bins)))
        if fit_bins.kind == POINTS:
            return cls(fit_bins, first * factor / last**2, (factor / last) ** 2)
        if fit_bins.kind == EFFICIENCY:
            return cls(fit_bins, first, factor * (first + last))
        return cls(fit_bins, first, factor * last if fit_bins.kind == RATIO else factor)

    def level(self) -> float:
        """The best constant: the mean count, ΣA/ΣB, the mean efficiency or the weighted mean."""
        exposure = self.fit_bins.total(self.exposure)
        return self.fit_bins.total(self.counts) / exposure if exposure else 1.0

    def along(self, position: Array, groups: int) -> tuple[Array, Array, Array]:
        """Position, counts and exposure, with neighbours in `position` merged into at most `groups`."""
        counts, exposure = self.counts, self.exposure
        if len(position) > groups and np.ptp(position) > 0:
            group = ((position - position.min()) * ((groups - 0.5) / np.ptp(position))).astype(np.intp)
            members = np.maximum(np.bincount(group), 1)
            position, counts, exposure = (np.bincount(group, each) for each in (position, counts, exposure))
            position = position / members
        seen = exposure > 0
        return position[seen], counts[seen], exposure[seen]
