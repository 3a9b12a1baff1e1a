"""Formulas as models, with their terms, their derivatives and their centred forms."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Array, RootObject
from ..data.dataset import Dataset
from ..diagnostic import Diagnostic
from ..errors import InputError
from .derivatives import differentiate, is_differentiable, is_linear
from .model import Coordinates, Curve, Derivatives, Model, Role, Spans, Values
from .polynomials import Centring, centre_polynomials, evaluate, linear_form, summands
from .shapes import (
    NAMES_OF_PARAMETERS,
    ShapeSum,
    Term,
    domains_in,
    exponent_of,
    recognise,
    roles_in,
    shapes_in,
    shared_by_mistake,
    terms_by_form,
    terms_of,
)
from .syntax import (
    PARAMETER,
    Syntax,
    as_formula,
    axes_in,
    even_parameters,
    integer_divisors,
    parameters_in,
    parse,
    readable,
    with_real_divisions,
)
from .translation import (
    PHYSICAL_CONSTANTS,
    BoundFunction,
    Translation,
    beyond_mathematics,
    check_text,
    compile_code,
    compile_once,
    text_for_root,
)

_NAMES_OF_LONE_SHAPES = {"Gamma"}.union(*NAMES_OF_PARAMETERS.values())
_WITH_AN_AREA = ("gausn", "landaun", "crystalballn", "breitwigner", "bigaus")
_DIFFERENTIATED_FROM = 20  # parameters; second differences cost their square, but ROOT's loop is quick
_NUMPY_FROM = 600  # points; on fewer, NumPy's calls cost more than ROOT's whole loop


@dataclass(frozen=True)
class Centred:
    """A formula rewritten around the centre of an axis, where powers of x would cancel.

    `model` has the same names for its parameters, and `to_reported @ values` gives the original's values.
    `from_reported` converts the other way, without rounding, as many values as the given ones determine.
    """

    model: FormulaModel
    to_reported: Array
    from_reported: Callable[[Values], dict[str, float]]


class FormulaModel(Model):
    """The common part of formulas, TF1s, their summands and their centred forms.

    `code` is as in syntax.py, or empty for a TF1 that is no formula.
    `terms` lists its named shapes, if it is a sum of nothing else.
    """

    def __init__(
        self,
        name: str,
        code: str,
        parameters: Sequence[str],
        dimensions: int,
        centring: Centring | None = None,
    ) -> None:
        self.name, self.code, self.parameters, self.dimensions = name, code, tuple(parameters), dimensions
        self.centring = centring
        self.terms: list[Term] = list(terms_of(code))
        self.even_parameters = tuple(self.parameters[index] for index in even_parameters(code))
        self.domains = {self.parameters[index]: ends for index, ends in domains_in(code).items()}
        self._labelled_code = code

    def _compiled(self) -> RootObject | None:
        """Return the TF1 or TFormula, if there is one already."""
        return None

    def _extended(self, coordinates: Coordinates) -> Coordinates:
        return self.centring.extended(coordinates) if self.centring else coordinates

    def bind(self, coordinates: Coordinates) -> Curve:
        points, function = self._extended(coordinates), self._compiled()
        if shapes_in(self.code) and (function is None or len(points[0]) >= _NUMPY_FROM):
            return ShapeSum(self.code, points).curve
        if function is None:
            function = compile_code(self.code)
        return BoundFunction(function, points, len(self.parameters))

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives | None:
        if shapes_in(self.code):
            return ShapeSum(self.code, self._extended(coordinates)).derivatives
        if len(self.parameters) >= _DIFFERENTIATED_FROM and is_differentiable(self.code):
            return differentiate(self.code, self._extended(coordinates))
        return None

    @property
    def is_linear(self) -> bool:
        return len(self.parameters) >= _DIFFERENTIATED_FROM and bool(self.code) and is_linear(self.code)

    def basis(self, term: Term, coordinates: Coordinates) -> Array:
        """Return a row for each parameter of a polynomial term, or of an exponential one's exponent."""
        code = summands(self.code)[self.terms.index(term)]
        form = linear_form(exponent_of(code) if term.is_exponential else code)
        points = self._extended(coordinates)
        return np.array([evaluate(form[index], points) for index in term.indices])

    def centred(self, spans: Spans, kept: Collection[str]) -> Centred | None:
        """Return the same curves in parameters that suit these spans, if its own would lose digits there.

        The parameters in `kept` keep their meaning.
        """
        indices = frozenset(index for index, name in enumerate(self.parameters) if name in kept)
        ends = tuple((float(low), float(high)) for low, high in spans)
        if self.centring or not (centring := centre_polynomials(self.code, ends, indices)):
            return None
        model = FormulaModel(self.name, centring.code, self.parameters, self.dimensions, centring)
        model.terms, model._labelled_code = self.terms, self.code
        from_reported = functools.partial(centring.from_reported, self.parameters)
        return Centred(model, centring.to_reported(len(self.parameters)), from_reported)

    def summands(self) -> dict[str, Model]:
        parts = summands(self.code)
        if len(parts) < 2 and recognise(self.code)[0] not in _WITH_AN_AREA:
            return {}
        models: dict[str, Model] = {}
        for label, part in zip(_labels(self._labelled_code, self.parameters), parts, strict=True):
            code, used = _renumbered(part)
            names = [self.parameters[index] for index in used]
            models[label] = FormulaModel(label, code, names, self.dimensions, self.centring)
        return models

    def _has_made_up_name(self, index: int) -> bool:
        name = self.parameters[index]
        return name == f"p{index}" or (len(self.terms) == 1 and name in _NAMES_OF_LONE_SHAPES)

    @functools.cached_property
    def roles(self) -> dict[str, Role]:
        found = roles_in(self._labelled_code).items() if self.code else ()
        return {self.parameters[index]: role for index, role in found if self._has_made_up_name(index)}

    @functools.cached_property
    def places_in_terms(self) -> dict[str, Hashable]:
        return {
            self.parameters[index]: (form, number, place)
            for form, terms in terms_by_form(self._labelled_code).items()
            for number, indices in enumerate(terms)
            for place, index in enumerate(indices)
            if self._has_made_up_name(index)
        }

    def alike_terms(self) -> list[list[tuple[str, ...]]]:
        sets = (terms for terms in terms_by_form(self._labelled_code).values() if len(terms) > 1)
        return [[tuple(self.parameters[index] for index in term) for term in terms] for terms in sets]

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        self._check_axes([axis for axis in range(self.dimensions) if f"x[{axis}]" in self.code], dataset)
        found = self.truncated_divisions()
        if shared := [self.parameters[index] for index in shared_by_mistake(self.code)]:
            message = (
                f"the terms of {self.name} share {', '.join(shared)}: if that is not meant, "
                "give each its own parameters, as in gaus(0)+pol1(3)"
            )
            found.append(Diagnostic("shared-by-terms", message))
        return found

    def truncated_divisions(self) -> list[Diagnostic]:
        """Warn of a division of whole numbers. Only a TF1 or a saved formula can still have one."""
        if not integer_divisors(self.code):
            return []
        message = (
            f"{self.name} divides whole numbers, which C++ rounds towards zero, so that 1/2 is 0: "
            f"if that is not meant, write {readable(with_real_divisions(self.code), self.parameters)}"
        )
        return [Diagnostic("integer-division", message)]

    @property
    def is_mathematics(self) -> bool:
        """Tell whether it is plain code. A call of the user's own C++ would not exist in another process."""
        return bool(self.code) and not beyond_mathematics(as_formula(self.code))

    def recipe(self) -> dict[str, Any] | None:
        if self.centring or not self.is_mathematics:
            return None
        return {"type": "formula", "expression": text_for_root(self.code)}


@functools.lru_cache(maxsize=256)
def about_constants(text: str, functions: frozenset[str]) -> tuple[Diagnostic, ...]:
    """Warn of each name in a text that is read as a constant, but may be meant as a parameter.

    `e^x` is none, and nor is the name of one of the `functions`.
    """
    nodes = list(parse(text).walk())
    bases = {base for node in nodes if node.kind is Syntax.POWER for base in node.children[:-1]}
    names = [
        node.text for node in nodes if node.kind is Syntax.NAME and not (node.text == "e" and node in bases)
    ]
    found = []
    for name in dict.fromkeys(names):
        if name in PHYSICAL_CONSTANTS and name not in functions:
            digits, meaning = PHYSICAL_CONSTANTS[name]
            message = (
                f"{name} in the formula is {meaning}, {float(digits):.6g}: for a parameter write [{name}], "
                "and for this constant its number"
            )
            found.append(Diagnostic("bare-constant", message))
    return tuple(found)


@functools.lru_cache(maxsize=1024)
def _renumbered(code: str) -> tuple[str, list[int]]:
    """Return the code with its parameters numbered from 0, and the indices that they had."""
    used = sorted(set(parameters_in(code)))
    return PARAMETER.sub(lambda found: f"p[{used.index(int(found[1]))}]", code), used


@functools.lru_cache(maxsize=256)
def _labels(code: str, names: tuple[str, ...]) -> list[str]:
    """Return for each summand a shape's name, with its first index if that is needed; or else its text."""
    parts = summands(code)
    shapes = [recognise(part.removeprefix("-")) for part in parts]
    labels: list[str] = []
    for part, (shape, indices) in zip(parts, shapes, strict=True):
        has_own_names = shape.startswith("pol") and not re.fullmatch(r"p\d+", names[indices[0]])
        if not shape or has_own_names:
            label = readable(part, names)
        else:
            is_repeated = sum(other == shape for other, _ in shapes) > 1
            label = "-" * part.startswith("-") + shape + f"({indices[0]})" * is_repeated
        labels.append(f"{label} (term {len(labels) + 1})" if label in labels else label)
    return labels


class Formula(FormulaModel):
    """A string that means what it means to TFormula, as in a saved result. `names` replace ROOT's."""

    def __init__(self, expression: str, dimensions: int | None, names: Sequence[str] | None = None) -> None:
        self._text = checked_text(expression)
        code, own_names = self._read()
        dimensions = dimensions or min(axes_in(code), 3)
        if axes_in(code) > dimensions:
            raise InputError(
                f"the formula {expression!r} uses {axes_in(code)} coordinates, "
                f"but the data have {dimensions}; parameters go in brackets, as in [a]*x"
            )
        names = own_names if names is None else names
        if not len(set(names)) == len(names) == len(own_names):
            raise InputError(
                f"the formula {expression!r} needs {len(own_names)} distinct names for its parameters, "
                f"not {', '.join(names)}"
            )
        super().__init__(expression, code, names, dimensions)
        self._expression = expression

    def _read(self) -> Translation:
        return compile_once(self._text)[1]

    def _compiled(self) -> RootObject:
        return compile_once(self._text)[0]

    def recipe(self) -> dict[str, Any]:
        return {"type": "formula", "expression": self._expression}


@functools.lru_cache(maxsize=256)
def checked_text(expression: str) -> str:
    text = expression.replace(" ", "")  # as ROOT does, also within names
    check_text(text)
    return text
