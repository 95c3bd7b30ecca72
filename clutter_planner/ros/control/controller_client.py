"""The executor's client of one FollowJointTrajectory controller."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.serialization import deserialize_message

from ...execution.execute import START_TOLERANCE
from ...support.errors import ExecutionError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import wait_for
from ..conversions.plans import trajectory_message
from .action_link import ActionLink, Check
from .controller_clock import ControllerClock
from .inbox import Inbox
from .joint_states import JointStates

ACTION = "follow_joint_trajectory"
"""The name of a trajectory controller's action, within the controller's namespace."""
_Result = FollowJointTrajectory.Result
_MIN_STATE_WAIT = 1.0
"""The least time (s) for which a controller's state is waited for, since only a new message shows it to be active."""
_ACTIVATE = "start the robot's program, or see `ros2 control list_controllers`"
"""What to do about a controller that is not active."""


class Controller:
    """A client that sends trajectories to one controller. Its goals leave the controller's own tolerances as they are.

    Its calls block, so they must not be made on the thread that spins the node.

    Attributes:
        name: The controller's name.
        link: The client of its action.
    """

    def __init__(self, node: Node, states: JointStates, name: str, joints: Sequence[str]) -> None:
        """Create the clients of the controller `name`, which moves these joints. `name` may be its action's, too."""
        self.name = name.removesuffix(f"/{ACTION}")
        self._node = node
        self._states = states
        self._joints = list(joints)
        self.link = ActionLink(node, states.clock, FollowJointTrajectory, f"{self.name}/{ACTION}")
        self._state = Inbox(node, JointTrajectoryControllerState, f"{self.name}/controller_state", depth=1)

    def destroy(self) -> None:
        """Take the clients out of the graph. Unlike the other calls, this is for the spinning thread."""
        self.link.destroy()
        self._node.destroy_subscription(self._state.subscription)

    def check_active(self, timeout: float, check: Check) -> None:
        """Check, by the state that ros2_control's controller publishes while active, that it would take a goal.

        A controller without that topic passes.

        Raises:
            ExecutionError: Within `timeout` seconds it has not been active, with these joints, where the joint states
                have them.
        """
        if not self._node.count_publishers(self._state.subscription.topic_name):
            return
        inactive = f"{self.name} is not active; {_ACTIVATE}"
        fault = inactive
        began = self._node.now()
        self._state.take()

        def is_sound() -> bool:
            nonlocal fault
            for raw in self._state.take():
                fault = self._fault_in(deserialize_message(raw, JointTrajectoryControllerState))
            return not fault

        wait_for(is_sound, max(timeout, _MIN_STATE_WAIT), check)
        is_paused_simulation = fault == inactive and self._node.now() == began
        if fault and not is_paused_simulation:
            raise ExecutionError("not_ready", fault)

    def _fault_in(self, state: Any) -> str:
        """Return how a controller's state is at odds with the robot file or the joint states, or "" if it is not."""
        if sorted(state.joint_names) != sorted(self._joints):
            theirs = ", ".join(state.joint_names)
            return f"{self.name} moves {theirs}, and the robot file has {', '.join(self._joints)}"
        if not self._states.has(self._joints):
            return ""
        reported = self._states.positions(state.joint_names)
        for name, theirs, ours in zip(state.joint_names, state.feedback.positions, reported, strict=False):
            if abs(math.remainder(theirs - ours, math.tau)) > START_TOLERANCE:
                return (
                    f"{self._states.label} has {name} at {ours:.3f}, and {self.name} has it at {theirs:.3f}; "
                    "if that topic is a relay, set joint_states to the driver's own topics"
                )
        return ""

    def clock_for(self, trajectory: Trajectory) -> ControllerClock:
        """Return a new clock for a trajectory that is about to be followed."""
        return ControllerClock(self._node, self._states.clock, self._joints, trajectory)

    def follow(
        self,
        trajectory: Trajectory,
        clock: ControllerClock,
        check: Check,
        *,
        enough: Callable[[], bool] = lambda: False,
        keeps_grip: bool = False,
    ) -> None:
        """Have the controller follow a trajectory, and return when it has finished.

        Args:
            trajectory: The motion, whose first waypoint must be where the joints are. That one is not sent, since a
                controller commands a point at time 0 at once, and makes its own way to a later one.
            clock: Gets the controller's feedback.
            check: Polled meanwhile. If it raises, the goal is cancelled, which holds the joints.
            enough: As for `ActionLink.run`.
            keeps_grip: Whether the goal keeps fingers squeezing. It is never cancelled, and if it only repeats the set
                point that the controller has, it is sent whole.

        Raises:
            ExecutionError: The controller is lost, deactivated or rejects the goal, or a joint breaks its tolerance.
        """
        message = trajectory_message(self._joints, trajectory)
        if not keeps_grip or (trajectory.positions != trajectory.positions[0]).any():
            message.points = message.points[1:]
        goal = FollowJointTrajectory.Goal(trajectory=message)
        outcome = self.link.run(
            goal, check, enough=enough, on_accepted=clock.start, on_feedback=clock.hear, may_cancel=not keeps_grip
        )
        if outcome is None:
            return

        code = outcome.result.error_code
        if outcome.status == GoalStatus.STATUS_SUCCEEDED and code == _Result.SUCCESSFUL:
            return
        detail = outcome.result.error_string or "someone else cancelled or replaced the goal"
        if code == _Result.INVALID_GOAL and "deactivat" in detail.lower():
            raise ExecutionError("controller_lost", f"{self.name} was deactivated; {_ACTIVATE}")
        strayed = code in (_Result.PATH_TOLERANCE_VIOLATED, _Result.GOAL_TOLERANCE_VIOLATED)
        raise ExecutionError("tracking_error" if strayed else "controller_lost", f"{self.name} stopped: {detail}")
