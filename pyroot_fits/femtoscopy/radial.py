"""Solve a pair's radial Schrödinger equation, on one grid of distances for every Gaussian source.

Lengths are in fm, and k = k*/ħc is in 1/fm. With A the Gamow factor, the Coulomb functions are scaled to stay
finite at k = 0: F = √A · k · regular and G = irregular / √A. docs/method/interactions.md has the accuracy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._support.types import Array
from .correlation_function import decay
from .coulomb import HBAR_C, gamow_factor, tamed
from .nodes import SMALLEST_Q
from .particles import Pair

_STEP = 0.04
_EVEN = np.arange(-5.9, 6.5, _STEP)
# Even in ln r up to 650 fm; the steps widen towards r = 0, where nothing changes any more.
_STRETCH = np.exp(-3.5 - _EVEN)
DISTANCES = np.exp(_EVEN - _STRETCH)
_WEIGHTS = _STEP * (1 + _STRETCH) * DISTANCES  # of the trapezoidal rule
_SQUARES = DISTANCES**2

GAUSS_POINTS = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)  # as fractions of a step
_FADE_CENTRE, _FADE_WIDTH = 30.0, 6.0  # in kr; the grid resolves oscillations up to kr = 78
_BLOCK = 16384  # momenta times steps


def gaussian_source(radius: float, rows: int) -> Array:
    """Return weights w with ⟨g/r²⟩ = w · g(DISTANCES) for a Gaussian source; in a second row, dw/d radius."""
    radius, source = tamed(radius), np.empty((rows, len(DISTANCES)))
    decay(np.multiply(_SQUARES, -0.25 / radius**2, out=source[0]))
    source[0] *= _WEIGHTS / (2 * math.sqrt(math.pi) * abs(radius) ** 3)
    if rows > 1:
        source[1] = source[0] * (_SQUARES * (0.5 / radius**3) - 3 / radius)
    return source


@functools.cache
def plain_steps() -> Array:
    """Return the ends of the solver's steps where no potential asks for finer ones. They include the grid."""
    ratios = DISTANCES[1:] / DISTANCES[:-1]
    parts = np.maximum(np.ceil(np.log(ratios) / _STEP), 2)
    steps = (r * ratio ** (np.arange(n) / n) for r, ratio, n in zip(DISTANCES, ratios, parts, strict=False))
    return np.concatenate([*steps, DISTANCES[-1:]])


def wave_numbers(q: Array) -> Array:
    return np.maximum(q, SMALLEST_Q) / (2 * HBAR_C)


def coulomb_h(k: Array, pair: Pair) -> Array:
    """Return h(η) = Re ψ(1 + iη) − ln|η|, for a charged pair."""
    from scipy.special import digamma

    eta = pair.inverse_bohr_radius / k
    return digamma(1 + 1j * eta).real - np.log(np.abs(eta))


@dataclass(frozen=True)
class RadialWave:
    """The values of u and du/dr on the grid, with a row for each k."""

    value: Array
    slope: Array

    def scaled(self, factor: Array) -> RadialWave:
        return RadialWave(self.value * factor, self.slope * factor)

    def wronskian(self, other: RadialWave, node: int) -> Array:
        """Return u′v − uv′ at one distance, as a column."""
        return (self.slope[:, node] * other.value[:, node] - self.value[:, node] * other.slope[:, node])[
            :, None
        ]


class RadialEquation:
    """The equation u″ = [l(l + 1)/r² + 2ηk/r + U − k²] u for some q, solved by steps that end at `ends`."""

    def __init__(self, q: Array, pair: Pair, ends: Array) -> None:
        self.k = wave_numbers(q)[:, None]
        self.gamow = gamow_factor(q, pair.mass, pair.charges)[:, None]
        self._pair, self._lengths = pair, np.diff(ends)
        self._points = ends[:-1] + GAUSS_POINTS * self._lengths
        self._nodes = np.searchsorted(ends, DISTANCES)

    @classmethod
    def in_blocks(cls, q: Array, pair: Pair, ends: Array) -> Iterator[RadialEquation]:
        return (cls(some, pair, ends) for some in np.array_split(q, 1 + len(q) * len(ends) // _BLOCK))

    def regular(self, orbital: int, potential: Array | float = 0.0, unit_at: int = 0) -> RadialWave:
        """Return the solution that vanishes at r = 0.

        `potential` is U at the Gauss points of each step, in 1/fm².

        It has no part in the growth before the node `unit_at`, so that a hard core cannot make it overflow.
        """
        return self._solve(orbital, potential, DISTANCES[0], orbital + 1.0, unit_at)

    @functools.cached_property
    def _irregular_s_wave(self) -> RadialWave:
        """It starts from its series at r = 0."""
        coulomb, start = self._pair.inverse_bohr_radius, DISTANCES[0]
        slope = np.zeros(len(self.k))
        if coulomb:
            logarithm = math.log(2 * abs(coulomb) * start) + 2 * np.euler_gamma
            slope = 2 * coulomb * (logarithm + coulomb_h(self.k[:, 0], self._pair))
        return self._solve(0, 0.0, 1 + start * (slope - 2 * coulomb), slope, 0)

    def irregular(self, orbital: int) -> RadialWave:
        """Return √A · G_l, by the recurrence in l."""
        wave, coulomb = self._irregular_s_wave, self._pair.inverse_bohr_radius
        for step in range(1, orbital + 1):
            ladder, scale = step / DISTANCES + coulomb / step, np.hypot(self.k, coulomb / step)
            value = (ladder * wave.value - wave.slope) / scale
            wave = RadialWave(value, scale * wave.value - ladder * value)
        return wave

    @functools.cached_property
    def _faded(self) -> Array:
        """Return a factor that rises from 0 at small kr to 1/2 at large kr."""
        from scipy.special import erfc

        phase = self.k * DISTANCES
        return (phase > 1) * erfc((_FADE_CENTRE - phase) / _FADE_WIDTH) / 4

    def product(self, first: RadialWave, second: RadialWave, orbital: int = 0) -> Array:
        """Return u·v, fading at large kr into its mean over a period.

        A smooth source sees no more of it there.
        """
        local = np.maximum(self.k**2 - self._barrier(DISTANCES, orbital), self.k**2 / 4)
        return (
            1 - self._faded
        ) * first.value * second.value + self._faded * first.slope * second.slope / local

    def _barrier(self, r: Array, orbital: int) -> Array:
        return (orbital * (orbital + 1) / r + 2 * self._pair.inverse_bohr_radius) / r

    def _solve(
        self, orbital: int, potential: Array | float, value: Array | float, slope: Array | float, unit_at: int
    ) -> RadialWave:
        """Integrate by Magnus's method of fourth order, which is exact wherever the bracket is constant."""
        from scipy.linalg.blas import dtbsv

        early, late = self._barrier(self._points, orbital) + potential
        length, mean = self._lengths, (early + late) / 2 - self.k**2
        tilt = math.sqrt(3) / 12 * length**2 * (early - late)
        # A step multiplies (u, u′) by exp [[tilt, length], [length · mean, −tilt]]; its growth is kept apart.
        square = tilt**2 + length**2 * mean
        phase, grows = np.sqrt(np.abs(square)) + 1e-150, square > 0
        shrunk = np.expm1(-2 * np.minimum(phase, 50.0)) / 2
        even = np.where(grows, 1 + shrunk, np.cos(phase))
        odd = np.where(grows, -shrunk, np.sin(phase)) / phase
        # All steps of all k form one triangular band matrix, which BLAS runs through far faster than a loop.
        band = np.zeros((len(self.k), len(length) + 1, 2, 4))
        band[:, :-1, 0, 2], band[:, :-1, 0, 3] = -(even + odd * tilt), -odd * length * mean
        band[:, :-1, 1, 1], band[:, :-1, 1, 2] = -odd * length, odd * tilt - even
        state = np.zeros(band.shape[:3])
        state[:, 0, 0], state[:, 0, 1] = value, slope
        state = dtbsv(3, band.reshape(-1, 4).T, state.ravel(), lower=1, diag=1).reshape(state.shape)
        between_nodes = np.add.reduceat(phase * grows, self._nodes[:-1], axis=1)
        growth = np.zeros((len(self.k), len(DISTANCES)))
        growth[:, unit_at + 1 :] = np.cumsum(between_nodes[:, unit_at:], axis=1)
        growth[:, :unit_at] = -np.cumsum(between_nodes[:, :unit_at][:, ::-1], axis=1)[:, ::-1]
        return RadialWave(state[:, self._nodes, 0], state[:, self._nodes, 1]).scaled(
            np.exp(growth.clip(-100, 100))
        )
