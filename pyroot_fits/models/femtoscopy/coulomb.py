"""The Coulomb final-state interaction of two identical charged bosons.

The wave function is integrated over the source in momentum space, along a ray of complex momenta on which
the integrand is smooth: all q then share one grid. docs/coulomb.md has the derivation and the accuracy.
"""

from __future__ import annotations

import cmath
import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..._support.aliases import Array
from ...errors import InputError

HBAR_C = 0.197327  # GeV fm
FINE_STRUCTURE = 1 / 137.036
PION_MASS = 0.13957  # GeV
KAON_MASS = 0.493677  # GeV

_ComplexArray = NDArray[np.complex128]

# The ray runs between the kernel's pole at p = q and the angle π/(2 alpha), past which f(p) grows.
_RAY_ANGLE = math.pi / 8
_RAY_STEP = 0.15
_MAX_ALPHA = 3.5
_YUKAWA_MOMENTUM = 0.02  # GeV/c; any value on the scale of ħc/radius serves
_HYPERGEOMETRIC_NODES = 12
_SMALLEST_Q = 1e-9  # GeV/c; anything below counts as 0, which keeps η finite
_SMALLEST_RADIUS = 1e-100  # fm; likewise, which keeps ln(radius) finite
_MAX_DIRECT_POINTS = 400
_LOG_Q_STEP = 0.025
_GRID_UNIT = 40
_BLOCK = 16384  # elements whose temporaries stay in the cache


def gamow_factor(q: Array, mass: float) -> Array:
    """2πη / (exp(2πη) − 1), η = α_em mass / q: |ψ(0)|² of a like-sign pair, for q = Q_inv in GeV/c."""
    q = np.asarray(q, dtype=np.float64)
    _check_kinematics(q, mass)
    eta = FINE_STRUCTURE * mass / np.maximum(q, _SMALLEST_Q)
    return _attractive_gamow(eta) * np.exp(-2 * np.pi * eta)


class CoulombIntegral:
    """I(q) = ∫ D(r) |ψ_q(r)|² d³r, for the symmetrised Coulomb wave function and a spherical Lévy source.

    D(r) has the Fourier transform f(p) = exp(−|p radius/ħc|^alpha), and C = 1 − strength + strength · I.
    `q` is Q_inv in GeV/c, in any order; `mass` is that of one particle in GeV; the radius is in fm.
    The constructor does all the work that does not depend on the source. Outside 0 < alpha ≤ 3.5 the
    result is NaN.

    >>> CoulombIntegral(np.array([0.0, 0.02, 0.1]))(radius=5.3, alpha=1.2).round(4)
    array([0.    , 1.4702, 1.0336])
    """

    def __init__(self, q: Array, mass: float = PION_MASS) -> None:
        q = np.asarray(q, dtype=np.float64)
        if q.ndim != 1:
            raise InputError(f"q must be one-dimensional, but its shape is {q.shape}")
        _check_kinematics(q, mass)
        distinct = np.unique(q)
        self._nodes = _DistinctNodes(q, distinct) if len(distinct) <= _MAX_DIRECT_POINTS else _GridNodes(q)
        self._log_momenta, _ = _ray()
        self._offsets, self._weights = _linear_functional(self._nodes.q.tobytes(), mass)

    def __call__(self, radius: float, alpha: float) -> Array:
        """I at each q."""
        if not 0 < alpha <= _MAX_ALPHA:
            return self._nodes.spread(self._offsets * math.nan)
        log_scaled = self._log_momenta + math.log(max(abs(radius), _SMALLEST_RADIUS) / HBAR_C)
        # At the cap f is below 1e-30; going on would only bring slow subnormal numbers.
        modulus = np.exp(np.minimum(alpha * log_scaled, 6.0))
        source = np.exp(modulus * -cmath.exp(1j * alpha * _RAY_ANGLE))
        # Not `@`: the rounding of BLAS can change with its number of threads.
        return self._nodes.spread(
            self._offsets + np.einsum("qp,p->q", self._weights, source.view(np.float64))
        )


def _check_kinematics(q: Array, mass: float) -> None:
    if not 0 <= mass < math.inf:
        raise InputError(f"the mass must be finite and not negative, but it is {mass}")
    bad = ~np.isfinite(q) | (q < 0)
    if bad.any():
        raise InputError(f"q must be finite and not negative, but it holds {q[bad][0]}")


def _attractive_gamow(eta: Array) -> Array:
    """The Gamow factor times exp(2πη), which neither overflows nor underflows at large η."""
    exponent = np.maximum(2 * np.pi * eta, 1e-300)  # no 0/0 at mass 0
    return exponent / -np.expm1(-exponent)


def _ray() -> tuple[Array, Array]:
    """Nodes ln|p| (p in GeV/c) and weights of the trapezoidal rule along the ray."""
    even = np.arange(-16.0, 8.5, _RAY_STEP)
    # Towards p = 0 the integrand falls only as p^alpha but has little structure, so the steps widen.
    stretch = np.exp(-13.0 - even)
    return even - stretch, _RAY_STEP * (1 + stretch)


@functools.lru_cache(maxsize=32)  # toys, refits and the blocks of a large fit ask for the same q
def _linear_functional(packed_q: bytes, mass: float) -> tuple[Array, Array]:
    """Offsets and weights with I = offsets + weights · (Re f₁, Im f₁, Re f₂, …), f taken along the ray.

    I = Y(μ) + (2/π) Im ∫ [f(p) − μ²/(μ² + p²)] [2 Gamow − Y(−ip)] dp/p, Y being `_yukawa_integral`.
    Subtracting one Yukawa source makes the integrand vanish at p = 0, and 2 Gamow does so at infinity.
    """
    q = np.frombuffer(packed_q)
    log_momenta, steps = _ray()
    momenta = np.exp(log_momenta + 1j * _RAY_ANGLE)
    yukawa_source = 1 / (1 + (momenta / _YUKAWA_MOMENTUM) ** 2)
    decays = np.append(-1j * momenta, _YUKAWA_MOMENTUM)
    offsets = np.zeros(len(q))
    weights = np.zeros((len(q), len(momenta), 2))
    rows = np.flatnonzero(q >= _SMALLEST_Q)
    for block in np.array_split(rows, 1 + len(rows) * len(decays) * _HYPERGEOMETRIC_NODES // _BLOCK):
        column = q[block, np.newaxis]
        yukawa = _yukawa_integral(column, mass, decays)
        kernel = 2 / np.pi * steps * (2 * gamow_factor(column, mass) - yukawa[:, :-1])
        offsets[block] = yukawa[:, -1].real - (kernel * yukawa_source).imag.sum(axis=1)
        weights[block] = np.stack([kernel.imag, kernel.real], axis=-1)
    return offsets, weights.reshape(len(q), 2 * len(momenta))


def _yukawa_integral(q: Array, mass: float, decay: _ComplexArray) -> _ComplexArray:
    """I for the source D(r) = λ² exp(−λr) / (4πr), where λ = `decay` is in GeV/c and Re λ > 0.

    Y(λ) = Gamow · exp(2ηθ) [₂F₁(iη, −iη; 1; sin²θ) + cos²θ], with tan θ = q/λ.
    """
    eta = FINE_STRUCTURE * mass / q
    angle = np.arctan(q / decay)
    # exp(2πη) is moved from the Gamow factor into each exponential, where it prevents overflow.
    log_scale = np.multiply(2 * eta, angle - np.pi)
    exchange = np.exp(log_scale) / (1 + (q / decay) ** 2)
    return _attractive_gamow(eta) * (_scaled_hypergeometric(eta, angle, log_scale) + exchange)


def _scaled_hypergeometric(eta: Array, angle: _ComplexArray, log_scale: _ComplexArray) -> _ComplexArray:
    """exp(log_scale) · ₂F₁(iη, −iη; 1; sin²θ) for θ = `angle`. SciPy's ₂F₁ takes no complex parameters.

    This ₂F₁ is the mean of cosh(2ηt) over t from 0 to θ with the weight (1 − tan²t / tan²θ)^(−1/2).
    """
    roots, gauss_weights = np.polynomial.legendre.leggauss(_HYPERGEOMETRIC_NODES)
    # t = θ (1 − y⁴) removes the weight's singularity at θ, and resolves the peak there at large η.
    y = (roots[:, np.newaxis, np.newaxis] + 1) / 2
    t = angle * (1 - y**4)
    weight = gauss_weights.reshape(y.shape) * y**3 / np.sqrt(1 - (np.tan(t) / np.tan(angle)) ** 2)
    scaled_cosh = (np.exp(log_scale + 2 * eta * t) + np.exp(log_scale - 2 * eta * t)) / 2
    return (weight * scaled_cosh).sum(axis=0) / weight.sum(axis=0)


class _DistinctNodes:
    """The integral is computed at each distinct q."""

    def __init__(self, q: Array, distinct: Array) -> None:
        self.q = distinct
        self._indices = np.searchsorted(distinct, q)

    def spread(self, values: Array) -> Array:
        """From values at the nodes to values at the caller's q."""
        return values[self._indices]


class _GridNodes:
    """The integral is computed on an even grid in ln q, and interpolated by the cubic through four nodes."""

    def __init__(self, q: Array) -> None:
        position = np.log(np.maximum(q, _SMALLEST_Q)) / _LOG_Q_STEP
        self._cells = np.floor(position).astype(np.intp)
        self._fractions = position - self._cells
        nonzero = q >= _SMALLEST_Q
        last = self._cells.max()
        first = self._cells.min(where=nonzero, initial=last)
        # Rounded outwards, so that similar sets of q share a grid.
        first, last = first - first % _GRID_UNIT, last + -last % _GRID_UNIT
        self.q = np.exp(np.arange(first - 1, last + 3) * _LOG_Q_STEP)
        # Cell 0 is kept for q = 0.
        self._cells -= first - 1
        self._cells *= nonzero

    def spread(self, values: Array) -> Array:
        """From values at the nodes to values at the caller's q."""
        before, left, right, after = values[:-3], values[1:-2], values[2:-1], values[3:]
        cubic = (after - before) / 6 + (left - right) / 2
        quadratic = (before + right) / 2 - left
        coefficients = np.zeros((4, len(left) + 1))
        coefficients[:, 1:] = cubic, quadratic, right - left - quadratic - cubic, left
        result = np.zeros(len(self._cells))
        for start in range(0, len(result), _BLOCK):
            block = slice(start, start + _BLOCK)
            polynomial = result[block]
            for coefficient in coefficients:
                polynomial *= self._fractions[block]
                polynomial += coefficient[self._cells[block]]
        return result
