"""Decorators for numba kernels that are cached on disk.

numba notices a change only in a kernel's own file, though it compiles into the kernel whatever that calls or reads. So
a kernel is cached under a digest of its module and of all that the module takes from others, in any folder.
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
    """Return a digest that changes with anything that the module's kernels are compiled from.

    The digest covers the module's source, the values of its constants, and in turn the modules of its own package from
    which it imports a kernel or a named tuple, or which it imports whole. A kernel must therefore import what it uses
    at the top of its module.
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
    """Return an imported module's `kernel_digest`. Such a module is complete, so the result can be remembered."""
    return kernel_digest(sys.modules[name])


def _is_constant(value: object) -> bool:
    """Return whether numba would freeze this global into a kernel that reads it."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | str | np.generic | np.ndarray)


def _home_of(value: object) -> str:
    """Return the name of the module that defines a kernel, a named tuple or a module, or "" for anything else."""
    if isinstance(value, Dispatcher):
        return str(value.py_func.__module__)
    if isinstance(value, ModuleType):
        return value.__name__
    return value.__module__ if isinstance(value, type) and issubclass(value, tuple) else ""


def _compile(function: _Function, **options: Any) -> _Function:
    """Wrap a function as a numba kernel that compiles on first use and is cached under its module's digest."""
    config: Any = numba.config
    usual_cache_dir = config.CACHE_DIR
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")
    config.CACHE_DIR = str(root / kernel_digest(sys.modules[function.__module__]))
    options |= {"nogil": True, "error_model": "numpy", "fastmath": True, "no_cfunc_wrapper": True}
    try:
        return _with_fast_loading(_found_by_digest(numba.njit(cache=True, **options)(function), config.CACHE_DIR))
    except RuntimeError:  # No folder anywhere is writable.
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = usual_cache_dir


def _found_by_digest(dispatcher: Any, folder: str) -> Any:
    """Keep a kernel directly in its digest's folder, so that every copy of the same source shares it, and return it.

    numba would add the source's path and time of change, and so compile again in each clone and after each build.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    # These are private to numba, so a version that lacks them keeps its own way. So does an unwritable folder.
    if hasattr(cache, "_cache_file") and hasattr(cache, "_impl") and cache.cache_path.startswith(folder):
        cache._cache_file = type(cache._cache_file)(folder, cache._impl.filename_base, Path(folder).name)
    return dispatcher


def _with_fast_loading(dispatcher: Any) -> Any:
    """Make a kernel load from the cache without initialising numba's compiler, and return it.

    numba initialises its whole compiler before it loads a kernel, which takes longer than all the loading. Loading
    needs only the runtime, and the compiler initialises itself if it is called on.
    """
    cache: Any = getattr(dispatcher, "_cache", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    # These are private to numba, so a version that lacks them keeps its own way of loading.
    if cache and all(hasattr(cache, name) for name in ("_load_overload", "_guard_against_spurious_io_errors")):
        cache.load_overload = load
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compile a function as a kernel that may allocate arrays.

    Every kernel releases the GIL and uses fast maths, so keep NaN and infinity out of it.
    """
    return _compile(function, _nrt=True)


def inner_kernel(function: _Function) -> _Function:
    """Compile a function as a kernel that allocates nothing, which spares it reference counting on every array."""
    return _compile(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Compile an `inner_kernel` that is always inlined, for hot loops where passing arrays costs more than the work."""
    return _compile(function, _nrt=False, forceinline=True)


class _CompileClock(event.Listener, threading.local):
    """A listener that adds the time for which a thread holds numba's compiler lock to that thread's ledger.

    numba holds the lock both to compile and to load compiled code.
    """

    depth = 0
    """How many times this thread holds the lock, which is re-entrant."""
    start = 0.0
    """When this thread took the lock, in s of `time.perf_counter`."""

    def on_start(self, _: event.Event) -> None:
        """Start timing when the lock is first taken."""
        if self.depth == 0:
            self.start = time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        """Record the time when the lock is finally released."""
        self.depth -= 1
        if self.depth == 0:
            ledger.compiling += time.perf_counter() - self.start


class _CompileNotice(event.Listener):
    """A listener that explains the wait to the user when one of this package's kernels is compiled."""

    def on_start(self, started: event.Event) -> None:
        """Log the notice if the kernel belongs to this package."""
        if started.data["dispatcher"].py_func.__module__.startswith("clutter_planner."):
            progress.info("Compiling kernels (first run only, up to a minute)")

    def on_end(self, _: event.Event) -> None:
        """Do nothing; numba requires this method of every listener."""


event.register("numba:compiler_lock", _CompileClock())
event.register("numba:compile", _CompileNotice())
