"""Which parameters are free, within what limits, and where they start."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.aliases import Array
from ..data.dataset import parse_interval
from ..data.fit_bins import FitBins
from ..errors import InputError
from ..models.base import Model, Values
from ..models.trend import Trend

_BINS_FOR_GUESSING = 500_000
_BINS_FOR_SCALING = 4096


@dataclass(frozen=True)
class Parameters:
    """The user's choices, merged over the model's own."""

    names: tuple[str, ...]
    start: Values
    fixed: Values
    limits: Mapping[str, tuple[float, float]]

    @classmethod
    def of(cls, model: Model, start: Any, fix: Any, limits: Any) -> Parameters:
        starts, fixes = named_numbers(model, start, "start"), named_numbers(model, fix, "fix")
        bounds = dict(model.limits)
        for name, interval in _named(model, limits, "limits").items():
            bounds[name] = parse_interval(interval, f"the limits of {name}")
        fixed = {name: starts.get(name, value) for name, value in model.fixed.items()} | fixes
        for name, value in (starts | fixes).items():
            low, high = bounds.get(name, (-math.inf, math.inf))
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside its limits, {low:g} to {high:g}")
        return cls(model.parameters, {**model.start, **starts}, fixed, bounds)

    @functools.cached_property
    def free(self) -> NDArray[np.intp]:
        return np.array([index for index, name in enumerate(self.names) if name not in self.fixed], np.intp)

    @functools.cached_property
    def free_names(self) -> list[str]:
        return [name for name in self.names if name not in self.fixed]

    @property
    def known(self) -> dict[str, float]:
        return {**self.start, **self.fixed}

    def bounds(self, name: str) -> tuple[float, float]:
        return self.limits.get(name, (-math.inf, math.inf))

    def complete(self, guessed: Values) -> Array:
        """A value for every parameter, within its limits: the known one, else the guessed one, else 1."""
        values = {name: value for name, value in guessed.items() if math.isfinite(value)} | self.known
        for name, (low, high) in self.limits.items():
            if name not in self.fixed:
                values[name] = min(max(values.get(name, 1.0), low), high)
        return np.array([values.get(name, 1.0) for name in self.names])


def _named(model: Model, given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"`{what}` must be a dictionary by the parameters' names, not {given!r}")
    return {model.parameter_name(name): value for name, value in (given or {}).items()}


def named_numbers(model: Model, given: Any, what: str) -> dict[str, float]:
    named = _named(model, given, what)
    for name, value in named.items():
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"`{what}` needs a finite number for {name}, not {value!r}")
    return {name: float(value) for name, value in named.items()}


def start_values(model: Model, parameters: Parameters, fit_bins: FitBins, density: bool) -> Array:
    """Where the fit starts: what the user did not give comes from the data."""
    known = parameters.known
    if len(known) == len(parameters.names):
        return parameters.complete({})
    if guessed := model.guess(Trend.of(fit_bins.thinned(_BINS_FOR_GUESSING), density), known):
        return parameters.complete(guessed)
    # Of an unknown model, only the normalisation can be found: the parameters that it is proportional to.
    values, trend = parameters.complete({}), Trend.of(fit_bins.thinned(_BINS_FOR_SCALING), density)
    curve = model.bind(trend.fit_bins.centres())
    unset = [name for name in parameters.names if name not in known]
    at_ones = curve(values).copy()
    level = trend.fit_bins.total(at_ones * trend.exposure) / max(trend.fit_bins.total(trend.exposure), 1e-300)
    if not 0 < level < math.inf or not trend.fit_bins.observed[0].any():
        return values
    for names in [*([name] for name in unset), unset]:
        halved = parameters.complete(dict.fromkeys(names, 0.5))
        if np.allclose(curve(halved), at_ones / 2, rtol=1e-9, atol=0):
            return parameters.complete(dict.fromkeys(names, trend.level() / level))
    return values
