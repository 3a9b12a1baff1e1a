"""The tables of the studies, and the sentences that sum them up."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .._support.tables import Table, count_of
from .plan import Plan
from .report_tables import Rounded, quantities_of, typeset
from .results import SliceResult, TrendResult
from .symbols import Symbol
from .systematics import Measurement, Offsets

Result = SliceResult | TrendResult
COMBINED = "combined"
_NONE = "-"
_ROUNDING = 0.01  # of an error; a minimum is no more exact


class Line(NamedTuple):
    """One measured quantity of a slice or a trend."""

    result: Result
    name: str
    symbol: Symbol
    measurement: Measurement

    @property
    def title(self) -> str:
        return f"{self.symbol.plain} in the {self.result.title}"

    def shift(self, estimator: str) -> float:
        """Return how many statistical errors an estimator moves it by."""
        own = self.measurement
        return (own.by_estimator.get(estimator, math.nan) - own.value) / own.error


def lines_of(plan: Plan, slices: Sequence[SliceResult], trends: Sequence[TrendResult]) -> list[Line]:
    """Return the trends' parameters, and then the slices' quantities. One that is shared stands once."""
    symbol, seen = plan.presentation.symbol, set()
    lines = [
        Line(trend, name, symbol(name, trend.name), own)
        for trend in trends
        for name, own in trend.parameters.items()
    ]
    for name in quantities_of(slices):
        for slice_ in (slice_ for slice_ in slices if name in slice_.parameters):
            if (key := (name, slice_.groups.get(name), name in slice_.groups or slice_.name)) not in seen:
                seen.add(key)
                lines.append(Line(slice_, name, symbol(name), slice_.parameters[name]))
    return [line for line in lines if line.measurement.error]


def is_nuisance(line: Line) -> bool:
    return line.name.rpartition(".")[2].partition("_")[0] in ("norm", "baseline")


def _tables(
    lines: Sequence[Line], header: list[str], cells: Callable[[Measurement], list[str]], what: str
) -> list[Table]:
    """Return a table of the trends, and one for each quantity of the slices."""
    groups: dict[str | None, list[Line]] = {}
    for line in lines:
        groups.setdefault(None if isinstance(line.result, TrendResult) else line.name, []).append(line)

    def row(line: Line) -> list[str]:
        rounded, result = Rounded(line.measurement), line.result
        place = (
            [f"{result.name} {result.series}".strip(), line.symbol.heading]
            if isinstance(result, TrendResult)
            else [result.name]
        )
        return [*place, typeset(rounded.value), rounded.statistical, *cells(line.measurement)]

    return [
        Table(
            [*(["slice"] if name else ["trend", "parameter"]), "value", "stat.", *header],
            [*map(row, own)],
            [f"{own[0].symbol.plain if name else 'Trends'}: {what}."],
        )
        for name, own in groups.items()
    ]


def _signed(number: float, digits: int, unit: str = "") -> str:
    return f"{number:+.{digits}f}{unit}".replace("-", "−") if math.isfinite(number) else _NONE


def compare_tables(lines: Sequence[Line], estimators: Sequence[str]) -> list[Table]:
    def cells(own: Measurement) -> Iterator[str]:
        for name in estimators:
            shift = own.by_estimator.get(name, math.nan) - own.value
            # A share of a value that is consistent with zero says nothing.
            share = 100 * shift / abs(own.value) if abs(own.value) > 2 * own.error else math.nan
            yield from (_signed(shift / own.error, 2), _signed(share, 2, "%"))
            yield _signed(own.expected_bias.get(name, math.nan) / own.error, 2)

    header = [cell for name in estimators for cell in (f"{name} (σ)", "(%)", "expected (σ)")]
    return (
        _tables(lines, header, lambda own: [*cells(own)], "the shift under each estimator")
        if estimators
        else []
    )


def largest_shifts(lines: Sequence[Line], estimators: Sequence[str]) -> str:
    """Say in a sentence what each estimator moves most. Norms and baselines count only if they are all."""
    parts = []
    for name in estimators:
        known = [line for line in lines if name in line.measurement.by_estimator]
        known = [line for line in known if not is_nuisance(line)] or known
        largest = (
            max(own, key=lambda line: abs(line.shift(name)))
            for kind in (TrendResult, SliceResult)
            if (own := [line for line in known if isinstance(line.result, kind)])
        )
        moves = " and ".join(f"{line.title} by {_signed(line.shift(name), 1)} σ" for line in largest)
        parts.append(f"{name} moves {moves}" if moves else f"{name} has no valid result")
    return f"The largest shifts: {'; '.join(parts)}." if parts else ""


def closure_tables(lines: Sequence[Line]) -> list[Table]:
    def cells(own: Measurement) -> list[str]:
        if not (found := own.closure):
            return [*[_NONE] * 4, "TOO FEW TOYS"]
        numbers = (
            _signed(found.pull_mean, 2),
            f"{found.pull_width:.2f}",
            f"{found.coverage:.0%}",
            str(found.toys),
        )
        return [*numbers, "OFF: " + ", ".join(found.flags) if found.flags else ""]

    return _tables(lines, ["pull mean", "pull width", "coverage", "toys", ""], cells, "closure in toys")


def closure_verdict(lines: Sequence[Line], toys: int) -> str:
    off = [(line, found) for line in lines if (found := line.measurement.closure) and found.flags]
    if lacking := sum(not line.measurement.closure for line in lines):
        return f"Closure: {lacking} of {len(lines)} results have too few valid toys, and {len(off)} are off."
    if not off:
        return f"Closure: all {count_of(len(lines), 'result')} close within the noise of {toys} toys."
    line, found = max(
        off, key=lambda pair: (not is_nuisance(pair[0]), abs(pair[1].pull_mean) + abs(pair[1].pull_width - 1))
    )
    return (
        f"Closure: {len(off)} of {len(lines)} results are off by more than the noise of {toys} toys, "
        f"most of all {line.title}, with a pull mean of {_signed(found.pull_mean, 2)}, "
        f"a width of {found.pull_width:.2f} and a coverage of {found.coverage:.0%}."
    )


def spread_tables(lines: Sequence[Line], resample: bool) -> list[Table]:
    def cells(own: Measurement) -> list[str]:
        rounded = Rounded(own)

        def ends(offsets: Offsets | None) -> str:
            if (
                offsets and max(offsets[0], -offsets[1]) > _ROUNDING * own.error
            ):  # the nominal value lies outside
                return " to ".join(
                    ("+" * (end > 0) + rounded.number(end)).replace("-", "−") for end in offsets
                )
            return rounded.offsets(offsets) if offsets else _NONE

        parts = [own.spread, own.spread_statistical] if resample else []
        return [*map(ends, [*parts, own.spread_systematic, own.systematic]), str(own.combinations)]

    header = [*(["all", "resampling"] if resample else []), "choices", "one at a time", "used"]
    return _tables(lines, header, cells, "the central 68% of the combinations")


def as_combined(result: Any) -> Any:
    """Return a result whose systematic error is the spread of the combined choices, reaching to its value."""

    def replaced(own: Measurement) -> Measurement:
        lower, upper = own.spread_systematic or (0.0, 0.0)
        budget = {COMBINED: (min(lower, 0.0), max(upper, 0.0))} if own.spread_systematic else {}
        return dataclasses.replace(own, budget=budget, correlated=())

    return dataclasses.replace(
        result, parameters={name: replaced(own) for name, own in result.parameters.items()}
    )


def numeric_table(lines: Sequence[Line], plan: Plan) -> Table:
    """Return all that the studies have found, with every digit."""
    studies = plan.studies
    spreads = ["spread", "spread_systematic", "spread_statistical"] if studies.combinations.count else []
    of_closure = ["pull_mean", "pull_width", "coverage", "toys"] if studies.closure.count else []

    def cells(line: Line) -> dict[str, Any]:
        own, result = line.measurement, line.result
        row = {"kind": result.title.partition(" ")[0], "name": result.name, "series": result.series}
        row |= {"x": getattr(result, "x", ""), "parameter": line.name}
        numbers: dict[str, Any] = {"value": own.value, "error": own.error}
        for name in studies.compare:
            numbers |= {
                f"value:{name}": own.by_estimator.get(name),
                f"expected_bias:{name}": own.expected_bias.get(name),
            }
        numbers |= {name: getattr(own.closure, name, None) for name in of_closure}
        for name in spreads:
            numbers |= zip((f"{name}_low", f"{name}_high"), getattr(own, name) or (None, None), strict=True)
        return row | numbers | ({"combinations": own.combinations} if spreads else {})

    rows = [*map(cells, lines)]
    return Table(
        [*rows[0]] if rows else [],
        [["" if cell is None else str(cell) for cell in row.values()] for row in rows],
    )
