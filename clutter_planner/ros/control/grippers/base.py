"""What all kinds of gripper share: a motion ends only when the joint states show that the fingers have stopped."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....robot.description.robot_file import Description
from ....robot.gripper.closure import EMPTY_CLOSURE
from ....support.arrays import Floats
from ....support.errors import ExecutionError
from ....world.plan.trajectory import Trajectory
from ...common.node import Node
from ...common.threads import wait_for
from ..action_link import ActionLink, Check
from ..joint_states import JointStates


@dataclass(frozen=True)
class _Tuning:
    """When fingers count as stopped, and as having done what they were told. Distances are shares of their travel."""

    dead_band: float = 0.01
    """The largest change that counts as none: two counts of an 8-bit encoder."""
    settling_time: float = 0.5
    """Time (s) without motion after which fingers have stopped: several readings of a gripper that reports at 10 Hz."""
    dead_time: float = 1.0
    """Time (s) that fingers may take to begin moving, since a result may come before they do."""
    result_time: float = 3.0
    """Time (s) without motion after which a server that has given no result is taken never to give one."""
    max_overtime: float = 30.0
    """Time (s) by which fingers that keep moving may outlast their plan. A gripper sets its own pace."""
    arrival_tolerance: float = 0.1
    """How far from their target fingers may stop in any case."""


_TUNING = _Tuning()


class FingerMotion:
    """One motion of the fingers, and what the joint states have shown of it so far.

    Attributes:
        trajectory: The motion as planned.
        target: `(hand joints,)`: where it ends.
        closes: Whether that is shut, so that the fingers may stall on an object and must then go on squeezing.
        keeps_grip: Whether it only keeps up a grip, or changes its force. To cancel it would drop the object.
    """

    def __init__(self, node: Node, description: Description, states: JointStates, trajectory: Trajectory) -> None:
        self._node = node
        self._states = states
        self._joints = description.hand.joints
        opened = description.hand_positions(0.0)
        travel = description.hand_positions(1.0) - opened
        closing = travel != 0
        self._travel = np.where(closing, np.abs(travel), np.abs(travel).max())

        self.trajectory = trajectory
        self.target = trajectory.positions[-1]
        self.closes = bool(((self.target - opened)[closing] / travel[closing]).min() > EMPTY_CLOSURE)
        self.keeps_grip = bool((trajectory.positions == description.hand_positions(1.0)).all())
        self._start = states.positions(self._joints)
        self._resting_at = self._start
        self._began = node.now()
        self._moved_at = self._began

    def _distance(self, a: Floats, b: Floats) -> float:
        return float((np.abs(a - b) / self._travel).max())

    def still_time(self) -> float:
        """Return for how long (s) readings have shown the fingers at rest. Time without readings does not count."""
        present = self._states.positions(self._joints)
        if self._distance(present, self._resting_at) > _TUNING.dead_band:
            self._resting_at = present
            self._moved_at = self._node.now()
        return self._states.read_at(self._joints) - self._moved_at

    @property
    def has_moved(self) -> bool:
        """Whether the fingers have been seen to move."""
        return self._resting_at is not self._start

    def has_stopped(self) -> bool:
        """Return whether the fingers are at their target, or have come to rest short of it."""
        if self.still_time() > (_TUNING.settling_time if self.has_moved else _TUNING.dead_time):
            return True
        return self._distance(self._states.positions(self._joints), self.target) <= _TUNING.dead_band

    def has_long_stopped(self) -> bool:
        """Return whether the fingers have been at rest for so long that no result is to be expected any more."""
        return self.still_time() > _TUNING.result_time

    def is_overdue(self) -> bool:
        """Return whether the fingers are still moving long after they should have stopped."""
        is_moving = self.still_time() < _TUNING.settling_time
        return is_moving and self._node.now() - self._began > self.trajectory.duration + _TUNING.max_overtime

    def fell_short(self) -> bool:
        """Return whether fingers that have stopped did not move to close, or got less than half way to a shape."""
        remaining = self._distance(self._states.positions(self._joints), self.target)
        if self.keeps_grip or remaining <= _TUNING.arrival_tolerance:
            return False
        return not self.has_moved if self.closes else remaining > self._distance(self._start, self.target) / 2


class Gripper(ABC):
    """The client of one kind of gripper driver.

    It is made and destroyed on the thread that spins the node. Its other calls block, and are for other threads.

    Attributes:
        action: The full name of the action that it was chosen by.
        links: The clients of the actions that it uses, which a subclass creates.
    """

    ACTION_TYPE: ClassVar[str]
    """The type of the action whose server shows that a gripper is of this kind."""
    RANK: ClassVar[int]
    """Of several kinds on offer, that of the lowest rank is used."""
    ONE_JOINT: ClassVar[bool] = True
    """Whether its action can command only a hand with one driven joint."""

    def __init__(self, node: Node, description: Description, states: JointStates, action: str) -> None:
        """Create the clients, or raise ExecutionError if this kind cannot drive the robot's hand."""
        self.action = action
        self.links: list[ActionLink] = []
        self._node = node
        self._description = description
        self._states = states
        self._joints = description.hand.joints
        if self.ONE_JOINT and len(self._joints) > 1:
            raise ExecutionError(
                "not_ready",
                f"{self.label} commands one joint, and the robot file's hand.joints lists {len(self._joints)}; "
                "list only the driven one, which the others must mimic",
            )

    @property
    def label(self) -> str:
        """The kind and the action, in words."""
        return f"{self.ACTION_TYPE.rpartition('/')[2]} on {self.action}"

    def destroy(self) -> None:
        """Take the clients out of the graph."""
        for link in self.links:
            link.destroy()

    def check_ready(self, timeout: float, check: Check) -> None:
        """Raise ExecutionError unless each server answers within `timeout` seconds. Nothing moves."""
        for link in self.links:
            if not (wait_for(link.is_ready, max(timeout, _TUNING.dead_time), check) and link.answers(timeout, check)):
                raise ExecutionError("not_ready", f"{link.name} does not answer; is the gripper's driver running?")

    def why_no_force(self, check: Check) -> str:
        """Return why the grip's force cannot be set through this gripper, or "" if it can."""
        return ""

    def move(self, trajectory: Trajectory, check: Check) -> None:
        """Take the fingers to the end of a trajectory or as far as an object lets them, and return once they stop.

        Args:
            trajectory: The motion of the hand's joints, with any limit on their effort.
            check: Polled meanwhile. If it raises, the fingers are stopped, unless they are keeping up a grip.

        Raises:
            ExecutionError: The server is lost or reports a failure, or the fingers do not do as they are told.
        """
        motion = FingerMotion(self._node, self._description, self._states, trajectory)

        def watch() -> None:
            check()
            if motion.is_overdue():
                raise ExecutionError("tracking_error", f"the fingers do not come to rest, with {self.label}")

        try:
            self.command(motion, watch)
            wait_for(motion.has_stopped, math.inf, watch)
        except BaseException:
            if not motion.keeps_grip:
                with suppress(ExecutionError):
                    self.halt()
            raise

        if motion.fell_short():
            present = self._states.positions(self._joints).round(3).tolist()
            raise ExecutionError(
                "tracking_error",
                f"the fingers were sent to {motion.target.round(3).tolist()}, and {self._states.label} has them at "
                f"{present}; they are blocked, the gripper is not activated, or that topic is a relay that does not "
                "hear the gripper",
            )

    @abstractmethod
    def command(self, motion: FingerMotion, check: Check) -> None:
        """Send the motion's goal and wait for its result, which may come before the fingers stop.

        A stall on an object must leave the fingers squeezing, and is no error. Any other failure raises ExecutionError.
        """

    def halt(self) -> None:  # noqa: B027
        """Stop fingers that may be moving after their goal has ended. Not every kind has anything to do."""

    def _effort(self, motion: FingerMotion, full: float) -> float:
        """Return the motion's share of a full grip, which is `grip_effort` if that is set and otherwise `full`."""
        limit = self._description.urdf.joints[self._joints[0]].effort
        share = min(motion.trajectory.effort / limit, 1.0) or 1.0
        return float(share * (self._grip_effort or full))

    @property
    def _grip_effort(self) -> float | None:
        """What the user wants sent for a full grip, in the action's own unit, or None if they have not said."""
        return self._node.config["grip_effort"] or self._description.driver.grip_effort
