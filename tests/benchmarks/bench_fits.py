"""Fits and toys beside the last release and beside their peers. All must give the same numbers.

Words on the command line select the rows whose titles hold one of them. With --quick, a slow peer runs
once, and not at all where it takes minutes.
"""

import statistics
import sys
import time
from typing import NamedTuple

import peers
from releases import LAST_RELEASE, check_same, workers
from timing import compile_baseline, report, verdict

LEAST_SPEED = 1 / 1.15  # against the last release


class Row(NamedTuple):
    title: str
    workload: tuple
    repeats: int
    peers: tuple = ()  # each is a name, a function of peers.py with its arguments, and a target
    has_a_slow_peer: bool = False


ROWS = [
    Row(
        "levy-3d with q_inv, 80³ bins, MINOS",
        ("levy_3d", "q_inv"),
        5,
        (("iminuit", [peers.iminuit_levy_3d], 10),),
    ),
    Row("a contour of that fit", ("contour_3d",), 1, (("iminuit", [peers.iminuit_contour], None),), True),
    Row("the same fit with mt", ("levy_3d", "mt"), 5),
    Row(
        "gauss-3d, 80³ bins",
        ("gauss_3d", 80, True, 50),
        7,
        (("iminuit", [peers.iminuit_gauss_3d], 6), ("plain C++ FCN", [peers.plain_gauss_3d], 12)),
    ),
    Row("gauss-3d, 80³ bins, no start values", ("gauss_3d", 80, False, 50), 7),
    Row("gauss-3d, 43³ bins, no start values", ("gauss_3d", 43, False, 50), 9),
    Row("gauss-3d, 93³ bins, 10⁹ counts in each", ("gauss_3d", 93, False, 1e10), 3),
    Row("gauss-3d, 200³ bins, no start values", ("gauss_3d", 200, False, 50), 3),
    Row(
        "Gaussian + line, 400,000 bins, TFormula",
        ("line_fit", 400_000, "formula"),
        7,
        (("TH1::Fit", [peers.th1_fit, 400_000], 10),),
    ),
    Row(
        "Gaussian + line, 400,000 bins, function",
        ("line_fit", 400_000, "function"),
        7,
        (("TH1::Fit", [peers.th1_fit, 400_000], 4),),
    ),
    *(
        Row(
            f"Gaussian + line, 100 bins, {title}",
            ("line_fit", 100, model),
            300,
            (("iminuit", [peers.iminuit_line, 100], 1), ("TH1::Fit", [peers.th1_fit, 100], None)),
        )
        for title, model in (("TFormula", "formula"), ("function", "function"))
    ),
    *(
        Row(
            f"80 parameters, {kind}",
            ("long_formula", kind),
            1,
            (("TH1::Fit", [peers.th1_fit_long, kind], 1),),
        )
        for kind in ("cosines", "Lorentzians")
    ),
    Row("levy, 100 bins, MINOS", ("levy_1d", "levy"), 30),
    Row("levy-coulomb, 100 bins, MINOS", ("levy_1d", "levy-coulomb"), 30),
    Row(
        "3000 toys of the TFormula, 100 bins",
        ("toys", "formula"),
        5,
        (("C++ TH1::Fit loop", [peers.th1_fit_loop], 1.5), ("RooMCStudy", [peers.roo_mc_study], 3)),
    ),
    Row("3000 toys of the TFormula, two workers", ("toys", "formula", 3000, 2), 5),
    Row("1000 toys of the function", ("toys", "function", 1000), 3),
    Row("100 toys of a flat ratio, every estimator", ("toys_of_every_estimator", 20), 9),
]


def timed(run):
    start = time.perf_counter()
    numbers = run()
    return time.perf_counter() - start, numbers


def milliseconds(seconds):
    return f"{1e3 * seconds:.{0 if seconds > 0.1 else 1}f}"


def measure(row, ours, released, quick):
    contenders = {"ours": lambda: ours.run(*row.workload), LAST_RELEASE: lambda: released.run(*row.workload)}
    targets = {LAST_RELEASE: LEAST_SPEED}
    for name, (make, *arguments), target in () if quick and row.has_a_slow_peer else row.peers:
        contenders[name], targets[name] = lambda run=make(*arguments): timed(run), target  # noqa: B008
    seconds = {name: [] for name in contenders}
    numbers = {}
    for _ in range(row.repeats):  # they take turns, so that drift hits all alike
        for name, run in contenders.items():
            if quick and name not in ("ours", LAST_RELEASE) and sum(seconds[name]) > 5:
                continue
            took, numbers[name] = run()
            seconds[name].append(took)
    ours_took = statistics.median(seconds["ours"])
    lines = []
    for name, target in targets.items():
        check_same(numbers["ours"], numbers[name])
        ratio = statistics.median(seconds[name]) / ours_took
        lines.append(
            [name, milliseconds(ratio * ours_took), f"{ratio:.2f}", verdict(ratio, target) if target else ""]
        )
    first, *others = lines
    return [[row.title, milliseconds(ours_took), *first], *(["", "", *line] for line in others)]


def main():
    compile_baseline("plain_fits.C")
    words = [word for word in sys.argv[1:] if word != "--quick"]
    chosen = [row for row in ROWS if any(word in row.title for word in words or [""])]
    with workers() as both:
        lines = [line for row in chosen for line in measure(row, *both, "--quick" in sys.argv)]
    report("Fits and toys", ["work", "ours (ms)", "against", "theirs (ms)", "speed-up", "target"], lines)


if __name__ == "__main__":
    main()
