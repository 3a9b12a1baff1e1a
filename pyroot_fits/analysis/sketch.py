"""Sketch a fit as SVG: its data, its curve and its pulls. That takes a small part of the time of a canvas."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._support.types import Array
from ..api.result import ChannelResult
from ..plots.fit_panel import axis_title, cuts_of, height_title
from ..plots.plot_options import PlotOptions
from ..plots.projection import Projection, project
from .symbols import Symbol

_WIDTH, _LEFT, _RIGHT = 580, 84, 570  # pixels
_TOP, _BOTTOM, _PULL_ZERO, _PER_SIGMA, _HEIGHT = 22, 252, 296, 9, 374
_LARGEST_PULL = 4
_MOST_POINTS = 400


def sketch(channels: Sequence[ChannelResult], options: PlotOptions) -> bytes:
    """Return a row of panels: one for each axis of each channel."""
    panels: list[str] = []
    for channel in channels:
        expected, dimensions = channel.expected(), channel.model.dimensions
        for axis in range(dimensions):
            shown = project(channel, expected, axis, options.windows(dimensions))
            parts = (*_panel(shown), *_titles(channel, axis, shown, channel.name * (len(channels) > 1)))
            panels.append(f'<g transform="translate({len(panels) * _WIDTH})">{"".join(parts)}</g>')
    size = f'width="{len(panels) * _WIDTH}" height="{_HEIGHT}" viewBox="0 0 {len(panels) * _WIDTH} {_HEIGHT}"'
    style = 'font-family="sans-serif" font-size="13" stroke-linecap="round"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>{"".join(panels)}</svg>'.encode()


def _titles(channel: ChannelResult, axis: int, shown: Projection, name: str) -> Iterator[str]:
    def text(place: str, markup: str, before: str = "") -> str:
        words = " ".join(filter(None, [before, Symbol("", markup).plain]))
        printable = "".join(filter(str.isprintable, words))  # XML has no control characters
        return f'<text text-anchor="end" {place}>{html.escape(printable)}</text>'

    yield text(f'x="{_RIGHT}" y="{_TOP - 7}"', cuts_of(channel, shown), name)
    yield text(f'x="{_RIGHT}" y="{_HEIGHT - 7}"', axis_title(channel, axis))
    yield text(f'transform="rotate(-90)" x="{-_TOP}" y="14"', height_title(channel, shown.norm is not None))


def _span(values: Array, room: float) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    margin = room * (high - low) or abs(high) or 1.0
    return low - margin, high + margin


def _ticks(low: float, high: float) -> Array:
    power = 10 ** math.floor(math.log10((high - low) / 3))
    step = power * max(size for size in (1, 2, 5) if size * power <= (high - low) / 3 * (1 + 1e-9))
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1) + 0.0


@np.errstate(all="ignore")
def _panel(shown: Projection) -> Iterator[str]:
    rows = np.flatnonzero(shown.fitted & np.isfinite(shown.model))
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    lengths = (shown.high - shown.low)[rows]
    # A nearly empty reference bin has a huge bar, which must not set the scale.
    precise = rows[lengths <= 25 * np.median(lengths[np.isfinite(lengths)])]
    spans = (
        _span(shown.x[rows], 0.03),
        _span(np.r_[shown.low[precise], shown.high[precise], shown.model[rows]], 0.05),
    )

    def across(x: Array) -> list[int]:
        return np.rint(np.interp(x, spans[0], (_LEFT, _RIGHT))).astype(int).tolist()

    def up(y: Array) -> list[int]:
        return np.rint(np.interp(np.nan_to_num(y), spans[1], (_BOTTOM, _TOP))).astype(int).tolist()

    def path(steps: Iterator[str], colour: str, width: float) -> str:
        return f'<path d="{"".join(steps)}" fill="none" stroke="{colour}" stroke-width="{width}"/>'

    known, width = rows[~np.isnan(shown.value[rows])], _RIGHT - _LEFT
    x, pulls = (
        across(shown.x[known]),
        np.nan_to_num(shown.residual[known]).clip(-_LARGEST_PULL, _LARGEST_PULL),
    )
    yield f'<path d="M{_LEFT} {_PULL_ZERO - _PER_SIGMA}h{width}v{2 * _PER_SIGMA}H{_LEFT}z" fill="#e6e6e6"/>'
    reach = _LARGEST_PULL * _PER_SIGMA
    frames = (
        f"M{_LEFT} {top}h{width}V{bottom}H{_LEFT}z"
        for top, bottom in ((_TOP, _BOTTOM), (_PULL_ZERO - reach, _PULL_ZERO + reach))
    )
    yield path(frames, "#000", 1)
    yield path(
        (f"M{a} {b}V{c}" for a, b, c in zip(x, up(shown.low[known]), up(shown.high[known]), strict=True)),
        "#000",
        1,
    )
    heights = [*up(shown.value[known]), *np.rint(_PULL_ZERO - _PER_SIGMA * pulls).astype(int).tolist()]
    yield path((f"M{a} {b}h0" for a, b in zip(2 * x, heights, strict=True)), "#000", 5 if len(x) < 100 else 3)
    curve = zip(
        across(shown.x[rows]), up(shown.model[rows]), np.diff(rows, prepend=-len(shown.x)), strict=True
    )
    yield path(
        (f"{'M' if gap > 1 + len(shown.x) // _MOST_POINTS else ' '}{a} {b}" for a, b, gap in curve), "#e00", 2
    )
    yield '<g text-anchor="middle">'
    for place, tick in zip(across(ticks := _ticks(*spans[0])), ticks, strict=True):
        yield f'<text x="{place}" y="{_HEIGHT - 26}">{tick:.8g}</text>'
    yield f'</g><g text-anchor="end"><text x="{_LEFT - 6}" y="{_PULL_ZERO + 4}">pull</text>'
    for place, tick in zip(up(ticks := _ticks(*spans[1])), ticks, strict=True):
        yield f'<text x="{_LEFT}" y="{place + 4}">{tick:.6g} –</text>'
    yield "</g>"
