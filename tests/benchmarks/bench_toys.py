"""Toys per second for a Gaussian on a line (five parameters, 100 bins), and memory against their number."""

import sys

import numpy as np
from timing import compile_baseline, report, run_measured, side_by_side, verdict

import pyroot_fits as pf
from pyroot_fits._support.root import load_root

ROOT = load_root()
FORMULA, TRUE, TOYS = "gaus(0)+pol1(3)", {"p0": 100.0, "p1": 5.0, "p2": 0.5, "p3": 50.0, "p4": -2.0}, 5000


def ours(jobs):
    truth = pf.Truth.from_model(FORMULA, TRUE, bins=100, axis=(0, 10))
    ensemble = pf.run_toys(truth, toys=TOYS, estimators="likelihood", jobs=jobs)
    return TOYS - ensemble.estimators["likelihood"]["failed"]


def with_roofit():
    """The same curve, as yields of a Gaussian and of a first-order Chebychev polynomial."""
    space = ROOT.RooWorkspace()
    signal = TRUE["p0"] * np.sqrt(2 * np.pi) * TRUE["p2"] / 0.1
    space.factory(
        f"SUM::model(signal[{signal},0,1e4]*Gaussian(x[0,10],mean[5,0,10],width[0.5,0.05,5]),"
        "background[4000,0,1e5]*Chebychev(x,{slope[-0.25,-1,1]}))"
    )
    space["x"].setBins(100)
    options = (ROOT.RooFit.Binned(True), ROOT.RooFit.Silence(), ROOT.RooFit.Extended())
    study = ROOT.RooMCStudy(space["model"], {space["x"]}, *options)
    study.generateAndFit(TOYS)
    return study.fitParDataSet().numEntries()


def main():
    compile_baseline("plain_fits.C")
    function = ROOT.TF1("model", FORMULA, 0, 10)
    function.SetParameters(np.array(list(TRUE.values())))
    contenders = {
        "ours, one worker": lambda: ours(1),
        "ours, two workers": lambda: ours(2),
        "RooMCStudy": with_roofit,
        "C++ loop over TH1::Fit": lambda: ROOT.plain.fit_toys(function, 100, TOYS),
    }
    seconds, converged = side_by_side(contenders, 5)
    one = seconds["ours, one worker"]
    targets = {
        "ours, two workers": verdict(one / seconds["ours, two workers"], 1.7),
        "RooMCStudy": verdict(one / seconds["RooMCStudy"], 1, at_most=True),
    }
    rows = [
        [name, converged[name], f"{TOYS / each:.0f}", f"{one / each:.2f}", targets.get(name, "")]
        for name, each in seconds.items()
    ]
    report(f"{TOYS} toys", ["", "converged", "toys per second", "relative to one worker", "target"], rows)

    command = [
        sys.executable,
        "-m",
        "pyroot_fits",
        "toys",
        "--model",
        FORMULA,
        "--bins",
        "100",
        "--axis",
        "0",
        "10",
    ]
    command += ["--estimator", "likelihood", "--true", *(f"{name}={value}" for name, value in TRUE.items())]
    rows = [
        [toys, f"{run_measured([*command, '--jobs', '1', '--toys', str(toys)])[1]:.0f}"]
        for toys in (3000, 30000)
    ]
    report("Memory of one worker", ["toys", "peak MB"], rows)


if __name__ == "__main__":
    main()
