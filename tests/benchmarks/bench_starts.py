"""How often an unaided fit reaches the minimum found from the truth, and whether its errors are exact."""

import argparse
import collections
import re
import statistics

from starts.cases import Case, all_cases
from starts.families import FAMILIES
from starts.held_back import HELD_BACK
from starts.outcomes import FLAGGED, NO_MINIMUM, REACHED, UNFLAGGED, judge
from timing import report, verdict

SETS = {"development": FAMILIES, "held-back": HELD_BACK}


def summary(title, outcomes):
    number = collections.Counter(each.verdict for each in outcomes)
    rate = 100 * number[REACHED] / max(len(outcomes) - number[NO_MINIMUM], 1)
    deviations = [deviation for each in outcomes for deviation in each.error_deviations]
    seconds = [each.seconds for each in outcomes]
    return [
        title,
        len(outcomes),
        number[NO_MINIMUM],
        f"{number[REACHED]} ({rate:.1f}%; {verdict(rate, 95)})",
        number[FLAGGED],
        number[UNFLAGGED],
        f"{sum(not each <= 0.01 for each in deviations)} of {len(deviations)}",
        f"{100 * max(deviations, default=0):.2f}%",
        f"{statistics.median(seconds):.2f}, {max(seconds):.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="run only every n-th case")
    parser.add_argument("--match", default="", help="a pattern for 'family axis height form'")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    options = parser.parse_args()
    rows = []
    for title in options.sets:
        families = SETS[title]
        cases = [
            c
            for c in all_cases(families, options.seed)
            if re.search(options.match, " ".join([c[0], *c[2:5]]))
        ]
        outcomes = []
        for arguments in cases[options.seed % options.every :: options.every]:
            outcomes.append(outcome := judge(Case(*arguments)))
            if outcome.verdict != REACHED or not outcome.has_exact_errors:
                print(outcome, flush=True)
        rows += [summary(f"{title}: {len(families)}", outcomes)] if outcomes else []
    header = [
        "families",
        "cases",
        "no valid fit from the truth",
        "reached",
        "missed, flagged",
        "missed, not flagged",
    ]
    report(
        "Unaided fits", [*header, "valid fits 1% off in errors", "worst error", "CPU s: median, most"], rows
    )


if __name__ == "__main__":
    main()
