"""The shape parameters are sought here in rounds of random trials, scans of one parameter, and polishing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from .polish import polish
from .priors import POSITION, WIDTH, Prior
from .residuals import places_of_misfit, strongest_bump, strongest_wave
from .variable_projection import VariableProjection

_MOST_EVALUATIONS = 60_000
_VARIATIONS, _DRAWS = 6, 20
# The best of many trials is often a broad peak that poses as the background; that of a few, less often.
_FRESH_GROUPS = (40, 20, 6, 3)
_MOST_PAIRS = 90
_POLISHING_STEPS = 25
_SAME_CHI2 = 0.05


class Valley(NamedTuple):
    """This is the lowest point that was reached from some trial."""

    chi2: float
    values: Array
    curve: Array

    def oddness(self) -> tuple[int, float]:
        """Rate how odd the values look.

        Of two ways to write a curve, that with fewer negative ones is likelier.
        """
        return int((self.values < 0).sum()), self.chi2


class RandomSearch:
    """This collects valleys of χ² until the lowest describes the data, and stays the lowest for a while."""

    def __init__(
        self,
        projection: VariableProjection,
        given: Array,
        priors: Mapping[int, Prior],
        random: np.random.Generator,
        is_resolved: Callable[[Array], bool],
    ) -> None:
        self._has_roles = all(prior.role for prior in priors.values())
        self._projection, self._given, self._priors, self._random = projection, given, priors, random
        self._coarse, self._is_resolved = projection.coarse, is_resolved
        self._valleys: list[Valley] = []
        self._latest: list[Valley] = []
        self._inspected: Valley | None = None
        flat = np.full(len(self._coarse), self._coarse.counts.sum() / self._coarse.exposure.sum())
        self._ceiling = 3 * float(self._coarse.chi2(flat)) + 100
        pairs = list(itertools.combinations(priors, 2))
        self._pairs = itertools.cycle([pairs[i] for i in random.permutation(len(pairs))] or [tuple(priors)])

    def run(self, seeds: Array) -> list[Valley]:
        """Return the valleys, the lowest first. `seeds` has rows of values that are worth a try."""
        self._projection.skip_steady_parts(self._drawn(self._given, self._priors, 24))
        self._descend(seeds)
        quiet_rounds, lowest = 0, math.inf
        for number in itertools.count():
            scans_whole_grid = number % 3 == 0 and not self._has_roles
            # Every second such scan starts from random values: a wrong minimum can hide a parameter's effect.
            is_fresh = not self._valleys or (scans_whole_grid and number % 2 == 0)
            start = self._fresh(10 * _DRAWS)[0] if is_fresh else self._valleys[0].values
            scanned = self._scanned(start, whole_grid=scans_whole_grid)
            self._descend(
                np.vstack([scanned, self._fresh(*_FRESH_GROUPS), self._varied(), self._with_bump()])
            )
            if self._valleys:
                best = self._valleys[0]
                quiet_rounds = 0 if best.chi2 < lowest - _SAME_CHI2 - 1e-4 * best.chi2 else quiet_rounds + 1
                lowest = best.chi2
                if quiet_rounds >= self._patience(best):
                    break
            if self._projection.trials.count > _MOST_EVALUATIONS:
                break
        return self._valleys

    def _patience(self, best: Valley) -> int:
        """Return after how many rounds without progress to stop.

        The worse the fit, the likelier is a better one.
        """
        least = (len(self._priors) + 1) // 2 if self._has_roles else min(max(len(self._priors) - 1, 1), 5)
        excess = self._coarse.excess(best.curve) if self._is_resolved(best.values) else math.inf
        if excess < 0.5:
            return least
        return 2 * least + (0 if self._has_roles or excess < 3 else 10)

    def _descend(self, values: Array) -> None:
        if not len(values):
            return
        rival = self._valleys[0].chi2 if self._valleys else math.inf
        solved = polish(self._projection, list(self._priors), values, _POLISHING_STEPS, self._priors, rival)
        self._latest = []
        for row, curve, chi2 in zip(solved.values, solved.curves, solved.chi2.tolist(), strict=True):
            if not math.isfinite(chi2) or not np.isfinite(row).all():
                continue
            found = Valley(chi2 + (0 if self._is_resolved(row) else self._ceiling), row, curve)
            same = [i for i, each in enumerate(self._valleys) if abs(each.chi2 - found.chi2) < _SAME_CHI2]
            if same:
                self._valleys[same[0]] = min(self._valleys[same[0]], found, key=Valley.oddness)
            else:
                self._valleys.append(found)
                self._latest.append(found)
        self._valleys.sort(key=lambda valley: valley.chi2)

    def _drawn(self, base: Array, indices: Iterable[int], size: int, places: Array | None = None) -> Array:
        rows = np.tile(base, (size, 1))
        for index in indices:
            rows[:, index] = self._priors[index].draw(self._random, size, places)
        return rows

    def _fresh(self, *sizes: int) -> Array:
        """Return the best of each of some groups of trials, in which every parameter is drawn."""
        return self._best_of_each(
            [self._drawn(self._given, self._priors, size, self._peaks()) for size in sizes]
        )

    def _best_of_each(self, groups: list[Array]) -> Array:
        chi2 = np.split(
            self._projection.chi2(np.vstack(groups)), np.cumsum([len(each) for each in groups])[:-1]
        )
        return np.array([group[each.argmin()] for group, each in zip(groups, chi2, strict=True)])

    def _varied(self) -> Array:
        """Return trials that keep part of a low valley, and draw the rest afresh, such as one peak."""
        indices, random, blocks = list(self._priors), self._random, []
        if not self._valleys:
            return np.empty((0, len(self._given)))
        for number in range(min(_VARIATIONS, 2 * len(indices))):
            base = self._valleys[min(random.geometric(0.6), len(self._valleys)) - 1]
            if number % 2 and self._latest:  # the way down may lead through a higher valley
                base = self._latest[random.integers(len(self._latest))]
            further = random.choice(indices, (0, 1, len(indices) // 2)[number % 3])
            places = places_of_misfit(self._coarse, base.curve, random)
            blocks.append(self._drawn(base.values, sorted({*next(self._pairs), *further}), _DRAWS, places))
        if not self._has_roles and (wave := strongest_wave(self._coarse, self._valleys[0].curve)):
            blocks.append(self._oscillating(self._valleys[0].values, wave))
        if not self._has_roles and (negative := [i for i in indices if self._valleys[0].values[i] < 0]):
            blocks.append(self._mirrored(self._valleys[0].values, random.choice(negative)))
        return self._best_of_each(blocks)

    def _mirrored(self, base: Array, negative: int) -> Array:
        """Return trials with one parameter's sign turned, and another drawn. A row of peaks has two ends."""
        rows = np.vstack([self._drawn(base, [index], _DRAWS // 2, self._peaks()) for index in self._priors])
        rows[:, negative] = np.clip(-base[negative], *self._priors[negative].limits)
        return rows

    def _peaks(self) -> Array:
        return places_of_misfit(self._coarse, float(np.median(self._coarse.values)), self._random)

    def _with_bump(self) -> Array:
        """Return the lowest valley with a missing peak put in.

        Any two parameters may be its place and width.
        """
        rows = []
        if self._valleys and self._valleys[0] is not self._inspected:
            self._inspected = best = self._valleys[0]
            if bump := strongest_bump(self._coarse, best.curve):
                for (i, one), (j, other) in itertools.permutations(self._priors.items(), 2):
                    if one.admits(POSITION, bump[0]) and other.admits(WIDTH, bump[1]):
                        rows.append(best.values.copy())
                        rows[-1][[i, j]] = bump
        if not rows:
            return np.empty((0, len(self._given)))
        # The peak may have played the background's part, which needs a few steps to take over.
        solved = polish(
            self._projection,
            list(self._priors),
            self._random.permutation(rows)[:_MOST_PAIRS],
            3,
            self._priors,
        )
        return solved.values[np.argsort(solved.chi2, kind="stable")[:2]]

    def _oscillating(self, base: Array, wave: list[float]) -> Array:
        """Return trials that give each parameter in turn each value of `wave`.

        A frequency's valley is too narrow to be hit by chance.
        """
        choices = list(itertools.product(self._priors, wave)) * 6
        rows = self._drawn(base, self._priors, len(choices))
        rows = np.where(self._random.random(rows.shape) < 0.5, rows, base)
        for row, (index, value) in zip(rows, choices, strict=True):
            row[index] = np.clip(value, *self._priors[index].limits)
        return rows

    def _scanned(self, values: Array, whole_grid: bool) -> Array:
        """Move each parameter in turn to the best of many values."""
        for index, prior in self._priors.items():
            tried = prior.grid if whole_grid else prior.draw(self._random, 12)
            rows = np.tile(values, (len(tried) + 1, 1))
            rows[1:, index] = tried
            chi2 = self._projection.chi2(rows)
            if whole_grid:
                prior.learn(chi2[1:], self._ceiling)
            values = rows[chi2.argmin()]
        return values
