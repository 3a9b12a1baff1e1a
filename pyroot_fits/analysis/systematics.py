"""From a quantity's shifts under the variations to its systematic error."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array, Mask

_NOTABLE = 0.3  # of the largest alternative
Offsets = tuple[float, float]  # the lower, negative, and the upper
Numbers = Mapping[str, tuple[float, float]]  # values with their statistical errors


def budget_of(shifts: Iterable[tuple[str, float]]) -> dict[str, Offsets]:
    """Return for each source the RMS of its downward shifts, and that of its upward ones. Zero is neither.

    >>> budget_of([("range", 3.0), ("range", -1.0), ("range", -7.0), ("cuts", 2.0), ("cuts", 0.0)])
    {'range': (-5.0, 3.0), 'cuts': (0.0, 2.0)}
    """
    by_source: dict[str, list[float]] = {}
    for source, shift in shifts:
        by_source.setdefault(source, []).append(shift)
    return {
        source: (0.0 - _rms([s for s in own if s < 0]), _rms([s for s in own if s > 0]))
        for source, own in by_source.items()
    }


def barlow_significance(shift: float, error: float, nominal_error: float) -> float:
    """Return a shift over the statistical scatter √|σ² − σ₀²| between two fits of nested data or models.

    Between equal errors there is no scatter, so that any shift is significant.

    >>> barlow_significance(-6.0, 5.0, 4.0), barlow_significance(0.1, 0.0, 0.0)
    (-2.0, inf)
    """
    if scatter := math.sqrt(abs(error**2 - nominal_error**2)):
        return shift / scatter
    return math.copysign(math.inf, shift) if shift else 0.0


class Shifts(NamedTuple):
    """The shifts under one variation, by quantity. The insignificant ones are `left_out`."""

    source: str
    sizes: Mapping[str, float]
    significances: Mapping[str, float]
    left_out: Sequence[str]

    @classmethod
    def between(cls, source: str, varied: Numbers, nominal: Numbers, least: float) -> Shifts:
        sizes = {name: varied[name][0] - nominal[name][0] for name in nominal if name in varied}
        # A number without errors that is the same by construction differs only by rounding.
        sizes |= {
            name: 0.0
            for name in sizes
            if not nominal[name][1] and abs(sizes[name]) < 1e-9 * abs(nominal[name][0])
        }
        found = {
            name: barlow_significance(size, varied[name][1], nominal[name][1]) for name, size in sizes.items()
        }
        return cls(
            source,
            sizes,
            found,
            [name for name, significance in found.items() if 0 < abs(significance) < least],
        )


def budget_in(shifts: Iterable[Shifts], name: str) -> dict[str, Offsets]:
    """Return the budget of one quantity. A shift that is left out counts as none."""
    return budget_of(
        (shift.source, 0.0 if name in shift.left_out else shift.sizes[name])
        for shift in shifts
        if name in shift.sizes
    )


def are_falling(shifts: Array) -> Mask:
    """Tell which results one source lowers, from their shifts in σ, with a row for each alternative.

    The direction is the pattern that the rows have in common, as the first notable alternative has it.

    >>> are_falling(np.array([[0.0, 0.1], [-6.0, 6.0], [5.0, -4.0]])).tolist()
    [True, False]
    """
    weights = np.linalg.svd(shifts, full_matrices=False)[0][:, 0]
    first = weights[np.abs(weights) > _NOTABLE * np.abs(weights).max()][0]
    return first * weights @ shifts < 0


def _in_quadrature(every: Iterable[Offsets]) -> Offsets:
    lower, upper = (math.hypot(*side) for side in zip((0.0, 0.0), *every, strict=True))
    return 0.0 - lower, upper


def _rms(shifts: list[float]) -> float:
    return math.hypot(*shifts) / math.sqrt(len(shifts) or 1)


class Closure(NamedTuple):
    """How a quantity fares in so many valid `toys`. `flags` names the numbers that are off."""

    pull_mean: float
    pull_width: float
    coverage: float
    toys: int
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Measurement:
    """A value with its statistical `error`, and the `budget` of its systematic error by source.

    The later fields are those of the studies. A spread has the ends of a central 68%, as offsets.
    """

    value: float
    error: float
    budget: Mapping[str, Offsets]
    minos: Offsets | None = None
    fixed: bool = False
    correlated: Sequence[str] = ()  # the sources that move all slices together
    falling: Sequence[str] = ()  # those of them that lower it; see `are_falling`
    by_estimator: Mapping[str, float] = field(default_factory=dict)
    expected_bias: Mapping[str, float] = field(default_factory=dict)
    closure: Closure | None = None
    spread: Offsets | None = None
    spread_systematic: Offsets | None = None
    spread_statistical: Offsets | None = None
    combinations: int = 0  # how many have given it a value

    @property
    def systematic(self) -> Offsets:
        """Return the lower (negative) and the upper offset, with the sources added in quadrature."""
        return _in_quadrature(self.budget.values())

    @property
    def systematic_correlated(self) -> Offsets:
        return _in_quadrature(own for source, own in self.budget.items() if source in self.correlated)

    @property
    def systematic_uncorrelated(self) -> Offsets:
        return _in_quadrature(own for source, own in self.budget.items() if source not in self.correlated)

    @property
    def statistical(self) -> Offsets:
        """Return the interval to quote: that of MINOS, where it has both ends."""
        return self.minos if self.minos and math.isfinite(sum(self.minos)) else (0.0 - self.error, self.error)

    def to_dict(self) -> dict[str, Any]:
        parts = ["systematic_correlated", "systematic_uncorrelated"] if self.correlated else []
        parts += ["spread", "spread_systematic", "spread_statistical"] if self.combinations else []
        of_studies = {name: getattr(self, name) and list(getattr(self, name)) for name in parts} | {
            "combinations": self.combinations,
            "by_estimator": dict(self.by_estimator),
            "expected_bias": dict(self.expected_bias),
            "closure": self.closure and self.closure._asdict() | {"flags": list(self.closure.flags)},
        }
        return {
            "value": self.value,
            "error": self.error,
            "systematic": list(self.systematic),
            "budget": {source: list(offsets) for source, offsets in self.budget.items()},
            "minos": self.minos and list(self.minos),
            "fixed": self.fixed,
        } | {name: found for name, found in of_studies.items() if found}
