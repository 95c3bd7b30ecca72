"""Keeps the newest message on `beliefs`."""

from clutter_planner import msg

from ..support.errors import ExecutionError
from ..world.scene import Scene
from .node import LATCHED, Node, seconds
from .scene_messages import scene_from


class LatestBeliefs:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.message: msg.Scene | None = None
        self.seen_at = 0.0
        """Its stamp, or its arrival if it has none."""
        node.create_subscription(msg.Scene, "beliefs", self._receive, LATCHED)

    def _receive(self, message: msg.Scene) -> None:
        self.message, self.seen_at = message, seconds(message.header.stamp) or self._node.now()

    def scene(self) -> Scene:
        if self.message is None:
            raise ExecutionError("not_ready", "nothing has been published on beliefs yet")
        return scene_from(self.message, self._node.config["base_frame"])
