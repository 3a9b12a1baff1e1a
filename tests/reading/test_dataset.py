import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL

import pyroot_fits as pf

COUNTS = np.array([1, 2, 4, 8, 16, 32, 64])


@pytest.mark.parametrize(
    ("options", "used"),
    [
        ({"range": (1.5, 4.4)}, [2, 4, 8]),
        ({"range": (None, 2)}, [1, 2]),
        ({"exclude": (2, 5)}, [1, 2, 32, 64]),
        ({"range": (1, 6), "exclude": [(0, 2), (3, 4)]}, [4, 16, 32]),
        ({"rebin": 2}, [3, 12, 48]),
    ],
)
def test_selection(options, used):
    result = pf.fit(COUNTS, "constant", **options)
    assert (result.values["constant"], result.ndf) == (pytest.approx(np.mean(used)), len(used) - 1)
    assert any("rebinning dropped 1" in warning for warning in result.warnings) == ("rebin" in options)


def test_selection_in_two_dimensions():
    counts = np.arange(24).reshape(4, 6)
    result = pf.fit(counts, "constant", range=[None, (0, 4)], exclude=[[(0, 2), (0, 2)]], rebin=[1, 2])
    assert result.values["constant"] == pytest.approx((counts[:, :4].sum() - counts[:2, :2].sum()) / 6)


def test_bad_bins_outside_the_range_do_no_harm():
    assert pf.fit([np.nan, 3, 5, -1], "constant", range=(1, 3)).values["constant"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([0, 0, 0], {}, "empty"),
        ([1, 2], {"reference": [0, 0]}, "reference .* empty"),
        ([1, 2], {"range": (5, 9)}, "holds no bin centre.*2 bins from 0 to 2"),
        ([1, 2], {"range": (2, 1)}, "low to high"),
        ([[1, 2], [3, 4]], {"range": (0, 1)}, "for each axis"),
        ([1, 2], {"exclude": (0, 2)}, "cover every bin"),
        ([1, 2], {"rebin": 3}, "rebin"),
        ([5, -1, 8], {}, "bin 2 .* holds -1"),
        ([5, -1, 8, 1], {"rebin": 2}, "bin 2 .* holds -1"),
        ([3, np.nan, 3], {}, "bin 2 .* holds nan"),
        ([0.3, 0.4], {}, "with their variances"),
        (pf.Histogram([1, 2], variances=[1, 0]), {}, "variance of zero"),
        ([1, 2], {"reference": [1, 2, 3]}, "2 bins from 0 to 2.*3 bins from 0 to 3"),
        ([1, 2], {"reference": (np.ones(2), np.array([0, 1.5, 2]))}, "edge at 1 against 1.5"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(data, "constant", **options)


@pytest.mark.parametrize(("kind", "option"), [("TH1D", ""), ("TH1F", ""), ("TH1D", "B")])
def test_an_already_divided_ratio_is_refused(th1, kind, option):
    a, b, quotient = th1([3, 9, 7, 2], kind), th1([50, 41, 37, 66], kind), th1([0] * 4, kind)
    quotient.Sumw2()
    quotient.Divide(a, b, 1, 1, option)
    with pytest.raises(pf.InputError, match="already divided ratio: pass the numerator"):
        pf.fit(quotient, "constant")


@pytest.mark.parametrize(
    ("kind", "occupancy", "factor"), [("TH1D", 30, 1), ("TH1F", 300, 8), ("TH1F", 2e4, 100)]
)
def test_a_normalised_ratio_is_refused_too(th1, kind, occupancy, factor):
    a, b = np.random.default_rng(1).poisson([[occupancy] * 30, [occupancy * factor] * 30]) * 1.0
    quotient = th1(a, kind)
    quotient.Sumw2()
    quotient.Divide(th1(b, kind))
    quotient.Scale(factor * 1.0137)
    with pytest.raises(pf.InputError, match="already divided"):
        pf.fit(quotient, "constant")


@given(st.integers(0, 1000), st.sampled_from([2, 30, 3000]), st.booleans())
def test_weighted_counts_are_not_taken_for_a_ratio(seed, occupancy, two_weights):
    random = np.random.default_rng(seed)
    bins = random.integers(60, size=60 * occupancy)
    weights = random.choice([1, 2], len(bins)) if two_weights else random.exponential(size=len(bins))
    data = pf.Histogram(np.bincount(bins, weights), variances=np.bincount(bins, weights**2))
    assert pf.fit(data, "constant").valid


def test_a_scaled_histogram():
    result = pf.fit(pf.Histogram([0.3, 0.4, 0.3], variances=[0.03, 0.04, 0.03]), "constant")
    found = (result.values["constant"], result.errors["constant"], result.chi2)
    assert found == pytest.approx((0.33333, 0.10541, 0.1942), abs=5e-5)
    assert any("scaled by 0.1" in warning for warning in result.warnings)


@given(
    st.integers(0, 100),
    st.floats(-9, 9),
    st.floats(-3, 3),
    st.sampled_from(["cf-likelihood", "yates", "shifted"]),
)
def test_scaling_changes_nothing_but_the_normalisation(seed, log_a, log_b, estimator):
    a, b = np.random.default_rng(seed).poisson([np.linspace(3, 9, 40), np.full(40, 4)])
    scaled = [pf.Histogram(n * 10**k, variances=n * 100**k) for n, k in ((a, log_a), (b, log_b))]
    plain, result = (pf.fit(x, "pol1", reference=y, estimator=estimator) for x, y in ((a, b), scaled))
    factor = 10 ** (log_a - log_b)
    assert (result.chi2, result.ndf) == (pytest.approx(plain.chi2, abs=1e-4), plain.ndf)
    assert result.p_value == pytest.approx(plain.p_value, abs=1e-4)
    for name, error in plain.errors.items():
        assert result.values[name] / factor == pytest.approx(plain.values[name], abs=0.01 * error)
        assert result.errors[name] / factor == pytest.approx(error, rel=0.02)


@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="iminuit's binned costs need NumPy 2"
)
def test_many_weighted_counts_agree_with_iminuit():
    random = np.random.default_rng(3)
    x, weights = random.triangular(0, 0, 2, 800_000) / 2, random.exponential(size=800_000)
    (sums, edges), squares = (
        np.histogram(x, 10, (0, 0.8), weights=weights),
        np.histogram(x, 10, (0, 0.8), weights=weights**2)[0],
    )
    cost = ExtendedBinnedNLL(np.c_[sums, squares], edges, lambda x, a, b: a * x + b * x**2 / 2)
    oracle = Minuit(cost, a=1.6e6, b=-1.6e6).migrad().hesse()
    result = pf.fit(pf.Histogram(sums, edges, variances=squares), "[a]+[b]*x", density=True)
    assert result.chi2 == pytest.approx(oracle.fval, abs=1e-3)
    assert list(result.errors.values()) == pytest.approx(list(oracle.errors), rel=0.01)
    assert any("weighted data" in warning for warning in result.warnings)


def test_the_users_objects_are_not_changed(root, th1):
    counts, histogram, function = np.array([3.0, 9, 4, 5]), th1([3, 9, 4, 5]), root.TF1("mine", "pol1", 0, 4)
    function.SetParameters(2, 1)
    before = [str(root.TBufferJSON.ConvertToJSON(each)) for each in (histogram, function)]
    for data in (counts, histogram):
        pf.plot(pf.fit(data, function, rebin=2, fix={"p1": 0}, minos=True))
    assert [str(root.TBufferJSON.ConvertToJSON(each)) for each in (histogram, function)] == before
    assert counts.flags.writeable and list(counts) == [3, 9, 4, 5]
