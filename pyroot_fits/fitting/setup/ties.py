"""A tied parameter is a function of others. The model that constraints are fitted as is here too."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.trial_calls import is_outside_domain
from ..._support.types import Array
from ...errors import InputError
from ...models.model import Coordinates, Curve, Model, Values
from ..expressions import Expression, compile_expression


@dataclass(frozen=True)
class Tie:
    """This is a function of named arguments.

    They are `constants`, and `inputs` that stand for the fit's parameters.
    """

    function: Expression | Callable[..., float]
    inputs: Mapping[str, str]
    constants: Values

    def __call__(self, values: Values) -> float:
        arguments = {**self.constants, **{name: values[source] for name, source in self.inputs.items()}}
        if isinstance(self.function, Expression):
            return self.function(arguments)
        try:
            value = self.function(**{name: np.float64(value) for name, value in arguments.items()})
        except Exception as error:
            nans = dict.fromkeys(arguments, np.float64("nan"))
            if not is_outside_domain(error, functools.partial(self.function, **nans)):
                raise
            return math.nan  # as NumPy would give; the fit then steps back
        try:
            return float(value)
        except (TypeError, ValueError):
            raise InputError(f"a tie must return one real number, not {value!r:.80}") from None


def parse_tie(given: Any, parameter: str) -> tuple[Expression | Callable[..., float], tuple[str, ...]]:
    """Return the function that a user's tie stands for, and the names of its arguments."""
    if isinstance(given, str):
        return compile_expression(given), compile_expression(given).names
    if not callable(given):
        raise InputError(f"the tie of {parameter} must be an expression or a function, not {given!r}")
    try:
        needed = [each for each in inspect.signature(given).parameters.values() if each.default is each.empty]
    except ValueError:  # a built-in function may have no signature
        needed = None
    if needed is None or any(
        each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in needed
    ):
        raise InputError(f"the tie of {parameter} must name its arguments, as `lambda A, mt: A * mt` does")
    return given, tuple(each.name for each in needed)


class LinkedModel(Model):
    """This is a model in the fit's parameters: each of its own is one of those, by `names`, or is tied."""

    def __init__(self, model: Model, names: Mapping[str, str], ties: Mapping[str, Tie]) -> None:
        self.name, self.dimensions, self.is_smooth = model.name, model.dimensions, model.is_smooth
        self.mirrored_axes = model.mirrored_axes
        self._model, self._sources = model, [ties.get(name) or names[name] for name in model.parameters]
        inputs = ([each] if isinstance(each, str) else each.inputs.values() for each in self._sources)
        self.parameters = tuple(dict.fromkeys(name for each in inputs for name in each))
        self._is_direct = list(self.parameters) == self._sources

    def array_of(self, values: Values) -> Array:
        return np.array([values[name] for name in self.parameters], float)

    def own_values(self, values: Array) -> Array:
        """Return the values of the inner model's parameters."""
        if self._is_direct:
            return values
        named = dict(zip(self.parameters, values.tolist(), strict=True))
        return np.array([named[each] if isinstance(each, str) else each(named) for each in self._sources])

    def bind(self, coordinates: Coordinates) -> Curve:
        curve = self._model.bind(coordinates)
        return curve if self._is_direct else lambda values: curve(self.own_values(values))

    def bind_derivatives(self, coordinates: Coordinates) -> Any:
        return self._model.bind_derivatives(coordinates) if self._is_direct else None


class Identity(Model):
    """This model is the value of one parameter. A Gaussian constraint is one point that measures it."""

    name = "constraint"

    def __init__(self, parameter: str) -> None:
        self.parameters = (parameter,)

    def bind(self, coordinates: Coordinates) -> Curve:
        return lambda values: np.full(len(coordinates[0]), values[0])
