"""The work that is timed, through the public interface alone, so that an earlier release can do it too.

Each function prepares its data, and returns the call to time. That returns numbers in units that make sense
to compare: "values" and "errors", and others that are offsets of the same parameters.
"""

import functools
import json
import sys
import time

import numpy as np

import pyroot_fits as pf

SOURCE = {"norm": 0.1, "strength": 0.6, "r_out": 5.5, "r_side": 4.5, "r_long": 6.5}
SOURCE_START = {"norm": 0.11, "strength": 0.5, "r_out": 5.0, "r_side": 5.0, "r_long": 5.0}
LEVY, LEVY_START = SOURCE | {"alpha": 1.3}, SOURCE_START | {"alpha": 1.5}
FORMULA = "gaus(0)+pol1(3)"
PEAK = {"p0": 100.0, "p1": 5.0, "p2": 0.5, "p3": 50.0, "p4": -2.0}
PEAK_START = {"p0": 80.0, "p1": 4.8, "p2": 0.6, "p3": 45.0, "p4": -1.0}
MT, TOYS = 0.34, 3000


def as_root(histogram, name):
    pf.fit([1, 2], "constant")  # starts ROOT without its warning
    import ROOT

    binning = [number for axis in histogram.edges for number in (len(axis) - 1, axis[0], axis[-1])]
    made = getattr(ROOT, f"TH{len(histogram.shape)}D")("", "", *binning)
    made.SetName(name)
    made.SetContent(np.pad(histogram.counts, 1).T.ravel())
    made.SetEntries(histogram.counts.sum())
    return made


def numbers(result):
    assert result.valid and result.p_value is not None
    found = {"values": result.value_array, "errors": [*result.errors.values()]}
    return found | ({"intervals": np.transpose([*result.minos.values()])} if result.minos else {})


def peak(x, p0, p1, p2, p3, p4):
    return p0 * np.exp(-0.5 * ((x - p1) / p2) ** 2) + p3 + p4 * x


@functools.cache
def pair_3d(bins, occupancy=50):
    truth = pf.Truth.from_model(
        "gauss-3d", SOURCE, bins=[bins] * 3, axis=(-0.15, 0.15), reference_occupancy=occupancy
    )
    return [as_root(each, name) for each, name in zip(truth.draw(), ("same", "mixed"), strict=True)]


@functools.cache
def coulomb_pair_3d():
    edges = np.linspace(-0.15, 0.15, 81)
    out, side, long = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 3, indexing="ij")
    q_inv = pf.Histogram(np.sqrt((0.13957 / MT * out) ** 2 + side**2 + long**2), [edges] * 3)
    model = pf.make_model("levy-3d", q_inv=q_inv)
    toy = pf.Truth.from_model(model, LEVY, bins=[80] * 3, axis=(-0.15, 0.15), reference_occupancy=200).draw()
    return *(as_root(each, name) for each, name in zip(toy, ("same", "mixed"), strict=True)), q_inv


@functools.cache
def peak_on_line(bins):
    return as_root(pf.Truth.from_model(peak, PEAK, bins=bins, axis=(0, 10)).draw()[0], f"peak_{bins}")


def levy_3d(option):
    same, mixed, q_inv = coulomb_pair_3d()
    options = {option: {"q_inv": q_inv, "mt": MT}[option]}
    return lambda: numbers(
        pf.fit(same, pf.make_model("levy-3d", **options), reference=mixed, start=LEVY_START, minos=True)
    )


def contour_3d():
    same, mixed, q_inv = coulomb_pair_3d()
    result = pf.fit(same, pf.make_model("levy-3d", q_inv=q_inv), reference=mixed, start=LEVY_START)

    def trace():
        points = result.contour("r_out", "alpha").points
        errors = [result.errors["r_out"], result.errors["alpha"]]
        return {"values": [points.min(axis=0), points.max(axis=0)], "errors": errors}

    return trace


def gauss_3d(bins, aided, occupancy=50):
    same, mixed = pair_3d(bins, occupancy)
    return lambda: numbers(pf.fit(same, "gauss-3d", reference=mixed, start=SOURCE_START if aided else None))


def line_fit(bins, model, aided=True):
    histogram, model = peak_on_line(bins), {"function": peak, "formula": FORMULA}[model]
    return lambda: numbers(pf.fit(histogram, model, start=PEAK_START if aided else None))


def long_formula_case(kind):
    """A formula of 80 parameters, values near its true ones, and a histogram of 1000 bins."""
    random = np.random.default_rng(1)
    if kind == "cosines":
        terms, truth = [f"[{k}]*cos({k}*x)" for k in range(80)], [500, *random.normal(0, 5, 79)]
    else:
        terms = ["[0]+[1]*x", *(f"[{k}]/(1+((x-[{k + 1}])/[{k + 2}])^2)" for k in range(2, 80, 3))]
        truth = [
            100,
            1,
            *np.c_[random.uniform(200, 900, 26), np.linspace(0.1, 3, 26), np.full(26, 0.015)].flat,
        ]
    formula, values = "+".join(terms), {f"p{index}": value for index, value in enumerate(truth)}
    edges = np.linspace(0, np.pi, 1001)
    counts = random.poisson(pf.make_model(formula)((edges[1:] + edges[:-1]) / 2, **values))
    return formula, {name: 1.002 * value for name, value in values.items()}, pf.Histogram(counts, edges)


def long_formula(kind):
    formula, start, histogram = long_formula_case(kind)
    return lambda: numbers(pf.fit(histogram, formula, start=start))


def levy_1d(model):
    true = {"norm": 0.1, "strength": 0.8, "radius": 5.3, "alpha": 1.2}
    a, b = pf.Truth.from_model(model, true, bins=100, axis=(0.003, 0.303), reference_occupancy=1e5).draw()
    return lambda: numbers(pf.fit(a, model, reference=b, minos=True))


def toys(model, count=TOYS, jobs=1):
    truth = pf.Truth.from_model({"function": peak, "formula": FORMULA}[model], PEAK, bins=100, axis=(0, 10))

    def run():
        fits = pf.run_toys(truth, toys=count, estimators="likelihood", jobs=jobs).fits("likelihood")
        assert np.isfinite(fits.p_value).all()
        return {key: np.transpose([*getattr(fits, key).values()]) for key in ("values", "errors")}

    return run


def toys_of_every_estimator(reference_occupancy):
    truth = pf.Truth.from_model(
        "constant", {"constant": 2}, bins=1000, reference_occupancy=reference_occupancy
    )

    def run():
        fits = pf.run_toys(truth, toys=100, jobs=1).fits("pearson")
        return {"values": fits.values["constant"], "errors": fits.errors["constant"]}

    return run


def serve():
    """Each line of input names a workload with its arguments. The answer has the seconds and the numbers."""
    prepared = functools.cache(lambda name, *arguments: globals()[name](*arguments))
    for line in sys.stdin:
        run = prepared(*json.loads(line))
        start = time.perf_counter()
        found = run()
        seconds = time.perf_counter() - start
        print(
            json.dumps([seconds, {key: np.asarray(each).tolist() for key, each in found.items()}]), flush=True
        )


if __name__ == "__main__":
    serve()
