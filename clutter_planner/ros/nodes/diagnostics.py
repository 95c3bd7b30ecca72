"""The diagnostics node: the state of the set-up on `/diagnostics`, and on request from the service `check_setup`."""

import threading
from concurrent.futures import Future
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from diagnostic_msgs.srv import SelfTest
from rclpy.clock import Clock

from ..common.node import Node
from ..common.threads import in_worker
from ..control.setup_checks import SetupChecks

_PERIOD = 1.0
"""Time (s) between messages, as ROS's diagnostic tools expect."""


class DiagnosticsNode(Node):
    """Watches the robot's driver, the cameras and the other nodes. It sends no goal, so it never moves the robot."""

    def __init__(self) -> None:
        super().__init__("diagnostics")
        self._checks = SetupChecks(self)
        self._one_at_a_time = threading.Lock()
        self._round: Future[None] | None = None
        self._latest: list[DiagnosticStatus] = []
        self._publisher = self.create_publisher(DiagnosticArray, "/diagnostics", 1)
        self.create_timer(_PERIOD, self._tick, clock=Clock())
        self.create_service(SelfTest, "check_setup", self._self_test, callback_group=self.concurrent)

    def _check(self, afresh: bool = False) -> list[DiagnosticStatus]:
        """Run the checks and keep their findings, or keep none if that fails, so that nothing stale is published."""
        with self._one_at_a_time:
            statuses: list[DiagnosticStatus] = []
            try:
                statuses = [
                    DiagnosticStatus(
                        level=level, name=f"clutter_planner: {name}", message=message, hardware_id=self.get_namespace()
                    )
                    for name, (level, message) in self._checks.run(afresh).items()
                ]
            finally:
                self._latest = statuses
            return statuses

    def _tick(self) -> None:
        """Publish the last findings, and start on the next. Checks that fail take seconds, so the two are apart."""
        if self._round is None or self._round.done():
            self._round = self.pool.submit(self.guarded, "the checks", self._check)
        if self._latest:
            array = DiagnosticArray(status=self._latest)
            array.header.stamp = self.get_clock().now().to_msg()
            self._publisher.publish(array)

    async def _self_test(self, _: Any, response: Any) -> Any:
        response.id = self.get_namespace()
        try:
            response.status = await in_worker(self, self.pool, lambda: self._check(afresh=True))
        except Exception as error:
            failure = DiagnosticStatus(
                level=DiagnosticStatus.ERROR, name="clutter_planner: checks", message=repr(error)
            )
            response.status = [failure]
        response.passed = bytes([all(status.level != DiagnosticStatus.ERROR for status in response.status)])
        return response


NODE = DiagnosticsNode
