"""Models that ROOT evaluates: TFormula strings, and TF1, TF2 and TF3 objects."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.aliases import Array, RootObject
from .._support.root import captured_errors, load_header, load_root
from ..data.dataset import Dataset
from ..data.histogram import centres
from ..errors import InputError
from .base import Coordinates, Curve, Model, Values
from .standard_sums import Term, guess_sum, parse_sum
from .trend import Trend

# A formula goes to the C++ interpreter: without these it cannot hold statements, strings or directives.
_NOT_IN_A_FORMULA = re.compile(r"""[;"'{}#\\@$`]|//|/\*|[^ -~]""")
_MOST_PARAMETERS = 1000


def new_function(name: str, source: Any, spans: Sequence[tuple[float, float]], *extra: int) -> RootObject:
    """A TF1, TF2 or TF3 that stays out of ROOT's list of functions, where it would displace a namesake."""
    root = load_root()
    listed_by_default = root.TF1.DefaultAddToGlobalList(False)
    try:
        return getattr(root, f"TF{len(spans)}")(
            name, source, *(end for span in spans for end in span), *extra
        )
    finally:
        root.TF1.DefaultAddToGlobalList(listed_by_default)


class _BoundFunction:
    """A curve that ROOT evaluates. It owns the arrays that the C++ side points to."""

    def __init__(self, function: RootObject, coordinates: Coordinates) -> None:
        self._function, self._points = function, np.column_stack(coordinates).ravel()
        self._parameters, self._result = np.empty(function.GetNpar()), np.empty(len(coordinates[0]))
        shape = (len(coordinates), len(self._result))
        self._run = (
            load_header("evaluate")
            .AtPoints(function, self._points, *shape, self._parameters, self._result)
            .Run
        )

    def __call__(self, values: Array) -> Array:
        self._parameters[:] = values
        self._run()
        return self._result


class _RootModel(Model):
    function: RootObject
    terms: list[Term]

    def _adopt(self, function: RootObject, names: Sequence[str] | None = None) -> None:
        self.function = function
        self.parameters = tuple(names or (str(function.GetParName(i)) for i in range(function.GetNpar())))
        if len(set(self.parameters)) < len(self.parameters):
            raise InputError(
                f"the parameters of {self.name} need distinct names: {', '.join(self.parameters)}"
            )
        if sum(term.size for term in self.terms) > len(self.parameters):
            self.terms = []  # its terms share parameters
        self.even_parameters = tuple(self.parameters[t.first + 2] for t in self.terms if t.shape == "gaus")

    def bind(self, coordinates: Coordinates) -> Curve:
        return _BoundFunction(self.function, coordinates)

    def guess(self, trend: Trend, known: Values) -> Values:
        if not self.terms or self.dimensions > 1:
            return {}
        by_index = {self.parameters.index(name): value for name, value in known.items()}
        return {
            self.parameters[index]: value for index, value in guess_sum(self.terms, trend, by_index).items()
        }


class Formula(_RootModel):
    """A TFormula string. In a sum such as `gaus+pol1`, each term gets its own parameters."""

    def __init__(self, expression: str, dimensions: int | None, names: Sequence[str] | None = None) -> None:
        if found := _NOT_IN_A_FORMULA.search(expression):
            raise InputError(f"a formula cannot hold {found[0]!r}: {expression!r}; pass code as a TF1")
        if any(int(index) >= _MOST_PARAMETERS for index in re.findall(r"\[p?(\d+)\]", expression)):
            raise InputError(f"a formula can have at most {_MOST_PARAMETERS} parameters: {expression!r}")
        self.terms = parse_sum(expression)
        if len(self.terms) > 1:
            expression = "+".join(f"{term.shape}({term.first})" for term in self.terms)
        self.name = self._expression = expression
        axes = _count_axes(expression)
        self.dimensions = dimensions or min(axes, 3)
        if axes > self.dimensions:
            raise InputError(
                f"the formula {expression!r} uses {axes} coordinates, "
                f"but the data have {self.dimensions}; parameters go in brackets, as in [a]*x"
            )
        self._adopt(new_function("pyroot_fits_model", expression, [(0.0, 1.0)] * axes), names)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._expression, self.dimensions, self.parameters), {"name": self.name}

    def recipe(self) -> dict[str, Any]:
        return {"type": "formula", "expression": self._expression}


def _count_axes(expression: str) -> int:
    """The number of coordinates in a formula, which must be valid."""
    with captured_errors() as errors:
        formula = load_root().TFormula("pyroot_fits_model", expression, False) if expression.strip() else None
    if formula is None or errors or not formula.IsValid():
        reason = re.sub(r"^.*?(error: |Error in <[^>]*>: )", "", errors[0]) if errors else "it is empty"
        raise InputError(f"{expression!r} is not a valid formula: {reason}")
    return max(int(formula.GetNdim()), 1)


def _can_be_evaluated(function: RootObject) -> bool:
    """ROOT calls its own sums and convolutions not valid."""
    return bool(function.IsValid()) or str(function.GetTitle()).startswith(("NSUM(", "CONV("))


class RootFunction(_RootModel):
    """A copy of a TF1, TF2 or TF3, with its start values, limits and fixed parameters."""

    def __init__(self, original: RootObject) -> None:
        if not (original and original.InheritsFrom("TF1") and _can_be_evaluated(original)):
            raise InputError(f"a model from ROOT must be a valid TF1, TF2 or TF3, not {original!r}")
        self._original = original  # it keeps a wrapped Python function alive
        self.name = str(original.GetName())
        self.dimensions = next((n for n in (3, 2) if original.InheritsFrom(f"TF{n}")), 1)
        self.terms = parse_sum(str(original.GetTitle())) if original.GetFormula() else []
        self._adopt(getattr(load_root(), f"TF{self.dimensions}")(original))
        start: dict[str, float] = {}
        fixed: dict[str, float] = {}
        limits = {}
        low, high = ctypes.c_double(), ctypes.c_double()
        for index, name in enumerate(self.parameters):
            original.GetParLimits(index, low, high)
            if low.value < high.value:
                limits[name] = (low.value, high.value)
            is_fixed = low.value >= high.value and low.value * high.value != 0  # as TH1::Fit reads it
            (fixed if is_fixed else start)[name] = original.GetParameter(index)
        # ROOT cannot tell "never set" from zero.
        if self.terms or not any(start.values()):
            start = {name: value for name, value in start.items() if value}
        self.start, self.fixed, self.limits = start, fixed, limits

    def __reduce__(self) -> tuple[Any, ...]:
        """ROOT would stream a compiled function as points, on which its parameters have no effect."""
        if not (recipe := self.recipe()):
            raise InputError(f"the TF1 {self.name!r} is code, and cannot be sent to another process")
        return Formula, (recipe["expression"], self.dimensions, self.parameters), {"name": self.name}

    def check(self, dataset: Dataset) -> list[str]:
        low, high, x = self.function.GetXmin(), self.function.GetXmax(), centres(dataset.edges[0])
        if dataset.fit_range is not None or (low, high) == (0, 1) or (low <= x[0] and x[-1] <= high):
            return []
        return [f"the range of {self.name!r} ({low:g} to {high:g}) is ignored: only `range` selects bins"]

    def recipe(self) -> dict[str, Any] | None:
        formula = self.function.GetFormula()
        if not formula or self.function.IsEvalNormalized():
            return None
        expression = re.sub(r"\bp(\[\d+\])", r"\1", str(formula.GetExpFormula("CLING"))).strip()
        # A lambda, or a call of the user's own C++, would not exist where the result is loaded.
        calls = re.findall(r"([A-Za-z_][\w:]*)\(", expression)
        standard = all(
            call.startswith(("TMath::", "ROOT::Math::", "std::")) or hasattr(np, call) for call in calls
        )
        if _NOT_IN_A_FORMULA.search(expression) or not standard:
            return None
        return {"type": "formula", "expression": expression}
