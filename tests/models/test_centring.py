"""Stand-ins for formulas on an axis far from zero, against arithmetic with 80 digits."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.models.tf1 import to_tf1


def polynomial(x, coefficients):
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


# Each formula in mpmath.
EXACT = {
    "pol2": polynomial,
    "pol6": polynomial,
    "cheb3": lambda x, p: sum(each * mpmath.chebyt(order, x) for order, each in enumerate(p)),
    "[0]+x*([1]+x*[2])": polynomial,
    "[0]+[1]*(x/2)^2-[2]*x*x*x": lambda x, p: p[0] + p[1] * x**2 / 4 - p[2] * x**3,
    "[0]/x+pol2(1)": lambda x, p: p[0] / x + polynomial(x, p[1:]),
    "pol1(0)*atan(pol1(2))": lambda x, p: polynomial(x, p[:2]) * mpmath.atan(polynomial(x, p[2:])),
    "x>0?[0]+[1]*x:0": polynomial,
    "pol2(0)+1e9*[2]/x": lambda x, p: polynomial(x, p) + 10**9 * p[2] / x,
    "pol1(0)+1/2*[2]*x*x": lambda x, p: polynomial(x, p[:2]) + p[2] * x * x / 2,
}


@pytest.mark.parametrize("text", EXACT)
@given(
    offset=st.sampled_from([2e4, 6e8, 1.7e9]), unit=st.sampled_from([1e-9, 1, 1e6]), seed=st.integers(0, 99)
)
def test_the_stand_in_is_the_same_curve(text, offset, unit, seed):
    model, random = pf.make_model(text), np.random.default_rng(seed)
    x = (offset + np.linspace(0, 10, 7)) * unit
    kept = [name for name in model.parameters[2:] if random.random() < 0.3]
    centred = pickle.loads(pickle.dumps(model.centred(((x[0], x[-1]),), kept)))
    size = len(model.parameters)
    reported = dict(zip(model.parameters, random.normal(size=size) / x[0] ** np.arange(size), strict=True))
    values = centred.from_reported(reported)
    assert {name: values[name] for name in kept} == {name: reported[name] for name in kept}
    with mpmath.workdps(80):
        exact = [float(EXACT[text](mpmath.mpf(each), [*map(mpmath.mpf, reported.values())])) for each in x]
    assert_allclose(centred.model(x, **values), exact, rtol=1e-11)
    ordered = centred.model.ordered(values)
    rounding = 1e-14 * np.abs(centred.to_reported) @ np.abs(ordered)
    assert (np.abs(centred.to_reported @ ordered - model.ordered(reported)) <= rounding).all()


@pytest.mark.parametrize("kept", [[], ["p0"], ["p4"], ["p1"], ["p0", "p2"]])
def test_the_free_coefficients_are_well_conditioned_and_apart_from_the_kept(kept):
    model, x = pf.make_model("pol4"), 1.7e9 + (np.arange(2000) + 0.5)
    stand_in = model.centred(((1.7e9, 1.7e9 + 2000),), kept).model
    basis = stand_in.basis(stand_in.terms[0], (x,))
    assert_allclose(stand_in.bind_derivatives((x,))(np.ones(5))[1], basis)
    free = [name not in kept for name in model.parameters]
    assert np.linalg.cond(basis[free]) < 4
    assert_allclose(np.corrcoef([*np.hstack([basis, -basis])])[free], np.eye(5)[free], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("gaus+pol1", (2.8, 3.4)),
        ("pol4", (0, 1e9)),
        ("cheb10", (-1, 1)),
        ("gaus+pol0", (1e9, 1e9 + 1)),
        ("[a]+[b]*(x-5280)+[c]*(x-5280)^2", (5180, 5380)),
        ("[a]+[b]+[c]*x", (1e9, 1e9 + 1)),
    ],
)
def test_an_ordinary_fit_is_left_alone(text, span):
    assert pf.make_model(text).centred((span,), ()) is None


def test_a_decay_on_unix_time_keeps_its_terms_summands_and_starts(root):
    x = 1.7e9 + np.linspace(0, 3600, 9)
    for model in map(pf.make_model, ("expo+gaus+pol0", root.TF1("decay", "expo(0)+gaus(2)+pol0(5)"))):
        centred = model.centred(((x[0], x[-1]),), ())
        stand_in = centred.model
        assert (stand_in.terms, stand_in.even_parameters) == (model.terms, ("p4",))
        assert list(centred.from_reported({"p1": -1e-3, "p3": 5.0})) == ["p3", "p1"]
        assert centred.from_reported({"p0": 1.0}) == {}
        values = centred.from_reported(
            {"p0": 1.7e9 / 1024, "p1": -1 / 1024, "p2": 1, "p3": 0, "p4": 1, "p5": 9}
        )
        parts = stand_in.summands()
        assert list(parts) == list(model.summands()) == ["expo", "gaus", "pol0"]
        decay = parts["expo"](x, p0=values["p0"], p1=values["p1"])
        assert_allclose(decay, np.exp((1.7e9 - x) / 1024), rtol=1e-14)


def test_a_plane_is_centred_on_both_axes():
    x, y = 1e8 + np.arange(4.0), -3e7 + np.array([2.0, 0, 3, 1])
    centred = pf.make_model("xyexpo").centred(((x.min(), x.max()), (y.min(), y.max())), ())
    values = centred.from_reported({"p0": -1e8 / 4 + 3e7 / 2, "p1": 1 / 4, "p2": 1 / 2})
    assert_allclose(centred.model(x, y, **values), np.exp((x - 1e8) / 4 + (y + 3e7) / 2), rtol=1e-14)


@pytest.mark.parametrize("text", ["pol4", "1/(1+cheb4^2)", "[0]+[1]*x+[2]*x^2+[3]*x^3+[4]*x^4"])
def test_a_tf1_gives_the_curve_even_where_its_parameters_cannot_hold_it(text):
    model, spans, x = pf.make_model(text), ((6e8, 6e8 + 300),), 6e8 + np.linspace(0, 300, 11)
    centred, values = model.centred(spans, ()), np.array([7, 0.5, -0.3, 0.2, 0.1])
    reported = centred.to_reported @ values
    curve = centred.model.bind((x,))(values)
    assert not np.allclose(model.bind((x,))(reported), curve, rtol=0.1)
    function = to_tf1(model, spans, "remote", reported, (centred.model, values))
    for each in (function, function.Clone()):
        assert_allclose([each.Eval(place) for place in x], curve, rtol=1e-12)
        assert [each.GetParameter(index) for index in range(5)] == list(reported)


def test_so_does_the_tf1_of_a_formula_that_calls_the_users_own_code(root):
    root.gInterpreter.Declare("double users_acceptance(double) { return 0.5; }")
    model, spans = pf.make_model(root.TF1("own", "users_acceptance(x)*pol4")), ((6e8, 6e8 + 300),)
    centred, values = model.centred(spans, ()), np.array([7, 0.5, -0.3, 0.2, 0.1])
    function = to_tf1(model, spans, "remote", centred.to_reported @ values, (centred.model, values))
    assert model.recipe() is None
    assert function.Eval(6e8 + 7) == centred.model.bind((np.array([6e8 + 7]),))(values)[0]


def test_the_parameters_of_such_a_tf1_keep_roots_meaning():
    model, spans = pf.make_model("pol2"), ((6e8, 6e8 + 300),)
    centred, values = model.centred(spans, ()), np.array([700, 5, -3.0])
    function = to_tf1(model, spans, "remote", centred.to_reported @ values, (centred.model, values))
    before = function.Eval(6e8 + 7)
    function.SetParameter(0, function.GetParameter(0) + 64)
    assert function.Eval(6e8 + 7) == pytest.approx(before + 64, rel=1e-12)
