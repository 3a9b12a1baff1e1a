"""The tables of an analysis: a summary, and each quantity's systematic budget by source."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from .._support.latex import Typeset, latex_text
from .._support.tables import Table, probability_text, round_to_error, with_error
from .presentation import Presentation
from .results import Across, FitSummary, Fitted, SliceResult, TrendResult
from .steps import LIKELIHOOD, POINTS, Steps
from .systematics import Measurement, Offsets

_NONE = "-"
METHODS = {LIKELIHOOD: "to the slices' likelihoods", POINTS: "by least squares on the points"}


def quantities_of(results: Iterable[Fitted]) -> list[str]:
    """Return the quantities that were measured anywhere, with the baselines and the norms last.

    One that is fixed in every fit is an input, and is left out, even if a variation changes it.
    """
    names = dict.fromkeys(
        name
        for result in results
        for name in result.parameters
        if any(fit.errors.get(name) for fit in result.fits)
    )
    last_words = {name: name.rpartition(".")[2] for name in names}
    return sorted(
        names, key=lambda name: (last_words[name] == "norm", last_words[name].startswith("baseline_"))
    )


def own_quantities(slices: Sequence[SliceResult]) -> list[str]:
    """Return those of the quantities that some slice has for itself."""
    own = {name for slice_ in slices for name in slice_.parameters if name not in slice_.groups}
    return [name for name in quantities_of(slices) if name in own]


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
    return [[slice_.name, typeset(f"{slice_.x:.{digits}g}")] for slice_ in slices]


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
        parts = [typeset(self.value), "(fixed)" if self._measurement.fixed else self.statistical]
        parts += map(self.offsets, _totals(self._measurement) if self._measurement.budget else ())
        return Typeset(" ".join(parts), " ".join(map(latex_text, parts)).replace("$ $", r"\,"))


def _totals(own: Measurement) -> list[Offsets]:
    """Return the systematic error, or its two parts."""
    return [own.systematic_uncorrelated, own.systematic_correlated] if own.correlated else [own.systematic]


def _total_names(results: Iterable[Fitted]) -> list[str]:
    is_split = any(own.correlated for result in results for own in result.parameters.values())
    return ["uncorr.", "corr."] if is_split else ["syst."]


def _maths(number: str) -> str:
    return re.sub(r"e([-+]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", number)


def typeset(number: str) -> Typeset:
    return Typeset(number, f"${_maths(number)}$")


def state_of(result: Fitted) -> str:
    if not result.valid:
        return "FAILED"
    is_incomplete = bool(result.failed_variations or result.fits[0].lacking)
    return ", ".join(["POOR FIT"] * result.fits[0].poor + ["INCOMPLETE"] * is_incomplete)


def goodness(fit: FitSummary) -> list[str]:
    """Return χ²/NDF and the p-value."""
    if fit.chi2 is None or not math.isfinite(fit.chi2):
        return [_NONE, _NONE]
    return [f"{fit.chi2:.1f}/{fit.ndf}", probability_text(fit.p_value)]


def _table(header: list[str], rows: list[list[str]], results: Sequence[Fitted], title: str) -> Table:
    """Return the table, with a last column for bad states if there are any."""
    if not any(map(state_of, results)):
        return Table(header, rows, [title])
    notes = {
        "a variation failed, and the systematic errors lack it": any(
            own.valid and own.failed_variations for own in results
        ),
        "a trend or a second pass failed, and the results lack what needs it": any(
            own.fits[0].lacking for own in results
        ),
    }
    return Table(
        [*header, ""],
        [[*row, state_of(result)] for row, result in zip(rows, results, strict=True)],
        [title],
        [f"INCOMPLETE: {note}." for note, holds in notes.items() if holds],
    )


def _errors_named(results: Sequence[Fitted]) -> str:
    if len(_total_names(results)) > 1:
        return "statistical, uncorrelated and correlated systematic errors"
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
    passes = " χ² is that of the first pass." * any(slice_.fits[0].passes for slice_ in slices)
    return _table(header, rows, slices, f"{title}: values with {_errors_named(slices)}.{passes}")


class _Budget:
    """The columns of a value, its errors and, if it is `whole`, the share of each source in some results."""

    def __init__(self, results: Sequence[Fitted], whole: bool = True) -> None:
        self.totals = _total_names(results) if sources_in(results) else []
        self._sources = sources_in(results) if whole else []
        self.header = ["value", "stat.", *self.totals, *self._sources]

    def cells(self, own: Measurement | None) -> list[str]:
        if own is None:
            return [_NONE] * len(self.header)
        rounded = Rounded(own)
        totals = map(rounded.offsets, _totals(own)) if own.budget else [_NONE] * len(self.totals)
        shares = (
            rounded.offsets(own.budget[name]) if name in own.budget else _NONE for name in self._sources
        )
        return [typeset(rounded.value), rounded.statistical, *totals, *shares]


def budget_table(slices: Sequence[SliceResult], presentation: Presentation, name: str, series: str) -> Table:
    budget, heading = _Budget(slices), presentation.symbol(name).heading
    rows = [
        [*place, *budget.cells(slice_.parameters.get(name))]
        for place, slice_ in zip(_places(slices), slices, strict=True)
    ]
    rest = (f", {series}" if series else "") + (": the systematic error by source." if budget.totals else ".")
    title = Typeset(heading + rest, heading.latex + latex_text(rest))
    return _table(["slice", presentation.symbol("x").heading, *budget.header], rows, slices, title)


def shared_tables(
    slices: Sequence[SliceResult], presentation: Presentation, with_budget: bool = True
) -> Iterator[Table]:
    """Yield the table that lists each shared parameter once, by group, if there are any."""
    budget, measured = _Budget(slices, with_budget), quantities_of(slices)
    groups: dict[str, dict[str, SliceResult]] = {}
    for name in measured:
        for slice_ in (slice_ for slice_ in slices if name in slice_.groups):
            groups.setdefault(slice_.groups[name], {}).setdefault(name, slice_)
    lines = [(group, name, slice_) for group, own in groups.items() for name, slice_ in own.items()]
    rows = [
        [group, presentation.symbol(name).heading, *budget.cells(slice_.parameters[name])]
        for group, name, slice_ in lines
    ]
    if rows:
        header = ["group", "parameter", *budget.header]
        yield _table(header, rows, [slice_ for *_, slice_ in lines], "Shared parameters.")


def across_tables(views: Iterable[Across], steps: Steps, presentation: Presentation) -> Iterator[Table]:
    """Yield the tables of slices across the series. A trend's parameters have theirs already."""
    for view in (view for view in views if not steps.trend_behind(view.quantity)):
        for label, points in by_series(view.points).items():
            yield budget_table(points, presentation.against(view.against), view.quantity, label)


def _about_methods(trends: Sequence[TrendResult], presentation: Presentation) -> Iterator[str]:
    for method, words in METHODS.items():
        own = [trend.series for trend in trends if trend.valid and trend.method == method]
        if own:
            is_all = len(own) == sum(trend.valid for trend in trends)
            yield f"Fitted {words}{'' if is_all else ': ' + ', '.join(own)}."
    for trend in trends:
        if other := trend.other_method:
            numbers = ", ".join(
                f"{presentation.symbol(name, trend.name).plain} = {with_error(value, other.errors[name])}"
                for name, value in other.values.items()
                if other.errors[name]
            )
            words = METHODS[POINTS if trend.method == LIKELIHOOD else LIKELIHOOD]
            yield f"Fitted {words}, {trend.series or 'it'} would have {numbers}."


def trend_table(trends: Sequence[TrendResult], presentation: Presentation, with_budget: bool = True) -> Table:
    """Return the table of one trend, with each of its series."""
    budget = _Budget(trends, with_budget)
    lines = [(trend, name) for trend in trends for name in trend.parameters or [_NONE]]
    rows = [
        [
            trend.series or "all",
            presentation.symbol(name, trend.name).heading,
            *budget.cells(trend.parameters.get(name)),
            *goodness(trend.fits[0]),
        ]
        for trend, name in lines
    ]
    heading, rest = presentation.symbol(trends[0].quantity).heading, f" fitted with {trends[0].model}."
    title = Typeset(f"Trend of {heading}", f"Trend of {heading.latex}")
    if trends[0].against:
        x = presentation.symbol(trends[0].against)
        title = Typeset(f"{title} against {x.plain}", f"{title.latex} against {x.latex}")
    title = Typeset(title + rest, title.latex + latex_text(rest))
    header = ["series", "parameter", *budget.header, "χ²/NDF", "p-value"]
    table = _table(header, rows, [trend for trend, _ in lines], title)
    return dataclasses.replace(table, below=[*_about_methods(trends, presentation), *table.below])


def by_name(trends: Iterable[TrendResult]) -> list[list[TrendResult]]:
    grouped: dict[str, list[TrendResult]] = {}
    for trend in trends:
        grouped.setdefault(trend.name, []).append(trend)
    return list(grouped.values())


def numeric_table(results: Sequence[Fitted], leading: Sequence[str], last: Sequence[str] = ()) -> Table:
    """Return a table with every digit and a row for each parameter. `leading` and `last` add columns."""
    sources = sources_in(results)
    header = [*leading, "valid", "chi2", "ndf", "p_value", "failed_variations", "parameter", "value", "error"]
    header += [f"{part}_{side}" for part in ("minos", "systematic") for side in ("low", "high")]
    header += [f"systematic_{side}:{source}" for source in sources for side in ("low", "high")]
    parts = ["uncorrelated", "correlated"] if len(_total_names(results)) > 1 else []
    header += [f"{part}_{side}" for part in parts for side in ("low", "high")]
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
        ending = [getattr(result, name) for name in last]
        for name, quantity in result.parameters.items():
            pairs = [
                quantity.minos,
                quantity.systematic,
                *map(quantity.budget.get, sources),
                *_totals(quantity)[: len(parts)],
            ]
            rows.append(
                [
                    *common,
                    name,
                    quantity.value,
                    quantity.error,
                    *(v for p in pairs for v in p or (None, None)),
                    *ending,
                ]
            )
        if not result.parameters:
            rows.append(common + [None] * (len(header) - len(common)) + ending)
    return Table([*header, *last], [["" if cell is None else str(cell) for cell in row] for row in rows])
