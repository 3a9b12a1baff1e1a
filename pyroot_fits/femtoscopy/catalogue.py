"""The femtoscopic models by name, with the options that each takes."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.root import is_root_object
from ..data.json_form import data_from_json, histogram_from_json
from ..errors import InputError, unknown_name, within
from ..models.model import Model
from ..reading.models import MODEL_OPTIONS, NAMED_MODELS, model_from_recipe, read_model, register_model
from ..reading.sources import read_contents
from .background import FittedCurve, FixedFunction, SimulatedShape, read_background
from .bertsch_pratt import CROSS_TERMS, BertschPratt
from .bose_einstein import Spherical
from .composite import BACKGROUND, GENUINE, Composite
from .correlation_function import Femtoscopic
from .decays import Decays
from .feed_down import DecayMatrix, Parent
from .lednicky import Lednicky
from .model_options import OPTIONS, BosonOptions, Options, check_choice, names_a_file, with_option_sources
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
_IN_1D = ("resolution", "resolution_unit", "feed_down", "background")
_OPTIONS = {
    **dict.fromkeys(_SPHERICAL | _WITH_COULOMB, (*_BOSONS, *_IN_1D)),
    **dict.fromkeys(_THREE_DIMENSIONAL, (*_BOSONS, "cross_terms", "q_inv", "background")),
    "lednicky": (*_SHARED, *_IN_1D, "pair", "spin_states"),
    "proton-proton": (*_SHARED, *_IN_1D, "p_waves"),
    "potential": (*_SHARED, *_IN_1D, "pair", "potential"),
}
_OF_A_PARENT = ("model", "pair", "own_radius", "matrix", "matrix_unit", "unit", "axis")

FEMTOSCOPIC_NAMES = tuple(_OPTIONS)


def takes_option(model: object, option: str) -> bool:
    """Tell whether `model` names a model that takes this option, such as "mt", by itself."""
    if not isinstance(model, str) or (model in _SPHERICAL and option in ("mass", "mt")):
        return False  # those two also need `coulomb`
    return model in NAMED_MODELS and option in NAMED_MODELS[model].options


def register_models() -> None:
    MODEL_OPTIONS.update(OPTIONS)  # in the order in which they are declared
    for name, options in _OPTIONS.items():
        declared = {option: OPTIONS[option] for option in options}
        register_model(name, functools.partial(_make, name), declared, _from_recipe)


def _make(name: str, /, **options: Any) -> Model:
    """Return the model of this name, with the options of `make_model`."""
    genuine, background = _genuine(name, options), options.get("background")
    parents = _parents(genuine, options.get("feed_down"))
    if background is not None:
        with within("the background"):
            background = _background(background, genuine.dimensions)
            if background.dimensions != genuine.dimensions:
                raise InputError(f"it has {background.dimensions} axes, and {name} has {genuine.dimensions}")
    return Composite(genuine, parents, background) if parents or background else genuine


def _background(given: Any, dimensions: int) -> Model:
    """Return a formula or a function as a model; anything else is a result, or holds a shape's values."""
    is_function = given.InheritsFrom("TF1") if is_root_object(given) else callable(given)
    if isinstance(given, str) and not names_a_file(given):
        if given in FEMTOSCOPIC_NAMES:
            raise InputError(
                f"{given} is a correlation function, which has a norm of its own: write a formula"
            )
        return read_model(given, dimensions)
    if not is_function:
        return read_background(given)
    if inspect.isfunction(given) and len(inspect.signature(given).parameters) == dimensions:
        return FixedFunction(given, dimensions)
    return read_model(given, dimensions)


def _parents(genuine: Femtoscopic, given: Any) -> dict[str, Parent]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(options, Mapping) for options in given.values())):
        raise InputError(
            "feed_down has each parent's options under its name, as in "
            f"{{'lambda': {{'pair': ('p', 'Lambda')}}}}, not {given!r:.80}"
        )
    if given and getattr(genuine.options, "mt", None) is not None:
        raise InputError(
            "feed_down needs the pairs' own k*, but with `mt` the axis is in the comoving system"
        )
    parents = {}
    for name, options in given.items():
        if not re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII) or name in (GENUINE, BACKGROUND):
            raise InputError(
                f"a parent cannot be called {name!r}: its name begins those of its parameters, so take a "
                f"word of letters, digits and _, other than {GENUINE} and {BACKGROUND}"
            )
        with within(f"the parent {name}"):
            parents[name] = _parent(
                genuine, {key: value for key, value in options.items() if value is not None}
            )
    return parents


def _parent(genuine: Femtoscopic, given: dict[str, Any]) -> Parent:
    name = given.get("model", "lednicky")
    check_choice("model", name, [model for model in _OPTIONS if model not in _THREE_DIMENSIONAL])
    of_the_whole = (*_SHARED, *_IN_1D, "mt")
    own = [option for option in _OPTIONS[name] if option not in of_the_whole]
    for option in (option for option in given if option not in (*_OF_A_PARENT, *own)):
        if option in of_the_whole:
            raise InputError(f"`{option}` belongs to the whole model, and not to one parent")
        advice = "; its share is a parameter, which `fix` (--fix) sets" * (option in ("strength", "share"))
        raise InputError(
            f"{unknown_name('option', str(option), dict.fromkeys([*_OF_A_PARENT, *own]))}{advice}"
        )
    if "pair" not in given and (name in ("lednicky", "potential") or "matrix" not in given):
        raise InputError("it needs its two particles, as in 'pair': ('p', 'Lambda') (pair=p,Lambda)")
    interaction = _genuine(name, {key: given[key] for key in own if key in given} | {"axis": "kstar"})
    pair = _names_of(Pair.named(given["pair"]), interaction) if "pair" in given else None
    if "matrix" in given:
        unit = given.get("matrix_unit", given.get("unit", genuine.options.unit))
        decays: Decays | DecayMatrix = DecayMatrix(
            read_contents(given["matrix"], means=False), unit, given.get("axis")
        )
    elif "matrix_unit" in given:
        raise InputError("matrix_unit is the unit of `matrix`, which was not given")
    else:
        assert pair is not None
        decays = Decays.between(pair, genuine.particles())
    return Parent(genuine, interaction, decays, pair, _switch(given, "own_radius", False))


def _names_of(pair: Pair, interaction: Femtoscopic) -> tuple[str, str]:
    """Return a parent's particles, unless its model has the forces of others."""
    has_coulomb = getattr(interaction.options, "coulomb", None)
    if (isinstance(interaction, ProtonProton) and not pair.are_protons) or (
        has_coulomb and not (pair.charges and pair.exchange == 1)
    ):
        raise InputError(
            f"{interaction.name} has the forces between other particles than {pair}: use lednicky"
        )
    return pair.names


def _genuine(name: str, options: dict[str, Any]) -> Femtoscopic:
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


def _interacting(name: str, options: Options, given: dict[str, Any]) -> Femtoscopic:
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


def _from_recipe(recipe: dict[str, Any]) -> Model:
    background: Model | None = None
    own, dimensions = recipe.get("background"), 3 if recipe["name"] in _THREE_DIMENSIONAL else 1
    if own and own["type"] == "shape":
        background = SimulatedShape(data_from_json(own["shape"]))
    elif own and own["type"] == "fitted":
        curve = model_from_recipe(own["curve"], tuple(own["names"]), dimensions)
        background = FittedCurve(curve, own["values"], own["steps"], own["spans"])
    elif own:
        background = model_from_recipe(own, tuple(own["parameters"]), dimensions)
    histograms = {key: histogram_from_json(recipe[key]) for key in ("q_inv", "resolution") if recipe.get(key)}
    options = recipe["options"] | histograms | {"background": background}
    if parents := recipe.get("feed_down"):
        options |= with_option_sources({"feed_down": parents}, lambda stored, _: histogram_from_json(stored))
    model = _make(recipe["name"], **options)
    if isinstance(model, Lednicky) and model.pair.interacting < 1 and "first_format" not in recipe:
        # An earlier release let all pairs of K⁰S interact, and the stored numbers belong to that curve.
        pair = dataclasses.replace(model.pair, interacting=1.0)
        return Lednicky(pair, model.spin_states, model.options, model.resolution)
    return model
