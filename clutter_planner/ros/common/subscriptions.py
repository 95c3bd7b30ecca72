"""Subscriptions to sensors: one that follows its publishers' QoS, and a history of messages to match by stamp."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.clock import Clock
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo

from ...perception.formats.messages import SAME_MOMENT, stamp_of
from .node import Node


@dataclass(frozen=True)
class _Tuning:
    """How publishers are followed, and how much of what they send is kept."""

    qos_check_period: float = 0.5
    """Time (s) between looks at the publishers' QoS, since they may start later than this node."""
    max_messages: int = 150
    """The most messages in a history: five seconds of a camera, which is time for a slow segmenter."""
    max_bytes: int = 256 << 20
    """The most data in one."""


_TUNING = _Tuning()


class MatchedSubscription:
    """A subscription that is reliable if every publisher is. Best effort hears all, but may lose a large message."""

    def __init__(self, node: Node, kind: Any, topic: str, receive: Callable[[Any], None]) -> None:
        self._node = node
        self._arguments = (kind, topic, receive)
        self._subscription: Any = None
        self._match()
        node.create_timer(_TUNING.qos_check_period, self._match, clock=Clock())

    def _match(self) -> None:
        kind = self._arguments[0]
        offers = [each.qos_profile for each in self._node.get_publishers_info_by_topic(self.topic)]
        reliable = {offer.reliability for offer in offers} == {ReliabilityPolicy.RELIABLE}
        # A calibration may be published only once. A latched picture would be an old one.
        latched = kind is CameraInfo and {offer.durability for offer in offers} == {DurabilityPolicy.TRANSIENT_LOCAL}
        wanted = QoSProfile(
            depth=1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        if self._subscription is None or (offers and self._subscription.qos_profile != wanted):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscription = self._node.create_subscription(*self._arguments, wanted)

    @property
    def topic(self) -> str:
        """The topic's full name, after any remapping."""
        return str(self._node.resolve_topic_name(self._arguments[1]))


class History:
    """The last images or clouds of a topic. One thread adds to it, and any may search it."""

    def __init__(self) -> None:
        self._entries: deque[tuple[Any, Any]] = deque(maxlen=_TUNING.max_messages)

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, message: Any, value: Any = None) -> None:
        """Keep a message, and what `at` is to give for it if that is not the message itself."""
        if self._entries and stamp_of(message) < stamp_of(self._entries[-1][0]):
            self._entries.clear()  # A simulation or a recording has started again.
        self._entries.append((message, value or message))
        while len(self._entries) > 1 and len(self._entries) * len(message.data) > _TUNING.max_bytes:
            self._entries.popleft()

    def at(self, stamp: float) -> Any:
        """Return the newest entry whose stamp is nearest to this one (s), or None if none is of the same moment."""
        entries = reversed(self._entries.copy())
        nearest = min(entries, key=lambda entry: abs(stamp_of(entry[0]) - stamp), default=None)
        return nearest[1] if nearest and abs(stamp_of(nearest[0]) - stamp) <= SAME_MOMENT else None
