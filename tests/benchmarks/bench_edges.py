"""How often fits are valid, and their intervals cover, where pair counts rise from zero."""

import sys

import numpy as np
from rising_pairs import GAUSSIAN, KAONS, PIONS, PROTONS, fits
from timing import report

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 300
CASES = {"Lévy pions": PIONS, "Lévy kaons": KAONS, "Gaussian pions": GAUSSIAN, "protons": PROTONS}


def row(case, last_bin):
    results = fits(case, last_bin, TOYS, minos=True)
    valid = [each for each in results if each.valid]
    coverages = [
        np.mean([each.minos[name][0] <= true - each.values[name] <= each.minos[name][1] for each in valid])
        for name, true in case[2].items()
    ]
    shares = (
        len(valid) / TOYS,
        np.mean([bool(each.at_limit) for each in valid]),
        min(coverages),
        max(coverages),
    )
    return [f"{100 * each:.1f}" for each in shares]


def main():
    rows = [
        [name, f"{last:.0e}", *row(case, last)] for name, case in CASES.items() for last in (3e4, 3e5, 3e6)
    ]
    header = ["pairs", "B in the last bin", "valid, %", "on the edge, %", "lowest coverage, %", "highest"]
    report(f"Unaided fits of 100 bins whose B rises as q², {TOYS} toys each, with MINOS", header, rows)


if __name__ == "__main__":
    main()
