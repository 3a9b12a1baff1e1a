"""Inputs that look like something else: each is read rightly, or refused by its name."""

import functools
import re
import zipfile

import hist
import numpy as np
import pytest
import yaml
from pytest import approx

import pyroot_fits as pf

EDGES = np.linspace(0, 10, 51)
X = EDGES[1:] - 0.1
VALUES = np.random.default_rng(1).normal(5, 1, 1000)
PEAK = np.random.default_rng(2).poisson(100 * np.exp(-0.5 * (X - 5) ** 2) + 10), EDGES


def codes(found):
    return [one.code for one in found]


def test_an_asymmetry_is_no_difference_of_counts(th1):
    edges, random = np.linspace(0, 2 * np.pi, 37), np.random.default_rng(1)
    wave, alive = 0.4 * np.cos(edges[1:] + edges[:-1]), np.arange(36) % 6 != 0
    a, b = (random.poisson(30 * (1 + sign * wave)) * alive for sign in (1, -1))
    asymmetry = th1(a.tolist()).GetAsymmetry(th1(b.tolist()))
    asymmetry.GetXaxis().SetLimits(0, 2 * np.pi)
    with pytest.raises(pf.InputError, match=r"points=True.*asymmetry"):
        pf.fit(asymmetry, "[a]*cos(2*x)")
    assert pf.fit(asymmetry, "[a]*cos(2*x)", points=True).bins_used == 30
    assert pf.fit(asymmetry, "[a]*cos(2*x)", estimator="least-squares").bins_used == 36
    diluted = pf.read_histogram(asymmetry) / 0.7
    with pytest.raises(pf.InputError, match=r"points=True.*empty bins between"):
        pf.fit(pf.Histogram(diluted.counts, edges, variances=diluted.variances / 9), "[a]*cos(2*x)")


def test_the_means_of_slices(root):
    both, slices = root.TH2D("sliced", "", 10, 0, 10, 40, -5, 5), root.TObjArray()
    for x, y in zip(np.arange(5000) / 500, np.random.default_rng(1).normal(1, 1, 5000), strict=True):
        both.Fill(x, y)
    both.FitSlicesY(0, 0, -1, 0, "QNR", slices)
    with pytest.raises(pf.InputError, match=r"points=True.*FitSlicesY"):
        pf.fit(slices[1], "pol1")


def test_options_of_a_function_keep_their_defaults():
    def peak(x, a, mu, s, shape="gauss", b=5.0, flag=True, extra=None):
        assert flag is True and extra is None
        return (
            a * (np.exp(-0.5 * ((x - mu) / s) ** 2) if shape == "gauss" else 1 / (1 + ((x - mu) / s) ** 2))
            + b
        )

    def by_keyword(x, *, a=50, mu=4, s=2, b=5):
        return peak(x, a, mu, s, b=b)

    def half(x, a, mu, *, s=1.0, b=10.0):
        return peak(x, a, mu, s, b=b)

    chi2, result = pf.fit(PEAK, "gaus+pol0").chi2, pf.fit(PEAK, peak)
    assert [*result.values] == ["a", "mu", "s", "b"] and "function-options" in codes(result.assumptions)
    assert (result.chi2, pf.fit(PEAK, by_keyword).chi2) == approx((chi2, chi2), abs=1e-3)
    assert pf.fit(PEAK, functools.partial(peak, shape="lorentz"), start={"b": 5}).chi2 > chi2 + 20
    assert [*pf.fit(PEAK, half).values] == ["a", "mu"]
    assert [*pf.fit(PEAK, half, start={"s": 1}).values] == ["a", "mu", "s"]
    with pytest.raises(pf.InputError, match="unknown parameter"):
        pf.fit(PEAK, peak, fix={"shape": 1})


def test_sharing_the_absorption_frees_it():
    model, k = pf.make_model("lednicky", pair="Lambda K+"), np.linspace(0.005, 0.3, 40)
    channels = {
        str(radius): pf.Channel(
            pf.Points(k, model(k, norm=1, strength=0.5, radius=radius, f0=-0.6, f0_imag=0.5, d0=0.8), 1e-4),
            model,
        )
        for radius in (2.5, 4)
    }
    result = pf.fit_together(channels, shared=["f0", "f0_imag", "d0"], fix={"strength": 0.5})
    assert result.values["f0_imag"] == approx(0.5, abs=1e-3)


def test_a_yield_says_what_the_range_cuts_off():
    result = pf.fit(PEAK, "gaus+pol0", range=(0, 5.6))
    whole, error = result.derive("p0*p2*sqrt(2*pi)/0.2")
    found = re.search(r"yield of gaus: .* counts within the range, of (\S+) ± (\S+) in all", str(result))
    assert (float(found[1]), float(found[2])) == approx((whole, error), rel=0.01)
    assert re.search("yield of pol0: .* within the range\n", str(result))
    assert "within" not in str(pf.fit(PEAK, "gaus+pol0"))


def test_a_difference_that_was_divided_by_the_widths():
    edges, random = np.r_[0, np.cumsum(np.linspace(0.1, 0.4, 40))], np.random.default_rng(1)
    x, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    a = pf.Histogram(random.poisson(widths * (800 * np.exp(-2 * (x - 4) ** 2) + 200)), edges)
    b = pf.Histogram(random.poisson(widths * 200), edges)
    before = pf.fit(a - b, "gaus+pol0", density=True).yields["gaus"]
    assert pf.fit((a - b).times(1 / widths), "gaus+pol0").yields["gaus"] == approx(before, rel=0.01)
    unknown = pf.fit((a - 0.987 * b).times(1 / widths), "gaus+pol0")
    assert not unknown.yields and any("no yields" in warning for warning in unknown.warnings)


def test_doubled_and_faint_differences():
    random = np.random.default_rng(3)
    a, b = random.poisson(80 * np.exp(-0.5 * (X - 5) ** 2) + 30), random.poisson(np.full(50, 30))

    def fit(sums, squares):
        return pf.fit(pf.Histogram(sums, EDGES, variances=squares), "gaus+pol0")

    once = fit(a - b, a + b)
    for factor, variance in ((2, 2), (3, 3), (2, 4), (3, 9)):  # filled several times, or with such weights
        result = fit(factor * (a - b), variance * (a + b))
        assert (result.chi2, result.errors["p1"]) == approx((once.chi2, once.errors["p1"]), rel=1e-3)
        assert result.values["p0"] == approx(factor * once.values["p0"], rel=1e-3)
    faint = fit(a - b // 10, a + b // 10)
    assert {"filled-once", "positive-weights"} <= {*codes(faint.assumptions)}


def test_the_expected_bias_of_a_divided_ratio_needs_its_counts():
    q = np.linspace(0.01, 0.2, 30)
    ratio = pf.Points(q, pf.make_model("gauss-cf")(q, norm=1, strength=0.5, radius=5), 0.1)
    with pytest.raises(pf.InputError, match="raw A and B"):
        pf.expected_bias(pf.fit(ratio, "gauss-cf"))


@pytest.fixture
def hepdata(tmp_path):
    def write(independents, errors=(("stat", 0.1),), values=(1.5, 2.5, 3.5)):
        sizes = [{"label": label, "symerror": size} for label, size in errors]
        table = {
            "independent_variables": [
                {"header": {"name": name}, "values": rows} for name, rows in independents.items()
            ],
            "dependent_variables": [
                {"header": {"name": "y"}, "values": [{"value": v, "errors": sizes} for v in values]}
            ],
        }
        (tmp_path / "t.yaml").write_text(yaml.safe_dump(table))
        return tmp_path / "t.yaml"

    return write


PLACES = [{"value": value} for value in (1, 2, 3)]
BINS = [{"low": low, "high": low + 1} for low in (0, 1, 2)]


@pytest.mark.parametrize("sizes", [(0.5, 1.2), (1.2, 0.5)])
def test_a_partial_sum_of_errors_is_no_total(hepdata, sizes):
    path = hepdata({"x": PLACES}, zip(("stat + uncorr. sys", "corr. sys"), sizes, strict=True))
    assert pf.read_points(path, errors="total").errors == approx([1.3] * 3)


def test_a_table_against_two_variables(hepdata):
    path = hepdata({"cent": BINS, "Npart": [{"value": value} for value in (300, 200, 100)]})
    assert pf.fit(path, "pol1", project="Npart").values["p1"] == approx(-0.01)


def test_points_beside_the_middles_keep_their_bins(hepdata, tmp_path):
    path = hepdata({"x": [own | {"value": own["low"] + 0.2} for own in BINS]})
    points = pf.read_points(path)
    assert points.coordinates[0] == approx([0.2, 1.2, 2.2]) and points.widths[0] == approx([1, 1, 1])
    assert pf.fit(path, "pol1").value_array == approx([1.3, 1], abs=1e-4)
    pf.fit(path, "pol1", integrate=True).save(tmp_path / "r.json")
    loaded = pf.load_result(tmp_path / "r.json")
    assert loaded.value_array == approx([1, 1], abs=1e-4) and loaded.expected() == approx(
        points.values, abs=1e-4
    )


def test_open_bins(hepdata):
    beyond = pf.read_points(hepdata({"x": [*BINS[:2], {"value": ">4"}]}))
    assert beyond.values == approx([1.5, 2.5]) and "left out 1 point" in beyond.notes[0]
    for last in ({"value": ">2"}, {"value": "2+"}, {"low": 2, "high": np.inf}):
        counts = pf.read_histogram(hepdata({"x": [*BINS[:2], last]}, (), (9, 4, 2)))
        assert counts.counts.tolist() == [9, 4] and "1 open bin" in counts.notes[0]
    placed = pf.read_points(hepdata({"x": [*BINS[:2], {"low": 3, "high": np.inf, "value": 3.7}]}))
    assert placed.coordinates[0] == approx([0.5, 1.5, 3.7]) and placed.widths[0] == approx([1, 1, 0])


@pytest.mark.parametrize(
    "axis", [hist.axis.Regular(50, 10, 0), hist.axis.Variable([-np.inf, *EDGES, np.inf])]
)
def test_odd_axes_of_hist(axis):
    read = pf.read_histogram(hist.Hist(axis).fill(np.r_[VALUES, -3, 12]))
    assert read.edges[0] == approx(EDGES) and read.counts == approx(np.histogram(VALUES, EDGES)[0])


def test_a_sum_of_plain_histograms_has_no_weights():
    first, second = (
        hist.Hist(hist.axis.Regular(50, 0, 10)).fill(part) for part in (VALUES[:500], VALUES[500:])
    )
    assert not pf.fit(first + second, "gaus").warnings
    assert "does not know its variances" in pf.fit(first * 2, "gaus").warnings[0]


def test_what_matplotlib_returns():
    class BarContainer(tuple):
        pass

    counts, edges = np.histogram(VALUES, EDGES)
    assert pf.read_histogram((1.0 * counts, edges, BarContainer([object()] * 50))).counts == approx(counts)
    assert pf.read_histogram((*np.histogram2d(VALUES, VALUES, 4), object())).shape == (4, 4)


def test_refusals_by_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "h.zip", "w") as archive:
        archive.writestr("h_storage_values.npy", b"")
    (tmp_path / "s.Spe").write_text("$SPEC_ID:\nsample\n$DATA:\n0 1\n1\n2\n")
    (tmp_path / "s.mca").write_text("<<PMCA SPECTRUM>>\n<<DATA>>\n1\n2\n")
    for source, cause in (
        ({"uhi_schema": 1, "axes": [], "storage": {}}, "UHI's serialisation"),
        (tmp_path / "h.zip", "UHI's serialisation"),
        (tmp_path / "s.Spe", r"\.Spe.*becquerel"),
        (tmp_path / "s.mca", r"\.mca.*becquerel"),
        (VALUES - 5, r"unbinned.*numpy\.histogram"),
        (np.histogram(VALUES, 20, density=True), "density=True"),
    ):
        with pytest.raises(pf.InputError, match=cause):
            pf.fit(source, "gaus")


def test_very_long_lines(tmp_path):
    (tmp_path / "one.csv").write_text("1000000000,2," * 160_000)
    assert pf.read_histogram(tmp_path / "one.csv").counts[-2:].tolist() == [1e9, 2]
    (tmp_path / "two.csv").write_text(("1," * 1_100_000 + "\n") * 2)
    with pytest.raises(pf.InputError, match="one bin in each row"):
        pf.read_histogram(tmp_path / "two.csv")
