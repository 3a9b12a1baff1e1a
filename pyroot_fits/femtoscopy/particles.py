"""The masses, charges and quantum statistics of a pair of particles, from their names."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError
from .coulomb import FINE_STRUCTURE, HBAR_C

_ALIASES = {
    "proton": "p",
    "neutron": "n",
    "d": "D2",
    "deuteron": "D2",
    "t": "T3",
    "triton": "T3",
    "alpha": "He4",
    "K0S": "K(S)0",
    "phi": "phi(1020)",
    "Xi+": "Xi~+",
    "Omega+": "Omega~+",
}
# Masses in MeV, from CODATA, and spins. The particle package has the atoms' masses, and no spins.
_NUCLEI = {
    "D2": (1875.612945, 1.0),
    "T3": (2808.921137, 0.5),
    "He3": (2808.391611, 0.5),
    "He4": (3727.379412, 0.0),
}
STATE_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_MIXED_KAONS = (310, 130)  # K⁰S and K⁰L, by their PDG numbers
# Rough masses in GeV suffice here, and spare every fit of pions the loading of the particle table.
_FERMIONS = {
    "nucleon": 0.939,
    "Lambda": 1.116,
    "Sigma": 1.193,
    "Xi": 1.318,
    "Omega": 1.672,
    "He3 or t": 2.809,
}


def fermion_of_mass(mass: float) -> str | None:
    """Return the baryon that has this mass in GeV, within 1.5%."""
    return next((name for name, own in _FERMIONS.items() if abs(mass / own - 1) < 0.015), None)


@dataclass(frozen=True)
class Pair:
    """Two particles.

    `mass` is twice their reduced mass in GeV, and `charges` their charges' product.
    """

    names: tuple[str, str]
    mass: float
    charges: int
    spins: tuple[float, float]
    identical: bool
    interacting: float = 1.0  # the share that has the strong interaction: of two K⁰S, the K⁰K̄⁰ half

    @classmethod
    def named(cls, names: Any) -> Pair:
        """Make a pair from two names of the `particle` package, such as ("K-", "p").

        An ending "bar" makes an antiparticle.
        """
        listed = names.replace(",", " ").split() if isinstance(names, str) else names
        if not (
            isinstance(listed, Sequence) and len(listed) == 2 and all(isinstance(n, str) for n in listed)
        ):
            raise InputError(
                f"`pair` names two particles, as in pair=('K-', 'p') (--pair K- p), not {names!r}"
            )
        (first, first_mass, first_spin), (second, second_mass, second_spin) = map(_particle, listed)
        return cls(
            (listed[0], listed[1]),
            2e-3 * first_mass * second_mass / (first_mass + second_mass),
            round(first.charge * second.charge),
            (first_spin, second_spin),
            first.pdgid == second.pdgid,
            0.5 if first.pdgid == second.pdgid and first.pdgid in _MIXED_KAONS else 1.0,
        )

    def __str__(self) -> str:
        return " ".join(self.names)

    @property
    def are_protons(self) -> bool:
        return self.identical and self.charges == 1 and abs(self.mass - PROTONS.mass) < 1e-3

    @property
    def inverse_bohr_radius(self) -> float:
        """Return η·k in 1/fm; negative for unlike charges."""
        return self.charges * FINE_STRUCTURE * self.mass / (2 * HBAR_C)

    @property
    def exchange(self) -> float:
        """Return the exchange term's weight in unpolarised pairs.

        It is 1 for pions, −1/2 for protons, and 0 for distinct particles.
        """
        states = round(2 * self.spins[0]) + 1
        return (-1) ** (states - 1) / states if self.identical else 0.0

    def spin_shares(self, orbital: int) -> dict[int, float]:
        """Return each 2S + 1 that this orbital momentum allows, with its share of the pairs.

        Identical particles have twice the share.
        """
        first, second = (round(2 * spin) + 1 for spin in self.spins)
        return {
            states: states / (first * second) * (2 if self.identical else 1) * self.interacting
            for states in range(abs(first - second) + 1, first + second, 2)
            if not self.identical or (orbital + states // 2) % 2 == 0
        }


PROTONS = Pair(("p", "p"), 0.938272, 1, (0.5, 0.5), True)  # spares proton-proton the loading of the table


class Particle(NamedTuple):
    """A particle's PDG number, and its mass in GeV."""

    number: int
    mass: float


def particle_named(name: str) -> Particle:
    entry, mass, _ = _particle(name)
    return Particle(int(entry.pdgid), 1e-3 * mass)


@functools.cache
def _table() -> dict[str, Any]:
    """Return the particle table by name, which its own search goes through anew for each.

    The proton and the neutron are in it as nuclei too, with higher numbers.
    """
    import particle

    return {entry.name: entry for entry in sorted(particle.Particle.all(), key=lambda own: -abs(own.pdgid))}


@functools.cache
def _particle(name: str) -> tuple[Any, float, float]:
    """Return the entry of the particle table, its mass in MeV, and its spin."""
    plain = name.removesuffix("bar")
    found = _table().get(_ALIASES.get(plain, plain))
    mass, spin = _NUCLEI.get(found.name.replace("~", ""), (found.mass, found.J)) if found else (None, None)
    if found is None or spin is None or not mass or found.charge is None or found.charge % 1:
        raise InputError(
            f"unknown particle {name!r}; the names are pi+, pi-, K+, K-, p, pbar, n, Lambda, Lambdabar, Xi-, "
            "Omega-, d, t, He3, He4, and those of other hadrons in the `particle` package"
        )
    return found if plain == name else found.invert(), mass, float(spin)
