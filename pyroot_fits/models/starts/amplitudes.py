"""A model is probed here for the parameters that can be solved for, and need no search."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..._support.types import Array
from .coarse_data import CoarseData
from .priors import Prior
from .trials import Trials

_PROBES, _MOST_BATCHES, _WITNESSES = 24, 24, 4
_ROUNDING = 1e-10
_LOG_OF_ZERO = -1e100
AMPLE = 1e30  # a unit next to which the rest of a model is negligible


@dataclass(frozen=True)
class Amplitude:
    """This is a parameter in which the model is linear, or in whose exponential if `is_logarithm`.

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
    """These are random values at which the model is finite, drawn as they are needed."""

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
        index: max((amplitude for amplitude, _ in witnesses), key=lambda each: abs(each.unit))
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
    for index in sorted(found, key=lambda each: (-sum(each in them for them in factors.values()), each)):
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
