"""Keeps the latest position of each joint, however the robot's driver splits and orders its messages."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from ...support.arrays import Floats, floats
from ...support.errors import ExecutionError, InputError
from ..common.node import Node

_MOTION_THRESHOLD = 0.01
"""How far (rad) a joint must be from where it last rested to have moved, so that noise does not count."""


class _Reading(NamedTuple):
    """One joint's position, and when it arrived (s) by the ROS clock and by the monotonic wall clock."""

    position: float
    ros_time: float
    wall_time: float


def positions_in(message: JointState) -> dict[str, float]:
    """Return a JointState's positions by joint name, or raise InputError if names and positions do not pair up."""
    if len(message.name) != len(message.position):
        raise InputError(f"position: has {len(message.position)} values for {len(message.name)} names")
    return dict(zip(message.name, message.position, strict=True))


class JointStates:
    """A subscriber to `joint_states` that keeps the latest finite position of each of the given joints."""

    def __init__(self, node: Node, joints: Sequence[str]) -> None:
        self._node = node
        self._joints = set(joints)
        self._readings: dict[str, _Reading] = {}
        self._resting_at: dict[str, float] = {}
        self.moved_at = -math.inf
        """The ROS time at which any joint last moved."""
        # Best effort hears reliable publishers too.
        qos = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(JointState, "joint_states", self._receive, qos)

    def _receive(self, message: JointState) -> None:
        if message.position:
            self._node.guarded("a joint state", lambda: self._store(positions_in(message)))

    def _store(self, positions: dict[str, float]) -> None:
        now = self._node.now()
        wall_time = time.monotonic()
        self.moved_at = min(self.moved_at, now)  # A restarted simulation sets the clock back.
        for name in self._joints & positions.keys():
            if math.isfinite(position := positions[name]):
                self._readings[name] = _Reading(position, now, wall_time)
                if abs(position - self._resting_at.setdefault(name, position)) > _MOTION_THRESHOLD:
                    self._resting_at[name] = position
                    self.moved_at = now

    def has(self, joints: Sequence[str]) -> bool:
        """Return whether each of these joints has been reported, however long ago."""
        return all(name in self._readings for name in joints)

    def positions(self, joints: Sequence[str]) -> Floats:
        """Return the joints' latest positions, or raise ExecutionError if one has never been reported."""
        if missing := [name for name in joints if name not in self._readings]:
            raise ExecutionError("not_ready", f"joint_states has given no position for {', '.join(missing)}")
        return floats([self._readings[name].position for name in joints])

    def stale(self, joints: Sequence[str], timeout: float) -> str | None:
        """Return the first of these joints whose reading is over `timeout` seconds old, or None.

        A reading must be old by both the ROS clock and the wall clock, so that neither a pause nor a jump in time
        counts. A joint that has never been reported is not stale: see `has`.
        """
        now = self._node.now()
        wall_time = time.monotonic()
        for name in joints:
            reading = self._readings.get(name)
            if reading and min(abs(now - reading.ros_time), wall_time - reading.wall_time) > timeout:
                return name
        return None
