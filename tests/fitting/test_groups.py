"""Labels, ties within ties, conditions, earlier results as backgrounds, and the double-sided Crystal Ball."""

import numpy as np
import pytest
from pytest import approx

import pyroot_fits as pf
from pyroot_fits._support.root import load_root

X = np.arange(40) + 0.5


@pytest.fixture(scope="module")
def channels():
    generator = np.random.default_rng(1)
    return {
        f"{kind}{step}": pf.Channel(
            generator.poisson(50 * step + slope * X), "pol1", labels={"kind": kind, "step": step}
        )
        for kind, slope in (("u", 1), ("v", 3))
        for step in (1, 2)
    }


@pytest.fixture(scope="module")
def peaks():
    shapes = 300 * np.exp(-((X - 10) ** 2) / 4.5) + 150 * np.exp(-((X - 27) ** 2) / 18)
    return np.random.default_rng(2).poisson(shapes)


def saved_and_loaded(result, tmp_path):
    result.save(tmp_path / "result.json")
    loaded = pf.load_result(tmp_path / "result.json")
    assert repr(loaded) == repr(result)
    return loaded


def test_sharing_by_labels_is_sharing_by_name(channels, tmp_path):
    result = pf.fit_together(channels, shared={"p0": "step", "p1": "kind"}, fix={"u.p1": 1.1})
    named = {name: pf.Channel(own.data, f"[h{name[1]}] + [s{name[0]}]*x") for name, own in channels.items()}
    joint = pf.fit_together(named, separate=[], fix={"su": 1.1})
    assert sorted(result.values) == ["1.p0", "2.p0", "u.p1", "v.p1"]
    for ours, theirs in {"1.p0": "h1", "2.p0": "h2", "v.p1": "sv"}.items():
        assert (result.values[ours], result.errors[ours]) == approx(
            (joint.values[theirs], joint.errors[theirs]), rel=1e-3
        )
    assert saved_and_loaded(result, tmp_path).interval("v.p1") == approx(joint.interval("sv"), rel=1e-3)


def test_a_group_is_addressed_where_nothing_is_shared(channels):
    result = pf.fit_together(channels, fix={"v.p1": 3, "u,2.p0": 100}, tie={"u.p1": "slope"})
    assert set(result.fixed) == {"v1.p1", "v2.p1", "u2.p0"} and set(result.tied) == {"u1.p1", "u2.p1"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": {"p0": "pair"}}, "no channel has that label; they have kind, step"),
        ({"shared": {"p0": "step"}, "fix": {"u.p0": 1}}, "shared beyond its group"),
        ({"fix": {"w.p0": 1}}, "unknown parameter"),
    ],
)
def test_refusals(channels, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_together(channels, **options)


def test_a_figure_lists_each_shared_parameter_once_or_not_at_all(channels):
    def texts(pad):
        for item in pad.GetListOfPrimitives():
            yield from texts(item) if item.InheritsFrom("TPad") else [item.GetTitle()]

    result = pf.fit_together(channels, shared={"p0": "step", "p1": "kind"})
    every, chosen = ([*texts(pf.plot(result, **options))] for options in ({}, {"parameters": ["p1"]}))
    assert [every.count(name) for name in ("p0", "p1", "u:", "2:")] == [2, 2, 1, 1]
    assert [chosen.count(name) for name in ("p0", "p1")] == [0, 2]


def test_a_plain_fit_takes_ties_that_use_each_other(peaks, tmp_path):
    result = pf.fit(peaks, "gaus+gaus", tie={"p5": "2*p2", "p3": "p0*p2/p5"})
    formula = "[0]*exp(-0.5*((x-[1])/[2])^2) + [0]/2*exp(-0.5*((x-[3])/(2*[2]))^2)"
    written_out = pf.fit(peaks, formula, start={"p0": 300, "p1": 10, "p2": 1.5, "p3": 27})
    assert (
        result.valid and result.chi2 == approx(written_out.chi2, abs=0.01) and result.ndf == written_out.ndf
    )
    assert result.errors["p3"] == approx(written_out.errors["p0"] / 2, rel=0.01)
    assert saved_and_loaded(result, tmp_path).band(X)[0] == approx(written_out.band(X)[0], rel=0.01, abs=1e-3)
    assert result.to_dict()["format_version"] == 4


def test_a_tie_at_the_command_line(peaks, cli, tmp_path):
    np.savetxt(tmp_path / "peaks.csv", np.c_[X, peaks], delimiter=",", header="x,counts", comments="")
    done = cli("fit", "peaks.csv", "--model", "gaus+gaus", "--tie", "p5=2*p2", "--exclude", "abs(x - 18) < 2")
    assert done.status == 0 and "tied" in done.out and "36 bins used" in done.out


def test_a_condition_leaves_out_a_sphere(tmp_path):
    edges = np.linspace(-1, 1, 9)
    x, y, z = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 3, indexing="ij")
    inside = x**2 + y**2 + z**2 < 0.5**2
    counts = np.random.default_rng(3).poisson(np.where(inside, 90, 20))
    result = pf.fit(pf.Histogram(counts, [edges] * 3), "constant", exclude="x^2+y^2+z^2 < 0.5^2")
    assert result.values["constant"] == approx(counts[~inside].mean(), rel=1e-4)
    assert np.array_equal(np.isnan(saved_and_loaded(result, tmp_path).expected()), inside)


@pytest.mark.parametrize("text", ["x^2", "x < [a]", "gSystem->Exec(1) < 2"])
def test_only_a_condition_is_taken_as_one(text):
    with pytest.raises(pf.InputError, match="exclude"):
        pf.fit([3, 4, 5], "constant", exclude=text)


def test_the_double_sided_crystal_ball_is_roofits():
    root, true = load_root(), {"mean": 3.1, "sigma": 0.03, "low": (1.2, 3.0), "high": (1.8, 5.0)}
    if not hasattr(root, "RooCrystalBall"):
        pytest.skip("this ROOT has no RooFit")
    edges = np.linspace(2.7, 3.5, 161)
    mass = root.RooRealVar("mass", "", 2.7, 3.5)
    numbers = [root.RooFit.RooConst(n) for n in (true["mean"], true["sigma"], *true["low"], *true["high"])]
    shape, means = root.RooCrystalBall("shape", "", mass, *numbers), []
    for centre in (edges[1:] + edges[:-1]) / 2:
        mass.setVal(centre)
        means.append(2e4 * shape.getVal() + 200 * np.exp(-2 * (centre - 2.7)))
    result = pf.fit(pf.Histogram(np.random.default_rng(4).poisson(means), edges), "doublecrystalball+expo")
    expected = np.array([2e4, true["mean"], true["sigma"], *true["low"], *true["high"]])
    assert result.valid and result.p_value > 0.01
    assert np.abs((result.value_array[:7] - expected) / np.sqrt(result.covariance.diagonal()[:7])).max() < 3.5


def test_an_earlier_result_is_a_background(tmp_path):
    edges = np.linspace(0, 0.4, 81)
    q, generator = (edges[1:] + edges[:-1]) / 2, np.random.default_rng(5)
    slow, mixed = 1 + 0.2 * np.exp(-((q / 0.2) ** 2)), 1e7 * np.ones(80)
    signal = pf.make_model("gauss-cf")(q, norm=0.5, strength=0.6, radius=5)

    def pairs(ratio, scale):
        return {
            name: pf.Histogram(generator.poisson(scale * mixed * own), edges)
            for name, own in (("data", ratio), ("reference", 1))
        }

    first = pf.fit(model="[0]*(1 + [1]*exp(-(x/[2])^2))", **pairs(slow, 1))
    first.save(tmp_path / "first.json")
    data, curve = pairs(slow * signal, 1e-3), first.band(q)[0]
    by_hand = pf.fit(
        model=lambda x, norm, strength, radius: (
            curve * pf.make_model("gauss-cf")(x, norm=norm, strength=strength, radius=radius)
        ),
        start={"norm": 0.5, "strength": 0.5, "radius": 4},
        **data,
    )
    for background in (first, str(tmp_path / "first.json")):
        result = pf.fit(model=pf.make_model("gauss-cf", background=background), **data)
        assert dict(result.values) == approx(dict(by_hand.values), rel=1e-3) and not result.warnings
    assert saved_and_loaded(result, tmp_path).band(q)[0] == approx(result.band(q)[0])

    rough = pf.fit(model="[0]*(1 + [1]*exp(-(x/[2])^2))", range=(0.1, 0.4), **pairs(slow, 1e-4))
    codes = {
        own.code for own in pf.fit(model=pf.make_model("gauss-cf", background=rough), **data).diagnostics
    }
    assert codes >= {"extrapolated-background", "noisy-background"}
