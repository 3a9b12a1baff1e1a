"""A fit ends in the lowest minimum, with or without start values, and names one that is about as low."""

import itertools

import numpy as np
import pytest
from pytest import approx

import pyroot_fits as pf
from pyroot_fits.fitting.strategy import minimum_from

BREIT_WIGNER = "[0]+[1]*x+[2]*x*x+0.5*[3]*[4]/pi/((x-[5])^2+0.25*[4]^2)"
P_LAMBDA = {"f0_singlet": 2.88, "d0_singlet": 2.92, "f0_triplet": 1.66, "d0_triplet": 3.78}


def axis(bins, low, high):
    edges = np.linspace(low, high, bins + 1)
    return edges, (edges[1:] + edges[:-1]) / 2


def ratio(model, truth, edges, reference, seed):
    random, x = np.random.default_rng(seed), (edges[1:] + edges[:-1]) / 2
    same = pf.Histogram(random.poisson(reference * model(x, **truth)), edges)
    return {"data": same, "model": model, "reference": pf.Histogram(random.poisson(reference), edges)}


def from_the_truth(result, truth):
    problem = result.problem
    start = problem.working_array({**result.values, **truth})[problem.parameters.free]
    with np.errstate(all="ignore"):
        return minimum_from(pf.FCN.of(problem), start)


def codes(result):
    return [found.code for found in result.diagnostics]


def test_a_broad_dip_does_not_pose_as_the_baseline():
    edges, q = axis(150, 0, 0.3)
    truth = {"norm": 0.2, "strength": 0.8, "radius": 8.305, "alpha": 1.2, "baseline_1": 0}
    model = pf.make_model("levy-coulomb", baseline=1)
    given = ratio(model, truth, edges, 2e5 * (q / 0.1) ** 2 / (1 + (q / 0.15) ** 2), 15)
    for start in ({}, {"strength": -0.55, "radius": 0.58, "alpha": 1.5}):
        result = pf.fit(**given, range=(0.01, 0.2), start=start)
        assert result.valid and result.chi2 == approx(70.5, abs=0.06) and result.values["strength"] > 0


@pytest.mark.parametrize("seed", range(0, 40, 4))
def test_few_protons_converge_as_from_the_truth(seed):
    edges, k = axis(60, 0.004, 0.244)
    truth = {"norm": 0.2, "strength": 0.65, "radius": 1.3}
    given = ratio(pf.make_model("proton-proton"), truth, edges, 300 * (k / 0.244) ** 2, seed + 1)
    result = pf.fit(**given, fix={"strength": 0.65})
    aided = from_the_truth(result, truth)
    assert aided.failure or (result.valid and result.chi2 < aided.chi2 + 0.01)


def test_a_parents_own_radius_has_two_minima():
    edges, k = axis(60, 0.004, 0.244)
    parent = {"pair": ("p", "Lambda"), "spin_states": True, "own_radius": True}
    model = pf.make_model("proton-proton", feed_down={"lambda": parent})
    fixed = {"strength": 0.65, "lambda_strength": 0.2} | {f"lambda_{n}": v for n, v in P_LAMBDA.items()}
    truth, named = fixed | {"norm": 0.2, "radius": 1.3, "lambda_radius": 1.6}, 0
    for seed in range(8):
        result = pf.fit(**ratio(model, truth, edges, 2e4 * (k / 0.244) ** 2, seed), fix=fixed)
        aided, small = (from_the_truth(result, truth | {"lambda_radius": radius}) for radius in (1.6, 0.62))
        sound = [found for found in (aided, small) if not found.failure]
        assert all(result.valid and result.chi2 < found.chi2 + 0.02 for found in sound)
        others = [found for found in sound if 0.02 < found.chi2 - result.chi2 < 3.9]
        if any(
            abs(f.x[-1] - result.values["lambda_radius"]) > 2 * result.errors["lambda_radius"] for f in others
        ):
            assert "second-solution" in codes(result)
            named += 1
    assert named


def lambda_kaon(seed):
    """Three pairs in three centralities, as ALICE fits them, with the true values."""
    edges, k = axis(30, 0, 0.3)
    pairs = {"plus": (-0.6, 0.5, 0.8), "minus": (0.3, 0.4, -5), "zero": (0.1, 0.6, -2)}
    radii, channels, tie, truth = {"central": 6.2, "middle": 4.4, "outer": 3.5}, {}, {}, {}
    model = pf.make_model("lednicky", pair="Lambda K+", baseline=1)
    for number, (pair, centrality) in enumerate(itertools.product(pairs, radii)):
        own = dict(zip(("f0", "f0_imag", "d0"), pairs[pair], strict=True)) | {"radius": radii[centrality]}
        values = own | {"norm": 0.2, "strength": 0.5, "baseline_1": 0}
        reference = 3e7 * (k / 0.3) ** 2 * (own["radius"] / 6.2) ** 3
        channels[f"{pair}_{centrality}"] = pf.Channel(
            **ratio(model, values, edges, reference, [seed, number])
        )
        for name, value in own.items():
            common = f"{name}_{centrality if name == 'radius' else pair}"
            tie[f"{pair}_{centrality}.{name}"], truth[common] = common, value
    return {"channels": channels, "shared": [], "tie": tie, "fix": {"strength": 0.5}}, truth


def test_nine_tied_channels():
    given, truth = lambda_kaon(1)
    result = pf.fit_together(**given)
    assert result.valid and result.chi2 < from_the_truth(result, truth).chi2 + 0.1


@pytest.mark.parametrize(
    ("bins", "frequency"), [(4096, 85), (4096, 280), (300, 250), (200, 301), (30000, 150)]
)
def test_a_frequency_is_found_up_to_the_limit_of_the_bins(bins, frequency):
    edges, x = axis(bins, 0, bins * 0.01)
    depth = 0.05 if bins > 1000 else 0.3
    counts = np.random.default_rng(1).poisson(20 * (1 + depth * np.cos(frequency * x + 0.5)))
    result = pf.fit((counts, edges), "[n]*(1+[a]*cos([w]*x+[phi]))")
    assert result.valid and result.values["w"] == approx(frequency, abs=4 * result.errors["w"])
    assert result.errors["w"] < 0.15


def resonance(seed):
    edges, x = axis(60, 0, 3)
    truth = dict(zip([f"p{i}" for i in range(6)], (2, 43, -12.5, 13, 0.17, 1), strict=True))
    return np.random.default_rng(seed).poisson(pf.make_model(BREIT_WIGNER)(x, **truth)), edges


@pytest.mark.parametrize("seed", [1, 2, 5, 7, 8, 9, 15, 17, 19])
def test_start_values_are_never_worse_than_none(seed):
    unaided = pf.fit(resonance(seed), BREIT_WIGNER)
    result = pf.fit(resonance(seed), BREIT_WIGNER, start=dict.fromkeys(unaided.values, 1))
    assert result.valid and result.chi2 == approx(unaided.chi2, abs=0.02)
    assert result.values["p3"] > 0 and result.values["p4"] > 0
    assert result.covariance == approx(unaided.covariance, rel=0.02, abs=1e-4)
    if seed == 8:
        assert result.chi2 == approx(44.246, abs=0.02) and "start-values" in codes(result)
        assert (result.values["p3"], result.errors["p3"]) == approx((10.697, 2.198), rel=0.004)


def test_a_second_minimum_is_named_and_a_good_start_stays():
    edges, x = axis(50, 0, 10)
    random = np.random.default_rng(140)
    both = random.poisson(8 * np.exp(-((x - 5) ** 2) / 0.98) + 3), random.poisson(np.full(50, 3))
    data = pf.Histogram(both[0], edges) - pf.Histogram(both[1], edges)
    narrow = pf.fit(data, "gaus")
    assert narrow.values["Sigma"] == approx(0.12, abs=0.01)
    (message,) = (found.message for found in narrow.diagnostics if found.code == "second-solution")
    assert "Δχ² = +0.85" in message and "Sigma = 0.643 ± 0.19" in message
    broad = pf.fit(data, "gaus", start={"Constant": 6, "Mean": 5, "Sigma": 0.7})
    assert broad.values["Sigma"] == approx(0.64, abs=0.01) and "start-values" not in codes(broad)
    assert any("Δχ² = -0.85" in warning for warning in broad.warnings)


def test_peaks_that_change_places_are_no_second_minimum():
    edges, x = axis(100, 0, 10)
    counts = np.random.default_rng(3).poisson(
        12 * np.exp(-2 * (x - 3) ** 2) + 9 * np.exp(-2 * (x - 7) ** 2) + 3
    )
    start = {"p0": 9, "p1": 7, "p2": 0.5, "p3": 12, "p4": 3, "p5": 0.5, "p6": 3}
    result = pf.fit((counts, edges), "gaus+gaus+pol0", start=start)
    assert result.values["p1"] == approx(7, abs=0.3) and not result.warnings


def test_a_start_on_a_fluctuation_of_a_good_fit():
    edges, x = axis(1000, 0, 10)
    counts = np.random.default_rng(1).poisson(20 * np.exp(-x / 8) * (1 + 0.1 * np.cos(125.66 * x + 1)))
    result = pf.fit((counts, edges), "[N]*exp(-x/[t])*(1+[A]*cos([w]*x+[p]))", start={"w": 113})
    assert result.values["w"] == approx(125.66, abs=0.2) and codes(result)[0] == "start-values"
