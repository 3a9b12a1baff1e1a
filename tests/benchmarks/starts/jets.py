"""Exact first and second derivatives in extended precision: the oracle for errors.

It shares nothing with the package, and takes no differences, except of the Landau density's one argument.
"""

import mpmath
import numpy as np
from scipy import special, stats

from pyroot_fits._support.root import load_root


class Jet:
    """Values at the points, with their gradients and Hessians in the parameters."""

    __array_ufunc__ = None  # an array on the left defers to the methods below

    def __init__(self, value, gradient, hessian):
        self.value, self.gradient, self.hessian = value, gradient, hessian

    @classmethod
    def variables(cls, values):
        size, wide = len(values), np.longdouble
        flat = np.zeros((size, size, 1), wide)
        return [
            cls(np.array([v], wide), row[:, None], flat)
            for v, row in zip(values, np.eye(size, dtype=wide), strict=True)
        ]

    def like(self, other):
        if isinstance(other, Jet):
            return other
        return Jet(np.atleast_1d(other), np.zeros_like(self.gradient), np.zeros_like(self.hessian))

    def chain(self, value, first, second):
        curvature = second * self.gradient * self.gradient[:, None]
        return Jet(value, first * self.gradient, first * self.hessian + curvature)

    def __add__(self, other):
        other = self.like(other)
        return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = self.gradient * other.gradient[:, None]
        hessian = self.hessian * other.value + other.hessian * self.value + cross + cross.swapaxes(0, 1)
        return Jet(
            self.value * other.value, self.gradient * other.value + other.gradient * self.value, hessian
        )

    def __pow__(self, power):
        if isinstance(power, Jet):
            return exp(power * log(self))
        v = self.value
        return self.chain(v**power, power * v ** (power - 1), power * (power - 1) * v ** (power - 2))

    def __rpow__(self, base):
        return exp(self * np.log(np.longdouble(base)))

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, other):
        return self * (other**-1 if isinstance(other, Jet) else 1 / np.longdouble(other))

    def __rtruediv__(self, other):
        return self**-1 * other

    def __abs__(self):
        return self * np.sign(self.value)

    def __lt__(self, other):
        return self.value < self.like(other).value

    def __gt__(self, other):
        return self.value > self.like(other).value

    __radd__, __rmul__ = __add__, __mul__


def _lifted(function, derivatives):
    """`function` for arrays and jets. `derivatives(x, f)` gives the first and the second."""

    def lifted(x):
        if not isinstance(x, Jet):
            return function(x)
        value = function(x.value)
        return x.chain(value, *derivatives(x.value, value))

    return lifted


def _in_doubles(function):
    return lambda x: function(np.asarray(x, complex if np.iscomplexobj(x) else float))


def _landau(x):
    if not hasattr(stats, "landau"):  # before SciPy 1.15
        return np.vectorize(lambda place: load_root().TMath.Landau(place, 0.0, 1.0))(np.asarray(x, float))
    return stats.landau.pdf(np.asarray(x, float), np.log(np.pi / 2), np.pi / 2)


def _landau_derivatives(x, f, h=1e-3):
    above, below = _landau(x + h), _landau(x - h)
    return (above - below) / (2 * h), (above + below - 2 * f) / h**2


def _faddeeva_derivatives(z, w):
    first = 2j / np.sqrt(np.pi) - 2 * z * w
    return first, -2 * (w + z * first)


exp = _lifted(np.exp, lambda x, f: (f, f))
log = _lifted(np.log, lambda x, f: (1 / x, -1 / x**2))
sqrt = _lifted(np.sqrt, lambda x, f: (0.5 / f, -0.25 / (f * x)))
sin = _lifted(np.sin, lambda x, f: (np.cos(x), -f))
cos = _lifted(np.cos, lambda x, f: (-np.sin(x), -f))
tanh = _lifted(np.tanh, lambda x, f: (1 - f * f, -2 * f * (1 - f * f)))
atan = _lifted(np.arctan, lambda x, f: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2))
erfc = _lifted(
    _in_doubles(special.erfc), lambda x, f: np.exp(-x * x) / np.sqrt(np.pi) * np.array([0 * x - 2, 4 * x])
)
landau = _lifted(_landau, _landau_derivatives)
_faddeeva = _lifted(_in_doubles(special.wofz), _faddeeva_derivatives)


def voigt(x, sigma, width):
    """Of unit area; `width` is the Lorentzian's full width at half maximum."""
    if not isinstance(sigma, Jet):
        return special.voigt_profile(x, sigma, width / 2)
    w = _faddeeva((x + 0.5j * width) / (sigma * np.sqrt(2)))
    return Jet(w.value.real, w.gradient.real, w.hessian.real) / (sigma * np.sqrt(2 * np.pi))


def where(condition, this, that):
    jet = next((each for each in (this, that) if isinstance(each, Jet)), None)
    if jet is None:
        return np.where(condition, this, that)
    pairs = zip(vars(jet.like(this)).values(), vars(jet.like(that)).values(), strict=True)
    return Jet(*(np.where(condition, *pair) for pair in pairs))


def exact_errors(chi2_terms, values):
    """The errors at the minimum next to `values`, from the Hessian of Σ chi2_terms(*parameters).

    NaN where that Hessian is not positive definite.
    """
    values = np.array(values, np.longdouble)
    for _ in range(4):
        terms = chi2_terms(*Jet.variables(values))
        gradient, hessian = terms.gradient.sum(axis=-1), terms.hessian.sum(axis=-1)
        scale = 1 / np.sqrt(hessian.diagonal())
        if not np.isfinite(hessian * scale).all():
            return np.full(len(values), np.nan)
        with mpmath.workdps(40):
            scaled = mpmath.matrix(
                [[mpmath.mpf(str(x)) for x in row] for row in hessian * scale * scale[:, None]]
            )
            inverse = np.array([[np.longdouble(str(x)) for x in row] for row in (scaled**-1).tolist()])
        inverse = inverse * scale * scale[:, None]
        step = inverse @ gradient
        if not 1e-14 < step @ gradient < 1e-2:  # further off lies a kink, where Newton's step is no guide
            break
        values -= step
    return np.sqrt(2 * inverse.diagonal()).astype(float)
