"""Slices of a THnSparse with 10¹² cells, against ROOT's own projection."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from timing import BASELINES, report, side_by_side

import pyroot_fits as pf
from pyroot_fits._support.root import load_root

FILLED = (10**5, 10**6, 10**7)
SELECT = {1: (0.2, 0.6), 2: (0.1, 0.9)}


def roots_projection(sparse):
    for axis, (low, high) in SELECT.items():
        sparse.GetAxis(axis).SetRange(round(100 * low) + 1, round(100 * high))
    projection = sparse.Projection(0)
    projection.SetDirectory(load_root().nullptr)
    for axis in SELECT:
        sparse.GetAxis(axis).SetRange()
    return projection


def peak_megabytes_of(work):
    """Of Python and NumPy, which hold all that a slice needs."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(filled, folder):
    root = load_root()
    sparse = root.filled_sparse(filled)
    root.SetOwnership(sparse, True)
    path = Path(folder) / f"{filled}.root"
    with root.TFile(str(path), "RECREATE", "", 401) as file:
        file.WriteTObject(sparse, "h")

    def ours():
        return pf.read_histogram(sparse, project=0, select=SELECT)

    seconds, results = side_by_side(
        {
            "ours": ours,
            "ROOT": lambda: roots_projection(sparse),
            "again": lambda: pf.read_histogram(f"{path}:h", project=0, select=SELECT),
        },
        repeats=3,
    )
    assert np.array_equal(results["ours"].counts, pf.read_histogram(results["ROOT"]).counts)
    assert np.array_equal(results["ours"].counts, results["again"].counts)
    return [
        f"{sparse.GetNbins():,}",
        f"{seconds['ours']:.3f}",
        f"{seconds['ours'] / seconds['ROOT']:.2f}",
        f"{seconds['again'] / seconds['ROOT']:.2f}",
        f"{peak_megabytes_of(ours):.0f}",
    ]


def main():
    load_root().gInterpreter.Declare((BASELINES / "filled_sparse.C").read_text())
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(filled, folder) for filled in FILLED]
    header = ["filled cells", "seconds", "time / ROOT's", "a further slice of a file / ROOT's", "peak MB"]
    report("One axis of a THnSparse of 100⁶ cells, with two others selected", header, rows)


if __name__ == "__main__":
    main()
