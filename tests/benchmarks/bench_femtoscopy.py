"""Do the femtoscopic models converge with no start values, and are their pulls standard normal?"""

import sys

import numpy as np
from timing import report

import pyroot_fits as pf
from pyroot_fits._support.processes import map_in_processes

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
CASES = [
    *((name, {}) for name in ("gauss-cf", "exp-cf", "levy", "gauss-coulomb", "exp-coulomb", "levy-coulomb")),
    ("levy-coulomb", {"mass": "kaon", "baseline": 1}),
    ("gauss-3d", {}),
    ("levy-3d", {}),
    ("gauss-3d", {"cross_terms": True, "baseline": 1}),
]


def one_toy(model, index):
    """Pulls by name, or None. A fit counts only if it is at least as deep as one started at the truth."""
    random = np.random.default_rng(index)
    factor = 10 ** random.uniform(0, 3)
    drawn = {"norm": 1 / factor, "strength": random.uniform(0.2, 1), "alpha": random.uniform(0.8, 2)}
    drawn |= {name: random.uniform(1, 10) for name in model.even_parameters}
    true = {name: drawn.get(name, 0.0) for name in model.parameters}
    if model.dimensions == 1:
        layout = {"bins": 150, "axis": (0.002, 0.602), "reference_occupancy": 1e6 * factor}
    else:  # as an analyst would, each axis is chosen to suit its radius
        reaches = [0.197 / true[name] * random.uniform(2.5, 4) for name in model.even_parameters]
        layout = {
            "bins": [20] * 3,
            "axis": [(-each, each) for each in reaches],
            "reference_occupancy": 1e4 * factor,
        }
    same, mixed = pf.Truth.from_model(model, true, **layout).draw(index)
    fit = pf.fit(same, model, reference=mixed)
    if not fit.valid or fit.chi2 > pf.fit(same, model, reference=mixed, start=true).chi2 + 0.01:
        return None
    return {name: (fit.values[name] - true[name]) / fit.errors[name] for name in true}


def main():
    rows = []
    for number, (name, options) in enumerate(CASES):
        model = pf.make_model(name, **options)
        indices = range(number * TOYS, (number + 1) * TOYS)
        outcomes = [
            pulls for _, pulls in map_in_processes(lambda i, model=model: one_toy(model, i), indices, 2)
        ]
        pulls = np.array([list(each.values()) for each in outcomes if each])
        means, widths = pulls.mean(axis=0), pulls.std(axis=0)
        label = ", ".join([name, *(f"{key}={value}" for key, value in options.items())])
        spans = f"{means.min():+.2f} to {means.max():+.2f}", f"{widths.min():.2f} to {widths.max():.2f}"
        rows.append([label, f"{len(pulls) / TOYS:.1%}", *spans])
    report(f"{TOYS} toys for each model", ["model", "converged", "pull means", "pull widths"], rows)


if __name__ == "__main__":
    main()
