"""A formula string that means what it means to TFormula, as that of a saved result does."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from ..._support.types import RootObject
from ...errors import InputError
from .formula_model import FormulaModel
from .syntax import axes_in
from .tformula import check_text, compile_once
from .translation import Translation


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
        compiled = compile_once(self._text)
        return Translation(compiled.code, compiled.names)

    def _compiled(self) -> RootObject:
        return compile_once(self._text).formula

    def recipe(self) -> dict[str, Any]:
        return {"type": "formula", "expression": self._expression}


@functools.lru_cache(maxsize=256)
def checked_text(expression: str) -> str:
    text = expression.replace(" ", "")  # as ROOT does, also within names
    check_text(text)
    return text
