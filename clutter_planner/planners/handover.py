"""Hands the GoTo motions of an accepted plan to another path planner, and trusts none of its paths unchecked."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..actions.legs import Leg, Travel
from ..robot.collision import free_waypoints
from ..robot.paths import PathPlanner, PathQuery
from ..support.arrays import Floats, floats
from ..support.errors import NoPlanError

_ATTEMPTS = 12
_ATTEMPTS_WITHOUT_A_PATH = 2
_END_TOLERANCE = 1e-6
_STOPS_TRIED = 100


def hand_over(planner: PathPlanner, steps: Sequence[Sequence[Leg]]) -> tuple[list[list[Leg]], list[str]]:
    """The steps with the planner's paths, and a line for each GoTo that keeps the built-in path."""
    replanned, fallbacks = [], []
    for number, legs in enumerate(steps, 1):
        replanned.append(own := list(legs))
        for place, leg in enumerate(legs):
            if isinstance(leg, Travel) and leg.query is not None:
                try:
                    own[place] = replace(leg, path=_checked_path(planner, leg.query))
                except NoPlanError as error:
                    fallbacks.append(f"step {number} keeps a built-in path: {error.reason}")
    return replanned, fallbacks


def _checked_path(planner: PathPlanner, query: PathQuery) -> Floats:
    failures, fault, rng = 0, "", np.random.default_rng(query.seed)
    stops = [query.start, query.goal]
    for attempt in range(_ATTEMPTS):
        try:
            parts = [
                floats(planner.plan(replace(query, start=start, goal=goal, seed=query.seed + attempt)))
                for start, goal in pairwise(stops)
            ]
        except NoPlanError:
            if (failures := failures + 1) >= _ATTEMPTS_WITHOUT_A_PATH:
                raise
            continue
        faults = (
            _fault(replace(query, start=a, goal=b), part) for (a, b), part in zip(pairwise(stops), parts, strict=True)
        )
        if not (fault := next(filter(None, faults), "")):
            return np.vstack([parts[0], *(part[1:] for part in parts[1:])])
        stops = [query.start, *_way_round(query, rng), query.goal]
    raise NoPlanError(f"no path from {planner.name} passed the recheck in {_ATTEMPTS} tries; the last {fault}")


def _way_round(query: PathQuery, rng: np.random.Generator) -> list[Floats]:
    """A stop to plan through, if there is one in sight of both ends.

    Our spheres stand out of the true links. A planner that finds the straight path free would give it every time.
    """
    chain, middle = query.checker.chain, (query.start + query.goal) / 2
    for spread in np.linspace(0.05, 1.0, _STOPS_TRIED):
        stop = rng.normal(middle, spread).clip(chain.lower, chain.upper)
        if free_waypoints(query.checker, floats([query.start, stop, query.goal])) == 3:
            return [stop]
    return []


def _fault(query: PathQuery, path: Floats) -> str:
    chain, ends = query.checker.chain, np.stack([query.start, query.goal])
    if path.ndim != 2 or not len(path) or path.shape[1] != len(query.start) or not np.isfinite(path).all():
        return "is not a list of the arm's configurations"
    if np.abs(path[[0, -1]] - ends).max() > _END_TOLERANCE:
        return "does not join the start to the goal"
    if (path < np.minimum(chain.lower, ends.min(axis=0))).any() or (path > np.maximum(chain.upper, ends.max(0))).any():
        return "passes a joint limit"
    return "" if free_waypoints(query.checker, path) == len(path) else "comes too near something, or tilts the object"
