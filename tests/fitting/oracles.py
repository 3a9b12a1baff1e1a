"""Answers that share no code with the fit path: 100-digit Hessians, and TMinuit's own MINOS and MNCONT."""

import ctypes

import mpmath
import numpy as np

from pyroot_fits._support.root import load_root


def generated(curve, low, high, bins, moved_by=0.0, seed=0):
    """Counts and edges, as `numpy.histogram` gives them."""
    edges = np.linspace(low, high, bins + 1)
    return np.random.default_rng(seed).poisson(curve(centres(edges))), edges + moved_by


def centres(edges):
    return (edges[1:] + edges[:-1]) / 2


def poisson(counts):
    return lambda index, mean: 2 * (mean - int(counts[index]) * mpmath.log(mean))


def binomial(signal, reference):
    def term(index, ratio):
        a, b = int(signal[index]), int(reference[index])
        return 2 * ((a + b) * mpmath.log(1 + ratio) - a * mpmath.log(ratio))

    return term


@mpmath.workdps(100)
def exact_errors(term, curve, x, near, steps):
    """The minimum of Σ term(i, curve(xᵢ, …)) beside `near`, and its errors, by Newton's method."""
    point, size = mpmath.matrix(list(near)), len(near)
    units = [mpmath.matrix([1e-30 * step * (i == j) for j in range(size)]) for i, step in enumerate(steps)]

    def chi2(values):
        return mpmath.fsum(term(index, curve(mpmath.mpf(each), *values)) for index, each in enumerate(x))

    for _ in range(2):
        here, ahead, behind = chi2(point), [chi2(point + u) for u in units], [chi2(point - u) for u in units]
        hessian = mpmath.diag([a + b - 2 * here for a, b in zip(ahead, behind, strict=True)])
        for i in range(size):
            for j in range(i):
                mixed = chi2(point + units[i] + units[j]) - ahead[i] - ahead[j] + here
                hessian[i, j] = hessian[j, i] = mixed
        inverse = hessian**-1
        step = inverse * mpmath.matrix([(a - b) / 2 for a, b in zip(ahead, behind, strict=True)])
        point -= mpmath.matrix([step[i] * units[i][i] for i in range(size)])
    errors = [mpmath.sqrt(2 * inverse[i, i]) * units[i][i] for i in range(size)]
    return np.array(point.tolist(), float).ravel(), np.array(errors, float)


def assert_exact(result, term, curve, x):
    """Values within 2% of their error, and errors within 1%."""
    assert result.valid, result.warnings
    values, errors = result.value_array, np.array(list(result.errors.values()))
    exact_values, exact = exact_errors(term, curve, x, values, errors)
    np.testing.assert_allclose(errors, exact, rtol=0.01)
    np.testing.assert_allclose((values - exact_values) / exact, 0, atol=0.02)


class PlainMinuit:
    """A TMinuit on a χ² of the parameters themselves, at its minimum."""

    def __init__(self, chi2, values, errors):
        root, self._size, lowest = load_root(), len(values), chi2(*values)

        def fcn(_free, _gradient, result, parameters, _flag):
            with np.errstate(all="ignore"):
                result.value = np.nan_to_num(
                    chi2(*(parameters[i] for i in range(self._size))) - lowest, nan=1e9
                )

        self._fcn, self._minuit = fcn, root.TMinuit(self._size)
        self._minuit.SetPrintLevel(-1)
        self._minuit.SetFCN(fcn)
        for index, (value, error) in enumerate(zip(values, errors, strict=True)):
            self._minuit.DefineParameter(index, f"p{index}", value + 0.1 * error, error, 0, 0)
        for command in ("SET STRATEGY 2", "MIGRAD 100000 0.001", "HESSE"):
            assert self._minuit.Command(command) == 0

    def minos(self, index):
        self._minuit.Command(f"MINOS 100000 {index + 1}")
        upper, lower, parabolic, correlation = (ctypes.c_double() for _ in range(4))
        self._minuit.mnerrs(index, upper, lower, parabolic, correlation)
        return lower.value, upper.value

    def contour(self, first, second, level, points):
        self._minuit.SetErrorDef(level)
        x, y, found = np.zeros(points), np.zeros(points), ctypes.c_int()
        self._minuit.mncont(first, second, points, x, y, found)
        assert found.value == points, found.value
        return np.column_stack([x, y])
