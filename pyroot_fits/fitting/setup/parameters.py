"""`Parameters` says which parameters are free, within what limits, and where they start."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._support.checks import is_sequence, parse_interval
from ..._support.limits import Limits
from ..._support.types import Array, Indices
from ...errors import InputError
from ...models.model import Values

Resolve = Callable[[str], Iterable[str]]  # from a name as a user writes it to the parameters that it means


@dataclass(frozen=True)
class Parameters:
    """These are the parameters that a fit varies or holds fixed. `constraints` are (centre, width)."""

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


@dataclass
class Choices:
    """This is what a user asked for, by the fit's names of the parameters.

    Later choices replace earlier ones.
    """

    start: dict[str, float] = field(default_factory=dict)
    fix: dict[str, float] = field(default_factory=dict)
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    constraints: dict[str, tuple[float, float]] = field(default_factory=dict)

    def add(self, resolve: Resolve, start: Any, fix: Any, limits: Any, constraints: Any) -> None:
        self.start |= by_parameter(start, "start", resolve, finite_number)
        self.fix |= by_parameter(fix, "fix", resolve, finite_number)
        self.limits |= by_parameter(
            limits, "limits", resolve, lambda value, name, _: parse_interval(value, f"the limits of {name}")
        )
        self.constraints |= by_parameter(constraints, "constraints", resolve, _constraint)

    def join(self, other: Choices) -> None:
        """Add the choices of another channel, which count just as much where a parameter is shared."""
        for what, own, others in (
            ("fix", self.fix, other.fix),
            ("constrain", self.constraints, other.constraints),
        ):
            for name in sorted(own.keys() & others.keys()):
                if own[name] != others[name]:
                    raise InputError(
                        f"{name} is shared, but the channels {what} it to {own[name]} and to {others[name]}: "
                        "keep one of these, or do not share it"
                    )
        for name, (low, high) in other.limits.items():
            own_low, own_high = self.limits.get(name, (low, high))
            self.limits[name] = max(low, own_low), min(high, own_high)
            if not self.limits[name][0] < self.limits[name][1]:
                raise InputError(f"{name} is shared, but its limits in the channels do not overlap")
        self.start |= other.start
        self.fix |= other.fix
        self.constraints |= other.constraints


def by_parameter(
    given: Any, what: str, resolve: Resolve, parse: Callable[[Any, str, str], Any]
) -> dict[str, Any]:
    """Resolve names to parameters. A name that means one parameter wins against one that means several."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"`{what}` must be a dictionary by the parameters' names, not {given!r}")
    entries = [(list(resolve(name)), name, value) for name, value in (given or {}).items()]
    entries.sort(key=lambda entry: -len(entry[0]))
    return {each: parse(value, name, what) for meant, name, value in entries for each in meant}


def finite_number(value: Any, name: str, what: str) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"`{what}` needs a finite number for {name}, not {value!r}")
    return float(value)


def _constraint(value: Any, name: str, what: str) -> tuple[float, float]:
    if not (is_sequence(value) and len(value) == 2):
        raise InputError(f"the constraint on {name} must be (centre, width), not {value!r}")
    centre, width = (finite_number(each, name, what) for each in value)
    if width <= 0:
        raise InputError(f"the constraint on {name} needs a width above zero; to hold it, use `fix`")
    return centre, width
