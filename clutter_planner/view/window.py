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
_PROBE = """
import glfw
assert glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
assert glfw.create_window(8, 8, "", None, None)
"""


def check_window() -> None:
    """The viewer ends the whole process if it cannot open, so another process tries first."""
    if subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False).returncode:
        raise MissingDependencyError("--view needs a screen with OpenGL, and none can be opened; use --video instead")


class _Window:
    def __init__(self) -> None:
        self.viewer: Any = None
        self.threads: set[threading.Thread] = set()
        self._started = 0.0
        self._next_frame = 0.0

    def __call__(self, world: Servos) -> None:
        if self.viewer is None:
            import mujoco.viewer

            before = set(threading.enumerate())
            self.viewer = mujoco.viewer.launch_passive(world.model, world.data, show_left_ui=False, show_right_ui=False)
            self.threads = set(threading.enumerate()) - before
            aim(self.viewer.cam, world.sights)
            self._started = time.monotonic()
        # Closing the window lets the trial finish at full speed.
        if self.viewer.is_running() and world.data.time >= self._next_frame:
            self._next_frame += _FRAME_TIME
            time.sleep(max(self._started + world.data.time - time.monotonic(), 0.0))
            self.viewer.sync()


@contextmanager
def viewing() -> Iterator[Callable[[Servos], None]]:
    """Gives an observer for one `run_trial`."""
    window = _Window()
    try:
        yield window
    finally:
        if window.viewer is not None:
            window.viewer.close()
            for thread in window.threads:
                thread.join(5.0)  # Leaving while it still draws would crash the interpreter.
