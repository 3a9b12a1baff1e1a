"""Start values from the data, for any model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from ..base import Model, Values
from ..trend import Trend

__all__ = ["start_candidates"]


def start_candidates(
    model: Model, trend: Trend, known: Values, limits: Mapping[str, tuple[float, float]]
) -> Iterator[dict[str, float]]:
    """Complete start values within the limits, the best first. There is at least one."""
    guessed = {} if set(model.parameters) <= set(known) else model.guess(trend, known)
    values = {}
    for name in model.parameters:
        low, high = limits.get(name, (-math.inf, math.inf))
        value = known.get(name, guessed.get(name, 1.0))
        values[name] = min(max(float(value) if math.isfinite(value) else 1.0, low), high)
    yield values
