"""Turns the library's errors into the Status message, and back."""

import traceback
from typing import Any

from clutter_planner.msg import Status

from ...support.errors import ExecutionError, InputError, NoPlanError

STATUS_NAMES = {getattr(Status, name): name for name in dir(type(Status)) if name.isupper() and "__" not in name}
"""The name of each code of the Status message, such as "OK" for 0."""


def status_of(error: Exception, logger: Any) -> Status:
    """Return the Status that reports an error.

    An ExecutionError's cause is the name of its code. An error that is not the library's own becomes INTERNAL_ERROR,
    and its traceback goes to `logger`.
    """
    reason = str(error).encode(errors="replace").decode()
    if isinstance(error, InputError):
        return Status(code=Status.BAD_REQUEST, reason=reason)
    if isinstance(error, NoPlanError):
        return Status(code=Status.NO_PLAN, reason=reason)
    if isinstance(error, ExecutionError):
        return Status(code=getattr(Status, error.cause.upper()), reason=reason)
    logger.error("".join(traceback.format_exception(error)))
    return Status(code=Status.INTERNAL_ERROR, reason=f"{type(error).__name__}: {reason}")


def raise_unless_ok(status: Status) -> None:
    """Raise the error that another node's Status reports, if it reports one."""
    if status.code == Status.BAD_REQUEST:
        raise InputError(status.reason)
    if status.code == Status.NO_PLAN:
        raise NoPlanError(status.reason)
    if status.code != Status.OK:
        raise ExecutionError(STATUS_NAMES[status.code], status.reason)
