"""A blocking client of one action of the robot's driver, which notices if the server dies."""

import math
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient

from ...support.errors import ExecutionError
from ..common.node import Node
from ..common.threads import first_reply, on_spinner, wait_for
from .listening import ListeningClock

Check = Callable[[], None]
"""A callback that is polled during a wait, and raises to end it."""


@dataclass(frozen=True)
class _Tuning:
    """How closely a server is watched during a goal."""

    probe_period: float = 0.3
    """Time (s) of silence after which the server is probed, so that a live one is heard well within its timeout."""
    stop_time: float = 1.5
    """The longest wait (s) for a cancel to be confirmed, since the server may be gone."""


_TUNING = _Tuning()


class ActionLink:
    """The client of one action. Its calls block, so they must not be made on the thread that spins the node.

    Only silence shows that a server is lost. DDS lists a killed one for some 20 s, and calls a live one unready while a
    namesake joins or leaves the graph.
    """

    def __init__(self, node: Node, clock: ListeningClock, action_type: Any, name: str) -> None:
        """Create the client, on a node that has the parameter `controller_timeout`. `clock` measures silence."""
        self.name = name
        self._node = node
        self._clock = clock
        self._client = ActionClient(node, action_type, name)
        # A live server answers a request to cancel a goal that it never had, so that is the heartbeat.
        self._probe = node.create_client(CancelGoal, f"{name}/_action/cancel_goal")
        self._heard_at = 0.0
        self._probed_at = 0.0

    def destroy(self) -> None:
        """Take the client out of the graph. Unlike the other calls, this is for the spinning thread."""
        self._client.destroy()
        self._node.destroy_client(self._probe)

    def is_ready(self) -> bool:
        """Return whether DDS lists the server."""
        return bool(self._client.server_is_ready())

    def answers(self, timeout: float, check: Check) -> bool:
        """Return whether the server answers a probe within `timeout` seconds."""
        return first_reply(self._node, self._send_probe, timeout, check) is not None

    def _send_probe(self) -> Any:
        request = CancelGoal.Request()
        request.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)
        return self._probe.call_async(request)

    def run(
        self,
        goal: Any,
        check: Check,
        *,
        enough: Callable[[], bool] = lambda: False,
        on_accepted: Callable[[], None] = lambda: None,
        on_feedback: Callable[[Any], None] = lambda _: None,
        may_cancel: bool = True,
    ) -> Any:
        """Send a goal, and wait for its end for as long as the server shows signs of life.

        Args:
            goal: The action's goal message.
            check: Polled meanwhile. If it raises, the goal is cancelled.
            enough: Polled too. If it returns True, the wait ends and the goal is left running.
            on_accepted: Called once the server has accepted the goal.
            on_feedback: Called on the spinning thread with each feedback message.
            may_cancel: False for a goal that must outlive an error, such as one that keeps up a grip.

        Returns:
            The response with the goal's `status` and `result`, or None if the goal was left running.

        Raises:
            ExecutionError: The server rejects the goal, or is silent for `controller_timeout`.
        """
        timeout = self._node.config["controller_timeout"]

        def hear(message: Any) -> None:
            self._note_sign_of_life()
            on_feedback(message.feedback)

        def watch() -> None:
            check()
            now = self._clock.now()
            if now - self._heard_at > timeout:
                raise ExecutionError("controller_lost", f"{self.name} has gone, or has not answered for {timeout:g} s")
            if now - max(self._heard_at, self._probed_at) > _TUNING.probe_period:
                self._probed_at = now
                on_spinner(self._node, self._send_probe).add_done_callback(self._note_sign_of_life)

        deadline = self._clock.now() + timeout
        sent = on_spinner(self._node, lambda: self._client.send_goal_async(goal, hear))
        try:
            wait_for(lambda: sent.done() or self._clock.now() > deadline, math.inf, check)
            if not sent.done():
                raise ExecutionError("controller_lost", f"{self.name} did not answer the goal")
            if not sent.result().accepted:
                raise ExecutionError("controller_lost", f"{self.name} rejected the goal; is its controller active?")
            self._note_sign_of_life()
            on_accepted()
            outcome = on_spinner(self._node, sent.result().get_result_async)
            wait_for(lambda: outcome.done() or enough(), math.inf, watch)
        except BaseException:
            if may_cancel:
                self._cancel(sent)
            raise
        return outcome.result() if outcome.done() else None

    def _note_sign_of_life(self, _: object = None) -> None:
        self._heard_at = self._clock.now()

    def _cancel(self, sent: "Future[Any]") -> None:
        """Cancel the goal that was sent, even if it is accepted only later."""
        stopped: Future[Any] = Future()

        def cancel(_: object) -> None:
            if sent.exception() or not sent.result().accepted:
                stopped.set_result(None)
            else:
                on_spinner(self._node, sent.result().cancel_goal_async).add_done_callback(stopped.set_result)

        sent.add_done_callback(cancel)
        wait_for(stopped.done, _TUNING.stop_time)
