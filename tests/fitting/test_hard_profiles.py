"""Profiles that touch the edge of the model's range, pass another valley, or mix remote coefficients."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import pyroot_fits as pf
from pyroot_fits.estimators import histogram
from tests.fitting.oracles import centres, generated

EDGES = np.linspace(0, 10, 51)
X = centres(EDGES)


def digits(text):
    return np.array([int(each) for each in text])


def decay(x, height, life, level):
    return height * np.exp(-x / life) + level


def lowest(function, low, high):
    found = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-10})
    return found.fun


@pytest.mark.parametrize("estimator", ["likelihood", "pearson"])
def test_an_interval_goes_on_where_the_line_touches_zero_in_an_empty_bin(estimator):
    term, touched = getattr(histogram, estimator), 0
    for seed in range(25):
        counts, _ = generated(lambda x: 10 - 0.98 * x, 0, 10, 50, seed=seed)
        result = pf.fit((counts, EDGES), "pol1", estimator=estimator, minos=["p1"])
        if not result.valid or counts[-1]:
            continue
        slope = result.values["p1"] + result.minos["p1"][0]

        def chi2(in_last_bin, slope=slope, counts=counts):
            return term(counts, in_last_bin + slope * (X - X[-1])).sum()

        assert lowest(chi2, 1e-12, 5) - result.chi2 == pytest.approx(1, abs=0.02)
        touched += chi2(1e-12) < chi2(1e-4)
    assert touched


def test_a_refit_that_leaves_the_valley_does_not_end_the_interval():
    counts = digits("00301000002001000000001010000000000000000100000000")
    result = pf.fit((counts, EDGES), decay, minos=["level"])
    level = result.values["level"] + result.minos["level"][0]

    def at_best_height(life):
        def chi2(in_last_bin):
            height = (in_last_bin - level) * np.exp(X[-1] / life)
            return histogram.likelihood(counts, np.maximum(decay(X, height, life, level), 1e-14)).sum()

        return lowest(chi2, 1e-12, 1)

    assert lowest(at_best_height, 3, 300) - result.chi2 == pytest.approx(1, abs=0.02)


def test_a_parameter_without_effect_is_not_determined_at_its_limit_either():
    counts = digits("01100000101100000010000000010000000011000002000000")
    limits = dict.fromkeys(("height", "life", "level"), (0, None))
    result = pf.fit((counts, EDGES), decay, estimator="neyman", limits=limits)
    assert (result.valid, result.diagnostics[0].code) == (False, "undetermined")


def test_every_pair_of_a_remote_polynomials_coefficients_has_a_contour():
    result = pf.fit(generated(lambda x: 3000 - 20 * x + 0.2 * x * x, -50, 50, 100, moved_by=5280), "pol3")
    for pair in itertools.permutations(result.values, 2):
        points = result.contour(*pair, confidence=0.3935, points=8).points
        assert_allclose(np.ptp(points, axis=0) / 2, [result.errors[name] for name in pair], rtol=0.01)
