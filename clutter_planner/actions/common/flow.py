"""Joins the free motions of each transit into one that flows, and lets the fingers change shape on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

import numpy as np

from ...robot.collision.clearance import Checker, Obstacles
from ...robot.collision.edges import free_waypoints
from ...robot.gripper.closure import closures_between
from ...robot.motion.smoothing import Route, joined, with_blends, with_shortcuts
from ...robot.motion.speeds import FREE_LIMITS
from ...robot.motion.timing import time_path
from ...support.arrays import Floats, floats
from ..context import PlanningContext
from ..segments import Flow, Reshape, Segment, Travel


@dataclass(frozen=True)
class _Tuning:
    """How far a flowing motion may depart from the paths that it is made of."""

    foreign_blend: float = 0.1
    """s at full speed. Another planner may know of obstacles that we do not, so its corners are rounded only so far."""
    finger_lag: float = 0.2
    """s. The fingers must be done this long before the arm gets to where their old shape would not fit."""


_TUNING = _Tuning()


def flowing(context: PlanningContext, steps: Sequence[Sequence[Segment]], closure: float) -> list[list[Segment]]:
    """Return each step's segments, with every run of free motions as one `Flow` wherever that is proved free.

    Args:
        context: The scene and the robot.
        steps: Each step's segments, with their transits planned.
        closure: The fingers' closure at the start.
    """
    result = []
    for segments in steps:
        made: list[Segment] = []
        for is_free_motion, group in groupby(segments, key=_is_free_motion):
            run = list(group)
            flow = _flow(context, [each for each in run if isinstance(each, Travel)]) if is_free_motion else None
            made += [flow] if flow else run
        for number, (segment, following) in enumerate(zip_longest(made, made[1:])):
            if isinstance(segment, Reshape) and isinstance(following, Flow):
                made[number] = replace(segment, overlap=_overlap(context, following, closure))
            _, closure = segment.end_state(context.robot.home, closure)
        result.append(made)
    return result


def _is_free_motion(segment: Segment) -> bool:
    return isinstance(segment, Travel) and segment.checker is not None


def _flow(context: PlanningContext, travels: list[Travel]) -> Flow | None:
    """Return the quickest smooth motion along some paths that is proved free; None if none is."""
    checkers = [travel.checker for travel in travels if travel.checker]
    given = joined([travel.path for travel in travels])
    if not len(given.parts):
        return None
    middles = [number for number, travel in enumerate(travels) if travel.query]
    middle = middles[0] if middles else len(travels) - 1
    is_foreign = any(travel.is_foreign for travel in travels)
    route = with_shortcuts(given, checkers[middle], middle) if middles and not is_foreign else given
    route = with_blends(route, checkers, middle, _TUNING.foreign_blend if is_foreign else np.inf)

    trajectory = time_path(context.robot.chain, route.points, *FREE_LIMITS, 1.0)
    path = floats(trajectory.positions)
    checker = _most_lenient(checkers)
    if free_waypoints(checker, path) < len(path):
        return None
    left = int(np.linalg.norm(path - _end_of_leaving(route, travels), axis=1).argmin())
    pieces = ((path[: left + 1], True), (path[left:], False))
    first = travels[0]
    parts = [Travel("goto", piece, first.closure, first.grip, leaving) for piece, leaving in pieces if len(piece) > 1]
    return Flow(tuple(parts), trajectory, checkers[0] if left else checker)


def _end_of_leaving(route: Route, travels: list[Travel]) -> Floats:
    """Return the configuration up to which a route only backs away from where it starts."""
    leaving = np.array([travel.leaving for travel in travels])[route.parts]
    return route.points[int(np.append(leaving, False).argmin())]


def _most_lenient(checkers: Sequence[Checker]) -> Checker:
    """Return a checker that passes what any of some do. They differ only in how far things gave way to their ends."""
    first = checkers[0]
    extents = np.min([checker.obstacles.extents for checker in checkers], axis=0)
    boxes = floats([checker.obstacles.boxes for checker in checkers])
    slack = np.max([checker.model.pair_slack for checker in checkers], axis=0)
    return first._replace(
        model=first.model._replace(pair_slack=slack),
        obstacles=Obstacles(extents, np.hstack([boxes[..., :3].max(axis=0), boxes[..., 3:].min(axis=0)])),
        upright=min((checker.upright for checker in checkers), key=lambda upright: upright[3]),
    )


def _overlap(context: PlanningContext, flow: Flow, before: float) -> float:
    """Return for how many seconds a motion is free with the fingers anywhere between `before` and its own closure."""
    path = floats(flow.trajectory.positions)
    checker = flow.checker
    for closure in closures_between(before, flow.parts[0].closure):
        model = context.robot.collision_models.empty_handed(closure)._replace(pair_slack=checker.model.pair_slack)
        path = path[: max(free_waypoints(checker._replace(model=model), path), 1)]
    if len(path) == len(flow.trajectory.times):
        return flow.trajectory.duration
    return max(float(flow.trajectory.times[len(path) - 1]) - _TUNING.finger_lag, 0.0)
