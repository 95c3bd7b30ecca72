"""Hands the GoTo motions of an accepted plan to another path planner, and trusts none of its paths unchecked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...actions.segments import Segment
from ...robot.collision.edges import free_waypoints
from ...robot.motion.paths import PathPlanner, PathQuery
from ...support.arrays import Floats, floats
from ...support.errors import NoPlanError

_ATTEMPTS = 12
_ATTEMPTS_WITHOUT_A_PATH = 4
_END_TOLERANCE = 1e-6
_NUDGES = np.linspace(0.005, 0.2, 150)
_TOO_NEAR = "comes too near something, or tilts the object"


def replan_transits(planner: PathPlanner, steps: Sequence[Sequence[Segment]]) -> tuple[list[list[Segment]], list[str]]:
    """The steps with the planner's paths, and a line for each GoTo that keeps the built-in path."""
    replanned = []
    fallbacks = []
    for number, segments in enumerate(steps, 1):
        replanned.append(own := list(segments))
        for place, segment in enumerate(segments):
            try:
                own[place] = segment.replanned(partial(_checked_path, planner))
            except NoPlanError as error:
                fallbacks.append(f"step {number} keeps a built-in path: {error.reason}")
    return replanned, fallbacks


def _checked_path(planner: PathPlanner, query: PathQuery) -> Floats:
    failures = 0
    fault = ""
    for attempt in range(_ATTEMPTS):
        try:
            path = floats(planner.plan(replace(query, seed=query.seed + attempt)))
        except NoPlanError:
            if (failures := failures + 1) >= _ATTEMPTS_WITHOUT_A_PATH:
                raise
            continue
        if (fault := _fault(query, path)) == _TOO_NEAR:
            fault = _fault(query, path := _mended(query, path, np.random.default_rng(query.seed + attempt)))
        if not fault:
            return path
    raise NoPlanError(f"no path from {planner.name} passed the recheck in {_ATTEMPTS} tries; the last {fault}")


def _mended(query: PathQuery, path: Floats, rng: np.random.Generator) -> Floats:
    """The path with each edge that fails bent a little, as far as that helps.

    Our spheres stand out of the true links. A planner that shortens its paths grazes the same spot on every try.
    """
    checker = query.checker
    chain = query.checker.chain
    while 0 < (reached := free_waypoints(checker, path)) < len(path):
        for number, spread in enumerate(_NUDGES):
            moving = number % 2 == 1 and reached < len(path) - 1  # Its end moves, or else it gets a bend.
            place = path[reached] if moving else path[reached - 1 : reached + 1].mean(axis=0)
            stop = rng.normal(place, spread).clip(chain.lower, chain.upper)
            if free_waypoints(checker, floats([path[reached - 1], stop, path[reached + moving]])) == 3:
                path = np.vstack([path[:reached], stop, path[reached + moving :]])
                break
        else:
            break
    return path


def _fault(query: PathQuery, path: Floats) -> str:
    chain = query.checker.chain
    ends = np.stack([query.start, query.goal])
    if path.ndim != 2 or not len(path) or path.shape[1] != len(query.start) or not np.isfinite(path).all():
        return "is not a list of the arm's configurations"
    if np.abs(path[[0, -1]] - ends).max() > _END_TOLERANCE:
        return "does not join the start to the goal"
    if (path < np.minimum(chain.lower, ends.min(axis=0))).any() or (path > np.maximum(chain.upper, ends.max(0))).any():
        return "passes a joint limit"
    return "" if free_waypoints(query.checker, path) == len(path) else _TOO_NEAR
