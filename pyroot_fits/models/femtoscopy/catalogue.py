"""The femtoscopic models by name, and the options that each takes."""

from __future__ import annotations

import dataclasses
from typing import Any

from ...data.json_form import histogram_from_json
from ...data.readers.sources import read_contents
from ...errors import unknown_name
from ..base import Model
from .bertsch_pratt import CROSS_TERMS, BertschPratt
from .bose_einstein import Options, Spherical

# Each model's alpha; None leaves it free.
_SPHERICAL = {"gauss-cf": 2.0, "exp-cf": 1.0, "levy": None}
_WITH_COULOMB = {"gauss-coulomb": 2.0, "exp-coulomb": 1.0, "levy-coulomb": None}
_THREE_DIMENSIONAL = {"gauss-3d": 2.0, "levy-3d": None}
_ALPHAS = _SPHERICAL | _WITH_COULOMB | _THREE_DIMENSIONAL

FEMTOSCOPIC_NAMES = tuple(_ALPHAS)


def takes_option(model: object, option: str) -> bool:
    """Whether `model` is the name of a femtoscopic model that takes this option, such as "mt"."""
    return isinstance(model, str) and model in FEMTOSCOPIC_NAMES and option in _options_of(model)


def _options_of(name: str) -> list[str]:
    shared = [field.name for field in dataclasses.fields(Options)]
    return shared + (["cross_terms", "q_inv"] if name in _THREE_DIMENSIONAL else [])


def make_femtoscopic(name: str, given: dict[str, Any]) -> Model:
    """The model of this name, with the options of `make_model`."""
    for option in given:
        if not takes_option(name, option):
            raise unknown_name(f"option of {name}:", option, _options_of(name))
    shared = [field.name for field in dataclasses.fields(Options)]
    q_inv, cross_terms = given.get("q_inv"), given.get("cross_terms") or ()
    chosen = {option: given[option] for option in shared if given.get(option) is not None}
    if name in _WITH_COULOMB or q_inv is not None:
        chosen.setdefault("coulomb", "full")
    if name not in _THREE_DIMENSIONAL:
        return Spherical(name, _ALPHAS[name], Options(**chosen))
    if cross_terms is True or isinstance(cross_terms, str):
        cross_terms = list(CROSS_TERMS) if cross_terms is True else [cross_terms]
    means = None if q_inv is None else read_contents(q_inv, means=True)
    return BertschPratt(name, _ALPHAS[name], Options(**chosen), cross_terms, means)


def femtoscopic_from_recipe(recipe: dict[str, Any]) -> Model:
    q_inv = {"q_inv": histogram_from_json(recipe["q_inv"])} if recipe.get("q_inv") else {}
    return make_femtoscopic(recipe["name"], recipe["options"] | q_inv)
