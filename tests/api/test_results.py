import gc
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyroot_fits as pf
from pyroot_fits._support.tables import Table, round_to_error
from pyroot_fits.fitting.fcn import ProblemFCN
from tests.fitting.oracles import generated

STORED = Path(__file__).parents[1] / "stored"


def line(x, level, slope=0):
    return level + slope * x


@pytest.fixture
def results(root, peak, samples):
    function = root.TF1("named", "gaus(0)+pol1(3)", 0, 10)
    function.SetParNames("<b>height</b>", "a b", "σ", "#level", "=slope")
    pairs = f"{samples}/pairs.root"
    return [
        pf.fit(peak, "gaus+pol1", minos=True, range=(1, None), exclude=(7, 8), limits={"p2": (0, None)}),
        pf.fit(peak, function, estimator="shifted", shift=1, fix={"=slope": -0.6}),
        pf.fit(peak, line, density=True),
        pf.fit(peak, "[a]+[b]"),
        pf.fit(pf.Histogram([[0.3, 0.4], [0.3, 0.2]], variances=[[0.03, 0.04], [0.03, 0.02]]), "constant"),
        pf.fit(
            f"{pairs}:same_3d",
            pf.make_model("gauss-3d", q_inv=f"{pairs}:q_inv_3d"),
            reference=f"{pairs}:mixed_3d",
        ),
    ]


def test_json_is_strict_and_loads_back_whole(results, tmp_path):
    for result in results:
        result.save(tmp_path / "fit.json")
        text = (tmp_path / "fit.json").read_text()
        stored = json.loads(text, parse_constant=pytest.fail)
        assert {"format_version", "settings", "root_version", "package_version"} <= set(stored)
        loaded = pf.load_result(tmp_path / "fit.json")
        assert str(loaded) == str(result)
        assert_array_equal(loaded.covariance, result.covariance)
        assert_allclose(loaded.expected(), result.expected(), rtol=1e-12)
        loaded.save(tmp_path / "again.json")
        again = json.loads((tmp_path / "again.json").read_text())
        assert {**again, "expected": 0} == {**stored, "expected": 0}


def test_code_is_not_stored_but_can_be_given_again(peak, tmp_path):
    result, path = pf.fit(peak, line), tmp_path / "fit.json"
    result.save(path)
    with pytest.raises(pf.InputError, match="model="):
        pf.run_toys(path, toys=1)
    with pytest.raises(pf.InputError, match="does not give the predictions"):
        pf.load_result(path, model=lambda x, level, slope: level - slope * x)
    assert_allclose(
        pf.load_result(path, model=line).profile("slope").delta_chi2, result.profile("slope").delta_chi2
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[1]", "does not hold"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "upgrade"),
        (lambda text: text.replace('"chi2"', '"chi"'), "damaged"),
    ],
)
def test_bad_json(tmp_path, change, message):
    path = tmp_path / "fit.json"
    pf.fit([3, 4], "constant").save(path)
    path.write_text(change(path.read_text()))
    with pytest.raises(pf.InputError, match=message):
        pf.load_result(path)


@pytest.mark.parametrize("path", sorted(STORED.glob("version_*/fit_*.json")), ids=lambda path: path.name)
def test_files_of_every_released_format_open(path):
    stored, result = json.loads(path.read_text()), pf.load_result(path)
    assert dict(result.values) == {name: entry["value"] for name, entry in stored["parameters"].items()}
    assert result.chi2 == stored["chi2"]
    if stored["data"]["variances"] is None:
        free = result.value_array[result.problem.parameters.free]
        assert ProblemFCN(result.problem).value(free) == pytest.approx(stored["chi2"], abs=1e-4)
    else:  # the χ² of weighted counts depends on how their unit is estimated, but the curve does not
        assert_allclose(result.expected(), stored["expected"])


def test_the_fitted_curve_as_a_root_function(results):
    for result in results:
        point = [0.02, 0.01, 0.03][: result.model.dimensions]
        expected = float(result.model(*point, **result.values))
        function = result.to_tf1()
        gc.collect()
        assert function.ClassName() == f"TF{len(point)}" and function.Eval(*point) == pytest.approx(expected)
        assert [function.GetParName(i) for i in range(function.GetNpar())] == list(result.values)
        assert (function.GetNDF(), function.GetChisquare()) == (result.ndf, result.chi2)


def test_users_text_stays_text(results):
    page = results[1]._repr_html_()
    assert "&lt;b&gt;height" in page and "<b>" not in page
    table = Table(["name", "x"], [["=1+1", "-2"], [r"50% a_b|\input{x}", "1 ± 2"]])
    assert table.csv().splitlines()[1] == "'=1+1,-2"
    assert r"50\% a\_b$|$\textbackslash{}input\{x\} & 1 $\pm$ 2" in table.latex()
    assert r"a\_b\|\\input" in table.markdown()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.0931421, 0.00012034, ("3.093142", "0.000120")),
        (1723.51, 99.97, ("1724", "100")),
        (-1e-7, 0.5, ("0.000", "0.500")),
        (1.23456e-12, 1e-15, ("1.23456e-12", "1.00e-15")),
        (2.5, np.nan, ("2.5", "n/a")),
    ],
)
def test_values_are_rounded_to_their_error(value, error, text):
    assert round_to_error(value, error) == text


def test_compare_tells_whether_the_estimator_matters():
    random = np.random.default_rng(1)
    counts = random.poisson(20, 2000)
    sparse, rich = pf.compare(counts, "constant"), pf.compare(random.poisson(1e6, 10), "constant")
    assert len(sparse.fits) == 8 and next(iter(sparse)) == "likelihood"
    shift = (1 / np.mean(1 / counts) - counts.mean()) / np.sqrt(counts.mean() / 2000)
    assert sparse.shifts["neyman"]["constant"] == pytest.approx(shift, abs=0.01)
    assert sparse.verdict.startswith("The estimator matters: neyman") and "hardly matters" in rich.verdict
    assert sparse.verdict in str(sparse) and "<table>" in sparse._repr_html_()


def test_compare_reports_an_estimator_that_cannot_be_used():
    comparison = pf.compare([0, 90, 0], "[a]+[b]*(x>1&&x<2)", estimators=["neyman", "shifted"])
    assert "only 1 bin" in comparison.refused["neyman"] and "neyman NOT FITTED" in str(comparison)


def test_a_loaded_result_keeps_the_band_that_its_covariance_has_too_few_digits_for(tmp_path):
    def cubic(x, a, b, c, d):
        return a + b * x + c * x**2 + d * x**3

    counts, edges = generated(lambda x: 300 - 2 * x + 0.02 * x * x, -50, 50, 100)
    pf.fit((counts, edges + 2e4), cubic).save(tmp_path / "fit.json")
    errors = pf.load_result(tmp_path / "fit.json", model=cubic).band(edges + 2e4)[1]
    assert_allclose(errors, pf.fit((counts, edges), "pol3").band(edges)[1], rtol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.derive(lambda p0, p1: p0 * p1), "one dictionary"),
        (lambda result: result.derive(3), "one dictionary"),
        (lambda result: result.derive(lambda values: None), "real number"),
        (lambda result: result.derive(dict), "real number"),
        (lambda result: result.band("x"), "real number"),
        (lambda result: result.profile("p0", ["low"]), "real number"),
        (lambda result: pf.toy_p_value("fit.json"), "load_result"),
    ],
)
def test_what_is_no_number_is_refused(call, message):
    with pytest.raises(pf.InputError, match=message):
        call(pf.fit([3, 4, 3, 6], "pol1"))


def test_a_band_at_no_points_is_empty():
    assert [each.shape for each in pf.fit([3, 4, 3, 6], "pol1").band([])] == [(0,), (0,)]


def test_toys_test_a_model_without_free_parameters():
    result = pf.fit(generated(lambda x: 30 + 0 * x, 0, 1, 40), "pol0", fix={"p0": 30})
    by_toys = pf.toy_p_value(result, toys=400, jobs=1)
    assert by_toys.p_value == pytest.approx(result.p_value, abs=3 * by_toys.error)
