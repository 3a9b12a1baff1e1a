import shutil

import hist
import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose, assert_array_equal

import pyroot_fits as pf


@pytest.mark.parametrize("kind", ["TH1C", "TH1S", "TH1I", "TH1L", "TH1F", "TH1D"])
def test_every_storage(th1, kind):
    assert list(pf.read_histogram(th1([3, 0, 120], kind)).counts) == [3, 0, 120]


@pytest.mark.parametrize(("kind", "ceiling"), [("TH1F", 16777216), ("TH1S", 32767), ("TH1C", 127)])
def test_a_saturated_bin_is_reported(th1, kind, ceiling):
    assert any(
        "bin 2" in w and "saturated" in w for w in pf.fit(th1([5, ceiling], kind), "constant").warnings
    )
    assert not pf.read_histogram(th1([5, ceiling - 1], kind)).notes


def test_a_th2_by_pyroot_by_uproot_and_as_arrays(root, tmp_path):
    counts = np.arange(1.0, 7).reshape(2, 3)
    with root.TFile(str(tmp_path / "f.root"), "RECREATE"):
        th2 = root.TH2D("h", "", 2, 0, 2, 3, np.array([0.0, 1, 3, 7]))
        for (i, j), count in np.ndenumerate(counts):
            th2.Fill(i + 0.5, (0.5, 2, 5)[j], count)
        th2.Fill(9, 9, 1000)
        th2.Write()
        direct = pf.read_histogram(th2)
    with uproot.open(tmp_path / "f.root") as file:
        arrays = pf.Histogram(counts, [[0, 1, 2], [0, 1, 3, 7]], variances=counts**2)
        for each in (
            direct,
            *map(pf.read_histogram, (file["h"], file["h"].to_hist(), tmp_path / "f.root", arrays)),
        ):
            assert_array_equal(each.counts, counts)
            assert_array_equal(each.variances, counts**2)
            assert_array_equal(each.edges[1], [0, 1, 3, 7])


def test_a_th3_keeps_its_axes_in_order(root):
    th3 = root.TH3F("order", "", 2, 0, 2, 3, 0, 3, 4, 0, 4)
    th3.Fill(1.5, 0.5, 2.5)
    assert np.argwhere(pf.read_histogram(th3).counts).tolist() == [[1, 0, 2]]


def test_numpys_histograms_and_bare_counts():
    x, y = np.random.default_rng(1).normal(size=(2, 50))
    for source in (
        np.histogram(x, 4),
        np.histogram2d(x, y, (4, 3)),
        np.histogramdd(np.c_[x, y, x], (4, 3, 2)),
    ):
        read = pf.read_histogram(source)
        assert_array_equal(read.counts, source[0])
        assert_allclose(read.edges[0], np.linspace(x.min(), x.max(), 5))
    assert list(pf.read_histogram((3, 4)).edges[0]) == [0, 1, 2]


def test_an_integer_axis_is_centred_on_its_numbers():
    assert list(pf.read_histogram(hist.Hist.new.Integer(2, 5).Int64().fill([2, 3])).edges[0]) == [
        1.5,
        2.5,
        3.5,
        4.5,
    ]


@pytest.fixture
def nested(root, th1, tmp_path):
    with root.TFile(str(tmp_path / "plain.root"), "RECREATE") as file:
        inner, outer, member = root.TObjArray(), root.TList(), th1([3, 4, 3], name="a/b: c")
        inner.SetName("array")
        inner.AddAt(member, 2)
        outer.Add(inner)
        folder = file.mkdir("subdir")
        folder.WriteTObject(outer, "list")
        folder.WriteTObject(th1([1, 1]), "h")
        folder.WriteTObject(th1([3, 4, 3]), "h")
        file.WriteTObject(root.TGraph(), "graph")
        outer.Clear("nodelete")
    return shutil.copy(tmp_path / "plain.root", tmp_path / "odd $HOME #1?: é.root")


def test_paths_through_directories_and_collections(nested):
    assert pf.list_histograms(nested) == [("subdir/h", "TH1D"), ("subdir/list/array/a/b: c", "TH1D")]
    for name, counts in (
        ("subdir/h", [3, 4, 3]),
        ("subdir/h;1", [1, 1]),
        ("/subdir/list/array/a/b: c", [3, 4, 3]),
    ):
        assert list(pf.read_histogram(f"{nested}:{name}").counts) == counts


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (":subdir/g", "subdir/h"),
        (":subdir", "TDirectoryFile.*subdir/h"),
        (":graph", "TGraph"),
        ("", "name one"),
    ],
)
def test_wrong_names(nested, name, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read_histogram(f"{nested}{name}")


@pytest.mark.parametrize("length", [0, 3, 60, 400, 20_000, -10])
def test_a_truncated_file(samples, tmp_path, length, capfd):
    (tmp_path / "cut.root").write_bytes((samples / "pairs.root").read_bytes()[:length])
    with pytest.raises(pf.InputError, match=r"truncated|not a ROOT file"):
        pf.read_histogram(f"{tmp_path}/cut.root:same")
    assert capfd.readouterr().err == ""


def test_a_damaged_histogram(samples, tmp_path):
    content = bytearray((samples / "pairs.root").read_bytes())
    with uproot.open(samples / "pairs.root") as file:
        middle = file.key("same_3d").fSeekKey + 5000
    content[middle : middle + 200] = bytes(200)
    (tmp_path / "bad.root").write_bytes(content)
    with pytest.raises(pf.InputError, match="damaged"):
        pf.read_histogram(f"{tmp_path}/bad.root:same_3d")


def test_reading_closing_collecting_fitting_and_plotting_exits_cleanly(nested, python):
    script = """
import gc, pyroot_fits as pf
from pyroot_fits._support.root import load_root
file = load_root().TFile("plain.root")
data = pf.read_histogram(file.Get("subdir/h"))
file.Close(); del file; gc.collect()
for source in (data, "plain.root:subdir/h"):
    result = pf.fit(source, "constant"); gc.collect()
    canvas = pf.plot(result, "fit.png")
    print(f"{result.values['constant']:.4f}")
"""
    assert python("-c", script) == (0, "3.3333\n3.3333\n", "")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("missing.root:h", "no such file"),
        (None, "None"),
        ([], "a bin"),
        ([[1, 2], [3]], "rectangular"),
        (["1", "2"], "real numbers"),
        (np.ones((2, 2, 2, 2)), "three axes"),
        ((np.ones(3), np.arange(3)), "need 4 edges"),
        ((np.ones(2), np.array([0, 2, 1])), "increasing"),
        (np.ma.masked_equal([1, 0], 0), "masked"),
        (np.broadcast_to(1.0, (1000, 1000, 1000)), "limit of 64,000,000"),
        (hist.Hist.new.Reg(2, 0, 1).Mean(), "profile"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read_histogram(source)


def test_root_objects_that_are_not_counts(root):
    for source, message in (
        (root.TProfile("profile", "", 2, 0, 1), "pass a histogram of counts"),
        (root.TEfficiency("efficiency", "", 2, 0, 1), "as the reference"),
        (root.TH2Poly(), "rectangular"),
        (root.bind_object(0, "TH1D"), "null"),
    ):
        with pytest.raises(pf.InputError, match=message):
            pf.read_histogram(source)


def test_a_table_with_several_columns_and_rounded_errors(tmp_path):
    (tmp_path / "t.csv").write_text("q;same;mixed\n0,5;3;5\n1,5;0;4\n2,5;7;0\n3,5;2;6\n4,5;8;10\n")
    result = pf.fit(f"{tmp_path}/t.csv:same", "constant", reference=f"{tmp_path}/t.csv:mixed")
    assert result.values["constant"] == pytest.approx(0.8)
    (tmp_path / "e.csv").write_text("x,counts,error\n1,3,1.73\n2,4,2.00\n3,0,1\n")
    assert pf.read_histogram(tmp_path / "e.csv").variances is None


def test_only_the_named_histogram_of_a_large_file_is_used(public):
    file = public("calm_sim_3d_weighted.root")
    data, reference = (pf.read_histogram(f"{file}:{name}") for name in ("cnuma", "cdena"))
    with uproot.open(file) as other:
        assert_array_equal(data.variances, other["cnuma"].variances())
    result = pf.fit(data, "constant", reference=reference)
    assert result.bins_used == np.count_nonzero(data.counts + reference.counts) < 0.08 * 81**3
    assert any("weighted data" in warning for warning in result.warnings)
