"""Figures are made of these elements. Each is drawn on the current pad, which then owns it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.root import load_root
from .._support.types import Array, RootObject
from .text import as_markup as as_markup
from .text import in_ascii

FONT = 42
BLACK, GREY, PALE_GREY = "#000000", "#666666", "#d9d9d9"
BLUE, RED = "#1f4fbf", "#e8000b"
LEFT, CENTRE, RIGHT = 12, 22, 32  # text alignments, centred in height
DASHED = 7


class Look(NamedTuple):
    colour: str
    marker: int = 20


# Okabe and Ito's colours, which the colour-blind can tell apart; the markers alone suffice in grey.
_LOOKS = {
    "neyman": Look("#d55e00", 20),
    "yates": Look("#e69f00", 53),
    "shifted": Look("#cc79a7", 33),
    "pearson": Look("#0072b2", 21),
    "yates-pearson": Look("#56b4e9", 54),
    "likelihood": Look("#009e73", 22),
    "cf-likelihood": Look(BLACK, 23),
    "known-reference": Look(GREY, 55),
    "mighell": Look(GREY, 59),
    "cnp": Look(BLACK, 56),
    "binomial": Look(BLACK, 23),
    "least-squares": Look(BLACK, 23),
}


def look_of(estimator: str) -> Look:
    return _LOOKS.get(estimator, Look(GREY, 29))


@functools.cache
def colour(code: str) -> int:
    return int(load_root().TColor.GetColor(code))


def adopt(element: RootObject, option: str = "") -> RootObject:
    """Draw an element, and leave it to the pad: it then outlives Python's garbage collection."""
    root = load_root()
    root.SetOwnership(element, False)
    element.SetBit(root.TObject.kCanDelete)
    element.AppendPad(option)
    return element


def pad(parent: RootObject, corners: Sequence[float], margins: Sequence[float]) -> RootObject:
    """Make a pad at (left, bottom, right, top), with margins (left, right, bottom, top).

    It becomes current.
    """
    parent.cd()
    made = load_root().TPad(f"pad_{parent.GetListOfPrimitives().GetSize()}", "", *corners)
    load_root().SetOwnership(made, False)
    made.SetMargin(*margins)
    made.SetTicks(1, 1)
    made.SetFillStyle(4000)
    made.Draw()
    made.cd()
    return made


def frame(
    x_span: Sequence[float] | Array,
    y_span: Sequence[float],
    titles: tuple[str, str],
    size: float,
    offsets: tuple[float, float] = (1.1, 1.3),
) -> RootObject:
    """Draw empty axes. `size` is the height of their text, as a part of the pad's shorter side."""
    axes = load_root().TH1F("frame", "", 1, *x_span)
    axes.SetMinimum(y_span[0])
    axes.SetMaximum(y_span[1])
    axes.SetStats(False)
    axes.SetLineWidth(0)
    for axis, title, offset in zip((axes.GetXaxis(), axes.GetYaxis()), titles, offsets, strict=True):
        axis.SetTitle(title)
        axis.SetTitleOffset(offset)
        axis.SetTitleSize(size)
        axis.SetLabelSize(0.9 * size)
        axis.SetLabelOffset(0.01)
        axis.SetNdivisions(506)
    return adopt(axes, "AXIS")


def redraw_ticks(panel: RootObject) -> RootObject:
    """Draw the ticks again, since bands and dense data cover them."""
    panel.cd()
    return adopt(panel.GetListOfPrimitives().FindObject("frame").Clone("ticks"), "AXIS SAME")


def _doubles(*arrays: ArrayLike) -> list[Array]:
    return [np.array(array, dtype=float) for array in np.broadcast_arrays(*arrays)]


def points(
    x: ArrayLike,
    y: ArrayLike,
    look: Look,
    size: float,
    errors: tuple[ArrayLike, ArrayLike] = (0, 0),
    x_error: ArrayLike = 0,
    width: int = 1,
) -> RootObject:
    """Draw markers with bars that reach `errors` below and above. Points that are not finite are left out."""
    graph = error_graph(x, y, look, size, errors, (x_error, x_error), width)
    return None if graph is None else adopt(graph, "PZ0")


def error_graph(
    x: ArrayLike,
    y: ArrayLike,
    look: Look,
    size: float,
    errors: tuple[ArrayLike, ArrayLike],
    x_errors: tuple[ArrayLike, ArrayLike] = (0, 0),
    width: int = 1,
) -> RootObject:
    """Return a TGraphAsymmErrors that is not drawn yet, or None if no point is finite."""
    columns = np.array(_doubles(x, y, *x_errors, *errors))
    columns = np.ascontiguousarray(columns[:, np.isfinite(columns).all(axis=0)])
    if not columns.size:
        return None
    graph = load_root().TGraphAsymmErrors(columns.shape[1], *columns)
    graph.SetMarkerStyle(look.marker)
    graph.SetMarkerSize(size * (1.4 if look.marker in (33, 56) else 1))  # diamonds come out small
    graph.SetMarkerColor(colour(look.colour))
    graph.SetLineColor(colour(look.colour))
    graph.SetLineWidth(width)
    graph.SetFillStyle(0)
    return graph


def line(x: ArrayLike, y: ArrayLike, code: str, width: int = 2, style: int = 1) -> RootObject:
    graph = line_graph(x, y, code, width, style)
    return None if graph is None else adopt(graph, "L")


def line_graph(x: ArrayLike, y: ArrayLike, code: str, width: int = 2, style: int = 1) -> RootObject:
    """Return a TGraph that is not drawn yet, or None if no point is finite."""
    xs, ys = _doubles(x, y)
    finite = np.isfinite(xs + ys)
    if not finite.any():
        return None
    graph = load_root().TGraph(int(finite.sum()), xs[finite], ys[finite])
    graph.SetLineColor(colour(code))
    graph.SetLineWidth(width)
    graph.SetLineStyle(style)
    return graph


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, code: str = PALE_GREY) -> RootObject:
    xs, lows, highs = _doubles(x, low, high)
    return polygon(np.concatenate([xs, xs[::-1]]), np.concatenate([lows, highs[::-1]]), code)


def polygon(x: ArrayLike, y: ArrayLike, code: str) -> RootObject:
    xs, ys = _doubles(x, y)
    graph = load_root().TGraph(len(xs), xs, ys)
    graph.SetFillColor(colour(code))
    graph.SetLineColor(colour(code))
    return adopt(graph, "F")


def label(x: float, y: float, markup: str, size: float, align: int = LEFT) -> RootObject:
    """Draw the package's own text, in TLatex markup, at a position given as parts of the pad."""
    return _placed(load_root().TLatex(x, y, markup), size, align)


def plain_label(x: float, y: float, text: str, size: float, align: int = LEFT) -> RootObject:
    """Draw a user's text, which is never read as markup."""
    return _placed(load_root().TText(x, y, in_ascii(text)), size, align)


def _placed(text: RootObject, size: float, align: int) -> RootObject:
    text.SetNDC(True)
    text.SetTextFont(FONT)
    text.SetTextSize(size)
    text.SetTextAlign(align)
    return adopt(text)


def legend(
    corners: Sequence[float], entries: Sequence[tuple[RootObject, str, str]], size: float, columns: int
) -> None:
    """Draw a legend whose entries are (element, markup, how to show the element)."""
    box = load_root().TLegend(*corners)
    box.SetNColumns(columns)
    box.SetBorderSize(0)
    box.SetFillStyle(0)
    box.SetTextFont(FONT)
    box.SetTextSize(size)
    box.SetMargin(0.2)
    for entry in entries:
        box.AddEntry(*entry)
    adopt(box)


def padded(values: ArrayLike, below: float = 0.06, above: float = 0.06) -> tuple[float, float]:
    """Return an axis range that holds all finite values, with some room."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    span = high - low or abs(high) or 1.0
    return low - below * span, high + above * span


def envelope(
    x: Array, low: Array, high: Array, span: Sequence[float], columns: int
) -> tuple[Array, Array, Array]:
    """Return each pixel column's middle, and the lowest and highest reach of its error bars.

    `x` is ordered.
    """
    pixel = (span[1] - span[0]) / columns
    column = np.rint((x - span[0]) / pixel)
    starts = np.flatnonzero(np.diff(column, prepend=-1))
    middles = span[0] + column[starts] * pixel
    return middles, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def bars(x: Array, low: Array, high: Array, code: str) -> RootObject:
    """Draw vertical bars without markers, as an envelope is drawn."""
    return points(x, (low + high) / 2, Look(code, 1), 0, ((high - low) / 2,) * 2)
