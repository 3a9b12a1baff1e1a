"""ROOT's objects as a session leaves them, against ROOT's own fits, through PyROOT and uproot."""

import json

import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose

import pyroot_fits as pf

X = np.linspace(-1, 1, 20)
Y = 2 * X - 1 + np.random.default_rng(1).normal(0, 0.7, 20)
NONE = np.zeros(20)


def assert_as_root(root, result, data, formula, option="", chi2=True):
    function = getattr(root, f"TF{result.model.dimensions}")(
        "oracle", formula, *[0, 1] * result.model.dimensions
    )
    function.SetParameters(result.value_array * 1.02)
    theirs = data.Fit(function, f"{option}SQN")
    errors = np.array(list(theirs.Errors()))
    assert result.valid and theirs.IsValid() and result.ndf == theirs.Ndf()
    assert_allclose((result.value_array - list(theirs.Parameters())) / errors, 0, atol=0.02)
    assert_allclose(list(result.errors.values()), errors, rtol=0.01)
    assert not chi2 or result.chi2 == pytest.approx(theirs.Chi2(), abs=0.02)


def has_warning(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture
def stored(root, tmp_path):
    """Writes an object to a file, and gives its source and uproot's reading of it."""

    def store(item):
        with root.TFile(str(tmp_path / "stored.root"), "recreate") as file:
            file.WriteObject(item, "item")
        with uproot.open(tmp_path / "stored.root") as file:
            return f"{tmp_path}/stored.root:item", file["item"]

    return store


@pytest.fixture
def tree(root):
    made, row = root.TTree("tree", ""), np.zeros(2)
    made.SetDirectory(root.nullptr)
    made.Branch("v", row[:1], "v/D")
    made.Branch("w", row[1:], "w/D")
    for row[:] in np.random.default_rng(0).normal(size=(500, 2)):
        made.Fill()
    made.ResetBranchAddresses()
    return made


@pytest.mark.parametrize("axis", [(0, 0), (-4, 4)])
def test_entries_in_the_buffer(root, stored, cli, axis):
    histogram = root.TH1D("buffered", "", 40, *axis)
    histogram.SetBuffer(1000)
    for x in np.random.default_rng(0).normal(size=500):
        histogram.Fill(x)
    result = pf.fit(histogram, "gaus")
    assert (histogram.GetBuffer()[0], histogram.GetXaxis().GetXmax()) == (500, axis[1])
    source, by_uproot = stored(histogram)
    assert pf.fit(source, "gaus").values == result.values and "counts" in cli("list", "stored.root").out
    if by_uproot.member("fBuffer")[0] > 0:
        with pytest.raises(pf.InputError, match="buffer"):
            pf.fit(by_uproot, "gaus")
    assert_as_root(root, result, histogram, "gaus", "L", chi2=False)
    assert pf.fit(histogram, "gaus").values == result.values


@pytest.mark.parametrize(("drawn", "formula"), [("v", "gaus"), ("w:v", "xygaus")])
def test_what_ttree_draw_makes(root, tree, drawn, formula):
    tree.Draw(f"{drawn}>>drawn_{formula}", "", "goff")
    histogram = tree.GetHistogram()
    # With "B", ROOT keeps our start values.
    assert_as_root(root, pf.fit(histogram, formula), histogram, formula, "LB", chi2=False)


def test_what_rdataframe_makes(root, tree):
    frame = root.RDataFrame(tree)
    lazy, model = frame.Histo1D("v"), ("of_a_frame", "", 20, -4, 4)
    result = pf.fit(lazy, "gaus")
    assert result.attach(lazy) == lazy.GetFunction("gaus")
    assert_as_root(root, result, lazy, "gaus", "L", chi2=False)
    parts = [frame.Histo1D(model, name) for name in "vw"]
    assert pf.fit(parts, "gausn").yields["gausn"][0] == pytest.approx(1000, abs=2)
    assert pf.fit(parts[0], "constant", reference=parts[1]).values["constant"] == pytest.approx(1, abs=0.01)


def test_points_without_errors_in_every_form(root, stored, tmp_path):
    graph = root.TGraph(20, X, Y)
    np.savetxt(tmp_path / "line.csv", np.column_stack([X, Y]), delimiter=",", header="x,y", comments="")
    forms = [graph, *stored(graph), root.TGraphErrors(20, X, Y), pf.Points(X, Y)]
    tables = [tmp_path / "line.csv", (X, Y), np.column_stack([X, Y])]
    for result in [
        *(pf.fit(form, "pol1") for form in forms),
        *(pf.fit(t, "pol1", points=True) for t in tables),
    ]:
        assert_allclose([*result.values.values()], [-0.97376, 1.76992], atol=1e-4)
        assert_allclose([*result.errors.values()], [0.08936, 0.14722], atol=1e-4)
        assert result.p_value is result.p_value_asymptotic is None and has_warning(result, "scatter")
    assert_as_root(root, result, graph, "pol1")
    for table in tables[:2]:
        with pytest.raises(pf.InputError, match="points=True"):
            pf.fit(table, "pol1")


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_errors_from_the_scatter_at_any_scale(scale):
    from scipy.optimize import curve_fit

    def decay(x, height, life):
        return height * np.exp(-x / life)

    x = np.linspace(0, 5, 30)
    y = decay(x, 7, 1.5) + np.random.default_rng(2).normal(0, 0.02, 30)
    values, covariance = curve_fit(decay, x, y, [7, 1.5])
    result = pf.fit(pf.Points(x, scale * y), "[height]*exp(-x/[life])", minos=True)
    assert_allclose(result.value_array / [scale, 1], values, rtol=1e-4)
    assert_allclose(
        np.array([*result.errors.values()]) / [scale, 1], np.sqrt(covariance.diagonal()), rtol=0.01
    )
    assert result.minos["life"][1] == pytest.approx(result.errors["life"], rel=0.02)


def test_the_scatter_holds_in_files_intervals_and_toys(tmp_path):
    result = pf.fit(pf.Points(X, Y), "pol1")
    result.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["format_version"] == 4
    loaded = pf.load_result(tmp_path / "fit.json")
    assert np.diff(loaded.interval("p1"))[0] == pytest.approx(2 * 0.14722, rel=1e-3)
    toys = pf.run_toys(loaded, toys=300, jobs=1).fits("least-squares")
    assert toys.values["p1"].std() == pytest.approx(0.14722, rel=0.12)
    with pytest.raises(pf.InputError, match="scatter"):
        pf.toy_p_value(loaded)


def test_points_that_lie_on_the_curve_or_are_too_few_or_not_alone():
    result = pf.fit(pf.Points(X, 3 * np.exp(X)), "[a]*exp([b]*x)")
    assert result.valid and result.value_array == pytest.approx([3, 1]) and result.errors["b"] < 1e-6
    with pytest.raises(pf.InputError, match="more than the free parameters"):
        pf.fit(pf.Points([1, 2], [3, 5]), "pol1")
    channels = {"a": pf.Channel(pf.Points(X, Y), "pol1"), "b": pf.Channel(pf.Points(X, Y, 1), "pol1")}
    with pytest.raises(pf.InputError, match="a: the points have no errors"):
        pf.fit_together(channels, shared=["p1"])


def test_a_surface_without_errors(root):
    x, y, noise = np.random.default_rng(3).uniform(size=(3, 50))
    graph = root.TGraph2D(50, x, y, 1 + x - 2 * y + 0.1 * noise)
    graph.SetDirectory(root.nullptr)
    result = pf.fit(graph, "[0]+[1]*x+[2]*y")
    assert_as_root(root, result, graph, "[0]+[1]*x+[2]*y")
    table = np.column_stack([x, y, 1 + x - 2 * y + 0.1 * noise])
    assert pf.fit(table, "[0]+[1]*x+[2]*y", points=True).values == pytest.approx(result.values)


def test_errors_that_were_set_to_the_roots_of_the_values(th1):
    values = [1.5, 2.4, 3.7, 4.2, 5.6]
    histogram = th1(values)
    for number, value in enumerate(values, 1):
        histogram.SetBinError(number, value**0.5)
    result = pf.fit(histogram, "pol1", points=True)
    assert_allclose(
        [*result.values.values(), *result.errors.values()], [0.9885, 0.9936, 1.267, 0.552], atol=1e-3
    )


@pytest.mark.parametrize(
    ("in_x", "in_y"),
    [(0.2 + NONE, NONE), (0.2 + NONE, np.r_[0, 0.5 + NONE[1:]]), (NONE, np.r_[0, 0.5 + NONE[1:]])],
    ids=["in x alone", "one in x alone", "one without any"],
)
def test_errors_of_zero_with_full_errors(root, tmp_path, in_x, in_y):
    graph = root.TGraphErrors(20, X, Y, in_x, in_y)
    result = pf.fit(graph, "[0]+[1]*x", full_errors=True)
    assert_as_root(root, result, graph, "[0]+[1]*x")
    result.save(tmp_path / "fit.json")
    assert pf.load_result(tmp_path / "fit.json").band([0.5])[1] == pytest.approx(result.band([0.5])[1])
    toys = pf.run_toys(result, toys=200, jobs=1).fits("least-squares")
    assert np.nanstd(toys.values["p0"]) == pytest.approx(result.errors["p0"], rel=0.2)


@pytest.mark.parametrize("kinds", ["plain plain", "even uneven", "even plain"])
def test_a_multigraph(root, stored, kinds):
    multigraph = root.TMultiGraph("all", "")
    for kind, part in zip(kinds.split(), (slice(12), slice(12, None)), strict=True):
        size, errors = len(X[part]), [NONE[part] + error for error in (0, 0, 0.5, 0.8)]
        more = {"plain": [], "even": errors[1:3], "uneven": errors}[kind]
        graph = {"plain": root.TGraph, "even": root.TGraphErrors, "uneven": root.TGraphAsymmErrors}[kind]
        made = graph(size, X[part], Y[part], *more)
        root.SetOwnership(made, False)
        multigraph.Add(made)
    result = pf.fit(multigraph, "[0]+[1]*x", full_errors=True)
    assert pf.fit(stored(multigraph)[0], "[0]+[1]*x", full_errors=True).values == result.values
    assert_as_root(root, result, multigraph, "[0]+[1]*x")


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_a_graph_that_adds_its_errors(root, mode):
    graph = root.TGraphMultiErrors(20, X, Y, NONE, NONE, NONE + 0.3, NONE + 0.3)
    graph.AddYError(20, NONE + 0.4, NONE + 0.4)
    graph.SetSumErrorsMode(mode)
    result = pf.fit(graph, "[0]+[1]*x", full_errors=True)
    assert_as_root(root, result, graph, "[0]+[1]*x")
    assert not has_warning(result, "SetSumErrorsMode")
    assert has_warning(pf.fit(graph, "pol1"), "with full_errors") == bool(mode)


@pytest.fixture(scope="module")
def fill(root):
    root.gInterpreter.Declare(
        "void fill_often(TH1 &h, int times, double w) {"
        " for (int i = 0; i < times; ++i) for (double x : {0.5, 1.5}) h.Fill(x, w); }"
        "void fill_often(THnBase &h, int times, double w) {"
        " for (int i = 0; i < times; ++i) for (double x : {0.5, 1.5}) h.Fill(&x, w); }"
    )

    def make(kind, times, weight=1.0):
        axis = (1, np.array([2], np.intc), np.zeros(1), np.full(1, 2.0)) if "THn" in kind else (2, 0, 2)
        histogram = getattr(root, kind)(f"{kind}_{times}", "", *axis)
        if weight != 1:
            histogram.Sumw2()
        root.fill_often(histogram, times, weight)
        return histogram

    return make


def test_weights_that_single_precision_has_rounded(root, fill, stored):
    rounded, few, scaled = fill("TH1F", 3_000_000, 0.1), fill("TH1F", 3000, 0.1), fill("TH1F", 3_000_001)
    scaled.Scale(0.1)
    for data in (rounded, *stored(rounded), fill("THnSparseF", 3_000_000, 0.1), fill("TH1F", 10**8, 0.5)):
        assert has_warning(pf.fit(data, "constant"), "single precision has lost counts")
    overflowing = root.TH1F("overflowing", "", 1, 0, 1)
    overflowing.SetStatOverflows(root.TH1.kConsider)
    root.fill_often(overflowing, 1_000_000, 0.5)
    stale = fill("TH1F", 5000, 0.5)
    stale.PutStats(np.array([1e10, 1e10, 0, 0]))
    for data in (few, scaled, overflowing, stale, fill("TH1D", 3_000_000, 0.1)):
        assert not has_warning(pf.fit(data, "constant"), "single precision")


def test_short_integers_that_are_full(fill, stored):
    for data in (fill("THnSparseS", 70_000), fill("THnS", 70_000), stored(fill("TH1S", 40_000))[1]):
        assert has_warning(pf.fit(data, "constant"), "stops counting at 32767")
    with pytest.raises(pf.InputError, match="stops counting at 32767"):  # it has become negative
        pf.fit(fill("THnSparseS", 40_000), "constant")
    assert not has_warning(pf.fit(fill("THnSparseS", 30_000), "constant"), "stops counting")


@pytest.mark.parametrize("option", ["", "s", "i", "g"])
def test_a_zoomed_profile_is_the_same_through_uproot(root, stored, option):
    profile, random = root.TProfile(f"means_{option}", "", 6, 0, 6, option), np.random.default_rng(4)
    for x, weight in random.uniform((0, 0.5), (6, 2), (300, 2)):
        profile.Fill(x, 3 if x < 1 else random.integers(7), weight)
    profile.GetXaxis().SetRange(2, 4)
    ours, by_uproot = (pf.fit(data, "pol1") for data in (profile, stored(profile)[1]))
    assert has_warning(ours, "zoom") and len(ours.warnings) == len(by_uproot.warnings)
    assert by_uproot.errors == pytest.approx(ours.errors) and by_uproot.values == pytest.approx(ours.values)


def test_a_zoom_and_a_th2poly_through_uproot(root, th1, stored):
    histogram = th1([5, 6, 7, 8])
    assert not has_warning(pf.fit(stored(histogram)[1], "constant"), "zoom")
    histogram.GetXaxis().SetRange(1, 3)
    assert has_warning(pf.fit(stored(histogram)[1], "constant"), "zoom")
    polygons = root.TH2Poly("polygons", "", 0, 1, 0, 1)
    polygons.Honeycomb(0, 0, 0.1, 2, 2)
    for data in (polygons, stored(polygons)[1]):
        with pytest.raises(pf.InputError, match="not a histogram with rectangular bins"):
            pf.fit(data, "constant")


def test_a_model_in_x_alone_on_a_th2_is_told_at_once(root, tree):
    tree.Draw("w:v>>in_two_axes", "", "goff")
    functions = [
        lambda x, a, b: a + b * x,
        lambda x, level=1, rise=0: level + rise * x,
        lambda x, p: p[0] * x[0],
    ]
    for model in ("gaus", "pol1", root.TF1("in_x", "gaus"), *functions):
        with pytest.raises(pf.InputError, match=r"`project`.*profile"):
            pf.fit(tree.GetHistogram(), model)
    result = pf.fit(tree.GetHistogram(), lambda x, t, a=3: a * np.exp(-(x**2 + t**2) / 2))
    assert result.valid and has_warning(result, "x, t are taken as the coordinates")
