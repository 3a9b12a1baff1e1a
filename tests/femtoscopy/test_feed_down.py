"""Feed-down against a reference table and four-vectors, and in every kind of fit."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import pyroot_fits as pf

P_LAMBDA = {"f0_singlet": 2.88, "d0_singlet": 2.92, "f0_triplet": 1.66, "d0_triplet": 3.78}
INTERACTIONS = {
    "p Lambda": P_LAMBDA,
    "Lambda Lambda": {"f0": 0.8, "d0": 4},
    "p Xi-": {"f0": 0, "d0": 0},
    "p Sigma0": {"f0": 0.5, "f0_imag": 0.4, "d0": 0},
}
LAMBDA = {"lambda": {"pair": ("p", "Lambda")}}
FIXED = {"strength": 0.6, "lambda_strength": 0.25, "lambda_f0": 2.0, "lambda_d0": 3.0}
MASSES = {"p": 0.938272, "Lambda": 1.115683, "Xi-": 1.32171, "Omega-": 1.67245, "Sigma+": 1.18937}
MASSES |= {"pi-": 0.13957, "pi0": 0.134977, "K-": 0.493677}


def inherited(pair, parent, kstar, radius, values, **options):
    model = pf.make_model("lednicky", pair=pair, feed_down={"a": {"pair": parent, **options}})
    own = {f"a_{name}": value for name, value in values.items()}
    return model(kstar, norm=1, strength=0, radius=radius, f0=0, d0=0, a_strength=1, **own)


def toy(model, true, seed=0, highest=0.3):
    layout = {"bins": 60, "axis": (0, highest), "reference_occupancy": 1e6 * np.linspace(0.02, 1, 60) ** 2}
    return pf.Truth.from_model(model, {"norm": 0.1} | true, **layout).draw(seed)


def test_it_agrees_with_the_reference_table():
    rows = list(csv.DictReader(Path(__file__).with_name("feed_down.csv").read_text().splitlines()))
    assert len(rows) == 72
    for row in rows:
        parent, kstar, radius = row["parent"], float(row["kstar"]), float(row["radius"])
        found = inherited(
            row["pair"], parent, kstar, radius, INTERACTIONS[parent], spin_states=parent == "p Lambda"
        )
        assert found == pytest.approx(float(row["C"]), abs=2e-4)


def decayed(random, vectors, mass, daughter, other):
    """The daughter's four-vectors, from an isotropic decay."""
    energy = (mass**2 + daughter**2 - other**2) / (2 * mass)
    direction = random.normal(size=(3, vectors.shape[1]))
    own = direction * np.sqrt((energy**2 - daughter**2) / (direction**2).sum(axis=0))
    along = (own * vectors[1:]).sum(axis=0)
    boosted = own + vectors[1:] * (along / (vectors[0] + mass) + energy) / mass
    return np.vstack([(energy * vectors[0] + along) / mass, boosted])


@pytest.mark.parametrize(
    ("chains", "highest"),
    [
        ((["Xi-", "Lambda", "p"], ["p"]), 0.5),
        ((["Omega-", "Lambda", "p"], ["Sigma+", "p"]), 0.8),
        ((["p"], ["Omega-", "K-"]), 0.7),
        ((["Lambda", "pi-"], ["p"]), 1.3),
    ],
)
def test_it_agrees_with_decays_of_four_vectors(chains, highest):
    random = np.random.default_rng(1)
    start = highest * random.uniform(size=1_000_000) ** 0.5  # a weight of k* makes up k*²
    ends = []
    for sign, chain in zip((1, -1), chains, strict=True):
        vectors = np.vstack([np.hypot(start, MASSES[chain[0]]), sign * start, 0 * start, 0 * start])
        for parent, daughter in itertools.pairwise(chain):
            products = {"Lambda": ["p", "pi-"], "Xi-": ["Lambda", "pi-"], "Omega-": ["Lambda", "K-"]}
            (other,) = set(products.get(parent, ["p", "pi0"])) - {daughter}
            vectors = decayed(random, vectors, *(MASSES[each] for each in (parent, daughter, other)))
        ends.append(vectors)
    total, (first, second) = ends[0] + ends[1], (MASSES[chain[-1]] for chain in chains)
    s = total[0] ** 2 - (total[1:] ** 2).sum(axis=0)
    kstar = np.sqrt((s - (first + second) ** 2) * (s - (first - second) ** 2) / (4 * s))
    parents, pair = ([chain[index] for chain in chains] for index in (0, -1))
    own = pf.make_model("gauss-cf", axis="kstar")(start, norm=1, strength=1, radius=0.6)
    for low in (0.05, 0.08, 0.12):
        chosen = (kstar > low) & (kstar < low + 0.02)
        found = inherited(pair, parents, kstar[chosen], 0.6, {}, model="gauss-cf")
        difference = start[chosen] * (found - own[chosen]) / start[chosen].mean()
        assert abs(difference.mean()) < 4 * difference.std() / chosen.sum() ** 0.5 < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_derivatives_are_those_of_the_curve(seed):
    random, x = np.random.default_rng(seed), np.linspace(0.01, 0.3, 12)
    parents = LAMBDA | {"xi": {"pair": "Xi- p", "own_radius": True}}
    model = pf.make_model("proton-proton", feed_down=parents, baseline=seed % 3, background="pol1")
    values = random.uniform(0.5, 2, len(model.parameters))
    curve, (value, rows) = model.bind((x,)), model.bind_derivatives((x,))(values)
    np.testing.assert_allclose(value, curve(values), rtol=1e-12)
    for row, step in zip(rows, 1e-5 * np.eye(len(values)), strict=True):
        np.testing.assert_allclose(row, (curve(values + step) - curve(values - step)) / 2e-5, atol=2e-6)


def test_the_resolution_folds_the_parents_too():
    edges = np.linspace(0, 0.4, 81)
    x = (edges[1:] + edges[:-1]) / 2
    pairs = x[:, None] ** 2 * np.exp(-(((x[:, None] - x) / 0.02) ** 2))
    true = FIXED | {"norm": 1, "radius": 1.3}
    folded = pf.make_model("proton-proton", feed_down=LAMBDA, resolution=pf.Histogram(pairs, [edges, edges]))
    plain = pf.make_model("proton-proton", feed_down=LAMBDA)(x, **true)
    np.testing.assert_allclose(folded(x, **true), plain @ pairs / pairs.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize(
    ("unit", "axis", "factor"), [("GeV", "kstar", 1), ("MeV", "kstar", 1e3), ("GeV", "q", 2)]
)
def test_a_matrix_takes_the_place_of_the_kinematics(unit, axis, factor):
    edges = np.linspace(0, 0.4, 41)
    x, pairs = (edges[1:] + edges[:-1]) / 2, np.random.default_rng(1).poisson(20, (40, 40))
    own = pf.make_model("lednicky", pair="p Xi0")(x, norm=1, strength=1, radius=2, f0=1, d0=2)
    given = {"matrix": pf.Histogram(pairs, [factor * edges] * 2), "matrix_unit": unit, "axis": axis}
    found = inherited("p K+", "p Xi0", x, 2, {"f0": 1, "d0": 2}, **given)
    np.testing.assert_allclose(found, own @ pairs / pairs.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "parents", "cause"),
    [
        ("proton-proton", {"a": {"pair": "p K+"}}, "p K\\+ cannot decay to p p"),
        ("proton-proton", {"a": {"pair": "p Lambdabar"}}, "cannot decay"),
        ("proton-proton", {"a": {"pair": "p p"}}, "the pair itself"),
        ("proton-proton", {"a": {"pair": "p Lambda", "model": "gauss-coulomb"}}, "other particles"),
        ("proton-proton", {"a": {"pair": "p Lambda", "model": "proton-proton"}}, "other particles"),
        ("proton-proton", {"a": {}}, "the parent a: it needs its two particles"),
        ("proton-proton", {"a b": {"pair": "p Lambda"}}, "cannot be called"),
        ("proton-proton", {"a": {"pair": "p Lambda", "baseline": 1}}, "belongs to the whole model"),
        ("proton-proton", {"a": {"pair": "p Lambda", "strength": 0.2}}, "its share is a parameter"),
        ("proton-proton", {"a": {"pair": "p Lambda", "matrix": [1, 2]}}, "2D histogram"),
        ("proton-proton", ["p", "Lambda"], "under its name"),
        ("gauss-3d", LAMBDA, "unknown option"),
    ],
)
def test_a_faulty_parent_is_refused_with_the_cause(model, parents, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.make_model(model, feed_down=parents)


def test_shares_above_one_are_refused_or_warned_of():
    model = pf.make_model("proton-proton", feed_down=LAMBDA)
    a, b = toy(model, FIXED | {"radius": 1.5, "lambda_strength": 0.9})
    with pytest.raises(pf.InputError, match=r"add up to 1\.1, which is above 1"):
        pf.fit(a, model, reference=b, fix=FIXED | {"lambda_strength": 0.5})
    free = pf.fit(a, model, reference=b, fix={k: v for k, v in FIXED.items() if k != "lambda_strength"})
    assert any("add up to 1." in each for each in free.warnings)


@pytest.mark.parametrize(
    ("name", "options", "fixed", "free"),
    [
        ("proton-proton", {"baseline": 1}, FIXED, {"radius": 1.3, "baseline_1": 0.1}),
        (
            "proton-proton",
            {},
            {"strength": 0.6, "lambda_strength": 0.3, "lambda_d0": 3},
            {"radius": 1.5, "lambda_f0": 2},
        ),
        ("lednicky", {"pair": "p p"}, FIXED | {"d0": 2.8}, {"radius": 3, "f0": 7.8}),
    ],
)
def test_it_needs_no_start_values(name, options, fixed, free):
    model = pf.make_model(name, feed_down=LAMBDA, **options)
    a, b = toy(model, fixed | free)
    result = pf.fit(a, model, reference=b, fix=fixed)
    assert result.valid and result.chi2 < pf.fit(a, model, reference=b, fix=fixed, start=free).chi2 + 0.01
    assert all(abs(result.values[each] - true) < 3.5 * result.errors[each] for each, true in free.items())


def test_bosons_take_parents_too():
    model = pf.make_model("gauss-coulomb", feed_down={"hyperons": {"pair": "Lambda Lambda"}})
    fixed = {"hyperons_strength": 0.3, "hyperons_f0": 1, "hyperons_d0": 3}
    a, b = toy(model, fixed | {"strength": 0.6, "radius": 2})
    result = pf.fit(a, model, reference=b, fix=fixed)
    assert result.valid and abs(result.values["radius"] - 2) < 3 * result.errors["radius"]


def test_a_parent_can_be_tied_to_the_channel_that_measures_it():
    protons, lambdas = (
        pf.make_model("proton-proton", feed_down=LAMBDA),
        pf.make_model("lednicky", pair="p Lambda"),
    )
    (a, b), (c, d) = (
        toy(protons, FIXED | {"radius": 1.5}),
        toy(lambdas, {"strength": 0.5, "radius": 1.5, "f0": 2, "d0": 3}, 1),
    )
    channels = {
        "pp": pf.Channel(a, protons, reference=b, fix={k: v for k, v in FIXED.items() if k != "lambda_f0"}),
        "pL": pf.Channel(c, lambdas, reference=d, fix={"strength": 0.5, "d0": 3}),
    }
    result = pf.fit_together(channels, shared=["radius"], tie={"pp.lambda_f0": "pL.f0"})
    assert result.valid and result.values["pp.lambda_f0"] == result.values["pL.f0"]
    assert abs(result.values["pL.f0"] - 2) < 3 * result.errors["pL.f0"] < 0.5


def test_a_fit_is_saved_drawn_and_repeated_in_toys(tmp_path):
    edges = np.linspace(0, 0.4, 41)
    matrix = pf.Histogram(np.random.default_rng(1).poisson(5, (40, 40)) + 100 * np.eye(40), [edges] * 2)
    parents = LAMBDA | {"other": {"model": "gauss-cf", "matrix": matrix, "own_radius": True}}
    model, fixed = (
        pf.make_model("proton-proton", feed_down=parents),
        FIXED | {"other_strength": 0.1, "other_radius": 1},
    )
    a, b = toy(model, fixed | {"radius": 1.3})
    result, x = pf.fit(a, model, reference=b, fix=fixed), np.linspace(0.01, 0.3, 7)
    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["format_version"] == 3
    np.testing.assert_allclose(loaded.band(x), result.band(x), rtol=1e-6)
    curves = [loaded.band(x, term=label)[0] for label in ("genuine", "lambda", "other")]
    np.testing.assert_allclose(sum(curves) - 2 * result.values["norm"], result.band(x)[0])
    pf.plot(loaded, tmp_path / "fit.svg")
    assert all(label in (tmp_path / "fit.svg").read_text() for label in loaded.terms)
    pulls = pf.run_toys(tmp_path / "fit.json", toys=40, estimators="cf-likelihood", jobs=1).estimators[
        "cf-likelihood"
    ]
    assert pulls["failed"] == 0 and abs(pulls["parameters"]["radius"]["pull_mean"]) < 0.5


@pytest.mark.parametrize(("low", "high", "is_cut"), [(0, 0.45, False), (0, 0.12, True), (0.08, 0.45, True)])
def test_a_matrix_that_cuts_off_its_parents_is_warned_of(low, high, is_cut):
    edges = [np.arange(low, high, 0.005), np.arange(0, 0.3, 0.005)]
    parents, daughters = np.meshgrid(*[each[1:] for each in edges], indexing="ij")
    matrix = pf.Histogram(1e4 * parents * np.exp(-(((parents - daughters) / 0.05) ** 2)), edges)
    model = pf.make_model("proton-proton", feed_down={"lambda": {"pair": "p Lambda", "matrix": matrix}})
    a, b = toy(model, FIXED | {"radius": 1.5}, highest=0.1)
    codes = [each.code for each in pf.fit(a, model, reference=b, fix=FIXED).diagnostics]
    assert ("cut-matrix" in codes) == is_cut
