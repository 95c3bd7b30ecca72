"""A gripper behind `control_msgs/GripperCommand`, such as an xArm's, or a Robotiq under the older controller."""

from typing import Any

from control_msgs.action import GripperCommand

from .base import FingerMotion
from .set_point import SetPointGripper


class GripperCommandGripper(SetPointGripper):
    """A gripper that takes its joint's position and a greatest effort."""

    ACTION = GripperCommand
    ACTION_TYPE = "control_msgs/action/GripperCommand"
    RANK = 30

    def goal_for(self, motion: FingerMotion) -> Any:
        """Return the goal. It always has an effort, since servers take 0 for no force at all."""
        goal = GripperCommand.Goal()
        goal.command.position = float(motion.target[0])
        goal.command.max_effort = self._effort(motion, self._description.urdf.joints[self._joints[0]].effort)
        return goal


GRIPPER = GripperCommandGripper
