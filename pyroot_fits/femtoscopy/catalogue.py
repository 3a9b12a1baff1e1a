"""The femtoscopic models by name, with the options that each takes."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import inspect
import math
import numbers
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.root import is_root_object
from ..data.histogram import Histogram
from ..data.json_form import data_from_json, histogram_from_json
from ..data.points import Points
from ..errors import InputError, unknown_name, within
from ..models.model import Model
from ..reading.models import MODEL_OPTIONS, NAMED_MODELS, model_from_recipe, read_model, register_model
from ..reading.sources import read_contents
from .background import OVERFLOW, FittedCurve, FixedFunction, SimulatedShape, read_background, read_shape
from .bertsch_pratt import CROSS_TERMS, BertschPratt
from .bose_einstein import Spherical
from .composite import BACKGROUND, GENUINE, Composite
from .correlation_function import Femtoscopic
from .feed_down import DecayMatrix, Decays, Origin, Parent
from .interacting import Interacting, Interaction
from .lednicky import Lednicky
from .model_options import OPTIONS, BosonOptions, Options, check_choice, holds_data, keyed, names_a_file
from .nuclear_forces import FORCES
from .particles import PROTONS, Pair
from .potential import Potential
from .resolution import Resolution
from .sources import GAUSSIAN, SOURCES, FunctionSource, Source, TableSource
from .tabulated import Tabulated

# Each model's alpha; None leaves it free.
_SPHERICAL = {"gauss-cf": 2.0, "exp-cf": 1.0, "levy": None}
_WITH_COULOMB = {"gauss-coulomb": 2.0, "exp-coulomb": 1.0, "levy-coulomb": None}
_THREE_DIMENSIONAL = {"gauss-3d": 2.0, "levy-3d": None}
_ALPHAS = _SPHERICAL | _WITH_COULOMB | _THREE_DIMENSIONAL

_SHARED = tuple(field.name for field in dataclasses.fields(Options))
_BOSONS = tuple(field.name for field in dataclasses.fields(BosonOptions))
_IN_1D = ("resolution", "resolution_unit", "feed_down", "background")
_INTERACTING = (*_SHARED, *_IN_1D, "source", "source_form")
_OPTIONS = {
    **dict.fromkeys(_SPHERICAL | _WITH_COULOMB, (*_BOSONS, *_IN_1D)),
    **dict.fromkeys(_THREE_DIMENSIONAL, (*_BOSONS, "cross_terms", "q_inv", "background")),
    "lednicky": (*_INTERACTING, "pair", "spin_states"),
    "proton-proton": (*_INTERACTING, "potential", "p_waves"),
    "potential": (*_INTERACTING, "pair", "potential"),
    "tabulated": (*_SHARED, *_IN_1D, "table", "table_unit", "table_axis", "pair"),
}
_OF_A_PARENT = ("model", "pair", "own_radius", "matrix", "matrix_unit", "unit", "axis", "feed_down")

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
    if options.get("feed_down") and getattr(genuine.options, "mt", None) is not None:
        raise InputError(
            "feed_down needs the pairs' own k*, but with `mt` the axis is in the comoving system"
        )
    daughters = _Daughters(
        genuine, genuine.particles(), getattr(genuine, "source", None), genuine.options.unit
    )
    parents = _parents(daughters, options.get("feed_down"))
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


class _Daughters(NamedTuple):
    """What a parent takes from the pairs that it decays to."""

    model: Femtoscopic
    particles: list[tuple[str, str]]
    source: Source | None
    unit: str  # of the data


def _parents(daughters: _Daughters, given: Any) -> dict[str, Parent]:
    """Return the parents by their names. Each is followed by its own, as "lambda" is by "lambda.xi"."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(options, Mapping) for options in given.values())):
        raise InputError(
            "feed_down has each parent's options under its name, as in "
            f"{{'lambda': {{'pair': ('p', 'Lambda')}}}}, not {given!r:.80}"
        )
    parents = {}
    for name, options in _nested(given).items():
        if not re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII) or name in (GENUINE, BACKGROUND):
            raise InputError(
                f"a parent cannot be called {name!r}: its name begins those of its parameters, so take a "
                f"word of letters, digits and _, other than {GENUINE} and {BACKGROUND}"
            )
        with within(f"the parent {name}"):
            model, origin = _parent(daughters, options)
            parents[name] = Parent(daughters.model, model, origin)
            particles = [origin.names] if origin.names else model.particles()
            own = _Daughters(model, particles, getattr(model, "source", daughters.source), daughters.unit)
            for further, parent in _parents(own, options.get("feed_down")).items():
                parents[f"{name}.{further}"] = Parent(daughters.model, parent, origin)
    return parents


def _nested(given: Mapping[Any, Mapping[str, Any]]) -> dict[Any, dict[str, Any]]:
    """Move each "lambda.xi" into the `feed_down` of "lambda", and leave out the options that are None."""
    found = {name: {key: own[key] for key in own if own[key] is not None} for name, own in given.items()}
    for name in given:
        first, _, rest = str(name).partition(".")
        if rest and first not in found:
            raise InputError(f"{name!r} would be a parent of the parent {first!r}, which is not given")
        if rest:
            found[first]["feed_down"] = {**found[first].get("feed_down", {}), rest: found.pop(name)}
    return found


def _parent(daughters: _Daughters, given: dict[str, Any]) -> tuple[Femtoscopic, Origin]:
    usual = "tabulated" if "table" in given else "potential" if "potential" in given else "lednicky"
    name = given.get("model", usual)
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
    given = _with_its_pair(name, given)
    if "pair" not in given and (name in ("lednicky", "potential") or "matrix" not in given):
        raise InputError("it needs its two particles, as in 'pair': ('p', 'Lambda') (pair=p,Lambda)")
    unit = given.get("unit", daughters.unit)
    options = {"source": daughters.source, "table_unit": unit} | given
    model = _genuine(name, {key: options[key] for key in own if key in options} | {"axis": "kstar"})
    names = _names_of(Pair.named(given["pair"]), model) if "pair" in given else None
    if "matrix" in given:
        matrix = read_contents(given["matrix"], means=False)
        decays: Decays | DecayMatrix = DecayMatrix(matrix, given.get("matrix_unit", unit), given.get("axis"))
    elif "matrix_unit" in given:
        raise InputError("matrix_unit is the unit of `matrix`, which was not given")
    else:
        assert names is not None
        if daughters.model.name == "tabulated" and not daughters.particles:
            raise InputError("the table that it decays to needs its `pair` (--pair) too; or give a `matrix`")
        decays = Decays.between(names, daughters.particles)
    has_other_source = "radius" in model.source_parameters and not isinstance(model, Interacting)
    if has_other_source and daughters.source not in (None, GAUSSIAN) and "own_radius" not in given:
        raise InputError(
            "the pair's source is no Gaussian, so the pair's radius may not mean what this one's does: say "
            "own_radius=true, or own_radius=false if its curves are for that same source"
        )
    own_radius = _switch(given, "own_radius", "source" in given)
    return model, Origin(names, decays, daughters.particles, own_radius, "source" in given)


def _with_its_pair(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """Add the pair that a published potential belongs to, unless one is given."""
    force = FORCES.get(str(given.get("potential"))) if name == "potential" else None
    return {"pair": force.pair, **given} if force else given


def _names_of(pair: Pair, interaction: Femtoscopic) -> tuple[str, str]:
    """Return a parent's particles, unless its model has the forces of others."""
    has_coulomb = getattr(interaction.options, "coulomb", None)
    if (interaction.name == "proton-proton" and not pair.are_protons) or (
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
        in_kstar = Options(**{"axis": "kstar", **plain})
        if name == "tabulated":
            return _tabulated(in_kstar, given)
        interaction = _interaction(name, _with_its_pair(name, given))
        return Interacting(name, _source(given), interaction, in_kstar, _resolution(given, in_kstar))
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


def _interaction(name: str, given: dict[str, Any]) -> Interaction:
    if name == "proton-proton":
        return Potential(given.get("potential", "reid"), PROTONS, _switch(given, "p_waves", True))
    if "pair" not in given:
        raise InputError(f"{name} needs the two particles, as in pair=('K-', 'p') (--pair K- p)")
    pair = Pair.named(given["pair"])
    if name == "lednicky":
        return Lednicky(pair, _switch(given, "spin_states", False))
    return Potential(given.get("potential"), pair)


def _source(given: dict[str, Any]) -> Source:
    source = given.get("source", "gauss")
    if isinstance(source, Source):
        return source
    if holds_data(source):
        table = _table_in(source, "the source")
        for note in (note for note in table.notes if note.code == OVERFLOW):
            raise InputError(f"the source cannot be normalised, since {note}: fill it on a wider axis")
        return TableSource(table, given.get("source_form"))
    if "source_form" in given:
        raise InputError("source_form tells what a source's table holds, and a function is always S(r)")
    if isinstance(source, str) and re.fullmatch(r"[A-Za-z][\w -]+", source):
        check_choice("source", source, SOURCES)
        return SOURCES[source]
    return FunctionSource(source)


def _table_in(given: Any, what: str) -> Histogram | Points:
    is_bare = isinstance(given, list | tuple | np.ndarray) and all(np.ndim(own) == 0 for own in given[:1])
    if is_bare or isinstance(given, numbers.Real):
        raise InputError(
            f"{what} has no x: give (x, values), the result of numpy.histogram, a ROOT object or a file"
        )
    with within(what):
        return read_shape(given)


def _tabulated(options: Options, given: dict[str, Any]) -> Tabulated:
    if "table" not in given:
        raise InputError("tabulated needs its curve, as in table='cats.root:Ck' (--table cats.root:Ck)")
    table = keyed(given["table"])
    if isinstance(table, Mapping):
        table = {_radius_of(key): _table_in(own, f"the table of {key} fm") for key, own in table.items()}
        if len(table) < max(2, len(keyed(given["table"]))):
            raise InputError("to fit a radius, give a table for each of two or more different radii")
    elif isinstance(table, list | tuple) and table and all(isinstance(own, str) for own in table):
        raise InputError(
            "several tables go by their radii in fm: give table={RADIUS: DATA, …} (--table RADIUS=DATA …)"
        )
    elif not callable(table):
        table = _table_in(table, "the table")
    names = Pair.named(given["pair"]).names if "pair" in given else None
    unit, axis = given.get("table_unit", options.unit), given.get("table_axis")
    return Tabulated(table, unit, axis, names, options, _resolution(given, options))


def _radius_of(key: Any) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if 0 < float(key) < math.inf:
            return float(key)
    raise InputError(f"the tables go by their radii in fm, and not by {key!r}")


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
    options = _restored(recipe["options"] | {"feed_down": recipe.get("feed_down")})
    model = _make(recipe["name"], **options, **histograms, background=background)
    if isinstance(model, Interacting) and model.pair.interacting < 1 and "first_format" not in recipe:
        # An earlier release let all pairs of K⁰S interact, and the stored numbers belong to that curve.
        earlier = Lednicky(dataclasses.replace(model.pair, interacting=1.0), options["spin_states"])
        return Interacting(model.name, model.source, earlier, model.options, model.resolution)
    return model


def _restored(options: dict[str, Any]) -> dict[str, Any]:
    """Return stored options, with their tables and matrices as data again."""

    def restored(name: str, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if isinstance(value.get("stored"), dict) and "model" not in value["stored"]:  # else a parent's name
            return data_from_json(value["stored"])
        return histogram_from_json(value) if name == "matrix" and "model" not in value else _restored(value)

    return {name: restored(name, value) for name, value in options.items()}
