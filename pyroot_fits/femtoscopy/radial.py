"""Solve a pair's radial Schrödinger equation, on one grid of distances for every source.

Lengths are in fm, and k = k*/ħc is in 1/fm. With A the Gamow factor, the Coulomb functions are scaled to stay
finite at k = 0: F = √A · k · regular and G = irregular / √A. docs/method/interactions.md has the accuracy.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._support.types import Array
from ..errors import InputError
from .coulomb import HBAR_C, gamow_factor
from .nodes import SMALLEST_Q
from .particles import Pair

_STEP = 0.04
_EVEN = np.arange(-5.9, 6.5, _STEP)
# Even in ln r up to 650 fm; the steps widen towards r = 0, where nothing changes any more.
_STRETCH = np.exp(-3.5 - _EVEN)
DISTANCES = np.exp(_EVEN - _STRETCH)
WIDTHS = _STEP * (1 + _STRETCH) * DISTANCES  # the weights of the trapezoidal rule
_STENCIL = 6  # distances, through which a kernel is interpolated

GAUSS_POINTS = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)  # as fractions of a step
_FADE_CENTRE, _FADE_WIDTH = 30.0, 6.0  # in kr; the grid resolves oscillations up to kr = 78
_BLOCK = 16384  # momenta times steps
_TOLERANCE = 1e-8  # of r ∫U dr over a step, which is about the phase that the step adds
_SHORTEST_STEP = 1e-9  # as a share of r
_MOST_STEPS = 20_000
_COUPLED_FROM = int(np.searchsorted(DISTANCES, 0.01))  # below, waves of l ≥ 1 have no weight
_MATCHED_AT = int(np.searchsorted(DISTANCES, 5.0))


@functools.cache
def plain_steps(fine_from: float = 0.0) -> Array:
    """Return the ends of the solver's steps where no potential asks for finer ones. They include the grid.

    Below `fine_from` they are half as wide as the grid, which is enough for a regular solution.
    """
    ratios = DISTANCES[1:] / DISTANCES[:-1]
    parts = np.maximum(np.ceil(np.log(ratios) / _STEP) * (DISTANCES[1:] > fine_from), 2)
    steps = (r * ratio ** (np.arange(n) / n) for r, ratio, n in zip(DISTANCES, ratios, parts, strict=False))
    return np.concatenate([*steps, DISTANCES[-1:]])


def resolved(
    functions: Callable[[Array], Array], scale: float, what: str, ends: Array
) -> tuple[Array, Array]:
    """Return finer `ends` of steps, and each of some functions of r at their Gauss points.

    A step is halved until Gauss's and Simpson's rules agree on it, which also finds the edge of a well.
    `scale` turns the functions into 1/fm².
    """
    lows, highs, found = ends[:-1], ends[1:], list[tuple[Array, Array]]()
    while len(lows) + sum(len(done) for done, _ in found) <= _MOST_STEPS:
        lengths = highs - lows
        points = lows + np.vstack([GAUSS_POINTS, [[0.0], [0.5], [1.0]]]) * lengths
        values = functions(points)
        gauss, simpson = (
            (values[:, 0] + values[:, 1]) / 2,
            (values[:, 2] + 4 * values[:, 3] + values[:, 4]) / 6,
        )
        allowed = _TOLERANCE / (scale * lengths * highs) + 1e-7 * np.abs(gauss)
        rough = (np.abs(gauss - simpson) > allowed).any(axis=0) & (lengths > _SHORTEST_STEP * highs)
        found.append((lows[~rough], values[:, :2, ~rough]))
        if not rough.any():
            starts, inside = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
            return np.append(np.sort(starts), ends[-1]), inside[..., np.argsort(starts)]
        lows, highs = np.append(lows[rough], points[3, rough]), np.append(points[3, rough], highs[rough])
    raise InputError(f"{what} is too rough to be resolved in {_MOST_STEPS} steps: smooth it")


def grid_weights(r: Array, weights: Array) -> Array:
    """Return w with w · g(DISTANCES) = weights · g(r), for a g that polynomials in ln r can interpolate."""
    first = (np.searchsorted(DISTANCES, r) - _STENCIL // 2).clip(0, len(DISTANCES) - _STENCIL)
    nodes = first + np.arange(_STENCIL)[:, None]
    offsets = np.log(r) - np.log(DISTANCES)[nodes]
    shares = np.tile(weights, (_STENCIL, 1))
    for shift in range(1, _STENCIL):  # Lagrange's formula
        others = np.roll(offsets, shift, axis=0)
        shares *= others / (others - offsets)
    return np.bincount(nodes.ravel(), shares.ravel(), len(DISTANCES)).astype(float)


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

    def continued(self, beyond: RadialWave) -> RadialWave:
        """Return a wave that ends within the grid, with the rest of the grid from another."""
        parts = (self.value, beyond.value), (self.slope, beyond.slope)
        return RadialWave(*(np.hstack([inner, outer[:, inner.shape[1] :]]) for inner, outer in parts))

    @classmethod
    def sum_of(cls, waves: Sequence[RadialWave], factors: Array) -> RadialWave:
        first, *others = (wave.scaled(factor) for wave, factor in zip(waves, factors, strict=True))
        return cls(
            sum((own.value for own in others), first.value), sum((own.slope for own in others), first.slope)
        )

    def scaled(self, factor: Array) -> RadialWave:
        return RadialWave(self.value * factor, self.slope * factor)

    def wronskian(self, other: RadialWave, node: int) -> Array:
        """Return u′v − uv′ at one distance, as a column."""
        return (self.slope[:, node] * other.value[:, node] - self.value[:, node] * other.slope[:, node])[
            :, None
        ]


class RadialEquation:
    """The equation u″ = [l(l + 1)/r² + 2ηk/r + U − k²] u for some q, solved by steps that end at `ends`.

    Its solutions reach as far as those do.
    """

    def __init__(self, q: Array, pair: Pair, ends: Array) -> None:
        self.k = wave_numbers(q)[:, None]
        self.gamow = gamow_factor(q, pair.mass, pair.charges)[:, None]
        self._pair, self._lengths = pair, np.diff(ends)
        self._points = ends[:-1] + GAUSS_POINTS * self._lengths
        self._nodes = np.searchsorted(ends, DISTANCES[: np.searchsorted(DISTANCES, ends[-1], "right")])

    def regular(self, orbital: int, potential: Array | float = 0.0, unit_at: int = 0) -> RadialWave:
        """Return the solution that vanishes at r = 0.

        `potential` is U at the Gauss points of each step, in 1/fm².

        It has no part in the growth before the node `unit_at`, so that a hard core cannot make it overflow.
        """
        return self._solve(orbital, potential, DISTANCES[0], orbital + 1.0, unit_at)

    def coupled(self, orbitals: Sequence[int], potentials: Array) -> list[list[RadialWave]]:
        """Return for each of two coupled waves its part in two solutions that vanish at r = 0.

        `potentials` has U of each wave, and then their coupling. A step is made of two halves, each with a
        constant matrix of potentials, which together are of fourth order, as a Magnus method without
        commutators. The eigenvectors of such a matrix are the same for all k.
        """
        barriers = [self._barrier(self._points, orbital) for orbital in orbitals]
        matrix = [[potentials[0] + barriers[0], potentials[2]], [potentials[2], potentials[1] + barriers[1]]]
        early, late = np.transpose(matrix, (2, 3, 0, 1))
        tilt = (early - late) / math.sqrt(3)
        levels, axes = np.linalg.eigh(
            np.stack([(early + late) / 2 + tilt, (early + late) / 2 - tilt], axis=1)
        )
        # The state is indexed by u or u′, the wave, the solution and k.
        start = DISTANCES[_COUPLED_FROM]
        state = np.array([start * np.eye(2), np.diag(np.add(orbitals, 1))])[..., None] * np.ones(len(self.k))
        found = np.zeros((len(self._nodes), *state.shape))
        for node in range(_COUPLED_FROM, len(self._nodes) - 1):
            steps = slice(*self._nodes[node : node + 2])
            square = (levels[steps].reshape(-1, 2, 1, 1) - self.k[:, 0] ** 2) + 1e-150
            lengths = np.repeat(self._lengths[steps] / 2, 2).reshape(-1, 1, 1, 1)
            phase = np.sqrt(np.abs(square)) * lengths
            evens = np.where(square > 0, np.cosh(phase * (square > 0)), np.cos(phase))
            odds = np.where(square > 0, np.sinh(phase * (square > 0)), np.sin(phase)) * lengths / phase
            for turn, even, odd, own in zip(axes[steps].reshape(-1, 2, 2), evens, odds, square, strict=True):
                value, slope = np.einsum("wv,dwsk->dvsk", turn, state)
                moved = [even * value + odd * slope, even * slope + odd * own * value]
                state = np.einsum("wv,dvsk->dwsk", turn, moved)
            found[node + 1] = state
        found /= np.abs(found[-1]).max(axis=(0, 1))
        return [[RadialWave(*parts) for parts in wave] for wave in found.transpose(2, 3, 1, 4, 0)]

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
    def faded(self) -> Array:
        """Return a factor that rises from 0 at small kr to 1/2 at large kr."""
        from scipy.special import erfc

        phase = self.k * DISTANCES
        return (phase > 1) * erfc((_FADE_CENTRE - phase) / _FADE_WIDTH) / 4

    def product(self, first: RadialWave, second: RadialWave, orbital: int = 0) -> Array:
        """Return u·v, fading at large kr into its mean over a period.

        A smooth source sees no more of it there.
        """
        local = np.maximum(self.k**2 - self._barrier(DISTANCES, orbital), self.k**2 / 4)
        return (1 - self.faded) * first.value * second.value + self.faded * first.slope * second.slope / local

    def _barrier(self, r: Array, orbital: int) -> Array:
        return (orbital * (orbital + 1) / r + 2 * self._pair.inverse_bohr_radius) / r

    def _solve(
        self, orbital: int, potential: Array | float, value: Array | float, slope: Array | float, unit_at: int
    ) -> RadialWave:
        """Integrate from a `value` and a `slope`, for so few k at a time that all stays in the cache."""
        brackets = self._barrier(self._points, orbital) + potential
        starts = np.column_stack(np.broadcast_arrays(self.k[:, 0], value, slope))
        blocks = np.array_split(starts, min(1 + len(self.k) * len(self._lengths) // _BLOCK, len(self.k)))
        return RadialWave(*np.concatenate([self._magnus(brackets, own, unit_at) for own in blocks], axis=1))

    def _magnus(self, brackets: Array, starts: Array, unit_at: int) -> Array:
        """Return u and u′ by Magnus's method of fourth order, which is exact where the bracket is constant.

        `starts` has a row of k, u and u′ for each solution.
        """
        from scipy.linalg.blas import dtbsv

        (early, late), k = brackets, starts[:, :1]
        length, mean = self._lengths, (early + late) / 2 - k**2
        tilt = math.sqrt(3) / 12 * length**2 * (early - late)
        # A step multiplies (u, u′) by exp [[tilt, length], [length · mean, −tilt]]; its growth is kept apart.
        square = tilt**2 + length**2 * mean
        phase, grows = np.sqrt(np.abs(square)) + 1e-150, square > 0
        shrunk = np.expm1(-2 * np.minimum(phase, 50.0)) / 2
        even = np.where(grows, 1 + shrunk, np.cos(phase))
        odd = np.where(grows, -shrunk, np.sin(phase)) / phase
        # All steps of all k form one triangular band matrix, which BLAS runs through far faster than a loop.
        band = np.zeros((len(k), len(length) + 1, 2, 4))
        band[:, :-1, 0, 2], band[:, :-1, 0, 3] = -(even + odd * tilt), -odd * length * mean
        band[:, :-1, 1, 1], band[:, :-1, 1, 2] = -odd * length, odd * tilt - even
        state = np.zeros(band.shape[:3])
        state[:, 0] = starts[:, 1:]
        state = dtbsv(3, band.reshape(-1, 4).T, state.ravel(), lower=1, diag=1).reshape(state.shape)
        between_nodes = np.add.reduceat(phase * grows, self._nodes[:-1], axis=1)
        growth = np.zeros((len(k), len(self._nodes)))
        growth[:, unit_at + 1 :] = np.cumsum(between_nodes[:, unit_at:], axis=1)
        growth[:, :unit_at] = -np.cumsum(between_nodes[:, :unit_at][:, ::-1], axis=1)[:, ::-1]
        return np.moveaxis(state[:, self._nodes], -1, 0) * np.exp(growth.clip(-100, 100))


@functools.lru_cache(maxsize=8)  # a potential with parameters asks again and again
def coulomb_waves(packed_q: bytes, pair: Pair, orbital: int) -> tuple[RadialWave, RadialWave]:
    """Return F/(k√A) and √A · G, whose Wronskian is 1."""
    equation = RadialEquation(np.frombuffer(packed_q), pair, plain_steps())
    irregular, free = equation.irregular(orbital), equation.regular(orbital, unit_at=_MATCHED_AT)
    return free.scaled(1 / free.wronskian(irregular, _MATCHED_AT)), irregular


@functools.lru_cache(maxsize=16)
def coulomb_kernel(packed_q: bytes, pair: Pair) -> Array:
    """Return r² (|ψ|² − 1), averaged over directions and spins, without the strong force.

    With ρ = kr, the sums over all partial waves follow from the s wave, by Hostler's form of the Coulomb
    Green's function:

        Σ (2l + 1) F_l²/ρ² = A + 2η ∫ F₀²/ρ² dρ        Σ (−1)^l (2l + 1) F_l²/ρ² = √A F₀(2ρ)/2ρ
    """
    from scipy.interpolate import CubicSpline

    q = np.frombuffer(packed_q)
    equation = RadialEquation(q, pair, plain_steps())
    u = equation.regular(0)
    rise = CubicSpline(_EVEN, equation.product(u, u) * WIDTHS / (_STEP * DISTANCES**2), axis=1)
    density = 1 + 2 * pair.inverse_bohr_radius * rise.antiderivative()(_EVEN)
    if pair.exchange:
        # Twice the momentum and twice the mass have the same η.
        doubled = RadialEquation(2 * q, dataclasses.replace(pair, mass=2 * pair.mass), plain_steps())
        density += pair.exchange * (1 - 2 * equation.faded) * doubled.regular(0).value / DISTANCES
    return DISTANCES**2 * (equation.gamow * density - 1)
