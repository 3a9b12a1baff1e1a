"""A correlation function with feed-down or a background, put together from its parts.

A/B = norm · [1 + λ (C − 1) + Σ λᵢ (Cᵢ − 1)] · baseline · background
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.points import Points
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError, within
from ..models.model import Coordinates, Curve, Derivatives, FittedValues, Model, Rates, Role, Values
from ..reading.functions import UsersFunction
from .background import doubts_about
from .correlation_function import NEW_IN_FORMAT_4, CorrelationFunction, Femtoscopic
from .feed_down import Parent
from .minima import CompositeMinima
from .parts import Flat, Part, PartsCurve

GENUINE, BACKGROUND = "genuine", "background"
_ROUNDING = 1e-9


class Composite(CorrelationFunction):
    """A `genuine` correlation function with some parents, and maybe a background.

    The parents go by their names, and those of "lambda" by "lambda.xi" and so on, after it.
    """

    def __init__(self, genuine: Femtoscopic, parents: Mapping[str, Parent], background: Model | None) -> None:
        self.name, self.options, self.dimensions = genuine.name, genuine.options, genuine.dimensions
        self.genuine, self.parents, self.background = genuine, dict(parents), background
        contributions = {GENUINE: Part.of(genuine), **_as_parts(parents)}
        self._whole = PartsCurve(
            contributions, Part.of(Flat(genuine)), Part.of(background) if background else None
        )
        self.parameters, parts = self._whole.parameters, self._whole.parts
        _check_distinct(genuine, parts[1:], background)
        self.domains = self._whole.domains
        self.start, self.fixed, self.limits = (
            {part.name_of(own): value for part in parts for own, value in getattr(part.model, field).items()}
            for field in ("start", "fixed", "limits")
        )
        self.even_parameters, self.freed_by_start = (
            tuple(dict.fromkeys(part.name_of(own) for part in parts for own in getattr(part.model, field)))
            for field in ("even_parameters", "freed_by_start")
        )
        self.symbols = {
            part.name_of(own): (symbol and f"{symbol} ({label})", unit)
            for label, part in contributions.items()
            for own, (symbol, unit) in part.model.symbols.items()
        } | dict(genuine.symbols)
        self.is_smooth = self._whole.is_smooth
        self.mirrored_axes = () if background else genuine.mirrored_axes
        self.input_files = tuple(path for part in parts for path in part.model.input_files)
        self._shares = ["strength", *(f"{name}_strength" for name in self._of_parents)] if parents else []

    @property
    def _of_parents(self) -> dict[str, Part]:
        return {label: part for label, part in self._whole.contributions.items() if label != GENUINE}

    @property
    def assumptions(self) -> list[Assumption]:
        found = self.genuine.assumptions
        return found + [
            dataclasses.replace(own, text=f"for the parent {name}, {own.text}")
            for name, parent in self.parents.items()
            for own in parent.assumptions
            if own.code == "table-axis" or own not in found
        ]

    def quantities(self) -> dict[str, Callable[[Values], float]]:
        return self.genuine.quantities() | {
            f"{label}_{name}": functools.partial(_of_part, part, function)
            for label, part in self._of_parents.items()
            for name, function in part.model.quantities().items()
        }

    @property
    def roles(self) -> Mapping[str, Role]:
        return self.background.roles if self.background else {}

    @property
    def places_in_terms(self) -> Mapping[str, Hashable]:
        return self.background.places_in_terms if self.background else {}

    def on_bins(self, data: Histogram | Points) -> Composite:
        parents = {name: parent.on_bins(data) for name, parent in self.parents.items()}
        return Composite(self.genuine.on_bins(data), parents, self.background)

    def bind(self, coordinates: Coordinates) -> Curve:
        return self._whole.bind(coordinates)

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives | None:
        return self._whole.bind_derivatives(coordinates)

    def summands(self) -> dict[str, Model]:
        """Return for each contribution, and for the background, the curve if all the rest were flat."""
        flat, background = self._whole.flat, self._whole.background
        alone: dict[str, Model] = {
            label: PartsCurve({label: part}, flat, None) for label, part in self._whole.contributions.items()
        }
        return alone | ({BACKGROUND: PartsCurve({BACKGROUND: flat}, flat, background)} if background else {})

    def guess(self, rates: Rates, known: Values) -> Values:
        return self.guesses(rates, known)[0]

    def guesses(self, rates: Rates, known: Values) -> list[Values]:
        distinct: dict[tuple[float, ...], Values] = {}
        for values, chi2 in CompositeMinima(self._whole, rates, known).best_first:
            distinct.setdefault((round(chi2, 1), round(values["strength"], 1)), values)
        return list(distinct.values())

    def has_several_minima(self, free: Collection[str]) -> bool:
        """The radius and the strength alone have one, and alpha adds none."""
        return bool({*free} - {*self._whole.flat.names, *self.genuine.even_parameters, "strength", "alpha"})

    def is_plausible(self, values: Values, fit_bins: FitBins | None = None) -> bool:
        """A background that is narrower than the peak may have changed places with it."""
        is_broad = fit_bins is None or self._whole.has_broad_background(
            fit_bins.thinned(400).centres(), values
        )
        return is_broad and self._whole.is_plausible(values)

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        notes = self.genuine.check(dataset)
        others: dict[str, Model] = {f"the parent {name}": parent for name, parent in self.parents.items()}
        others |= {"the background": self.background} if self.background else {}
        for subject, model in others.items():
            with within(subject):
                found = model.check(dataset)
            notes += [dataclasses.replace(doubt, message=f"{subject}: {doubt.message}") for doubt in found]
        if isinstance(function := self.background, UsersFunction):
            values = np.array([function.start.get(name, 1.0) or 1e-3 for name in function.parameters])
            if not function.suited_to(dataset.fit_bins, values).is_smooth:
                raise InputError(
                    f"the background {function.name} gives a value that depends on the other points: "
                    "make it a function of x alone, or pass its shape as a histogram"
                )
        return notes

    def check_values(self, values: Values) -> None:
        self.genuine.check_values(values)
        for (name, parent), part in zip(self.parents.items(), self._of_parents.values(), strict=True):
            with within(f"the parent {name}"):
                parent.check_values(part.own(values))

    def check_fixed(self, fixed: Values) -> None:
        self.check_values(fixed)
        shares = {name: fixed[name] for name in self._shares if name in fixed}
        for name in (name for name, share in shares.items() if share < 0):
            raise InputError(f"{name} = {shares[name]:g} is negative, but it is a share of the pairs")
        if sum(shares.values()) > 1 + _ROUNDING:
            listed = ", ".join(f"{name} = {share:g}" for name, share in shares.items())
            raise InputError(
                f"the shares of the pairs add up to {sum(shares.values()):g}, which is above 1 ({listed})"
            )

    def diagnose(self, fitted: FittedValues) -> list[Diagnostic]:
        genuine, rates = self._whole.parts[0], fitted.rates
        if is_finite := all(map(math.isfinite, fitted.values.values())):
            rates = self._whole.seen_by(genuine, rates, fitted.values)
        own = fitted._replace(
            values=genuine.own(fitted.values), errors=genuine.own(fitted.errors), rates=rates, free={}
        )
        found = [*self.genuine.diagnose(own), *self._about_shares(fitted.values, fitted.errors)]
        return [*found, *self._about_parents(fitted), *self._about_background(fitted)] if is_finite else found

    def _about_parents(self, fitted: FittedValues) -> Iterator[Diagnostic]:
        for (name, parent), part in zip(self.parents.items(), self._of_parents.values(), strict=True):
            kstar = parent.momentum(fitted.rates.fit_bins.thinned(400).centres()) / 2
            for doubt in parent.about_parameters(part.own(fitted.values), part.own(fitted.errors), kstar):
                yield dataclasses.replace(doubt, message=f"the parent {name}: {doubt.message}")

    def _about_background(self, fitted: FittedValues) -> list[Diagnostic]:
        if self.background is None:
            return []
        found, some = doubts_about(self.background, fitted), fitted.rates.fit_bins.thinned(2000).centres()
        is_free = fitted.free.keys() & set(self.background.parameters)
        if is_free and not self._whole.has_broad_background(some, fitted.values):
            message = (
                "the background is narrower than the pairs' correlation, so the two may have changed places: "
                "look at the figure, and limit the background's width"
            )
            found.append(Diagnostic("narrow-background", message))
        return found

    def _about_shares(self, values: Values, errors: Values) -> Iterator[Diagnostic]:
        advice = "fix the shares to what the purity and the feed-down give"
        for name in self._shares[1:]:
            if values[name] < -2 * errors[name]:
                message = f"{name} = {values[name]:.3g} is negative, but it is a share of the pairs: {advice}"
                yield Diagnostic("unphysical-strength", message)
        total, error = (sum(numbers[name] for name in self._shares) for numbers in (values, errors))
        if total > 1 + _ROUNDING + error:
            message = f"the shares of the pairs add up to {total:.3g}, which is above 1: {advice}"
            yield Diagnostic("unphysical-strength", message)

    def recipe(self) -> dict[str, Any] | None:
        recipe = self.genuine.recipe()
        parents = {name: parent.recipe() for name, parent in self.parents.items()}
        background = self.background and self.background.recipe()
        if recipe is None or None in parents.values() or (self.background and not background):
            return None
        if self.background and background:
            recipe["background"] = background | {"parameters": list(self.background.parameters)}
        keys = {key for own in (*parents.values(), background) for key in own or ()}
        is_new = keys & {"curve", *NEW_IN_FORMAT_4} or any("." in name for name in parents)
        return recipe | {
            "feed_down": parents,
            "first_format": 4 if is_new else max(3, recipe.get("first_format", 3)),
        }


def _as_parts(parents: Mapping[str, Parent]) -> dict[str, Part]:
    """Return the parents by their labels. What is a parent's own has its label in front."""
    parts: dict[str, Part] = {}
    sources: dict[str, dict[str, str]] = {"": {}}  # by parent, what its source's parameters are called
    for name, parent in parents.items():
        label, inherited = name.replace(".", "_"), sources[name.rpartition(".")[0]]
        if label in parts:
            raise InputError(f"two parents would be called {label}: rename one")
        names = {
            own: f"{label}_{own}" if own in parent.own_parameters else inherited.get(own, own)
            for own in parent.parameters
        }
        sources[name] = inherited | {own: names[own] for own in parent.source_parameters}
        parts[label] = Part(parent, tuple(names.values()))
    return parts


def _of_part(part: Part, function: Callable[[Values], float], values: Values) -> float:
    return function(part.own(values))


def _check_distinct(genuine: Femtoscopic, others: Sequence[Part], background: Model | None) -> None:
    taken = set(genuine.parameters)
    for part in others:
        pairs = zip(part.names, part.model.parameters, strict=True)
        of_its_own = part.model.own_parameters if isinstance(part.model, Parent) else part.names
        new = {name for name, own in pairs if own in of_its_own}
        for name in sorted(new & taken):
            what = "that of the background" if part.model is background else "a parent"
            raise InputError(f"two parameters would be called {name}: rename {what}")
        taken |= {*part.names}
