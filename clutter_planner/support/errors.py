"""The errors that the library raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class ClutterPlannerError(Exception):
    """Base of every error below."""


class InputError(ClutterPlannerError, ValueError):
    """A file or an argument is wrong. The message names the field and the cause."""


class MissingDependencyError(ClutterPlannerError):
    """An optional library is absent. The message says what to install."""


class NoPlanError(ClutterPlannerError):
    """The input is sound but no plan was found. The message says what stood in the way."""

    def __init__(self, reason: str, blockers: Iterable[str] = (), best_plan: Any = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.blockers = tuple(blockers)
        self.best_plan = best_plan
        """The likeliest plan that was found, if there was one but it fell short of `min_success`."""
        self.planning_time_s = 0.0
        self.compile_time_s = 0.0
        self.cache_time_s = 0.0


class ExecutionError(ClutterPlannerError):
    """A plan stopped part way. `cause` is a short fixed word, the message gives the details."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else a list of them."""
    choices = list(choices)
    near = get_close_matches(word[:100], choices, n=1)
    if near:
        return f"did you mean '{near[0]}'?"
    return "choose from " + (", ".join(choices[:20]) or "none") + (", ..." if len(choices) > 20 else "")
