"""Runs one node as a process: `python -m clutter_planner.ros.spin NAME --ros-args ...`."""

import faulthandler
import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

# The matrices are small, so BLAS's spare threads only spin, on cores that the other nodes need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import rclpy
from rclpy.action import ActionClient, ActionServer
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..support.errors import ClutterPlannerError
from .common.node import Node
from .launch.node_spec import START_FAILED


@dataclass(frozen=True)
class _Tuning:
    """The timing of a node's main loop and of its shutdown."""

    spin_period: float = 0.1
    """Longest wait (s) for a callback, which bounds how late a signal is noticed."""
    shutdown_time: float = 3.0
    """Time (s) that a node gets to wind down after a signal, as the executor does by stopping the arm."""
    shutdown_spin_period: float = 0.02
    """Longest wait (s) for a callback meanwhile, short so that the process ends promptly."""
    flush_time: float = 0.1
    """Time (s) of spinning after it has wound down: the result of a goal that has just ended is yet to be sent."""
    leaving_time: float = 3.0
    """Time (s) that leaving the graph may take. It usually takes a few milliseconds."""


_TUNING = _Tuning()


def main(name: str) -> int:
    """Run the node of the module `nodes/NAME.py`, as `spin` does."""
    return spin(name, lambda: import_module(f".nodes.{name}", __package__).NODE())


def spin(name: str, make_node: Callable[[], Node]) -> int:
    """Create a node and spin it until SIGINT or SIGTERM, then wind it down and end the process.

    The status is 0, `START_FAILED` if the node could not go on, or 1 if it had to be given up on as it left the graph.

    Args:
        name: The logger that reports a failure to start.
        make_node: Creates the node. It is called once ROS is initialised.

    Returns:
        The exit status `START_FAILED`. The function returns only if the node cannot be created.
    """
    # Until the node is up there is nothing to wind down. After that, rclpy's own handler would shut ROS down
    # before the executor could stop the arm.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except ClutterPlannerError as error:
        rclpy.logging.get_logger(name).fatal(str(error))
        return START_FAILED

    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node.started()
    while not signals:
        executor.spin_once(_TUNING.spin_period)

    deadline = time.monotonic() + _TUNING.shutdown_time
    while time.monotonic() < deadline:
        if node.wind_down():
            deadline = min(deadline, time.monotonic() + _TUNING.flush_time)
        executor.spin_once(_TUNING.shutdown_spin_period)

    # DDS can deadlock below while it holds the interpreter's lock, so the watchdog must be one that needs no Python.
    faulthandler.dump_traceback_later(_TUNING.leaving_time, exit=True, file=os.open(os.devnull, os.O_WRONLY))
    # Leaving the graph in good order tells the other nodes at once that this one has gone.
    # rclpy leaves a node's actions alive, and they would keep it listed and looking ready for some 20 s.
    for waitable in list(node.waitables):
        if isinstance(waitable, ActionServer | ActionClient):
            waitable.destroy()
    node.destroy_node()
    rclpy.shutdown()
    sys.stdout.flush()
    # A worker may be deep in a kernel, where the interpreter's own exit would wait for it.
    os._exit(START_FAILED if node.failed else 0)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1]))
