"""The parallel-jaw gripper that regrasping needs: two round pads that close along one line with a settable force."""

from dataclasses import replace

import numpy as np

from ...support.errors import InputError, NoPlanError
from ...world.scene.regrasp_task import RegraspTask
from ..description.robot_file import load_description
from ..model import Robot, load_robot

DEFAULT_GRIPPER = "wam_parallel"
_EMPTY_MARGIN = 0.01
"""The thinnest object must stall the fingers a little short of where the executor takes them for empty."""


class ParallelJaw:
    """A robot's hand seen as a parallel-jaw gripper, in terms of object thickness and grip force.

    Attributes:
        robot: The robot whose hand this is.
        pads: The links and the radius of the two pads.
        max_force: The most that each pad can press with, in newtons.

    Raises:
        InputError: If the hand has no pads, or is not driven by exactly one prismatic joint.
    """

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
        """The x (m) of the front of the palm in the hand frame, which is behind the pads."""
        return self.robot.hand.grasps[0].palm

    def closure(self, thickness: float) -> float:
        """Return the closure, from 0 (open) to 1 (closed), at which the pads are `thickness` (m) apart."""
        return 1 - thickness / self._opening

    def effort(self, force: float) -> float:
        """Return the joint effort (N) that presses each pad with `force` (N). One joint drives both fingers."""
        return 2 * force

    def check(self, task: RegraspTask) -> None:
        """Check that this gripper can hold the task's object with the task's grip.

        Raises:
            InputError: If the task's pad radius is more than 2 % off the gripper's.
            NoPlanError: If the grip is too strong for the gripper, or the object too thick or too thin.
        """
        name = self.robot.description.name
        if not np.isclose(task.grip.pad_radius, self.pads.radius, rtol=0.02):
            raise InputError(f"grip.pad_radius: the pads of '{name}' have a radius of {self.pads.radius:g} m")
        if task.grip.force > self.max_force:
            raise NoPlanError(f"the grip of {task.grip.force:g} N is over the {self.max_force:g} N that '{name}' has")
        most = self.robot.description.hand.empty_closure - _EMPTY_MARGIN
        if not 0 <= self.closure(task.thickness) <= most:
            thinnest = (1 - most) * self._opening
            span = f"{thinnest * 1000:.0f} to {self._opening * 1000:.0f} mm"
            raise NoPlanError(f"the object is {task.thickness * 1000:g} mm thick, and '{name}' holds {span}")


def gripper_for(task: RegraspTask) -> Robot:
    """Return the built-in parallel-jaw robot, with pads of the radius that the task gives."""
    robot = load_robot(DEFAULT_GRIPPER)
    radius = task.grip.pad_radius
    pads = ParallelJaw(robot).pads
    if pads.radius == radius:
        return robot

    description = load_description(DEFAULT_GRIPPER, {"pad_radius": str(radius)})
    resized = pads.model_copy(update={"radius": radius})
    hand = description.hand.model_copy(update={"pads": resized})
    return Robot(replace(description, hand=hand))
