"""A fit's parameters: which are free, within what limits, where they start, and which are tied to others."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support.limits import Limits
from .._support.trial_calls import is_outside_domain
from .._support.types import Array, Indices
from ..errors import InputError
from ..models.model import Coordinates, Curve, Model, Values
from .expressions import Expression


@dataclass(frozen=True)
class Parameters:
    """The parameters that a fit varies or holds fixed. `constraints` are (centre, width)."""

    names: tuple[str, ...]
    start: Values = field(default_factory=dict)
    fixed: Values = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    constraints: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @functools.cached_property
    def free(self) -> Indices:
        return np.array([index for index, name in enumerate(self.names) if name not in self.fixed], np.intp)

    @functools.cached_property
    def free_names(self) -> list[str]:
        return [name for name in self.names if name not in self.fixed]

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @functools.cached_property
    def free_limits(self) -> Limits:
        return Limits(*np.array([self.bounds(name) for name in self.free_names]).reshape(-1, 2).T.copy())

    @functools.cached_property
    def _fixed_values(self) -> Array:
        return np.array([self.fixed.get(name, 0.0) for name in self.names])

    def with_fixed(self, x: Array) -> Array:
        """Return the values of all parameters, given those of the free ones."""
        values = self._fixed_values.copy()
        values[self.free] = x
        return values

    @property
    def known(self) -> dict[str, float]:
        """Return the values from which a fit starts without looking at the data."""
        centres = {name: centre for name, (centre, _) in self.constraints.items()}
        return {name: self.clipped(name, value) for name, value in {**centres, **self.start}.items()} | {
            **self.fixed
        }

    def bounds(self, name: str) -> tuple[float, float]:
        return self.limits.get(name, (-math.inf, math.inf))

    def clipped(self, name: str, value: float) -> float:
        low, high = self.bounds(name)
        return min(max(value, low), high)


@dataclass(frozen=True)
class Tie:
    """A function of named arguments.

    They are `constants`, and `inputs` that stand for the fit's parameters. Those of them that are tied
    themselves have their ties in `nested`.
    """

    function: Expression | Callable[..., float]
    inputs: Mapping[str, str]
    constants: Values
    nested: Mapping[str, Tie] = field(default_factory=dict)

    @functools.cached_property
    def parameters(self) -> list[str]:
        """The parameters that it depends on in the end, none of which is tied."""
        every = (
            self.nested[name].parameters if name in self.nested else [name] for name in self.inputs.values()
        )
        return list(dict.fromkeys(name for names in every for name in names))

    def __call__(self, values: Values) -> float:
        arguments = dict(self.constants)
        for name, source in self.inputs.items():
            arguments[name] = self.nested[source](values) if source in self.nested else values[source]
        if isinstance(self.function, Expression):
            return self.function(arguments)
        call = functools.partial(
            self.function, **{name: np.float64(value) for name, value in arguments.items()}
        )
        try:
            value = call()
        except Exception as error:
            if not is_outside_domain(error, call):
                raise
            return math.nan  # as NumPy would give; the fit then steps back
        try:
            return float(value)
        except (TypeError, ValueError):
            raise InputError(f"a tie must return one real number, not {value!r:.80}") from None


class LinkedModel(Model):
    """A model in the fit's parameters: each of its own is one of those, by `names`, or is tied."""

    def __init__(self, model: Model, names: Mapping[str, str], ties: Mapping[str, Tie]) -> None:
        self.name, self.dimensions, self.is_smooth = model.name, model.dimensions, model.is_smooth
        self.mirrored_axes = model.mirrored_axes
        self._model = model
        self._sources = [ties.get(name) or names.get(name, name) for name in model.parameters]
        inputs = ([source] if isinstance(source, str) else source.parameters for source in self._sources)
        self.parameters = tuple(dict.fromkeys(name for names in inputs for name in names))
        self._is_direct = list(self.parameters) == self._sources

    def array_of(self, values: Values) -> Array:
        return np.array([values[name] for name in self.parameters], float)

    def own_values(self, values: Array) -> Array:
        """Return the values of the inner model's parameters."""
        if self._is_direct:
            return values
        named = dict(zip(self.parameters, values.tolist(), strict=True))
        return np.array(
            [named[source] if isinstance(source, str) else source(named) for source in self._sources]
        )

    def bind(self, coordinates: Coordinates) -> Curve:
        curve = self._model.bind(coordinates)
        return curve if self._is_direct else lambda values: curve(self.own_values(values))

    def bind_derivatives(self, coordinates: Coordinates) -> Any:
        return self._model.bind_derivatives(coordinates) if self._is_direct else None


class Identity(Model):
    """The value of one parameter, as a model. A Gaussian constraint is one point that measures it."""

    name = "constraint"

    def __init__(self, parameter: str) -> None:
        self.parameters = (parameter,)

    def bind(self, coordinates: Coordinates) -> Curve:
        return lambda values: np.full(len(coordinates[0]), values[0])
