"""Keeps the newest message on `beliefs`."""

from rclpy.qos import QoSProfile

from clutter_planner import msg

from ...support.errors import ExecutionError
from ...world.scene.scene import Scene
from ..conversions.scenes import scene_from
from .live_cell import LiveCell
from .node import LATCHED, Node, seconds

_MAX_CLOCK_SKEW = 1.0
"""How far (s) a stamp may be ahead of this node's clock, since the camera's clock may differ a little."""


class LatestBeliefs:
    """A subscriber that keeps the newest scene on `beliefs`, and forgets it when simulated time goes back.

    Attributes:
        message: The newest message, or None if there is none.
        cell: The cell file's and MoveIt's surfaces and obstacles.
    """

    def __init__(self, node: Node, live_only: bool = False, moveit: bool = True) -> None:
        """Subscribe to `beliefs`.

        Args:
            node: The node that subscribes. Its parameter `cell`, if it has one, names the cell file.
            live_only: Leave out the message latched before now, which may be of an earlier run of a simulation.
            moveit: Whether the objects of MoveIt's planning scene count.
        """
        self._node = node
        self.message: msg.Scene | None = None
        self.cell = LiveCell(node, moveit)
        self._seen_at = 0.0
        self._arrived_at = 0.0
        qos = QoSProfile(depth=1) if live_only else LATCHED
        node.create_subscription(msg.Scene, "beliefs", self._receive, qos)
        node.on_restart(self._forget)

    def _receive(self, message: msg.Scene) -> None:
        self._arrived_at = self._node.now()
        self.message = message
        self._seen_at = seconds(message.header.stamp) or self._arrived_at

    def _forget(self) -> None:
        self.message = None

    def seen_since(self, time: float) -> bool:
        """Return whether the newest beliefs were observed at the ROS time `time` (s) or later.

        A stamp that was in the future when it arrived is by another clock, so it never counts, however long one waits.
        """
        return self.message is not None and time <= self._seen_at <= self._arrived_at + _MAX_CLOCK_SKEW

    def explain_staleness(self) -> str:
        """Return why the newest beliefs do not count as recent, with advice, for an error message."""
        if (lead := self._seen_at - self._arrived_at) > _MAX_CLOCK_SKEW:
            return f"they are stamped {lead:.1f} s in the future; check the camera's clock and use_sim_time"
        advice = "check the camera's clock, or raise max_beliefs_age if perception is slow"
        return f"the newest are {self._node.now() - self._seen_at:.1f} s old; {advice}"

    def latest(self) -> msg.Scene:
        """Return the newest message, or raise ExecutionError if there is none."""
        if (message := self.message) is None:
            raise ExecutionError("not_ready", "nothing has been published on beliefs yet")
        return message

    def scene(self, message: msg.Scene | None = None) -> Scene:
        """Return the newest message, or the one given, as a Scene with the cell and MoveIt's objects as they are now.

        Raises:
            ExecutionError: With the cause `not_ready`, if there is no message or a part of the cell cannot be placed.
            InputError: If the message is invalid.
        """
        seen = scene_from(message or self.latest(), self._node.frames, self.cell.of_file())
        return self.cell.added_to(seen)
