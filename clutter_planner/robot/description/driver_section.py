"""The `driver` section of a robot file: the names under which the robot's own ROS driver offers it."""

from pydantic import Field

from ...support.schema import Section


class DriverSection(Section):
    """Defaults for the nodes' parameters of the same names. A parameter that is set wins over them."""

    arm_controller: str = "arm_controller"
    """The arm's trajectory controller."""
    hand_controller: str = "hand_controller"
    """The namespace of the gripper's action."""
    joint_states: list[str] = Field(default_factory=lambda: ["joint_states"], min_length=1)
    """The topics that together report every joint of the arm and the hand."""
