"""This module has exact polynomials, and finds the parts of a formula whose parameters are coefficients."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from ..._support.types import Array
from .syntax import Node, Syntax, addends, is_integer, parse, sum_of

# A monomial lists its variables in order, each as often as its power: 3·x²·y is {(0, 0, 1): 3}.
# While code is being read, parameter i is the variable -1 - i.
Polynomial = dict[tuple[int, ...], Fraction]
ONE: Polynomial = {(): Fraction(1)}

_HIGHEST_DEGREE = 20
_MOST_MONOMIALS = 2000
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


class _NoPolynomialError(Exception):
    pass


def combine(parts: Iterable[tuple[Fraction | int, Polynomial]]) -> Polynomial:
    """Return the sum of some polynomials, each times a factor."""
    total: Polynomial = {}
    for factor, part in parts:
        for monomial, coefficient in part.items():
            total[monomial] = total.get(monomial, 0) + factor * coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    return combine(
        (coefficient, {tuple(sorted(monomial + other)): value for other, value in right.items()})
        for monomial, coefficient in left.items()
    )


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def powers(variable: int, count: int) -> list[Polynomial]:
    return [{(variable,) * power: Fraction(1)} for power in range(count)]


def chebyshev(argument: Polynomial, count: int) -> list[Polynomial]:
    series = [ONE, argument]
    while len(series) < count:
        series.append(combine([(2, _bounded_product(argument, series[-1])), (-1, series[-2])]))
    return series[:count]


def evaluate(polynomial: Polynomial, coordinates: Sequence[Array]) -> Array:
    total = np.zeros(len(coordinates[0]))
    for monomial, coefficient in polynomial.items():
        total += math.prod((coordinates[axis] for axis in monomial), start=float(coefficient))
    return total


def as_code(polynomial: Polynomial, variables: Sequence[str]) -> str:
    terms = [
        "*".join([repr(float(coefficient)), *(variables[axis] for axis in monomial)])
        for monomial, coefficient in polynomial.items()
    ]
    return f"({sum_of(terms or ['0.0'])})"


@functools.lru_cache(maxsize=4096)
def linear_form(code: str) -> dict[int, Polynomial]:
    """Return the polynomials Bᵢ by index, if the code is Σ pᵢ Bᵢ of the coordinates; else nothing."""
    form: dict[int, Polynomial] = {}
    try:
        for monomial, coefficient in _read(parse(code)).items():
            if not monomial or monomial[0] >= 0:
                return {}
            form.setdefault(-1 - monomial[0], {})[monomial[1:]] = coefficient
    except _NoPolynomialError:
        return {}
    return dict(sorted(form.items()))


@functools.lru_cache(maxsize=1024)
def summands(code: str) -> tuple[str, ...]:
    """Return the terms of a sum, also of one in brackets. Those that form a polynomial count as one."""
    terms = addends(parse(code))
    linear = [term for term in terms if linear_form(term)]
    if len(linear) < 2:
        return tuple(terms)
    place = terms.index(linear[0])
    return (*terms[:place], sum_of(linear), *(term for term in terms[place:] if not linear_form(term)))


def _read(node: Node) -> Polynomial:
    node = node.bare
    if _NUMBER.fullmatch(node.text) and not re.fullmatch(r"0\d+", node.text):  # that would be octal
        return combine([(Fraction(node.text), ONE)])
    if node.kind in (Syntax.PARAMETER, Syntax.COORDINATE):
        return {(node.index if node.kind is Syntax.COORDINATE else -1 - node.index,): Fraction(1)}
    if node.kind is Syntax.SUM:
        signs = (-1 if each == "-" else 1 for each in ("+", *node.operators))
        return combine(zip(signs, map(_read, node.children), strict=True))
    if node.kind is Syntax.SIGNED and {*node.operators} <= {"+", "-"}:
        return combine([((-1) ** node.operators.count("-"), _read(node.children[0]))])
    if node.kind is Syntax.PRODUCT:
        return _read_product(node)
    return _read_call(node)


def _read_product(node: Node) -> Polynomial:
    first, *others = node.children
    product, is_whole = _read(first), is_integer(first)
    for operator, child in zip(node.operators, others, strict=True):
        factor, is_whole = _read(child), is_whole and is_integer(child)
        if operator == "*":
            product = _bounded_product(product, factor)
        elif operator == "/" and list(factor) == [()] and not is_whole:
            product = combine([(1 / factor[()], product)])
        else:
            raise _NoPolynomialError  # also for 1/2, which is 0 in C++
    return product


def _read_call(call: Node) -> Polynomial:
    name, given = call.function, call.children
    exponent = "2" if name == "sq" else given[-1].bare.text if name in ("pow", "power") and given else ""
    if given and re.fullmatch(r"\d\d?(\.0*)?", exponent):
        return functools.reduce(_bounded_product, [_read(given[0])] * int(float(exponent)), ONE)
    if given and re.fullmatch(r"chebyshev\d+", name):
        series = chebyshev(_read(given[0]), len(given) - 1)
        return combine(
            (1, _bounded_product(_read(factor), each)) for factor, each in zip(given[1:], series, strict=True)
        )
    raise _NoPolynomialError


def _bounded_product(left: Polynomial, right: Polynomial) -> Polynomial:
    """Return a product that is linear in the parameters, and small enough for exact arithmetic."""
    has_parameters = [any(monomial and monomial[0] < 0 for monomial in each) for each in (left, right)]
    too_large = degree(left) + degree(right) > _HIGHEST_DEGREE + 1 or len(left) * len(right) > _MOST_MONOMIALS
    if all(has_parameters) or too_large:
        raise _NoPolynomialError
    return multiply(left, right)
