"""Fits of interacting pairs: real data, start values, warnings and options."""

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.femtoscopy.particles import Pair

P_LAMBDA = {"f0_singlet": 2.88, "d0_singlet": 2.92, "f0_triplet": 1.66, "d0_triplet": 3.78}
LAYOUT = {"bins": 60, "axis": (0.004, 0.244), "reference_occupancy": 3e6}


def drawn(model, true, seed=0):
    same, mixed = pf.Truth.from_model(model, {"norm": 0.1, "strength": 0.7} | true, **LAYOUT).draw(seed)
    return {"data": same, "model": model, "reference": mixed}


def assert_agrees(result, expected, chi2, ndf):
    """`expected` holds (value, error); the errors are rounded to three digits."""
    assert result.valid and result.ndf == ndf and result.chi2 == pytest.approx(chi2, abs=0.01)
    for name, (value, error) in expected.items():
        assert result.values[name] == pytest.approx(value, abs=0.02 * result.errors[name])
        assert error is None or result.errors[name] == pytest.approx(error, rel=0.01)


def test_simulated_p_lambda_points(public):
    model = pf.make_model("lednicky", pair=("p", "Lambda"), spin_states=True, unit="MeV")
    result = pf.fit(public("proton_lambda_divided.root"), model, points=True, fix=P_LAMBDA)
    expected = {"norm": (1.05188, 0.00338), "strength": (0.5844, 0.0389), "radius": (1.4500, 0.0851)}
    assert_agrees(result, expected, 42.709, 77)
    assert not any("reference" in warning for warning in result.warnings)


def test_alices_proton_pairs(public):
    def summed(kind):
        names = ("PairDist/Pair/{}Dist_Particle0_Particle0", "AntiPairDist/Pair/{}Dist_Particle1_Particle1")
        return sum(
            pf.read_histogram(public(f"alice_pp13_pp_kstar.root:{n.format(kind)}_clone")) for n in names
        )

    def fit(fix=None, **options):
        model = pf.make_model("proton-proton", baseline=1, **options)
        return pf.fit(summed("SE"), model, reference=summed("ME"), range=(0.004, 0.2), fix=fix)

    folding = {
        "resolution": public("alice_resolution.root:hSigmaMeV_Proton_Proton"),
        "resolution_unit": "MeV",
    }
    expected = {"norm": (0.0061896, 0.0000571), "strength": (0.6535, 0.0268), "radius": (1.1115, 0.0315)}
    assert_agrees(fit(**folding), expected | {"baseline_1": (0.0513, 0.0322)}, 42.122, 45)
    assert_agrees(fit(), {"strength": (0.5827, None), "radius": (1.0493, None)}, 63.727, 45)
    assert_agrees(fit({"strength": 0.75}, **folding), {"radius": (1.2087, 0.0124)}, 53.434, 46)


def test_phenixs_pions_in_the_comoving_system(public):
    model = pf.make_model("levy-coulomb", baseline=1, mt=0.34)
    result = pf.fit(public("phenix_pion_cf.yaml"), model, range=(0.02, None))
    expected = {"norm": 1.00819, "strength": 0.7231, "radius": 6.990, "alpha": 1.3301, "baseline_1": -0.03118}
    assert_agrees(result, {name: (value, None) for name, value in expected.items()}, 58.861, 89)
    assert not any("Coulomb" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "options", "true", "fixed"),
    [
        ("proton-proton", {"baseline": 1}, {"radius": 6.0, "baseline_1": 0.1}, {}),
        ("lednicky", {"pair": "p Lambda", "spin_states": True}, {"radius": 3.0}, P_LAMBDA),
        ("lednicky", {"pair": "p p"}, {"radius": 2.5, "f0": 7.8, "d0": 2.8}, {}),
        ("lednicky", {"pair": "K- p"}, {"radius": 2.0, "f0": -0.7, "f0_imag": 0.8}, {"d0": 0}),
        ("lednicky", {"pair": "pi+ K-"}, {"f0": 0.0}, {"d0": 0, "radius": 4.0}),
        ("potential", {"pair": "p Lambda", "potential": lambda r: -30 * np.exp(-r * r)}, {"radius": 1.2}, {}),
    ],
)
def test_fits_converge_unaided_with_standard_pulls(name, options, true, fixed):
    model, pulls = pf.make_model(name, **options), []
    start = {"f0_imag": 0.1} if "f0_imag" in true else {}
    for seed in range(16):
        result = pf.fit(**drawn(model, true | fixed, seed), fix=fixed, start=start)
        assert result.valid
        pulls += [(result.values[each] - value) / result.errors[each] for each, value in true.items()]
    assert abs(np.mean(pulls)) < 0.6 and 0.6 < np.std(pulls) < 1.4


def test_minos_passes_through_a_vanishing_scattering_length():
    fixed = {"d0": 0, "radius": 3}
    fit = drawn(pf.make_model("lednicky", pair="K+ p"), fixed | {"f0": 0}, seed=1)
    result = pf.fit(**fit, fix=fixed, minos=True)
    assert result.values["f0_imag"] == 0 and "f0_imag" not in result.minos
    assert result.minos["f0"] == pytest.approx((-result.errors["f0"], result.errors["f0"]), rel=0.05)
    assert abs(result.values["f0"]) < 3 * result.errors["f0"]


def test_without_a_scattering_length_the_effective_range_must_be_fixed():
    fit = drawn(pf.make_model("lednicky", pair="K+ p"), {"radius": 3, "f0": 0, "d0": 0})
    loose = pf.fit(**fit, fix={"f0": 0})
    assert not loose.valid and "do not determine d0" in loose.warnings[0]
    assert pf.fit(**fit, fix={"f0": 0, "d0": 0}).valid


def test_a_forgotten_unit_is_named():
    in_mev = pf.make_model("proton-proton", unit="MeV")
    true = {"norm": 0.1, "strength": 0.7, "radius": 1.3}
    same, mixed = pf.Truth.from_model(in_mev, true, bins=30, axis=(0, 300), reference_occupancy=1e4).draw()
    assert any(
        "k* reaches 295 GeV/c" in each for each in pf.fit(same, "proton-proton", reference=mixed).warnings
    )


def test_a_second_solution_is_named_unless_a_limit_excludes_it():
    fixed = {"d0": 0, "strength": 0.7}
    fit = drawn(pf.make_model("lednicky", pair="pi+ K-"), fixed | {"radius": 4, "f0": 0})
    first, second = pf.fit(**fit, fix=fixed), pf.fit(**fit, fix=fixed, start={"radius": 4.5, "f0": 0.05})
    assert abs(first.chi2 - second.chi2) < 1
    assert abs(first.values["radius"] - second.values["radius"]) > 5 * first.errors["radius"]
    assert any("another solution" in each and "radius = 4.7" in each for each in first.warnings)
    limited = pf.fit(**fit, fix=fixed, limits={"radius": (1, 4)})
    assert [each.code for each in limited.diagnostics] == ["wide-bins"]  # the toy is drawn at the centres


def test_a_simultaneous_fit_and_a_comparison():
    scattering, model = {"f0": 7.8, "d0": 2.8}, pf.make_model("lednicky", pair="p p")
    fits = {name: drawn(model, scattering | {"radius": r}, r) for name, r in (("small", 3), ("large", 5))}
    channels = {
        name: pf.Channel(fit["data"], model, reference=fit["reference"]) for name, fit in fits.items()
    }
    result = pf.fit_together(channels, shared=["f0", "d0"])
    assert result.valid
    for name, true in (scattering | {"small.radius": 3, "large.radius": 5}).items():
        assert result.values[name] == pytest.approx(true, abs=3.5 * result.errors[name])
    assert all(each.valid for each in pf.compare(**fits["large"], fix=scattering).fits.values())


def test_a_saved_fit_keeps_the_pair_and_its_spin_states(tmp_path):
    model = pf.make_model("lednicky", pair=["pbar", "Lambdabar"], spin_states=True)
    result = pf.fit(**drawn(model, P_LAMBDA | {"radius": 3}), fix=P_LAMBDA)
    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert loaded.model(0.03, **loaded.values) == result.model(0.03, **result.values)


@pytest.mark.parametrize(
    ("pair", "true", "warns"),
    [
        ("p p", {"radius": 1.2, "f0": 7.8, "d0": 2.8}, True),
        ("p p", {"radius": 3.0, "f0": 7.8, "d0": 2.8}, False),
        ("K+ p", {"radius": 0.9, "f0": -0.3, "d0": 0}, True),
        ("K+ p", {"radius": 0.9, "f0": 0, "d0": 0}, False),
        ("pi+ pi-", {"radius": 3.0, "f0": 0.2, "d0": -10}, False),
    ],
)
def test_a_source_too_small_for_the_asymptotic_form(pair, true, warns):
    result = pf.fit(
        **drawn(pf.make_model("lednicky", pair=pair), true), fix={n: true[n] for n in ("f0", "d0")}
    )
    assert any("too small" in warning for warning in result.warnings) == warns


def test_a_boson_model_with_a_fermions_mass_names_these_models():
    for mass, warns in ((0.938, True), (1.1157, True), ("kaon", False)):
        result = pf.fit(**drawn(pf.make_model("gauss-coulomb", mass=mass), {"radius": 3}))
        assert any("lednicky" in each and "proton-proton" in each for each in result.warnings) == warns


def test_a_point_at_rest():
    kstar, true = np.linspace(0, 0.2, 41), {"norm": 1, "strength": 0.7, "radius": 2}
    values = pf.make_model("proton-proton")(kstar, **true)
    result = pf.fit(pf.Points(kstar, values, 0.01, axis_titles=["q_{inv}"]), "proton-proton")
    assert dict(result.values) == pytest.approx(true, rel=1e-3)
    assert any("--momentum q" in warning for warning in result.warnings)
    with pytest.raises(pf.InputError, match="infinite at k"):
        pf.fit(pf.Points(kstar, values, 0.01), pf.make_model("lednicky", pair="K- p"))


@pytest.mark.parametrize(
    ("names", "mass", "charges", "exchange"),
    [
        ("pbar pbar", 0.93827, 1, -1 / 2),
        ("p pbar", 0.93827, -1, 0),
        ("proton p", 0.93827, 1, -1 / 2),
        ("Lambda Lambdabar", 1.11568, 0, 0),
        ("K- K-", 0.49368, 1, 1),
        ("d d", 1.876, 1, 1 / 3),
        ("He3bar pi+", 0.2659, -2, 0),
        ("Omega- Omega-", 1.67245, 1, -1 / 4),
    ],
)
def test_a_pair_follows_from_its_names(names, mass, charges, exchange):
    pair = Pair.named(names)
    assert (pair.mass, pair.charges, pair.exchange) == pytest.approx((mass, charges, exchange), rel=1e-3)
    for orbital in (0, 1):
        assert sum(pair.spin_shares(orbital).values()) == pytest.approx(1 + (-1) ** orbital * exchange)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lednicky", {}, "--pair"),
        ("lednicky", {"pair": "p"}, "two particles"),
        ("lednicky", {"pair": ("p", 2212)}, "two particles"),
        *(("lednicky", {"pair": ("p", name)}, "unknown particle") for name in ("pion", "u", "gamma", "")),
        ("lednicky", {"pair": "p p", "spin_states": True}, "1 spin state"),
        ("lednicky", {"pair": "p Lambda", "spin_states": "no"}, "True or False"),
        ("lednicky", {"pair": "p p", "mt": 1.2}, "unknown option"),
        ("gauss-coulomb", {"mass": "proton"}, "proton-proton"),
        ("potential", {"pair": "p p"}, "Python function"),
        ("potential", {"pair": "p p", "potential": {"3S1": np.exp}}, "allow no 3S1"),
        ("potential", {"pair": "p n", "potential": {"3P3": np.exp}}, "allow no 3P3"),
        ("potential", {"pair": "p n", "potential": {"0": np.exp}}, "unknown partial wave"),
        ("potential", {"pair": "p n", "potential": dict.fromkeys(["1S0", "s"], np.exp)}, "twice"),
        ("potential", {"pair": "p p", "potential": lambda r: 1.44 / r}, "leave out the Coulomb"),
        ("potential", {"pair": "p p", "potential": lambda r: np.sqrt(r - 1)}, "nan MeV"),
        ("potential", {"pair": "p p", "potential": lambda r: 1j * np.exp(-r)}, "real number"),
        ("potential", {"pair": "p p", "potential": lambda r: np.sin(1e7 * r) * (r < 3)}, "too rough"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.make_model(name, **options)
