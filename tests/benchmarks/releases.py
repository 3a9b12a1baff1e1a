"""This checkout and an earlier release, each in a process of its own, doing the same workloads.

The variable AGAINST names a commit to take the place of the last release.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PROJECT = Path(__file__).resolve().parents[2]
FIRST_RELEASE, LAST_RELEASE = "a4d6f37", os.environ.get("AGAINST") or "eb6c1e4"


@contextlib.contextmanager
def release(commit=LAST_RELEASE):
    """Yield a folder that holds its package."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "pyroot_fits"], cwd=PROJECT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def importing_from(folder):
    """The environment for that package. It may keep its bytecode, as an installed one does."""
    return os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""}


class Worker:
    def __init__(self, folder):
        command = [sys.executable, str(Path(__file__).with_name("workloads.py"))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, env=importing_from(folder), **pipes)

    def run(self, *workload):
        """The seconds that it took there, and its numbers."""
        print(json.dumps(workload), file=self.process.stdin, flush=True)
        seconds, numbers = json.loads(self.process.stdout.readline())
        return seconds, {key: np.array(each) for key, each in numbers.items()}


@contextlib.contextmanager
def workers():
    """Yield ours, and the last release's."""
    with release() as folder:
        ours, released = Worker(PROJECT), Worker(folder)
        with ours.process, released.process:
            yield ours, released


def check_same(ours, theirs, errors_within=0.03):
    """Values and the ends of intervals within 0.05 σ. Errors by HESSE alone can be a few per cent off."""
    for key, numbers in theirs.items():
        difference = np.abs((numbers - ours[key]) / ours["errors"]).max()
        assert difference < (errors_within if key == "errors" else 0.05), (key, difference)
