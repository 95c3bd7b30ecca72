"""A subscription that is read on demand, for topics too fast for a Python callback."""

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


class _NeverRun(ReentrantCallbackGroup):
    """A callback group that keeps its members out of the executor's wait set."""

    def can_execute(self, _: Any) -> bool:
        """Return False, so that no message wakes the executor."""
        return False


class Inbox:
    """The newest messages of a topic, which wait in the middleware's queue until they are taken.

    Waking rclpy's executor for each message of a 1 kHz topic would take most of a core, and starve other callbacks.
    """

    def __init__(self, node: Node, message_type: Any, topic: str, depth: int, latched: bool = False) -> None:
        """Subscribe, and keep up to `depth` messages.

        Best effort hears reliable publishers too. With `latched` it is reliable, and gets what was latched before now.
        """
        self._type = message_type
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        if latched:
            qos = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._depth = depth
        self.subscription = node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=_NeverRun()
        )

    def take(self) -> list[bytes]:
        """Return the waiting messages, still serialised, oldest first. One thread at a time may call this."""
        messages: list[bytes] = []
        handle = self.subscription.handle
        with handle:
            while len(messages) < self._depth and (taken := handle.take_message(self._type, True)):
                messages.append(taken[0])
        return messages
