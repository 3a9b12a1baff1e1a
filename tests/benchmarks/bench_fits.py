"""Whole `fit` calls beside their peers. All start from the same values, and must reach the same minimum."""

import sys
import time

import numpy as np
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL
from scipy.special import xlogy
from timing import compile_baseline, report, run_measured, side_by_side, verdict

import pyroot_fits as pf
from pyroot_fits._support.root import load_root
from pyroot_fits.data.readers.root_objects import to_root

ROOT = load_root()
SOURCE = {"norm": 0.1, "strength": 0.6, "r_out": 5.5, "r_side": 4.5, "r_long": 6.5}
SOURCE_START = {"norm": 0.11, "strength": 0.5, "r_out": 5.0, "r_side": 5.0, "r_long": 5.0}
PEAK = {"p0": 100.0, "p1": 5.0, "p2": 0.5, "p3": 50.0, "p4": -2.0}
PEAK_START = {"p0": 80.0, "p1": 4.8, "p2": 0.6, "p3": 45.0, "p4": -1.0}


def peak(x, p0, p1, p2, p3, p4):
    return p0 * np.exp(-0.5 * ((x - p1) / p2) ** 2) + p3 + p4 * x


def named(histogram, name):
    histogram.name = name
    return to_root(histogram)


def pair_3d(bins):
    truth = pf.Truth.from_model(
        "gauss-3d", SOURCE, bins=[bins] * 3, axis=(-0.15, 0.15), reference_occupancy=50
    )
    return [named(each, name) for each, name in zip(truth.draw(), ("same", "mixed"), strict=True)]


def check_same_minimum(ours, theirs):
    assert ours.valid and ours.p_value is not None
    pulls = (np.array(theirs) - list(ours.values.values())) / list(ours.errors.values())
    assert np.abs(pulls).max() < 0.1, pulls


def row(work, peer, seconds, ours, theirs, target=None):
    ratio = seconds[theirs] / seconds[ours]
    times = [f"{1000 * seconds[name]:.4g}" for name in (ours, theirs)]
    return [work, peer, *times, f"{ratio:.2f}", verdict(ratio, target) if target else ""]


def three_dimensions():
    compile_baseline("plain_fits.C")
    same, mixed = pair_3d(80)
    arrays = [pf.read_histogram(each) for each in (same, mixed)]

    def plain():
        values = np.array(list(SOURCE_START.values()))
        ROOT.plain.fit_gauss_3d(same, mixed, values)
        return values

    def with_iminuit():
        a, b = (each.counts.ravel() for each in arrays)
        q = [(edges[1:] + edges[:-1]) / 2 / 0.197327 for edges in arrays[0].edges]
        out, side, long = (axis.ravel() ** 2 for axis in np.meshgrid(*q, indexing="ij"))
        both = a + b
        data_only = np.sum(xlogy(a, a) + xlogy(b, b) - xlogy(both, both))

        def cost(norm, strength, r_out, r_side, r_long):
            f = norm * (1 + strength * np.exp(-(r_out**2) * out - r_side**2 * side - r_long**2 * long))
            return 2 * (data_only - np.sum(a * np.log(f) - both * np.log1p(f)))

        with np.errstate(invalid="ignore"):
            return Minuit(cost, **SOURCE_START).migrad().hesse().values

    contenders = {
        "ours": lambda: pf.fit(same, "gauss-3d", reference=mixed, start=SOURCE_START),
        "unaided": lambda: pf.fit(same, "gauss-3d", reference=mixed),
        "plain": plain,
        "iminuit": with_iminuit,
    }
    seconds, results = side_by_side(contenders, 5)
    for theirs in (results["plain"], results["iminuit"], list(results["unaided"].values.values())):
        check_same_minimum(results["ours"], theirs)
    return [
        row("gauss-3d, 80³ bins", "plain C++ FCN", seconds, "ours", "plain", 12),
        row("the same", "iminuit, NumPy cost", seconds, "ours", "iminuit", 2.5),
        row("the same, ours with no start values", "iminuit, NumPy cost", seconds, "unaided", "iminuit"),
    ]


def peak_on_line(bins, repeats):
    data = pf.Truth.from_model(peak, PEAK, bins=bins, axis=(0, 10)).draw()[0]
    histogram, function = named(data, "peak"), ROOT.TF1("peak", "gaus(0)+pol1(3)", 0, 10)
    start, width = np.array(list(PEAK_START.values())), 10 / bins

    def with_root():
        function.SetParameters(start)
        function.SetParErrors(np.zeros(5))
        assert int(histogram.Fit(function, "LQN")) == 0
        return [function.GetParameter(index) for index in range(5)]

    def density(x, p0, p1, p2, p3, p4):
        return (p0 * np.exp(-0.5 * ((x - p1) / p2) ** 2) + p3 + p4 * x) / width

    def with_iminuit():
        cost = ExtendedBinnedNLL(data.counts, data.edges[0], density, use_pdf="approximate")
        return Minuit(cost, **PEAK_START).migrad().hesse().values

    contenders = {
        "function": lambda: pf.fit(histogram, peak, start=PEAK_START),
        "formula": lambda: pf.fit(histogram, "gaus(0)+pol1(3)", start=PEAK_START),
        "root": with_root,
    } | ({"iminuit": with_iminuit} if bins <= 1000 else {})
    seconds, results = side_by_side(contenders, repeats)
    for ours in ("function", "formula"):
        for theirs in results.keys() - {"function", "formula"}:
            check_same_minimum(results[ours], results[theirs])
    return seconds


def one_dimension():
    large, small = peak_on_line(400_000, 3), peak_on_line(100, 300)
    return [
        row("Gaussian + line, 400,000 bins, Python function", "TH1::Fit L", large, "function", "root", 4),
        row("the same, TFormula string", "TH1::Fit L", large, "formula", "root", 2),
        row("100 bins, Python function", "iminuit, ExtendedBinnedNLL", small, "function", "iminuit", 1),
        row("100 bins, TFormula string", "iminuit, ExtendedBinnedNLL", small, "formula", "iminuit", 1),
        row("100 bins, Python function", "TH1::Fit L", small, "function", "root"),
        row("100 bins, TFormula string", "TH1::Fit L", small, "formula", "root"),
    ]


def coulomb():
    true = {"norm": 0.1, "strength": 0.8, "radius": 5.3, "alpha": 1.2}
    q = np.linspace(0.003, 0.303, 101)
    start = time.perf_counter()
    pf.make_model("levy-coulomb")((q[1:] + q[:-1]) / 2, **true)
    set_up = time.perf_counter() - start
    contenders = {}
    for model in ("levy", "levy-coulomb"):
        a, b = pf.Truth.from_model(model, true, bins=100, axis=q[[0, -1]], reference_occupancy=1e5).draw()
        contenders[model] = lambda a=a, b=b, model=model: pf.fit(a, model, reference=b, minos=True)
    seconds, results = side_by_side(contenders, 30)
    assert all(result.valid and len(result.minos) == 4 for result in results.values())
    ratio = seconds["levy-coulomb"] / seconds["levy"]
    times = [f"{1000 * seconds[model]:.1f}" for model in ("levy-coulomb", "levy")]
    report(
        "The Coulomb correction, on 100 bins with MINOS",
        ["levy-coulomb (ms)", "levy (ms)", "ratio", "target", "set-up (s)", "target"],
        [[*times, f"{ratio:.1f}", verdict(ratio, 10, True), f"{set_up:.2f}", verdict(set_up, 1, True)]],
    )


def one_size(bins):
    """In a process of its own: prints the seconds of a fit, and of its p-value."""
    from pyroot_fits.fitting import solve

    same, mixed = pair_3d(bins)
    pf.fit([1, 2, 3], "constant")
    calibrate, spent = solve.calibrated_p_value, []

    def timed(*arguments):
        start = time.perf_counter()
        return calibrate(*arguments), spent.append(time.perf_counter() - start)

    solve.calibrated_p_value = lambda *arguments: timed(*arguments)[0]

    def measure(a, b):
        runs = []
        for _ in range(3):
            start = time.perf_counter()
            assert pf.fit(a, "gauss-3d", reference=b).valid
            runs.append((time.perf_counter() - start, spent[-1]))
        print(*sorted(runs)[1])

    measure(same, mixed)
    if bins == 93:
        layout = {"bins": [bins] * 3, "axis": (-0.15, 0.15), "reference_occupancy": 1e10}
        measure(*pf.Truth.from_model("gauss-3d", SOURCE, **layout).draw())


def scaling():
    rows = []
    for bins in (43, 93, 200):  # each has ten times the bins of the one before
        _, megabytes, output = run_measured([sys.executable, __file__, str(bins)])
        for line, counts in zip(output.splitlines(), ("5", "10⁹"), strict=False):
            whole, p_value = map(float, line.split())
            memory = f"{megabytes:.0f}" if counts == "5" else ""
            rows.append([f"{bins}³", counts, f"{whole:.2f}", f"{p_value / (whole - p_value):.2f}", memory])
    report(
        "gauss-3d against its size",
        ["bins", "A per bin", "seconds", "p-value / rest of the fit", "peak MB"],
        rows,
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        one_size(int(sys.argv[1]))
    else:
        coulomb()
        header = ["work", "peer", "ours (ms)", "peer (ms)", "speed-up", "target"]
        report("Fits", header, three_dimensions() + one_dimension())
        scaling()
