"""Split a potential V(r) into its partial waves, with their weights and the steps that resolve it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Array
from ..errors import InputError
from .coulomb import HBAR_C
from .particles import Pair
from .radial import DISTANCES, GAUSS_POINTS, plain_steps

_LETTERS = "spdfg"
_HARD_CORE = 1e15  # MeV; it stands for infinity
_LONGEST_RANGE = 100.0  # fm
_NEGLIGIBLE = 1e-6  # MeV
_TOLERANCE = 1e-8  # of r ∫U dr over a step, which is about the phase that the step adds
_SHORTEST_STEP = 1e-9  # as a share of r
_MOST_STEPS = 20_000


@dataclass(frozen=True)
class Wave:
    """A potential in one partial wave, which adds weight · ⟨(u² − F²)/ρ²⟩ to C."""

    orbital: int
    weight: float
    packed_potential: bytes  # U = 2μV/(ħc)² at the Gauss points of each step


@dataclass(frozen=True)
class Interaction:
    """A pair's potentials as numbers, on steps that resolve them all.

    Equal ones share their solutions.
    """

    pair: Pair
    waves: tuple[Wave, ...]
    packed_ends: bytes  # of the steps
    outside: int  # the index of a distance of the grid beyond the potentials' range


def sample_potential(potential: Any, pair: Pair) -> Interaction:
    """Sample V(r) for the s wave, or a mapping of waves ("s", "p", … or "1S0", "3P1", …) to functions."""
    by_wave = {"s": potential} if callable(potential) else potential
    if not (isinstance(by_wave, Mapping) and by_wave and all(map(callable, by_wave.values()))):
        raise InputError(
            "`potential` is a Python function V(r), in MeV and fm, for the s wave, or a dictionary of them "
            f"such as {{'s': V, 'p': V}} or {{'1S0': V, '3S1': W}}, not {potential!r}"
        )
    labels = [_orbital_and_weight(str(label), pair) for label in by_wave]
    for label, (orbital, _) in zip(by_wave, labels, strict=True):
        if label != _LETTERS[orbital] and _LETTERS[orbital] in by_wave:
            raise InputError(f"the potential names the wave {label} twice: {_LETTERS[orbital]!r} includes it")
    to_u = 1e-3 * pair.mass / HBAR_C**2
    ends, potentials = _resolved(list(by_wave.values()), to_u)
    reach = ends[1:][(np.abs(potentials) > _NEGLIGIBLE).any(axis=(0, 1))].max(initial=1.0)
    if reach > _LONGEST_RANGE:
        raise InputError(
            f"the potential must fall below {_NEGLIGIBLE:g} MeV within {_LONGEST_RANGE:g} fm, but is "
            f"above that at {reach:.0f} fm: leave out the Coulomb force, which the model adds"
        )
    waves = (
        Wave(*label, (to_u * potential).tobytes())
        for label, potential in zip(labels, potentials, strict=True)
    )
    return Interaction(pair, tuple(waves), ends.tobytes(), int(np.searchsorted(DISTANCES, 1.2 * reach)))


def _orbital_and_weight(label: str, pair: Pair) -> tuple[int, float]:
    match = re.fullmatch(rf"[{_LETTERS}]|([1-9])([{_LETTERS.upper()}])([0-9]|1?[13579]/2)", label)
    if not match:
        raise InputError(
            f"unknown partial wave {label!r}: write one of {', '.join(_LETTERS)} for all its spin states, "
            "or 2S+1, L and J as in 1S0, 3P2 or 4S3/2"
        )
    orbital = _LETTERS.index((match[2] or label).lower())
    shares = pair.spin_shares(orbital)
    weight = (2 * orbital + 1) * sum(shares.values())
    if match[1]:
        states, twice_j = int(match[1]), int(match[3][:-2]) if "/" in match[3] else 2 * int(match[3])
        couples = twice_j in range(abs(2 * orbital - states + 1), 2 * orbital + states, 2)
        weight = couples * (twice_j + 1) * shares.get(states, 0) / states
    if not weight:
        raise InputError(f"the spins and the quantum statistics of {pair} allow no {label} wave")
    return orbital, weight


def _resolved(functions: list[Callable[..., Any]], to_u: float) -> tuple[Array, Array]:
    """Return the ends of the steps, and each function at their Gauss points.

    A step is halved until Gauss's and Simpson's rules agree on it, which also finds the edge of a well.
    """
    ends = plain_steps()
    while len(ends) <= _MOST_STEPS:
        lengths = np.diff(ends)
        points = ends[:-1] + np.vstack([GAUSS_POINTS, [[0.0], [0.5], [1.0]]]) * lengths
        potentials = np.array([_evaluated(function, points) for function in functions])
        gauss, simpson = potentials[:, :2].mean(axis=1), np.average(potentials[:, 2:], 1, weights=[1, 4, 1])
        allowed = _TOLERANCE / (to_u * lengths * ends[1:]) + 1e-7 * np.abs(gauss)
        rough = (np.abs(gauss - simpson) > allowed).any(axis=0) & (lengths > _SHORTEST_STEP * ends[1:])
        if not rough.any():
            return ends, potentials[:, :2]
        ends = np.sort(np.append(ends, points[3, rough]))
    raise InputError(f"the potential is too rough to be resolved in {_MOST_STEPS} steps: smooth it")


def _evaluated(function: Callable[..., Any], r: Array) -> Array:
    flat = r.ravel()
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(flat.copy()))
        except (TypeError, ValueError):  # it uses `math` or `if`, and so takes one number at a time
            values = np.array([function(number) for number in flat])
    if values.dtype.kind not in "iuf" or values.shape not in (flat.shape, ()):
        raise InputError(
            f"the potential must return a real number of MeV for each r, but returned {values.dtype} of "
            f"shape {values.shape} for {len(flat)} distances"
        )
    values = np.broadcast_to(values, flat.shape).astype(float)
    if (bad := ~(values > -_HARD_CORE)).any():
        raise InputError(f"the potential is {values[bad][0]:g} MeV at r = {flat[bad][0]:.3g} fm")
    return np.minimum(values, _HARD_CORE).reshape(r.shape)
