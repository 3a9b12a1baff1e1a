"""Nothing is lost where files cannot be written in full, and nothing hangs beside threads or clusters."""

import resource

import pytest

import pyroot_fits as pf

COUNTS = "\n".join(["x,counts", *(f"{x},{20 + x % 7}" for x in range(60))])


def with_small_files(kilobytes):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1024 * kilobytes,) * 2)}


@pytest.mark.parametrize("name", ["f.pdf", "f.svg", "f.png"])
def test_a_cut_figure_does_not_replace_a_good_one(python, tmp_path, name):
    (tmp_path / "t.csv").write_text(COUNTS)
    (tmp_path / name).write_text("the old figure")
    done = python(
        "-B", "-m", "pyroot_fits", "fit", "t.csv", "--model", "pol1", "--plot", name, **with_small_files(2)
    )
    assert done.status and name in done.err and "Traceback" not in done.err
    assert (tmp_path / name).read_text() == "the old figure"


def test_a_drawing_that_failed_is_made_by_the_next_run(tmp_path, monkeypatch):
    from pyroot_fits.analysis import job

    def full(*_):
        raise OSError("no space left")

    (tmp_path / "t.csv").write_text(COUNTS)
    plan = {"data": str(tmp_path / "t.csv"), "model": "pol1", "slice": [{"name": "a", "x": 1}]}
    with monkeypatch.context() as patch:
        patch.setattr(job, "plot", full)
        pf.analyse(plan, output=tmp_path / "out", jobs=1)
    assert not list(tmp_path.glob("out/fits/*/*.png"))
    pf.analyse(plan, output=tmp_path / "out", jobs=1)
    assert list(tmp_path.glob("out/fits/*/*.png"))


def test_json_replaces_only_a_result(cli, tmp_path):
    for name in ("t.csv", "other.csv"):
        (tmp_path / name).write_text(COUNTS)
    refused = cli("fit", "t.csv", "--model", "pol1", "--json", "other.csv")
    assert refused.status and "other.csv" in refused.err and (tmp_path / "other.csv").read_text() == COUNTS
    with pytest.raises(pf.InputError, match="will not write"):
        pf.fit([1, 2], "constant").save(tmp_path / "other.csv")
    assert [cli("fit", "t.csv", "--model", "pol1", "--json", "r.json").status for _ in range(2)] == [0, 0]


FORK = """
import os, signal, threading, time
import pyroot_fits as pf

inside = threading.Event()

def slow(x, level):
    if not inside.is_set():
        inside.set()
        time.sleep(0.5)
    return level + 0 * x

thread = threading.Thread(target=lambda: pf.fit([3, 4, 5], slow))
thread.start()
inside.wait()
if not (child := os.fork()):
    signal.alarm(60)
    os._exit(0 if pf.fit([3, 4, 5], "constant").valid else 1)
thread.join()
print(os.waitpid(child, 0)[1])
"""


def test_a_fork_beside_a_fit(python):
    assert python("-c", FORK).out.strip() == "0"


def test_a_dask_client_as_the_scheduler(local_cluster):
    from distributed import Client

    truth = pf.Truth.from_model("constant", {"constant": 10}, bins=10)
    with local_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        toys = pf.run_toys(truth, toys=20, seed=1, scheduler=client)
        assert client.status == "running"
    assert str(toys) == str(pf.run_toys(truth, toys=20, seed=1, jobs=1))
