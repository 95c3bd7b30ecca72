"""Hands the GoTo motions of an accepted plan to another path planner, and trusts none of its paths unchecked."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...actions.segments import Segment
from ...robot.collision.clearance import Checker
from ...robot.collision.edges import free_waypoints
from ...robot.motion.paths import PathPlanner, PathQuery
from ...support.arrays import Floats, floats
from ...support.errors import NoPlanError
from ...support.overhead import time_left


@dataclass(frozen=True)
class _Tuning:
    """How hard to try for a usable path from the other planner."""

    attempts: int = 12
    """How many seeds the planner is given for one query."""
    attempts_without_a_path: int = 4
    """It is given up on sooner once it has found no path at all this many times."""
    end_tolerance: float = 1e-6
    """rad that a path's ends may be from the query's, which allows for rounding."""
    nudges: int = 150
    """How many random waypoints are tried to get one edge of a path clear."""
    first_nudge: float = 0.005
    """rad. The standard deviation of the first of them. It is small, to keep the planner's path where that will do."""
    last_nudge: float = 0.2
    """rad. The standard deviation grows evenly to this."""


_TUNING = _Tuning()
_TOO_NEAR = "comes too near something, or tilts the object"
_overdue: dict[int, Future[Floats]] = {}
"""By the `id` of a planner, the answer that it is still working on though nobody waits for it."""


def replan_transits(planner: PathPlanner, steps: Sequence[Sequence[Segment]]) -> tuple[list[list[Segment]], list[str]]:
    """Replace the path of each GoTo motion with one from `planner`, wherever that passes the built-in checks.

    Once the request's time is up, the remaining motions keep their built-in paths.

    Args:
        planner: The other path planner.
        steps: Each step's segments, with their built-in paths.

    Returns:
        Each step's segments with the new paths, and a line of explanation for each that keeps its built-in path.
    """
    replanned = [list(segments) for segments in steps]
    fallbacks = []
    for number, segments in enumerate(replanned, 1):
        for position, segment in enumerate(segments):
            try:
                segments[position] = segment.replanned(partial(_checked_path, planner))
            except NoPlanError as error:
                fallbacks.append(f"step {number} keeps a built-in path: {error.reason}")
    return replanned, fallbacks


def _checked_path(planner: PathPlanner, query: PathQuery) -> Floats:
    """Return the first of the planner's paths that has no fault, or none once mended; or raise NoPlanError."""
    refusals = 0
    fault = ""
    for attempt in range(_TUNING.attempts):
        seed = query.seed + attempt
        try:
            path = _answer_in_time(planner, replace(query, seed=seed))
        except NoPlanError:
            if time_left() <= 0:
                raise _out_of_time(planner) from None
            refusals += 1
            if refusals >= _TUNING.attempts_without_a_path:
                raise
            continue

        fault = _fault(query, path)
        if fault == _TOO_NEAR:
            path = _mended(query, path, np.random.default_rng(seed))
            fault = _fault(query, path)
        if not fault:
            return path
    raise NoPlanError(f"no path from {planner.name} passed the recheck in {_TUNING.attempts} tries; the last {fault}")


def _answer_in_time(planner: PathPlanner, query: PathQuery) -> Floats:
    """Return the planner's path, or raise NoPlanError if it finds none or the request's time runs out first.

    A planner cannot be interrupted, so it runs on a thread that is left to finish. It is not asked again until then.
    """
    if earlier := _overdue.get(id(planner)):
        _await(planner, earlier)
    if (seconds := time_left()) <= 0:
        raise _out_of_time(planner)
    answer: Future[Floats] = Future()
    # A checker has scratch arrays, which a planner that is left behind must not share with this thread.
    fields: list[Any] = [
        field.copy() if isinstance(field, np.ndarray) and field.flags.writeable else field for field in query.checker
    ]
    checker = Checker(*fields)

    def ask() -> None:
        try:
            answer.set_result(floats(planner.plan(replace(query, checker=checker, time_limit=seconds))))
        except BaseException as error:  # It is raised again on the thread that waits.
            answer.set_exception(error)

    threading.Thread(target=ask, name="clutter_planner_goto", daemon=True).start()
    try:
        _await(planner, answer)
    finally:
        if not answer.done():
            _overdue[id(planner)] = answer
            answer.add_done_callback(lambda _: _overdue.pop(id(planner), None))
    return answer.result()


def _await(planner: PathPlanner, answer: Future[Floats]) -> None:
    """Wait until the planner has answered, or raise NoPlanError when the request's time is up."""
    if not wait([answer], float(np.clip(time_left(), 0.0, threading.TIMEOUT_MAX))).done:
        raise _out_of_time(planner)


def _out_of_time(planner: PathPlanner) -> NoPlanError:
    return NoPlanError(f"the timeout passed before {planner.name} had found one")


def _mended(query: PathQuery, path: Floats, rng: np.random.Generator) -> Floats:
    """Return the path with each edge that fails bent a little, as far as that helps.

    Our spheres stand out of the true links. A planner that shortens its paths grazes the same spot on every try.
    """
    while 0 < (blocked := free_waypoints(query.checker, path)) < len(path) and time_left() > 0:
        bent = _bent(query, path, blocked, rng)
        if bent is None:
            break
        path = bent
    return path


def _bent(query: PathQuery, path: Floats, blocked: int, rng: np.random.Generator) -> Floats | None:
    """Return the path with a free way round the edge that leads to waypoint `blocked`, or None if none is found."""
    chain = query.checker.chain
    for number, deviation in enumerate(np.linspace(_TUNING.first_nudge, _TUNING.last_nudge, _TUNING.nudges)):
        # Tries alternate between moving the edge's end, unless that is the goal, and bending the edge in the middle.
        if number % 2 == 1 and blocked < len(path) - 1:
            centre = path[blocked]
            rest = path[blocked + 1 :]
        else:
            centre = path[blocked - 1 : blocked + 1].mean(axis=0)
            rest = path[blocked:]
        waypoint = rng.normal(centre, deviation).clip(chain.lower, chain.upper)
        detour = floats([path[blocked - 1], waypoint, rest[0]])
        if free_waypoints(query.checker, detour) == len(detour):
            return np.vstack([path[:blocked], waypoint, rest])
    return None


def _fault(query: PathQuery, path: Floats) -> str:
    """Return what is wrong with a path as an answer to the query, or an empty string if nothing is."""
    if path.ndim != 2 or not len(path) or path.shape[1] != len(query.start) or not np.isfinite(path).all():
        return "is not a list of the arm's configurations"
    ends = np.stack([query.start, query.goal])
    if np.abs(path[[0, -1]] - ends).max() > _TUNING.end_tolerance:
        return "does not join the start to the goal"

    # The arm may start just past a limit.
    lower = np.minimum(query.checker.chain.lower, ends.min(axis=0))
    upper = np.maximum(query.checker.chain.upper, ends.max(axis=0))
    if (path < lower).any() or (path > upper).any():
        return "passes a joint limit"
    return "" if free_waypoints(query.checker, path) == len(path) else _TOO_NEAR
