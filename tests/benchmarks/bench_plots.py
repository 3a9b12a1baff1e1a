"""The memory of many plots whose canvases are dropped, against that of plots whose canvases are held."""

import resource
import tempfile
from pathlib import Path

import numpy as np
from timing import report

import pyroot_fits as pf
from pyroot_fits._support.root import load_root

PLOTS = 1000


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def growth(result, path, hold):
    for _ in range(30):
        pf.plot(result, path)
    before, held = resident_megabytes(), []
    for _ in range(PLOTS):
        held.extend([pf.plot(result, path)] * hold)
    return resident_megabytes() - before


if __name__ == "__main__":
    load_root().gROOT.SetBatch(True)
    line = pf.fit(np.random.default_rng(1).poisson(30, 12), "pol1")
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "dropped": (None, False),
            "dropped, with a PNG": (Path(folder) / "fit.png", False),
            "held": (None, True),
        }
        rows = [[name, f"{growth(line, *case):.1f}"] for name, case in cases.items()]
    report(f"{PLOTS} plots of a fit to 12 bins", ["canvases", "growth of memory (MB)"], rows)
