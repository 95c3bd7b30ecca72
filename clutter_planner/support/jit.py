"""Decorators for numba kernels, cached on disk.

numba notices a change only in a kernel's own file, though it compiles into the kernel whatever that calls or reads.
So a kernel is cached under a digest of its module and of all that the module takes from others, in any folder.
"""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from .cache import digest, source_digest
from .files import cache_folder
from .overhead import ledger, progress

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel_digest(module: ModuleType) -> str:
    """A digest that changes with anything that the module's kernels are compiled from.

    That is its source, the values of its constants, and in turn the modules of its own package from which it imports
    a kernel or a named tuple, or which it imports whole. A kernel must import what it uses at the top of its module.
    """
    package = module.__name__.partition(".")[0]
    constants = []
    imported = set()
    for name, value in vars(module).items():
        if _is_constant(value) and not name.startswith("__"):
            constants.append((name, value))
        elif (home := _home_of(value)) != module.__name__ and home.partition(".")[0] == package:
            imported.add(home)
    own = source_digest(__file__, str(module.__file__))
    return digest(own, constants, [_imported_digest(home) for home in sorted(imported)])[:16]


@functools.cache
def _imported_digest(name: str) -> str:
    """A module that has been imported is complete, so its digest need be worked out only once."""
    return kernel_digest(sys.modules[name])


def _is_constant(value: object) -> bool:
    """Whether numba would freeze this global into a kernel that reads it."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | str | np.generic | np.ndarray)


def _home_of(value: object) -> str:
    """The name of the module that defines a kernel, a named tuple or a module; empty for anything else."""
    if isinstance(value, Dispatcher):
        return str(value.py_func.__module__)
    if isinstance(value, ModuleType):
        return value.__name__
    return value.__module__ if isinstance(value, type) and issubclass(value, tuple) else ""


def _compile(function: _Function, **options: Any) -> _Function:
    config: Any = numba.config
    before = config.CACHE_DIR
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")
    config.CACHE_DIR = str(root / kernel_digest(sys.modules[function.__module__]))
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
