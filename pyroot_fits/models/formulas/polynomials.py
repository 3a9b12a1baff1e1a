"""Exact polynomials, and the parts of a formula that are polynomials with parameters for coefficients."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from ..._support.types import Array
from .formula_code import addends, as_call, factors, is_operand, joined, without_brackets

# A monomial lists its variables in order, each as often as its power: 3·x²·y is {(0, 0, 1): 3}.
# While code is being read, parameter i is the variable -1 - i.
Polynomial = dict[tuple[int, ...], Fraction]
ONE: Polynomial = {(): Fraction(1)}

_HIGHEST_DEGREE = 20
_MOST_MONOMIALS = 2000
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_NOT_AN_INTEGER = re.compile(r"[.\[]|\d[eE]")


class _NoPolynomialError(Exception):
    pass


def combine(parts: Iterable[tuple[Fraction | int, Polynomial]]) -> Polynomial:
    """The sum of some polynomials, each times a factor."""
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
    return f"({joined(terms or ['0.0'])})"


@functools.lru_cache(maxsize=4096)
def linear_form(code: str) -> dict[int, Polynomial]:
    """If the code is Σ pᵢ Bᵢ with polynomials Bᵢ of the coordinates, those by index. Else it is empty."""
    form: dict[int, Polynomial] = {}
    try:
        for monomial, coefficient in _read(code).items():
            if not monomial or monomial[0] >= 0:
                return {}
            form.setdefault(-1 - monomial[0], {})[monomial[1:]] = coefficient
    except _NoPolynomialError:
        return {}
    return dict(sorted(form.items()))


@functools.lru_cache(maxsize=1024)
def summands(code: str) -> tuple[str, ...]:
    """The terms of a sum, also of one in brackets. Those that form a polynomial count as one."""
    terms = _flattened(code)
    linear = [term for term in terms if linear_form(term)]
    if len(linear) < 2:
        return tuple(terms)
    place = terms.index(linear[0])
    return (*terms[:place], joined(linear), *(term for term in terms[place:] if not linear_form(term)))


def _flattened(code: str) -> list[str]:
    terms = addends(code)
    return terms if len(terms) == 1 else [part for term in terms for part in _flattened(term)]


def _read(code: str) -> Polynomial:
    code = without_brackets(code)
    if _NUMBER.fullmatch(code) and not re.fullmatch(r"0\d+", code):  # that would be octal
        return combine([(Fraction(code), ONE)])
    if variable := re.fullmatch(r"([px])\[(\d+)\]", code):
        return {(int(variable[2]) if variable[1] == "x" else -1 - int(variable[2]),): Fraction(1)}
    if len(terms := addends(code)) > 1:
        return combine((1, _read(term)) for term in terms)
    if not code or not is_operand(code):
        raise _NoPolynomialError
    if len(parts := factors(code)) > 1:
        return _read_product(parts)
    if operand := code.lstrip("+-") != code and code.lstrip("+-"):
        return combine([((-1) ** code[: -len(operand)].count("-"), _read(operand))])
    return _read_call(*as_call(code))


def _read_product(parts: list[str]) -> Polynomial:
    product = _read(parts[0])
    for count, part in enumerate(parts[1:], 2):
        factor = _read(part[1:])
        if part[0] == "*":
            product = _bounded_product(product, factor)
        elif part[0] == "/" and list(factor) == [()] and any(map(_NOT_AN_INTEGER.search, parts[:count])):
            product = combine([(1 / factor[()], product)])
        else:
            raise _NoPolynomialError  # also for 1/2, which is 0 in C++
    return product


def _read_call(name: str, given: list[str]) -> Polynomial:
    if name == "sq":
        name, given = "pow", [*given, "2"]
    if name in ("pow", "power") and re.fullmatch(r"\d\d?(\.0*)?", exponent := without_brackets(given[-1])):
        return functools.reduce(_bounded_product, [_read(given[0])] * int(float(exponent)), ONE)
    if re.fullmatch(r"chebyshev\d+", name):
        series = chebyshev(_read(given[0]), len(given) - 1)
        return combine(
            (1, _bounded_product(_read(factor), each)) for factor, each in zip(given[1:], series, strict=True)
        )
    raise _NoPolynomialError


def _bounded_product(left: Polynomial, right: Polynomial) -> Polynomial:
    """A product that is linear in the parameters, and small enough for exact arithmetic."""
    has_parameters = [any(monomial and monomial[0] < 0 for monomial in each) for each in (left, right)]
    too_large = degree(left) + degree(right) > _HIGHEST_DEGREE + 1 or len(left) * len(right) > _MOST_MONOMIALS
    if all(has_parameters) or too_large:
        raise _NoPolynomialError
    return multiply(left, right)
