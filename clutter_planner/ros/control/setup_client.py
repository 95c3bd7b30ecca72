"""Asks the diagnostics node to check the set-up."""

from typing import Any

from diagnostic_msgs.srv import SelfTest

from ..common.threads import on_spinner, wait_for


def ask_for_checks(node: Any, discovery_time: float, checking_time: float) -> Any:
    """Return the response of the service `check_setup`, or None if there is none in time.

    Args:
        node: A node in the same namespace, which another thread spins.
        discovery_time: The longest wait (s) for the service to appear.
        checking_time: The longest wait (s) for its response.
    """
    service = node.create_client(SelfTest, "check_setup")
    if not wait_for(service.service_is_ready, discovery_time):
        return None
    reply = on_spinner(node, lambda: service.call_async(SelfTest.Request()))
    return reply.result() if wait_for(reply.done, checking_time) else None
