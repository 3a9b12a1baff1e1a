"""Plain arithmetic on named numbers, read from text, for ties and derived quantities.

It runs no code.
"""

from __future__ import annotations

import ast
import contextlib
import functools
import inspect
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, unknown_name
from ..models.translation import compile_code, is_known_function, translate

_LONGEST = 1000
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "hypot", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"abs": np.abs, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2},
    **{"pow": np.power, "min": np.minimum, "max": np.maximum},
}
_CONSTANTS = {"pi": np.pi}
# A name in brackets, or a bare one that is neither a function's nor a number's exponent.
_NAME = re.compile(r"\[([^\[\]]+)\]|(?<![\w.])([^\W\d][\w.]*)(?![\w.]|\s*\()")

_CALLED = re.compile(r"(?<![\w.])(?:\w+::)+\w+(?=\s*\()")  # Python has no ::

_Node = Callable[[Mapping[str, float]], Any]


class Expression:
    """Arithmetic such as "1/radius^2" or "[low.radius]/[y=4:8.radius]". Call it on values by name."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise InputError(f"an expression is text of up to {_LONGEST} characters, not {text!r:.80}")
        self.text = text
        names: list[str] = []

        def placeholder(match: re.Match[str]) -> str:
            if match[2] in _CONSTANTS:
                return repr(_CONSTANTS[match[2]])
            names.append(match[1] or match[2])
            return f" _{len(names) - 1} "

        try:
            plain = _CALLED.sub(lambda name: name[0].replace("::", "__"), text)
            tree = ast.parse(_NAME.sub(placeholder, plain).replace("^", "**").strip(), mode="eval")
            self._evaluate = self._compile(tree.body, names)
        except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
            raise InputError(f"{text!r} is not a valid expression") from error
        self.names = tuple(dict.fromkeys(names))

    def _compile(self, node: ast.expr, names: list[str]) -> _Node:
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            number = np.float64(node.value)  # type: ignore[arg-type]
            return lambda values: number
        if isinstance(node, ast.Name) and re.fullmatch(r"_\d+", node.id):
            name = names[int(node.id[1:])]
            return lambda values: np.float64(values[name])
        function: Callable[..., Any]
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            function, operands = _OPERATORS[type(node.op)], [node.left, node.right]
        elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            function, operands = _OPERATORS[type(node.op)], [node.operand]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            function, operands = self._function(node.func.id.replace("__", "::"), len(node.args)), node.args
        else:
            raise InputError(
                f"{self.text!r} may hold only numbers, names, + - * / ^ and functions such as sqrt"
            )
        compiled = [self._compile(operand, names) for operand in operands]
        return lambda values: function(*(operand(values) for operand in compiled))

    def _function(self, name: str, arguments: int) -> Callable[..., Any]:
        """Return one of NumPy's functions, or else any that a formula from a file may call."""
        if name in _FUNCTIONS:
            if arguments != (needed := _FUNCTIONS[name].nin):
                raise InputError(f"{name} takes {needed} argument(s) in {self.text!r}")
            return _FUNCTIONS[name]
        if not is_known_function(name):
            raise unknown_name(f"function in {self.text!r}:", name, _FUNCTIONS)
        call = f"{name}({','.join(f'[{index}]' for index in range(arguments))})"
        formula = compile_code(translate(call).code, self.text)
        return lambda *values: np.float64(formula.EvalPar(np.zeros(1), np.array([*values, 0.0])))

    @np.errstate(all="ignore")
    def __call__(self, values: Mapping[str, float]) -> float:
        for name in self.names:
            if name not in values:
                raise unknown_name(f"name in {self.text!r}:", name, values)
        return float(self._evaluate(values))

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text,)


@functools.lru_cache(maxsize=256)
def compile_expression(text: str) -> Expression:
    return Expression(text)


def function_of_values(given: Any) -> Callable[[Mapping[str, float]], Any]:
    """Return what a user gave to `derive`, as a function of all values by name."""
    if isinstance(given, str):
        return compile_expression(given)
    try:
        with contextlib.suppress(ValueError):  # a built-in function may have no signature
            inspect.signature(given).bind({})
    except TypeError:
        raise InputError(
            "`derive` takes an expression, or a function of one dictionary with the values by name, "
            f"as in `lambda v: 2 * v['p0']`, not {given!r:.80}"
        ) from None
    return given
