"""The NumPy form of sums of shapes, and its derivatives, against TFormula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf

SUMS = [
    *("gaus(0)+pol1(3)", "gausn(0)+expo(3)+pol0(5)", "breitwigner(0)+cheb4(3)", "crystalball(0)+pol3(5)"),
    *("pol0(0)-gaus(1)-expo(4)", "xygaus(0)+xyexpo(5)", "xyzgaus(0)+[7]*z+[8]*x*y", "pol1(3)+gaus(0)"),
    *("[0]+[2]*x^3/2", "exp(pol2(0))"),
]


@pytest.mark.parametrize("text", SUMS)
@given(seed=st.integers(0, 10**6))
def test_values_and_derivatives_are_those_of_tformula(root, needs_shapes, text, seed):
    needs_shapes(text)
    model, formula = pf.make_model(text), root.TFormula("oracle", text, False)
    random, size = np.random.default_rng(seed), len(model.parameters)
    values = random.uniform(0.5, 1.5, size) * random.choice([-1, 1, 1], size)
    if "crystalball" in text:
        values[4] = abs(values[4]) * 3
    points = random.uniform(-3, 3, (1000, model.dimensions))
    coordinates = tuple(points.T)

    def by_root(at, count=1000):
        return np.array([formula.EvalPar(point, at) for point in points[:count]])

    derivatives = model.bind_derivatives(coordinates)
    derivatives(values + 1)[1][:] = np.nan  # a caller may overwrite the arrays, which are reused
    curve, slopes = derivatives(values)
    expected = by_root(values)
    scale = np.abs(expected).max()
    assert_allclose(curve, expected, rtol=1e-12, atol=1e-14 * scale)
    assert_allclose(model.bind(coordinates)(values), expected, rtol=1e-12, atol=1e-14 * scale)
    steps = 1e-6 * np.eye(size)
    differences = [(by_root(values + step, 20) - by_root(values - step, 20)) / 2e-6 for step in steps]
    assert_allclose(slopes[:, :20], differences, rtol=1e-5, atol=1e-8 * scale)


@pytest.mark.parametrize("text", ["landau+pol0", "gaus*pol1", "gaus(0)+pol0(0)", "[a]+[b]*(x-5280)^4"])
def test_other_formulas_are_left_to_root(text):
    assert pf.make_model(text).bind_derivatives((np.arange(3.0),)) is None


@pytest.mark.parametrize(("text", "values"), [("gausn", [5, 0, 1]), ("expo", [0, -10])])
def test_far_tails_hold_no_subnormal_numbers(text, values):
    x = np.linspace(0.5, 100, 10_000)
    for array in pf.make_model(text).bind_derivatives((x,))(np.array(values, float)):
        assert np.abs(array[array != 0]).min() > 1e-300 and np.abs(array[..., -1]).max() < 1e-250


@pytest.mark.parametrize("text", ["gaus", "gausn", "breitwigner", "crystalball"])
def test_a_width_of_zero_raises_nothing(text):
    model = pf.make_model(text)
    with np.errstate(all="ignore"):
        curve, _ = model.bind_derivatives((np.arange(3.0),))(
            np.array([1.0, 1, 0, 0, 0][: len(model.parameters)])
        )
    assert not np.isfinite(curve[1])
