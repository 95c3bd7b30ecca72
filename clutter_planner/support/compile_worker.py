"""The process that compiles a group of the kernel list into the disk cache, and prints each number that is done."""

import gc
import os
import sys
import threading

from .compiling import Busy, compilation
from .kernel_list import listed_calls


def compile_group(group: str) -> None:
    """Compile the group's kernels from the last to the first, leaving until the end any that others are at work on."""
    waiting = list(enumerate(listed_calls()[group]))[::-1]
    for compilation.waits in (False, True):
        for number, call in list(waiting):
            try:
                kernel, kinds = call.resolve()
                kernel.compile(kinds)
            except Busy:
                continue
            except Exception as error:  # The list is stale. Whoever calls the kernel compiles it, or sees the error.
                print(f"{call.kernel}: {error}", file=sys.stderr)
            else:
                print(number, flush=True)
            waiting.remove((number, call))


def _leave_with_parent() -> None:
    """End the process as soon as its input closes. Files of the cache are replaced whole, so none is left damaged."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    gc.disable()
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    compile_group(sys.argv[1])
    os._exit(0)  # Tearing the compiler down takes a while, and serves nothing.
