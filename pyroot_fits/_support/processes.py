"""Worker processes that never outlive the process that started them."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from .files import discard_unfinished

T = TypeVar("T")
U = TypeVar("U")

# A fork inherits the running interpreter, which saves a second and keeps the user's C++ functions.
CAN_FORK = sys.platform == "linux"
_work: Callable[[Any], Any]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker(work: Any, parent: int) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, _stop)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    if isinstance(work, bytes):
        import cloudpickle

        work = cloudpickle.loads(work)
    _work = work


def _stop(*_: Any) -> None:
    """An exception would leave a traceback wherever the pool's own code happened to be."""
    discard_unfinished()
    os._exit(1)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    _stop()


def _do(item: Any) -> Any:
    return _work(item)


def map_in_processes(
    work: Callable[[T], U], items: Iterable[T], processes: int
) -> Generator[tuple[T, U], None, None]:
    """Each item with its result, as they finish. Close the iterator to end the workers at once."""
    if processes <= 1:
        yield from ((item, work(item)) for item in items)
        return
    if CAN_FORK:
        context, payload = "fork", work
    else:
        import cloudpickle

        context, payload = "spawn", cloudpickle.dumps(work)
    earlier = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        processes, multiprocessing.get_context(context), _start_worker, (payload, os.getpid())
    )
    running: dict[Future[U], T] = {}
    try:
        for item in items:
            with _forking():
                running[pool.submit(_do, item)] = item
            if len(running) >= 2 * processes:
                yield from _finished(running)
        while running:
            yield from _finished(running)
    except BrokenProcessPool as error:
        raise ChildProcessError("a worker process died: was it killed, or out of memory?") from error
    finally:
        for child in set(multiprocessing.active_children()) - earlier if running else ():
            with contextlib.suppress(OSError):
                child.terminate()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _forking() -> Iterator[None]:
    """Defers Ctrl-C, which the hooks around a fork would swallow, and a new worker is not ready for."""
    interrupts: list[int] = []
    can_defer = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT)
    usual = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number)) if can_defer else None
    try:
        with warnings.catch_warnings():
            # Python 3.12 warns of forking beside threads. The children use none of them.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            yield
    finally:
        if can_defer:
            signal.signal(signal.SIGINT, usual)
    if interrupts:
        signal.raise_signal(signal.SIGINT)


def _finished(running: dict[Future[U], T]) -> Iterator[tuple[T, U]]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        result = future.result()
        yield running.pop(future), result
