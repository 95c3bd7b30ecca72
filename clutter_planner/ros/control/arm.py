"""Moves the arm through its trajectory controller, and watches that it stays on its path."""

import math
from dataclasses import dataclass

import numpy as np

from ...execution.execute import TRACKING_TOLERANCE
from ...execution.turns import arm_errors, turned_to
from ...robot.description.robot_file import Description
from ...support.arrays import Floats, floats
from ...support.errors import ExecutionError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import wait_for
from .action_link import Check
from .controller_client import Controller
from .controller_clock import ControllerClock
from .joint_states import JointStates


@dataclass(frozen=True)
class _Tuning:
    """The limits by which a motion is begun and judged."""

    lead_in_speed: float = 0.1
    """The fastest (rad/s) that a joint goes from where it is to a trajectory's start, at the `speed` of 1."""
    min_lead_in: float = 0.05
    """The least time (s) for that: some cycles of any controller."""
    clock_slack: float = 1.0
    """Time (s) along a trajectory by which joint states and the controller's clock may be out of step."""
    path_step: float = 0.01
    """Time (s) between the samples of a trajectory that joint states are compared with."""
    max_reading_age: float = 0.1
    """The oldest joint state (s) that tracking is judged by. Older ones show nothing of where the arm is."""
    disagreement_time: float = 0.25
    """Time (s) for which joint states may contradict the feedback, as they do while a backlog of either is read."""
    arrival_tolerance: float = 0.005
    """How near (rad) every joint must be to its goal for the arm to have arrived."""
    settling_time: float = 1.0
    """The longest wait (s) for that after the controller's result, since a real arm may stay a little off."""


_TUNING = _Tuning()


def with_lead_in(trajectory: Trajectory, present: Floats, speeds: Floats, accelerations: Floats) -> Trajectory:
    """Return a trajectory that first goes gently from the present positions to the given one's start, without effort.

    Args:
        trajectory: The motion, which starts at rest.
        present: `(joints,)`: where the joints are.
        speeds: `(joints,)`: the most speed that each may have on the way to the start.
        accelerations: `(joints,)`: likewise the most acceleration.
    """
    gaps = np.abs(trajectory.positions[0] - present)
    # A cubic from rest to rest peaks at 1.5 gap / time in speed, and at 6 gap / time² in acceleration.
    lead = max(_TUNING.min_lead_in, (1.5 * gaps / speeds).max(), np.sqrt(6 * gaps / accelerations).max())
    return Trajectory(
        np.append(0.0, lead + trajectory.times),
        np.vstack([present, trajectory.positions]),
        np.vstack([np.zeros_like(present), trajectory.velocities]),
    )


class Arm:
    """The arm behind its controller. Its calls block, so they must not be made on the thread that spins the node.

    Attributes:
        controller: The client of the arm's controller.
        clock: The controller's clock during a motion, and otherwise None.
    """

    def __init__(self, node: Node, description: Description, states: JointStates, controller: str) -> None:
        self._node = node
        self._description = description
        self._joints = description.arm.joints
        self._states = states
        self._agreed_at = 0.0
        self.controller = Controller(node, states, controller, self._joints)
        self.clock: ControllerClock | None = None

    def follow(self, planned: Trajectory, check: Check) -> None:
        """Move the arm along a trajectory, and return when it has arrived. `check` is polled, and may raise to stop it.

        Raises:
            ExecutionError: The arm is not at the start, the controller is lost, or the motion strays or is overdue.
        """
        trajectory = self._from_here(planned)
        clock = self.controller.clock_for(trajectory)

        def watch() -> None:
            check()
            self._check_tracking(trajectory, clock)
            if clock.is_overdue():
                raise ExecutionError("tracking_error", f"the motion is overdue by the clock of {self.controller.name}")

        self._agreed_at = self._states.clock.now()
        self.clock = clock
        try:
            self.controller.follow(trajectory, clock, watch)
            self._wait_for_arrival(trajectory.positions[-1], check)
        finally:
            self.clock = None

    def _from_here(self, planned: Trajectory) -> Trajectory:
        """Return the motion as it is to be sent: in the joints' present turn, and with no step at its start."""
        present = self._states.positions(self._joints)
        trajectory = turned_to(self._description, planned, present)
        joints = [self._description.urdf.joints[name] for name in self._joints]
        # An arm may rest a hair past a limit, which the checks of its start allow for too.
        within_limits = present.clip([joint.lower for joint in joints], [joint.upper for joint in joints])
        gaps = np.abs(trajectory.positions[0] - np.where(self._description.continuous, present, within_limits))
        if gaps.max() > TRACKING_TOLERANCE:
            where = f"{self._joints[gaps.argmax()]} is {gaps.max():.3f} rad from the start of its next motion"
            raise ExecutionError("tracking_error", where)

        config = self._node.config
        speed = min(_TUNING.lead_in_speed * config["speed"], config["max_joint_speed"])
        speeds = np.minimum([joint.velocity for joint in joints], speed)
        return with_lead_in(trajectory, present, speeds, floats(self._description.arm.accelerations))

    def _wait_for_arrival(self, goal: Floats, check: Check) -> None:
        """Let the arm settle: the result may overtake the last joint states, and a real arm is still closing in."""
        deadline = self._node.now() + _TUNING.settling_time

        def has_settled() -> bool:
            error = arm_errors(self._description, self._states.positions(self._joints), goal).max()
            return bool(error < _TUNING.arrival_tolerance or self._node.now() > deadline)

        wait_for(has_settled, math.inf, check)

    def _check_tracking(self, trajectory: Trajectory, clock: ControllerClock) -> None:
        """Raise if the controller's feedback or the joint states show the arm off its path."""
        tolerance = self._node.config["tracking_tolerance"]
        if clock.tracking and (errors := arm_errors(self._description, *clock.tracking)).max() > tolerance:
            raise ExecutionError("tracking_error", f"{self._worst(errors)} off its path")
        if self._states.stale(self._joints, _TUNING.max_reading_age):
            return

        earliest, latest = np.clip(clock.span, 0.0, trajectory.duration)
        times = np.arange(earliest - _TUNING.clock_slack, latest + _TUNING.clock_slack, _TUNING.path_step)
        along = arm_errors(self._description, trajectory.sample(times)[0], self._states.positions(self._joints))
        errors = along[along.max(axis=1).argmin()]
        now = self._states.clock.now()
        if errors.max() <= tolerance:
            self._agreed_at = now
        elif not clock.tracking:
            raise ExecutionError("tracking_error", f"{self._worst(errors)} off its path")
        elif now - self._agreed_at > _TUNING.disagreement_time:
            raise ExecutionError(
                "stale_joint_states",
                f"on {self._states.label}, {self._worst(errors)} from where {self.controller.name} has it; "
                "if that topic is a relay that repeats old values, set joint_states to the driver's own topics",
            )

    def _worst(self, errors: Floats) -> str:
        return f"{self._joints[errors.argmax()]} is {errors.max():.2f} rad"
