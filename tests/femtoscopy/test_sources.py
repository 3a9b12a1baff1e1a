"""Any source with any interaction: against reference values, closed forms and the linearity in the source.

The reference values were supplied with the project's specification, and come from direct integration.
"""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from scipy.integrate import quad

import pyroot_fits as pf
from pyroot_fits.femtoscopy.nuclear_forces import FORCES, reid_potential
from pyroot_fits.femtoscopy.particles import Pair

HBAR_C = 0.197327
KSTAR = np.array([0.004, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4])
INTERACTIONS = {
    "av18": ("proton-proton", {"potential": "av18"}, {}),
    "usmani": ("potential", {"potential": "usmani"}, {}),
    "K- p": ("lednicky", {"pair": "K- p"}, {"f0": -0.7, "f0_imag": 0.8, "d0": 1}),
    "pions": ("lednicky", {"pair": "pi+ pi+"}, {"f0": -0.06, "d0": 0}),
    "Lambdas": ("lednicky", {"pair": "Lambda Lambda"}, {"f0": 0.8, "d0": 4}),
}
WELL = "-[depth]*(r<[width])"


def curve(interaction, source, kstar=KSTAR, form=None, **values):
    name, options, own = INTERACTIONS[interaction]
    model = pf.make_model(name, source=source, source_form=form, **options)
    return model(kstar, norm=1, strength=1, **own, **values)


def pairs(model, level=1e6, seed=1, **true):
    """Pairs that rise as k*², drawn on an axis 20 times finer than the fit's."""
    fine, edges, random = (
        np.linspace(0, 0.3, 1201)[1::2],
        np.linspace(0, 0.3, 31),
        np.random.default_rng(seed),
    )
    mixed = level / 20 * (fine / 0.3) ** 2
    same, mixed = (
        pf.Histogram(random.poisson(means.reshape(30, 20).sum(axis=1)), edges)
        for means in (mixed * model(fine, norm=0.2, **true), mixed)
    )
    return {"data": same, "model": model, "reference": mixed, "integrate": True}


def codes(result):
    return {own.code for own in result.diagnostics}


def recovers(result, **true):
    return result.valid and all(
        abs(result.values[name] - value) < 3.5 * result.errors[name] for name, value in true.items()
    )


@pytest.mark.parametrize(
    ("interaction", "source", "values", "expected"),
    [
        ("av18", "gauss", {"radius": 1.2}, [2.34401, 4.36996, 1.26379, 0.95123, 0.99610]),
        ("av18", "gauss", {"radius": 3}, [0.86943, 1.55933, 0.96623, 0.99295, 0.99776]),
        ("usmani", "gauss", {"radius": 1.3}, [3.05859, 2.16114, 1.09433, 0.97232]),
        ("usmani", "levy", {"radius": 1.5, "alpha": 1}, [2.6992, 1.9503, 1.12487, 0.95864]),
        ("usmani", "levy", {"radius": 1.2, "alpha": 1.5}, [3.14017, 2.24129, 1.15459, 0.95927]),
    ],
)
def test_reference_values(interaction, source, values, expected):
    kstar = [0.01, 0.02, 0.06, 0.12, 0.22] if interaction == "av18" else [0.01, 0.04, 0.1, 0.2]
    assert_allclose(curve(interaction, source, kstar, **values), expected, rtol=1e-5)


@pytest.mark.parametrize("interaction", INTERACTIONS)
@given(radius=st.floats(0.8, 8))
def test_a_gaussian_in_each_of_its_forms(interaction, radius):
    """The Coulomb part of the first two is integrated in momentum space, and that of the others in r."""
    expected, r, edges = (
        curve(interaction, "gauss", radius=radius),
        *(np.linspace(0, 12 * radius, n) for n in (150, 121)),
    )
    density, counts = (
        np.exp(-((r / radius / 2) ** 2)),
        np.diff(stats.maxwell.cdf(edges, scale=radius * 2**0.5)),
    )
    assert_allclose(curve(interaction, "levy", radius=radius, alpha=2), expected, atol=1e-5)
    assert_allclose(
        curve(interaction, lambda r, size: 7 * np.exp(-r * r / size), size=4 * radius**2), expected, atol=1e-5
    )
    assert_allclose(curve(interaction, (r, density)), expected, atol=1e-4)
    assert_allclose(curve(interaction, (r, r * r * density), form="distances"), expected, rtol=3e-3)
    assert_allclose(curve(interaction, (1e6 * counts, edges)), expected, rtol=2e-3)


@pytest.mark.parametrize("interaction", INTERACTIONS)
def test_c_is_linear_in_the_source(interaction):
    core, halo = (curve(interaction, "gauss", radius=radius) for radius in (1.1, 4))
    assert_allclose(
        curve(interaction, "double-gauss", radius=1.1, radius_2=4, share_2=0.3),
        0.7 * core + 0.3 * halo,
        1e-8,
    )


@pytest.mark.parametrize("interaction", INTERACTIONS)
def test_a_cauchy_source_keeps_its_heavy_tail(interaction):
    """At alpha = 1, S ∝ 1/(r² + R²)², with 0.6% beyond the grid; and that is a mixture of Gaussians."""
    levy = curve(interaction, "levy", radius=3, alpha=1)
    assert_allclose(curve(interaction, "1/(r^2+[size]^2)^2", size=3), levy, atol=5e-5)
    model = pf.make_model(INTERACTIONS[interaction][0], **INTERACTIONS[interaction][1])
    sizes = np.exp(np.arange(-2.5, 5, 0.1))
    weights = 0.1 * 2 * sizes**2 * stats.levy.pdf(sizes**2, scale=9 / 2)
    gaussians = [
        model(KSTAR[3:], norm=1, strength=1, radius=size, **INTERACTIONS[interaction][2]) - 1
        for size in sizes
    ]
    assert_allclose(1 + weights @ gaussians, levy[3:], atol=5e-5)


@given(st.floats(1, 6))
def test_a_uniform_sphere_against_its_fourier_transform(size):
    model = pf.make_model("lednicky", pair="pi0 pi0", source="r<[size]")
    z = 2 * KSTAR / HBAR_C * size
    expected = 1 + 3 * (np.sin(z) - z * np.cos(z)) / z**3
    assert_allclose(model(KSTAR, norm=1, strength=1, size=size, f0=0, d0=0), expected, atol=1e-4)


def test_lednicky_in_an_exponential_source_against_quadrature():
    f0, d0, size = 2.0, 3.0, 1.5
    model = pf.make_model("lednicky", pair="p Lambda", source=lambda r: math.exp(-r / size))
    for kstar in KSTAR:
        k, at_origin = kstar / HBAR_C, 1 / (8 * math.pi * size**3)
        f = 1 / (1 / f0 + d0 * k * k / 2 - 1j * k)

        def change(r, k=k, f=f):
            return (
                abs(math.sin(k * r) / k + f * np.exp(1j * k * r)) ** 2 - (math.sin(k * r) / k) ** 2
            ) * math.exp(-r / size)

        expected = 1 + 2 * math.pi * at_origin * (2 * quad(change, 0, 50, limit=400)[0] - abs(f) ** 2 * d0)
        assert model(kstar, norm=1, strength=1, f0=f0, d0=d0) == approx(expected, abs=1e-5)


def test_pions_without_a_scattering_length_are_levy_coulomb():
    q, values = np.linspace(0.002, 0.2, 30), {"norm": 2, "strength": 0.6, "radius": 6, "alpha": 1.2}
    found = pf.make_model("lednicky", pair="pi- pi-", axis="q", source="levy")(q, **values, f0=0, d0=0)
    assert_allclose(found, pf.make_model("levy-coulomb")(q, **values), atol=1e-5)


R = np.linspace(0, 12, 25)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": lambda r: np.exp(-r) * (2 - r)}, "negative at r = 2"),
        ({"source": lambda r: 1 / (1 + r**3)}, "must fall faster than 1/r³"),
        ({"source": lambda r: np.exp(-r) / r**3}, "rises too steeply"),
        ({"source": lambda r: 0 * r}, "it is zero"),
        ({"source": lambda r: math.exp(r * r)}, "fails at r"),
        ({"source": (R, np.cos(R))}, "negative at r"),
        ({"source": (R, R**2 * np.exp(-R))}, "source_form='distances'"),
        ({"source": (np.exp(-R[1:]), R)}, "source_form='density'"),
        ({"source": (np.array([0.1, 0.4, 0.3, 0.01]), np.array([0, 1, 2, 4, 8]))}, "unequal bins"),
        ({"potential": ["1S0=-exp(-r)", "1S0=exp(-r)"]}, "given twice"),
        ({"feed_down": {"a.b": {"pair": "p Xi-"}}}, "parent 'a', which is not given"),
        ({"source": [1.2, 3.4, 0.7, 2.2]}, "has no x"),
        ({"source": "levi"}, "gauss, levy, double-gauss"),
        ({"source": "exp(-r)*gSystem->Exec(1)"}, "."),
        ({"source": "exp(-r/[norm])"}, "rename"),
        ({"source": "exp(-r/[a])", "potential": "-[a]*exp(-r)"}, "both have a parameter a"),
        ({"potential": "-g*exp(-r)"}, r"write \[g\]"),
        ({"potential": "av14"}, "reid, av18, usmani"),
        ({"potential": "usmani"}, "potential of p Lambda"),
    ],
)
def test_what_is_no_source_or_potential_is_refused(options, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.make_model("proton-proton", **options)


def test_values_that_make_no_source_are_refused():
    data = pairs(pf.make_model("potential", potential="usmani"), strength=1, radius=1.3)
    for source, fixed, cause in (
        ("levy", {"alpha": 2.3}, "above 2"),
        ("(1+r)^(-[n])", {"n": 2}, "faster"),
        ("-exp(-r/[a])", {}, "negative"),
    ):
        with pytest.raises(pf.InputError, match=cause):
            pf.fit(
                **data | {"model": pf.make_model("potential", potential="usmani", source=source)}, fix=fixed
            )
    with pytest.raises(pf.InputError, match="negative"):
        curve("usmani", "exp(-r)*(1-[b]*r)", b=0.5)


def test_a_table_of_distances_that_is_cut_off_gets_a_warning():
    distances = np.random.default_rng(1).gamma(4, 0.9, 10**5)
    whole, cut = (
        pf.make_model("potential", potential="usmani", source=np.histogram(distances, 40, (0, end)))
        for end in (25, 7)
    )
    data = pairs(whole, strength=0.7)
    assert recovers(result := pf.fit(**data), strength=0.7) and not result.warnings
    assert "source-form" in {own.code for own in result.assumptions}
    assert "cut-source" in codes(pf.fit(**data | {"model": cut}))


def test_scattering_parameters_of_published_potentials():
    def lengths(pair, waves):
        scaled = {label: lambda r, scale, own=own: scale * own(r) for label, own in waves.items()}
        quantities = pf.make_model("potential", pair=pair, potential=scaled).quantities()
        return {name: function({"scale": 1}) for name, function in quantities.items()}

    assert lengths("p p", {"1S0": lambda r: reid_potential("1S0", r)}) == approx(
        {"f0": 7.748, "d0": 2.729}, abs=1e-3
    )
    usmani = lengths("p Lambda", FORCES["usmani"].waves)
    assert (usmani["f0_singlet"], usmani["f0_triplet"]) == approx((2.880, 1.662), abs=1e-3)


def square_well(values):
    width = values["width"]
    local = np.sqrt(1e-3 * Pair.named("p Lambda").mass * values["depth"] + 0j) / HBAR_C
    f0 = (np.tan(local * width) / local).real - width
    return np.array([f0, width + 1 / (local**2).real / f0 - width**3 / (3 * f0**2)])


@given(st.floats(-200, 200).filter(lambda depth: abs(depth) > 3), st.floats(0.7, 2))
def test_a_square_wells_f0_and_d0_against_their_closed_forms(depth, width):
    values = {"depth": depth, "width": width}
    found = [
        own(values)
        for own in pf.make_model("potential", pair="p Lambda", potential=WELL).quantities().values()
    ]
    f0, d0 = square_well(values)
    assert math.atan(found[0]) == approx(math.atan(f0), abs=1e-5)
    assert abs(f0) < 0.05 or found[1] == approx(d0, rel=1e-3, abs=1e-3)


def test_a_fitted_potential_gives_f0_and_d0_with_errors_everywhere(tmp_path):
    true, fixed = {"depth": 20, "width": 1.6}, {"strength": 0.7, "radius": 1.2}
    data = pairs(pf.make_model("potential", pair="p Lambda", potential=WELL), 1e7, **true, **fixed)
    options = {"pair": "p Lambda", "potential": WELL}
    analysis = data | {"model": "potential", "options": options, "fix": fixed, "derived": {"a": "-f0"}}
    analysis |= {"slice": [{"name": "all", "x": 1}], "figures": {"pictures": "none"}}
    (found,) = pf.analyse(analysis, output=tmp_path, jobs=1).slices
    result = pf.load_result(tmp_path / found.fits[0].file)
    assert recovers(result, **true) and "f0 = 1." in repr(result)
    assert_allclose(np.transpose([*result.quantities.values()]), result.derive(square_well), rtol=2e-3)
    assert result.derive("f0") == approx(result.quantities["f0"], rel=5e-3)
    assert (-found.parameters["a"].value, found.parameters["f0"].error) == approx(
        result.quantities["f0"], rel=1e-3
    )


@pytest.mark.parametrize("depth", [31, 47])
def test_the_lowest_minimum_is_found_on_either_side_of_a_bound_state(depth):
    model = pf.make_model("proton-proton", potential="-[depth]*exp(-(r/1.8)^2)")
    assert recovers(
        pf.fit(**pairs(model, 1e5, strength=0.7, radius=1.2, depth=depth), fix={"strength": 0.7}), depth=depth
    )


@pytest.mark.parametrize(("depth", "level"), [(350, 1e7), (30, 3e4)])
def test_a_deep_well_is_found_and_a_shallow_one_is_preferred(depth, level):
    model, fixed = (
        pf.make_model("potential", pair="p Lambda", potential="-[depth]*exp(-(r/1.4)^2)"),
        {"strength": 0.8},
    )
    assert recovers(
        pf.fit(**pairs(model, level, radius=1.2, depth=depth, **fixed), fix=fixed), depth=depth, radius=1.2
    )


def test_the_choice_of_a_shallow_well_is_shown_and_can_be_overruled():
    model = pf.make_model("potential", pair="p Lambda", potential="-[depth]*exp(-(r/1.4)^2)")
    data = pairs(model, 1e4, radius=1.2, depth=330, strength=0.8) | {"fix": {"strength": 0.8}}
    unaided = pf.fit(**data)
    assert unaided.values["depth"] < 100 and "shallow-potential" in {own.code for own in unaided.assumptions}
    assert recovers(pf.fit(**data, limits={"depth": (200, 450)}), depth=330, radius=1.2)


def test_a_sign_that_has_no_effect_on_a_source_is_positive(monkeypatch):
    model = pf.make_model("potential", potential="usmani", source="exp(-r^2/(4*[size]^2))")
    guesses = [{"norm": 0.2, "strength": 0.7, "size": size} for size in (-1.3, 1.3)]
    monkeypatch.setattr(type(model), "guesses", lambda *_: iter(guesses))
    result = pf.fit(**pairs(model, strength=0.7, size=1.3))
    assert recovers(result, size=1.3) and not result.warnings


@pytest.mark.parametrize(
    ("source", "fixed", "warns"),
    [
        ("exp(-r^2/36)", {}, False),
        ("levy", {"radius": 5.0, "alpha": 1.6}, False),
        ("exp(-r/3)", {}, True),
        ("double-gauss", {"radius": 1.0, "radius_2": 6.0, "share_2": 0.93}, True),
    ],
)
def test_lednicky_doubts_a_large_source_with_a_small_core(source, fixed, warns):
    fixed = fixed | {"strength": 0.7}
    true = pf.make_model("potential", pair="p Lambda", potential="-25*exp(-(r/1.5)^2)", source=source)
    asymptotic = pf.make_model("lednicky", pair="p Lambda", source=source)
    result = pf.fit(**pairs(true, 1e10, **fixed) | {"model": asymptotic}, fix=fixed)
    assert ("small-source" in codes(result)) == warns == (abs(result.values["d0"] / 3.242 - 1) > 0.08)


@pytest.mark.parametrize(("step", "warns"), [(0.5, False), (2.0, True)])
@pytest.mark.parametrize("is_histogram", [False, True])
def test_a_coarse_table_of_a_source_gets_a_warning(step, warns, is_histogram):
    edges = np.arange(0, 30.1, step)
    r, counts = edges[1:] - step / 2, np.diff(stats.maxwell.cdf(edges, scale=1.2 * 2**0.5))
    source = (counts, edges) if is_histogram else (r, np.exp(-((r / 2.4) ** 2)))
    data = pairs(pf.make_model("potential", potential="usmani"), 1e8, strength=0.6, radius=1.2)
    form = "distances" if is_histogram else "density"
    result = pf.fit(
        **data | {"model": pf.make_model("potential", potential="usmani", source=source, source_form=form)}
    )
    assert ("coarse-source" in codes(result)) == warns != recovers(result, strength=0.6)


def test_a_factor_on_a_source_is_fixed_and_a_share_is_not():
    model = pf.make_model("potential", potential="usmani", source="[N]*exp(-(r/[a])^2)")
    assert recovers(pf.fit(**pairs(model, strength=0.7, N=5, a=2.4)), a=2.4) and model.fixed == {"N": 1}
    mixed = "exp(-r/[a])+[w]*exp(-r/[b])*(r<10*[end])"
    assert not pf.make_model("potential", potential="usmani", source=mixed).fixed


def test_a_variation_may_fit_the_scattering_length_that_the_nominal_model_computes(tmp_path):
    options, fixed = (
        {"pair": "p Lambda", "potential": "-[depth]*exp(-(r/1.5)^2)"},
        {"strength": 0.7, "radius": 2},
    )
    data = pairs(pf.make_model("potential", **options), 1e7, depth=25, **fixed)
    varied = {"model": "lednicky", "options": {"potential": {}}, "fix": {"d0": 0}}
    analysis = data | {
        "model": "potential",
        "options": options,
        "fix": fixed,
        "variations": {"form": [varied]},
    }
    analysis |= {"slice": [{"name": "all", "x": 1}], "figures": {"pictures": "none"}}
    (found,) = pf.analyse(analysis, output=tmp_path, jobs=1).slices
    alone = pf.fit(**data | {"model": pf.make_model("lednicky", pair="p Lambda")}, fix=fixed | {"d0": 0})
    f0 = found.parameters["f0"]
    assert sum(f0.budget["form"]) == approx(alone.values["f0"] - f0.value, rel=1e-3)


def test_a_formula_with_a_leading_minus_is_no_flag(cli, tmp_path):
    cli("samples", "--output", tmp_path)
    data = [f"{tmp_path}/protons.root:same", "--reference", f"{tmp_path}/protons.root:mixed"]
    model = ["--model", "proton-proton", "--potential", "-[depth]*exp(-(r/1.8)^2)"]
    cli("fit", *data, *model, "--fix", "strength=0.7", "depth=31", "--json", tmp_path / "fit.json")
    assert pf.load_result(tmp_path / "fit.json").values["radius"] == approx(1.25, abs=0.15)


def test_a_hard_core_in_a_formula():
    formula, function = (
        pf.make_model("potential", pair="p Lambda", potential=given)(KSTAR, norm=1, strength=1, radius=1.2)
        for given in (
            "r < 0.4 ? infinity : -50*exp(-r)",
            lambda r: np.where(r < 0.4, np.inf, -50 * np.exp(-r)),
        )
    )
    assert_allclose(formula, function, rtol=1e-9)


def test_a_scattering_length_without_its_code_says_what_it_needs(tmp_path):
    model = pf.make_model("potential", pair="p Lambda", potential=lambda r, depth: -depth * np.exp(-(r**2)))
    fixed = {"strength": 0.7, "radius": 1.2}
    result = pf.fit(**pairs(model, depth=40, **fixed), fix=fixed)
    result.save(tmp_path / "fit.json")
    with pytest.raises(pf.InputError, match="f0 needs the model's code"):
        pf.load_result(tmp_path / "fit.json").derive("1/f0")
    assert pf.load_result(tmp_path / "fit.json", model=model).derive("1/f0") == approx(result.derive("1/f0"))


def test_doubtful_tables_of_distances(root, tmp_path):
    distances = stats.maxwell.rvs(scale=1.3 * 2**0.5, size=10**6, random_state=1)
    fine, coarse, late = (
        pf.make_model(
            "lednicky", pair="p Lambda", source=np.histogram(distances, edges), source_form="distances"
        )
        for edges in (np.linspace(0, 12, 121), np.linspace(0, 12, 21), np.linspace(1, 12, 23))
    )
    data, fixed = pairs(coarse, strength=0.8, f0=2, d0=1), {"fix": {"f0": 2, "d0": 1}}
    found = [
        codes(pf.fit(**data | {"model": model}, **fixed)) - {"small-source", "poor-fit"}
        for model in (fine, coarse, late)
    ]
    assert found[0] == {"noisy-source"} and not found[1] and "cut-source" in found[2]
    short = root.TH1D("short_distances", "", 20, 0, 4)
    short.FillN(1000, distances, np.ones(1000))
    with pytest.raises(pf.InputError, match="overflow hold"):
        pf.make_model("proton-proton", source=short)


def test_defaults_of_a_potential_stay_unless_it_needs_other_arguments():
    def parameters(function):
        return pf.make_model("potential", pair="p Lambda", potential=function).parameters[3:]

    assert parameters(lambda r, depth=30: -depth * np.exp(-r)) == ()
    assert parameters(lambda r, depth, width=1.0: -depth * np.exp(-r / width)) == ("depth", "width")


@pytest.mark.parametrize(
    ("source", "true"),
    [
        ("levy", {"radius": 1.5, "alpha": 1.4}),
        ("double-gauss", {"radius": 1.1, "radius_2": 3.5, "share_2": 0.4}),
        ("(1+(r/[size])^2/[tail])^(-[tail])", {"size": 2.0, "tail": 4.0}),
    ],
)
def test_a_source_is_fitted_without_start_values_and_is_saved(source, true, tmp_path):
    model = pf.make_model("proton-proton", potential="av18", source=source)
    result = pf.fit(**pairs(model, 1e8, strength=0.7, **true), fix={"strength": 0.7})
    assert recovers(result, **true) and not result.warnings
    result.save(tmp_path / "fit.json")
    assert_allclose(pf.load_result(tmp_path / "fit.json").band(KSTAR), result.band(KSTAR), rtol=1e-6)
    assert pf.run_toys(tmp_path / "fit.json", toys=2, jobs=1).estimators


def test_a_result_says_if_it_cannot_tell_the_source_from_the_interaction():
    model = pf.make_model("lednicky", pair="p Lambda", source="levy")
    true = {"strength": 0.7, "radius": 1.6, "alpha": 1.6, "f0": 2.0, "d0": 3.0}
    data = pairs(model, 1e6, **true)
    assert "source-or-interaction" in codes(pf.fit(**data, fix={"strength": 0.7}))
    assert "source-or-interaction" not in codes(pf.fit(**data, fix={"strength": 0.7, "f0": 2, "d0": 3}))
    precise = pf.fit(**pairs(model, 1e11, **true), fix={"strength": 0.7, "radius": 1.6, "d0": 3})
    assert precise.valid and "source-or-interaction" not in codes(precise)


# Curves from elsewhere

GRID = np.linspace(0.002, 0.398, 100)


def table(radius, interaction="usmani", grid=GRID):
    return pf.Points(1000 * grid, curve(interaction, "gauss", grid, radius=radius))


def tabulated(given, **options):
    return pf.make_model("tabulated", table=given, table_unit="MeV", **options)


@pytest.mark.parametrize("interaction", ["usmani", "av18"])
def test_tables_interpolate_in_the_momentum_and_the_radius(interaction):
    model = tabulated({radius: table(radius, interaction) for radius in (1.0, 1.2, 1.4, 1.7)})
    found = model(KSTAR[1:], norm=1, strength=1, radius=1.29)
    assert_allclose(found, curve(interaction, "gauss", KSTAR[1:], radius=1.29), rtol=3e-4)


def test_a_radius_between_tables_from_the_command_line(cli, tmp_path):
    data = pairs(pf.make_model("potential", potential="usmani"), strength=0.7, radius=1.3)
    for name in ("data", "reference"):
        edges = data[name].edges[0]
        np.savetxt(
            tmp_path / f"{name}.csv",
            np.c_[edges[:-1], edges[1:], data[name].counts],
            "%.9g",
            ",",
            header="low,high,counts",
            comments="",
        )
    for radius in (1.1, 1.25, 1.4):
        np.savetxt(tmp_path / f"{radius}.txt", np.c_[1000 * GRID, table(radius).values])
    tables = [f"{radius}={tmp_path}/{radius}.txt" for radius in (1.1, 1.25, 1.4)]
    fit = [
        "fit",
        tmp_path / "data.csv",
        "--reference",
        tmp_path / "reference.csv",
        "--integrate",
        "--fix",
        "strength=0.7",
    ]
    cli(
        *fit,
        "--model",
        "tabulated",
        "--table",
        *tables,
        "--table-unit",
        "MeV",
        "--json",
        tmp_path / "fit.json",
    )
    result, exact = pf.load_result(tmp_path / "fit.json"), pf.fit(**data, fix={"strength": 0.7})
    assert result.values["radius"] == approx(exact.values["radius"], abs=0.1 * exact.errors["radius"])
    assert not result.warnings and result.model(0.05, **result.values) == approx(
        exact.band(0.05)[0], rel=1e-3
    )


def test_a_table_is_never_extrapolated_silently():
    data = pairs(pf.make_model("proton-proton"), 1e9, strength=0.7, radius=1.3)
    with pytest.raises(pf.InputError, match=r"covers k\* from 0 to 0.2"):
        pf.fit(**data | {"model": tabulated(table(1.3, "av18", GRID[:50]))})
    beside = {"model": tabulated({radius: table(radius, "av18") for radius in (1.5, 2.0)})}
    assert pf.fit(**data | beside, fix={"strength": 0.7}).at_limit == ("radius",)
    with pytest.raises(pf.InputError, match="outside the tables"):
        pf.fit(**data | beside, fix={"radius": 1.3})
    with pytest.raises(pf.InputError, match="limits of radius: radius = 3 fm is outside the tables"):
        pf.fit(**data | beside, limits={"radius": (1.6, 3)})
    far_apart = {"model": tabulated({radius: table(radius, "av18") for radius in (0.9, 3.0)})}
    assert "coarse-tables" in codes(pf.fit(**data | far_apart, fix={"strength": 0.7}))
    parent = {"a": {"pair": "p Lambda", "table": table(1.3, grid=GRID[:30]), "table_unit": "MeV"}}
    short = pf.fit(
        **data | {"model": pf.make_model("proton-proton", feed_down=parent)}, fix={"a_strength": 0.1}
    )
    assert "extrapolated-table" in codes(short)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ((GRID, 1 + GRID), "table_unit='GeV'"),
        ((1000 * GRID, np.cos(20 * GRID)), "is it C − 1"),
        ({1.0: (1000 * GRID, 1 + GRID)}, "two or more"),
        (["a.txt", "b.txt"], "RADIUS=DATA"),
        ({"small": (1000 * GRID, 1 + GRID)}, "by their radii"),
        (([10, 12, 14, 150, 152], [2, 2, 2, 1, 1]), "gap from 14 to 150"),
        (([10, 20, 30, 40], [2, 0, 1, 1]), "holds 0 at 20"),
        (([30, 40, 40, 50], [1, 1, 1, 1]), "each at its own x"),
    ],
)
def test_a_faulty_table_is_refused(given, cause):
    with pytest.raises(pf.InputError, match=cause):
        tabulated(given)


# Parents


def inherited(parents, source="gauss", **values):
    model = pf.make_model("proton-proton", source=source, feed_down=parents)
    return model(KSTAR[:-1], norm=1, strength=0, **values)


def test_a_parent_as_a_table_a_function_and_a_potential():
    exact = inherited({"a": {"potential": "usmani"}}, radius=1.3, a_strength=1)
    for given_as in (table(1.3), lambda kstar: curve("usmani", "gauss", kstar / 1000, radius=1.3)):
        parent = {"pair": "p Lambda", "table": given_as, "table_unit": "MeV"}
        assert_allclose(inherited({"a": parent}, radius=1.3, a_strength=1), exact, atol=1e-4)


def test_tables_by_radius_are_checked_for_their_order_and_their_source(tmp_path):
    columns = np.transpose([1000 * GRID, *(table(radius).values for radius in (1.0, 1.3, 1.6))])
    np.savetxt(tmp_path / "all.txt", columns, header="kstar small middle large", comments="")
    right, swapped = (
        {radius: f"{tmp_path}/all.txt:{name}" for radius, name in zip((1.0, 1.3, 1.6), names, strict=True)}
        for names in (("small", "middle", "large"), ("small", "large", "middle"))
    )
    data, fixed = pairs(tabulated(right), strength=0.7, radius=1.2), {"strength": 0.7}
    assert not pf.fit(**data, fix=fixed).warnings
    assert "unordered-tables" in codes(pf.fit(**data | {"model": tabulated(swapped)}, fix=fixed))
    with pytest.raises(pf.InputError, match="own_radius"):
        inherited({"a": {"pair": "p Lambda", "table": right, "table_unit": "MeV"}}, "levy")


def test_a_parents_interaction_is_doubted_only_where_it_is_fitted():
    model = pf.make_model("proton-proton", feed_down={"a": {"pair": "p Lambda"}})
    fixed = {"strength": 0.5, "a_strength": 0.4, "a_d0": 3.0}
    data = pairs(model, 1e8, radius=1.0, a_f0=2.0, **fixed)
    assert "small-source" in codes(pf.fit(**data, fix=fixed))
    assert "small-source" not in codes(pf.fit(**data, fix=fixed | {"a_f0": 2.0}))


def test_a_parent_has_the_pairs_source_or_its_own():
    shared = inherited({"a": {"potential": "usmani"}}, "levy", radius=1.3, alpha=1.4, a_strength=1)
    own = inherited(
        {"a": {"potential": "usmani", "source": "levy"}}, radius=4, a_radius=1.3, a_alpha=1.4, a_strength=1
    )
    gaussian = inherited({"a": {"potential": "usmani"}}, radius=1.3, a_strength=1)
    assert_allclose(shared, own, rtol=1e-12)
    assert np.abs(shared - gaussian).max() > 0.01


def test_a_parents_parent_is_the_chain_of_both_decays(tmp_path):
    xi, force = {"pair": "p Xi-"}, {"f0": 1.0, "d0": 2.0}
    parents = {"a": {"potential": "usmani", "own_radius": True, "feed_down": {"b": xi}}}
    values = {"a_radius": 1.3, "a_strength": 0, "a_b_strength": 1} | {
        f"a_b_{name}": own for name, own in force.items()
    }
    direct = inherited({"b": xi}, radius=1.3, b_strength=1, b_f0=1.0, b_d0=2.0)
    assert_allclose(inherited(parents, radius=5, **values), direct, atol=2e-4)

    model, fixed = (
        pf.make_model("proton-proton", feed_down=parents),
        values | {"strength": 0.6, "a_b_strength": 0.2},
    )
    result = pf.fit(**pairs(model, radius=1.5, **fixed), fix=fixed | {"a_b_f0_imag": 0})
    assert recovers(result, radius=1.5) and [*result.terms] == ["genuine", "a", "a_b"]
    result.save(tmp_path / "fit.json")
    assert_allclose(pf.load_result(tmp_path / "fit.json").band(KSTAR), result.band(KSTAR), rtol=1e-6)
