"""Exact polynomials in a formula, and their centring on an axis far from zero, where powers of x cancel.

A polynomial Σ pᵢ Bᵢ(x) becomes Σ qᵢ Oᵢ(t), where t = (x − centre) / scale runs from −1 to 1. The Oᵢ come
from the Bᵢ by Gram–Schmidt in exact fractions, so that the two forms are the same curves. A parameter that
must keep its meaning has qᵢ = pᵢ, and its Oᵢ is the part of Bᵢ that the others cannot make.
"""

from __future__ import annotations

import collections
import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from .model import Coordinates, Spans, Values
from .syntax import Node, Syntax, addends, is_integer, parameters_in, parse, sum_of

# A monomial lists its variables in order, each as often as its power: 3·x²·y is {(0, 0, 1): 3}.
# While code is being read, parameter i is the variable -1 - i.
Polynomial = dict[tuple[int, ...], Fraction]
ONE: Polynomial = {(): Fraction(1)}

_HIGHEST_DEGREE = 20
_MOST_MONOMIALS = 2000
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")

_TOLERATED_LOSS = 1000  # the size of a Bᵢ over that of its own part

Row = dict[int, Fraction]  # a combination of parameters, by their indices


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
        signs = (-1 if operator == "-" else 1 for operator in ("+", *node.operators))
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
            (1, _bounded_product(_read(factor), polynomial))
            for factor, polynomial in zip(given[1:], series, strict=True)
        )
    raise _NoPolynomialError


def _bounded_product(left: Polynomial, right: Polynomial) -> Polynomial:
    """Return a product that is linear in the parameters, and small enough for exact arithmetic."""
    has_parameters = [any(monomial and monomial[0] < 0 for monomial in side) for side in (left, right)]
    too_large = degree(left) + degree(right) > _HIGHEST_DEGREE + 1 or len(left) * len(right) > _MOST_MONOMIALS
    if all(has_parameters) or too_large:
        raise _NoPolynomialError
    return multiply(left, right)


# Centring


class CentredTerm(NamedTuple):
    """What one parameter multiplies in one polynomial."""

    parameter: int
    plain: Polynomial  # B, in x
    centred: Polynomial  # O, in t


@dataclass
class Centring:
    """A formula's code in the new parameters. It reads each O as a coordinate after the real ones."""

    frame: tuple[tuple[float, float], ...]  # the centre and scale of each axis
    code: str = ""
    columns: list[CentredTerm] = field(default_factory=list)
    from_plain: dict[int, Row] = field(default_factory=dict)
    to_plain: dict[int, Row] = field(default_factory=dict)

    def extended(self, coordinates: Coordinates) -> Coordinates:
        t = [(x - centre) / scale for x, (centre, scale) in zip(coordinates, self.frame, strict=True)]
        return (*coordinates, *(evaluate(column.centred, t) for column in self.columns))

    def to_reported(self, size: int) -> Array:
        matrix = np.eye(size)
        for index, row in self.to_plain.items():
            matrix[index, list(row)] = [float(factor) for factor in row.values()]
        return matrix

    def from_reported(self, names: Sequence[str], given: Values) -> dict[str, float]:
        """Return the new parameters that the given ones determine."""
        known = {index: given[name] for index, name in enumerate(names) if name in given}
        converted = {names[index]: value for index, value in known.items() if index not in self.from_plain}
        for index, row in self.from_plain.items():
            if all(math.isfinite(known.get(other, math.nan)) for other in row):
                exact = sum(factor * Fraction(known[other]) for other, factor in row.items())
                converted[names[index]] = float(exact)
        return converted

    def anchored(self, reported: Array, centred: Array) -> str:
        """Return code in the reported parameters p that loses no digits at a fit's p̂.

        It is Σ q̂ O(t) + Σ (p − p̂) B(x).
        """
        x = [f"x[{axis}]" for axis in range(len(self.frame))]
        t = [
            f"(({variable}-({centre!r}))/{scale!r})"
            for variable, (centre, scale) in zip(x, self.frame, strict=True)
        ]
        code = self.code
        for number, (index, plain, own) in enumerate(self.columns, len(self.frame)):
            at_fit = f"({float(centred[index])!r})*{as_code(own, t)}"
            change = f"(p[{index}]-({float(reported[index])!r}))*{as_code(plain, x)}"
            code = code.replace(f"p[{index}]*x[{number}]", f"({at_fit}+{change})")
        return code


@functools.lru_cache(maxsize=256)
def centre_polynomials(code: str, spans: Spans, kept: frozenset[int]) -> Centring | None:
    """Return the centring, or None if no polynomial loses more than three digits on these spans."""
    if not all(math.isfinite(high - low) for low, high in spans):
        return None
    centring = Centring(tuple(((low + high) / 2, (high - low) / 2 or 1.0) for low, high in spans))
    uses = collections.Counter(parameters_in(code))

    def rewritten(part: str) -> str:
        if "p[" not in part:
            return part
        if form := linear_form(part):
            here = collections.Counter(parameters_in(part))
            free = [index for index in form if index not in kept and here[index] == uses[index]]
            return _centred_polynomial(centring, form, free) or part
        if len(terms := summands(part)) > 1:
            return sum_of([f"({rewritten(term)})" for term in terms])
        node = parse(part)
        return node.rewritten(lambda child: within(node, child))

    def within(parent: Node, child: Node) -> str:
        text = rewritten(child.text)
        may_be_a_sum = parent.kind in (Syntax.CALL, Syntax.BRACKETS, Syntax.COMPARISON)
        return text if may_be_a_sum or text == child.text else f"({text})"

    centring.code = rewritten(code)
    return centring if centring.columns else None


def _centred_polynomial(centring: Centring, form: Mapping[int, Polynomial], free: list[int]) -> str:
    """Return the centred code of one polynomial, or nothing if it needs none.

    Its columns and rows join `centring`.
    """
    if len(form) < 2 or not free or _is_plainly_fine(form, centring.frame):
        return ""
    # In rising degree, the slope of `expo` depends on the reported slope alone, so a start for it counts.
    free = sorted(free, key=lambda index: degree(form[index]))
    own: dict[int, Polynomial] = {}
    squares: dict[int, Fraction] = {}
    from_plain: dict[int, Row] = {}
    loses_digits = False
    for index in [*free, *(index for index in form if index not in free)]:
        whole = _in_frame(form[index], centring.frame)
        overlaps = {other: _mean_product(whole, own[other]) / squares[other] for other in from_plain}
        rest = combine([(1, whole), *((-overlap, own[other]) for other, overlap in overlaps.items())])
        square = _mean_product(rest, rest)
        if index in free and not square:
            return ""  # the fit will name the parameters that the data cannot tell apart
        loses_digits |= 0 < square * _TOLERATED_LOSS**2 < _mean_product(whole, whole)
        for other, overlap in overlaps.items():
            from_plain[other] |= {index: overlap} if overlap else {}
        own[index] = rest
        if index in free:
            size = Fraction(2) ** ((square.numerator.bit_length() - square.denominator.bit_length()) // 2)
            own[index], squares[index] = combine([(1 / size, rest)]), square / size**2
            from_plain[index] = {index: size}
    if not loses_digits:
        return ""
    to_plain = _inverse(from_plain)
    if any(
        abs(factor) > 1e300
        for rows in (from_plain, to_plain)
        for row in rows.values()
        for factor in row.values()
    ):
        return ""
    centring.from_plain |= from_plain
    centring.to_plain |= to_plain
    first = len(centring.frame) + len(centring.columns)
    centring.columns += [CentredTerm(index, form[index], own[index]) for index in form]
    return sum_of([f"p[{index}]*x[{number}]" for number, index in enumerate(form, first)])


def _is_plainly_fine(form: Mapping[int, Polynomial], frame: Sequence[tuple[float, float]]) -> bool:
    """Tell quickly that no centring is needed, by a bound: each power of x loses at most a known factor."""
    loss_per_power = max(2 * (abs(centre / scale) + 1) for centre, scale in frame)
    highest = max(map(degree, form.values()))
    are_powers = all(len(polynomial) == 1 for polynomial in form.values())
    return are_powers and highest * math.log(loss_per_power) < math.log(_TOLERATED_LOSS)


def _in_frame(polynomial: Polynomial, frame: Sequence[tuple[float, float]]) -> Polynomial:
    """Rewrite a polynomial in x as one in t."""
    x = [{(): Fraction(centre), (axis,): Fraction(scale)} for axis, (centre, scale) in enumerate(frame)]
    return combine(
        (coefficient, functools.reduce(multiply, (x[axis] for axis in monomial), ONE))
        for monomial, coefficient in polynomial.items()
    )


def _mean_product(left: Polynomial, right: Polynomial) -> Fraction:
    """Return the mean of a product, over t from −1 to 1 on each axis."""
    mean = Fraction(0)
    for monomial, coefficient in multiply(left, right).items():
        powers = [monomial.count(axis) for axis in set(monomial)]
        if not any(power % 2 for power in powers):
            mean += coefficient / math.prod(power + 1 for power in powers)
    return mean


def _inverse(rows: Mapping[int, Row]) -> dict[int, Row]:
    """Invert a triangular map: each row holds its own index, later rows' and those of kept parameters."""
    inverse: dict[int, Row] = {}
    for index, row in reversed(list(rows.items())):
        solved: Row = collections.defaultdict(Fraction, {index: 1 / row[index]})
        for other in row.keys() - {index}:
            for source, factor in inverse.get(other, {other: Fraction(1)}).items():
                solved[source] -= row[other] / row[index] * factor
        inverse[index] = dict(solved)
    return inverse
