"""How often the calibrated p-value rejects a correct model at the 5% level, and how often a wrong one."""

import itertools
import sys

import numpy as np
from timing import report

import pyroot_fits as pf

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
OCCUPANCIES = (0.5, 2, 20, 100)
_seeds = itertools.count(1)


def bump(x, level, strength, width):
    return level * (1 + strength * np.exp(-0.5 * ((x - 0.5) / width) ** 2))


def truth_of(peaked, bins, occupancy, factor, **options):
    """`occupancy` is that of A, away from the peak; `factor` is B/A there, or None for a histogram."""
    level = 1 / factor if factor else occupancy
    options |= {"bins": bins, "reference_occupancy": occupancy * factor if factor else None}
    if not peaked:
        return pf.Truth.from_model("constant", {"constant": level}, **options)
    # With few counts a free width often has no minimum at all, so the peak is a clear one.
    return pf.Truth.from_model(bump, {"level": level, "strength": 4, "width": 0.12}, axis=(0, 1), **options)


def rejection(truth, factor):
    name = "cf-likelihood" if factor else "likelihood"
    return pf.run_toys(truth, toys=TOYS, estimators=name, seed=next(_seeds)).estimators[name]


def cell(entry):
    lost = entry["failed"] + entry["without_p_value"]
    asymptotic = 100 * entry["rejected_at_5_percent_asymptotic"]
    return f"{100 * entry['rejected_at_5_percent']:.1f} ({asymptotic:.0f})" + (
        f", {lost} failed" if lost else ""
    )


def main():
    rows, rates = [], []
    for factor, peaked, bins in itertools.product((None, 1, 10, 1000), (False, True), (50, 1000)):
        entries = [rejection(truth_of(peaked, bins, occupancy, factor), factor) for occupancy in OCCUPANCIES]
        rates += [entry["rejected_at_5_percent"] for entry in entries]
        rows.append(
            [
                f"B/A = {factor}" if factor else "histogram",
                "peaked" if peaked else "flat",
                bins,
                *map(cell, entries),
            ]
        )
    header = ["data", "model", "bins", *(f"λ = {occupancy:g}" for occupancy in OCCUPANCIES)]
    report(f"Correct model rejected in % of {TOYS} toys: calibrated (asymptotic)", header, rows)
    missed = sum(not 0.035 <= rate <= 0.065 for rate in rates)
    print(f"From {min(rates):.1%} to {max(rates):.1%}; {missed} of {len(rates)} are outside 3.5% to 6.5%.\n")

    rows = []
    for factor, bins in itertools.product((None, 10), (50, 1000)):
        truths = [
            truth_of(True, bins, each, factor, fix={"strength": 0, "width": 0.12}) for each in OCCUPANCIES
        ]
        cells = [cell(rejection(truth, factor)) for truth in truths]
        rows.append([f"B/A = {factor}" if factor else "histogram", "flat, on peaked data", bins, *cells])
    report("Wrong model rejected, in %", header, rows)


if __name__ == "__main__":
    main()
