"""Shares the compiling of kernels with worker processes, through the disk cache, and reports how far it has got.

The first kernel that is missing starts workers on the others that the same work will need. This process goes on, and
compiles what it calls for; they start from the far end of the list. A lock file keeps any two from the same kernel.
"""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from .kernel_list import Call, listed_calls
from .overhead import progress
from .threads import thread_count

_LONGEST_WAIT = 120.0
"""s. A process that holds a kernel's lock for longer is taken to be suspended, and is not waited for."""
_POLL_PERIOD = 0.02
"""s between two tries for a lock."""


class Busy(Exception):
    """Another process is compiling the kernel, and this one has better things to do than wait."""


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[None]:
    """Hold the lock on a file in the block, if one can be had. The system frees it when its holder dies.

    Raises:
        Busy: If another process holds it, unless told to `wait`.
    """
    with ExitStack() as stack:
        with suppress(OSError, ImportError):  # Without locks, work may be done twice.
            import fcntl

            file = stack.enter_context(path.open("a"))
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # A forked child may have the file open too.
                    break
                if not wait:
                    raise Busy
                time.sleep(_POLL_PERIOD)
        yield


class Compilation:
    """The kernels that this process has, those that it expects to need, and the workers that it has started."""

    def __init__(self) -> None:
        self.ready: dict[Call, None] = {}
        """The calls that are known to be compiled, in the order in which that became known."""
        self.waits = True
        """Whether to wait for a kernel that another process is compiling. If not, `Busy` is raised."""
        self._expected: set[Call] = set()
        self._reported = (0, 0)
        self._lock = threading.Lock()

    def begin(self, call: Call, shared: bool) -> None:
        """Note that a kernel must be compiled, and start workers on its fellows if the cache is `shared` with them."""
        with self._lock:
            if call in self._expected:
                return
            groups = listed_calls()
            group = next((name for name, calls in groups.items() if call in calls), "")
            self._expected.update([call, *groups.get(group, [])])
            others = sum(other != call and other not in self.ready for other in groups.get(group, []))
            self._report()
        for _ in range(min(thread_count() - 1, others) if shared else 0):
            with suppress(OSError):  # This process then compiles more itself.
                self._start_worker(group)

    def finish(self, call: Call) -> None:
        """Note that a kernel has been compiled or loaded."""
        with self._lock:
            self.ready[call] = None
            self._report()

    def _report(self) -> None:
        counts = (len(self._expected & self.ready.keys()), len(self._expected))
        if counts != self._reported:
            self._reported = counts
            progress.info("Compiling kernels (first run only): %d of %d", *counts, extra={"bar": counts})

    def _start_worker(self, group: str) -> None:
        """Start a process that compiles a group of the list, and a thread that hears what it has done."""
        if getattr(sys, "frozen", False) or not sys.executable:
            return
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        # A session of its own keeps Ctrl-C away from it. It leaves when its input closes, however this process ends.
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.compile_worker", group],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "CLUTTER_PLANNER_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )

        def listen(output: IO[bytes]) -> None:
            with worker:
                for line in output:
                    if line.strip().isdigit():
                        self.finish(listed_calls()[group][int(line)])

        def stop() -> None:
            if os.getpid() == parent:
                worker.kill()
                worker.wait()

        parent = os.getpid()
        atexit.register(stop)
        threading.Thread(target=listen, args=(worker.stdout,), name="clutter_planner_compile", daemon=True).start()

    def after_fork(self) -> None:
        """Replace the lock, which a thread that the child lacks may have held."""
        self._lock = threading.Lock()


compilation = Compilation()
"""The state of this process."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=compilation.after_fork)
