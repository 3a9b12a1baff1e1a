"""Worker processes that never outlive the process that started them.

Each has a pipe of its own. `concurrent.futures` shares one, and waits for ever if a worker is stopped in the
middle of a long answer.
"""

from __future__ import annotations

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from multiprocessing.connection import wait
from multiprocessing.pool import ExceptionWithTraceback  # type: ignore[attr-defined]
from typing import Any, TypeVar

from .files import discard_unfinished

T = TypeVar("T")
U = TypeVar("U")

# A fork inherits the running interpreter, which saves a second and keeps the user's C++ functions.
CAN_FORK = sys.platform == "linux"
_SECONDS_TO_STOP = 10
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_processes(
    work: Callable[[T], U], items: Iterable[T], processes: int
) -> Generator[tuple[T, U], None, None]:
    """Yield each item with its result, as they finish. Close the iterator to end the workers at once."""
    # A daemon, such as the worker of a `multiprocessing.Pool` or of Dask, may have no children.
    if processes <= 1 or multiprocessing.current_process().daemon:
        yield from ((item, work(item)) for item in items)
        return
    waiting = iter(items)
    running: dict[Any, T] = {}  # by the worker's pipe

    def hand_on(pipe: Any, item: T) -> None:
        running[pipe] = item
        with _noticing_death():
            pipe.send(item)

    first = list(itertools.islice(waiting, processes))
    with _workers(work, len(first)) as pipes:
        for pipe, item in zip(pipes, first, strict=True):
            hand_on(pipe, item)
        while running:
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                with _noticing_death():
                    result, error = pipe.recv()
                if error is not None:
                    raise error
                finished = running.pop(pipe)
                for item in itertools.islice(waiting, 1):
                    hand_on(pipe, item)
                yield finished, result


@contextlib.contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError) as error:
        raise ChildProcessError("a worker process died: was it killed, or out of memory?") from error


@contextlib.contextmanager
def _workers(work: Any, count: int) -> Iterator[list[Any]]:
    """Yield the pipes to new processes, each of which answers an item with (result, exception)."""
    if not CAN_FORK:
        import cloudpickle

        work = cloudpickle.dumps(work)
    context: Any = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
    pipes, processes = [], []
    try:
        for _ in range(count):
            ours, theirs = context.Pipe()
            pipes.append(ours)
            process = context.Process(target=_serve, args=(work, theirs, os.getpid()), daemon=True)
            with theirs, _stop_signals_deferred(), warnings.catch_warnings():
                # Python 3.12 warns of forking beside threads. The children use none of them.
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                process.start()
                processes.append(process)
        yield pipes
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            process.join(_SECONDS_TO_STOP)
            process.kill()  # it may have missed the signal
            process.join()
        for pipe in pipes:
            pipe.close()


@contextlib.contextmanager
def _stop_signals_deferred() -> Iterator[None]:
    """Hold back signals: a fork's hooks would swallow Ctrl-C, and a new worker has its parent's handlers.

    The mask protects the worker. The parent needs handlers too, as any of its threads may take a signal.
    """
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    usual = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in _STOP_SIGNALS
        if is_main and callable(signal.getsignal(number))
    }
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in usual.items():
            signal.signal(number, handler)
    if received:
        signal.raise_signal(received[0])


def _serve(work: Any, pipe: Any, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, _stop)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    if isinstance(work, bytes):
        import cloudpickle

        work = cloudpickle.loads(work)
    with contextlib.suppress(EOFError, ConnectionError):  # the parent is gone
        while True:
            item = pipe.recv()
            try:
                answer = work(item), None
            except BaseException as error:
                answer = None, ExceptionWithTraceback(error, error.__traceback__)
            sys.stdout.flush()
            pipe.send(answer)


def _stop(*_: Any) -> None:
    """End the worker at once. An exception would leave a traceback wherever it happened to be."""
    discard_unfinished()
    os._exit(1)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    _stop()
