"""Whatever a user passes as a model becomes a `Model` here."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Iterator
from typing import Any

from .._support.options import described
from ..data.readers.root_objects import is_root_object
from ..errors import InputError, unknown_name
from .femtoscopy.catalogue import FEMTOSCOPIC_NAMES, femtoscopic_from_recipe, make_femtoscopic
from .femtoscopy.model_options import MODEL_OPTIONS
from .formulas.formula import Formula, read_formula
from .formulas.mathematics import beyond_mathematics, check_mathematics
from .formulas.root_function import RootFunction
from .function import PythonFunction
from .model import Constant, Model

_ROOT_NAMES = ("gaus", "expo", "pol1", "pol2", "landau")


def make_model(model: Any, **options: Any) -> Model:
    """Make a model from a built-in name, a TFormula string, a TF1/TF2/TF3 or a Python function.

    Returns a model that fits take, and that can be called on arrays, with its `parameters` by name.

    The femtoscopic models take options, which docs/femtoscopy.md and docs/baryon_pairs.md explain:

    {options}

    >>> make_model("gauss-cf")([0.0, 1.0], norm=1, strength=0.5, radius=5)
    array([1.5, 1. ])
    """
    if isinstance(model, str) and model in FEMTOSCOPIC_NAMES:
        return make_femtoscopic(model, options)
    if options:
        raise InputError(
            f"only the femtoscopic models take options ({', '.join(options)}), and not {model!r}"
        )
    return resolve_model(model, None)


make_model.__doc__ = (make_model.__doc__ or "").replace("{options}", described(MODEL_OPTIONS))


def resolve_model(model: Any, dimensions: int | None, named_parameters: Collection[str] = ()) -> Model:
    """Do as `make_model` does, for data with a known number of axes."""
    resolved = _resolve(model, dimensions, named_parameters)
    if dimensions and resolved.dimensions != dimensions:
        raise InputError(
            f"{resolved.name} has {resolved.dimensions} coordinate(s), but the data have {dimensions}"
            + (": keep fewer with `project` (--project)" if dimensions > resolved.dimensions else "")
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
    if not isinstance(model, str):
        raise InputError(f"a model is a name, a formula, a TF1 or a function, not {type(model).__name__}")
    if model == "constant":
        return Constant(dimensions or 1)
    if model in FEMTOSCOPIC_NAMES:
        return make_femtoscopic(model, {})
    with _suggesting_names(model):
        return read_formula(model, dimensions)


@contextlib.contextmanager
def _suggesting_names(text: str) -> Iterator[None]:
    """Take a faulty formula that is one word for a misspelt name."""
    try:
        yield
    except InputError:
        if re.fullmatch(r"[A-Za-z][\w -]{1,60}", text):
            raise unknown_name("model", text, ["constant", *FEMTOSCOPIC_NAMES, *_ROOT_NAMES]) from None
        raise


def check_model_from_file(model: Any) -> None:
    """Refuse a text that could run anything but mathematics, before ROOT sees it."""
    if isinstance(model, str) and model not in FEMTOSCOPIC_NAMES:
        with _suggesting_names(model):
            check_mathematics(model)


def is_safe_recipe(recipe: dict[str, Any] | None) -> bool:
    """Tell whether a model may be rebuilt from a file. Any other is code, which the user must pass again."""
    return recipe is not None and not (
        recipe["type"] == "formula" and beyond_mathematics(recipe["expression"])
    )


def model_from_recipe(recipe: dict[str, Any], parameters: tuple[str, ...], dimensions: int) -> Model:
    if recipe["type"] == "constant":
        return Constant(dimensions)
    if recipe["type"] == "formula":
        return Formula(recipe["expression"], dimensions, parameters)
    return femtoscopic_from_recipe(recipe)
