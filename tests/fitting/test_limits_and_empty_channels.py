"""Intervals at any confidence, minima where a model touches zero, and channels without entries."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import chi2

import pyroot_fits as pf
from tests.benchmarks.rising_pairs import PIONS, fits


@pytest.mark.parametrize("confidence", [0.5, 0.6827, 0.95, 0.9999])
def test_an_interval_is_that_of_the_closed_form(confidence):
    def excess(mean):
        return 2 * (5 * mean - 54 + 54 * np.log(10.8 / mean)) - chi2.ppf(confidence, 1)

    ends = pf.fit([12, 15, 10, 17, 0], "constant").interval("constant", confidence)
    assert ends == pytest.approx([brentq(excess, 1, 10.8), brentq(excess, 10.8, 40)], abs=2e-3)


def test_an_interval_on_the_command_line(cli, tmp_path):
    (tmp_path / "h.txt").write_text("12\n15\n10\n17\n0\n")
    arguments = ("fit", "h.txt", "--model", "constant", "--interval", "constant", "--confidence", 0.95)
    assert cli(*arguments, "--json", "-").json()["intervals"][0]["ends"] == pytest.approx(
        [8.170, 13.942], abs=1e-3
    )
    assert "95.00%" in cli(*arguments).out
    with pytest.raises(pf.InputError, match="between 0 and 1"):
        pf.fit([3, 4], "constant").interval("constant", 95)


def test_an_empty_signal_region_gives_an_upper_limit(tmp_path):
    channels = {"signal": pf.Channel([0], "[s]+0.1*[b]"), "side": pf.Channel([15], "[b]")}
    result = pf.fit_together(channels, shared=["b"], limits={"s": (0, None)}, minos=True)
    assert result.valid and result.values == pytest.approx({"b": 15 / 1.1, "signal.s": 0}, abs=1e-3)
    assert result.minos["signal.s"] == pytest.approx((0, 0.5), abs=1e-3)
    result.save(tmp_path / "fit.json")
    loaded = pf.load_result(tmp_path / "fit.json")
    assert loaded.interval("s", 0.95) == pytest.approx((0, 1.9207), abs=2e-3) and pf.plot(
        loaded, tmp_path / "a.png"
    )
    assert loaded.profile("s").delta_chi2[-1] == pytest.approx(9, abs=0.02)


def test_an_empty_ratio_counts_unless_its_own_level_takes_that_up():
    channels = {
        "a": pf.Channel([0, 0], "[r]", reference=[3, 2]),
        "b": pf.Channel([9, 6], "[r]", reference=[7, 3]),
    }
    assert pf.fit_together(channels, shared=["r"]).values["r"] == pytest.approx(1, rel=1e-3)
    assert list(pf.fit_together(channels).channels) == ["b"]


def test_a_toy_leaves_out_an_empty_channel_as_a_fit_does():
    random, model = np.random.default_rng(0), "[n]*(1+[k]*x)"
    edges = np.linspace(0, 1, 4)
    channels = {
        f"c{n}": pf.Channel((random.poisson(1, 3), edges), model, reference=(random.poisson(1, 3), edges))
        for n in range(15)
    }
    truth = pf.Truth.from_fit(pf.fit_together(channels, shared=["k"], limits={"k": (-0.9, 20)}))
    toys = pf.run_toys(truth, toys=20, estimators="cf-likelihood", jobs=1).fits("cf-likelihood")
    lacking = np.flatnonzero(np.isnan([*toys.values.values()]).any(axis=0))
    assert np.isfinite(toys.chi2).all() and len(lacking) > 3
    for index in lacking[:3]:
        toy = {name: pf.Channel(a, model, reference=b) for name, (a, b) in truth.draw(int(index)).items()}
        again = pf.fit_together(toy, shared=["k"], limits={"k": (-0.9, 20)})
        assert again.values["k"] == pytest.approx(toys.values["k"][index], abs=0.02 * again.errors["k"])


def test_pairs_that_rise_from_zero_are_fitted():
    results = fits(PIONS, 3e5, 40)
    assert all(each.valid for each in results) and any(each.at_limit for each in results)
