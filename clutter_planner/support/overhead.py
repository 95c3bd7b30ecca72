"""Timing that keeps one-off costs (compiling kernels, filling caches) apart from planning time, and announces them."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

progress = logging.getLogger("clutter_planner.progress")
"""The logger for messages that tell a waiting user what is going on."""


class _Ledger(threading.local):
    """The running totals of the current thread's one-off costs."""

    compiling = 0.0
    """The wall time spent on compiling or loading kernels, in s."""
    caching = 0.0
    """The wall time spent on filling caches, in s."""
    limits: tuple[tuple["Stopwatch", float], ...] = ()
    """The stopwatch and the timeout (s) of each request that the thread is within."""


ledger = _Ledger()
_clocks = [time.perf_counter]
"""The clock in use is the last."""


def now() -> float:
    """Return the time (s) on the clock that timeouts and planning times are counted on: by default the wall's."""
    return _clocks[-1]()


@contextmanager
def counting_processor_time() -> Iterator[None]:
    """Count this process's processor time in place of the wall's, so that a busy machine changes no benchmark."""
    _clocks.append(time.process_time)
    try:
        yield
    finally:
        _clocks.pop()


@contextmanager
def filling_cache(message: str) -> Iterator[None]:
    """Log `message` as progress, and count the block's time, less any compiling, as time spent on filling caches."""
    progress.info(message)
    watch = Stopwatch()
    try:
        yield
    finally:
        ledger.caching += watch.working


class Stopwatch:
    """A timer that splits this thread's wall time since construction into compiling, caching and the rest."""

    def __init__(self) -> None:
        self._start = now()
        self._compiling_before = ledger.compiling
        self._caching_before = ledger.caching

    @property
    def compiling(self) -> float:
        """The time spent on compiling or loading kernels, in s."""
        return ledger.compiling - self._compiling_before

    @property
    def caching(self) -> float:
        """The time spent on filling caches, in s."""
        return ledger.caching - self._caching_before

    @property
    def working(self) -> float:
        """The time spent on everything but compiling and caching, in s."""
        return now() - self._start - self.compiling - self.caching


@contextmanager
def time_limit(watch: Stopwatch, timeout: float) -> Iterator[None]:
    """Make `time_left` count down to `timeout` s of the watch's working time, or to any sooner limit, in the block."""
    outer = ledger.limits
    ledger.limits = (*outer, (watch, timeout))
    try:
        yield
    finally:
        ledger.limits = outer


def time_left() -> float:
    """Return the seconds until this thread's `time_limit`: negative once it has passed, and infinite with none."""
    return min((timeout - watch.working for watch, timeout in ledger.limits), default=math.inf)


def is_first_use() -> bool:
    """Return whether the present request has already had to fill a cache, as the first for a robot does."""
    return any(watch.caching > 0 for watch, _ in ledger.limits)
