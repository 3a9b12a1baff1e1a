"""Peak memory of a fit against its bins, and of toys against their number, beside the last release."""

import sys
from pathlib import Path

from releases import LAST_RELEASE, PROJECT, importing_from, release
from timing import report, run_measured

WORK = {
    "Gaussian + line, 400,000 bins": "line_fit(400_000, 'formula')",
    "gauss-3d, 43³ bins": "gauss_3d(43, False)",
    "gauss-3d, 93³ bins": "gauss_3d(93, False)",
    "gauss-3d, 200³ bins": "gauss_3d(200, False)",
    "3000 toys": "toys('formula', 3000)",
    "30,000 toys": "toys('formula', 30000)",
}


def megabytes(folder, call):
    command = [sys.executable, "-c", f"import workloads; workloads.{call}()"]
    return f"{run_measured(command, cwd=Path(__file__).parent, env=importing_from(folder))[1]:.0f}"


if __name__ == "__main__":
    with release() as released:
        rows = [[title, megabytes(PROJECT, call), megabytes(released, call)] for title, call in WORK.items()]
    report("Peak MB of the whole process, with ROOT and the input", ["work", "ours", LAST_RELEASE], rows)
