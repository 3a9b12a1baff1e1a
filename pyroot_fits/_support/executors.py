"""Run many fits, in local processes or on a Dask cluster."""

from __future__ import annotations

import contextlib
import queue
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from .._version import __version__
from ..errors import InputError
from .checks import whole_number
from .processes import available_cores, map_in_processes
from .progress import notify
from .root import keeping_the_gil, one_thread_at_a_time
from .software import code_digest

T = TypeVar("T")
U = TypeVar("U")

Scheduler = Any  # the address of a Dask scheduler, or a `distributed.Client`

_MOST_JOBS = 1024
_CONNECT_SECONDS = 15
_TASKS_IN_FLIGHT = 2000
_BYTES_IN_FLIGHT = 2**28
_QUIET_SECONDS = 1.0  # without a result, before the scheduler is asked whether it has workers


def check_executor(jobs: int | None, scheduler: Scheduler) -> None:
    if jobs is not None:
        whole_number(jobs, "the number of jobs", 1, _MOST_JOBS)
        if scheduler is not None:
            raise InputError("give a number of local jobs or a scheduler, not both")


def distribute(
    work: Callable[[T], U],
    items: Sequence[T],
    jobs: int | None,
    scheduler: Scheduler,
    warm_up: Callable[[], object] = lambda: None,
) -> Generator[tuple[T, U], None, None]:
    """Yield each item with the result of `work` on it, exactly once, in any order.

    The work, items and results must be picklable, and only the work may hold ROOT's objects. `warm_up` is
    called before local workers start: what ROOT compiles in it, the forks inherit.
    """
    if not items:
        return
    if scheduler is not None:
        yield from _on_cluster(work, items, scheduler)
        return
    workers = min(jobs or available_cores(), len(items))
    if workers > 1:
        warm_up()
    yield from map_in_processes(work, items, workers)


def run_packed(work: bytes, item: bytes) -> Any:
    import cloudpickle

    with one_thread_at_a_time(), keeping_the_gil():
        return cloudpickle.loads(work)(cloudpickle.loads(item))


def _checked_runner() -> Callable[[bytes, bytes], Any]:
    """Return `run_packed`, for workers that have this very code.

    A local function is sent as it stands, and so it also runs where the package is another one.
    """
    ours = f"{__version__} (code {code_digest()})"

    def run(work: bytes, item: bytes) -> Any:
        from importlib import import_module

        theirs = import_module("pyroot_fits").__version__
        try:
            theirs += f" (code {import_module('pyroot_fits._support.software').code_digest()})"
        except ImportError:
            theirs += " (earlier code)"
        if theirs != ours:
            raise ImportError(
                f"a worker has pyroot-fits {theirs}, but this is {ours}: "
                "install the same on all workers, and restart them"
            )
        return import_module("pyroot_fits._support.executors").run_packed(work, item)

    return run


def _on_cluster(
    work: Callable[[T], U], items: Sequence[T], scheduler: Scheduler
) -> Generator[tuple[T, U], None, None]:
    import cloudpickle

    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask: pip install 'pyroot-fits[cluster]'") from error
    packed, run = cloudpickle.dumps(work), _checked_runner()
    if isinstance(scheduler, distributed.Client):  # the user's own stays open
        connection, address = (
            contextlib.nullcontext(scheduler),
            str(getattr(scheduler.scheduler, "address", "")),
        )
        if scheduler.status != "running":
            raise InputError(f"the Dask client is {scheduler.status}: pass one that is running")
    else:
        address = str(getattr(scheduler, "scheduler_address", scheduler))  # of a cluster
        try:
            connection = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with connection as client:
        # As the result of a task, and not as scattered data, it can be made anew when a worker dies.
        shared = client.submit(bytes, packed)
        waiting = iter(items)
        running: dict[Any, tuple[T, int]] = {}  # with each item's size
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def fill_up() -> None:
            room = _BYTES_IN_FLIGHT - sum(size for _, size in running.values())
            for item in waiting:
                # Dask would search an item for its own keys and tasks, and unpack it in another thread.
                future = client.submit(run, shared, own := cloudpickle.dumps(item), pure=False)
                running[future], room = (item, len(own)), room - len(own)
                future.add_done_callback(finished.put)
                if room < 0 or len(running) >= _TASKS_IN_FLIGHT:
                    break

        fill_up()
        while running:
            future = _next_finished(finished, client, address)
            try:
                result = future.result()
            except ImportError as error:
                raise InputError(f"the cluster cannot do the fits: {error}") from error
            except (distributed.KilledWorker, CancelledError) as error:
                raise ChildProcessError(f"the cluster could not do the fits: {error}") from error
            yield running.pop(future)[0], result
            fill_up()


def _next_finished(finished: queue.SimpleQueue[Any], client: Any, address: str) -> Any:
    """Wait for the next result.

    Having no workers is no error: those of a batch system may still be queued.
    """
    has_told = False
    while True:
        try:
            return finished.get(timeout=_QUIET_SECONDS)
        except queue.Empty:
            if not has_told and client.status == "running" and not client.nthreads():
                notify(
                    f"the Dask scheduler at {address} has no workers: waiting for one. "
                    f"Start one with `dask worker {address}`, or stop and leave out the scheduler"
                )
                has_told = True
