"""Trace the contours of two parameters for each slice or group of slices, and draw them in one frame."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._support.types import Array, RootObject
from ..errors import InputError
from ..plots import elements as draw
from ..plots.layout import Cell, lay_out
from ..plots.plot_axes import PlotAxis
from ..plots.sheet import BELOW_FRAME, Box, Frame, Sheet
from ..plots.text import Text, literal
from ..plots.text_blocks import Ink, Key, TextRow
from .figures import Figure, axis_of, look_of, tint
from .plan import Plan, Slice
from .presentation import Presentation
from .results import ContourResult
from .slice_fits import SliceFit

_SIGMAS = (1, 2)
_LINE_STYLES = (1, draw.DASHED)
_MOST_GROUPS = 10


def wanted_contours(
    plan: Plan, fits: Mapping[Slice, SliceFit], groups: Mapping[Slice, Mapping[str, str]]
) -> Iterator[tuple[str, str, Slice]]:
    """Yield the name of each figure with the label of each group in it, and one of that group's slices."""
    for name, (parameters, slices) in plan.contours.items():
        chosen: dict[str, Slice] = {}
        for slice_ in (slice_ for slice_ in slices if {*parameters} <= fits[slice_].naming.parameters.keys()):
            own = [groups[slice_].get(parameter) for parameter in parameters]
            shared = ", ".join(dict.fromkeys(group for group in own if group and group != "all")) or "all"
            chosen.setdefault(shared if all(own) else slice_.name, slice_)
        series = {own.series: own for label, own in chosen.items() if label == own.name and own.series}
        chosen = series if len(series) == len(chosen) > 1 else chosen  # their names are shorter
        if not 0 < len(chosen) <= _MOST_GROUPS:
            plan.warnings.append(
                f"the contours {name!r} show the first {_MOST_GROUPS} of {len(chosen)}: choose with `only`"
                if chosen
                else f"the contours {name!r} are not drawn, as no valid fit has both parameters"
            )
        yield from ((name, label, slice_) for label, slice_ in [*chosen.items()][:_MOST_GROUPS])


def traced(name: str, label: str, parameters: tuple[str, str], fit: SliceFit) -> ContourResult:
    """Trace the outlines that hold both parameters with the probabilities of 1 σ and 2 σ."""
    assert fit.origin
    result, outlines, warnings = fit.origin.load(), {}, []
    for sigmas in _SIGMAS:
        try:
            names = (fit.naming.parameters[parameter] for parameter in parameters)
            outlines[sigmas] = result.contour(*names, confidence=math.erf(sigmas / math.sqrt(2))).points
        except InputError as error:
            warnings.append(f"the contours {name!r} lack the {sigmas} σ of {label}: {error}")
    first, second = (fit.quantities[parameter].value for parameter in parameters)
    return ContourResult(name, label, parameters, (first, second), outlines, warnings)


def contour_figure(contours: Sequence[ContourResult], presentation: Presentation) -> Figure:
    """Draw the contours of some groups. Call it within `drawing`."""
    panel = _ContoursPanel(contours, presentation)
    legend = [
        *(TextRow(Text(line)) for line in presentation.label),
        *(TextRow(literal(own.group), key=Key(*look_of(index))) for index, own in enumerate(contours)),
        *(
            TextRow(
                Text(f"{sigmas}#sigma ({100 * math.erf(sigmas / math.sqrt(2)):.1f}%)"),
                key=Key(draw.BLACK, style=style),
            )
            for sigmas, style in zip(_SIGMAS, _LINE_STYLES, strict=True)
        ),
    ]
    graphs: dict[str, RootObject] = {
        f"{sigmas} sigma {own.group}": draw.line_graph(*_closed(points), look_of(index).colour, 3, 1)
        for index, own in enumerate(contours)
        for sigmas, points in own.outlines.items()
    }
    return Figure(lay_out("contours", [Cell(panel, [legend])], (), compact=True), graphs, {})


def _closed(points: Array) -> tuple[Array, Array]:
    x, y = np.vstack([points, points[0]]).T
    return x, y


class _ContoursPanel:
    below = BELOW_FRAME

    def __init__(self, contours: Sequence[ContourResult], presentation: Presentation) -> None:
        self._contours = contours
        every = np.vstack(
            [points for own in contours for points in (np.array(own.best), *own.outlines.values())]
        )
        self.x, self.y = (
            axis_of(name, values, presentation)
            for name, values in zip(contours[0].parameters, every.T, strict=True)
        )
        rings = (
            _closed(share * points + (1 - share) * np.array(own.best))
            for own in contours
            for points in own.outlines.values()
            for share in (0.5, 1)
        )
        self.inks = [Ink.of_line(x, y, y) for x, y in rings]

    def draw(self, sheet: Sheet, box: Box, margins: tuple[float, float, float], y: PlotAxis) -> None:
        frame = Frame(sheet, box, (*margins[:2], self.below, margins[2]), self.x, y)
        for index, own in enumerate(self._contours):
            if _SIGMAS[0] in own.outlines:
                frame.area(*_closed(own.outlines[_SIGMAS[0]]), tint(look_of(index).colour))
        for index, own in enumerate(self._contours):
            for sigmas, points in own.outlines.items():
                frame.line(*_closed(points), look_of(index).colour, 2, _LINE_STYLES[_SIGMAS.index(sigmas)])
            x, height = np.array(own.best)[:, None]
            frame.points(x, height, (height, height), look_of(index), 1.4)
        frame.close()
