"""Fits of STAR's and ALICE's baryon pairs, from the command line and from an analysis file."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.analysis.plan import read_plan

P_LAMBDA = {"f0_singlet": 2.88, "d0_singlet": 2.92, "f0_triplet": 1.66, "d0_triplet": 3.78}
PARENT = [f"lambda_{name}={value}" for name, value in P_LAMBDA.items()]


def check(outcome, chi2, ndf, **expected):
    found = outcome.json()
    assert found["valid"] and found["ndf"] == ndf and found["chi2"] == pytest.approx(chi2, abs=0.5)
    for name, (value, error) in expected.items():
        assert found["parameters"][name]["value"] == pytest.approx(value, abs=0.1 * error)
        assert found["parameters"][name]["error"] == pytest.approx(error, rel=0.02)


def test_stars_antiprotons(cli, public):
    fit = [
        "fit",
        public("star_antiprotons.csv"),
        "--points",
        "--model",
        "lednicky",
        "--pair",
        "pbar",
        "pbar",
    ]
    fit += ["--json", "-", "--fix", "strength=0.42", "d0=2.14"]
    outcome = cli(
        *(*fit, *PARENT, "lambda_strength=0.385", "both_strength=0.195", "both_f0=-1.1", "both_d0=8.52"),
        *("--feed-down", "lambda", "pair=pbar,Lambdabar", "spin_states=true"),
        *("--feed-down", "both", "pair=Lambdabar,Lambdabar"),
    )
    check(outcome, 47.06, 54, norm=(1.00061, 0.00055), radius=(2.825, 0.0318), f0=(6.728, 0.164))
    assert cli(*fit).json()["parameters"]["f0"]["value"] == pytest.approx(5.76, abs=0.02)


@pytest.mark.parametrize(
    "start", [[], ["--start", "strength=0.2", "radius=3", "f0=-1", "d0=8", "a=-0.04", "w=2"]]
)
def test_stars_lambdas(cli, public, start):
    outcome = cli(
        *(
            "fit",
            public("star_lambdas.csv"),
            "--points",
            "--model",
            "lednicky",
            "--pair",
            "Lambda",
            "Lambda",
        ),
        *(
            "--momentum",
            "q",
            "--background",
            "1+[a]*exp(-(x*[w])^2)",
            "--fix",
            "norm=1.006",
            "--json",
            "-",
            *start,
        ),
    )
    pair = {"strength": (0.181, 0.0504), "radius": (2.953, 0.426), "f0": (-1.203, 0.275), "d0": (8.08, 1.63)}
    check(outcome, 36.16, 19, **pair, a=(-0.0471, 0.00553), w=(2.319, 0.168))
    assert any("another solution" in each for each in outcome.json()["warnings"])


def test_alices_protons_in_an_analysis(public, tmp_path):
    folder = shutil.copytree(public("alice_pbpb"), tmp_path / "alice", copy_function=shutil.copyfile)
    parent = 'baseline = 1, feed_down = { lambda = { pair = ["p", "Lambda"], spin_states = true } } }\n'
    fixed = f"fix = {{ strength = 0.45, lambda_strength = 0.25, {', '.join(PARENT)} }}"
    text = (folder / "analysis.toml").read_text().replace("baseline = 1 }", parent + fixed)
    text = text.replace("[variations]", "[variations]\nflat = [{ options = { feed_down = {} } }]")
    (folder / "analysis.toml").write_text(text)
    analysis = pf.analyse(folder / "analysis.toml", jobs=1)
    (first,) = (each for each in analysis.slices if each.name == "pair_PP_c_0_k_0")
    radius = first.parameters["radius"]
    assert analysis.valid and len(analysis.slices) == 8
    assert (radius.value, radius.error) == (pytest.approx(3.669, abs=0.01), pytest.approx(0.104, rel=0.02))
    assert [fit.chi2 for fit in first.fits[:2]] == pytest.approx([50.02, 69.53], abs=0.5)


def test_alices_protons_answer_the_referee(public, tmp_path):
    folder = shutil.copytree(public("alice_pbpb"), tmp_path / "alice", copy_function=shutil.copyfile)
    text = Path(__file__).with_name("alice_referee.toml").read_text()
    (folder / "whole.toml").write_text(text)
    assert len(read_plan(folder / "whole.toml").slices) == 8
    text = re.sub(r"(?m)^(values|series) = .*", "", text)
    for whole, quick in (("{pair}", "PP"), ("{c}", "0"), ("toys = 200", "toys = 12"), ("1000", "24")):
        text = text.replace(whole, quick)
    (folder / "quick.toml").write_text(text)
    radius = pf.analyse(folder / "quick.toml", jobs=1).slices[0].parameters["radius"]
    assert radius.value == pytest.approx(3.669, abs=0.01) and radius.combinations == 24
    assert radius.by_estimator["pearson"] < radius.value < radius.by_estimator["neyman"]
    assert radius.closure.toys == 12 and not radius.closure.flags
    assert 0 < radius.systematic_correlated[1] < radius.systematic_uncorrelated[1] < np.ptp(radius.spread)


CATS = "cats_pp_tutorial.root:"
CATS_ANALYSIS = """
data = "{0}hCk_ReweightedMeV_0"
points = true
range = [0, 350]
model = "proton-proton"
fix = {{ strength = 0.748, lambda_strength = 0.0795, lambda_xi_strength = 0.007 }}

[options]
potential = "av18"
unit = "MeV"
resolution = "{0}hSigmaMeV_Proton_Proton"
feed_down.lambda = {{ potential = "usmani", matrix = "{0}hRes_pp_pL" }}
feed_down."lambda.xi" = {{ table = "{0}Ck_pXim_Hal", matrix = "{0}hRes_pL_pXim" }}

[[slice]]
name = "pp"
x = 1
"""


def test_the_fit_of_cats_tutorial(cli, public, tmp_path):
    """The exact potential gives these numbers. CATS's own curve is up to 0.9% off, and gives 1.172 fm."""
    file = public(CATS)
    outcome = cli(
        *(
            "fit",
            f"{file}hCk_ReweightedMeV_0",
            "--points",
            "--range",
            "0",
            "350",
            "--unit",
            "MeV",
            "--json",
            "-",
        ),
        *(
            "--model",
            "proton-proton",
            "--potential",
            "av18",
            "--resolution",
            f"{file}hSigmaMeV_Proton_Proton",
        ),
        *("--feed-down", "lambda", "potential=usmani", f"matrix={file}hRes_pp_pL"),
        *("--feed-down", "lambda.xi", f"table={file}Ck_pXim_Hal", f"matrix={file}hRes_pL_pXim"),
        *("--fix", "strength=0.748", "lambda_strength=0.0795", "lambda_xi_strength=0.007"),
    )
    check(outcome, 140, 86, radius=(1.162, 0.008), norm=(1.009, 0.0009))
    (tmp_path / "cats.toml").write_text(CATS_ANALYSIS.format(file))
    first, again = (pf.analyse(tmp_path / "cats.toml", output=tmp_path / "out", jobs=1) for _ in range(2))
    assert first.slices[0].parameters["radius"].value == pytest.approx(1.162, abs=0.001)
    assert again.fits_reused == 1


@pytest.mark.parametrize(
    ("name", "potential", "tolerance"), [("Ck_pp_spdWaves", "av18", 0.01), ("Ck_pL_Usmani", "usmani", 0.005)]
)
def test_cats_curves(public, name, potential, tolerance):
    curve = pf.read_points(public(CATS + name))
    (kstar,), model = curve.coordinates, pf.make_model("potential", potential=potential, unit="MeV")
    chosen = (kstar >= 10) & (kstar <= 350)
    off = np.abs(model(kstar, norm=1, strength=1, radius=1.2) / curve.values - 1)
    in_the_spike = np.isin(kstar, [38, 42]) & (
        potential == "av18"
    )  # of CATS's curve; see test_interaction_values.py
    assert off[chosen & ~in_the_spike].max() < tolerance and off[chosen].max() < 1.3 * tolerance


@pytest.mark.parametrize("is_transposed", [False, True])
def test_a_transposed_decay_matrix_gets_a_warning(public, is_transposed):
    matrix = pf.read_histogram(public(CATS + "hRes_pp_pL"))
    matrix = pf.Histogram(matrix.counts.T, matrix.edges) if is_transposed else matrix
    model = pf.make_model(
        "proton-proton", unit="MeV", feed_down={"a": {"potential": "usmani", "matrix": matrix}}
    )
    data, fixed = public(CATS + "hCk_ReweightedMeV_0"), {"strength": 0.75, "a_strength": 0.08}
    result = pf.fit(data, model, points=True, range=(0, 200), fix=fixed)
    assert any(own.code == "transposed-matrix" for own in result.diagnostics) == is_transposed


def test_alices_decay_matrix(public):
    matrix = {"matrix": public("alice_decay_matrices.root:hRes_pp_pL"), "matrix_unit": "MeV"}
    values = {"norm": 1, "strength": 0, "radius": 1.25, "a_strength": 1} | {
        f"a_{k}": v for k, v in P_LAMBDA.items()
    }
    simulated, kinematic = (
        pf.make_model("proton-proton", feed_down={"a": {"pair": "p Lambda", "spin_states": True, **own}})
        for own in (matrix, {})
    )
    kstar = np.array([0.0305, 0.1005, 0.1505])
    assert simulated(kstar, **values) == pytest.approx([1.6595, 1.1273, 1.0020], abs=1e-4)
    assert kinematic(kstar, **values) == pytest.approx(simulated(kstar, **values), abs=0.035)
