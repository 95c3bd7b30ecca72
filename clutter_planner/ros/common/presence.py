"""When to give up on a server that owes a reply."""

import time
from collections.abc import Callable
from typing import Any

from .threads import on_spinner, wait_for

# Beyond its timeout the planner may need this long for the capture regions of new shapes.
_PLANNER_GRACE = 120.0


class Presence:
    """Fast DDS calls a live server unready while a namesake, such as its killed forerunner, joins or leaves the graph.

    So it has gone only once it has been unready for `lapse` seconds on end.
    """

    def __init__(self, is_ready: Callable[[], bool], lapse: float = 2.0) -> None:
        self._is_ready = is_ready
        self._lapse = lapse
        self._missed_at: float | None = None

    def is_lost(self) -> bool:
        if self._is_ready():
            self._missed_at = None
        elif self._missed_at is None:
            self._missed_at = time.monotonic()
        return self._missed_at is not None and time.monotonic() - self._missed_at > self._lapse


def reply_of(
    node: Any, service: Any, request: Any, timeout: float = 0.0, check: Callable[[], None] = lambda: None
) -> Any:
    """None if the server goes, or far outlasts this planning timeout: one that has been restarted will never answer."""
    reply = on_spinner(node, lambda: service.call_async(request))
    server = Presence(service.service_is_ready)
    wait_for(lambda: reply.done() or server.is_lost(), max(timeout, 10.0) + _PLANNER_GRACE, check)
    return reply.result() if reply.done() else None
