"""Decorators for numba kernels, cached on disk.

numba notices a change only in a kernel's own file, not in the kernels that it calls. So each package's
kernels are cached under a digest of all its kernel files, and kernels call only within their package.
"""

import functools
import hashlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.runtime import rtsys

from .files import cache_folder
from .overhead import ledger, progress

_Function = TypeVar("_Function", bound=Callable[..., Any])


@functools.cache
def kernel_digest(package: Path) -> str:
    sources = (path.read_bytes() for path in sorted(package.glob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"support.jit" in text)).hexdigest()[:16]


def _compile(function: _Function, **options: Any) -> _Function:
    package = Path(function.__code__.co_filename).parent
    config: Any = numba.config
    before = config.CACHE_DIR
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")
    config.CACHE_DIR = str(root / kernel_digest(package))
    options |= {"nogil": True, "error_model": "numpy", "fastmath": True, "no_cfunc_wrapper": True}
    try:
        return _loading_lightly(numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder anywhere is writable.
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = before


def _loading_lightly(dispatcher: Any) -> Any:
    """Before it loads a kernel numba readies its whole compiler, which takes longer than all the loading.

    Loading needs only its runtime, and the compiler readies itself if it is called on.
    """
    cache: Any = getattr(dispatcher, "_cache", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    if cache and all(hasattr(cache, name) for name in ("_load_overload", "_guard_against_spurious_io_errors")):
        cache.load_overload = load
    return dispatcher


def kernel(function: _Function) -> _Function:
    """A kernel that may allocate. Fast maths is on, so keep NaN and infinity out of it."""
    return _compile(function, _nrt=True)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, which spares it numba's reference counting on every array."""
    return _compile(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """An inner kernel for the hottest loops, where handing over its arrays would cost more than its work."""
    return _compile(function, _nrt=False, forceinline=True)


class _CompileClock(event.Listener, threading.local):
    """numba holds this lock both to compile and to load compiled code."""

    depth = 0
    start = 0.0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.start = time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            ledger.compiling += time.perf_counter() - self.start


class _CompileNotice(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("clutter_planner."):
            progress.info("Compiling kernels (first run only, up to a minute)")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _CompileClock())
event.register("numba:compile", _CompileNotice())
