"""Trends from the likelihoods, and results from results. The oracle is mostly one joint fit of the counts."""

import json
import math
import zipfile

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pyroot_fits as pf
from pyroot_fits.analysis.sample import CENTRALITIES, HOLE, levy_truth
from tests.benchmarks.whole_analyses import LEVY, levy_slices

SERIES = {"a": 1.0, "b": 2.0, "c": 4.0}


def counted(counts, **keys):
    """Slices at x = 1, 2, … with a row of counts each."""
    slices = [{"name": f"s{x}", "x": x, "data": own} for x, own in enumerate(counts, 1)]
    return {"model": "constant", "slice": slices} | keys


def in_series(counts, **keys):
    slices = [
        own | {"name": name + own["name"], "series": name}
        for name, rows in zip(SERIES, counts, strict=True)
        for own in counted(rows)["slice"]
    ]
    return {"model": "constant", "slice": slices, "series_x": SERIES} | keys


def run(analysis, **options):
    return pf.analyse(analysis, jobs=1, **options)


def numbers(parameters):
    return [number for own in parameters.values() for number in (own.value, own.error)]


def joint_numbers(joint, *names):
    return [number for name in names for number in (joint.values[name], joint.errors[name])]


@pytest.fixture(scope="module")
def counts():
    """Three series of five slices, with six bins each."""
    return np.random.default_rng(5).poisson(np.multiply.outer([8, 10, 14], np.ones((5, 6))))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(1, 30), min_size=2, max_size=4), min_size=2, max_size=6))
def test_a_constant_through_counts_is_their_mean(rows):
    (trend,) = run(counted(rows, trends={"constant": "constant"})).trends
    total, bins = sum(map(sum, rows)), sum(map(len, rows))
    found = trend.parameters["constant"]
    assert trend.method == "likelihood" and found.error == approx(math.sqrt(total) / bins, rel=3e-3)
    assert found.value == approx(total / bins, abs=0.02 * found.error)
    # Its χ² is the rise above the slices' own fits.
    rise = 2 * sum(sum(row) * math.log(np.mean(row) / (total / bins)) for row in rows)
    assert (trend.fits[0].chi2, trend.fits[0].ndf) == (approx(rise, abs=0.01), len(rows) - 1)


@pytest.mark.parametrize(
    ("quantity", "tie", "shared"),
    [
        ("strength", {"strength": "a*x + b"}, []),
        ("area", {"radius": "1/sqrt(a*x + b)"}, []),
        ("scale", {"radius": "strength*(1 + alpha)/(a*x + b)"}, []),
        ("area", {"radius": "1/sqrt(a*x + b)"}, ["alpha"]),
    ],
)
def test_a_trend_is_the_joint_fit_of_the_counts(quantity, tie, shared):
    slices, derived = levy_slices(1, 6, 3), {"area": "1/radius^2", "scale": "strength*(1 + alpha)/radius"}
    found = run(
        LEVY | {"slice": slices, "derived": derived, "shared": shared, "trends": {quantity: "[a]*x+[b]"}}
    )
    model = pf.make_model("levy-coulomb", baseline=1)
    channels = {
        own["name"]: pf.Channel(
            own["data"], model, reference=own["reference"], range=(0.01, 0.2), constants={"x": own["x"]}
        )
        for own in slices
    }
    (trend,) = found.trends
    start = {name: own.value for name, own in trend.parameters.items()}
    joint = pf.fit_together(channels, shared=shared, tie=tie, start=start)
    for name, own in trend.parameters.items():
        assert own.value == approx(joint.values[name], abs=0.03 * own.error)
        assert own.error == approx(joint.errors[name], rel=0.01)
    free = pf.fit_together(channels, shared=shared).chi2
    assert trend.fits[0].chi2 == approx(joint.chi2 - free, abs=0.02)


def test_the_page_gives_both_methods_where_they_differ(tmp_path):
    rows = np.random.default_rng(2).poisson(2, (40, 3)) + np.array([1, 0, 0])
    trends = {"constant": "constant", "usual": {"of": "constant", "model": "constant", "method": "points"}}
    ours, usual = run(counted(rows, trends=trends, figures={"pictures": "none"}), output=tmp_path).trends
    harmonic = 1 / np.mean(1 / rows.mean(axis=1))
    assert usual.parameters["constant"].value == approx(harmonic, rel=1e-3) and usual.method == "points"
    assert ours.other_method.values["constant"] == approx(harmonic, rel=1e-3)
    assert usual.other_method.values["constant"] == approx(rows.mean(), rel=1e-3)
    assert "may be biased" in usual.fits[0].warnings[0] and not ours.fits[0].warnings
    assert f"on the points, it would have constant = {harmonic:.3f}" in (tmp_path / "index.html").read_text()


def test_a_trend_that_cannot_use_the_likelihoods_says_why():
    """The line through the first four slices is below zero at the fifth, which no mean count can be."""
    rows = [[400] * 3, [300] * 3, [200] * 3, [100] * 3, [30] * 3]
    trends = {"constant": {"model": "[a]*x + [b]", "fix": {"a": -130, "b": 600}}}
    (trend,) = run(counted(rows, trends=trends, limits={"constant": [0, 1000]})).trends
    assert trend.valid and trend.method == "points"
    assert any("since the likelihoods cannot be used" in warning for warning in trend.fits[0].warnings)


def test_weighted_slices_keep_their_corrected_errors():
    generator = np.random.default_rng(3)
    weights = [[generator.exponential(1, generator.poisson(60)) for _ in range(8)] for _ in range(4)]
    rows = [pf.Histogram([own.sum() for own in row], variances=[own @ own for own in row]) for row in weights]
    (trend,) = run(counted(rows, trends={"constant": "constant"})).trends
    joint = pf.fit_together(
        {str(n): pf.Channel(row, "constant") for n, row in enumerate(rows)}, shared=["constant"]
    )
    assert numbers(trend.parameters) == approx(joint_numbers(joint, "constant"), rel=0.02)


def test_a_model_that_is_code_has_a_likelihood_too(counts):
    def level(x, height):
        return height + 0 * x

    (trend,) = run(counted(counts[0], model=level, trends={"height": "constant"})).trends
    assert trend.method == "likelihood" and trend.parameters["constant"].value == approx(
        counts[0].mean(), rel=1e-3
    )


def test_a_ratio_to_a_trend_knows_whether_its_slice_is_in_that_trend(counts):
    trends = {"plateau": {"of": "constant", "model": "constant", "range": [2.5, 5.5]}}
    found = run(counted(counts[0], trends=trends, derived={"relative": "constant/plateau.constant"}))
    sums, total = counts[0].sum(axis=1), counts[0, 2:].sum()
    outside, inside = (found.slices[index].parameters["relative"] for index in (0, 3))
    assert outside.value == approx(3 * sums[0] / total, rel=1e-3)
    assert outside.error / outside.value == approx(math.sqrt(1 / sums[0] + 1 / total), rel=0.01)
    assert inside.error / inside.value == approx(math.sqrt(1 / sums[3] - 1 / total), rel=0.03)


def test_a_trend_of_that_ratio_has_the_error_of_the_divisor(counts):
    trends = {
        "low": {"of": "relative", "model": "constant", "range": [0, 2.5]},
        "plateau": {"of": "constant", "model": "constant", "range": [2.5, 5.5]},
    }
    low, _ = run(counted(counts[0], trends=trends, derived={"relative": "constant/plateau.constant"})).trends
    first, rest = counts[0, :2].sum(), counts[0, 2:].sum()
    ratio = 1.5 * first / rest
    assert low.method == "likelihood"
    assert numbers(low.parameters) == approx([ratio, ratio * math.sqrt(1 / first + 1 / rest)], rel=0.01)


def test_a_variation_runs_the_whole_chain(counts):
    analysis = counted(
        counts[0],
        trends={"plateau": {"of": "constant", "model": "constant", "range": [2.5, 5.5]}},
        derived={"relative": "constant/plateau.constant"},
    )
    analysis["slice"][4]["variations"] = {"half": [{"range": [0, 3]}]}
    first = run(analysis).slices[0]
    plateau = (counts[0, 2:4].sum() + counts[0, 4, :3].sum()) / 15
    shift = counts[0, 0].mean() * (1 / plateau - 1 / counts[0, 2:].mean())
    assert sum(first.parameters["relative"].budget["half"]) == approx(shift, abs=1e-3) and abs(shift) > 5e-3
    assert first.parameters["constant"].budget == {}


def test_a_result_whose_trend_fails_under_a_variation_is_incomplete(counts):
    analysis = counted(
        counts[0],
        trends={"last": {"of": "constant", "model": "constant", "range": [4.5, 5.5]}},
        derived={"relative": "constant/last.constant"},
    )
    analysis["slice"][4]["variations"] = {"beyond": [{"range": [30, 40]}]}
    found = run(analysis)
    assert found.slices[0].failed_variations == ["beyond 1"] and not found.valid
    assert any("relative has no value: it needs the trend 'last'" in warning for warning in found.warnings)


def test_trends_across_the_series(counts, tmp_path):
    trends = {
        "mean": {"of": "constant", "model": "constant"},
        "scaling": {"of": "mean.constant", "model": "[a]*x + [b]"},
        "third": {"of": "constant", "at": 3.2, "against": "sqrt(series_x)", "model": "[a]*x + [b]"},
        "drawn": {"of": "constant", "at": [1, 5]},
    }
    variations = {"end": [{"range": [0, 5]}]}
    found = run(
        in_series(counts, trends=trends, variations=variations, figures={"pictures": "none"}), output=tmp_path
    )
    scaling, third = found.trends[3:]

    def joint(rows, places):
        channels = {
            str(x): pf.Channel(own.ravel(), "constant", constants={"x": x})
            for own, x in zip(rows, places, strict=True)
        }
        return joint_numbers(pf.fit_together(channels, tie={"constant": "a*x + b"}), "a", "b")

    assert numbers(scaling.parameters) == approx(joint(counts, SERIES.values()), rel=3e-3)
    assert numbers(third.parameters) == approx(joint(counts[:, 2], np.sqrt([*SERIES.values()])), rel=3e-3)
    shift = joint(counts[:, :, :5], SERIES.values())[0] - scaling.parameters["a"].value
    assert sum(scaling.parameters["a"].systematic) == approx(shift, abs=0.005)

    assert [view.name for view in found.across] == ["mean.constant", "third", "drawn"]
    assert [point.x for point in found.across[0].points] == [*SERIES.values()]
    assert all((tmp_path / f"figures/{view.name}.pdf").exists() for view in found.across)
    table = yaml.safe_load(zipfile.ZipFile(tmp_path / "hepdata.zip").read("mean.constant.yaml"))
    values = [entry["value"] for entry in table["dependent_variables"][0]["values"]]
    assert values == approx(counts.mean(axis=(1, 2)), rel=1e-3)
    stored = json.loads((tmp_path / "analysis.json").read_text())["across"][2]["points"]
    assert [point["value"] for point in stored] == approx(
        [*counts[:, [0, 4]].mean(axis=2).T.ravel()], rel=1e-3
    )


def test_a_second_pass_has_the_values_and_errors_of_the_joint_fit():
    slices = levy_slices(2, 5, 30)
    steps = {
        "trends": {"alpha": "constant", "again.radius": "constant"},
        "second_pass": {"again": {"alpha": "alpha"}},
    }
    found = run(LEVY | {"slice": slices} | steps)
    model = pf.make_model("levy-coulomb", baseline=1)
    channels = {
        own["name"]: pf.Channel(own["data"], model, reference=own["reference"], range=(0.01, 0.2))
        for own in slices
    }
    joint = pf.fit_together(channels, shared=["alpha"])
    for own in found.slices:
        radius = own.parameters["again.radius"]
        assert radius.value == approx(joint.values[f"{own.name}.radius"], abs=0.03 * radius.error)
        assert radius.error == approx(joint.errors[f"{own.name}.radius"], rel=0.03)
        assert own.fits[0].passes["again"]["ndf"] == own.fits[0].ndf + 1
    both = pf.fit_together(channels, shared=["alpha", "radius"])
    radius = found.trends[1].parameters["constant"]
    assert radius.value == approx(both.values["radius"], abs=0.15 * radius.error)
    assert radius.error == approx(both.errors["radius"], rel=0.05)


def test_workers_give_the_same_numbers(counts):
    trends = {"mean": {"of": "constant", "model": "pol1"}, "scaling": {"of": "mean.p0", "model": "pol1"}}
    analysis = in_series(
        counts, trends=trends, variations={"end": [{"range": [0, end]} for end in (3, 4, 5)]}
    )
    assert pf.analyse(analysis, jobs=2).to_dict() == run(analysis).to_dict()


def peaks(seed, shape="gaus+pol0"):
    x, generator = np.arange(60) + 0.5, np.random.default_rng(seed)
    rows = [generator.poisson(10 + 200 * np.exp(-slope / 2 - (x - 30) ** 2 / 18)) for slope in range(1, 5)]
    return counted(rows, model=shape)


def test_yields_are_quantities():
    variations = {"range": [{"range": [26, 60]}], "background": [{"model": "gaus+pol1"}]}
    analysis = peaks(1) | {"derived": {"signal": "yields.gaus"}, "variations": variations}
    found = run(analysis | {"trends": {"signal": "expo"}})
    alone = pf.fit(analysis["slice"][0]["data"], "gaus+pol0")
    signal, background = (found.slices[0].parameters[name] for name in ("signal", "yields.pol0"))
    assert (signal.value, signal.error) == approx(alone.yields["gaus"], rel=1e-4)
    assert alone.derive("yields.gaus") == approx(alone.yields["gaus"], rel=1e-4)
    # A narrower range does not make a yield a smaller part of the term.
    assert (
        max(map(abs, background.budget["range"])) < 2 * background.error and "background" in background.budget
    )
    slope = [*found.trends[0].parameters.values()][1]
    assert found.trends[0].method == "likelihood" and slope.value == approx(-0.5, abs=3 * slope.error)


def test_a_range_may_depend_on_x(counts):
    found = run(counted(counts[0], range=[0, "x + 1"], exclude=["x > 4"]))
    expected = [row[: min(x + 1, 4)].mean() for x, row in enumerate(counts[0], 1)]
    assert [own.parameters["constant"].value for own in found.slices] == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"derived": {"p": "2*q", "q": "p/2"}}, "circle: derived '.' needs derived"),
        ({"derived": {"p": "constant/t.p0"}, "trends": {"t": {"of": "p", "model": "pol1"}}}, "circle"),
        ({"derived": {"p": "t.p7"}, "trends": {"t": {"of": "constant", "model": "pol1"}}}, "'t.p7'"),
        ({"series_x": {"a": 1, "b": 2}}, "no x for the series 'c'"),
        ({"series_x": SERIES | {"d": 1}}, "unknown series"),
        ({"series_x": {}, "trends": {"constant": {"at": 1}}}, "they have no x"),
        ({"trends": {"constant": {"at": 9}}}, "no slice lies at x = 9"),
        ({"trends": {"constant": {"model": "pol1", "against": "series_x"}}}, "say `at` which x"),
        (
            {"trends": {"constant": {"at": 1, "against": "log(series_x - 1)"}}},
            "not finite for the series 'a'",
        ),
        ({"trends": {"constant": {"model": "pol1", "method": "chi2"}}}, "unknown method"),
        (
            {"trends": {"constant": {"model": "pol1", "by_series": False}, "constant.p0": "pol1"}},
            "for each series",
        ),
        ({"second_pass": {"again": {"constant": "mean"}}}, "unknown trend 'mean'"),
        ({"second_pass": {"again": {"p": "constant"}}, "trends": {"constant": "pol1"}}, "no trend of p"),
        ({"derived": {"p": "yields.gaus"}}, "unknown name"),
        ({"range": [0, "2*y"]}, "unknown name"),
    ],
)
def test_steps_that_cannot_be_taken_are_refused_before_any_fit(counts, tmp_path, keys, message):
    with pytest.raises(pf.InputError, match=message):
        run(in_series(counts) | keys, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_levy_sample_finds_its_truth(samples, tmp_path):
    """Three of its centralities, without the slow parts."""
    text = (samples / "levy_analysis.toml").read_text()
    kept = [
        line
        for line in text.splitlines()
        if not line.startswith(('"10-', '"30-', '"50-', "lower_end", "upper_end"))
    ]
    chosen = 'series = ["0-10%", "20-30%", "40-50%"]\nvalues = { centrality = ["0-10", "20-30", "40-50"] }'
    text = "\n".join(chosen if line.startswith("series = ") else line for line in kept)
    (tmp_path / "levy_pairs.root").symlink_to(samples / "levy_pairs.root")
    (tmp_path / "levy.toml").write_text(text.replace('"nominal"', '"none"'))
    found = pf.analyse(tmp_path / "levy.toml", output=tmp_path / "out")
    assert found.valid and all(trend.method == "likelihood" for trend in found.trends)
    central = {trend.name: trend.parameters for trend in reversed(found.trends)}
    alpha = levy_truth(CENTRALITIES["0-10"][0], 0.3)["alpha"]
    truths = {"area": {"A": 0.03, "B": 0.005}, "index": {"constant": alpha}, "hole": HOLE, "size": {"p0": 0}}
    for trend, own in truths.items():
        assert all(
            abs(central[trend][name].value - true) < 3.5 * central[trend][name].error
            for name, true in own.items()
        )
    drawn = {path.stem for path in tmp_path.glob("out/figures/*.pdf")}
    assert drawn >= {"radius", "inverse_scale", "relative", "hole.H", "index.constant", "size", "shape"}


def test_a_yield_from_a_second_pass_follows_the_fixed_parameter_too():
    """Whatever its width, the yield of a lone peak is the number of its counts."""
    x = np.arange(60) + 0.5
    rows = np.random.default_rng(1).poisson(1000 * np.exp(-((x - 30) ** 2) / 32), (2, 60))
    steps = {"trends": {"p2": "constant"}, "second_pass": {"again": {"p2": "p2"}}}
    found = (
        run(counted(rows, model="gaus+pol0", fix={"p3": 0}, **steps))
        .slices[0]
        .parameters["again.yields.gaus"]
    )
    assert (found.value, found.error) == approx((rows[0].sum(), math.sqrt(rows[0].sum())), rel=5e-3)


def test_a_parameter_at_its_limit_does_not_stop_a_trend_of_a_yield():
    x, shape = np.arange(80) + 0.5, pf.make_model("doublecrystalball")
    tails = {"AlphaLow": 1, "NLow": 1e3, "AlphaHigh": 1.5, "NHigh": 1e3}
    means = [20 + shape(x, Constant=900 * math.exp(-n / 2), Mean=40, Sigma=4, **tails) for n in range(4)]
    found = run(
        counted(
            np.random.default_rng(1).poisson(means),
            model="doublecrystalball+pol0",
            trends={"yields.doublecrystalball": "expo"},
        )
    )
    assert any("at its limit" in warning for warning in found.warnings)
    slope = found.trends[0].parameters["Slope"]
    assert found.trends[0].method == "likelihood" and slope.value == approx(-0.5, abs=3 * slope.error)


@pytest.mark.parametrize("seed", [7, 9])
def test_a_loose_tail_does_not_stop_a_trend_of_a_yield(seed):
    x, shape = np.arange(80) + 0.5, pf.make_model("doublecrystalball")
    tails = {"AlphaLow": 1.4, "NLow": 8, "AlphaHigh": 1.4, "NHigh": 8}
    means = [40 + shape(x, Constant=1500 * math.exp(-n / 4), Mean=45, Sigma=3, **tails) for n in range(4)]
    rows = np.random.default_rng(seed).poisson(means)
    found = run(counted(rows, model="doublecrystalball+expo", trends={"yields.doublecrystalball": "expo"}))
    slope = found.trends[0].parameters["Slope"]
    assert found.trends[0].method == "likelihood" and slope.value == approx(-0.25, abs=3.5 * slope.error)


def test_a_constraint_that_is_counted_many_times_gets_a_warning(counts):
    analysis = counted(counts[0], model="pol1", constraints={"p1": [0, 0.1]}, trends={"p0": "constant"})
    assert "counts as 5 independent measurements" in run(analysis).warnings[-1]
    assert run(analysis | {"shared": ["p1"]}).warnings == []


def test_a_slice_with_a_fixed_value_is_no_point_of_a_trend(counts):
    analysis = counted(counts[0], model="pol1", trends={"p1": "constant"})
    analysis["slice"][0]["fix"] = {"p1": 0}
    (trend,) = run(analysis).trends
    assert trend.valid and trend.slices == ["s2", "s3", "s4", "s5"]
