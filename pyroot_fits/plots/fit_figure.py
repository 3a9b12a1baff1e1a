"""A fit's picture: a panel for each axis of each channel, with the result beside them or within."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .._support.checks import is_sequence
from .._support.types import RootObject
from ..api.groups import parameters_meant
from ..api.result import ChannelResult, FitResult
from ..errors import InputError, unknown_name
from . import captions
from . import elements as draw
from .fit_panel import SQUARE_DATA, SQUARE_LEFT_OUT, FitPanel
from .layout import Cell, lay_out
from .plot_axes import PlotAxis
from .plot_options import PlotOptions
from .sheet import BELOW_FRAME, Box, Frame, Sheet
from .text import Text, literal
from .text_blocks import SPACE, Ink, TextRow

_MOST_PANELS, _MOST_IN_A_COLUMN, _MOST_CHOSEN = 12, 3, 36


def fit_canvas(result: FitResult, options: PlotOptions) -> RootObject:
    if len(result.channels) > 1:
        return _simultaneous_canvas(result, options)
    return channel_canvas(next(iter(result.channels.values())), options)


def channel_canvas(channel: ChannelResult, options: PlotOptions) -> RootObject:
    if options.channels is not None:
        raise InputError("`channels` chooses among those of a simultaneous fit, but there is only one here")
    panels, is_part = _panels(channel, options), len(channel.whole.problem.channels) > 1
    label, legend = [TextRow(line) for line in options.label_lines], captions.legend_rows(panels)
    parameters = captions.parameter_rows(channel, _listed(channel.whole, options))
    goodness = captions.goodness_rows(channel.whole, in_full=not options.compact)
    if is_part:
        goodness = [
            TextRow(Text(captions.share_text(channel))),
            SPACE,
            TextRow(Text("all channels:")),
            *goodness,
        ]
    method = _method_rows(channel.model.name, channel.prepared.estimator.name, bool(channel.minos))
    notes: list[list[Sequence[TextRow]]] = [[label], *([] for _ in panels[1:])]
    if options.compact:
        notes[0].append(legend)
        notes[-1].append([*parameters, SPACE, *goodness])
    heading = literal(channel.name, 40)
    cells = [Cell(panel, own, heading, panel.cuts) for panel, own in zip(panels, notes, strict=True)]
    summary = [*method, SPACE, *legend, SPACE, *parameters, SPACE, *goodness]
    return lay_out("fit", cells, () if options.compact else summary, options.compact)


def _listed(result: FitResult, options: PlotOptions) -> list[str]:
    """Return the parameters that the figure lists."""
    if options.parameters is None:
        return list(result.values)
    given = options.parameters if is_sequence(options.parameters) else [options.parameters]
    meant = {full for name in given for full in parameters_meant(result.problem.channels, str(name))}
    return [name for name in result.values if name in meant]


def _panels(channel: ChannelResult, options: PlotOptions, in_large_grid: bool = False) -> list[FitPanel]:
    expected = channel.expected()
    return [
        FitPanel(channel, expected, axis, options, in_large_grid) for axis in range(channel.model.dimensions)
    ]


def _method_rows(model: str, estimator: str, has_minos: bool) -> list[TextRow]:
    return [TextRow(literal(model, 44)), TextRow(literal(estimator + ", MINOS errors" * has_minos, 44))]


def _simultaneous_canvas(result: FitResult, options: PlotOptions) -> RootObject:
    """Draw each channel with its own parameters in its frame. The shared ones stand once, by group."""
    channels, notations = _chosen(result, options), result.problem.notations
    listed, groups = _listed(result, options), dict[str, list[str]]()
    own = {name for name in listed if notations[name].channel}
    of_drawn = {name for channel in channels for name in channel.prepared.names_in_fit}
    for name in listed:
        if name not in own and (name in of_drawn or not notations[name].group):
            groups.setdefault(notations[name].group, []).append(name)
    cells, panels, is_large = [], [], sum(channel.model.dimensions for channel in channels) > 4
    for channel in channels:
        for axis, panel in enumerate(_panels(channel, options, is_large)):
            notes = [captions.parameter_rows(channel, own), captions.term_rows(panel)] if axis == 0 else []
            notes.insert(0, [TextRow(Text(panel.cuts))] if panel.cuts else [])
            cells.append(Cell(panel, notes, literal(channel.name, 40), captions.share_text(channel)))
            panels.append(panel)
    method = _method_rows(result.problem.model_name, result.estimator, bool(result.minos))
    label, legend = [TextRow(line) for line in options.label_lines], captions.legend_rows(panels)
    if options.compact:
        cells[0] = dataclasses.replace(cells[0], notes=[label, *cells[0].notes, legend])
    if len(channels) < len(result.channels) and options.channels is None:
        heading = f"all {len(result.channels)} channels; drawn are the {len(channels)} worst"
        cells.insert(0, Cell(_Overview(result, channels), heading=Text(heading)))
    sections = [
        *(() if options.compact else (label, method, legend)),
        *(captions.shared_rows(result, group, names) for group, names in groups.items()),
        captions.goodness_rows(channels[0].whole, in_full=not options.compact),
    ]
    summary = [row for rows in sections if rows for row in (*rows, SPACE)]
    return lay_out("fit", cells, summary, options.compact)


def _chosen(result: FitResult, options: PlotOptions) -> list[ChannelResult]:
    """Return the channels to draw.

    If none are asked for and all are too many, they are those with the largest excess of χ².
    """
    if options.channels is not None:
        names = list(options.channels) if is_sequence(options.channels) else [options.channels]
        for name in names:
            if not isinstance(name, str) or name not in result.channels:
                raise unknown_name("channel", str(name), result.channels)
        if not 0 < len(names) <= _MOST_CHOSEN:
            raise InputError(f"one picture takes 1 to {_MOST_CHOSEN} channels, not {len(names)}")
        return [result.channels[str(name)] for name in names]
    channels, most = list(result.channels.values()), _MOST_IN_A_COLUMN if options.compact else _MOST_PANELS
    if sum(channel.model.dimensions for channel in channels) <= most:
        return channels
    worst = sorted(
        channels,
        key=lambda channel: (channel.bins_used - channel.chi2) / math.sqrt(max(channel.bins_used, 1)),
    )
    room = max(int((np.cumsum([channel.model.dimensions for channel in worst]) < most).sum()), 1)
    return [channel for channel in channels if channel in worst[:room]]


class _Overview:
    """A panel of every channel's χ² per bin. Those that have a panel of their own are black."""

    below = BELOW_FRAME

    def __init__(self, result: FitResult, drawn: Sequence[ChannelResult]) -> None:
        channels = result.channels.values()
        self._heights = np.array([channel.chi2 / max(channel.bins_used, 1) for channel in channels])
        self._is_drawn = np.array([channel in drawn for channel in channels])
        self.x = PlotAxis(0, len(channels) + 1, "number of the channel")
        self.y = PlotAxis.around([0, 1, *self._heights], "#chi^{2} per bin")
        self.inks: list[Ink] = []

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        frame = Frame(sheet, box, (*margins[:2], self.below, margins[2]), self.x, y)
        frame.line([self.x.low, self.x.high], 1, draw.GREY, 1, draw.DASHED)
        for key, rows in ((SQUARE_LEFT_OUT, ~self._is_drawn), (SQUARE_DATA, self._is_drawn)):
            heights, look = self._heights[rows], draw.Look(key.colour, key.marker)
            frame.points(np.flatnonzero(rows) + 1.0, heights, (heights, heights), look, 1.2)
        frame.close()
