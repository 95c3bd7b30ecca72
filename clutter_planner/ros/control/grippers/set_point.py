"""What the two standard gripper actions share: one set point, and a result that says whether the fingers stalled."""

from abc import abstractmethod
from typing import Any, ClassVar

from action_msgs.msg import GoalStatus

from ....robot.description.robot_file import Description
from ....support.arrays import floats
from ....support.errors import ExecutionError
from ....world.plan.trajectory import Trajectory
from ...common.node import Node
from ..action_link import ActionLink, Check
from ..joint_states import JointStates
from .base import FingerMotion, Gripper


class SetPointGripper(Gripper):
    """A gripper that goes to a position at its own pace, and keeps it commanded after a stall."""

    ACTION: ClassVar[Any]
    """The action's Python type."""

    def __init__(self, node: Node, description: Description, states: JointStates, action: str) -> None:
        super().__init__(node, description, states, action)
        self.links = [ActionLink(node, states.clock, self.ACTION, action)]

    @abstractmethod
    def goal_for(self, motion: FingerMotion) -> Any:
        """Return the action's goal for a motion."""

    def command(self, motion: FingerMotion, check: Check) -> None:
        """Send the set point. A stall is no error, whether the server calls it a success, aborts, or never notices."""
        goal = self.goal_for(motion)
        outcome = self.links[0].run(goal, check, enough=motion.has_long_stopped, may_cancel=not motion.keeps_grip)
        if outcome is None or outcome.status == GoalStatus.STATUS_SUCCEEDED:
            return
        if outcome.status != GoalStatus.STATUS_ABORTED:
            cause = "someone else replaced it, or the gripper has a fault, which an xArm's driver reports this way"
            raise ExecutionError("controller_lost", f"the goal of {self.action} was cancelled: {cause}")
        if not outcome.result.stalled:
            raise ExecutionError("controller_lost", f"{self.action} aborted without a stall; see its driver's log")

    def halt(self) -> None:
        """Make the present position the set point, since a goal that has ended cannot be cancelled."""
        if self._states.stale(self._joints, self._node.config["joint_state_timeout"]):
            return  # An old reading could open a hand that has closed since.
        present = self._states.positions(self._joints)[None]
        stay = Trajectory(floats([0.0]), present, 0 * present)
        goal = self.goal_for(FingerMotion(self._node, self._description, self._states, stay))
        self.links[0].run(goal, lambda: None, enough=lambda: True)
