import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import erf

import pyroot_fits as pf
from pyroot_fits.reading.root_histograms import to_root
from tests.fitting.oracles import centres

TURN_ON = "[plateau]*0.5*(1+TMath::Erf((x-[threshold])/[width]))"
EDGES = np.linspace(0, 80, 41)


def turn_on(plateau, occupancy=50):
    random = np.random.default_rng(0)
    total = random.poisson(occupancy, 40)
    passed = random.binomial(total, plateau * 0.5 * (1 + erf((centres(EDGES) - 30) / 8)))
    return pf.Histogram(passed, EDGES, name="passed"), pf.Histogram(total, EDGES, name="total")


def test_a_turn_on_as_tefficiency_fits_it(root):
    passed, total = turn_on(0.9)
    efficiency, function = (
        root.TEfficiency(to_root(passed), to_root(total)),
        root.TF1("turn_on", TURN_ON, 0, 80),
    )
    function.SetParameters(0.85, 29, 7)
    efficiency.Fit(function, "QN")
    for result in (pf.fit(passed, TURN_ON, total=total), pf.fit(efficiency, TURN_ON)):
        assert result.valid and result.estimator == "binomial" and 0.01 < result.p_value < 0.99
        for name, error in result.errors.items():
            assert result.values[name] == pytest.approx(function.GetParameter(name), abs=0.03 * error)
            assert error == pytest.approx(function.GetParError(function.GetParNumber(name)), rel=0.02)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), min_size=2, max_size=8))
def test_a_constant_efficiency_is_the_cf_likelihood_in_another_variable(bins):
    passed, failed = np.transpose([(1, 1), *bins])
    result, odds = (
        pf.fit(passed, "constant", total=passed + failed),
        pf.fit(passed, "constant", reference=failed),
    )
    mean, trials = passed.sum() / (passed + failed).sum(), (passed + failed).sum()
    assert (result.values["constant"], result.errors["constant"]) == pytest.approx(
        (mean, np.sqrt(mean * (1 - mean) / trials)), rel=1e-4
    )
    assert (result.chi2, result.ndf) == (pytest.approx(odds.chi2, abs=1e-6), odds.ndf)
    assert result.p_value == (odds.p_value and pytest.approx(odds.p_value, abs=1e-3))


@pytest.mark.parametrize("everything", [0, 1])
def test_an_efficiency_of_zero_or_one(everything):
    result = pf.fit(np.array([5, 5, 7]) * everything, "constant", total=[5, 5, 7], minos=True)
    assert result.valid and result.values["constant"] == everything and result.at_limit == ("constant",)
    assert sum(result.minos["constant"]) == pytest.approx(
        (1 - 2 * everything) * (1 - np.exp(-1 / 34)), rel=1e-3
    )


def test_a_turn_on_that_reaches_one_has_an_honest_p_value(tmp_path):
    passed, total = turn_on(1)
    free, held = (pf.fit(passed, TURN_ON, total=total, fix=fix) for fix in ({}, {"plateau": 1}))
    assert (
        free.valid and free.at_limit == ("plateau",) and free.p_value == pytest.approx(held.p_value, abs=1e-3)
    )
    held.save(tmp_path / "fit.json")
    toys = pf.run_toys(tmp_path / "fit.json", toys=400, estimators="binomial", jobs=1).estimators["binomial"]
    assert not toys["failed"] and 0.02 < toys["rejected_at_5_percent"] < 0.09
    assert 0.9 < toys["parameters"]["threshold"]["pull_width"] < 1.1
    assert pf.compare(passed, TURN_ON, total=total, fix={"plateau": 1}).shifts.keys() == {
        "binomial",
        "neyman",
        "pearson",
    }


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([3, 9], {"total": [5, 5]}, "bin 2.*9 passed out of a total of 5"),
        ([3, 4], {"total": [5, 5], "reference": [5, 5]}, "not both"),
        ([3, 4], {"total": [5, 5], "density": True}, "no density"),
        ([3, 4], {"same_pairs": True}, "needs a reference"),
        ([3, 4], {"estimator": "least-squares"}, "--points"),
        (pf.Points([1, 2], [3, 4], 1), {"estimator": "likelihood"}, "least-squares"),
        (pf.Points([1, 2], [3, 4], [1, 0]), {}, "point 2.*error above zero"),
        (pf.Points([1, 2], [3, 4], 1), {"range": (5, 6)}, "holds no point"),
        (pf.Points([1, 2], [3, 4], 1), {"integrate": True}, "widths"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(data, "constant", **options)


@given(st.integers(0, 1000), st.integers(0, 3), st.integers(-10, 10))
def test_least_squares_against_the_normal_equations(seed, degree, power):
    random = np.random.default_rng(seed)
    x, errors = random.uniform(-3, 5, 12), random.uniform(0.5, 2, 12) * 10.0**power
    y = random.normal(0, errors)
    result = pf.fit(pf.Points(x, y, errors), f"pol{degree}", minos=True)
    values, covariance = np.polyfit(x, y, degree, w=1 / errors, cov="unscaled")
    exact = np.sqrt(covariance.diagonal())[::-1]
    assert_allclose((result.value_array - values[::-1]) / exact, 0, atol=1e-3)
    assert_allclose(list(result.errors.values()), exact, rtol=1e-4)
    assert_allclose(list(result.minos.values()), np.outer(exact, [-1, 1]), rtol=1e-3)
    assert result.p_value == pytest.approx(stats.chi2.sf(result.chi2, 11 - degree), rel=1e-5)


def divided(a, b):
    ratio = a.counts / b.counts
    return pf.Points(centres(a.edges[0]), ratio, ratio * np.sqrt(1 / a.counts + 1 / b.counts))


@pytest.mark.parametrize("reference_factor", [1, 20])
def test_the_bias_of_a_divided_correlation_function_is_foreseen(reference_factor):
    true = {"norm": 1 / reference_factor, "strength": 0.6, "radius": 5}
    q = centres(np.linspace(0.01, 0.2, 101))
    reference = reference_factor * (25 + 3e3 * q)
    truth = pf.Truth.from_model("gauss-cf", true, bins=100, axis=(0.01, 0.2), reference_occupancy=reference)
    shifts, foreseen = [], []
    for index in range(100):
        a, b = truth.draw(index)
        points, raw = pf.fit(divided(a, b), "gauss-cf"), pf.fit(a, "gauss-cf", reference=b)
        shifts.append(points.value_array - raw.value_array)
        foreseen.append(list(points.least_squares_bias.values()))
    seen, uncertainty = np.mean(shifts, axis=0), np.std(shifts, axis=0) / 10
    assert (np.abs(np.mean(foreseen, axis=0) - seen) < 0.25 * np.abs(seen) + 2 * uncertainty).all()
    assert seen[0] < -10 * uncertainty[0]
    assert any("raw A and B" in warning and "norm by -" in warning for warning in points.warnings)
    assert raw.least_squares_bias is None


def test_precise_points_and_other_curves_get_no_such_warning():
    true = {"norm": 1, "strength": 0.6, "radius": 5}
    pair = pf.Truth.from_model("gauss-cf", true, bins=100, axis=(0, 0.2), reference_occupancy=1e5).draw()
    assert pf.fit(divided(*pair), "gauss-cf").warnings == []
    x = np.arange(50.0)
    assert pf.fit(pf.Points(x, np.random.default_rng(1).normal(3 + x / 10, 1), 1), "pol1").warnings == []


def test_the_points_of_an_efficiency_are_not_taken_for_a_correlation_function():
    x = np.linspace(0, 10, 30)
    result = pf.fit(pf.Points(x, 0.99 / (1 + np.exp(4 - x)), 0.03), "[0]/(1+exp([1]-x))")
    assert result.valid and result.least_squares_bias is None


def test_a_chi2_too_large_to_resolve_is_named_as_the_cause():
    values = 1e9 * (np.arange(30) + np.random.default_rng(1).normal(size=30))
    result = pf.fit(pf.Points(np.arange(30), values, 1), "pol1")
    assert not result.valid and "so large that rounding" in result.warnings[0]


def test_parameters_that_cancel_in_a_formula_are_not_blamed_on_precision(peak):
    result = pf.fit(peak, "[a]*sin([b]*x+[c])*[d]+[e]*[f]+exp([g]*[h])")
    assert not result.valid and "double precision" not in result.warnings[0]
