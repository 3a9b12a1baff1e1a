"""Quantities that remember which fit they come from, and how each source of statistical error moves them."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._support.arrays import lower_root
from .._support.limits import Limits
from .._support.types import Array, Indices
from ..fitting.estimate import Dependent
from ..fitting.expressions import Expression
from ..fitting.parameters import Parameters
from ..minimiser.held import Function, Held
from ..minimiser.minimum import AT_LIMIT
from ..minimiser.objective import Objective
from ..models.model import Values
from .systematics import Numbers, Offsets

_CANCELLED = 1e-4
_STEP = 0.01  # σ
_unused_columns = itertools.count()


class Rows(NamedTuple):
    """A square root of some numbers' covariance, whose `columns` are independent sources of error.

    They are numbered throughout an analysis, so that rows from different fits can be added.
    """

    columns: Indices
    matrix: Array

    @classmethod
    def new(cls, matrix: Array) -> Rows:
        return cls(np.fromiter(itertools.islice(_unused_columns, matrix.shape[1]), np.intp), matrix)

    def mapped(self, jacobian: Array) -> Rows:
        return Rows(self.columns, np.atleast_2d(jacobian) @ self.matrix)


def cholesky_root(rows: Array) -> Array:
    """Return the lower root of rows rowsᵀ with a positive diagonal, so that no noise changes its sign."""
    root = lower_root(rows)
    return root * np.where(root.diagonal() < 0, -1, 1)


def added(parts: Iterable[Rows], count: int) -> Rows:
    """Return the sum of some parts, each of `count` rows."""
    parts = [part for part in parts if len(part.columns)]
    if len(parts) == 1:
        return parts[0]
    columns = np.unique(np.concatenate([np.empty(0, np.intp), *(part.columns for part in parts)]))
    matrix = np.zeros((count, len(columns)))
    for part in parts:
        matrix[:, columns.searchsorted(part.columns)] += part.matrix
    return Rows(columns, matrix)


def stacked(parts: Sequence[Rows]) -> Rows:
    """Return single rows, one below the other."""
    columns = np.unique(np.concatenate([part.columns for part in parts]))
    matrix = np.zeros((len(parts), len(columns)))
    for row, part in zip(matrix, parts, strict=True):
        row[columns.searchsorted(part.columns)] = part.matrix[0]
    return Rows(columns, matrix)


@dataclass(frozen=True, eq=False)
class Source:
    """A fit, of slices or of a trend, whose free parameters are at `best`.

    Their errors are its `own`, from what it has fitted, and those `inherited` from results that it has held.
    `likelihood` gives its χ², and the square root of the covariance that the Hessian of that χ² has.
    Some of its parameters may be `fixed` to such results.
    """

    parameters: Parameters
    best: Array
    own: Rows
    inherited: Rows
    likelihood: Callable[[], tuple[Objective, Array]] | None
    fixed: Mapping[str, Quantity] = field(default_factory=dict)
    has_rival: bool = False  # another minimum is about as deep

    @functools.cached_property
    def errors(self) -> Array:
        return np.linalg.norm(self.own.matrix, axis=1)

    @property
    def limits(self) -> Limits:
        return self.parameters.free_limits

    def quantity(self, dependent: Dependent) -> Quantity:
        """Return a function of the working values by name as a quantity."""
        found = self.quantity_of(self.function_of(dependent))
        parts = [found.inherited]
        for name in (name for name in self.fixed if name in dependent.inputs):
            values, step = self._named(self.best), _STEP * (self.fixed[name].error or 1)
            low, high = (self.parameters.clipped(name, values[name] + side) for side in (-step, step))
            change = dependent.function(values | {name: high}) - dependent.function(values | {name: low})
            parts.append(self.fixed[name].rows.mapped(np.array(change / (high - low))))
        return dataclasses.replace(found, inherited=added(parts, 1))

    def _named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.parameters.names, self.parameters.with_fixed(x).tolist(), strict=True))

    def is_at_limit(self, inputs: Indices) -> bool:
        return bool((self.limits.distance(self.best) < AT_LIMIT * self.errors)[inputs].any())

    def function_of(self, dependent: Dependent) -> Function:
        """Return a function of the working values by name as one of the free parameters."""
        parameters = self.parameters
        inputs = np.array(
            [i for i, name in enumerate(parameters.free_names) if name in dependent.inputs], np.intp
        )

        def call(x: Array) -> float:
            return float(dependent.function(self._named(x)))

        return Function(inputs, None if dependent.is_parameter and len(inputs) else call)

    def quantity_of(self, function: Function) -> Quantity:
        slopes = function.slopes(self.best, self.errors, self.limits)
        return Quantity(
            function(self.best), self.own.mapped(slopes), self.inherited.mapped(slopes), self, function
        )

    def held(self, functions: Sequence[Function]) -> tuple[Held, Array]:
        """Return the profile in some functions, and a square root of their covariance by the Hessian."""
        assert self.likelihood
        objective, factor = self.likelihood()
        slopes = np.array([function.slopes(self.best, self.errors, self.limits) for function in functions])
        return Held(objective, self.best, factor, functions), slopes @ factor


@dataclass(frozen=True, eq=False)
class Quantity:
    """A value with its `own` and its `inherited` errors: a `function` of the parameters of its `source`.

    One that mixes several fits of the same data has the first of them as its source, and no function.
    """

    value: float
    own: Rows
    inherited: Rows
    source: Source | None
    function: Function | None
    minos: Offsets | None = None

    @functools.cached_property
    def rows(self) -> Rows:
        return added([self.own, self.inherited], 1)

    @functools.cached_property
    def error(self) -> float:
        """The statistical error. It is zero where the two parts cancel, as in a value over its own mean."""
        error = float(np.linalg.norm(self.rows.matrix))
        return 0.0 if error < _CANCELLED * np.linalg.norm(self.own.matrix) else error


def numbers_of(quantities: Mapping[str, Quantity]) -> Numbers:
    return {name: (quantity.value, quantity.error) for name, quantity in quantities.items()}


def derived(
    expression: Expression, constants: Values, own: Mapping[str, Quantity], held: Mapping[str, Quantity]
) -> Quantity:
    """Return an expression in a slice's `constants`, its `own` quantities, and others that are `held`."""
    inputs = {name: quantity for name, quantity in {**own, **held}.items() if quantity.error}
    values = {**constants} | {name: quantity.value for name, quantity in {**own, **held}.items()}
    at, errors = np.array([[quantity.value, quantity.error] for quantity in inputs.values()]).reshape(-1, 2).T
    outer = Function(
        np.arange(len(at)), lambda point: expression(values | dict(zip(inputs, point, strict=True)))
    )
    unlimited = Limits(np.full(len(at), -np.inf), np.full(len(at), np.inf))
    slopes = dict(zip(inputs, outer.slopes(at, errors, unlimited)[:, None], strict=True))
    moving = {name: quantity for name, quantity in own.items() if name in inputs and quantity.source}
    sources = list(dict.fromkeys(quantity.source for quantity in moving.values()))
    functions = {name: quantity.function for name, quantity in moving.items() if quantity.function}
    function = None
    if len(sources) == 1 and len(functions) == len(moving):
        function = Function(
            np.unique(np.concatenate([inner.inputs for inner in functions.values()])),
            lambda point: expression(values | {name: inner(point) for name, inner in functions.items()}),
        )
    of_others = (
        (quantity.inherited if name in moving else quantity.rows).mapped(slopes[name])
        for name, quantity in inputs.items()
    )
    return Quantity(
        expression(values),
        added((quantity.own.mapped(slopes[name]) for name, quantity in moving.items()), 1),
        added(of_others, 1),
        sources[0] if sources else None,
        function,
    )
