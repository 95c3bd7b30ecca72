"""The interface between a trajectory controller and the joints that it moves."""

from typing import Protocol

from ...support.arrays import Floats, floats
from ...world.plan.trajectory import Trajectory


class Plant(Protocol):
    """The joints behind one `ControllerServer`, real or simulated.

    One that takes a trajectory's effort as a limit says so with an attribute `limits_effort` that is True.
    """

    def time(self) -> float:
        """Return the time (s) of the clock that trajectories run by."""

    def positions(self) -> Floats:
        """Return the measured joint positions, shape `(joints,)`, in the controller's order."""

    def admit(self, trajectory: Trajectory) -> Trajectory:
        """Return the trajectory as it would be followed, or raise InputError if it cannot be."""

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        """Follow the trajectory from the ROS time `stamp` (s), or from now if that is 0.

        Returns:
            The start time (s) by the clock of `time`.
        """

    def hold(self) -> None:
        """Drop the trajectory and keep the joints where they are."""

    def fault(self) -> str:
        """Return why the motion cannot go on, or "" if it can."""

    def at_rest(self) -> bool:
        """Return whether the joints have finished moving. A goal succeeds only then."""


def position_at(trajectory: Trajectory, time: float) -> Floats:
    """Return the joint positions, shape `(joints,)`, at `time` seconds from the start, clamped to the two ends."""
    positions, _ = trajectory.sample(floats([time]))
    return positions[0]
