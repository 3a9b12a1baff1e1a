"""`Model`, what every model offers to a fit, and `Rates`, how it sees the data for its start values."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.points import Points
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError, unknown_name
from ..estimators.catalogue import HISTOGRAM

Coordinates = tuple[Array, ...]
Curve = Callable[[Array], Array]  # from the parameters' values to the model's values at fixed points
Derivatives = Callable[[Array], tuple[Array, Array]]  # to those values, and a row for each parameter's slopes
Spans = tuple[tuple[float, float], ...]  # the lowest and highest coordinate on each axis
Values = Mapping[str, float]
Ranges = Mapping[str, tuple[float, float]]
NONE: Mapping[str, Any] = MappingProxyType({})

_OTHER_WORDS = {"sigma": "σ", "mpv": "location", "constant": "height"}  # ROOT's, for a lone shape


@dataclass(frozen=True)
class Rates:
    """Data of any kind as counts against an exposure, which is how start values see them.

    In each bin, the model's value is about `counts / exposure`, and stays so when bins are summed. With
    `density`, the model is counts per unit of a bin's volume.
    """

    fit_bins: FitBins
    density: bool = False
    factors: Array | float = 1.0  # known ones, by which the model is multiplied in each bin

    @functools.cached_property
    def _rates(self) -> tuple[Array, Array]:
        volumes = np.prod(self.fit_bins.widths(), axis=0) if self.density else 1.0
        return self.fit_bins.rates(self.fit_bins.scale * (volumes * self.factors))

    def divided_by(self, factors: Array) -> Rates:
        return Rates(self.fit_bins, self.density, self.factors * factors)

    @property
    def counts(self) -> Array:
        return self._rates[0]

    @property
    def exposure(self) -> Array:
        return self._rates[1]

    def level(self) -> float:
        """Return the best constant: the mean count, ΣA/ΣB, the mean efficiency or the weighted mean."""
        exposure = self.fit_bins.total(self.exposure)
        return self.fit_bins.total(self.counts) / exposure if exposure else 1.0

    def depend_only_on(self, axes: Sequence[int]) -> bool:
        """Tell whether a histogram's rates may be level along all its other axes.

        It is Pearson's test, on the bins and on their sums over `axes`, which tell more where counts are few.
        """
        shape = self.fit_bins.places.shape
        bins = np.unravel_index(self.fit_bins.indices, shape)
        rows, columns = (
            np.ravel_multi_index([bins[axis] for axis in some], [shape[axis] for axis in some])
            for some in (axes, [axis for axis in range(len(shape)) if axis not in axes])
        )
        counts, exposure = (np.bincount(rows, values) for values in (self.counts, self.exposure))
        expected = self.exposure * counts[rows] / np.maximum(exposure[rows], 1e-300)
        sums = (np.bincount(columns, values) for values in (self.counts, expected))
        return _are_close(self.counts, expected) and _are_close(*sums)

    def along(self, position: Array, groups: int) -> tuple[Array, Array, Array]:
        """Return position, counts and exposure, with neighbours merged into at most `groups`."""
        counts, exposure = self.counts, self.exposure
        if len(position) > groups and np.ptp(position) > 0:
            group = ((position - position.min()) * ((groups - 0.5) / np.ptp(position))).astype(np.intp)
            members = np.maximum(np.bincount(group), 1)
            position, counts, exposure = (
                np.bincount(group, values) for values in (position, counts, exposure)
            )
            position = position / members
        seen = exposure > 0
        return position[seen], counts[seen], exposure[seen]


def _are_close(counts: Array, expected: Array) -> bool:
    """Tell whether Pearson's χ² is within 10 σ of twice its mean, which leaves room for a poor fit."""
    counts, expected = counts[expected > 0], expected[expected > 0]
    spread = np.sqrt(np.sum(2 + 1 / expected))
    return bool(np.sum((counts - expected) ** 2 / expected) <= 2 * len(counts) + 10 * spread)


class Role(NamedTuple):
    """What a parameter does in a named shape. `number` counts the parameters that do the same."""

    word: str
    number: int = 1

    def __str__(self) -> str:
        return self.word if self.number == 1 else f"{self.word} ({self.number})"


class FittedValues(NamedTuple):
    """What a model is shown of a finished fit, by its own names of the parameters."""

    values: Values
    errors: Values
    rates: Rates
    free: Ranges  # the limits of the parameters that these data alone determine; none if the fit failed
    sources_of_error: Mapping[str, Array] = NONE  # each parameter's row of a square root of the covariance


class Model(abc.ABC):
    """A function of one to three coordinates. Call it as `model(x, a=1, b=2)`."""

    name: str
    parameters: tuple[str, ...]
    dimensions: int = 1

    # The model's own suggestions, which the arguments of a fit override.
    start: Values = NONE
    fixed: Values = NONE
    limits: Ranges = NONE
    domains: Ranges = NONE  # where it is defined; they close the ends that all other limits leave open

    even_parameters: tuple[str, ...] = ()  # their sign has no effect, and is reported as positive
    is_smooth = True  # false if it has values for whole bins only
    mirrored_axes: tuple[int, ...] = ()  # on these, the sign of the coordinate has no effect
    freed_by_start: tuple[str, ...] = ()  # in `fixed` only until the user gives them a start
    symbols: Mapping[str, tuple[str, str]] = NONE  # the parameters' TLatex symbols and units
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
    def assumptions(self) -> Sequence[Assumption]:
        """What it takes the data's axes for."""
        return ()

    @property
    def is_linear(self) -> bool:
        """Whether it is known to be linear in all its parameters. Otherwise trial calls must tell."""
        return False

    @property
    def roles(self) -> Mapping[str, Role]:
        """The roles of the parameters whose names ROOT has made up."""
        return NONE

    @property
    def places_in_terms(self) -> Mapping[str, Hashable]:
        """For each numbered parameter of a sum, the form of its term and its place there."""
        return NONE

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

    def quantities(self) -> dict[str, Callable[[Values], float]]:
        """Return lengths in fm that a result gives beside the parameters, as functions of those by name."""
        return {}

    def guess(self, rates: Rates, known: Values) -> Values:
        """Start values from the data, for as many parameters as the model can judge."""
        return {}

    def guesses(self, rates: Rates, known: Values) -> Iterable[Values]:
        """Yield the `guess`, and after it complete start values for any other minima."""
        yield self.guess(rates, known)

    def has_several_minima(self, free: Collection[str]) -> bool:
        """Tell whether even precise data may have several, if these parameters are free."""
        return False

    def is_plausible(self, values: Values, fit_bins: FitBins | None = None) -> bool:
        """Tell whether they are physical, within a generous error. If not, a fit searches on."""
        return True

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


# Matching the parameters of two models by what they do: p3 may be a mean, or a height


def counterparts(model: Model, other: Model) -> dict[str, str]:
    """Return for each parameter of `model` the one of `other` that means the same, if there is one.

    A parameter with a role goes by that. So does a numbered one of a term that both formulas have. Any other
    goes by its name.
    """
    found: dict[str, str] = {}
    for own, theirs in ((model.roles, other.roles), (model.places_in_terms, other.places_in_terms)):
        names = {key: name for name, key in theirs.items() if name not in found.values()}
        found = {name: names[key] for name, key in own.items() if key in names} | found
    unmatched = {*other.parameters} - {*other.roles, *found.values()}
    return {name: name for name in model.parameters if name in unmatched and name not in model.roles} | found


def by_role(model: Model, word: str) -> str | None:
    """Return the only parameter that is a "mean", a "sigma" and so on."""
    wanted = _OTHER_WORDS.get(str(word).lower(), str(word).lower())
    names = [name for name, role in model.roles.items() if role.word == wanted]
    return names[0] if len(names) == 1 else None
