import gc
import os
import signal

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.estimators.catalogue import estimator_names
from pyroot_fits.fitting.fcn import ProblemFCN


def assert_the_plain_fit_works():
    result = pf.fit([3, 4, 3], "constant", start={"constant": 1})
    assert (result.values["constant"], result.errors["constant"]) == pytest.approx((3.3333, 1.0541), abs=1e-4)


def test_after_roots_own_fits_with_its_state_unchanged(root, th1, tmp_path):
    def state():
        pointers = (
            root.gRandom,
            root.gStyle,
            root.gMinuit,
            root.TVirtualFitter.GetFitter(),
            root.TVirtualPad.Pad(),
        )
        return (
            *map(root.addressof, pointers),
            *(str(root.TVirtualFitter.GetDefaultFitter()), root.gRandom.GetSeed(), root.gStyle.GetOptStat()),
            *(root.gDirectory.GetPath(), root.gDirectory.GetList().GetSize(), root.gErrorIgnoreLevel),
            *(root.gROOT.IsBatch(), root.gROOT.GetListOfFunctions().GetSize(), root.TH1.AddDirectoryStatus()),
        )

    usual, own_minuit, canvas = (
        str(root.TVirtualFitter.GetDefaultFitter()),
        root.TMinuit(3),
        root.TCanvas("users"),
    )
    root.TVirtualFitter.SetDefaultFitter("Minuit2")
    histogram = th1([3, 4, 3])
    histogram.Fit("pol0", "QN")
    before = state()
    assert_the_plain_fit_works()
    result = pf.fit(histogram, "[0]+[1]*x", minos=True)
    pf.plot(result, tmp_path / "fit.root")
    result.to_tf1()
    pf.run_toys(result, toys=2, jobs=1)
    pf.Study([3], bins=100).run()
    assert state() == before
    root.TVirtualFitter.SetDefaultFitter(usual)
    del own_minuit, canvas


def test_after_a_failed_fit_and_after_thirty_parameters():
    assert not pf.fit([3, 4, 3], "[a]+[b]").valid
    assert_the_plain_fit_works()
    assert pf.fit(np.arange(5, 35), "+".join(f"[{i}]*(x>{i}&&x<{i + 1})" for i in range(30))).valid
    assert_the_plain_fit_works()


@pytest.mark.parametrize("failing_call", [1, 5, 12, 16])
def test_a_models_exception_reaches_the_caller(failing_call):
    calls = []

    def model(x, level):
        calls.append(level)
        if len(calls) == failing_call:
            raise ValueError("mine")
        return level + 0 * x

    with pytest.raises(ValueError, match="mine"):
        pf.fit([3, 4, 3], model, start={"level": 1})
    assert len(calls) <= failing_call + 1  # one more shows that the values were not to blame
    assert_the_plain_fit_works()


def test_ctrl_c_reaches_the_caller_wherever_it_strikes(peak):
    gc.disable()  # Python drops an interrupt that strikes in Hypothesis's callback of the collector
    pf.fit(peak, "gaus+pol1", minos=True)
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    for delay in np.linspace(0.002, 0.02, 60):
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, delay)
            for _ in range(200):
                pf.fit(peak, lambda x, a, b, c: a + b * x + c * x * x, minos=True)
    signal.signal(signal.SIGALRM, usual)
    gc.enable()
    assert_the_plain_fit_works()


@pytest.mark.parametrize("counts", [[5], [0, 0, 5]])
@pytest.mark.parametrize("estimator", estimator_names("histogram"))
def test_the_objective_never_improves_as_a_prediction_crosses_zero(estimator, counts):
    objective = ProblemFCN(pf.fit(counts, "constant", estimator=estimator).problem)
    with np.errstate(all="ignore"):
        values = [objective.value(np.array([prediction])) for prediction in (1e-9, 0, -1e-9, -1, -100)]
    assert np.isfinite(values).all() and values == sorted(values)


def test_a_line_that_would_go_negative_is_flagged():
    result = pf.fit([9, 4, 1, 0, 0, 0], "pol1")
    # On the edge the line is c (5.5 − x), and the likelihood's c keeps the total of 14 counts.
    assert result.valid and list(result.values.values()) == pytest.approx([5.5 * 14 / 15, -14 / 15])
    assert len(result.at_limit) == 1 and "touches zero in bin 6" in result.warnings[0]
    assert any("negative" in each for each in pf.fit([9, 4, 1, 0, 0, 0], "pol1", estimator="neyman").warnings)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("[a]+[b]", "a, b"),
        ("[a]*[b]+[c]*x", "a, b"),
        (lambda x, a, unused: a + 0 * x, "unused"),
        ("exp([a]+[b])", "a, b"),
    ],
)
def test_undetermined_parameters_are_named(model, names):
    result = pf.fit([30, 42, 47, 61], model)
    assert not result.valid and f"do not determine {names}:" in result.warnings[0]
    assert "NOT VALID" in str(result) and result.p_value is None and np.isnan(result.errors["a"])


def test_a_poor_start_is_recovered_from(peak):
    best = pf.fit(peak, "gaus+pol1")
    result = pf.fit(peak, "gaus+pol1", start={"p0": 1, "p1": 5, "p2": -2, "p3": -5, "p4": 0})
    assert result.valid and result.values["p2"] == pytest.approx(best.values["p2"], abs=1e-3)


def test_strong_correlations_are_no_obstacle():
    edges = np.linspace(100, 110, 201)
    counts = np.random.default_rng(6).poisson(500, 200)
    far, near = pf.fit((counts, edges), "pol3"), pf.fit((counts, edges - 105), "pol3")
    assert far.valid and far.chi2 == pytest.approx(near.chi2, abs=1e-4)
    assert far.errors["p3"] == pytest.approx(near.errors["p3"], rel=0.01)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("pol3", {}, "4 free parameters.*3 bins"),
        ("pol1", {"start": {"q": 1}}, "p0, p1"),
        ("pol1", {"start": [1, 2]}, "dictionary"),
        ("pol1", {"fix": {"p0": np.nan}}, "finite"),
        ("pol1", {"start": {"p0": 5}, "limits": {"p0": (0, 1)}}, "outside its limits"),
        ("pol1", {"limits": {"p0": (1, 1)}}, "low to high"),
        ("log([a]-5)", {"start": {"a": 1}}, "not finite at its start"),
        ("pol1", {"reference": [1, 2, 3], "density": True}, "use `integrate`"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit([3, 4, 3], model, **options)


@pytest.mark.parametrize(
    ("estimator", "factor", "warns"),
    [
        ("likelihood", 1, False),
        ("likelihood", 10, True),
        ("known-reference", 1, True),
        ("known-reference", 100, False),
    ],
)
def test_ratio_estimators_warn_outside_their_domain(estimator, factor, warns):
    a, b = np.random.default_rng(7).poisson([[50] * 20, [50 * factor] * 20])
    result = pf.fit(a, "constant", reference=b, estimator=estimator)
    assert any("use cf-likelihood" in warning for warning in result.warnings) == warns


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.25.0", reason="its eigh depends on the threads")
def test_results_do_not_depend_on_the_number_of_threads(python):
    script = """
import pyroot_fits as pf
true = dict(norm=0.1, strength=0.6, r_out=5, r_side=4, r_long=6)
a, b = pf.Truth.from_model("gauss-3d", true, bins=[45] * 3, axis=(0, 0.1), reference_occupancy=50).draw()
for model in ("gauss-3d", "levy-3d"):
    result = pf.fit(a, model, reference=b)
    print(result.valid, result.values, result.errors, result.chi2, result.p_value)
"""
    one, four = (
        python("-c", script, env=os.environ | {"OMP_NUM_THREADS": n, "OPENBLAS_NUM_THREADS": n}) for n in "14"
    )
    assert one == four and one.out.count("True") == 2
