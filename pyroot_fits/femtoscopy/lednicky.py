"""Lednický and Lyuboshitz's model: the s wave in its asymptotic form, from its scattering length."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.types import Array
from ..diagnostic import Diagnostic
from ..errors import InputError
from ..models.model import Values
from .correlation_function import decay
from .coulomb import gamow_factor, tamed
from .interacting import Interaction, Strong
from .nodes import nodes_for
from .particles import STATE_NAMES, Pair
from .radial import DISTANCES, RadialEquation, coulomb_h, plain_steps, wave_numbers
from .sources import Gaussian, Source

_FORCE_RANGE = 1.4  # fm: the pion's Compton wavelength
_TRIAL_LENGTHS = tuple(sign * size for size in (0.1, 0.3, 0.7, 1.5, 3.0, 7.0, 20.0) for sign in (1, -1))
_TRIALS = {"f0": _TRIAL_LENGTHS, "d0": (0.0, 2.0, 5.0), "f0_imag": (0.1, 0.7)}

_PROBE = 0.6  # fm: the radius of a Gaussian whose distances are about the range of the force
_NOISY = 0.02  # the relative error of S(0)

# From a source's values and a number of rows to its means that multiply Re f, Im f, |f|² and −d0 |f|²,
# indexed by row (values, then derivatives by its parameters), mean and point. The last one is 2πA S(0).
_Means = Callable[[tuple[float, ...], int], Array]


def _uncharged_gaussian_means(q: Array) -> _Means:
    from scipy.special import dawsn

    k = wave_numbers(q)

    def means(shape: tuple[float, ...], rows: int) -> Array:
        radius = tamed(shape[0])
        size, result = abs(radius), np.empty((rows, 4, len(k)))
        z = 2 * size * k
        dawson = dawsn(z)
        result[0, 0] = dawson / z * (2 / (math.sqrt(math.pi) * size))
        result[0, 1] = np.expm1(-z * z) / (z * size)
        result[0, 2] = 0.5 / size**2
        result[0, 3] = 1 / (4 * math.sqrt(math.pi) * size**3)
        if rows > 1:
            result[1] = result[0] * (-2 / radius)
            result[1, 3] *= 1.5
            result[1, 0] += (1 - 2 * z * dawson) * (2 / (math.sqrt(math.pi) * size * radius))
            result[1, 1] -= decay(-z * z) * z * (2 / (size * radius))
        return result

    return means


def _means(q: Array, pair: Pair, source: Source) -> _Means:
    if isinstance(source, Gaussian) and not pair.charges:
        return _uncharged_gaussian_means(q)
    nodes, inside = nodes_for(q), 2 * math.pi * gamow_factor(q, pair.mass, pair.charges)
    kernels = _kernels(nodes.q.tobytes(), pair)

    def means(shape: tuple[float, ...], rows: int) -> Array:
        sampled, result = source.sampled(np.array(shape), rows), np.empty((rows, 4, len(q)))
        at_nodes = np.einsum("mqd,rd->rmq", kernels, sampled[:, :-1])
        result[:, :3] = nodes.spread(at_nodes.reshape(3 * rows, -1)).reshape(rows, 3, -1)
        result[:, 3] = sampled[:, -1:] * inside
        return result

    return means


@functools.lru_cache(maxsize=16)
def _kernels(packed_q: bytes, pair: Pair) -> Array:
    """Return the factors of Re f, Im f and |f|² in (|u|² − F²)/k², where u = F + kAf (G + iF)."""
    equation = RadialEquation(np.frombuffer(packed_q), pair, plain_steps())
    regular, irregular = equation.regular(0), equation.irregular(0)
    flux = equation.k * equation.gamow
    absorbed = flux * equation.product(regular, regular)
    scattered = equation.product(irregular, irregular) + flux * absorbed
    return equation.gamow * [2 * equation.product(regular, irregular), -2 * absorbed, scattered]


@functools.lru_cache(maxsize=4)
def _coulomb_h(packed_k: bytes, pair: Pair) -> Array:
    return coulomb_h(np.frombuffer(packed_k), pair)


@np.errstate(all="ignore")
def _core_radius(source: Source, values: Values) -> float:
    """Return the radius of the Gaussian that varies as much as a source does within the range of the force.

    The range correction takes S for constant there. Weighted with exp(−r²/4b²), a Gaussian of radius r₀ has
    the mean density S(0) · (1 + b²/r₀²)^(−3/2).
    """
    if isinstance(source, Gaussian) or source.noise_at_origin > _NOISY:  # that has a warning of its own
        return source.size(values)
    (row,) = source.sampled(np.array([values[name] for name in source.symbols]), 1)
    mean = (
        row[:-1]
        @ (DISTANCES**2 * np.exp(-((DISTANCES / (2 * _PROBE)) ** 2)))
        / (4 * math.pi * _PROBE**2) ** 1.5
    )
    return float(_PROBE / np.sqrt(np.abs((row[-1] / mean) ** (2 / 3) - 1)))


class Lednicky(Interaction):
    """Any pair with one complex scattering length, or with `spin_states` a real one for each spin."""

    def __init__(self, pair: Pair, spin_states: bool) -> None:
        shares = pair.spin_shares(0)
        self.spin_states, shape = spin_states, {}
        if not spin_states:
            self._shares = {"": sum(shares.values())}
            shape = {"f0": ("f_{0}", "fm"), "f0_imag": ("Im f_{0}", "fm"), "d0": ("d_{0}", "fm")}
            self.fixed = {"f0_imag": 0.0}
        elif len(shares) < 2 or max(shares) > len(STATE_NAMES):
            raise InputError(
                f"the s wave of {pair} has {len(shares)} spin state(s), which f0 and d0 describe: "
                "leave out `spin_states` (--spin-states)"
            )
        else:
            self._shares = {f"_{STATE_NAMES[states - 1]}": share for states, share in shares.items()}
            for state in self._shares:
                shape |= {f"{letter}0{state}": (f"{letter}_{{0}}^{{{state[1:]}}}", "fm") for letter in "fd"}
        self.pair, self.symbols = pair, shape
        self.trials = {name: _TRIALS.get(name) or _TRIALS[name[:2]] for name in shape}

    def bind(self, q: Array, source: Source) -> Strong:
        pair = self.pair
        k, gamow = wave_numbers(q), gamow_factor(q, pair.mass, pair.charges)
        # Start values and MINUIT's steps often change the other parameters alone.
        means = functools.lru_cache(1)(_means(q, pair, source))
        half_square, unitarity = k * k / 2, -1j * k * gamow
        if pair.charges:
            unitarity -= 2 * pair.inverse_bohr_radius * _coulomb_h(k.tobytes(), pair)
        shares, is_complex = list(self._shares.values()), not self.spin_states

        def strong(of_source: Array, shape: Array, rows: Array) -> None:
            first = min(len(rows), 1 + len(of_source))
            mean = means(tuple(of_source.tolist()), first)
            inside = mean[0, 3]
            for state, share in enumerate(shares):
                f0, d0 = (complex(*shape[:2]), shape[2]) if is_complex else shape[2 * state :][:2]
                # Written without 1/f0, so that a fit can pass through f0 = 0.
                reduction = 1 / (1 + f0 * (d0 * half_square + unitarity))
                f = f0 * reduction
                square = f.real**2 + f.imag**2
                terms = mean[:, 0] * f.real + mean[:, 1] * f.imag + (mean[:, 2] - d0 * mean[:, 3]) * square
                rows[:first] += share * terms
                if len(rows) == 1:
                    continue
                # A change δf changes the value by Re(response · δf).
                response = share * (mean[0, 0] - 1j * mean[0, 1] + 2 * (mean[0, 2] - d0 * inside) * f.conj())
                by_f0 = response * reduction**2
                by_d0 = -(response * f * f).real * half_square - share * inside * square
                own = [by_f0.real, -by_f0.imag, by_d0] if is_complex else [by_f0.real, by_d0]
                rows[first + 2 * state :][: len(own)] = own

        return strong

    def is_plausible(self, values: Values) -> bool:
        return values.get("f0_imag", 0) > -0.2

    def doubts(self, values: Values, source: Source) -> list[Diagnostic]:
        notes, radius, reaches = [], source.size(values), [0.0]
        size = "radius" if isinstance(source, Gaussian) else "its equivalent Gaussian radius"
        for state in self._shares:
            if length := math.hypot(values["f0" + state], values.get("f0_imag", 0)):
                # Beside a small scattering length, a large d0 is no measure of the force's range.
                reaches += [_FORCE_RANGE, 0.75 * min(abs(values["d0" + state]), 4 * length)]
        if (core := _core_radius(source, values)) < max(reaches) <= radius:
            message = (
                "the source's core is too small for the Lednický form, which holds outside the range of the "
                f"force: near r = 0 it varies like a Gaussian of {core:.2g} fm, which is below "
                f"{max(reaches):.2g} fm; the model potential solves for the whole wave function"
            )
            notes.append(Diagnostic("small-source", message))
        elif radius < max(reaches):
            notes.append(
                Diagnostic(
                    "small-source",
                    "the source is too small for the Lednický form, "
                    "which holds outside the range of the force: "
                    f"{size} = {radius:.3g} fm is below {max(reaches):.2g} fm, "
                    "where C can be off by several per "
                    f"cent or more; the model {'proton-proton' if self.pair.are_protons else 'potential'} "
                    "solves for the whole wave function",
                )
            )
        if source.noise_at_origin > _NOISY and any(
            values["f0" + state] * values["d0" + state] for state in self._shares
        ):
            message = (
                f"the first bin of the source's histogram has an error of {source.noise_at_origin:.0%}, and "
                "the term with d0 is proportional to it: give it wider bins, or fit a formula to it"
            )
            notes.append(Diagnostic("noisy-source", message))
        if values.get("f0_imag", 0) < 0:
            notes.append(
                Diagnostic(
                    "negative-absorption",
                    f"f0_imag = {values['f0_imag']:.3g} fm is negative, which is unphysical, since "
                    "absorption makes it positive: limit it to 0 and above",
                )
            )
        return notes

    def options(self) -> dict[str, Any]:
        return {"pair": list(self.pair.names), "spin_states": self.spin_states}
