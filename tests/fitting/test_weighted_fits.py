import json

import numpy as np
import pytest

import pyroot_fits as pf
from tests.benchmarks.weighted_samples import Case, filled, histogram, spectrum, summarise


def assert_right(summary, toys):
    """Within three standard errors of no bias, 68% coverage and 5% rejected."""
    error = 3 / np.sqrt(toys)
    assert summary.failed <= 0.02 * toys and np.abs(summary.pull_mean).max() < error
    assert np.abs(summary.coverage - 68.3).max() < 47 * error and abs(summary.rejected - 5) < 22 * error


@pytest.mark.parametrize(
    "case",
    [
        *(Case("constant", 1000, entries, "exponential") for entries in (2, 10, 50)),
        Case("constant", 200, 400, "exponential"),
        *(Case("constant", 1000, entries, "uniform") for entries in (2, 10)),
        *(Case("constant", 1000, entries, "exponential", "even", "exponential", 10) for entries in (2, 10)),
        Case("constant", 100, 5, "log-normal", "step"),
        Case("spectrum", 40, 5, "exponential", "falling"),
        Case("correlation", 300, 10, "no", "wavy", "log-normal"),
        Case("3D", 8, 2, "exponential", "rising"),
    ],
    ids=lambda case: f"{case}, {case.entries}",
)
def test_fits_are_unbiased_and_calibrated(case):
    assert_right(case.summary(200), 200)


@pytest.mark.parametrize("reference", [None, "exponential"])
def test_a_wrong_model_is_rejected(reference):
    assert Case("constant", 100, 20, "exponential", reference=reference, ripple=0.5).summary(30).rejected > 90


def test_the_error_is_the_sandwich_where_the_pooled_unit_is_far_off():
    random = np.random.default_rng(0)
    scale = np.where(np.arange(200) % 2, 0.1, 1.0)
    data = filled(random, 100 / scale, "uniform", scale)
    result = pf.fit(data, "constant", minos=True)
    factors = result.problem.channels[0].dataset.fit_bins.scale
    error = np.sqrt(factors**2 @ data.variances) / factors.sum()
    assert error > 1.3 * np.sqrt(100 / factors.sum())
    assert result.errors["constant"] == pytest.approx(error, rel=0.01)
    assert result.minos["constant"] == pytest.approx((-error, error), rel=0.02)
    for estimator in ("pearson", "cnp"):
        assert pf.fit(data, "constant", estimator=estimator).errors["constant"] == pytest.approx(
            error, rel=0.03
        )


def test_weighted_and_plain_channels_and_a_constraint_together():
    random, x, results = np.random.default_rng(0), (np.arange(60) + 0.5) / 60, []
    true = {"slope": 2, "weighted.level": 20, "plain.level": 10}
    for _ in range(200):
        scale = np.where(x > 0.5, 0.2, 1)
        channels = {
            "weighted": pf.Channel(
                filled(random, spectrum(x, 20, 2) / scale, "exponential", scale), spectrum
            ),
            "plain": pf.Channel(filled(random, spectrum(x, 10, 2), "no"), spectrum),
        }
        constraints = {"slope": (random.normal(2, 0.5), 0.5)}
        results.append(pf.fit_together(channels, shared=["slope"], start=true, constraints=constraints))
    assert_right(summarise(results, true), 200)


@pytest.mark.parametrize("entries", [5, 300])
def test_an_efficiency_whose_passed_entries_have_larger_weights(entries):
    random, results = np.random.default_rng(0), []
    for _ in range(200):
        owner = random.integers(100, size=random.poisson(100 * entries))
        passed = random.random(len(owner)) < 0.1
        weights = random.exponential(np.where(passed, 3, 1))
        total = histogram((100,), owner, weights)
        results.append(pf.fit(histogram((100,), owner[passed], weights[passed]), "constant", total=total))
    assert_right(summarise(results, {"constant": 0.25}), 200)


def test_every_parameter_fixed_and_one_at_its_limit():
    data = filled(np.random.default_rng(0), np.full(100, 5.0), "exponential")
    assert pf.fit(data, "constant", fix={"constant": 5}).p_value > 0.01
    assert pf.fit(data, "constant", fix={"constant": 9}).p_value < 1e-4
    held, fixed = (pf.fit(data, "pol1", **each) for each in ({"limits": {"p1": (2, 9)}}, {"fix": {"p1": 2}}))
    assert held.at_limit == ("p1",) and held.values["p0"] == pytest.approx(fixed.values["p0"], abs=0.01)


def test_single_entries_of_a_ratio_withhold_the_p_value():
    a, b = (histogram((40,), np.arange(first, 40, 2), np.linspace(0.5, 2, 20)) for first in (0, 1))
    result = pf.fit(a, "constant", reference=b)
    assert result.valid and result.p_value is None and "rebin" in result.p_value_note
    with pytest.raises(pf.InputError, match="rebin"):
        pf.toy_p_value(result)


def test_a_saved_result_keeps_its_errors(tmp_path):
    result = pf.fit(filled(np.random.default_rng(0), np.full(50, 5.0), "log-normal"), "pol1")
    (tmp_path / "fit.json").write_text(json.dumps(result.to_dict()))
    loaded = pf.load_result(tmp_path / "fit.json")
    error = result.errors["p1"]
    assert loaded.errors == pytest.approx(result.errors) and loaded.p_value == result.p_value
    assert loaded.profile("p1", [result.values["p1"] + error]).delta_chi2 == pytest.approx([1], abs=0.1)


def test_coulomb_weighted_pairs(public):
    """With millions of pairs in a bin, least squares with the model's own variances is a sound oracle."""
    a, b = (pf.read_histogram(public(f"cms_pbpb_qinv_ss_os_coulombw.root:{name}")) for name in ("h4", "h3"))
    result = pf.fit(a, "pol1", reference=b, range=(0.3, 1))
    sum_a, sum_b, square_a, square_b = (each[15:] for each in (a.counts, b.counts, a.variances, b.variances))
    x, values = np.arange(0.31, 1, 0.02), [0, 1]
    for _ in range(3):
        model = np.polyval(values, x)
        variances = model * (square_a / sum_a + model * square_b / sum_b) / sum_b
        values, covariance = np.polyfit(x, sum_a / sum_b, 1, w=variances**-0.5, cov="unscaled")
    assert (result.values["p1"], result.values["p0"]) == pytest.approx(values, abs=0.02 * result.errors["p0"])
    assert (result.errors["p1"], result.errors["p0"]) == pytest.approx(
        np.sqrt(covariance.diagonal()), rel=0.01
    )
