import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf


@pytest.mark.parametrize(
    ("model", "true", "axis", "reference"),
    [
        ("gaus", [30, -2e5, 3e3], (-2.2e5, -1.7e5), None),
        ("gausn", [1e-5, 5e-7, 1e-7], (0, 1e-6), None),
        ("expo", [56, -0.5], (100, 115), None),
        ("pol2", [50, -18, 2], (0, 10), None),
        ("gaus+pol1", [60, 7.3, 0.08, 40, -3], (0, 10), None),
        ("gaus+constant", [-60, 3, 0.4, 100], (0, 10), None),
        ("expo+gaus", [7, -0.6, 80, 5, 0.3], (0, 10), None),
        ("pol0(0)+gaus(1)+gaus(4)", [5, 200, 3, 0.3, 60, 7, 0.6], (0, 10), None),
        ("expo+pol0", [6, -1.5, 10], (0, 10), None),
        ("gaus+pol0", [3e-4, 2, 0.5, 1 / 3000], (0, 10), 3e5),
    ],
)
def test_known_models_find_their_own_start(model, true, axis, reference):
    values = dict(zip(pf.make_model(model).parameters, true, strict=True))
    truth = pf.Truth.from_model(model, values, bins=150, axis=axis, reference_occupancy=reference)
    for index in range(8):
        data, mixed = truth.draw(index)
        result = pf.fit(data, model, reference=mixed)
        assert result.valid and result.chi2 < pf.fit(data, model, reference=mixed, start=values).chi2 + 1e-3


def test_an_unknown_models_normalisation_comes_from_the_data():
    a, b = np.random.default_rng(1).poisson([[100] * 50, [3e5] * 50])
    result = pf.fit(a, lambda x, norm, tilt=0: norm * (1 + tilt * x), reference=b)
    assert result.valid and result.values["norm"] == pytest.approx(1 / 3000, rel=0.1)


def test_all_kinds_of_model_agree(root, peak):
    def function(x, p0, p1, p2, p3, *, p4):
        return p0 * np.exp(-0.5 * ((x - p1) / p2) ** 2) + p3 + p4 * x

    root.gInterpreter.Declare(
        "double compiled_peak(double *x, double *p) "
        "{ return p[0]*TMath::Gaus(x[0], p[1], p[2]) + p[3] + p[4]*x[0]; }"
    )
    in_python = root.TF1("in_python", lambda x, p: function(x[0], p[0], p[1], p[2], p[3], p4=p[4]), 0, 10, 5)
    models = [
        function,
        root.TF1("formula", "gaus(0)+pol1(3)", 0, 10),
        root.TF1("cpp", root.compiled_peak, 0, 10, 5),
        in_python,
    ]
    best = pf.fit(peak, "gaus+pol1")
    for model in models:
        result = pf.fit(peak, model, start={"p0": 30, "p1": 4, "p2": 1, "p3": 10, "p4": 0})
        assert_allclose(list(result.values.values()), list(best.values.values()), rtol=1e-3)
        assert (result.model.recipe() is not None) == (model is models[1])


def test_only_a_tf1_that_is_a_formula_travels_to_other_processes(root):
    arrived = pickle.loads(pickle.dumps(pf.make_model(root.TF1("formula", "[b]+[a]*x", 0, 1))))
    assert arrived(2, a=3, b=1) == 7
    with pytest.raises(pf.InputError, match="is code"):
        pickle.dumps(pf.make_model(root.TF1("code", lambda x, p: p[0], 0, 1, 1)))


def test_roots_normalised_sum(root, peak):
    function = root.TF1("sum", "NSUM(gaus, expo)", 0, 10)
    function.SetParameters(60, 90, 4.5, 0.6, -0.1)
    assert pf.fit(peak, function).chi2 == pytest.approx(pf.fit(peak, "gaus+expo").chi2, abs=1e-3)
    assert function.GetParameter(0) == 60


def test_a_tf1_brings_its_starts_limits_and_fixed_parameters(root, peak):
    function = root.TF1("f", "[height]*exp(-0.5*((x-[mean])/[width])^2)+[level]+[slope]*x", 2, 7)
    for name, value in {"height": 30, "mean": 4, "width": 0.3, "level": 9}.items():
        function.SetParameter(name, value)
    function.FixParameter(function.GetParNumber("slope"), 0)
    function.SetParLimits(function.GetParNumber("width"), 0.1, 0.4)
    result = pf.fit(peak, function)
    assert (result.fixed, result.at_limit, result.ndf) == (("slope",), ("width",), 56)
    assert (result.values["slope"], result.values["width"]) == pytest.approx((0, 0.4), abs=1e-6)
    assert any("range of 'f' (2 to 7) is ignored" in warning for warning in result.warnings)


def test_two_and_three_dimensions(root):
    x, y, z = np.indices((3, 4, 5)) + 0.5
    tf2, tf3 = root.TF2("f2", "[0]*x+[1]*y", 0, 3, 0, 4), root.TF3("f3", "[0]*x+[1]*y+4*z", 0, 3, 0, 4, 0, 5)
    for counts, models in (
        ((20 * x + 6 * y)[..., 0], ["[0]*x+[1]*y", tf2, lambda u, v, a, b: a * u + b * v]),
        (20 * x + 6 * y + 4 * z, ["[0]*x+[1]*y+4*z", tf3, lambda x, y, z, a, b: a * x + b * y + 4 * z]),
    ):
        for model in models:
            assert_allclose(list(pf.fit(counts, model).values.values()), [20, 6], rtol=1e-3)


@pytest.mark.parametrize("bins", [12, 70_000])
def test_a_function_that_needs_all_bins_at_once(bins):
    template = np.linspace(0.1, 2, bins)
    counts = np.random.default_rng(2).poisson(2 * template)
    for model, unit in (
        (lambda x, n: n * template, 1),
        (lambda x, n: n * (t := np.interp(x, [0.5, bins - 0.5], [0.1, 2])) / t.sum(), template.sum()),
    ):
        result = pf.fit(counts, model, estimator="neyman")
        used = counts > 0
        best = template[used].sum() / (template[used] ** 2 / counts[used]).sum()
        assert result.values["n"] / unit == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("levy-colomb", "nearest are: levy-coulomb"),
        ("[0]*foo(x", "not a valid formula"),
        ("[0]*nonsense(x)", "not a valid formula"),
        ("", "empty"),
        ("2*x", "no parameters"),
        ("[0]*y", "2 coordinates"),
        ('[0]; puts("hello")', "cannot hold ';'"),
        ("[100000000]", "at most"),
        ("gauss-3d", "3 coordinate"),
        (3, "not int"),
        (lambda x: x, "no parameters"),
        (lambda x, a: np.ones(2) * a, "each of the 3 points"),
        (lambda x, a: (a + 0 * x).astype(np.float32), "float64"),
    ],
)
def test_bad_models(model, message, capfd):
    with pytest.raises(pf.InputError, match=message):
        pf.fit([3, 4, 3], model)
    assert capfd.readouterr().err == ""


def test_a_model_can_be_evaluated():
    assert_allclose(pf.make_model("[a]*x+y")([1, 2], [[0], [10]], a=3), [[3, 6], [13, 16]])
    assert pf.make_model("gaus")(1, p0=2, Mean=1, Sigma=5) == 2
    with pytest.raises(pf.InputError, match="needs a value for Sigma"):
        pf.make_model("gaus")(1, Constant=2, Mean=1)
