"""`clutter-planner check-setup`: asks the running nodes what is wrong with the set-up. Nothing moves."""

from argparse import Namespace
from typing import Any

from ..ros.launch.launcher import require_ros
from ..support.errors import InputError
from ..support.overhead import progress
from .report import Report

_LEVELS = ("ok", "warning", "error", "error")
"""The words for the levels of `DiagnosticStatus`. A stale one counts as an error."""
_MAX_TIMEOUT = 3600.0
"""s. The limit on `--timeout`."""
_CHECKING_TIME = 60.0
"""s. The longest wait for the answer: each check that fails takes a second or two, and a round may be under way."""


def run(options: Namespace) -> Report:
    """Report each check. An error fails the command, and a warning does not."""
    if not 0 < options.timeout <= _MAX_TIMEOUT:
        raise InputError(f"--timeout: must be over 0 and at most {_MAX_TIMEOUT:g} s, not {options.timeout:g}")
    require_ros()
    progress.info("Checking")
    if (answer := _ask(options.namespace, options.timeout)) is None:
        reason = (
            f"no diagnostics node answers in '{options.namespace or '/'}'. Start robot.launch.py, with dry_run:=true "
            "to be safe, and read its log: it may be waiting for robot_description"
        )
        return Report("failed", reason, {"checks": []}, [reason])

    checks = [
        {"name": status.name.partition(": ")[2], "level": _LEVELS[ord(status.level)], "message": status.message}
        for status in answer.status
    ]
    lines = [f"{check['level']:<8}{check['name']}: {check['message']}" for check in checks]
    failed = [check["name"] for check in checks if check["level"] == "error"]
    if failed:
        reason = f"not ready: {', '.join(failed)}"
        return Report("failed", reason, {"checks": checks}, [*lines, f"The set-up is {reason}."])
    doubts = any(check["level"] == "warning" for check in checks)
    verdict = "No check has failed, but see the warnings." if doubts else "The set-up is ready."
    return Report(fields={"checks": checks}, lines=[*lines, verdict])


def _ask(namespace: str, timeout: float) -> Any:
    """Return the diagnostics node's answer, or None if it is not there within `timeout` seconds."""
    from ..ros.client import Client
    from ..ros.control.setup_client import ask_for_checks

    with Client(namespace) as client:
        return ask_for_checks(client.node, timeout, _CHECKING_TIME)
