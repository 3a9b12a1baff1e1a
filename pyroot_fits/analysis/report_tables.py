"""The tables of an analysis: a summary, and each quantity's systematic budget by source."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._support.latex import Typeset, latex_text
from .._support.tables import Table, probability_text, round_to_error
from .presentation import Presentation
from .results import FitSummary, Fitted, SliceResult, TrendResult
from .systematics import Measurement, Offsets

_NONE = "-"


def quantities_of(results: Iterable[Fitted]) -> list[str]:
    """Return the quantities that were measured anywhere, the norm last.

    One that is fixed in every fit is an input, and is left out, even if a variation changes it.
    """
    names = dict.fromkeys(
        name
        for result in results
        for name in result.parameters
        if any(fit.errors.get(name) for fit in result.fits)
    )
    return sorted(names, key=lambda name: name == "norm")


def sources_in(results: Iterable[Fitted]) -> list[str]:
    return list(dict.fromkeys(fit.variation.source for result in results for fit in result.fits[1:]))


def barlow_rule(barlow: Mapping[str, float]) -> str:
    """Say which shifts the systematic errors leave out, if any."""
    by_level: dict[float, list[str]] = {}
    for source, least in barlow.items():
        by_level.setdefault(least, []).append(source)
    rules = [f"below {least:g} σ ({', '.join(sources)})" for least, sources in by_level.items() if least]
    return (
        f"The systematic errors leave out shifts that Barlow's test finds {' or '.join(rules)}."
        if rules
        else ""
    )


def by_series(slices: Iterable[SliceResult]) -> dict[str, list[SliceResult]]:
    series: dict[str, list[SliceResult]] = {}
    for slice_ in slices:
        series.setdefault(slice_.series, []).append(slice_)
    return series


def digits_of_x(slices: Iterable[SliceResult]) -> int:
    """Return how many significant digits tell the slices' places apart, with two to spare."""
    places = {slice_.x for slice_ in slices}
    return 2 + next(
        digits for digits in range(2, 18) if len({f"{x:.{digits}g}" for x in places}) == len(places)
    )


def _places(slices: Sequence[SliceResult]) -> list[list[str]]:
    """Return the first two cells of each slice's row."""
    digits = digits_of_x(slices)
    return [[slice_.name, _typeset(f"{slice_.x:.{digits}g}")] for slice_ in slices]


class Rounded:
    """A measurement's numbers, all rounded to where its statistical error has two digits."""

    def __init__(self, measurement: Measurement) -> None:
        self._measurement = measurement
        self._scale = measurement.error or max(map(abs, measurement.systematic))
        self.value = self.number(measurement.value)

    def number(self, value: float) -> str:
        text = round_to_error(value, self._scale, 2)[0]
        return "0" if "e" in text and abs(value) < self._scale / 200 else text

    def offsets(self, offsets: Offsets) -> Typeset:
        lower, upper = (self.number(abs(offset)) for offset in offsets)
        if lower == upper:
            return Typeset(f"± {upper}", rf"$\pm {_maths(upper)}$")
        return Typeset(f"+{upper} −{lower}", f"${{}}^{{+{_maths(upper)}}}_{{-{_maths(lower)}}}$")

    @property
    def statistical(self) -> str:
        return "fixed" if self._measurement.fixed else self.offsets(self._measurement.statistical)

    def whole(self) -> Typeset:
        """Return the value, its statistical and its systematic error."""
        parts = [_typeset(self.value), "(fixed)" if self._measurement.fixed else self.statistical]
        parts += [self.offsets(self._measurement.systematic)] if self._measurement.budget else []
        return Typeset(" ".join(parts), " ".join(map(latex_text, parts)).replace("$ $", r"\,"))


def _maths(number: str) -> str:
    return re.sub(r"e([-+]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", number)


def _typeset(number: str) -> Typeset:
    return Typeset(number, f"${_maths(number)}$")


def state_of(result: Fitted) -> str:
    if not result.valid:
        return "FAILED"
    return ", ".join(["POOR FIT"] * result.fits[0].poor + ["INCOMPLETE"] * bool(result.failed_variations))


def goodness(fit: FitSummary) -> list[str]:
    """Return χ²/NDF and the p-value."""
    if fit.chi2 is None or not math.isfinite(fit.chi2):
        return [_NONE, _NONE]
    return [f"{fit.chi2:.1f}/{fit.ndf}", probability_text(fit.p_value)]


def _table(header: list[str], rows: list[list[str]], results: Sequence[Fitted], title: str) -> Table:
    """Return the table, with a last column for bad states if there are any."""
    if not any(map(state_of, results)):
        return Table(header, rows, [title])
    notes = ["INCOMPLETE: a variation failed, and the systematic errors lack it."]
    return Table(
        [*header, ""],
        [[*row, state_of(result)] for row, result in zip(rows, results, strict=True)],
        [title],
        notes if any(result.valid and result.failed_variations for result in results) else [],
    )


def _errors_named(results: Sequence[Fitted]) -> str:
    return "statistical and systematic errors" if sources_in(results) else "statistical errors"


def summary_table(
    slices: Sequence[SliceResult], presentation: Presentation, names: Sequence[str], series: str
) -> Table:
    header = ["slice", *(presentation.symbol(name).heading for name in ("x", *names)), "χ²/NDF", "p-value"]
    rows = [
        [
            *place,
            *(
                Rounded(slice_.parameters[name]).whole() if name in slice_.parameters else _NONE
                for name in names
            ),
            *goodness(slice_.fits[0]),
        ]
        for place, slice_ in zip(_places(slices), slices, strict=True)
    ]
    title = ", ".join(filter(None, [presentation.title, series]))
    return _table(header, rows, slices, f"{title}: values with {_errors_named(slices)}.")


def _budget_cells(measurement: Measurement | None, sources: Sequence[str]) -> list[str]:
    if measurement is None:
        return [_NONE] * len(_budget_header(sources))
    rounded = Rounded(measurement)
    total = [rounded.offsets(measurement.systematic) if measurement.budget else _NONE] if sources else []
    shares = [rounded.offsets(measurement.budget[s]) if s in measurement.budget else _NONE for s in sources]
    return [_typeset(rounded.value), rounded.statistical, *total, *shares]


def _budget_header(sources: Sequence[str]) -> list[str]:
    return ["value", "stat.", *(["syst.", *sources] if sources else [])]


def budget_table(slices: Sequence[SliceResult], presentation: Presentation, name: str, series: str) -> Table:
    sources, heading = sources_in(slices), presentation.symbol(name).heading
    rows = [
        [*place, *_budget_cells(slice_.parameters.get(name), sources)]
        for place, slice_ in zip(_places(slices), slices, strict=True)
    ]
    rest = (f", {series}" if series else "") + (": the systematic error by source." if sources else ".")
    title = Typeset(heading + rest, heading.latex + latex_text(rest))
    return _table(["slice", presentation.symbol("x").heading, *_budget_header(sources)], rows, slices, title)


def trend_table(trends: Sequence[TrendResult], presentation: Presentation, with_budget: bool = True) -> Table:
    """Return the table of one trend, with each of its series."""
    sources = sources_in(trends)
    columns = len(_budget_header(sources)) if with_budget else min(len(_budget_header(sources)), 3)
    lines = [(trend, name) for trend in trends for name in trend.parameters or [_NONE]]
    rows = [
        [
            trend.series or "all",
            presentation.symbol(name).heading,
            *_budget_cells(trend.parameters.get(name), sources)[:columns],
            *goodness(trend.fits[0]),
        ]
        for trend, name in lines
    ]
    heading, rest = presentation.symbol(trends[0].quantity).heading, f" fitted with {trends[0].model}."
    title = Typeset(f"Trend of {heading}{rest}", f"Trend of {heading.latex}{latex_text(rest)}")
    header = ["series", "parameter", *_budget_header(sources)[:columns], "χ²/NDF", "p-value"]
    return _table(header, rows, [trend for trend, _ in lines], title)


def by_name(trends: Iterable[TrendResult]) -> list[list[TrendResult]]:
    grouped: dict[str, list[TrendResult]] = {}
    for trend in trends:
        grouped.setdefault(trend.name, []).append(trend)
    return list(grouped.values())


def numeric_table(results: Sequence[Fitted], leading: Sequence[str]) -> Table:
    """Return a table with every digit, and a row for each parameter. `leading` names the first columns."""
    sources = sources_in(results)
    header = [*leading, "valid", "chi2", "ndf", "p_value", "failed_variations", "parameter", "value", "error"]
    header += [f"{part}_{side}" for part in ("minos", "systematic") for side in ("low", "high")]
    header += [f"systematic_{side}:{source}" for source in sources for side in ("low", "high")]
    rows = []
    for result in results:
        fit = result.fits[0]
        common: list[Any] = [getattr(result, name) for name in leading]
        common += [
            str(result.valid).lower(),
            fit.chi2,
            fit.ndf,
            fit.p_value,
            "; ".join(result.failed_variations),
        ]
        for name, quantity in result.parameters.items():
            pairs = [quantity.minos, quantity.systematic, *map(quantity.budget.get, sources)]
            rows.append(
                [
                    *common,
                    name,
                    quantity.value,
                    quantity.error,
                    *(v for p in pairs for v in p or (None, None)),
                ]
            )
        if not result.parameters:
            rows.append(common + [None] * (len(header) - len(common)))
    return Table(header, [["" if cell is None else str(cell) for cell in row] for row in rows])
