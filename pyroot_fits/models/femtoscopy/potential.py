"""Correlation functions from the Schrödinger equation: two protons, or any pair with a given potential."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..._support.aliases import Array
from ..base import Coordinates
from .base import Enhancement
from .interacting import Interacting
from .nodes import nodes_for
from .options import Options
from .partial_waves import Wave, partial_waves
from .particles import Pair
from .radial import DISTANCES, RadialEquation, gaussian_source
from .resolution import Resolution

_MOST_SOLVED = 2000  # momenta; more than for the Coulomb force, since a grid could miss a narrow resonance

# Reid's soft core (Ann. Phys. 50, 411; for 3P2 Day, Phys. Rev. C 24, 1203). For each wave: the strength of
# the tensor term, and of each Yukawa term exp(−nx)/x by its n, in MeV.
_PION = 10.463
_REID = {
    "1S0": (0.0, {1: -_PION, 4: -1650.6, 7: 6484.2}),
    "3P0": (-4 * _PION, {1: -_PION, 2: 27.133, 4: -790.74, 7: 20662.0}),
    "3P1": (2 * _PION, {1: _PION, 2: -135.25, 3: 472.81}),
    "3P2": (-0.4 * _PION, {1: 0.2 * _PION, 3: 13.97, 4: -933.48, 6: 2078.0}),
}


def reid_potential(wave: str, r: Array) -> Array:
    """V in MeV at r in fm."""
    x, (tensor, yukawas) = 0.7 * r, _REID[wave]
    # expm1 keeps the digits that cancel near r = 0.
    shape = (x * np.exp(-x) - 4 * x * np.exp(-4 * x) - np.exp(-x) * np.expm1(-3 * x)) / x**2
    return (tensor * shape + sum(depth * np.exp(-n * x) for n, depth in yukawas.items())) / x


@functools.lru_cache(maxsize=16)  # toys, refits and the slices of an analysis ask for the same q
def _kernel(packed_q: bytes, pair: Pair, waves: tuple[Wave, ...]) -> Array:
    """Σ weight · (u² − F²)/k² over the waves, for each q and distance."""
    q = np.frombuffer(packed_q)
    kernel = np.zeros((len(q), len(DISTANCES)))
    for wave in waves:
        equations = RadialEquation.in_blocks(q, pair, np.frombuffer(wave.packed_ends))
        kernel += wave.weight * np.concatenate([_density_change(each, wave) for each in equations])
    return kernel


def _density_change(equation: RadialEquation, wave: Wave) -> Array:
    """(u² − F²)/k², where u = F cos δ + G sin δ outside the potential."""
    orbital, outside = wave.orbital, wave.outside
    irregular, free = equation.irregular(orbital), equation.regular(orbital, unit_at=outside)
    free = free.scaled(1 / free.wronskian(irregular, outside))
    u = equation.regular(orbital, np.frombuffer(wave.packed_potential).reshape(2, -1), outside)
    cosine, sine = u.wronskian(irregular, outside), free.wronskian(u, outside) * equation.gamow * equation.k
    u = u.scaled(1 / np.hypot(cosine, sine))
    return equation.gamow * (equation.product(u, u, orbital) - equation.product(free, free, orbital))


class Potential(Interacting):
    """Any pair, with a potential in some partial waves. The others feel the Coulomb force alone."""

    def __init__(
        self, name: str, pair: Pair, waves: tuple[Wave, ...], options: Options, resolution: Resolution | None
    ) -> None:
        self._waves = waves
        super().__init__(name, pair, options, {}, resolution)

    def _bind_strong(self, coordinates: Coordinates) -> Enhancement:
        nodes = nodes_for(self.momentum(coordinates), _MOST_SOLVED)
        kernel = _kernel(nodes.q.tobytes(), self.pair, self._waves)

        def strong(shape: Array, rows: Array) -> None:
            rows += nodes.spread(np.einsum("qd,rd->rq", kernel, gaussian_source(shape[0], len(rows))))

        return strong

    def recipe(self) -> dict[str, Any] | None:
        return None  # the potential is code


class ProtonProton(Potential):
    """Two protons or antiprotons, with Reid's potential in the s wave and, with `p_waves`, the p waves."""

    def __init__(self, p_waves: bool, options: Options, resolution: Resolution | None) -> None:
        self.p_waves, pair = p_waves, Pair.named(("p", "p"))
        super().__init__(
            "proton-proton", pair, _reid_waves(pair)[: None if p_waves else 1], options, resolution
        )

    def _own_options(self) -> dict[str, Any]:
        return {"p_waves": self.p_waves}

    def recipe(self) -> dict[str, Any] | None:
        return Interacting.recipe(self)


@functools.cache
def _reid_waves(pair: Pair) -> tuple[Wave, ...]:
    return partial_waves({wave: functools.partial(reid_potential, wave) for wave in _REID}, pair)
