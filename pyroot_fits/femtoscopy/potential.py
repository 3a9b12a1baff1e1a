"""Correlation functions from the Schrödinger equation, with Reid's or a user's potential."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .._support.types import Array
from ..models.model import Coordinates
from .correlation_function import Enhancement
from .interacting import Interacting
from .model_options import Options
from .nodes import MOST_DISTINCT, nodes_for
from .partial_waves import Interaction, sample_potential
from .particles import PROTONS
from .radial import DISTANCES, RadialEquation, gaussian_source
from .resolution import Resolution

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
    """Return V in MeV at r in fm."""
    x, (tensor, yukawas) = 0.7 * r, _REID[wave]
    # expm1 keeps the digits that cancel near r = 0.
    shape = (x * np.exp(-x) - 4 * x * np.exp(-4 * x) - np.exp(-x) * np.expm1(-3 * x)) / x**2
    return (tensor * shape + sum(depth * np.exp(-n * x) for n, depth in yukawas.items())) / x


@functools.lru_cache(maxsize=16)  # toys, refits and the slices of an analysis ask for the same q
def _kernel(packed_q: bytes, interaction: Interaction) -> Array:
    """Return Σ weight · (u² − F²)/k² over the waves, for each q and distance."""
    q, ends = np.frombuffer(packed_q), np.frombuffer(interaction.packed_ends)
    equations = RadialEquation.in_blocks(q, interaction.pair, ends)
    return np.concatenate([_density_change(equation, interaction) for equation in equations])


def _density_change(equation: RadialEquation, interaction: Interaction) -> Array:
    """Return `_kernel` for one block. Outside the potential, u = F cos δ + G sin δ."""
    outside, flux = interaction.outside, equation.gamow * equation.k
    change = np.zeros((len(flux), len(DISTANCES)))
    for orbital in sorted({wave.orbital for wave in interaction.waves}):
        irregular, free = equation.irregular(orbital), equation.regular(orbital, unit_at=outside)
        free = free.scaled(1 / free.wronskian(irregular, outside))
        free_density = equation.product(free, free, orbital)
        for wave in (wave for wave in interaction.waves if wave.orbital == orbital):
            u = equation.regular(orbital, np.frombuffer(wave.packed_potential).reshape(2, -1), outside)
            u = u.scaled(1 / np.hypot(u.wronskian(irregular, outside), flux * free.wronskian(u, outside)))
            change += wave.weight * (equation.product(u, u, orbital) - free_density)
    return equation.gamow * change


class Potential(Interacting):
    """Any pair with a potential in some partial waves. The others feel the Coulomb force alone."""

    _most_solved = 2000  # momenta; a grid could miss a narrow resonance

    def __init__(
        self, name: str, interaction: Interaction, options: Options, resolution: Resolution | None
    ) -> None:
        self._interaction = interaction
        super().__init__(name, interaction.pair, options, {}, resolution)

    def _bind_strong(self, coordinates: Coordinates) -> Enhancement:
        nodes = nodes_for(self.momentum(coordinates), self._most_solved)
        kernel = _kernel(nodes.q.tobytes(), self._interaction)

        def strong(shape: Array, rows: Array) -> None:
            rows += nodes.spread(np.einsum("qd,rd->rq", kernel, gaussian_source(shape[0], len(rows))))

        return strong

    def recipe(self) -> dict[str, Any] | None:
        return None  # the potential is code


class ProtonProton(Potential):
    """Two protons or antiprotons with Reid's potential.

    It acts in the s wave and, with `p_waves`, the p waves.
    """

    _most_solved = MOST_DISTINCT

    def __init__(self, p_waves: bool, options: Options, resolution: Resolution | None) -> None:
        self.p_waves = p_waves
        super().__init__("proton-proton", _reid_interaction(p_waves), options, resolution)

    def particles(self) -> list[tuple[str, str]]:
        return [("p", "p"), ("pbar", "pbar")]

    def _own_options(self) -> dict[str, Any]:
        return {"p_waves": self.p_waves}

    def recipe(self) -> dict[str, Any] | None:
        return Interacting.recipe(self)


@functools.cache
def _reid_interaction(p_waves: bool) -> Interaction:
    waves = [wave for wave in _REID if p_waves or "S" in wave]
    return sample_potential({wave: functools.partial(reid_potential, wave) for wave in waves}, PROTONS)
