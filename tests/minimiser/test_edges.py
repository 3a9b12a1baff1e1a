"""Minima at which the model touches zero in an empty bin, against SciPy's constrained minimiser."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import xlogy

import pyroot_fits as pf
from pyroot_fits.toys.experiment import Experiment, problems_for

X = np.arange(20) + 0.5


def deviance(counts, means):
    return 2 * (means - counts + xlogy(counts, counts / np.maximum(means, 1e-300))).sum()


def constrained_minimum(counts, curve, start, held=None):
    constraints = [{"type": "ineq", "fun": curve}]
    if held:
        constraints.append({"type": "eq", "fun": lambda p: p[held[0]] - held[1]})
    options = {"ftol": 1e-13, "maxiter": 1000}
    return minimize(
        lambda p: deviance(counts, curve(p)), start, method="SLSQP", constraints=constraints, options=options
    )


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 2))
def test_a_polynomial_that_falls_to_zero(seed, degree):
    counts = np.random.default_rng(seed).poisson(8 * np.maximum(1 - X / 17, 0) ** degree)
    result = pf.fit(counts, f"pol{degree}")

    def curve(p):
        return np.polynomial.polynomial.polyval(X / 20, p)

    best = constrained_minimum(counts, curve, [counts.mean(), *[0] * degree])
    assert result.valid and result.expected().min() > -1e-9
    assert result.chi2 == pytest.approx(deviance(counts, np.maximum(result.expected(), 0)), abs=1e-6)
    assert result.chi2 < best.fun + 1e-4
    if result.expected().min() < 1e-9:
        assert result.at_limit and result.diagnostics[0].code == "at-limit"


def test_the_intervals_of_a_minimum_on_the_edge():
    counts = np.array([9, 4, 1, 0, 0, 0])
    result = pf.fit(counts, "pol1", minos=True)
    for index, name in enumerate(result.values):
        for offset in result.minos[name]:
            held = (index, result.values[name] + offset)
            start = [held[1], 0] if index == 0 else [10, held[1]]
            best = constrained_minimum(counts, lambda p: p[0] + p[1] * X[:6], start, held)
            assert best.fun - result.chi2 == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize("level", ["norm", "background"])
def test_a_parameters_name_does_not_matter(level):
    counts = [0, 0, 0, 1, 7, 19, 22, 9, 2, 0, 0, 0]
    result = pf.fit(counts, f"[a]*exp(-0.5*((x-[mean])/[sigma])^2)+[{level}]")
    assert result.valid and result.at_limit == (level,)
    assert result.values[level] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("bins", "total"), [(200, None), (25_000, None), (500, 20)])
def test_intervals_where_many_bins_press_against_the_edge(bins, total):
    x, random = np.arange(bins) + 0.5, np.random.default_rng(3)
    if total:  # the failed entries of an efficiency fall to zero, as the counts do
        falling = random.binomial(total, np.maximum(0.7 - 0.75 * x / bins, 0))
        result = pf.fit(total - falling, "pol1", total=np.full(bins, total), minos=True)
    else:
        falling = random.poisson(np.maximum(20 - 22 * x / bins, 0))
        result = pf.fit(falling, "pol1", minos=True)
    assert result.valid and result.at_limit
    for offset in result.minos["p1"]:
        means = abs(result.values["p1"] + offset) * (x[-1] - x)  # the line through the edge in the last bin
        if total:
            chi2 = deviance(falling, total * means) + deviance(total - falling, total * (1 - means))
        else:
            chi2 = deviance(falling, means)
        assert chi2 - result.chi2 == pytest.approx(1, abs=5e-3)


def test_a_negative_level_that_only_the_tail_of_a_peak_can_make_up_for():
    counts = [
        0,
        0,
        0,
        0,
        0,
        1,
        2,
        5,
        4,
        6,
        11,
        10,
        11,
        19,
        27,
        28,
        37,
        41,
        54,
        47,
        62,
        36,
        47,
        40,
        37,
        31,
        24,
    ]
    counts, x = np.array([*counts, 16, 13, 4, 7, 1, 3, 2, 0, 0, 0, 1, 0, 0]), np.arange(40) + 0.5
    result = pf.fit(counts, "gaus+pol0", minos=True)
    level = result.values["p3"] + result.minos["p3"][0]

    def curve(p):
        return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2) + level

    best = constrained_minimum(counts, curve, result.value_array[:3] * [1, 1, 1.1])
    assert best.fun - result.chi2 == pytest.approx(1, abs=0.01)
    assert pf.fit(counts, "gaus+pol0", fix={"p3": level}).chi2 == pytest.approx(best.fun, abs=1e-3)


def test_a_toy_whose_parameters_cease_to_move_its_edge_fails_without_an_error():
    def bump(x, level, strength, width):
        return level * (1 + strength * np.exp(-0.5 * ((x - 0.5) / width) ** 2))

    true = {"level": 0.1, "strength": 4, "width": 0.12}
    truth = pf.Truth.from_model(bump, true, axis=(0, 1), bins=50, reference_occupancy=5.0)
    experiment = Experiment(truth, problems_for(truth, "cf-likelihood", None, None), seed=41)
    assert np.isnan(experiment(range(3263, 3264))).all()
