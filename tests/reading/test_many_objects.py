"""Files with thousands of objects, or with objects that ROOT does not know."""

import pytest

import pyroot_fits as pf
from pyroot_fits._support.files import new_root_file
from pyroot_fits.reading import root_files
from pyroot_fits.reading.root_histograms import to_root


def write_many(root, path, in_a_list, offset=0):
    histograms = [to_root(pf.Histogram([number + offset, 1], name=f"h{number}")) for number in range(250)]
    with new_root_file(path) as file:
        if in_a_list:
            listed = root.TList()
            for each in histograms:
                listed.Add(each)
            file.WriteTObject(listed, "d", "SingleKey")
            listed.Clear("nodelete")
        else:
            folder = file.mkdir("d")
            for each in histograms:
                folder.WriteTObject(each)


@pytest.mark.parametrize("in_a_list", [False, True])
def test_a_large_file_is_indexed_once_and_read_anew_when_it_changes(root, tmp_path, monkeypatch, in_a_list):
    write_many(root, path := tmp_path / "many.root", in_a_list)
    indexed, entries, open_files = [], root_files.entries, root.gROOT.GetListOfFiles().GetSize()
    monkeypatch.setattr(root_files, "entries", lambda each: indexed.append(1) or entries(each))
    assert [pf.read_histogram(f"{path}:d/h{number}").counts[0] for number in range(250)] == [*range(250)]
    assert len(indexed) == 2 and root.gROOT.GetListOfFiles().GetSize() == open_files
    write_many(root, path, in_a_list, offset=1000)
    assert pf.read_histogram(f"{path}:d/h7").counts[0] == 1007


def test_objects_of_unknown_classes_are_marked(public, python):
    # ROOT names such a class only the first time that a process meets it.
    listed = python("-m", "pyroot_fits", "list", public("unknown_class.root"))
    assert listed.status == 0 and "class is unknown" in listed.out and "FairEventHeader" in listed.err


def test_a_number_as_the_total_counts_for_each_bin_before_any_are_summed(cli, tmp_path):
    for options in ({"rebin": 2}, {"project": "x"}, {}):
        result = pf.fit(pf.Histogram([[1, 2], [4, 5], [0, 3], [2, 3]]), "constant", total=5, **options)
        assert result.values["constant"] == pytest.approx(0.5)
        assert result.errors["constant"] == pytest.approx(0.5 / 40**0.5, rel=1e-3)
    (tmp_path / "passed.csv").write_text("x,counts\n1,1\n2,2\n3,3\n")
    fitted = cli("fit", "passed.csv", "--total", 5, "--model", "constant", "--json", "-").json()
    assert fitted["parameters"]["constant"]["value"] == pytest.approx(0.4)
    with pytest.raises(pf.InputError, match="whole number"):
        pf.fit([1, 2], "constant", total=2.5)
