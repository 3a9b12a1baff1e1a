import numpy as np
import pytest

import pyroot_fits as pf
from tests.benchmarks.weighted_samples import correlation, histogram, same_pairs, same_pairs_summary


@pytest.mark.parametrize("pairs", [np.full(40, 20.0), 5 + np.arange(40.0) ** 2 / 2])
def test_pulls_have_the_width_one(pairs):
    summary = same_pairs_summary(pairs, 250)
    assert summary.pull_width == pytest.approx([1, 1, 1], abs=0.14)
    assert np.abs(summary.pull_mean).max() < 0.3 and 1.5 < summary.rejected < 9


def test_without_the_flag_the_errors_are_too_large_and_it_is_named():
    a, b = same_pairs(np.random.default_rng(0), np.full(100, 300.0))
    edges = a.edges[0] * 0.1
    a, b = pf.Histogram(a.counts, edges, variances=a.variances), pf.Histogram(b.counts, edges)
    right, wrong = (pf.fit(a, "gauss-cf", reference=b, same_pairs=flag) for flag in (True, False))
    assert right.values["radius"] == pytest.approx(30 * 0.197327, abs=3 * right.errors["radius"])
    assert wrong.errors["radius"] > 2 * right.errors["radius"]
    assert any("same_pairs=True" in warning for warning in wrong.warnings)


@pytest.mark.parametrize("reference_scale", [1, 0.01])
def test_a_constant_is_the_mean_weight_with_the_error_of_a_mean(reference_scale):
    random = np.random.default_rng(0)
    owner, weights = random.integers(500, size=4000), random.normal(0.1, 1, 4000)
    a, b = (histogram((500,), owner, each) for each in (weights, np.full(4000, reference_scale)))
    result = pf.fit(a, "constant", reference=b, same_pairs=True)
    error = weights.std() / np.sqrt(4000) / reference_scale
    assert result.values["constant"] == pytest.approx(weights.mean() / reference_scale, abs=0.4 * error)
    assert result.errors["constant"] == pytest.approx(error, rel=0.05)


def test_pairs_that_are_weighted_in_both_histograms():
    random, pulls = np.random.default_rng(0), []
    for _ in range(150):
        owner, common = random.integers(30, size=6000), random.uniform(0.7, 1.3, 6000)
        weights = 1 + np.cos(random.uniform(0, np.pi, 6000))
        a, b = (histogram((30,), owner, each) for each in (common * weights, common))
        result = pf.fit(a, "constant", reference=b, same_pairs=True)
        pulls.append((result.values["constant"] - 1) / result.errors["constant"])
    assert abs(np.mean(pulls)) < 0.25 and np.std(pulls) == pytest.approx(1, abs=0.15)
    assert any("weighted too" in warning for warning in result.warnings)


def test_toys_and_a_wrong_model():
    a, b = same_pairs(np.random.default_rng(1), np.full(40, 100.0))
    result = pf.fit(a, correlation, reference=b, same_pairs=True, start={"radius": 3})
    assert pf.toy_p_value(result, toys=200, jobs=1).p_value == pytest.approx(result.p_value, abs=0.1)
    assert pf.fit(a, "pol1", reference=b, same_pairs=True).p_value < 1e-6


@pytest.mark.parametrize(
    ("sums", "squares", "pairs", "message"),
    [
        ([3.5, 4.5], None, [3, 4], "Sumw2"),
        ([3.5, 4.5], [5, 6], [3, 0], "bin 2 .* empty in the reference"),
        ([3.5, 9.0], [5, 9], [3, 4], "bin 2 .* do not hold the same pairs"),
        ([3.5, 1.5], [5, 1.2], [3, 1], "bin 2 .* do not hold the same pairs"),
        ([1.5, 0.5], [2.25, 0.25], [1, 1], "rebin"),
        ([300, 200], [600, 200], [200, 200], "bin 2 .* one weight for all"),
        ([np.nan, 2], [1, 3], [2, 2], "bin 1 .* no finite"),
        ([0, 0], [0, 0], [0, 0], "Sumw2|empty"),
    ],
)
def test_refusals(sums, squares, pairs, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(pf.Histogram(sums, variances=squares), "constant", reference=pairs, same_pairs=True)


def test_a_sparse_simulation_in_three_dimensions(public):
    a, b = (pf.read_histogram(public(f"calm_sim_3d_weighted.root:{name}")) for name in ("cnuma", "cdena"))
    centre = [(-0.4, 0.4)] * 3
    result = pf.fit(a, "constant", reference=b, same_pairs=True, exclude=[centre])
    outer = np.ones(a.shape, bool)
    outer[20:61, 20:61, 20:61] = False
    pairs = b.counts[outer].sum()
    mean = a.counts[outer].sum() / pairs
    error = np.sqrt((a.variances[outer].sum() / pairs - mean**2) / pairs)
    assert result.values["constant"] == pytest.approx(mean, abs=error)
    assert 0.9 * error < result.errors["constant"] < error  # the plain mean ignores that variances differ
