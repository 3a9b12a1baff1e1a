"""Values, errors and systematics, against closed forms in NumPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pyroot_fits as pf
from pyroot_fits.analysis.sample import INVERSE_AREA, SHAPE
from pyroot_fits.analysis.systematics import Measurement, budget_of

RANGES = {"low": [(2, 20), (4, 20), (7, 20)], "high": [(0, 15), (0, 18)]}
VARIATIONS = {source: [{"range": each} for each in ranges] for source, ranges in RANGES.items()}
X = np.arange(4) + 0.5


def by_the_rule(quantity):
    """The systematic error of `quantity(range)`."""
    shifts = [np.array([quantity(each) - quantity((0, 20)) for each in own]) for own in RANGES.values()]
    return [
        sign * math.sqrt(sum(np.mean(own[sign * own > 0] ** 2) for own in shifts if (sign * own > 0).any()))
        for sign in (-1, 1)
    ]


def line(x, y, covariance):
    """Generalised least squares: (slope, intercept), their errors, and χ²."""
    design, weights = np.column_stack([x, np.ones(len(x))]), np.linalg.inv(covariance)
    inverse = np.linalg.inv(design.T @ weights @ design)
    best = inverse @ design.T @ weights @ y
    return best, np.sqrt(inverse.diagonal()), (y - design @ best) @ weights @ (y - design @ best)


def line_of_means(counts, span, kept=slice(None)):
    own = counts[slice(*span), kept]
    return line(X[kept], own.mean(axis=0), np.diag(own.mean(axis=0) / len(own)))


@given(st.lists(st.tuples(st.sampled_from("abc"), st.floats(-1e200, 1e200))))
def test_the_rule_mirrors_and_ignores_order_and_repetition(shifts):
    def systematic(own):
        return Measurement(0, 1, budget_of(own)).systematic

    lower, upper = systematic(shifts)
    assert lower <= 0 <= upper
    assert systematic([(source, -shift) for source, shift in shifts]) == (-upper, -lower)
    assert systematic(2 * shifts[::-1]) == approx((lower, upper))


def test_slices_and_derived_quantities(flat, analyse):
    found = analyse(variations=VARIATIONS, derived={"inverse": "x/constant", "twice": "2*inverse"})
    assert found.valid and [each.x for each in found.slices] == list(X)
    for each, counts in zip(found.slices, flat.T, strict=True):
        constant, twice = each.parameters["constant"], each.parameters["twice"]
        mean, error = counts.mean(), math.sqrt(counts.sum()) / 20
        assert (constant.value, constant.error) == approx((mean, error), rel=1e-4)
        assert constant.systematic == approx(by_the_rule(lambda r, c=counts: c[slice(*r)].mean()), abs=0.01)
        assert (twice.value, twice.error) == approx(
            (2 * each.x / mean, 2 * each.x * error / mean**2), rel=1e-4
        )
        expected = by_the_rule(lambda r, c=counts, x=each.x: 2 * x / c[slice(*r)].mean())
        assert twice.systematic == approx(expected, abs=0.005 * twice.error)


def test_a_derived_error_uses_the_covariance(flat, analyse):
    middle = analyse(model="pol1", derived={"middle": "p0 + 10*p1"}).slices[0].parameters["middle"]
    assert middle.error == approx(math.sqrt(flat[:, 0].sum()) / 20, rel=1e-3)


LINE_THROUGH_POINTS = {"model": "[a]*x+[b]", "method": "points"}


def test_a_trend_and_its_systematics(flat, analyse):
    (trend,) = analyse(variations=VARIATIONS, trends={"constant": LINE_THROUGH_POINTS}).trends
    best, errors, chi2 = line_of_means(flat, (0, 20))
    for index, name in enumerate("ab"):
        found = trend.parameters[name]
        assert (found.value, found.error) == approx((best[index], errors[index]), rel=1e-3)
        assert found.systematic == approx(
            by_the_rule(lambda r, i=index: line_of_means(flat, r)[0][i]), abs=0.01
        )
    assert (trend.fits[0].chi2, trend.fits[0].ndf) == (approx(chi2, abs=0.01), 2)


def test_a_trend_over_slices_that_share_a_parameter_knows_their_correlation(flat, analyse):
    found = analyse(model="pol1", shared=["p1"], trends={"p0": LINE_THROUGH_POINTS | {"range": (1, 4)}})
    channels = {str(i): pf.Channel(flat[:, i], "pol1") for i in range(4)}
    joint = pf.fit_together(channels, shared=["p1"])
    assert [each.parameters["p1"].value for each in found.slices] == approx([joint.values["p1"]] * 4)
    rows = [list(joint.values).index(f"{i}.p0") for i in (1, 2, 3)]
    covariance = joint.covariance[np.ix_(rows, rows)]
    best, errors, chi2 = line(X[1:], joint.value_array[rows], covariance)
    trend = found.trends[0]
    assert [each.value for each in trend.parameters.values()] == approx(best, rel=1e-3)
    assert [each.error for each in trend.parameters.values()] == approx(errors, rel=1e-3)
    assert trend.fits[0].chi2 == approx(chi2, abs=0.01)
    assert errors != approx(line(X[1:], joint.value_array[rows], np.diag(covariance.diagonal()))[1], rel=0.1)


def test_a_trend_of_a_shared_parameter_is_no_measurement(flat, analyse):
    found = analyse(model="pol1", shared=["p1"], trends={"p1": "constant"})
    assert (
        not found.valid and not found.trends[0].parameters and "no separate measurements" in found.warnings[0]
    )


def test_a_tie_fits_the_trend_directly(flat, analyse):
    found = analyse(tie={"constant": "a*x + b"}, fix={"b": 75}, variations={"b": [{"fix": {"b": 80}}]})
    direct = pf.fit(flat, "[a]*y+[b]", fix={"b": 75})
    last = found.slices[-1].parameters
    assert (last["a"].value, last["a"].error) == approx((direct.values["a"], direct.errors["a"]), rel=1e-3)
    assert last["constant"].error == approx(3.5 * direct.errors["a"], rel=1e-3)
    assert last["b"].fixed and last["b"].systematic == (0, 5)


def test_series_can_be_fitted_apart_and_a_constraint_counts_once(flat, analyse):
    listed = [{"x": i, "series": "ab"[i // 2], "data": flat[:, i]} for i in range(4)]
    options = {"slices": None, "slice": listed, "shared": ["constant"]}
    apart = analyse(**options, together="series")
    expected = np.repeat([flat[:, :2].mean(), flat[:, 2:].mean()], 2)
    assert [each.parameters["constant"].value for each in apart.slices] == approx(expected, rel=1e-4)
    constraints = {"constant": (170, 1)}
    pulled = analyse(**options, constraints=constraints).slices[0].parameters["constant"]
    assert pulled.error == approx(
        pf.fit(flat, "constant", constraints=constraints).errors["constant"], rel=1e-3
    )


def test_a_split_slice_has_a_level_for_each_part(flat, analyse):
    model, split = "[n]*(1+[s]*x)", {"y": [0, 1, 2, 4], "separate": ["n"]}
    (found,) = analyse(model=model, project="x", split=split, slices=None, slice=[{"x": 1}]).slices
    parts = [flat[:, 0], flat[:, 1], flat[:, 2:].sum(axis=1)]
    joint = pf.fit_together({str(i): pf.Channel(each, model) for i, each in enumerate(parts)}, shared=["s"])
    assert list(found.parameters) == ["s"] and found.fits[0].ndf == 56
    assert found.parameters["s"].value == approx(joint.values["s"], abs=1e-3 * joint.errors["s"])


def test_a_variation_may_change_files_estimator_and_model(flat, analyse, write_root):
    write_root("other.root", h=flat + 3)
    variations = {
        "file": [{"replace": {"flat.root": "other.root"}}],
        "estimator": [{"estimator": "neyman"}],
        "model": [{"model": "pol0"}],
        "freed": [{"fix": {"p1": {}}}],
    }
    first = analyse(model="pol1", fix={"p1": 0}, variations=variations).slices[0]
    budget, counts = first.parameters["p0"].budget, flat[:, 0]
    assert budget["file"] == approx((0, 3), abs=0.01) and budget["model"] == approx((0, 0), abs=0.01)
    assert budget["estimator"] == approx((1 / np.mean(1 / counts) - counts.mean(), 0), abs=0.01)
    slope = first.parameters["p1"]
    assert "model" not in slope.budget and sum(slope.budget["freed"]) == approx(
        pf.fit(counts, "pol1").values["p1"]
    )


def test_a_failed_slice_or_variation_is_reported_and_stops_nothing(flat, analyse):
    own = [
        {"name": "y_0-1", "data": "flat.root:absent"},
        {"name": "y_1-2", "variations": {"low": [{"range": (30, 40)}]}},
    ]
    found = analyse(slice=own, variations={"low": [{"range": (5, 20)}]}, trends={"constant": "[a]*x+[b]"})
    assert not found.valid and [each.valid for each in found.slices] == [False, True, True, True]
    assert found.slices[0].parameters == {} and found.slices[1].failed_variations == ["low 1"]
    assert "y_0-1: FAILED" in found.warnings[0] and "y_1-2, variation low 1: FAILED" in found.warnings[1]
    assert "FAILED" in repr(found) and "INCOMPLETE" in repr(found)
    shift = line_of_means(flat, (5, 20), slice(2, 4))[0][0] - line_of_means(flat, (0, 20), slice(2, 4))[0][0]
    assert sum(found.trends[0].parameters["a"].systematic) == approx(shift, abs=0.01)


@pytest.mark.parametrize("fault", [{"data": "absent.root:h"}, {"range": (30, 40)}])
def test_a_simultaneous_fit_goes_on_without_a_faulty_slice(flat, analyse, fault):
    own = [{"name": "y_0-1", **fault}, {"name": "y_1-2", "variations": {"cut": [fault]}}]
    found = analyse(shared=["constant"], slice=own)
    assert [each.valid for each in found.slices] == [False, True, True, True]
    last = found.slices[-1]
    assert last.parameters["constant"].value == approx(flat[:, 1:].mean(), rel=1e-4)
    assert last.failed_variations == ["cut 1"] and last.parameters["constant"].systematic == (0, 0)


def test_a_fit_that_is_not_valid_gives_no_numbers(flat, analyse):
    def broken(x, constant):
        raise ZeroDivisionError("mine")

    found = analyse(variations={"model": [{"model": "[constant]+[b]"}, {"model": broken}]}, jobs=2)
    assert found.slices[0].failed_variations == ["model 1", "model 2"]
    assert found.slices[0].parameters["constant"].budget == {} and "mine" in found.warnings[1]


def test_the_sample_recovers_its_truth(samples):
    found = pf.analyse(samples / "analysis.toml", jobs=1)
    assert found.valid and found.warnings == []
    pulls = []
    for trend, truth in zip(found.trends, INVERSE_AREA.values(), strict=False):
        for each in (each for each in found.slices if each.series == trend.series):
            radius = each.parameters["radius"]
            pulls.append((radius.value - (truth[0] * each.x + truth[1]) ** -0.5) / radius.error)
            assert radius.error < 0.05 * radius.value
        for measured, true in zip(trend.parameters.values(), truth, strict=True):
            assert abs(measured.value - true) < 2.5 * measured.error
    assert len(pulls) == 10 and np.sum(np.square(pulls)) < 20
    alpha = found.trends[2].parameters["constant"]
    assert abs(alpha.value - SHAPE["alpha"]) < 2.5 * alpha.error


def test_a_compiled_tf1_is_fitted_as_itself(flat, analyse, root):
    function = root.TF1("own_line", lambda x, p: p[0] + p[1] * x[0], 0, 20, 2)
    found = analyse(model=function, start={"p0": 100, "p1": 0}, jobs=2).slices[0]
    assert found.fits[0].values == approx(pf.fit(flat[:, 0], "pol1").values, abs=1e-2)


def test_a_varied_model_keeps_the_options_that_it_can_use(samples):
    pairs = {"data": f"{samples}/pairs.root:same", "reference": f"{samples}/pairs.root:mixed"}
    varied = {"variations": {"a": [{"model": "levy", "options": {"coulomb": "gamow"}}]}, "slice": [{"x": 1}]}
    found = pf.analyse(pairs | varied | {"model": "levy-coulomb", "options": {"mass": 0.12}}, jobs=1)
    direct = pf.fit(model=pf.make_model("levy", coulomb="gamow", mass=0.12), **pairs)
    assert direct.valid and found.slices[0].fits[1].values == approx(direct.values)


def test_each_slice_of_a_simultaneous_fit_gets_its_own_warnings(flat, analyse):
    listed = [{"name": "0", "data": flat[:, 0]}, {"name": "0.5", "data": pf.Histogram([99, 101], [0, 1, 3])}]
    first, second = analyse(model="pol1", shared=["p1"], slices=None, slice=listed).slices
    assert first.fits[0].warnings == [] and second.fits[0].warnings[0].startswith(
        "the bins have unequal widths"
    )
