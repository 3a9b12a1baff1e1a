"""The data as start values see them: counts against exposure, coarsely binned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..data.sample import Sample


@dataclass(frozen=True)
class Trend:
    """In each bin, the model's value is about `counts / exposure`."""

    sample: Sample
    exposure: Array

    @classmethod
    def of(cls, sample: Sample, density: bool) -> Trend:
        exposure = sample.scale * (sample.counts[1] if sample.is_ratio else np.ones(len(sample)))
        return cls(sample, exposure * np.prod(sample.widths(), axis=0) if density else exposure)

    def level(self) -> float:
        """The best constant: the mean count, or ΣA/ΣB."""
        return self.sample.total(self.sample.counts[0]) / self.sample.total(self.exposure)

    def along(self, position: Array, groups: int) -> tuple[Array, Array, Array]:
        """Position, counts and exposure, with neighbours in `position` merged into at most `groups`."""
        counts, exposure = self.sample.counts[0], self.exposure
        if len(position) > groups and np.ptp(position) > 0:
            group = ((position - position.min()) * ((groups - 0.5) / np.ptp(position))).astype(np.intp)
            members = np.maximum(np.bincount(group), 1)
            position, counts, exposure = (np.bincount(group, each) for each in (position, counts, exposure))
            position = position / members
        seen = exposure > 0
        return position[seen], counts[seen], exposure[seen]
