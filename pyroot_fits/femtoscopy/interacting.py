"""Pairs from a Gaussian source, with a final-state interaction."""

from __future__ import annotations

import abc
import functools
from collections.abc import Collection, Iterator

import numpy as np

from .._support.types import Array
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..diagnostic import Diagnostic
from ..errors import InputError
from ..models.model import Coordinates, Rates, Values
from .correlation_function import CORRECTED_ALREADY, Enhancement, Femtoscopic, decay
from .coulomb import HBAR_C, CoulombIntegral
from .grid_minima import GridMinima
from .model_options import Options
from .nodes import SMALLEST_Q
from .particles import Pair
from .resolution import Resolution

_WITHOUT_SIGNAL, _USUAL_RADII = 6.0, (1.4, 3.0)  # fm
_LOW_STRENGTH, _RUNAWAY_STRENGTH = 0.25, 3.0  # no proton sample has so few primary pairs, or so many


class Interacting(Femtoscopic):
    """A pair with the Coulomb force and quantum statistics in all partial waves.

    A subclass adds the strong force.
    """

    def __init__(
        self,
        name: str,
        pair: Pair,
        options: Options,
        interaction: dict[str, tuple[str, str]],
        resolution: Resolution | None,
    ) -> None:
        self.pair, self.tells_q_from_kstar = pair, bool(pair.charges)
        super().__init__(name, options, {"radius": ("r_{0}", "fm")} | interaction, resolution)

    @abc.abstractmethod
    def _bind_strong(self, coordinates: Coordinates) -> Enhancement:
        """Return the strong interaction's part, which it adds to the first two rows; it sets the others."""

    def particles(self) -> list[tuple[str, str]]:
        return [self.pair.names]

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        q, pair, strong = self.momentum(coordinates), self.pair, self._bind_strong(coordinates)
        integral = CoulombIntegral(q, pair.mass, pair.charges, pair.exchange) if pair.charges else None
        minus_square = -((q / HBAR_C) ** 2)

        @functools.lru_cache(1)  # the search for start values often changes the other parameters alone
        def without_strong(radius: float, rows: int) -> Array:
            if integral:
                return integral.nodes.spread(integral.at_nodes(radius, 2, rows, -1))
            exchanged = pair.exchange * decay(minus_square * radius**2)
            return np.array([exchanged, exchanged * minus_square * (2 * radius)][:rows])

        def enhancement(shape: Array, rows: Array) -> None:
            rows[:2] = without_strong(shape[0], min(len(rows), 2))
            strong(shape, rows)

        return enhancement

    def guess(self, rates: Rates, known: Values) -> Values:
        return next(self.guesses(rates, known))

    def guesses(self, rates: Rates, known: Values) -> Iterator[Values]:
        minima = GridMinima(self, rates, known).best_first()
        yield from minima
        if "radius" not in known and minima[0]["radius"] > _WITHOUT_SIGNAL:
            # With hardly any signal, a valley can be so shallow that it lies between the nodes.
            yield from ({**minima[0], "radius": radius} for radius in _USUAL_RADII)

    def has_several_minima(self, free: Collection[str]) -> bool:
        return any(name in free for name in self.shape_parameters[1:])

    def is_plausible(self, values: Values, fit_bins: FitBins | None = None) -> bool:
        return super().is_plausible(values) and values.get("f0_imag", 0) > -0.2

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        q = self.momentum(dataset.fit_bins.centres())
        if self.pair.charges < 0 and self.resolution is None and q.min() < SMALLEST_Q:
            raise InputError(
                f"the correlation function of {self.pair} is infinite at k* = 0, since the charges attract: "
                "leave that point out with `range` (--range)"
            )
        return super().check(dataset)

    def _check_values(self, values: Values, errors: Values) -> list[Diagnostic]:
        notes = super()._check_values(values, errors)
        is_free, has_run_away = errors["strength"] != 0, values["strength"] > _RUNAWAY_STRENGTH
        if self.pair.are_protons and is_free and (0 <= values["strength"] < _LOW_STRENGTH or has_run_away):
            message = (
                f"the free strength has ended at {values['strength']:.2g}, but strength and radius trade "
                "off, so the radius may be far off: fix the strength to the share of primary pairs, from "
                "the purity and the feed-down"
            )
            return [
                Diagnostic("strength-trade-off", message)
            ]  # and not the units, for a radius that ran away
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
