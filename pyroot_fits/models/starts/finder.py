"""Puts the steps together: what is solved for, what is searched, and which valleys become candidates."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..._support.aliases import Array
from ..base import Model
from ..expression import Expression
from ..trend import Trend
from .amplitudes import find_amplitudes
from .named_sums import NamedSum
from .polish import polish
from .profile import Profile
from .sample import Sample
from .scales import Prior
from .search import Search
from .trials import Trials

_PLACES = {1: 400, 2: 1000, 3: 1800}  # by the number of axes
_FINE_PLACES = 10_000
_MOST_VALLEYS = 4
_BETWEEN = 0.382  # of the way to the next place: at a simple fraction, some aliases would agree there too
_UNBOUNDED = (-math.inf, math.inf)


class Finder:
    """Finds values for the parameters that `limits` lists by index. The others stay as `given`."""

    def __init__(
        self, model: Model, trend: Trend, given: Array, limits: Mapping[int, tuple[float, float]]
    ) -> None:
        self._model, self._trend, self._given, self._limits = model, trend, given, limits
        size = _PLACES[trend.fit_bins.places.dimensions] if model.is_smooth else _FINE_PLACES
        self._sample = sample = Sample.of(trend, size, model.is_smooth)
        self._is_coarse = len(trend.counts) > size and model.is_smooth
        self._named = NamedSum(model, sample) if isinstance(model, Expression) and model.terms else None
        self._roles = self._named.roles if self._named else {}
        self._has_roles = self._roles.keys() >= limits.keys()
        trials = Trials(model, sample.coordinates)
        if self._named and self._has_roles:
            amplitudes = self._named.amplitudes(limits)
        else:
            priors = {index: Prior(sample, bounds) for index, bounds in limits.items()}
            amplitudes = find_amplitudes(trials, sample, given, priors, self._random)
        self._profile = Profile(sample, trials, amplitudes)
        self._searched = sorted(limits.keys() - {amplitude.index for amplitude in amplitudes})

    @functools.cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @functools.cached_property
    def _priors(self) -> dict[int, Prior]:
        roles = self._roles if self._has_roles else {}
        return {index: Prior(self._sample, self._limits[index], roles.get(index)) for index in self._searched}

    def candidates(self) -> Iterator[Array]:
        """Rows of values, the best first; none if the model is nowhere finite."""
        if not self._searched:
            yield from self._with_amplitudes(self._given)
            return
        seeds = np.empty((0, len(self._given)))
        if self._named and self._named.has_grid:
            seeds = self._named.on_grid(self._given, self._limits)[None]
            for index in self._searched:
                seeds[0, index] = np.clip(seeds[0, index], *self._limits[index])
            if self._named.is_simple:
                yield from self._with_amplitudes(seeds[0])
        search = Search(self._profile, self._given, self._priors, self._random, self._is_resolved)
        valleys = search.run(seeds)
        for valley in valleys[:_MOST_VALLEYS]:
            if valley.chi2 < 1.5 * valleys[0].chi2 + 10:
                yield self._plainest(self._refined(valley.values))

    def _with_amplitudes(self, values: Array) -> Iterator[Array]:
        first = self._profile.solve(values[None])
        if np.isfinite(first.chi2[0]):
            second = self._profile.solve(first.values, self._sample.weights(first.curves))
            yield (second if second.chi2[0] < first.chi2[0] else first).values[0]

    @functools.cached_property
    def _fine_profile(self) -> Profile:
        sample = Sample.of(self._trend, _FINE_PLACES)
        return Profile(sample, Trials(self._model, sample.coordinates), self._profile.amplitudes)

    def _refined(self, values: Array) -> Array:
        """A peak may be narrower than the merged bins in which it was found."""
        if not self._is_coarse:
            return values
        solved = polish(self._fine_profile, self._priors, values[None], 20, math.inf)
        return solved.values[0] if np.isfinite(solved.chi2[0]) else values

    @functools.cached_property
    def _interleaved(self) -> Trials:
        x = self._sample.coordinates[0]
        between = x[:-1] + _BETWEEN * np.diff(x)
        return Trials(self._model, (np.insert(x, np.arange(1, len(x)), between),))

    def _is_resolved(self, values: Array) -> bool:
        """False for a curve that swings between the places, such as an alias of the right frequency."""
        if len(self._sample.coordinates) > 1 or not self._model.is_smooth:
            return True
        x, curve = self._sample.coordinates[0], self._interleaved(values)
        rises, steps = np.diff(curve[::2]), np.diff(x)
        departure = np.abs(curve[1::2] - curve[:-1:2] - _BETWEEN * rises)[1:-1]
        bends = np.abs(np.diff(rises / steps))
        explained = 0.7 * np.maximum(bends[1:], bends[:-1]) * steps[1:-1] + 1e-6 * np.abs(curve).max()
        return bool((departure > explained).sum() <= len(x) / 4)

    def _plainest(self, values: Array) -> Array:
        """The same curve with positive widths and small phases, if it can be written so."""
        best = self._profile.solve(values[None])
        weights, chi2 = self._sample.weights(self._profile.trials(values)), best.chi2[0]
        for _ in range(2 * len(self._searched)):
            rows = np.array([values, *self._other_spellings(values)])
            same = rows[np.abs(self._profile.chi2(rows) - chi2) <= 1e-7 * (1 + chi2)]
            if len(same) < 2:
                break
            same = self._profile.solve(same, weights).values
            plainest = np.lexsort((np.abs(same[:, self._searched]).sum(axis=1), (same < 0).sum(axis=1)))[0]
            if plainest == 0:
                break
            values = same[plainest]
        if self._named:
            free = [index for index, bounds in self._limits.items() if bounds == _UNBOUNDED]
            return self._named.in_order(values, free)
        return values

    def _other_spellings(self, values: Array) -> Iterator[Array]:
        changes = [{i: -values[i], j: -values[j]} for i, j in itertools.product(self._searched, repeat=2)]
        changes = [change for change in changes if max(change.values()) > 0]
        for index in () if self._has_roles else self._searched:
            changes += [{index: values[index] % (2 * math.pi)}, {index: values[index] % math.pi}]
            changes += [{index: values[index] % math.pi + math.pi}]
        for change in changes:
            if all(self._limits[i][0] <= value <= self._limits[i][1] for i, value in change.items()):
                row = values.copy()
                row[list(change)] = list(change.values())
                yield row
