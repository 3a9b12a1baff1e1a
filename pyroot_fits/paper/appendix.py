"""The pages of the paper's appendix."""

from __future__ import annotations

from collections.abc import Sequence

from .._support.files import PathLike, replacing_from_root
from ..estimators.catalogue import HISTOGRAM, RATIO
from ..plots import elements as draw
from ..plots.canvas import new_canvas
from .data_sets import StudyFit, occupancy_text
from .study import draw_panel


def write_appendix(fits: Sequence[StudyFit], path: PathLike) -> None:
    """Write a page of 2 × 3 panels for each data set.

    As in the paper, a ratio's sixth is the CF likelihood.
    """
    canvas = new_canvas("appendix", 1400, 1620)
    with replacing_from_root(path) as name:
        canvas.Print(name + "[")
        try:
            for data_set in dict.fromkeys(fit.data_set for fit in fits):
                shown = [
                    f
                    for f in fits
                    if f.data_set is data_set and (f.kind, f.estimator) != (RATIO, "likelihood")
                ]
                canvas.Clear()
                for index, fit in enumerate(shown):
                    row, column = divmod(index, 2)
                    top = 0.95 - 0.315 * row
                    draw_panel(canvas, (column / 2, top - 0.31, (column + 1) / 2, top), fit)
                canvas.cd()
                subject = "a histogram" if data_set.kind == HISTOGRAM else "the ratio of two histograms"
                heading = f"Fits of a constant to {subject}, #lambda = {occupancy_text(data_set.occupancy)}"
                draw.label(0.5, 0.978, heading, 0.022, draw.CENTRE)
                canvas.Print(name, f"Title:{data_set.kind}, occupancy {occupancy_text(data_set.occupancy)}")
        finally:
            canvas.Print(name + "]")
