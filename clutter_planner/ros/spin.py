"""Runs one node as a process: `python -m clutter_planner.ros.spin NAME --ros-args ...`."""

import os
import signal
import sys
import time
from collections.abc import Callable
from importlib import import_module

# The matrices are small, so BLAS's spare threads only spin, on cores that the other nodes need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..support.errors import ClutterPlannerError
from .common.node import Node

_SHUTDOWN_TIME = 3.0
_LAST_WORDS = 0.1


def main(name: str) -> int:
    return spin(name, lambda: import_module(f".nodes.{name}", __package__).NODE())


def spin(name: str, make_node: Callable[[], Node]) -> int:
    # Until the node is up there is nothing to wind down. After that, rclpy's own handler would shut ROS down
    # before the executor could stop the arm.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except ClutterPlannerError as error:
        rclpy.logging.get_logger(name).fatal(str(error))
        return 2
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node.started()
    while not signals:
        executor.spin_once(0.1)
    deadline = time.monotonic() + _SHUTDOWN_TIME
    while time.monotonic() < deadline:
        if node.wind_down():  # The result of a goal that has just ended is yet to be sent.
            deadline = min(deadline, time.monotonic() + _LAST_WORDS)
        executor.spin_once(0.02)
    # Leaving the graph in good order tells the other nodes at once that this one has gone.
    node.destroy_node()
    rclpy.shutdown()
    sys.stdout.flush()
    os._exit(0)  # A worker may be deep in a kernel, where the interpreter's own exit would wait for it.


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1]))
