"""A typed formula means what it says: against arithmetic that is built beside its text, and TFormula."""

import json
import math
import operator
import pickle
import re
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pyroot_fits as pf
from pyroot_fits.models.tf1 import to_tf1
from pyroot_fits.models.translation import beyond_mathematics, is_known_function
from pyroot_fits.reading.models import model_from_recipe

X = np.array([0.4, 0.9, 1.3, 2.2])
CONDITION, OR, AND, ORDER, SUM, PRODUCT, SIGN, POWER, SINGLE = range(9)
NAMED = {"a": 0.7, "b": 1.6, "d": 1.2}


class Piece(NamedTuple):
    """A formula's text, how tightly it binds, and its values. Nothing here parses the text."""

    text: str
    binding: int
    values: np.ndarray

    def within(self, binding):
        return self.text if self.binding >= binding else f"({self.text})"


def gaus(x, p):
    return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2)


SHAPES = {
    "gaus": (3, gaus),
    "gausn": (3, lambda x, p: p[0] * stats.norm.pdf(x, p[1], p[2])),
    "breitwigner": (3, lambda x, p: p[0] * stats.cauchy.pdf(x, p[1], p[2] / 2)),
    "expo": (2, lambda x, p: np.exp(p[0] + p[1] * x)),
    "pol0": (1, lambda x, p: p[0] + 0 * x),
    "pol3": (4, lambda x, p: np.polynomial.polynomial.polyval(x, p)),
    "cheb2": (3, lambda x, p: np.polynomial.chebyshev.chebval(x, p)),
}
BINARY = [
    *(("+", SUM, np.add), ("-", SUM, np.subtract), ("*", PRODUCT, np.multiply), ("/", PRODUCT, np.divide)),
    *(("<", ORDER, operator.lt), (">=", ORDER, operator.ge)),
    *(("&&", AND, np.logical_and), ("||", OR, np.logical_or)),
]
FUNCTIONS = {"cos": np.cos, "abs": np.abs, "TMath::ATan": np.arctan, "erf": special.erf, "sq": np.square}


class Maker:
    """Draws a formula. One that is `usual` avoids what TFormula is known to misread."""

    def __init__(self, seed, usual=False):
        self.random, self.usual, self.numbered = np.random.default_rng(seed), usual, []

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def leaf(self):
        leaves = [("x", X)] * 4 + [(f"[{name}]", value) for name, value in NAMED.items()]
        leaves += [("2.", 2), ("0.5", 0.5), ("15e-1", 1.5)] + [("2", 2), ("3", 3), ("pi", math.pi)] * (
            not self.usual
        )
        text, value = self.pick(leaves)
        return Piece(text, SINGLE, value + 0.0 * X)

    def shape(self):
        name = self.pick(sorted({*SHAPES} - {"gausn"} if self.usual else SHAPES))
        (size, function), first = SHAPES[name], len(self.numbered)
        self.numbered += list(self.random.uniform(0.5, 1.5, size))
        if self.usual:
            return Piece(f"{name}({first})", PRODUCT, function(X, self.numbered[first:]))
        text, x = self.pick([(name, X), (f"{name}(x-0.5)", X - 0.5), (f"{name}(2*x)", 2 * X)])
        return Piece(text, SINGLE, function(x, self.numbered[first:]))

    def piece(self, depth):
        kind = self.pick(["binary"] * 4 + ["power"] * 3 + ["sign", "condition", "call", "shape", "leaf"])
        if not depth or kind == "leaf":
            return self.leaf()
        if kind == "shape":
            return self.shape()
        first = self.piece(depth - 1)
        if kind == "sign":
            return Piece(f"-{first.within(SIGN)}", SIGN, -first.values)
        if kind == "call":
            name = self.pick(sorted(FUNCTIONS))
            return Piece(f"{name}(1.*{first.within(SIGN)})", SINGLE, FUNCTIONS[name](first.values))
        second = self.piece(depth - 1)
        if kind == "power":
            exponent = second.within(SINGLE if self.usual else SIGN)
            text = first.within(SINGLE) + self.pick(["^", "**"]) + exponent
            return Piece(text, POWER, first.values**second.values)
        if kind == "condition":
            third, limit = self.piece(depth - 1), self.pick([0.6, 1.0, 2.0])
            branches = (part.within(SINGLE if self.usual else CONDITION) for part in (first, second))
            values = np.where(limit < X, first.values, second.values) + 0 * third.values
            if self.usual:
                return Piece(f"(x>{limit}?{':'.join(branches)})+0*{third.within(SIGN)}", SUM, values)
            values = np.where(limit < X, first.values, np.where(X > 0.5, second.values, third.values))
            return Piece(f"x>{limit}?{':x>0.5?'.join(branches)}:{third.text}", CONDITION, values)
        sign, binding, function = self.pick(BINARY[:4] * 2 + BINARY[4:] * (not self.usual))
        text = first.within(binding + (binding == ORDER)) + sign + second.within(binding + 1)
        return Piece(text, binding, 1.0 * function(first.values, second.values))

    def formula(self):
        """Return a text, its parameters' values in their order, and its values."""
        with np.errstate(all="ignore"):
            piece = self.piece(3)
        text = f"[whole]*({piece.text})"
        named = [value for name, value in NAMED.items() if f"[{name}]" in text]
        return text, [*self.numbered, *named, 1.0], piece.values


def assert_same(found, expected, text):
    tame = np.abs(expected) < 1e8
    assert_allclose(np.asarray(found)[tame], expected[tame], rtol=1e-9, atol=1e-12, err_msg=text)


@pytest.mark.parametrize("block", range(4))
def test_random_formulas_in_a_fit_a_file_and_a_tf1(root, block, capfd):
    compared = 0
    for seed in range(40 * block, 40 * block + 40):
        text, values, expected = Maker(seed).formula()
        model = pf.make_model(text)
        named = dict(zip(model.parameters, values, strict=True))
        stored = model_from_recipe(json.loads(json.dumps(model.recipe())), model.parameters, 1)
        for form in (model, pickle.loads(pickle.dumps(model)), stored):
            assert_same(form(X, **named), expected, text)
        assert_same([*map(to_tf1(model, ((0, 3),), "random", np.array(values)).Eval, X)], expected, text)
        compared += np.count_nonzero(np.abs(expected) < 1e8)
    assert compared > 120 and capfd.readouterr() == ("", "")


def test_random_formulas_mean_what_they_do_to_tformula_where_that_is_right(root):
    for seed in range(1000, 1060):
        text, values, expected = Maker(seed, usual=True).formula()
        model, formula = pf.make_model(text), root.TFormula("oracle", text, False)
        assert model.parameters == tuple(map(formula.GetParName, range(formula.GetNpar()))), text
        by_root = np.array([formula.EvalPar(np.array([x]), np.array(values)) for x in X])
        assert_same(by_root, expected, text)
        assert_same(model(X, **dict(zip(model.parameters, values, strict=True))), by_root, text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^-([a]+1)", X**-3),
        ("x^-x^-[a]", X ** -(X**-2.0)),
        ("-x^[a]", -(X**2)),
        ("[a]---x", 2 - X),
        ("[a]*(86400*365*100)+(2000000000+2000000000)*x", 2 * 3.1536e9 + 4e9 * X),
        ("[a]*((2+TMath::Sign(1,x-1))/2)+TMath::Nint(x)/2", 2 + np.sign(X - 1) + np.rint(X) / 2),
        ("[a]*(int(x)/2)+1/Int_t(x+1)", np.floor(X) + 1 / np.floor(X + 1)),
        ("x>1?[a]*x^2:1", np.where(X > 1, 2 * X**2, 1)),
        ("x>1?1:x^[a]", np.where(X > 1, 1, X**2)),
        ("[a]*pi*c*c*k", 2 * math.pi * 299792458.0**2 * 1.380649e-23),
        ("[a]*TMath::Gaus(x,0,1,kTRUE)*Double_t(x)", 2 * stats.norm.pdf(X) * X),
        ("[a]*max(x-1,0)+x%1+010", 2 * np.maximum(X - 1, 0) + X % 1 + 10),
        ("gaus(x,[a],1,2)+pol1(x,1,[a])", gaus(X, [2, 1, 2]) + 1 + 2 * X),
        ("[a]*besselj0(x)", 2 * special.j0(X)),
    ],
)
def test_a_formula(text, expected):
    model = pf.make_model(text)
    for form in (model, model_from_recipe(model.recipe(), ("a",), 1)):
        assert_allclose(form(X, a=2), expected, rtol=1e-7)
    assert beyond_mathematics(text) is None


def test_conditions_in_words():
    for text in ("[a]*((x>0.5)and(x<2)or(x<0))", "[a]*(x>0.5 and x<2)"):
        assert_allclose(pf.make_model(text)(X, a=2), [0, 2, 2, 0])


def test_a_negative_exponent_in_brackets_is_fitted_and_saved(tmp_path):
    x = np.linspace(1, 5, 20)
    result = pf.fit(pf.Points(x, 100 * x**-2.5, 0.01), "[N]*x^-([alpha]+1)")
    result.save(tmp_path / "fit.json")
    for fitted in (result, pf.load_result(tmp_path / "fit.json")):
        assert fitted.values["alpha"] == pytest.approx(1.5, abs=1e-4)
        assert fitted.band([2.0])[0] == pytest.approx(100 * 2**-2.5, rel=1e-4)


def test_a_stored_formula_and_a_tf1_keep_roots_reading(root, tmp_path):
    x, text = np.linspace(1, 5, 20), "[N]*x^-([alpha]+1)"
    result = pf.fit(pf.Points(x, 100 * x**-2.5, 0.01), root.TF1("misread", text, 1, 5))
    stored = result.to_dict()
    stored["model"]["expression"] = text  # as earlier releases wrote it
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    loaded = pf.load_result(tmp_path / "fit.json")
    assert loaded.values["alpha"] == pytest.approx(3.5, abs=1e-4)
    assert_allclose(loaded.expected(), 100 * x**-2.5, rtol=1e-4)


def test_a_shifted_polynomial(peak):
    plain, shifted = (pf.fit(peak, text) for text in ("gaus+pol1", "gaus+pol1(x-5)"))
    value, error = plain.derive("p3+5*p4")
    assert shifted.values["p3"] == pytest.approx(value, abs=0.02 * error)
    assert shifted.errors["p3"] == pytest.approx(error, rel=0.01)


def test_shapes_in_the_branches_of_a_condition_have_their_own_parameters():
    model = pf.make_model("x<1?gaus:expo")
    expected = np.where(X < 1, gaus(X, [1, 2, 3]), np.exp(4 - X))
    assert_allclose(model(X, p0=1, p1=2, p2=3, p3=4, p4=-1), expected)


@pytest.mark.parametrize(
    ("name", "value"), [("k", "1.38065e-23"), ("c", "2.99792e+08"), ("sigma", "5.67037e-08")]
)
def test_a_bare_constant_is_pointed_out(root, name, value):
    text = f"[a]*(2+sin({name}*x))"
    for model in (text, root.TF1("with_a_constant", text, 0, 3)):
        assert any(
            value in warning and f"[{name}]" in warning for warning in pf.fit([5, 7, 6], model).warnings
        )
    assert not any("formula is" in warning for warning in pf.fit([9, 4, 1], "[a]*e^-x*pi").warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[a]*(0<x<5)", "&&"),
        ("[a]*(0,5)", "decimals take a point"),
        ("y=[a]*x", "assignment"),
        ("[a]*exp(-x/tau)", r"\[tau\]"),
        ("[a]x", "operator is missing"),
        ("gaus(x,[0],[1])", "wrong arguments"),
        ("NSUM(gaus,expo)", "pass TF1"),
        ("[a]*ROOT::Math::ChebyshevN(3,x,0)", "not a valid formula"),
    ],
)
def test_what_would_be_misread_is_refused(text, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.make_model(text)


def test_a_users_function_named_exp_does_not_replace_the_usual_one(root):
    theirs = root.TF1("exp", "[0]*x", 0, 1)
    try:
        result = pf.fit([90, 35, 12], "[a]*exp(-1.0625*x)")
        assert result.to_tf1().Eval(1) == pytest.approx(result.values["a"] * math.exp(-1.0625))
        assert result.model(1, a=1) == pytest.approx(math.exp(-1.0625))
        assert root.gROOT.GetListOfFunctions().FindObject("exp") == theirs
    finally:
        theirs.AddToGlobalList(False)


@pytest.mark.parametrize("namespace", ["TMath", "ROOT::Math"])
def test_a_file_may_call_no_function_that_takes_a_pointer(root, namespace):
    root.gInterpreter.Declare(
        '#include "Math/DistFunc.h"\n#include "Math/SpecFunc.h"\n#include "Math/ChebyshevPol.h"'
    )
    functions = root.TClass.GetClass(namespace).GetListOfMethods(True)
    allowed = [function for function in functions if is_known_function(f"{namespace}::{function.GetName()}")]
    types = {
        argument.GetFullTypeName() for function in allowed for argument in function.GetListOfMethodArgs()
    }
    assert len(allowed) > 80 and [kind for kind in types if re.search(r"[*\[]", kind)] == []
    for text in ("ROOT::Math::ChebyshevN(3,x,0)", "TMath::Mean<double>(9,0)", "TMath::Normalize(0)"):
        assert beyond_mathematics(text)


def test_derive_has_the_functions_of_a_formula():
    result = pf.fit([3, 4, 3], "[a]")
    a, error = result.values["a"], result.errors["a"]
    slope = 2 / math.sqrt(math.pi) * math.exp(-((a / 4) ** 2)) / 4
    assert result.derive("erf(a/4)") == pytest.approx((math.erf(a / 4), slope * error), rel=1e-4)
    assert result.derive("TMath::Sqrt(a)*TMath::Pi()") == pytest.approx(result.derive("sqrt(a)*pi"))
    assert result.derive("2*p0") == result.derive("2*a")
    assert result.derive("ROOT::Math::normal_cdf(a,2,1)")[0] == pytest.approx(stats.norm.cdf(a, 1, 2))
    for text in ("std::exit(a)", "ROOT::Math::ChebyshevN(3,a,0)", "TMath::Erf(a,a)"):
        with pytest.raises(pf.InputError):
            result.derive(text)


def test_a_lone_peak_with_an_area_has_its_yield():
    edges = np.linspace(-6, 6, 61)
    counts = np.histogram(np.random.default_rng(0).normal(size=900), edges)
    value, error = pf.fit(counts, "gausn").yields["gausn"]
    assert (value, error) == pytest.approx((900, 30), rel=1e-3)


def test_a_crystal_balls_power_stays_where_it_is_defined(public):
    data = public("cms_jpsi_dimuon.root:Dimuon_mass")
    result = pf.fit(data, "crystalball+expo")
    assert result.valid and result.values["p4"] == 1000 and result.at_limit == ("p4",)
    assert pf.fit(data, "crystalball+expo", start=result.values | {"p4": 2000}).at_limit == ("p4",)
    assert pf.fit(data, "crystalball+expo", fix={"p4": 5000}).chi2 == pytest.approx(result.chi2, abs=0.2)


@pytest.mark.parametrize("shape", ["gausn", "breitwigner"])
def test_a_width_that_starts_negative_ends_positive(peak, shape):
    result = pf.fit(peak, f"{shape}+pol1", start={"p0": -60, "p1": 4.5, "p2": -0.6})
    assert result.valid and result.values["p0"] > 0 < result.values["p2"]
