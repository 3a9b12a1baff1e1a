"""How often fits are valid, and their errors cover, where pair counts rise from zero."""

import sys

import numpy as np
from rising_pairs import GAUSSIAN, KAONS, PIONS, PROTONS, fits
from timing import report

import pyroot_fits as pf

TOYS = int(sys.argv[1]) if len(sys.argv) > 1 else 150
CASES = {"Lévy pions": PIONS, "Lévy kaons": KAONS, "Gaussian pions": GAUSSIAN, "protons": PROTONS}


def interval(result):
    try:
        return result.interval("strength")
    except pf.InputError:  # it has come upon a lower minimum
        return np.nan, np.nan


def row(case, last_bin):
    valid, true = [each for each in fits(case, last_bin, TOYS) if each.valid], case[2]
    intervals = np.array([interval(each) for each in valid])
    shares = (
        len(valid) / TOYS,
        np.mean([bool(each.at_limit) for each in valid]),
        np.mean((intervals[:, 0] <= true["strength"]) & (true["strength"] <= intervals[:, 1])),
        np.mean([abs(each.values["radius"] - true["radius"]) < each.errors["radius"] for each in valid]),
    )
    return [f"{100 * each:.1f}" for each in shares]


def main():
    rows = [[name, f"{last:.0e}", *row(case, last)] for name, case in CASES.items() for last in (3e4, 3e5)]
    header = [
        "pairs",
        "B in the last bin",
        "valid, %",
        "on the edge, %",
        "strength covered, %",
        "radius covered, %",
    ]
    report(f"Unaided fits of 100 bins whose B rises as q², {TOYS} toys each", header, rows)


if __name__ == "__main__":
    main()
