"""ROOT's graphs are read here, through PyROOT or uproot."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._support.root import name_of
from ..._support.types import Array, RootObject
from ...diagnostic import Note
from ...errors import WrongObjectError
from ..measurements import Coordinate, Measurements
from ..uncertainties import Uncertainty
from .root_objects import title_of, view

_TOTAL_ERRORS = Note(
    "total-errors",
    "the errors of a graph from HEPData are the statistical and systematic ones in quadrature; "
    "the table's Hist1D, CSV or YAML holds them apart",
)


def from_root_graph(graph: RootObject) -> Measurements:
    """Read a TGraph or a TGraph2D, of any kind."""
    size, is_2d = graph.GetN(), graph.InheritsFrom("TGraph2D")

    def copied(pointer: RootObject) -> Array:
        return view(pointer, size).copy() if pointer else np.zeros(size)

    def errors(letter: str) -> tuple[Array, Array]:
        both, down, up = (getattr(graph, f"GetE{letter}{side}")() for side in ("", "low", "high"))
        return copied(down or both), copied(up or both)

    _check_filled(name_of(graph), graph.ClassName(), size)
    letters = "XYZ"[: 2 + is_2d]
    if graph.InheritsFrom("TGraphMultiErrors"):  # its errors have numbers for labels, the statistical first
        uncertainties = [
            Uncertainty(f"sys {n}" if n else "stat", copied(graph.GetEYlow(n)), copied(graph.GetEYhigh(n)))
            for n in range(graph.GetNYErrors())
        ]
    else:
        uncertainties = [Uncertainty("error", *errors(letters[-1]))]
    measurements = _measurements(
        name_of(graph),
        [copied(getattr(graph, f"Get{letter}")()) for letter in letters],
        [errors(letter) for letter in letters[:-1]],
        uncertainties,
        _titles(graph),
    )
    if len(uncertainties) > 1 and graph.GetSumErrorsMode():
        measurements.summed_errors = np.array(
            [
                [error_of(point) for point in range(size)]
                for error_of in (graph.GetErrorYlow, graph.GetErrorYhigh)
            ]
        )
    return measurements


def from_multigraph(multigraph: RootObject) -> Measurements:
    """Read the points of all graphs of a TMultiGraph, each with the errors that it has on its own."""
    graphs = [graph for graph in multigraph.GetListOfGraphs() or () if graph.GetN()]
    _check_filled(name_of(multigraph), "TMultiGraph", len(graphs))
    parts = [from_root_graph(graph) for graph in graphs]
    axes, errors = [part.coordinates[0] for part in parts], [part.uncertainties[0] for part in parts]
    widths = [axis.widths for axis in axes if axis.widths is not None]
    titles = [*title_of(multigraph).split(";")[1:], "", ""]
    coordinate = Coordinate(
        np.concatenate([axis.places for axis in axes]),
        titles[0] or axes[0].title,
        np.concatenate(widths) if len(widths) == len(axes) else None,
        np.concatenate([np.asarray(axis.errors) for axis in axes]),
    )
    sides = [np.array([error.down, error.up]) for error in errors]
    joined = Measurements(
        [coordinate],
        np.concatenate([part.values for part in parts]),
        [Uncertainty("error", *np.hstack(sides))],
        *(name_of(multigraph), titles[1] or parts[0].value_title, True),
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
    if any(part.summed_errors is not None for part in parts):
        joined.summed_errors = np.hstack(
            [
                own if part.summed_errors is None else part.summed_errors
                for part, own in zip(parts, sides, strict=True)
            ]
        )
    return joined


def from_uproot_graph(graph: Any) -> Measurements:
    members = graph.all_members
    _check_filled(members["fName"], graph.classname, members["fNpoints"])

    def errors(letter: str) -> tuple[Array, Array]:
        either = members.get(f"fE{letter}", np.zeros(members["fNpoints"]))
        down, up = (np.array(members.get(f"fE{letter}{side}", either), float) for side in ("low", "high"))
        return down, up

    columns = [np.array(members[name], float) for name in ("fX", "fY")]
    titles = str(members["fTitle"]).split(";")[1:]
    return _measurements(
        members["fName"], columns, [errors("X")], [Uncertainty("error", *errors("Y"))], titles
    )


def _check_filled(name: str, kind: str, size: int) -> None:
    if not size:
        raise WrongObjectError.of(name, f"a {kind} without points", "there is nothing to fit")


def _titles(graph: RootObject) -> list[str]:
    """Return the titles of the axes. Asking a graph for its axes gives it a histogram, so a copy is asked."""
    if graph.InheritsFrom("TGraph2D"):  # here that would interpolate the whole surface
        return title_of(graph).split(";")[1:]
    copy = type(graph)(graph)
    return [title_of(axis) if axis else "" for axis in (copy.GetXaxis(), copy.GetYaxis())]


def _measurements(
    name: str,
    columns: list[Array],
    spreads: list[tuple[Array, Array]],
    uncertainties: list[Uncertainty],
    titles: list[str],
) -> Measurements:
    titles = [*titles, "", "", ""]
    coordinates = [
        (
            Coordinate.of_bins(places - down, places + up, title, places)
            if _are_bins(places - down, places + up)
            else Coordinate(places, title)
        )._replace(errors=(down + up) / 2)
        for places, (down, up), title in zip(columns, spreads, titles, strict=False)
    ]
    notes = (_TOTAL_ERRORS,) * bool(re.fullmatch(r"Graph[12]D_y\d+", name))
    value_title = titles[len(coordinates)]
    return Measurements(coordinates, columns[-1], uncertainties, name, value_title, True, notes)


def _are_bins(low: Array, high: Array) -> bool:
    """Tell whether error bars in x mostly touch their neighbours, as those that show bins do."""
    low, high = np.unique(low), np.unique(high)
    if len(low) != len(high) or len(low) < 2 or not (high > low).all():
        return False
    return bool(np.mean(abs(low[1:] - high[:-1]) <= 1e-3 * (high - low)[1:]) >= 0.5)
