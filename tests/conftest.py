import contextlib
import functools
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from pyroot_fits._support.root import load_root
from pyroot_fits.analysis.sample import write_sample_analysis
from pyroot_fits.cli import main
from pyroot_fits.toys.example_files import write_samples

PROJECT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")
# A script's `&` starts us with Ctrl-C ignored, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    module = load_root()
    module.gROOT.SetBatch(True)
    return module


@pytest.fixture(scope="session")
def needs_shapes(root):
    """Skips a test whose oracle is a shape that this ROOT lacks, or has with a rounded π."""

    def check(formula):
        if root.gROOT.GetVersionInt() < 64000 and re.search("xyexpo|xylandaun|gausn", str(formula)):
            pytest.skip("this shape is broken in ROOT before 6.40")

    return check


@pytest.fixture
def th1(root):
    """Makes a ROOT histogram with unit bins from 0."""

    def make(contents, kind="TH1D", name="h"):
        histogram = getattr(root, kind)("", "", len(contents), 0, len(contents))
        histogram.SetDirectory(root.nullptr)
        histogram.SetName(name)
        for index, content in enumerate(contents, 1):
            histogram.SetBinContent(index, content)
        return histogram

    return make


@pytest.fixture(scope="session")
def public():
    """Gives the path of a file that public_data.md lists, also with `:name`; or skips the test."""
    folder = Path(os.environ.get("PYROOT_FITS_DATA") or PROJECT.parent / "shared" / "data").resolve()

    def path_of(name):
        if not (folder / name.partition(":")[0]).exists():
            pytest.skip(f"PYROOT_FITS_DATA has no {name}: see tests/public_data.md")
        return folder / name

    return path_of


@pytest.fixture(scope="session")
def local_cluster(root):
    """Starts a Dask cluster on ports that are free. Without an address, its dashboard would take 8787."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    if root.gROOT.GetVersionInt() < 63400:  # it can crash as a worker exits, for longer than Dask waits
        options["preload"] = ["import atexit, os\natexit.register(os._exit, 0)\n"]
    return functools.partial(distributed.LocalCluster, **options)


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    write_samples(folder)
    write_sample_analysis(folder)
    return folder


@pytest.fixture
def peak():
    """Counts and edges of a Gaussian on a line, drawn by NumPy."""
    edges = np.linspace(0, 10, 61)
    x = (edges[1:] + edges[:-1]) / 2
    return np.random.default_rng(5).poisson(40 * np.exp(-0.5 * ((x - 4.5) / 0.6) ** 2) + 12 - 0.6 * x), edges


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))

    def refused(self, cause):
        return self.status == 2 and not self.out and self.err.count("\n") == 1 and cause in self.err


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        return Outcome(main([str(argument) for argument in arguments]), *capfd.readouterr())

    return run


@pytest.fixture
def python(tmp_path):
    """Runs a new interpreter in a scratch folder."""

    def run(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options)
        return Outcome(done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture
def start_job(tmp_path):
    """Starts a module in a process group of its own, as a shell would."""
    jobs = []

    def start(*arguments):
        command = [sys.executable, "-m", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        jobs.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes))
        return jobs[-1]

    yield start
    for job in jobs:
        if job.returncode is None:
            job.kill()
            job.communicate()


@pytest.fixture
def wait_until():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)

    return wait


@pytest.fixture
def living_members():
    """The processes of a job's group that still run."""

    def members(job):
        found = []
        for status in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                state, _, group = status.read_text().rpartition(")")[2].split()[:3]
                found += [status.parent.name] * (int(group) == job.pid and state != "Z")
        return found

    return members
