"""The time that two parents add to a fit, and that of other sources and interactions."""

import functools
import itertools
import time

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


def fit_of(model, fixed, **true):
    fixed = fixed | {"strength": 0.65}
    a, b = draw(model, fixed | true, EDGES[-1], 0)
    return lambda: pf.fit(a, model, reference=b, fix=fixed, minos=True)


def folded_protons():
    with_parents = FOLDED | {"feed_down": PARENTS}
    levy = pf.make_model("proton-proton", potential="av18", source="levy", **with_parents)
    fits = {
        "no parent": fit_of(pf.make_model("proton-proton", **FOLDED), {}, radius=1.25),
        "two parents": fit_of(pf.make_model("proton-proton", **with_parents), INHERITED, radius=1.25),
        "and av18 with a Lévy source": fit_of(levy, INHERITED, radius=1.25, alpha=1.6),
    }
    seconds, results = side_by_side(fits, 30)
    assert all(result.valid and result.minos for result in results.values())
    times = [*seconds.values()]
    ratios = [
        [f"{now / before:.2f}", verdict(now / before, 3, True)] for before, now in itertools.pairwise(times)
    ]
    rows = [
        [label, f"{1000 * own:.1f}", *ratio]
        for (label, own), ratio in zip(seconds.items(), [["", ""], *ratios], strict=True)
    ]
    report("A folded p–p fit with MINOS", ["", "ms", "against the row above", "target"], rows)


def potentials():
    def row(label, work):
        start = time.process_time()
        work()
        return [label, f"{time.process_time() - start:.3f}"]

    av18, kstar = pf.make_model("proton-proton", potential="av18"), np.linspace(0.001, 0.5, 400)
    rows = [
        row(label, lambda: av18(kstar, norm=1, strength=1, radius=1))
        for label in ("av18 at 400 momenta", "again")
    ]
    for label, formula in (("Gaussian", "-[depth]*exp(-(r/[width])^2)"), ("square", "-[depth]*(r<[width])")):
        model = pf.make_model("potential", pair="p Lambda", potential=formula)
        a, b = draw(model, {"strength": 0.65, "radius": 1.2, "depth": 20, "width": 1.6}, EDGES[-1], 0)
        fit = functools.partial(pf.fit, a, model, reference=b, fix={"strength": 0.65, "radius": 1.2})
        rows.append(row(f"the depth and width of a {label} well", fit))
    report("Potentials", ["", "CPU seconds"], rows)


if __name__ == "__main__":
    folded_protons()
    potentials()
