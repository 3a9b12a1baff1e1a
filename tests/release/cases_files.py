"""Cases that read and write files, draw toys and pictures, and run the study and the commands."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import inputs as data
import numpy as np
from inputs import MIXED, MIXED_3D, PEAK, RESULTS, SAME, SAME_3D
from outcomes import (
    CHI2,
    P_VALUE,
    PACKAGE_PARENT,
    STORED,
    Cases,
    attempt,
    command,
    near,
    of_document,
    of_file,
    of_fit,
    of_folder,
    of_html,
    of_picture,
    with_error,
)

import pyroot_fits as pf

CASES = Cases()

TABLES = {
    "edges": "low,high,counts,error\n0,0.5,12,3.5\n0.5,1.5,15,3.9\n",
    "semicolons": "# a comment\nx;counts\n0,5;3\n1,5;4\n2,5;9\n",
    "one column": "3\n4\n9\n1\n",
    "two kinds of counts": "x a b\n1 3 4\n2 5 6\n3 7 9\n",
    "uneven": "x,counts\n1,3\n2,4\n4,5\n",
    "damaged": "x,counts\n1,3\n2,?\n3,5\n",
}
HEPDATA = """independent_variables:
- header: {name: q, units: GeV}
  values: [{low: 0, high: 1}, {low: 1, high: 2}, {low: 2, high: 3}]
dependent_variables:
- header: {name: C}
  values:
  - {value: 1.5, errors: [{symerror: 0.1, label: stat}, {symerror: 5%, label: sys}]}
  - {value: 1.2, errors: [{symerror: 0.1, label: stat}, {symerror: 5%, label: sys}]}
  - {value: 1.0, errors: [{symerror: 0.2, label: stat}, {symerror: 5%, label: sys}]}
"""


def read(source, **options):
    histogram = pf.read_histogram(source, **options)
    return [repr(histogram), histogram.counts, histogram.edges, histogram.variances]


@CASES("read/tables")
def _():
    found = {}
    for name, text in TABLES.items():
        Path("table.csv").write_text(text)
        found[name] = attempt(read, "table.csv")
    return found


@CASES("read/hepdata")
def _():
    Path("table.yaml").write_text(HEPDATA)
    points = pf.read_points("table.yaml", errors="total")
    return [repr(points), points.values, points.errors, pf.fit("table.yaml", "pol1")]


CASES.add("read/slice", read, SAME_3D, project="zx", select={"y": (0, None)})
CASES.add("read/list", lambda: [pf.list_histograms(each) for each in ("samples/pairs.root", PEAK)])


def reloaded(path, **code):
    result = pf.load_result(path, **code)
    result.save("again.json")
    return {"fit": of_fit(result), "saved again": of_file("again.json")}


def saved(name):
    RESULTS[name]().save("fit.json")
    return {"file": of_file("fit.json"), "loaded": reloaded("fit.json")}


def toys_of_stored(path):
    return of_document(pf.run_toys(path, toys=2, jobs=1).to_dict())


for name in RESULTS:
    CASES.add(f"saved/{name}", saved, name)
for path in sorted(STORED.glob("*/*.json")):
    CASES.add(
        f"saved/{path.parent.name}-{path.stem}",
        lambda path=path: [attempt(reloaded, path), attempt(toys_of_stored, path)],
    )


@CASES("saved/code")
def _():
    def line(x, a=20, b=0):
        return a + b * x

    pf.fit(data.peak(), line).save("fit.json")
    return [
        reloaded("fit.json"),
        attempt(lambda: pf.load_result("fit.json").band([1.0])),
        with_error(*pf.load_result("fit.json", model=line).band([1.0])),
    ]


@CASES("saved/large")
def _():
    pf.fit(data.counts(lambda x: 5, bins=3000), "pol1").save("fit.json")
    return reloaded("fit.json")


@CASES("saved/refused")
def _():
    future = json.loads((STORED / "version_2/points.json").read_text()) | {"format_version": 99}
    outcomes = [attempt(pf.load_result, "none.json")]
    for text in ("", "[]", '{"format": "other"}', json.dumps(future)):
        Path("bad.json").write_text(text)
        outcomes.append(attempt(pf.load_result, "bad.json"))
    return outcomes


def of_ensemble(ensemble):
    described = {"document": of_document(ensemble.to_dict()), "text": str(ensemble)}
    for estimator in ensemble.estimators:
        fits = ensemble.fits(estimator)
        described[estimator] = {
            "parameters": {name: with_error(each, fits.errors[name]) for name, each in fits.values.items()},
            "chi2": near(fits.chi2, CHI2),
            "p_values": near([fits.p_value, fits.p_value_asymptotic], P_VALUE),
        }
    return described


TRUTHS = {
    "flat": ("constant", {"constant": 2}, {"bins": 200}),
    "flat-ratio": ("constant", {"constant": 0.5}, {"bins": 100, "reference_occupancy": 8}),
    "gauss-cf": ("gauss-cf", data.SOURCE, {"bins": 40, "axis": (0, 0.15), "reference_occupancy": 900}),
    "weights": ("expo", {"p0": 4, "p1": -0.1}, {"bins": 30, "weight_deviation": 1}),
    "settings": (
        "gaus+pol0",
        {"p0": 90, "p1": 5, "p2": 1, "p3": 10},
        {
            "bins": 20,
            "axis": (0, 10),
            "fix": {"p1": 5},
            "limits": {"p2": (0, 3)},
            "constraints": {"p3": (10, 1)},
            "density": True,
        },
    ),
    "2d": ("[a]+[b]*x*y", {"a": 5, "b": 0.2}, {"bins": [6, 5]}),
    "failing": ("pol1", {"p0": 1, "p1": -0.09}, {"bins": 10}),
}


def truth_of(name):
    model, true, options = TRUTHS[name]
    return pf.Truth.from_model(model, true, **options)


def toys_of_model(name):
    truth = truth_of(name)
    drawn = truth.draw(3, seed=5)
    return {
        "truth": [repr(truth), truth.values],
        "drawn": [each.counts for each in drawn if each is not None],
        "toys": attempt(lambda: of_ensemble(pf.run_toys(truth, toys=6, jobs=1))),
        "bias": attempt(biases, truth, ["neyman", "pearson", "likelihood"]),
    }


def biases(truth, estimators=None):
    found = pf.expected_bias(truth, estimators=estimators)
    return of_document(found.to_dict())


def toys_of_fit(name):
    result = RESULTS[name]()
    ensemble = pf.run_toys(result, toys=4, estimators=[result.estimator], seed=9, jobs=1)
    return {
        "toys": of_ensemble(ensemble),
        "p_value": attempt(pf.toy_p_value, result, toys=80, jobs=1),
        "bias": attempt(
            biases, result, [result.estimator] if name in ("points", "same-pairs") else ["neyman"]
        ),
    }


for name in TRUTHS:
    CASES.add(f"toys/model-{name}", toys_of_model, name)
for name in RESULTS:
    CASES.add(f"toys/fit-{name}", toys_of_fit, name)
CASES.add("toys/every-bias", lambda: [biases(truth_of(name)) for name in ("flat", "flat-ratio")])
CASES.add(
    "toys/p-value-of-neyman",
    lambda: pf.toy_p_value(pf.fit(data.decay(), "expo+pol0", estimator="neyman"), toys=50, jobs=1),
)


@CASES("toys/resume")
def _():
    def run(**options):
        return of_ensemble(pf.run_toys(truth_of("flat"), toys=12, jobs=1, output="toys", **options))

    first = run()
    max(Path("toys/chunks").iterdir()).unlink()
    return {"first": first, "resumed": run(), "files": of_folder(), "other seed": attempt(run, seed=2)}


@CASES("toys/resume-stored")
def _():
    line = pf.Truth.from_model("pol1", {"p0": 5, "p1": 0.1}, bins=30)
    runs = {
        "version_1": (line, "likelihood"),
        "version_2": (STORED / "version_2/together.json", "cf-likelihood"),
    }
    found = {}
    for version, (truth, estimator) in runs.items():
        shutil.copytree(STORED / version / "toys", version)
        max(Path(version, "chunks").iterdir()).unlink()
        found[version] = of_ensemble(pf.run_toys(truth, toys=3, estimators=estimator, jobs=1, output=version))
    return found


@CASES("toys/refused")
def _():
    return [
        attempt(pf.run_toys, truth_of("flat"), toys=0, jobs=1),
        attempt(pf.run_toys, truth_of("flat"), estimators=["binomial"], jobs=1),
        attempt(pf.run_toys, 3, jobs=1),
        attempt(pf.Truth.from_model, "pol1", {"p0": 1}, bins=10),
        attempt(pf.Truth.from_model, "pol1", {"p0": 1, "p1": -1}, bins=10),
        attempt(pf.Truth.from_fit, pf.fit(data.peak(), "[a]+[b]")),
    ]


def study(*occupancies, **options):
    done = pf.Study(occupancies, **options).run()
    return {"text": str(done), "rows": {row.name: row.result for row in done.fits}}


CASES.add("study/usual", study, 100, 20, bins=2000)
CASES.add("study/empty-bins", study, 2.5, bins=500, seed=7)


@CASES("study/refused")
def _():
    return [
        attempt(pf.Study, [0]),
        attempt(pf.Study, bins=1),
        attempt(pf.Study().find, "ratio", "neyman", 100),
    ]


@CASES("study/expectations")
def _():
    names = ("shifted_bias", "pearson_bias", "neyman_ratio_bias", "yates_deflation")
    return {name: [getattr(pf.expectations, name)(each) for each in (7, 100)] for name in names}


def drawn(subject, **options):
    pf.plot(subject(), "picture.png", **options)
    return of_picture("picture.png")


for name, result in RESULTS.items():
    CASES.add(f"plots/{name}", drawn, result)
for name, subject in {
    "channel": lambda: RESULTS["together"]().channels["c1"],
    "profile": lambda: RESULTS["peak"]().profile("p2"),
    "contours": lambda: [RESULTS["ratio"]().contour("norm", "radius", confidence=c) for c in (0.68, 0.95)],
    "comparison": lambda: pf.compare(data.decay(), "expo+pol0"),
    "ensemble": lambda: pf.run_toys(truth_of("flat"), toys=20, estimators=["likelihood", "neyman"], jobs=1),
    "not-valid": lambda: pf.fit([30, 20, 11, 3, 0, 0, 0, 0], "pol1"),
    "many-bins": lambda: pf.fit(data.counts(lambda x: 5, bins=3000), "pol1"),
    "many-channels": lambda: pf.fit_together(data.channels(14), shared=["strength"]),
    "stored-3d": lambda: pf.load_result(STORED / "version_1/fit_3d.json"),
    "stored-function": lambda: pf.load_result(STORED / "version_1/fit_function.json"),
    "stored-folded": lambda: pf.load_result(STORED / "version_2/folded_protons.json"),
    "refused": lambda: 3,
}.items():
    CASES.add(f"plots/{name}", drawn, subject)
CASES.add("plots/compact", drawn, RESULTS["ratio"], compact=True, label="π⁺π⁺ pairs", residuals=False)
CASES.add(
    "plots/axes", drawn, RESULTS["peak"], log_y=True, y_range=(1, None), x_title="m_{#mu#mu}", tlatex=True
)


@CASES("plots/formats")
def _():
    made = [
        attempt(lambda s=s: bool(pf.plot(RESULTS["points"](), f"fit.{s}")))
        for s in ("pdf", "svg", "root", "bmp")
    ]
    return [made, of_folder()]


PAIRS = f"{SAME} --reference {MIXED}"
COMMANDS = {
    "samples": "samples --output fresh",
    "samples-kept": "samples",
    "fit": f"fit {PEAK} --model gaus+pol1 --plot peak.png --json peak.json",
    "fit-options": f"fit {PEAK} --model gaus+pol1 --range 2.8 3.4 --exclude 3.3 3.35 --rebin 2 --density "
    "--limit p2=0: --fix p4=0 --start p1=3.1 --constrain p2=0.04:0.01 --minos --json -",
    "fit-estimator": f"fit {PEAK} --model gaus+pol0 --estimator shifted --shift 1 --empty-bins paper",
    "fit-scans": f"fit {PAIRS} --model levy-coulomb --range 0.005 0.3 --profile radius "
    "--contour radius alpha --plot cf.png --json cf.json --compact --label pairs",
    "fit-printed-scans": f"fit {PEAK} --model gaus+pol0 --profile p1 --contour p0 p2",
    "fit-model-options": f"fit {PAIRS} --model gauss-coulomb --mt 0.4 --baseline 1 --range 0.01 0.2",
    "fit-slice": f"fit {SAME_3D} --reference {MIXED_3D} --project z --select x=-0.01:0.01 "
    "--select y=-0.01:0.01 --model '[N]*(1+[a]*exp(-(x/[w])^2))'",
    "fit-efficiency": f"fit {SAME} --total {MIXED} --model constant --range 0.2 0.4",
    "fit-points": f"fit {SAME} --points --model pol1 --range 0.2 0.3",
    "fit-not-valid": f"fit {PEAK} --model [a]+[b]",
    "fit-no-file": "fit none.csv --model gaus",
    "fit-unknown-flag": f"fit {PEAK} --model gaus --rang 1 2",
    "fit-bad-limit": f"fit {PEAK} --model gaus --limit p0",
    "no-command": "",
    "compare": f"compare {PEAK} --model gaus+pol1 --plot shifts.png --json shifts.json",
    "list": "list samples/pairs.root",
    "list-pattern": "list samples/protons.root m*d",
    "list-table": f"list {PEAK}",
    "toys": "toys --model gauss-cf --true norm=0.1 strength=0.5 radius=5 --bins 50 --axis 0 0.15 "
    "--reference-occupancy 2000 --toys 8 --estimator cf-likelihood neyman --jobs 1 --output toys",
    "toys-from-fit": f"toys --from-fit {STORED}/version_1/fit_formula.json --toys 4 --jobs 1 --json -",
    "toys-no-toys": "toys --model constant --true constant=5 --bins 100 --no-toys --estimator neyman pearson",
    "crosscheck": "crosscheck --occupancy 7",
    "run-all": "run-all --occupancy 20 --bins 500 --output study",
}
for name, line in COMMANDS.items():
    CASES.add(f"command/{name}", command, line)


@CASES("command/as-a-module")
def _():
    done = subprocess.run(
        [sys.executable, "-m", "pyroot_fits", "fit", PEAK, "--model", "gaus+pol1"],
        env=os.environ | {"PYTHONPATH": str(PACKAGE_PARENT)},
        capture_output=True,
        text=True,
    )
    return [done.returncode, done.stdout, done.stderr]


def of_analysis(analysis):
    return {
        "fits": [analysis.fits_done, analysis.fits_reused],
        "document": of_document(analysis.to_dict()),
        "text": str(analysis),
        "html": of_html(analysis._repr_html_()),
    }


def settings(**changes):
    return {
        "data": "samples/kt_pairs.root:same_0-10",
        "reference": "samples/kt_pairs.root:mixed_0-10",
        "model": "levy",
        "range": [0.03, 0.2],
        "slices": {"edges": {"y": [0.2, 0.3, 0.4, 0.5]}, "x": "sqrt(y^2 + 0.13957^2)"},
    } | changes


def analysed(output=None, **changes):
    return [of_analysis(pf.analyse(settings(**changes), output=output, jobs=1)), of_folder()]


@CASES("analysis/sample")
def _():
    first = command("analyse samples/analysis.toml --output results --jobs 1")
    return {
        "first": first,
        "again": of_analysis(pf.analyse("samples/analysis.toml", output="results", jobs=1)),
    }


CASES.add(
    "analysis/joint",
    analysed,
    "results",
    shared=["alpha"],
    minos=True,
    variations={"range": [{"range": [0.04, 0.2]}], "shape": [{"model": "exp-cf", "shared": ["strength"]}]},
    derived={"inverse_area": "1/radius^2"},
    trends={"inverse_area": "[a]*x + [b]", "power": {"of": "radius", "model": "[r]*x^[n]"}},
    symbols={"inverse_area": ["1/R^{2}", "fm^{-2}"]},
    figures={"pictures": "nominal", "label": ["pairs"], "log": ["x"]},
    hepdata={"reactions": ["AU AU --> PI+ PI+ X"], "cmenergies": [200]},
)
CASES.add("analysis/tie", analysed, shared=["alpha"], tie={"radius": "1/sqrt(a*x + b)"})
CASES.add(
    "analysis/failing-variation",
    analysed,
    variations={"range": [{"range": [0.5, 0.6]}, {"rebin": 2}], "estimator": [{"estimator": "neyman"}]},
    trends={"alpha": "constant"},
)


@CASES("analysis/split")
def _():
    listed = [{"name": f"x{x}", "x": x, "select": {"x": [x, x + 0.01]}} for x in (0.0, 0.01)]
    plan = {"data": SAME_3D, "reference": MIXED_3D, "model": "gauss-cf", "project": "z", "slice": listed}
    return of_analysis(pf.analyse(plan | {"split": {"y": np.linspace(-0.01, 0.01, 3).tolist()}}, jobs=1))


@CASES("analysis/refused")
def _():
    changes = [{"modle": "levy"}, {"trends": {"radios": "pol1"}}, {"derived": {"a": "1/"}}, {"slices": {}}]
    return [attempt(analysed, **each) for each in changes]
