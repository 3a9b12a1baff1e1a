"""Finding one's way in a file: `list`, containers, unfinished files and formats that are not read."""

import io
import json
import zipfile

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.reading.listing import list_data
from pyroot_fits.reading.sources import read_points

X = np.array([1.0, 2, 4])


@pytest.fixture
def mixed(root, th1, tmp_path):
    """A file with one of everything."""
    twice, drawn = th1([3, 4, 3], name="twice"), th1([1, 5], name="drawn")
    drawn.SetTitle("A title;q (GeV)")
    outer, inner, empty, stack = root.TList(), root.TList(), root.TList(), root.THStack("stack", "")
    inner.SetName("inner"), empty.SetName("empty")
    inner.Add(twice), outer.Add(empty), outer.Add(twice), outer.Add(inner), stack.Add(drawn)
    graph, bare, multi = (
        root.TGraphErrors(3, X, X, X * 0, X / 10),
        root.TGraph(3, X, X),
        root.TMultiGraph("multi", ""),
    )
    canvas = root.TCanvas("canvas", "", 100, 100)
    canvas.Divide(2)
    for pad in (1, 2):
        canvas.cd(pad)
        drawn.Draw()
    bare.Draw("L"), graph.Draw("P")
    canvas.Update()
    multi.Add(graph.Clone("member"))
    sparse = root.THnSparseD("", "", 4, np.full(4, 1000, np.intc), np.zeros(4), np.ones(4))
    objects = {
        "list": outer,
        "empty": empty,
        "stack": stack,
        "canvas": canvas,
        "graph": graph,
        "multi": multi,
    }
    objects |= {"sparse": sparse, "efficiency": root.TEfficiency(twice, twice), "text": root.TNamed("", "")}
    with root.TFile(str(tmp_path / "f.root"), "RECREATE") as file:
        for name, each in objects.items():
            file.WriteTObject(each, name)
        root.TTree("tree", "").Write()
    canvas.Close()
    outer.Clear("nodelete"), inner.Clear("nodelete")
    return tmp_path / "f.root"


def test_objects_inside_lists_stacks_and_canvases_are_read(root, mixed):
    own = root.TCanvas("own", "", 100, 100)
    histograms = [name for name, _ in pf.list_histograms(mixed)]
    assert histograms == [
        *("canvas/canvas_1/drawn", "canvas/canvas_2/drawn", "list/twice", "list/inner/twice", "stack/drawn")
    ]
    assert [pf.read_histogram(f"{mixed}:{name}").counts.sum() for name in histograms] == [6, 6, 10, 10, 6]
    for name in ("graph", "multi", "canvas/canvas_2/Graph;2"):
        assert list(read_points(f"{mixed}:{name}").errors) == [0.1, 0.2, 0.4]
    assert {("sparse", "THnSparseT<TArrayD>"), ("efficiency", "TEfficiency")} < set(list_data(mixed))
    assert root.gPad.GetName() == "own"
    own.Close()


def test_reading_shared_members_again_and_again_exits_cleanly(mixed, python):
    script = "import pyroot_fits as pf\nfor _ in range(5):\n"
    script += (
        "  print(sum(pf.read_histogram(f'f.root:{n}').counts.sum() for n, _ in pf.list_histograms('f.root')))"
    )
    assert python("-c", script) == (0, "38.0\n" * 5, "")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("empty", r"it is a TList.*choices are: none"),
        ("tree", "TTree, which cannot be fitted: fill a histogram"),
        ("twice", "choices are: list/twice, list/inner/twice$"),
        ("sparse", "--project"),
    ],
)
def test_a_refusal_names_the_step(mixed, name, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read_histogram(f"{mixed}:{name}")


def rows(outcome):
    assert outcome.status == 0
    return {line.split()[0]: " ".join(line.split()[1:]) for line in outcome.out.splitlines()[2:]}


def test_list_shows_everything_and_how_it_is_fitted(cli, mixed):
    listed = rows(cli("list", mixed))
    assert listed["stack/drawn"] == "TH1D 2 bins q (GeV): 0 to 2 counts A title"
    assert listed["graph"].startswith("TGraphErrors 3 points 1 to 4 points")
    assert "1000 × 1000 × 1000 × 1000 bins" in listed["sparse"] and "--project" in listed["sparse"]
    assert listed["efficiency"].startswith("TEfficiency 3 bins 0 to 3 efficiency")
    for name in ("tree", "text", "empty", "list/empty"):
        assert "cannot be fitted" in listed[name]
    assert "points without errors" in listed["canvas/canvas_2/Graph"]
    assert list(rows(cli("list", mixed, "TWI"))) == ["list/twice", "list/inner/twice"]
    assert list(rows(cli("list", mixed, "s*n"))) == ["stack/drawn"]
    assert "nothing that matches 'zz'" in cli("list", mixed, "zz").err


def test_list_shows_the_columns_of_a_table(cli, tmp_path):
    (tmp_path / "a.csv").write_text("q,same,mixed\n1,5,9\n2,3,7\n")
    assert rows(cli("list", "a.csv")) == dict.fromkeys(
        ["same", "mixed"], "column 2 bins q: 0.5 to 2.5 counts"
    )
    (tmp_path / "b.txt").write_text("1 0.5 0.1\n2 0.7 0.1\n5 0.6 0.2")
    assert rows(cli("list", "b.txt")) == {"2": "column 3 points 1 to 5 with --points"}


def test_the_three_histograms_of_a_real_canvas(cli, public):
    listed = rows(cli("list", public("canvas.root")))
    assert [name for name in listed if "TH1D" in listed[name]] == [
        f"canfit/canfit_{pad}/CfnReYlm{lm}pitest" for pad, lm in ((1, "00"), (2, "20"), (3, "22"))
    ]


def test_a_file_that_was_never_closed_is_recovered_with_a_warning(root, th1, tmp_path, capfd):
    with root.TFile(str(tmp_path / "open.root"), "RECREATE") as file:
        file.Flush()
        nothing = (tmp_path / "open.root").read_bytes()
        file.WriteTObject(th1([3, 4, 3]), "h")
        file.Flush()
        unfinished = (tmp_path / "open.root").read_bytes()
    (tmp_path / "f.root").write_bytes(unfinished)
    result = pf.fit(f"{tmp_path}/f.root:h", "constant")
    assert result.values["constant"] == pytest.approx(10 / 3, abs=1e-3)
    assert any("never closed" in warning for warning in result.warnings)
    assert (tmp_path / "f.root").read_bytes() == unfinished and capfd.readouterr().err == ""
    (tmp_path / "f.root").write_bytes(nothing)
    with pytest.raises(pf.InputError, match="never closed"):
        pf.read_histogram(f"{tmp_path}/f.root:h")


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "format_"),
    [
        ("a.yoda", "BEGIN YODA_HISTO1D_V2 /A/h\nPath: /A/h\n0 1 5 5\n1 2 7 7\nEND YODA_HISTO1D_V2", "YODA"),
        ("a.json", json.dumps({"counts": [1, 2, 3]}, indent=1), "JSON"),
        ("a.dat", json.dumps([[1, 2], [3, 4]], indent=1), "JSON"),
        ("a.Spe", "$SPEC_ID:\nCs\n$DATA:\n0 2\n5\n7\n9\n$ROI:\n0", r"\.Spe spectrum"),
        ("a.Chn", b"\xff\xff\x01\x00\x01\x00\x05\x03", "binary spectrum"),
        ("a.xlsx", zipped("xl/workbook.xml"), "workbook"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "workbook"),
        ("a.npz", zipped("counts.npy"), "NumPy archive"),
        ("a.h5", b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("a.csv", "<!DOCTYPE html><p>404</p>", "web page"),
    ],
    ids=range(10),
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, format_):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    for read in (pf.read_histogram, read_points, pf.list_histograms):
        with pytest.raises(pf.InputError, match=f"not read: it is .*{format_}.*; "):
            read(tmp_path / name)


def test_reading_a_canvas_leaves_the_users_colours(python):
    script = """
import pyroot_fits as pf
from pyroot_fits._support.root import load_root
root = load_root(); root.gROOT.SetBatch(True)
def paint(palette, *rgb):
    root.gStyle.SetPalette(palette); root.gROOT.GetColor(2).SetRGB(*rgb); root.TColor.DefinedColors(1)
def state():
    return root.gStyle.GetColorPalette(0), root.gROOT.GetColor(2).AsHexString()
paint(root.kRainBow, 0, 0, 1)
canvas, histogram = root.TCanvas("c", ""), root.TH1D("h", "", 2, 0, 2)
histogram.Draw()
with root.TFile("f.root", "RECREATE"):
    canvas.Write()
paint(root.kBird, 1, 0, 0)
before = state()
print(pf.list_histograms("f.root"), state() == before)
"""
    assert python("-c", script) == (0, "[('c/h', 'TH1D')] True\n", "")


def test_names_and_titles_in_a_code_page(root, th1, tmp_path):
    with root.TFile(str(tmp_path / "f.root"), "RECREATE", "", 0) as file:
        histogram = th1([3, 4], name="Z@hlung")
        histogram.GetXaxis().SetTitle("L@nge")
        file.WriteTObject(histogram)
    content = (tmp_path / "f.root").read_bytes()
    (tmp_path / "f.root").write_bytes(content.replace(b"Z@hl", b"Z\xe4hl").replace(b"L@nge", b"L\xe4nge"))
    assert pf.read_histogram(f"{tmp_path}/f.root:Zählung").axis_titles == ("Länge",)
