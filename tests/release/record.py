"""Record what a source tree of the package gives on many cases, or compare two such records.

    PYTHONPATH=RELEASE python tests/release/record.py record old.json
    python tests/release/record.py record new.json --only histogram/ ratio/
    python tests/release/record.py compare old.json new.json

The cases use the public interface alone. `differences.py` says what counts as a difference.
"""

import argparse
import collections
import json
import sys
import time
from pathlib import Path

from differences import PIXELS, differences

MOST_LINES_OF_A_CASE = 3


def record(options):
    import pyroot_fits

    print(pyroot_fits.__file__, flush=True)
    import cases_files
    import cases_fits
    import cases_interface
    from outcomes import outcome_of

    # The interface comes last, since one of its cases registers an estimator for good.
    cases = cases_fits.CASES | cases_files.CASES | cases_interface.CASES
    chosen = [name for name in cases if not options.only or any(part in name for part in options.only)]
    if not chosen:
        print(f"no case has {' or '.join(options.only)} in its name", file=sys.stderr)
        return 2
    outcomes, seconds = {}, collections.defaultdict(list)
    for name in chosen:
        began = time.perf_counter()
        outcomes[name] = outcome_of(cases[name])
        seconds[name.partition("/")[0]].append(time.perf_counter() - began)
    options.output.write_text(json.dumps(outcomes, ensure_ascii=False), "utf-8")
    for topic, times in [*seconds.items(), ("all", [t for each in seconds.values() for t in each])]:
        print(f"{topic:12}{len(times):4} cases {sum(times):6.1f} s")
    return 0


def compare(options):
    old, new = (json.loads(path.read_text("utf-8")) for path in (options.old, options.new))
    in_results = in_pixels = 0
    for name, outcome in new.items():
        if name in old:
            found = list(differences(old[name], outcome, options.exact))
        else:
            found = [("case", "", "is not in the old record")]
        found.sort(key=lambda each: each[0] == PIXELS)
        for number, (kind, place, what) in enumerate(found[:MOST_LINES_OF_A_CASE], 1):
            more = f" (and {len(found) - number} more)" if number == MOST_LINES_OF_A_CASE < len(found) else ""
            print(f"[{kind}] {name} {place}: {what}{more}")
        if found:
            in_pixels += found[0][0] == PIXELS
            in_results += found[0][0] != PIXELS
    print(f"{len(new)} cases: {in_results} differ in results, and {in_pixels} in pixels alone")
    return int(in_results + in_pixels > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("record", help="run the cases on the pyroot_fits that is importable")
    command.add_argument("output", type=Path)
    command.add_argument("--only", nargs="+", action="extend", metavar="SUBSTRING", help="of a case's name")
    command.set_defaults(run=record)
    command = commands.add_parser("compare", help="hold the cases of the new record to the old one")
    command.add_argument("old", type=Path)
    command.add_argument("new", type=Path)
    command.add_argument("--exact", action="store_true", help="demand 1e-9 of each number")
    command.set_defaults(run=compare)
    options = parser.parse_args()
    return options.run(options)


if __name__ == "__main__":
    sys.exit(main())
