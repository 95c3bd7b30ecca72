"""Keeps the latest joint positions from Barrett's driver."""

import math
import time
from collections.abc import Sequence

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ..common.node import Node
from .interfaces import ARM_JOINTS, STATES_TOPIC


class DriverState:
    """A subscriber to the driver's joint states, which notices when they stop.

    Attributes:
        positions: The latest positions (rad), by the driver's joint names.
        heard_at: The monotonic wall time (s) at which they arrived.
    """

    def __init__(self, node: Node) -> None:
        self._timeout = node.config["state_timeout"]
        self.positions: dict[str, float] = {}
        self.heard_at = -math.inf
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(JointState, STATES_TOPIC, self._receive, qos)

    def _receive(self, message: JointState) -> None:
        """Keep a message if it is the driver's. Outside a namespace, the bridge's own come back on this topic too."""
        positions = {name: q for name, q in zip(message.name, message.position, strict=False) if math.isfinite(q)}
        if all(name in positions for name in ARM_JOINTS):
            self.positions = positions
            self.heard_at = time.monotonic()

    def positions_of(self, joints: Sequence[str]) -> Floats:
        """Return the joints' latest positions (rad), with NaN for a joint that the driver does not report."""
        known = self.positions
        return floats([known.get(name, math.nan) for name in joints])

    def fault(self, joints: Sequence[str]) -> str:
        """Return why there is no recent position for all of these joints, or "" if there is."""
        if time.monotonic() - self.heard_at > self._timeout:
            return f"the driver has not reported on {STATES_TOPIC} for {self._timeout:g} s"
        missing = [name for name in joints if name not in self.positions]
        return f"the driver does not report {', '.join(missing)}" if missing else ""

    def require(self, joints: Sequence[str]) -> None:
        """Raise InputError unless there is a recent position for all of these joints."""
        if reason := self.fault(joints):
            raise InputError(reason)
