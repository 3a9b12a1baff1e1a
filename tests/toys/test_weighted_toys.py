import numpy as np
import pytest

import pyroot_fits as pf
from tests.benchmarks.weighted_samples import filled, histogram


@pytest.mark.parametrize(("deviation", "occupancy"), [(0.3, 3), (1, 3), (1, 5000), (1.3, 20)])
def test_the_sums_have_the_moments_of_a_compound_poisson_distribution(deviation, occupancy):
    truth = pf.Truth.from_model("constant", {"constant": occupancy}, bins=10_000, weight_deviation=deviation)
    data, _ = truth.draw()
    variance = occupancy * (1 + deviation**2)
    assert data.counts.mean() == pytest.approx(occupancy, abs=0.04 * np.sqrt(variance))
    assert (data.counts.var(), data.variances.mean()) == pytest.approx((variance, variance), rel=0.06)
    assert np.mean(data.counts == 0) == pytest.approx(np.exp(-occupancy), abs=0.01)
    if deviation == 1:  # the covariance of S and V is the sum of w³
        assert np.cov(data.counts, data.variances)[0, 1] == pytest.approx(6 * occupancy, rel=0.08)


@pytest.mark.parametrize("deviation", [-1, np.nan, 1e9, "1"])
def test_a_wrong_deviation_is_refused(deviation):
    with pytest.raises(pf.InputError, match="weight deviation"):
        pf.Truth.from_model("constant", {"constant": 2}, bins=10, weight_deviation=deviation)


def weighted_fit(kind, **options):
    random, scale = np.random.default_rng(1), np.linspace(1, 3, 300)
    if kind == "efficiency":
        owner, weights = random.integers(300, size=1500), random.exponential(size=1500)
        options["total"] = histogram((300,), owner, weights)
        return pf.fit(histogram((300,), owner[:600], weights[:600]), "constant", **options)
    if kind == "ratio":
        options["reference"] = filled(random, np.full(300, 9.0), "uniform")
    return pf.fit(filled(random, 8 / scale, "exponential", scale), "constant", **options)


@pytest.mark.parametrize("kind", ["histogram", "ratio", "efficiency"])
def test_toys_of_a_fit_scatter_as_its_data_do(kind):
    result = weighted_fit(kind)
    ensemble = pf.run_toys(result, toys=300, estimators=result.estimator, jobs=1)
    found = ensemble.estimators[result.estimator]["parameters"]["constant"]
    assert abs(found["pull_mean"]) < 0.2 and found["pull_width"] == pytest.approx(1, abs=0.12)
    assert found["bias_error"] * np.sqrt(300) == pytest.approx(result.errors["constant"], rel=0.15)
    assert pf.toy_p_value(result, toys=200, jobs=1).p_value == pytest.approx(result.p_value, abs=0.12)


@pytest.mark.parametrize(
    ("kind", "keyword"), [("histogram", "reference"), ("ratio", "reference"), ("efficiency", "total")]
)
def test_a_drawn_toy_fits_as_it_does_in_the_ensemble(kind, keyword):
    result = weighted_fit(kind)
    fits = pf.run_toys(result, toys=2, estimators=result.estimator, seed=5, jobs=1).fits(result.estimator)
    data, other = pf.Truth.from_fit(result).draw(1, seed=5)
    again = pf.fit(data, "constant", **{keyword: other})
    assert (again.chi2, again.p_value) == pytest.approx((fits.chi2[1], fits.p_value[1]), abs=1e-3)


def test_toys_give_any_estimator_a_p_value():
    result = weighted_fit("histogram", estimator="neyman")
    assert result.p_value is None
    from_toys = pf.toy_p_value(result, toys=200, jobs=1).p_value
    assert from_toys == pytest.approx(weighted_fit("histogram").p_value, abs=0.12)


def test_toys_that_are_mostly_empty_fail_without_an_error():
    truth = pf.Truth.from_model("constant", {"constant": 0.2}, bins=10, weight_deviation=1)
    assert (
        0
        < pf.run_toys(truth, toys=60, estimators="likelihood", jobs=1).estimators["likelihood"]["failed"]
        < 30
    )
