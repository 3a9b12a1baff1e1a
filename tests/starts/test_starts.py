"""The candidates themselves, before any fit."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import pyroot_fits as pf
from pyroot_fits.data.bins import PointBins
from pyroot_fits.data.counts import EfficiencyBins, HistogramBins, RatioBins
from pyroot_fits.data.points import Points
from pyroot_fits.models.model import Rates
from pyroot_fits.reading.models import resolve_model
from pyroot_fits.starts.priors import CoarseData, Prior
from pyroot_fits.starts.projection import Trials, find_amplitudes, solve_within
from pyroot_fits.starts.search import start_candidates

EDGES = np.linspace(0, 10, 101)
X = (EDGES[1:] + EDGES[:-1]) / 2
UNBOUNDED = (-math.inf, math.inf)


def bell(x, mean, width):
    return np.exp(-0.5 * ((x - mean) / width) ** 2)


def peak(x, height, mean, width, floor):
    return height * bell(x, mean, width) + floor


KINDS = {each.kind: each for each in (HistogramBins, RatioBins, EfficiencyBins)}


def rates_of(*observed, edges=(EDGES,), kind="histogram", density=False):
    places = pf.read_histogram((np.ones(np.shape(observed[0])), *edges))
    columns = tuple(np.ravel(each).astype(float) for each in observed)
    return Rates(KINDS[kind](places, np.arange(len(columns[0])), columns), density)


def rates_of_points(x, y, errors):
    points = Points(x, y, errors)
    return Rates(PointBins(points, np.arange(len(y)), (points.values, points.errors)), False)


def candidates(model, rates, known=None, limits=None, adjustable=()):
    model = resolve_model(model, rates.fit_bins.places.dimensions)
    return start_candidates(model, rates, known or {}, limits or {}, adjustable)


def first(*arguments, **options):
    return list(next(candidates(*arguments, **options)).values())


def test_the_level_of_each_kind_of_data():
    edges = ([0, 1, 3],)
    assert rates_of([2, 7], edges=edges).level() == 4.5
    assert rates_of([2, 7], edges=edges, density=True).level() == 3
    assert rates_of([2, 7], [10, 20], edges=edges, kind="ratio").level() == 0.3
    assert rates_of([2, 7], [10, 17], edges=edges, kind="efficiency").level() == 0.25
    assert rates_of_points([5, 1], [-1, 4], [1, 2]).level() == pytest.approx(0)


@pytest.mark.parametrize("shape", [(5000,), (90, 70), (30, 30, 30), (3, 4000)])
def test_merging_keeps_the_counts_and_the_value_of_a_plane(shape):
    edges = [np.arange(size + 1.0) for size in shape]
    plane = sum(np.meshgrid(*(each[1:] - 0.5 for each in edges), indexing="ij"))
    coarse = CoarseData.of(rates_of(plane, edges=edges), 400)
    assert 200 < len(coarse) <= 410 and coarse.counts.sum() == pytest.approx(plane.sum())
    assert coarse.values == pytest.approx(sum(coarse.coordinates))


def test_no_merged_bin_lies_in_an_excluded_region():
    x = np.r_[0:1003, 2000:3000]
    (merged,) = CoarseData.of(rates_of_points(x, x, 1), 400).coordinates
    assert not ((merged > 1002) & (merged < 2000)).any()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), decades=st.integers(-200, 200), high=st.floats(-1, 1))
def test_bounded_least_squares_agree_with_scipy_at_any_scale(seed, decades, high):
    random = np.random.default_rng(seed)
    columns, target = random.normal(size=(3, 12)), random.normal(size=12)
    scales, highs = np.array([10.0**decades, 1, 10.0**-decades]), np.array([high, np.inf, np.inf])
    expected = optimize.lsq_linear(columns.T, target, (-np.inf, highs), method="bvls").x
    with np.errstate(all="ignore"):
        found = solve_within((columns * scales[:, None])[None], target[None], -np.inf, highs / scales)
    assert found[0] * scales == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (peak, {"height": None, "floor": None}),
        (
            lambda x, strength, norm, r: norm * (1 + strength * np.exp(-r * x)),
            {"norm": None, "strength": "norm"},
        ),
        (lambda x, n, a, b: n * (1 + a * x) * (1 + b * np.sin(x)), {"n": None, "a": "n"}),
        (lambda x, a, b, c: np.exp(a + b * x) + c, {"a": None, "c": None}),
        (lambda x, a, b: a * b * x, {"a": None}),
        (lambda x, n, end: n * np.maximum(end - x, 0), {"n": None}),
        (lambda x, n, m, w, c: np.maximum(peak(x, n, m, w, c), 1e-12), {"n": None, "c": None}),
        (lambda x, a, b: 1 / np.sqrt(a * x + b), {}),
    ],
)
def test_probing_finds_the_amplitudes_and_their_factors(function, expected):
    model, coarse = resolve_model(function, 1), CoarseData.of(rates_of(20 + X), 400)
    names = model.parameters
    priors = {index: Prior(coarse, UNBOUNDED) for index in range(len(names))}
    with np.errstate(all="ignore"):
        trials = Trials(model, coarse.coordinates, np.array(UNBOUNDED))
        found = find_amplitudes(trials, coarse, np.ones(len(names)), priors, np.random.default_rng(0))
    assert {
        names[each.index]: None if each.factor is None else names[each.factor] for each in found
    } == expected


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    decades=st.integers(-15, 15),
    spans_from_zero=st.sampled_from([-1e4, -1, -0.5, 0, 3, 1e6]),
    mean=st.floats(1, 9),
    width=st.floats(0.1, 1.5),
    height=st.sampled_from([-8, 50, 1e7]),
)
def test_a_peak_is_found_on_any_axis(decades, spans_from_zero, mean, width, height):
    unit, origin = 10.0**decades, 10.0 ** (decades + 1) * spans_from_zero
    found = first(peak, rates_of(100 * peak(X, height, mean, width, 10), edges=(origin + unit * EDGES,)))
    moved_back = [found[0], (found[1] - origin) / unit, found[2] / unit]
    assert moved_back == pytest.approx([100 * height, mean, width], rel=0.01)


def test_candidates_are_the_same_every_time_and_leave_numpys_state_alone():
    rates = rates_of(np.random.default_rng(1).poisson(peak(X, 30, 4, 0.5, 5)))
    before = np.geterr()
    sequence = candidates(peak, rates)
    assert [next(sequence), np.geterr()] == [next(candidates(peak, rates)), before]
    assert list(sequence) == list(candidates(peak, rates))[1:]


@pytest.mark.parametrize("model", [peak, "gaus+pol0"])
def test_a_start_or_limits_choose_between_two_peaks(model):
    rates = rates_of(peak(X, 900, 3, 0.3, 50) + 300 * bell(X, 7, 0.2))
    height, name, _, _ = resolve_model(model, 1).parameters
    assert first(model, rates)[1] == pytest.approx(3, abs=0.1)
    assert {each[name] for each in candidates(model, rates, {name: 7.05}, adjustable=[name])} == {7.05}
    assert first(model, rates, limits={name: (6, 9), height: (0, math.inf)})[1] == pytest.approx(7, abs=0.1)


def test_a_rough_height_is_kept_at_first_and_then_solved_for():
    rates = rates_of(peak(X, 900, 3, 0.3, 50))
    kept, solved = itertools.islice(candidates(peak, rates, {"height": 1}, adjustable=["height"]), 2)
    assert kept["height"] == 1 and list(solved.values()) == pytest.approx([900, 3, 0.3, 50], rel=1e-3)
    assert {each["height"] for each in candidates(peak, rates, {"height": 1})} == {1}


@pytest.mark.parametrize("floor", [(2, 20), (5, math.inf), (-math.inf, 30), (0, 1e15)])
def test_the_model_is_never_called_outside_its_limits(floor):
    limits, calls = (
        {"height": (10, 1e4), "mean": (-math.inf, 5), "width": (0.01, math.inf), "floor": floor},
        [],
    )

    def model(x, height, mean, width, floor):
        calls.append((height, mean, width, floor))
        return peak(x, height, mean, width, floor)

    found = first(model, rates_of(peak(X, 900, 3, 0.3, 10)), limits=limits)
    low, high = np.transpose(list(limits.values()))
    assert found == pytest.approx([900, 3, 0.3, 10], rel=1e-3) and ((low <= calls) & (calls <= high)).all()


def test_the_errors_of_math_count_as_nan_but_a_models_own_reach_the_caller():
    def with_math(x, area, mean, variance):
        return area / math.sqrt(2 * math.pi * variance) * bell(x, mean, math.sqrt(variance))

    def guarded(x, height, mean, width):
        if width < 0:
            raise ValueError("mine")
        return height * bell(x, mean, width)

    rates = rates_of(with_math(X, 5000, 4, 0.25))
    assert first(with_math, rates) == pytest.approx([5000, 4, 0.25], rel=1e-3)
    with pytest.raises(ValueError, match="mine"):
        first(guarded, rates)


def test_the_search_is_bounded_and_always_gives_a_candidate():
    calls = []

    def hopeless(x, a, b, c, d, e, f, g):
        calls.append(a)
        return 5 + np.sin(a * x + b) * np.cos(c * x * x + d) + np.sin(e * x**3 + f) * np.sin(g)

    rates = rates_of(np.random.default_rng(2).integers(0, 20, 100))
    assert 1 <= len(list(candidates(hopeless, rates))) <= 4 and len(calls) < 70_000
    assert list(candidates(lambda x, a: np.sqrt(-x - a * a), rates)) == [{"a": 1.0}]


@pytest.mark.parametrize("span", [1e-8, 1.0, 1e8])
def test_a_frequency_is_no_alias_and_its_phase_is_small(span):
    def wave(x, level, depth, frequency, phase):
        return level * (1 + depth * np.cos(frequency * x + phase))

    found = first(wave, rates_of(wave(X, 1000, 0.3, 14.0, 4.0), edges=(EDGES * span,)))
    assert found == pytest.approx([1000, 0.3, 14 / span, 4], rel=1e-2)


@pytest.mark.parametrize("area", [500, -200])
def test_a_width_comes_out_positive_so_that_a_yield_has_its_sign(area):
    def line(x, area, mean, width):
        return 1000 + area / width * bell(x, mean, width)

    for mean in (2, 4, 6, 8):
        assert first(line, rates_of(line(X, area, mean, 0.4))) == pytest.approx([area, mean, 0.4], rel=1e-2)


def test_a_line_narrower_than_the_merged_bins():
    edges = np.arange(16385.0)
    counts = np.random.default_rng(3).poisson(peak(edges[1:] - 0.5, 300, 6620.3, 3, 20))
    assert first(peak, rates_of(counts, edges=(edges,))) == pytest.approx([300, 6620.3, 3, 20], rel=0.15)


def test_points_in_any_order_at_any_spacing_and_below_zero():
    x = np.random.default_rng(4).permutation(np.geomspace(0.1, 50, 40))
    found = first(peak, rates_of_points(x, peak(x, -2e-5, 3, 0.8, -1e-5), 1e-7))
    assert found == pytest.approx([-2e-5, 3, 0.8, -1e-5], rel=1e-3)


def test_peaks_of_one_shape_come_from_left_to_right():
    rates = rates_of(peak(X, 100, 2, 0.3, 20) + 900 * bell(X, 5, 0.2) + 400 * bell(X, 8, 0.4))
    assert first("gaus+gaus+gaus+pol0", rates)[1::3] == pytest.approx([2, 5, 8], abs=0.01)
