"""Turns whatever a user passes as a model into a `Model`."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from ..data.json_form import histogram_from_json
from ..data.readers.root_objects import is_root_object
from ..data.readers.sources import read_contents
from ..errors import InputError, unknown_name
from .base import Constant, Model
from .femtoscopy.bertsch_pratt import CROSS_TERMS, BertschPratt
from .femtoscopy.bose_einstein import Options, Spherical
from .formula import Formula, RootFunction
from .function import PythonFunction

# Each model's alpha; None leaves it free.
_SPHERICAL = {"gauss-cf": 2.0, "exp-cf": 1.0, "levy": None}
_WITH_COULOMB = {"gauss-coulomb": 2.0, "exp-coulomb": 1.0, "levy-coulomb": None}
_THREE_DIMENSIONAL = {"gauss-3d": 2.0, "levy-3d": None}
_FEMTOSCOPIC = _SPHERICAL | _WITH_COULOMB | _THREE_DIMENSIONAL
_ROOT_NAMES = ("gaus", "expo", "pol1", "pol2", "landau")


def make_model(model: Any, **options: Any) -> Model:
    """A model from a built-in name, a TFormula string, a TF1/TF2/TF3 or a Python function.

    The femtoscopic models take options: `unit` ("GeV", "MeV"), `axis` ("q", "kstar"), `coulomb` ("full",
    "gamow"), `mass` ("pion", "kaon", or GeV) and `baseline` (a degree); in 3D also `cross_terms` (True,
    or some of "out-side", "out-long", "side-long") and `q_inv` (a histogram of means).

    >>> make_model("gauss-cf")([0.0, 1.0], norm=1, strength=0.5, radius=5)
    array([1.5, 1. ])
    """
    if isinstance(model, str) and model in _FEMTOSCOPIC:
        return _femtoscopic(model, options)
    if options:
        raise InputError(
            f"only the femtoscopic models take options ({', '.join(options)}), and not {model!r}"
        )
    return resolve_model(model, None)


def resolve_model(model: Any, dimensions: int | None, named_parameters: Iterable[str] = ()) -> Model:
    """As `make_model`, for data with a known number of axes."""
    resolved = _resolve(model, dimensions, named_parameters)
    if dimensions and resolved.dimensions != dimensions:
        raise InputError(
            f"{resolved.name} has {resolved.dimensions} coordinate(s), but the data have {dimensions}"
        )
    if not resolved.parameters:
        raise InputError(f"{resolved.name} has no parameters: write them in brackets, as in [a]*x")
    return resolved


def _resolve(model: Any, dimensions: int | None, named_parameters: Iterable[str]) -> Model:
    if isinstance(model, Model):
        return model
    if is_root_object(model):
        return RootFunction(model)
    if callable(model):
        return PythonFunction(model, dimensions, named_parameters)
    if not isinstance(model, str):
        raise InputError(f"a model is a name, a formula, a TF1 or a function, not {type(model).__name__}")
    if model == "constant":
        return Constant(dimensions or 1)
    if model in _FEMTOSCOPIC:
        return _femtoscopic(model, {})
    try:
        return Formula(model, dimensions)
    except InputError:
        if re.fullmatch(r"[A-Za-z][\w -]+", model):
            raise unknown_name("model", model, ["constant", *_FEMTOSCOPIC, *_ROOT_NAMES]) from None
        raise


def _femtoscopic(name: str, given: dict[str, Any]) -> Model:
    shared = [field.name for field in dataclasses.fields(Options)]
    allowed = shared + (["cross_terms", "q_inv"] if name in _THREE_DIMENSIONAL else [])
    for option in given:
        if option not in allowed:
            raise unknown_name(f"option of {name}:", option, allowed)
    q_inv, cross_terms = given.get("q_inv"), given.get("cross_terms") or ()
    chosen = {option: given[option] for option in shared if given.get(option) is not None}
    if name in _WITH_COULOMB or q_inv is not None:
        chosen.setdefault("coulomb", "full")
    if name not in _THREE_DIMENSIONAL:
        return Spherical(name, _FEMTOSCOPIC[name], Options(**chosen))
    if cross_terms is True or isinstance(cross_terms, str):
        cross_terms = list(CROSS_TERMS) if cross_terms is True else [cross_terms]
    means = None if q_inv is None else read_contents(q_inv, means=True)
    return BertschPratt(name, _FEMTOSCOPIC[name], Options(**chosen), cross_terms, means)


def model_from_recipe(recipe: dict[str, Any], parameters: tuple[str, ...], dimensions: int) -> Model:
    if recipe["type"] == "constant":
        return Constant(dimensions)
    if recipe["type"] == "formula":
        return Formula(recipe["expression"], dimensions, parameters)
    q_inv = {"q_inv": histogram_from_json(recipe["q_inv"])} if recipe.get("q_inv") else {}
    return _femtoscopic(recipe["name"], recipe["options"] | q_inv)
