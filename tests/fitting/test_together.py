"""Simultaneous fits, ties, constraints and derived values."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.estimators import histogram, ratio
from pyroot_fits.fitting.fcn import ProblemFCN
from pyroot_fits.review.biases import sparse_channel_bias
from tests.fitting.oracles import PlainMinuit, centres, generated

MT = {"low": 0.3, "middle": 0.5, "high": 0.8}


@pytest.fixture(scope="module")
def slices():
    channels = {}
    for index, (name, mt) in enumerate(MT.items()):
        true = {"norm": 0.1, "strength": 0.8, "radius": (0.035 * mt + 0.006) ** -0.5, "alpha": 1.3}
        a, b = pf.Truth.from_model("levy", true, bins=60, axis=(0, 0.2), reference_occupancy=3e4).draw(index)
        channels[name] = pf.Channel(a, "levy", reference=b, constants={"mt": mt})
    return channels


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(5, 55))
def test_a_histogram_cut_in_two_is_the_same_fit(seed, cut):
    data = generated(lambda x: 40 * np.exp(-0.5 * ((x - 30) / 4) ** 2) + 3, 0, 60, 60, seed=seed)
    whole = pf.fit(data, "gaus+pol0", minos=True)
    halves = {
        "a": pf.Channel(data, "gaus+pol0", range=(0, cut)),
        "b": pf.Channel(data, "gaus+pol0", range=(cut, 60)),
    }
    both = pf.fit_together(halves, separate=[], minos=True)
    assert (both.chi2, both.ndf, both.p_value) == pytest.approx(
        (whole.chi2, whole.ndf, whole.p_value), abs=1e-4
    )
    assert both.errors == pytest.approx(whole.errors, rel=1e-3)
    assert both.minos["p2"] == pytest.approx(whole.minos["p2"], rel=1e-3)
    assert sum(each.chi2 for each in both.channels.values()) == pytest.approx(both.chi2)


def test_channels_of_every_kind_against_plain_minuit(root, tmp_path):
    random, x = np.random.default_rng(3), np.arange(20) + 0.5
    shape = np.exp(-x / 8)
    counts, mixed, total = random.poisson([50 * shape, [200] * 20, [40] * 20])
    same, passed, values = (
        random.poisson(100 * shape),
        random.binomial(total, shape),
        random.normal(shape, 0.1),
    )
    plane = random.poisson(np.outer(9 * shape, [1, 1]))
    channels = {
        "counts": pf.Channel(counts, "[n]*exp(-x/[life])", range=(1, 20)),
        "ratio": pf.Channel(same, "[n]*exp(-x/[life])", reference=mixed),
        "passed": pf.Channel(passed, "exp(-x/[life])", total=total),
        "points": pf.Channel(pf.Points(x, values, 0.1), "exp(-x/[life])"),
        "plane": pf.Channel(pf.Histogram(plane), "[n]*exp(-x/[life])"),
    }
    result = pf.fit_together(channels, shared=["life"], constraints={"ratio.n": (0.5, 0.02)}, minos=True)

    def chi2(life, of_counts, of_ratio, of_plane):
        curve = np.exp(-x / life)
        return (
            histogram.likelihood(counts[1:], of_counts * curve[1:]).sum()
            + ratio.cf_likelihood(same, mixed, of_ratio * curve).sum()
            + ratio.cf_likelihood(passed, total - passed, curve / (1 - curve)).sum()
            + (((values - curve) / 0.1) ** 2).sum()
            + histogram.likelihood(plane, of_plane * curve[:, None]).sum()
            + ((of_ratio - 0.5) / 0.02) ** 2
        )

    assert list(result.values) == ["life", "counts.n", "ratio.n", "plane.n"] and result.ndf == 119 + 1 - 4
    assert result.chi2 == pytest.approx(chi2(*result.value_array))
    minuit = PlainMinuit(chi2, result.value_array, list(result.errors.values()))
    assert_allclose(list(result.minos.values()), [minuit.minos(index) for index in range(4)], rtol=0.005)

    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert (
        str(loaded) == str(result) and json.loads((tmp_path / "fit.json").read_text())["format_version"] == 2
    )
    ((name, toys),) = pf.run_toys(loaded, toys=250, jobs=1).estimators.items()
    assert name == result.estimator and not toys["failed"] and 0.02 < toys["rejected_at_5_percent"] < 0.09
    assert all(
        abs(each["pull_mean"]) < 0.2 and 0.87 < each["pull_width"] < 1.13
        for each in toys["parameters"].values()
    )
    assert set(pf.Truth.from_fit(result).draw()) == set(channels)
    assert pf.expected_bias(result)[name]["life"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "tie",
    ["1/sqrt(A*mt + B)", "([A]*[mt]+[B])^-0.5", lambda A, B, mt: (A * mt + B) ** -0.5],
    ids=["bare", "brackets", "function"],
)
def test_a_radius_tied_to_mt(root, slices, tie, tmp_path):
    result = pf.fit_together(slices, separate=["norm", "radius"], tie={"radius": tie}, minos=True)
    free = [name for name in result.values if name not in result.tied]
    assert result.valid and result.tied == tuple(f"{name}.radius" for name in MT) and result.ndf == 180 - 7

    def chi2(*numbers):
        v, total = dict(zip(free, numbers, strict=True)), 0
        for name, each in slices.items():
            exponent = centres(each.data.edges[0]) * (v["A"] * MT[name] + v["B"]) ** -0.5 / 0.197327
            curve = v[f"{name}.norm"] * (1 + v["strength"] * np.exp(-(exponent ** v["alpha"])))
            total += ratio.cf_likelihood(each.data.counts, each.reference.counts, curve).sum()
        return total

    minuit = PlainMinuit(
        chi2, *([column[name] for name in free] for column in (result.values, result.errors))
    )
    assert result.minos["A"] == pytest.approx(minuit.minos(free.index("A")), rel=0.005)
    derived = result.derive("1/sqrt(0.3*A + B)")
    assert derived == pytest.approx((result.values["low.radius"], result.errors["low.radius"]), rel=1e-4)
    assert result.channels["low"].errors["radius"] == result.errors["low.radius"]

    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert str(loaded) == str(result)
    assert_allclose(loaded.channels["high"].expected(), result.channels["high"].expected())
    if callable(tie):
        with pytest.raises(pf.InputError, match="tie="):
            loaded.profile("A")
        loaded = pf.load_result(tmp_path / "fit.json", tie={"radius": tie})
    assert_allclose(
        loaded.contour("A", "B", points=4).points, result.contour("A", "B", points=4).points, rtol=1e-3
    )


def test_a_choice_names_one_channels_parameter_or_all(slices):
    result = pf.fit_together(
        slices,
        shared=["alpha"],
        fix={"high.strength": 0.7, "strength": 0.8},
        limits={"radius": (1, 20), "low.radius": (1, 7)},
        start={"middle.radius": 6},
        tie={"high.norm": "low.norm"},
        minos=["radius"],
    )
    assert list(result.minos) == [f"{name}.radius" for name in MT]
    assert [result.values[f"{name}.strength"] for name in MT] == [0.8, 0.8, 0.7]
    assert result.at_limit == ("low.radius",) and result.values["low.radius"] == 7
    assert result.values["high.norm"] == result.values["low.norm"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": ["alfa"]}, "alpha"),
        ({"shared": ["alpha"], "separate": ["norm"]}, "not both"),
        ({"start": {"lowest.radius": 1}}, "low.radius"),
        ({"shared": ["alpha"], "tie": {"alpha": "A*mt"}}, "shared, so its tie"),
        ({"tie": {"radius": "2*strength", "strength": "radius/2"}}, "circle"),
        ({"tie": {"radius": "A"}, "fix": {"radius": 5}}, "tied to other"),
        ({"tie": {"radius": "top.radius"}}, "lacks"),
        ({"tie": {"radius": "__import__('os')"}}, "unknown function"),
        ({"tie": {"radius": "A +"}}, "not a valid expression"),
        ({"minos": ["alpha"], "fix": {"alpha": 1}}, "no MINOS interval"),
        ({"tie": {"radius": 5}}, "expression or a function"),
        ({"constraints": {"alpha": (1.2, 0)}}, "width above zero"),
        ({"constraints": {"alpha": 1.2}}, r"\(centre, width\)"),
        ({"constraints": {"alpha": (1.2, 0.1)}, "fix": {"alpha": 1}}, "cannot be constrained"),
    ],
)
def test_refusals(slices, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_together(slices, **options)


def test_what_needs_one_channel_says_so(slices):
    result = pf.fit_together(slices, shared=["alpha"])
    for action, message in ((result.expected, "channels"), (lambda: result.profile("radius"), "low.radius")):
        with pytest.raises(pf.InputError, match=message):
            action()
    with pytest.raises(pf.InputError, match=r"channel 'bad'.*negative"):
        pf.fit_together({**slices, "bad": pf.Channel([1, -1], "constant")})


def test_a_constraint(cli, tmp_path):
    (tmp_path / "counts.txt").write_text("12\n15\n10\n17\n0\n")
    stored = cli(
        "fit", "counts.txt", "--model", "constant", "--constrain", "constant=13:1", "--json", "-"
    ).json()
    fitted = stored["parameters"]["constant"]
    assert (fitted["value"], fitted["error"], stored["chi2"], stored["ndf"]) == pytest.approx(
        (12.3666, 0.8597, 27.707, 5), abs=1e-3
    )


def test_toys_draw_a_constraint_too():
    truth = pf.Truth.from_model("constant", {"constant": 3}, bins=5, constraints={"constant": (3.4, 0.3)})
    toys = pf.run_toys(truth, toys=600, estimators="likelihood", jobs=1).estimators["likelihood"]
    pulls = toys["parameters"]["constant"]
    assert abs(pulls["pull_mean"]) < 0.13 and 0.9 < pulls["pull_width"] < 1.1
    assert 0.025 < toys["rejected_at_5_percent"] < 0.08


def test_derived_values_and_the_band_of_a_line():
    x, y = np.array([1.0, 2, 4, 7]), np.array([2.1, 2.9, 5.2, 7.8])
    result = pf.fit(pf.Points(x, y, 0.2), "pol1")
    at = np.array([0.0, 3, 10])
    errors = 0.2 * np.sqrt(1 / 4 + (at - x.mean()) ** 2 / ((x - x.mean()) ** 2).sum())
    exact = [np.polyval(np.polyfit(x, y, 1), at), errors]
    assert_allclose(result.band(at), exact, rtol=1e-5)
    assert_allclose(result.derive(lambda v: v["p0"] + v["p1"] * at), exact, rtol=1e-5)
    assert result.derive("p0 + 3*p1") == pytest.approx((exact[0][1], errors[1]), rel=1e-5)


def test_yields(peak):
    result = pf.fit(peak, "gaus+pol1")
    assert result.terms == {"gaus": ("p0", "p1", "p2"), "pol1": ("p3", "p4")} and "yield of gaus" in str(
        result
    )
    assert sum(value for value, _ in result.yields.values()) == pytest.approx(peak[0].sum())
    assert result.yields["gaus"] == pytest.approx(result.derive("p0*p2*sqrt(2*pi)*6"), rel=1e-4)
    assert pf.fit(peak, "gaus+pol1", density=True).yields["gaus"] == pytest.approx(
        result.yields["gaus"], rel=1e-3
    )


def test_the_yield_of_the_real_j_psi(public):
    result = pf.fit(public("cms_jpsi_dimuon.root:Dimuon_mass"), "gaus+pol1")
    assert result.yields["gaus"] == pytest.approx((109243, 415), abs=4)


def many_channels(count, pairs, reference_factor, seed=0):
    """Two bins each, the first with four times the ratio."""
    random = np.random.default_rng(seed)
    a, b = random.poisson([[4 * pairs, pairs], [pairs * reference_factor] * 2], (count, 2, 2)).transpose(
        1, 0, 2
    )
    keep = a.any(axis=1) & b.any(axis=1)
    return {
        f"c{index}": pf.Channel(
            a[index], lambda x, norm, step: norm * np.where(x < 1, step, 1), reference=b[index]
        )
        for index in np.flatnonzero(keep)
    }


def test_the_bias_from_sparse_channels_is_foreseen():
    result = pf.fit_together(many_channels(40, 2, 2), shared=["step"], start={"step": 4, "norm": 1})
    foreseen = sparse_channel_bias(ProblemFCN(result.problem), result.estimate)["step"]
    assert any("biases step by +" in warning for warning in result.warnings)
    toys = pf.run_toys(result, toys=80, estimators="cf-likelihood", jobs=1).estimators["cf-likelihood"]
    step = toys["parameters"]["step"]
    assert (
        foreseen == pytest.approx(step["bias"], abs=3 * step["bias_error"])
        and step["bias"] > 3 * step["bias_error"]
    )


def test_sparse_channels_with_a_large_reference_have_no_bias():
    result = pf.fit_together(many_channels(40, 1, 100), shared=["step"], start={"step": 4, "norm": 0.01})
    assert result.valid and not any("biases" in warning for warning in result.warnings)
    toys = pf.run_toys(result, toys=40, estimators="cf-likelihood", jobs=1).estimators["cf-likelihood"]
    assert not toys["failed"] and abs(toys["parameters"]["step"]["pull_mean"]) < 0.45


def test_an_empty_channel_with_its_own_norm_is_left_out(slices):
    low = slices["low"]
    empty = pf.Channel(pf.Histogram(0 * low.data.counts, low.data.edges), "levy", reference=low.reference)
    result = pf.fit_together({"low": low, "empty": empty}, separate=["norm"])
    assert result.valid and list(result.channels) == ["low"]
    assert result.warnings[0].startswith("empty: this channel is empty")
    with pytest.raises(pf.InputError, match=r"channel 'empty'.*is empty"):
        pf.fit_together({"low": low, "empty": empty}, separate=[])


def with_a_shared_level(first, second):
    channels = {"a": pf.Channel([9, 11], "pol0", **first), "b": pf.Channel([10, 10], "pol0", **second)}
    return pf.fit_together(channels, shared=["p0"])


def test_a_shared_parameter_keeps_the_limits_of_every_channel():
    assert with_a_shared_level({"limits": {"p0": (1, 8)}}, {"limits": {"p0": (2, 20)}}).values["p0"] == 8


def test_the_same_constraint_in_every_channel_counts_once():
    assert with_a_shared_level(*[{"constraints": {"p0": (10, 1)}}] * 2).ndf == 4


@pytest.mark.parametrize(
    ("option", "first", "second"),
    [("fix", 8, 9), ("constraints", (8, 1), (9, 1)), ("limits", (1, 2), (3, 4))],
)
def test_channels_must_not_contradict_each_other(option, first, second):
    with pytest.raises(pf.InputError, match="p0 is shared, but"):
        with_a_shared_level({option: {"p0": first}}, {option: {"p0": second}})


@pytest.mark.parametrize(
    ("tie", "message"),
    [(np.sqrt, "name its arguments"), (lambda *values: 1, "name its"), (lambda a: [a, a], "one real number")],
)
def test_a_tie_is_a_function_from_names_to_a_number(tie, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_together({"a": pf.Channel([9, 11], "pol0")}, tie={"p0": tie})


@pytest.mark.parametrize(
    "choice",
    [
        {"separate": ["p0"]},
        {"separate": ["p0", "p3"]},
        {"separate": ["p0"], "fix": {"p7": 0}},
        {"shared": ["p1", "p2", "p7"]},
    ],
)
def test_a_shared_background_is_the_same_on_a_remote_axis(choice, tmp_path):
    def fitted(moved_by):
        def peak(height):
            return lambda x: height * np.exp(-x * x / 128) + 300 - 2 * x + 0.02 * x * x

        data = {
            name: generated(peak(height), -50, 50, 100, moved_by, height)
            for name, height in (("a", 200), ("b", 90))
        }
        return pf.fit_together({name: pf.Channel(each, "gaus+pol4") for name, each in data.items()}, **choice)

    near, remote = fitted(0), fitted(5280)
    remote.save(tmp_path / "fit.json")
    assert remote.valid and remote.chi2 == pytest.approx(near.chi2, abs=1e-3)
    assert remote.errors["b.p0"] == pytest.approx(near.errors["b.p0"], rel=0.01)
    for result in (remote, pf.load_result(tmp_path / "fit.json")):
        assert_allclose(result.channels["b"].band([5260]), near.channels["b"].band([-20]), rtol=0.01)


def test_a_shared_coefficient_keeps_its_meaning_between_other_ranges():
    x, y = np.arange(20.0) + 3000, np.random.default_rng(0).normal(size=20)
    halves = {str(k): pf.Channel(pf.Points(x[k : k + 10], y[k : k + 10], 1), "pol1") for k in (0, 10)}
    result, (slope, offset) = pf.fit_together(halves, shared=["p0", "p1"]), np.polyfit(x, y, 1)
    assert dict(result.values) == pytest.approx({"p0": offset, "p1": slope}, rel=1e-4)
