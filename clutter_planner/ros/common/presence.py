"""Decides when to give up on a server that owes a reply."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .threads import on_spinner, wait_for


@dataclass(frozen=True)
class _Tuning:
    """How long a server is waited for."""

    lapse: float = 2.0
    """Time (s) for which a server may look unready by default, since DDS reports short lapses of a live one."""
    min_timeout: float = 10.0
    """The least planning time (s) allowed for. A request that gives none gets the planner's own default."""
    planner_grace: float = 120.0
    """Time (s) beyond its timeout that the planner may need for the capture regions of new shapes."""


_TUNING = _Tuning()


class Presence:
    """A watch on a server, which tells one that has gone from one that looks unready for a moment.

    Fast DDS calls a live server unready while a namesake, such as its killed forerunner, joins or leaves the graph. So
    a server has gone only once it has been unready for `lapse` seconds on end.
    """

    def __init__(self, is_ready: Callable[[], bool], lapse: float = _TUNING.lapse) -> None:
        self._is_ready = is_ready
        self._lapse = lapse
        self._missed_at: float | None = None

    def is_lost(self) -> bool:
        """Return whether the server has been unready at every poll for longer than the lapse. Call it often."""
        if self._is_ready():
            self._missed_at = None
        elif self._missed_at is None:
            self._missed_at = time.monotonic()
        return self._missed_at is not None and time.monotonic() - self._missed_at > self._lapse


def reply_of(
    node: Any, service: Any, request: Any, timeout: float = 0.0, check: Callable[[], None] = lambda: None
) -> Any:
    """Call a service from a thread that is not spinning the node, and wait for the response.

    Args:
        node: The node that owns the client.
        service: The service's client.
        request: The request to send.
        timeout: The planning time (s) that the request asks for, if any.
        check: Called while waiting. It may raise to give up.

    Returns:
        The response, or None if the server goes or far outlasts `timeout`: one that has been restarted never answers.
    """
    reply = on_spinner(node, lambda: service.call_async(request))
    server = Presence(service.service_is_ready)
    longest_wait = max(timeout, _TUNING.min_timeout) + _TUNING.planner_grace
    wait_for(lambda: reply.done() or server.is_lost(), longest_wait, check)
    return reply.result() if reply.done() else None
