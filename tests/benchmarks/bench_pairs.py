"""The cost of two protons with folding, beside levy-coulomb and ROOT's own start."""

import subprocess
import sys
import time

import numpy as np
from releases import PROJECT, importing_from
from timing import report, side_by_side, verdict

import pyroot_fits as pf
from pyroot_fits._support.root import load_root

EDGES = np.linspace(0.004, 0.404, 101)
PROTONS = {"norm": 0.1, "strength": 0.7, "radius": 1.25}
PIONS = {"norm": 0.1, "strength": 0.8, "radius": 5.3, "alpha": 1.2}


def tailed_matrix():
    """As in ALICE's matrix, there are 500 × 500 bins, and tails that reach most of them."""
    edges = np.linspace(0, 1, 501)
    true, measured = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 2, indexing="ij")
    pairs = np.rint(1e6 * true * measured / (1 + ((measured - true) / 0.006) ** 2) ** 1.5)
    return pf.Histogram(pairs, [edges, edges])


def folded_protons():
    return pf.make_model("proton-proton", resolution=tailed_matrix())


def first_use():
    """In a new process, with all imports: the CPU seconds of ROOT's start, and of the model's set-up."""
    start = time.process_time()
    load_root().TH1D()
    middle = time.process_time()
    folded_protons()((EDGES[1:] + EDGES[:-1]) / 2, **PROTONS)
    print(middle - start, time.process_time() - middle)


def main():
    command = [sys.executable, __file__, "first"]
    runs = [subprocess.check_output(command, env=importing_from(PROJECT)).split() for _ in range(7)]
    root_start, set_up = np.median(np.array(runs, float), axis=0)
    fits, calls = {}, {}
    for model, true in ((folded_protons(), PROTONS), (pf.make_model("levy-coulomb"), PIONS)):
        a, b = pf.Truth.from_model(model, true, bins=100, axis=EDGES[[0, -1]], reference_occupancy=1e5).draw()
        fits[model.name] = lambda a=a, b=b, model=model: pf.fit(a, model, reference=b, minos=True)
        curve, values = model.bind(((EDGES[1:] + EDGES[:-1]) / 2,)), model.ordered(true)
        calls[model.name] = lambda curve=curve, values=values: [curve(values * each) for each in (1, 1.01)]
    (seconds, results), (per_pair, _) = side_by_side(fits, 30), side_by_side(calls, 300)
    assert all(result.valid and len(result.minos) == len(result.values) for result in results.values())

    def row(work, ours, peer, theirs, target=None):
        judged = verdict(ours / theirs, target, True) if target else ""
        return [work, f"{1000 * ours:.3g}", peer, f"{1000 * theirs:.4g}", f"{ours / theirs:.2f}", judged]

    rows = [
        row("a fit with MINOS", seconds["proton-proton"], "levy-coulomb", seconds["levy-coulomb"], 3),
        row("a new radius", per_pair["proton-proton"] / 2, "levy-coulomb", per_pair["levy-coulomb"] / 2),
        row("the set-up (CPU time)", set_up, "ROOT's start", root_start, 1),
    ]
    report("proton-proton with folding, on 100 bins", ["work", "ms", "beside", "ms", "ratio", "target"], rows)


if __name__ == "__main__":
    first_use() if len(sys.argv) > 1 else main()
