"""Inputs whose answers are known: from closed forms, ROOT's own fitters and iminuit."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iminuit import Minuit
from numpy.testing import assert_allclose
from scipy.special import xlogy

import pyroot_fits as pf


def numbers(result):
    return *result.values.values(), *result.errors.values(), result.chi2


@pytest.mark.parametrize(
    ("estimator", "expected", "ndf"),
    [
        ("likelihood", (10.8, 1.4697, 26.269), 4),
        ("neyman", (12.9524, 1.7995, 2.1905), 3),
        ("pearson", (12.3126, 1.569, 15.126), 4),
        ("cnp", (10.9093, 1.425, 26.391), 4),
        ("mighell", (3.1107, 0.8819, 45.557), 4),
    ],
)
def test_five_bins(estimator, expected, ndf):
    result = pf.fit([12, 15, 10, 17, 0], "constant", estimator=estimator)
    assert (numbers(result), result.ndf, result.valid) == (pytest.approx(expected, abs=5e-4), ndf, True)
    assert any("left out 1 bin" in warning for warning in result.warnings) == (estimator == "neyman")


def test_a_ratio_with_empty_bins():
    result = pf.fit([3, 0, 7, 2, 8, 0], "constant", reference=[5, 4, 0, 6, 10, 0])
    assert numbers(result) == pytest.approx((0.8, 0.24, 17.5136), abs=1e-4)
    assert (result.estimator, result.ndf, result.bins_left_out) == ("cf-likelihood", 4, 1)


def test_the_cf_likelihood_is_that_of_roots_binomial_fitter(root, th1):
    a, b = np.random.default_rng(1).poisson([np.linspace(2, 8, 30), np.full(30, 4)])
    passed, total = th1(a * 1.0), th1(a + b * 1.0)
    efficiency = root.TF1("efficiency", "([0]+[1]*x)/(1+[0]+[1]*x)", 0, 30)
    efficiency.SetParameters(0.5, 0.05)
    assert int(root.TBinomialEfficiencyFitter(passed, total).Fit(efficiency, "Q")) == 0
    result = pf.fit(a, "pol1", reference=b)
    for index, name in enumerate(result.values):
        assert result.values[name] == pytest.approx(
            efficiency.GetParameter(index), abs=0.02 * result.errors[name]
        )
        assert result.errors[name] == pytest.approx(efficiency.GetParError(index), rel=0.02)


@pytest.mark.parametrize(("estimator", "option"), [("likelihood", "L"), ("neyman", ""), ("pearson", "P")])
def test_against_th1_fit(root, th1, peak, estimator, option):
    histogram, function = th1(peak[0] * 1.0), root.TF1("oracle", "gaus(0)+pol1(3)", 0, 60)
    histogram.SetEntries(peak[0].sum())
    function.SetParameters(40, 27, 3.6, 12, -0.1)
    result = pf.fit(histogram, "gaus+pol1", estimator=estimator, minos=True)
    oracle = histogram.Fit(function, "SQNE" + option)
    for index, (name, error) in enumerate(result.errors.items()):
        assert result.values[name] == pytest.approx(oracle.Parameter(index), abs=0.02 * error)
        assert result.minos[name] == pytest.approx(
            (oracle.LowerError(index), oracle.UpperError(index)), rel=0.02
        )


def test_covariance_profile_and_contour_against_iminuit(peak):
    counts, x = peak[0], (peak[1][1:] + peak[1][:-1]) / 2

    def model(x, height, mean, width, level, slope):
        return height * np.exp(-0.5 * ((x - mean) / width) ** 2) + level + slope * x

    def cost(height, mean, width, level, slope):
        expected = model(x, height, mean, width, level, slope)
        return 2 * np.sum(expected - counts + xlogy(counts, counts / expected))

    start = {"height": 30, "mean": 4, "width": 1, "level": 10, "slope": 0}
    result, oracle = pf.fit(peak, model, start=start, limits={"width": (0, None)}), Minuit(cost, **start)
    oracle.strategy, oracle.tol = 2, 1e-4
    oracle.migrad().hesse()
    assert result.chi2 == pytest.approx(oracle.fval, abs=1e-5)
    scale = np.outer(oracle.errors, oracle.errors)
    assert_allclose(result.covariance / scale, np.array(oracle.covariance) / scale, atol=0.01)
    values, rises, _ = oracle.mnprofile("width", size=7, subtract_min=True)
    assert_allclose(result.profile("width", values).delta_chi2, rises, atol=2e-3)
    contour = result.contour("width", "height", confidence=0.9, points=8)
    for width, height in contour.points:
        held = Minuit(cost, **(dict(result.values) | {"width": width, "height": height}))
        held.fixed["width", "height"] = True
        assert held.migrad().fval - oracle.fval == pytest.approx(4.605, abs=0.05)


@given(st.lists(st.integers(0, 10**9), min_size=2, max_size=20).filter(any), st.floats(-2, 2))
def test_a_constant_is_the_mean_from_any_start(counts, log_factor):
    mean, error = np.mean(counts), math.sqrt(np.mean(counts) / len(counts))
    result = pf.fit(counts, "constant", start={"constant": mean * 10**log_factor})
    assert result.values["constant"] == pytest.approx(mean, abs=0.01 * error)
    assert result.errors["constant"] == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize("limits", [(0, None), (0, math.inf), (0, 1e15), (-1e15, 1e15), (None, 50), (1, 4)])
def test_limits_do_not_disturb_the_result(limits):
    result = pf.fit([2, 2, 2], "constant", start={"constant": 1.5}, limits={"constant": limits}, minos=True)
    assert numbers(result) == pytest.approx((2, 0.8165, 0), abs=5e-4)
    assert (result.minos["constant"], result.at_limit) == (pytest.approx((-0.709, 0.931), abs=5e-3), ())


@pytest.mark.parametrize(("limits", "limit"), [((0, 1.7), 1.7), ((None, 1.7), 1.7), ((2.5, None), 2.5)])
def test_a_parameter_at_its_limit_is_flagged_and_never_passes_it(limits, limit):
    seen = []
    result = pf.fit([2, 2, 2], lambda x, c: seen.append(c) or c, limits={"c": limits}, minos=True)
    assert (result.values["c"], result.at_limit) == (pytest.approx(limit, abs=1e-5), ("c",))
    assert "AT LIMIT" in str(result) and min(map(abs, result.minos["c"])) < 1e-5
    assert (max(seen) <= limit) if limit < 2 else (min(seen) >= limit)


def test_minos_stops_at_a_limit():
    result = pf.fit([2, 2, 2], "constant", limits={"constant": (1.5, 2.2)}, minos=True)
    assert result.minos["constant"] == pytest.approx((-0.5, 0.2), abs=1e-3)


def test_fixed_parameters():
    result = pf.fit([2, 6, 10], "pol1", fix={"p0": 0})
    assert (numbers(result)[:4], result.ndf) == (pytest.approx((0, 4, 0, 4 / math.sqrt(18)), abs=1e-3), 2)
    everything = pf.fit([2, 6, 10], "pol1", fix={"p0": 0, "p1": 4})
    assert (everything.valid, everything.ndf, everything.chi2) == (True, 3, 0)


def test_densities():
    curved = pf.fit((np.array([10, 70, 190]), np.arange(4)), "[a]*x^2", density=True)
    assert (curved.values["a"], curved.chi2) == pytest.approx((30, 0), abs=1e-4)
    assert pf.fit([10, 70, 190], "[a]*x^2").values["a"] == pytest.approx(30.857, abs=1e-3)
    uneven = (np.array([10, 20, 40]), [0, 1, 3, 7])
    flat = pf.fit(uneven, "constant", density=True)
    assert (numbers(flat), flat.warnings) == (pytest.approx((10, 1.1952, 0), abs=1e-4), [])
    assert any("unequal widths" in warning for warning in pf.fit(uneven, "constant").warnings)


def test_a_peak_narrower_than_its_bins_is_integrated_finely_enough():
    from scipy.stats import norm

    counts = np.rint(1e7 * np.diff(norm.cdf(np.arange(6), 2.9, 0.08)) + 1000)
    result = pf.fit(counts, "gausn+pol0", density=True, fix={"p2": 0.08}, start={"p1": 2.8})
    assert (result.values["p1"], result.chi2) == pytest.approx((2.9, 0), abs=1e-3)


def test_a_ratio_and_two_dimensions_can_be_bin_averaged():
    ratio = pf.fit([10, 70, 190], "[a]*x^2", reference=[30, 30, 30], integrate=True)
    plane = pf.fit(np.outer([1, 7], [1, 7, 19]), lambda x, y, a: a * x**2 * y**2, density=True)
    assert (ratio.values["a"], plane.values["a"], plane.chi2) == pytest.approx((1, 9, 0), abs=1e-3)


def test_a_parameter_for_each_of_sixty_bins():
    counts = np.random.default_rng(2).poisson(20, 60)
    names = {f"n{index}": 10 for index in range(60)}
    result = pf.fit(counts, lambda x, *levels: np.array(levels), start=names)
    assert result.valid and result.p_value is None
    assert_allclose(numbers(result)[:-1], [*counts, *np.sqrt(counts)], rtol=2e-3)


@pytest.mark.parametrize(("bins", "occupancy"), [(1000, 1e9), (10**7, 3), (300_000, 1e9)])
def test_errors_stay_right_for_huge_counts_and_many_bins(bins, occupancy):
    x = (np.arange(bins) + 0.5) / bins
    counts = np.random.default_rng(4).poisson(occupancy * np.exp(x))
    result = pf.fit(
        (counts, np.linspace(0, 1, bins + 1)), lambda x, a, b: a * np.exp(b * x), start={"b": 0.8}
    )
    a, b = result.values.values()
    slopes, expected = np.array([np.full(bins, 1 / a), x]), a * np.exp(b * x)
    covariance = np.linalg.inv((slopes * expected) @ slopes.T)
    assert_allclose(result.covariance, covariance, rtol=3e-3)
    assert np.abs(covariance @ (slopes @ (counts - expected)) / np.sqrt(covariance.diagonal())).max() < 0.02
    assert 0.001 < result.p_value < 0.999


ALICE = "alice_pp13_pp_kstar.root:PairDist/Pair/{}EDist_Particle0_Particle0_clone"


@pytest.mark.parametrize(
    ("data", "reference", "model", "span", "values", "errors", "chi2", "ndf"),
    [
        (
            *("cms_jpsi_dimuon.root:Dimuon_mass", None, "gaus(0)+pol1(3)", None),
            *(
                [3180.05, 3.093142, 0.0321203, 1723.5, -482.89],
                [13.05, 0.0001204, 0.0001205, 57.55, 18.29],
                997.224,
                123,
            ),
        ),
        (
            ALICE.format("S"),
            ALICE.format("M"),
            "pol1",
            (0.2, 0.4),
            [0.00616552, 0.00203836],
            [4.290e-5, 1.357e-4],
            52.362,
            48,
        ),
        (
            *(
                "alifemto_pp_qinv.root:NumcqinvPPtpcM0Psi3",
                "alifemto_pp_qinv.root:DencqinvPPtpcM0Psi3",
                "pol1",
                (0.3, 1),
            ),
            *([0.182818, 0.000297], [0.0002366, 0.0003208], 66.566, 68),
        ),
        (
            *(
                "cms_pbpb_qinv_ss_os_coulombw.root:h2",
                "cms_pbpb_qinv_ss_os_coulombw.root:h1",
                "gauss-cf",
                (0.04, 0.4),
            ),
            *([0.982880, 0.13910, 3.0313], [0.000108, 0.003684, 0.03722], 659.905, 15),
        ),
    ],
)
def test_real_files(public, data, reference, model, span, values, errors, chi2, ndf):
    result = pf.fit(public(f"{data}"), model, reference=reference and public(f"{reference}"), range=span)
    assert (result.valid, result.chi2, result.ndf) == (True, pytest.approx(chi2, abs=0.01), ndf)
    assert np.abs((np.array(list(result.values.values())) - values) / errors).max() < 0.02
    assert_allclose(list(result.errors.values()), errors, rtol=0.01)
    assert ("POOR FIT" in str(result)) == (chi2 > 2 * ndf)


def test_the_errors_of_the_alice_case_in_closed_form(public):
    a, b = (pf.read_histogram(public(f"{ALICE.format(kind)}")) for kind in "SM")
    result = pf.fit(a, "pol1", reference=b, range=(0.2, 0.4))
    used = np.isfinite(result.expected())
    f, x = result.expected()[used], ((a.edges[0][1:] + a.edges[0][:-1]) / 2)[used]
    curvature, powers = (
        a.counts[used] / f**2 - (a.counts + b.counts)[used] / (1 + f) ** 2,
        np.array([x**0, x]),
    )
    assert_allclose(result.covariance, np.linalg.inv((powers * curvature) @ powers.T), rtol=1e-3)


def test_a_real_pair_with_coulomb_weights(public):
    file = public("cms_pbpb_qinv_ss_os_coulombw.root")
    result = pf.fit(f"{file}:h4", "gauss-cf", reference=f"{file}:h3", range=(0.04, 0.4))
    assert result.valid and sum("weighted" in warning for warning in result.warnings) == 2
