"""Trends, results from results and global fits on toys, and what trends cost.

`python bench_trends.py bias 100` runs one part on 100 toys. The parts are bias, chain, speed and global.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import report, side_by_side, verdict
from whole_analyses import GLOBAL_FILE, LEVY, SCATTERING, SIZES, levy_slices, write_lambda_kaon

import pyroot_fits as pf
from pyroot_fits._support.executors import distribute

DERIVED = {"inverse_area": "1/radius^2"}
TRENDS = {"strength": "constant", "radius": "constant", "inverse_area": "[a]*x + [b]"}


def on_toys(work, toys):
    return [found for _, found in distribute(work, range(toys), None, None)]


def pulls_table(title, every):
    rows = []
    for name in every[0]:
        pulls = np.array([toy.get(name, np.nan) for toy in every])
        good = pulls[np.isfinite(pulls)]
        numbers = f"{good.mean():+.2f}", f"{good.std():.2f}", f"{np.mean(np.abs(good) < 1):.0%}"
        rows.append([name, len(good), *numbers])
    report(title, ["", "toys", "pull mean", "pull width", "coverage"], rows)


def pull(parameters, name, true):
    return (parameters[name].value - true) / parameters[name].error if name in parameters else np.nan


def bias(toys):
    truths = {"strength": {"constant": 0.8}, "radius": {"constant": 6}, "inverse_area": {"a": 0, "b": 1 / 36}}
    trends = {
        f"{name}, {method}": {"of": name, "model": model, "method": method}
        for method in ("likelihood", "points")
        for name, model in TRENDS.items()
    }

    def toy(seed):
        found = pf.analyse(LEVY | {"slice": levy_slices(seed), "derived": DERIVED, "trends": trends}, jobs=1)
        pulls = {
            f"{trend.name}: {name}": pull(trend.parameters, name, true)
            for trend in found.trends
            for name, true in truths[trend.quantity].items()
            if trend.name.endswith(trend.method)
        }
        return pulls, [trend.fits[0].p_value for trend in found.trends[:3]]

    pulls, p_values = zip(*on_toys(toy, toys), strict=True)
    pulls_table("Trends through 30 slices", pulls)
    print("p-values below 0.05, of the likelihood trends:", np.mean(np.array(p_values, float) < 0.05, axis=0))


def chain(toys):
    """Three series of 12 slices, with ten times the pairs."""
    places = {"a": 1.0, "b": 2.0, "c": 4.0}
    given = LEVY | {
        "series_x": places,
        "derived": {"relative": "strength/plateau.constant"},
        "second_pass": {"again": {"alpha": "alpha"}},
        "trends": {
            "plateau": {"of": "strength", "model": "constant", "range": [0.5, 1]},
            "relative": "pol1",
            "alpha": "constant",
            "again.radius": "constant",
            "across": {"of": "relative.p0", "model": "constant"},
            "size": {"of": "again.radius", "at": 0.3, "model": "pol1"},
        },
    }

    def toy(seed):
        slices = [
            own | {"name": name + own["name"], "series": name}
            for number, name in enumerate(places)
            for own in levy_slices([seed, number], 12, 10)
        ]
        found = pf.analyse(given | {"slice": slices}, jobs=1)
        trends = {trend.name: trend for trend in reversed(found.trends)}
        pulls = {
            "λ/λmax, in a slice below the plateau": pull(found.slices[0].parameters, "relative", 1),
            "λ/λmax, in a slice of the plateau": pull(found.slices[11].parameters, "relative", 1),
            "its trend, at x = 0": pull(trends["relative"].parameters, "p0", 1),
            "that, across the series": pull(trends["across"].parameters, "constant", 1),
            "R in a second pass": pull(found.slices[3].parameters, "again.radius", 6),
            "its trend": pull(trends["again.radius"].parameters, "constant", 6),
            "its slope across the series": pull(trends["size"].parameters, "p1", 0),
        }
        return pulls, [trends[name].fits[0].p_value for name in ("relative", "again.radius", "across")]

    pulls, p_values = zip(*on_toys(toy, toys), strict=True)
    pulls_table("Results from results", pulls)
    print("p-values below 0.05, of three of the trends:", np.mean(np.array(p_values, float) < 0.05, axis=0))


def speed(repeats):
    rows, usual = [], None
    for count in (30, 300):
        alone = LEVY | {"slice": levy_slices(0, count)}
        given = {"fits": alone, "trends": alone | {"derived": DERIVED, "trends": TRENDS}}
        runs = {name: lambda own=own: pf.analyse(own, jobs=1) for name, own in given.items()}
        seconds, _ = side_by_side(runs, repeats)
        ratio, usual = seconds["trends"] / seconds["fits"], usual or seconds["trends"]
        numbers = (f"{number:.2f}" for number in (*seconds.values(), ratio, seconds["trends"] / usual))
        rows.append([count, *numbers, verdict(ratio, 3, at_most=True)])
    report("Three trends", ["slices", "fits alone (s)", "with trends (s)", "ratio", "to 30 slices", ""], rows)


def global_fit(toys):
    """The lowest minimum is the lower of the unaided one, and the one that a start at the truth leads to."""
    start = {f"{size}.radius": radius for size, radius in SIZES.items()}
    start |= {f"{pair}.{name}": value for pair, own in SCATTERING.items() for name, value in own.items()}

    def toy(seed):
        with tempfile.TemporaryDirectory() as folder:
            write_lambda_kaon(Path(folder), seed)
            began = time.perf_counter()
            unaided = pf.analyse(Path(folder) / "global.toml", jobs=1).slices[0].fits[0]
            seconds = time.perf_counter() - began
            lines = "".join(f'"{name}" = {value}\n' for name, value in start.items())
            (Path(folder) / "global.toml").write_text(f"{GLOBAL_FILE}\n[start]\n{lines}")
            aided = pf.analyse(Path(folder) / "global.toml", jobs=1).slices[0].fits[0]
        return unaided.valid, unaided.valid and unaided.chi2 < aided.chi2 + 0.1, seconds

    valid, lowest, seconds = np.transpose(on_toys(toy, toys))
    row = [toys, int(valid.sum()), int(lowest.sum()), f"{np.median(seconds):.1f}", f"{seconds.max():.1f}"]
    report("ΛK in nine channels", ["toys", "valid", "lowest", "median (s)", "longest (s)"], [row])


if __name__ == "__main__":
    PARTS = {"bias": (bias, 400), "chain": (chain, 300), "speed": (speed, 3), "global": (global_fit, 100)}
    for part, count in [PARTS[sys.argv[1]]] if sys.argv[1:] else PARTS.values():
        part(int(sys.argv[2]) if sys.argv[2:] else count)
