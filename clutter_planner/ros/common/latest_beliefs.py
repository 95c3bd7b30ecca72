"""Keeps the newest message on `beliefs`."""

from rclpy.qos import QoSProfile

from clutter_planner import msg

from ...support.errors import ExecutionError
from ...world.scene.scene import Scene
from ..conversions.scenes import scene_from
from .node import LATCHED, Node, seconds

_CLOCK_SKEW = 1.0


class LatestBeliefs:
    def __init__(self, node: Node, live_only: bool = False) -> None:
        """`live_only` leaves out the message latched before now, which may be of an earlier run of a simulation."""
        self._node = node
        self.message: msg.Scene | None = None
        self._seen_at = self._arrived_at = 0.0
        node.create_subscription(msg.Scene, "beliefs", self._receive, QoSProfile(depth=1) if live_only else LATCHED)
        node.on_restart(self._forget)

    def _receive(self, message: msg.Scene) -> None:
        self._arrived_at = self._node.now()
        self.message = message
        self._seen_at = seconds(message.header.stamp) or self._arrived_at

    def _forget(self) -> None:
        self.message = None

    def seen_since(self, time: float) -> bool:
        """A stamp that was in the future when it came is by another clock, and does not come true with waiting."""
        return self.message is not None and time <= self._seen_at <= self._arrived_at + _CLOCK_SKEW

    def lateness(self) -> str:
        if (lead := self._seen_at - self._arrived_at) > _CLOCK_SKEW:
            return f"they are stamped {lead:.1f} s in the future; check the camera's clock and use_sim_time"
        advice = "check the camera's clock, or raise max_beliefs_age if perception is slow"
        return f"the newest are {self._node.now() - self._seen_at:.1f} s old; {advice}"

    def latest(self) -> msg.Scene:
        if (message := self.message) is None:
            raise ExecutionError("not_ready", "nothing has been published on beliefs yet")
        return message

    def scene(self) -> Scene:
        return scene_from(self.latest(), self._node.config["base_frame"])
