"""The latest position of each joint, however the driver splits and orders its messages."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from ...support.arrays import Floats, floats
from ...support.errors import ExecutionError, InputError
from ..common.node import Node

_MOVED = 0.01


class _Reading(NamedTuple):
    position: float
    ros_time: float
    wall_time: float


def positions_in(message: JointState) -> dict[str, float]:
    if len(message.name) != len(message.position):
        raise InputError(f"position: has {len(message.position)} values for {len(message.name)} names")
    return dict(zip(message.name, message.position, strict=True))


class JointStates:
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
        wall = time.monotonic()
        self.moved_at = min(self.moved_at, now)  # A restarted simulation sets the clock back.
        for name in self._joints & positions.keys():
            if math.isfinite(position := positions[name]):
                self._readings[name] = _Reading(position, now, wall)
                if abs(position - self._resting_at.setdefault(name, position)) > _MOVED:
                    self._resting_at[name] = position
                    self.moved_at = now

    def has(self, joints: Sequence[str]) -> bool:
        return all(name in self._readings for name in joints)

    def positions(self, joints: Sequence[str]) -> Floats:
        if missing := [name for name in joints if name not in self._readings]:
            raise ExecutionError("not_ready", f"joint_states has given no position for {', '.join(missing)}")
        return floats([self._readings[name].position for name in joints])

    def stale(self, joints: Sequence[str], timeout: float) -> str | None:
        """A joint whose reading is old by both clocks, so that neither a pause nor a jump in time counts."""
        now = self._node.now()
        wall = time.monotonic()
        for name in joints:
            reading = self._readings.get(name)
            if reading and min(abs(now - reading.ros_time), wall - reading.wall_time) > timeout:
                return name
        return None
