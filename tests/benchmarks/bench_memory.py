"""Peak memory of a fit against its bins, and of toys against their number, beside the first release."""

import sys
from pathlib import Path

from releases import FIRST_RELEASE, PROJECT, first_release
from timing import report, run_measured

WORK = {
    "gauss-3d, 43³ bins": "gauss_3d(43, False)",
    "gauss-3d, 93³ bins": "gauss_3d(93, False)",
    "gauss-3d, 200³ bins": "gauss_3d(200, False)",
    "3000 toys": "toys('formula', 3000)",
    "30,000 toys": "toys('formula', 30000)",
}


def megabytes(folder, call):
    script = f"import sys; sys.path[:0] = {[str(folder), str(Path(__file__).parent)]}; import workloads; workloads.{call}()"
    return f"{run_measured([sys.executable, '-c', script])[1]:.0f}"


if __name__ == "__main__":
    with first_release() as released:
        rows = [[title, megabytes(PROJECT, call), megabytes(released, call)] for title, call in WORK.items()]
    report("Peak MB of the whole process, with ROOT and the input", ["work", "ours", FIRST_RELEASE], rows)
