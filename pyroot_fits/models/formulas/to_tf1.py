"""A model with values for its parameters becomes a ROOT function here."""

from __future__ import annotations

import contextlib
import ctypes
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._support.root import load_header, load_root
from ..._support.types import Array, RootObject
from ...data.histogram import Edges
from ..model import Model, Spans
from .formula_model import FormulaModel
from .named_shapes import SHAPE
from .syntax import Syntax, as_formula, bracketed, nesting, parse
from .tformula import hiding_listed_functions, text_for_root

ModelAt = tuple[Model, Array]  # the model of a `Centred`, and the values of its parameters

_DRAWN_POINTS = 500
_SAVED_STEPS = {1: (2000, 100_000), 2: (200, 500), 3: (40, 100)}  # the fewest and the most, by the axes
_POINTS_AT_ONCE = 2**15
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.POINTER(ctypes.c_double)] * 2)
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
    ends = [end for span in spans for end in span]
    if expression := _expression(model, values, centred):
        if len(spans) > 1:  # TF2 and TF3 insist on a formula that uses their last axis
            expression = f"({expression})" if parse(expression).kind is Syntax.COMPARISON else expression
            expression += ("+0*y", "+0*z")[len(spans) - 2]
        with _unlisted(), hiding_listed_functions(expression):
            function = getattr(load_root(), f"TF{len(spans)}")(name, expression, *ends)
        function.SetParameters(np.array(values, dtype=float))
    else:
        function = _CalledBack(model, values, centred).function(name, ends)
    _name_parameters(function, model.parameters)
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


def save_points(function: RootObject, parent: RootObject, spans: Spans, edges: Edges) -> None:
    """Give one of `to_tf1`'s functions its parent; and if it is no formula, the points for a file.

    They lie on an even grid, with an even number of steps in the narrowest bin. On even bins, it so holds
    the centres. If that grid is too large, ROOT can instead keep the centres of a TH1 that spans decades.
    """
    least, most = _SAVED_STEPS[len(spans)]
    steps = [least] * len(spans)
    for axis, (all_edges, (low, high)) in enumerate(zip(edges, spans, strict=False)):
        bins = round((high - low) / np.diff(all_edges[(all_edges >= low) & (all_edges <= high)]).min())
        steps[axis] = 2 * bins * math.ceil(least / (2 * bins))
    if len(spans) == 1 and steps[0] > most and spans[0][0] > 0 and parent.InheritsFrom("TH1"):
        function.SetParent(parent)
        steps = [_DRAWN_POINTS]  # ROOT does so if the ends' ratio is above the number of steps
    if not function.GetFormula():
        function.called_back.save(function, spans, [min(count, most) for count in steps])
    function.SetParent(parent)


class _CalledBack:
    """A model as a C function. It lives for as long as any TF1 calls it, also one that ROOT has copied."""

    def __init__(self, model: Model, fitted: Array, centred: ModelAt | None) -> None:
        self._model, self._fitted, self._centred = model, fitted, centred or (model, fitted)
        self._answer: Callable[[Any, Any], float] = self._evaluate
        self._pointer = _SIGNATURE(lambda x, parameters: self._answer(x, parameters))
        self.curve = load_header("fit_objects").Curve(ctypes.cast(self._pointer, ctypes.c_void_p).value)
        _called_back[:] = [*(earlier for earlier in _called_back if earlier.curve.IsUsed()), self]

    @np.errstate(all="ignore")
    def _evaluate(self, x: Any, parameters: Any) -> float:
        given = np.array(parameters[: len(self._fitted)])
        model, values = self._centred if np.array_equal(given, self._fitted) else (self._model, given)
        try:
            return float(model.bind(tuple(np.array(x[: model.dimensions])[:, None]))(values)[0])
        except Exception:  # it cannot cross C++, where it would leave any number
            return math.nan

    def function(self, name: str, ends: list[float]) -> RootObject:
        with _unlisted():
            function = self.curve.MakeFunction(name, len(ends) // 2, np.array(ends), len(self._fitted))
        load_root().SetOwnership(function, True)
        function.called_back = self
        function.SetParameters(np.array(self._fitted, dtype=float))
        return function

    @np.errstate(all="ignore")
    def save(self, function: RootObject, spans: Spans, steps: list[int]) -> None:
        """Have ROOT keep points of the curve. A first pass learns which, to compute them all at once."""
        (model, values), axes, asked = self._centred, len(spans), list[float]()
        arguments = [*np.ravel(spans).tolist(), 0, 0, 0, 0][:6]
        drawn_steps = [getattr(function, f"GetNp{axis}")() for axis in "xyz"[:axes]]
        _set_steps(function, steps)
        self._answer = lambda x, _: asked.extend(x[:axes]) or 0.0  # type: ignore[func-returns-value]
        function.Save(*arguments)
        # A model may end at the edge of its range, as that of a Coulomb force does at zero.
        low, high = np.transpose(spans)
        points = np.reshape(asked, (-1, axes)).clip(low + 1e-9 * (high - low), high - 1e-9 * (high - low))
        answers = iter(
            [
                answer
                for block in np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE))
                for answer in model.bind(tuple(block.T.copy()))(values).tolist()
            ]
        )
        self._answer = lambda x, _: next(answers)
        function.Save(*arguments)
        self._answer = self._evaluate
        _set_steps(function, drawn_steps)


_called_back: list[_CalledBack] = []


def _set_steps(function: RootObject, steps: Sequence[int]) -> None:
    for axis, count in zip("xyz", steps, strict=False):
        getattr(function, f"SetNp{axis}")(int(count))


@contextlib.contextmanager
def _unlisted() -> Iterator[None]:
    """Keep new functions out of ROOT's list of them, where each would displace a namesake."""
    root = load_root()
    listed_by_default = root.TF1.DefaultAddToGlobalList(False)
    try:
        yield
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
