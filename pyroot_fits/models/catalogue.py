"""Whatever a user passes as a model becomes a `Model` here."""

from __future__ import annotations

import contextlib
import inspect
import os
import re
from collections.abc import Collection, Iterator
from typing import Any

from .._support.options import described
from ..data.json_form import data_from_json
from ..data.readers.root_objects import is_root_object
from ..errors import InputError, unknown_name
from .femtoscopy.background import FixedFunction, SimulatedShape, read_shape
from .femtoscopy.catalogue import FEMTOSCOPIC_NAMES, femtoscopic_from_recipe, make_femtoscopic
from .femtoscopy.model_options import MODEL_OPTIONS, names_a_file
from .formulas.formula import Formula, TypedFormula
from .formulas.mathematics import beyond_mathematics, check_mathematics
from .formulas.named_shapes import SHAPE
from .formulas.root_function import RootFunction, function_in_file
from .formulas.tformula import listed_function
from .function import PythonFunction
from .model import Constant, Model, ways_to_fewer_axes

_ROOT_NAMES = ("gaus", "expo", "pol1", "pol2", "landau")
_WORD = re.compile(r"[A-Za-z_][\w -]*")
_ROOT_FILE = re.compile(r"\.root(:|$)", re.IGNORECASE)


def make_model(model: Any, **options: Any) -> Model:
    """Make a model from a built-in name, a formula, a TF1/TF2/TF3 or a Python function.

    A TF1 may also be given by its name, or as "file.root:name".

    Returns a model that fits take. Its `parameters` are their names in order, and it can be called on arrays
    with a value for each by name.

    The femtoscopic models take these options:

    {options}

    >>> make_model("gauss-cf")([0.0, 1.0], norm=1, strength=0.5, radius=5)
    array([1.5, 1. ])
    """
    if isinstance(model, str) and model in FEMTOSCOPIC_NAMES:
        return make_femtoscopic(model, options, _background)
    if options:
        raise InputError(
            f"only the femtoscopic models take options ({', '.join(options)}), and not {model!r}"
        )
    return resolve_model(model, None)


make_model.__doc__ = described(make_model.__doc__, MODEL_OPTIONS)


def resolve_model(model: Any, dimensions: int | None, named_parameters: Collection[str] = ()) -> Model:
    """Do as `make_model` does, for data with a known number of axes."""
    resolved = _resolve(model, dimensions, named_parameters)
    if dimensions and resolved.dimensions != dimensions:
        raise InputError(
            f"{resolved.name} has {resolved.dimensions} coordinate(s), but the data have {dimensions}"
            + f": {ways_to_fewer_axes('xyz'[: resolved.dimensions])}" * (dimensions > resolved.dimensions)
        )
    if not resolved.parameters:
        raise InputError(f"{resolved.name} has no parameters: write them in brackets, as in [a]*x")
    return resolved


def _resolve(model: Any, dimensions: int | None, named_parameters: Collection[str]) -> Model:
    if isinstance(model, Model):
        return model
    if is_root_object(model):
        return RootFunction(model)
    if callable(model):
        return PythonFunction(model, dimensions, named_parameters)
    if names_a_function(model):
        return function_in_file(os.fspath(model))
    if not isinstance(model, str):
        raise InputError(f"a model is a name, a formula, a TF1 or a function, not {type(model).__name__}")
    model = re.sub(r"^chebyshev(?=\d$)", "cheb", model)  # as TH1::Fit calls it
    if model == "constant":
        return Constant(dimensions or 1)
    if model in FEMTOSCOPIC_NAMES:
        return make_femtoscopic(model, {}, _background)
    if _WORD.fullmatch(model) and not SHAPE.fullmatch(model) and (listed := listed_function(model)):
        return RootFunction(listed)
    with _suggesting_names(model):
        return TypedFormula(model, dimensions)


def names_a_function(model: Any) -> bool:
    """Tell whether a model is a TF1 in a file, as "fits.root:peak"."""
    return isinstance(model, os.PathLike) or (isinstance(model, str) and bool(_ROOT_FILE.search(model)))


def _background(given: Any, dimensions: int) -> Model:
    """Return a formula or a function as a model; anything else holds the values of a shape."""
    is_function = given.InheritsFrom("TF1") if is_root_object(given) else callable(given)
    if isinstance(given, str) and not names_a_file(given):
        if given in FEMTOSCOPIC_NAMES:
            raise InputError(
                f"{given} is a correlation function, which has a norm of its own: write a formula"
            )
        return _resolve(given, dimensions, ())
    if not is_function:
        return SimulatedShape(read_shape(given))
    if inspect.isfunction(given) and len(inspect.signature(given).parameters) == dimensions:
        return FixedFunction(given, dimensions)
    return _resolve(given, dimensions, ())


@contextlib.contextmanager
def _suggesting_names(text: str) -> Iterator[None]:
    """Take a faulty formula that is one word for a misspelt name."""
    try:
        yield
    except InputError:
        if _WORD.fullmatch(text) and 1 < len(text) < 60:
            raise unknown_name("model", text, ["constant", *FEMTOSCOPIC_NAMES, *_ROOT_NAMES]) from None
        raise


def check_model_from_file(model: Any, background: Any = None) -> None:
    """Refuse a text that could run anything but mathematics, before ROOT sees it."""
    for text in (model, None if names_a_file(background) else background):
        if isinstance(text, str) and text not in FEMTOSCOPIC_NAMES and not names_a_function(text):
            with _suggesting_names(text):
                check_mathematics(text)


def is_safe_recipe(recipe: dict[str, Any] | None) -> bool:
    """Tell whether a model may be rebuilt from a file. Any other is code, which the user must pass again."""
    if recipe is None or (recipe["type"] == "formula" and beyond_mathematics(recipe["expression"])):
        return False
    return "background" not in recipe or is_safe_recipe(recipe["background"])


def model_from_recipe(recipe: dict[str, Any], parameters: tuple[str, ...], dimensions: int) -> Model:
    if recipe["type"] == "constant":
        return Constant(dimensions)
    if recipe["type"] == "formula":
        return Formula(recipe["expression"], dimensions, parameters)
    if recipe["type"] == "shape":
        return SimulatedShape(data_from_json(recipe["shape"]))
    own = recipe.get("background")
    background = model_from_recipe(own, tuple(own["parameters"]), dimensions) if own else None
    return femtoscopic_from_recipe(recipe, background)
