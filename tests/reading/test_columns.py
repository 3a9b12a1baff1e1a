"""Which column is which: what is guessed, what is refused, and what `columns` says."""

import ast
import re

import numpy as np
import pytest
from pytest import approx

import pyroot_fits as pf

X = np.arange(10.0, 130.0, 10)
Y = 1 + 0.05 * X + np.random.default_rng(1).normal(0, 0.1, len(X))
ERROR = np.full(len(X), 0.1)
VOLTS, PASSED = [600, 620, 630, 640, 650, 675, 700, 800], [9, 49, 97, 143, 172, 192, 195, 197]
TURN_ON = "[e]/(1+exp(-(x-[v])/[w]))"


@pytest.fixture
def table(tmp_path):
    def write(header, *columns, name="t.csv"):
        rows = (",".join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows]))
        return str(tmp_path / name)

    return write


def slope(result):
    return result.values["p1"]


@pytest.mark.parametrize("name", ["dx", "ex", "sigma", "width", "residual"])
def test_the_only_axis_there_is(table, name):
    x = np.linspace(-0.975, 0.975, 40)
    counts = np.rint(1000 * np.exp(-0.5 * ((x - 0.1) / 0.3) ** 2))
    assert pf.fit(table(f"{name},counts", x, counts), "gaus").values["Mean"] == approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    "header",
    ["adc,energy,error", "npart,pt,error", "centrality,mass,stat", "voltage,time,err", "T,width,err"],
)
def test_a_name_does_not_outweigh_the_order(table, header):
    result = pf.fit(table(header, X, Y, ERROR), "pol1", points=True)
    x, y, error = header.split(",")
    assert slope(result) == approx(0.05, abs=0.002) and not result.warnings
    assert f"as x = {x!r}, y = {y!r}, error = {error!r}" in str(result)


def test_the_least_and_the_largest_reading_are_no_edges(table):
    path = table("voltage,mean,sem,min,max", X, Y, ERROR, Y - 0.3, Y + 0.3)
    for source in (path, path + ":mean"):
        result = pf.fit(source, "pol1", points=True)
        assert slope(result) == approx(0.05, abs=0.002) and "without min, max" in str(result)


def test_errors_that_are_named_by_a_prefix(table):
    points = pf.read_points(table("pt,y,dpt,dy", X, Y, 5 * ERROR, ERROR))
    assert (points.values[0], points.errors[0], points.x_errors[0][0]) == approx((Y[0], 0.1, 0.5))


def test_an_efficiency_at_listed_settings(table, cli, tmp_path):
    path = table("voltage,passed,total", VOLTS, PASSED, [200] * 8)
    named = {"x": "voltage", "passed": "passed", "total": "total"}
    results = [
        pf.fit(path + ":passed", TURN_ON, total=path + ":total"),
        pf.fit(path + ":passed", TURN_ON, total=200),
        pf.fit(path, TURN_ON, columns=named),
    ]
    for result in results:
        assert (result.values["v"], result.errors["v"]) == approx((630.37, 0.85), abs=0.01)
        assert not result.warnings
    flags = [f"{role}={name}" for role, name in named.items()]
    assert (
        cli(
            "fit", path, "--model", TURN_ON, "--columns", *flags, "--json", "r.json", "--plot", "r.png"
        ).status
        == 0
    )
    loaded = pf.load_result(tmp_path / "r.json")
    assert loaded.expected() == approx(results[2].expected()) and loaded.assumptions == results[2].assumptions
    toy = pf.Truth.from_fit(loaded).draw()
    assert pf.fit(toy[0], TURN_ON, total=toy[1]).values["v"] == approx(630, abs=4)
    for option in ({"rebin": 2}, {"integrate": True}):
        with pytest.raises(pf.InputError, match=r"listed settings|widths"):
            pf.fit(path, TURN_ON, columns=named, **option)


def test_counts_and_ratios_at_listed_settings(table):
    angles = np.array([45, 0, 10, 15, 30, 80, 90])
    path = table("angle,hits,monitor", angles, 1000 + 20 * angles, [1000] * 7)
    counts = pf.fit(path, "pol1", columns={"x": "angle", "counts": "hits"}, range=(5, 85))
    assert (
        counts.value_array == approx([1000, 20], rel=1e-5) and counts.bins_used == 5 and not counts.warnings
    )
    ratio = pf.fit(path, "pol1", columns={"x": 1, "counts": 2, "reference": 3})
    assert ratio.value_array == approx([1, 0.02], rel=1e-4)
    guessed = pf.fit(table("angle,counts", np.sort(angles), 1000 + 20 * np.sort(angles)), "pol1")
    assert slope(guessed) == approx(20, rel=1e-5) and "at that setting" in guessed.warnings[0]


def test_a_histogram_without_its_empty_bins_is_no_scan(table):
    with pytest.raises(pf.InputError, match=r"add any missing rows.*--columns x=x counts=counts"):
        pf.read_histogram(table("x,counts", [1, 2, 3, 4, 7], [5, 3, 2, 1, 1]))


def test_columns_overrule_every_name(table):
    import pandas as pd

    path, named = table("error,x,y,low", Y, ERROR, X, X), {"x": "y", "y": "error", "error": "x"}
    for source, columns in (
        (path, named),
        (pd.read_csv(path), named),
        (np.c_[Y, ERROR, X], {"x": 3, "y": 1, "error": 2}),
    ):
        points = pf.read_points(source, columns=columns)
        assert np.array([*points.coordinates, points.values, points.errors]) == approx(
            np.array([X, Y, ERROR])
        )
    assert pf.fit(path, "pol1", columns=named).errors["p1"] == approx(0.1 / X.std() / len(X) ** 0.5, rel=1e-3)


def test_columns_in_an_analysis(table):
    path = table("gain,adc,spread", Y, X, ERROR)
    columns = {"x": "adc", "y": "gain", "error": "spread"}
    analysis = pf.analyse(
        {"data": path, "model": "pol1", "columns": columns, "slice": [{"name": "a", "x": 1}]}, jobs=1
    )
    (fitted,) = analysis.slices
    assert fitted.parameters["p1"].value == approx(np.polyfit(X, Y, 1)[0], rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"x": "a", "why": "b"}, "unknown role"),
        ({"x": "a", "y": "d"}, "unknown column 'd'"),
        ({"x": "a", "y": "a"}, "two roles"),
        ({"x": "a"}, "needs `counts`"),
        ({"y": "b"}, "needs `x`"),
        ({"x": "a", "y": "b", "total": "c"}, "both total and y"),
        ({"x": "a", "y": "b", "error_low": "c"}, "both error_low and error_high"),
        (["a", "b"], "for each role"),
    ],
)
def test_wrong_columns(table, columns, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.fit(table("a,b,c", X, Y, ERROR), "pol1", columns=columns)


def test_columns_of_what_is_no_table():
    with pytest.raises(pf.InputError, match="is for a text table"):
        pf.fit(pf.Histogram([1, 2]), "constant", columns={"counts": 1})


FIELDS = [
    *(
        ("adc", "energy"),
        ("energy", "resolution"),
        ("voltage", "gain"),
        ("bias voltage", "time"),
        ("time", "activity"),
    ),
    *(
        ("thickness", "rate"),
        ("npart", "pt"),
        ("centrality", "mass"),
        ("mT", "radius"),
        ("wavelength", "intensity"),
    ),
    *(("angle", "momentum"), ("temperature", "lifetime"), ("distance", "energy"), ("frequency", "phase")),
    *(("energy", "cross section"), ("threshold", "efficiency"), ("pressure", "width"), ("dose", "current")),
    *(("x", "y"), ("x", "mass"), ("channel", "energy"), ("delay", "value"), ("q", "C")),
]
ERRORS = ["error", "err", "stat", "sigma", "uncertainty", "{}_err", "d{}", "{} error", "err_{}", "sem"]
SPELLINGS = [str, str.upper, str.title, "{} (a.u.)".format, "{} [keV]".format]


@pytest.mark.parametrize("seed", range(8))
def test_real_headers_are_read_rightly_or_refused(table, seed):
    random, read = np.random.default_rng(seed), 0
    for _ in range(120):
        x, y = FIELDS[random.integers(len(FIELDS))]
        spell, error = SPELLINGS[random.integers(len(SPELLINGS))], str(random.choice(ERRORS)).format(y)
        names, order = [spell(x), spell(y), spell(error)], random.permutation(3)
        values = [X, Y + random.normal(0, 0.4, len(X)), ERROR * random.uniform(1, 2, len(X))]
        header = ",".join(names[index] for index in order)
        path = table(header, *(values[index] for index in order))
        try:
            points = pf.read_points(path)
        except pf.InputError as refusal:
            assert order.tolist() != [0, 1, 2], header
            ways = [ast.literal_eval(way) for way in re.findall(r"columns=(\{.*?\})", str(refusal))]
            named = dict(zip(("x", "y", "error"), names, strict=True))
            assert not ways or named in ways, header
            points = pf.read_points(path, columns=named)
        else:
            read += 1
        assert np.array([*points.coordinates, points.values, points.errors]) == approx(np.array(values)), (
            header
        )
    assert read > 40


def test_each_assumption_has_an_override_that_says_the_same(table):
    path = table("q,C,err (%)", X, Y, 100 * ERROR / Y)
    result = pf.fit(path, "pol1", points=True)
    reading, *others = result.assumptions
    again = pf.fit(path, "pol1", columns=ast.literal_eval(re.search(r"\{.*\}", reading.override)[0]))
    assert again.chi2 == result.chi2 and not again.warnings and len(result.warnings) == 1
    assert [found.code for found in others] == ["relative-errors", "independent-points"]
    assert result.to_dict()["assumptions"][0] == vars(reading)


ROWS = np.arange(101.0, 113.0)


@pytest.mark.parametrize(
    ("header", "columns", "chosen", "cause"),
    [
        ("t,U (V),error (mV)", (X, Y, ERROR), "", "different units"),
        ("t,f,err (ppm)", (X, Y, ERROR), "", "different units"),
        ("t,f,error (95% CL)", (X, Y, ERROR), "", "no standard deviations"),
        ("t,f,ivar", (X, Y, ERROR), "", "no standard deviations"),
        ("t (s),x (m),err", (X, Y, ERROR), "", "may be x"),
        ("run,V,I,I_err", (ROWS, X, Y, ERROR), ":I", "x=run y=I error=I_err.*x=V y=I error=I_err"),
    ],
)
def test_tables_with_two_readings(table, header, columns, chosen, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.read_points(table(header, *columns) + chosen)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("distance,d_err,velocity,v_err", (X, 9 * ERROR, Y, ERROR)),
        ("l,Dl,-dDl,+dDl,BestFit", (X, Y, ERROR, ERROR, Y + 1)),
        ("V,eff [%],err [%]", (X, Y, ERROR)),
        ("x,y,width,err", (X, Y, 100 * ERROR, ERROR)),
        ("q,bin,C,err", (X, ROWS, Y, ERROR)),
        ("t,f,sigma2", (X, Y, ERROR**2)),
    ],
)
def test_tables_with_one_reading(table, header, columns):
    points = pf.read_points(table(header, *columns))
    assert np.array([*points.coordinates, points.values, points.errors]) == approx(np.array([X, Y, ERROR]))


def test_the_axis_of_counts_among_other_columns(table):
    counts = np.rint(100 * Y)
    for header, columns, chosen in (
        ("No.,Voltage,Pulses", (ROWS, X, counts), ":Pulses"),
        ("N,E", (counts, X), ":N"),
    ):
        assert pf.read_histogram(table(header, *columns) + chosen).middles[0] == approx(X)
    with pytest.raises(pf.InputError, match="may be the axis"):
        pf.read_histogram(table("run,angle,counts", ROWS, X, counts))
    with pytest.raises(pf.InputError, match="x=x passed=passed total=total"):
        pf.read_histogram(table("x,passed,total", X, counts, counts + 9))
