from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.femtoscopy.bertsch_pratt import factorised_peak, general_peak

HBAR_C = 0.197327
Q = np.linspace(0.002, 0.3, 40)
SOURCE = {"norm": 0.2, "strength": 0.7, "radius": 4.0}
RADII = {"r_out": 5.0, "r_side": 4.0, "r_long": 7.0}


@pytest.mark.parametrize(("name", "alpha"), [("gauss-cf", 2), ("exp-cf", 1), ("levy", 1.3)])
def test_formulas_units_and_baseline(name, alpha):
    values = SOURCE | ({"alpha": alpha} if name == "levy" else {})
    peak = np.exp(-((Q * 4 / HBAR_C) ** alpha))
    expected = 0.2 * (1 + 0.7 * peak)
    assert_allclose(pf.make_model(name)(-Q, **values), expected)
    assert_allclose(pf.make_model(name, unit="MeV", axis="kstar")(500 * Q, **values), expected)
    assert_allclose(
        pf.make_model(name, baseline=2)(Q, **values, baseline_1=1, baseline_2=-2),
        expected * (1 + Q - 2 * Q**2),
    )
    eta = 0.493677 / 137.036 / Q
    gamow = 2 * np.pi * eta / np.expm1(2 * np.pi * eta)
    point_like = pf.make_model(name, coulomb="gamow", mass="kaon")(Q, **values)
    assert_allclose(point_like, 0.2 * (0.3 + 0.7 * gamow * (1 + peak)))


def test_the_coulomb_models_against_the_reference_table():
    for strength, radius, alpha, q, expected in np.loadtxt(
        Path(__file__).with_name("levy_coulomb.csv"), delimiter=",", skiprows=1
    ):
        values = {"norm": 1, "strength": strength, "radius": radius}
        assert pf.make_model("levy-coulomb")(q, **values, alpha=alpha) == pytest.approx(expected, abs=1e-6)
        if name := {1: "exp-coulomb", 2: "gauss-coulomb"}.get(alpha):
            assert pf.make_model(name)(q, **values) == pytest.approx(expected, abs=1e-6)


def test_the_3d_formula_with_cross_terms():
    q = np.random.default_rng(1).uniform(-0.1, 0.1, (3, 50))
    form = np.einsum("in,ij,jn->n", q, [[25, 3, -2], [3, 16, 1], [-2, 1, 49]], q) / HBAR_C**2
    cross = {"r2_out_side": 3, "r2_out_long": -2, "r2_side_long": 1}
    for name, alpha in (("gauss-3d", {}), ("levy-3d", {"alpha": 1.3})):
        found = pf.make_model(name, cross_terms=True)(*q, norm=2, strength=0.5, **RADII, **cross, **alpha)
        assert_allclose(found, 2 + np.exp(-(form ** (alpha.get("alpha", 2) / 2))))


@given(st.integers(0, 100), st.sampled_from([1.0, 0.6]))
def test_the_factorised_gaussian_equals_the_general_one(seed, filled):
    random = np.random.default_rng(seed)
    grid = np.array(
        np.meshgrid(*(np.sort(random.normal(0, 0.3, n)) for n in (4, 5, 6)), indexing="ij")
    ).reshape(3, -1)
    q, radii = grid[:, random.random(120) < filled][:, seed % 7 : -3], random.uniform(-9, 9, 3)
    factorised, general = np.empty((2, 4, q.shape[1]))
    factorised_peak(q)(radii, factorised)
    general_peak(q, [], 2)(radii, general)
    assert_allclose(factorised, general, rtol=1e-12, atol=1e-30)


def test_the_3d_coulomb_correction_is_exact_for_a_spherical_source_at_rest():
    edges = np.linspace(0, 0.1, 13)
    q = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 3, indexing="ij")
    q_inv = np.linalg.norm(q, axis=0)
    model = pf.make_model("levy-3d", q_inv=pf.Histogram(q_inv, [edges] * 3))
    found = model(*q, norm=0.2, strength=0.7, alpha=1.4, **dict.fromkeys(RADII, 4))
    assert_allclose(found, pf.make_model("levy-coulomb")(q_inv, **SOURCE, alpha=1.4), atol=1e-6)


def coulomb_factor(q_inv, radius):
    bare = {"norm": 1, "strength": 1, "radius": radius, "alpha": 1.3}
    return pf.make_model("levy-coulomb")(q_inv, **bare) / pf.make_model("levy")(q_inv, **bare)


@given(st.floats(0.13957, 2))
def test_the_comoving_system_in_1d(mt):
    beta_squared = 1 - (0.13957 / mt) ** 2
    factor = coulomb_factor(Q, 4 * np.sqrt((1 - 2 * beta_squared / 3) / (1 - beta_squared)))
    measured = Q / np.sqrt(1 - beta_squared / 3)
    expected = 0.2 * (0.3 + 0.7 * factor * (1 + np.exp(-((measured * 4 / HBAR_C) ** 1.3))))
    model = pf.make_model("levy-coulomb", mt=mt, unit="MeV")
    assert_allclose(model(1000 * measured, **SOURCE, alpha=1.3), expected, atol=1e-9)


def test_the_comoving_system_in_3d_with_and_without_a_histogram():
    edges, contraction = np.linspace(-0.05, 0.05, 7), (0.13957 / 0.4) ** 2
    q = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 3, indexing="ij")
    q_inv = np.sqrt(contraction * q[0] ** 2 + q[1] ** 2 + q[2] ** 2)
    values = RADII | {"norm": 1, "strength": 1, "alpha": 1.3}
    plain, radius = pf.make_model("levy-3d")(*q, **values), np.sqrt((25 / contraction + 16 + 49) / 3)
    for options, stretch in (({}, 1), ({"q_inv": pf.Histogram(1.1 * q_inv, [edges] * 3)}, 1.1)):
        found = pf.make_model("levy-3d", mt=0.4, **options)(*q, **values)
        assert_allclose(found, plain * coulomb_factor(stretch * q_inv, radius), atol=1e-9)


@pytest.mark.parametrize("name", ["gauss-coulomb", "exp-coulomb", "levy-coulomb", "levy-3d"])
@pytest.mark.parametrize("has_dip", [True, False])
@pytest.mark.parametrize("alpha", [1, 2])
def test_data_without_a_coulomb_dip_are_noticed(name, has_dip, alpha):
    if name == "levy-3d":
        model = pf.make_model(name, mt=0.3)
        truth, true = model if has_dip else name, {"norm": 0.2, "strength": 0.7, **RADII}
        layout = {"bins": [20] * 3, "axis": [(-0.08, 0.08)] * 3}
    else:
        model, truth, true = name, "levy-coulomb" if has_dip else "levy", SOURCE
        layout = {"bins": 75, "axis": (0, 0.3)}
    data, mixed = pf.Truth.from_model(
        truth, true | {"alpha": alpha}, **layout, reference_occupancy=3e4
    ).draw()
    warnings = pf.fit(data, model, reference=mixed).warnings
    assert sum("corrected for the Coulomb force already" in each for each in warnings) == (not has_dip)


def test_q_inv_may_be_a_profile_but_not_a_sum(root):
    profile = root.TProfile3D("q_inv", "", *(2, 0, 0.1) * 3)
    for q_inv in (0.02, 0.04):
        profile.Fill(0.01, 0.01, 0.06, q_inv)
    assert pf.make_model("gauss-3d", q_inv=profile).q_inv.counts[0, 0, 1] == pytest.approx(0.03)
    pairs = pf.Histogram(np.full((2, 2, 2), 50), [[0, 0.05, 0.1]] * 3)
    assert any(
        "empty in 7 bins" in w
        for w in pf.fit(pairs, pf.make_model("gauss-3d", q_inv=profile), reference=pairs).warnings
    )
    with pytest.raises(pf.InputError, match="divide it by the number of pairs"):
        pf.fit(pairs, pf.make_model("gauss-3d", q_inv=pairs), reference=pairs)


@pytest.mark.parametrize(
    "name", ["gauss-cf", "exp-cf", "levy", "gauss-coulomb", "levy-coulomb", "gauss-3d", "levy-3d"]
)
def test_fits_converge_unaided_with_standard_pulls(name):
    random, model, pulls = np.random.default_rng(2), pf.make_model(name), []
    for index in range(40):
        factor = 10 ** random.uniform(0, 3)
        drawn = {"norm": 1 / factor, "strength": random.uniform(0.2, 1), "alpha": random.uniform(0.8, 2)}
        true = {each: drawn.get(each) or random.uniform(1, 10) for each in model.parameters}
        axes = [(0.002, 0.7 / true[radius]) for radius in model.even_parameters]
        bins = [100] if len(axes) == 1 else [10] * 3
        data, mixed = pf.Truth.from_model(
            model, true, bins=bins, axis=axes, reference_occupancy=1e5 * factor
        ).draw(index)
        result = pf.fit(data, name, reference=mixed)
        pulls += [(result.values[each] - value) / result.errors[each] for each, value in true.items()]
    assert abs(np.mean(pulls)) < 0.3 and 0.8 < np.std(pulls) < 1.2


@pytest.mark.parametrize("name", ["gauss-cf", "levy-coulomb"])
def test_an_axis_in_mev_is_noticed(name):
    true = SOURCE | ({"alpha": 1.5} if "levy" in name else {})
    in_mev = pf.make_model(name, unit="MeV")
    data, mixed = pf.Truth.from_model(in_mev, true, bins=60, axis=(0, 300), reference_occupancy=1e5).draw()
    assert any("--unit MeV" in warning for warning in pf.fit(data, name, reference=mixed).warnings)
    assert {each.code for each in pf.fit(data, in_mev, reference=mixed).diagnostics} <= {"wide-bins"}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("levy", {"unit": "keV"}, "GeV, MeV"),
        ("levy", {"mass": "kaon"}, "only to the Coulomb"),
        ("levy-coulomb", {"mass": 139.57}, "GeV"),
        ("levy", {"baseline": -1}, "degree"),
        ("levy", {"cross_terms": True}, "unknown option"),
        ("levy-3d", {"cross_terms": ["in-out"]}, "out-side"),
        ("levy-3d", {"coulomb": "full"}, "needs `q_inv`"),
        ("levy", {"mt": 0.3}, "only to the Coulomb"),
        *(("levy-coulomb", {"mt": mt}, "transverse mass") for mt in (0.1, 340, np.nan, "0.3")),
        ("gauss-3d", {"mt": 0.3, "mass": "kaon"}, "0.493677"),
        ("gauss-3d", {"resolution": [[1]]}, "unknown option"),
        ("gaus", {"unit": "MeV"}, "only the femtoscopic"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.make_model(name, **options)
