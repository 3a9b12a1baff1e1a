"""What an analysis finds: for each slice and trend, its quantities and its fits."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._support.types import Array
from ..review.p_value import is_poor
from .plan import NOMINAL, Variation
from .systematics import Measurement, Shifts


@dataclass(frozen=True)
class FitSummary:
    """The summary of one fit of a slice or a trend. `file` and `picture` are relative to the output folder.

    A variation has the `significances` of its shifts by Barlow's test, and names those that were `left_out`.
    """

    variation: Variation
    valid: bool
    warnings: Sequence[str]
    changes: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    chi2: float | None = None
    ndf: int | None = None
    p_value: float | None = None
    share: tuple[float, int] | None = None  # in a simultaneous fit, the slice's own χ² and bins
    file: str | None = None
    picture: str | None = None
    errors: Mapping[str, float] = field(default_factory=dict)
    significances: Mapping[str, float] = field(default_factory=dict)
    left_out: Sequence[str] = ()

    def with_shifts(self, shifts: Shifts) -> FitSummary:
        return dataclasses.replace(self, significances=shifts.significances, left_out=shifts.left_out)

    @property
    def poor(self) -> bool:
        return self.valid and is_poor(self.p_value)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"variation": str(self.variation), "poor": self.poor}


@dataclass(frozen=True)
class Fitted:
    """A nominal fit's `parameters`, none if it failed, and its `fits`: that one, then its variations."""

    name: str
    series: str
    parameters: Mapping[str, Measurement]
    fits: Sequence[FitSummary]

    @property
    def valid(self) -> bool:
        return self.fits[0].valid

    @property
    def failed_variations(self) -> list[str]:
        """Return the variations that the systematic errors lack."""
        return [str(fit.variation) for fit in self.fits if fit.variation != NOMINAL and not fit.valid]

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "series": self.series or None,
            "valid": self.valid,
            "parameters": {name: quantity.to_dict() for name, quantity in self.parameters.items()},
            **{key: getattr(self.fits[0], key) for key in ("chi2", "ndf", "p_value", "warnings")},
            "failed_variations": self.failed_variations,
            "fits": [fit.to_dict() for fit in self.fits],
        }


@dataclass(frozen=True)
class SliceResult(Fitted):
    x: float
    x_range: tuple[float, float] | None

    @property
    def title(self) -> str:
        return f"slice {self.name}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "x": self.x,
            "x_range": self.x_range and list(self.x_range),
        } | super().to_dict()


@dataclass(frozen=True)
class TrendResult(Fitted):
    """A fitted trend. If it is valid, `curve` holds x, the values and their statistical errors."""

    quantity: str
    model: str
    slices: Sequence[str]
    curve: tuple[Array, Array, Array] | None

    @property
    def title(self) -> str:
        return f"trend {self.name}" + (f" ({self.series})" if self.series else "")

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "quantity": self.quantity,
            "model": self.model,
            "slices": list(self.slices),
        }
