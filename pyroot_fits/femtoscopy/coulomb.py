"""The Coulomb final-state interaction of two charged particles.

The wave function is integrated over the source in momentum space, along a ray of complex momenta on which
the integrand is smooth: all q then share one grid. docs/method/coulomb.md has the derivation.
"""

from __future__ import annotations

import cmath
import functools
import math

import numpy as np
from numpy.typing import NDArray

from .._support.types import Array
from ..errors import InputError
from .nodes import MOST_DISTINCT, SMALLEST_Q, nodes_for

HBAR_C = 0.197327  # GeV fm
FINE_STRUCTURE = 1 / 137.036
PION_MASS = 0.13957  # GeV
KAON_MASS = 0.493677  # GeV
_RADII = (1e-30, 1e30)  # fm

_ComplexArray = NDArray[np.complex128]

# The ray runs between the kernel's pole at p = q and the angle π/(2 alpha), past which f(p) grows.
_RAY_ANGLE = math.pi / 8
_RAY_STEP = 0.15
_MAX_ALPHA = 3.5
_YUKAWA_MOMENTUM = 0.02  # GeV/c; any value on the scale of ħc/radius serves
_HYPERGEOMETRIC_NODES = 12
_BLOCK = 16384  # elements whose temporaries stay in the cache


def tamed(radius: float) -> float:
    """Return the radius, kept to where its logarithm and its powers are finite."""
    return math.copysign(min(max(abs(radius), _RADII[0]), _RADII[1]), radius)


def gamow_factor(q: Array, mass: float, charges: float = 1) -> Array:
    """Return 2πη / (exp(2πη) − 1), with η = charges · α_em · mass / q: |ψ(0)|² for q = Q_inv in GeV/c."""
    q = np.asarray(q, dtype=np.float64)
    _check_kinematics(q, mass)
    eta = FINE_STRUCTURE * charges * mass / np.maximum(q, SMALLEST_Q)
    return _attractive_gamow(eta) * np.exp(-2 * np.pi * np.maximum(eta, 0))


class CoulombIntegral:
    """The integral I(q) = ∫ D(r) |ψ_q(r)|² d³r, of the Coulomb wave function over a spherical Lévy source.

    D(r) has the Fourier transform f(p) = exp(−|p radius/ħc|^alpha), and C = 1 − strength + strength · I.
    `q` is Q_inv in GeV/c, in any order; `mass` is twice the reduced mass in GeV; the radius is in fm.
    `charges` is their product, and `exchange` the weight of the exchange term: 1 for identical spinless
    bosons, and 0 for distinct particles. More than `most_distinct` values of q are interpolated from a grid.
    The constructor does all the work that does not depend on the source. Outside 0 < alpha ≤ 3.5 the
    result is NaN.

    >>> CoulombIntegral(np.array([0.0, 0.02, 0.1]))(radius=5.3, alpha=1.2).round(4)
    array([0.    , 1.4702, 1.0336])
    """

    def __init__(
        self,
        q: Array,
        mass: float = PION_MASS,
        charges: float = 1,
        exchange: float = 1,
        most_distinct: int = MOST_DISTINCT,
    ) -> None:
        q = np.asarray(q, dtype=np.float64)
        if q.ndim != 1:
            raise InputError(f"q must be one-dimensional, but its shape is {q.shape}")
        _check_kinematics(q, mass)
        self.nodes = nodes_for(q, most_distinct)
        self._offsets, self._weights = _linear_functional(self.nodes.q.tobytes(), mass, charges, exchange)

    def __call__(self, radius: float, alpha: float) -> Array:
        """Return I at each q."""
        return self.nodes.spread(self.at_nodes(radius, alpha, 1))[0]

    def at_nodes(self, radius: float, alpha: float, rows: int, offset: float = 0) -> Array:
        """Return the first `rows` of I + offset, dI/d radius and dI/d alpha."""
        # Not `@`: the rounding of BLAS can change with its number of threads.
        result = np.einsum("qp,rp->rq", self._weights, levy_along_ray(radius, alpha, rows))
        result[0] += self._offsets + offset
        return result


def levy_along_ray(radius: float, alpha: float, rows: int) -> Array:
    """Return f(p) as (Re f₁, Im f₁, Re f₂, …); in further rows, its derivatives by the radius and alpha."""
    log_momenta, _ = _ray()
    if not 0 < alpha <= _MAX_ALPHA:
        return np.full((rows, 2 * len(log_momenta)), math.nan)
    radius = tamed(radius)
    log_scaled = log_momenta + math.log(abs(radius) / HBAR_C)
    # At the cap f is below 1e-30; going on would only bring slow subnormal numbers.
    exponent = np.exp(np.minimum(alpha * log_scaled, 6.0)) * -cmath.exp(1j * alpha * _RAY_ANGLE)
    source = np.empty((rows, len(exponent)), complex)
    np.exp(exponent, out=source[0])
    if rows > 1:
        exponent *= source[0]
        source[1] = exponent * (alpha / radius)
    if rows > 2:
        source[2] = exponent * (log_scaled + 1j * _RAY_ANGLE)
    return source.view(np.float64)


def _check_kinematics(q: Array, mass: float) -> None:
    if not 0 <= mass < math.inf:
        raise InputError(f"the mass must be finite and not negative, but it is {mass}")
    bad = ~np.isfinite(q) | (q < 0)
    if bad.any():
        raise InputError(f"q must be finite and not negative, but it holds {q[bad][0]}")


def _attractive_gamow(eta: Array) -> Array:
    """Return the Gamow factor of −|η|, which neither overflows nor underflows."""
    exponent = np.maximum(2 * np.pi * np.abs(eta), 1e-300)  # no 0/0 at mass 0
    return exponent / -np.expm1(-exponent)


@functools.cache
def _ray() -> tuple[Array, Array]:
    """Return nodes ln|p| (p in GeV/c) and weights of the trapezoidal rule along the ray."""
    even = np.arange(-16.0, 8.5, _RAY_STEP)
    # Towards p = 0 the integrand falls only as p^alpha but has little structure, so the steps widen.
    stretch = np.exp(-13.0 - even)
    return even - stretch, _RAY_STEP * (1 + stretch)


def ray_momenta() -> tuple[_ComplexArray, Array]:
    """Return the complex momenta of the ray in GeV/c, and their weights in ∫ dp/p."""
    log_momenta, steps = _ray()
    return np.exp(log_momenta + 1j * _RAY_ANGLE), steps


@functools.lru_cache(maxsize=32)  # toys and refits ask for the same q
def _linear_functional(packed_q: bytes, *pair: float) -> tuple[Array, Array]:
    """Return `_functional_part` for sorted q, in parts that other ranges and blocks share."""
    q = np.frombuffer(packed_q)
    breaks = np.flatnonzero(np.diff(np.floor(np.log(np.maximum(q, SMALLEST_Q))))) + 1
    offsets, weights = zip(
        *(_functional_part(part.tobytes(), *pair) for part in np.split(q, breaks)), strict=True
    )
    return np.concatenate(offsets), np.concatenate(weights)


@functools.lru_cache(maxsize=64)
def _functional_part(packed_q: bytes, mass: float, charges: float, exchange: float) -> tuple[Array, Array]:
    """Return offsets and weights with I = offsets + weights · (Re f₁, Im f₁, Re f₂, …) along the ray.

    I = Y(μ) + (2/π) Im ∫ [f(p) − μ²/(μ² + p²)] [Y(∞) − Y(−ip)] dp/p, Y being `_yukawa_integral`.
    Subtracting one Yukawa source makes the integrand vanish at p = 0, and Y(∞) does so at infinity.
    """
    q = np.frombuffer(packed_q)
    momenta, steps = ray_momenta()
    yukawa_source = 1 / (1 + (momenta / _YUKAWA_MOMENTUM) ** 2)
    decays = np.append(-1j * momenta, _YUKAWA_MOMENTUM)
    offsets = np.full(len(q), 0.0 if charges > 0 else math.inf)  # the limit at q = 0
    weights = np.zeros((len(q), len(momenta), 2))
    rows = np.flatnonzero(q >= SMALLEST_Q)
    for block in np.array_split(rows, 1 + len(rows) * len(decays) * _HYPERGEOMETRIC_NODES // _BLOCK):
        column = q[block, np.newaxis]
        yukawa = _yukawa_integral(column, FINE_STRUCTURE * charges * mass / column, decays, exchange)
        point_like = (1 + exchange) * gamow_factor(column, mass, charges)
        kernel = 2 / np.pi * steps * (point_like - yukawa[:, :-1])
        offsets[block] = yukawa[:, -1].real - (kernel * yukawa_source).imag.sum(axis=1)
        weights[block] = np.stack([kernel.imag, kernel.real], axis=-1)
    return offsets, weights.reshape(len(q), 2 * len(momenta))


def _yukawa_integral(q: Array, eta: Array, decay: _ComplexArray, exchange: float) -> _ComplexArray:
    """Return I for the source D(r) = λ² exp(−λr) / (4πr), where λ = `decay` is in GeV/c and Re λ > 0.

    Y(λ) = Gamow · exp(2ηθ) [₂F₁(iη, −iη; 1; sin²θ) + exchange · cos²θ], with tan θ = q/λ.
    """
    angle = np.arctan(q / decay)
    # For like charges exp(−2πη) is moved from the Gamow factor into each exponential, against overflow.
    log_scale = np.multiply(2 * eta, angle - np.pi * (eta > 0))
    exchanged = exchange * np.exp(log_scale) / (1 + (q / decay) ** 2)
    return _attractive_gamow(eta) * (_scaled_hypergeometric(eta, angle, log_scale) + exchanged)


def _scaled_hypergeometric(eta: Array, angle: _ComplexArray, log_scale: _ComplexArray) -> _ComplexArray:
    """Return exp(log_scale) · ₂F₁(iη, −iη; 1; sin²θ) for θ = `angle`.

    SciPy's ₂F₁ takes no complex parameters.

    This ₂F₁ is the mean of cosh(2ηt) over t from 0 to θ with the weight (1 − tan²t / tan²θ)^(−1/2).
    """
    roots, gauss_weights = np.polynomial.legendre.leggauss(_HYPERGEOMETRIC_NODES)
    # t = θ (1 − y⁴) removes the weight's singularity at θ, and resolves the peak there at large η.
    y = (roots[:, np.newaxis, np.newaxis] + 1) / 2
    t = angle * (1 - y**4)
    weight = gauss_weights.reshape(y.shape) * y**3 / np.sqrt(1 - (np.tan(t) / np.tan(angle)) ** 2)
    scaled_cosh = (np.exp(log_scale + 2 * eta * t) + np.exp(log_scale - 2 * eta * t)) / 2
    return (weight * scaled_cosh).sum(axis=0) / weight.sum(axis=0)
