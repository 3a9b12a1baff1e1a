import numpy as np
import pytest
from scipy import stats

import pyroot_fits as pf


def statistics(truth, toys):
    name = "likelihood" if truth.settings()["reference_occupancy"] is None else "cf-likelihood"
    return pf.run_toys(truth, toys=toys, estimators=name, jobs=1).fits(name)


@pytest.mark.parametrize(
    ("model", "true", "bins", "reference"),
    [
        ("constant", {"constant": 2}, 1000, None),
        ("constant", {"constant": 0.1}, 1000, None),
        ("constant", {"constant": 1}, 1000, 2),
        ("constant", {"constant": 0.001}, 300, 500),
        ("gauss-cf", {"norm": 0.1, "strength": 3, "radius": 5}, 100, 20),
    ],
)
def test_calibrated_p_values_are_uniform_where_asymptotic_ones_are_not(model, true, bins, reference):
    fits = statistics(
        pf.Truth.from_model(model, true, bins=bins, axis=(0, 0.1), reference_occupancy=reference), 600
    )
    assert 0.025 < np.mean(fits.p_value < 0.05) < 0.08
    assert stats.kstest(fits.p_value[~np.isnan(fits.p_value)], "uniform").pvalue > 1e-3
    assert stats.kstest(fits.p_value_asymptotic[~np.isnan(fits.p_value_asymptotic)], "uniform").pvalue < 1e-6


def test_a_wrong_model_is_rejected():
    truth = pf.Truth.from_model("pol1", {"p0": 0.2, "p1": 0.004}, bins=1000, fix={"p1": 0})
    assert np.mean(statistics(truth, 50).p_value < 0.05) > 0.95


@pytest.mark.parametrize("reference", [None, [10**9] * 30])
def test_both_p_values_agree_at_high_counts(reference):
    counts = np.random.default_rng(1).poisson(1e9, 30)
    result = pf.fit(counts, "pol2", reference=reference)
    assert result.p_value_asymptotic == pytest.approx(stats.chi2.sf(result.chi2, 27))
    assert result.p_value == pytest.approx(result.p_value_asymptotic, rel=1e-5)


@pytest.mark.parametrize(
    ("counts", "options", "reason"),
    [
        ([9, 12, 7], {"estimator": "pearson"}, "pearson has no calibration"),
        ([9], {}, "no degrees of freedom"),
        ([0, 3, 4], {"reference": [3, 4, 5], "empty_bins": "paper"}, "needs the empty bins"),
        ([0, 1, 0, 1], {"reference": [1, 0, 1, 0]}, "says nothing"),
    ],
)
def test_without_a_calibration_the_result_says_why(counts, options, reason):
    result = pf.fit(counts, "constant", **options)
    assert result.p_value is None and reason in result.p_value_note and reason in str(result)


def test_histograms_that_share_their_entries_are_noticed():
    a = np.random.default_rng(1).poisson(100, 200)
    assert "share entries" in pf.fit(a, "constant", reference=a + 1).warnings[0]


def test_few_counts_bring_the_offer_of_toys():
    assert any("toy_p_value" in warning for warning in pf.fit([3, 4, 3], "constant").warnings)
    assert pf.fit([30, 40, 30], "constant").warnings == []


@pytest.mark.parametrize("reference", [None, 5])
def test_toys_give_the_calibrated_value(reference):
    truth = pf.Truth.from_model("constant", {"constant": 0.3}, bins=1000, reference_occupancy=reference)
    for index in range(3):
        data, mixed = truth.draw(index)
        result = pf.fit(data, "constant", reference=mixed)
        from_toys = pf.toy_p_value(result, toys=500, jobs=1)
        assert from_toys.p_value == pytest.approx(result.p_value, abs=0.02 + 3 * from_toys.error)


def test_toys_serve_a_biased_estimator():
    counts = np.random.default_rng(2).poisson(2, 1000)
    right = pf.fit(counts, "constant", estimator="neyman")
    wrong = pf.fit(counts * (np.arange(1000) % 2 + 1), "constant", estimator="neyman")
    assert right.p_value_asymptotic > 0.999 and 0.01 < pf.toy_p_value(right, toys=200, jobs=1).p_value < 0.99
    assert pf.toy_p_value(wrong, toys=200, jobs=1).p_value == 1 / 201
