"""The time that two parents add to a fit."""

import numpy as np
from bench_pairs import EDGES, tailed_matrix
from timing import report, side_by_side, verdict

import pyroot_fits as pf

PARENTS = {"lambda": {"pair": ("p", "Lambda"), "spin_states": True}, "sigma": {"pair": ("p", "Sigma+")}}
INHERITED = {"lambda_strength": 0.2, "sigma_strength": 0.08, "sigma_f0": 3.8, "sigma_d0": 3.4}
INHERITED |= {"lambda_f0_singlet": 2.88, "lambda_d0_singlet": 2.92}
INHERITED |= {"lambda_f0_triplet": 1.66, "lambda_d0_triplet": 3.78}
FOLDED = {"resolution": tailed_matrix()}


def draw(model, true, highest, index):
    """A rises as x² to 10⁵ in the last bin."""
    rise = (np.linspace(EDGES[0], highest, 201)[1::2] / highest) ** 2
    layout = {
        "bins": 100,
        "axis": (EDGES[0], highest),
        "reference_occupancy": 1e6 * rise,
    }
    return pf.Truth.from_model(model, {"norm": 0.1} | true, **layout).draw(index)


def main():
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


if __name__ == "__main__":
    main()
