"""Draw the studies: the shifts under other estimators against x, and a slice's fit with its band."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._support.types import Array
from ..api.result import ChannelResult
from ..plots import elements as draw
from ..plots.fit_figure import channel_canvas
from ..plots.layout import Cell, lay_out
from ..plots.plot_axes import PlotAxis
from ..plots.plot_options import PlotOptions, Systematics
from ..plots.sheet import BELOW_FRAME, Box, Frame, Sheet
from ..plots.text import Text, literal
from ..plots.text_blocks import Ink, Key, TextRow
from .figures import Figure, axis_of, look_of
from .presentation import Presentation
from .results import Band, SliceResult
from .study_tables import Line

_MOST_PANELS = 9
_ONE_SIGMA = Key(draw.GREY, band="#dddddd")


def compare_figure(lines: Sequence[Line], estimators: Sequence[str], presentation: Presentation) -> Figure:
    """Draw a panel for each quantity of the slices. Call it within `drawing`."""
    by_name: dict[str, list[Line]] = {}
    for line in (line for line in lines if isinstance(line.result, SliceResult)):
        by_name.setdefault(line.name, []).append(line)
    cells = [
        Cell(
            _ShiftPanel(own, estimators, presentation),
            heading=Text(own[0].symbol._replace(unit="").axis_title),
        )
        for own in [*by_name.values()][:_MOST_PANELS]
    ]
    legend = [
        *(TextRow(Text(line)) for line in presentation.label),
        *(TextRow(literal(name), key=Key(*look_of(index))) for index, name in enumerate(estimators)),
        TextRow(Text("expected"), key=Key(draw.BLACK, style=draw.DASHED)),
        TextRow(Text("#pm 1 #sigma"), key=_ONE_SIGMA),
    ]
    return Figure(lay_out("compare", cells, legend, compact=False), {}, {})


class _ShiftPanel:
    below = BELOW_FRAME

    def __init__(self, lines: Sequence[Line], estimators: Sequence[str], presentation: Presentation) -> None:
        x = np.array([getattr(line.result, "x", 0.0) for line in lines])
        self._series = np.array([line.result.series for line in lines])
        self._shifts = np.array([[line.shift(name) for line in lines] for name in estimators])
        self._expected = np.array(
            [[own.expected_bias.get(name, np.nan) / own.error for *_, own in lines] for name in estimators]
        )
        self.x = axis_of("x", x, presentation)
        self.y = PlotAxis.around([-1.2, 1.2, *self._shifts.flat, *self._expected.flat], "shift (#sigma)")
        apart = 0.012 * (np.arange(len(estimators)) - (len(estimators) - 1) / 2)
        self._x: Array = self.x.at(self.x.place(x) + apart[:, None])
        self.inks = [Ink(self._x.ravel(), self._shifts.ravel(), self._shifts.ravel())]

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        frame, span = (
            Frame(sheet, box, (*margins[:2], self.below, margins[2]), self.x, y),
            [self.x.low, self.x.high],
        )
        frame.band(span, -1, 1, _ONE_SIGMA.band)
        frame.line(span, 0, _ONE_SIGMA.colour, 1)
        for index, (x, shifts, expected) in enumerate(
            zip(self._x, self._shifts, self._expected, strict=True)
        ):
            for series in np.unique(self._series):
                own = np.flatnonzero(self._series == series)
                own = own[np.argsort(x[own])]
                # A lone slice gets a short dash.
                places = x[own] if len(own) > 1 else self.x.at(self.x.place(x[own]) + np.array([-0.05, 0.05]))
                frame.line(places, expected[own], look_of(index).colour, 2, draw.DASHED)
            frame.points(x, shifts, (shifts, shifts), look_of(index), 1.3)
        frame.close()


def band_figure(channel: ChannelResult, band: Band, options: PlotOptions) -> Figure:
    """Draw a fit with the spread of its curve, and that of its data where the variations change those."""
    assert band.data is not None and band.data_systematic is not None
    systematics = Systematics(band.x, band.value + band.spread, band.data + band.data_systematic)
    return Figure(channel_canvas(channel, dataclasses.replace(options, systematics=systematics)), {}, {})
