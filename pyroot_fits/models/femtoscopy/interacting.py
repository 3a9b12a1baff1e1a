"""Pairs with a final-state interaction, from a Gaussian source."""

from __future__ import annotations

import abc
import functools

import numpy as np

from ..._support.aliases import Array
from ...data.dataset import Dataset
from ...errors import InputError
from ..base import Coordinates, Limits, Values
from ..trend import Trend
from .base import CORRECTED_ALREADY, Enhancement, Femtoscopic, decay
from .coulomb import HBAR_C, CoulombIntegral
from .nodes import SMALLEST_Q
from .options import Options
from .particles import Pair
from .resolution import Resolution
from .search import Search

_TRIAL_RADII = tuple(np.geomspace(0.7, 14, 14))


class Interacting(Femtoscopic):
    """The Coulomb force and quantum statistics in all partial waves, plus a subclass's strong interaction."""

    def __init__(
        self,
        name: str,
        pair: Pair,
        options: Options,
        interaction: dict[str, tuple[str, str]],
        resolution: Resolution | None,
    ) -> None:
        self.pair = pair
        super().__init__(name, options, {"radius": ("r_{0}", "fm")} | interaction, resolution)

    @abc.abstractmethod
    def _bind_strong(self, coordinates: Coordinates) -> Enhancement:
        """The strong interaction's part, which it adds to the first two rows; it sets the others."""

    def _trial_values(self, name: str) -> tuple[float, ...]:
        """Where the search for start values tries one of the interaction's parameters."""
        raise NotImplementedError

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

    def _search(self, trend: Trend, known: Values) -> Search:
        trials = {name: self._trial_values(name) for name in self.shape_parameters[1:]}
        return Search(self, trend, {"radius": _TRIAL_RADII} | trials, known)

    def guess(self, trend: Trend, known: Values) -> Values:
        return self._search(trend, known).best()

    def diagnose(self, trend: Trend, values: Values, free: Limits) -> list[str]:
        if not free.keys() & set(self.shape_parameters[1:]):
            return []
        with np.errstate(all="ignore"):
            search = self._search(trend, {name: value for name, value in values.items() if name not in free})
            for rival, excess in search.rivals(self.ordered(values)):
                if all(low <= rival[name] <= high for name, (low, high) in free.items()):
                    shown = ", ".join(f"{name} = {rival[name]:.3g}" for name in free if name != "norm")
                    return [
                        f"another solution, far outside the errors, has about Δχ² = {excess:+.1f}: {shown}; "
                        "start there to compare them, and choose with a limit or a constraint"
                    ]
        return []

    def check(self, dataset: Dataset) -> list[str]:
        at_rest = self.momentum(dataset.fit_bins.centres()) < SMALLEST_Q
        if self.pair.charges < 0 and self.resolution is None and at_rest.any():
            raise InputError(
                f"the correlation function of {self.pair} is infinite at k* = 0, since the charges attract: "
                "leave that point out with `range` (--range)"
            )
        return super().check(dataset)

    def review(self, values: Values, errors: Values) -> list[str]:
        notes = super().review(values, errors)
        if values["strength"] < 0:
            cause = f", or {CORRECTED_ALREADY}" if self.pair.charges else "?"
            notes.append(
                f"the strength is negative: are the pair ({self.pair}) and its interaction right{cause}"
            )
        return notes
