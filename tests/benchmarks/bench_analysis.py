"""The sample analysis on many seeds, and a large analysis against the loop that one would write by hand.

`python bench_analysis.py 3` takes 3 bins in kT in place of 25.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import report

import pyroot_fits as pf
from pyroot_fits._support.files import new_root_file
from pyroot_fits.analysis.sample import INVERSE_AREA, write_pairs, write_sample_analysis
from pyroot_fits.reading.root_histograms import to_root

KT_BINS, CENTRALITIES = int(sys.argv[1]) if sys.argv[1:] else 25, 8
EDGES = [np.linspace(0, 0.24, 61), np.linspace(0.2, 0.95, KT_BINS + 1), np.arange(CENTRALITIES + 1) * 10.0]
Q, KT = ((edges[1:] + edges[:-1]) / 2 for edges in EDGES[:2])
MT = np.hypot(KT, 0.13957)
RANGE = (0.008, 0.2)
VARIATIONS = {
    "lower_end": [{"range": (low, 0.2)} for low in (0.004, 0.012, 0.016)],
    "upper_end": [{"range": (0.008, high)} for high in (0.16, 0.18, 0.22, 0.24)],
    "estimator": [{"estimator": name} for name in ("pearson", "neyman")],
    "binning": [{"rebin": 2}],
    "cuts": [{"replace": {"pairs.root": name}} for name in ("tight.root", "loose.root")],
}


def write_inputs(folder):
    """The loose pairs hold the nominal ones, and those the tight ones."""
    mixed = 1e9 * np.outer(Q**2 * np.exp(-Q / 0.2), np.exp(-KT / 0.35))[:, :, None] * np.ones(CENTRALITIES)
    ratio = np.empty(mixed.shape)
    for k, c in np.ndindex(ratio.shape[1:]):
        radius = ((0.035 * MT[k] + 0.006) * (1 + 0.4 * c)) ** -0.5
        model = pf.make_model("levy-coulomb", mt=MT[k])
        ratio[:, k, c] = model(Q, norm=0.1, strength=0.8, radius=radius, alpha=1.2)
    generator, counts = np.random.default_rng(0), 0
    for file, share in (("tight.root", 0.9), ("pairs.root", 0.1), ("loose.root", 0.1)):
        counts = counts + generator.poisson(share * np.array([mixed * ratio, mixed]))
        with new_root_file(folder / file) as opened:
            for name, own in zip(("same", "mixed"), counts, strict=True):
                opened.WriteTObject(to_root(pf.Histogram(own, EDGES, name=name)))


def settings(folder, pictures):
    return {
        **{"data": f"{folder}/pairs.root:same", "reference": f"{folder}/pairs.root:mixed", "range": RANGE},
        **{"model": "levy-coulomb", "options": {"mt": "x"}, "variations": VARIATIONS},
        "slices": {"edges": {"y": EDGES[1], "z": EDGES[2]}, "x": "sqrt(y^2 + 0.13957^2)"},
        "trends": {"radius": "1/sqrt([a]*x+[b])"},
        "figures": {"pictures": pictures},
    }


def by_hand(folder):
    """The same fits, each saved; no systematics, trends, tables or figures."""
    for c, k in np.ndindex(CENTRALITIES, KT_BINS):
        cut = {"project": "x", "select": {"y": EDGES[1][k : k + 2], "z": EDGES[2][c : c + 2]}}
        for number, change in enumerate([{}, *(each for own in VARIATIONS.values() for each in own)]):
            options = {"range": RANGE, **cut, **change}
            file = folder / options.pop("replace", {}).get("pairs.root", "pairs.root")
            model = pf.make_model("levy-coulomb", mt=MT[k])
            result = pf.fit(f"{file}:same", model, reference=f"{file}:mixed", **options)
            result.save(folder / f"{c}_{k}_{number}.json")


def cpu_seconds(run):
    start = time.process_time()
    result = run()
    return time.process_time() - start, result


def megabytes(folder):
    return sum({path.stat().st_ino: path.stat().st_size for path in folder.rglob("*")}.values()) / 1e6


def closure(folder, seeds=40):
    write_sample_analysis(folder)
    pulls = {"each slice's radius": [], "a and b of the trends": []}
    significances = {}
    for seed in range(1, seeds + 1):
        write_pairs(folder / "kt_pairs.root", seed)
        found = pf.analyse(folder / "analysis.toml")
        for fit in (fit for each in found.slices for fit in each.fits[1:]):
            significances.setdefault(str(fit.variation), []).append(fit.significances["radius"])
        for trend, (a, b) in zip(found.trends, INVERSE_AREA.values(), strict=False):
            own = [each for each in found.slices if each.series == trend.series]
            radii = [(each.parameters["radius"], (a * each.x + b) ** -0.5) for each in own]
            for kind, pairs in zip(
                pulls, (radii, zip(trend.parameters.values(), (a, b), strict=True)), strict=True
            ):
                pulls[kind] += [(measured.value - true) / measured.error for measured, true in pairs]
    rows = [[kind, len(own), f"{np.mean(own):.2f}", f"{np.std(own):.2f}"] for kind, own in pulls.items()]
    report(f"The sample analysis on {seeds} seeds", ["pulls of", "number", "mean", "width"], rows)
    rows = [[name, f"{np.mean(np.abs(own) >= 2):.1%}"] for name, own in significances.items()]
    report("Shifts of the radius, all noise, that pass Barlow's test", ["variation", "2 σ or more"], rows)


def large(folder):
    write_inputs(folder)
    baseline, _ = cpu_seconds(lambda: by_hand(folder))
    rows = [["a loop over fit and save", f"{baseline:.0f}", "1", "", ""]]
    runs = {
        "no pictures of fits": "none",
        "by default": "sketches",
        "run again": "sketches",
        "a canvas for every fit": "all",
    }
    for label, pictures in runs.items():
        output = folder / pictures
        seconds, found = cpu_seconds(
            lambda p=pictures, o=output: pf.analyse(settings(folder, p), output=o, jobs=1)
        )
        sizes = megabytes(output), (output / "index.html").stat().st_size / 1e6
        rows.append(
            [
                f"analyse, {label}",
                f"{seconds:.0f}",
                f"{seconds / baseline:.2f}",
                *(f"{s:.0f}" for s in sizes),
            ]
        )
    fits = [fit for each in found.slices for fit in each.fits]
    title = f"{len(found.slices)} slices, {len(fits)} fits, {sum(not fit.valid for fit in fits)} failed"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    report(f"{title}; {peak:.0f} MB of memory", ["", "CPU seconds", "ratio", "disk (MB)", "page (MB)"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        closure(Path(scratch))
        large(Path(scratch))
