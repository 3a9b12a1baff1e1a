"""Other estimators, closure and combined variations, against closed forms for the means of counts."""

import csv
import itertools
import json
import math
from unittest import mock
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pyroot_fits as pf
from pyroot_fits.analysis.study_settings import combined

NO_PICTURES = {"figures": {"pictures": "none"}}
MEAN = {"trends": {"mean": {"of": "constant", "model": "constant"}}}


def counted(rows, **keys):
    slices = [{"name": f"s{x}", "x": x, "data": own} for x, own in enumerate(rows, 1)]
    return {"model": "constant", "slice": slices} | keys


def run(analysis, **options):
    return pf.analyse(analysis, **{"jobs": 1} | options)


@pytest.fixture(scope="module")
def rows():
    return np.random.default_rng(1).poisson(20, (3, 200))


def test_compare_gives_each_estimators_closed_form(rows, tmp_path):
    derived = {"derived": {"twice": "2*constant"}}
    found = run(
        counted(rows, compare=["neyman", "pearson"], **MEAN, **derived, **NO_PICTURES), output=tmp_path
    )
    harmonic, root_mean_square = 1 / np.mean(1 / rows, axis=1), np.sqrt(np.mean(rows**2, axis=1))
    for own, *expected in zip(found.slices, harmonic, root_mean_square, strict=True):
        assert [*own.parameters["constant"].by_estimator.values()] == approx(expected, abs=0.01)
        assert own.parameters["twice"].by_estimator["neyman"] == approx(2 * expected[0], abs=0.02)
        assert own.parameters["twice"].expected_bias == approx({"neyman": -2.1, "pearson": 1}, abs=0.06)
    # Neyman's error of a constant is 1/√Σ(1/n), and the usual trend weights by that.
    trend = found.trends[0].parameters["constant"]
    assert trend.by_estimator["neyman"] == approx(
        np.average(harmonic, weights=np.sum(1 / rows, axis=1)), abs=0.01
    )
    assert trend.by_estimator["pearson"] == approx(np.sqrt(np.mean(rows**2)), abs=0.01)

    shift = f"{abs(trend.by_estimator['neyman'] - trend.value) / trend.error:.1f} σ"
    opening = (tmp_path / "index.html").read_text().partition("<nav>")[0]
    assert f"neyman moves constant in the trend mean by −{shift}" in opening and shift in repr(found)
    table = [*csv.DictReader((tmp_path / "tables/studies.csv").read_text().splitlines())]
    assert float(table[1]["value:neyman"]) == approx(harmonic[0], abs=0.01)
    assert (tmp_path / "figures/compare.pdf").exists()


def test_an_estimator_that_does_not_suit_the_data_is_reported(rows):
    found = run(counted(rows, compare=["cf-likelihood"]))
    assert found.valid and "3 fits failed" in found.warnings[0] and "for a ratio" in found.warnings[0]
    assert "cf-likelihood has no valid result" in repr(found)


def test_closure_passes_the_likelihood_and_flags_neyman(rows):
    analysis = counted(rows, closure={"toys": 150}, **MEAN)
    sound, biased = run(analysis), run(analysis | {"estimator": "neyman"})
    for own in (*sound.slices, *sound.trends):
        closure = own.parameters["constant"].closure
        assert closure.toys == 150 and not closure.flags and abs(closure.pull_mean) < 0.25
        assert (closure.pull_width, closure.coverage) == approx((1, 0.68), abs=0.18)
    assert "all 4 results close" in repr(sound) and "4 of 4 results are off" in repr(biased)
    closure = biased.slices[0].parameters["constant"].closure
    assert closure.pull_mean == approx(-1.06 / math.sqrt(18 / 200), abs=0.5) and "pull mean" in closure.flags


def test_closure_shows_the_bias_of_a_trend_through_points():
    rows = np.random.default_rng(2).poisson(5, (25, 2)) + 1
    trends = {"ours": {"of": "constant", "model": "constant"}}
    trends["usual"] = trends["ours"] | {"method": "points"}
    ours, usual = (
        own.parameters["constant"].closure
        for own in run(counted(rows, trends=trends, closure={"toys": 30})).trends
    )
    assert abs(ours.pull_mean) < 0.6 and usual.pull_mean < -1 and "pull mean" in usual.flags


def test_failed_toys_are_counted():
    found = run(counted([[1, 0, 0]], closure={"toys": 60}))
    failed = 60 - found.slices[0].parameters["constant"].closure.toys
    assert 10 < failed < 35 and f"{failed} of 60" in found.warnings[-1]


def weighted(generator):
    weights = [generator.exponential(1, generator.poisson(80)) for _ in range(20)]
    return {"data": pf.Histogram([own.sum() for own in weights], variances=[own @ own for own in weights])}


KINDS = {
    "counts": lambda generator: {"data": generator.poisson(3, 100)},
    "ratio": lambda generator: {"data": generator.poisson(2, 200), "reference": generator.poisson(3, 200)},
    "efficiency": lambda generator: {"data": generator.binomial(30, 0.7, 30), "total": 30},
    "weighted": weighted,
    "points": lambda generator: {"data": pf.Points(range(9), generator.normal(5, 1, 9), 1)},
    "constrained": lambda generator: {"data": generator.poisson(3, 5), "constraints": {"constant": [3, 0.5]}},
}


@pytest.mark.parametrize("kind", KINDS)
def test_resampling_alone_gives_the_statistical_error(kind):
    analysis = {"model": "constant", "slice": [KINDS[kind](np.random.default_rng(1))]}
    own = run(analysis | {"combinations": {"count": 600, "resample": True}}).slices[0].parameters["constant"]
    assert own.combinations == 600 and own.spread_systematic == approx((0, 0), abs=0.01 * own.error)
    assert np.ptp(own.spread) / 2 == approx(own.error, rel=0.1) and abs(sum(own.spread)) < 0.4 * own.error


def test_known_shifts_add_up():
    """The fit has one free parameter, from which three fixed ones take their values away."""
    shifts = {"a": [1, -1, 0.5], "b": [0.3, -2], "c": [0.7, -0.4, 0.1, 1.2]}
    variations = {name: [{"fix": {name: -shift}} for shift in own] for name, own in shifts.items()}
    counts = np.random.default_rng(1).poisson(100, 50)
    analysis = counted(
        [counts], model="[level] + [a] + [b] + [c]", fix=dict.fromkeys(shifts, 0), variations=variations
    )
    own = run(analysis | {"combinations": {"count": 2000, "resample": True}}).slices[0].parameters["level"]
    sums = np.array([*map(sum, itertools.product(*([0, *every] for every in shifts.values())))])
    noisy = np.add.outer(sums, np.random.default_rng(2).normal(0, own.error, 5000))
    assert own.spread_systematic == approx(np.quantile(sums, [0.1587, 0.8413]), abs=0.2)
    assert own.spread == approx(np.quantile(noisy, [0.1587, 0.8413]), rel=0.08)
    assert own.spread_statistical == approx((-own.error, own.error), rel=0.1)


def test_the_two_ends_of_a_range_combine(rows):
    variations = {"low": [{"range": [100, 200]}], "high": [{"range": [0, 110]}]}
    data = np.r_[[50] * 100, [80] * 10, [50] * 90]
    own = run(counted([data], range=[0, 200], variations=variations, combinations={"count": 100})).slices[0]
    assert own.parameters["constant"].spread == approx((0, 80 - data.mean()), abs=0.01)
    assert own.band.spread[:, 105] == approx((0, 80 - data.mean()), abs=0.01)
    assert own.parameters["constant"].spread_statistical is None


@settings(derandomize=True)
@given(
    st.permutations(
        [{"range": [2, 9]}, {"range": [1, 8], "rebin": 2}, {"fix": {"a": 1}}, {"fix": {"b": {}}}, {}]
    )
)
def test_the_order_of_sources_does_not_matter(changes):
    assert combined({"range": [1, 9], "fix": {"b": 0}}, changes) == {
        "range": [2, 8],
        "rebin": 2,
        "fix": {"a": 1, "b": {}},
    }


@pytest.fixture
def two_files(write_root, flat):
    write_root("other.root", h=flat + 7)
    return {"cuts": [{"replace": {"flat.root": "other.root"}}], "end": [{"range": [0, 15]}]}


def test_curves_and_data_get_their_bands(two_files, analyse, tmp_path):
    found = analyse(
        tmp_path / "out",
        variations=two_files,
        combinations={"count": 60},
        trends={"constant": "pol1"},
        figures={"pictures": "nominal"},
    )
    band = found.slices[0].band
    assert band.data_systematic == approx(np.repeat([[0], [7]], 20, axis=1))
    assert band.spread[:, 0] == approx(found.slices[0].parameters["constant"].spread, abs=1e-6)
    assert 6 < np.ptp(found.trends[0].band.spread, axis=0).min() < 12
    names = {path.name for path in tmp_path.glob("out/*/*")}
    assert names >= {"band_y_0-1.pdf", "constant_combined.pdf", "constant_combined.yaml", "studies.tex"}
    assert len(json.loads((tmp_path / "out/analysis.json").read_text())["slices"][0]["band"]["x"]) == 20


@pytest.mark.filterwarnings("ignore")  # the validator's own deprecations and open files
def test_correlated_sources_stand_apart(two_files, analyse, tmp_path):
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    found = analyse(tmp_path / "out", variations=two_files, correlated=["cuts"], combinations={"count": 10})
    own = found.slices[0].parameters["constant"]
    assert (
        own.systematic_correlated == approx((0, 7), abs=0.01)
        and own.systematic_uncorrelated == own.budget["end"]
    )
    assert (
        "uncorrelated and correlated" in repr(found)
        and "| uncorr. | corr. |" in (tmp_path / "out/tables/results.md").read_text()
    )
    entry = yaml.safe_load((tmp_path / "out/hepdata/constant.yaml").read_text())["dependent_variables"][0][
        "values"
    ][0]
    assert [error["label"] for error in entry["errors"]] == ["stat", "sys,cor,cuts", "sys,uncor,end"]
    assert FullSubmissionValidator(autoload_remote_schemas=False).validate(
        directory=str(tmp_path / "out/hepdata")
    )


STUDIES = {"compare": ["neyman"], "closure": {"toys": 12}, "combinations": {"count": 30, "resample": True}}


def test_studies_resume_and_do_not_depend_on_the_workers(two_files, analyse, tmp_path):
    keys = STUDIES | {"variations": two_files, "trends": {"constant": "pol1"}}
    first = analyse(tmp_path / "out", **keys).to_dict()
    assert analyse(tmp_path / "two", jobs=2, **keys).to_dict() == first
    stored = sorted(tmp_path.glob("out/.resume/*.numbers"))
    assert len(stored) == 2 + 3 + 6
    stored[0].write_bytes(b"cut short")
    from pyroot_fits.analysis.repetition import Batch

    with mock.patch.object(Batch, "run", autospec=True, side_effect=Batch.run) as done:
        assert analyse(tmp_path / "out", **keys).to_dict() == first and done.call_count == 1
        other = analyse(
            tmp_path / "out", **keys | {"trends": {"constant": {"model": "pol1", "range": [1, 4]}}}
        )
    assert done.call_count == 12 and other.to_dict()["trends"] != first["trends"]


def test_studies_run_on_a_cluster(two_files, analyse, local_cluster):
    keys = STUDIES | {"variations": two_files, "trends": {"constant": "pol1"}}
    with local_cluster(n_workers=1, threads_per_worker=1) as cluster:
        assert (
            analyse(jobs=None, scheduler=cluster.scheduler_address, **keys).to_dict()
            == analyse(**keys).to_dict()
        )


def peak(level=1.0):
    x = np.arange(40) + 0.5
    means = level * (50 + 300 * np.exp(-(((x - 18) / 3) ** 2) / 2))
    return np.random.default_rng(2).poisson(means)


def test_a_source_names_the_nominal_parameters_even_beside_another_model():
    sources = {"width": [{"fix": {"p3": 3.2}}], "background": [{"model": "pol1+gaus"}]}
    keys = {"model": "pol0+gaus", "variations": sources, "combinations": {"count": 40}}
    (found,) = run(counted([peak()], **keys)).slices
    mean, width = found.parameters["p2"], found.parameters["p3"]
    assert np.abs(mean.spread_systematic).max() < mean.error
    assert width.value + width.spread_systematic[1] == approx(3.2)


def test_a_variations_own_name_does_not_hide_the_nominal_parameter_of_that_name():
    sources = {"background": [{"model": "pol1+gaus", "fix": {"p3": 18.1}}]}
    (found,) = run(counted([peak()], model="pol0+gaus", fix={"p3": 3.2}, variations=sources)).slices
    assert [found.fits[1].values[name] for name in ("p2", "p3")] == [18.1, 3.2]


def test_a_lost_slice_does_not_move_a_trend(rows, tmp_path):
    analysis = counted(rows * [[1], [1], [2]], combinations={"count": 40}, **MEAN, **NO_PICTURES)
    analysis["slice"][2]["variations"] = {"cut": [{"range": [500, 600]}]}
    found = run(analysis, output=tmp_path)
    trend, lost = found.trends[0].parameters["constant"], found.slices[2].parameters["constant"]
    assert trend.combinations == 40 > lost.combinations and trend.spread == approx((0, 0), abs=1e-3)
    descriptions = [
        own.get("description", "")
        for own in yaml.safe_load_all((tmp_path / "hepdata/submission.yaml").read_text())
    ]
    assert f"in only {lost.combinations} of the 40" in descriptions[-1]
    joint = run({key: own for key, own in analysis.items() if key != "trends"} | {"shared": ["constant"]})
    shared = joint.slices[0].parameters["constant"]
    assert shared.combinations == lost.combinations and shared.spread == approx((0, 0), abs=1e-3)


def test_an_estimator_is_compared_on_the_slices_that_it_can_fit(rows):
    variances = np.full(200, 30.0)
    subtracted = pf.Histogram(np.random.default_rng(3).normal(2, 30**0.5, 200), variances=variances)
    both, all_three = (
        run(counted(own, compare=["neyman"], **MEAN)).trends[0].parameters["constant"]
        for own in (rows[:2], [*rows[:2], subtracted])
    )
    assert all_three.value < both.value - 1
    assert all_three.by_estimator["neyman"] - all_three.value == approx(
        both.by_estimator["neyman"] - both.value, abs=1e-3
    )


def test_a_trends_constraint_is_drawn_too(rows):
    trends = {"line": {"of": "constant", "model": "[a]+[b]*x", "constraints": {"b": [0, 0.02]}}}
    studies = {"closure": {"toys": 100}, "combinations": {"count": 100, "resample": True}}
    slope = run(counted(rows, trends=trends, **studies)).trends[0].parameters["b"]
    assert slope.closure.pull_width == approx(1, abs=0.2)
    assert np.ptp(slope.spread_statistical) / 2 == approx(slope.error, rel=0.25)


@pytest.mark.parametrize("density", [False, True])
@pytest.mark.parametrize(("ends", "rebin"), [([3, 36], 5), ([2, 38], 4), (None, 3)])
def test_a_yield_keeps_its_extent_in_other_bins(density, ends, rebin):
    edges = np.arange(41)
    line, bump = np.diff(edges * (2000 + 50 * edges)), 1e5 * np.diff(stats.norm.cdf(edges, 19, 4))
    keys = {"model": "pol1+gaus", "density": density, "integrate": True, **({"range": ends} if ends else {})}
    (found,) = run(counted([np.rint(line + bump)], variations={"bins": [{"rebin": rebin}]}, **keys)).slices
    expected = line[slice(*ends or [None])].sum()
    assert [fit.values["yields.pol1"] for fit in found.fits] == approx([expected] * 2, rel=1e-4)


def test_the_sign_of_a_correlated_shift_survives_an_alternative_without_effect(rows, tmp_path):
    analysis = counted(rows[:2], correlated=["cut"], **NO_PICTURES)
    for own, step in zip(analysis["slice"], (-2, 2), strict=True):
        own["variations"] = {"cut": [{"range": [0, 200]}, {"data": own["data"] + step}]}
    run(analysis, output=tmp_path)
    (column,) = yaml.safe_load((tmp_path / "hepdata/constant.yaml").read_text())["dependent_variables"]
    assert [own["errors"][1]["asymerror"]["plus"] for own in column["values"]] == approx([-2, 2], abs=0.01)


def test_sound_variations_get_a_sketch_and_poor_ones_a_canvas(write_root, flat, analyse, tmp_path):
    write_root("steep.root", h=flat * np.arange(1, 21)[:, None])
    variations = {"end": [{"range": [0, 15]}], "poor": [{"replace": {"flat.root": "steep.root"}}]}
    fits = analyse(tmp_path / "out", variations=variations, figures={}).slices[0].fits
    assert [fit.picture[-4:] for fit in fits] == [".png", ".svg", ".png"]
    paths = ElementTree.parse(tmp_path / "out" / fits[1].picture).findall(".//{*}path")
    assert paths[2].get("d").count("M") == 15 and "image/svg+xml" in (tmp_path / "out/index.html").read_text()
    texts = [
        text.text for text in ElementTree.parse(tmp_path / "out" / fits[1].picture).findall(".//{*}text")
    ]
    assert texts[-2:] == ["x", "counts"]
    again = analyse(tmp_path / "out", variations=variations, figures={"pictures": "all"})
    assert again.fits_done == 4 and not list(tmp_path.glob("out/fits/*/*.svg"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"compare": ["neymann"]}, "the nearest is 'neyman'"),
        ({"closure": {"toys": 10**6}}, "from 10 to 10,000"),
        ({"closure": {"seed": 1}}, "'toys' is missing"),
        ({"closure": 200}, "must be a table"),
        ({"combinations": {"count": 100}}, "would all be alike"),
        ({"combinations": {"count": 100, "resample": True, "seed": 0}}, "seed cannot be 0"),
        ({"correlated": ["cuts"]}, "unknown source"),
        ({"variations": {"compare": ["neyman"]}}, "move it up"),
        (
            {"combinations": {"count": 10}, "variations": {"a": [{"rebin": 2}], "b": [{"rebin": 4}]}},
            "'a 1' and 'b 1' cannot be combined: one sets rebin to 2",
        ),
    ],
)
def test_refusals(flat, analyse, keys, message):
    with pytest.raises(pf.InputError, match=message):
        analyse(**keys)


def test_neyman_on_weighted_bins_is_the_chi2_with_their_own_errors():
    random = np.random.default_rng(3)
    weights = [random.exponential(2, count) for count in random.poisson(12, 150)]
    sums, squares = (np.array([np.sum(own**power) for own in weights]) for power in (1, 2))
    found = run(counted([pf.Histogram(sums, variances=squares)], compare=["neyman"]))
    constant = found.slices[0].parameters["constant"]
    assert constant.by_estimator["neyman"] == approx(np.average(sums, weights=1 / squares), abs=0.01)
    assert not constant.expected_bias


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({"replace": {"cut_a": "cut_b"}}, {"replace": {"cut_a_": "pid_a_"}}, "the other has no effect"),
        ({"replace": {"cut_a": "cut_b"}}, {"data": "other.csv"}, "the other has no effect"),
        ({"range": [6, 10]}, {"range": [0, 5]}, "leave no range"),
    ],
)
def test_sources_that_undo_each_other_are_refused(first, second, cause):
    keys = {"range": [0, 10], "variations": {"one": [first], "two": [second]}, "combinations": {"count": 10}}
    with pytest.raises(pf.InputError, match=cause):
        run(counted(["cut_a_1.csv"], **keys))


def test_a_text_table_is_reused_and_hepdata_keeps_the_direction_of_a_correlated_shift(tmp_path):
    for name, count in (("plain_1", 100), ("plain_2", 100), ("tilt_1", 110), ("tilt_2", 90)):
        lines = (f"{x},{x + 1},{count + (-1) ** x * (x // 2)}" for x in range(10))
        (tmp_path / f"{name}.csv").write_text("\n".join(["low,high,counts", *lines]))
    variations = {"tilt": [{"replace": {"plain_": "tilt_"}}]}
    files = [str(tmp_path / f"plain_{x}.csv") for x in (1, 2)]
    analysis = counted(files, variations=variations, correlated=["tilt"], **NO_PICTURES)
    first, again = (run(analysis, output=tmp_path / "out") for _ in range(2))
    assert again.fits_reused == first.fits_done > 0
    table = yaml.safe_load((tmp_path / "out/hepdata/constant.yaml").read_text())
    shifts = [own["errors"][1]["asymerror"]["plus"] for own in table["dependent_variables"][0]["values"]]
    assert shifts == approx([10, -10], abs=0.05)
