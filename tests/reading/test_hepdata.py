"""HEPData's YAML, CSV and ROOT forms of one table give the same points."""

import numpy as np
import pytest
import uproot
import yaml
from hepdata_validator.data_file_validator import DataFileValidator
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.reading.inputs import load_inputs
from pyroot_fits.reading.sources import read_points

YAML = """\
independent_variables:
- header: {name: k*, units: MeV}
  values: [{low: 0, high: 2}, {low: 2, high: 4}, {low: 4, high: 10}]
dependent_variables:
- header: {name: C}
  qualifiers: [{name: pair, value: p p}]
  values:
  - value: 20
    errors:
    - {symerror: 4, label: "sys,detector"}
    - {symerror: 15%, label: stat}
    - {symerror: 12, label: "sys,MC stat"}
  - value: '-'
  - value: -1e1
    errors:
    - {asymerror: {plus: 3, minus: -1}, label: stat}
    - {asymerror: {plus: '', minus: -3}, label: "sys,detector"}
- header: {name: Events}
  qualifiers: [{name: pair, value: p K}]
  values: [{value: 5}, {value: 0}, {value: 7}]
"""
CSV = """\
#: name: Table 1
#: description: A made-up table, with "quotes"
#: keyword reactions: P P --> X
#: pair,,,p p
k* [MeV],k* [MeV] LOW,k* [MeV] HIGH,C,"sys,detector +","sys,detector -",stat +,stat -,\
"sys,MC stat +","sys,MC stat -"
1,0,2,20,4,-4,15%,-15%,12,-12
3,2,4,-,,,,,,
7,4,10,-10,0,-3,3,-1,,

#: pair,,,p K
k* [MeV],k* [MeV] LOW,k* [MeV] HIGH,Events
1,0,2,5
3,2,4,0
7,4,10,7
"""
EXPORTED = {
    "y1": ("C", [20, 0, -10]),
    "y1_e1plus": ("sys,detector_plus", [4, 0, 0]),
    "y1_e1minus": ("sys,detector_minus", [-4, 0, -3]),
    "y1_e2plus": ("stat_plus", [3, 0, 3]),
    "y1_e2minus": ("stat_minus", [-3, 0, -1]),
    "y1_e3": ("sys,MC stat", [12, 0, 0]),
    "y2": ("Events", [5, 0, 7]),
}


@pytest.fixture(scope="module")
def folder(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hepdata")
    (folder / "t.yaml").write_text(YAML)
    (folder / "t.csv").write_text(CSV)
    with root.TFile(str(folder / "t.root"), "RECREATE") as file:
        table = file.mkdir("Table 1")
        for name, (title, values) in EXPORTED.items():
            histogram = root.TH1F(f"Hist1D_{name}", f";k* [MeV];{title}", 3, np.array([0.0, 2, 4, 10]))
            for x, value in zip((1, 3, 7), values, strict=True):
                histogram.Fill(x, value)
            table.WriteTObject(histogram)
    return folder


def test_the_sample_is_valid_hepdata():
    assert DataFileValidator().validate(file_path="t.yaml", data=yaml.safe_load(YAML))


@pytest.mark.parametrize("source", ["t.yaml", "t.yaml:C", "t.csv:1", "t.csv:p p", "t.root:Table 1/Hist1D_y1"])
def test_points_with_the_errors_of_a_label(folder, source):
    points = load_inputs(f"{folder}/{source}").data
    assert_allclose([*points.coordinates, *points.widths, points.values], [[1, 7], [2, 6], [20, -10]])
    assert (points.axis_titles, points.value_title) == (("k* [MeV]",), "C")
    assert_allclose(points.errors, [3, 2])
    notes = " ".join(points.notes)
    assert all(text in notes for text in ("'stat', without 'sys,detector'", "asymmetric", "left out 1 point"))
    for errors, expected in (
        ("sys,detector", [4, 1.5]),
        (["Stat", "sys,det"], [5, 2.5]),
        ("sys", [160**0.5, 1.5]),
        ("total", [13, 2.5]),
    ):
        assert_allclose(read_points(f"{folder}/{source}", errors=errors).errors, expected)


@pytest.mark.parametrize("source", ["t.yaml:2", "t.csv:events", "t.root:Table 1/Hist1D_y2"])
def test_whole_numbers_without_errors_are_counts(folder, source):
    data = load_inputs(f"{folder}/{source}").data
    assert (list(data.counts), list(data.edges[0]), data.variances) == ([5, 0, 7], [0, 2, 4, 10], None)


def test_the_exported_histograms_own_errors_are_never_used(root, folder):
    name = "Table 1/Hist1D_y1"
    assert_allclose(pf.read_histogram(f"{folder}/t.root:{name}").variances, [9, 0, 4])
    with root.TFile(str(folder / "t.root")) as file:
        assert_allclose(load_inputs(file.Get(name)).data.errors, [3, 2])
    with uproot.open(folder / "t.root") as file, pytest.raises(pf.InputError, match="Hist1D_y1_e1"):
        load_inputs(file[name])
    with pytest.raises(pf.InputError, match="holds errors"):
        load_inputs(f"{folder}/t.root:{name}_e3")


def test_a_choice_among_columns(folder, tmp_path):
    assert "2 for Events (p K)" in read_points(folder / "t.yaml").notes[0]
    with pytest.raises(pf.InputError, match=r"1 for C \(p p\); 2 for Events"):
        read_points(f"{folder}/t.yaml:3")
    (tmp_path / "all.yaml").write_text(f"comment: x\n---\nname: Fig 1\n{YAML}---\nname: Fig 2\n{YAML}")
    assert pf.list_histograms(tmp_path / "all.yaml")[2] == ("Fig 2/1", "column")
    assert list(read_points(f"{tmp_path}/all.yaml:Fig 2").values) == [20, -10]


LAUGHS = "a0: &a0 [x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: !!python/object/apply:os.mkdir [made]", "not plain, valid YAML"),
        ("a: !!int x", "not plain, valid YAML"),
        ("a: [1, 2", "not plain, valid YAML.*line"),
        ("- " * 100_000, "deeper than 20 levels"),
        ("[" * 30 + "]" * 30, "deeper than 20 levels"),
        ("[" * 100_000, "nest"),
        ("a: &a [*a]", "deeper than 20 levels"),
        (LAUGHS, "over 3,000,000 items"),
        (" " * 20_000_001, "larger than 20 MB"),
        ("", "no dependent_variables"),
        ("name: Table 1\ndata_file: data1.yaml", "pass a table, such as data1.yaml"),
        ("dependent_variables: [3]\nindependent_variables: []", "out of place"),
        (YAML.replace("symerror: 4", "error: 4"), "'symerror' is missing"),
        (YAML.replace("value: 20", "value: ~20"), "point 1: '~20' is not a number"),
        (YAML.replace(", {low: 4, high: 10}", ""), "has 2 values, but its dependent variable has 3"),
    ],
    ids=range(15),
)
def test_yaml_that_is_refused(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.yaml").write_text(text)
    with pytest.raises(pf.InputError, match=message):
        read_points("t.yaml")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("source", "error"),
    [("table.csv", 1100), ("export.root:Table 3/Hist1D_y1", 1100), ("export.root:Table 3/Graph1D_y1", 1103)],
)
def test_the_converters_own_files(public, source, error):
    points = load_inputs(public(f"hepdata_{source}")).data
    assert (points.coordinates[0][0], points.values[0], round(points.errors[0])) == (30, 7000, error)
    assert any("in quadrature" in note for note in points.notes) == ("Graph" in source)
