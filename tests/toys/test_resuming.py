import json
import os
import shutil
import signal
import threading
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import pyroot_fits as pf

TRUTH = {"model": "pol1", "true": {"p0": 5, "p1": 0.1}, "bins": 30}
COMMAND = ("toys", "--model", "pol1", "--true", "p0=5", "p1=0.1", "--bins", 30, "--estimator", "likelihood")


def run(**options):
    return pf.run_toys(pf.Truth.from_model(**TRUTH), **{"estimators": "likelihood", "toys": 1500, **options})


def test_a_killed_run_resumes_with_nothing_lost_or_redone(start_job, wait_until, living_members, tmp_path):
    job, chunks = (
        start_job("pyroot_fits", *COMMAND, "--toys", 1500, "--jobs", 2, "--output", "out"),
        tmp_path / "out/chunks",
    )
    wait_until(lambda: len(list(chunks.glob("*.npy"))) >= 5)
    job.kill()
    job.communicate()
    wait_until(lambda: not living_members(job), seconds=20)
    damaged, *done = sorted(chunks.glob("*.npy"))
    damaged.write_bytes(damaged.read_bytes()[:150])
    identities = [path.stat().st_ino for path in done]
    assert len(done) < 90

    resumed = run(output=tmp_path / "out", jobs=1)
    assert [path.stat().st_ino for path in done] == identities
    assert_array_equal(resumed._rows, run()._rows)
    assert json.loads((tmp_path / "out/toys.json").read_text())["estimators"] == resumed.estimators


def test_other_settings_in_the_same_folder_are_refused(tmp_path):
    run(toys=4, output=tmp_path)
    for change in ({"seed": 5}, {"toys": 5}, {"estimators": "neyman"}, {"empty_bins": "paper"}):
        with pytest.raises(pf.InputError, match=f"different settings .{next(iter(change))}"):
            run(**{"toys": 4, **change}, output=tmp_path)
    truths = [pf.Truth.from_model(f, {"a": 1}, bins=5) for f in (lambda x, a: 3 * a, lambda x, a: 3 * a * a)]
    pf.run_toys(truths[0], toys=2, output=tmp_path / "code")
    with pytest.raises(pf.InputError, match="the model or its bins"):
        pf.run_toys(truths[1], toys=2, output=tmp_path / "code")


def test_toys_of_a_fit_on_a_remote_axis_resume_from_its_file(peak, tmp_path):
    result = pf.fit((peak[0], peak[1] + 5280), "gaus+pol2")
    result.save(tmp_path / "fit.json")
    options = {"toys": 2, "estimators": ["likelihood"], "jobs": 1, "output": tmp_path / "toys"}
    assert_array_equal(
        pf.run_toys(result, **options)._rows, pf.run_toys(tmp_path / "fit.json", **options)._rows
    )


def test_a_folder_of_format_1_resumes(tmp_path, root):
    stored = Path(__file__).parents[1] / "stored/version_1/toys"
    if json.loads((stored / "settings.json").read_text())["root_version"] != root.gROOT.GetVersion():
        pytest.skip("toys resume only on the ROOT that began them")
    folder = shutil.copytree(stored, tmp_path / "toys")
    resumed = run(toys=3, output=folder, jobs=1)
    assert all(
        (folder / "chunks" / each.name).read_bytes() == each.read_bytes() for each in stored.glob("chunks/*")
    )
    assert resumed._rows == pytest.approx(run(toys=3, jobs=1)._rows, rel=1e-3)


@pytest.mark.filterwarnings("ignore")  # Dask leaves sockets to the garbage collector
def test_a_dask_cluster_that_loses_a_worker(tmp_path, wait_until, local_cluster):
    chunks, at_the_kill = tmp_path / "chunks", []
    with local_cluster(n_workers=2, threads_per_worker=2) as cluster:

        def kill_one():
            wait_until(lambda: len(list(chunks.glob("*.npy"))) >= 10)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            at_the_kill.append(len(list(chunks.glob("*.npy"))))

        killer = threading.Thread(target=kill_one)
        killer.start()
        ensemble = run(scheduler=cluster.scheduler_address, output=tmp_path)
        killer.join()
    assert at_the_kill[0] < 90
    assert_array_equal(ensemble._rows, run()._rows)
