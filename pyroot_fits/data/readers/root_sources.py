"""Any ROOT object that holds data is read here, by its class."""

from __future__ import annotations

import functools

import numpy as np

from ..._support.root import load_root, name_of, outside_directories, title_of
from ..._support.types import RootObject
from ...diagnostic import Note
from ...errors import InputError, WrongObjectError
from .graphs import from_multigraph, from_root_graph
from .hepdata.root_export import Siblings, check_bins_apart, from_exported_histogram, has_no_real_errors
from .root_objects import detached, grid_of_th1, grid_of_thn, is_zoomed, zoom_notes
from .source_types import SPREADS_UNUSED, Efficiency, Source, profile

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
    means.notes = zoom_notes(means.name, zoomed)
    if (squares := weights.cells.variances) is not None and copy.GetBinSumw2().GetSize():
        entries = np.divide(entries**2, squares, out=np.zeros_like(squares), where=squares > 0)
    if str(copy.GetErrorOption()) == "g":  # the errors follow from the weights, however few these are
        entries = np.where(entries > 0, np.inf, 0)
    found = profile(means, entries, title_of(source.GetYaxis()) if copy.GetDimension() == 1 else "")
    if shows_spread:
        found.measurements.notes += (SPREADS_UNUSED,)
    return found
