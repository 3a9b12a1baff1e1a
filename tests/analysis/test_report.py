"""The files of an analysis, each read back by other software."""

import base64
import csv
import io
import math
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
import uproot
import yaml
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pypdf import PdfReader
from pytest import approx

import pyroot_fits as pf
from pyroot_fits.analysis.folder import file_names
from pyroot_fits.analysis.symbols import Symbol

ODD = "[<b>50%</b> & $x_1$ \\input{é}/../|#alpha"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Two series, odd names, a failed slice, a failed variation, a poor fit and a fixed parameter."""
    counts = np.random.default_rng(3).poisson([[100], [150], [200], [60], [80], [95]], (6, 20))
    counts[5, 3] += 90
    slices = [
        {"name": f"s{i}", "x": i % 3 + 1, "series": [ODD, "0-10"][i // 3], "data": counts[i]}
        for i in range(6)
    ]
    slices[0] |= {"name": ODD, "x_range": (0.5, 1.5)}
    slices[1]["variations"] = {ODD: [{"range": (30, 40)}]}
    slices.append({"name": "=broken", "x": 4, "series": "0-10", "data": [0, 0, 0]})
    settings = {
        **{"title": ODD, "model": "pol1", "fix": {"p1": 0}, "minos": True, "slice": slices},
        **{"variations": {"ends": [{"range": (5, 20)}, {"range": (0, 12)}]}, "trends": {"p0": "[a]*x+[b]"}},
        "derived": {"submission": "1e-12/p0"},
        "symbols": {"x": ["m_{T}", "GeV/c^{2}"], "p0": ["#lambda_{out}", "fm"]},
        "figures": {"pictures": "nominal", "label": "#sqrt{s} = 13 TeV"},
        "hepdata": {"reactions": ["P P --> PI+ PI+ X"], "cmenergies": [13000]},
    }
    folder = tmp_path_factory.mktemp("report") / "100% $HOME"
    return pf.analyse(settings, output=folder, jobs=1), folder


def test_every_fit_is_saved(report):
    found, folder = report
    for each in found.slices[:6]:
        for fit in filter(lambda fit: fit.valid, each.fits):
            assert pf.load_result(folder / fit.file).values["p0"] == fit.values["p0"]
        with Image.open(folder / each.fits[0].picture) as picture:
            picture.verify()


def test_the_figure_holds_the_bars_and_boxes(report):
    found, folder = report
    assert sorted({path.stem for path in (folder / "figures").iterdir()}) == ["p0", "submission"]
    measured = [each.parameters["p0"] for each in found.slices[3:6]]
    with (folder / "figures/p0.root").open("rb") as raw, uproot.open(raw) as file:
        assert file.classname_of("canvas") == "TCanvas"
        for name, kind in (("statistical", "minos"), ("systematic", "systematic")):
            graph, offsets = file[f"{name}_0-10"], np.array([getattr(each, kind) for each in measured])
            assert list(graph.member("fY")) == [each.value for each in measured]
            assert np.transpose([-graph.member("fEYlow"), graph.member("fEYhigh")]) == approx(offsets)
    text = PdfReader(folder / "figures/p0.pdf").pages[0].extract_text().replace(" ", "")
    assert "(fm)" in text and "13TeV" in text and "0-10" in text


def test_the_tables(report):
    found, folder = report
    rows = list(csv.DictReader(io.StringIO((folder / "tables/results.csv").read_text("utf-8"))))
    first = found.slices[0].parameters["p0"]
    assert (rows[0]["name"], rows[-1]["name"], rows[-1]["valid"]) == (ODD, "'=broken", "false")
    columns = (
        "value",
        "error",
        "systematic_low",
        "systematic_high",
        "systematic_low:ends",
        "systematic_high:ends",
    )
    assert [float(rows[0][c]) for c in columns] == [
        first.value,
        first.error,
        *first.systematic,
        *first.budget["ends"],
    ]
    markdown = (folder / "tables/results.md").read_text("utf-8")
    assert f"| {first.value:.1f} |" in markdown and "<b>" not in markdown
    assert all(word in markdown for word in ("| ends |", "FAILED", "INCOMPLETE", "POOR FIT"))
    latex = (folder / "tables/results.tex").read_text("utf-8")
    assert r"\input" not in latex and r"\lambda" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles(report, tmp_path):
    shutil.copy(report[1] / "tables/results.tex", tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{results}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-900:]


@pytest.mark.filterwarnings("ignore")  # the validator's own deprecations and open files
def test_hepdata_accepts_the_submission(report):
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    found, folder = report
    for source in ({"directory": str(folder / "hepdata")}, {"archive": str(folder / "hepdata.zip")}):
        validator = FullSubmissionValidator(autoload_remote_schemas=False)
        assert validator.validate(**source), [
            m.message for own in validator.get_messages().values() for m in own
        ]
    _, *tables = yaml.safe_load_all((folder / "hepdata/submission.yaml").read_text("utf-8"))
    assert (
        "failed variations" in tables[0]["description"] and "=broken is left out" in tables[1]["description"]
    )
    data = yaml.safe_load((folder / "hepdata" / tables[0]["data_file"]).read_text("utf-8"))
    assert data["independent_variables"][0]["values"][0] == {"value": 1, "low": 0.5, "high": 1.5}
    entry, first = data["dependent_variables"][0]["values"][0], found.slices[0].parameters["p0"]
    errors = {
        each["label"]: (each["asymerror"]["minus"], each["asymerror"]["plus"]) for each in entry["errors"]
    }
    assert entry["value"] == approx(first.value, abs=1e-3)
    assert errors == {
        "stat": approx(first.minos, abs=1e-3),
        "sys,ends": approx(first.budget["ends"], abs=1e-3),
    }


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.elements.append({"tag": tag, **dict(attributes)})

    def every(self, attribute):
        return [each[attribute] for each in self.elements if attribute in each]


def test_the_page_stands_alone_and_leads_to_every_fit(report):
    found, folder = report
    page = Page((folder / "index.html").read_text("utf-8"))
    assert "b" not in page.every("tag") and all(each.startswith("data:") for each in page.every("src"))
    links = [each for each in page.every("href") if not each.startswith("data:")]
    assert {f"#{name}" for name in page.every("id")} >= set(links)
    assert [link for link in links if "-" in link][:5] == [
        "#slice7-0",
        "#slice2-3",
        "#slice7-1",
        "#slice7-2",
        "#slice6-0",
    ]

    figure = Image.open(io.BytesIO(base64.b64decode(page.every("src")[0].partition(",")[2]))).convert("RGB")
    points = [each for each in page.elements if "style" in each][:6]
    assert [each["title"] for each in points] == [each.name for each in found.slices[:6]]
    for point, colour in zip(points, 3 * [(0, 114, 178)] + 3 * [(213, 94, 0)], strict=True):
        left, bottom = (float(part) / 100 for part in re.findall(r"[\d.]+", point["style"]))
        assert figure.getpixel((left * figure.width, (1 - bottom) * figure.height)) == approx(colour, abs=12)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_opens_the_fit_that_a_link_names(report, tmp_path):
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-sync",
    ]
    flags += ["--disable-quic", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path}", *["--no-sandbox"] * (os.geteuid() == 0)]
    address = (report[1] / "index.html").as_uri() + "#slice2-3"
    done = subprocess.run(
        ["chromium", *flags, "--dump-dom", address], capture_output=True, text=True, timeout=120
    )
    opened = {each["id"] for each in Page(done.stdout).elements if "open" in each}
    assert {"slice2", "slice2-3"} <= opened and "slice1" not in opened


def test_pictures_beyond_the_pages_room_are_linked(flat, analyse, monkeypatch, tmp_path):
    given = {"figures": {"pictures": "all"}, "variations": {"end": [{"range": (0, 10)}]}}
    analyse("out", **given)
    nominal = sum(path.stat().st_size for path in tmp_path.glob("out/fits/*/nominal.png"))
    monkeypatch.setattr("pyroot_fits.analysis.page.PICTURE_BYTES", nominal * 4 / 3 + 500)
    analyse("out", **given)
    page = Page((tmp_path / "out/index.html").read_text("utf-8"))
    assert len(page.every("loading")) == 4
    assert [link for link in page.every("href") if link.endswith(".png")] == [
        f"fits/y_{y}-{y + 1}/end_1.png" for y in range(4)
    ]


@given(st.lists(st.text() | st.sampled_from(["a", "A", "a_2", "..", "a/"])))
def test_any_names_give_safe_and_distinct_files(names):
    safe = list(file_names(names).values())
    assert len({name.lower() for name in safe}) == len(set(names))
    assert all(re.fullmatch(r"[A-Za-z0-9][\w.-]{0,70}", name, re.ASCII) and ".." not in name for name in safe)


@pytest.mark.parametrize(
    ("markup", "plain", "latex"),
    [
        ("R_{out}^{2}", "R_out²", r"$R_{\mathrm{out}}^{2}$"),
        ("#LTm_{T}#GT", "⟨m_T⟩", r"$\langle m_{\mathrm{T}}\rangle $"),
        ("#beta", "β", r"$\beta $"),
        ("#input{x}", "#input{x}", r"\#input\{x\}"),
        ("a_{1", "a_{1", r"a\_\{1"),
    ],
)
def test_only_known_markup_reaches_latex(markup, plain, latex):
    assert (Symbol("name", markup).plain, Symbol("name", markup).latex) == (plain, latex)


@pytest.mark.parametrize("log", [[], ["x", "constant"]])
def test_a_point_beyond_the_frame_gets_a_triangle(flat, analyse, root, log):
    analyse("out", figures={"pictures": "none", "ranges": {"constant": (120, 220)}, "log": log})
    with root.TFile("out/figures/constant.root") as file:
        canvas = file.Get("canvas")
        graphs = canvas.GetListOfPrimitives().At(0).GetListOfPrimitives()
        marked = {each.GetMarkerStyle(): list(each.GetX()) for each in graphs if each.InheritsFrom("TGraph")}
        assert (marked[root.kFullTriangleDown], marked[root.kFullTriangleUp]) == ([0.5], [3.5])
        canvas.Close()


def test_each_slice_of_a_simultaneous_fit_has_its_picture(flat, analyse, tmp_path):
    found = analyse("out", model="pol1", shared=["p1"], figures={})
    pictures = {(tmp_path / "out" / each.fits[0].picture).read_bytes() for each in found.slices}
    assert len(pictures) == 4 and found.warnings == []
    assert len(pf.load_result("out/fits/together/nominal.json").channels) == 4


def test_a_band_that_lies_under_another_keeps_its_outline(flat, analyse, root):
    analyse(
        "out",
        trends={"flat": {"of": "constant", "model": "pol1"}, "bent": {"of": "constant", "model": "pol2"}},
    )
    with root.TFile("out/figures/constant.root") as file:
        canvas = file.Get("canvas")
        drawn = canvas.GetListOfPrimitives().At(0).GetListOfPrimitives()
        link, order = drawn.FirstLink(), []
        while link:
            if (each := link.GetObject()).InheritsFrom("TGraph") and each.GetN() > 50:
                order.append("band" if "F" in link.GetOption().upper() else each.GetLineWidth())
            link = link.Next()
        canvas.Close()
    assert order[:6] == ["band", "band", 1, 1, 1, 1]


@pytest.mark.filterwarnings("ignore")  # as above
def test_hepdata_accepts_open_bins_a_range_of_energies_and_a_name_like_a_range(flat, analyse, tmp_path):
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    own = [{"name": "y_2-3", "x_range": [2, math.inf]}, {"name": "y_3-4", "x_range": [2.5, math.inf]}]
    analyse(
        tmp_path / "out",
        slice=own,
        trends={"constant": "[1-2]*x + [b]"},
        hepdata={"cmenergies": ["7.7-62.4"]},
    )
    assert FullSubmissionValidator(autoload_remote_schemas=False).validate(
        directory=str(tmp_path / "out/hepdata")
    )
    table = yaml.safe_load((tmp_path / "out/hepdata/constant.yaml").read_text())
    assert table["independent_variables"][0]["values"][-1] == {"value": 3.5, "low": 2.5, "high": math.inf}


def test_a_point_at_zero_is_inside_the_frame(analyse, tmp_path):
    analyse(tmp_path, slices=None, slice=[{"x": 0, "data": [3, 4, 5]}])
    assert 40 < float(re.search(r"left:([\d.]+)%", (tmp_path / "index.html").read_text())[1]) < 70
