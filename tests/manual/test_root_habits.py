"""The fits that the manual offers in place of TH1::Fit, Divide and TGraph::Fit agree with ROOT's own."""

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.reading.root_histograms import to_root

FORMULA = "gaus(0)+pol1(3)"


def fitted_by_root(root, data, option, formula, start, span=(0, 10)):
    function = root.TF1("habit", formula, *span)
    function.SetParameters(np.array(start, float))
    result = data.Fit(function, f"{option}SQN")
    assert result.IsValid()
    return np.array(list(result.Parameters())), np.array(list(result.Errors()))


def shifts(ours, values):
    return np.abs(ours.value_array - values) / list(ours.errors.values())


@pytest.fixture
def sparse(peak):
    """It has empty bins, in which the options differ most."""
    counts = np.random.default_rng(2).binomial(peak[0], 0.3)
    assert (counts == 0).any()
    return to_root(pf.Histogram(counts, peak[1]))


@pytest.mark.parametrize(
    ("option", "keywords"),
    [
        ("", {"estimator": "neyman"}),
        ("P", {"estimator": "pearson"}),
        ("L", {}),
        ("LI", {"integrate": True}),
        ("LI WIDTH", {"density": True}),
        ("LR", {"range": (2, 8)}),
    ],
)
def test_an_option_of_th1_fit(root, sparse, option, keywords):
    ours = pf.fit(sparse, FORMULA, **keywords)
    values, errors = fitted_by_root(root, sparse, option, FORMULA, 1.05 * ours.value_array, span=(2, 8))
    assert shifts(ours, values).max() < 0.03
    rescaled = (ours.chi2 / ours.ndf) ** 0.5 if option == "P" else 1
    assert [rescaled * each for each in ours.errors.values()] == pytest.approx(errors, rel=0.05)


def test_option_e_is_minos(root, sparse):
    ours = pf.fit(sparse, FORMULA, minos=True)
    function = root.TF1("habit", FORMULA, 0, 10)
    function.SetParameters(1.05 * ours.value_array)
    theirs = sparse.Fit(function, "LESQN")
    assert ours.minos["p2"] == pytest.approx((theirs.LowerError(2), theirs.UpperError(2)), rel=0.02)


def test_option_wl_agrees_within_the_errors(root):
    random = np.random.default_rng(3)
    x, w = random.exponential(2, 3000), random.exponential(size=3000)
    weighted = to_root(pf.Histogram(np.zeros(50), np.linspace(0, 10, 51)))
    weighted.FillN(len(x), x, w)
    ours = pf.fit(weighted, "expo")
    values, errors = fitted_by_root(root, weighted, "WL", "expo", ours.value_array)
    assert shifts(ours, values).max() < 0.3
    assert list(ours.errors.values()) == pytest.approx(errors, rel=0.1)


def test_a_fit_after_divide_is_neymans_and_low_by_three_over_the_occupancy(root):
    a, b = (to_root(pf.Histogram(each)) for each in np.random.default_rng(4).poisson(100, (2, 5000)))
    quotient = a.Clone()
    quotient.SetDirectory(root.nullptr)
    quotient.Sumw2()
    quotient.Divide(b)
    (value,), _ = fitted_by_root(root, quotient, "", "pol0", [1])
    assert shifts(pf.fit(a, "constant", reference=b, estimator="neyman"), value).max() < 0.01
    assert pf.fit(a, "constant", reference=b).values["constant"] - value == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize(("option", "full_errors"), [("", True), ("EX0", False)])
def test_tgraph_fit(root, option, full_errors):
    x = np.arange(10.0)
    y = 3 * x + np.random.default_rng(5).normal(0, 1, 10)
    graph = root.TGraphErrors(10, x, y, np.linspace(0.1, 0.4, 10), np.full(10, 0.3))
    ours = pf.fit(graph, "[0]+[1]*x", full_errors=full_errors)
    values, errors = fitted_by_root(root, graph, option, "[0]+[1]*x", [0, 3])
    assert shifts(ours, values).max() < 0.03
    assert list(ours.errors.values()) == pytest.approx(errors, rel=0.02)


@pytest.mark.parametrize("kind", ["weights", "set errors"])
def test_the_default_fit_of_a_histogram_with_errors_of_its_own(root, sparse, kind):
    random = np.random.default_rng(6)
    if kind == "weights":
        sparse.Reset()
        sparse.FillN(1500, random.normal(5, 2.5, 1500), random.exponential(size=1500))
    else:
        for number in range(1, 61):
            sparse.SetBinError(number, random.uniform(1, 3))
    ours = pf.fit(sparse, "gaus", points=True)
    values, errors = fitted_by_root(root, sparse, "", "gaus", 1.05 * ours.value_array)
    assert shifts(ours, values).max() < 0.03
    assert list(ours.errors.values()) == pytest.approx(errors, rel=0.02)
