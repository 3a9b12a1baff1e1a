"""The strong force as a potential V(r) in some partial waves. The others feel the Coulomb force alone."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError, unknown_name
from ..models.model import Values
from .coulomb import HBAR_C
from .functions import GivenFunction, with_slopes
from .interacting import Interaction, Strong
from .model_options import keyed
from .nodes import MOST_DISTINCT, nodes_for
from .nuclear_forces import FORCES
from .particles import STATE_NAMES, Pair, particle_named
from .radial import DISTANCES, RadialEquation, RadialWave, coulomb_h, coulomb_waves, plain_steps, resolved
from .sources import Source

_LETTERS = "spdfg"
_HARD_CORE = 1e15  # MeV; it stands for infinity
_LONGEST_RANGE = 100.0  # fm
_FINE_FROM = 1e-3  # fm
_NEGLIGIBLE = 1e-6  # MeV
_DEEP = 0.05  # of U in 1/fm², which is 2 MeV for baryons
_MOST_SOLVED = 2000  # momenta for a user's potential, since a grid could miss a narrow resonance
_NEAR_REST = np.array([0.01, 0.02, 0.03])  # k in 1/fm, from which f0 and d0 are extrapolated


class Wave(NamedTuple):
    """A partial wave, which adds weight · ⟨(u² − F²)/ρ²⟩ to C.

    It has one function; or three, if it is coupled to the wave of `orbital` + 2.
    """

    orbital: int
    weight: float
    state: str  # the name of its total spin, if it has only one
    functions: tuple[GivenFunction, ...]


@dataclass(frozen=True)
class Sampled:
    """A pair's potentials as numbers, on steps that resolve them all. Equal ones share their kernels."""

    pair: Pair
    waves: tuple[tuple[int, float, bytes], ...]  # l, the weight, and U = 2μV/(ħc)² at the Gauss points
    packed_ends: bytes  # of the steps
    outside: int  # the index of the distance of the grid at which they end, beyond the potentials' range


class Potential(Interaction):
    """A potential by its name in `FORCES`; or V(r) for the s wave; or one for each of some waves.

    Those are named "s", "p", … or "1S0", "3P1", …. A V(r) is a formula or a function, in MeV and fm.
    Without `p_waves`, only the s wave is left.
    """

    def __init__(self, given: Any, pair: Pair, p_waves: bool = True) -> None:
        self.pair, self._given, self._p_waves = pair, keyed(given), p_waves
        self._is_named = isinstance(given, str) and given in FORCES
        self._waves = [wave for wave in _waves_of(self._given, pair) if p_waves or not wave.orbital]
        if not self._waves:
            raise InputError("the potential has no s wave, and p_waves=False leaves out all others")
        functions = [function for wave in self._waves for function in wave.functions]
        self.trials = {name: tried for function in functions for name, tried in function.trials().items()}
        self.start = {name: value for function in functions for name, value in function.start.items()}
        self.symbols = {name: own for function in functions for name, own in function.symbols.items()}
        self.resonant = tuple(self.symbols)
        self._constant = None if self.symbols else self._sampled({})

    def _sampled(self, values: Values) -> Sampled:
        def in_mev(r: Array) -> Array:
            found = np.array([function(r, values) for wave in self._waves for function in wave.functions])
            for index in np.flatnonzero(~(found > -_HARD_CORE))[:1]:
                raise InputError(
                    f"the potential is {found.flat[index]:g} MeV at r = {r.flat[index % r.size]:.3g} fm"
                )
            return np.minimum(found, _HARD_CORE)

        to_u = 1e-3 * self.pair.mass / HBAR_C**2
        ends, potentials = resolved(in_mev, to_u, "the potential", plain_steps(_FINE_FROM))
        reach = ends[1:][(np.abs(potentials) > _NEGLIGIBLE).any(axis=(0, 1))].max(initial=1.0)
        if reach > _LONGEST_RANGE:
            raise InputError(
                f"the potential must fall below {_NEGLIGIBLE:g} MeV within {_LONGEST_RANGE:g} fm, but is "
                f"above that at {reach:.0f} fm: leave out the Coulomb force, which the model adds"
            )
        outside = int(np.searchsorted(DISTANCES, 1.2 * reach))
        steps = int(np.searchsorted(ends, DISTANCES[outside]))
        by_wave = np.split(
            to_u * potentials[..., :steps], np.cumsum([len(wave.functions) for wave in self._waves])
        )
        waves = ((*wave[:2], own.tobytes()) for wave, own in zip(self._waves, by_wave, strict=False))
        return Sampled(self.pair, tuple(waves), ends[: steps + 1].tobytes(), outside)

    def bind(self, q: Array, source: Source) -> Strong:
        nodes = nodes_for(q, MOST_DISTINCT if self._is_named else _MOST_SOLVED)
        packed_q = nodes.q.tobytes()

        @functools.lru_cache(2 * len(self.symbols) + 1)  # the values, and both sides of each
        def kernel(shape: tuple[float, ...]) -> Array:
            if self._constant:
                return _lasting_kernel(packed_q, self._constant)
            try:
                return _kernel(packed_q, self._sampled(dict(zip(self.symbols, shape, strict=True))))
            except InputError:
                return np.full((len(nodes.q), len(DISTANCES)), math.nan)

        def strong(of_source: Array, shape: Array, rows: Array) -> None:
            own, first = tuple(shape.tolist()), min(len(rows), 1 + len(of_source))
            rows[:first] += nodes.spread(source.mean(kernel(own), of_source, first))
            if len(rows) > first:
                slopes = with_slopes(lambda at: source.mean(kernel(at), of_source, 1)[0], own, 1 + len(own))
                rows[first:] = nodes.spread(slopes[1:])

        return strong

    def check_values(self, values: Values) -> None:
        if self.symbols and {*self.symbols} <= {*values}:
            self._sampled(values)

    @np.errstate(all="ignore")
    def is_plausible(self, values: Values) -> bool:
        """A fitted one is not if it binds a state deeply. A wave at rest then has a node inside the well."""
        if self._constant:
            return True
        try:
            sampled = self._sampled(values)
        except InputError:
            return True  # it has no value at all
        ends = np.frombuffer(sampled.packed_ends)
        at_rest = RadialEquation(np.zeros(1), self.pair, ends)
        for orbital, _, packed in sampled.waves:
            potential = np.frombuffer(packed).reshape(2, -1)
            reach = ends[1:][np.abs(potential[0]) > _DEEP].max(initial=0)
            u = at_rest.regular(orbital, potential, sampled.outside).value
            if (u[0, : np.searchsorted(DISTANCES, reach)] < 0).any():
                return False
        return True

    @property
    def assumptions(self) -> list[Assumption]:
        text = "of the potentials that fit about equally, one without a deeply bound state is taken"
        return [Assumption("shallow-potential", text, "limits= (--limits)")] * bool(self.symbols)

    def doubts(self, values: Values, source: Source) -> list[Diagnostic]:
        message = (
            "the potential binds a state deeply, and one with more or fewer such states may fit as well: "
            "limit its depth to what is known of the pair"
        )
        return [] if self.is_plausible(values) else [Diagnostic("deeply-bound", message)]

    def quantities(self) -> dict[str, Callable[[Values], float]]:
        """Return f0 and d0 of each s wave that has parameters."""
        s_waves = {index: wave for index, wave in enumerate(self._waves) if not wave.orbital}
        has_states = len(self.pair.spin_shares(0)) > 1
        return {
            name + f"_{wave.state}" * bool(has_states and wave.state): functools.partial(
                self._near_rest, index, place
            )
            for index, wave in s_waves.items()
            for place, name in enumerate(("f0", "d0"))
            if wave.functions[0].parameters
        }

    @np.errstate(all="ignore")
    def _near_rest(self, index: int, place: int, values: Values) -> float:
        """Return f0 or d0, from kA cot δ + 2kη h(η) = 1/f0 + d0 k²/2."""
        try:
            sampled = self._sampled(values)
        except InputError:
            return math.nan
        q, outside = 2 * HBAR_C * _NEAR_REST, sampled.outside
        equation = RadialEquation(q, self.pair, np.frombuffer(sampled.packed_ends))
        free, irregular = coulomb_waves(q.tobytes(), self.pair, 0)
        u = equation.regular(0, np.frombuffer(sampled.waves[index][2]).reshape(2, -1), outside)
        inverse = (u.wronskian(irregular, outside) / free.wronskian(u, outside))[:, 0]
        if self.pair.charges:
            inverse += 2 * self.pair.inverse_bohr_radius * coulomb_h(_NEAR_REST, self.pair)
        # That side has a pole at f0 = 0, and its inverse where a state is just bound. The angle has none.
        _, slope, angle = np.polyfit(_NEAR_REST**2, np.unwrap(np.arctan2(1, inverse), period=math.pi), 2)
        return float((np.tan(angle), -2 * slope / np.sin(angle) ** 2)[place])

    def options(self) -> dict[str, Any] | None:
        texts = self._given.values() if isinstance(self._given, Mapping) else [self._given]
        if not all(isinstance(text, str) for text in texts):
            return None
        return {"pair": list(self.pair.names), "potential": self._given, "p_waves": self._p_waves}


def _waves_of(given: Any, pair: Pair) -> Iterator[Wave]:
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z][\w -]+", given):
        if given not in FORCES:
            raise unknown_name("potential", given, FORCES)
        _check_pair(given, pair)
        by_wave: Any = FORCES[given].waves
    else:
        by_wave = given if isinstance(given, Mapping) else {"s": given}
        if not (by_wave and all(callable(own) or isinstance(own, str) for own in by_wave.values())):
            raise InputError(
                f"`potential` is one of {', '.join(FORCES)}; or a formula or a Python function V(r), in MeV "
                "and fm, for the s wave; or a dictionary of them such as {'s': V, 'p': V} or "
                f"{{'1S0': V, '3S1': W}}, not {given!r}"
            )
    for label, own in by_wave.items():
        orbital, weight, state = _meaning_of(str(label), pair)
        if label != _LETTERS[orbital] and _LETTERS[orbital] in by_wave:
            raise InputError(f"the potential names the wave {label} twice: {_LETTERS[orbital]!r} includes it")
        functions = (
            GivenFunction(one, "the potential", keeps_defaults=True)
            for one in (own if isinstance(own, tuple) else [own])
        )
        yield Wave(orbital, weight, state, tuple(functions))


def _check_pair(name: str, pair: Pair) -> None:
    if (wanted := FORCES[name].pair) == ("p", "p"):
        suits = pair.are_protons
    else:
        given, numbers = ({particle_named(own).number for own in names} for names in (pair.names, wanted))
        suits = given in (numbers, {-number for number in numbers})
    if not suits:
        raise InputError(
            f"{name} is the potential of {' '.join(wanted)} or their antiparticles, not of {pair}"
        )


def _meaning_of(label: str, pair: Pair) -> tuple[int, float, str]:
    """Return a wave's l, its weight, and the name of its total spin."""
    match = re.fullmatch(rf"[{_LETTERS}]|([1-7])([{_LETTERS.upper()}])([0-9]|1?[13579]/2)", label)
    if not match:
        raise InputError(
            f"unknown partial wave {label!r}: write one of {', '.join(_LETTERS)} for all its spin states, "
            "or 2S+1, L and J as in 1S0, 3P2 or 4S3/2"
        )
    orbital = _LETTERS.index((match[2] or label).lower())
    shares = pair.spin_shares(orbital)
    weight, state = (2 * orbital + 1) * sum(shares.values()), ""
    if match[1]:
        states, twice_j = int(match[1]), int(match[3][:-2]) if "/" in match[3] else 2 * int(match[3])
        couples = twice_j in range(abs(2 * orbital - states + 1), 2 * orbital + states, 2)
        weight, state = couples * (twice_j + 1) * shares.get(states, 0) / states, STATE_NAMES[states - 1]
    if not weight:
        raise InputError(f"the spins and the quantum statistics of {pair} allow no {label} wave")
    return orbital, weight, state


def _kernel(packed_q: bytes, sampled: Sampled) -> Array:
    """Return Σ weight · (u² − F²)/k² over the waves, for each q and distance."""
    q, ends = np.frombuffer(packed_q), np.frombuffer(sampled.packed_ends)
    equation = RadialEquation(q, sampled.pair, ends)
    change = np.zeros((len(q), len(DISTANCES)))
    for orbital, weight, packed in sampled.waves:
        potentials = np.frombuffer(packed).reshape(-1, 2, len(ends) - 1)
        orbitals = (orbital,) if len(potentials) == 1 else (orbital, orbital + 2)
        if len(orbitals) == 1:
            solutions = [[equation.regular(orbital, potentials[0], sampled.outside)]]
        else:
            solutions = equation.coupled(orbitals, potentials)
        outer = [coulomb_waves(packed_q, sampled.pair, own) for own in orbitals]
        change += weight * _density_change(equation, orbitals, solutions, outer, sampled.outside)
    return equation.gamow * change


_lasting_kernel = functools.lru_cache(maxsize=32)(_kernel)  # toys, refits and slices ask for the same q


def _density_change(
    equation: RadialEquation,
    orbitals: tuple[int, ...],
    solutions: list[list[RadialWave]],
    outer: list[tuple[RadialWave, RadialWave]],
    outside: int,
) -> Array:
    """Return Σ (|u|² − F²)/Ak², over the incoming and the outgoing waves.

    `solutions` has each wave's part in each regular solution. Outside the potential they are F·a + G·b, with
    matrices a and b, so those that come in with a unit flux in one wave are u = solutions · (a + ib)⁻¹.
    """
    flux = equation.gamow * equation.k
    rows = [*zip(solutions, outer, strict=True)]
    a = np.array([[u.wronskian(irregular, outside) for u in parts] for parts, (_, irregular) in rows])
    b = np.array([[free.wronskian(u, outside) for u in parts] for parts, (free, _) in rows])
    jost = np.moveaxis((a + 1j * flux * b)[..., 0], -1, 0)
    mixtures = np.linalg.inv(jost).T[..., None]  # by incoming wave, and solution
    change = np.zeros((len(flux), len(DISTANCES)))
    for row, (orbital, both) in enumerate(zip(orbitals, outer, strict=True)):
        change -= equation.product(both[0], both[0], orbital)
        parts = [
            u.continued(RadialWave.sum_of(both, np.array(factors)))
            for u, *factors in zip(solutions[row], a[row], b[row], strict=True)
        ]
        # A lone wave is real but for its phase.
        for mixture in (*mixtures.real, *mixtures.imag) if len(parts) > 1 else np.abs(mixtures):
            u = RadialWave.sum_of(parts, mixture)
            change += equation.product(u, u, orbital)
    return change
