"""The search for the minima of a correlation function with feed-down or a background, part by part."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._support.types import Array
from ..models.model import Rates, Values
from ..starts.priors import CoarseData, Prior
from ..starts.projection import VariableProjection, polish
from ..starts.search import Finder
from .grid_minima import AS_GOOD
from .interacting import Interacting
from .parts import Part, PartsCurve

_PLACES = {1: 400, 3: 1800}  # by the number of axes
_STEPS = 60
_MOST_OF_A_PART = 3  # of its own minima that are followed
_PEAK = 0.25  # the share of the bins, at the lowest momenta, that a first look at the background leaves out
_NODES, _RADII = 24, (1.5, 5.0)  # fm
_UNBOUNDED = (-math.inf, math.inf)


class CompositeMinima:
    """The minima of a curve of several parts, `best_first`, with their χ².

    Each part makes its own guesses, on data from which the others are divided out. All then descend together,
    while the `known` values are held.
    """

    def __init__(self, whole: PartsCurve, rates: Rates, known: Values) -> None:
        self._whole, self._rates, self._known = whole, rates, known
        self._coarse = CoarseData.of(rates, _PLACES[whole.dimensions])
        self._projection = VariableProjection.of_all_parameters(whole, self._coarse)
        self._free = [index for index, name in enumerate(whole.parameters) if name not in known]
        self._genuine, *parents = whole.contributions.values()
        self._parents = [parent for parent in parents if {*parent.names} - {*self._genuine.names, *known}]
        self._of_background = (
            [n for n in whole.background.names if n not in known] if whole.background else []
        )
        self._has_several_minima = len({*self._genuine.names[2:]} - {*whole.flat.names, *known}) > 1
        minima = self._descend(list(self._first_starts()))
        # The others may have misled the first guess of the genuine part.
        if self._has_several_minima or self._of_background:
            best = minima[0][0]
            minima += self._descend([{**best, **guess} for guess in self._guesses(self._genuine, best)])
        self.best_first = self._ranked(minima)

    def _first_starts(self) -> Iterator[Values]:
        whole, known = self._whole, self._known
        rates = self._rates
        if whole.background and not self._of_background:
            factors = whole.background.at(rates.fit_bins.centres(), known)
            rates = rates.divided_by(np.where(factors > 0, factors, 1.0))
        # A parent whose parameters are not known yet is flat, or nearly so.
        blank = dict.fromkeys(whole.parameters, 0.0)
        plain = [
            blank | self._genuine.in_whole(guess) | self._radii(guess) | dict(known)
            for guess in itertools.islice(
                self._genuine.model.guesses(rates, self._genuine.own(known)), _MOST_OF_A_PART
            )
        ]
        starts = plain
        if self._of_background:
            starts = [
                {**values, **beside}
                for values in self._backgrounds(plain[0], beside_the_peak=True)
                for beside in self._beside_a_background(values)
            ]
            starts += self._backgrounds(plain[0], beside_the_peak=False)
        for values in starts or plain:
            found = [values]
            for parent in self._parents:
                found = [
                    {**found[0], **guess} for guess in self._guesses(parent, found[0], self._genuine.names)
                ]
            yield from found

    def _beside_a_background(self, values: Values) -> Iterator[Values]:
        """Yield guesses of the genuine part, and then nodes of its grid.

        A background that is a little off draws all guesses into one valley.
        """
        yield from self._guesses(self._genuine, values)
        genuine, random = self._genuine.model, np.random.default_rng(0)
        if self._has_several_minima and isinstance(genuine, Interacting):
            for _ in range(_NODES):
                node = {
                    name: random.choice(trials) * random.uniform(0.5, 2)
                    for name, trials in genuine.trials.items()
                }
                yield node | {"strength": 0.3, "radius": random.uniform(*_RADII)} | dict(self._known)

    def _radii(self, genuine: Values) -> dict[str, float]:
        return {parent.name_of("radius"): genuine["radius"] for parent in self._parents}

    def _guesses(self, part: Part, values: Values, held: tuple[str, ...] = ()) -> list[dict[str, float]]:
        known = part.own({name: values[name] for name in held} | dict(self._known))
        guesses = part.model.guesses(self._whole.seen_by(part, self._rates, values), known)
        return [part.in_whole({**guess, **known}) for guess in itertools.islice(guesses, _MOST_OF_A_PART)]

    def _backgrounds(self, values: Values, beside_the_peak: bool) -> list[dict[str, float]]:
        """Search for the background and the norm: under the pairs' correlation, or beside it."""
        whole, centres = self._whole, self._rates.fit_bins.centres()
        model = PartsCurve({"flat": whole.flat}, whole.flat, whole.background)
        if beside_the_peak:
            distances = sum(axis**2 for axis in centres)
            far = np.asarray(distances >= np.quantile(distances, _PEAK))
            rates = Rates(self._rates.fit_bins.take(far), self._rates.density)
            values = {**values, **dict.fromkeys(whole.flat.names[1:], 0.0), **self._known}
        else:
            rates = PartsCurve(whole.contributions, whole.flat, None).seen_by(whole.flat, self._rates, values)
        searched = {"norm", *self._of_background} - {*self._known}
        limits = {index: _UNBOUNDED for index, name in enumerate(model.parameters) if name in searched}
        given = np.array([1.0 if name in self._of_background else values[name] for name in model.parameters])
        rows = itertools.islice(Finder(model, rates, given, limits).candidates(), 2)
        return [{**values, **dict(zip(model.parameters, row.tolist(), strict=True))} for row in rows]

    def _descend(self, starts: list[Values]) -> list[tuple[Values, float]]:
        names = self._whole.parameters
        rows: Array = np.array([[start[name] for name in names] for start in starts])
        priors = None
        if self._projection.trials.derivatives is None:
            priors = dict.fromkeys(self._free, Prior(self._coarse, _UNBOUNDED))
        radii = [index for index, name in enumerate(names) if name.endswith("radius")]
        found = (
            polish(self._projection, self._free, rows, _STEPS, priors, radii=radii) if self._free else None
        )
        rows, depths = (found.values, found.chi2) if found else (rows, self._projection.chi2(rows))
        minima = [dict(zip(names, row, strict=True)) for row in rows.tolist()]
        for part in self._whole.parts:
            for values in minima:
                values |= {name: abs(values[name]) for name in map(part.name_of, part.model.even_parameters)}
        return self._ranked(list(zip(minima, depths.tolist(), strict=True)))

    def _ranked(self, minima: list[tuple[Values, float]]) -> list[tuple[Values, float]]:
        """Sort them by depth. Among those of about the same, a physical one is first."""
        return sorted(
            minima,
            key=lambda minimum: (
                minimum[1]
                + (0 if self._whole.is_plausible(minimum[0]) and self._is_broad(minimum[0]) else AS_GOOD)
            ),
        )

    def _is_broad(self, values: Values) -> bool:
        return not self._of_background or self._whole.has_broad_background(self._coarse.coordinates, values)
