"""Shows a simulated run in MuJoCo's own viewer, in real time."""

import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..sim.mujoco.servos import Servos
from ..support.errors import MissingDependencyError
from .camera import aim

_FRAME_TIME = 1 / 30
"""The simulated time between two frames (s), short enough for motion to look smooth."""
_CLOSE_TIMEOUT = 5.0
"""How long each of the viewer's threads is given to end (s)."""
_PROBE = """
import glfw
assert glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
assert glfw.create_window(8, 8, "", None, None)
"""


def check_window() -> None:
    """Raise MissingDependencyError unless a window with OpenGL can be opened.

    The viewer ends the whole process if it cannot open, so another process tries first.
    """
    if subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False).returncode:
        raise MissingDependencyError("--view needs a screen with OpenGL, and none can be opened; use --video instead")


@contextmanager
def viewing() -> Iterator[Callable[[Servos], None]]:
    """Show one simulated run in a window, which closes when the `with` block ends.

    Yields:
        The function to pass as `observe` to one trial, such as `run_trial`.
    """
    window = _Window()
    try:
        yield window
    finally:
        window.close()


class _Window:
    """An observer of a simulation that opens the viewer at its first call, and slows the run to real time."""

    def __init__(self) -> None:
        self._viewer: Any = None
        self._threads: set[threading.Thread] = set()
        self._opened_at = 0.0
        self._next_frame_time = 0.0

    def __call__(self, world: Servos) -> None:
        if self._viewer is None:
            self._open(world)
        # Closing the window lets the trial finish at full speed.
        if self._viewer.is_running() and world.data.time >= self._next_frame_time:
            self._next_frame_time += _FRAME_TIME
            time.sleep(max(self._opened_at + world.data.time - time.monotonic(), 0.0))
            self._viewer.sync()

    def close(self) -> None:
        """Close the viewer, if it has opened, and wait for its threads."""
        if self._viewer is not None:
            self._viewer.close()
            for thread in self._threads:
                thread.join(_CLOSE_TIMEOUT)  # Leaving while it still draws would crash the interpreter.

    def _open(self, world: Servos) -> None:
        import mujoco.viewer

        threads_before = set(threading.enumerate())
        self._viewer = mujoco.viewer.launch_passive(world.model, world.data, show_left_ui=False, show_right_ui=False)
        self._threads = set(threading.enumerate()) - threads_before
        aim(self._viewer.cam, world.framing_points)
        self._opened_at = time.monotonic()
