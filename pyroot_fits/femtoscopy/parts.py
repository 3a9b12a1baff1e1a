"""The parts of a correlation function, as models of some of its parameters, and the curve that they make."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..models.model import Coordinates, Curve, Derivatives, Model, Rates, Values
from .correlation_function import Femtoscopic


class Part(NamedTuple):
    """A model, with the `names` that its parameters have in the whole."""

    model: Model
    names: tuple[str, ...]

    @classmethod
    def of(cls, model: Model) -> Part:
        return cls(model, model.parameters)

    def name_of(self, own: str) -> str:
        return self.names[self.model.parameters.index(own)]

    def own(self, values: Values) -> dict[str, float]:
        """Return those of the whole's values that are this part's, by its own names."""
        pairs = zip(self.model.parameters, self.names, strict=True)
        return {own: values[name] for own, name in pairs if name in values}

    def at(self, coordinates: Coordinates, values: Values) -> Array:
        """Return this part's curve, for the whole's values."""
        return self.model.bind(coordinates)(self.model.ordered(self.own(values)))

    def in_whole(self, values: Values) -> dict[str, float]:
        return {name: values[own] for own, name in zip(self.model.parameters, self.names, strict=True)}


class Flat(Model):
    """What a correlation function is for uncorrelated pairs: its norm times its baseline."""

    name = "flat"

    def __init__(self, model: Femtoscopic) -> None:
        self._model, self.dimensions = model, model.dimensions
        self.parameters = ("norm", *model.parameters[2 + len(model.shape_parameters) :])

    def bind(self, coordinates: Coordinates) -> Curve:
        powers = self._powers(coordinates)
        return lambda values: values[0] * (1 + values[1:] @ powers)

    def _powers(self, coordinates: Coordinates) -> Array:
        return self._model.momentum(coordinates) ** np.arange(1, len(self.parameters))[:, None]

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives:
        powers = self._powers(coordinates)

        def derivatives(values: Array) -> tuple[Array, Array]:
            baseline = 1 + values[1:] @ powers
            return values[0] * baseline, np.vstack([baseline, values[0] * powers])

        return derivatives


class PartsCurve(Model):
    """The `flat` curve, plus what each contribution has above that, all times the `background`."""

    def __init__(self, contributions: Mapping[str, Part], flat: Part, background: Part | None) -> None:
        self.contributions, self.flat, self.background = contributions, flat, background
        self.parts = [*contributions.values(), *filter(None, [background])]
        self.name, self.dimensions = " + ".join(contributions), flat.model.dimensions
        self.parameters = tuple(dict.fromkeys(name for part in self.parts for name in part.names))
        self.is_smooth = all(part.model.is_smooth for part in self.parts)
        self.domains = domains = dict[str, tuple[float, float]]()
        for part in self.parts:
            for name, (low, high) in ((part.name_of(own), ends) for own, ends in part.model.domains.items()):
                before = domains.get(name, (low, high))
                domains[name] = max(low, before[0]), min(high, before[1])
        self._terms = [(1, part) for part in contributions.values()]
        self._terms += [(1 - len(contributions), flat)] if len(contributions) > 1 else []

    def _places(self, part: Part) -> Indices:
        return np.array([self.parameters.index(name) for name in part.names], np.intp)

    def bind(self, coordinates: Coordinates) -> Curve:
        terms = [(weight, part.model.bind(coordinates), self._places(part)) for weight, part in self._terms]
        factors = [
            (part.model.bind(coordinates), self._places(part)) for part in filter(None, [self.background])
        ]

        def curve(values: Array) -> Array:
            total = np.zeros(len(coordinates[0]))
            for weight, term, places in terms:
                total += weight * term(values[places])
            for factor, places in factors:
                total *= factor(values[places])
            return total

        return curve

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives | None:
        factor = self.background and self.background.model.bind_derivatives(coordinates)
        if self.background and not factor:
            return None
        last = self._places(self.background) if self.background else None
        terms = [
            (weight, part.model.bind_derivatives(coordinates), self._places(part))
            for weight, part in self._terms
        ]

        def derivatives(values: Array) -> tuple[Array, Array]:
            total, rows = np.zeros(len(coordinates[0])), np.zeros((len(values), len(coordinates[0])))
            for weight, term, places in terms:
                assert term is not None  # correlation functions have exact derivatives
                value, slopes = term(values[places])
                total += weight * value
                rows[places] += weight * slopes
            if factor:
                value, slopes = factor(values[last])
                rows *= value
                rows[last] = slopes * total
                total *= value
            return total, rows

        return derivatives

    def is_plausible(self, values: Values, fit_bins: FitBins | None = None) -> bool:
        """Tell whether the genuine part is. A parent's share may well come out below zero."""
        return self.parts[0].model.is_plausible(self.parts[0].own(values))

    @np.errstate(all="ignore")
    def seen_by(self, part: Part, rates: Rates, values: Values) -> Rates:
        """Return the data with all but one part divided out, as they are at these values."""
        centres = rates.fit_bins.centres()
        others = Part.of(self).at(centres, values) / part.at(centres, values)
        return rates.divided_by(np.where(np.isfinite(others) & (others > 0), others, 1.0))

    @np.errstate(all="ignore")
    def has_broad_background(self, coordinates: Coordinates, values: Values) -> bool:
        """Tell whether the background is broader than the pairs' correlation, whose place it could take."""
        if self.background is None:
            return True
        q = np.sqrt(sum(axis**2 for axis in coordinates))
        factor, genuine, level = (
            part.at(coordinates, values) for part in (self.background, self.parts[0], self.flat)
        )
        own, pairs = np.abs(factor / factor[q.argmax()] - 1), np.abs(genuine / level - 1)
        return not (q @ own) * pairs.sum() < (q @ pairs) * own.sum()
