"""Files of formats 2 to 4, as first written. Those of format 1 are tested with results and toys."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pyroot_fits as pf
from pyroot_fits._support.root import root_version
from pyroot_fits.fitting.fcn import ProblemFCN

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("path", sorted(STORED.glob("version_[2-9]/*.json")), ids=lambda path: path.stem)
def test_a_stored_fit_opens_whole(path, tmp_path):
    stored, result = json.loads(path.read_text()), pf.load_result(path)
    assert dict(result.values) == {name: entry["value"] for name, entry in stored["parameters"].items()}
    with np.errstate(all="ignore"):
        free = result.estimate.working[result.problem.parameters.free]
        unit = stored["settings"].get("scatter", 1) ** 2  # without errors, χ² is a sum of squares
        assert unit * ProblemFCN(result.problem).value(free) == pytest.approx(stored["chi2"], abs=1e-3)
    again = json.loads(json.dumps(result.to_dict(), default=list))
    assert all(again[key] == stored[key] for key in ("parameters", "covariance", "p_value", "warnings"))
    assert pf.plot(result, tmp_path / "fit.png") and pf.run_toys(path, toys=2, jobs=1).estimators


@pytest.mark.parametrize(
    ("truth", "estimator"), [("version_2/together.json", "cf-likelihood"), ("version_3/signed.json", None)]
)
def test_stored_toys_resume(truth, estimator, tmp_path):
    folder = shutil.copytree((STORED / truth).with_name("toys"), tmp_path / "toys")
    stored = json.loads((folder / "settings.json").read_text())
    if stored["root_version"] != root_version():
        pytest.skip("another ROOT may draw other toys, so that resuming is refused")
    last = max((folder / "chunks").iterdir())
    before = np.load(last)
    last.unlink()
    pf.run_toys(STORED / truth, toys=3, estimators=estimator, jobs=1, output=folder)
    np.testing.assert_allclose(np.load(last), before, rtol=0.01)


@pytest.mark.parametrize("version", ["version_2", "version_3", "version_4"])
def test_a_stored_analysis_opens_and_runs_again_in_its_folder(version, tmp_path):
    folder = shutil.copytree(STORED / version / "analysis", tmp_path / "analysis")
    stored = json.loads((folder / "results" / "analysis.json").read_text())["slices"]
    for each in stored:
        fit = pf.load_result(folder / "results" / each["fits"][0]["file"])
        assert fit.values["constant"] == each["parameters"]["constant"]["value"]
    again = pf.analyse(folder / "analysis.toml", output=folder / "results", jobs=1)
    for before, now in zip(stored, again.slices, strict=True):
        old, new = before["parameters"]["constant"], now.parameters["constant"]
        expected = (old["value"], old["error"], *old["systematic"])
        assert (new.value, new.error, *new.systematic) == pytest.approx(expected, abs=1e-4)
