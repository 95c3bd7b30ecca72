"""What a robot, real or simulated, must offer for a plan to run on it."""

from collections.abc import Sequence
from typing import Protocol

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
