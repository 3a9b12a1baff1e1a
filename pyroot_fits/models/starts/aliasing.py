"""A frequency is told from its aliases here, which agree with it at every bin's centre and so have its χ²."""

from __future__ import annotations

import numpy as np

from ..._support.types import Array
from ..model import Model
from .coarse_data import CoarseData
from .trials import Trials


class AliasCheck:
    """This looks at a model of one coordinate between the places of the coarse data."""

    def __init__(self, model: Model, coarse: CoarseData, bounds: Array) -> None:
        x, *others = coarse.coordinates
        self._steps = np.diff(x)
        # At any one fraction of the way to the next place, some aliases would agree there too.
        self._fractions = 0.2 + 0.6 * (0.618034 * np.arange(len(x) - 1) % 1)
        interleaved = np.insert(x, np.arange(1, len(x)), x[:-1] + self._fractions * self._steps)
        self._trials = Trials(model, (interleaved,), bounds) if model.is_smooth and not others else None

    def is_resolved(self, values: Array) -> bool:
        """Tell whether the curve swings no further between most places than its bend at them explains."""
        if self._trials is None:
            return True
        curve = self._trials(values)
        rises = np.diff(curve[::2])
        swings = np.abs(curve[1::2] - curve[:-1:2] - self._fractions * rises)[1:-1]
        bends = np.abs(np.diff(rises / self._steps))
        explained = 0.35 * np.maximum(bends[1:], bends[:-1]) * self._steps[1:-1] + 1e-6 * np.abs(curve).max()
        return bool((swings > explained).sum() <= len(rises) / 4)
