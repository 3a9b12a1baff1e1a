"""What the benchmarks share: side-by-side timing, compiled baselines and the report."""

import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pyroot_fits._support.root import load_root, root_version
from pyroot_fits._support.tables import Table

BASELINES = Path(__file__).with_name("baselines")


def side_by_side(contenders, repeats):
    """The median seconds and the last result of each. They take turns, so that drift hits all alike."""
    results = {name: run() for name, run in contenders.items()}  # loads and compiles what each needs
    seconds = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, run in contenders.items():
            start = time.perf_counter()
            results[name] = run()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(each) for name, each in seconds.items()}, results


# A child's peak memory starts at its parent's, so a small process stands in between.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print("\\n", time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def run_measured(command, **options):
    """Seconds, peak resident megabytes of the largest process, and standard output."""
    printed = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], text=True, **options)
    output, _, measured = printed.rstrip().rpartition("\n")
    seconds, megabytes = map(float, measured.split())
    return seconds, megabytes, output + "\n"


def compile_baseline(name):
    """With the system's compiler and optimisation, since the interpreter's code is slower."""
    root = load_root()
    with tempfile.TemporaryDirectory() as folder:
        if not root.gSystem.CompileMacro(shutil.copy(BASELINES / name, folder), "kOs"):
            raise RuntimeError(f"cannot compile {name}")


def verdict(value, target, at_most=False):
    met = value <= target if at_most else value >= target
    return f"{'at most' if at_most else 'at least'} {target:.3g}: {'met' if met else 'MISSED'}"


def report(title, header, rows):
    machine = f"{os.cpu_count()} cores, Python {platform.python_version()}, ROOT {root_version()}"
    print(
        Table(header, [[str(cell) for cell in row] for row in rows], [f"{title} ({machine})"]).markdown(),
        flush=True,
    )
