"""The `Finder` decides what is solved for, what is searched, and which valleys become candidates."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ..._support.types import Array
from ..formulas.formula_model import FormulaModel
from ..model import Model
from ..rates import Rates
from .aliasing import AliasCheck
from .amplitudes import find_amplitudes
from .coarse_data import CoarseData
from .named_sums import NamedSum
from .polish import polish
from .priors import Prior
from .random_search import RandomSearch
from .trials import Trials
from .variable_projection import VariableProjection

_PLACES = {1: 400, 2: 1000, 3: 1800}  # by the number of axes
_FINE_PLACES = 10_000
_MOST_VALLEYS = 4
_UNBOUNDED = (-math.inf, math.inf)


class Finder:
    """This finds values for the parameters that `limits` lists by index.

    The others stay as `given`, and so do those `not_searched` unless they can be solved for.
    """

    def __init__(
        self,
        model: Model,
        rates: Rates,
        given: Array,
        limits: Mapping[int, tuple[float, float]],
        not_searched: Collection[int] = (),
    ) -> None:
        self._model, self._trend, self._given, self._limits = model, rates, given, limits
        size = _PLACES[rates.fit_bins.places.dimensions] if model.is_smooth else _FINE_PLACES
        self._coarse = coarse = CoarseData.of(rates, size, model.is_smooth)
        self._is_merged = len(rates.counts) > size and model.is_smooth
        self._named = NamedSum(model, coarse) if isinstance(model, FormulaModel) and model.terms else None
        self._roles = self._named.roles if self._named else {}
        self._has_roles = self._roles.keys() >= limits.keys()
        self._bounds = np.array([limits.get(index, _UNBOUNDED) for index in range(len(given))]).T
        trials = Trials(model, coarse.coordinates, self._bounds)
        if self._named and self._has_roles:
            amplitudes = self._named.amplitudes(limits)
        else:
            priors = {index: Prior(coarse, bounds) for index, bounds in limits.items()}
            amplitudes = find_amplitudes(trials, coarse, given, priors, self._random)
        self._projection = VariableProjection(coarse, trials, amplitudes)
        self._searched = sorted(limits.keys() - {*not_searched, *(each.index for each in amplitudes)})

    @functools.cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @functools.cached_property
    def _priors(self) -> dict[int, Prior]:
        roles = self._roles if self._has_roles else {}
        return {index: Prior(self._coarse, self._limits[index], roles.get(index)) for index in self._searched}

    def solves_for_any(self, indices: Collection[int]) -> bool:
        return any(amplitude.index in indices for amplitude in self._projection.amplitudes)

    def candidates(self) -> Iterator[Array]:
        """Yield rows of values, the best first; none if the model is nowhere finite."""
        for row in self._rows():
            if np.isfinite(row).all():
                yield np.clip(row, *self._bounds)

    def _rows(self) -> Iterator[Array]:
        if not self._searched:
            yield from self._with_amplitudes(self._given)
            return
        seeds = np.empty((0, len(self._given)))
        if self._named and self._named.has_grid:
            seeds = self._named.on_grid(
                self._given, {index: self._limits[index] for index in self._searched}
            )[None]
            if self._named.shapes in (["gaus"], ["expo"], ["expo", "gaus"]):
                yield from self._with_amplitudes(seeds[0])
            is_unhindered = len(self._limits) == len(self._given) and not np.isfinite(self._bounds).any()
            if self._named.shapes == ["gaus"] and is_unhindered and not self._is_merged:
                return  # the grid held every curve that the model can take
        is_resolved = AliasCheck(self._model, self._coarse, self._bounds).is_resolved
        search = RandomSearch(self._projection, self._given, self._priors, self._random, is_resolved)
        valleys = search.run(seeds)
        for valley in valleys[:_MOST_VALLEYS]:
            if valley.chi2 < 1.5 * valleys[0].chi2 + 10:
                yield self._plainest(self._refined(valley.values))

    def _with_amplitudes(self, values: Array) -> Iterator[Array]:
        first = self._projection.solve(values[None])
        if np.isfinite(first.chi2[0]):
            second = self._projection.solve(first.values, self._coarse.weights(first.curves))
            yield (second if second.chi2[0] < first.chi2[0] else first).values[0]

    @functools.cached_property
    def _fine_projection(self) -> VariableProjection:
        coarse = CoarseData.of(self._trend, _FINE_PLACES)
        return VariableProjection(
            coarse, Trials(self._model, coarse.coordinates, self._bounds), self._projection.amplitudes
        )

    def _refined(self, values: Array) -> Array:
        """Polish a valley on finer data.

        A peak may be narrower than the merged bins in which it was found.
        """
        if not self._is_merged:
            return values
        solved = polish(self._fine_projection, self._searched, values[None], 20, self._priors)
        return solved.values[0] if np.isfinite(solved.chi2[0]) else values

    def _plainest(self, values: Array) -> Array:
        """Return the same curve with positive widths and small phases, if it can be written so."""
        best = self._projection.solve(values[None])
        weights, chi2 = self._coarse.weights(self._projection.trials(values)), best.chi2[0]
        for _ in range(2 * len(self._searched)):
            rows = np.array([values, *self._other_spellings(values)])
            same = rows[np.abs(self._projection.chi2(rows) - chi2) <= 1e-7 * (1 + chi2)]
            if len(same) < 2:
                break
            same = self._projection.solve(same, weights).values
            shapes = same[:, self._searched]
            keys = [np.abs(shapes), same < 0, shapes < 0]  # the last counts most
            plainest = np.lexsort([key.sum(axis=1) for key in keys])[0]
            if plainest == 0:
                break
            values = same[plainest]
        if self._named:
            free = [*self._searched, *(amplitude.index for amplitude in self._projection.amplitudes)]
            free = [index for index in free if self._limits[index] == _UNBOUNDED]
            return self._named.in_order(values, free)
        return values

    def _other_spellings(self, values: Array) -> Iterator[Array]:
        changes = [{i: -values[i], j: -values[j]} for i, j in itertools.product(self._searched, repeat=2)]
        changes = [change for change in changes if max(change.values()) > 0]
        changes.append({index: abs(values[index]) for index in self._searched})
        for index in () if self._has_roles else self._searched:
            changes += [{index: values[index] % (2 * math.pi)}, {index: values[index] % math.pi}]
            changes += [{index: values[index] % math.pi + math.pi}]
        for change in changes:
            if all(self._limits[i][0] <= value <= self._limits[i][1] for i, value in change.items()):
                row = values.copy()
                row[list(change)] = list(change.values())
                yield row
