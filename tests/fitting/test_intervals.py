"""Intervals and contours against TMinuit's own MINOS and MNCONT, on the estimators' plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.estimators import histogram, ratio
from tests.fitting.oracles import PlainMinuit, centres, generated
from tests.fitting.test_errors import EDGES, exponential_cf, sparse_pairs


def curved_valley(seed=0):
    a, b = sparse_pairs(seed)
    result = pf.fit((a, EDGES), pf.make_model("exp-cf", axis="kstar"), reference=(b, EDGES), minos=True)
    return result, lambda *values: ratio.cf_likelihood(
        a, b, exponential_cf(centres(EDGES), *values, np.exp)
    ).sum()


def sparse_peak(estimator="likelihood"):
    def curve(x, height, mean, width, level):
        return height * np.exp(-0.5 * ((x - mean) / width) ** 2) + level

    counts, edges = generated(lambda x: curve(x, 9, 5, 0.6, 2), 0, 10, 50)
    term = getattr(histogram, estimator)
    result = pf.fit((counts, edges), "gaus+pol0", estimator=estimator, minos=True)
    return result, lambda *values: term(counts, curve(centres(edges), *values)).sum()


def many_bins(occupancy):
    true = {"norm": 0.1, "strength": 0.6, "r_out": 5, "r_side": 4, "r_long": 6, "alpha": 1.4}
    a, b = pf.Truth.from_model(
        "levy-3d", true, bins=[28] * 3, axis=(0, 0.14), reference_occupancy=occupancy
    ).draw()
    squares = (
        np.array([axis.ravel() for axis in np.meshgrid(*map(centres, a.edges), indexing="ij")]) ** 2
        / 0.197327**2
    )

    def chi2(norm, strength, r_out, r_side, r_long, alpha):
        peak = np.exp(-((np.square([r_out, r_side, r_long]) @ squares) ** (alpha / 2)))
        return ratio.cf_likelihood(a.counts.ravel(), b.counts.ravel(), norm * (1 + strength * peak)).sum()

    return pf.fit(a, "levy-3d", reference=b, minos=True), chi2


CASES = {
    "curved valley": curved_valley,
    "another valley": lambda: curved_valley(3),
    "sparse peak": sparse_peak,
    "pearson": lambda: sparse_peak("pearson"),
    "many bins": lambda: many_bins(100),
    "many full bins": lambda: many_bins(3000),
}


def area(points):
    x, y = (points - points.mean(axis=0)).T
    return (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2


@pytest.mark.parametrize("case", CASES)
def test_against_minos_and_mncont(root, case):
    result, chi2 = CASES[case]()
    errors, names = np.array(list(result.errors.values())), list(result.values)
    minuit = PlainMinuit(chi2, result.value_array, errors)
    for index in range(len(names))[-3:]:
        assert result.minos[names[index]] == pytest.approx(minuit.minos(index), rel=0.005)
    if case == "many bins":
        return  # MNCONT loses its way in this valley
    points = 8 if "many" in case else 40
    ours = result.contour(names[1], names[2], points=points).points
    theirs = minuit.contour(1, 2, -2 * np.log(1 - 0.6827), points)
    for extreme in (np.min, np.max):
        assert_allclose((extreme(ours, axis=0) - extreme(theirs, axis=0)) / errors[1:3], 0, atol=0.02)
    assert area(ours) == pytest.approx(abs(area(theirs)), rel=0.04)


@pytest.mark.parametrize("confidence", [0.39, 0.95])
def test_each_point_of_a_contour_has_the_right_rise(confidence):
    result, _ = curved_valley()
    a, b = sparse_pairs(0)
    for strength, radius in result.contour("strength", "radius", confidence=confidence, points=12).points:
        held = pf.fit(
            (a, EDGES), result.model, reference=(b, EDGES), fix={"strength": strength, "radius": radius}
        )
        assert held.chi2 - result.chi2 == pytest.approx(-2 * np.log1p(-confidence), rel=0.005)


def test_the_contour_of_a_thin_bent_region(samples):
    same, mixed = (f"{samples}/pairs.root:{name}" for name in ("same", "mixed"))
    options = {"reference": mixed, "range": (0.005, 0.3)}
    result = pf.fit(same, "levy-coulomb", **options)
    points = result.contour("radius", "alpha", confidence=0.95, points=30).points
    for radius, alpha in points[::3]:
        held = pf.fit(same, "levy-coulomb", fix={"radius": radius, "alpha": alpha}, **options)
        assert held.chi2 - result.chi2 == pytest.approx(-2 * np.log(0.05), rel=0.005)
    radii = np.linspace(points[:, 0].min(), points[:, 0].max(), 21)[1:-1:2]
    rises = result.profile("radius", radii).delta_chi2
    widths = [pf.fit(same, "levy-coulomb", fix={"radius": each}, **options).errors["alpha"] for each in radii]
    exact = np.sum(2 * np.sqrt(-2 * np.log(0.05) - rises) * widths) * (radii[1] - radii[0])
    assert area(points) == pytest.approx(exact, rel=0.1)


def test_a_profile_is_a_row_of_fits():
    result, _ = curved_valley()
    a, b = sparse_pairs(0)
    profile = result.profile("radius", [1.0, 2.5, 3.0, 6.0])
    held = [
        pf.fit((a, EDGES), result.model, reference=(b, EDGES), fix={"radius": each})
        for each in profile.values
    ]
    assert_allclose(profile.delta_chi2, [each.chi2 - result.chi2 for each in held], atol=1e-3)


def test_an_interval_without_an_end_is_reported():
    result = pf.fit([3], lambda x, rate: 3.6 * (1 - np.exp(-rate * x)), start={"rate": 3}, minos=True)
    assert result.valid and result.minos["rate"][0] < 0 and np.isnan(result.minos["rate"][1])
    assert any("no end to the interval of rate" in warning for warning in result.warnings)
