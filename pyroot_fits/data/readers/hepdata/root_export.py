"""In HEPData's ROOT export, `Hist1D_y1` holds the values, and `Hist1D_y1_e1` and so on the errors."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable

import numpy as np

from ...._support.root import name_of, title_of
from ...._support.types import Array, RootObject
from ....diagnostic import Note
from ....errors import InputError
from ...cells import DenseCells
from ...grid import Grid
from ...histogram import are_counts
from ...uncertainties import Uncertainty
from ..root_objects import grid_of_th1, view
from ..source_types import BinnedValues, Source, measurements_in
from .variables import labelled

Siblings = Callable[[str], RootObject]  # gives something false for a name that is not there
VALUES_NAME = re.compile(r"Hist[123]D_y\d+")
ERRORS_NAME = re.compile(r"(Hist[123]D_y\d+)_e\d+(?:plus|minus)?")


def has_no_real_errors(grid: Grid) -> bool:
    """Tell whether this is such a histogram, with the errors that filling it happened to give."""
    if not (VALUES_NAME.fullmatch(grid.name) or ERRORS_NAME.fullmatch(grid.name)):
        return False
    contents, variances = grid.cells.contents.astype(float), grid.cells.variances
    return variances is None or any(np.allclose(variances, each, 1e-5, 0) for each in (contents**2, contents))


def check_bins_apart(grid: Grid, siblings: Siblings | None) -> None:
    """Refuse the histogram of a table whose bins overlap. The graph beside it has them as they were."""
    if not (siblings and re.fullmatch(r"Hist1D_y\d+", grid.name)):
        return
    graph = siblings(grid.name.replace("Hist", "Graph"))
    if not (graph and graph.InheritsFrom("TGraphAsymmErrors") and (size := graph.GetN()) > 1):
        return
    x, down, up = (view(each, size) for each in (graph.GetX(), graph.GetEXlow(), graph.GetEXhigh()))
    order = np.argsort(x - down)
    if ((x + up)[order[:-1]] - (x - down)[order[1:]] > 1e-3 * (down + up)[order[1:]]).any():
        raise InputError(
            f"the bins of this HEPData table overlap, so {grid.name!r} holds sums of its values: "
            "take the table's YAML or CSV"
        )


def from_exported_histogram(grid: Grid, histogram: RootObject, siblings: Siblings | None) -> Source:
    """Return points with the errors that lie beside them, or counts if the table has no errors."""
    if match := ERRORS_NAME.fullmatch(grid.name):
        raise InputError(
            f"{grid.name!r} holds errors of a HEPData table: pass {match[1]!r}, which finds them"
        )
    if siblings is None:
        raise InputError(
            f"{grid.name!r} comes from HEPData, and its own errors mean nothing: the real ones are in "
            f"{grid.name}_e1. Pass it as 'file.root:Table 1/{grid.name}', and they are found"
        )
    grid.cells = DenseCells(grid.cells.contents, None)
    uncertainties = _uncertainties(grid, siblings)
    if not uncertainties and are_counts(grid.cells.contents):
        grid.notes += (
            Note(
                "exported-values-as-counts",
                f"the HEPData table gives {grid.name!r} no errors: its values are taken as counts",
            ),
        )
        return grid
    return BinnedValues(grid, measurements_in(grid, uncertainties, _value_title(histogram)), is_profile=False)


def _uncertainties(grid: Grid, siblings: Siblings) -> list[Uncertainty]:
    def values(histogram: RootObject) -> Array:
        contents = grid_of_th1(histogram).cells.contents
        if contents.shape != grid.cells.contents.shape:
            raise InputError(f"the errors in {name_of(histogram)!r} have other bins than {grid.name!r}")
        return contents.astype(float).ravel()

    found = []
    for number in itertools.count(1):
        both, down, up = (siblings(f"{grid.name}_e{number}{side}") for side in ("", "minus", "plus"))
        if not (both or (down and up)):
            break
        label = re.sub(r"_plus$", "", _value_title(both or up)) or f"e{number}"
        found.append(labelled(label, -values(both) if both else values(down), values(both or up)))
    return found


def _value_title(histogram: RootObject) -> str:
    axis = {1: histogram.GetYaxis, 2: histogram.GetZaxis}.get(histogram.GetDimension())
    return title_of(axis()) if axis else ""
