"""The user's own 3D detector: its subscription, and its latest boxes in the base frame."""

from collections.abc import Callable
from typing import Any

from ...perception.detections.detection import Detection
from ..conversions.detections import detection_type, detections_from
from .node import Node, seconds
from .subscriptions import MatchedSubscription


class Report:
    """One Detection3DArray as it arrived.

    Attributes:
        stamp: Its ROS time (s), or 0 if it has none.
        arrived_at: The ROS time (s) of its arrival.
    """

    def __init__(self, node: Node, message: Any) -> None:
        self._node = node
        self.message = message
        self.stamp = seconds(message.header.stamp)
        self.arrived_at = node.now()

    def detections(self) -> list[Detection]:
        """Return its boxes in the base frame. This may wait for TF, and raises InputError."""
        return detections_from(self.message, lambda frame: self._node.frames.pose_of(frame, self.stamp))


class Detector:
    """A subscriber to a topic of Detection3DArray, which calls `on_report` on the spinning thread."""

    def __init__(self, node: Node, topic: str, on_report: Callable[[Report], None]) -> None:
        self._node = node
        self._on_report = on_report
        self._is_heard = False
        self.topic = MatchedSubscription(node, detection_type(), topic, self._receive).topic

    def _receive(self, message: Any) -> None:
        self._is_heard = True
        self._on_report(Report(self._node, message))

    def advice(self) -> str:
        """Return why nothing arrives and what to do about it, or "" if something does."""
        offered = {each.topic_type for each in self._node.get_publishers_info_by_topic(self.topic)}
        if not offered:
            return f"nothing publishes {self.topic}; start the detector, or name its topic with detections_3d:="
        if "vision_msgs/msg/Detection3DArray" not in offered:
            return f"{self.topic} carries {min(offered)}; detections_3d:= takes a vision_msgs/msg/Detection3DArray"
        return "" if self._is_heard else f"{self.topic} has a publisher, but nothing has come; check the detector"
