"""Feed-down and backgrounds: the time that two parents add, and convergence and pulls without starts."""

import sys

import numpy as np
from bench_pairs import EDGES, tailed_matrix
from timing import report, side_by_side, verdict

import pyroot_fits as pf
from pyroot_fits._support.processes import map_in_processes

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 600
PARENTS = {"lambda": {"pair": ("p", "Lambda"), "spin_states": True}, "sigma": {"pair": ("p", "Sigma+")}}
INHERITED = {"lambda_strength": 0.2, "sigma_strength": 0.08, "sigma_f0": 3.8, "sigma_d0": 3.4}
INHERITED |= {"lambda_f0_singlet": 2.88, "lambda_d0_singlet": 2.92}
INHERITED |= {"lambda_f0_triplet": 1.66, "lambda_d0_triplet": 3.78}
JETS = "1+[a]*exp(-(x/[w])^2)"
FOLDED = {"resolution": tailed_matrix()}
# The model with its options, the highest momentum, the fixed values, and the spans of the free ones.
CASES = {
    "folded protons, two parents": (
        ("proton-proton", FOLDED | {"feed_down": PARENTS}, 0.404),
        INHERITED | {"strength": 0.65},
        {"radius": (1, 5)},
    ),
    "lednicky for protons, two parents": (
        ("lednicky", {"pair": "p p", "feed_down": PARENTS}, 0.2),
        INHERITED | {"strength": 0.5, "d0": 2.8},
        {"radius": (2.2, 4), "f0": (6, 9)},
    ),
    "levy-coulomb on mini-jets": (
        ("levy-coulomb", {"background": JETS}, 1.5),
        {},
        {"strength": (0.4, 0.9), "radius": (1.5, 3), "alpha": (1, 1.8), "a": (0.05, 0.3), "w": (0.4, 0.8)},
    ),
    "protons on mini-jets, two parents": (
        ("proton-proton", {"feed_down": PARENTS, "background": JETS}, 0.8),
        INHERITED | {"strength": 0.65},
        {"radius": (1, 3), "a": (0.05, 0.3), "w": (0.25, 0.5)},
    ),
}


def draw(model, true, highest, index):
    """A rises as x² to 10⁵ in the last bin, or to 10⁷ on the long axis of the pions."""
    rise = (np.linspace(EDGES[0], highest, 201)[1::2] / highest) ** 2
    layout = {
        "bins": 100,
        "axis": (EDGES[0], highest),
        "reference_occupancy": (1e8 if highest > 1 else 1e6) * rise,
    }
    return pf.Truth.from_model(model, {"norm": 0.1} | true, **layout).draw(index)


def speed():
    fits = {}
    for label, options, fixed in (("without", {}, {}), ("with", {"feed_down": PARENTS}, INHERITED)):
        model, fixed = pf.make_model("proton-proton", **FOLDED, **options), fixed | {"strength": 0.65}
        a, b = draw(model, fixed | {"radius": 1.25}, EDGES[-1], 0)
        fits[label] = lambda a=a, b=b, model=model, fixed=fixed: pf.fit(
            a, model, reference=b, fix=fixed, minos=True
        )
    seconds, results = side_by_side(fits, 30)
    assert all(each.valid and len(each.minos) == 2 for each in results.values())
    ratio = seconds["with"] / seconds["without"]
    row = [*(f"{1000 * each:.1f}" for each in seconds.values()), f"{ratio:.2f}", verdict(ratio, 3, True)]
    report("A folded p–p fit with MINOS", ["no parent (ms)", "two parents (ms)", "ratio", "target"], [row])


def one_toy(model, highest, fixed, spans, index):
    """Pulls, or None. A fit counts only if it is as deep as one that starts at the truth."""
    random = np.random.default_rng(index)
    true = {"norm": 0.1} | {name: random.uniform(*span) for name, span in spans.items()}
    a, b = draw(model, true | fixed, highest, index)
    fit, aided = (pf.fit(a, model, reference=b, fix=fixed, start=start) for start in ({}, true))
    if not fit.valid or fit.chi2 > aided.chi2 + 0.01:
        return None
    return [(fit.values[name] - value) / fit.errors[name] for name, value in true.items()]


def main():
    speed()
    rows = []
    for label, ((name, options, highest), fixed, spans) in CASES.items():
        given = pf.make_model(name, **options), highest, fixed, spans
        toys = TOYS // 10 if rows else TOYS  # the others take a second each
        outcomes = map_in_processes(lambda index, given=given: one_toy(*given, index), range(toys), 2)
        pulls = np.array([each for _, each in outcomes if each])
        means, widths = pulls.mean(axis=0), pulls.std(axis=0)
        ranges = f"{means.min():+.2f} to {means.max():+.2f}", f"{widths.min():.2f} to {widths.max():.2f}"
        rows.append([label, toys, f"{len(pulls) / toys:.1%}", *ranges])
    report("Fits without start values", ["model", "toys", "converged", "pull means", "pull widths"], rows)


if __name__ == "__main__":
    main()
