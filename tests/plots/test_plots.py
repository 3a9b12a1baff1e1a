import gc
from xml.etree import ElementTree

import numpy as np
import pypdf
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import pyroot_fits as pf
from pyroot_fits.plots.canvas import drawing
from pyroot_fits.plots.projection import project


def test_every_format(root, peak, tmp_path):
    result = pf.fit(peak, "gaus+pol1")
    for suffix in ("png", "pdf", "svg", "root"):
        canvas = pf.plot(result, tmp_path / f"a $b %d (1).{suffix}")
    with drawing(batch=True):
        canvas.Print(str(tmp_path / "roots.png"))
    assert_array_equal(
        *(Image.open(tmp_path / name).convert("RGB") for name in ("a $b %d (1).png", "roots.png"))
    )
    assert "calibrated" in pypdf.PdfReader(tmp_path / "a $b %d (1).pdf").pages[0].extract_text()
    assert ElementTree.parse(tmp_path / "a $b %d (1).svg").getroot().tag.endswith("svg")
    with root.TFile(str((tmp_path / "a $b %d (1).root").rename(tmp_path / "plain.root"))) as file:
        assert file.GetKey("fit").GetClassName() == "TCanvas"


def test_intervals_are_roots_poisson_and_binomial_ones(root, th1):
    a, b = [0, 1, 4, 30], [5, 3, 9, 11]
    histogram = th1(a)
    histogram.SetBinErrorOption(root.TH1.kPoisson)
    result = pf.fit(a, "constant")
    shown = project(result.channels[""], result.expected(), 0)
    assert_allclose(shown.value - shown.low, [histogram.GetBinErrorLow(i) for i in range(1, 5)], rtol=1e-4)
    assert_allclose(shown.high - shown.value, [histogram.GetBinErrorUp(i) for i in range(1, 5)], rtol=1e-4)
    result = pf.fit(a, "constant", reference=b)
    shown = project(result.channels[""], result.expected(), 0)
    upper = np.array(
        [root.TEfficiency.ClopperPearson(x + y, x, 0.682689, True) for x, y in zip(a, b, strict=True)]
    )
    assert_allclose(shown.high, upper / (1 - upper), rtol=1e-4)
    assert (shown.residual**2).sum() == pytest.approx(result.chi2)


def test_3d_data_and_model_are_projected_alike_and_normalised():
    edges = np.linspace(0, 0.15, 16)
    q = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 3, indexing="ij")
    mixed = np.rint(1e9 * (0.1 + q[0] + 20 * q[1]))
    same = np.rint(mixed * pf.make_model("gauss-3d")(*q, norm=0.1, strength=0.6, r_out=5, r_side=4, r_long=6))
    result = pf.fit(pf.Histogram(same, [edges] * 3), "gauss-3d", reference=pf.Histogram(mixed, [edges] * 3))
    for axis in range(3):
        shown = project(result.channels[""], result.expected(), axis)
        assert_allclose(shown.value, shown.model, rtol=1e-5)
        assert shown.value[0] > 1.2 and shown.value[-1] == pytest.approx(1, abs=1e-3)


def test_users_text_is_not_markup(root, tmp_path):
    function = root.TF1("f", "pol1", 0, 3)
    function.SetParNames("#frac{a}{<&", "\\alpha_{")
    data = pf.Histogram([30, 40, 50], axis_titles=["m #splitline{ (µ) <&>"])
    pf.plot(pf.fit(data, function), tmp_path / "fit.svg")
    text = "".join(ElementTree.parse(tmp_path / "fit.svg").getroot().itertext())
    assert "#frac{a}{<&" in text and "\\alpha_{" in text and "(mu) <&>" in text


def test_every_kind_of_result_is_drawn_without_complaint(root, peak, tmp_path, capfd):
    result = pf.fit(peak, "gaus+pol1", exclude=(7, 8))
    never_fits = pf.Truth.from_model("[a]+[b]", {"a": 1, "b": 2}, bins=5)
    subjects = [
        *(result, result.profile("p2"), result.contour("p0", "p2"), pf.compare(peak, "gaus+pol1")),
        *(pf.run_toys(each, toys=3, jobs=1) for each in (result, never_fits)),
        pf.fit([3, 4, 5], "[a]+[b]"),
        pf.fit([0, 4, 2], "constant", reference=[3, 0, 0]),
        pf.fit(np.random.default_rng(1).poisson(3, (20, 30)), "[0]+[1]*y"),
        pf.fit(np.random.default_rng(1).poisson(3, 50_000), "constant"),
    ]
    for subject in subjects:
        canvas = pf.plot(subject)
        gc.collect()
        with drawing(batch=True):
            canvas.Print(str(tmp_path / "shown.png"))
        assert np.mean(np.array(Image.open(tmp_path / "shown.png").convert("L")) < 250) > 0.005
    assert capfd.readouterr() == ("", "")


def test_scans_toys_and_comparisons_of_the_other_kinds_of_data(root, tmp_path, capfd):
    rng = np.random.default_rng(2)
    x, weights, edges = rng.uniform(0, 1, 900), rng.exponential(1, 900), np.linspace(0, 1, 11)
    sums, squares, total = (np.histogram(x, edges, weights=each)[0] for each in (weights, weights**2, None))
    weighted = pf.Histogram(sums, edges, variances=squares)
    for data, keywords in [
        (weighted, {}),
        (weighted, {"points": True}),
        (weighted, {"reference": (total, edges), "same_pairs": True}),
        ((rng.binomial(total, 0.5), edges), {"total": (total, edges)}),
    ]:
        result, comparison = pf.fit(data, "pol1", **keywords), pf.compare(data, "pol1", **keywords)
        for subject in (
            result.profile("p1"),
            result.contour("p0", "p1"),
            comparison,
            pf.run_toys(result, toys=3, jobs=1),
        ):
            pf.plot(subject, tmp_path / "one.pdf", compact=True, label="mine")
            text = pypdf.PdfReader(tmp_path / "one.pdf").pages[0].extract_text()
            assert "mine" in text and "p1" in text
    assert capfd.readouterr() == ("", "")
