"""`Model` is what every model offers to the fit."""

from __future__ import annotations

import abc
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.points import Points
from ..diagnostic import Diagnostic
from ..errors import InputError, unknown_name
from ..estimators.catalogue import HISTOGRAM
from .rates import Rates

Coordinates = tuple[Array, ...]
Curve = Callable[[Array], Array]  # from the parameters' values to the model's values at fixed points
Derivatives = Callable[[Array], tuple[Array, Array]]  # to those values, and a row for each parameter's slopes
Spans = tuple[tuple[float, float], ...]  # the lowest and highest coordinate on each axis
Values = Mapping[str, float]
Ranges = Mapping[str, tuple[float, float]]
_NONE: Mapping[str, Any] = MappingProxyType({})


class Role(NamedTuple):
    """This is what a parameter does in a named shape. `number` counts the parameters that do the same."""

    word: str
    number: int = 1

    def __str__(self) -> str:
        return self.word if self.number == 1 else f"{self.word} ({self.number})"


class FittedValues(NamedTuple):
    """This is what a model is shown of a finished fit, by its own names of the parameters."""

    values: Values
    errors: Values
    rates: Rates
    free: Ranges  # the limits of the parameters that these data alone determine; none if the fit failed


class Model(abc.ABC):
    """This is a function of one to three coordinates. Call it as `model(x, a=1, b=2)`."""

    name: str
    parameters: tuple[str, ...]
    dimensions: int = 1

    # The model's own suggestions, which the arguments of a fit override.
    start: Values = _NONE
    fixed: Values = _NONE
    limits: Ranges = _NONE
    domains: Ranges = _NONE  # where it is defined; they close the ends that all other limits leave open

    even_parameters: tuple[str, ...] = ()  # their sign has no effect, and is reported as positive
    is_smooth = True  # false if it has values for whole bins only
    mirrored_axes: tuple[int, ...] = ()  # on these, the sign of the coordinate has no effect
    freed_by_start: tuple[str, ...] = ()  # in `fixed` only until the user gives them a start
    symbols: Mapping[str, tuple[str, str]] = _NONE  # the parameters' TLatex symbols and units
    norm_parameter: str | None = None  # that of a correlation function, by which its figure is divided
    input_files: tuple[Path, ...] = ()

    def axis_symbol(self, axis: int) -> tuple[str, str]:
        """Return the TLatex symbol and the unit of a coordinate."""
        return "xyz"[axis], ""

    def value_symbol(self) -> str:
        """Return the TLatex symbol of a correlation function, for the upright axis."""
        return ""

    def peak_widths(self, values: Values) -> Sequence[float]:
        """Return on each axis how far a peak at zero reaches, if a projection should be cut to that."""
        return ()

    @property
    def roles(self) -> Mapping[str, Role]:
        """These are the roles of the parameters whose names ROOT has made up."""
        return _NONE

    @property
    def places_in_terms(self) -> Mapping[str, Hashable]:
        """For each numbered parameter of a sum, this is the form of its term and its place there."""
        return _NONE

    @property
    def by_position(self) -> dict[str, str]:
        return {f"p{index}": parameter for index, parameter in enumerate(self.parameters)}

    def alike_terms(self) -> list[list[tuple[str, ...]]]:
        """Return each set of terms that could change places, as two Gaussians could, by their parameters."""
        return []

    def on_bins(self, data: Histogram | Points) -> Model:
        """Return the model for these data.

        That is itself, unless it must know more of their bins than the centres.
        """
        return self

    @abc.abstractmethod
    def bind(self, coordinates: Coordinates) -> Curve:
        """Do once whatever depends on the points alone. The curve may reuse its array from call to call."""

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives | None:
        """Do as `bind` does, with exact derivatives. Without them, the fit takes differences."""
        return None

    def summands(self) -> dict[str, Model]:
        """Return the terms of a sum, or a correlation function's contributions, as models by their labels."""
        return {}

    def guess(self, rates: Rates, known: Values) -> Values:
        """Start values from the data, for as many parameters as the model can judge."""
        return {}

    def guesses(self, rates: Rates, known: Values) -> list[Values]:
        """Return the `guess`, and after it complete start values for any other minima."""
        return [self.guess(rates, known)]

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        """Refuse data that the model does not suit, and warn of doubtful ones."""
        return []

    def _check_axes(self, used: Sequence[int], dataset: Dataset) -> None:
        """Refuse a histogram that plainly changes along an axis which is not among those that are `used`."""
        if not (0 < len(used) < self.dimensions and dataset.kind == HISTOGRAM):
            return
        if not any(Rates(dataset.fit_bins, density).depend_only_on(used) for density in (False, True)):
            letters = "".join("xyz"[axis] for axis in used)
            zeros = "+".join(f"0*{letter}" for letter in "xyz"[: self.dimensions] if letter not in letters)
            raise InputError(
                f"{self.name} depends on {' and '.join(letters)} alone, but the histogram does not: "
                f"{ways_to_fewer_axes(letters)}; a formula that is meant so needs +{zeros}"
            )

    def check_fixed(self, fixed: Values) -> None:  # noqa: B027
        """Refuse fixed values that cannot be right together."""

    def diagnose(self, fitted: FittedValues) -> list[Diagnostic]:
        """Warn of what is doubtful about a finished fit."""
        return []

    def recipe(self) -> dict[str, Any] | None:
        """Return what `model_from_recipe` needs; None for a model that is code, and cannot be stored."""
        return None

    def parameter_name(self, name: str) -> str:
        """Return the parameter that a user means; `p0`, `p1`, … stand for any model's by position."""
        if name in self.parameters:
            return name
        if name not in self.by_position:
            raise unknown_name(f"parameter of {self.name}:", str(name), self.parameters)
        return self.by_position[name]

    def ordered(self, values: Values) -> Array:
        """Return a value for every parameter, in their order."""
        named = {self.parameter_name(name): value for name, value in values.items()}
        complete = {**self.start, **self.fixed, **named}
        if missing := [name for name in self.parameters if name not in complete]:
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}")
        return np.array([complete[name] for name in self.parameters], dtype=float)

    def __call__(self, /, *coordinates: ArrayLike, **values: float) -> Array:
        if len(coordinates) != self.dimensions:
            raise InputError(
                f"{self.name} takes {self.dimensions} array(s) of coordinates, then its parameters by name; "
                f"got {len(coordinates)} arguments without a name"
            )
        grids: Sequence[Array] = np.broadcast_arrays(*(np.asarray(axis, float) for axis in coordinates))
        with np.errstate(all="ignore"):
            curve = self.bind(tuple(grid.flatten() for grid in grids))
            return curve(self.ordered(values)).reshape(grids[0].shape)

    def __repr__(self) -> str:
        return f"<Model {self.name}({', '.join(self.parameters)})>"


def ways_to_fewer_axes(kept: str) -> str:
    return (
        f"fit its counts with `project` (--project {kept}), which sums over the other axes; "
        "or the mean of another axis, by passing its profile (ProfileX, Project3DProfile)"
    )


class Constant(Model):
    name = "constant"
    parameters = ("constant",)

    def __init__(self, dimensions: int = 1) -> None:
        self.dimensions = dimensions

    def bind(self, coordinates: Coordinates) -> Curve:
        ones = np.ones(len(coordinates[0]))
        return lambda values: ones * values[0]

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives:
        ones = np.ones((1, len(coordinates[0])))
        return lambda values: (ones[0] * values[0], ones)

    def guess(self, rates: Rates, known: Values) -> Values:
        return {"constant": rates.level()}

    def recipe(self) -> dict[str, Any]:
        return {"type": "constant"}
