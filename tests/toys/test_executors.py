import contextlib
import itertools
import multiprocessing
import os
import signal
import threading
import time

import pytest
from numpy.testing import assert_array_equal

import pyroot_fits as pf
from pyroot_fits._support.executors import distribute
from pyroot_fits._support.processes import map_in_processes
from pyroot_fits._support.root import keeping_the_gil

leaves_sockets = pytest.mark.filterwarnings("ignore")  # Dask leaves them to the garbage collector


def peak_toys(**options):
    truth = pf.Truth.from_model("gaus", {"p0": 50, "p1": 10, "p2": 3}, bins=20)
    return pf.run_toys(truth, toys=12, estimators="likelihood", **options)._rows


@pytest.mark.parametrize("jobs", [1, 3])
def test_any_work_on_any_items(jobs):
    items = [None, "text", (len, "a tuple that Dask would call"), {"key": 1}]
    done = list(distribute(lambda item: [item], items, jobs, None))
    assert len(done) == 4 and all((item, [item]) in done for item in items)


def test_a_dead_worker_is_reported():
    with pytest.raises(ChildProcessError, match="died"):
        list(map_in_processes(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(4), 2))


def test_workers_stop_in_the_middle_of_long_answers():
    with contextlib.closing(map_in_processes(bytes, [5_000_000] * 9, 3)) as answers:
        assert len(next(answers)[1]) == 5_000_000
    assert not multiprocessing.active_children()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_toys_inside_a_pool_run_serially():
    expected = peak_toys(jobs=1)
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    with context.Pool(1, lambda: theirs.send(peak_toys(jobs=2))):
        assert ours.poll(60)
        assert_array_equal(ours.recv(), expected)


INTERRUPTED_AT_THE_FORK = """
import os, signal, sys, time
from pyroot_fits import cli
from pyroot_fits._support.processes import map_in_processes

os.register_at_fork(
    after_in_parent=lambda: os.killpg(0, signal.{name}), after_in_child=lambda: time.sleep(0.5)
)
cli.paper_commands._run_all = lambda options: len(list(map_in_processes(time.sleep, [60] * 4, 2)))
sys.exit(cli.main(["run-all"]))
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_before_a_new_worker_is_ready(python, name):
    script = INTERRUPTED_AT_THE_FORK.format(name=name)
    assert python("-c", script, start_new_session=True) == (130, "", "interrupted\n")


def test_no_thread_runs_beside_the_interpreter(root):
    ticks, done = [time.monotonic()], threading.Event()

    def tick():
        while not done.wait(0.005):
            ticks.append(time.monotonic())

    ticker = threading.Thread(target=tick)
    ticker.start()
    before = root.TInterpreter.ProcessLine.__release_gil__
    with keeping_the_gil():
        root.gInterpreter.ProcessLine("gSystem->Sleep(300);")
    time.sleep(0.05)
    done.set()
    ticker.join()
    assert max(later - earlier for earlier, later in itertools.pairwise(ticks)) > 0.29
    assert root.TInterpreter.ProcessLine.__release_gil__ == before


@leaves_sockets
def test_fresh_dask_workers_under_a_busy_profiler(local_cluster):
    """`PYROOT_FITS_FRESH_CLUSTERS=50` makes this the long test that a change to the workers deserves."""
    import dask

    expected = peak_toys(jobs=1)
    # No second chances: a crashed worker's toys would be fitted again, and hide the crash.
    strict = {"distributed.worker.profile.interval": "1ms", "distributed.scheduler.allowed-failures": 0}
    for _ in range(int(os.environ.get("PYROOT_FITS_FRESH_CLUSTERS", 1))):
        with (
            dask.config.set(strict),
            local_cluster(n_workers=3, threads_per_worker=1) as cluster,
        ):
            assert_array_equal(peak_toys(scheduler=cluster.scheduler_address), expected)


@leaves_sockets
def test_a_scheduler_without_workers_says_so_and_takes_a_late_one(monkeypatch, capfd, local_cluster):
    from pyroot_fits._support import executors

    items = [(len, "not a task"), "text"]
    with local_cluster(n_workers=0, threads_per_worker=1) as cluster:
        tell = executors.notify
        monkeypatch.setattr(executors, "notify", lambda warning: (tell(warning), cluster.scale(1)))
        done = dict(distribute(lambda item: [item], items, None, cluster.scheduler_address))
    assert done == {item: [item] for item in items}
    assert capfd.readouterr().err.count("has no workers") == 1


def test_a_worker_with_another_version_is_refused(local_cluster):
    import distributed

    def grow_old():
        import pyroot_fits

        pyroot_fits.__version__ = "0.0.1"

    with local_cluster(n_workers=1, threads_per_worker=1) as cluster:
        with distributed.Client(cluster, set_as_default=False) as client:
            client.run(grow_old)
        with pytest.raises(
            pf.InputError, match=rf"a worker has pyroot-fits 0\.0\.1 .* but this is {pf.__version__}"
        ):
            peak_toys(scheduler=cluster.scheduler_address)
