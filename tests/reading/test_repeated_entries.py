"""Entries that were filled more than once: mirrored bins, and counts with a common factor."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf

TRUE = {"norm": 0.5, "strength": 0.7, "r_out": 5, "r_side": 4, "r_long": 6}


def is_noticed(result):
    return any("filled more than once" in each or "multiples of" in each for each in result.warnings)


def assert_same_fit(result, oracle, rtol=1e-3):
    assert result.valid and result.ndf == oracle.ndf
    assert result.p_value == pytest.approx(oracle.p_value, abs=10 * rtol)
    assert_allclose(result.value_array, oracle.value_array, rtol=rtol)
    assert_allclose(result.covariance.diagonal(), oracle.covariance.diagonal(), rtol=10 * rtol)


def pairs(bins, seed=0, mean=20):
    edges, random = [np.linspace(-0.1, 0.1, bins + 1)] * 3, np.random.default_rng(seed)
    ratio = pf.make_model("gauss-3d")(
        *np.meshgrid(*[(edges[0][1:] + edges[0][:-1]) / 2] * 3, indexing="ij"), **TRUE
    )
    return random.poisson(mean * ratio), random.poisson(mean, ratio.shape), edges


def folded(counts, flips):
    for axes in flips:
        counts = counts + np.flip(counts, axes)
    return counts


@pytest.mark.parametrize("bins", [10, 20])
@pytest.mark.parametrize(
    ("flips", "halved"),
    [
        ([(0, 1, 2)], [0]),
        ([(1,)], [1]),
        ([(0, 2)], [0]),
        ([(0,), (1,)], [0, 1]),
        ([(0,), (1,), (2,)], [0, 1, 2]),
    ],
)
def test_mirrored_pairs_give_the_fit_of_the_independent_bins(flips, halved, bins):
    a, b, edges = pairs(bins)
    data, reference = (pf.Histogram(folded(each, flips), edges) for each in (a, b))
    result = pf.fit(data, "gauss-3d", reference=reference, minos=["r_out"])
    half = [(0, 1) if axis in halved else None for axis in range(3)]
    oracle = pf.fit(data, "gauss-3d", reference=reference, range=half, minos=["r_out"])
    assert is_noticed(result) and not is_noticed(oracle) and np.isfinite(result.expected()).all()
    assert_same_fit(result, oracle)
    assert_allclose(result.minos["r_out"], oracle.minos["r_out"], rtol=0.01)
    unaware = pf.fit(data, "gauss-3d", reference=reference, independent=True)
    assert result.errors["r_out"] / unaware.errors["r_out"] == pytest.approx(2 ** (len(flips) / 2), rel=0.01)


@pytest.mark.parametrize("mirrors_the_reference", [True, False])
@pytest.mark.parametrize("bins", [9, 10])
def test_the_errors_are_about_those_before_mirroring(bins, mirrors_the_reference):
    """An odd axis has bins that are their own images. The mixed pairs may have been filled only once."""
    a, b, edges = pairs(bins, mean=200)
    plain, flips = pf.fit((a, edges), "gauss-3d", reference=(b, edges)), [(0,), (1, 2)]
    reference = folded(b, flips) if mirrors_the_reference else b
    result = pf.fit((folded(a, flips), edges), "gauss-3d", reference=(reference, edges))
    factor = [1 if mirrors_the_reference else 4, 1, 1, 1, 1]
    assert is_noticed(result) and result.p_value > 0.01
    assert_allclose(result.value_array / factor, plain.value_array, rtol=1e-3)
    assert_allclose(
        np.sqrt(result.covariance.diagonal()) / factor, np.sqrt(plain.covariance.diagonal()), rtol=0.01
    )


@pytest.mark.parametrize(
    "case", ["1D", "off centre", "periodic", "transposed", "weighted", "signed", "points"]
)
def test_other_mirrors(case):
    random = np.random.default_rng(1)
    edges = {"off centre": np.arange(-20.0, 41), "periodic": np.linspace(-np.pi / 2, 1.5 * np.pi, 61)}
    edges = edges.get(case, np.linspace(-3, 3, 61))
    counts = random.poisson(50, (60, 60) if case == "transposed" else 60)
    images = {"off centre": np.r_[39:-1:-1, 40:60], "periodic": np.r_[29:-1:-1, 59:29:-1]}
    image = counts.T if case == "transposed" else counts[images.get(case, slice(None, None, -1))]
    contents = (
        np.where(np.arange(60) < 40, counts + image, random.poisson(100, 60))
        if case == "off centre"
        else counts + image
    )
    data = pf.Histogram(contents, [edges] * counts.ndim)
    if case in ("weighted", "signed"):
        other = random.poisson(45, 60)
        data = data + (0.3 if case == "weighted" else -1) * pf.Histogram(other + other[::-1], edges)
    result, unaware = (
        pf.fit(data, "constant", points=case == "points", independent=each) for each in (False, True)
    )
    assert is_noticed(result) and result.p_value > 0.001
    expected = 1.5**0.5 if case == "off centre" else 2**0.5
    assert result.errors["constant"] / unaware.errors["constant"] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("factor", [2, 3, 8])
def test_a_common_factor_gives_the_fit_of_the_original_counts(factor, peak):
    counts, edges = peak
    reference = np.random.default_rng(0).poisson(30, len(counts))
    for second in ({}, {"reference": (reference, edges)}, {"total": (counts + reference, edges)}):
        plain = pf.fit((counts, edges), "pol1", **second)
        second = {"total": (factor * (counts + reference), edges)} if "total" in second else second
        result = pf.fit((factor * counts, edges), "pol1", **second)
        assert is_noticed(result) and result.chi2 == pytest.approx(plain.chi2)
        assert result.errors["p1"] == pytest.approx(
            plain.errors["p1"] * (1 if "total" in second else factor), rel=1e-3
        )


@given(
    st.integers(0, 10**6),
    st.sampled_from([0.002, 0.02, 0.3, 5]),
    st.sampled_from([(4,), (30,), (8, 8), (6, 6, 6)]),
)
def test_chance_raises_no_alarm(seed, mean, shape):
    counts = np.random.default_rng(seed).poisson(mean, shape)
    counts.flat[[0, -1]] += 1
    assert not is_noticed(pf.fit(pf.Histogram(counts), "constant"))


@given(
    st.floats(2, 1e7),
    st.floats(0.15, 2),
    st.sampled_from([8, 15, 40]),
    st.integers(1, 3),
    st.sampled_from([0, 0.1, 1]),
)
def test_a_curve_without_noise_raises_no_alarm(height, width, bins, axes, level):
    """Every bin holds 10 or more. In emptier ones, rounding cannot be told from noise."""
    edges = np.linspace(-1, 1, bins + 1)
    squares = sum(each**2 for each in np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * axes))
    counts = np.rint(10 + height * (level + np.exp(-(squares - squares.min()) / (2 * width**2))))
    model = f"[a]+[b]*exp(-({'+'.join(f'{x}*{x}' for x in 'xyz'[:axes])}-{squares.min()})/[w]^2/2)"
    start = {"a": 10 + height * level, "b": height, "w": width}
    assert not is_noticed(pf.fit(pf.Histogram(counts, [edges] * axes), model, start=start))


def test_a_sparse_rounded_curve_is_taken_as_mirrored_unless_it_is_declared_independent():
    """It has two distinct filled bins, and a few entries that were filled at all their images look alike."""
    steps = np.abs(np.arange(8) - 3.5) - 0.5
    counts = np.maximum(2 - sum(np.meshgrid(*[steps] * 3)), 0)
    assert is_noticed(pf.fit(pf.Histogram(counts), "constant"))
    assert not is_noticed(pf.fit(pf.Histogram(counts), "constant", independent=True))


@pytest.mark.parametrize("counts", [[100] * 50, range(10, 400, 10), [100, 120, 90, 110, 100, 110, 100, 90]])
def test_round_numbers_raise_no_alarm(counts):
    assert not is_noticed(pf.fit(list(counts), "constant"))


def test_toys_are_mirrored_and_a_saved_result_is_read_as_it_was(tmp_path):
    a, b, edges = pairs(10, mean=100)
    data, reference = (pf.Histogram(folded(each, [(0, 1, 2)]), edges) for each in (a, b))
    for independent in (True, False):
        result = pf.fit(data, "gauss-3d", reference=reference, independent=independent)
        result.save(tmp_path / "fit.json")
        loaded = pf.load_result(tmp_path / "fit.json")
        assert loaded.profile(
            "r_out", [result.values["r_out"] + result.errors["r_out"]]
        ).delta_chi2 == pytest.approx(1, abs=0.15)
    toy = pf.Truth.from_fit(loaded).draw()[0].counts
    assert (toy == toy[::-1, ::-1, ::-1]).all() and pf.plot(loaded, tmp_path / "fit.png")
    entry = pf.run_toys(loaded, toys=200, estimators="cf-likelihood", jobs=1).estimators["cf-likelihood"]
    assert all(0.85 < each["pull_width"] < 1.15 for each in entry["parameters"].values())
    assert 0.01 <= entry["rejected_at_5_percent"] <= 0.1


@pytest.mark.parametrize("shape", [(11, 11), (10, 10), (6, 6, 6)])
def test_entries_filled_at_all_their_images_count_once(shape):
    counts = np.random.default_rng(1).poisson(8, shape)
    filled = sum(counts.transpose(order) for order in itertools.permutations(range(len(shape))))
    for axis in range(2) if len(shape) == 2 else ():
        filled = filled + np.flip(filled, axis)
    result, fills = pf.fit(filled, "constant"), filled.sum() / counts.sum()
    assert result.values["constant"] == pytest.approx(filled.mean(), rel=1e-4)
    assert result.errors["constant"] == pytest.approx(fills * counts.sum() ** 0.5 / counts.size, rel=1e-3)


def test_a_mirror_in_the_other_diagonal_is_noticed():
    counts = np.random.default_rng(1).poisson(8, (11, 11))
    result = pf.fit(counts + counts[::-1, ::-1].T, "constant")
    assert result.errors["constant"] == pytest.approx(2 * counts.sum() ** 0.5 / counts.size, rel=1e-3)


def test_a_narrow_range_does_not_hide_a_common_factor():
    counts = np.random.default_rng(1).poisson(50, 60)
    result = pf.fit(2 * counts, "constant", range=(0, 10))
    assert result.errors["constant"] == pytest.approx(2 * counts[:10].sum() ** 0.5 / 10, rel=1e-3)


def test_repeats_that_merging_hides_are_warned_of():
    random = np.random.default_rng(1)
    line, square = random.poisson(50, 60), random.poisson(8, (20, 20))

    def is_warned(data, **options):
        return any(
            "has hidden" in each for each in pf.fit(pf.Histogram(data), "constant", **options).warnings
        )

    assert is_warned(2 * line, rebin=4) and is_warned(line + line[::-1], rebin=7)
    assert is_warned(square + square.T, project="x")
    assert not (
        is_warned(line, rebin=4) or is_warned(line + line[::-1], rebin=2) or is_warned(square, project="x")
    )
