"""Errors as other libraries give them, and quantities that are summed over bins."""

import hist
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

import pyroot_fits as pf
from tests.benchmarks import signed_samples as signed

X = np.random.default_rng(0).uniform(0, 10, 4000)
Y = 2 + 0.5 * X + np.random.default_rng(1).normal(0, 1.3, len(X))


def codes(result):
    return [each.code for each in result.diagnostics]


def filled(root, kind, edges, *columns, labels=()):
    histogram = getattr(root, kind)("", "", len(edges) - 1, np.array(edges, float))
    histogram.SetDirectory(root.nullptr)
    for number, label in enumerate(labels, 1):
        histogram.GetXaxis().SetBinLabel(number, label)
    for row in zip(*columns, strict=True):
        histogram.Fill(*map(float, row))
    return histogram


@pytest.mark.parametrize("edges", [np.linspace(0, 10, 41), 10 * np.linspace(0, 1, 41) ** 1.3])
def test_a_yield_is_what_it_was_before_the_division_by_the_widths(root, edges):
    random = np.random.default_rng(2)
    histogram = filled(root, "TH1D", edges, np.r_[random.normal(5, 0.4, 1000), random.exponential(4, 5000)])
    before = pf.fit(histogram, "gaus+expo", density=True)
    halved = pf.fit(0.5 * pf.read_histogram(histogram), "gaus+expo", density=True)
    assert repr(before).count(" counts\n") == 2 and "scaled counts, in which an entry is 0.5" in repr(halved)
    histogram.Scale(1, "width")
    after = pf.fit(histogram, "gaus+expo", integrate=True)
    assert_allclose(after.yields["gaus"], before.yields["gaus"], rtol=1e-3)
    assert "before the division by the bin widths" in repr(after)
    merged = pf.fit(histogram, "gaus+expo", integrate=True, rebin=2)
    assert merged.values["p0"] == pytest.approx(after.values["p0"], rel=0.05)
    assert "bin-widths" in codes(pf.fit(histogram, "gaus+expo", density=True))


def test_an_empty_bin_does_not_hide_that_weights_were_divided_by_the_widths():
    random = np.random.default_rng(3)
    edges = np.r_[np.linspace(0, 4, 9), np.linspace(4 + 1e-12, 6, 11), np.linspace(6.5, 10, 8)]
    x = np.r_[random.normal(5, 0.4, 1000), random.uniform(0, 10, 5000)]
    weights = random.gamma(4, 0.5, len(x))
    sums, squares = (np.histogram(x, edges, weights=each)[0] for each in (weights, weights**2))
    before = pf.fit(pf.Histogram(sums, edges, variances=squares), "gaus+pol0", density=True)
    divided = pf.Histogram(sums / np.diff(edges), edges, variances=squares / np.diff(edges) ** 2)
    value, error = before.yields["gaus"]
    assert pf.fit(divided, "gaus+pol0", integrate=True).yields["gaus"][0] == pytest.approx(value, abs=error)


def test_a_subtraction_that_may_have_been_divided_by_the_widths_gets_advice_for_that():
    edges, random = np.r_[0:4, 4:6:0.25, 6:11], np.random.default_rng(4)
    signal, side = (pf.Histogram(random.poisson(50 * np.diff(edges)), edges) for _ in range(2))
    assert "pass the undivided histogram" in " ".join(pf.fit(signal - side, "constant").warnings)
    assert "undivided" not in " ".join(pf.fit(signal, "constant").warnings)


def test_sums_that_would_hide_a_division_are_refused_or_warned_of(th1):
    ratio, mixed = (th1(np.random.default_rng(seed).poisson(50, 20)) for seed in (0, 1))
    ratio.Sumw2()
    ratio.Divide(mixed)
    for data, options in ((ratio, {"rebin": 2}), ([ratio, ratio], {})):
        with pytest.raises(pf.InputError, match="already divided"):
            pf.fit(data, "constant", **options)
    wide = pf.Histogram(np.random.default_rng(0).poisson(50, (4, 3)), [np.arange(5), [0, 1, 2, 10]])
    assert "widths of y" in pf.fit(wide.times(1 / np.array([1, 1, 8])), "constant", project="x").warnings[0]


def test_a_divided_efficiency_is_sent_to_total_and_other_weights_than_the_totals_are_refused(th1):
    counts = np.array([50, 47, 50, 41, 33, 20, 9, 0])
    passed, total = th1(counts), th1([50] * 8)
    passed.Sumw2()
    passed.Divide(passed, total, 1, 1, "B")
    with pytest.raises(pf.InputError, match="`total`"):
        pf.fit(passed, "pol1")
    assert "`total`" in " ".join(pf.fit(passed, "pol1", points=True, range=(3, 7)).warnings)
    with pytest.raises(pf.InputError, match=r"weighs about 0\.5 times as much"):
        pf.fit(0.5 * pf.Histogram(counts), "pol1", total=50)


def test_axes_in_another_order_are_refused_or_warned_of(samples):
    a, b = (pf.read_histogram(f"{samples}/pairs.root:{each}_3d", project="zxy") for each in ("same", "mixed"))
    assert "project='yzx'" in " ".join(pf.FCN(a, "gauss-3d", reference=b).warnings)
    assert not pf.FCN(a, "gauss-3d", reference=b, project="yzx").warnings
    with pytest.raises(pf.InputError, match="axes are in different orders"):
        pf.fit(a, "gauss-3d", reference=f"{samples}/pairs.root:mixed_3d")


@pytest.mark.parametrize("scale", [0.001, 1, 10])
def test_a_weighted_profile_of_hist_has_the_errors_of_a_tprofile(root, scale):
    weights = scale * np.random.default_rng(2).uniform(0.5, 1.5, len(X))
    profile = hist.Hist(hist.axis.Regular(10, 0, 10), storage=hist.storage.WeightedMean())
    profile.fill(X, sample=Y, weight=weights)
    oracle = filled(root, "TProfile", np.arange(11), X, Y, weights)
    assert_allclose(pf.read_points(profile).errors, pf.read_points(oracle).errors, rtol=0.003)


def test_the_labels_of_a_profile_count(root):
    profile = hist.Hist(hist.axis.Integer(10, 15), storage=hist.storage.Mean())
    profile.fill(10 + (X // 2).astype(int), sample=Y)
    assert_allclose(pf.read_points(profile).coordinates[0], np.arange(10, 15))
    for labels in (["10", "20", "30"], ["30", "5", "10"]):
        labelled = filled(root, "TProfile", np.arange(4), X * 0.3, Y, labels=labels)
        assert_allclose(pf.read_points(labelled).coordinates[0], np.array(labels, float))


@pytest.mark.parametrize("level", [0, 0.3, 2.0, 1000.1])
def test_a_bin_of_equal_values_takes_its_neighbours_spread(root, level):
    x = np.repeat(np.arange(10) + 0.5, 20)
    y = np.round(level + 0.02 * (x - 4.5) + np.random.default_rng(3).normal(0, 0.04, 200), 1)
    y[x == 4.5] = level
    result = pf.fit(filled(root, "TProfile", np.arange(11), x, y), "pol1")
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    assert result.bins_used == 10 and result.errors["p1"] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.3)
    assert result.values["p1"] == pytest.approx(slope, abs=result.errors["p1"])


def turn_on(root):
    edges = np.linspace(0, 10, 31)
    chance = 0.95 / (1 + np.exp(-(edges[:-1] + 1 / 6 - 3) / 0.6))
    trials = (np.random.default_rng(4).binomial(50, chance), np.full(30, 50))
    passed, total = (filled(root, "TH1D", edges, np.repeat(edges[:-1] + 0.1, each)) for each in trials)
    return root.TEfficiency(passed, total).CreateGraph(), "[0]/(1+exp(-(x-[1])/[2]))", [0.95, 3, 0.6]


def line(root):
    random, x = np.random.default_rng(5), np.arange(10.0)
    columns = (
        x + random.normal(0, 0.3, 10),
        3 * x + random.normal(0, 0.1, 10),
        np.full(10, 0.3),
        np.full(10, 0.1),
    )
    return root.TGraphErrors(10, *columns), "[0]+[1]*x", [0, 3]


@pytest.mark.parametrize("make", [turn_on, line])
def test_full_errors_are_those_of_tgraph_fit(root, make, tmp_path):
    graph, formula, start = make(root)
    function = root.TF1("oracle", formula, 0, 10)
    function.SetParameters(*start)
    oracle = graph.Fit(function, "QSN")
    result = pf.fit(graph, formula, full_errors=True)
    assert result.valid and not result.warnings and result.chi2 == pytest.approx(oracle.Chi2(), abs=0.02)
    assert_allclose([*result.errors.values()], [*oracle.Errors()], rtol=0.02)
    assert (np.abs(result.value_array - [*oracle.Parameters()]) < 0.03 * np.array([*oracle.Errors()])).all()
    (told,) = [each.text for each in pf.fit(graph, formula).diagnostics if each.code == "unused-errors"]
    assert "full_errors=True" in told and "a shift of" in told
    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert loaded.interval("p1") == pytest.approx(result.interval("p1")) and pf.plot(
        loaded, tmp_path / "fit.png"
    )
    toys = pf.run_toys(loaded, toys=100, jobs=1).estimators["least-squares"]
    assert 0.8 < toys["parameters"]["p1"]["pull_width"] < 1.25


@pytest.mark.parametrize(("sample", "least"), [(signed.sideband(), 18), (signed.s_weights(), 18)])
def test_points_whose_errors_follow_their_counts_are_warned_of(sample, least):
    results = [pf.fit(sample.draw(np.random.default_rng(n))["data"], "expo", points=True) for n in range(20)]
    assert sum("own-error-bias" in codes(each) for each in results) >= least


def test_points_with_errors_of_their_own_are_not():
    random, x = np.random.default_rng(0), np.arange(40.0)
    errors = [random.uniform(0.5, 2, 40) for _ in range(100)]
    results = [pf.fit(pf.Points(x, random.normal(5, each), each), "pol1") for each in errors]
    assert sum("own-error-bias" in codes(each) for each in results) <= 3


@pytest.mark.parametrize("bins", [{"range": (2.6, 8)}, {"exclude": (3.2, 4)}, {}])
@pytest.mark.parametrize("start", [{"sigma": 0.5}, {}])
def test_a_convolution_sees_the_whole_axis(bins, start, tmp_path):
    def smeared(x, height, sigma):
        return 5 + height * gaussian_filter1d((x > 3) * np.exp(-(x - 3) / 2), sigma / 0.1, truncate=8)

    edges = np.linspace(0, 10, 101)
    x = (edges[1:] + edges[:-1]) / 2
    data = pf.Histogram(np.random.default_rng(0).poisson(smeared(x, 200, 0.4)), edges)
    result = pf.fit(data, smeared, start=start, **bins)
    fitted = np.isfinite(result.expected())
    assert result.valid and abs(result.values["sigma"] - 0.4) < 3 * result.errors["sigma"]
    assert_allclose(result.expected()[fitted], smeared(x, **result.values)[fitted])
    result.save(tmp_path / "fit.json")
    assert_allclose(pf.load_result(tmp_path / "fit.json", model=smeared).expected(), result.expected())


def test_a_function_that_only_normalises_keeps_to_the_range(peak):
    def shares(x, signal, background, mean=4.5, width=0.6):
        bump, slope = np.exp(-0.5 * ((x - mean) / width) ** 2), 12 - 0.6 * x
        return signal * bump / bump.sum() + background * slope / slope.sum()

    values = pf.fit(peak, shares, range=(4, 8)).values
    assert values["signal"] + values["background"] == pytest.approx(peak[0][24:48].sum(), rel=1e-4)


def test_an_exception_at_the_users_own_start_is_raised():
    def root_of(x, level):
        if level < 0:
            raise RuntimeError("negative")
        return level**0.5 + 0 * x

    assert pf.fit([3, 4, 2], root_of, start={"level": 400}).values["level"] == pytest.approx(9, rel=1e-3)
    with pytest.raises(RuntimeError, match="negative"):
        pf.fit([3, 4, 2], root_of, start={"level": -1})


@pytest.mark.parametrize(
    ("text", "errors", "expected"),
    [
        ("sys,stat,R,mT\n0.5,0.3,8,0.25\n0.5,0.3,7,0.35", None, (0.25, 8, 0.3)),
        ("x,y,stat,sys_a,sys_b,sys_total\n1,8,1.2,0.3,0.4,0.5\n2,7,1.2,0.3,0.4,0.5", "sys", (1, 8, 0.5)),
        ("x,y,stat,sys_a,sys_b,sys_total\n1,8,1.2,0.3,0.4,0.5\n2,7,1.2,0.3,0.4,0.5", "total", (1, 8, 1.3)),
        ("x,y,stat_data,stat_mc,stat_total\n1,8,0.3,0.4,0.5\n2,7,0.3,0.4,0.5", None, (1, 8, 0.5)),
        ("x,y,stat,sys,err_total\n1,8,0.3,0.4,0.5\n2,7,0.3,0.4,0.5", "total", (1, 8, 0.5)),
        ("x,y,err_pct\n1,8,5\n2,7,5", None, (1, 8, 0.4)),
        ("x,y,err^2\n1,8,0.25\n2,7,0.25", None, (1, 8, 0.5)),
        ("x,mean,std,sem\n1,8,2,0.2\n2,7,2,0.2", None, (1, 8, 0.2)),
    ],
)
def test_the_errors_of_a_table(text, errors, expected, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    points = pf.read_points(tmp_path / "t.csv", errors=errors)
    assert (points.coordinates[0][0], points.values[0], points.errors[0]) == pytest.approx(expected)


def test_errors_that_stand_beside_the_supposed_axis_give_two_readings(tmp_path):
    (tmp_path / "t.csv").write_text("R,stat,Npart\n8,0.3,300\n7,0.3,200")
    with pytest.raises(pf.InputError, match=r"x=R y=Npart error=stat.*x=Npart y=R error=stat"):
        pf.read_points(tmp_path / "t.csv")
    assert pf.read_points(f"{tmp_path}/t.csv:R").coordinates[0].tolist() == [300, 200]


@pytest.mark.parametrize(
    ("name", "options", "values", "error", "note"),
    [
        ("repeated_labels.yaml", {"errors": "sys"}, [1.5, 2.5, 3.5], 0.5, "independent"),
        ("same_sign.yaml", {}, [1.5, 2.5, 3.5], 0.2, "one sign"),
        ("long_description.csv", {}, [1.5, 2.5, 3.5], 0.3, ""),
        ("bars_in_a_cell.csv", {}, [1.5, 2.5, 3.5], 0.3, ""),
        ("text_variable.yaml", {"select": {"cent": "0-10%"}}, [1.5, 2.5, 3.5], 0.3, ""),
        ("upper_limit.yaml", {}, [1.5, 3.5], 0.3, "<0.2"),
    ],
)
def test_hepdata_as_it_comes(public, name, options, values, error, note):
    points = pf.read_points(public(f"hepdata_cases/{name}"), **options)
    assert (
        points.values.tolist() == values and points.errors == pytest.approx(error) and points.dimensions == 1
    )
    assert note in " ".join(points.notes)
    assert name != "same_sign.yaml" or points.sides[:, 0].tolist() == [0, 0.4]


def test_hepdata_that_is_refused(public, tmp_path):
    folder = public("hepdata_cases")
    (tmp_path / "old.txt").write_text(
        "*dataset:\n*data: x : y\n 1 TO 2; 1.5 +- 0.3;\n 2 TO 3; 2.5 +- 0.3;\n*dataend:\n"
    )
    for source, cause in (
        (f"{folder}/overlapping_bins.root:T/Hist1D_y1", "overlap.*YAML"),
        (folder / "text_variable.yaml", "select.*0-10%, 30-50%"),
        (tmp_path / "old.txt", "HEPData's old text.*YAML"),
    ):
        with pytest.raises(pf.InputError, match=cause):
            pf.fit(source, "pol1")


def test_no_plot_and_no_study_replaces_a_users_file(samples, cli, tmp_path):
    (tmp_path / "mine.root").write_bytes(content := (samples / "protons.root").read_bytes())
    result = pf.fit([3, 4], "constant")
    with pytest.raises(pf.InputError, match="other things than one canvas"):
        pf.plot(result, tmp_path / "mine.root")
    assert (tmp_path / "mine.root").read_bytes() == content
    assert all(pf.plot(result, tmp_path / "canvas.root") for _ in range(2))
    (tmp_path / "results.json").write_text("{}")
    assert all(cli(command, "--output", ".").refused("no study wrote") for command in ("run-all", "extended"))


def test_a_convolution_that_is_flat_in_the_range_still_gets_the_whole_axis():
    edges = np.linspace(0, 10, 101)
    x, kernel = (edges[1:] + edges[:-1]) / 2, np.hanning(15) / np.hanning(15).sum()

    def smeared(x, height=900):
        return np.convolve(np.pad(height * ((x > 3) & (x < 6)) + 5.0, 7, "edge"), kernel, "valid")

    counts = np.random.default_rng(1).poisson(smeared(x, 1000))
    result = pf.fit(pf.Histogram(counts, edges), smeared, range=(3.1, 5.9))
    assert abs(result.values["height"] - 1000) < 3 * result.errors["height"] < 20
