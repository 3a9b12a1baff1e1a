"""A formula's polynomials get new parameters here, where powers of x would cancel on an axis far from zero.

A polynomial Σ pᵢ Bᵢ(x) becomes Σ qᵢ Oᵢ(t), where t = (x − centre) / scale runs from −1 to 1. The Oᵢ come
from the Bᵢ by Gram–Schmidt in exact fractions, so that the two forms are the same curves. A parameter that
must keep its meaning has qᵢ = pᵢ, and its Oᵢ is the part of Bᵢ that the others cannot make.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ..model import Coordinates, Spans, Values
from .polynomials import ONE, Polynomial, as_code, combine, degree, evaluate, linear_form, multiply, summands
from .syntax import Node, Syntax, parameters_in, parse, sum_of

_TOLERATED_LOSS = 1000  # the size of a Bᵢ over that of its own part

Row = dict[int, Fraction]  # a combination of parameters, by their indices


class CentredTerm(NamedTuple):
    """This is what one parameter multiplies in one polynomial."""

    parameter: int
    plain: Polynomial  # B, in x
    centred: Polynomial  # O, in t


@dataclass
class Centring:
    """This is a formula's code in the new parameters. It reads each O as a coordinate after the real ones."""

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
            f"(({each}-({centre!r}))/{scale!r})" for each, (centre, scale) in zip(x, self.frame, strict=True)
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
    are_powers = all(len(each) == 1 for each in form.values())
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
