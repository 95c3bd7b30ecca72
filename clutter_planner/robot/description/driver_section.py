"""The `driver` section of a robot file: the names under which the robot's own ROS driver offers it."""

from typing import Annotated

from pydantic import Field

from ...support.schema import Number, Section

ROS_NAME = r"^/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$"
"""The pattern of a relative or absolute name of a topic, an action or a namespace."""
_Name = Annotated[str, Field(pattern=ROS_NAME)]


class DriverSection(Section):
    """Defaults for the nodes' parameters of the same names. A parameter that is set wins over them."""

    arm_controller: _Name = "arm_controller"
    """The arm's trajectory controller."""
    hand_controller: _Name = "hand_controller"
    """The namespace of the gripper's action, or the action itself."""
    joint_states: list[_Name] = Field(default_factory=lambda: ["joint_states"], min_length=1)
    """The topics that together report every joint of the arm and the hand. The first to report a joint counts."""
    grip_effort: Annotated[Number, Field(gt=0)] | None = None
    """What the gripper's action is sent for a full grip, in its own unit: N for a Robotiq and a Franka Hand."""
