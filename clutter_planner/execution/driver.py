"""What a robot, real or simulated, must offer for a plan to run on it."""

from collections.abc import Sequence
from typing import Protocol

from ..support.arrays import Floats
from ..world.plan.trajectory import Trajectory


class Driver(Protocol):
    def positions(self, joints: Sequence[str]) -> Floats:
        """Where these joints are now."""

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        """Returns once the trajectory has ended. Raises ExecutionError, with the robot stopped, if it cannot.

        Fingers that stall on an object are no error.
        """
