"""Decorators for numba kernels that are cached on disk.

numba notices a change only in a kernel's own file, though it compiles into the kernel whatever that calls or reads. So
a kernel is cached under a digest of its module and of all that the module takes from others, in any folder.
"""

import functools
import gc
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from . import borrowing, linking
from .cache import digest, source_digest
from .compiling import compilation, locked
from .files import cache_folder
from .kernel_list import Call
from .overhead import ledger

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

    own = source_digest(__file__, borrowing.__file__, linking.__file__, str(module.__file__))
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


class _Kernel(linking.LinkedKernel):
    """A kernel that compiles on first use, unless it is in the cache or another process is putting it there."""

    def keep_in(self, folder: str) -> None:
        """Cache the kernel directly in its digest's folder, so that every copy of the same source shares it.

        numba would add the source's path and time of change, and so compile again in each clone and after each build.
        """
        config: Any = numba.config
        usual_folder = config.CACHE_DIR
        config.CACHE_DIR = folder
        try:
            self.enable_caching()
        except RuntimeError:  # No folder anywhere is writable.
            return
        finally:
            config.CACHE_DIR = usual_folder

        cache = self._cache
        # These are private to numba, so a version that lacks them keeps its own way. So does an unwritable folder.
        if hasattr(cache, "_cache_file") and hasattr(cache, "_impl") and cache.cache_path.startswith(folder):
            cache._cache_file = type(cache._cache_file)(folder, cache._impl.filename_base, Path(folder).name)

    def compile(self, signature: Any) -> Any:
        """Load or compile the kernel for a tuple of argument types, and return its entry point."""
        call = Call.of(self, signature)
        cache = self._cache
        with global_compiler_lock, ExitStack() as stack:

            def load(*_: Any) -> Any:
                """Return the kernel from the cache, or None with the sole right to compile it."""
                if (found := self._load(signature)) is not None:
                    return found
                if call.kernel.startswith("clutter_planner."):
                    compilation.begin(call, shared=bool(cache.cache_path))
                if cache.cache_path:
                    stack.enter_context(locked(Path(cache.cache_path, f"{self.__name__}.lock"), compilation.waits))
                if gc.isenabled():  # The compiler allocates so much that collecting would take a tenth of its time.
                    stack.callback(gc.enable)
                    gc.disable()
                return self._load(signature)

            cache.load_overload = load
            entry_point = super().compile(signature)
        compilation.finish(call)
        return entry_point

    def _load(self, signature: Any) -> Any:
        """Return the compiled kernel from the cache, or None.

        numba initialises its whole compiler before it loads a kernel, which takes longer than all the loading. Loading
        needs only the runtime, and the compiler initialises itself if it is called on.
        """
        cache = self._cache
        # This is private to numba, so a version that lacks it keeps its own way of loading.
        if not hasattr(cache, "_load_overload"):
            return type(cache).load_overload(cache, signature, self.targetctx)
        rtsys.initialize(self.targetctx)
        with suppress(OSError):
            return cache._load_overload(signature, self.targetctx)
        return None


def _compile(function: _Function, **options: Any) -> _Function:
    """Wrap a function as a numba kernel that compiles on first use and is cached under its module's digest."""
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    options |= {"nogil": True, "error_model": "numpy", "fastmath": True, "no_cfunc_wrapper": True}
    compiled: Any = _Kernel(function, options)
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")
    compiled.keep_in(str(root / kernel_digest(sys.modules[function.__module__])))
    return cast(_Function, compiled)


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


event.register("numba:compiler_lock", _CompileClock())
