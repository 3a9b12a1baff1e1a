"""The Coulomb integral against a table, a direct integration in space, and its limits.

levy_coulomb.csv is the reference table supplied with the project's specification: identical charged pions,
computed independently of this package and stable to 2e-7. It serves for comparison only.
"""

import doctest
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfc

from pyroot_fits.errors import InputError
from pyroot_fits.femtoscopy import coulomb
from pyroot_fits.femtoscopy.coulomb import (
    FINE_STRUCTURE,
    HBAR_C,
    KAON_MASS,
    PION_MASS,
    CoulombIntegral,
    gamow_factor,
)

Q = np.geomspace(1e-3, 5, 40)


@pytest.fixture(scope="module")
def pions():
    return CoulombIntegral(Q)


@pytest.fixture(scope="module")
def without_coulomb():
    return CoulombIntegral(Q, mass=0)


def gaussian_source(r, radius):
    return np.exp(-((r / (2 * radius)) ** 2)) / (4 * np.pi * radius**2) ** 1.5


def cauchy_source(r, radius):
    return radius / (np.pi * (r**2 + radius**2)) ** 2


SOURCES = {2: gaussian_source, 1: cauchy_source}


def gauss_panels(edges):
    roots, weights = np.polynomial.legendre.leggauss(8)
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (roots + 1)).ravel(), (half_widths * weights).ravel()


def integrate_in_space(q, mass, radius, alpha):
    """∫ D |ψ|² d³r in the parabolic coordinates r − z and r + z, with lengths in units of 1/k = 2ħc/q."""
    eta = FINE_STRUCTURE * mass / q
    size = radius * q / (2 * HBAR_C)
    source = SOURCES[alpha]

    def inner_share(r):
        return erfc((r - 35) / 5) / 2

    edges = [0.0]
    while edges[-1] < 120:
        edges.append(edges[-1] + min(4, (size + edges[-1]) / 2))
    x, dx = gauss_panels(np.array(edges))
    kummer = np.array([complex(mpmath.hyp1f1(-1j * eta, 1, 1j * value)) for value in x])
    normalisation = float(mpmath.exp(-mpmath.pi * eta / 2) * abs(mpmath.gamma(1 + 1j * eta)))
    r, z = (x + x[:, None]) / 2, (x - x[:, None]) / 2
    psi = normalisation * np.exp(1j * z) * kummer[:, None]
    density = np.abs(psi + psi.T) ** 2 / 2
    inner = np.sum(np.pi * r * dx * dx[:, None] * source(r, size) * density * inner_share(r))

    # Far outside the turning point 2η, the mean of |ψ|² over angles is the classical density.
    r, dr = gauss_panels(np.geomspace(15, 1e12, 150))
    outer = np.sum(4 * np.pi * r**2 * dr * source(r, size) * np.sqrt(1 - 2 * eta / r) * (1 - inner_share(r)))
    return inner + outer


def test_reference_table():
    table = np.loadtxt(Path(__file__).with_name("levy_coulomb.csv"), delimiter=",", skiprows=1)
    integral = CoulombIntegral(table[:, 3])
    computed = [
        1 - strength + strength * integral(radius, alpha)[row]
        for row, (strength, radius, alpha) in enumerate(table[:, :3])
    ]
    assert_allclose(computed, table[:, 4], rtol=0, atol=3e-7)


@pytest.mark.parametrize("alpha", [1, 2])
@pytest.mark.parametrize("radius", [1, 12])
@pytest.mark.parametrize(
    ("mass", "q"),
    [
        (PION_MASS, 0.0005),
        (PION_MASS, 0.02),
        (PION_MASS, 3.0),
        (KAON_MASS, 0.004),
        (KAON_MASS, 0.15),
        (1.0, 0.002),
        (1.0, 0.03),
    ],
)
def test_direct_integration(mass, q, radius, alpha):
    computed = CoulombIntegral(np.array([q]), mass)(radius, alpha)
    assert_allclose(computed, integrate_in_space(q, mass, radius, alpha), rtol=0, atol=1e-6)


def test_gamow_factor_is_the_wave_function_at_the_origin():
    etas = FINE_STRUCTURE * KAON_MASS / Q
    expected = [float(mpmath.exp(-mpmath.pi * eta) * abs(mpmath.gamma(1 + 1j * eta)) ** 2) for eta in etas]
    assert_allclose(gamow_factor(Q, KAON_MASS), expected, rtol=1e-12)


def test_gamow_factor_limits():
    assert_array_equal(gamow_factor(np.array([0, 1e-320, 1e-7]), PION_MASS), 0)
    assert_array_equal(gamow_factor(Q, 0), 1)


@pytest.mark.parametrize("alpha", [0.8, 2])
@pytest.mark.parametrize("radius", [0, 1e-10])
def test_point_source_gives_twice_gamow(pions, radius, alpha):
    assert_allclose(pions(radius, alpha), 2 * gamow_factor(Q, PION_MASS), rtol=0, atol=1e-6)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(radius=st.floats(0, 50), alpha=st.floats(0.5, 2))
def test_massless_pair_shows_only_bose_einstein(without_coulomb, radius, alpha):
    expected = 1 + np.exp(-((Q * radius / HBAR_C) ** alpha))
    assert_allclose(without_coulomb(radius, alpha), expected, rtol=0, atol=1e-6)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(radius=st.floats(0, 50), alpha=st.floats(0.2, 3))
@example(radius=5e-324, alpha=0.2)
def test_bounded_wherever_a_minimiser_goes(pions, radius, alpha):
    value = pions(radius, alpha)
    assert np.all((value > -1e-3) & (value < 2))


@pytest.mark.parametrize("points", [40, 1000], ids=["direct", "interpolated"])
@pytest.mark.parametrize(("radius", "alpha"), [(1, 2), (5.3, 1.2), (12, 0.8), (50, 3), (0.1, 0.2), (-4, 1)])
def test_smooth_enough_for_second_derivatives(points, radius, alpha):
    integral = CoulombIntegral(np.geomspace(0.005, 0.2, points))

    def curvature(step):
        ends = integral(radius + step, alpha + step) + integral(radius - step, alpha - step)
        return (ends - 2 * integral(radius, alpha)) / step**2

    assert_allclose(curvature(3e-5), curvature(3e-4), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("mass", [PION_MASS, 1.0])
def test_interpolation_agrees_with_direct_evaluation(mass):
    q = np.exp(np.random.default_rng(1).uniform(np.log(1e-4), np.log(5), 50_000))
    q[7] = 0
    sample = np.r_[7, q.argsort()[[1, -1]], 0 : len(q) : 250, -1]
    interpolated, direct = CoulombIntegral(q, mass), CoulombIntegral(q[sample], mass)
    for radius, alpha in [(1, 0.8), (1, 2), (12, 0.8), (12, 2)]:
        assert_allclose(interpolated(radius, alpha)[sample], direct(radius, alpha), rtol=0, atol=1e-6)


def test_memory_per_point_is_small():
    q = np.linspace(0.05, 0.1, 1_000_000)
    tracemalloc.start()
    try:
        CoulombIntegral(q)(5, 1.5)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 50 * len(q)


@pytest.mark.parametrize("points", [1, 5, 1000])
def test_zero_at_zero_q(points):
    assert CoulombIntegral(np.linspace(0, 0.01, points))(5, 1.2)[0] == 0


def test_any_order_and_repeats(pions):
    order = np.random.default_rng(2).integers(len(Q), size=2000)
    assert_allclose(CoulombIntegral(Q[order])(5, 1.2), pions(5, 1.2)[order], rtol=0, atol=1e-14)


def test_no_points():
    assert CoulombIntegral(np.array([]))(5, 1.2).shape == (0,)


@pytest.mark.parametrize("alpha", [-1, 0, 3.6, 100, np.nan])
def test_nan_for_alpha_out_of_reach(pions, alpha):
    assert np.isnan(pions(5, alpha)).all()


@pytest.mark.parametrize(
    ("q", "mass", "message"),
    [
        ([0.1, -0.2], PION_MASS, "holds -0.2"),
        ([np.nan], PION_MASS, "holds nan"),
        ([[0.1]], PION_MASS, "one-dimensional"),
        ([0.1], -1, "mass"),
    ],
)
def test_bad_input(q, mass, message):
    with pytest.raises(InputError, match=message):
        CoulombIntegral(np.array(q), mass)


def test_same_bits_for_any_number_of_blas_threads():
    script = (
        "import numpy; from pyroot_fits.femtoscopy.coulomb import CoulombIntegral;"
        "print(CoulombIntegral(numpy.linspace(0, 1, 399))(5, 1.2).tolist())"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=Path(coulomb.__file__).parents[2],
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads},
        )
        for threads in "12"
    )
    assert one == two


def test_docstring_example():
    results = doctest.testmod(coulomb)
    assert results.attempted and not results.failed
