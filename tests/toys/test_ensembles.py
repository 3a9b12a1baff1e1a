import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import pyroot_fits as pf
from pyroot_fits._support.random_stream import RandomStream, toy_seed


def flat(level, bins=500, reference=None):
    return pf.Truth.from_model("constant", {"constant": level}, bins=bins, reference_occupancy=reference)


@given(st.integers(1, 2**32 - 2))
def test_no_two_toys_share_a_seed(seed):
    seeds = {toy_seed(seed, index) for index in range(2000)}
    assert len(seeds) == 2000 and min(seeds) > 0 and max(seeds) < 2**32
    assert len(seeds & {toy_seed(seed + 1, index) for index in range(2000)}) < 3


def test_a_toy_is_trandom3s_own_poisson(root):
    random = root.TRandom3(toy_seed(9, 4))
    assert list(flat(3.5, 20).draw(4, seed=9)[0].counts) == [random.Poisson(3.5) for _ in range(20)]


@pytest.mark.parametrize(("trials", "odds"), [(1, 1), (7, 0.01), (7, 300), (90, 0.4), (10**8, 0.1)])
def test_binomial_draws(trials, odds):
    drawn = RandomStream(1, 0).binomial(np.full(5000, float(trials)), np.full(5000, float(odds)))
    law = stats.binom(trials, odds / (1 + odds))
    smoothed = law.cdf(drawn) - np.random.default_rng(1).random(5000) * law.pmf(drawn)
    assert stats.kstest(smoothed, "uniform").pvalue > 1e-3


def test_the_statistics_are_those_of_plain_fits():
    truth = flat(4, 30)
    ensemble = pf.run_toys(truth, toys=60, estimators=["likelihood", "pearson"], seed=3, jobs=1)
    means = np.array([truth.draw(index, seed=3)[0].counts.mean() for index in range(60)])
    pulls = (means - 4) / np.sqrt(means / 30)
    expected = {
        "truth": 4,
        "bias": means.mean() - 4,
        "bias_error": stats.sem(means),
        "pull_mean": pulls.mean(),
        "pull_width": pulls.std(ddof=1),
        "coverage": np.mean(np.abs(pulls) <= 1),
    }
    assert ensemble.estimators["likelihood"]["parameters"]["constant"] == pytest.approx(expected, abs=1e-3)
    assert [entry["p_value_kind"] for entry in ensemble.estimators.values()] == ["calibrated", "asymptotic"]
    assert sum(ensemble.estimators["likelihood"]["p_value_histograms"]["calibrated"]) == 60


def test_failed_fits_are_counted_and_reported():
    truth = flat(0.2, 4)
    empty = sum(not truth.draw(index)[0].counts.any() for index in range(40))
    ensemble = pf.run_toys(truth, toys=40, estimators=["likelihood", "neyman"], jobs=1)
    assert empty > 5 and [entry["failed"] for entry in ensemble.estimators.values()] == [empty, empty]
    assert f"{empty} of 40 fits failed" in ensemble.warnings[0]


@pytest.mark.parametrize("can_fork", [True, False])
def test_results_are_identical_for_any_number_of_workers(monkeypatch, can_fork):
    monkeypatch.setattr("pyroot_fits._support.processes.CAN_FORK", can_fork)
    truth = pf.Truth.from_model(lambda x, a, b: a + b * x, {"a": 1, "b": 0.1}, bins=20, reference_occupancy=9)
    one, three = (pf.run_toys(truth, toys=30, jobs=jobs) for jobs in (1, 3))
    assert_array_equal(one._rows, three._rows)
    assert_array_equal(pf.run_toys(truth, toys=7, jobs=1)._rows, one._rows[:7])


def test_a_models_exception_in_a_worker_reaches_the_caller():
    parent = os.getpid()
    truth = pf.Truth.from_model(lambda x, a: a * {parent: 1}[os.getpid()], {"a": 5}, bins=5)
    with pytest.raises(KeyError):
        pf.run_toys(truth, toys=20, jobs=2)


def test_a_users_fit_as_the_truth(samples, tmp_path):
    pairs = f"{samples}/pairs.root"
    result = pf.fit(
        f"{pairs}:same", "levy", reference=f"{pairs}:mixed", range=(0.02, 0.2), fix={"alpha": 1.2}
    )
    result.save(tmp_path / "fit.json")
    direct, saved = (
        pf.run_toys(each, toys=40, estimators="cf-likelihood", jobs=1)
        for each in (result, tmp_path / "fit.json")
    )
    assert direct.to_dict() == saved.to_dict()
    assert np.std(direct.fits("cf-likelihood").values["radius"]) == pytest.approx(
        result.errors["radius"], rel=0.3
    )
    toy = sum(each.counts for each in direct.truth.draw())
    observed = sum(pf.read_histogram(f"{pairs}:{name}").counts for name in ("same", "mixed"))
    assert_array_equal(toy, np.where(np.isfinite(result.expected()), observed, 0))


def test_the_expected_bias_reduces_to_the_papers_formulas_and_outlasts_them():
    high, ratio = pf.expected_bias(flat(400)), pf.expected_bias(flat(1, reference=400))
    assert high["neyman"]["constant"] == pytest.approx(pf.expectations.shifted_bias(400, 0), abs=1e-3)
    assert high["pearson"]["constant"] == pytest.approx(pf.expectations.pearson_bias(400), abs=1e-3)
    assert ratio["neyman"]["constant"] == pytest.approx(pf.expectations.neyman_ratio_bias(400), rel=0.01)
    count = np.arange(1, 40)
    weight = stats.poisson.pmf(count, 0.5)
    assert pf.expected_bias(flat(0.5))["neyman"]["constant"] == pytest.approx(
        weight.sum() / (weight @ (1 / count)) - 0.5, abs=1e-5
    )
    assert pf.expected_bias(flat(1e9), estimators="neyman")["neyman"]["constant"] == pytest.approx(
        -1, abs=0.05
    )


def test_leaving_out_empty_bins_biases_the_cf_likelihood():
    biases = [pf.expected_bias(flat(0.1, reference=20), empty_bins=rule) for rule in ("keep", "paper")]
    assert [each["cf-likelihood"]["constant"] / 0.1 for each in biases] == pytest.approx([0, 0.16], abs=0.005)
    assert biases[0]["pearson"]["constant"] / 0.1 == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("kind", ["histogram", "ratio", "fitted ratio"])
def test_the_expected_bias_agrees_with_ensembles(kind):
    true, reference = ({"p0": 1.5, "p1": 3}, None) if kind == "histogram" else ({"p0": 0.3, "p1": 0.6}, 5)
    truth = pf.Truth.from_model("pol1", true, bins=3000, axis=(0, 1), reference_occupancy=reference)
    if kind == "fitted ratio":
        truth = pf.Truth.from_fit(pf.fit(truth.draw()[0], "pol1", reference=truth.draw()[1]))
    expected = pf.expected_bias(truth)
    for estimator, entry in pf.run_toys(truth, toys=40, jobs=1).estimators.items():
        for name, found in entry["parameters"].items():
            assert found["bias"] == pytest.approx(expected[estimator][name], abs=4 * found["bias_error"])


@pytest.mark.parametrize(
    ("true", "options", "message"),
    [
        ({"p0": 1}, {}, "needs a value for p1"),
        ({"p0": 1, "p1": -1}, {}, "gives -0.5 in bin 2"),
        ({"p0": 0, "p1": 0}, {}, "zero in every bin"),
        ({"p0": 1, "p1": 1}, {"bins": 0}, "number of bins"),
        ({"p0": 1, "p1": 1}, {"bins": 1}, "more free parameters"),
        ({"p0": 1, "p1": 1}, {"axis": (2, 1)}, "low to high"),
        ({"p0": 1, "p1": 1}, {"reference_occupancy": -1}, "above 0"),
    ],
)
def test_bad_truths(true, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Truth.from_model("pol1", true, **{"bins": 5, **options})
