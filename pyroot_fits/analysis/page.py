"""The report: one HTML page with the warnings, trends, tables and fits, which needs no other file."""

from __future__ import annotations

import base64
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .._support.latex import Typeset
from .._support.root import root_version
from .._support.tables import Table, count_of, probability_text
from .._version import __version__
from . import report_tables
from .analysis import Analysis
from .plan import NOMINAL
from .repetition import USUAL
from .results import FitSummary, Fitted, SliceResult, TrendResult
from .settings import describe

_SIGNIFICANT = 2.0
PICTURE_BYTES = 20_000_000  # more would make the page slow to open, and too large to send


class ShownFigure(NamedTuple):
    name: str
    section: str
    source: str
    places: Mapping[str, tuple[float, float]]


class _Placed(NamedTuple):
    """A fit, and where it is on the page."""

    title: str
    anchor: str
    fit: FitSummary

    @property
    def needs_attention(self) -> bool:
        return (
            self.fit.poor
            or not self.fit.is_complete
            or (self.fit.variation == NOMINAL and bool(self.fit.warnings))
        )

    def urgency(self) -> tuple[bool, bool, bool]:
        return self.fit.valid, not self.fit.poor, self.fit.variation != NOMINAL


def data_address(picture: Path) -> str:
    kind = "svg+xml" if picture.suffix == ".svg" else "png"
    return f"data:image/{kind};base64," + base64.b64encode(picture.read_bytes()).decode("ascii")


def page(analysis: Analysis, figures: Sequence[ShownFigure], folder: Path) -> str:
    import jinja2

    plan, slices = analysis.plan, analysis.slices
    presentation, series = plan.presentation, report_tables.by_series(slices)
    sections: dict[str, SliceResult | TrendResult] = {
        f"slice{n}": slice_ for n, slice_ in enumerate(slices, 1)
    }
    anchors = {slice_.name: anchor for anchor, slice_ in sections.items()}
    sections |= {f"trend{number}": trend for number, trend in enumerate(analysis.trends, 1)}
    anchors = {result.title: anchor for anchor, result in sections.items()} | anchors
    fits = [
        _Placed(result.title, f"{anchor}-{number}", fit)
        for anchor, result in sections.items()
        for number, fit in enumerate(result.fits)
    ]
    fits.sort(key=_Placed.urgency)
    names = report_tables.own_quantities(slices)

    def trend_tables(across: bool) -> list[Table]:
        trends = (trend for trend in analysis.trends if bool(trend.against) == across)
        return [
            report_tables.trend_table(namesakes, presentation) for namesakes in report_tables.by_name(trends)
        ]

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        title=presentation.title,
        overview=f"{count_of(len(slices), 'slice')}, {count_of(len(plan.variations) - 1, 'variation')}.",
        notes=plan.warnings,
        troubles=[fit for fit in fits if fit.needs_attention],
        barlow=report_tables.barlow_rule(plan.barlow),
        has_variations=len(plan.variations) > 1,
        flagged={slice_.name for slice_ in slices if report_tables.state_of(slice_)},
        figures=figures,
        verdicts=analysis.verdicts,
        studies=plan.studies,
        study_tables=analysis.study_tables(),
        usual=USUAL,
        trend_tables=trend_tables(False),
        across_tables=[
            *trend_tables(True),
            *report_tables.across_tables(analysis.across, plan.steps, presentation),
        ],
        summary_tables=[
            *report_tables.shared_tables(slices, presentation),
            *(report_tables.summary_table(own, presentation, names, label) for label, own in series.items()),
        ],
        budget_tables={
            name: [
                report_tables.budget_table(own, presentation, name, label) for label, own in series.items()
            ]
            for name in (names if report_tables.sources_in(slices) else ())
        },
        sections=sections,
        anchors=anchors,
        embedded=_embedded([fit.fit for fit in fits], folder),
        settings=plan.text or "\n".join(f"{key} = {describe(value)}" for key, value in plan.given.items()),
        versions=f"pyroot-fits {__version__}, ROOT {root_version()}",
        symbol=presentation.symbol,
        state_of=report_tables.state_of,
        goodness=report_tables.goodness,
        probability=probability_text,
        shifts=_shifts,
        columns=_columns,
        share_places=not presentation.spread and len({slice_.x for slice_ in slices}) < len(slices),
        pieces=_pieces,
    )


def _embedded(fits: Sequence[FitSummary], folder: Path) -> dict[str, str]:
    """Return as many pictures as there is room for.

    Those of nominal fits come first, then in the given order.
    """
    embedded, room = {}, PICTURE_BYTES
    for fit in sorted(fits, key=lambda fit: fit.variation != NOMINAL):
        if fit.picture:
            address = data_address(folder / fit.picture)
            if (room := room - len(address)) < 0:
                break
            embedded[fit.picture] = address
    return embedded


def _pieces(cell: str) -> list[tuple[str, ...]]:
    """Return a cell as pieces of text, each with an upper and a lower offset to stack after it, or none."""
    parts = re.split(r"(\+\S+) (−\S+)", cell) if isinstance(cell, Typeset) else [cell]
    return [tuple(parts[first : first + 3]) for first in range(0, len(parts), 3)]


def _columns(result: Fitted) -> list[str]:
    """Return the quantities of a table of fits: all but those that have one fixed value throughout."""
    return [
        name for name, quantity in result.parameters.items() if not quantity.fixed or any(quantity.systematic)
    ]


def _shifts(result: Fitted, fit: FitSummary) -> list[tuple[str, str, str]]:
    """Return for each quantity its value, the size and significance of its shift, and the cell's class."""
    cells = []
    for name in _columns(result):
        nominal = result.parameters[name]
        rounded = report_tables.Rounded(nominal)
        if fit.variation == NOMINAL:
            cells.append((f"{rounded.value} {rounded.statistical}", "", ""))
        elif not fit.valid or name not in fit.values:
            cells.append(("-", "", ""))
        else:
            pull = f" ({(fit.values[name] - nominal.value) / nominal.error:+.1f}σ)" if nominal.error else ""
            barlow = abs(fit.significances.get(name, 0)) if nominal.error else 0
            shown = f"Barlow {barlow:.1f}" if barlow < 100 else "Barlow > 100"
            kind = "left-out" if name in fit.left_out else "significant" * (barlow >= _SIGNIFICANT)
            remark = shown + ", left out" * (name in fit.left_out) if barlow else ""
            cells.append((rounded.number(fit.values[name]) + pull, remark, kind))
    return cells
