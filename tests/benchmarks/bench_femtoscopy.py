"""Do the femtoscopic models converge with no start values, and are their pulls standard normal?

Arguments: the number of toys, and a text that chooses among the cases.
"""

import sys
from typing import NamedTuple

import numpy as np
from timing import report

import pyroot_fits as pf
from pyroot_fits._support.processes import map_in_processes
from pyroot_fits.toys.example_files import resolution_matrix

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
CHOICE = sys.argv[2] if len(sys.argv) > 2 else ""


class Case(NamedTuple):
    """`spans` are those of the true values, where they differ from the usual ones."""

    name: str
    options: dict = {}  # noqa: RUF012
    spans: dict = {}  # noqa: RUF012
    fixed: tuple = ()

    def __str__(self):
        options = [key if key == "resolution" else f"{key}={value}" for key, value in self.options.items()]
        return ", ".join([self.name, *options]) + (f"; fixed: {', '.join(self.fixed)}" if self.fixed else "")


SMALL = {"radius": (1, 4)}
P_LAMBDA = {"f0_singlet": (2, 3), "d0_singlet": (2, 3), "f0_triplet": (1, 2), "d0_triplet": (3, 4)}
CASES = [
    *map(Case, ("gauss-cf", "exp-cf", "levy", "gauss-coulomb", "exp-coulomb", "levy-coulomb")),
    Case("levy-coulomb", {"mass": "kaon", "baseline": 1}),
    Case("gauss-3d"),
    Case("levy-3d"),
    Case("gauss-3d", {"cross_terms": True, "baseline": 1}),
    Case("levy-coulomb", {"mt": 0.5}),
    Case("levy-3d", {"mt": 0.5}),
    Case("proton-proton", spans={"radius": (0.8, 10)}),
    Case("proton-proton", {"resolution": resolution_matrix(), "baseline": 1}, {"radius": (0.8, 10)}),
    Case(
        "lednicky", {"pair": "p Lambda", "spin_states": True}, {"radius": (1.2, 6)} | P_LAMBDA, (*P_LAMBDA,)
    ),
    Case("lednicky", {"pair": "p p"}, {"radius": (2, 5), "f0": (5, 10), "d0": (2, 3.5)}),
    Case("lednicky", {"pair": "pi+ K-"}, {"radius": (2, 10), "f0": (-0.2, 0.2)}, ("radius", "d0")),
    Case("lednicky", {"pair": "K- p"}, SMALL | {"f0": (-1, -0.4), "f0_imag": (0.4, 1)}, ("d0",)),
    Case(
        "lednicky",
        {"pair": "Lambda Lambda"},
        {"radius": (1, 2), "f0": (0.4, 1.5), "d0": (1, 6)},
        ("strength",),
    ),
    Case("lednicky", {"pair": "Lambda K+"}, SMALL | {"f0": (-1, -0.3), "d0": (0, 2)}, ("strength", "d0")),
]


def one_toy(case, model, index):
    """Pulls by name, or None. A fit counts only if it is at least as deep as one started at the truth."""
    random = np.random.default_rng(index)
    factor = 10 ** random.uniform(0, 3)
    last_bin = 10 ** random.uniform(5, 7)
    spans = {"strength": (0.2, 1), "alpha": (0.8, 2)} | dict.fromkeys(model.even_parameters, (1, 10))
    drawn = {"norm": 1 / factor} | {
        name: random.uniform(*span) for name, span in (spans | case.spans).items()
    }
    true = {name: drawn.get(name, 0.0) for name in model.parameters}
    if model.dimensions == 1:
        axis = (0.002, 0.602) if model.options.axis == "q" else (0.002, 0.302)
        rise = (np.linspace(*axis, 301)[1::2] / axis[1]) ** 2
        layout = {"bins": 150, "axis": axis, "reference_occupancy": last_bin * factor * rise}
    else:  # as an analyst would, each axis is chosen to suit its radius
        reaches = [0.197 / true[name] * random.uniform(2.5, 4) for name in model.even_parameters]
        layout = {
            "bins": [20] * 3,
            "axis": [(-each, each) for each in reaches],
            "reference_occupancy": last_bin / 1e4 * factor,
        }
    same, mixed = pf.Truth.from_model(model, true, **layout).draw(index)
    given = {"reference": mixed, "fix": {name: true[name] for name in case.fixed}}
    fit = pf.fit(same, model, start={"f0_imag": 0.1} if "f0_imag" in case.spans else {}, **given)
    free = {
        name: value
        for name, value in true.items()
        if name not in case.fixed and (name in drawn or name != "f0_imag")
    }
    if not fit.valid or fit.chi2 > pf.fit(same, model, start=free, **given).chi2 + 0.01:
        return None
    return {name: (fit.values[name] - true[name]) / fit.errors[name] for name in free}


def main():
    rows = []
    for number, case in enumerate(CASES):
        if CHOICE not in str(case):
            continue
        model = pf.make_model(case.name, **case.options)
        indices = range(number * TOYS, (number + 1) * TOYS)
        outcomes = map_in_processes(lambda i, case=case, model=model: one_toy(case, model, i), indices, 2)
        pulls = np.array([list(each.values()) for _, each in outcomes if each])
        means, widths = pulls.mean(axis=0), pulls.std(axis=0)
        spans = f"{means.min():+.2f} to {means.max():+.2f}", f"{widths.min():.2f} to {widths.max():.2f}"
        rows.append([case, f"{len(pulls) / TOYS:.1%}", *spans])
    report(f"{TOYS} toys for each model", ["model", "converged", "pull means", "pull widths"], rows)


if __name__ == "__main__":
    main()
