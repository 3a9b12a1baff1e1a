"""These models are TF1, TF2 or TF3 objects."""

from __future__ import annotations

import contextlib
import ctypes
from typing import Any

import numpy as np

from ..._support.root import load_header, load_root, title_of
from ..._support.types import RootObject
from ...data.dataset import Dataset
from ...data.kinds.fit_bins import FitBins
from ...diagnostic import Diagnostic
from ...errors import InputError
from ..model import Coordinates, Curve
from .formula_model import FormulaModel, about_constants
from .mathematics import check_mathematics
from .syntax import as_formula, even_parameters, nesting
from .tformula import DEEPEST_NESTING, NOT_IN_A_FORMULA, BoundFunction, code_of, compile_code, listed_function
from .translation import PHYSICAL_CONSTANTS

_LISTED_REGIONS = 5


class RootFunction(FormulaModel):
    """This is a copy of a TF1, TF2 or TF3, with its start values, limits and fixed parameters."""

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
            warnings += about_constants(text, [*filter(listed_function, PHYSICAL_CONSTANTS)])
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
