"""What the nodes share: parameters, time, warnings, and services that answer from worker threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import rclpy.node
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile

from clutter_planner.msg import Status

from ...support.errors import InputError
from ..conversions.status import status_of
from .parameters import PARAMETERS
from .threads import in_worker

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_WORKERS = 8
_MAX_WAITING = 200
_WARNING_PERIOD = 10.0


class Node(rclpy.node.Node):
    def __init__(self, name: str) -> None:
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
        self.pool = ThreadPoolExecutor(_WORKERS)
        self.concurrent = ReentrantCallbackGroup()
        self._requests = 0
        self._jump_handles: list[Any] = []

    def started(self) -> None:
        """Called once the node has its executor."""
        self.get_logger().info("Ready")

    def wind_down(self) -> bool:
        """Called again and again after a signal, until it returns true."""
        return True

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def on_restart(self, forget: Callable[[], None]) -> None:
        """Calls back when simulated time goes back, as it does when a simulation or a recording starts again."""
        back = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1), on_clock_change=False)
        self._jump_handles.append(self.get_clock().create_jump_callback(back, post_callback=lambda _: forget()))

    def complain(self, message: str) -> None:
        """For bad input on a topic, which may come many times a second."""
        self.get_logger().warning(message, throttle_duration_sec=_WARNING_PERIOD)

    def guarded(self, what: str, work: Callable[[], None]) -> None:
        try:
            work()
        except InputError as error:
            self.complain(f"Ignoring {what}: {error}")
        except Exception as error:
            self.complain(f"Failed on {what}: {error!r}")

    def serve(self, service_type: Any, name: str, fill: Callable[[Any, Any], None]) -> None:
        """`fill(request, response)` runs on a worker. Whatever it raises becomes the response's status."""

        async def answer(request: Any, response: Any) -> Any:
            if self._requests >= _MAX_WAITING:
                response.status = Status(code=Status.BUSY, reason=f"{_MAX_WAITING} requests are already waiting")
                return response
            self._requests += 1
            try:
                await in_worker(self, self.pool, lambda: fill(request, response))
            except Exception as error:
                response.status = status_of(error, self.get_logger())
            self._requests -= 1
            return response

        # With the default depth of 10, a burst of requests would lose its oldest.
        qos = QoSProfile(depth=5 * _MAX_WAITING)
        self.create_service(service_type, name, answer, qos_profile=qos, callback_group=self.concurrent)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def set_seconds(stamp: Any, value: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(value * 1e9), 10**9)
