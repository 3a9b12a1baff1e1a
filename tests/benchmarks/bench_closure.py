"""Closure from end to end: entries drawn on a far finer axis than the fit's, and fits without start values.

Arguments: the number of toys, and a text that chooses among the rows. A toy is a *miss* if its fit ends more
than 1 in χ² above the one that starts at the truth, or fails where that one is valid.
"""

import sys

import numpy as np
from closure_cases import CASES
from timing import report

from pyroot_fits._support.processes import map_in_processes


def summary(case, toys):
    outcomes = [outcome for _, outcome in map_in_processes(case.outcome, range(toys), 2)]
    pulls = np.array([outcome.pulls for outcome in outcomes if outcome.pulls is not None])
    # A weak peak has a few pulls so large that they would decide a mean. Those beyond 5 count as 5.
    means = pulls.clip(-5, 5).mean(axis=0)
    coverages = np.mean([outcome.covered for outcome in outcomes if outcome.pulls is not None], axis=0)
    return [
        case.title,
        toys,
        f"{len(pulls) / toys:.1%}",
        sum(outcome.is_miss for outcome in outcomes),
        f"{np.mean([outcome.has_rival for outcome in outcomes]):.0%}",
        f"{means[np.abs(means).argmax()]:+.2f}",
        f"{coverages.min():.0%} to {coverages.max():.0%}",
    ]


def main():
    toys, choice = int(sys.argv[1]) if len(sys.argv) > 1 else 1000, "".join(sys.argv[2:])
    rows = [summary(case, max(toys // case.cost, 2)) for case in CASES if choice in case.title]
    header = ["Data and model", "Toys", "Valid", "Misses", "Second minimum", "Largest pull mean", "Coverage"]
    report("Fits without start values", header, rows)


if __name__ == "__main__":
    main()
