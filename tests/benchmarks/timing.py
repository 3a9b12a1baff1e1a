"""What the benchmarks share: side-by-side timing, compiled baselines and the report."""

import os
import platform
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from pyroot_fits._root import load_root, root_version
from pyroot_fits._tables import Table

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


def run_measured(command, **options):
    """Seconds, peak resident megabytes of the largest process, and standard output."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, **options)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return seconds, usage.ru_maxrss / 1024, output.read()


def compile_baseline(name):
    """With the system's compiler and optimisation, since the interpreter's code is slower."""
    root = load_root()
    with tempfile.TemporaryDirectory() as folder:
        if not root.gSystem.CompileMacro(shutil.copy(BASELINES / name, folder), "kOs"):
            raise RuntimeError(f"cannot compile {name}")


def verdict(value, target, at_most=False):
    met = value <= target if at_most else value >= target
    return f"{'at most' if at_most else 'at least'} {target:g}: {'met' if met else 'MISSED'}"


def report(title, header, rows):
    machine = f"{os.cpu_count()} cores, Python {platform.python_version()}, ROOT {root_version()}"
    print(
        Table(header, [[str(cell) for cell in row] for row in rows], [f"{title} ({machine})"]).markdown(),
        flush=True,
    )
