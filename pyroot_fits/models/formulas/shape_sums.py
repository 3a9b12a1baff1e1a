"""Sums of ROOT's common shapes are written in NumPy here, with exact derivatives.

Tests hold them to TFormula.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._support.types import Array
from ..model import Coordinates
from .named_shapes import exponent_of, recognise
from .polynomials import Polynomial, degree, evaluate, linear_form, summands
from .syntax import parameters_in

# From a term's parameters, this writes its values to the array, and its slopes to the rows if there are any.
Shape = Callable[[list[float], Array, Sequence[Array]], None]
ShapeAtPoints = Callable[[Coordinates], Shape]

# Further down, exp() and all later arithmetic would slow down a hundredfold on subnormal numbers.
_LOWEST_EXPONENT = -600.0


def _reciprocal(value: float) -> float:
    return 1 / value if value else math.copysign(math.inf, value)


def _polynomial(basis: list[Polynomial], coordinates: Coordinates) -> Shape:
    # A constant stays a number, which saves a pass over the points.
    columns = [evaluate(each, coordinates) if degree(each) else float(each[()]) for each in basis]

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        np.multiply(columns[-1], values[-1], out)
        for column, value in zip(columns[:-1], values, strict=False):
            out += column * value
        for row, column in zip(rows, columns, strict=False):
            row[:] = column

    return shape


def _exponential(basis: list[Polynomial], coordinates: Coordinates) -> Shape:
    exponent = _polynomial(basis, coordinates)

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        exponent(values, out, rows)
        np.exp(np.maximum(out, _LOWEST_EXPONENT, out=out), out)
        for row in rows:
            row *= out

    return shape


def _gaussian(axes: int, normalised: bool, coordinates: Coordinates) -> Shape:
    """Its parameters are the height, or the area, and then a mean and a width for each axis."""

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        per_widths = [_reciprocal(width) for width in values[2::2]]
        pulls = [x - mean for x, mean in zip(coordinates[:axes], values[1::2], strict=False)]
        for axis, pull in enumerate(pulls):
            pull *= per_widths[axis]
            if axis:
                out += np.square(pull)
            else:
                np.square(pull, out)
        out *= -0.5
        unit = np.exp(np.maximum(out, _LOWEST_EXPONENT, out=out), rows[0] if rows else out)
        if normalised:
            unit *= per_widths[0] / math.sqrt(2 * math.pi)
        np.multiply(unit, values[0], out)
        for by_mean, by_width, pull, per_width in zip(
            rows[1::2], rows[2::2], pulls, per_widths, strict=False
        ):
            part = out * per_width
            np.multiply(part, pull, by_mean)
            np.multiply(by_mean, pull, by_width)
            if normalised:
                by_width -= part

    return shape


def _breit_wigner(coordinates: Coordinates) -> Shape:
    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        area, mean, width = values
        offset = coordinates[0] - mean
        lorentzian = 1 / (offset * offset + width * width / 4)
        np.multiply(lorentzian, area * width / (2 * math.pi), out)
        if rows:
            np.multiply(lorentzian, width / (2 * math.pi), rows[0])
            steepness = out * lorentzian
            np.multiply(steepness, 2 * offset, rows[1])
            np.subtract(lorentzian * (area / (2 * math.pi)), steepness * (width / 2), rows[2])

    return shape


def _crystal_ball(coordinates: Coordinates) -> Shape:
    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        height, mean, width, alpha, power = values
        side, joint = -1.0 if alpha < 0 else 1.0, abs(alpha)
        per_width, per_power = _reciprocal(width), _reciprocal(power)
        pull = (coordinates[0] - mean) * (side * per_width)
        core = np.maximum(pull, -joint)
        depth = core - pull  # into the tail, where the Gaussian's value at the joint falls by a power
        stretch = depth * (joint * per_power)
        logarithm = np.log1p(stretch)
        unit = np.exp(np.maximum(-0.5 * core * core - power * logarithm, _LOWEST_EXPONENT))
        if width < 0:
            unit[:] = 0
        np.multiply(unit, height, out)
        if rows:
            damping = 1 / (1 + stretch)
            rows[0][:] = unit
            np.multiply(out * core * damping, side * per_width, rows[1])
            np.multiply(rows[1], side * pull, rows[2])
            np.multiply(out * depth * damping, -side * (1 + joint * joint * per_power), rows[3])
            np.multiply(out, stretch * damping - logarithm, rows[4])

    return shape


_PEAKS: dict[str, ShapeAtPoints] = {
    "gaus": functools.partial(_gaussian, 1, False),
    "gausn": functools.partial(_gaussian, 1, True),
    "xygaus": functools.partial(_gaussian, 2, False),
    "xyzgaus": functools.partial(_gaussian, 3, False),
    "breitwigner": _breit_wigner,
    "crystalball": _crystal_ball,
}


def _negated(positive: ShapeAtPoints, coordinates: Coordinates) -> Shape:
    inner = positive(coordinates)

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        inner(values, out, rows)
        for array in (out, *rows):
            np.negative(array, array)

    return shape


def _shape_of(code: str) -> tuple[ShapeAtPoints, tuple[int, ...]] | None:
    name, indices = recognise(code)
    if name in _PEAKS:
        return _PEAKS[name], indices
    for kind, form in ((_polynomial, linear_form(code)), (_exponential, linear_form(exponent_of(code)))):
        # Multiplied out, a user's (x - 5280)^4 would lose digits.
        if form and (name or all(len(each) == 1 for each in form.values())):
            return functools.partial(kind, list(form.values())), tuple(form)
    if code.startswith("-") and (positive := _shape_of(code[1:])):
        return functools.partial(_negated, positive[0]), positive[1]
    return None


@functools.lru_cache(maxsize=256)
def shapes_in(code: str) -> tuple[tuple[ShapeAtPoints, tuple[int, ...]], ...]:
    """Return each term with its parameters' indices, if all are known here and share no parameter."""
    shapes = [shape for shape in map(_shape_of, summands(code)) if shape]
    unshared = sum(len(indices) for _, indices in shapes) == len(set(parameters_in(code)))
    return tuple(shapes) if unshared and len(shapes) == len(summands(code)) else ()


class ShapeSum:
    """This evaluates code for which `shapes_in` finds terms, at fixed points.

    Each call takes new arrays: memory that was just freed is in the cache, which its own would not be.
    """

    def __init__(self, code: str, coordinates: Coordinates) -> None:
        coordinates = tuple(np.ascontiguousarray(axis, float) for axis in coordinates)
        self._shapes = [(at_points(coordinates), indices) for at_points, indices in shapes_in(code)]
        self._size = len(coordinates[0])

    def curve(self, values: Array) -> Array:
        return self._add_up(values, None)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        slopes = np.empty((len(values), self._size))
        for unused in set(range(len(values))).difference(*(indices for _, indices in self._shapes)):
            slopes[unused] = 0
        return self._add_up(values, slopes), slopes

    def _add_up(self, values: Array, slopes: Array | None) -> Array:
        numbers, total, term = values.tolist(), np.empty(self._size), np.empty(self._size)
        for place, (shape, indices) in enumerate(self._shapes):
            rows = () if slopes is None else [slopes[index] for index in indices]
            shape([numbers[index] for index in indices], term if place else total, rows)
            if place:
                total += term
        return total
