"""TF1 objects as models, and fitted curves as TF1 objects."""

import ast
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf


def values_of(function):
    return [function.GetParameter(index) for index in range(function.GetNpar())]


def test_rejected_points_are_refused_with_the_exclude_that_gives_roots_fit(root, th1):
    root.gInterpreter.Declare(
        "double sidebands(double *x, double *p) {"
        " if ((*x > 4 && *x < 7) || *x > 11) { TF1::RejectPoint(); return 0; } return p[0] + p[1] * *x; }"
    )
    histogram = th1([20, 22, 19, 25, 90, 160, 80, 28, 33, 29, 35, 70])
    function = root.TF1("sidebands", root.sidebands, 0, 12, 2)
    function.SetParameters(20, 1)
    with pytest.raises(pf.InputError, match=r"RejectPoint in 4 of .* `exclude`") as refusal:
        pf.fit(histogram, function)
    advised = ast.literal_eval(re.search(r"exclude=(\[.*\])", str(refusal.value))[1])
    assert advised == [(4, 7), (11, 12)] and not root.TF1.RejectedPoint()
    result = pf.fit(histogram, function, exclude=advised)
    histogram.Fit(function, "LQN")
    assert result.valid and result.ndf == function.GetNDF() == 6
    assert_allclose(list(result.values.values()), values_of(function), rtol=2e-3)
    assert np.isnan(result.model(5, p0=1, p1=1)) and result.attach(histogram).Eval(5) == 0


@pytest.mark.parametrize("compiled", [False, True])
def test_a_normalised_function_is_fitted_as_by_root(root, compiled):
    x = np.linspace(-3.9, 3.9, 40)
    y = np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi) + np.random.default_rng(0).normal(0, 0.002, 40)
    if compiled:
        root.gInterpreter.Declare(
            'TF1 MakeBell() { return TF1("bell", '
            '"[](double *x, double *p){ return TMath::Gaus(*x, p[0], p[1]); }", -4, 4, 2); }'
        )
    function = root.MakeBell() if compiled else root.TF1("normalised", "TMath::Gaus(x,[0],[1])", -4, 4)
    function.SetParameters(0.3, 1.5)
    function.SetNormalized(True)
    model = pf.make_model(function)
    assert_allclose(
        model(x, p0=0, p1=0.7), np.exp(-0.5 * (x / 0.7) ** 2) / np.sqrt(2 * np.pi) / 0.7, rtol=1e-6
    )
    assert model.recipe() is None and values_of(function) == [0.3, 1.5]

    histogram = root.TH1D("", "", 40, -4, 4)
    for number, value in enumerate(np.round(np.maximum(y, 0) * 5000) / 5000, 1):
        histogram.SetBinContent(number, value)
        histogram.SetBinError(number, np.sqrt(value / 5000))
    result = pf.fit(histogram, function, estimator="neyman")
    histogram.Fit(function, "QN")
    assert_allclose(list(result.values.values()), values_of(function), atol=2e-4)


def test_the_title_does_not_matter(root, peak):
    parabola = root.TF1("parabola", "[0]+[1]*x+[2]*x*x", 0, 5)
    parabola.SetTitle("gaus")
    x = np.arange(5) + 0.5
    result = pf.fit(400 + 80 * x - 16 * x**2, parabola)
    assert_allclose(list(result.values.values()), [400, 80, -16], rtol=1e-3)

    titled = root.TF1("titled", "gaus(0)+pol1(3)", 0, 10)
    titled.SetTitle("Signal and background;mass;counts")
    assert pf.make_model(titled).terms == pf.make_model("gaus+pol1").terms

    normalised_sum = root.TF1("titled_sum", "NSUM(gaus, expo)", 0, 10)
    normalised_sum.SetParameters(60, 90, 4.5, 0.6, -0.1)
    normalised_sum.SetTitle("Total")
    assert pf.fit(peak, normalised_sum).chi2 == pytest.approx(pf.fit(peak, "gaus+expo").chi2, abs=1e-3)


@pytest.mark.parametrize("text", ["sig+bkg", "bkg+sig"])
def test_the_curve_of_a_composed_function_survives_cloning_and_writing(root, peak, tmp_path, text):
    parts = [root.TF1("sig", "gaus", 0, 10), root.TF1("bkg", "pol1", 0, 10)]
    total = root.TF1("tot", text, 0, 10)
    for part in parts:
        part.AddToGlobalList(False)
    result = pf.fit(peak, total)
    fitted, x = result.to_tf1(), (peak[1][1:] + peak[1][:-1]) / 2
    with root.TFile(str(tmp_path / "curve.root"), "recreate"):
        fitted.Write()
    with root.TFile(str(tmp_path / "curve.root")) as file:
        read = file.Get("fitted")
    assert result.valid
    for function in (fitted, fitted.Clone(), read):
        assert [function.GetParName(index) for index in range(function.GetNpar())] == list(result.values)
        assert_allclose([function.Eval(place) for place in x], result.expected(), rtol=1e-12)
    assert pf.fit(peak, read).chi2 == pytest.approx(result.chi2, abs=1e-2)
    assert len(result.model.summands()) == 2


def test_names_that_root_could_not_read_back_are_changed(root):
    line = root.TF1("units", "pol2", 0, 4)
    line.SetParNames("level [1/GeV]", "x", "{7")
    result = pf.fit([3, 9, 20, 31], line)
    clone = result.to_tf1().Clone()
    assert [clone.GetParName(index) for index in range(3)] == ["level (1/GeV)", "x_", "__7"]
    assert clone.Eval(2.5) == pytest.approx(result.expected()[2])


def test_a_function_of_which_a_file_kept_only_points_is_refused(root, tmp_path):
    def line(x, p):
        return p[0] * x[0]

    with root.TFile(str(tmp_path / "points.root"), "recreate"):
        root.TF1("was_code", line, 0, 3, 1).Write()
    with root.TFile(str(tmp_path / "points.root")) as file, pytest.raises(pf.InputError, match="only points"):
        pf.fit([1, 3, 5], file.Get("was_code"))


def test_a_function_too_deep_to_be_loaded_is_saved_as_its_predictions(root, tmp_path):
    result = pf.fit([2, 6, 10], root.TF1("deep", "[0]*" + "abs(" * 60 + "x" + ")" * 60))
    result.save(tmp_path / "deep.json")
    assert_allclose(pf.load_result(tmp_path / "deep.json").expected(), [2, 6, 10], rtol=1e-3)


def held_peak(root, name):
    function = root.TF1(name, "gaus(0)+pol1(3)", 0, 10)
    function.SetParameters(30, 4.4, 0.7, 10, 0)
    function.FixParameter(2, 0.7)
    function.SetParLimits(1, 3, 4.4)
    return function


def test_a_tf1_by_its_name_is_the_tf1(root, peak):
    function = held_peak(root, "held by name")
    result = pf.fit(peak, "held by name")
    assert result.fixed == ("p2",) and result.at_limit == ("p1",)
    assert result.values == pf.fit(peak, function).values


@pytest.mark.parametrize("text", ["held_part*x^-([a]+1)", "x^-([a]+1)*held_part"])
def test_a_tf1_within_a_formula_says_that_it_is_freed(root, peak, text):
    part = held_peak(root, "held_part")
    result = pf.fit(peak, text, fix={"a": -1})
    part.AddToGlobalList(False)
    assert any("do not carry over" in warning for warning in result.warnings)
    assert result.chi2 == pytest.approx(pf.fit(peak, "gaus+pol1").chi2, abs=0.01)


@pytest.fixture
def functions(root, peak, tmp_path):
    root.gInterpreter.Declare('double leaves_a_mark(double) { fclose(fopen("mark", "w")); return 1; }')
    np.savetxt(tmp_path / "peak.csv", np.column_stack([peak[1][:-1], peak[1][1:], peak[0]]), delimiter=",")
    with root.TFile(str(tmp_path / "f.root"), "recreate"):
        held_peak(root, "held").Write()
        root.TF1("marking", "[0]*leaves_a_mark(x)", 0, 10).Write()
        root.TF1("lambda", "[](double *x, double *p){ return p[0]*x[0]; }", 0, 10, 1).Write()
        root.TF2("plane", "[0]+[1]*x*y", 0, 3, 0, 3).Write()
    return tmp_path / "f.root"


def test_a_tf1_from_a_file_in_a_fresh_process(root, functions, peak, python):
    expected = pf.fit(peak, held_peak(root, "as_in_the_file"))
    script = """
import json, pyroot_fits as pf
from pyroot_fits._support.root import load_root
file = load_root().TFile("f.root")
fits = [pf.fit("peak.csv", model) for model in (file.Get("held"), "f.root:held")]
print(json.dumps([[fit.values, fit.fixed, fit.at_limit] for fit in fits]))
assert pf.fit([[3, 4], [5, 9]], "f.root:plane").valid
"""
    outcome = python("-c", script)
    assert outcome.status == 0, outcome.err
    assert outcome.json() == [[pytest.approx(expected.values), ["p2"], ["p1"]]] * 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [("marking", "'leaves_a_mark' cannot stand"), ("lambda", "is not run"), ("absent", "unknown TF1")],
)
def test_code_from_a_file_is_not_run(functions, cli, tmp_path, name, cause):
    assert cli("fit", "peak.csv", "--model", f"f.root:{name}").refused(cause)
    assert not (tmp_path / "mark").exists()


def test_a_tf1_from_a_file_in_an_analysis(root, functions, tmp_path, cli):
    text = 'data = "peak.csv"\nmodel = "f.root:held"\n[[slice]]\nname = "all"\n[figures]\npictures = "none"\n'
    (tmp_path / "a.toml").write_text(text)

    def width():
        found = pf.analyse(tmp_path / "a.toml", output=tmp_path / "out", jobs=1)
        return found.slices[0].parameters["p2"].value

    assert cli("fit", "peak.csv", "--model", "f.root:held", "--json", "f.root").refused("it is an input")
    assert width() == 0.7
    changed = held_peak(root, "held")
    changed.FixParameter(2, 0.6)
    with root.TFile(str(functions), "recreate"):
        changed.Write()
    assert width() == 0.6


def test_functions_outlive_the_histogram_that_held_them(python):
    script = """
import gc, pyroot_fits as pf
from pyroot_fits._support.root import load_root
for number in range(20):
    h = load_root().TH1D(f"h{number}", "", 40, -4, 4)
    h.FillRandom("gaus", 500)
    h.Fit("gaus", "LQ0")
    result = pf.fit(h, h.GetFunction("gaus"))
    replaced = result.attach(h)
    result.attach(h)
    del h, replaced.owner
    gc.collect()
    assert replaced.Eval(0) > 10
    del replaced, result
"""
    assert python("-c", script) == (0, "", "")


def test_a_chebyshev_series_by_the_name_that_th1_fit_has(peak):
    assert pf.fit(peak, "chebyshev1").values == pf.fit(peak, "cheb1").values
