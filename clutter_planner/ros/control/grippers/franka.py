"""The Franka Hand, behind the actions `Grasp` and `Move` of `franka_msgs`."""

from importlib import import_module

import numpy as np
from action_msgs.msg import GoalStatus

from ....robot.description.robot_file import Description
from ....support.errors import ExecutionError
from ...common.node import Node
from ..action_link import ActionLink, Check
from ..joint_states import JointStates
from .base import FingerMotion, Gripper

_SPEEDS = (0.01, 0.1)
"""The slowest and the fastest (m/s) that the gap is told to change. The fastest is the driver's own default."""


class FrankaGripper(Gripper):
    """A Franka Hand. Its joint is one finger's travel, and its actions take the whole gap."""

    ACTION_TYPE = "franka_msgs/action/Grasp"
    RANK = 10
    """Before the same driver's GripperCommand, which fails on any object whose width it was not told."""

    def __init__(self, node: Node, description: Description, states: JointStates, action: str) -> None:
        super().__init__(node, description, states, action)
        try:
            self._types = import_module("franka_msgs.action")
        except ImportError:
            raise ExecutionError(
                "not_ready",
                f"{action} is a Franka Hand's, and franka_msgs cannot be imported; source install/setup.bash of the "
                "workspace in which franka_ros2 is built, and then start the executor again",
            ) from None
        self._grasp = ActionLink(node, states.clock, self._types.Grasp, action)
        self._move = ActionLink(node, states.clock, self._types.Move, f"{action.rpartition('/')[0]}/move")
        self.links = [self._grasp, self._move]

    def command(self, motion: FingerMotion, check: Check) -> None:
        """Close with a grasp that takes any width for a success, and make any other motion without force."""
        joint = self._description.urdf.joints[self._joints[0]]
        width = 2 * float(motion.target[0])
        change = abs(width - 2 * self._states.positions(self._joints)[0])
        speed = float(np.clip(change / motion.trajectory.duration, *_SPEEDS))
        if motion.closes:
            link = self._grasp
            # One joint drives both fingers, so each presses with half its effort.
            goal = self._types.Grasp.Goal(width=width, speed=speed, force=self._effort(motion, joint.effort / 2))
            goal.epsilon.inner = 2.0 * joint.upper
            goal.epsilon.outer = 2.0 * joint.upper
        else:
            link = self._move
            goal = self._types.Move.Goal(width=width, speed=speed)

        outcome = link.run(goal, check, enough=motion.has_long_stopped, may_cancel=not motion.keeps_grip)
        if outcome is None:
            raise ExecutionError("controller_lost", f"{link.name} gave no result, though the fingers have stopped")
        if outcome.status != GoalStatus.STATUS_SUCCEEDED or not outcome.result.success:
            detail = outcome.result.error or "it gives no reason"
            advice = f"if the hand is not homed, empty it and call {self.action.rpartition('/')[0]}/homing"
            raise ExecutionError("controller_lost", f"{link.name} failed: {detail}; {advice}")


GRIPPER = FrankaGripper
