"""The data as start values see them: counts against exposure, coarsely binned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.aliases import Array
from ..data.fit_bins import FitBins


@dataclass(frozen=True)
class Trend:
    """In each bin, the model's value is about `counts / exposure`."""

    fit_bins: FitBins
    exposure: Array

    @classmethod
    def of(cls, fit_bins: FitBins, density: bool) -> Trend:
        exposure = fit_bins.scale * (fit_bins.observed[1] if fit_bins.is_ratio else np.ones(len(fit_bins)))
        return cls(fit_bins, exposure * np.prod(fit_bins.widths(), axis=0) if density else exposure)

    def level(self) -> float:
        """The best constant: the mean count, or ΣA/ΣB."""
        return self.fit_bins.total(self.fit_bins.observed[0]) / self.fit_bins.total(self.exposure)

    def along(self, position: Array, groups: int) -> tuple[Array, Array, Array]:
        """Position, counts and exposure, with neighbours in `position` merged into at most `groups`."""
        counts, exposure = self.fit_bins.observed[0], self.exposure
        if len(position) > groups and np.ptp(position) > 0:
            group = ((position - position.min()) * ((groups - 0.5) / np.ptp(position))).astype(np.intp)
            members = np.maximum(np.bincount(group), 1)
            position, counts, exposure = (np.bincount(group, each) for each in (position, counts, exposure))
            position = position / members
        seen = exposure > 0
        return position[seen], counts[seen], exposure[seen]
