"""GoTo: take the arm from one action to the next, touching nothing.

Both ends usually lie deep in the clutter, where random trees grow badly. So each end first backs out along
a straight line, and RRT-Connect joins what is left.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..robot.collision.clearance import obstacles_from
from ..robot.collision.edges import free_waypoints, is_free
from ..robot.kinematics.turns import nearest_equivalent
from ..robot.motion.paths import PathQuery, RrtConnect
from ..support.arrays import Floats, floats
from ..support.cache import digest
from ..support.errors import NoPlanError
from ..world.geometry.volumes import EMPTY
from ..world.scene.goals import Stand
from .base import BaseAction
from .common.backing_out import WayOut, back_out
from .common.exits import outward_shift
from .common.homing import home_configurations
from .common.surroundings import OBJECT_MARGIN, Surroundings
from .context import PlanningContext
from .interface import Move, Option, Reach, Request
from .segments import Reshape, Segment, Transit, Travel


@dataclass(frozen=True)
class _Tuning:
    """How far a transit keeps from the objects, and how long its path is searched for."""

    object_deviations: float = 3.0
    """Objects grow by so many standard deviations, so that a free path is free in nearly every particle."""
    iterations: int = 500
    """Of one RRT-Connect search. Two short searches succeed more often than one long one."""
    long_iterations: int = 3000
    """Of a last search: where the hand has no straight way out from under a ceiling, or carries what is placed."""
    reshape_shares: tuple[float, ...] = (0.0, 0.35, 0.7)
    """How far along each line out of the clutter the fingers try to take their new shape."""
    tight_deviations: tuple[float, ...] = (1.5, 0.0)
    """Under a ceiling a straight way out may pass this near, in the order tried. The rollouts weigh what it risks."""


_TUNING = _Tuning()


class GoTo(BaseAction):
    """Plan the free motion of one transit."""

    name = "goto"
    goals = (Reach,)
    thread_safe = True

    def options(self, request: Request) -> Iterator[Option]:
        """Yield one option for a `Reach` goal. Working it out plans the path."""
        goal = request.goal
        if not isinstance(goal, Reach):
            return
        # Plans that share two actions share the way between them too.
        transit = goal.transit
        query = digest(goal.start, goal.closure, transit.q, transit.closure, goal.objects.mean, goal.objects.spread)
        key = ("goto", query, goal.seed, transit.grip)
        yield Option(0.0, partial(request.context.remember, key, partial(_work_out, request.context, goal)))


ACTION = GoTo()


def _work_out(context: PlanningContext, goal: Reach) -> Move | None:
    """Back out of the clutter at both ends and join them, or return None if no path is found."""
    transit = goal.transit
    around = Surroundings(
        context,
        obstacles_from(goal.objects, _TUNING.object_deviations, OBJECT_MARGIN),
        transit.grip,
        is_first=np.array_equal(goal.start, context.robot.start_configuration(context.scene.start)),
        hypothetical=context.layout.presence[goal.objects.owner] < 1,
    )

    def way_out(q: Floats, closure: float) -> WayOut:
        way = back_out(around, q, closure)
        if outward_shift(around.context, way.end) is None:
            return way
        for deviations in _TUNING.tight_deviations:
            nearer = back_out(replace(around, obstacles=obstacles_from(goal.objects, deviations)), q, closure)
            if outward_shift(around.context, nearer.end) is None:
                return nearer
        return way

    departure = way_out(goal.start, goal.closure)
    start = departure.end
    if transit.q is None:
        arrivals = [WayOut(end, []) for end in home_configurations(around, start)]
    else:
        arrivals = [way_out(transit.q, transit.closure)]

    # Every end is tried without growing a tree, and then the nearest and the farthest with a search each.
    attempts = [(0, arrivals), (_TUNING.iterations, arrivals[:1]), (_TUNING.iterations, arrivals[-1:])]
    under_ceiling = any(outward_shift(around.context, q) is not None for q in (start, arrivals[0].end))
    if under_ceiling or _delivers_target(context, transit):
        attempts.append((_TUNING.long_iterations, arrivals[:1]))
    for attempt, (iterations, tried) in enumerate(attempts):
        for arrival in tried:
            middle = _join(around, start, goal.closure, arrival.end, transit.closure, goal.seed + attempt, iterations)
            if middle is None:
                continue
            leave = [replace(line, leaving=True) for line in departure.lines]
            enter = [replace(line, path=floats(line.path[::-1])) for line in reversed(arrival.lines)]
            first = _reshaped_early(around, leave, middle[0]) if isinstance(middle[0], Reshape) else [*leave, middle[0]]
            return Move((*first, *middle[1:], *enter), EMPTY, np.zeros(context.fixture_column + 1))
    return None


def _delivers_target(context: PlanningContext, transit: Transit) -> bool:
    """Return whether a transit carries a placement's object to where it is set down.

    A crowded table may have only one spot, and keeping the object upright leaves the random trees a narrow way to it.
    """
    goal = context.scene.goal
    if transit.grip is None or transit.q is None or not isinstance(goal, Stand):
        return False
    return context.scene.objects[transit.grip.index].name == goal.target


def _reshaped_early(around: Surroundings, lines: list[Travel], reshape: Reshape) -> list[Segment]:
    """Return the lines out of the clutter, with the fingers moving as soon as their new shape has room to go on."""
    for number, line in enumerate(lines):
        assert line.checker
        slack = line.checker.model.pair_slack
        checker = line.checker._replace(model=around.model(reshape.closure)._replace(pair_slack=slack))
        for split in np.unique(np.multiply(_TUNING.reshape_shares, len(line.path) - 1).astype(int)).tolist():
            rest = [replace(line, path=line.path[split:]), *lines[number + 1 :]]
            fits = all(free_waypoints(checker, each.path) == len(each.path) for each in rest)
            if fits and around.can_reshape(line.path[split], line.closure, reshape.closure):
                before = [*lines[:number], *[replace(line, path=line.path[: split + 1])] * (split > 0)]
                return [*before, reshape, *(replace(each, closure=reshape.closure, checker=checker) for each in rest)]
    return [*lines, reshape]


def _join(
    around: Surroundings, start: Floats, before: float, end: Floats, after: float, seed: int, iterations: int
) -> list[Segment] | None:
    """Plan from `start` with the fingers at the closure `before`, to `end` with them at `after`; None if that fails.

    The fingers move at the start if there is room, so that the arm can set off meanwhile; or else at the end, or home.
    """

    def travel(origin: Floats, target: Floats, closure: float) -> list[Segment] | None:
        checker = around.checker(closure, origin, target)
        if not (is_free(checker, origin) and is_free(checker, target)):
            return None
        query = PathQuery(origin, target, checker, closure, around.grip.hull if around.grip else None, seed)
        try:
            path = RrtConnect(iterations).plan(query)
        except NoPlanError:
            return None
        return [Travel("goto", path, closure, around.grip, query=query, checker=checker)]

    if around.grip or before == after:
        return travel(start, end, after)
    if around.can_reshape(start, before, after) and (segments := travel(start, end, after)):
        return [Reshape(after), *segments]
    if around.can_reshape(end, after, before) and (segments := travel(start, end, before)):
        return [*segments, Reshape(after)]

    robot = around.context.robot
    home = nearest_equivalent(robot.chain, robot.home, start)
    if not iterations or not around.can_reshape(home, after, before):
        return None
    if (first := travel(start, home, before)) and (second := travel(home, end, after)):
        return [*first, Reshape(after), *second]
    return None
