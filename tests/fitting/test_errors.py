"""Errors against the exact Hessian: in curved valleys, on remote axes, and where rounding forbids them."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf
from tests.fitting.oracles import assert_exact, binomial, centres, generated, poisson

HBAR_C = 0.197327
EDGES = np.linspace(0, 0.6, 31)


def exponential_cf(k, norm, strength, radius, exp=mpmath.exp):
    return norm * (1 + strength * exp(-2 * k * radius / HBAR_C))


def sparse_pairs(seed):
    """As ALICE's Λ–d pairs: the peak lies in a few nearly empty bins, so that the valley is curved."""
    k, random = centres(EDGES), np.random.default_rng(seed)
    mixed = 1.2e6 * k**2
    return random.poisson(mixed * exponential_cf(k, 0.0126, 7.5, 3.35, np.exp)), random.poisson(mixed)


@pytest.mark.parametrize("seed", range(12))
def test_a_curved_valley_from_any_start(seed):
    a, b = sparse_pairs(seed)

    def function(k, norm, strength, radius):
        return exponential_cf(k, norm, strength, radius, np.exp)

    model = pf.make_model("exp-cf", axis="kstar")
    unaided = pf.fit((a, EDGES), model, reference=(b, EDGES))
    assert_exact(unaided, binomial(a, b), exponential_cf, centres(EDGES))
    for each in (model, function):
        for start in ({"norm": 0.01, "strength": 2, "radius": 2}, unaided.values):
            aided = pf.fit((a, EDGES), each, reference=(b, EDGES), start=start)
            assert aided.errors == pytest.approx(unaided.errors, rel=2e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_curved_valley_on_many_bins(seed):
    edges = np.linspace(0.02, 0.2, 30_001)
    q, rng = (edges[1:] + edges[:-1]) / 2 / 0.197327, np.random.default_rng(seed)
    reference = 10 * 3 ** (seed % 4) * q**2
    a, b = rng.poisson(reference * (1 + np.exp(-12 * q))), rng.poisson(reference)
    result = pf.fit(pf.Histogram(a, [edges]), "exp-cf", reference=pf.Histogram(b, [edges]))
    norm, strength, radius = result.value_array
    peak, zero = np.exp(-radius * q), np.zeros(len(q))
    ratio = norm * (1 + strength * peak)
    first = np.array([ratio / norm, norm * peak, -norm * strength * q * peak])
    second = np.array(
        [
            [zero, peak, -strength * q * peak],
            [peak, zero, -norm * q * peak],
            [-strength * q * peak, -norm * q * peak, norm * strength * q**2 * peak],
        ]
    )
    slope, curvature = (a + b) / (1 + ratio) - a / ratio, a / ratio**2 - (a + b) / (1 + ratio) ** 2
    covariance = np.linalg.inv((first * curvature) @ first.T + second @ slope)
    assert result.valid
    assert_allclose([*result.errors.values()], np.sqrt(covariance.diagonal()), rtol=0.01)


def test_the_real_lambda_deuteron_pairs(public):
    file = public("alice_lambda_deuteron.root")
    names = (
        "PairDist/Pair/{}EMultDist_Particle0_Particle2_clone",
        "AntiPairDist/Pair/{}EMultDist_Particle1_Particle3_clone",
    )
    same, mixed = ([f"{file}:{name.format(kind)}" for name in names] for kind in "SM")
    channel = {"reference": mixed, "project": "x", "rebin": 5, "range": (0, 0.6)}
    model = pf.make_model("exp-cf", axis="kstar")
    for start in (None, {"strength": 7, "radius": 3.3}, {"strength": 1, "radius": 1}):
        result = pf.fit(same, model, start=start, **channel)
        assert (result.errors["strength"], result.errors["radius"]) == pytest.approx((2.556, 0.632), rel=0.01)

    edges = pf.read_histogram(same[0]).edges[1][5:28]
    result = pf.fit_together(pf.Channel(same, model, **channel).split("y", edges), separate=["norm"])
    assert (result.chi2, result.ndf) == (pytest.approx(595.567, abs=0.01), 602)
    assert (result.errors["strength"], result.errors["radius"]) == pytest.approx((2.35, 0.61), rel=0.01)
    assert result.values["strength"] == pytest.approx(6.959, abs=0.02 * 2.35)
    assert result.values["radius"] == pytest.approx(3.230, abs=0.02 * 0.61)


def decay(t):
    return 500 * np.exp(-t / 900) + 10


def test_a_decay_on_unix_time():
    counts, edges = generated(decay, 0, 3600, 60, 1.7e9)
    result = pf.fit((counts, edges), "expo+pol0", minos=True)
    assert (result.errors["p1"], result.errors["p2"]) == pytest.approx((3.32e-5, 2.18), rel=0.01)
    assert_exact(result, poisson(counts), lambda t, a, b, c: mpmath.exp(a + b * t) + c, centres(edges))
    assert result.minos["p0"] == pytest.approx([-1.7e9 * end for end in result.minos["p1"][::-1]], rel=1e-3)
    by_hand = pf.fit((counts, edges), lambda t, a, b, c: np.exp(a + b * t) + c, start=result.values)
    assert_allclose(list(by_hand.errors.values()), list(result.errors.values()), rtol=0.01)


def test_a_peak_on_a_quartic_at_the_b_mass():
    counts, edges = generated(lambda t: 100 * np.exp(-0.5 * (t / 8) ** 2) + 200 - t / 3, -100, 100, 60, 5280)
    result = pf.fit((counts, edges), "gausn+pol4")
    assert (result.values["p0"], result.chi2) == (pytest.approx(2125, abs=7), pytest.approx(48.13, abs=0.01))
    assert result.errors["p0"] == pytest.approx(379, rel=0.01)

    def curve(x, area, mean, width, *powers):
        return area * mpmath.npdf(x, mean, width) + sum(each * x**power for power, each in enumerate(powers))

    assert_exact(result, poisson(counts), curve, centres(edges))


def parabola(t):
    return 770 + 2.5 * t - 0.0067 * t**2


def test_a_parabola_far_from_zero(tmp_path):
    near, far = (pf.fit(generated(parabola, 0, 300, 150, shift), "pol2") for shift in (0, 6e8))
    assert (far.values["p2"], far.errors["p2"]) == pytest.approx((-0.00681, 0.00037), abs=5e-6)
    far.save(tmp_path / "far.json")
    for result in (far, pf.load_result(tmp_path / "far.json")):
        assert_allclose(result.expected(), near.expected(), rtol=1e-6)
        assert_allclose(result.band(6e8 + np.array([10, 150])), near.band([10, 150]), rtol=1e-3)
        assert_allclose(result.profile("p2").delta_chi2, near.profile("p2").delta_chi2, atol=0.01)
    toys = [
        pf.run_toys(each, toys=3, estimators="likelihood", jobs=1).fits("likelihood") for each in (near, far)
    ]
    assert_allclose(toys[0].values["p2"], toys[1].values["p2"], rtol=1e-4)


@settings(max_examples=15)
@given(
    st.sampled_from(
        [("gaus+pol3", "p0"), ("gaus+expo", "p0"), ("gaus+cheb2", "p0"), ("gaus+expo+pol0", "p0")]
    ),
    st.sampled_from([0, 7, -300, 1e4, 3e7]),
    st.integers(-12, 12),
    st.sampled_from([{}, {"limits": {"p0": (0, None)}}, {"integrate": True}, {"estimator": "pearson"}]),
)
def test_moving_and_rescaling_the_axis_changes_nothing(case, shift, power, options):
    (model, height), scale = case, 10.0**power
    counts, edges = generated(
        lambda t: 90 * np.exp(-0.5 * (t / 0.08) ** 2) + 300 * np.exp(-1.5 * t) + 40, -1, 1, 80
    )
    plain, moved = (pf.fit((counts, each), model, **options) for each in (edges, (edges + shift) * scale))
    assert moved.valid and moved.chi2 == pytest.approx(plain.chi2, abs=2e-3)
    for name, unit in ((height, 1), ("p1", scale), ("p2", scale)):
        assert moved.errors[name] / unit == pytest.approx(plain.errors[name], rel=3e-3)
    assert moved.yields["gaus"] == pytest.approx(plain.yields["gaus"], rel=3e-3)


@pytest.mark.parametrize(
    "options",
    [{"fix": {"p1": 0}}, {"limits": {"p2": (None, 0)}}, {"constraints": {"p2": (-0.007, 0.001)}}],
    ids=str,
)
def test_a_remote_coefficient_keeps_its_meaning_when_it_is_held(options):
    counts, edges = generated(parabola, 0, 300, 150, 2e4)
    named = pf.fit((counts, edges), "pol2", **options)
    by_hand = pf.fit(
        (counts, edges), lambda x, p0, p1, p2: p0 + p1 * x + p2 * x * x, start=named.values, **options
    )
    assert named.valid and named.chi2 == pytest.approx(by_hand.chi2, abs=1e-4)
    assert named.errors == pytest.approx(by_hand.errors, rel=0.01)


def test_rounding_in_a_users_function_is_named():
    result = pf.fit(generated(parabola, 0, 300, 150, 6e8), lambda x, a, b, c: a + b * x + c * x * x)
    assert not result.valid and "rounding in <lambda>" in result.warnings[0] and "x₀" in result.warnings[0]


@pytest.mark.parametrize("digits", range(2, 14))
def test_a_coarse_function_gives_the_right_errors_or_none(digits):
    data, start = generated(decay, 0, 3600, 60), {"height": 450, "life": 1000, "level": 12}

    def smooth(t, height, life, level):
        return height * np.exp(-t / life) + level

    exact = pf.fit(data, smooth, start=start)
    result = pf.fit(
        data, lambda t, height, life, level: smooth(t, height, life, level).round(digits), start=start
    )
    assert result.valid or (digits < 7 and "rounding" in result.warnings[0])
    if result.valid:
        assert result.errors == pytest.approx(exact.errors, rel=0.01)
        assert result.values["life"] == pytest.approx(exact.values["life"], abs=0.02 * exact.errors["life"])


def test_a_minimum_at_infinity_is_not_valid():
    """All of the peak lies in the first bin, so that any radius beyond some value fits as well."""
    result = pf.fit(
        [90, 29, 31, 30, 29, 31, 30], lambda x, level, height, rate: level + height * np.exp(-rate * x)
    )
    assert not result.valid and np.isnan(result.errors["rate"])


def test_a_parameter_that_runs_off_is_named():
    data = generated(lambda x: 400 * np.exp(-0.5 * x**2 - 0.02 * x**4), -4, 4, 40)
    result = pf.fit(
        data, lambda x, height, n=5: height * (1 + x**2 / n) ** (-(n + 1) / 2), limits={"n": (0, None)}
    )
    assert not result.valid and result.warnings[0].startswith("n runs off to infinity")


@pytest.mark.parametrize("lifetimes", [10, 100, 300])
def test_an_amplitude_that_grows_with_the_axis_offset(lifetimes):
    near, far = (
        pf.fit(generated(decay, 0, 3600, 60, 900 * each), "[N]*exp(-x/[tau])+[C]") for each in (0, lifetimes)
    )
    if lifetimes < 200:
        assert far.errors["tau"] == pytest.approx(near.errors["tau"], rel=0.005)
    else:
        assert not far.valid and "too large for a covariance" in far.warnings[0]


def test_a_minimum_on_a_kink_is_named():
    x = np.arange(9.0)
    y = np.abs(x - 4) - 0.5 * (x == 4)
    result = pf.fit(pf.Points(x, y, 0.1), lambda x, level=0, corner=3.7: level + np.abs(x - corner))
    assert not result.valid and "kink or a step of the model in corner" in result.warnings[0]


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ("-[0]*[0]-exp([1]*x)", None),
        ("[0]*exp(-[1]*x)+[2]", {"p0": 1e250, "p1": -7, "p2": 1e-250}),
        ("gaus+expo", {"p0": 0, "p1": 1e200, "p2": 1e-200, "p3": 700, "p4": 0}),
        (lambda x, a, b, c: a + 0 * b * c * x, None),
    ],
)
def test_overflowing_and_vanishing_derivatives_end_in_a_message(model, start):
    result = pf.fit(np.random.default_rng(0).poisson(50, 100), model, start=start)
    assert result.warnings if not result.valid else result.p_value > 1e-3


def test_a_formula_in_x_alone_on_two_axes_points_to_project():
    counts = pf.Histogram(np.random.default_rng(0).poisson(50, (8, 5)))
    assert any("--project x" in warning for warning in pf.fit(counts, "pol1").warnings)
    assert pf.fit(counts, "[0]+[1]*x*y").warnings == []


def test_a_model_that_rules_out_a_filled_bin_names_it():
    template = np.array([5.0, 3, 0, 2, 1])
    result = pf.fit([50, 31, 1, 19, 11], lambda x, scale: scale * template)
    assert not result.valid and "zero in bin 3" in result.warnings[0]


def test_a_model_is_never_called_beyond_a_limit():
    def curve(x, level, excess):
        assert 0 <= excess <= 0.5
        return level + excess * x

    for counts in ([12, 9, 8, 7], [7, 8, 12, 19], [9, 10, 10, 10]):
        result = pf.fit(counts, curve, limits={"excess": (0, 0.5)}, minos=True)
        assert result.valid and np.isfinite([*result.minos.values()]).all()
        assert result.derive(lambda values: curve(1, **values))[1] > 0
        result.contour("level", "excess", points=8)
