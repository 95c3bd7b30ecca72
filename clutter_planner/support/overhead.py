"""Keeps one-off costs (compiling kernels, filling caches) apart from planning time, and announces them."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

progress = logging.getLogger("clutter_planner.progress")


class _Ledger(threading.local):
    compiling = 0.0
    caching = 0.0


ledger = _Ledger()


@contextmanager
def filling_cache(message: str) -> Iterator[None]:
    progress.info(message)
    watch = Stopwatch()
    try:
        yield
    finally:
        ledger.caching += watch.working


class Stopwatch:
    """Splits this thread's wall time since construction into compiling, caching and the rest."""

    def __init__(self) -> None:
        self._start = (time.perf_counter(), ledger.compiling, ledger.caching)

    @property
    def compiling(self) -> float:
        return ledger.compiling - self._start[1]

    @property
    def caching(self) -> float:
        return ledger.caching - self._start[2]

    @property
    def working(self) -> float:
        return time.perf_counter() - self._start[0] - self.compiling - self.caching
