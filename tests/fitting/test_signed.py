"""Histograms, ratios and efficiencies with weights of both signs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf
from tests.benchmarks import signed_samples as signed

ONE_OF_EACH_KIND = [signed.like_sign(), signed.dip_in_2d(), signed.efficiency(), signed.subtracted_pairs(100)]


def fitted(sample, seed=0, **options):
    return signed.fits(sample, 1, seed, **options)[0]


@pytest.mark.parametrize(
    "sample",
    [signed.sideband(), signed.s_weights(), signed.negative_quarter(), *ONE_OF_EACH_KIND],
    ids=["side band", "sWeights", "negative", "like sign", "2D", "efficiency", "ratio"],
)
def test_pulls_and_p_values_are_honest(sample):
    """With 200 toys the three are known to ±0.07, ±3.3 and ±1.5. The benchmark measures them finely."""
    pulls, coverages, rejected, failed = signed.statistics(sample, signed.fits(sample, 200, seed=2))
    assert failed == 0 and abs(pulls).max() < 0.25 and abs(coverages - 68).max() < 9 and 1 <= rejected <= 9


def test_a_constant_is_about_the_plain_mean_with_the_error_of_the_summed_variances():
    random = np.random.default_rng(3)
    data = pf.Histogram(random.poisson(4, 2000)) - pf.Histogram(random.poisson(5, 2000))
    result, error = pf.fit(data, "constant", minos=True), data.variances.sum() ** 0.5 / 2000
    assert result.valid and abs(result.values["constant"] - data.counts.mean()) < 0.4 * error
    assert_allclose([result.errors["constant"], *np.abs(result.minos["constant"])], error, rtol=0.03)


@given(st.integers(0, 1000))
def test_the_sign_of_one_bin_hardly_matters(seed):
    data = signed.sideband(3).draw(np.random.default_rng(seed))["data"]
    results = []
    for last in (-1e-3, 0, 1e-3):
        counts = np.r_[np.abs(data.counts[:-1]) + 1e-3, last]
        results.append(
            pf.fit(pf.Histogram(counts, data.edges, variances=data.variances), "[N]*exp(-x/[tau])")
        )
    assert np.ptp([each.values["tau"] for each in results]) < 0.01 * results[0].errors["tau"]


def test_the_two_methods_agree_where_either_could_be_chosen():
    """One bin's S = √V is where positive weights alone cease to be possible."""
    random, shifts = np.random.default_rng(1), []
    for _ in range(40):
        data = signed.s_weights(3000).draw(random)["data"]
        counts, results = np.maximum(data.counts, np.sqrt(data.variances)), []
        for share in (0.96, 0.94):
            last = np.flatnonzero(counts)[-1]
            counts[last] = share * data.variances[last] ** 0.5
            histogram = pf.Histogram(counts, data.edges, variances=data.variances)
            results.append(pf.fit(histogram, "[N]*exp(-x/[tau])"))
        assert [each.estimator for each in results] == ["likelihood", "least-squares"]
        shifts.append((results[0].values["tau"] - results[1].values["tau"]) / results[0].errors["tau"])
    assert np.sqrt(np.mean(np.square(shifts))) < 0.25


@given(st.floats(-1e6, 1e6).filter(lambda factor: abs(factor) > 1e-6))
def test_a_factor_changes_only_the_level(factor):
    data = signed.like_sign().draw(np.random.default_rng(4))["data"]
    plain, scaled = pf.fit(data, "gaus"), pf.fit(np.float64(factor) * data, "gaus")
    assert_allclose(scaled.value_array / [factor, 1, 1], plain.value_array, rtol=1e-3)
    assert scaled.p_value == pytest.approx(plain.p_value, abs=1e-3)


def test_arithmetic_is_roots(th1):
    a, b = th1([3, 0, 9]), th1([8, 2, 1])
    ours = pf.read_histogram(a) - pf.read_histogram(b) / 2
    a.Sumw2()
    a.Add(b, -0.5)
    assert_allclose(
        [ours.counts, ours.variances], [pf.read_histogram(a).counts, pf.read_histogram(a).variances]
    )


def test_what_is_still_refused():
    data = pf.Histogram([3, 4, 1]) - pf.Histogram([1, 1, 2])
    for arguments, cause in (
        ({"data": data.counts}, "no variances; call Sumw2"),
        ({"data": data, "estimator": "neyman"}, "negative weights"),
        ({"data": [1, 2, 3], "reference": -1 * pf.Histogram([1, 2, 3])}, "sum is above zero"),
        ({"data": data, "total": [3, 3, 3]}, "part of the total"),
    ):
        with pytest.raises(pf.InputError, match=cause):
            pf.fit(model="constant", **arguments)
    assert pf.fit(data, "constant", estimator="likelihood").valid


@pytest.mark.parametrize("sample", ONE_OF_EACH_KIND, ids=["1D", "2D", "efficiency", "ratio"])
def test_saved_results_plots_and_toys(sample, tmp_path):
    result = fitted(sample, minos=True)
    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert repr(loaded) == repr(result) and pf.plot(loaded, tmp_path / "fit.png")
    (entry,) = pf.run_toys(loaded, toys=200, jobs=1).estimators.values()
    assert entry["failed"] == 0 and 0.01 <= entry["rejected_at_5_percent"] <= 0.1
    for name in sample.true:
        numbers = entry["parameters"][name]
        assert abs(numbers["pull_mean"]) < 0.25 and 0.85 < numbers["pull_width"] < 1.15
        assert max(map(abs, pf.expected_bias(loaded)["least-squares"].values())) < 1e-3 * result.errors[name]
    toy, other = pf.Truth.from_fit(loaded).draw()
    second = {
        role: other for role in ("reference", "total") if getattr(result.problem.channels[0].dataset, role)
    }
    again = pf.fit(toy, sample.model, **second, **sample.options)
    assert all(again.errors[name] == pytest.approx(result.errors[name], rel=0.35) for name in sample.true)


def test_a_yield_and_a_channel_beside_plain_counts():
    sample, random = signed.like_sign(), np.random.default_rng(2)
    data = sample.draw(random)["data"]
    alone = pf.fit(data, "gaus+pol0")
    total = sum(value for value, _ in alone.yields.values())
    assert total == pytest.approx(data.counts.sum(), abs=0.3 * data.variances.sum() ** 0.5)
    assert "weighted counts" in repr(alone)
    counts = pf.Histogram(
        random.poisson(25 * np.exp(-0.5 * ((signed.middles(data.edges[0]) - 5) / 0.8) ** 2)), data.edges
    )
    parts = [pf.fit(each, "gaus").errors["Mean"] for each in (data, counts)]
    both = pf.fit_together({"a": pf.Channel(data, "gaus"), "b": pf.Channel(counts, "gaus")}, shared=["Mean"])
    assert both.errors["Mean"] == pytest.approx(np.sum(np.power(parts, -2.0)) ** -0.5, rel=0.05)


@pytest.mark.parametrize("place", [0, 8])
def test_one_failure_gives_an_efficiency_its_error(place):
    passed = pf.Histogram([20.0, -3, 25, 18, 22, 19] * 3, variances=[60.0] * 18)
    result = pf.fit(passed, "constant", total=passed + pf.Histogram(1.0 * (np.arange(18) == place)))
    assert result.values["constant"] == pytest.approx(303 / 304, abs=5e-4)
    assert result.errors["constant"] == pytest.approx(1 / 304, rel=0.15)


def test_a_difference_is_signed_though_no_bin_shows_it(tmp_path):
    random, edges = np.random.default_rng(8), np.linspace(0, 10, 51)
    x = (edges[1:] + edges[:-1]) / 2
    a, b = random.poisson(30 * np.exp(-0.5 * ((x - 5) / 0.4) ** 2) + 0.02), random.poisson(0.02 + 0 * x)
    assert (a >= b).all()
    made = pf.fit(pf.Histogram(a, edges) - pf.Histogram(b, edges), "gaus")
    asked = pf.fit(pf.Histogram(a - b, edges, variances=a + b), "gaus", estimator="least-squares")
    assert made.values == asked.values and abs(made.values["Sigma"] - 0.4) < 2 * made.errors["Sigma"]
    made.save(tmp_path / "fit.json")
    assert pf.load_result(tmp_path / "fit.json").problem.channels[0].dataset.kind == "signed"
