"""Each short cut against the plain way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits._support.arrays import dot, product
from pyroot_fits.estimators import moments, ratio
from pyroot_fits.estimators.catalogue import estimator_names
from pyroot_fits.fitting.fcn import ProblemFCN
from pyroot_fits.minimiser.objective import Order


def entries(result):
    return len(ProblemFCN(result.problem).costs[0].bins)


def test_blocks_stages_and_gradients_find_the_plain_minimum():
    true = {"norm": 0.1, "strength": 0.6, "r_out": 5, "r_side": 4, "r_long": 6}
    a, b = pf.Truth.from_model(
        "gauss-3d", true, bins=[44, 45, 46], axis=(0, 0.1), reference_occupancy=3
    ).draw()

    def gaussian(x, y, z, norm, strength, r_out, r_side, r_long):
        return norm * (
            1 + strength * np.exp(-((x * r_out) ** 2 + (y * r_side) ** 2 + (z * r_long) ** 2) / 0.197327**2)
        )

    fast = pf.fit(a, "gauss-3d", reference=b)
    unoptimised = pf.Estimator("plain", lambda *arrays: ratio.cf_likelihood(*arrays), kind="ratio")
    plain = pf.fit(a, gaussian, reference=b, estimator=unoptimised, start=true)
    assert (fast.chi2, fast.ndf) == (pytest.approx(plain.chi2, abs=1e-3), plain.ndf)
    errors = np.array(list(plain.errors.values()))
    assert_allclose(
        (np.array(list(fast.values.values())) - list(plain.values.values())) / errors, 0, atol=0.02
    )
    assert_allclose(list(fast.errors.values()), errors, rtol=0.01)


@pytest.mark.parametrize("estimator", ["likelihood", "pearson", "cnp"])
@pytest.mark.parametrize(
    "model", ["gaus+pol1", "[0]*exp(-0.5*((x-[1])/[2])^2)+[3]+[4]*x"], ids=["exact", "differences"]
)
def test_the_chain_rule_gives_the_objectives_own_derivatives(peak, model, estimator):
    objective = ProblemFCN(pf.fit(peak, model, estimator=estimator).problem)
    x, sigmas = np.array([35, 4.4, 0.7, 11, -0.5]), np.diag([2, 0.03, 0.03, 1, 0.1])
    expansion, steps = objective.expand(x, sigmas, Order.HESSIAN), 1e-3 * sigmas
    assert expansion.chi2 == pytest.approx(objective.value(x))
    assert_allclose(
        expansion.gradient,
        [(objective.value(x + a) - objective.value(x - a)) / 4e-3 for a in steps],
        rtol=1e-5,
    )
    corners = [
        [sum(s * t * objective.value(x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    assert_allclose(expansion.hessian, np.array(corners) / 8e-6, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "bins", "axis", "fewer"),
    [
        ({}, [24, 24, 24], (-0.1, 0.1), 7),
        ({"mt": 0.4, "baseline": 1}, [25, 24, 20], [(-0.1, 0.1), (-0.05, 0.1), (0, 0.1)], 2.5),
        ({"cross_terms": "out-long"}, [24, 24, 24], (-0.1, 0.1), 1.9),
    ],
    ids=["octants", "odd axes", "a cross term"],
)
def test_merging_mirrored_bins_changes_nothing(monkeypatch, options, bins, axis, fewer):
    model = pf.make_model("gauss-3d", **options)
    true = dict.fromkeys(model.parameters, 0) | {
        "norm": 0.5,
        "strength": 0.6,
        "r_out": 5,
        "r_side": 4,
        "r_long": 6,
    }
    a, b = pf.Truth.from_model(model, true, bins=bins, axis=axis, reference_occupancy=3).draw()
    arguments = {"reference": b, "exclude": [(0, 0.02), (0, 0.02), (0, 0.05)], "minos": True}
    merged = pf.fit(a, model, **arguments)
    assert fewer * len(ProblemFCN(merged.problem).costs[0].evaluated_bins) < merged.bins_used
    monkeypatch.setattr("pyroot_fits.fitting.cost._MIRROR_FROM", 10**9)
    plain = pf.fit(a, model, **arguments)
    assert (merged.chi2, merged.ndf, merged.p_value) == pytest.approx(
        (plain.chi2, plain.ndf, plain.p_value), abs=1e-3
    )
    assert merged.errors == pytest.approx(plain.errors, rel=3e-3)
    assert_allclose(list(merged.minos.values()), list(plain.minos.values()), rtol=3e-3)


@pytest.mark.parametrize("kind", ["histogram", "ratio"])
def test_grouping_equal_bins_changes_nothing(kind):
    a, b = np.random.default_rng(1).poisson(2, (2, 3000))
    for estimator in estimator_names(kind):
        options = {"reference": b if kind == "ratio" else None, "estimator": estimator}
        grouped, plain = pf.fit(a, "constant", **options), pf.fit(a, "pol0", **options)
        assert entries(grouped) < 100 < entries(plain)
        assert (grouped.chi2, grouped.ndf) == (pytest.approx(plain.chi2, abs=1e-5), plain.ndf)
        assert grouped.errors["constant"] == pytest.approx(plain.errors["p0"], rel=1e-3)
        assert grouped.p_value == pytest.approx(plain.p_value, abs=5e-3)


@pytest.mark.parametrize(("bins", "reference"), [(5000, 0.5), (5000, 30), (100_000, 10)])
def test_pooling_the_binomial_moments_hardly_moves_the_p_value(monkeypatch, bins, reference):
    true = {"Constant": 1, "Slope": -4 / bins}
    a, b = pf.Truth.from_model("expo", true, bins=bins, reference_occupancy=reference).draw()
    pooled = pf.fit(a, "expo", reference=b).p_value
    monkeypatch.setattr(moments, "_MOST_BINS_UNPOOLED", 10**6)
    assert 0 < abs(pooled - pf.fit(a, "expo", reference=b).p_value) < 0.005


def test_the_table_of_poisson_moments():
    expected = np.geomspace(1e-20, 1e12, 2001)
    table, column, remainder = moments.tabulated_poisson_moments(expected)
    exact = moments.term_moments(expected)
    assert_allclose(table[0, column] + remainder, exact.mean, atol=1e-5)
    assert_allclose(table[1:4, column], exact[1:4], rtol=0.005, atol=0.005)


def test_products_in_pieces():
    matrix = np.random.default_rng(2).normal(size=(3, 20001))
    assert dot(matrix[0], matrix[1]) == pytest.approx(matrix[0] @ matrix[1])
    for left, right in (
        (matrix, matrix.T),
        (matrix[0], matrix.T),
        (matrix[:, :3], matrix),
        (matrix[0, :3], matrix),
    ):
        assert_allclose(product(left, right), left @ right, atol=1e-9)
