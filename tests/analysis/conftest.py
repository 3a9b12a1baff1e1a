import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits._support.files import new_root_file
from pyroot_fits.reading.root_histograms import to_root


@pytest.fixture
def write_root(tmp_path):
    """Writes histograms with unit bins from 0, given as counts by name."""

    def write(file, **counts):
        with new_root_file(tmp_path / file) as opened:
            for name, own in counts.items():
                opened.WriteTObject(to_root(pf.Histogram(own, name=name)))

    return write


@pytest.fixture
def flat(write_root, tmp_path, monkeypatch):
    """`flat.root:h` has 20 bins in x and a slice in each of 4 bins in y, so a `constant` is a plain mean."""
    counts = np.random.default_rng(1).poisson([100, 150, 200, 250], (20, 4))
    write_root("flat.root", h=counts)
    monkeypatch.chdir(tmp_path)
    return counts


@pytest.fixture
def analyse():
    """Runs an analysis of `flat.root` in this process. A key that is None is left out."""

    def run(output=None, jobs=1, scheduler=None, **keys):
        given = {"data": "flat.root:h", "model": "constant", "slices": {"edges": {"y": [0, 1, 2, 3, 4]}}}
        given |= {"figures": {"pictures": "none"}} | keys
        given = {key: value for key, value in given.items() if value is not None}
        return pf.analyse(given, output=output, jobs=jobs, scheduler=scheduler)

    return run
