"""What an analysis finds: for each slice and trend, its quantities and its fits."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._support.types import Array
from ..review.p_value import is_poor
from .plan import NOMINAL, Variation
from .steps import POINTS
from .systematics import Measurement, Numbers, Shifts


@dataclass(frozen=True)
class FitSummary:
    """The summary of one fit of a slice or a trend. `file` and `picture` are relative to the output folder.

    A variation has the `significances` of its shifts by Barlow's test, and names those that were `left_out`.
    `passes` has the χ², NDF and p-value of each second pass. `lacking` names later steps that have failed.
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
    passes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    lacking: Sequence[str] = ()

    def changed(self, **changes: Any) -> FitSummary:
        return dataclasses.replace(self, **changes)

    def with_warnings(self, more: Sequence[str]) -> FitSummary:
        return self.changed(warnings=[*self.warnings, *more])

    def with_numbers(self, numbers: Numbers) -> FitSummary:
        values, errors = ({name: pair[part] for name, pair in numbers.items()} for part in (0, 1))
        return self.changed(values=values, errors=errors)

    def with_shifts(self, shifts: Shifts) -> FitSummary:
        return self.changed(significances=shifts.significances, left_out=shifts.left_out)

    @property
    def is_complete(self) -> bool:
        return self.valid and not self.lacking

    @property
    def poor(self) -> bool:
        return self.valid and is_poor(self.p_value)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"variation": str(self.variation), "poor": self.poor}


@dataclass(frozen=True, eq=False)
class Band:
    """A fitted curve's `value` at each `x`, with rows of the lower and upper offsets of its central 68%.

    Those are over the combinations, as for a quantity. A slice has the same for its `data`.
    """

    x: Array
    value: Array
    spread: Array
    spread_systematic: Array
    spread_statistical: Array
    data: Array | None = None
    data_systematic: Array | None = None

    def to_dict(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(self).items() if array is not None}


@dataclass(frozen=True)
class Fitted:
    """A nominal fit's `parameters`, none if it failed, and its `fits`: that one, then its variations."""

    name: str
    series: str
    parameters: Mapping[str, Measurement]
    fits: Sequence[FitSummary]
    band: Band | None = field(default=None, kw_only=True)

    @property
    def valid(self) -> bool:
        return self.fits[0].valid

    @property
    def failed_variations(self) -> list[str]:
        """Return the variations that the systematic errors lack."""
        return [str(fit.variation) for fit in self.fits if fit.variation != NOMINAL and not fit.is_complete]

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "series": self.series or None,
            "valid": self.valid,
            "parameters": {name: quantity.to_dict() for name, quantity in self.parameters.items()},
            **{key: getattr(self.fits[0], key) for key in ("chi2", "ndf", "p_value", "warnings")},
            "failed_variations": self.failed_variations,
            "fits": [fit.to_dict() for fit in self.fits],
        } | ({"band": self.band.to_dict()} if self.band else {})


@dataclass(frozen=True)
class SliceResult(Fitted):
    """A slice. `groups` names, for each parameter that it shares with others, the group that does so."""

    x: float
    x_range: tuple[float, float] | None
    groups: Mapping[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"slice {self.name}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "x": self.x,
            "x_range": self.x_range and list(self.x_range),
            "groups": dict(self.groups),
        } | super().to_dict()


@dataclass(frozen=True)
class TrendResult(Fitted):
    """A trend by one `method`. If it is valid, `curve` holds x, the values and their statistical errors.

    The fit by the `other_method` is there if it differs. One across the series says what it runs `against`.
    """

    quantity: str
    model: str
    slices: Sequence[str]
    curve: tuple[Array, Array, Array] | None
    method: str = POINTS
    other_method: FitSummary | None = None
    against: str = ""

    @property
    def title(self) -> str:
        return f"trend {self.name}" + (f" ({self.series})" if self.series else "")

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "quantity": self.quantity,
            "model": self.model,
            "slices": list(self.slices),
            "method": self.method,
            "other_method": self.other_method and self.other_method.to_dict(),
            "against": self.against or None,
        }


@dataclass(frozen=True)
class Across:
    """A `quantity` across the series, `against` their x. Its `points` are slices, or the series' trends."""

    name: str
    quantity: str
    against: str
    at: Sequence[float]
    points: Sequence[SliceResult]
    trends: Sequence[TrendResult]

    def to_dict(self) -> dict[str, Any]:
        points = [
            {"name": point.name, "series": point.series or None, "x": point.x} | own.to_dict()
            for point in self.points
            for own in point.parameters.values()
        ]
        return {"name": self.name, "quantity": self.quantity, "against": self.against, "points": points}


@dataclass(frozen=True)
class ContourResult:
    """The `outlines` of two `parameters` at 1 σ and 2 σ, if they close, in one slice or `group`."""

    name: str
    group: str
    parameters: tuple[str, str]
    best: tuple[float, float]
    outlines: Mapping[int, Array]
    warnings: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"outlines": {str(sigmas): own.tolist() for sigmas, own in self.outlines.items()}}
