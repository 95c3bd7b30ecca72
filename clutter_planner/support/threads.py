"""Spreads the rows of a batch over the cores. Rows never depend on each other, so neither does the result."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .errors import InputError

_Part = TypeVar("_Part")
_MOST_THREADS = 8


def thread_count() -> int:
    if not (given := os.environ.get("CLUTTER_PLANNER_THREADS")):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MOST_THREADS)
    if not given.isdecimal() or not 1 <= int(given[:9]) <= 256:
        raise InputError(f"CLUTTER_PLANNER_THREADS: must be a whole number from 1 to 256, not '{given}'")
    return int(given)


@functools.cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child has its parent's pool but not its threads."""
    return ThreadPoolExecutor(workers, "clutter_planner")


def in_parts(work: Callable[[slice], _Part], count: int, least: int) -> list[_Part]:
    """`work` on consecutive slices of `count` rows, none shorter than `least`. The first runs on this thread."""
    threads = thread_count()
    parts = max(min(threads, count // least), 1)
    slices = [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
    others = [_pool(os.getpid(), threads - 1).submit(work, rows) for rows in slices[1:]]
    first = work(slices[0])
    # A part that no thread has begun is quicker done here than waited for.
    return [
        first,
        *(work(rows) if job.cancel() else job.result() for rows, job in zip(slices[1:], others, strict=True)),
    ]
