"""Models that are formula strings: typed ones, and those of saved results."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

from ..._support.types import RootObject
from ...data.dataset import Dataset
from ...diagnostic import Diagnostic
from ...errors import InputError
from .formula_model import FormulaModel, about_constants
from .mathematics import is_known_function
from .named_shapes import SHAPE, mentions_in, numbered
from .root_function import RootFunction
from .syntax import PARAMETER, Syntax, axes_in, parse, with_real_divisions
from .tformula import check_text, compile_code, compile_formula, compile_once, listed_function, text_for_root
from .translation import Translation, translate


class Formula(FormulaModel):
    """A string that means what it means to TFormula, as in a saved result. `names` replace ROOT's."""

    def __init__(self, expression: str, dimensions: int | None, names: Sequence[str] | None = None) -> None:
        self._text = _checked(expression)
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
            _, code, names = compile_formula(re.sub(r"\[p(\d+)\]", r"[\1]", text), self._listed, self._text)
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
        re.search("--|xyexpo|xylandaun", text)  # ROOT before 6.40 reads a decrement, and lacks those two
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
    text = _checked(expression)
    meant = re.sub(r"\b(and|or)\b(?![^\[]*\])", lambda word: "&&" if word[1] == "and" else "||", expression)
    meant = re.sub(r"(?<![^-+*(?:])constant(?![^-+*():])(?![^\[]*\])", "pol0", meant.replace(" ", ""))
    meant = with_real_divisions(numbered(meant))
    # The text is the model's name: it keeps its spaces, unless it is a plain sum or had to be changed.
    return expression if meant == text and not re.fullmatch(r"(\w+\(\d+\)\+?){2,}", text) else meant


@functools.lru_cache(maxsize=256)
def _checked(expression: str) -> str:
    text = expression.replace(" ", "")  # as ROOT does, also within names
    check_text(text)
    return text
