"""One panel of a fit's picture shows a channel's data and curves along one axis, over their residuals."""

from __future__ import annotations

import numpy as np

from .._support.types import Array
from ..api.result import ChannelResult
from ..data.bins import FitBins
from ..data.counts import EfficiencyBins
from ..errors import InputError
from . import elements as draw
from .curves import curves_of
from .grouping import value_title
from .plot_axes import PlotAxis
from .plot_options import PlotOptions
from .projection import Projection, project
from .sheet import BELOW_FRAME, Box, Frame, Sheet
from .text import number, title_from_file
from .text_blocks import Ink, Key

DATA, LEFT_OUT = Key(draw.BLACK, marker=20), Key("#909090", marker=24)
# For a PNG, ROOT clears a buffer of the whole picture at each round marker: in a large grid, for minutes.
SQUARE_DATA, SQUARE_LEFT_OUT = DATA._replace(marker=21), LEFT_OUT._replace(marker=25)
FIT = Key(draw.RED, band="#fbc4c4")
SPREAD, BOXES = Key("#ffe3a8", band="#ffe3a8"), Key("#0072b2", marker=25)
TERMS = (
    *(Key("#0072b2", style=draw.DASHED), Key("#009e73", style=5), Key("#cc79a7", style=2)),
    *(Key("#e69f00", style=draw.DASHED), Key("#56b4e9", style=5), Key("#7f3fbf", style=2)),
)
RESIDUALS, _BETWEEN = 130, 16  # pixels
_PULL_RANGES = (3.8, 6.5, 9.5, 19, 38, 95)  # ROOT finds three round labels for each
_MOST_MARKERS = 1000
_BESIDE_THE_FIT = 0.2  # of the fit range: so much of the other data is shown on each side


class FitPanel:
    """One channel along one axis. `x` and `y` are the axes that the data ask for."""

    def __init__(
        self, channel: ChannelResult, expected: Array, axis: int, options: PlotOptions, in_large_grid: bool
    ) -> None:
        self.channel, self._options, self.systematics = channel, options, options.systematics
        self.shown = shown = project(channel, expected, axis, options.windows(channel.model.dimensions))
        self.x = self._x_axis(options.x_markup(axis_title(channel, axis), axis, channel.model.dimensions))
        self._visible = self.x.holds(shown.x)
        if not self._visible.any():
            message = f"x_range (--x-range) holds none of the data, {shown.x[0]:g} to {shown.x[-1]:g}"
            raise InputError(channel.prepared.labelled(message))
        self.curves = curves_of(channel, shown, self.x)
        self.y = self._y_axis(options.y_markup(height_title(channel, shown.norm is not None)))
        self.data_key, self.left_out_key = (
            (SQUARE_DATA, SQUARE_LEFT_OUT) if in_large_grid else (DATA, LEFT_OUT)
        )
        if self._visible.sum() > _MOST_MARKERS:  # they merge into an area, and black would hide the curves
            self.data_key = self.data_key._replace(colour="#4a78c8")
        self.has_left_out = bool((self._visible & ~shown.fitted & ~np.isnan(shown.value)).any())
        self.cuts = cuts_of(channel, shown)

    def _x_axis(self, title: str) -> PlotAxis:
        shown, is_log, given = self.shown, self._options.log_x, self._options.span("x")
        edges = np.array([shown.x - shown.half_width, shown.x + shown.half_width])
        if is_log:
            edges = np.where(edges > 0, edges, shown.x / 1.5)
        fitted = PlotAxis.around(edges[:, shown.fitted], title, is_log, given, room=0)
        near = fitted.widened(_BESIDE_THE_FIT, _BESIDE_THE_FIT).holds(shown.x) & ~np.isnan(shown.value)
        room = 0.0 if shown.half_width.all() else 0.03
        return PlotAxis.around(edges[:, shown.fitted | near], title, is_log, given, room)

    @np.errstate(all="ignore")
    def _y_axis(self, title: str) -> PlotAxis:
        shown, is_log, given = self.shown, self._options.log_y, self._options.span("y")
        bins, ends = self.channel.prepared.dataset.fit_bins, np.array([shown.low, shown.value, shown.high])
        chosen = self._visible & shown.fitted if (self._visible & shown.fitted).any() else self._visible
        length = (shown.high - shown.low) / (shown.value if is_log else 1)
        is_precise = np.isfinite(length)
        if _may_be_quotient(bins) and (chosen & is_precise).any():
            # A nearly empty reference bin has a huge bar, which must not set the scale.
            typical, reach = np.median(length[chosen & is_precise]), np.ptp(shown.model[shown.fitted])
            is_precise &= length <= np.fmax(25 * typical, 0 if is_log else reach)
        values = ends[:, chosen & (is_precise | bins.is_extensive)].ravel()
        model = shown.model[chosen]
        if is_log and (values > 0).any():  # a Gaussian's tail falls for ever
            model = np.maximum(model, values[values > 0].min())
        if bins.is_extensive and self.curves.terms and not is_log:
            values = np.r_[values, 0, np.fmin.reduce(np.concatenate([*self.curves.terms.values()]))]
        axis = PlotAxis.around(np.r_[values, model], title, is_log, given)
        beside = shown.value[self._visible & is_precise]
        return PlotAxis.around(
            np.r_[values, model, beside[axis.widened(0.3, 0.3).holds(beside)]], title, is_log, given
        )

    @property
    def inks(self) -> list[Ink]:
        shown, (x, total, error, terms) = self.shown, self.curves
        rows = self._visible & ~np.isnan(shown.value)
        lines = [Ink.of_line(x, term, term) for term in terms.values()]
        return [
            Ink(shown.x[rows], shown.low[rows], shown.high[rows]),
            Ink.of_line(x, total - error, total + error),
            *lines,
        ]

    @property
    def below(self) -> float:
        """Return the pixels that it takes below its main frame."""
        return BELOW_FRAME + (RESIDUALS + _BETWEEN) * self._options.residuals

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        """Draw the main frame around `box`. `margins` lie to its left, to its right and above it."""
        (left, right, top), shown, (x, total, error, terms) = margins, self.shown, self.curves
        alone = not self._options.residuals
        frame = Frame(sheet, box, (left, right, BELOW_FRAME if alone else _BETWEEN, top), self.x, y, alone)
        count = self._visible.sum()
        size = 0 if count > _MOST_MARKERS else float(np.clip(0.2 * box.width / max(count, 1), 0.6, 1.3))
        if found := self.systematics:
            frame.band(found.x, found.curve[0], found.curve[1], SPREAD.band)
            sides = found.x + 0.8 * np.outer(
                [-1, 1], shown.half_width if shown.half_width.any() else np.gradient(found.x) / 4
            )
            frame.boxes(
                sides[:, found.has_box & self._visible],
                found.data[:, found.has_box & self._visible],
                BOXES.colour,
            )
        elif error.any():
            frame.band(x, total - error, total + error, FIT.band)
        half_width = shown.half_width * (count <= 60)
        for key, rows in ((self.left_out_key, ~shown.fitted), (self.data_key, shown.fitted)):
            look, bars = draw.Look(key.colour, key.marker), (shown.low[rows], shown.high[rows])
            frame.points(shown.x[rows], shown.value[rows], bars, look, size, half_width[rows])
        for term, key in zip(terms.values(), TERMS, strict=False):
            frame.line(x, term, key.colour, 3, key.style)
        frame.line(x, total, FIT.colour, 3)
        frame.close()
        if not alone:
            self._draw_residuals(
                sheet, Box(box.left, box.bottom + _BETWEEN, box.width, RESIDUALS), margins, size
            )

    def _draw_residuals(self, sheet: Sheet, box: Box, margins: tuple[float, ...], size: float) -> None:
        residual = np.where(self._visible, self.shown.residual, np.nan)
        largest = np.abs(residual[np.isfinite(residual)]).max(initial=0)
        reach = next((limit for limit in _PULL_RANGES if largest < 0.93 * limit), _PULL_RANGES[-1])
        frame = Frame(sheet, box, (*margins[:2], BELOW_FRAME, 0), self.x, PlotAxis(-reach, reach, "pull"))
        frame.axes.GetYaxis().SetNdivisions(4)
        frame.axes.GetYaxis().CenterTitle(True)
        span = [self.x.low, self.x.high]
        frame.band(span, -1, 1, "#e6e6e6")
        frame.line(span, 0, FIT.colour, 1)
        frame.points(
            self.shown.x,
            residual,
            (residual, residual),
            draw.Look(self.data_key.colour, SQUARE_DATA.marker),
            0.75 * size,
        )
        frame.close()


def cuts_of(channel: ChannelResult, shown: Projection) -> str:
    """Return the limits of a projection on the other axes, in TLatex."""
    symbol_of = channel.model.axis_symbol
    cuts = (f"|{symbol_of(other)[0]}| < {number(cut, 3)}" for other, cut in shown.cuts.items())
    return f"{', '.join(cuts)} {symbol_of(0)[1]}" if shown.cuts else ""


def axis_title(channel: ChannelResult, axis: int) -> str:
    data = channel.prepared.dataset.data
    if title := data.axis_titles[axis]:
        return title_from_file(title, data.titles_are_markup)
    symbol, unit = channel.model.axis_symbol(axis)
    return f"{symbol} ({unit})" if unit else symbol


def _may_be_quotient(bins: FitBins) -> bool:
    """Tell whether the values may be A/B, as a correlation function is. A few errors can then be huge."""
    return not (bins.is_extensive or isinstance(bins, EfficiencyBins))


def height_title(channel: ChannelResult, is_normalised: bool) -> str:
    bins, model = channel.prepared.dataset.fit_bins, channel.model
    is_on_its_scale = is_normalised or not channel.prepared.dataset.is_ratio
    if model.value_symbol() and _may_be_quotient(bins) and is_on_its_scale:
        return model.value_symbol()
    if title := title_from_file(bins.places.value_title, bins.places.titles_are_markup):
        return title
    return value_title(bins) + " per unit" * channel.prepared.integration.density
