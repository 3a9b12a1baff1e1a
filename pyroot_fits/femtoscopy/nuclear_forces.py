"""Published potentials, by partial wave, in MeV at r in fm. None holds the Coulomb force."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from .coulomb import HBAR_C

Radial = Callable[[Array], Array]


class Force(NamedTuple):
    """The `waves` of a `pair`. Two coupled ones have three functions: their own, and then the coupling."""

    pair: tuple[str, str]
    waves: Mapping[str, Radial | tuple[Radial, Radial, Radial]]


def _yukawa(x: Array, cutoff: Array) -> Array:
    return np.exp(-x) / x * cutoff


def _tensor(x: Array, cutoff: Array) -> Array:
    return (1 + 3 / x + 3 / x**2) * _yukawa(x, cutoff) * cutoff


def _core(r: Array) -> Array:
    """Return the Woods–Saxon shape 1/(1 + exp((r − 0.5)/0.2))."""
    fall = np.exp((0.5 - r) / 0.2)
    return fall / (1 + fall)


# For each wave: the strength of the tensor term, and of each Yukawa term exp(−nx)/x by its n.
_PION = 10.463
_REID = {
    "1S0": (0.0, {1: -_PION, 4: -1650.6, 7: 6484.2}),
    "3P0": (-4 * _PION, {1: -_PION, 2: 27.133, 4: -790.74, 7: 20662.0}),
    "3P1": (2 * _PION, {1: _PION, 2: -135.25, 3: 472.81}),
    "3P2": (-0.4 * _PION, {1: 0.2 * _PION, 3: 13.97, 4: -933.48, 6: 2078.0}),
}


def reid_potential(wave: str, r: Array) -> Array:
    """Return Reid's soft core (Ann. Phys. 50, 411; for 3P2 Day, Phys. Rev. C 24, 1203)."""
    x, (tensor, yukawas) = 0.7 * r, _REID[wave]
    # expm1 keeps the digits that cancel near r = 0.
    shape = (x * np.exp(-x) - 4 * x * np.exp(-4 * x) - np.exp(-x) * np.expm1(-3 * x)) / x**2
    return (tensor * shape + sum(depth * np.exp(-n * x) for n, depth in yukawas.items())) / x


_NEUTRAL_PION, _CHARGED_PION = 134.9739, 139.5675  # MeV
_ONE_PION = 0.075 * (_NEUTRAL_PION / _CHARGED_PION) ** 2 * _NEUTRAL_PION / 3
# I, P, Q and R of each operator's term. The triplet's are 1, L², the tensor S₁₂, L·S and (L·S)².
_SINGLET = np.array([[-11.27028, 3346.6874, 1859.5627, 0], [0.12472, 16.7780, 9.0972, 0]])
_TRIPLET = np.array(
    [
        [-7.62701, 1815.4920, 969.3863, 1847.8059],
        [0.06709, 342.0669, 185.4713, -615.2339],
        [1.07985, 0, -190.0949, -811.2040],
        [-0.62697, -570.5571, -309.3605, 819.1222],
        [0.74129, 9.3418, 5.0652, -376.4384],
    ]
)


def _argonne(terms: Array, spin_spin: float, tensor: float) -> Radial:
    """Return Argonne v18 (Wiringa, Stoks and Schiavilla, Phys. Rev. C 51, 38) for two protons.

    V = I T(μr)² + (P + μr Q + (μr)² R) W(r) + g [σ·σ Y(m₀r) + S₁₂ T(m₀r)], where `terms` has I, P, Q and R.
    """
    two_pions, *polynomial = terms

    def potential(r: Array) -> Array:
        neutral, mean = (
            mass * r / (1e3 * HBAR_C) for mass in (_NEUTRAL_PION, (_NEUTRAL_PION + 2 * _CHARGED_PION) / 3)
        )
        cutoff = -np.expm1(-2.1 * r**2)
        one_pion = spin_spin * _yukawa(neutral, cutoff) + tensor * _tensor(neutral, cutoff)
        core = np.polyval(polynomial[::-1], mean) * _core(r)
        return _ONE_PION * one_pion + two_pions * _tensor(mean, cutoff) ** 2 + core

    return potential


def _singlet(orbital: int) -> Radial:
    return _argonne(np.array([1, orbital * (orbital + 1)]) @ _SINGLET, -3, 0)


def _triplet(orbital: int, tensor: float, spin_orbit: float) -> Radial:
    operators = np.array([1, orbital * (orbital + 1), tensor, spin_orbit, spin_orbit**2])
    return _argonne(operators @ _TRIPLET, 1, tensor)


def _usmani(spin_spin: float, r: Array) -> Array:
    """Return the p–Λ potential of Bodmer, Usmani and Carlson (Phys. Rev. C 29, 684)."""
    return 2137 * _core(r) - (6.2 - 0.0625 * spin_spin) * _tensor(0.7 * r, -np.expm1(-2 * r**2)) ** 2


_COUPLING = 6 * math.sqrt(6) / 5  # S₁₂ between ³P₂ and ³F₂
FORCES = {
    "reid": Force(("p", "p"), {wave: functools.partial(reid_potential, wave) for wave in _REID}),
    "av18": Force(
        ("p", "p"),
        {
            "1S0": _singlet(0),
            "3P0": _triplet(1, -4, -2),
            "3P1": _triplet(1, 2, -1),
            "3P2": (
                _triplet(1, -2 / 5, 1),
                _triplet(3, -8 / 5, -4),
                _argonne(_COUPLING * _TRIPLET[2], 0, _COUPLING),
            ),
            "1D2": _singlet(2),
        },
    ),
    "usmani": Force(
        ("p", "Lambda"), {"1S0": functools.partial(_usmani, -3), "3S1": functools.partial(_usmani, 1)}
    ),
}
