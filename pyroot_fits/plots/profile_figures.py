"""Draw a profile, or the contours of two parameters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._support.types import Array, RootObject
from ..api.scans import Contour, Profile
from ..errors import InputError
from ..fitting.problem import Notation
from . import elements as draw
from .layout import Cell, Panel, lay_out
from .plot_axes import PlotAxis
from .plot_options import PlotOptions
from .sheet import BELOW_FRAME, Box, Frame, Sheet
from .text import Text, title_of
from .text_blocks import Ink, Key, TextRow

_PROFILE, _PARABOLA = Key(draw.BLUE), Key(draw.GREY, style=draw.DASHED)
_BEST = Key(draw.BLACK, marker=34)
_FILLS = ("#9db8ee", "#cfdcf7", "#eaf0fc")  # from the inside out
_KEYWORDS = ("x_title", "y_title", "x_range", "y_range", "log_x", "log_y", "label", "tlatex", "compact")


def profile_canvas(profile: Profile, options: PlotOptions) -> RootObject:
    options.allow_only(_KEYWORDS, "a profile")
    legend = [TextRow(Text("profile"), key=_PROFILE)]
    if profile.origin:
        legend.append(TextRow(Text("parabola of the error"), key=_PARABOLA))
    return _canvas("profile", _ProfilePanel(profile, options), legend, options)


def contour_canvas(contours: Sequence[Contour], options: PlotOptions) -> RootObject:
    options.allow_only(_KEYWORDS, "a contour")
    if len({(contour.parameters, contour.best) for contour in contours}) > 1:
        raise InputError("contours in one picture must be those of the same two parameters of one fit")
    panel = _ContourPanel(contours, options)
    legend = [
        TextRow(Text(f"{100 * contour.confidence:.4g}% confidence"), key=key)
        for contour, key in panel.contours
    ]
    return _canvas("contour", panel, [TextRow(Text("best fit"), key=_BEST), *legend], options)


def _canvas(name: str, panel: Panel, legend: list[TextRow], options: PlotOptions) -> RootObject:
    return lay_out(
        name, [Cell(panel, [[TextRow(line) for line in options.label_lines], legend])], (), options.compact
    )


def _axes(
    x: Array, y: Array, titles: Sequence[str], options: PlotOptions, room: float
) -> tuple[PlotAxis, PlotAxis]:
    return (
        PlotAxis.around(x, options.x_markup(titles[0]), options.log_x, options.span("x"), room),
        PlotAxis.around(y, options.y_markup(titles[1]), options.log_y, options.span("y"), max(room, 0.06)),
    )


class _ProfilePanel:
    below = BELOW_FRAME

    def __init__(self, profile: Profile, options: PlotOptions) -> None:
        order, origin = np.argsort(profile.values), profile.origin
        self._values, self._rises = profile.values[order], profile.delta_chi2[order]
        title = title_of(origin.notations[0] if origin else Notation(profile.parameter))
        heights = np.r_[0, 1, np.where(np.abs(self._rises) < 1e-3, 0, self._rises)]
        self.x, self.y = _axes(self._values, heights, (title, "#Delta#chi^{2}"), options, 0)
        self._x = x = self.x.at(np.linspace(0, 1, 200))
        self._parabola = ((x - origin.values[0]) / origin.errors[0]) ** 2 if origin else x * np.nan
        lines = ((self._values, self._rises), (x, self._parabola), (x, np.ones(len(x))))
        self.inks = [Ink.of_line(x, y, y) for x, y in lines if len(x)]

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        frame = Frame(sheet, box, (*margins[:2], self.below, margins[2]), self.x, y)
        frame.line(self._x[[0, -1]], 1, draw.GREY, 1)
        frame.line(self._x, self._parabola, _PARABOLA.colour, 2, _PARABOLA.style)
        frame.line(self._values, self._rises, _PROFILE.colour, 3)
        if len(self._values) < 15:
            frame.points(self._values, self._rises, (self._rises,) * 2, draw.Look(_PROFILE.colour), 1.2)
        frame.close()


class _ContourPanel:
    below = BELOW_FRAME

    def __init__(self, contours: Sequence[Contour], options: PlotOptions) -> None:
        ordered, first = sorted(contours, key=lambda contour: contour.confidence), contours[0]
        self.contours = [
            (contour, Key(draw.BLUE, style=(1, draw.DASHED, 2)[index % 3], band=_FILLS[min(index, 2)]))
            for index, contour in enumerate(ordered)
        ]
        notations = first.origin.notations if first.origin else map(Notation, first.parameters)
        x, y = _closed(ordered[-1])
        self.x, self.y = _axes(x, y, [title_of(notation) for notation in notations], options, 0.12)
        rings = (
            np.array([x, y]) * share + np.array(first.best)[:, None] * (1 - share) for share in (0.3, 0.6, 1)
        )
        self.inks = [Ink.of_line(x, y, y) for x, y in rings]
        self._best = np.array(first.best)[:, None]

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        frame = Frame(sheet, box, (*margins[:2], self.below, margins[2]), self.x, y)
        for contour, key in reversed(self.contours):
            frame.area(*_closed(contour), key.band)
            frame.line(*_closed(contour), key.colour, 3, key.style)
        x, height = self._best
        frame.points(x, height, (height, height), draw.Look(_BEST.colour, _BEST.marker), 1.8)
        frame.close()


def _closed(contour: Contour) -> tuple[Array, Array]:
    x, y = np.vstack([contour.points, contour.points[0]]).T
    return x, y
