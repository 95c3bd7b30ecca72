"""A clock that runs only while a node can hear, by which the silence of others is measured."""

import time

from rclpy.clock import Clock

from ..common.node import Node

PERIOD = 0.05
"""Time (s) between the clock's ticks."""
_LONGEST_TICK = 2 * PERIOD
"""The most (s) that one tick counts for. If it comes later, the node was not listening meanwhile."""


class ListeningClock:
    """Wall time, less the time for which the node's spinning thread was starved or its process stopped.

    What arrives in such a time waits unread, so by the wall clock a live sender would seem to have gone silent.
    """

    def __init__(self, node: Node) -> None:
        self._last_tick = (0.0, time.monotonic())
        node.create_timer(PERIOD, self._tick, clock=Clock())

    def _tick(self) -> None:
        self._last_tick = (self.now(), time.monotonic())

    def now(self) -> float:
        """Return the time (s) for which the node has been listening. Any thread may ask."""
        listened, ticked_at = self._last_tick
        return listened + min(time.monotonic() - ticked_at, _LONGEST_TICK)
