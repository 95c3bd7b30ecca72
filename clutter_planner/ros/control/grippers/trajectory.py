"""A hand behind a trajectory controller, as in the simulators and the Barrett bridge."""

from dataclasses import replace

import numpy as np

from ....robot.description.robot_file import Description
from ....robot.gripper.timing import full_speed_time, time_fingers
from ....support.arrays import floats
from ....support.errors import ExecutionError
from ....world.plan.trajectory import Trajectory
from ...common.node import Node
from ..action_link import Check
from ..controller_client import Controller
from ..controller_server import EFFORT_TOPIC
from ..joint_states import JointStates
from .base import FingerMotion, Gripper

_BITE = 0.05
"""The share of their travel by which fingers that may hold something are at once sent further in."""
_MIN_BITE_TIME = 0.02
"""The least time (s) for that, so that it is no step."""


class TrajectoryGripper(Gripper):
    """A hand of any number of joints that follow a trajectory. They squeeze by being sent farther than they can go."""

    ACTION_TYPE = "control_msgs/action/FollowJointTrajectory"
    RANK = 40
    ONE_JOINT = False

    def __init__(self, node: Node, description: Description, states: JointStates, action: str) -> None:
        super().__init__(node, description, states, action)
        self._controller = Controller(node, states, action, self._joints)
        self.links = [self._controller.link]
        self._gripping_at = np.full(len(self._joints), np.inf)
        """Where the fingers were as the last goal left their set point at shut; infinite if it did not."""

    def destroy(self) -> None:
        """Take the clients out of the graph."""
        self._controller.destroy()

    def check_ready(self, timeout: float, check: Check) -> None:
        """Raise ExecutionError unless the controller answers and is active within `timeout` seconds."""
        super().check_ready(timeout, check)
        self._controller.check_active(timeout, check)

    def why_no_force(self, check: Check) -> str:
        """Return "" only for a controller that says that it takes effort as a limit, as the simulator's does."""
        if self._node.count_publishers(f"{self._controller.name}/{EFFORT_TOPIC}"):
            return ""
        return f"{self._controller.name} is a trajectory controller, which takes effort as feed-forward or rejects it"

    def command(self, motion: FingerMotion, check: Check) -> None:
        """Send the trajectory. A goal that waits for stalled fingers is left running, since a cancel would let go."""
        trajectory = self._tightening(motion) if motion.keeps_grip else motion.trajectory
        if self.why_no_force(check):
            trajectory = replace(trajectory, effort=0.0)
        clock = self._controller.clock_for(trajectory)
        self._gripping_at = np.full(len(self._joints), np.inf)
        try:
            self._controller.follow(trajectory, clock, check, enough=clock.is_overdue, keeps_grip=motion.keeps_grip)
        except ExecutionError as error:
            if error.cause != "tracking_error" or not motion.closes:
                raise
            advice = "fingers must be free to stall on an object, so give them no constraints in that controller"
            raise ExecutionError(error.cause, f"{error}; {advice}") from None
        if motion.closes:
            self._gripping_at = self._states.positions(self._joints)

    def _tightening(self, motion: FingerMotion) -> Trajectory:
        """Return a motion that ends with the set point at shut, and neither lets go of an object nor makes a step.

        A controller starts from the measured position, where the fingers have no force. So unless the set point is
        known to be at shut already, they are sent a little further in at full speed, and then the rest of the way.
        """
        description = self._description
        present = self._states.positions(self._joints)
        reach = _BITE * np.abs(description.hand_positions(1.0) - description.hand_positions(0.0)).max()
        if np.abs(present - self._gripping_at).max() <= reach:
            return motion.trajectory
        bite = present + (motion.target - present).clip(-reach, reach)
        # A cubic from rest to rest peaks at 1.5 times its mean speed.
        first = max(1.5 * full_speed_time(description, present, bite), _MIN_BITE_TIME)
        rest = time_fingers(description, "close", bite, motion.target, self._node.config["speed"]).duration
        positions = floats([present, bite, motion.target])
        return Trajectory(floats([0.0, first, first + rest]), positions, 0 * positions, motion.trajectory.effort)


GRIPPER = TrajectoryGripper
