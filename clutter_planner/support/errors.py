"""The errors that the library raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_MAX_COMPARED_LENGTH = 100
"""characters. Only this much of an unknown word is matched against the choices, since long matches are slow."""
_MAX_CHOICES_SHOWN = 20
"""The most choices that a message lists, to keep it short."""


class ClutterPlannerError(Exception):
    """The base class of every error that the library raises on purpose."""


class InputError(ClutterPlannerError, ValueError):
    """A file or an argument is invalid. The message names the field and the cause."""


class MissingDependencyError(ClutterPlannerError):
    """An optional library is not installed. The message says what to install."""


class NoPlanError(ClutterPlannerError):
    """The input is valid but no plan was found. The message says what stood in the way."""

    def __init__(
        self, reason: str, blockers: Iterable[str] = (), best_plan: Any = None, needed: Iterable[Any] = ()
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        """Why no plan was found, in words for a person."""
        self.blockers = tuple(blockers)
        """The names of the things that stood in the way, where they are known."""
        self.best_plan = best_plan
        """The plan likeliest to succeed, if any was found but all fell short of `min_success`; otherwise None."""
        self.needed = tuple(needed)
        """The room that the target's best grasp needs, as `(corners, 2)` polygons in metres in the base frame."""
        self.planning_time_s = 0.0
        """The wall time spent on planning, without the two one-off costs below, in s."""
        self.compile_time_s = 0.0
        """The wall time spent on compiling or loading kernels, in s."""
        self.cache_time_s = 0.0
        """The wall time spent on filling disk caches, in s."""


class ExecutionError(ClutterPlannerError):
    """The execution of a plan was refused or stopped part way. The message gives the details."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause
        """A short fixed word for programs to test, such as `dropped` or `tracking_error`."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest valid choice, or else a list of choices."""
    choices = list(choices)
    near = get_close_matches(word[:_MAX_COMPARED_LENGTH], choices, n=1)
    if near:
        return f"did you mean '{near[0]}'?"

    shown = ", ".join(choices[:_MAX_CHOICES_SHOWN]) or "none"
    more = ", ..." if len(choices) > _MAX_CHOICES_SHOWN else ""
    return f"choose from {shown}{more}"
