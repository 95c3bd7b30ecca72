"""Turns the library's errors into the Status message."""

import traceback
from typing import Any

from clutter_planner.msg import Status

from ...support.errors import ExecutionError, InputError, NoPlanError

NAMES = {getattr(Status, name): name for name in dir(type(Status)) if name.isupper() and "__" not in name}


def status_of(error: Exception, logger: Any) -> Status:
    """An ExecutionError's cause is the name of its code."""
    reason = str(error).encode(errors="replace").decode()
    if isinstance(error, InputError):
        return Status(code=Status.BAD_REQUEST, reason=reason)
    if isinstance(error, NoPlanError):
        return Status(code=Status.NO_PLAN, reason=reason)
    if isinstance(error, ExecutionError):
        return Status(code=getattr(Status, error.cause.upper()), reason=reason)
    logger.error("".join(traceback.format_exception(error)))
    return Status(code=Status.INTERNAL_ERROR, reason=f"{type(error).__name__}: {reason}")
