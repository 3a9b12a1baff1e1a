import inspect

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pyroot_fits as pf
from pyroot_fits.data.bins import FitBins, PointBins
from pyroot_fits.data.counts import EfficiencyBins, HistogramBins, RatioBins
from pyroot_fits.estimators import fast_sums, histogram, ratio
from pyroot_fits.estimators.catalogue import bin_rule, estimator_names, find_estimator
from pyroot_fits.estimators.moments import term_moments

LN = np.log

KINDS = {each.kind: each for each in (HistogramBins, RatioBins, EfficiencyBins, PointBins)}


@pytest.mark.parametrize(
    ("name", "counts", "prediction", "expected"),
    [
        ("neyman", [4], 7, 9 / 4),
        ("pearson", [4], 7, 9 / 7),
        ("yates", [4], 7, 6.25 / 4),
        ("yates", [4], 4.3, 0),
        ("yates-pearson", [4], 7, 6.25 / 7),
        ("shifted", [4], 7, 9 / 4.5),
        ("likelihood", [4], 7, 2 * (3 + 4 * LN(4 / 7))),
        ("likelihood", [0], 7, 14),
        ("mighell", [4], 7, 4 / 5),
        ("mighell", [0], 7, 49),
        ("cnp", [4], 7, 9 / (3 / (1 / 4 + 2 / 7))),
        ("cnp", [0], 7, 14),
        ("neyman", [4, 8], 0.25, 4 / 6),
        ("pearson", [4, 8], 0.25, 4 / 3),
        ("yates", [4, 8], 0.25, 2.25 / 6),
        ("yates-pearson", [4, 8], 0.25, 2.25 / 3),
        ("shifted", [4, 8], 0.25, 4 / 6.5),
        ("likelihood", [4, 8], 0.25, -2 + 4 * LN(2)),
        ("known-reference", [4, 8], 0.25, -4 + 8 * LN(2)),
        ("cf-likelihood", [4, 8], 0.25, -2 * (4 * LN(0.25 * 12 / (4 * 1.25)) + 8 * LN(12 / (8 * 1.25)))),
        ("cf-likelihood", [0, 8], 0.25, 16 * LN(1.25)),
        ("cf-likelihood", [4, 0], 0.25, 8 * LN(5)),
    ],
)
def test_term(name, counts, prediction, expected):
    estimator = find_estimator(name, "ratio" if len(counts) == 2 else "histogram")
    assert estimator.term(*np.array([*counts, prediction], float)[:, None]) == pytest.approx([expected])


@given(st.integers(1, 10**10), st.floats(-5, 5))
def test_likelihoods_keep_their_digits_at_any_count(count, pull):
    mean = max(count + pull * count**0.5, 0.1)
    with mpmath.workdps(40):
        a, b, f = mpmath.mpf(count), mpmath.mpf(3 * count), mpmath.mpf(mean / (3 * count))
        poisson = 2 * (mean - a + a * mpmath.log(a / mean))
        binomial = -2 * (
            a * mpmath.log(f * (a + b) / (a * (f + 1))) + b * mpmath.log((a + b) / (b * (f + 1)))
        )
    assert histogram.likelihood(float(a), mean) == pytest.approx(float(poisson), abs=1e-9)
    assert ratio.cf_likelihood(float(a), float(b), float(f)) == pytest.approx(float(binomial), abs=1e-9)


@given(st.integers(0, 1000), st.floats(0.1, 300), st.sampled_from([7, 20000]))
def test_fast_sums_equal_the_formulas(seed, occupancy, bins):
    random = np.random.default_rng(seed)
    a, b = random.poisson(occupancy, (2, bins)).astype(float)
    b += a == 0
    for fast, term, counts, level in (
        (fast_sums.likelihood, histogram.likelihood, (a,), occupancy),
        (fast_sums.cf_likelihood, ratio.cf_likelihood, (a, b), 1),
    ):
        prediction = level * random.uniform(0.5, 1.5, bins)
        assert fast(*counts)(prediction) == pytest.approx(term(*counts, prediction).sum(), abs=1e-6)


@given(st.integers(0, 30), st.integers(1, 30), st.floats(0.05, 0.95), st.sampled_from(list(KINDS)))
def test_each_distributions_derivatives_are_those_of_its_likelihood(first, second, prediction, kind):
    term = find_estimator(None, kind).term
    observed = (float(first),) if kind == "histogram" else (float(first), float(second))
    bins = KINDS[kind](None, None, observed)
    assert bins.deviance(prediction) == term(*observed, prediction)
    below, here, above = (term(*observed, prediction + step) for step in (-1e-4, 0, 1e-4))
    assert bins.slope(prediction) == pytest.approx((above - below) / 4e-4, rel=1e-4, abs=1e-3)
    assert bins.curvature(prediction) == pytest.approx((above + below - 2 * here) / 2e-8, rel=1e-3, abs=1e-3)
    total = first + second
    mean = {
        "histogram": (prediction,),
        "ratio": (total * prediction / (1 + prediction), total / (1 + prediction)),
        "efficiency": (total * prediction, total * (1 - prediction)),
        "points": (prediction, second),
    }[kind]
    assert bins.information(prediction) == pytest.approx(KINDS[kind](None, None, mean).curvature(prediction))


def test_fast_sums_decline_counts_at_which_they_would_lose_digits():
    assert fast_sums.likelihood(np.full(10, 1e9)) is None
    assert fast_sums.cf_likelihood(np.ones(10), np.full(10, 1e9)) is None


@pytest.mark.parametrize(
    ("rule", "kept"),
    [
        ("keep", {"neyman": [2], "yates": [2], "cf-likelihood": [0, 1, 2]}),
        ("paper", {"neyman": [2], "yates": [2], "likelihood": [2], "cf-likelihood": [2]}),
    ],
)
def test_empty_bin_rules_of_a_ratio(rule, kept):
    a, b = np.array([[0.0, 3, 3], [3, 0, 3]])
    for name in estimator_names("ratio"):
        usable = bin_rule(find_estimator(name, "ratio"), rule)
        assert ([0, 1, 2] if usable is None else list(np.flatnonzero(usable(a, b)))) == kept.get(name, [0, 2])


@pytest.mark.parametrize("occupancy", [0.1, 1, 3, 30])
def test_mighell_expects_the_occupancy_itself_and_not_the_papers_formula(occupancy):
    count = np.arange(200)
    weight = stats.poisson.pmf(count, occupancy) / (count + 1)
    assert (weight * (count + np.minimum(count, 1))).sum() / weight.sum() == pytest.approx(
        occupancy, rel=1e-12
    )
    truth = pf.Truth.from_model("constant", {"constant": occupancy}, bins=10)
    assert pf.expected_bias(truth, estimators="mighell")["mighell"]["constant"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("trials", [None, 1, 7, 150, 5000])
@pytest.mark.parametrize("level", [0.003, 0.3, 0.5, 0.9])
def test_moments_against_scipy(trials, level):
    count = np.arange((trials or 400) + 1.0)
    law = stats.poisson(100 * level) if trials is None else stats.binom(trials, level)
    saturated = (
        stats.poisson.logpmf(count, count)
        if trials is None
        else stats.binom.logpmf(count, trials, count / trials)
    )
    term, weight = 2 * (saturated - law.logpmf(count)), np.exp(law.logpmf(count))
    d, z = term - weight @ term, (count - law.mean()) / law.std()
    found = np.ravel(
        term_moments(np.array([law.mean()]), None if trials is None else np.array([float(trials)]))
    )
    assert found[0] == pytest.approx(weight @ term, abs=2e-5)
    wanted = [weight @ each for each in (d * d, d * z, d**3, d * d * z, d * z * z, z**3)]
    assert_allclose(found[1:], wanted, rtol=1e-6, atol=1e-6 if law.var() < 40 else 0.01)


def test_the_fit_absorbs_most_of_the_variance_at_low_occupancy():
    moments = term_moments(np.array([0.1]))
    assert (moments.dd[0], (moments.dd - moments.dz**2)[0]) == pytest.approx((0.860, 0.034), abs=5e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": "cf-likelihood"}, "use 'likelihood'"),
        ({"estimator": "cnp", "reference": [1, 2, 4]}, "use 'cf-likelihood'"),
        ({"estimator": "neymann"}, "choices are: neyman"),
        ({"estimator": "shifted", "shift": -1}, "zero or above"),
        ({"shift": 1}, "belongs to the estimator 'shifted'"),
        ({"empty_bins": "drop"}, "keep, paper"),
        ({"estimator": pf.Estimator("log", lambda o, e: np.log(o / e) ** 2)}, "`defined`"),
        ({"estimator": pf.Estimator("sum", lambda o, e: ((o - e) ** 2).sum())}, "a term for each bin"),
    ],
)
def test_wrong_choices_are_refused(arguments, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit([0, 2, 3], "constant", **arguments)


@pytest.mark.parametrize("shift", [0.0, 0.5, 2.0])
def test_the_shift_is_a_parameter(shift):
    counts = np.array([12, 15, 10, 17, 0])
    used = counts[counts + shift > 0]
    result = pf.fit(counts, "constant", estimator="shifted", shift=shift)
    assert result.values["constant"] == pytest.approx(1 / np.mean(1 / (used + shift)) - shift, abs=1e-3)


def test_a_users_estimator(monkeypatch):
    from pyroot_fits.estimators import catalogue

    monkeypatch.setattr(catalogue, "_registry", dict(catalogue._registry))
    pf.register_estimator(
        pf.Estimator("roots", lambda observed, expected: 4 * (observed**0.5 - expected**0.5) ** 2)
    )
    assert pf.compare([4, 9, 16], "constant")["roots"].values["constant"] == pytest.approx(9, abs=1e-3)
    with pytest.raises(pf.InputError, match="built-in"):
        pf.register_estimator(pf.Estimator("neyman", histogram.pearson))


def kinds_below(base):
    return [kind for child in base.__subclasses__() for kind in (child, *kinds_below(child))]


@pytest.mark.parametrize("kind", [kind for kind in kinds_below(FitBins) if hasattr(kind, "kind")])
def test_the_statistics_of_every_kind_are_those_of_its_default_estimator(kind):
    term, prediction, step = find_estimator(None, kind.kind).term, np.array([0.3, 0.6]), 1e-4
    columns = np.array([[3.0, 5.0], [4.0, 2.0], [0.5, 0.4], [0.1, -0.2]])
    observed = tuple(columns[: len(inspect.signature(term).parameters) - 1])
    bins = kind(None, np.arange(2), observed)
    below, here, above = (term(*observed, prediction + shift) for shift in (-step, 0, step))
    np.testing.assert_allclose(bins.deviance(prediction), here)
    np.testing.assert_allclose(bins.slope(prediction), (above - below) / (4 * step), rtol=1e-5)
    np.testing.assert_allclose(
        bins.curvature(prediction), (above - 2 * here + below) / (2 * step**2), rtol=1e-4
    )
