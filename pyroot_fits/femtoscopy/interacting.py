"""Pairs with a final-state interaction: any source goes with any force."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from .._support.types import Array
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError
from ..models.model import NONE, Coordinates, FittedValues, Rates, Values
from .correlation_function import CORRECTED_ALREADY, Enhancement, Femtoscopic, about_alpha
from .functions import LENGTHS
from .minima import GridMinima
from .model_options import Options
from .nodes import SMALLEST_Q
from .particles import Pair
from .resolution import Resolution
from .sources import Levy, Source

_WIDENED = 1.5  # an error, against what it would be with the other side fixed
_VAGUE, _UNKNOWN = 0.1, 0.25  # relative errors
_WITHOUT_SIGNAL, _USUAL_RADII = 6.0, (1.4, 3.0)  # fm
_LOW_STRENGTH, _RUNAWAY_STRENGTH = 0.25, 3.0  # no proton sample has so few primary pairs, or so many


# Called with the values of the source's parameters, those of the interaction's, and the rows of an
# `Enhancement`. It adds to the first row and to the source's, and sets the interaction's.
Strong = Callable[[Array, Array, Array], None]


class Interaction(abc.ABC):
    """The strong force between the particles of a `pair`. Its attributes mean what a model's do."""

    pair: Pair
    symbols: Mapping[str, tuple[str, str]]
    trials: Mapping[str, tuple[float, ...]]
    start: Values = NONE
    fixed: Values = NONE
    resonant: tuple[str, ...] = ()

    @abc.abstractmethod
    def bind(self, q: Array, source: Source) -> Strong:
        """Return what the force adds to C, at q = 2k* in GeV/c."""

    @abc.abstractmethod
    def options(self) -> dict[str, Any] | None:
        """Return the options that make it again, or None if it is code."""

    def check_values(self, values: Values) -> None:  # noqa: B027
        """Refuse values, some or all, at which it is not defined."""

    def quantities(self) -> dict[str, Callable[[Values], float]]:
        return {}

    @abc.abstractmethod
    def is_plausible(self, values: Values) -> bool: ...

    @property
    def assumptions(self) -> list[Assumption]:
        return []

    def doubts(self, values: Values, source: Source) -> list[Diagnostic]:
        return []


class Interacting(Femtoscopic):
    """A source times the kernel of an interaction: C(k*) = ∫ S(r) |ψ(k*, r)|² d³r (Koonin and Pratt).

    The Coulomb force and quantum statistics act in all partial waves.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        interaction: Interaction,
        options: Options,
        resolution: Resolution | None,
    ) -> None:
        for twice in sorted({*source.symbols} & {*interaction.symbols}):
            raise InputError(f"the source and the interaction both have a parameter {twice}: rename one")
        self.source, self.interaction, self.pair = source, interaction, interaction.pair
        super().__init__(name, options, {**source.symbols, **interaction.symbols}, resolution)
        self.tells_q_from_kstar = bool(self.pair.charges)
        self.even_parameters, self.source_parameters = source.radii, tuple(source.symbols)
        self.start, self.domains = {**source.start, **interaction.start}, source.domains
        self.fixed, self.freed_by_start = {**source.fixed, **interaction.fixed}, tuple(interaction.fixed)
        self.input_files += source.input_files
        self.resonant = interaction.resonant
        # A new potential takes far longer than a new source.
        parts = (interaction, source) if self.resonant else (source, interaction)
        self.trials = {name: tried for part in parts for name, tried in part.trials.items()}
        self.lengths = (*source.radii, *(name for name, own in self.trials.items() if {*own} <= {*LENGTHS}))

    def particles(self) -> list[tuple[str, str]]:
        return [("p", "p"), ("pbar", "pbar")] if self.name == "proton-proton" else [self.pair.names]

    @property
    def assumptions(self) -> list[Assumption]:
        return [*super().assumptions, *self.source.assumptions, *self.interaction.assumptions]

    def quantities(self) -> dict[str, Callable[[Values], float]]:
        return {
            name: own for name, own in self.interaction.quantities().items() if name not in self.parameters
        }

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        q, count = self.momentum(coordinates), len(self.source_parameters)
        plain, strong = self.source.bind_plain(q, self.pair), self.interaction.bind(q, self.source)

        @functools.lru_cache(1)  # the search for start values often changes the other parameters alone
        def without_strong(shape: tuple[float, ...], rows: int) -> Array:
            plain(np.array(shape), found := np.empty((rows, len(q))))
            return found

        def enhancement(shape: Array, rows: Array) -> None:
            rows[: 1 + count] = without_strong(tuple(shape[:count].tolist()), min(len(rows), 1 + count))
            strong(shape[:count], shape[count:], rows)

        return enhancement

    def guess(self, rates: Rates, known: Values) -> Values:
        return next(self.guesses(rates, known))

    def guesses(self, rates: Rates, known: Values) -> Iterator[Values]:
        minima = GridMinima(self, rates, known).best_first()
        is_free = not known.keys() & {*self.source_parameters}
        yield from map(self.source.in_usual_order, minima) if is_free else minima
        if "radius" not in known and minima[0].get("radius", 0) > _WITHOUT_SIGNAL:
            # With hardly any signal, a valley can be so shallow that it lies between the nodes.
            yield from ({**minima[0], "radius": radius} for radius in _USUAL_RADII)

    def has_several_minima(self, free: Collection[str]) -> bool:
        return any(name in free for name in self.shape_parameters if name not in ("radius", "alpha"))

    def is_plausible(self, values: Values, fit_bins: FitBins | None = None) -> bool:
        is_in_order = self.source.in_usual_order(values) is values
        return super().is_plausible(values) and is_in_order and self.interaction.is_plausible(values)

    def check_values(self, values: Values) -> None:
        self.source.check_values(values)
        self.interaction.check_values(values)

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        q = self.momentum(dataset.fit_bins.centres())
        if self.pair.charges < 0 and self.resolution is None and q.min() < SMALLEST_Q:
            raise InputError(
                f"the correlation function of {self.pair} is infinite at k* = 0, since the charges attract: "
                "leave that point out with `range` (--range)"
            )
        return [*super().check(dataset), *self.source.doubts]

    def diagnose(self, fitted: FittedValues) -> list[Diagnostic]:
        return [*super().diagnose(fitted), *self._about_entanglement(fitted)]

    def _about_entanglement(self, fitted: FittedValues) -> Iterator[Diagnostic]:
        """Warn if the source's shape and the interaction are both fitted, and one can stand for the other."""
        shape, force = (
            [name for name in names if fitted.errors[name] != 0]
            for names in (self.source_parameters[1:], self.interaction.symbols)
        )
        if not (shape and force):
            return
        rows = {name: fitted.sources_of_error[name] for name in (*shape, *force)}

        def is_vague(name: str, others: list[str]) -> bool:
            held = np.array([rows[other] for other in others]).T
            rest = rows[name] - held @ np.linalg.lstsq(held, rows[name], rcond=None)[0]
            error, size = fitted.errors[name], abs(fitted.values[name])
            is_widened = error > _WIDENED * np.linalg.norm(rest) and error > _VAGUE * size
            return bool(is_widened or (name in shape and error > _UNKNOWN * size))

        if (
            not all(np.isfinite(row).all() for row in rows.values())
            or any(is_vague(name, force) for name in shape)
            or any(is_vague(name, shape) for name in force)
        ):
            message = (
                f"these data cannot tell the source's shape ({', '.join(shape)}) from the interaction "
                f"({', '.join(force)}): fix or constrain one of them, or share it with other data, and trust "
                "only intervals from `minos` (--minos)"
            )
            yield Diagnostic("source-or-interaction", message)

    def about_parameters(self, values: Values, errors: Values, kstar: Array) -> list[Diagnostic]:
        return about_alpha(values, errors) if isinstance(self.source, Levy) else []

    def _check_values(self, values: Values, errors: Values) -> list[Diagnostic]:
        return [*self._about_strength(values, errors), *self.interaction.doubts(values, self.source)]

    def _about_strength(self, values: Values, errors: Values) -> list[Diagnostic]:
        notes = super()._check_values(values, errors)
        is_free, has_run_away = errors["strength"] != 0, values["strength"] > _RUNAWAY_STRENGTH
        if self.pair.are_protons and is_free and (0 <= values["strength"] < _LOW_STRENGTH or has_run_away):
            message = (
                f"the free strength has ended at {values['strength']:.2g}, but strength and radius trade "
                "off, so the radius may be far off: fix the strength to the share of primary pairs, from "
                "the purity and the feed-down"
            )
            # And not the units, for a radius that ran away.
            return [Diagnostic("strength-trade-off", message)]
        if values["strength"] < 0:
            cause = f", or {CORRECTED_ALREADY}" if self.pair.charges else "?"
            notes.append(
                Diagnostic(
                    "unphysical-strength",
                    f"the strength is negative: are the pair ({self.pair}) and its interaction right{cause}",
                )
            )
        elif values["strength"] > 1 + 3 * errors.get("strength", 0):
            notes.append(
                Diagnostic(
                    "unphysical-strength",
                    f"strength = {values['strength']:.3g} is above 1, but it is a share of the pairs",
                )
            )
        return notes

    def recipe(self) -> dict[str, Any] | None:
        recipe = super().recipe()
        return recipe and ({"first_format": 3} if self.pair.interacting < 1 else {}) | recipe

    def _own_options(self) -> dict[str, Any] | None:
        source, force = self.source.options(), self.interaction.options()
        if source is None or force is None:
            return None
        # The name says the rest, and earlier releases know no other keys.
        implied = ("pair", "potential")[: 1 + (force.get("potential") == "reid")]
        left_out = implied if self.name == "proton-proton" else ("p_waves",)
        return {key: value for key, value in force.items() if key not in left_out} | source
