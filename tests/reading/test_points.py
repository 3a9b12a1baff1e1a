"""Points from graphs, profiles, histograms and tables."""

import hist
import numpy as np
import pandas as pd
import pytest
import uproot
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.data.json_form import data_from_json, data_to_json
from pyroot_fits.data.points import Points
from pyroot_fits.reading.inputs import load_inputs
from pyroot_fits.reading.sources import read_contents, read_points

X, Y, ERRORS = np.array([[0.5, 1.25, 4.0], [1.5, -0.25, 2.75], [0.1, 0.2, 0.4]])
NONE = np.zeros(3)


def columns(points):
    return [*points.coordinates, points.values, points.errors]


def noted(points, text):
    return any(text in note for note in points.notes)


def test_each_kind_of_graph_needs_no_flag(root, tmp_path):
    graphs = {
        "plain": root.TGraphErrors(3, X, Y, NONE, ERRORS),
        "asymmetric": root.TGraphAsymmErrors(3, X, Y, NONE, NONE, ERRORS / 2, 1.5 * ERRORS),
        "bent": root.TGraphBentErrors(3, X, Y, NONE, NONE, ERRORS, ERRORS),
        "multi": root.TGraphMultiErrors(3, X, Y, NONE, NONE, ERRORS, ERRORS),
    }
    graphs["multi"].AddYError(3, 2 * ERRORS, 2 * ERRORS)
    with root.TFile(str(tmp_path / "f.root"), "RECREATE") as file:
        for name, graph in graphs.items():
            graph.SetTitle(";k* (MeV);C")
            file.WriteTObject(graph, name)
    with uproot.open(tmp_path / "f.root") as file:
        for name, graph in graphs.items():
            by_uproot = [file[name]] if name in ("plain", "asymmetric") else []
            for source in (graph, f"{tmp_path}/f.root:{name}", *by_uproot):
                points = load_inputs(source).data
                assert_allclose(columns(points), [X, Y, ERRORS])
                assert noted(points, "mean of its lower and upper") == (name == "asymmetric")
            points = read_points(graph)
            assert (points.axis_titles, points.value_title) == (("k* (MeV)",), "C")
    assert_allclose(read_points(graphs["multi"], errors="total").errors, 5**0.5 * ERRORS)


def test_errors_in_x_are_not_used_but_give_the_widths_of_bins(root):
    measured = read_points(root.TGraphErrors(3, X, Y, ERRORS, ERRORS))
    assert measured.widths is None and noted(measured, "errors in x are not used")
    binned = read_points(root.TGraphErrors(3, np.array([1.0, 3, 7]), Y, np.array([1.0, 1, 3]), ERRORS))
    assert list(binned.widths[0]) == [2, 2, 6]


def test_a_2d_graph_and_a_slice_of_it(root):
    graph = root.TGraph2DErrors(3, X, np.array([7.0, 8, 7]), Y, NONE, NONE, ERRORS)
    assert_allclose(columns(read_points(graph)), [X, [7, 8, 7], Y, ERRORS])
    for wanted in (7, (6.5, 7.5)):
        assert_allclose(
            columns(read_points(graph, project="x", select={"y": wanted})), np.array([X, Y, ERRORS])[:, ::2]
        )
    with pytest.raises(pf.InputError, match=r"cannot be summed over y.*--select"):
        read_points(graph, project="x")


@pytest.mark.parametrize("option", ["", "s"])
def test_a_profile_gives_means_and_their_errors(root, tmp_path, option):
    values = np.random.default_rng(1).normal([[-3], [5]], 2, (2, 40))
    profile, uhi = root.TProfile("", "", 4, 0, 4, option), hist.Hist.new.Reg(4, 0, 4).Mean()
    for x, y in [(3.5, 9.0), *((index + 0.5, each) for index in (0, 1) for each in values[index])]:
        profile.Fill(x, y), uhi.fill([x], sample=[y])
    with root.TFile(str(tmp_path / "f.root"), "RECREATE") as file:
        file.WriteTObject(profile, "p")
    with uproot.open(tmp_path / "f.root") as file:
        for source, ddof in ((profile, 0), (f"{tmp_path}/f.root", 0), (file["p"], 0), (uhi, 1)):
            points = load_inputs(source).data
            assert_allclose(columns(points), [[0.5, 1.5], values.mean(1), values.std(1, ddof=ddof) / 40**0.5])
            assert noted(points, "left out 2 points") and not noted(points, "under 10")
    assert_allclose(read_contents(profile, means=True).counts, [*values.mean(1), 0, 9])
    assert profile.GetErrorOption() == option


def test_a_weighted_profile_counts_effective_entries(root):
    profile = root.TProfile2D("", "", 2, 0, 2, 1, 0, 1)
    for index in range(30):
        profile.Fill(0.5, 0.5, index, 0.01), profile.Fill(1.5, 0.5, index, 100 if index < 3 else 1)
    points = read_points(profile, project="x")
    assert_allclose(points.errors, [profile.GetBinError(x, 1) for x in (1, 2)])
    assert noted(points, "under 10 entries in 1 bin,")


def test_a_subtracted_or_divided_histogram(th1):
    a, b = th1([9, 1, 0, 4]), th1([4, 4, 0, 4])
    a.Sumw2()
    difference, ratio = a.Clone(), a.Clone()
    difference.Add(b, -1), ratio.Divide(b)
    assert_allclose(columns(read_points(difference)), [[0.5, 1.5, 3.5], [5, -3, 0], np.sqrt([13, 5, 8])])
    assert_allclose(read_points(ratio).errors, [ratio.GetBinError(index) for index in (1, 2, 4)])
    assert noted(read_points(b), "biased low")
    assert isinstance(load_inputs(ratio).data, pf.Histogram)


ROWS = list(zip(X, Y, ERRORS, strict=True))
TABLES = {
    "no header": ("", "{x} {y} {e}", "", None),
    "names": ("q,C,error", "{x},{y},{e}", "", None),
    "unknown names": ("angle;C;dC", "{x};{y};{e}", "", None),
    "a cross-section": ("energy,sigma,error", "{x},{y},{e}", "", None),
    "errors first": ("err,x,C", "{e},{x},{y}", "", None),
    "variances": ("x,y,variance", "{x},{y},{v}", "", None),
    "percent": ("x,y,error (%)", "{x},{y},{p}", "", None),
    "an index": (",x,y,error", "{i},{x},{y},{e}", "", None),
    "edges": ("low,high,y,error", "{low},{high},{y},{e}", "", None),
    "unnamed edges": ("", "{low} {high} {y} {e}", "", None),
    "errors in x": ("x,y,ex,ey", "{x},{y},0.3,{e}", "", None),
    "two sides": ("x,y,exl,exh,eyl,eyh", "{x},{y},1,1,{half},{more}", "", None),
    "signed sides": ("x,y,stat+,stat-,sys_up,sys_down", "{x},{y},{half},-{more},5,5", "", None),
    "statistical by default": ("x,y,syst,stat", "{x},{y},9,{e}", "", None),
    "by label": ("x,y,stat,sys_low,sys_high", "{x},{y},9,{half},{more}", "", "sys"),
    "no errors in x": ("", "{x} {y} 0 {e}", "", None),
    "gaps in unused errors": ("x,y,stat,sys", "{x},{y},{e},-", "", None),
    "HEPData's names": (
        'K,K LOW,K HIGH,C,stat +,stat -,"sys,a +"',
        "{x},{low},{high},{y},{e},-{e},9",
        "",
        None,
    ),
    "by number": ("", "{x} {y} 0.3 {e}", "", 4),
    "by any name": ("x,y,a,b", "{x},{y},0.3,{e}", ":y", "b"),
    "several values": ("q,A,A_err,B,B_err", "{x},7,7,{y},{e}", ":B", None),
    "values with their errors after them": ("q,A,stat,B,stat", "{x},7,7,{y},{e}", ":B", None),
    "a fit after the errors": ("x,y,error,fit", "{x},{y},{e},7", "", None),
    "remarks": ("x,y,error,run", "{x},{y},{e},first", "", None),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_at_any_spacing(tmp_path, form):
    header, row, column, errors = TABLES[form]
    edges = [0.25, 0.75, 1.75, 6.25]
    derived = [
        {
            "v": e * e,
            "p": 100 * e / abs(y),
            "half": e / 2,
            "more": 1.5 * e,
            "low": edges[i],
            "high": edges[i + 1],
        }
        for i, (_, y, e) in enumerate(ROWS)
    ]
    lines = [row.format(i=i, x=x, y=y, e=e, **derived[i]) for i, (x, y, e) in enumerate(ROWS)]
    (tmp_path / "t.txt").write_text("\n".join([header, *lines]))
    points = read_points(f"{tmp_path}/t.txt{column}", errors=errors)
    assert_allclose(columns(points), [X, Y, ERRORS])
    assert points.files == (tmp_path / "t.txt",)


@pytest.mark.parametrize(
    "source",
    [(X, Y, ERRORS), [X, Y, ERRORS], np.c_[X, Y, ERRORS], pd.DataFrame({"k": X, "C": Y, "stat": ERRORS})],
    ids=["tuple", "list", "loadtxt", "DataFrame"],
)
def test_columns_in_memory(source):
    assert_allclose(columns(load_inputs(source, points=True).data), [X, Y, ERRORS])


def test_a_table_has_as_many_coordinates_as_the_model():
    points = load_inputs(np.c_[X, 2 * X, Y, ERRORS].repeat(2, axis=0), points=True, dimensions=lambda: 2).data
    assert_allclose(np.array(columns(points))[:, ::2], [X, 2 * X, Y, ERRORS])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0.5 0.1 0.2\n2 0.7 0.1 0.2", r"several columns may hold the errors \(3, 4\).*--errors 3"),
        ("x,y,z,error\n1,2,3,4\n2,2,3,4", "several columns may hold the values.*t.txt:z"),
        ("x,y,error\n1,2,0.1\n2,3,-0.1", "line 3: the error in column 'error' is negative"),
        ("x,y,sys_a,sys_b\n1,2,1,1\n2,3,1,1", "no error .* is labelled statistical.*'sys_a', 'sys_b'"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, message):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(pf.InputError, match=message):
        read_points(tmp_path / "t.txt")


@pytest.mark.parametrize(
    "text", ["1 0.5 0.1\n2 0.7 0.1\n3 0.6 0.2", "x,y,error\n1,0.5,0.1\n2,0.7,0.1\n5,0.6,0.2"]
)
def test_a_table_of_points_read_as_counts_names_the_flag(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(pf.InputError, match="--points"):
        load_inputs(tmp_path / "t.txt")


def test_what_points_do_not_go_with(root):
    points = Points(X, Y, ERRORS)
    for data, options, message in (
        (points, {"reference": [1, 2, 3]}, "take no reference"),
        (points, {"total": [1, 2, 3]}, "take no total"),
        (points, {"rebin": 2}, "cannot be rebinned"),
        (points, {"errors": "sys"}, "no errors labelled 'sys'"),
        (points, {"errors": ERRORS}, "takes labels"),
        ([points, points], {}, "fit_together"),
        ([1, 2, 3], {"reference": points}, "not counts"),
        ([1, 2, 3], {"errors": "stat"}, "add points=True"),
        ([0.5, 2, 3], {"points": True}, "has no errors"),
        (root.TGraph(3, X, Y), {"errors": "stat"}, "no errors labelled 'stat'"),
    ):
        with pytest.raises(pf.InputError, match=message):
            load_inputs(data, **options)


def test_a_tefficiency_gives_passed_and_total(root, th1, tmp_path):
    efficiency = root.TEfficiency(th1([0, 3, 9]), th1([8, 7, 9]))
    with root.TFile(str(tmp_path / "f.root"), "RECREATE") as file:
        file.WriteTObject(efficiency, "e")
    inputs = load_inputs([efficiency, tmp_path / "f.root"])
    assert (list(inputs.data.counts), list(inputs.total.counts)) == ([0, 6, 18], [16, 14, 18])
    for options in ({"total": [9, 9, 9]}, {"points": True}):
        with pytest.raises(pf.InputError, match="TEfficiency"):
            load_inputs(efficiency, **options)


def test_points_take_lower_and_upper_errors():
    points = Points(X, Y, [ERRORS / 2, 1.5 * ERRORS])
    assert_allclose(points.errors, ERRORS)
    assert noted(points, "asymmetric")


def test_points_are_stored_exactly():
    points = Points([X, Y], Y / 3, ERRORS, widths=[ERRORS, X], axis_titles=["a", "b"], value_title="C")
    stored = data_from_json(data_to_json(points))
    assert np.array_equal([*columns(stored), *stored.widths], [*columns(points), *points.widths])
    assert (stored.axis_titles, stored.value_title) == (("a", "b"), "C")
