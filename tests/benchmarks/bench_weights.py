"""Pulls, coverage and p-values of weighted fits, and the power of those p-values."""

import dataclasses
import sys

import numpy as np
from timing import report
from weighted_samples import Case, same_pairs_summary

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
HEADER = ["entries per bin", "pull mean", "coverage, %", "rejected, %", "failed", "targets"]
CASES = [
    *(Case("constant", 1000, entries, "exponential") for entries in (2, 10, 50, 400)),
    *(Case("constant", 1000, entries, "uniform") for entries in (2, 10)),
    *(Case("constant", 1000, entries, "exponential", "even", "exponential", 10) for entries in (2, 10)),
    Case("constant", 1000, 0.5, "exponential"),
    Case("constant", 1000, 2, "log-normal", "rising"),
    Case("constant", 100, 5, "exponential", "step"),
    Case("constant", 10, 5, "exponential"),
    Case("constant", 200, 2, "no", "jagged"),
    Case("stairs", 100, 2, "exponential", "step"),
    Case("spectrum", 200, 2, "exponential"),
    Case("spectrum", 40, 2, "exponential", "falling"),
    Case("spectrum", 40, 50, "log-normal", "falling"),
    Case("peak", 200, 5, "exponential", "wavy"),
    Case("correlation", 2000, 2, "exponential", "rising", "no"),
    Case("correlation", 400, 5, "no", "step", "log-normal"),
    Case("correlation", 40, 50, "uniform", "step", "exponential"),
    Case("3D", 12, 2, "exponential", "rising"),
    Case("3D", 12, 5, "log-normal", "step", "exponential"),
    # Too few entries for three parameters, with weights and without.
    Case("peak", 40, 5, "log-normal", "wavy"),
    Case("peak", 40, 1, "no"),
]


def cells(summary):
    """Of the parameter that does worst."""
    pull = summary.pull_mean[np.abs(summary.pull_mean).argmax()]
    coverage = summary.coverage[np.abs(summary.coverage - 68).argmax()]
    met = abs(pull) <= 0.15 and 64 <= coverage <= 72 and 2.5 <= summary.rejected <= 7.5
    return [
        f"{pull:+.2f}",
        f"{coverage:.1f}",
        f"{summary.rejected:.1f}",
        summary.failed,
        "met" if met else "MISSED",
    ]


def main():
    rows = [[case, case.entries, *cells(case.summary(TOYS, seed))] for seed, case in enumerate(CASES)]
    report(f"Weighted fits of the true model, {TOYS} toys each", ["data", *HEADER], rows)

    rows = []
    for bins, pairs, rise in ((40, 20, 0), (40, 300, 0), (40, 300, 2), (200, 50, 2)):
        shape = (np.arange(bins) + 0.5) ** rise
        label = f"{bins} bins, pairs {'rising as q²' if rise else 'even in q'}"
        rows.append([label, pairs, *cells(same_pairs_summary(pairs * shape / shape.mean(), TOYS))])
    report(f"The same pairs, {TOYS} toys each", ["data", *HEADER], rows)

    rows = []
    for reference in (None, "no"):
        for entries, ripple in ((5, 0.5), (50, 0.15)):
            case = Case("constant", 100, entries, "exponential", reference=reference, ripple=ripple)
            # Exponential weights halve the effective counts.
            plain = dataclasses.replace(case, entries=entries / 2, weights="no", factor=2 * case.factor)
            rejected = (f"{each.summary(TOYS // 2).rejected:.0f}" for each in (case, plain))
            rows.append([case, entries, f"{ripple:.0%}", *rejected])
    header = ["data", "entries per bin", "ripple", "weighted", "as many plain counts"]
    report("A wrong model rejected, in %", header, rows)


if __name__ == "__main__":
    main()
