"""The nodes' base class, with parameters, time, warnings, and services that answer from worker threads."""

import re
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import rclpy.node
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, JumpThreshold
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile

from clutter_planner.msg import Status

from ...support.errors import InputError
from ..conversions.status import status_of
from .frames import Frames
from .parameters import PARAMETERS
from .robot_source import RobotSource
from .threads import in_worker

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""The QoS of a topic whose last message also reaches those who subscribe later."""


@dataclass(frozen=True)
class _Tuning:
    """The limits that keep a node responsive under load."""

    workers: int = 8
    """The number of worker threads, so that a long plan does not hold up other requests."""
    max_requests: int = 200
    """The most requests that may be running or waiting. More are answered with BUSY."""
    queue_depth: int = 1000
    """The depth of a service's queue. With the default of 10, a burst of requests would lose its oldest."""
    warning_period: float = 10.0
    """The least time (s) between warnings of one kind about bad input, which may come many times a second."""
    max_warning_kinds: int = 20
    """The most kinds of warning in that time, since bad input may have another name in every message."""
    description_period: float = 0.5
    """Time (s) between looks for a new description of the robot."""


_TUNING = _Tuning()


class Node(rclpy.node.Node):
    """A ROS node with checked, read-only parameters and a pool of worker threads.

    One thread spins the node, so callbacks must be short and hand long work to the pool.

    Attributes:
        config: The values of the node's parameters, by name.
        pool: The worker threads.
        concurrent: The callback group for coroutines, which lets others run while one awaits.
        robot: The robot that the parameters `robot` and `description_topic` give.
        robot_source: Where its description came from, in words.
        frames: The frames that messages may arrive in. `frames.base` is also `config["base_frame"]`.
        failed: Whether the node is ending because it cannot go on.
    """

    def __init__(self, name: str) -> None:
        """Declare the parameters that `PARAMETERS` lists for this name, and load the robot, or raise InputError."""
        super().__init__(name)
        self.config: dict[str, Any] = {}
        for parameter in PARAMETERS[name]:
            # Read-only, so that no request can make a node open a path. Any type, so that 1 will do for 1.0.
            descriptor = ParameterDescriptor(
                description=parameter.description,
                additional_constraints=parameter.constraint,
                read_only=True,
                dynamic_typing=True,
            )
            given = self.declare_parameter(parameter.name, parameter.default, descriptor).value
            self.config[parameter.name] = parameter.checked(given)
        self.pool = ThreadPoolExecutor(_TUNING.workers)
        self.concurrent = ReentrantCallbackGroup()
        self._open_requests = 0
        self._jump_handles: list[Any] = []
        self._warned_at: dict[str, float] = {}
        self._warning_lock = threading.Lock()
        self.failed = False

        self._source = RobotSource(self, self.config["robot"], self.config["description_topic"])
        self.robot = self._source.robot
        self.robot_source = self._source.origin
        self.frames = Frames(self, self.robot.description.urdf, self.config["base_frame"])
        self.config["base_frame"] = self.frames.base
        if self.config["description_topic"] not in ("", "none"):
            self.create_timer(_TUNING.description_period, self._check_description, clock=Clock())

    def _check_description(self) -> None:
        """End the node in good order if the robot's description has changed, so that no two nodes disagree on it."""
        try:
            self._source.check_unchanged()
        except InputError as error:
            self.get_logger().fatal(str(error))
            self.failed = True
            signal.raise_signal(signal.SIGTERM)

    def started(self) -> None:
        """Log that the node is ready. `spin` calls this once the node has its rclpy executor."""
        self.get_logger().info("Ready")

    def wind_down(self) -> bool:
        """Take a step towards shutting down, and return whether the node may now end.

        `spin` calls this repeatedly after a signal, and spins the node between the calls.
        """
        return True

    def now(self) -> float:
        """Return the ROS time (s), which is simulated time under `use_sim_time`."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def on_restart(self, forget: Callable[[], None]) -> None:
        """Have `forget` called whenever simulated time goes back, as when a simulation or a recording starts again."""
        backwards = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1), on_clock_change=False)
        self._jump_handles.append(self.get_clock().create_jump_callback(backwards, post_callback=lambda _: forget()))

    def warn_throttled(self, message: str) -> None:
        """Log a warning about bad input, unless this node has just logged one that differs only in its figures."""
        kind = re.sub(r"(?<![\w/])-?\d[\d.,]*(e[-+]?\d+)?", "", message)
        now = time.monotonic()
        with self._warning_lock:
            self._warned_at = {key: at for key, at in self._warned_at.items() if now - at < _TUNING.warning_period}
            if kind in self._warned_at or len(self._warned_at) >= _TUNING.max_warning_kinds:
                return
            self._warned_at[kind] = now
        self.get_logger().warning(message)

    def guarded(self, what: str, work: Callable[[], object]) -> None:
        """Run `work`, and turn any exception into a throttled warning so that the node goes on.

        Args:
            what: The input that is being handled, as the warning names it, such as "a cloud".
            work: Handles the input.
        """
        try:
            work()
        except InputError as error:
            self.warn_throttled(f"Ignoring {what}: {error}")
        except Exception as error:
            self.warn_throttled(f"Failed on {what}: {error!r}")

    def serve(self, service_type: Any, name: str, fill: Callable[[Any, Any], None]) -> None:
        """Offer a service whose requests are answered on worker threads.

        Args:
            service_type: The service's type, whose response must have a `status`.
            name: The service's name.
            fill: Called as `fill(request, response)` on a worker. Whatever it raises becomes the response's status.
        """

        async def answer(request: Any, response: Any) -> Any:
            if self._open_requests >= _TUNING.max_requests:
                response.status = Status(
                    code=Status.BUSY, reason=f"{_TUNING.max_requests} requests are already waiting"
                )
                return response
            self._open_requests += 1
            try:
                await in_worker(self, self.pool, lambda: fill(request, response))
            except Exception as error:
                response.status = status_of(error, self.get_logger())
            self._open_requests -= 1
            return response

        qos = QoSProfile(depth=_TUNING.queue_depth)
        self.create_service(service_type, name, answer, qos_profile=qos, callback_group=self.concurrent)


def seconds(stamp: Any) -> float:
    """Return a Time or Duration message in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def set_seconds(stamp: Any, value: float) -> None:
    """Set a Time or Duration message to `value` seconds, in place."""
    stamp.sec, stamp.nanosec = divmod(round(value * 1e9), 10**9)
