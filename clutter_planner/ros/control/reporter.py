"""A running goal's link to its client: progress goes out, and a request to cancel comes in."""

import time
from typing import Any

from clutter_planner.msg import Progress

from ...support.errors import ExecutionError
from .goal_context import GoalContext

_FEEDBACK_PERIOD = 0.2
"""Time (s) between a goal's feedback messages. They also show the client that the goal is alive."""


class Reporter:
    """Publishes one goal's progress, and stops the goal when it is cancelled.

    Attributes:
        progress: What the next feedback says.
    """

    def __init__(self, context: GoalContext, handle: Any, feedback_type: Any) -> None:
        """Report through a goal's rclpy handle, with the action's Feedback message type."""
        self._context = context
        self._handle = handle
        self._feedback_type = feedback_type
        self._reported_at = 0.0
        self.progress = Progress()

    def poll(self) -> None:
        """Raise if the goal is to stop, and publish feedback when it is due. Every wait calls this."""
        self._context.check_not_stopping()
        if self._handle.is_cancel_requested:
            raise ExecutionError("canceled", "canceled")
        if time.monotonic() > self._reported_at + _FEEDBACK_PERIOD:
            self._reported_at = time.monotonic()
            self.progress.paused = self._context.driver.paused
            self._handle.publish_feedback(self._feedback_type(progress=self.progress))

    def announce(self, progress: Progress) -> None:
        """Replace the progress, and have the next poll publish it at once."""
        self.progress = progress
        self._reported_at = 0.0
