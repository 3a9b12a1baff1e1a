"""A TF1, TF2 or TF3 as a model, and any model as one of those."""

from __future__ import annotations

import contextlib
import ctypes
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._support.root import load_header, load_root, title_of
from .._support.types import Array, RootObject
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..data.histogram import Edges
from ..diagnostic import Diagnostic
from ..errors import InputError
from .formula import FormulaModel, about_constants
from .model import Coordinates, Curve, Model, Spans
from .shapes import SHAPE
from .syntax import Syntax, as_formula, bracketed, even_parameters, nesting, parse
from .translation import (
    DEEPEST_NESTING,
    NOT_IN_A_FORMULA,
    PHYSICAL_CONSTANTS,
    BoundFunction,
    check_mathematics,
    code_of,
    compile_code,
    hiding_listed_functions,
    listed_function,
    text_for_root,
)

_LISTED_REGIONS = 5

ModelAt = tuple[Model, Array]  # the model of a `Centred`, and the values of its parameters

_DRAWN_POINTS = 500
_SAVED_STEPS = {1: (2000, 100_000), 2: (200, 500), 3: (40, 100)}  # the fewest and the most, by the axes
_POINTS_AT_ONCE = 2**15
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.POINTER(ctypes.c_double)] * 2)
_COMPARED_POINTS = 64
_TOLERATED_ROUNDING = 1e-8  # of the curve's largest value
_MISREAD = re.compile(r"""[;"'\\`]|\+\+|\*\*|\.\.|^[\d ]+$""")  # in a parameter's name
_AS_ROUND = str.maketrans("{}", "()")


# A TF1 as a model


class RootFunction(FormulaModel):
    """A copy of a TF1, TF2 or TF3, with its start values, limits and fixed parameters."""

    _keeps_rejected = False

    def __init__(self, original: RootObject) -> None:
        _check_function(original)
        self._original = original  # it keeps a wrapped Python function alive
        self._function, dimensions = copy_of(original), _dimensions(original)
        name = str(original.GetName())
        names = [str(original.GetParName(index)) for index in range(original.GetNpar())]
        if len(set(names)) < len(names):
            raise InputError(f"the parameters of {name} need distinct names: {', '.join(names)}")
        code = plain_code(self._function)
        super().__init__(name, "" if original.IsEvalNormalized() else code, names, dimensions)
        self.even_parameters = tuple(names[index] for index in even_parameters(code))
        self._read_settings()

    def _read_settings(self) -> None:
        start: dict[str, float] = {}
        fixed: dict[str, float] = {}
        limits = {}
        low, high = ctypes.c_double(), ctypes.c_double()
        for index, name in enumerate(self.parameters):
            self._original.GetParLimits(index, low, high)
            if low.value < high.value:
                limits[name] = (low.value, high.value)
            is_fixed = low.value >= high.value and low.value * high.value != 0  # as TH1::Fit reads it
            (fixed if is_fixed else start)[name] = self._original.GetParameter(index)
        self._own_values = np.array([(start | fixed)[name] for name in self.parameters])
        # ROOT cannot tell "never set" from zero.
        if self.terms or not any(start.values()):
            start = {name: value for name, value in start.items() if value}
        if load_header("evaluate").Kinds.IsComposed(self._original) and {*start.values()} <= {0, 1}:
            start = {}  # what ROOT gives to a new NSUM or CONV
        self.start, self.fixed, self.limits = start, fixed, limits

    def _compiled(self) -> RootObject:
        return self._function

    def bind(self, coordinates: Coordinates) -> Curve:
        curve = super().bind(coordinates)
        if self._keeps_rejected and isinstance(curve, BoundFunction):
            curve.loop.fKeepsRejected = True
        return curve

    def with_rejected_points(self) -> RootFunction:
        """Return the same function, with its own value in place of NaN where it calls `TF1::RejectPoint`."""
        same = object.__new__(RootFunction)  # `copy` would pickle it
        vars(same).update(vars(self), _keeps_rejected=True)
        return same

    def copy_style_to(self, function: RootObject) -> None:
        for attributes in (load_root().TAttLine, load_root().TAttFill):
            attributes.Copy(self._function, function)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only a formula.

        ROOT would stream a compiled function as points, which ignore its parameters.
        """
        if not self.is_mathematics:
            raise InputError(f"the TF1 {self.name!r} is code, and cannot be sent to another process")
        settings = {name: getattr(self, name) for name in ("start", "fixed", "limits", "input_files")}
        return FormulaModel, (self.name, self.code, self.parameters, self.dimensions), settings

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        if not self.is_mathematics:
            self._refuse_rejected_points(dataset.fit_bins)
        low, high, x = self._function.GetXmin(), self._function.GetXmax(), dataset.fit_bins.centres()[0]
        warnings = super().check(dataset)
        if self.is_mathematics:  # the formula's title is its text, in which a name may have been a TF1's
            text = title_of(self._function.GetFormula()).replace(" ", "")
            warnings += about_constants(text, frozenset(filter(listed_function, PHYSICAL_CONSTANTS)))
        if dataset.fit_range is None and (low, high) != (0, 1) and not low <= x.min() <= x.max() <= high:
            warnings.append(
                Diagnostic(
                    "ignored-range",
                    f"the range of {self.name!r} ({low:g} to {high:g}) is ignored: only `range` selects bins",
                )
            )
        return warnings

    def _refuse_rejected_points(self, fit_bins: FitBins) -> None:
        curve = BoundFunction(self._function, fit_bins.centres(), len(self.parameters))
        curve(self._own_values if self._own_values.any() else np.ones(len(self.parameters)))
        if not (rejected := curve.rejected()):
            return
        if self.dimensions > 1:
            advice = f"starting with {fit_bins.places.describe_bin(fit_bins.indices[rejected[0]])}"
        else:
            advice = f"as in exclude={_regions(fit_bins, rejected)}"
        raise InputError(
            f"the TF1 {self.name!r} calls TF1::RejectPoint in {len(rejected)} of the bins to be fitted: "
            f"leave them out with `exclude` (--exclude), {advice}"
        )


def _dimensions(function: RootObject) -> int:
    return next((axes for axes in (3, 2) if function.InheritsFrom(f"TF{axes}")), 1)


def copy_of(function: RootObject) -> RootObject:
    copied = getattr(load_root(), f"TF{_dimensions(function)}")(function)
    copied.SetParent(load_root().nullptr)  # it would call a histogram that held it, even one that is gone
    return copied


def _check_function(function: RootObject) -> None:
    is_function = function and function.InheritsFrom("TF1")
    kinds = load_header("evaluate").Kinds
    if is_function and kinds.IsOnlyPoints(function):
        raise InputError(
            f"the TF1 {str(function.GetName())!r} was code, of which a file or a clone holds only points, "
            "on which the parameters have no effect: pass the function itself"
        )
    # ROOT calls its own sums and convolutions not valid; and a formula from a file, until it compiles it.
    if is_function and (function.IsValid() or kinds.IsComposed(function)):
        return
    if is_function and (code := plain_code(function)):
        check_mathematics(as_formula(code))
        with contextlib.suppress(InputError):
            compile_code(code)
            return
    raise InputError(f"a model from ROOT must be a valid TF1, TF2 or TF3, not {function!r}")


def plain_code(function: RootObject) -> str:
    """Return the code of a TF1 that is a formula, and neither a lambda nor vectorised."""
    formula = function.GetFormula()
    if not formula or function.IsVectorized():
        return ""
    code = code_of(formula)
    return "" if NOT_IN_A_FORMULA.search(code) or nesting(code) > 2 * DEEPEST_NESTING else code


def _regions(fit_bins: FitBins, chosen: list[int]) -> str:
    """Return the intervals that hold the centres of just these bins, as a user would type them."""
    (x,), (widths,) = fit_bins.centres(), fit_bins.widths()
    order = np.argsort(x, kind="stable")
    steps = np.flatnonzero(np.diff(np.isin(order, chosen), prepend=False, append=False))
    regions = []
    for first, last in zip(order[steps[::2]], order[steps[1::2] - 1], strict=True):
        regions.append(f"({x[first] - widths[first] / 2:.12g}, {x[last] + widths[last] / 2:.12g})")
    return f"[{', '.join(regions[:_LISTED_REGIONS])}{', …' * (len(regions) > _LISTED_REGIONS)}]"


# A model as a TF1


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
