"""Unaided fits, against known answers and against the fit that starts from the truth."""

import numpy as np
import pytest
from scipy import special

import pyroot_fits as pf
from tests.benchmarks.starts.cases import Case, all_cases
from tests.benchmarks.starts.families import FAMILIES
from tests.benchmarks.starts.outcomes import NO_MINIMUM, REACHED, UNFLAGGED, judge


def generated(model, truth, *axes, seed=0):
    """Counts and edges. Each axis is (low, high, bins)."""
    edges = [np.linspace(low, high, bins + 1) for low, high, bins in axes]
    centres = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    return np.random.default_rng(seed).poisson(pf.make_model(model)(*centres, **numbered(truth))), *edges


def numbered(values):
    return values if isinstance(values, dict) else {f"p{index}": value for index, value in enumerate(values)}


def assert_as_from_the_truth(data, model, truth, **options):
    unaided, informed = pf.fit(data, model, **options), pf.fit(data, model, start=numbered(truth), **options)
    assert unaided.valid and informed.valid, unaided.warnings
    assert unaided.chi2 == pytest.approx(informed.chi2, abs=1e-3)
    for name, error in informed.errors.items():
        assert unaided.values[name] == pytest.approx(informed.values[name], abs=0.02 * error)
        assert unaided.errors[name] == pytest.approx(error, rel=0.01)


def test_a_decay_that_is_over_within_the_first_bins():
    result = pf.fit(generated("expo+pol0", (6, -1 / 2.2, 5), (0, 500, 200)), "expo+pol0")
    assert result.valid and list(result.values.values()) == pytest.approx([6.033, -0.4890, 5.171], abs=1e-3)
    assert list(result.errors.values()) == pytest.approx([0.097, 0.037, 0.163], abs=6e-4)


def test_a_peak_on_a_bare_parameter():
    result = pf.fit(generated("gaus(0)+[3]", (200, 662, 8, 20), (600, 720, 60)), "gaus(0)+[3]")
    assert result.valid and list(result.values.values()) == pytest.approx(
        [200.6, 662.3, 7.76, 21.8], abs=0.05
    )


@pytest.mark.parametrize("seed", range(40))
def test_two_lifetimes_on_a_constant(seed):
    model, truth = "expo+expo+pol0", (7, -2.0, 5, -0.3, 10)
    assert_as_from_the_truth(generated(model, truth, (0, 20, 100), seed=seed), model, truth)


def narrow(x, height, mean, width):
    return height * np.exp(-0.5 * ((x - mean) / width) ** 2)


SPOT_AXES = [(40, 80, 30), (110, 190, 30)]


@pytest.mark.parametrize(
    ("model", "truth", "axes"),
    [
        ("crystalball", (500, 3.097, 0.03, 1.2, 3), [(2.6, 3.3, 80)]),
        ("crystalball", (500, 2.8, 0.03, -1.2, 3), [(2.6, 3.3, 80)]),
        ("crystalballn+expo", (50, 3.097, 0.03, 1.2, 3, 10, -2), [(2.6, 3.3, 80)]),
        ("breitwigner", (5000, 91.2, 2.5), [(70, 110, 80)]),
        ("gaus(0)+cheb1(3)", (200, 1865, 8, 400, -0.15), [(1800, 1940, 80)]),
        ("landaun+gausn", (4e4, 120, 15, 1e4, 30, 8), [(0, 600, 120)]),
        ("[N]*exp(-x/[tau])+[C]", {"N": 300, "tau": 2200, "C": 5}, [(0, 20000, 100)]),
        (narrow, (300, 5e-10, 1.6e-10), [(0, 1e-9, 60)]),
        ("xygaus", (100, 60, 5, 150, 12), SPOT_AXES),
        ("bigaus", (4e4, 60, 5, 150, 12, -0.5), SPOT_AXES),
        ("xyexpo", (9, -0.05, -0.01), SPOT_AXES),
        ("xylandau", (3000, 50, 2, 130, 5), SPOT_AXES),
        ("xyzgaus", (50, 60, 5, 150, 12, -3e-6, 1e-6), [*SPOT_AXES, (-1e-5, 0, 30)]),
    ],
)
def test_shapes_start_from_the_data(model, truth, axes):
    assert_as_from_the_truth(generated(model, truth, *axes), model, truth)


def test_a_density_in_logarithmic_bins():
    edges = np.geomspace(1e9, 1e14, 41)
    counts = np.random.default_rng(0).poisson(-np.diff(1e6 * (1 + edges / 1e10) ** -1.2))
    model = "[0]*pow(1+x/[1],-[2])"
    assert_as_from_the_truth((counts, edges), model, (1.2e-4, 1e10, 2.2), density=True)


def test_a_ratio_with_a_formula():
    edges, random = np.linspace(0, 300, 61), np.random.default_rng(0)
    reference = 20 * edges[1:]
    a = random.poisson(reference * 0.1 * (1 + 0.6 * np.exp(-(((edges[1:] - 2.5) / 40) ** 2))))
    model, b = "[0]*(1+[1]*exp(-pow(x*[2]/197.3,2)))", (random.poisson(reference), edges)
    assert_as_from_the_truth((a, edges), model, (0.1, 0.6, 5), reference=b)


def test_an_efficiency_that_reaches_one():
    def turn_on(x, threshold, width):
        return special.ndtr((x - threshold) / width)

    edges, total = np.linspace(0, 100, 51), np.full(50, 40)
    passed = np.random.default_rng(0).binomial(total, turn_on(edges[1:] - 1, 30, 6))
    assert_as_from_the_truth((passed, edges), turn_on, (30, 6), total=(total, edges))


def test_a_rough_start_for_the_height_alone_does_no_harm():
    data = generated(narrow, (3000, 5e-10, 4e-11), (0, 1e-9, 60))
    assert pf.fit(data, narrow, start={"height": 1e-3}).values == pytest.approx(
        pf.fit(data, narrow).values, rel=1e-4
    )


def test_starts_that_lead_nowhere_give_way_to_the_datas_own():
    data = generated(narrow, (300, 5280, 8), (5180, 5380, 60))
    result = pf.fit(data, narrow, start={"height": 1, "mean": 0, "width": 1})
    assert result.valid and result.values == pf.fit(data, narrow).values
    assert "given start values led to no valid minimum" in result.warnings[0]


def test_a_new_nsum_starts_from_the_data(root):
    data = generated("gaus+expo", (100, 5, 0.4, 4, -0.3), (0, 10, 100))
    result = pf.fit(data, root.TF1("new_sum", "NSUM(gaus,expo)", 0, 10))
    assert result.valid and result.chi2 == pytest.approx(pf.fit(data, "gaus+expo").chi2, abs=0.01)


def test_roots_complaints_about_trial_values_are_not_shown(root, capfd):
    model, level = "[0]*TMath::GammaDist(x,[1],0,[2])", root.gErrorIgnoreLevel
    assert_as_from_the_truth(generated(model, (3000, 3, 0.9), (0, 10, 100)), model, (3000, 3, 0.9))
    assert capfd.readouterr().err == "" and root.gErrorIgnoreLevel == level


def test_a_model_that_is_never_finite_is_blamed_and_not_the_data():
    with pytest.raises(pf.InputError, match="the search found none at which it is finite"):
        pf.fit([3, 4, 3], lambda x, a: np.sqrt(-x - a * a))


def test_the_oracle_gives_the_errors_of_a_closed_form():
    case = Case(
        "constant",
        FAMILIES["lifetime"]._replace(expression="c + 0*x", truth="c=n"),
        "plain",
        "low",
        "function",
    )
    mean = case.observed.mean()
    assert case.exact_errors([mean]) == pytest.approx([np.sqrt(mean / 100)], rel=1e-12)


def test_a_part_of_the_benchmark():
    outcomes = [judge(Case(*arguments)) for arguments in all_cases(FAMILIES)[::37]]
    verdicts = [each.verdict for each in outcomes if each.verdict != NO_MINIMUM]
    assert [str(each) for each in outcomes if each.verdict == UNFLAGGED or not each.has_exact_errors] == []
    assert len(verdicts) > 0.85 * len(outcomes) and verdicts.count(REACHED) >= 0.95 * len(verdicts)
