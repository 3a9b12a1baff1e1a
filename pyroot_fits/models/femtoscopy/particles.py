"""A pair of particles gets its masses, charges and quantum statistics from their names here."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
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
_NUCLEAR_SPINS = {"D2": 1.0, "T3": 0.5, "He3": 0.5, "He4": 0.0}  # the particle package has none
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
    """These are two particles.

    `mass` is twice their reduced mass in GeV, and `charges` their charges' product.
    """

    names: tuple[str, str]
    mass: float
    charges: int
    spins: tuple[float, float]
    identical: bool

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
        (first, first_spin), (second, second_spin) = map(_particle, listed)
        return cls(
            (listed[0], listed[1]),
            2e-3 * first.mass * second.mass / (first.mass + second.mass),
            round(first.charge * second.charge),
            (first_spin, second_spin),
            first.pdgid == second.pdgid,
        )

    def __str__(self) -> str:
        return " ".join(self.names)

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
            states: states / (first * second) * (2 if self.identical else 1)
            for states in range(abs(first - second) + 1, first + second, 2)
            if not self.identical or (orbital + states // 2) % 2 == 0
        }


PROTONS = Pair(("p", "p"), 0.938272, 1, (0.5, 0.5), True)  # spares proton-proton the loading of the table


@functools.cache
def _particle(name: str) -> tuple[Any, float]:
    """Return the entry of the particle table, and its spin."""
    from particle import InvalidParticle, Particle, ParticleNotFound

    plain = name.removesuffix("bar")
    found: Any
    try:
        found = Particle.from_name(_ALIASES.get(plain, plain))
    except (ParticleNotFound, InvalidParticle):
        found = None
    spin = found and _NUCLEAR_SPINS.get(found.name.replace("~", ""), found.J)
    if found is None or spin is None or not found.mass or found.charge is None or found.charge % 1:
        raise InputError(
            f"unknown particle {name!r}; the names are pi+, pi-, K+, K-, p, pbar, n, Lambda, Lambdabar, Xi-, "
            "Omega-, d, t, He3, He4, and those of other hadrons in the `particle` package"
        )
    return found if plain == name else found.invert(), float(spin)
