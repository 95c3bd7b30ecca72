"""What regrasping needs of a hand: two round pads that close along one line, with a force that can be set."""

from dataclasses import replace

import numpy as np

from ...support.errors import InputError, NoPlanError
from ...world.scene.regrasp_task import RegraspTask
from ..description.robot_file import load_description
from ..model import Robot, load_robot
from .closure import EMPTY_CLOSURE

DEFAULT_GRIPPER = "wam_parallel"
_MAX_CLOSURE = EMPTY_CLOSURE - 0.01
"""The thinnest object must stall the fingers a little short of where the executor takes them for empty."""


class ParallelJaw:
    def __init__(self, robot: Robot) -> None:
        description = robot.description
        self.robot = robot
        self._joint = description.urdf.joints[description.hand.joints[0]]
        if description.hand.pads is None or len(description.hand.joints) != 1 or self._joint.kind != "prismatic":
            raise InputError(
                f"robot: '{description.name}' cannot regrasp, which takes a hand with one sliding joint and "
                f"hand.pads, such as that of {DEFAULT_GRIPPER}"
            )
        self.pads = description.hand.pads
        self._opening = 2 * abs(description.hand.closed[0] - description.hand.open[0])
        self.max_force = self._joint.effort / 2

    @property
    def palm(self) -> float:
        """The palm's place along the hand's x, which is behind the pads."""
        return self.robot.hand.grasps[0].palm

    def closure(self, thickness: float) -> float:
        return 1 - thickness / self._opening

    def effort(self, force: float) -> float:
        """One joint drives both fingers."""
        return 2 * force

    def check(self, task: RegraspTask) -> None:
        name = self.robot.description.name
        if not np.isclose(task.grip.pad_radius, self.pads.radius, rtol=0.02):
            raise InputError(f"grip.pad_radius: the pads of '{name}' have a radius of {self.pads.radius:g} m")
        if task.grip.force > self.max_force:
            raise NoPlanError(f"the grip of {task.grip.force:g} N is over the {self.max_force:g} N that '{name}' has")
        if not 0 <= self.closure(task.thickness) <= _MAX_CLOSURE:
            span = f"{(1 - _MAX_CLOSURE) * self._opening * 1000:.0f} to {self._opening * 1000:.0f} mm"
            raise NoPlanError(f"the object is {task.thickness * 1000:g} mm thick, and '{name}' holds {span}")


def gripper_for(task: RegraspTask) -> Robot:
    """The built-in gripper, with the task's pads."""
    robot = load_robot(DEFAULT_GRIPPER)
    radius = task.grip.pad_radius
    if ParallelJaw(robot).pads.radius == radius:
        return robot
    description = load_description(DEFAULT_GRIPPER, {"pad_radius": str(radius)})
    pads = ParallelJaw(robot).pads.model_copy(update={"radius": radius})
    return Robot(replace(description, hand=description.hand.model_copy(update={"pads": pads})))
