"""Search for a correlation function's minima: on a grid for one part, and part by part for several."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from .._support.types import Array, Mask
from ..models.model import Model, Rates, Values
from ..starts.priors import CoarseData, Prior
from ..starts.projection import Trials, VariableProjection, fit_grid, polish, solve_within
from ..starts.search import Finder
from .correlation_function import Femtoscopic
from .parts import Part, PartsCurve

_GROUPS = 400
_MOST_NODES = 1500
_STEPS = 40
_AS_GOOD = 4.0  # in χ²: two σ
_RUNAWAY = 1e3  # for the strength, and for lengths in fm
_DESCENTS = (1, 3, 6, 12)  # by the number of the grid's dimensions
# Factors on a potential's depth. The wide scan reaches its next bound states, and the narrow one the minimum
# on the other side of the depth at which such a state binds.
_WIDE_SCAN = np.r_[np.geomspace(1 / 15, 15, 81), -np.geomspace(1, 15, 31)]
_NARROW_SCAN = np.exp(0.003 * np.sinh(np.linspace(-5.3, 5.3, 33)))
_SIZE_SCAN = np.geomspace(0.4, 2.5, 17)
_RIVALS = 30.0  # in χ²; to follow a potential's higher minima would take most of the time
_MOST_SCANNED = 6  # minima that are followed
_PLACES = {1: 400, 3: 1800}  # by the number of axes
_STEPS_OF_THE_WHOLE = 60
_MOST_OF_A_PART = 3  # of its own minima that are followed
_PEAK = 0.25  # the share of the bins, at the lowest momenta, that a first look at the background leaves out
_NODES, _RADII = 24, (1.5, 5.0)  # fm
_UNBOUNDED = (-math.inf, math.inf)


class GridMinima:
    """The minima of a 1D model's χ², from the grid of its `trials`. The `known` values are held."""

    def __init__(self, model: Femtoscopic, rates: Rates, known: Values) -> None:
        self._coarse, self._known = CoarseData.of(rates, _GROUPS), known
        self._names, self._free = model.parameters, np.array([name not in known for name in model.parameters])
        self._model, self._projection = model, _within_domains(model, self._coarse)
        self._shape_end = 2 + len(model.trials)
        grid, starts, gain = self._on_grid(model.trials)
        self._minima = self._descend(starts[_promising(grid, gain)])
        free = [name for name in model.resonant if name not in known]
        for name in [name for name in free if name not in model.lengths] or free:  # a depth, if there is one
            wide = _WIDE_SCAN[_WIDE_SCAN > 0] if name in model.lengths else _WIDE_SCAN
            self._minima += self._along(name, self._distinct()[0][0], wide)
            for values, _ in self._distinct(_RIVALS)[:2]:
                self._minima += self._along(name, values, _NARROW_SCAN)

    def _on_grid(self, trials: Mapping[str, Iterable[float]]) -> tuple[Array, Array, Array]:
        """Return the nodes at which the model is defined, all values at each, and the χ² that they gain."""
        model, known, (x,) = self._model, self._known, self._coarse.coordinates
        grid = np.array(list(itertools.product(*([known[n]] if n in known else trials[n] for n in trials))))
        if len(grid) > _MOST_NODES:
            grid = grid[np.sort(np.random.default_rng(0).choice(len(grid), _MOST_NODES, replace=False))]
        grid = grid[:, [[*trials].index(name) for name in model.shape_parameters]]
        enhancement, shapes = model.bind_measured((x,)), np.empty((len(grid), len(x)))
        for node, row in zip(grid, shapes, strict=True):
            enhancement(node, row[None])
        if (is_undefined := np.isnan(shapes).all(axis=1)).all():
            model.check_values(dict(zip(model.shape_parameters, grid[len(grid) // 2].tolist(), strict=True)))
        else:
            grid, shapes = grid[~is_undefined], shapes[~is_undefined]
        powers = model.momentum((x,)) ** np.arange(model.options.baseline + 1)[:, None]
        linear, gain = _linear_parameters(np.nan_to_num(shapes), powers, self._coarse, known.get("strength"))
        starts = np.hstack([linear[:, :2], grid, linear[:, 2:]])
        starts[:, ~self._free] = [known[name] for name in self._names if name in known]
        return grid, starts, gain

    def _along(self, name: str, minimum: Array, scan: Array) -> list[tuple[Array, float]]:
        """Return other minima, from factors on one parameter of a `minimum`, and on the source's size."""
        best = dict(zip(self._names, minimum, strict=True))
        factors = dict.fromkeys(self._model.source_parameters[:1], _SIZE_SCAN) | {name: scan}
        grid, starts, gain = self._on_grid(
            {own: best[own] * factors.get(own, np.ones(1)) for own in self._model.trials}
        )
        values = grid[:, self._model.shape_parameters.index(name)]
        rows = np.array([np.argmax(np.where(values == value, gain, -np.inf)) for value in np.unique(values)])
        others = rows[_is_top(gain[rows]) & ~np.isclose(values[rows], best[name])]
        return self._descend(starts[others[np.argsort(-gain[others])[:_MOST_SCANNED]]]) if len(others) else []

    def _descend(self, starts: Array) -> list[tuple[Array, float]]:
        """Return the minimum near each start, with its χ². One that runs away stays at its start."""
        lengths, even = (
            [*map(self._names.index, names)] for names in (self._model.lengths, self._model.even_parameters)
        )
        found = polish(self._projection, np.flatnonzero(self._free).tolist(), starts, _STEPS, radii=lengths)
        has_run_away = np.abs(found.values - starts)[:, 1 : self._shape_end].max(axis=1) > _RUNAWAY
        if has_run_away.any():
            found.values[has_run_away] = starts[has_run_away]
            found.chi2[has_run_away] = self._projection.chi2(starts[has_run_away])
        found.values[:, even] = np.abs(found.values[:, even])
        return list(zip(found.values, found.chi2.tolist(), strict=True))

    def best_first(self) -> list[Values]:
        return [
            self._as_start(values)
            for values, _ in self._distinct(_RIVALS if self._model.resonant else math.inf)
        ]

    def _distinct(self, within: float = math.inf) -> list[tuple[Array, float]]:
        """Return the distinct minima by their depth; among those of about the same, a physical one first.

        Those are left out whose χ² is not `within` so much of the lowest.
        """
        highest = min(chi2 for _, chi2 in self._minima) + within
        ranked = sorted(
            (minimum for minimum in self._minima if not minimum[1] > highest),
            key=lambda minimum: minimum[1] + (0 if self._is_plausible(minimum[0]) else _AS_GOOD),
        )
        distinct: dict[float, tuple[Array, float]] = {}
        for minimum in ranked:
            distinct.setdefault(round(minimum[1], 1), minimum)
        return [*distinct.values()]

    def _as_start(self, minimum: Array) -> Values:
        values = dict(zip(self._names, minimum.tolist(), strict=True))
        if (lowest := (self._projection.trials(minimum) / minimum[0]).min()) <= 0:
            values["strength"] *= 0.98 / (1 - lowest)  # a likelihood needs positive values
        return values

    def _is_plausible(self, values: Array) -> bool:
        return self._model.is_plausible(dict(zip(self._names, values, strict=True)))


def _within_domains(model: Model, coarse: CoarseData) -> VariableProjection:
    bounds = np.transpose([model.domains.get(name, _UNBOUNDED) for name in model.parameters])
    return VariableProjection(coarse, Trials(model, coarse.coordinates, bounds), [])


def _linear_parameters(
    shapes: Array, powers: Array, coarse: CoarseData, strength: float | None
) -> tuple[Array, Array]:
    """Return the norm, the strength and the baseline for each row of `shapes`, and the χ² that they gain."""
    # Weights that follow the counts would favour a low curve, where those are few.
    weights = np.sqrt(coarse.exposure / coarse.exposure.max())
    target, strengths = coarse.values * weights, np.full(len(shapes), strength)
    if strength is None:
        amplitudes, coefficients, _ = fit_grid(shapes * weights, powers * weights, target)
        strengths = np.nan_to_num(amplitudes / coefficients[:, 0]).clip(0.05, 1.2)
    # The baseline multiplies the correlation function, so it is solved for again with the strength held.
    columns = (1 + strengths[:, None] * shapes)[:, None] * (powers * weights)
    solution = solve_within(columns, target[None], np.array(-np.inf), np.array(np.inf))
    gain = -coarse.chi2((1 + strengths[:, None] * shapes) * (solution @ powers))
    return np.column_stack([solution[:, 0], strengths, solution[:, 1:] / solution[:, :1]]), gain


def _is_top(gain: Array) -> Mask:
    return (gain >= np.append(gain[1:], -np.inf)) & (gain >= np.append(-np.inf, gain[:-1]))


def _promising(grid: Array, gain: Array) -> list[int]:
    """Return the best nodes.

    The neighbours of better ones are left out, as they would lead to the same minimum.
    """
    if len(grid) == 1:
        return [0]
    places = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in grid.T])
    chosen: list[int] = []
    left, dimensions = np.argsort(-gain), int(places.any(axis=0).sum())
    if dimensions == 1:  # on a line, the tops come before the slopes of a broad one
        left = left[np.argsort(~_is_top(gain)[left], kind="stable")]
    while len(left) and len(chosen) < _DESCENTS[min(dimensions, 3)]:
        chosen.append(left[0])
        left = left[np.abs(places[left] - places[left[0]]).max(axis=1) > 1]
    return chosen


class CompositeMinima:
    """The minima of a curve of several parts, `best_first`, with their χ².

    Each part makes its own guesses, on data from which the others are divided out. All then descend together,
    while the `known` values are held.
    """

    def __init__(self, whole: PartsCurve, rates: Rates, known: Values) -> None:
        self._whole, self._rates, self._known = whole, rates, known
        self._coarse = CoarseData.of(rates, _PLACES[whole.dimensions])
        self._projection = _within_domains(whole, self._coarse)
        self._free = [index for index, name in enumerate(whole.parameters) if name not in known]
        self._genuine, *parents = whole.contributions.values()
        self._parents = [parent for parent in parents if {*parent.names} - {*self._genuine.names, *known}]
        self._of_background = (
            [n for n in whole.background.names if n not in known] if whole.background else []
        )
        self._has_several_minima = len({*self._genuine.names[2:]} - {*whole.flat.names, *known, "alpha"}) > 1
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
            blank | self._of_parents(guess) | self._genuine.in_whole(guess) | dict(known)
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
        assert isinstance(genuine, Femtoscopic)
        if self._has_several_minima and genuine.has_several_minima({*genuine.parameters} - {*self._known}):
            for _ in range(_NODES):
                node = {
                    name: random.choice(trials) * random.uniform(0.5, 2)
                    for name, trials in genuine.trials.items()
                }
                yield node | {"strength": 0.3, "radius": random.uniform(*_RADII)} | dict(self._known)

    def _of_parents(self, genuine: Values) -> dict[str, float]:
        """Return first values for the parents' own sources: the pair's, or else usual ones."""
        return {
            parent.name_of(name): genuine.get(name, float(np.median(model.trials[name])))
            for parent in self._parents
            if isinstance(model := parent.model, Femtoscopic)
            for name in model.source_parameters
        }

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
            polish(self._projection, self._free, rows, _STEPS_OF_THE_WHOLE, priors, radii=radii)
            if self._free
            else None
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
                + (0 if self._whole.is_plausible(minimum[0]) and self._is_broad(minimum[0]) else _AS_GOOD)
            ),
        )

    def _is_broad(self, values: Values) -> bool:
        return not self._of_background or self._whole.has_broad_background(self._coarse.coordinates, values)
