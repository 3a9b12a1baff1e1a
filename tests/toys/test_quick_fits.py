"""The quick ways of fitting toys, against `fit` on the same data."""

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits.toys import experiment

PEAK = {"p0": 100.0, "p1": 5.0, "p2": 0.5, "p3": 50.0, "p4": -2.0}
SPARSE = {"p0": 8.0, "p1": 5.0, "p2": 0.6, "p3": 1.5, "p4": -0.05}
VALLEY = {"norm": 0.0126, "strength": 7.5, "radius": 3.35}


def peak(x, p0, p1, p2, p3, p4):
    return p0 * np.exp(-0.5 * ((x - p1) / p2) ** 2) + p3 + p4 * x


CASES = {
    "a formula": ("gaus+pol1", PEAK, {}, {}),
    "few counts": ("gaus+pol1", SPARSE, {}, {}),
    "a function": (peak, SPARSE, {}, {}),
    "fixed and limited": ("gaus+pol1", PEAK, {"fix": {"p1": 5.0}, "limits": {"p4": (-2.1, 0)}}, {}),
    "a density": ("gaus+pol1", PEAK, {"density": True}, {}),
    "a remote axis": ("pol2", {"p0": 1e10 + 50, "p1": -2e5, "p2": 1.0}, {}, {"axis": (1e5 - 9, 1e5 + 9)}),
    "a billion counts": ("expo", {"Constant": 21.0, "Slope": -0.1}, {}, {}),
    "a curved valley": (
        pf.make_model("exp-cf", axis="kstar"),
        VALLEY,
        {},
        {"axis": (0, 0.6), "reference_occupancy": 6e5 * np.linspace(0.005, 0.595, 60) ** 2},
    ),
}


@pytest.mark.parametrize("estimator", [None, "pearson"])
@pytest.mark.parametrize("case", CASES)
def test_a_toy_is_fitted_as_fit_would(case, estimator):
    model, true, options, layout = CASES[case]
    truth = pf.Truth.from_model(model, true, **{"bins": 60, "axis": (0, 10)} | layout, **options)
    ensemble = pf.run_toys(truth, toys=12, estimators=[estimator], jobs=1)
    toys = ensemble.fits(*ensemble.estimators)
    assert np.isfinite(toys.chi2).sum() >= 10
    for index in np.flatnonzero(np.isfinite(toys.chi2)):
        data, reference = truth.draw(int(index))
        result = pf.fit(data, model, reference=reference, estimator=estimator, start=true, **options)
        assert toys.chi2[index] == pytest.approx(result.chi2, abs=1e-3)
        assert np.nan_to_num(toys.p_value[index]) == pytest.approx(result.p_value or 0, abs=1e-3)
        assert toys.p_value_asymptotic[index] == pytest.approx(result.p_value_asymptotic, abs=1e-3)
        for name, values in toys.values.items():
            assert values[index] == pytest.approx(result.values[name], abs=0.01 * result.errors[name])
            assert toys.errors[name][index] == pytest.approx(result.errors[name], rel=0.005)


def test_ordinary_toys_take_the_compiled_way(monkeypatch):
    monkeypatch.setattr(experiment.Experiment, "_fit_one", None)
    truth = pf.Truth.from_model("gaus+pol1", PEAK, bins=100, axis=(0, 10))
    assert not pf.run_toys(truth, toys=200, estimators="likelihood", jobs=1).estimators["likelihood"][
        "failed"
    ]


@pytest.mark.parametrize("estimator", ["likelihood", "neyman"])
def test_a_models_exception_reaches_the_caller_of_toys(estimator):
    calls = []

    def model(x, level):
        calls.append(level)
        if len(calls) > 60:
            raise ValueError("mine")
        return level + 0 * x

    with pytest.raises(ValueError, match="mine"):
        pf.run_toys(pf.Truth.from_model(model, {"level": 9}, bins=20), toys=300, estimators=estimator, jobs=1)
    assert len(calls) == 63  # two more show that the values were not to blame
