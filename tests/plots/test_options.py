"""The keywords of `plot`, and their flags."""

import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pypdf
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyroot_fits as pf
from pyroot_fits.plots.plot_axes import PlotAxis
from pyroot_fits.plots.text import Text, measurement, title_from_file
from pyroot_fits.plots.text_blocks import Ink, TextBlock, TextRow, find_room


def test_titles_ranges_and_logarithms(drawn, correlation):
    picture = drawn(
        correlation, x_title="Δq", y_title="C", x_range=(0.01, 0.2), y_range=(0.9, None), log_x=True
    )
    main, lower = picture.frame(), picture.frame(1).GetXaxis()
    assert (lower.GetTitle(), main.GetYaxis().GetTitle()) == ("#Deltaq", "C")
    assert (lower.GetXmin(), lower.GetXmax(), main.GetMinimum()) == pytest.approx((0.01, 0.2, 0.9))
    assert [(pad.GetLogx(), pad.GetLogy()) for pad in picture.pads] == [(1, 0), (1, 0)]
    assert len(drawn(correlation, residuals=False).pads) == 1


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"x_range": (3, 1)}, "from low to high"),
        ({"y_range": 5}, "must be .low, high."),
        ({"y_range": (0, 9), "log_y": True}, "positive y_range"),
        ({"x_range": (100, 200)}, "holds none of the data"),
        ({"log_y": True}, "values above zero"),
        ({"label": 7}, "must be text"),
        ({"label": "#sqrt{s", "tlatex": True}, "braces"),
        ({"x_title": ["a", "b"]}, "one title for each axis"),
        ({"channels": ["a"]}, "simultaneous"),
    ],
)
def test_bad_options(root, keywords, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.plot(pf.fit(pf.Points([1, 2, 3], [-5, -6, -5], 0.5), "constant"), **keywords)


def test_a_label_is_text_unless_tlatex_is_asked_for(root, correlation, tmp_path):
    def words(**keywords):
        pf.plot(correlation, tmp_path / "fit.svg", label="run #alpha_{7} <&", **keywords)
        return "".join(ElementTree.parse(tmp_path / "fit.svg").getroot().itertext())

    assert "run #alpha_{7} <&" in words() and "#alpha" not in words(tlatex=True)
    pf.plot(correlation, tmp_path / "fit.pdf", label="a) (b \\ c\\")
    assert "a) (b \\ c\\" in pypdf.PdfReader(tmp_path / "fit.pdf").pages[0].extract_text()


def test_the_compact_form_is_one_column_wide_and_legible(root, correlation, tmp_path):
    pf.plot(correlation, tmp_path / "fit.pdf", compact=True, label="Pb–Pb")
    page, sizes = pypdf.PdfReader(tmp_path / "fit.pdf").pages[0], {}
    page.extract_text(visitor_text=lambda text, _, __, font, size: sizes.update({text.strip(): size}))
    assert page.mediabox.width / 72 * 2.54 == pytest.approx(8.6, abs=0.03) and page.rotation == 0
    assert 7.9 < sizes["data"] < 9


def test_scans_have_symbols_and_keep_the_inputs(drawn, samples, tmp_path):
    source = shutil.copy(samples / "pairs.root", tmp_path)
    result = pf.fit(f"{source}:same", "gauss-cf", reference=f"{source}:mixed", range=(0.02, 0.2))
    profile, contours = (
        result.profile("radius"),
        [result.contour("strength", "radius", confidence=each) for each in (0.68, 0.95)],
    )
    assert drawn(profile).frame().GetXaxis().GetTitle() == "R (fm)"
    assert "68% confidence 95% confidence" in drawn(contours).text
    for subject in (profile, contours[0], result.channels[""]):
        with pytest.raises(pf.InputError, match="it is an input"):
            pf.plot(subject, source)
    with pytest.raises(pf.InputError, match="same two parameters"):
        pf.plot([contours[0], result.contour("norm", "radius")])
    with pytest.raises(pf.InputError, match="residuals does not apply"):
        pf.plot(profile, residuals=False)


def test_the_flags_of_figures_and_scans(cli, root, samples, tmp_path):
    fit = ("fit", samples / "peak.csv", "--model", "gaus+pol1")
    outcome = cli(
        *(*fit, "--plot", "f.pdf", "--json", "-", "--compact", "--log-y", "--x-range", 2.9, "inf"),
        *("--x-title", "m (GeV)", "--label", "one", "--label", "two", "--no-residuals"),
        *("--profile", "p1", "--contour", "p0", "p2", "--confidence", 0.3935, 0.9),
    )
    (profile,), (inner, outer), mean = (
        *map(outcome.json().get, ("profiles", "contours")),
        outcome.json()["parameters"]["p1"],
    )
    parabola = ((np.array(profile["values"]) - mean["value"]) / mean["error"]) ** 2
    assert profile["delta_chi2"] == pytest.approx(parabola, rel=0.1, abs=0.01)
    assert np.ptp(inner["points"], axis=0)[0] / 2 == pytest.approx(
        outcome.json()["parameters"]["p0"]["error"], rel=0.03
    )
    assert outer["confidence"] == 0.9
    texts = {path.name: pypdf.PdfReader(path).pages[0].extract_text() for path in tmp_path.iterdir()}
    assert set(texts) == {"f.pdf", "f.profile-p1.pdf", "f.contour-p0-p2.pdf"}
    assert all("two" in text for text in texts.values())
    assert "m (GeV)" in texts["f.pdf"] and "pull" not in texts["f.pdf"]
    assert "Δχ²" in cli(*fit, "--profile", "p1").out

    assert cli(*fit, "--log-y").refused("add --plot")
    assert cli(*fit, "--profile", "width").refused("'width'")
    assert cli(*fit, "--contour", "p0", "p0").refused("two different")
    assert cli(*fit, "--contour", "p0", "p1", "--confidence", 95).refused("between 0 and 1")
    assert cli(*fit, "--profile", "p0", "--plot", "a.png", "--json", "a.profile-p0.png").refused(
        "two outputs"
    )
    failed = cli("fit", samples / "peak.csv", "--model", "[a]+[b]", "--profile", "a", "--json", "-")
    assert (
        failed.status == 1 and failed.json()["profiles"][0]["values"] is None and "no profile" in failed.err
    )


@given(st.floats(-1e4, 1e4), st.floats(1, 10), st.integers(-20, 20))
def test_a_rounded_number_reads_back_with_a_two_digit_error(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    text = measurement(value, [error]).replace("#minus", "-")
    shown, shown_error, exponent = re.fullmatch(
        r"\(?(\S+) #pm ([\d.]+)(?:\) #times 10\^\{(.*)\})?", text
    ).groups()
    assert float(f"{shown_error}e{exponent or 0}") == pytest.approx(float(f"{error:.1e}"), rel=1e-9, abs=0)
    assert abs(float(f"{shown}e{exponent or 0}") - value) <= 0.051 * error


def test_the_latex_of_a_tables_titles():
    assert title_from_file("$m_T$[GeV/$c^2$]", False) == "m_{T} [GeV/c^{2}]"
    assert title_from_file(r"$\hat{R}_{\rm inv}$", False) == "#hat{R}_{inv}"
    assert title_from_file(r"$\frac{a}{$ #b", False) == "$ frac(a)($  b"


@given(st.lists(st.floats(0, 1), min_size=2, max_size=12), st.integers(1, 6))
def test_text_in_a_frame_covers_no_data(heights, rows):
    x, block = np.linspace(0, 1, len(heights)), TextBlock([TextRow(Text("some words"))] * rows)
    found = find_room([block], [Ink.of_line(x, heights, heights)], PlotAxis(0, 1), PlotAxis(0, 1), 640, 500)
    if rows == 1 or found:
        ((_, box),) = found.blocks
        depths = 500 * (1 - found.y.place(np.interp(np.linspace(box.left, box.right) / 640, x, heights)))
        assert (depths > box.bottom).all() or (depths < box.top).all()
