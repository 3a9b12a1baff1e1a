"""The analysis file: its ways of making slices, and what it refuses."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pyroot_fits as pf

HEAD = 'data = "flat.root:h"\nmodel = "constant"\nproject = "x"\n'
SLICE = '[[slice]]\nname = "low"\nx = 1\nselect = { y = [0, 1] }\n'
EDGES = "[slices]\nedges = { y = [0, 2, 4] }\n"


def places(found):
    return [(each.name, each.series, each.x, each.x_range) for each in found.slices]


def means(found):
    return approx([each.parameters["constant"].value for each in found.slices], rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_paths_are_relative_to_the_file(flat, cli, tmp_path, monkeypatch, encoding):
    text = HEAD + SLICE + "[variations]\nend = [{ range = [0, 10] }]\n[figures]\npictures = 'none'"
    Path("a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    outcome = cli("analyse", "../a.toml", "--json", "-", "--jobs", 1)
    (only,) = outcome.json()["slices"]
    assert outcome.status == 0 and (only["name"], only["x"], only["valid"]) == ("low", 1, True)
    shift = flat[:10, 0].mean() - flat[:, 0].mean()
    assert only["parameters"]["constant"]["systematic"] == approx(sorted([shift, 0]), abs=0.01)
    assert Path("a-results/index.html").exists()


def test_a_failed_slice_shows_in_the_exit_status(flat, cli):
    Path("a.toml").write_text(HEAD + SLICE + '[[slice]]\nname = "off"\nx = 2\nselect = { y = [8, 9] }')
    outcome = cli("analyse", "a.toml", "--jobs", 1, "--output", "out", "--json", "out/mine.json")
    assert outcome.status == 1 and "slice off: FAILED" in outcome.err and "low" in outcome.out
    assert Path("out/mine.json").read_text() == Path("out/analysis.json").read_text()


def test_edges_along_two_axes(write_root, analyse, flat):
    counts = np.random.default_rng(2).poisson(50, (4, 5, 2))
    write_root("cube.root", h=counts)
    found = analyse(
        data="cube.root:h", slices={"edges": {"x": [0, 1, 4], "2": [0, 1, 2]}, "series": ["a", "b"]}
    )
    assert [each[1:] for each in places(found)] == [
        (s, *p) for s in "ab" for p in ((0.5, (0, 1)), (2.5, (1, 4)))
    ]
    assert [counts[x, :, z].sum() / 5 for z in (0, 1) for x in (slice(1), slice(1, 4))] == means(found)


def test_an_edge_inside_a_bin_moves_and_no_bin_counts_twice(flat, analyse):
    found = analyse(slices={"edges": {"y": [0, 1.5, 3.8]}, "x": "2*y"})
    assert places(found) == [("y_0-1", "", 1, (0, 2)), ("y_1-4", "", 5, (2, 8))]
    assert [flat[:, 0].mean(), flat[:, 1:].sum() / 20] == means(found)
    assert "y = 1.5" in found.warnings[-2] and "y = 3.8" in found.warnings[-1]


def test_a_pattern_in_the_names_of_files_and_histograms(flat, analyse, write_root):
    for level, file in enumerate(["c5.root", "c10.root"], 1):
        named = {f"n_{k}": [level * value] * 3 for k, value in (("10", 30), ("0p5", 10), ("2", 20))}
        write_root(file, **named, m_2=[1] * 3)
    found = analyse(data="c{c}.root:n_{k}", slices={})
    assert [each[1:3] for each in places(found)] == [(f"c {c}", x) for c in (5, 10) for x in (0.5, 2, 10)]
    assert means(found) == [10, 20, 30, 20, 40, 60]

    slices = {"values": {"c": [10], "k": [2, 3, 10]}, "edges": {"k": [0, 1, 2, 4]}, "x": [0.4, 1.5, 2.8]}
    found = analyse(data="c{c}.root:n_{k}", slices=slices, variations={"file": [{"data": "c5.root:n_{k}"}]})
    assert places(found)[2] == ("c_10_k_10", "c 10", 2.8, (2, 4))
    assert [each.valid for each in found.slices] == [True, False, True]
    assert found.slices[2].parameters["constant"].systematic == approx((-30, 0), abs=0.01)


@pytest.mark.parametrize("mt", ["x", "x/2 + x/2"])
def test_each_slice_gives_its_mt(samples, mt):
    pairs = {"data": f"{samples}/kt_pairs.root:same_0-10", "reference": f"{samples}/kt_pairs.root:mixed_0-10"}
    cut = {"project": "x", "select": {"y": (0.6, 0.7)}}
    given = {
        "model": "levy-coulomb",
        "options": {"mt": mt},
        "slice": [{"x": 0.66, "options": {"baseline": 1}}],
    }
    found = pf.analyse(pairs | cut | given | {"variations": {"coulomb": [{"model": "levy"}]}}, jobs=1)
    direct = pf.fit(model=pf.make_model("levy-coulomb", mt=0.66, baseline=1), **pairs, **cut)
    assert found.valid and found.slices[0].fits[0].values == approx(direct.values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "rnage = [0, 5]\n" + SLICE, "unknown key 'rnage'; the nearest is 'range'"),
        (HEAD + SLICE + "selct = 1", "slice 1: unknown key 'selct'; the nearest is 'select'"),
        (HEAD + SLICE + "mt = 1", "options = { mt"),
        (HEAD + SLICE + "[variations]\na = [{ estimater = 'neyman' }]", "nearest is 'estimator'"),
        (HEAD + SLICE + "[variations]\na = [{ options = { basline = 1 } }]", "nearest is 'baseline'"),
        (HEAD + SLICE + "[variations]\na = [{ fix = { constnt = 1 } }]", "nearest is 'constant'"),
        (HEAD + SLICE + "[variation]\na = []", "nearest is 'variations'"),
        (HEAD + SLICE + "[variations]\nrebin = 2", "move it up"),
        (HEAD + SLICE + "[variations]\na = [3]", "must be a table"),
        (HEAD + SLICE + "[variations]\na = [{ replace = { flot = 'x' } }]", "nothing to replace"),
        (HEAD + EDGES + "[variations]\na = [{ select = { y = [0, 1] } }]", "the same data"),
        (HEAD + "shared = ['const']\n" + SLICE, "nearest is 'constant'"),
        (HEAD + "rebin = true\n" + SLICE, "whole number"),
        (HEAD + "minos = 'no'\n" + SLICE, "true or false"),
        (HEAD + SLICE + "[derived]\nd = '1/konstant'", "nearest is 'constant'"),
        (HEAD + SLICE + "[derived]\nd = \"open('made', 'w')\"", "derived 'd'"),
        (HEAD + SLICE + "[derived]\nconstant = '1'", "taken"),
        (HEAD + SLICE + "[trends]\nconstnat = 'pol1'", "nearest is 'constant'"),
        (HEAD + SLICE + "[trends]\nconstant = { model = 'pol1', strat = {} }", "nearest is 'start'"),
        (HEAD + SLICE + "[trends]\nconstant = '[a]*+('", "trend 'constant'"),
        (HEAD + SLICE + "[figures]\nlable = 'a'", "nearest is 'label'"),
        (HEAD + SLICE + "[symbols]\nkonstant = 'C'", "nearest is 'constant'"),
        (HEAD + SLICE + "[hepdata]\nreaction = []", "nearest is 'reactions'"),
        (HEAD + SLICE + SLICE, "two slices are named 'low'"),
        (HEAD + SLICE + "[[slice]]\nname = 'b'", "no x"),
        (HEAD + SLICE.replace("x = 1", "x = nan"), "finite"),
        (HEAD + "[slice]\nx = 1", "double brackets"),
        (HEAD + EDGES + "[[slice]]\nname = 'y_0-3'", "nearest is 'y_0-"),
        (HEAD + "[slices]\nedges = { y = [2, 1] }", "rising"),
        (HEAD + "[slices]\nedges = { z = [0, 1] }", "no one axis 'z'"),
        (HEAD + EDGES + "x = [1]", "1 places for 2 slices"),
        (HEAD.replace(":h", ":g{k}") + "[slices]", "no histogram matches"),
        (HEAD.replace(":h", ":{k}") + "[slices]", "no number"),
        (HEAD.replace("flat", "absent") + SLICE, "no such file"),
        (HEAD, "no slices"),
        (SLICE, "'data' is missing"),
        ("data = ", "not valid TOML"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_faulty_file_is_refused_before_any_work(flat, cli, tmp_path, text, cause):
    Path("a.toml").write_text(text)
    outcome = cli("analyse", "a.toml")
    assert outcome.refused(cause), outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.toml", "flat.root"]


def test_no_input_and_no_strangers_file_is_overwritten(flat, cli):
    Path("a.toml").write_text(HEAD + SLICE)
    for name in ("a.toml", "flat.root"):
        assert cli("analyse", "a.toml", "--json", name).refused("it is an input")
    Path("index.html").write_text("mine")
    assert cli("analyse", "a.toml", "--output", ".").refused("choose another folder")
