"""One FollowJointTrajectory controller, as the executor sees it."""

import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient

from ...support.errors import ExecutionError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.presence import Presence
from ..common.threads import first_reply, on_spinner, wait_for
from ..conversions.plans import trajectory_message

_NO_TOLERANCE = -1.0
_PROBE_PERIOD = 0.3
_LAPSE = 0.3
_STOP_TIME = 1.5
_Result = FollowJointTrajectory.Result


class Controller:
    def __init__(self, node: Node, name: str, path_tolerance: float | None) -> None:
        """Without a `path_tolerance` the joints may stall anywhere, as fingers do on an object."""
        self.name = name
        self._node = node
        self._tolerance = path_tolerance
        action = f"{name}/follow_joint_trajectory"
        self._client = ActionClient(node, FollowJointTrajectory, action)
        # DDS takes some 20 s to notice a process that was killed, and a paused simulation sends no feedback.
        # A live controller answers a request to cancel a goal that it never had, so that is the heartbeat.
        self._probe = node.create_client(CancelGoal, f"{action}/_action/cancel_goal")
        self._heard = self._probed = 0.0

    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    def answers(self, timeout: float, check: Callable[[], None]) -> bool:
        return first_reply(self._node, self._send_probe, timeout, check) is not None

    def _send_probe(self) -> Any:
        request = CancelGoal.Request()
        request.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)
        return self._probe.call_async(request)

    def follow(self, joints: Sequence[str], trajectory: Trajectory, check: Callable[[bool], None]) -> None:
        """`check(started)` is polled meanwhile. If it raises, the goal is cancelled, which holds the joints."""
        goal = FollowJointTrajectory.Goal(trajectory=trajectory_message(joints, trajectory))
        goal.path_tolerance = [JointTolerance(name=name, position=self._tolerance or _NO_TOLERANCE) for name in joints]
        if self._tolerance is None:
            goal.goal_tolerance = [
                JointTolerance(name=n, position=_NO_TOLERANCE, velocity=_NO_TOLERANCE) for n in joints
            ]
        sent = on_spinner(self._node, lambda: self._client.send_goal_async(goal, self._hear))
        try:
            if not wait_for(sent.done, self._node.config["controller_timeout"], lambda: check(False)):
                raise ExecutionError("controller_lost", f"{self.name} did not answer the goal")
            handle = sent.result()
            self._heard = time.monotonic()
            if not handle.accepted:
                raise ExecutionError("controller_lost", f"{self.name} rejected the trajectory; is it active?")
            outcome = self._await(on_spinner(self._node, handle.get_result_async), lambda: check(True))
        except BaseException:
            self._stop(sent)
            raise
        if outcome.status != GoalStatus.STATUS_SUCCEEDED or outcome.result.error_code != _Result.SUCCESSFUL:
            strayed = outcome.result.error_code in (_Result.PATH_TOLERANCE_VIOLATED, _Result.GOAL_TOLERANCE_VIOLATED)
            detail = outcome.result.error_string or "someone else cancelled or replaced the goal"
            raise ExecutionError("tracking_error" if strayed else "controller_lost", f"{self.name} stopped: {detail}")

    def _hear(self, _: object) -> None:
        self._heard = time.monotonic()

    def _await(self, future: "Future[Any]", check: Callable[[], None]) -> Any:
        controller = Presence(self.is_ready, _LAPSE)

        def watch() -> None:
            check()
            now = time.monotonic()
            timeout = self._node.config["controller_timeout"]
            if now - self._heard > timeout or controller.is_lost():
                raise ExecutionError("controller_lost", f"{self.name} has gone, or has not answered for {timeout:g} s")
            if now - max(self._heard, self._probed) > _PROBE_PERIOD:
                self._probed = now
                on_spinner(self._node, self._send_probe).add_done_callback(self._hear)

        wait_for(future.done, float("inf"), watch)
        return future.result()

    def _stop(self, sent: "Future[Any]") -> None:
        """Cancels the goal, even if it is accepted only later."""
        stopped: Future[Any] = Future()

        def cancel(_: object) -> None:
            if sent.exception() or not sent.result().accepted:
                stopped.set_result(None)
            else:
                on_spinner(self._node, sent.result().cancel_goal_async).add_done_callback(stopped.set_result)

        sent.add_done_callback(cancel)
        wait_for(stopped.done, _STOP_TIME)
