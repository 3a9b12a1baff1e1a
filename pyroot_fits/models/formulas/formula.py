"""These models are TFormula strings."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

from ..._support.types import RootObject
from ...errors import InputError
from .formula_model import FormulaModel
from .named_shapes import numbered
from .syntax import as_formula, parse, with_real_divisions
from .tformula import check_text, compile_formula, compile_once, uses_listed_functions


class Formula(FormulaModel):
    """This string means what it means to TFormula, as in a saved result. `names` replace ROOT's."""

    def __init__(self, expression: str, dimensions: int | None, names: Sequence[str] | None = None) -> None:
        self._text = self._expression = _checked(expression)
        if uses_listed_functions(self._text):
            compiled = compile_formula(self._text)
            self._text = self._expression = as_formula(compiled.code)
        else:
            compiled, self._expression = compile_once(self._text), expression
        dimensions = dimensions or min(compiled.axes, 3)
        if compiled.axes > dimensions:
            raise InputError(
                f"the formula {expression!r} uses {compiled.axes} coordinates, "
                f"but the data have {dimensions}; parameters go in brackets, as in [a]*x"
            )
        names = compiled.names if names is None else names
        if not len(set(names)) == len(names) == len(compiled.names):
            raise InputError(
                f"the formula {expression!r} needs {len(compiled.names)} distinct names for its parameters, "
                f"not {', '.join(names)}"
            )
        super().__init__(expression, compiled.code, names, dimensions)

    def _compiled(self) -> RootObject:
        return compile_once(self._text).formula

    def recipe(self) -> dict[str, Any]:
        return {"type": "formula", "expression": self._expression}


def read_formula(expression: str, dimensions: int | None) -> Formula:
    """Read a string as a user means it: in `gaus+pol1`, each term has its own parameters, and 1/2 is 0.5."""
    return Formula(_as_meant(expression), dimensions)


@functools.lru_cache(maxsize=256)
def _as_meant(expression: str) -> str:
    text = _checked(expression)
    if "," in parse(text).operators:  # C++ would drop whatever stands before it
        raise InputError(f"{expression!r} has a comma outside any function: decimals take a point, as in 0.5")
    meant = numbered(re.sub(r"(?<![^-+*(])constant(?![^-+*()])(?![^\[]*\])", "pol0", text))
    meant = with_real_divisions(meant)
    # The text is the model's name: it keeps its spaces, unless it is a plain sum or had to be changed.
    return expression if meant == text and not re.fullmatch(r"(\w+\(\d+\)\+?){2,}", text) else meant


@functools.lru_cache(maxsize=256)
def _checked(expression: str) -> str:
    text = expression.replace(" ", "")  # as ROOT does, also within names
    check_text(text)
    return text
