"""`attach` and `to_root`, against what TH1::Fit leaves and returns."""

import gc
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.models import tf1
from pyroot_fits.reading.root_histograms import to_root

FORMULA = "gaus(0)+pol1(3)"


def python_peak(x, height=40, mean=4.5, width=0.6, level=10):
    return height * np.exp(-0.5 * ((x - mean) / width) ** 2) + level


@pytest.fixture
def histogram(peak):
    return to_root(pf.Histogram(*peak))


def statistics_box(root, histogram):
    canvas, usual = root.TCanvas("for_the_box", ""), root.gStyle.GetOptFit()
    root.gStyle.SetOptFit(1111)
    try:
        histogram.Draw()
        canvas.Update()
        return [line.GetTitle() for line in histogram.FindObject("stats").GetListOfLines()]
    finally:
        root.gStyle.SetOptFit(usual)
        canvas.Close()


def test_the_histogram_is_left_as_th1_fit_leaves_it(root, histogram):
    function = root.TF1("signal", FORMULA, 0, 10)
    function.SetParameters(40, 4.5, 0.6, 12, -0.6)
    function.FixParameter(2, 0.6)
    function.SetLineColor(root.kBlue)
    theirs = root.TH1D(histogram)
    result = pf.fit(histogram, function, range=(1, 9), estimator="neyman")
    assert not histogram.GetListOfFunctions().GetSize()
    ours = result.attach(histogram)
    theirs.Fit(function, "Q", "goff", 1, 9)
    stored = theirs.GetFunction("signal")
    assert histogram.GetFunction("signal") == ours
    for member in (
        "Xmin",
        "Xmax",
        "NDF",
        "NumberFitPoints",
        "NumberFreeParameters",
        "LineColor",
        "Chisquare",
    ):
        assert getattr(ours, f"Get{member}")() == pytest.approx(getattr(stored, f"Get{member}")(), abs=1e-3)
    box, their_box = (statistics_box(root, fitted) for fitted in (histogram, theirs))
    assert [line.split("=")[0] for line in box] == [line.split("=")[0] for line in their_box]
    assert any(f"{result.chi2:.4g} / {result.ndf}" in line for line in box)


def test_earlier_functions_go_unless_they_are_kept(histogram):
    first = pf.fit(histogram, "pol1").attach(histogram)
    pf.fit(histogram, FORMULA).attach(histogram)
    pf.fit(histogram, "pol0").attach(histogram, "level", keep_others=True)
    assert [function.GetName() for function in histogram.GetListOfFunctions()] == ["fitted", "level"]
    orphan = pf.fit(histogram, "pol1").attach(histogram.Clone("short_lived"))
    for _ in range(5):  # these would take the place of one that was freed
        pf.fit(histogram, "gaus").attach(histogram)
    gc.collect()
    assert first.GetName() == "pol1" and first.Eval(1) == orphan.Eval(1) > 0


def test_graphs_efficiencies_and_channels(root, histogram):
    x = np.arange(5.0)
    graph, multigraph = root.TGraph(5, x, x**2), root.TMultiGraph()
    passed, total = (to_root(pf.Histogram(counts)) for counts in ([2, 5, 8], [10, 10, 10]))
    efficiency = root.TEfficiency(passed, total)
    for data, target in ((graph, graph), (graph, multigraph), (efficiency, efficiency)):
        function = pf.fit(data, "pol1").attach(target)
        assert target.GetListOfFunctions().FindObject("pol1") == function
    both = pf.fit_together({name: pf.Channel(histogram, FORMULA) for name in "ab"}, shared=["p1"])
    assert both.channels["b"].attach(histogram).GetParameter(0) == both.values["b.p0"]
    assert (
        dict(zip(map(both.to_root().ParName, range(9)), both.to_root().Parameters(), strict=True))
        == both.values
    )
    with pytest.raises(pf.InputError, match=r"channels\[name\]"):
        both.attach(histogram)
    for target, cause in (([1, 2], "only ROOT's"), (root.TH2D(), "has 2"), (root.TNamed(), "only ROOT's")):
        with pytest.raises(pf.InputError, match=cause):
            both.channels["a"].attach(target)


def test_a_model_that_is_code_lives_as_long_as_root_calls_it(root, histogram):
    result = pf.fit(histogram, python_peak)
    result.attach(histogram)
    expected = result.band([4.123])[0][0]
    copy = root.TF1(histogram.GetFunction("python_peak"))
    del result
    histogram.GetListOfFunctions().Delete()
    gc.collect()
    for _ in range(3):
        pf.fit(histogram, python_peak).to_tf1()
    assert copy.Eval(4.123) == pytest.approx(expected, rel=1e-6)
    before = len(tf1._called_back)
    for _ in range(5):
        pf.fit(histogram, python_peak).attach(histogram)
    assert len(tf1._called_back) <= before + 2


READER = """
void reader() {
   TFile file("attached.root");
   for (TObject *key : *file.GetListOfKeys()) {
      auto *histogram = file.Get<TH1>(key->GetName());
      auto *function = static_cast<TF1 *>(histogram->GetListOfFunctions()->First());
      histogram->Draw();
      gPad->Update();
      printf("READ [\\"%s\\", %.17g, %d, %.17g", key->GetName(), function->GetChisquare(), function->GetNDF(),
             function->GetParError(1));
      const int y = histogram->GetDimension() > 1 ? 3 : 0, z = histogram->GetDimension() > 2 ? 2 : 0;
      for (int x = 1; x <= 5; ++x)
         printf(", %.17g", function->Eval(histogram->GetXaxis()->GetBinCenter(x),
                histogram->GetYaxis()->GetBinCenter(y), histogram->GetZaxis()->GetBinCenter(z)));
      printf("]\\n");
   }
}
"""


def test_every_kind_of_model_survives_in_a_file_for_plain_root(root, peak, samples, tmp_path):
    random, axis = np.random.default_rng(0), np.linspace(0, 0.1, 13)
    template = 1 + np.arange(60.0) % 3
    q = np.meshgrid(*[(axis[1:] + axis[:-1]) / 2] * 3, indexing="ij")
    ratio = pf.make_model("gauss-3d")(*q, norm=1, strength=0.6, r_out=5, r_side=4, r_long=6)
    same, mixed = (pf.Histogram(random.poisson(400 * level), [axis] * 3) for level in (ratio, 1 + 0 * ratio))
    plane = pf.Histogram(same.counts[:, :, 0], [axis] * 2)
    pairs = [pf.read_histogram(f"{samples}/pairs.root:{name}") for name in ("same", "mixed")]
    counts = pf.Histogram(*peak)
    fits = {
        "formula": (counts, "gaus+pol1(x-5)", {}),
        "function": (counts, python_peak, {}),
        "template": (counts, lambda x, a, b: a * template + b, {}),
        "coulomb": (pairs[0], "levy-coulomb", {"reference": pairs[1]}),
        "formula_2d": (plane, "x<0.05?[0]+[1]*y:[2]", {}),
        "function_2d": (plane, lambda x, y, a=400, b=200: a + b * np.exp(-(x**2 + y**2) * 500), {}),
        "formula_3d": (same, "[0]+[1]*exp(-500*(x*x+y*y+z*z))", {}),
        "model_3d": (same, "gauss-3d", {"reference": mixed}),
    }
    for decades in (4, 8):
        edges = np.geomspace(0.1, 0.1 * 10**decades, 41)
        spectrum = pf.Histogram(random.poisson(1000 * edges[1:] ** -0.3), edges)
        fits[f"{decades}_decades"] = (spectrum, lambda x, level=1000, power=-0.3: level * x**power, {})
    expected = {}
    with root.TFile(str(tmp_path / "attached.root"), "recreate") as file:
        for name, (data, model, options) in fits.items():
            result, target = pf.fit(data, model, **options), to_root(data)
            if "decades" in name:
                target.SetBins(40, data.edges[0].copy())
            result.attach(target)
            file.WriteObject(target, name)
            curve = result.expected()[(slice(5), 2, 1)[: data.dimensions]]
            expected[name] = [result.chi2, result.ndf, [*result.errors.values()][1], *curve]
    (tmp_path / "reader.C").write_text(READER)
    command = [shutil.which("root", path=Path(sys.executable).parent) or "root", "-b", "-q", "-l", "reader.C"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    rows = [json.loads(line[5:]) for line in done.stdout.splitlines() if line.startswith("READ")]
    assert "Error" not in done.stderr and len(rows) == len(fits), done.stderr
    for name, *numbers in rows:
        assert_allclose(numbers, expected[name], rtol=1e-3 if name == "4_decades" else 1e-6, err_msg=name)


def test_the_tfitresult_is_that_of_th1_fit(root, histogram):
    function = root.TF1("for_a_result", FORMULA, 0, 10)
    function.SetParameters(40, 4.5, 0.6, 12, -0.6)
    function.FixParameter(4, -0.6)
    function.SetParLimits(1, 3, 6)
    result = pf.fit(histogram, function, minos=True)
    ours, theirs = result.to_root(), histogram.Fit(function, "LESQN")
    assert type(ours) is root.TFitResult
    for member in ("IsValid", "Status", "CovMatrixStatus", "Ndf", "NPar", "NFreeParameters"):
        assert getattr(ours, member)() == getattr(theirs, member)(), member
    assert (ours.Chi2(), ours.Prob()) == pytest.approx(
        (2 * theirs.MinFcnValue(), result.p_value_asymptotic), abs=0.01
    )
    for index in range(5):
        for member in ("ParName", "IsParameterFixed", "IsParameterBound", "HasMinosError"):
            assert getattr(ours, member)(index) == getattr(theirs, member)(index), member
        for member in ("Parameter", "ParError", "LowerError", "UpperError"):
            assert getattr(ours, member)(index) == pytest.approx(getattr(theirs, member)(index), rel=0.02)
        for other in range(5):
            assert ours.Correlation(index, other) == pytest.approx(theirs.Correlation(index, other), abs=0.01)
    inverse = np.linalg.inv(covariance := result.covariance[:4, :4])
    assert ours.GlobalCC(2) == pytest.approx((1 - 1 / (covariance[2, 2] * inverse[2, 2])) ** 0.5)
    assert ours.ParameterBounds(1, low := np.zeros(1), high := np.zeros(1)) and (low, high) == (3, 6)


@pytest.mark.parametrize("model", [FORMULA, python_peak])
def test_roots_own_errors_of_a_curve(histogram, peak, model):
    result = pf.fit(histogram, model)
    converted, function, curve = result.to_root(), result.attach(histogram), result.model
    x = (peak[1][1:] + peak[1][:-1]) / 2
    band, (_, integral_error) = (
        result.band(x)[1],
        result.derive(lambda v: curve(x, **v)[18:36].sum() / 6),
    )
    del result
    gc.collect()
    assert_allclose(list(converted.GetConfidenceIntervals(0.682689, False)), band, rtol=1e-3)
    covariance = converted.GetCovarianceMatrix()
    found = function.IntegralError(3, 6, converted.GetParams(), covariance.GetMatrixArray())
    assert found == pytest.approx(integral_error, rel=2e-3)


def test_a_fit_that_failed_says_so_to_root():
    converted = pf.fit([3, 4, 3], "[a]+[b]").to_root()
    assert not converted.IsValid() and converted.Status() and not converted.CovMatrixStatus()


def test_a_covariance_without_enough_digits_is_refused_with_advice_that_works(root):
    counts = pf.Histogram(100 + np.arange(50) % 7, np.linspace(5180, 5380, 51))
    with pytest.raises(pf.InputError, match=r"pol2\(x-5280\)"):
        pf.fit(counts, "pol4").to_root()
    for formula in ("pol3", "pol4(x-5280)"):
        result = pf.fit(counts, formula)
        band = list(result.to_root().GetConfidenceIntervals(0.682689, False))
        assert_allclose(band, result.band(np.arange(5182, 5380, 4))[1], rtol=0.01)
