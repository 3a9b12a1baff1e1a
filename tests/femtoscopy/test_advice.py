"""What the femtoscopic models advise must itself lead to a right answer."""

import numpy as np
import pytest
from scipy.special import dawsn

import pyroot_fits as pf
from pyroot_fits.femtoscopy.particles import Pair
from pyroot_fits.reading.models import model_from_recipe

EDGES = np.linspace(0, 0.15, 76)
X = (EDGES[1:] + EDGES[:-1]) / 2


def pairs(model, titles=(), name="", **true):
    random, mixed = np.random.default_rng(0), 3e5 * (X / 0.15) ** 2
    same = pf.Histogram(random.poisson(mixed * model(X, **true)), EDGES, axis_titles=titles, name=name)
    return {"data": same, "reference": pf.Histogram(random.poisson(mixed), EDGES)}


def said(result, code):
    return " ".join(each.text for each in result.diagnostics if each.code == code)


@pytest.mark.parametrize(
    ("name", "options", "true"),
    [
        ("levy-coulomb", {"mass": "kaon"}, {"norm": 1, "strength": 0.9, "radius": 6, "alpha": 1.5}),
        ("proton-proton", {}, {"norm": 1, "strength": 0.7, "radius": 2}),
    ],
)
@pytest.mark.parametrize(("right", "wrong"), [("kstar", "q"), ("q", "kstar")])
def test_the_other_convention_is_named_if_it_fits_much_better(name, options, true, right, wrong):
    data = pairs(pf.make_model(name, axis=right, **options), **true)
    result = pf.fit(model=pf.make_model(name, axis=wrong, **options), **data)
    assert f"axis='{right}'" in said(result, "momentum-variable") and "corrected" not in " ".join(
        result.warnings
    )
    assert not said(pf.fit(model=pf.make_model(name, axis=right, **options), **data), "momentum-variable")


@pytest.mark.parametrize(
    ("titles", "name", "advised"),
    [
        (["q_{inv} = 2k* (GeV/c), 4 MeV bins"], "", False),
        ([], "f.root:kstar/num", False),
        ([], "f.root:num_kstar", True),
    ],
)
def test_only_the_variable_that_is_named_first_counts(titles, name, advised):
    data = pairs(pf.make_model("gauss-cf"), titles, name, norm=1, strength=0.5, radius=5)
    assert bool(pf.fit(model="gauss-cf", **data).warnings) == advised


def test_real_protons_get_a_hint_at_their_axis_and_at_their_strength(public):
    data, reference = (
        public(f"alice_pbpb/f1.ttc16.root:{each}cqinvPPtpcM0Psi3kT0") for each in ("Num", "Den")
    )
    assert "axis='q'" in said(pf.fit(data, "proton-proton", reference=reference), "momentum-variable")
    star = public("star_antiprotons.csv")
    assert "purity" in said(pf.fit(star, "proton-proton", points=True), "strength-trade-off")
    assert not said(pf.fit(star, "proton-proton", points=True, fix={"strength": 0.1}), "strength-trade-off")


def test_a_ratio_without_its_reference_asks_for_one():
    flat = pf.Histogram(np.full((8, 8, 8), 100), [np.linspace(-0.1, 0.1, 9)] * 3)
    warnings = " ".join(
        pf.fit(flat, "gauss-3d", fix=dict.fromkeys(["r_out", "r_side", "r_long"], 5)).warnings
    )
    assert "--reference" in warnings and "same_pairs" not in warnings


@pytest.mark.parametrize("pair", [("Lambda", "Lambda"), ("p", "p"), ("pbar", "pbar")])
def test_proton_proton_is_recommended_only_for_protons(pair):
    model, true = pf.make_model("lednicky", pair=pair), {"strength": 0.6, "f0": 1, "d0": 1}
    result = pf.fit(model=model, fix=true, **pairs(model, norm=1, radius=1.1, **true))
    assert ("proton-proton" in said(result, "small-source")) == (pair[0] != "Lambda") and said(
        result, "small-source"
    )


@pytest.mark.parametrize("start", [{"f0_imag": 0.8}, {}])
def test_the_deepest_minimum_within_the_limits_is_found(public, start):
    data = public("alice_proton_antilambda.root:divgNumOutPcnonidV0PALtpcM0")
    model, fix = pf.make_model("lednicky", pair=("p", "Lambdabar")), {"strength": 0.43, "d0": 0}
    result = pf.fit(
        data, model, points=True, range=(0, 0.45), fix=fix, start=start, limits={"f0_imag": (0, None)}
    )
    assert result.chi2 == pytest.approx(93.05, abs=0.02)
    assert [result.values[name] for name in ("radius", "f0", "f0_imag")] == pytest.approx(
        [2.087, -0.297, 0.255], abs=1e-3
    )


def test_half_of_the_pairs_of_neutral_kaons_interact():
    k, radius, length = 0.05 / 0.1973269804, 3, 0.3 + 0.5j
    f, z = 1 / (1 / length - 1j * k), 2 * k * radius
    strong = abs(f / radius) ** 2 / 2 + 2 * f.real * dawsn(z) / (np.pi**0.5 * radius * z)
    strong += f.imag * np.expm1(-(z**2)) / (radius * z)
    model = pf.make_model("lednicky", pair=("K0S", "K0S"))
    values = {"norm": 1, "strength": 1, "radius": radius, "f0": 0.3, "f0_imag": 0.5, "d0": 0}
    assert (
        model(0.05, **values)
        == pytest.approx(1 + np.exp(-(z**2)) + strong)
        == pytest.approx(1.0477, abs=1e-4)
    )
    assert model_from_recipe(model.recipe(), (), 1)(0.05, **values) == pytest.approx(1.0477, abs=1e-4)
    earlier = {key: value for key, value in model.recipe().items() if key != "first_format"}
    assert model_from_recipe(earlier, (), 1)(0.05, **values) == pytest.approx(0.9963, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "mass"), [("d", 1875.613), ("He3", 2808.392), ("He4", 3727.379), ("dbar", 1875.613)]
)
def test_nuclei_have_no_electrons(name, mass):
    assert 1000 * Pair.named((name, name)).mass == pytest.approx(mass, abs=1e-3)


def test_data_without_a_coulomb_dip_are_not_blamed_on_their_axis():
    data = pairs(pf.make_model("levy"), norm=1, strength=0.8, radius=5, alpha=1.3)
    result = pf.fit(model="levy-coulomb", **data)
    assert "corrected" in " ".join(result.warnings) and not said(result, "momentum-variable")
