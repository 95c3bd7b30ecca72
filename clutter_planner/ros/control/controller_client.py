"""The executor's client of one FollowJointTrajectory controller."""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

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
"""The JointTolerance value that switches a tolerance off. 0 would mean the controller's default."""
_Result = FollowJointTrajectory.Result


@dataclass(frozen=True)
class _Tuning:
    """How closely a controller is watched during a motion."""

    probe_period: float = 0.3
    """Time (s) of silence after which the controller is probed, so that a live one is heard well within its timeout."""
    lapse: float = 0.3
    """Time (s) for which the controller may look unready. It is short because the arm is moving."""
    stop_time: float = 1.5
    """The longest wait (s) for a cancel to be confirmed, since the controller may be gone."""


_TUNING = _Tuning()


class MotionCheck(Protocol):
    """A callback that is polled during a motion, and raises to stop it."""

    def __call__(self, started: bool) -> None:
        """Check the motion. `started` says whether the controller has accepted the goal."""


class Controller:
    """A client that sends trajectories to one controller, and notices if the controller dies.

    Its calls block, so they must not be made on the thread that spins the node.
    """

    def __init__(self, node: Node, name: str, path_tolerance: float | None) -> None:
        """Create the clients of the action `NAME/follow_joint_trajectory`.

        Args:
            node: The node that owns them. It must have the parameter `controller_timeout`.
            name: The controller's name.
            path_tolerance: How far (rad) a joint may stray from its trajectory. With None the joints may stall
                anywhere, as fingers do on an object.
        """
        self.name = name
        self._node = node
        self._tolerance = path_tolerance
        action = f"{name}/follow_joint_trajectory"
        self._client = ActionClient(node, FollowJointTrajectory, action)
        # DDS takes some 20 s to notice a process that was killed, and a paused simulation sends no feedback.
        # A live controller answers a request to cancel a goal that it never had, so that is the heartbeat.
        self._probe = node.create_client(CancelGoal, f"{action}/_action/cancel_goal")
        self._heard_at = 0.0
        self._probed_at = 0.0

    def is_ready(self) -> bool:
        """Return whether DDS lists the controller's action server, as it does for a while after it is killed."""
        return bool(self._client.server_is_ready())

    def answers(self, timeout: float, check: Callable[[], None]) -> bool:
        """Return whether the controller answers a probe within `timeout` seconds. `check` may raise to give up."""
        return first_reply(self._node, self._send_probe, timeout, check) is not None

    def _send_probe(self) -> Any:
        request = CancelGoal.Request()
        request.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)
        return self._probe.call_async(request)

    def follow(self, joints: Sequence[str], trajectory: Trajectory, check: MotionCheck) -> None:
        """Have the controller follow a trajectory, and return when it has finished.

        Args:
            joints: The names of the trajectory's columns.
            trajectory: The motion, which starts at once.
            check: Polled meanwhile. If it raises, the goal is cancelled, which holds the joints.

        Raises:
            ExecutionError: The controller is lost or rejects the goal, or a joint breaks its tolerance.
        """
        goal = self._goal_message(joints, trajectory)
        sent = on_spinner(self._node, lambda: self._client.send_goal_async(goal, self._note_sign_of_life))
        try:
            if not wait_for(sent.done, self._node.config["controller_timeout"], lambda: check(started=False)):
                raise ExecutionError("controller_lost", f"{self.name} did not answer the goal")
            handle = sent.result()
            self._heard_at = time.monotonic()
            if not handle.accepted:
                raise ExecutionError("controller_lost", f"{self.name} rejected the trajectory; is it active?")
            outcome = self._await_result(on_spinner(self._node, handle.get_result_async), lambda: check(started=True))
        except BaseException:
            self._stop(sent)
            raise

        result = outcome.result
        if outcome.status != GoalStatus.STATUS_SUCCEEDED or result.error_code != _Result.SUCCESSFUL:
            strayed = result.error_code in (_Result.PATH_TOLERANCE_VIOLATED, _Result.GOAL_TOLERANCE_VIOLATED)
            detail = result.error_string or "someone else cancelled or replaced the goal"
            raise ExecutionError("tracking_error" if strayed else "controller_lost", f"{self.name} stopped: {detail}")

    def _goal_message(self, joints: Sequence[str], trajectory: Trajectory) -> Any:
        goal = FollowJointTrajectory.Goal(trajectory=trajectory_message(joints, trajectory))
        goal.path_tolerance = [JointTolerance(name=name, position=self._tolerance or _NO_TOLERANCE) for name in joints]
        if self._tolerance is None:
            goal.goal_tolerance = [
                JointTolerance(name=name, position=_NO_TOLERANCE, velocity=_NO_TOLERANCE) for name in joints
            ]
        return goal

    def _note_sign_of_life(self, _: object) -> None:
        self._heard_at = time.monotonic()

    def _await_result(self, future: "Future[Any]", check: Callable[[], None]) -> Any:
        """Wait for the goal's result for as long as the controller shows signs of life."""
        controller = Presence(self.is_ready, _TUNING.lapse)

        def watch() -> None:
            check()
            now = time.monotonic()
            timeout = self._node.config["controller_timeout"]
            if now - self._heard_at > timeout or controller.is_lost():
                raise ExecutionError("controller_lost", f"{self.name} has gone, or has not answered for {timeout:g} s")
            if now - max(self._heard_at, self._probed_at) > _TUNING.probe_period:
                self._probed_at = now
                on_spinner(self._node, self._send_probe).add_done_callback(self._note_sign_of_life)

        wait_for(future.done, math.inf, watch)
        return future.result()

    def _stop(self, sent: "Future[Any]") -> None:
        """Cancel the goal that was sent, even if it is accepted only later."""
        stopped: Future[Any] = Future()

        def cancel(_: object) -> None:
            if sent.exception() or not sent.result().accepted:
                stopped.set_result(None)
            else:
                on_spinner(self._node, sent.result().cancel_goal_async).add_done_callback(stopped.set_result)

        sent.add_done_callback(cancel)
        wait_for(stopped.done, _TUNING.stop_time)
