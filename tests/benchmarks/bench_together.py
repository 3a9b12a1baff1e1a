"""Simultaneous fits: their time against separate fits, and the bias that many sparse channels bring."""

import sys

import numpy as np
from timing import report, side_by_side, verdict

import pyroot_fits as pf
from pyroot_fits.fitting.fcn import ProblemFCN
from pyroot_fits.review.biases import sparse_channel_bias

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 200


def levy_channels(count):
    channels = {}
    for index, mt in enumerate(np.linspace(0.25, 0.8, count)):
        true = {"norm": 0.1, "strength": 0.8, "radius": (0.035 * mt + 0.006) ** -0.5, "alpha": 1.3}
        a, b = pf.Truth.from_model("levy", true, bins=100, axis=(0, 0.3), reference_occupancy=1e5).draw(index)
        channels[f"slice {index}"] = pf.Channel(a, "levy", reference=b)
    return channels


def speed(count, target):
    channels = levy_channels(count)
    contenders = {
        "together": lambda: pf.fit_together(channels, shared=["alpha"]),
        "separate": lambda: [
            pf.fit(each.data, "levy", reference=each.reference) for each in channels.values()
        ],
    }
    seconds, results = side_by_side(contenders, 5)
    together, ratio = results["together"], seconds["together"] / seconds["separate"]
    assert together.valid and abs(together.values["alpha"] - 1.3) < 4 * together.errors["alpha"]
    times = (f"{each:.2f}" for each in seconds.values())
    return [
        count,
        len(together.values),
        *times,
        f"{ratio:.1f}",
        verdict(ratio, target, True) if target else "",
    ]


def sparse_channels(pairs, reference_factor, count=60):
    """Each has 20 bins, a norm of its own, and about so many same-event pairs."""
    true = {"norm": 1 / reference_factor, "strength": 2, "radius": 4}
    occupancy = pairs * reference_factor / 20 / 1.6
    truth = pf.Truth.from_model("gauss-cf", true, bins=20, axis=(0, 0.15), reference_occupancy=occupancy)
    toys = (truth.draw(index) for index in range(count))
    channels = {f"c{index}": pf.Channel(a, "gauss-cf", reference=b) for index, (a, b) in enumerate(toys)}
    result = pf.fit_together(channels, separate=["norm"], fix={"radius": 4})
    foreseen = sparse_channel_bias(ProblemFCN(result.problem), result.estimate)["strength"]
    ensemble = pf.run_toys(result, toys=TOYS, estimators="cf-likelihood")
    statistics, error = ensemble.estimators["cf-likelihood"], result.errors["strength"]
    # The median leaves out the skew that any ratio's estimate has.
    fitted = ensemble.fits("cf-likelihood").values["strength"]
    valid = fitted[np.isfinite(fitted)]
    seen = f"{(np.median(valid) - result.values['strength']) / error:+.2f}" if len(valid) else ""
    warned = any("biases strength" in warning for warning in result.warnings)
    return [
        pairs,
        reference_factor,
        seen,
        f"{foreseen / error:+.2f}",
        "yes" if warned else "no",
        statistics["failed"],
    ]


if __name__ == "__main__":
    header = ["channels", "parameters", "together (s)", "separate (s)", "ratio", "target"]
    report("Lévy channels of 100 bins that share alpha", header, [speed(30, 10), speed(200, None)])
    header = ["pairs in A", "B/A", "bias in toys (σ)", "foreseen (σ)", "warning", "failed toys"]
    rows = [sparse_channels(*case) for case in ((3, 100), (3, 10), (3, 1), (10, 1), (100, 1))]
    report(f"The shared strength of 60 sparse channels, in {TOYS} toys", header, rows)
