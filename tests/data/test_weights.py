import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyroot_fits as pf
from pyroot_fits.data.weights import window_sums
from pyroot_fits.reading.contents import effective_counts
from tests.benchmarks.weighted_samples import filled


def effective(histogram):
    return effective_counts(histogram, np.arange(histogram.counts.size), "data")


@given(st.integers(0, 1000), st.lists(st.integers(1, 9), min_size=1, max_size=3), st.floats(0.5, 60))
def test_a_window_holds_enough_and_never_its_own_bin(seed, shape, enough):
    entries = np.random.default_rng(seed).poisson(1, shape).ravel() * 1.0
    cells = np.unravel_index(np.arange(len(entries)), shape)
    found, *shares = window_sums(cells, entries, list(np.eye(len(entries))), enough)
    shares = np.transpose(shares)  # of each bin, in each window
    assert not shares.diagonal().any() and shares.min() >= 0 and shares.max() <= 1
    assert found == pytest.approx(shares @ entries)
    assert (found >= np.minimum(enough, entries.sum() - entries) - 1e-9).all()
    distances = np.max([np.abs(index[:, None] - index) for index in cells], axis=0)
    assert (shares[distances == 1] == 1).all()


@pytest.mark.parametrize("shape", [(300,), (20, 30), (12, 12, 12)])
def test_the_unit_follows_the_weights_scale(shape):
    scale = np.exp(-12 * np.indices(shape)[0] / shape[0])
    found = effective(filled(np.random.default_rng(0), np.full(shape, 4.0), "exponential", scale))
    ratios = found.unit / (2 * scale.ravel())
    assert np.median(ratios) == pytest.approx(1, abs=0.1) and 0.5 < ratios.min() < ratios.max() < 2.5


@pytest.mark.parametrize(("weights", "spread"), [("uniform", 0.065), ("exponential", 0.5)])
@pytest.mark.parametrize("entries", [1, 30])
def test_the_spread_of_the_weights_is_found(weights, spread, entries):
    found = effective(filled(np.random.default_rng(0), np.full(4000, entries), weights))
    assert found.spread == pytest.approx(spread, rel=0.25)


def test_a_bins_weights_hardly_move_its_unit_even_through_the_trend():
    data = filled(np.random.default_rng(0), np.full(12, 20.0), "exponential", np.exp(-np.arange(12)))
    for index in (0, 5, 11):
        factors = np.where(np.arange(12) == index, 1.2, 1)
        changed = pf.Histogram(data.counts * factors, data.edges, variances=data.variances * factors**2)
        assert effective(changed).unit[index] == pytest.approx(effective(data).unit[index], rel=0.015)


@given(st.integers(0, 1000), st.floats(-20, 20), st.sampled_from([0.05, 2, 50]))
def test_a_common_factor_changes_only_the_unit(seed, exponent, entries):
    data, factor = filled(np.random.default_rng(seed), np.full(150, entries), "log-normal"), 10**exponent
    scaled = pf.Histogram(data.counts * factor, data.edges, variances=data.variances * factor**2)
    assert effective(scaled).counts == pytest.approx(effective(data).counts, rel=1e-6)


@given(st.integers(0, 100))
def test_a_histogram_scaled_bin_by_bin_gives_back_its_counts(seed):
    random = np.random.default_rng(seed)
    counts, factors = 1 + random.poisson(5, 30), random.lognormal(size=30)
    result = pf.fit(pf.Histogram(counts * factors, variances=counts * factors**2), "constant")
    value = counts.sum() / np.sum(1 / factors)
    assert result.values["constant"] == pytest.approx(value, rel=1e-3)
    assert result.errors["constant"] == pytest.approx(value / np.sqrt(counts.sum()), rel=1e-3)
    assert any("scaled bin by bin" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["TH1D", "TH1F"])
def test_counts_divided_by_their_widths(root, kind):
    edges = np.geomspace(1, 1000, 31)
    x, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    counts = np.random.default_rng(0).poisson(3000 * x**-2.5 * widths)
    histogram = getattr(root, kind)("per_width", "", 30, edges)
    histogram.SetDirectory(root.nullptr)
    histogram.FillN(int(counts.sum()), np.repeat(x, counts), root.nullptr)
    histogram.Scale(1, "width")
    start = {"a": 3000, "n": 2.5}
    result = pf.fit(histogram, lambda x, a, n: a * x**-n, start=start)
    exact = pf.fit((counts, edges), lambda x, a, n: a * x**-n * np.interp(x, x, widths), start=start)
    assert (counts == 0).any() and not any("density" in warning for warning in result.warnings)
    assert result.values == pytest.approx(exact.values, rel=1e-4)
    assert result.errors == pytest.approx(exact.errors, rel=1e-3)
    assert (result.chi2, result.p_value) == pytest.approx((exact.chi2, exact.p_value), abs=1e-3)


@pytest.mark.parametrize("divided", [False, True])
def test_weighted_counts_get_the_advice_of_density_only_if_undivided(divided):
    edges = np.geomspace(1, 100, 21)
    data = filled(np.random.default_rng(0), np.full(20, 30.0), "exponential", 1 / np.diff(edges) ** divided)
    result = pf.fit(pf.Histogram(data.counts, edges, variances=data.variances), "constant")
    assert any("density" in warning for warning in result.warnings) != divided


@pytest.mark.parametrize("sums", [[0.3, 0, 0, 1.7], [0.3, 1.7], [0, 0.3, 1.7, 0.9, 0]])
def test_a_few_weighted_entries_are_fitted_with_a_warning(sums):
    result = pf.fit(pf.Histogram(sums, variances=np.square(sums)), "constant")
    assert result.valid and any("the errors are rough" in warning for warning in result.warnings)


def test_weights_outside_the_range_do_not_count():
    data = filled(np.random.default_rng(0), np.full(40, 5.0), "exponential")
    spoilt = [np.r_[each[:30], np.full(10, np.nan)] for each in (data.counts, data.variances)]
    results = [
        pf.fit(each, "constant", range=(0, 0.75))
        for each in (data, pf.Histogram(spoilt[0], data.edges, variances=spoilt[1]))
    ]
    assert results[0].values == results[1].values and results[0].p_value == results[1].p_value
