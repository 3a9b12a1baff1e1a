"""Variable projection: χ² as a function of the shape parameters alone, with the amplitudes solved for.

The method is that of Golub and Pereyra, SIAM J. Numer. Anal. 10 (1973) 413. Many trials go through it side by
side, and `polish` takes them to the bottom of their valleys. That serves start values and warnings, and never
a result: the minimiser's own descent follows one point with more care, and would be many times slower here.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.differences import forward_differences
from .._support.trial_calls import is_outside_domain
from .._support.types import Array
from ..models.model import Coordinates, Derivatives, Model
from .priors import CoarseData, Prior

_PROBES, _MOST_BATCHES, _WITNESSES = 24, 24, 4
_ROUNDING = 1e-10
_LOG_OF_ZERO = -1e100
AMPLE = 1e30  # a unit next to which the rest of a model is negligible

_RIDGE = 1e-11  # it leaves an unknown without effect at zero
_PINNED = 1e6

_ROWS_AT_ONCE = 128
_LARGEST = 1e150  # beyond this, an amplitude's variance would overflow
_FAINTEST = 1e-5  # of the data's level

_STRIDE_OF_A_RADIUS = 0.2
_DIFFERENCE = 1e-6  # of a parameter's reach


class Trials:
    """A model's curves for many rows of values, kept within `bounds` (lows, highs). It counts its calls."""

    def __init__(self, model: Model, coordinates: Coordinates, bounds: Array) -> None:
        self.low, self.high = bounds
        self._model, self._coordinates = model, coordinates
        self._curve = model.bind(coordinates)
        self._size = len(coordinates[0])
        self._names = model.parameters
        self.count = 0

    def __call__(self, values: Array) -> Array:
        """Return the curves, with the last axis of `values` replaced by one over the places."""
        rows = np.minimum(np.maximum(values, self.low), self.high).reshape(-1, values.shape[-1])
        curves, curve = np.empty((len(rows), self._size)), self._curve
        self.count += len(rows)
        for index, row in enumerate(rows):
            try:
                curves[index] = curve(row)
            except Exception as error:
                if not is_outside_domain(error, functools.partial(curve, row)):
                    self._explain(error, row)
                    raise
                curves[index] = np.nan
        return curves.reshape(*values.shape[:-1], self._size)

    @functools.cached_property
    def derivatives(self) -> Derivatives | None:
        return self._model.bind_derivatives(self._coordinates)

    def _explain(self, error: Exception, row: Array) -> None:
        if hasattr(error, "add_note"):  # from Python 3.11
            values = ", ".join(f"{name} = {value:g}" for name, value in zip(self._names, row, strict=True))
            error.add_note(
                f"The search for start values tried {values}. "
                "If the model cannot take those, give `limits` or `start`, or let it return NaN."
            )


# Probing a model for the parameters that can be solved for


@dataclass(frozen=True)
class Amplitude:
    """A parameter in which the model is linear, or in whose exponential if `is_logarithm`.

    `low`, `high` and `unit` are on that linear scale; `unit` is a size at which the effect is not lost in
    rounding. A `factor` is another amplitude that multiplies this one, as N does λ in N (1 + λ g).
    A logarithm that must cancel an axis' distance from zero, as a does in exp(a + b x), has that `offset`:
    (j, power, c) for c · (parameter j)^power.
    """

    index: int
    low: float
    high: float
    is_logarithm: bool = False
    unit: float = 1.0
    factor: int | None = None
    offset: tuple[int, int, float] | None = None

    @classmethod
    def within(cls, index: int, limits: tuple[float, float], is_logarithm: bool = False) -> Amplitude:
        low, high = np.exp(np.minimum(limits, [700, np.inf])) if is_logarithm else limits
        return cls(index, float(low), float(high), is_logarithm).with_unit(1.0)

    @property
    def rest(self) -> float:
        """Return the allowed size nearest to zero."""
        return min(max(0.0, self.low), self.high)

    def with_unit(self, size: float) -> Amplitude:
        """Return a copy with a unit near `size`, such that three times it still lies within the limits."""
        room = self.high - self.rest if self.high > self.rest else self.low - self.rest
        return dataclasses.replace(
            self, unit=math.copysign(min(max(size, abs(self.rest)), abs(room) / 3), room)
        )

    def value(self, size: Array | float) -> Array:
        """Return the parameter's value for a size on the linear scale."""
        return np.maximum(np.log(size), _LOG_OF_ZERO) if self.is_logarithm else np.asarray(size)

    def shift(self, values: Array) -> Array | float:
        """Return what to add to `value`, for each row of all parameters."""
        return self.offset[2] * values[..., self.offset[0]] ** self.offset[1] if self.offset else 0.0

    def at_units(self, *multiples: float) -> Array:
        return self.value(self.rest + self.unit * np.array(multiples))


def find_amplitudes(
    trials: Trials, coarse: CoarseData, given: Array, priors: Mapping[int, Prior], random: np.random.Generator
) -> list[Amplitude]:
    """Return a set of the parameters with a prior, in which the model is linear all at once."""
    probes, level = _Probes(trials, given, priors, random), coarse.level
    found = {}
    for index, prior in priors.items():
        for is_logarithm in (False, True):
            suspect = Amplitude.within(index, prior.limits, is_logarithm).with_unit(level)
            if witnesses := _witnesses(trials, suspect, probes, level):
                found[index] = witnesses
                break
    amplitudes = []
    for amplitude in _compatible(trials, found):
        probe, ample = found[amplitude.index][0][1], amplitude.with_unit(AMPLE * abs(amplitude.unit))
        if amplitude.is_logarithm:
            others = [index for index in range(len(given)) if index not in found]
            ample = dataclasses.replace(ample, offset=_offset(trials, coarse, amplitude, probe, others))
        amplitudes.append(ample if _witnesses(trials, ample, probe[None], level) else amplitude)
    return amplitudes


class _Probes:
    """Random values at which the model is finite, drawn as they are needed."""

    def __init__(
        self, trials: Trials, given: Array, priors: Mapping[int, Prior], random: np.random.Generator
    ) -> None:
        self._trials, self._given, self._priors, self._random = trials, given, priors, random
        self._batches: list[Array] = []

    def __iter__(self) -> Iterator[Array]:
        for number in range(_MOST_BATCHES):
            if number == len(self._batches):
                rows = np.tile(self._given, (_PROBES, 1))
                for index, prior in self._priors.items():
                    drawn = prior.draw(self._random, _PROBES)
                    # Positive values come first: a function may clip itself at zero.
                    rows[:, index] = drawn if number % 4 == 3 else np.clip(np.abs(drawn), *prior.limits)
                self._batches.append(rows[(np.abs(self._trials(rows)) < 1e100).all(axis=1)])
            yield from self._batches[number]


def _witnesses(
    trials: Trials, suspect: Amplitude, probes: Iterable[Array], level: float
) -> list[tuple[Amplitude, Array]]:
    """Return probes at which the parameter has a plain, linear effect; none if it is not linear at any."""
    witnesses = []
    for tried, probe in enumerate(probes, 1):
        for magnified in (1.0, 1e10, 1e30):
            amplitude = suspect.with_unit(abs(suspect.unit) * magnified)
            rows = np.tile(probe, (3, 1))
            rows[:, suspect.index] = amplitude.at_units(0, 1, 3)
            zero, one, three = curves = trials(rows)
            size = np.abs(curves).max(axis=0) + level
            if not (np.abs(three - 3 * one + 2 * zero) <= _ROUNDING * (size + 100 * level)).all():
                return []
            if (np.abs(one - zero) > 1e-3 * size).any():
                witnesses.append((amplitude, probe))
                break
        if len(witnesses) == _WITNESSES or tried >= _PROBES * (1 if witnesses else 8):
            break
    return witnesses


def _offset(
    trials: Trials, coarse: CoarseData, logarithm: Amplitude, probe: Array, others: list[int]
) -> tuple[int, int, float] | None:
    """Return the slope or lifetime, if any, whose overflow far from x = 0 this logarithm can undo."""
    x = coarse.coordinates[0]
    middle = float(x[0] + x[-1]) / 2
    if abs(middle) <= 10 * (x[-1] - x[0]) or logarithm.high < math.inf or logarithm.low > 0:
        return None
    for index, power, sign in itertools.product(others, (1, -1), (1, -1)):
        rows = np.tile(probe, (2, 1))
        rows[:, index] = (1000 / abs(middle)) ** power
        rows[:, logarithm.index] = _LOG_OF_ZERO, sign * math.copysign(1000, middle) + math.log(AMPLE)
        without, including = trials(rows)
        if np.isfinite(including - without).all() and (including != without).all():
            return index, power, sign * middle
    return None


def _compatible(trials: Trials, found: dict[int, list[tuple[Amplitude, Array]]]) -> list[Amplitude]:
    """Drop amplitudes that interfere with others, except where one simply multiplies another."""
    amplitudes = {
        index: max((amplitude for amplitude, _ in witnesses), key=lambda amplitude: abs(amplitude.unit))
        for index, witnesses in found.items()
    }
    factors: dict[int, set[int]] = {index: set() for index in found}
    entangled: dict[int, set[int]] = {index: set() for index in found}
    for index, witnesses in found.items():
        for other in found.keys() - {index}:
            unchanged, proportional = _response(trials, witnesses[:2], found[other][0][0])
            if not unchanged:
                entangled[index].add(other)
                entangled[other].add(index)
                factors[index] |= {other} if proportional else set()
    chosen: dict[int, Amplitude] = {}
    for index in sorted(found, key=lambda index: (-sum(index in them for them in factors.values()), index)):
        amplitude, partners = amplitudes[index], entangled[index] & chosen.keys()
        if not partners:
            chosen[index] = amplitude
        elif len(partners) == 1 and partners <= factors[index]:
            (factor,) = partners
            is_unbounded = amplitude.low == -math.inf and amplitude.high == math.inf
            if is_unbounded and chosen[factor].factor is None and index not in factors[factor]:
                chosen[index] = dataclasses.replace(amplitude, factor=factor)
    return list(chosen.values())


def _response(
    trials: Trials, witnesses: list[tuple[Amplitude, Array]], other: Amplitude
) -> tuple[bool, bool]:
    """Tell whether an amplitude's effect is independent of `other`, and whether it is proportional to it."""
    rows = np.array([np.tile(probe, (2, 2, 1)) for _, probe in witnesses])
    for row, (amplitude, _) in zip(rows, witnesses, strict=True):
        row[:, :, amplitude.index] = amplitude.at_units(0, 1)
    rows[:, :, :, other.index] = other.at_units(0, 1)[:, None]
    curves = trials(rows).transpose(1, 0, 2, 3)
    effects, rounding = curves[:, :, 1] - curves[:, :, 0], _ROUNDING * np.abs(curves).max(axis=2)
    unchanged, proportional = (
        (np.abs(effects[0] - share * effects[1]) <= rounding[0] + abs(share) * rounding[1]).all()
        for share in (1, other.rest / (other.rest + other.unit))
    )
    return bool(unchanged), bool(proportional)


# Many small linear least-squares problems at once


def solve_within(
    columns: Array, target: Array, low: Array, high: Array, damping: Array | float = 0.0
) -> Array:
    """Return for each problem p the x from `low` to `high` that brings x @ columns[p] closest to target[p].

    `damping` shortens an unknown as in Marquardt's method, relative to its column's length. An unknown that
    leaves its bounds is pinned there and the others are solved for again, which is close enough for a start.
    """
    columns = np.where(np.isfinite(columns), columns, 0.0)
    lengths = np.abs(columns).max(axis=2)
    lengths[lengths < 1e-290] = np.inf
    columns /= lengths[:, :, None]  # before any square, which could overflow
    norms = np.maximum(np.sqrt(np.einsum("pkn,pkn->pk", columns, columns)), 1.0)
    stiffness = np.sqrt(damping + _RIDGE**2) * norms
    target = np.where(np.isfinite(target), target, 0.0)
    solution = _solve(columns, target, stiffness, np.zeros_like(stiffness)) / lengths
    pinned = np.zeros(solution.shape, bool)
    for _ in range(2):
        inside = np.clip(solution, low, high)
        outside = (inside != solution) & ~pinned & np.isfinite(lengths)
        again = outside.any(axis=1)
        if not again.any():
            break
        pinned |= outside
        anchors = np.where(pinned, inside * lengths, 0.0)[again]
        held = np.where(pinned, _PINNED, stiffness)[again]
        solution[again] = _solve(columns[again], target[again], held, anchors) / lengths[again]
    return np.clip(solution, low, high)


def _solve(columns: Array, target: Array, stiffness: Array, anchors: Array) -> Array:
    """Solve by QR, since the normal equations of a polynomial far from x = 0 lose all digits."""
    problems, unknowns, places = columns.shape
    system = np.zeros((problems, unknowns + 1, places + unknowns))
    system[:, :-1, :places], system[:, -1, :places] = columns, target
    diagonal = np.arange(unknowns)
    system[:, diagonal, places + diagonal], system[:, -1, places:] = stiffness, stiffness * anchors
    triangle = np.asarray(np.linalg.qr(system.transpose(0, 2, 1), mode="r"))
    return np.linalg.solve(triangle[:, :unknowns, :-1], triangle[:, :unknowns, -1:])[:, :, 0]


def fit_grid(curves: Array, common: Array, target: Array) -> tuple[Array, Array, Array]:
    """Fit the `target` with each of the `curves` in turn, always together with the `common` rows.

    This is the scan of every grid search: the curves are a model's shape at the nodes. All are weighted.
    Return for each node its curve's amplitude, the common coefficients, and the χ² that it gains.
    """
    curves = np.nan_to_num(curves)
    basis, triangle = np.linalg.qr(common.T)
    overlaps = np.einsum("cn,nk->ck", curves, basis)
    own_part = curves - np.einsum("ck,nk->cn", overlaps, basis)
    pulls = np.einsum("cn,n->c", own_part, target)
    # A curve that the common rows can make by themselves gets no amplitude.
    amplitudes = pulls / ((own_part**2).sum(axis=1) + 1e-8 * (curves**2).sum(axis=1) + math.ulp(0))
    rest = np.einsum("n,nk->k", target, basis) - amplitudes[:, None] * overlaps
    return amplitudes, np.einsum("jk,ck->cj", np.linalg.pinv(triangle), rest), amplitudes * pulls


# The projection, and the descent on it


class Solved(NamedTuple):
    """A row for each trial: its parameters, its curve, its χ², and each amplitude's curve."""

    values: Array
    curves: Array
    chi2: Array
    columns: Array


class VariableProjection:
    """The amplitudes that best suit trial values of the other parameters, by linear least squares."""

    def __init__(self, coarse: CoarseData, trials: Trials, amplitudes: Sequence[Amplitude]) -> None:
        self.coarse, self.trials, self.amplitudes = coarse, trials, amplitudes
        self._indices = [amplitude.index for amplitude in amplitudes]
        self._low, self._high, self._rest, self._units = (
            np.array([getattr(amplitude, name) for amplitude in amplitudes])
            for name in ("low", "high", "rest", "unit")
        )
        # Row 0 has every amplitude at rest, and row 1 + k raises the k-th, with its factor if it has one.
        self._settings = np.tile(
            [amplitude.at_units(0)[0] for amplitude in amplitudes], (len(amplitudes) + 1, 1)
        )
        self._compared_with = np.zeros(len(amplitudes), np.intp)
        self._factors: dict[int, int] = {}
        for k, amplitude in enumerate(amplitudes):
            self._settings[1 + k, k] = amplitude.at_units(1)[0]
            if amplitude.factor is not None:
                self._factors[k] = factor = self._indices.index(amplitude.factor)
                self._settings[1 + k, factor] = amplitudes[factor].at_units(1)[0]
                self._compared_with[k] = 1 + factor
                self._units[k] *= amplitudes[factor].rest + amplitudes[factor].unit
        self._logarithms = {k: amplitude for k, amplitude in enumerate(amplitudes) if amplitude.is_logarithm}
        self._varying = np.ones(len(self._settings), bool)
        self._steady = np.empty((0, len(coarse)))

    @classmethod
    def of_all_parameters(cls, model: Model, coarse: CoarseData) -> VariableProjection:
        """Return the plain χ² of a model without limits, in which nothing is solved for."""
        unbounded = np.outer([-math.inf, math.inf], np.ones(len(model.parameters)))
        return cls(coarse, Trials(model, coarse.coordinates, unbounded), [])

    def _parts(self, values: Array) -> Array:
        """Return the model's curve at each row of the settings."""
        rows = np.repeat(values[:, None], self._varying.sum(), axis=1)
        rows[:, :, self._indices] = self._settings[self._varying]
        for amplitude in self._logarithms.values():
            rows[:, :, amplitude.index] += amplitude.shift(rows)
        parts = np.empty((len(values), len(self._settings), len(self.coarse)))
        parts[:, self._varying], parts[:, ~self._varying] = self.trials(rows), self._steady
        return parts

    def skip_steady_parts(self, values: Array) -> None:
        """Evaluate no further what is the same at all these diverse values, such as a polynomial's terms."""
        parts = self._parts(values)
        parts = parts[np.isfinite(parts).all(axis=(1, 2))]
        if len(parts) >= 8:
            # A curve that is zero may be a peak that has not met the axis yet.
            steady = (parts == parts[0]).all(axis=(0, 2)) & (parts[0] != parts[0, 0]).any(axis=1)
            steady[0] = not parts[:, 0].any() and not steady.all()
            if steady.sum() < len(steady):
                self._varying, self._steady = ~steady, parts[0, steady]

    def solve(self, values: Array, near: Array | None = None) -> Solved:
        """Solve for the amplitudes. `values` has a row for each trial, in which theirs are ignored.

        Curves that are `near` the solutions give better weights than the data alone do.
        """
        parts, values = self._parts(values), values.copy()
        columns = (parts[:, 1:] - parts[:, self._compared_with]) / self._units[:, None]
        curves = parts[:, 0] - np.einsum("k,pkn->pn", self._rest, columns)
        if self.amplitudes:
            coarse = self.coarse
            weights = np.atleast_2d(coarse.first_weights if near is None else coarse.weights(near))
            target = ((coarse.values if near is None else coarse.targets(near)) - curves) * weights
            low = np.tile(self._low, (len(values), 1))
            for k in self._logarithms:  # one that reached −∞ could never come back
                faintest = _FAINTEST * self.coarse.level / np.abs(columns[:, k]).max(axis=1)
                low[:, k] = np.clip(np.where(faintest < np.inf, faintest, 1.0), low[:, k], self._high[k])
            sizes = solve_within(columns * weights[:, None], target, low, self._high)
            curves += np.einsum("pk,pkn->pn", sizes, columns)
            for k, factor in self._factors.items():
                sizes[:, k] = np.where(sizes[:, factor] != 0, sizes[:, k] / sizes[:, factor], 0.0)
            for k, amplitude in enumerate(self.amplitudes):
                values[:, amplitude.index] = amplitude.value(sizes[:, k]) + amplitude.shift(values)
            curves[(np.abs(values[:, self._indices]) > _LARGEST).any(axis=1)] = np.nan
        return Solved(values, curves, self.coarse.chi2(curves), columns)

    def solve_and_verify(self, values: Array, near: Array | None = None) -> Solved:
        """Do as `solve` does, with the model's own curves.

        Probing can mislead, and large amplitudes can cancel.
        """
        solved = self.solve(values, near)
        if not self.amplitudes:
            return solved
        curves = self.trials(solved.values)
        return solved._replace(
            curves=curves, chi2=np.where(solved.chi2 < np.inf, self.coarse.chi2(curves), np.inf)
        )

    def chi2(self, values: Array) -> Array:
        blocks = range(0, len(values), _ROWS_AT_ONCE)
        return np.concatenate([self.solve(values[i : i + _ROWS_AT_ONCE]).chi2 for i in blocks])


def polish(
    projection: VariableProjection,
    indices: list[int],
    values: Array,
    steps: int,
    priors: Mapping[int, Prior] | None = None,
    rival: float = math.inf,
    radii: Sequence[int] = (),
) -> Solved:
    """Improve the parameters at `indices` in each row of `values`, for so many `steps`.

    `priors` say how far a step may go; a model without exact derivatives needs them. A trial that is too
    slow ever to beat the χ² of its `rival` is let go. The `radii` move by a part of their size at most, so
    that a trial does not leap out of a shallow valley.
    """
    coarse, solved_for = projection.coarse, len(projection.amplitudes)
    low, high = projection.trials.low[indices], projection.trials.high[indices]
    state = projection.solve_and_verify(values)
    damping, stride = np.full(len(values), 1e-3), np.ones(len(values))
    reach, slopes = np.empty((len(values), len(indices))), np.empty((len(values), len(indices), len(coarse)))
    active = np.isfinite(state.chi2)
    moved = active.copy()
    for step in range(steps):
        if not active.any():
            break
        if (new := moved & active).any():
            reach[new] = (
                np.column_stack([priors[i].reach(state.values[new, i]) for i in indices])
                if priors
                else np.inf
            )
            for index in {*radii}.intersection(indices):
                reach[new, indices.index(index)] = _STRIDE_OF_A_RADIUS * np.abs(state.values[new, index])
            slopes[new] = _slopes(projection, state.values[new], state.curves[new], indices, reach[new], high)
        rows = np.flatnonzero(active)
        here, weights = state.values[rows], coarse.weights(state.curves[rows])
        # The amplitudes take part in the step, free and undamped, and are then solved for afresh.
        free, furthest = np.full((len(rows), solved_for), np.inf), 1.5 * stride[rows, None] * reach[rows]
        change = solve_within(
            np.concatenate([state.columns[rows], slopes[rows]], axis=1) * weights[:, None],
            (coarse.targets(state.curves[rows]) - state.curves[rows]) * weights,
            np.hstack([-free, np.maximum(-furthest, low - here[:, indices])]),
            np.hstack([free, np.minimum(furthest, high - here[:, indices])]),
            damping[rows, None] * (np.arange(solved_for + len(indices)) >= solved_for),
        )
        here[:, indices] = np.clip(here[:, indices] + change[:, solved_for:], low, high)
        trial = projection.solve_and_verify(here, state.curves[rows])
        gain = state.chi2[rows] - trial.chi2
        better = gain > 0
        for old, fresh in zip(state, trial, strict=True):
            old[rows[better]] = fresh[better]
        moved[rows] = better
        was_bold = damping[rows] < 1e-2
        damping[rows] *= np.where(better, 0.1, 8.0)
        stride[rows] = np.where(better, np.minimum(2 * stride[rows], 1.0), stride[rows] / 3)
        behind = state.chi2[rows] - min(rival, state.chi2.min())
        is_hopeless = better & was_bold & (step > 2) & (gain < 0.01 * behind)  # it would need 100 more steps
        settled = (np.abs(gain) < 1e-3) | is_hopeless
        active[rows] = ~settled & (stride[rows] > 1e-3)
    return state


def _slopes(
    projection: VariableProjection,
    values: Array,
    curves: Array,
    indices: list[int],
    reach: Array,
    high: Array,
) -> Array:
    derivatives = projection.trials.derivatives
    if derivatives is not None and not any(amplitude.offset for amplitude in projection.amplitudes):
        return np.array([derivatives(row)[1][indices] for row in values])
    here = values[:, indices]
    step = np.maximum(_DIFFERENCE * reach, 1e-13 * np.abs(here))
    there = np.where(here + step > high, here - step, here + step)
    rows = np.repeat(values[:, None], len(indices), axis=1)
    rows[:, np.arange(len(indices)), indices] = there
    for amplitude in projection.amplitudes:
        if amplitude.offset:
            rows[:, :, amplitude.index] += amplitude.shift(rows) - amplitude.shift(values[:, None])
    return forward_differences(projection.trials, curves, rows, there - here)
