"""Where the toys of an ensemble are fitted: in local processes, or on a Dask cluster."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from .._support.aliases import Array
from .._support.checks import whole_number
from .._support.processes import available_cores, map_in_processes
from .._support.root import one_thread_at_a_time
from ..errors import InputError
from .experiment import Experiment

_MOST_JOBS = 1024
_CONNECT_SECONDS = 15
_TASKS_IN_FLIGHT = 2000

Finished = Generator[tuple[range, Array], None, None]


def check_executor(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None:
        whole_number(jobs, "the number of jobs", 1, _MOST_JOBS)
        if scheduler is not None:
            raise InputError("give a number of local jobs or a scheduler, not both")


def execute(
    experiment: Experiment, chunks: Sequence[range], jobs: int | None, scheduler: str | None
) -> Finished:
    """Each chunk with its rows, exactly once, in any order."""
    if not chunks:
        return
    if scheduler is not None:
        yield from _on_cluster(experiment, chunks, scheduler)
        return
    workers = min(jobs or available_cores(), len(chunks))
    if workers > 1:
        experiment(chunks[0][:1])  # ROOT compiles its bindings once, and the forks inherit them
    yield from map_in_processes(experiment, chunks, workers)


@one_thread_at_a_time()
def _run_packed(packed: bytes, indices: range) -> Array:
    import cloudpickle

    rows: Array = cloudpickle.loads(packed)(indices)
    return rows


def _on_cluster(experiment: Experiment, chunks: Sequence[range], address: str) -> Finished:
    import cloudpickle

    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask: pip install 'pyroot-fits[cluster]'") from error
    packed = cloudpickle.dumps(experiment)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        # As the result of a task, and not as scattered data, it can be made anew when a worker dies.
        shared = client.submit(bytes, packed)
        waiting = iter(chunks)
        running: dict[Any, range] = {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for chunk in itertools.islice(waiting, count):
                future = client.submit(_run_packed, shared, chunk, pure=False)
                running[future] = chunk
                finished.add(future)

        submit(_TASKS_IN_FLIGHT)
        for future in finished:
            try:
                rows = future.result()
            except (distributed.KilledWorker, ImportError, CancelledError) as error:
                raise ChildProcessError(f"the cluster could not fit the toys: {error}") from error
            yield running.pop(future), rows
            submit(1)
