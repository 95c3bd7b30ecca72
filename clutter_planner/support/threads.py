"""Threads that share out the rows of a batch. Rows are independent, so the thread count never changes a result."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .errors import InputError

_Part = TypeVar("_Part")
_MAX_DEFAULT_THREADS = 8
"""The most threads that are used unasked, so that a machine with many cores is not taken over."""


def thread_count() -> int:
    """Return how many threads to use: `CLUTTER_PLANNER_THREADS` if set, or else one for each core, up to 8.

    Raises:
        InputError: If the variable is not a whole number from 1 to 256.
    """
    if not (given := os.environ.get("CLUTTER_PLANNER_THREADS")):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MAX_DEFAULT_THREADS)
    if not (given.isdecimal() and len(given) <= 3 and 1 <= int(given) <= 256):
        raise InputError(f"CLUTTER_PLANNER_THREADS: must be a whole number from 1 to 256, not '{given}'")
    return int(given)


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Return the thread pool for a process id. A forked child needs its own, since it inherits no threads."""
    return ThreadPoolExecutor(workers, "clutter_planner")


def in_parts(work: Callable[[slice], _Part], count: int, least: int) -> list[_Part]:
    """Call `work` in parallel on consecutive slices of a batch, and return the results in order.

    Args:
        work: The function to call with each slice. The first slice runs on the calling thread.
        count: The number of rows in the batch.
        least: The fewest rows that are worth a thread. A smaller batch is one slice.
    """
    threads = thread_count()
    parts = max(min(threads, count // least), 1)
    slices = [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
    futures = [_pool(os.getpid(), threads - 1).submit(work, rows) for rows in slices[1:]]

    results = [work(slices[0])]
    for rows, future in zip(slices[1:], futures, strict=True):
        # A part that no thread has begun is quicker done here than waited for.
        results.append(work(rows) if future.cancel() else future.result())
    return results
