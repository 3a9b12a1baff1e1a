"""`FCN` on fitters that the test sets up itself, as a user with their own TMinuit code would."""

import ctypes

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import xlogy

import pyroot_fits as pf
from pyroot_fits.minimiser.minuit import keeping_gminuit


@pytest.fixture
def minuit(root):
    """Makes a TMinuit that has minimised an FCN."""

    def make(fcn, *commands, quiet=True):
        with keeping_gminuit():
            made = root.TMinuit(len(fcn.parameters))
        made.SetPrintLevel(-1 if quiet else 0)
        made.SetFCN(fcn)
        for index, (name, start) in enumerate(zip(fcn.parameters, fcn.start, strict=True)):
            made.DefineParameter(index, name, 1.02 * start, 0.01 * abs(start), 0, 0)
        for command in (*commands, "MIGRAD 5000 0.001", "HESSE"):
            assert made.Command(command) == 0
        return made

    return make


def fitted(minuit):
    rows = []
    for index in range(minuit.GetNumPars()):
        value, error = ctypes.c_double(), ctypes.c_double()
        minuit.GetParameter(index, value, error)
        rows.append([value.value, error.value])
    return np.transpose(rows)


def assert_same_fit(fcn, minuit, result):
    values, errors = fitted(minuit)
    ours = np.array([[column[name] for name in fcn.parameters] for column in (result.values, result.errors)])
    assert np.abs((values - ours[0]) / ours[1]).max() < 0.01
    assert_allclose(errors, ours[1], rtol=0.02)
    assert (minuit.fAmin, fcn.ndf) == pytest.approx((result.chi2, result.ndf), abs=1e-3)


@given(st.lists(st.integers(0, 30), min_size=3, max_size=400), st.floats(0.1, 40), st.booleans())
def test_chi2_is_the_papers_formula(counts, level, plain):
    n = np.array([*counts, 1.0])
    formulas = {
        "likelihood": 2 * (level - n + xlogy(n, n / level)),
        "pearson": (n - level) ** 2 / level,
        "neyman": (n - level)[n > 0] ** 2 / n[n > 0],
    }
    fcn = pf.FCN(n, "constant", plain=plain)
    for estimator, terms in formulas.items():
        other = fcn.with_estimator(estimator)
        assert (other.chi2([level]), other.ndf) == pytest.approx((terms.sum(), len(terms) - 1), abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "neyman"},
        {"fix": {"p1": 4.5}},
        {"constraints": {"p2": (0.5, 0.02)}},
        {"density": True, "range": (1, 9), "exclude": (7, 7.5)},
    ],
    ids=str,
)
def test_a_users_tminuit_finds_what_fit_finds(minuit, peak, options):
    fcn = pf.FCN(peak, "gaus+pol1", **options)
    assert ("p1" in fcn.parameters) == ("fix" not in options)
    result = pf.fit(peak, "gaus+pol1", **options)
    assert_same_fit(fcn, minuit(fcn), result)
    assert minuit(fcn, "SET GRADIENT 1").fAmin == pytest.approx(result.chi2, abs=1e-3)

    x, gradient = 1.02 * np.array(fcn.start), np.zeros(len(fcn.start))
    fcn(len(x), gradient, ctypes.c_double(), x, 2)
    slopes = [(fcn.chi2(x + step) - fcn.chi2(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert_allclose(gradient, slopes, atol=1e-4)


def test_every_kind_of_data(minuit, samples):
    x = np.arange(10.0)
    cases = [
        (
            f"{samples}/pairs.root:same",
            "levy",
            {"reference": f"{samples}/pairs.root:mixed", "range": (0.03, 0.3)},
        ),
        ([3, 9, 18, 30, 33], lambda x, at, width: 1 / (1 + np.exp((at - x) / width)), {"total": [40] * 5}),
        (pf.Points(x, 2 + x + np.sin(7 * x), np.ones(10)), "pol1", {}),
    ]
    for data, model, options in cases:
        fcn = pf.FCN(data, model, **options)
        assert_same_fit(fcn, minuit(fcn), pf.fit(data, model, **options))


def test_the_parameters_are_the_users_own_on_an_axis_far_from_zero():
    edges = 5000 + np.arange(41.0)
    counts = np.random.default_rng(1).poisson(100 + 0.1 * (edges[1:] - 5020) ** 2)
    fcn, result = pf.FCN((counts, edges), "pol2"), pf.fit((counts, edges), "pol2")
    assert fcn.chi2(result.value_array) == pytest.approx(result.chi2, abs=1e-4)
    assert fcn.chi2(fcn.start) < result.chi2 + 5


def test_a_tvirtualfitter_prints_the_users_names_and_chi2(root, capfd):
    fcn = pf.FCN([12, 15, 10, 17, 6], lambda x, level: level + 0 * x, estimator="pearson")
    with keeping_gminuit():
        fitter = root.TFitter(1)
    assert isinstance(fitter, root.TVirtualFitter)
    fitter.SetFCN(fcn)
    fitter.SetParameter(0, fcn.parameters[0], 10, 0.1, 0, 0)
    assert fitter.ExecuteCommand("MIGRAD", np.array([500, 1e-3]), 2) == 0
    ctypes.CDLL(None).fflush(None)
    root_mean_square = np.sqrt(np.mean(np.square([12, 15, 10, 17, 6])))
    assert fitter.GetParameter(0) == pytest.approx(root_mean_square, abs=1e-3)
    printed = capfd.readouterr().out
    assert " level " in printed and f"FCN={10 * root_mean_square - 120:.3f}"[:-1] in printed


def test_minuits_own_minos_and_mncont_agree_with_our_profiles(minuit, peak):
    fcn, result = pf.FCN(peak, "gaus+pol1"), pf.fit(peak, "gaus+pol1", minos=True)
    own = minuit(fcn)
    assert own.Command("MINOS") == 0
    for index, name in enumerate(fcn.parameters):
        upper, lower, *rest = (ctypes.c_double() for _ in range(4))
        own.mnerrs(index, upper, lower, *rest)
        assert (lower.value, upper.value) == pytest.approx(result.minos[name], rel=5e-3)
    graph = own.Contour(12, 0, 2)
    assert graph.GetN() >= 12
    for point in range(0, 12, 3):
        held = {"p0": graph.GetPointX(point), "p2": graph.GetPointY(point)}
        assert pf.fit(peak, "gaus+pol1", fix=held).chi2 - result.chi2 == pytest.approx(1, abs=0.02)


def test_chi2_stays_finite_where_minuit_may_stray():
    fcn = pf.FCN([3, 0, 5], "pol1")
    assert fcn.chi2(fcn.start) < fcn.chi2([-1, 0]) < fcn.chi2([-10, 0]) < np.inf
    assert np.isfinite(fcn.chi2([np.nan, 1e300]))


@pytest.mark.parametrize("values", [[1.0], [1, 2, 3], "12", None, {"p0": 1, "p1": 2}, [[1, 2]]], ids=str)
def test_wrong_values_are_refused(values):
    with pytest.raises(pf.InputError):
        pf.FCN([3, 4, 5], "pol1").chi2(values)


def test_it_warns_of_what_minuit_cannot_know():
    random = np.random.default_rng(0)
    x, weights = random.uniform(0, 1, 5000), random.exponential(1, 5000)
    (sums, edges), (squares, _) = (np.histogram(x, 20, weights=each) for each in (weights, weights**2))
    assert "weights" in pf.FCN(pf.Histogram(sums, edges, variances=squares), "constant").warnings[-1]
    assert "left out 1 bin" in pf.FCN([3, 0, 5], "constant", estimator="neyman").warnings[0]
    assert pf.FCN([3, 0, 5], "constant").warnings == []


@pytest.mark.parametrize("kind", ["TFitter", "TMinuit"])
def test_minuit_may_define_the_fixed_parameters_too_but_no_other_number(root, peak, kind):
    function = root.TF1("with_a_fixed_mean", "gaus(0)+pol1(3)", 0, 10)
    function.SetParameters(40, 4.5, 0.6, 12, -0.6)
    function.FixParameter(1, 4.5)
    fcn, expected = pf.FCN(peak, function), pf.fit(peak, function)

    def fitted(count):
        owner = getattr(root, kind)(10)
        owner.SetFCN(fcn)
        minuit = owner.GetMinuit() if kind == "TFitter" else owner
        minuit.SetPrintLevel(-1)
        for index in range(count):
            minuit.DefineParameter(index, f"p{index}", function.GetParameter(index % 5), 0.1, 0, 0)
        minuit.FixParameter(1)
        minuit.Migrad()
        return [minuit.fU[index] for index in range(count)]

    assert fitted(5) == pytest.approx(list(expected.values.values()), rel=2e-3)
    assert fcn.chi2(expected.value_array) == pytest.approx(expected.chi2)
    for count in (3, 6):
        with pytest.raises(Exception, match=f"MINUIT has {count} parameters, but needs p0, p2, p3, p4, or"):
            fitted(count)
