"""The femtoscopic models are listed here by name, with the options that each takes."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ...data.json_form import histogram_from_json
from ...data.readers.sources import read_contents
from ...errors import InputError, unknown_name
from ..model import Model
from .bertsch_pratt import CROSS_TERMS, BertschPratt
from .bose_einstein import Spherical
from .lednicky import Lednicky
from .model_options import BosonOptions, Options
from .partial_waves import sample_potential
from .particles import Pair
from .potential import Potential, ProtonProton
from .resolution import Resolution

# Each model's alpha; None leaves it free.
_SPHERICAL = {"gauss-cf": 2.0, "exp-cf": 1.0, "levy": None}
_WITH_COULOMB = {"gauss-coulomb": 2.0, "exp-coulomb": 1.0, "levy-coulomb": None}
_THREE_DIMENSIONAL = {"gauss-3d": 2.0, "levy-3d": None}
_ALPHAS = _SPHERICAL | _WITH_COULOMB | _THREE_DIMENSIONAL

_SHARED = tuple(field.name for field in dataclasses.fields(Options))
_BOSONS = tuple(field.name for field in dataclasses.fields(BosonOptions))
_FOLDING = ("resolution", "resolution_unit")
_OPTIONS = {
    **dict.fromkeys(_SPHERICAL | _WITH_COULOMB, (*_BOSONS, *_FOLDING)),
    **dict.fromkeys(_THREE_DIMENSIONAL, (*_BOSONS, "cross_terms", "q_inv")),
    "lednicky": (*_SHARED, *_FOLDING, "pair", "spin_states"),
    "proton-proton": (*_SHARED, *_FOLDING, "p_waves"),
    "potential": (*_SHARED, *_FOLDING, "pair", "potential"),
}

FEMTOSCOPIC_NAMES = tuple(_OPTIONS)


def takes_option(model: object, option: str) -> bool:
    """Tell whether `model` names a femtoscopic model that takes this option, such as "mt", by itself."""
    if not isinstance(model, str) or (model in _SPHERICAL and option in ("mass", "mt")):
        return False  # those two also need `coulomb`
    return option in _OPTIONS.get(model, ())


def make_femtoscopic(name: str, options: dict[str, Any]) -> Model:
    """Return the model of this name, with the options of `make_model`."""
    for option in options:
        if option not in _OPTIONS[name]:
            raise unknown_name(f"option of {name}:", option, _OPTIONS[name])
    # NumPy's numbers become Python's, which a recipe can store.
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items() if v is not None}
    plain = {option: given[option] for option in _BOSONS if option in given}
    if name not in _ALPHAS:
        return _interacting(name, Options(**{"axis": "kstar", **plain}), given)
    if name in _WITH_COULOMB or (name in _THREE_DIMENSIONAL and given.keys() & {"q_inv", "mt"}):
        plain.setdefault("coulomb", "full")
    chosen = BosonOptions(**plain)
    if name not in _THREE_DIMENSIONAL:
        return Spherical(name, _ALPHAS[name], chosen, _resolution(given, chosen))
    cross_terms = given.get("cross_terms") or ()
    if cross_terms is True or isinstance(cross_terms, str):
        cross_terms = list(CROSS_TERMS) if cross_terms is True else [cross_terms]
    means = read_contents(given["q_inv"], means=True) if "q_inv" in given else None
    return BertschPratt(name, _ALPHAS[name], chosen, cross_terms, means)


def _interacting(name: str, options: Options, given: dict[str, Any]) -> Model:
    resolution = _resolution(given, options)
    if name == "proton-proton":
        return ProtonProton(_switch(given, "p_waves", True), options, resolution)
    if "pair" not in given:
        raise InputError(f"{name} needs the two particles, as in pair=('K-', 'p') (--pair K- p)")
    pair = Pair.named(given["pair"])
    if name == "lednicky":
        return Lednicky(pair, _switch(given, "spin_states", False), options, resolution)
    return Potential(name, sample_potential(given.get("potential"), pair), options, resolution)


def _switch(given: dict[str, Any], option: str, default: bool) -> bool:
    if (value := given.get(option, default)) not in (True, False):
        raise InputError(f"{option} is True or False, not {value!r}")
    return bool(value)


def _resolution(given: dict[str, Any], options: Options) -> Resolution | None:
    if "resolution" in given:
        matrix = read_contents(given["resolution"], means=False)
        return Resolution(matrix, given.get("resolution_unit", options.unit), options.unit)
    if "resolution_unit" in given:
        raise InputError("resolution_unit is the unit of `resolution` (--resolution), which was not given")
    return None


def femtoscopic_from_recipe(recipe: dict[str, Any]) -> Model:
    histograms = {key: histogram_from_json(recipe[key]) for key in ("q_inv", "resolution") if recipe.get(key)}
    model = make_femtoscopic(recipe["name"], recipe["options"] | histograms)
    if isinstance(model, Lednicky) and model.pair.interacting < 1 and "first_format" not in recipe:
        # An earlier release let all pairs of K⁰S interact, and the stored numbers belong to that curve.
        pair = dataclasses.replace(model.pair, interacting=1.0)
        return Lednicky(pair, model.spin_states, model.options, model.resolution)
    return model
