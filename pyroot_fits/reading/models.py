"""Read whatever a user passes as a model: a registered name, a formula, a TF1 or a function."""

from __future__ import annotations

import contextlib
import functools
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

from .._support.options import Option, described
from .._support.root import is_root_object, name_of
from .._support.types import RootObject
from ..data.dataset import Dataset
from ..diagnostic import Diagnostic
from ..errors import InputError, unknown_name, within
from ..models.formula import Formula, about_constants, checked_text
from ..models.model import Constant, Model, ways_to_fewer_axes
from ..models.shapes import SHAPE, mentions_in, numbered
from ..models.syntax import PARAMETER, Syntax, as_formula, parse, with_real_divisions
from ..models.tf1 import RootFunction, copy_of, plain_code
from ..models.translation import (
    Translation,
    beyond_mathematics,
    check_mathematics,
    compile_code,
    compile_formula,
    is_known_function,
    listed_function,
    text_for_root,
    translate,
)
from .functions import read_function
from .root_files import opened_object
from .sources import check_readable, split_source

_ROOT_NAMES = ("gaus", "expo", "pol1", "pol2", "landau")
_WORD = re.compile(r"[A-Za-z_][\w -]*")
_ROOT_FILE = re.compile(r"\.root(:|$)", re.IGNORECASE)


class NamedModel(NamedTuple):
    """How to make a model that is known by its name. See `register_model`."""

    make: Callable[..., Model]
    options: Collection[str]
    restore: Callable[[dict[str, Any]], Model] | None


NAMED_MODELS: dict[str, NamedModel] = {}
MODEL_OPTIONS: dict[str, Option] = {}  # of all of those; each has a flag, and a key in an analysis file


def register_model(
    name: str,
    make: Callable[..., Model],
    options: Mapping[str, Option] | None = None,
    restore: Callable[[dict[str, Any]], Model] | None = None,
) -> None:
    """Make a model known by a name: in Python, on the command line, in analysis files and in saved results.

    make: returns the model, and takes the `options` as keywords.
    restore: returns the model of a saved recipe. By default, `make` is called with the recipe's "options".
    """
    NAMED_MODELS[name] = NamedModel(make, tuple(options or ()), restore)
    MODEL_OPTIONS.update(options or {})
    make_model.__doc__ = described(_ABOUT_MAKE_MODEL, MODEL_OPTIONS)


def make_model(model: Any, **options: Any) -> Model:
    """Make a model from a built-in name, a formula, a TF1/TF2/TF3 or a Python function.

    A TF1 may also be given by its name, or as "file.root:name".

    Returns a model that fits take. Its `parameters` are their names in order, and it can be called on arrays
    with a value for each by name.

    The models with a name take these options:

    {options}

    >>> make_model("[a]+[b]*x")([0.0, 1.0], a=1, b=0.5)
    array([1. , 1.5])
    """
    if not options:
        return resolve_model(model, None)
    if not (isinstance(model, str) and model in NAMED_MODELS):
        groups = " and the ".join(dict.fromkeys(option.group for option in MODEL_OPTIONS.values()))
        raise InputError(f"only the {groups} take options ({', '.join(options)}), and not {model!r}")
    make, known, _ = NAMED_MODELS[model]
    for option in options:
        if option not in known:
            raise unknown_name(f"option of {model}:", option, known)
    return make(**options)


_ABOUT_MAKE_MODEL = make_model.__doc__


def resolve_model(model: Any, dimensions: int | None, named_parameters: Collection[str] = ()) -> Model:
    """Do as `make_model` does, for data with a known number of axes."""
    resolved = read_model(model, dimensions, named_parameters)
    if dimensions and resolved.dimensions != dimensions:
        raise InputError(
            f"{resolved.name} has {resolved.dimensions} coordinate(s), but the data have {dimensions}"
            + f": {ways_to_fewer_axes('xyz'[: resolved.dimensions])}" * (dimensions > resolved.dimensions)
        )
    if not resolved.parameters:
        raise InputError(f"{resolved.name} has no parameters: write them in brackets, as in [a]*x")
    return resolved


def read_model(model: Any, dimensions: int | None, named_parameters: Collection[str] = ()) -> Model:
    """Return the model that is meant, whether or not it suits the data."""
    if isinstance(model, Model):
        return model
    if is_root_object(model):
        return RootFunction(model)
    if callable(model):
        return read_function(model, dimensions, named_parameters)
    if names_a_function(model):
        return function_in_file(os.fspath(model))
    if not isinstance(model, str):
        raise InputError(f"a model is a name, a formula, a TF1 or a function, not {type(model).__name__}")
    model = re.sub(r"^chebyshev(?=\d$)", "cheb", model)  # as TH1::Fit calls it
    if model == "constant":
        return Constant(dimensions or 1)
    if model in NAMED_MODELS:
        return NAMED_MODELS[model].make()
    if _WORD.fullmatch(model) and not SHAPE.fullmatch(model) and (listed := listed_function(model)):
        return RootFunction(listed)
    with _suggesting_names(model):
        return TypedFormula(model, dimensions)


def names_a_function(model: Any) -> bool:
    """Tell whether a model is a TF1 in a file, as "fits.root:peak"."""
    return isinstance(model, os.PathLike) or (isinstance(model, str) and bool(_ROOT_FILE.search(model)))


@contextlib.contextmanager
def _suggesting_names(text: str) -> Iterator[None]:
    """Take a faulty formula that is one word for a misspelt name."""
    try:
        yield
    except InputError:
        if _WORD.fullmatch(text) and 1 < len(text) < 60:
            raise unknown_name("model", text, ["constant", *NAMED_MODELS, *_ROOT_NAMES]) from None
        raise


def check_model_from_file(model: Any) -> None:
    """Refuse a text that could run anything but mathematics, before ROOT sees it."""
    if isinstance(model, str) and model not in NAMED_MODELS and not names_a_function(model):
        with _suggesting_names(model):
            check_mathematics(model)


def is_safe_recipe(recipe: dict[str, Any] | None) -> bool:
    """Tell whether a model may be rebuilt from a file. Any other is code, which the user must pass again."""
    if recipe is None or (recipe["type"] == "formula" and beyond_mathematics(recipe["expression"])):
        return False
    return all(is_safe_recipe(recipe[part]) for part in ("background", "curve") if part in recipe)


def model_from_recipe(recipe: dict[str, Any], parameters: tuple[str, ...], dimensions: int) -> Model:
    if recipe["type"] == "constant":
        return Constant(dimensions)
    if recipe["type"] == "formula":
        return Formula(recipe["expression"], dimensions, parameters)
    make, _, restore = NAMED_MODELS[recipe["name"]]
    return restore(recipe) if restore else make(**recipe.get("options", {}))


def function_in_file(source: str) -> RootFunction:
    """Return the TF1 at `file.root:name`, if it is a formula of mathematics alone."""
    path, name = split_source(source)
    check_readable(path)
    with opened_object(path, name, "TF1") as stored, within(source):
        _check_stored(stored)
        model = RootFunction(copy_of(stored))
    model.input_files = (path.resolve(),)
    return model


def _check_stored(function: RootObject) -> None:
    """Refuse a TF1 from a file before ROOT runs it, as any text from a file would be."""
    if not (code := plain_code(function)):
        raise InputError(
            f"the TF1 {name_of(function)!r} is no plain formula, and code from a file is not run: "
            "make the function anew, and pass it from Python"
        )
    check_mathematics(as_formula(code))


# Formulas as a user means them


class TypedFormula(Formula):
    """A string as a user means it: in `gaus+pol1`, each term has its own parameters, and 1/2 is 0.5.

    It may name TF1s of this process, whose formulas it takes as they are then.
    """

    def __init__(self, expression: str, dimensions: int | None) -> None:
        super().__init__(_as_meant(expression), dimensions)

    def _read(self) -> Translation:
        listed = {name: found for name in _other_names(self._text) if (found := listed_function(name))}
        self._listed = frozenset(listed)
        self._held_by_parts = [name for name, part in listed.items() if _holds_parameters(part)]
        code, names = translate(self._text, self._listed)
        if listed:  # ROOT numbers their parameters, and then those with names
            text = PARAMETER.sub(lambda found: f"[{names[int(found[1])]}]", code)
            _, (code, names) = compile_formula(re.sub(r"\[p(\d+)\]", r"[\1]", text), self._listed, self._text)
        compile_code(code, self._text)
        return Translation(code, names)

    def _compiled(self) -> RootObject:
        return compile_code(self.code, self._text)

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        found = [*super().check(dataset), *about_constants(self._text, self._listed)]
        if self._held_by_parts:
            message = (
                f"the fixed parameters and limits of {', '.join(self._held_by_parts)} do not carry over "
                "into a formula, as in ROOT: give them with `fix` and `limits`"
            )
            found.append(Diagnostic("settings-of-parts", message))
        return found

    def recipe(self) -> dict[str, Any]:
        text = text_for_root(self.code, self._text if _is_simple(self._text) and not self._listed else "")
        return {"type": "formula", "expression": self._expression if text == self._text else text}


def _is_simple(text: str) -> bool:
    """Tell whether TFormula may be shown a text. It can crash on the arguments of shapes and powers."""
    nodes = list(parse(text).walk())
    exponents = (exponent for node in nodes if node.kind is Syntax.POWER for exponent in node.children[1:])
    return not (
        # ROOT before 6.40 reads a decrement, and lacks two of these shapes. No ROOT has the last.
        re.search("--|xyexpo|xylandaun|doublecrystalball", text)
        or any(node.kind is Syntax.COMPARISON for node in nodes)
        or any(mention.variables or mention.parameters for mention in mentions_in(parse(text)))
        or any(
            exponent.children and not re.fullmatch(r"-[\w.\[\]]+", exponent.text) for exponent in exponents
        )
    )


def _holds_parameters(part: RootObject) -> bool:
    model = RootFunction(part)
    if not model.code:
        raise InputError(
            f"the TF1 {model.name!r} is no plain formula, and cannot be a part of one: "
            "pass it alone, or write the whole as a function"
        )
    return bool(model.fixed or model.limits)


@functools.lru_cache(maxsize=256)
def _other_names(text: str) -> list[str]:
    """Return the names that may be those of TF1s. A user's `exp` or `x` does not replace the usual one."""
    nodes = (
        node for node in parse(text).walk() if not (node.kind is Syntax.CALL and is_known_function(node.name))
    )
    return sorted({node.name for node in nodes if not SHAPE.fullmatch(node.name)} - {"", *"xyzt"})


@functools.lru_cache(maxsize=256)
def _as_meant(expression: str) -> str:
    text = checked_text(expression)
    meant = re.sub(r"\b(and|or)\b(?![^\[]*\])", lambda word: "&&" if word[1] == "and" else "||", expression)
    meant = re.sub(r"(?<![^-+*(?:])constant(?![^-+*():])(?![^\[]*\])", "pol0", meant.replace(" ", ""))
    meant = with_real_divisions(numbered(meant))
    # The text is the model's name: it keeps its spaces, unless it is a plain sum or had to be changed.
    return expression if meant == text and not re.fullmatch(r"(\w+\(\d+\)\+?){2,}", text) else meant
