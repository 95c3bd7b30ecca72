"""What a robot, real or simulated, must offer for a plan to run on it."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from ..support.arrays import Floats
from ..world.plan.trajectory import Trajectory


class Driver(Protocol):
    """The interface through which `execute` reads and moves the joints of a real or simulated robot."""

    def positions(self, joints: Sequence[str]) -> Floats:
        """Return the present positions of the named joints, in their order: rad, or m for a sliding joint."""

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        """Move the named joints along a trajectory with a column for each, and return once it has ended.

        Fingers that stall on an object are no error.

        Raises:
            ExecutionError: If the trajectory cannot be followed. The robot must be stopped by then.
        """


@runtime_checkable
class OverlappingDriver(Driver, Protocol):
    """A driver that can also shape the fingers while the arm moves. With any other, the arm waits for them."""

    def follow_both(self, arm: Trajectory, fingers: Trajectory, overlap: float) -> None:
        """Move the hand's joints and the arm's, and return once both have ended.

        Args:
            arm: The motion of the robot's arm joints.
            fingers: The motion of its hand joints, which begins at once.
            overlap: The arm may be no more than these seconds along its motion before the fingers are done.

        Raises:
            ExecutionError: As from `follow`.
        """
