"""How each kind of data scatters around its prediction, and the derivatives of its exact likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from .._support.types import Array
from .kinds import EFFICIENCY, HISTOGRAM, POINTS, RATIO

_TINY = 1e-100


class Distribution(NamedTuple):
    """Each function takes what was observed, and all but the first two then the prediction m.

    exposure: the counts that a unit of m stands for, roughly.
    estimate: an m that suits the bin alone, and is well within its range.
    weight: the Fisher information about m.
    slope, curvature: half of the first and second derivative of the likelihood's term by m.
    lowest, highest: the range of m in which that term is finite.
    """

    exposure: Callable[..., Array | float]
    estimate: Callable[..., Array]
    weight: Callable[..., Array]
    slope: Callable[..., Array]
    curvature: Callable[..., Array]
    lowest: float = _TINY
    highest: float = math.inf

    def own_weight(self, *observed: Array) -> Array:
        """The weight at each bin's own estimate, which needs no model."""
        return self.weight(*observed, self.estimate(*observed))


DISTRIBUTIONS = {
    HISTOGRAM: Distribution(
        exposure=lambda n: 1.0,
        estimate=lambda n: n + 0.1,
        weight=lambda n, m: 1 / m,
        slope=lambda n, m: 1 - n / m,
        curvature=lambda n, m: n / m**2,
    ),
    # Given A + B, A is binomial.
    RATIO: Distribution(
        exposure=lambda a, b: a + b + 1,
        estimate=lambda a, b: (a + 0.1) / (b + 1),
        weight=lambda a, b, m: (a + b) / (m * (1 + m) ** 2),
        slope=lambda a, b, m: (b - a / m) / (1 + m),
        curvature=lambda a, b, m: a / m**2 - (a + b) / (1 + m) ** 2,
    ),
    EFFICIENCY: Distribution(
        exposure=lambda k, f: k + f + 1,
        estimate=lambda k, f: (k + 0.1) / (k + f + 0.2),
        weight=lambda k, f, m: (k + f) / (m * (1 - m)),
        slope=lambda k, f, m: f / (1 - m) - k / m,
        curvature=lambda k, f, m: k / m**2 + f / (1 - m) ** 2,
        highest=1 - 2.0**-53,
    ),
    POINTS: Distribution(
        exposure=lambda y, error: 1 / error,
        estimate=lambda y, error: y,
        weight=lambda y, error, m: error**-2,
        slope=lambda y, error, m: (m - y) / error**2,
        curvature=lambda y, error, m: error**-2,
        lowest=-math.inf,
    ),
}
