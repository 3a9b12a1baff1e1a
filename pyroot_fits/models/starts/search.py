"""The search for the shape parameters: random trials, scans of one parameter, and polishing, in rounds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._support.aliases import Array
from .polish import polish
from .profile import Profile
from .scales import Prior

_MOST_EVALUATIONS = 60_000
_FRESH_STARTS, _VARIATIONS, _DRAWS = 4, 6, 20
_POLISHING_STEPS = 25
_SAME_CHI2 = 0.05


class Valley(NamedTuple):
    """The lowest point that was reached from some trial."""

    chi2: float
    values: Array
    curve: Array


class Search:
    """Collects valleys of the χ² until the lowest describes the data, and stays the lowest for a while."""

    def __init__(
        self,
        profile: Profile,
        given: Array,
        priors: Mapping[int, Prior],
        random: np.random.Generator,
        is_resolved: Callable[[Array], bool],
    ) -> None:
        self._profile, self._given, self._priors, self._random = profile, given, priors, random
        self._sample, self._is_resolved = profile.sample, is_resolved
        self._valleys: list[Valley] = []
        flat = np.full(len(self._sample), self._sample.counts.sum() / self._sample.exposure.sum())
        self._ceiling = 3 * float(self._sample.chi2(flat)) + 100
        pairs = list(itertools.combinations(priors, 2))
        self._pairs = itertools.cycle([pairs[i] for i in random.permutation(len(pairs))] or [tuple(priors)])

    def run(self, seeds: Array, has_roles: bool) -> list[Valley]:
        """The valleys, the lowest first. `seeds` has rows of values that are worth a try."""
        self._profile.skip_steady_parts(self._drawn(self._given, self._priors, 24))
        self._descend(seeds)
        quiet_rounds, lowest = 0, math.inf
        for number in itertools.count():
            learns = number % 3 == 0 and not has_roles
            start = self._valleys[0].values if self._valleys else self._fresh(1, 10)[0]
            scanned = self._scanned(start, whole_grid=learns)
            self._descend(np.vstack([scanned, self._fresh(_FRESH_STARTS, 1), self._varied()]))
            if self._valleys:
                best = self._valleys[0]
                quiet_rounds = 0 if best.chi2 < lowest - _SAME_CHI2 - 1e-4 * best.chi2 else quiet_rounds + 1
                lowest = best.chi2
                patience = (len(self._priors) + 1) // 2
                if not (self._sample.is_described_by(best.curve) and self._is_resolved(best.values)):
                    patience = 2 * patience + (0 if has_roles else 10)
                if quiet_rounds >= patience:
                    break
            if self._profile.trials.count > _MOST_EVALUATIONS:
                break
        return self._valleys

    def _descend(self, values: Array) -> None:
        if not len(values):
            return
        rival = self._valleys[0].chi2 if self._valleys else math.inf
        solved = polish(self._profile, self._priors, values, _POLISHING_STEPS, rival)
        for row, curve, chi2 in zip(solved.values, solved.curves, solved.chi2.tolist(), strict=True):
            if not math.isfinite(chi2) or not np.isfinite(row).all():
                continue
            if not self._is_resolved(row):
                chi2 += self._ceiling
            same = [i for i, valley in enumerate(self._valleys) if abs(valley.chi2 - chi2) < _SAME_CHI2]
            if not same:
                self._valleys.append(Valley(chi2, row, curve))
            elif self._plainness(row, chi2) < self._plainness(*self._valleys[same[0]][1::-1]):
                self._valleys[same[0]] = Valley(chi2, row, curve)
        self._valleys.sort(key=lambda valley: valley.chi2)

    @staticmethod
    def _plainness(values: Array, chi2: float) -> tuple[int, float]:
        """Of two ways to write one curve, that with fewer negative values is likelier to be the meant one."""
        return int((values < 0).sum()), chi2

    def _drawn(self, base: Array, indices: Iterable[int], size: int, places: Array | None = None) -> Array:
        rows = np.tile(base, (size, 1))
        for index in indices:
            rows[:, index] = self._priors[index].draw(self._random, size, places)
        return rows

    def _fresh(self, number: int, effort: int) -> Array:
        """The best of many trials in which every parameter is drawn."""
        rows = self._drawn(self._given, self._priors, effort * number * _DRAWS, self._misfit(None))
        return rows[np.argsort(self._profile.chi2(rows), kind="stable")[:number]]

    def _varied(self) -> Array:
        """Trials that keep most of a low valley, and draw a few parameters afresh, such as one peak's."""
        indices, random, blocks = list(self._priors), self._random, []
        if len(indices) < 2 or not self._valleys:
            return np.empty((0, len(self._given)))
        for _ in range(_VARIATIONS):
            base = self._valleys[min(random.geometric(0.6), len(self._valleys)) - 1]
            changed = {*next(self._pairs), *random.choice(indices, random.integers(2))}
            rows = self._drawn(base.values, sorted(changed), _DRAWS, self._misfit(base.curve))
            blocks.append(rows)
        trials = np.array(blocks)
        chi2 = self._profile.chi2(np.concatenate(blocks)).reshape(trials.shape[:2])
        return trials[np.arange(len(trials)), chi2.argmin(axis=1)]

    def _misfit(self, curve: Array | None) -> Array:
        """Places drawn from where the data depart from the curve, which is where a peak may be missing."""
        sample = self._sample
        pulls = (
            sample.values - (np.median(sample.values) if curve is None else curve)
        ) * sample.first_weights
        odds = np.cumsum(np.convolve(np.clip(pulls, -1e30, 1e30), [1, 2, 1])[1:-1] ** 4 + 1e-9)
        return np.array(sample.coordinates)[:, np.searchsorted(odds / odds[-1], self._random.random(16))]

    def _scanned(self, values: Array, whole_grid: bool) -> Array:
        """Move each parameter in turn to the best of many values."""
        for index, prior in self._priors.items():
            tried = prior.grid if whole_grid else prior.draw(self._random, 12)
            rows = np.tile(values, (len(tried) + 1, 1))
            rows[1:, index] = tried
            chi2 = self._profile.chi2(rows)
            if whole_grid:
                prior.learn(chi2[1:], self._ceiling)
            values = rows[chi2.argmin()]
        return values
