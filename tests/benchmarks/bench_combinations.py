"""What combined variations of a folded p–p fit with two parents cost, in time and in memory."""

import resource
import time

import numpy as np
from bench_feed_down import FOLDED, INHERITED, PARENTS, draw
from bench_pairs import EDGES
from timing import report, verdict

import pyroot_fits as pf
from pyroot_fits._support.processes import available_cores
from pyroot_fits.analysis.study_settings import combined

FIXED, WHOLE = INHERITED | {"strength": 0.65}, [EDGES[0], EDGES[-1]]
OPTIONS = FOLDED | {"feed_down": PARENTS}
VARIED = (
    "strength",
    "lambda_strength",
    "sigma_strength",
    "sigma_f0",
    "lambda_f0_singlet",
    "lambda_f0_triplet",
)
# There are 13,122 combinations, so that hardly any is drawn twice.
VARIATIONS = {name: [{"fix": {name: FIXED[name] * factor}} for factor in (0.95, 1.05)] for name in VARIED} | {
    "low": [{"range": [EDGES[index], WHOLE[1]]} for index in (1, 2)],
    "high": [{"range": [WHOLE[0], WHOLE[1] * share]} for share in (0.8, 0.9)],
    "baseline": [{"options": {"baseline": 1}}],
}


def bare_fits(a, b, count):
    """The data are in memory, the models are made once, and nothing is kept."""
    models = [pf.make_model("proton-proton", **OPTIONS, baseline=order) for order in (0, 1)]
    generator = np.random.default_rng(1)
    for _ in range(count):
        own = [[{}, *listed][generator.integers(len(listed) + 1)] for listed in VARIATIONS.values()]
        changes = combined({"range": WHOLE}, own)
        options = {"fix": FIXED | changes.get("fix", {}), "range": changes.get("range", WHOLE)}
        pf.fit(a, models["options" in changes], reference=b, **options)


def analysis(a, b, count, resample, jobs):
    given = {
        "model": "proton-proton",
        "options": OPTIONS,
        "fix": FIXED,
        "range": WHOLE,
        "variations": VARIATIONS,
    }
    given |= {"slice": [{"data": a, "reference": b}], "combinations": {"count": count, "resample": resample}}
    assert pf.analyse(given, jobs=jobs).slices[0].parameters["radius"].combinations == count


def seconds(run, *arguments):
    start = time.perf_counter()
    run(*arguments)
    return time.perf_counter() - start


def main():
    a, b = draw(pf.make_model("proton-proton", **OPTIONS), FIXED | {"radius": 1.25}, EDGES[-1], 0)
    bare_fits(a, b, 30)
    bare, rows = seconds(bare_fits, a, b, 1000), []
    for resample in (False, True):
        for jobs in (1, available_cores()):
            ratio = seconds(analysis, a, b, 1000, resample, jobs) * jobs / bare
            rows.append([resample, jobs, f"{ratio:.2f}", verdict(ratio, 1.3, at_most=True)])
    report(
        f"1000 combinations against 1000 bare fits ({bare:.1f} s)",
        ["resampled", "workers", "ratio for each", ""],
        rows,
    )
    rows = []
    for count in (1000, 3000):
        if count > 1000:
            analysis(a, b, count, True, None)
        peaks = (
            resource.getrusage(who).ru_maxrss / 1024
            for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )
        rows.append([count, *(f"{peak:.0f}" for peak in peaks)])
    report("The largest memory so far", ["combinations", "main process (MB)", "a worker (MB)"], rows)


if __name__ == "__main__":
    main()
