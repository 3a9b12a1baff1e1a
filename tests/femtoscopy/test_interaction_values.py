"""The models of interacting pairs against tables, closed forms and direct integrations.

The tables in interactions/ were supplied with the project's specification. They come from direct numerical
integration, confirmed with CATS (dimihayl/DLM) and Lednický's own code, and serve for comparison only.
"""

import csv
import functools
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import spherical_jn, spherical_yn

import pyroot_fits as pf
from pyroot_fits.femtoscopy.nuclear_forces import FORCES, reid_potential
from pyroot_fits.femtoscopy.particles import Pair

HBAR_C = 0.197327
RADII = (0.8, 3.0, 10.0)
KSTAR = (0.001, 0.017, 0.12, 0.5)
TOLERANCE = 1e-5
SYSTEMS = {
    "pi+K-": "pi+ K-",
    "pK+": "p K+",
    "pK-": "p K-",
    "K+p": "K+ p",
    "K-p": "K- p",
    "pi+pi+": "pi+ pi+",
    "pi+pi-": "pi+ pi-",
    "pp": "p p",
    "Lambda-K": "Lambda K+",
    "Lambda-Lambda": "Lambda Lambda",
    "p-Lambda": "p Lambda",
}


def bare(model, kstar, radius, **values):
    return model(kstar, norm=1, strength=1, radius=radius, **values)


def coulomb_only(pair, kstar, radius):
    return bare(pf.make_model("lednicky", pair=pair), kstar, radius, f0=0, d0=0)


def panels(edges):
    roots, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (roots + 1)).ravel(), (half * weights).ravel()


R, DR = panels(np.r_[np.geomspace(1e-9, 0.2, 25), np.arange(0.25, 100, 0.25)])


def source(r, radius):
    return np.exp(-((r / (2 * radius)) ** 2)) / (4 * np.pi * radius**2) ** 1.5


def mean_over_rho_squared(values, k, radius):
    return np.sum(4 * np.pi * DR * source(R, radius) * values) / k**2


def integrated(eta, k, orbital, start, state, potential=lambda r: 0.0):
    """u(r) by Runge–Kutta, from u and u′ at `start` to the other end of R."""

    def equation(r, y):
        return y[1], (orbital * (orbital + 1) / r**2 + 2 * eta * k / r + potential(r) - k * k) * y[0]

    span = (start, 100.0 if start < 1 else R[0])
    return solve_ivp(equation, span, state, "DOP853", dense_output=True, rtol=1e-10, atol=1e-30).sol


def coulomb_state(function, orbital, eta, k, r):
    """mpmath's F or G and its derivative by r, from the recurrence in l."""
    value, higher = (float(function(each, eta, k * r)) for each in (orbital, orbital + 1))
    step = orbital + 1
    return value, k * ((step / (k * r) + eta / step) * value - math.hypot(1, eta / step) * higher)


def regular(eta, k, orbital):
    return integrated(eta, k, orbital, R[0], coulomb_state(mpmath.coulombf, orbital, eta, k, R[0]))


def kinematics(pair, kstar):
    pair = Pair.named(pair)
    return pair.charges * pair.mass / 2 / 137.036 / kstar, kstar / HBAR_C


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("interactions").iterdir()), ids=lambda p: p.stem
)
def test_reference_tables(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    kstar = sorted({float(row["kstar"]) for row in rows})
    assert len(rows) >= 33
    for row in rows:
        names = {"f0_re": "f0", "f0_im": "f0_imag"}
        values = {names.get(key, key): float(value) for key, value in row.items() if key[:2] in ("f0", "d0")}
        if "p_waves" in row:
            model = pf.make_model("proton-proton", p_waves=row["p_waves"] == "1")
        else:
            model = pf.make_model("lednicky", pair=SYSTEMS[row["system"]], spin_states="f0_singlet" in row)
            values = values or {"f0": 0, "d0": 0}
        found = bare(model, kstar, float(row["r0"]), **values)[kstar.index(float(row["kstar"]))]
        assert found == pytest.approx(float(row["C"]), abs=TOLERANCE), row


@pytest.mark.parametrize("pair", ["p pbar", "K+ p", "d He4"])
@pytest.mark.parametrize("kstar", KSTAR[:3])
def test_coulomb_alone_against_kummers_function(pair, kstar):
    """|ψ|² depends on ξ = r − z alone, and a Gaussian source integrates in closed form at fixed ξ."""
    eta, k = kinematics(pair, kstar)
    xi, weights = panels(np.r_[0:20:2, 20:201:5])
    gamow = 2 * np.pi * eta / np.expm1(2 * np.pi * eta)
    density = gamow * np.array([float(abs(mpmath.hyp1f1(-1j * eta, 1, 1j * k * x))) ** 2 for x in xi])
    for radius in RADII:
        expected = np.sum(weights * density * 4 * np.pi * radius**2 * source(xi / 2, radius))
        assert coulomb_only(pair, kstar, radius) == pytest.approx(expected, abs=TOLERANCE)


@pytest.mark.parametrize(
    ("pair", "f0", "d0", "share"), [("p p", 7.8, 2.8, 0.5), ("p pbar", -0.9 + 0.7j, 1, 1)]
)
@pytest.mark.parametrize("kstar", KSTAR)
def test_the_charged_scattering_length_form_against_runge_kutta(pair, f0, d0, share, kstar):
    eta, k = kinematics(pair, kstar)
    f_wave = regular(eta, k, 0)(R)[0]
    g_wave = integrated(eta, k, 0, 100.0, coulomb_state(mpmath.coulombg, 0, eta, k, 100.0))(R)[0]
    gamow, h = (
        2 * np.pi * eta / np.expm1(2 * np.pi * eta),
        mpmath.digamma(1 + 1j * eta).real - np.log(abs(eta)),
    )
    f = 1 / (1 / f0 + d0 * k * k / 2 - 2 * k * eta * float(h) - 1j * k * gamow)
    change = np.abs(f_wave + k * gamow * f * (g_wave + 1j * f_wave)) ** 2 - f_wave**2
    model = pf.make_model("lednicky", pair=pair)
    for radius in RADII:
        inside = gamow * abs(f) ** 2 * d0 / (4 * np.sqrt(np.pi) * radius**3)
        found = bare(model, kstar, radius, f0=f0.real, f0_imag=f0.imag, d0=d0) - coulomb_only(
            pair, kstar, radius
        )
        assert found == pytest.approx(
            share * (mean_over_rho_squared(change, k, radius) - inside), abs=TOLERANCE
        )


@pytest.mark.parametrize("kstar", KSTAR)
def test_two_protons_against_runge_kutta(kstar):
    eta, k = kinematics("p p", kstar)
    change = 0
    for wave, orbital, weight in (("1S0", 0, 0.5), ("3P0", 1, 0.5), ("3P1", 1, 1.5), ("3P2", 1, 2.5)):

        def potential(r, wave=wave):
            return 0.938272e-3 * reid_potential(wave, r) / HBAR_C**2

        u = integrated(eta, k, orbital, R[0], (R[0], orbital + 1), potential)
        basis = [coulomb_state(each, orbital, eta, k, 40.0) for each in (mpmath.coulombf, mpmath.coulombg)]
        a, b = np.linalg.solve(np.transpose(basis), u(40.0))
        change = change + weight * (u(R)[0] ** 2 / (a * a + b * b) - regular(eta, k, orbital)(R)[0] ** 2)
    for radius in RADII:
        found = bare(pf.make_model("proton-proton"), kstar, radius) - coulomb_only("p p", kstar, radius)
        assert found == pytest.approx(mean_over_rho_squared(change, k, radius), abs=TOLERANCE)


@pytest.mark.parametrize("kstar", [0.038, 0.3])
def test_argonnes_coupled_waves_against_runge_kutta(kstar):
    """At 38 MeV/c, CATS's curve has a spike, and is 1.2% off."""
    (eta, k), change = kinematics("p p", kstar), 0
    for label, weight in (("1S0", 0.5), ("3P0", 0.5), ("3P1", 1.5), ("3P2", 2.5), ("1D2", 2.5)):
        own, first = FORCES["av18"].waves[label], "SPD".index(label[1])
        matrix = [[own[0], own[2]], [own[2], own[1]]] if label == "3P2" else [[own]]
        orbitals = first + 2 * np.arange(size := len(matrix))

        def equation(r, y, matrix=matrix, orbitals=orbitals, size=size):
            bracket = 0.938272e-3 / HBAR_C**2 * np.array([[one(r) for one in row] for row in matrix])
            bracket += np.diag(orbitals * (orbitals + 1) / r**2 + 2 * eta * k / r - k * k)
            value, slope = y.reshape(2, size, size)
            return np.ravel([slope, bracket @ value])

        start = np.ravel([1e-3 * np.eye(size), np.diag(orbitals + 1)])
        u = solve_ivp(equation, (1e-3, 100), start, "DOP853", dense_output=True, rtol=1e-10, atol=1e-14).sol
        bases = [
            [coulomb_state(one, n, eta, k, 40.0) for one in (mpmath.coulombf, mpmath.coulombg)]
            for n in orbitals.tolist()
        ]
        states = u(40.0).reshape(2, size, size)
        a, b = np.stack(
            [np.linalg.solve(np.transpose(basis), states[:, n]) for n, basis in enumerate(bases)], 1
        )
        values = u(R.clip(1e-3)).reshape(2, size, size, -1)[0]
        density = np.einsum("wsr,st,wtr->r", values, np.linalg.inv(a.T @ a + b.T @ b), values)
        change = change + weight * (density - sum(regular(eta, k, n)(R)[0] ** 2 for n in orbitals.tolist()))
    for radius in (1.2, 3.0):
        found = bare(pf.make_model("proton-proton", potential="av18"), kstar, radius)
        assert found - coulomb_only("p p", kstar, radius) == pytest.approx(
            mean_over_rho_squared(change, k, radius), abs=TOLERANCE
        )


@pytest.mark.parametrize(
    ("depth", "orbital"), [(-12, 0), (-90, 0), (400, 0), (np.inf, 0), (-90, 1), (-200, 2)]
)
def test_a_square_well_against_its_closed_form(depth, orbital):
    edge, mass = 1.75, Pair.named("p Lambda").mass
    potential = {"spd"[orbital]: lambda r: np.where(r < edge, depth, 0)}
    model = pf.make_model("potential", pair="p Lambda", potential=potential)

    def riccati(function, k, r):
        value = function(orbital, k * r)
        return np.array([k * r * value, k * value + k * k * r * function(orbital, k * r, True)])

    for kstar in KSTAR:
        k = kstar / HBAR_C
        if depth == np.inf:
            state, inner = np.array([0, 1]), 0 * R
        else:
            local = np.sqrt(k * k - 1e-3 * mass * depth / HBAR_C**2 + 0j)
            state, inner = (riccati(spherical_jn, local, r) for r in (edge, np.minimum(R, edge)))
            inner = inner[0]
        a, b = np.linalg.solve(
            np.transpose([riccati(f, k, edge) for f in (spherical_jn, spherical_yn)]), state
        )
        free, outer = riccati(spherical_jn, k, R)[0], riccati(spherical_yn, k, np.maximum(R, edge))[0]
        density = np.abs(np.where(edge > R, inner, a * free + b * outer)) ** 2 / (abs(a) ** 2 + abs(b) ** 2)
        for radius in RADII:
            expected = 1 + (2 * orbital + 1) * mean_over_rho_squared(density - free**2, k, radius)
            assert bare(model, kstar, radius) == pytest.approx(expected, abs=1e-4)


def test_a_users_potential_in_each_of_its_forms():
    kstar = np.linspace(0, 0.3, 20)

    def curve(potential, pair="p p"):
        return bare(pf.make_model("potential", pair=pair, potential=potential), kstar, 1.5)

    reid = {wave: functools.partial(reid_potential, wave) for wave in ("1S0", "3P0", "3P1", "3P2")}
    # The built-in model rounds the proton's mass by 10⁻⁷, which the nearly bound s wave magnifies 8 times.
    built_in = bare(pf.make_model("proton-proton"), kstar, 1.5)
    assert_allclose(curve(reid, "pbar pbar"), built_in, rtol=1e-6, atol=1e-12)
    assert_allclose(curve(lambda r: 0), coulomb_only("p p", kstar, 1.5), atol=1e-12)

    def well(r):
        return -40 * math.exp(-r * r)

    by_spin = dict.fromkeys(["2S1/2", "4S3/2", "2P1/2", "2P3/2", "4P1/2", "4P3/2", "4P5/2"], well)
    on_arrays = dict.fromkeys("sp", lambda r: -40 * np.exp(-r * r))
    assert_allclose(curve(by_spin, "p d"), curve(on_arrays, "p d"), atol=1e-10)


@pytest.mark.parametrize("pair", ["p p", "K- p", "Lambda Lambda"])
def test_interpolation_between_many_points_and_the_limit_at_rest(pair):
    kstar, model = np.geomspace(0.001, 0.5, 3000), pf.make_model("lednicky", pair=pair)
    for radius in RADII:
        direct = bare(model, kstar[::75], radius, f0=5, d0=2)
        assert_allclose(bare(model, kstar, radius, f0=5, d0=2)[::75], direct, rtol=1e-6, atol=TOLERANCE)
    at_rest = {"p p": 0, "K- p": np.inf}.get(pair, bare(model, 1e-7, 2, f0=5, d0=2))
    assert bare(model, 0, 2, f0=5, d0=2) == pytest.approx(at_rest)


@given(st.floats(0.8, 10), st.floats(-20, 20), st.floats(0, 3))
def test_without_an_effective_range_c_is_a_density_and_is_even_in_the_radius(radius, f0, f0_imag):
    kstar = np.geomspace(0.001, 0.5, 30)
    for pair in ("K- p", "p p", "Lambda K+"):
        model = pf.make_model("lednicky", pair=pair)
        found, mirrored = (bare(model, kstar, r, f0=f0, f0_imag=f0_imag, d0=0) for r in (radius, -radius))
        assert (found > -1e-6).all() and np.array_equal(found, mirrored)


def test_identical_pions_without_a_scattering_length_are_gauss_coulomb():
    q, values = np.linspace(0.002, 0.2, 30), {"norm": 2, "strength": 0.6, "radius": 4}
    found = pf.make_model("lednicky", pair=("pi-", "pi-"), axis="q")(q, **values, f0=0, d0=3)
    assert_allclose(found, pf.make_model("gauss-coulomb")(q, **values), atol=TOLERANCE)
