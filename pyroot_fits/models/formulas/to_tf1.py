"""A model with values for its parameters becomes a ROOT function here."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._support.root import load_root
from ..._support.types import Array, RootObject
from ..model import Model, Spans
from .formula_model import FormulaModel
from .named_shapes import SHAPE
from .syntax import Syntax, as_formula, bracketed, nesting, parse
from .tformula import hiding_listed_functions, text_for_root

ModelAt = tuple[Model, Array]  # the model of a `Centred`, and the values of its parameters

_DRAWN_POINTS = 500
_COMPARED_POINTS = 64
_TOLERATED_ROUNDING = 1e-8  # of the curve's largest value
_MISREAD = re.compile(r"""[;"'\\`]|\+\+|\*\*|\.\.|^[\d ]+$""")  # in a parameter's name
_AS_ROUND = str.maketrans("{}", "()")


def to_tf1(
    model: Model, spans: Spans, name: str, values: Array, centred: ModelAt | None = None
) -> RootObject:
    """Return a TF1, TF2 or TF3.

    A formula stays one; any other model is called back, and a file stores it as points.

    The parameters are the model's own. If their rounding would spoil the curve, it comes from `centred`.
    """
    if centred and _agree((model, values), centred, spans):
        centred = None
    if expression := _expression(model, values, centred):
        # TF2 and TF3 insist on a formula that uses their last axis.
        if len(spans) > 1:
            expression = f"({expression})" if parse(expression).kind is Syntax.COMPARISON else expression
            expression += ("+0*y", "+0*z")[len(spans) - 2]
        with hiding_listed_functions(expression):
            function = _new_function(name, expression, spans)
    else:
        callback = _callback(model, values, centred)
        function = _new_function(name, callback, spans, len(values))
        function.python_callback = callback  # ROOT holds no reference to it
    _name_parameters(function, model.parameters)
    function.SetParameters(np.array(values, dtype=float))
    if len(spans) == 1:
        function.SetNpx(_DRAWN_POINTS)
    return function


@np.errstate(all="ignore")
def _agree(plain: ModelAt, centred: ModelAt, spans: Spans) -> bool:
    points = tuple(np.linspace(low, high, _COMPARED_POINTS) for low, high in spans)
    rounded, exact = (model.bind(points)(values) for model, values in (plain, centred))
    return bool(np.abs(rounded - exact).max() <= _TOLERATED_ROUNDING * np.abs(exact).max())


def _expression(model: Model, values: Array, centred: ModelAt | None) -> str:
    recipe = model.recipe() or {}
    if not (isinstance(model, FormulaModel) and recipe):
        return "[0]" if recipe.get("type") == "constant" else ""
    if centred and isinstance(centred[0], FormulaModel) and centred[0].centring:
        return as_formula(bracketed(centred[0].centring.anchored(values, centred[1])))
    # ROOT knows a lone shape by its name, and finds start values for it in TH1::Fit.
    return recipe["expression"] if SHAPE.fullmatch(recipe["expression"]) else text_for_root(model.code)


def _callback(model: Model, fitted: Array, centred: ModelAt | None) -> Callable[[Any, Any], float]:
    @np.errstate(all="ignore")
    def evaluate(x: Any, parameters: Any) -> float:
        given = np.array([parameters[index] for index in range(len(fitted))])
        source, values = centred if centred and np.array_equal(given, fitted) else (model, given)
        return float(source.bind(tuple(np.array([x[axis]]) for axis in range(model.dimensions)))(values)[0])

    return evaluate


def _new_function(name: str, source: Any, spans: Spans, *extra: int) -> RootObject:
    """Return a function that stays out of ROOT's list of them, where it would displace a namesake."""
    root = load_root()
    listed_by_default = root.TF1.DefaultAddToGlobalList(False)
    try:
        return getattr(root, f"TF{len(spans)}")(
            name, source, *(end for span in spans for end in span), *extra
        )
    finally:
        root.TF1.DefaultAddToGlobalList(listed_by_default)


def _name_parameters(function: RootObject, names: Sequence[str]) -> None:
    """Name the parameters.

    ROOT does that by replacing text in the formula, which it parses again on reading.
    """
    if function.GetFormula():
        names = _names_that_parse(names)
    # In one step, a new name could meet an old one, and the two parameters would merge.
    for step in ([f"renamed_{index}_{id(function)}" for index in range(len(names))], names):
        for index, name in enumerate(step):
            function.SetParName(index, name)


def _names_that_parse(names: Sequence[str]) -> list[str]:
    chosen: list[str] = []
    for name in names:
        safe = name.replace("[", "(").replace("]", ")")  # as around a unit
        is_unpaired = min(nesting(safe), nesting(re.sub(r"[^{}]", "", safe).translate(_AS_ROUND))) < 0
        if is_unpaired or _MISREAD.search(safe):
            safe = "_" + re.sub(r"\W", "_", safe)
        while safe in ("", "x", "y", "z", "t", *chosen) or (safe != name and safe in names):
            safe += "_"
        chosen.append(safe)
    return chosen
