"""Formula strings: the numbers of their parameters, their terms and summands, and what is refused."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import xlogy

import pyroot_fits as pf
from pyroot_fits.models.shapes import Term

SAVED = sorted((Path(__file__).parent / "saved_formulas").glob("*.json"))  # written by version 0.1.0
SIZES = {
    **{"gaus": 3, "gausn": 3, "expo": 2, "pol0": 1, "pol3": 4, "pol11": 12, "cheb0": 1, "cheb1": 2},
    **{"cheb10": 11, "landau": 3, "landaun": 3, "crystalball": 5, "crystalballn": 5, "breitwigner": 3},
    **{"xygaus": 5, "xyzgaus": 7, "bigaus": 6, "xyexpo": 3, "xylandau": 5, "xylandaun": 4},
}
X = np.linspace(0.3, 2.9, 14)


def some_values(model, seed=0):
    drawn = np.random.default_rng(seed).uniform(1.1, 2, len(model.parameters))
    return dict(zip(model.parameters, drawn, strict=True))


@pytest.mark.parametrize("shape", SIZES)
def test_each_named_shape_is_known_with_the_size_that_root_gives_it(root, needs_shapes, shape):
    model = pf.make_model(f"( gaus + {shape})")
    assert model.terms == [Term("gaus", 0), Term(shape, 3)] and len(model.parameters) == 3 + SIZES[shape]
    needs_shapes(shape.replace("gausn", ""))
    formula = root.TFormula("alone", shape, False)
    assert tuple(map(formula.GetParName, range(formula.GetNpar()))) == pf.make_model(shape).parameters
    dimensions = pf.make_model(shape).dimensions
    function = getattr(root, f"TF{dimensions}")("of_root", shape, *[0, 1] * dimensions)
    assert pf.make_model(function).terms == [Term(shape, 0)] and Term(shape, 0).size == SIZES[shape]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("landau+pol0", "landau(0)+pol0(3)"),
        ("gaus+cheb1", "gaus(0)+cheb1(3)"),
        ("crystalball + pol1", "crystalball(0)+pol1(5)"),
        ("(gaus+pol0)", "gaus(0)+pol0(3)"),
        ("gaus+constant", "gaus(0)+pol0(3)"),
        ("pol1(3)+gaus", "pol1(3)+gaus(0)"),
        ("gaus(2)+pol1", "gaus(2)+pol1(0)"),
        ("pol1+pol1(2)*x^2", "pol1(0)+pol1(2)*x^2"),
        ("gaus+pol0(3)+expo", "gaus(0)+pol0(3)+expo(4)"),
        ("pol0-gaus", "pol0(0)-gaus(1)"),
        ("expo*(1+gaus)", "expo(0)*(1+gaus(2))"),
        ("sqrt(pol1)+gaus", "sqrt(pol1(0))+gaus(2)"),
        ("[0]+gaus", "[0]+gaus(1)"),
        ("gaus+[level]+pol1*x", "gaus(0)+[5]+pol1(3)*x"),
        ("xgaus*ygaus+ypol1", "xgaus(0)*ygaus(3)+ypol1(6)"),
        ("gaus(x)+gaus(y)+pol1(y)", "xgaus(0)+ygaus(3)+ypol1(6)"),
        ("gaus(x,[0],[1],[2])+expo", "gaus(0)+expo(3)"),
        ("gaus+[3]*TMath::Gaus(x,[1],[4])", "gaus(0)+[3]*TMath::Gaus(x,[1],[4])"),
        ("pol0/gaus", "[0]/(gaus(1))"),
        ("gaus^2", "(gaus(0))*(gaus(0))"),
        ("x++sin(x)++2^x", "[0]*x+[1]*sin(x)+[2]*2^x"),
    ],
)
def test_each_shape_has_its_own_parameters_and_roots_numbers_where_they_suffice(root, written, meant):
    model, formula = pf.make_model(written), root.TFormula("meant", meant, False)
    values = some_values(model)
    assert len(values) == formula.GetNpar()
    points = np.column_stack([X, X[::-1]])
    by_root = [formula.EvalPar(point, np.array([*values.values()])) for point in points]
    assert_allclose(model(*points.T[: model.dimensions], **values), by_root, rtol=1e-12)


@given(st.lists(st.sampled_from(["gaus", "landau", "expo", "pol1", "cheb2", "breitwigner"]), max_size=2))
def test_a_sum_of_shapes_is_the_sum_of_each_alone(others):
    shapes = ["crystalball", *others]
    model = pf.make_model("+".join(shapes))
    values = some_values(model)
    remaining, total = iter(values.values()), 0
    for alone in map(pf.make_model, shapes):
        total = total + alone(X, **{name: next(remaining) for name in alone.parameters})
    assert_allclose(model(X, **values), total, rtol=1e-12)


def test_a_shape_that_root_numbers_last_is_fitted(root, peak):
    best = list(pf.fit(peak, "gaus+pol1").values.values())
    for model in ("pol1(3)+gaus", root.TF1("backwards", "pol1(3)+gaus", 0, 10)):
        result = pf.fit(peak, model)
        assert result.valid and not result.warnings
        assert_allclose(list(result.values.values()), best, rtol=2e-3)


def test_terms_that_still_share_a_parameter_are_pointed_out(root, peak):
    start = {"p0": 20, "p1": 4, "p2": 1}
    for model in ("gaus(0)+pol0(0)", root.TF1("overlap", "gaus+pol0", 0, 10)):
        assert any("share p0" in warning for warning in pf.fit(peak, model, start=start).warnings)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_saved_formula_keeps_the_meaning_that_it_had(path, tmp_path):
    stored = json.loads(path.read_text())
    counts = np.array(stored["data"]["counts"]).ravel()
    result = pf.load_result(path)
    result.save(tmp_path / "again.json")
    for each in (result, pf.load_result(tmp_path / "again.json")):
        model = pickle.loads(pickle.dumps(each.model))
        assert list(model.parameters) == list(stored["parameters"])
        x = np.arange(len(counts)) + 0.5
        for curve in (each.expected(), model(x, **each.values), np.array([*map(each.to_tf1().Eval, x)])):
            assert 2 * (curve - counts + xlogy(counts, counts / curve)).sum() == pytest.approx(stored["chi2"])


def test_named_parameters_are_sorted_after_numbered_ones_as_by_root(root):
    text = "[tau]*x+[N_{0}]+[#tau]*x^2+[C]*x^3+[1]*x^4+[a10]/x+[a2]/x^2+[0]*x^5"
    formula = root.TFormula("sorted", text, False)
    assert pf.make_model(text).parameters == tuple(map(formula.GetParName, range(8)))


@pytest.mark.parametrize("name", ["N_{0}", "#tau", "τ", "x", "gaus", "pol1(2)", "a;exit(3);", '"}//', "a++b"])
def test_any_name_stays_a_name(name, capfd, tmp_path):
    result = pf.fit([2, 6, 10], f"[{name}]*x")
    result.save(tmp_path / "named.json")
    for each in (result, pf.load_result(tmp_path / "named.json")):
        assert each.values == {name: pytest.approx(4, rel=1e-3)}
        assert each.to_tf1().Clone().Eval(2) == pytest.approx(8, rel=1e-3)
    assert capfd.readouterr().err == ""


def test_a_string_that_names_a_tf1_takes_it_as_it_is_then(root):
    slope = root.TF1("listed_part", "[0]*x", 0, 1)
    first = pf.make_model("2*listed_part")
    slope.AddToGlobalList(False)
    parabola = root.TF1("listed_part", "[0]*x*x", 0, 1)
    second = pf.make_model("2*listed_part")
    parabola.AddToGlobalList(False)
    assert (pickle.loads(pickle.dumps(first))(3, p0=1), second(3, p0=1)) == (6, 18)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        pytest.param("(" * 3000 + "[0]" + ")" * 3000, "at most 50 levels", id="brackets"),
        pytest.param("[0]*x" + "^(x+1)" * 300, "at most 50 levels", id="powers"),
        pytest.param("[0]*" + "-!" * 1500 + "x", "at most 50 levels", id="signs"),
        pytest.param("gaus(" * 30 + "x" + ")" * 30, "at most 50 levels", id="shapes"),
        pytest.param("[0]" + "+x" * 5000, "at most 4000 operators", id="operators"),
        pytest.param("[0]*1." + "0" * 60_000, "at most 50000 characters", id="length"),
        ("gaus(99999999999)", "at most 1000 parameters"),
        ("1+pol99999999", "at most 1000 parameters"),
        ("gaus(x,[0..99999999])", "at most 1000 parameters"),
        ("gaus(01)", "leading zeros"),
        ("gaus++pol1", "write \\+"),
        ("[0]*exp(x++1)", "write \\+"),
        ("x++nonsense(x)", "not a valid formula"),
        ("^[0]", "lacks its base"),
        ("[0]*x^0,5", "decimals take a point"),
        ("[a[0]]*x", "do not pair up"),
        ("[0]*x/ /2", "cannot hold '//'"),
        ("[a\nb]*x", "printable"),
    ],
)
def test_what_would_crash_root_or_be_misread_is_refused(formula, message, capfd):
    with pytest.raises(pf.InputError, match=message) as refusal:
        pf.make_model(formula)
    assert len(str(refusal.value)) < 400 and capfd.readouterr().err == ""


def test_a_formula_at_the_limit_of_nesting_works():
    assert pf.make_model("[0]*" + "abs(" * 50 + "x" + ")" * 50)(-2, p0=3) == 6


@pytest.mark.parametrize(
    ("formula", "parameters"),
    [
        ("gaus+pol1", {"gaus": "p0 p1 p2", "pol1": "p3 p4"}),
        ("(gaus+landau)+(gaus)", {"gaus(0)": "p0 p1 p2", "landau": "p3 p4 p5", "gaus(6)": "p6 p7 p8"}),
        ("[N]*exp(-x/[tau])+[C]", {"[N]*exp(-x/[tau])": "N tau", "[C]": "C"}),
        ("[a]+expo+[b]*x^2", {"[a]+[b]*x^2": "a b", "expo": "p0 p1"}),
        ("pol0-gausn", {"pol0": "p0", "-gausn": "p1 p2 p3"}),
        ("[a]*1e-2/x-2.5*x+[a]*sin(x)", {"[a]*1e-2/x": "a", "-2.5*x": "", "[a]*sin(x)": "a"}),
        ("[a]/x+[a]/x", {"[a]/x": "a", "[a]/x (term 2)": "a"}),
        ("(x>1?[a]+1:[b])+[c]/(x+1)^2", {"x>1?[a]+1:[b]": "a b", "[c]/(x+1)^2": "c"}),
        ("xygaus+pol0", {"xygaus": "p0 p1 p2 p3 p4", "pol0": "p5"}),
        ("pol3", {}),
        ("[a]*(gaus+pol0)", {}),
        ("x>1?[a]:[b]+[c]*x", {}),
        ("[a]*x^-2", {}),
    ],
)
def test_summands_add_up_to_their_formula(formula, parameters):
    model = pf.make_model(formula)
    values, points = some_values(model), [X] * model.dimensions
    parts = pickle.loads(pickle.dumps(model.summands()))
    assert {label: " ".join(part.parameters) for label, part in parts.items()} == parameters
    if parts:
        curves = [
            part(*points, **{name: values[name] for name in part.parameters}) for part in parts.values()
        ]
        assert_allclose(np.sum(curves, axis=0), model(*points, **values), rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "even"),
    [
        ("gaus", "Sigma"),
        ("gausn+breitwigner+landau+crystalball", ""),
        ("xygaus", "SigmaX SigmaY"),
        ("gaus*pol1", "p2"),
        ("gaus(0)+pol0(2)", ""),
        ("gaus(0)+[3]*x/[2]", ""),
        ("[a]*exp(-0.5*((x-[m])/[s])^2)", "s"),
        ("[a]/[s]*exp(-0.5*((x-[m])/[s])^2)", ""),
        ("[a]*TMath::Gaus(x,[m],[s])+[b]*TMath::Gaus(x,[m],[w],1)", "s"),
        ("[a]*cos([w]*x)+sin([v]*x)^2+cos([u]*x+[phase])", "w"),
        ("[a]*[a]*x+([b]-[c])^2+([d]*x)^3+([f]*x)^4", "a f"),
        ("([s]>0)*[s]^2", ""),
    ],
)
def test_only_a_sign_without_effect_is_called_so(formula, even):
    model = pf.make_model(formula)
    assert " ".join(model.even_parameters) == even
    values, points = some_values(model), [X] * model.dimensions
    for name in model.even_parameters:
        assert_allclose(
            model(*points, **values | {name: -values[name]}), model(*points, **values), rtol=1e-14
        )
