"""Read any ROOT object that holds data, by its class: histograms, profiles, efficiencies and graphs."""

from __future__ import annotations

import functools
import re
from typing import Any

import numpy as np

from .._support.root import load_root, name_of, outside_directories, title_of
from .._support.types import Array, RootObject
from ..diagnostic import Note
from ..errors import InputError, WrongObjectError
from .hepdata import Siblings, check_bins_apart, from_exported_histogram, has_no_real_errors
from .measurements import SPREADS_UNUSED, Coordinate, Efficiency, Measurements, Source, Uncertainty, profile
from .root_histograms import detached, grid_of_th1, grid_of_thn, is_zoomed, view, zoom_note

PROFILES = ("TProfile", "TProfile2D", "TProfile3D")
GRAPHS = ("TGraph", "TGraph2D")
DATA_CLASSES = ("TH1", "THnBase", "TEfficiency", *GRAPHS)
_STEPS = {
    "TTree": "fill a histogram from it (TTree::Draw, RDataFrame)",
    "ROOT::RNTuple": "fill a histogram from it (RDataFrame)",
    "RooAbsData": "pass its createHistogram(...)",
    "THStack": "pass one of its GetHists(), or a list of them to be added",
    "TF1": "pass it as the model",
}

_TOTAL_ERRORS = Note(
    "total-errors",
    "the errors of a graph from HEPData are the statistical and systematic ones in quadrature; "
    "the table's Hist1D, CSV or YAML holds them apart",
)


def from_root(source: RootObject, siblings: Siblings | None = None) -> Source:
    """Return the data of an object, perhaps as views of it.

    `siblings` finds others in its directory by name.
    """
    if not load_root().addressof(source):
        raise InputError("the ROOT object is a null pointer: was its name wrong, or its file closed?")
    class_name = str(source.ClassName())
    if inherits(class_name, "TEfficiency"):
        passed, total = grid_of_th1(source.GetPassedHistogram()), grid_of_th1(source.GetTotalHistogram())
        passed.name = total.name = name_of(source)
        if (weight := source.GetWeight()) != 1:
            passed.notes += (
                Note(
                    "efficiency-weight-ignored",
                    f"the weight {weight:g} of {passed.name!r} (SetWeight) is ignored: each entry counts "
                    "once, also when efficiencies are added; fill with weights instead",
                ),
            )
        return Efficiency(passed, total)
    if inherits(class_name, *PROFILES):
        return _from_profile(source)
    if inherits(class_name, *GRAPHS):
        return from_root_graph(source)
    if inherits(class_name, "TMultiGraph"):
        return from_multigraph(source)
    if inherits(class_name, "THnBase"):
        return grid_of_thn(source)
    if not inherits(class_name, "TH1"):
        raise not_data(name_of(source), class_name)
    grid = grid_of_th1(source)
    if not grid.name.startswith("Hist"):
        return grid
    directory = source.GetDirectory()
    check_bins_apart(grid, siblings := siblings or (directory.Get if directory else None))
    return from_exported_histogram(grid, source, siblings) if has_no_real_errors(grid) else grid


@functools.cache
def inherits(class_name: str, *bases: str) -> bool:
    described = load_root().TClass.GetClass(class_name, True, True)
    return bool(described) and any(described.InheritsFrom(base) for base in bases)


def step_for(class_name: str) -> str | None:
    """Return what would make an object of this class useful to a fit."""
    described = load_root().TClass.GetClass(class_name, True, True)
    if not (described and described.HasDictionary()):
        return "its class is unknown to ROOT here"
    return next((step for base, step in _STEPS.items() if inherits(class_name, base)), None)


def not_data(name: str, class_name: str) -> InputError:
    step = step_for(class_name) or "pass a histogram, a profile, a graph or a TEfficiency"
    return WrongObjectError.of(name, f"a {class_name}, which cannot be fitted", step)


def _from_profile(source: RootObject) -> Source:
    with outside_directories():
        copy = type(source)(source)
        copy.BufferEmpty()
        zoomed = is_zoomed(copy)
        shows_spread = str(copy.GetErrorOption()) == "s"
        if shows_spread:
            copy.SetErrorOption("")
        project = getattr(copy, "Projection" + "XYZ"[: copy.GetDimension()])
        projections = [project(f"{name_of(copy)}_{option}", option) for option in "eb"]
    for projection in projections:
        load_root().SetOwnership(projection, True)
    means, weights = (detached(grid_of_th1(projection)) for projection in projections)
    means.name, entries = name_of(source), weights.cells.contents
    means.notes = (zoom_note(means.name),) * zoomed
    if (squares := weights.cells.variances) is not None and copy.GetBinSumw2().GetSize():
        entries = np.divide(entries**2, squares, out=np.zeros_like(squares), where=squares > 0)
    if str(copy.GetErrorOption()) == "g":  # the errors follow from the weights, however few these are
        entries = np.where(entries > 0, np.inf, 0)
    found = profile(means, entries, title_of(source.GetYaxis()) if copy.GetDimension() == 1 else "")
    if shows_spread:
        found.measurements.notes += (SPREADS_UNUSED,)
    return found


# Graphs, through PyROOT or uproot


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
