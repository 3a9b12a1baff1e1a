"""Threads for the blocks of a large fit. NumPy releases the GIL while it computes."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .errors import InputError

T = TypeVar("T")
U = TypeVar("U")

THREADS_VARIABLE = "PYROOT_FITS_THREADS"
_MOST_BY_DEFAULT = 4  # beyond this, the threads mostly wait for the GIL


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    setting = os.environ.get(THREADS_VARIABLE)
    if not setting:
        return min(available_cores(), _MOST_BY_DEFAULT)
    if not setting.isdecimal() or not 1 <= int(setting) <= 256:
        raise InputError(f"{THREADS_VARIABLE} must be a number from 1 to 256, not {setting!r}")
    return int(setting)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by the process too, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="pyroot-fits")


def map_in_threads(function: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """The results in the order of the items. The calling thread takes a share."""
    threads = thread_count()
    results: dict[int, U] = {}
    waiting = iter(range(len(items)))

    def work() -> None:
        with np.errstate(all="ignore"):
            for index in waiting:
                results[index] = function(items[index])

    others = [_pool(threads - 1, os.getpid()).submit(work) for _ in range(min(threads, len(items)) - 1)]
    work()
    for other in others:
        other.result()
    return [results[index] for index in range(len(items))]
