"""Backgrounds as formulas, functions and simulated shapes."""

import json

import numpy as np
import pytest
from scipy.optimize import least_squares

import pyroot_fits as pf

JETS = "1+[a]*exp(-(x/[w])^2)"
EDGES = np.linspace(0, 1.5, 101)
X = (EDGES[1:] + EDGES[:-1]) / 2
TRUE = {"norm": 0.1, "strength": 0.6, "radius": 2.0, "a": 0.2, "w": 0.6}


def jets(x, a, w):
    return 1 + a * np.exp(-((x / w) ** 2))


def curve(norm, strength, radius, a, w):
    return norm * (1 + strength * np.exp(-((X * radius / 0.197327) ** 2))) * jets(X, a, w)


def points(seed=0, **changed):
    return pf.Points(X, np.random.default_rng(seed).normal(curve(**TRUE | changed), 5e-4), 5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_it_starts_from_the_data_and_takes_the_broader_peak(seed):
    random = np.random.default_rng(seed)
    true = TRUE | {
        "radius": random.uniform(1.5, 4),
        "a": random.choice([-0.1, 0.2]),
        "w": random.uniform(0.4, 0.8),
    }
    data = points(seed, **true)
    oracle = least_squares(lambda p: (curve(*p) - data.values) / 5e-4, list(true.values()), x_scale="jac")
    result = pf.fit(data, pf.make_model("gauss-cf", background=jets if seed % 2 else JETS))
    assert result.valid and result.chi2 == pytest.approx(2 * oracle.cost, abs=0.01)
    assert result.values["radius"] == pytest.approx(oracle.x[2], abs=0.02 * result.errors["radius"])


def test_a_shape_may_come_in_any_form(tmp_path, root):
    shape = jets(X, 0.2, 0.6)
    np.savetxt(tmp_path / "shape.csv", np.c_[X, shape], delimiter=",", header="q,C")
    forms = [pf.Histogram(shape, EDGES), pf.Points(X[::-1], shape[::-1], 1e-5), tmp_path / "shape.csv"]
    forms += [
        str(forms[-1]),
        root.TGraph(len(X), X, shape),
        lambda x: jets(x, 0.2, 0.6),
        "1+0.2*exp(-(x/0.6)^2)",
    ]
    expected = pf.fit(points(), pf.make_model("gauss-cf", background=JETS), fix={"a": 0.2, "w": 0.6})
    for form in forms:
        result = pf.fit(points(), pf.make_model("gauss-cf", background=form))
        assert result.chi2 == pytest.approx(expected.chi2, abs=1e-3) and not result.warnings


def test_it_multiplies_a_model_of_three_dimensions():
    edges = np.linspace(-0.15, 0.15, 13)
    model = pf.make_model("gauss-3d", background="1+[tilt]*x+[flow]*y*y")
    true = {"norm": 0.1, "strength": 0.6, "r_out": 5, "r_side": 4, "r_long": 6, "tilt": 0.3, "flow": 2}
    truth = pf.Truth.from_model(
        model, true, bins=[12] * 3, axis=[edges[[0, -1]]] * 3, reference_occupancy=1e5
    )
    a, b = truth.draw()
    result = pf.fit(a, model, reference=b)
    assert all(abs(result.values[name] - value) < 3.5 * result.errors[name] for name, value in true.items())


@pytest.mark.parametrize(
    ("background", "cause"),
    [
        ("1+[radius]*x", "two parameters would be called radius"),
        ("missing.root:shape", "the background: cannot read missing.root"),
        (pf.Histogram(np.ones(10), np.linspace(0, 1, 11)), "it covers 0 to 1"),
        (pf.Histogram(np.ones(10), np.linspace(0, 1500, 11)), "must be in their unit"),
        (pf.Histogram([1, 0, 1], [0, 0.5, 1, 1.5]), "bin 2 .* holds 0"),
        (pf.Points(X, np.where(abs(X - 0.5) < 0.05, -1, 1), 1e-4), "point 31 .* holds -1"),
        (lambda x: np.ones(3), "one number for a point"),
        (pf.Histogram(np.ones((2, 2))), "it has 2 axes"),
        (lambda x, a: 1 + a * x / x.mean(), "depends on the other points"),
    ],
)
def test_a_faulty_background_is_refused_with_the_cause(background, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.fit(points(), pf.make_model("gauss-cf", background=background))


def test_a_noisy_shape_is_warned_of():
    result = pf.fit(points(), pf.make_model("gauss-cf", background=pf.Points(X, jets(X, 0.2, 0.6), 0.005)))
    assert [each.code for each in result.diagnostics] == ["noisy-background"]


@pytest.mark.parametrize("background", [JETS, pf.Histogram(jets(X, 0.2, 0.6), EDGES), jets])
def test_a_saved_fit_has_its_background(background, tmp_path):
    model = pf.make_model("gauss-cf", background=background)
    result = pf.fit(points(), model)
    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json", **({"model": model} if background is jets else {}))
    np.testing.assert_allclose(loaded.band(X), result.band(X), rtol=1e-5)
    np.testing.assert_allclose(loaded.band(X, term="background")[0], 0.1 * jets(X, 0.2, 0.6), rtol=0.01)
    assert pf.plot(pf.load_result(tmp_path / "fit.json"), tmp_path / "fit.png")


def test_a_background_in_a_file_runs_no_code(tmp_path):
    pf.fit(points(), pf.make_model("gauss-cf", background=JETS)).save(tmp_path / "fit.json")
    stored = json.loads((tmp_path / "fit.json").read_text())
    stored["model"]["background"]["expression"] += "+0*getpid()"
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(pf.InputError, match="more than mathematics"):
        pf.load_result(tmp_path / "fit.json").band(X)
    text = 'model = "gauss-cf"\noptions = { background = "1+[a]*getpid()" }\n[[slice]]\ndata = "a.csv"\n'
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(pf.InputError, match="getpid"):
        pf.analyse(tmp_path / "a.toml")


def test_an_analysis_finds_a_shape_beside_its_file_and_notices_a_change(tmp_path):
    np.savetxt(
        tmp_path / "data.csv", np.c_[X, points().values, 5e-4 + 0 * X], delimiter=",", header="q,C,error"
    )
    text = 'model = "gauss-cf"\npoints = true\noptions = { background = "shape.csv" }\n'
    (tmp_path / "a.toml").write_text(text + '[[slice]]\ndata = "data.csv"\n[figures]\npictures = "none"\n')
    chi2 = []
    for height in (0.2, 0.1):
        np.savetxt(tmp_path / "shape.csv", np.c_[X, jets(X, height, 0.6)], delimiter=",")
        chi2.append(pf.analyse(tmp_path / "a.toml", output=tmp_path / "out", jobs=1).slices[0].fits[0].chi2)
    assert chi2[0] < 130 < 1000 < chi2[1]


def test_the_background_alone_may_be_free():
    fixed = {name: TRUE[name] for name in ("norm", "strength", "radius")}
    for name, options, more in (("gauss-cf", {}, {}), ("lednicky", {"pair": "pi0 pi0"}, {"f0": 0, "d0": 0})):
        model = pf.make_model(name, axis="q", background=JETS, **options)
        result = pf.fit(points(), model, fix=fixed | more)
        assert result.valid and abs(result.values["w"] - 0.6) < 3 * result.errors["w"]


@pytest.mark.parametrize("background", ["pol1", "expo", "[a]+[b]*x*x"])
def test_a_free_level_gets_advice_that_works(background):
    model, data = pf.make_model("gauss-cf", background=background), points(a=0)
    assert any("fix norm to 1" in each for each in pf.fit(data, model).warnings)
    result = pf.fit(data, model, fix={"norm": 1})
    assert (
        result.valid
        and not result.warnings
        and abs(result.values["radius"] - 2) < 3 * result.errors["radius"]
    )


def test_a_negative_background_is_warned_of():
    result = pf.fit(points(a=0), pf.make_model("gauss-cf", background="-1"))
    assert "negative-background" in [each.code for each in result.diagnostics]


def test_a_background_in_the_place_of_the_peak_is_warned_of():
    swapped = {"strength": 0.2, "radius": 0.33, "a": 0.6, "w": 0.1}
    result = pf.fit(points(), pf.make_model("gauss-cf", background=JETS), start=swapped)
    assert {"narrow-background", "second-solution"} <= {each.code for each in result.diagnostics}
