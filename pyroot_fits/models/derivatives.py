"""Exact derivatives of a formula with many parameters, by the chain rule along its tree.

Each node gives its values, and its slopes by those parameters that it holds. So a term of a long sum costs
as much as its own parameters do, and whatever holds none is computed once.
"""

from __future__ import annotations

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.types import Array
from .model import Coordinates, Derivatives
from .syntax import Node, Syntax, as_formula, integer_divisors, parse
from .translation import BoundFunction, beyond_mathematics, compile_code

Dual = tuple[Any, dict[int, Any]]  # values, and slopes by the parameters' indices


def _erf(u: Array) -> Array:
    from scipy.special import erf

    return erf(u)


# Each function, and its derivative from the argument u and the value v.
_FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any, Any], Any]]] = {
    "exp": (np.exp, lambda u, v: v),
    "log": (np.log, lambda u, v: 1 / u),
    "sqrt": (np.sqrt, lambda u, v: 0.5 / v),
    "sq": (np.square, lambda u, v: 2 * u),
    "sin": (np.sin, lambda u, v: np.cos(u)),
    "cos": (np.cos, lambda u, v: -np.sin(u)),
    "tanh": (np.tanh, lambda u, v: 1 - v * v),
    "atan": (np.arctan, lambda u, v: 1 / (1 + u * u)),
    "erf": (_erf, lambda u, v: 2 / math.sqrt(math.pi) * np.exp(-u * u)),
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_POWERS = ("pow", "power")


def _is_known(node: Node) -> bool:
    """Tell whether there is a rule for this node itself."""
    if node.kind is Syntax.CALL:
        return node.function in {1: _FUNCTIONS, 2: _POWERS}.get(len(node.children), ())
    if node.kind is Syntax.NUMBER:
        return re.fullmatch(r"(?!0\d)[\d.]+(e[-+]?\d+)?", node.text, re.IGNORECASE) is not None
    is_arithmetic = node.kind in (Syntax.SUM, Syntax.PRODUCT, Syntax.SIGNED, Syntax.BRACKETS)
    return node.kind in (Syntax.PARAMETER, Syntax.COORDINATE) or (
        is_arithmetic and {*node.operators} <= {*_OPERATORS}
    )


def _has_parameters(node: Node) -> bool:
    return "p[" in node.text


@functools.lru_cache(maxsize=256)
def is_differentiable(code: str) -> bool:
    if not code or integer_divisors(code) or beyond_mathematics(as_formula(code)):
        return False
    return all(_is_known(node) for node in parse(code).walk() if _has_parameters(node))


@functools.lru_cache(maxsize=256)
def is_linear(code: str) -> bool:
    """Tell whether the code is f₀(x) + Σ pᵢ fᵢ(x)."""

    def is_so(node: Node) -> bool:
        holders = [place for place, child in enumerate(node.children) if _has_parameters(child)]
        if holders and node.kind is Syntax.PRODUCT:
            return len(holders) == 1 and ("*", *node.operators)[holders[0]] == "*"
        return not holders or node.kind is not Syntax.CALL

    return is_differentiable(code) and all(map(is_so, parse(code).walk()))


def differentiate(code: str, points: Coordinates) -> Derivatives:
    """Bind a code for which `is_differentiable` holds."""
    whole, size = _bound(parse(code), points), len(points[0])

    def derivatives(values: Array) -> tuple[Array, Array]:
        (curve, slopes), rows = whole(values), np.zeros((len(values), size))
        for index, slope in slopes.items():
            rows[index] = slope
        return curve + np.zeros(size), rows

    return derivatives


def _bound(node: Node, points: Coordinates) -> Callable[[Array], Dual]:
    node = node.bare
    if node.kind is Syntax.PARAMETER:
        index = node.index
        return lambda values: (values[index], {index: 1.0})
    if node.kind is Syntax.COORDINATE:
        constant: Any = points[node.index]
    elif not _has_parameters(node) and not all(map(_is_known, node.walk())):
        constant = BoundFunction(compile_code(node.text), points, 0)(np.empty(0)).copy()
    elif node.kind is Syntax.NUMBER:
        constant = np.float64(node.text)
    else:
        children = [_bound(child, points) for child in node.children]
        name, operators = node.function, node.operators
        if _has_parameters(node):
            return lambda values: _combined(name, operators, [child(values) for child in children])
        constant, _ = _combined(name, operators, [child(np.empty(0)) for child in children])
    return lambda values: (constant, {})


def _combined(function: str, operators: tuple[str, ...], arguments: list[Dual]) -> Dual:
    (u, slopes), *others = arguments
    if function in _POWERS:
        ((exponent, of_exponent),) = others
        value = u**exponent
        by_exponent = np.where(value == 0, 0.0, value * np.log(u)) if of_exponent else 0.0
        return value, _added(
            _scaled(slopes, exponent * u ** (exponent - 1)), _scaled(of_exponent, by_exponent)
        )
    if function:
        evaluate, slope = _FUNCTIONS[function]
        value = evaluate(u)
        return value, _scaled(slopes, slope(u, value))
    if not others:  # signs
        return (-u, _scaled(slopes, -1.0)) if operators.count("-") % 2 else (u, slopes)
    for sign, (v, own) in zip(operators, others, strict=True):
        value = _OPERATORS[sign](u, v)
        if sign == "*":
            slopes, own = _scaled(slopes, v), _scaled(own, u)
        elif sign == "/":
            slopes, own = _scaled(slopes, 1 / v), _scaled(own, -value / v)
        u, slopes = value, _added(slopes, _scaled(own, -1.0) if sign == "-" else own)
    return u, slopes


def _scaled(slopes: dict[int, Any], factor: Any) -> dict[int, Any]:
    return {index: slope * factor for index, slope in slopes.items()}


def _added(slopes: dict[int, Any], others: dict[int, Any]) -> dict[int, Any]:
    """Add `others` in place. Every call of a node makes a new dictionary."""
    for index, slope in others.items():
        slopes[index] = slopes[index] + slope if index in slopes else slope
    return slopes
