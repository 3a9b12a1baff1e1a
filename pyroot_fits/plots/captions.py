"""The words and numbers of a fit's picture, as rows of text."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from .._support.tables import count_of
from ..api.result import ChannelResult, FitResult
from ..review.p_value import is_poor
from . import elements as draw
from .fit_panel import BOXES, FIT, SPREAD, TERMS, FitPanel
from .text import Text, literal, measurement, number, symbol_of
from .text_blocks import TextRow

_MOST_PARAMETERS = 20


def legend_rows(panels: Sequence[FitPanel]) -> list[TextRow]:
    """Return the legend. For the panels of one channel, the terms have their yields."""
    has_band = any(panel.curves.error.any() for panel in panels) and not panels[0].systematics
    rows = [TextRow(Text("data"), key=panels[0].data_key)]
    if any(panel.has_left_out for panel in panels):
        rows.append(TextRow(Text("not fitted"), key=panels[0].left_out_key))
    rows.append(
        TextRow(Text("fit #pm 1 #sigma"), key=FIT)
        if has_band
        else TextRow(Text("fit"), key=FIT._replace(band=""))
    )
    if found := panels[0].systematics:
        rows.append(TextRow(Text("68% of combinations"), key=SPREAD))
        rows += [TextRow(Text("data, systematic"), key=BOXES)] * bool(found.has_box.any())
    if len({panel.channel.name for panel in panels}) == 1:
        rows += term_rows(panels[0])
    return rows


def term_rows(panel: FitPanel) -> list[TextRow]:
    """Return a row for each term. One that never enters the frame is listed only for its yield."""
    yields = panel.channel.yields if panel.curves.terms and panel.channel.whole.valid else {}
    rows = []
    for (label, heights), key in zip(panel.curves.terms.items(), TERMS, strict=False):
        unit = panel.channel.yield_unit.partition(",")[0] if label in yields else ""
        counts = f"{measurement(yields[label][0], yields[label][1:])} {unit}" if unit else ""
        if counts or panel.y.holds(heights).any():
            rows.append(TextRow(literal(label, 24), counts, key))
    return rows


def parameter_rows(channel: ChannelResult, only: Collection[str]) -> list[TextRow]:
    """Return those of a channel's parameters that have these names in the fit."""
    names = {channel.prepared.name_in_fit(name): name for name in channel.values}
    chosen = {full: name for full, name in names.items() if full in only}
    rows = _parameter_rows(channel, channel, chosen)
    quantities = channel.quantities if channel.whole.valid and len(chosen) == len(names) else {}
    found = ((name, measurement(value, [error])) for name, (value, error) in quantities.items() if error)
    return rows + [TextRow(literal(name), f"= {text} fm") for name, text in found]


def shared_rows(result: FitResult, group: str, names: Sequence[str]) -> list[TextRow]:
    rows = _parameter_rows(result, next(iter(result.channels.values())), {name: name for name in names})
    return [TextRow(literal(f"{group}:", 40)), *rows] if group else rows


def _parameter_rows(
    numbers: FitResult | ChannelResult, any_channel: ChannelResult, names: Mapping[str, str]
) -> list[TextRow]:
    """Return the rows of parameters. `names` leads from the names in the fit to those in `numbers`."""
    problem, at_limit, rows = any_channel.whole.problem, any_channel.whole.at_limit, []
    for full, name in list(names.items())[:_MOST_PARAMETERS]:
        notation, value = problem.notations[full], numbers.values[name]
        states = {
            "fixed": full in problem.parameters.fixed,
            "at limit": full in at_limit,
            "constrained": full in problem.parameters.constraints,
            "tied": full in problem.ties,
            "shared": numbers is any_channel and len(problem.channels) > 1 and not notation.channel,
        }
        errors = [] if states["fixed"] else numbers.minos.get(name) or [numbers.errors[name]]
        state = next((f"({word})" for word, holds in states.items() if holds), "")
        words = ("=", measurement(value, errors), notation.unit, state)
        rows.append(TextRow(symbol_of(notation, with_channel=False), " ".join(filter(None, words))))
    if len(names) > len(rows):
        rows.append(TextRow(Text(f"and {len(names) - len(rows)} more")))
    return rows


def share_text(channel: ChannelResult) -> str:
    return f"#chi^{{2}} = {_chi2(channel.chi2)} in {count_of(channel.bins_used, 'bin')}"


def goodness_rows(result: FitResult, in_full: bool) -> list[TextRow]:
    """Return the rows for χ² and the p-values. The short form has only the better of the two."""
    rows = [TextRow(Text("#chi^{2}/NDF"), f"= {_chi2(result.chi2)} / {result.ndf}")]
    p_values = {"p, calibrated": result.p_value, "p, asymptotic": result.p_value_asymptotic}
    if not in_full:
        p_values = {"p": result.p_value} if result.p_value is not None else p_values
    for name, p_value in p_values.items():
        if p_value is not None:
            rows.append(
                TextRow(
                    Text(name),
                    "< 10^{#minus12}" if p_value < 1e-12 else f"= {number(p_value, 2, keep_zeros=True)}",
                )
            )
    if not result.valid or is_poor(result.p_value):
        rows.append(TextRow(Text("POOR FIT" if result.valid else "NOT VALID"), colour=draw.RED))
    return rows


def _chi2(value: float) -> str:
    return f"{value:.1f}" if abs(value) < 1e8 else number(value, 3)
