"""The search for start values of any model. docs/method/start-values.md describes it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._support.root import load_root
from .._support.types import Array
from ..models.formula import FormulaModel
from ..models.model import Model, Ranges, Rates, Values
from ..models.shapes import Term
from .priors import (
    CORRELATION,
    EXPONENT,
    NUMBER,
    POSITION,
    RATE,
    WIDTH,
    CoarseData,
    Meaning,
    Prior,
    places_of_misfit,
    strongest_bump,
    strongest_wave,
)
from .projection import AMPLE, Amplitude, Trials, VariableProjection, find_amplitudes, fit_grid, polish

ByIndex = Mapping[int, tuple[float, float]]  # the limits of some parameters

_ABOVE_ERRORS = 3001  # ROOT's kError is 3000

_PLACES = {1: 400, 2: 1000, 3: 1800}  # by the number of axes
_FINE_PLACES = 10_000
_MOST_VALLEYS = 4
_UNBOUNDED = (-math.inf, math.inf)

_AMPLITUDE, _LOGARITHM = Meaning("amplitude"), Meaning("logarithm")
_X, _Y, _Z = ((Meaning(POSITION, axis), Meaning(WIDTH, axis)) for axis in range(3))
_TAIL = (Meaning(NUMBER), Meaning(EXPONENT))
_ROLES = {
    **dict.fromkeys(("gaus", "gausn", "landau", "landaun", "breitwigner"), (_AMPLITUDE, *_X)),
    **dict.fromkeys(("crystalball", "crystalballn"), (_AMPLITUDE, *_X, *_TAIL)),
    "doublecrystalball": (_AMPLITUDE, *_X, *_TAIL, *_TAIL),
    "xygaus": (_AMPLITUDE, *_X, *_Y),
    "xyzgaus": (_AMPLITUDE, *_X, *_Y, *_Z),
    "bigaus": (_AMPLITUDE, *_X, *_Y, Meaning(CORRELATION)),
    "xylandau": (_AMPLITUDE, *_X, *_Y),
    "xylandaun": (*_X, *_Y),
}
_USUAL_TAIL = (1.5, 3.0)  # a Crystal Ball's α and n

_MOST_EVALUATIONS = 60_000
_VARIATIONS, _DRAWS = 6, 20
# The best of many trials is often a broad peak that poses as the background; that of a few, less often.
_FRESH_GROUPS = (40, 20, 6, 3)
_MOST_PAIRS = 90
_POLISHING_STEPS = 25
_SAME_CHI2 = 0.05


def start_candidates(
    model: Model, rates: Rates, known: Values, limits: Ranges, adjustable: Collection[str] = ()
) -> Iterator[dict[str, float]]:
    """Yield complete start values within the limits, the best first. There is at least one.

    Each holds the values in `known`, except that after the first, those of `adjustable` amplitudes are
    solved for: a rough height would mislead the search for a width. The search runs only when a candidate
    needs it, is bounded by a count of evaluations, and gives the same sequence every time.
    """
    rows = _rows(model, rates, known, limits, adjustable)
    while True:
        # Not around `yield`, where it would cover the caller's code.
        with np.errstate(all="ignore"), _without_roots_messages():
            row = next(rows, None)
        if row is None:
            return
        yield dict(zip(model.parameters, row.tolist(), strict=True))


@contextlib.contextmanager
def _without_roots_messages() -> Iterator[None]:
    """Silence ROOT, since TMath::GammaDist and others print an error at each point that they refuse."""
    root = load_root()
    usual = root.gErrorIgnoreLevel
    root.gErrorIgnoreLevel = max(usual, _ABOVE_ERRORS)
    try:
        yield
    finally:
        if usual != _ABOVE_ERRORS:  # else another thread is searching, and will put the user's level back
            root.gErrorIgnoreLevel = usual


def _rows(
    model: Model, rates: Rates, known: Values, limits: Ranges, adjustable: Collection[str]
) -> Iterator[Array]:
    names = model.parameters
    bounds = [limits.get(name, (-math.inf, math.inf)) for name in names]
    guesses: Iterable[Values] = [{}]
    if not set(names) <= set(known):
        # A start that only serves to free a parameter would mislead the search for the others.
        known = {
            name: known[name] for name in known.keys() - {*adjustable}.intersection(model.freed_by_start)
        }
        guesses = model.guesses(rates, known)
    beyond_limits = []
    for guess in guesses:
        completed = {**{name: value for name, value in guess.items() if math.isfinite(value)}, **known}
        row = np.array([float(completed.get(name, 1.0)) for name in names])
        given = np.clip(row, *np.transpose(bounds))
        if unknown := {index: bounds[index] for index, name in enumerate(names) if name not in completed}:
            yield from _searched(
                model,
                rates,
                given,
                unknown,
                {
                    index: bounds[index]
                    for index, name in enumerate(names)
                    if name in adjustable and name in completed
                },
            )
            return
        if (given == row).all():
            yield given
        else:  # moved to a limit, a minimum is none any more: the best one within the limits may be deeper
            beyond_limits.append(given)
    yield from beyond_limits


def _searched(model: Model, rates: Rates, given: Array, unknown: ByIndex, rough: ByIndex) -> Iterator[Array]:
    """Yield rows in which the `unknown` parameters are searched for, and then the `rough` solved for."""
    found = Finder(model, rates, given, unknown).candidates()
    yield next(found, given)
    if rough:
        finder = Finder(model, rates, given, {**unknown, **rough}, not_searched=rough)
        if finder.solves_for_any(rough):
            found = finder.candidates()
    yield from found


# What is solved for, what is searched, and which valleys become candidates


class Finder:
    """A search for the parameters that `limits` lists by index.

    The others stay as `given`, and so do those `not_searched` unless they can be solved for.
    """

    def __init__(
        self,
        model: Model,
        rates: Rates,
        given: Array,
        limits: ByIndex,
        not_searched: Collection[int] = (),
    ) -> None:
        self._model, self._rates, self._given, self._limits = model, rates, given, limits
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
        elif model.is_linear:
            amplitudes = [
                Amplitude.within(index, bounds).with_unit(coarse.level) for index, bounds in limits.items()
            ]
        else:
            priors = {index: Prior(coarse, bounds) for index, bounds in limits.items()}
            amplitudes = find_amplitudes(trials, coarse, given, priors, self._random)
        self._projection = VariableProjection(coarse, trials, amplitudes)
        self._searched = sorted(
            limits.keys() - {*not_searched, *(amplitude.index for amplitude in amplitudes)}
        )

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
            seeds = self._named.on_grid(self._given, {index: self._limits[index] for index in self._searched})
            if self._named.shapes in (["gaus"], ["expo"], ["expo", "gaus"]):
                yield from self._with_amplitudes(seeds[0])
        search = self._search(self._projection)
        is_unhindered = len(self._limits) == len(self._given) and not np.isfinite(self._bounds).any()
        if (
            len(seeds)
            and self._named
            and self._named.shapes == ["gaus"]
            and is_unhindered
            and not self._is_merged
        ):
            valleys = search.descend(seeds)  # the grid held every curve that the model can take
        else:
            valleys = search.run(seeds)
        if valleys and (fast := self._with_fast_wave(valleys[0].values)) is not None:
            while (faster := self._with_fast_wave(fast)) is not None:  # each lowers χ² by 10 or more
                fast = faster
            yield fast
        for valley in valleys[:_MOST_VALLEYS]:
            if valley.chi2 < 1.5 * valleys[0].chi2 + 10:
                yield self._plainest(self._refined(valley.values), self._projection)

    def _search(self, projection: VariableProjection) -> RandomSearch:
        is_resolved = _alias_check(self._model, projection.coarse, self._bounds)
        return RandomSearch(projection, self._given, self._priors, self._random, is_resolved)

    def _with_fast_wave(self, values: Array) -> Array | None:
        """Return better values, if the data's own bins show an oscillation that merging them has hidden."""
        if self._has_roles or not self._is_merged or len(self._coarse.coordinates) > 1:
            return None
        own = self._projection_on(len(self._rates.counts))
        if not (wave := strongest_wave(own.coarse, own.trials(values), is_certain=True)):
            return None
        # Every place costs time, and eight in a period are enough.
        places = max(int(8 * wave[1] * np.ptp(own.coarse.coordinates[0])), len(self._coarse))
        projection = self._projection_on(places) if places < len(own.coarse) / 2 else own
        valleys = self._search(projection).follow(values, wave)
        is_better = valleys and own.chi2(valleys[0].values[None])[0] < own.chi2(values[None])[0] - 10
        return self._plainest(valleys[0].values, projection) if is_better else None

    def _with_amplitudes(self, values: Array) -> Iterator[Array]:
        first = self._projection.solve(values[None])
        if np.isfinite(first.chi2[0]):
            second = self._projection.solve(first.values, first.curves)
            yield (second if second.chi2[0] < first.chi2[0] else first).values[0]

    def _projection_on(self, places: int) -> VariableProjection:
        coarse = CoarseData.of(self._rates, places)
        trials = Trials(self._model, coarse.coordinates, self._bounds)
        return VariableProjection(coarse, trials, self._projection.amplitudes)

    @functools.cached_property
    def _fine_projection(self) -> VariableProjection:
        return self._projection_on(_FINE_PLACES)

    def _refined(self, values: Array) -> Array:
        """Polish a valley on finer data.

        A peak may be narrower than the merged bins in which it was found.
        """
        if not self._is_merged:
            return values
        solved = polish(self._fine_projection, self._searched, values[None], 20, self._priors)
        return solved.values[0] if np.isfinite(solved.chi2[0]) else values

    def _plainest(self, values: Array, projection: VariableProjection) -> Array:
        """Return the same curve with positive widths and small phases, if it can be written so."""
        best = projection.solve(values[None])
        curve, chi2 = projection.trials(values), best.chi2[0]
        for _ in range(2 * len(self._searched)):
            rows = np.array([values, *self._other_spellings(values)])
            same = rows[np.abs(projection.chi2(rows) - chi2) <= 1e-7 * (1 + chi2)]
            if len(same) < 2:
                break
            same = projection.solve(same, curve).values
            shapes = same[:, self._searched]
            keys = [np.abs(shapes), same < 0, shapes < 0]  # the last counts most
            plainest = np.lexsort([key.sum(axis=1) for key in keys])[0]
            if plainest == 0:
                break
            values = same[plainest]
        if self._named:
            free = [*self._searched, *(amplitude.index for amplitude in projection.amplitudes)]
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


# Sums of ROOT's named shapes, which get a first guess from a grid


class NamedSum:
    """A model that is a sum of named shapes, with the coarse data that it is to describe."""

    def __init__(self, model: FormulaModel, coarse: CoarseData) -> None:
        self._terms = model.terms
        self._coarse = coarse
        self._bases = {
            term: model.basis(term, coarse.coordinates)
            for term in self._terms
            if term.is_polynomial or term.is_exponential
        }
        self.roles: dict[int, Meaning] = {}
        for term in self._terms:
            roles: tuple[Meaning, ...] = (
                (_AMPLITUDE,) * term.size if term.is_polynomial else _ROLES.get(term.shape, ())
            )
            if term.is_exponential and (self._bases[term][0] == 1).all():
                roles = (_LOGARITHM, *(Meaning(RATE, along=row) for row in self._bases[term][1:]))
            self.roles.update(enumerate(roles, term.first))

    @property
    def shapes(self) -> list[str]:
        """Return the shapes that are no polynomials, sorted, with `gausn` as `gaus`."""
        return sorted(term.shape.removesuffix("n") for term in self._terms if not term.is_polynomial)

    @property
    def has_grid(self) -> bool:
        x, *others = self._coarse.coordinates
        return not others and x[-1] > x[0] and all(term.first in self.roles for term in self._terms)

    def amplitudes(self, limits: ByIndex) -> list[Amplitude]:
        """Return the amplitudes among the parameters that `limits` lists."""
        amplitudes = []
        for index, role in self.roles.items():
            if index in limits and role.name in (_AMPLITUDE.name, _LOGARITHM.name):
                amplitude = Amplitude.within(index, limits[index], role is _LOGARITHM).with_unit(AMPLE)
                if role is _LOGARITHM and limits[index] == (-math.inf, math.inf):
                    middle = float(np.asarray(self.roles[index + 1].along).mean())
                    amplitude = dataclasses.replace(amplitude, offset=(index + 1, 1, -middle))
                amplitudes.append(amplitude)
        return amplitudes

    def on_grid(self, given: Array, unknown: ByIndex) -> Array:
        """Return rows like `given`, of which the first has each peak and slope at its best on a grid.

        The others have the last peak at its best for other widths. Peaks are taken for Gaussians.
        `unknown` holds the limits of the parameters that may change.
        """
        weights = self._coarse.first_weights
        rows = [row * weights for term in self._terms if term.is_polynomial for row in self._bases[term]]
        # Backgrounds are placed before the peaks that stand on them.
        shaped = sorted((t for t in self._terms if not t.is_polynomial), key=lambda t: not t.is_exponential)
        grids = {term: self._grid(term, given, unknown) for term in shaped}
        chosen: dict[Term, int] = {}
        for term in shaped * (3 if len(shaped) > 1 else 1):
            others = [grids[other][1][node] for other, node in chosen.items() if other != term]
            common = np.array(rows + others).reshape(-1, len(weights))
            amplitudes, _, gains = fit_grid(grids[term][1], common, self._coarse.values * weights)
            # Dips are rarer than peaks, and an exponential is never negative.
            merits = np.where(amplitudes > 0, gains, gains * (0.0 if term.is_exponential else 0.5))
            chosen[term] = int(merits.argmax())
        choices = [chosen]
        if shaped and not shaped[-1].is_exponential:
            order = np.argsort(-merits)
            widths = grids[shaped[-1]][0][order, 1]
            best_of_widths = order[np.unique(widths, return_index=True)[1]]
            choices += [chosen | {shaped[-1]: node} for node in best_of_widths[::2]]
        seeds = np.tile(given, (len(choices), 1))
        for values, choice in zip(seeds, choices, strict=True):
            for term, node in choice.items():
                found = [*grids[term][0][node], *_USUAL_TAIL, *_USUAL_TAIL][: term.size - 1]
                for index, value in enumerate(found, term.first + 1):
                    values[index] = np.clip(value, *unknown[index]) if index in unknown else given[index]
        return seeds

    def _grid(self, term: Term, given: Array, unknown: ByIndex) -> tuple[Array, Array]:
        """Return rows of shape parameters, and the weighted curve of each."""
        x, weights = self._coarse.coordinates[0], self._coarse.first_weights
        span = x[-1] - x[0]
        narrowest = max(np.diff(x).min(), span / (4 * len(x))) / 2

        def nodes(index: int, usual: Array) -> Array:
            return (
                np.minimum(np.maximum(usual, unknown[index][0]), unknown[index][1])
                if index in unknown
                else given[[index]]
            )

        if term.is_exponential:
            along = self._bases[term][1]
            steepness = np.geomspace(0.1, max(100, span / narrowest / 2), 28) / np.ptp(along)
            slopes = nodes(term.first + 1, np.append(-steepness, steepness))[:, None]
            exponents = slopes * (along - along[0])
            return slopes, np.exp(np.maximum(exponents - exponents.max(axis=1)[:, None], -200)) * weights
        widths = nodes(term.first + 2, np.geomspace(narrowest, span, 14))
        means = [nodes(term.first + 1, x[:: int(min(abs(w) / span, 1) * len(x) / 2) or 1]) for w in widths]
        peaks = np.column_stack(
            [np.concatenate(means), np.repeat(widths, [len(at_width) for at_width in means])]
        )
        return peaks, np.exp(-0.5 * np.fmin(((x - peaks[:, :1]) / peaks[:, 1:]) ** 2, 400)) * weights

    def in_order(self, values: Array, interchangeable: Collection[int]) -> Array:
        """Return the values with peaks of one shape from left to right, and exponentials by rising slope."""
        ordered = values.copy()
        for shape in {term.shape for term in self._terms if not term.is_polynomial}:
            blocks = [list(t.indices) for t in self._terms if t.shape == shape]
            blocks = [block for block in blocks if all(index in interchangeable for index in block)]
            for block, source in zip(blocks, sorted(blocks, key=lambda block: values[block[1]]), strict=True):
                ordered[block] = values[source]
        return ordered


# Any other model: rounds of random trials, scans of one parameter, and polishing


class Valley(NamedTuple):
    """The lowest point that was reached from some trial."""

    chi2: float
    values: Array
    curve: Array

    def oddness(self) -> tuple[int, float]:
        """Rate how odd the values look.

        Of two ways to write a curve, that with fewer negative ones is likelier.
        """
        return int((self.values < 0).sum()), self.chi2


class RandomSearch:
    """A search that collects valleys of χ², until the lowest describes the data and stays the lowest."""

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
        self._coarse, self._is_slow = projection.coarse, is_resolved
        self._wave: list[float] = []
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
        self.descend(seeds[:1])
        quiet_rounds, lowest = 0, math.inf
        for number in itertools.count():
            scans_whole_grid = number % 3 == 0 and not self._has_roles
            # Every second such scan starts from random values: a wrong minimum can hide a parameter's effect.
            is_fresh = not self._valleys or (scans_whole_grid and number % 2 == 0)
            start = self._fresh(10 * _DRAWS)[0] if is_fresh else self._valleys[0].values
            scanned = self._scanned(start, whole_grid=scans_whole_grid)
            self.descend(np.vstack([scanned, self._fresh(*_FRESH_GROUPS), self._varied(), self._with_bump()]))
            if self._valleys:
                best = self._valleys[0]
                quiet_rounds = 0 if best.chi2 < lowest - _SAME_CHI2 - 1e-4 * best.chi2 else quiet_rounds + 1
                lowest = best.chi2
                if quiet_rounds >= self._patience(best):
                    break
            if self._projection.trials.count > _MOST_EVALUATIONS:
                break
        return self._valleys

    def _is_resolved(self, values: Array) -> bool:
        """Tell a frequency from its aliases. Near half a period in each bin, only the spectrum can."""
        is_in_spectrum = np.isclose(np.abs(values)[[*self._priors], None], self._wave, 0.01, 0).any()
        return bool(is_in_spectrum) or self._is_slow(values)

    def _patience(self, best: Valley) -> int:
        """Return after how many rounds without progress to stop.

        The worse the fit, the likelier is a better one.
        """
        least = (len(self._priors) + 1) // 2 if self._has_roles else min(max(len(self._priors) - 1, 1), 5)
        excess = self._coarse.excess(best.curve) if self._is_resolved(best.values) else math.inf
        if excess < 0.5:
            return least
        return 2 * least + (0 if self._has_roles or excess < 3 else 10)

    def follow(self, values: Array, wave: list[float]) -> list[Valley]:
        """Return the valleys of trials like `values` that have the frequency of a `wave`."""
        for _ in range(_VARIATIONS):
            self.descend(self._best_of_each([self._oscillating(values, wave) for _ in range(2)]))
            values = self._valleys[0].values if self._valleys else values
        return self._valleys

    def descend(self, values: Array) -> list[Valley]:
        """Add the valleys that some rows of values lead to, and return all."""
        if not len(values):
            return self._valleys
        rival = self._valleys[0].chi2 if self._valleys else math.inf
        solved = polish(self._projection, list(self._priors), values, _POLISHING_STEPS, self._priors, rival)
        self._latest = []
        for row, curve, chi2 in zip(solved.values, solved.curves, solved.chi2.tolist(), strict=True):
            if not math.isfinite(chi2) or not np.isfinite(row).all():
                continue
            found = Valley(chi2 + (0 if self._is_resolved(row) else self._ceiling), row, curve)
            same = [i for i, valley in enumerate(self._valleys) if abs(valley.chi2 - found.chi2) < _SAME_CHI2]
            if same:
                self._valleys[same[0]] = min(self._valleys[same[0]], found, key=Valley.oddness)
            else:
                self._valleys.append(found)
                self._latest.append(found)
        self._valleys.sort(key=lambda valley: valley.chi2)
        return self._valleys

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
            self._projection.chi2(np.vstack(groups)), np.cumsum([len(group) for group in groups])[:-1]
        )
        return np.array([group[own_chi2.argmin()] for group, own_chi2 in zip(groups, chi2, strict=True)])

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
        self._wave += wave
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


def _alias_check(model: Model, coarse: CoarseData, bounds: Array) -> Callable[[Array], bool]:
    """Return a test that tells a frequency from its aliases, which agree with it at every bin's centre.

    It passes values whose curve swings no further between most places than its bend at them explains.
    """
    x, *others = coarse.coordinates
    if others or not model.is_smooth:
        return lambda values: True
    steps = np.diff(x)
    # At any one fraction of the way to the next place, some aliases would agree there too.
    fractions = 0.2 + 0.6 * (0.618034 * np.arange(len(x) - 1) % 1)
    trials = Trials(model, (np.insert(x, np.arange(1, len(x)), x[:-1] + fractions * steps),), bounds)

    def is_resolved(values: Array) -> bool:
        curve = trials(values)
        rises = np.diff(curve[::2])
        swings = np.abs(curve[1::2] - curve[:-1:2] - fractions * rises)[1:-1]
        bends = np.abs(np.diff(rises / steps))
        explained = 0.35 * np.maximum(bends[1:], bends[:-1]) * steps[1:-1] + 1e-6 * np.abs(curve).max()
        return bool((swings > explained).sum() <= len(rises) / 4)

    return is_resolved
