"""Pulls, coverage and p-values of fits to data with negative weights."""

import sys

from signed_samples import SAMPLES, fits, statistics
from timing import report

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000


def main():
    rows = []
    for name, sample in SAMPLES.items():
        pulls, coverages, rejected, failed = statistics(sample, fits(sample, TOYS, seed=2))
        pull, coverage = pulls[abs(pulls).argmax()], coverages[abs(coverages - 68).argmax()]
        rows.append([name, f"{pull:+.2f}", f"{coverage:.1f}", f"{rejected:.1f}", failed])
    header = ["data", "pull mean", "coverage, %", "rejected, %", "failed"]
    report(f"Signed fits of the true model, {TOYS} toys each; the parameter that does worst", header, rows)


if __name__ == "__main__":
    main()
