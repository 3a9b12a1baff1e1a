"""The kinds of data and of function in ROOT's fit tutorials, against ROOT's own fits."""

import ast
import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf

CODE = """
namespace tour {
double bell(double x, double mean, double width) { return std::exp(-0.5 * std::pow((x - mean) / width, 2)); }
double line(double *x, double *p) { return p[0] + p[1] * x[0]; }
double resonance(double *x, double *p) { return line(x, p) + p[2] * TMath::BreitWigner(x[0], p[3], p[4]); }
double sides(double *x, double *p) { if (x[0] > 4 && x[0] < 6) TF1::RejectPoint(); return line(x, p); }
double hill(double *x, double *p) { return p[0] * bell(x[0], p[1], p[2]) * bell(x[1], p[3], p[4]); }
double hills(double *x, double *p) { return hill(x, p) + hill(x, p + 5); }
double ball(double *x, double *p) { return p[0] + p[1] * bell(std::hypot(x[0], x[1], x[2]), 0, p[2]); }
double smeared(double *x, double *p) {
   double sum = 0;
   for (double t = -4; t <= 4; t += 0.25) sum += bell(t, 0, 1) * TMath::Landau(x[0] - t * p[3], p[1], p[2]);
   return p[0] * sum;
}
struct Peak {
   double operator()(double *x, double *p) { return p[0] * bell(x[0], p[1], p[2]); }
   double raised(double *x, double *p) { return 5 + (*this)(x, p); }
} peak;
TF1 *functor() { return new TF1("tour", peak, 0, 10, 3); }
TF1 *member() { return new TF1("tour", &peak, &Peak::raised, 0, 10, 3); }
TF1 *closure() { return new TF1("tour", [](double *x, double *p) { return peak(x, p); }, 0, 10, 3); }
TF1 *text() {
   return new TF1("tour", "[](double *x, double *p){ return p[0] + p[1] * x[0]; }", 0, 10, 2);
}
TF1 *on_top_of(TH1 *h) {
   auto sum = [h](double *x, double *p) { return peak(x, p) + p[3] * h->GetBinContent(h->FindBin(x[0])); };
   return new TF1("tour", sum, 0, 10, 4);
}
}
"""
PEAK, HILL = [60, 5, 1.2], [40, 4, 1.5, 6, 2]
KEPT = []  # what a TF1 only points to


@pytest.fixture(scope="module", autouse=True)
def _compiled(root):
    assert root.gInterpreter.Declare(CODE)


@pytest.fixture(autouse=True)
def _unlisted(root):
    yield
    listed = root.gROOT.GetListOfFunctions()
    for function in [each for each in listed if each.GetName().startswith("tour")]:
        listed.Remove(function)
    KEPT.clear()


def kept(item):
    KEPT.append(item)
    return item


def tf(root, body, values=(), axes=1, name="tour"):
    """Makes a function on 0 to 10, from a text or from code."""
    size = [] if isinstance(body, str) else [len(values)]
    return started(getattr(root, f"TF{axes}")(name, body, *[0, 10] * axes, *size), values)


def started(function, values):
    for index, value in enumerate(values):
        function.SetParameter(index, value)
    return kept(function)


def empty(root, kind, *bins):
    made = getattr(root, kind)("", "", *(each for size in bins for each in (size, 0, 10)))
    made.SetDirectory(root.nullptr)
    return made


def counts(root, function, kind="D", seed=1):
    axes = function.GetNdim()
    size, random = (50, 16, 7)[axes - 1], np.random.default_rng(seed)
    made = empty(root, f"TH{axes}{kind}", *[size] * axes)
    for cell in itertools.product(range(1, size + 1), repeat=axes):
        expected = function.Eval(*map(made.GetXaxis().GetBinCenter, cell))
        made.SetBinContent(made.GetBin(*cell), random.poisson(expected))
    return made


def graph(root, function, kind, bars=0, seed=2):
    """Makes points with this many columns of error bars, of which the first half are in x."""
    random = np.random.default_rng(seed)
    places = random.uniform(0.2, 9.8, (function.GetNdim(), 60))
    values = np.array([function.Eval(*each) for each in places.T]) + random.normal(0, 0.5, 60)
    errors = random.uniform(0.45, 0.55, (bars, 60))
    errors[: bars - bars // (len(places) + 1)] *= 0.05
    bends = np.full((4 * (kind == "TGraphBentErrors"), 60), 0.1)
    made = getattr(root, kind)(60, *places, values, *errors, *bends)
    if len(places) == 2:
        made.SetDirectory(root.nullptr)
    return made


def multigraph(root, function, *kind):
    made = root.TMultiGraph()
    for seed in range(3):
        made.Add(graph(root, function, *kind, seed=seed).Clone())
    return made


def profile(root, function, kind):
    random, axes = np.random.default_rng(3), function.GetNdim()
    made = empty(root, kind, *[(20, 6, 4)[axes - 1]] * axes)
    for place in random.uniform(0, 10, (2000, axes)):
        made.Fill(*place, function.Eval(*place) + random.normal())
    return made


def labelled(root, function):
    made = counts(root, function)
    for index in range(1, 51):
        made.GetXaxis().SetBinLabel(index, f"run {index}")
    return made


def zoomed(root, function):
    made = counts(root, function)
    made.GetXaxis().SetRangeUser(3, 8)
    return made


def norm_sum(root):
    signal = tf(root, "crystalball", [1, 5, 0.5, 1.2, 3], name="tour_signal")
    both = kept(root.TF1NormSum(signal, tf(root, "expo", [0, -0.2], name="tour_rest"), 900, 600))
    function = started(root.TF1("tour", both, 0, 10, both.GetNpar()), list(both.GetParameters()))
    function.FixParameter(5, 3)
    return function


def convolution(root):
    decay = tf(root, "(x>0)*exp(-x/[0])*[1]", [2, 100], name="tour_decay")
    blur = tf(root, "exp(-0.5*((x-[0])/[1])^2)", [2, 0.6], name="tour_blur")
    both = kept(root.TF1Convolution(decay, blur, -10, 20, True))
    both.SetNofPointsFFT(1000)
    return started(root.TF1("tour", both, 0, 10, both.GetNpar()), [2, 100, 2, 0.6])


def nested(root):
    tf(root, "[0]*abs(cos(x))", name="tour_part")
    return tf(root, "tour_part+x*gaus(1)", [10, *PEAK])


def limited(root):
    function = tf(root, root.tour.smeared, [40, 3, 0.4, 0.5])
    for index, high in enumerate([400, 8, 2, 2]):
        function.SetParLimits(index, 0.05, high)
    return function


FUNCTIONS = {
    "gaus": lambda root: tf(root, "gaus", PEAK),
    "three peaks": lambda root: tf(root, "gaus(0)+gaus(3)+gaus(6)", [50, 2, 0.6, *PEAK, 30, 8, 0.5]),
    "names": lambda root: tf(root, "[A]*x^2+[B]*x+[C]", [1, -3, 20]),
    "linear": lambda root: tf(root, "1++x++sin(x)", [20, 2, 8]),
    "nested": nested,
    "compiled": lambda root: tf(root, root.tour.resonance, [20, -1, 150, 5, 1]),
    "smeared landau": limited,
    "functor": lambda root: started(root.tour.functor(), PEAK),
    "member": lambda root: started(root.tour.member(), PEAK),
    "lambda": lambda root: started(root.tour.closure(), PEAK),
    "lambda as text": lambda root: started(root.tour.text(), [9, 2]),
    "python": lambda root: tf(root, kept(lambda x, p: p[0] * math.exp(-x[0] / p[1])), [90, 3]),
    "template": lambda root: started(
        root.tour.on_top_of(kept(counts(root, tf(root, "pol1", [50, -3], name="tour_rest")))), [*PEAK, 0.5]
    ),
    "vectorised": lambda root: started(root.TF1("tour", "gaus", 0, 10, "VEC"), PEAK),
    "clone": lambda root: kept(tf(root, "gaus", PEAK).Clone("tour_clone")),
    "TF1NormSum": norm_sum,
    "TF1Convolution": convolution,
    "xygaus": lambda root: tf(root, "xygaus", HILL, 2),
    "compiled 2D": lambda root: tf(root, root.tour.hills, [*HILL, 30, 8, 1, 2, 1], 2),
    "python 2D": lambda root: tf(root, kept(lambda x, p: p[0] + p[1] * x[0] * x[1]), [5, 0.4], 2),
    "linear 3D": lambda root: tf(root, "[0]+[1]*sin(x)+[2]*y*z", [9, 3, 0.2], 3),
    "compiled 3D": lambda root: tf(root, root.tour.ball, [4, 50, 5], 3),
}
FULL = {"full_errors": True}
DATA = {  # the maker, its arguments, the function's axes, ROOT's option, and our keywords
    "TH1F": (counts, ["F"], 1, "L", {}),
    "TH2I": (counts, ["I"], 2, "L", {}),
    "TH3S": (counts, ["S"], 3, "L", {}),
    "integrated": (counts, [], 1, "LI", {"integrate": True}),
    "labelled": (labelled, [], 1, "L", {}),
    "zoomed": (zoomed, [], 1, "L", {"range": (3, 8)}),
    "TProfile": (profile, ["TProfile"], 1, "", {}),
    "TProfile2D": (profile, ["TProfile2D"], 2, "", {}),
    "TProfile3D": (profile, ["TProfile3D"], 3, "", {}),
    "TGraph": (graph, ["TGraph"], 1, "", {}),
    "TGraphErrors": (graph, ["TGraphErrors", 2], 1, "", FULL),
    "TGraphAsymmErrors": (graph, ["TGraphAsymmErrors", 4], 1, "", FULL),
    "TGraphBentErrors": (graph, ["TGraphBentErrors", 4], 1, "", FULL),
    "TMultiGraph": (multigraph, ["TGraphErrors", 2], 1, "", FULL),
    "bare TMultiGraph": (multigraph, ["TGraph"], 1, "", {}),
    "TGraph2D": (graph, ["TGraph2D"], 2, "", {}),
    "TGraph2DErrors": (graph, ["TGraph2DErrors", 3], 2, "", FULL),
}


def assert_same(ours, theirs):
    """Compares two TFitResults."""
    assert ours.IsValid() and theirs.IsValid() and ours.Ndf() == theirs.Ndf()
    errors = np.array(list(theirs.Errors()))
    assert (np.abs(np.subtract(list(ours.Parameters()), list(theirs.Parameters()))) <= 0.05 * errors).all()
    assert_allclose(list(ours.Errors()), errors, rtol=0.03)


def assert_as_root(root, data, function, option="L", **keywords):
    """Compares the fits, and the functions that they leave in the data."""
    result = pf.fit(data, function, **keywords)
    ours, place = result.attach(data, "tour_ours"), [4.3, 5.1, 2.2][: function.GetNdim()]
    fitted = data.Fit(function, f"{option}BSQ0+")
    theirs = data.GetListOfFunctions().Last()
    assert isinstance(result.to_root(), root.TFitResult)
    assert_same(result.to_root(), fitted)
    assert data.GetListOfFunctions().FindObject("tour_ours") is ours
    assert ours.InheritsFrom(f"TF{len(place)}")
    assert (ours.GetNDF(), ours.GetNumberFitPoints()) == (theirs.GetNDF(), theirs.GetNumberFitPoints())
    assert ours.Eval(*place) == pytest.approx(theirs.Eval(*place), rel=0.003)
    for index in range(theirs.GetNpar()):
        assert ours.GetParName(index) == theirs.GetParName(index)
        assert ours.GetParError(index) == pytest.approx(theirs.GetParError(index), rel=0.03)
    return result, fitted


@pytest.mark.parametrize("kind", FUNCTIONS)
def test_a_kind_of_function(root, kind):
    function = FUNCTIONS[kind](root)
    assert_as_root(root, counts(root, function), function)


@pytest.mark.parametrize("kind", DATA)
def test_a_kind_of_data(root, kind):
    make, arguments, axes, option, keywords = DATA[kind]
    function = FUNCTIONS[("gaus", "xygaus", "linear 3D")[axes - 1]](root)
    assert_as_root(root, make(root, function, *arguments), function, option, **keywords)


@pytest.mark.parametrize("formula", ["pol3", "x++sin(x)", "1 ++ exp(-x)"])
def test_a_linear_fit_and_its_confidence_band(root, formula):
    function = tf(root, formula)
    data = graph(root, started(function, [3, 2, -0.5, 0.03][: function.GetNpar()]), "TGraphErrors", 2)
    ours, theirs = pf.fit(data, formula).to_root(), data.Fit(function, "EX0 SQN")
    assert_same(ours, theirs)
    bands = np.zeros((2, 5))
    for fitted, band in zip((ours, theirs), bands, strict=True):
        fitted.GetConfidenceIntervals(5, 1, 1, np.linspace(1, 9, 5), band, 0.95, False)
    assert_allclose(*bands, rtol=0.01)


def test_the_error_of_an_integral(root):
    function = FUNCTIONS["compiled"](root)
    data = counts(root, function)
    result, theirs = assert_as_root(root, data, function)
    errors = [
        each.IntegralError(3, 7, fitted.GetParams(), kept(fitted.GetCovarianceMatrix()).GetMatrixArray())
        for each, fitted in ((result.attach(data), kept(result.to_root())), (function, theirs))
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)


def test_rejected_points_are_refused_with_the_bins_to_exclude(root):
    data, function = counts(root, FUNCTIONS["compiled"](root)), tf(root, root.tour.sides, [20, -1])
    with pytest.raises(pf.InputError, match="exclude=") as refusal:
        pf.fit(data, function)
    ours = pf.fit(data, function, exclude=ast.literal_eval(str(refusal.value).split("exclude=")[1]))
    theirs = data.Fit(function, "LSQN")
    root.TF1.RejectPoint(False)
    assert_same(ours.to_root(), theirs)


def test_an_efficiency_from_two_histograms(root):
    total, passed = counts(root, tf(root, "expo", [5, -0.2], name="tour_all")), empty(root, "TH1D", 50)
    function, random = tf(root, "[0]/(1+exp(([1]-x)/[2]))", [0.8, 4, 1]), np.random.default_rng(4)
    for index in range(1, 51):
        passed.SetBinContent(
            index, random.binomial(int(total.GetBinContent(index)), function.Eval(total.GetBinCenter(index)))
        )
    ours = pf.fit(passed, function, total=total).to_root()
    theirs = root.TBinomialEfficiencyFitter(passed, total).Fit(function, "SQ")
    assert_same(ours, theirs)


def test_the_slices_of_a_plane(root):
    plane = counts(root, FUNCTIONS["xygaus"](root))
    for column in (5, 8):
        ours = pf.fit(plane, "gaus", select={"x": plane.GetXaxis().GetBinCenter(column)}, project="y")
        part = plane.ProjectionY("tour_slice", column, column)
        part.SetDirectory(root.nullptr)
        assert_same(ours.to_root(), part.Fit(tf(root, "gaus"), "LSQN"))


@pytest.mark.parametrize("kind", ["three peaks", "compiled 2D"])
def test_two_histograms_with_one_function_are_their_sum(root, kind):
    function = FUNCTIONS[kind](root)
    parts = {name: counts(root, function, seed=seed) for seed, name in enumerate("ab")}
    names = [function.GetParName(index) for index in range(function.GetNpar())]
    ours = pf.fit_together({name: pf.Channel(part, function) for name, part in parts.items()}, shared=names)
    curve = ours.channels["a"].attach(parts["a"], "tour_ours")
    parts["b"].Add(parts["a"])
    theirs = parts["b"].Fit(function, "LSQN")
    assert 2 * curve.Eval(4, 6) == pytest.approx(function.Eval(4, 6), rel=0.003)
    assert ours.to_root().ParError(1) == pytest.approx(theirs.ParError(1), rel=0.03)


def test_a_product_of_two_parameters_is_fitted_once_one_is_fixed(root):
    function = tf(root, "[0]*cos(x)*[1]*sin(y)+3", [2, 4], 2)
    data = graph(root, function, "TGraph2D")
    assert any("fix or remove one" in warning for warning in pf.fit(data, function).warnings)
    function.FixParameter(1, 4)
    assert_as_root(root, data, function, "")
