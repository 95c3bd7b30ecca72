"""GoTo: take the arm from one action to the next, touching nothing.

Both ends usually lie deep in the clutter, where random trees grow badly. So each end first backs out along
a straight line, and RRT-Connect joins what is left.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..robot.collision.clearance import (
    MAX_SELF_OVERLAP,
    SQUEEZED_CLEARANCE,
    Checker,
    CollisionModel,
    Obstacles,
    clearances,
    make_checker,
    obstacles_from,
)
from ..robot.collision.edges import MIN_CLEARANCE, free_waypoints, is_free, waypoints_are_free
from ..robot.gripper.closure import CLOSURE_STEPS
from ..robot.kinematics.chain import hand_pose
from ..robot.kinematics.ik import LINE_STEP, follow_line, solve_ik
from ..robot.motion.paths import PathQuery, RrtConnect
from ..support.arrays import Bools, Floats, floats
from ..support.cache import digest
from ..support.errors import NoPlanError
from ..world.geometry.volumes import EMPTY
from .base import BaseAction
from .context import PlanningContext
from .grip import Grip
from .interface import Move, Option, Reach, Request
from .segments import Reshape, Segment, Travel

MAX_TILT = 0.6
"""How far a held object may lean, in radians."""

_SPREADS = 3.0
_MARGIN = 0.006
_ITERATIONS = 500
_GONE = 10.0
_OUTSIDE = 0.1


@dataclass(frozen=True, eq=False)
class _Surroundings:
    context: PlanningContext
    obstacles: Obstacles
    """The objects as they are at this step, grown by their uncertainty."""
    grip: Grip | None
    is_first: bool
    imagined: Bools
    """Which of the obstacles may not exist at all."""

    def model(self, closure: float) -> CollisionModel:
        return self.grip.collision_model if self.grip else self.context.robot.collision_models.empty_handed(closure)

    def checker(self, closure: float, *ends: Floats) -> Checker:
        """Objects are shrunk as far as it takes to free the ends, whose risk the action has weighed.

        Fixtures never are. Only the arm's given start may overlap itself, as a folded one does.
        """
        chain = self.context.robot.chain
        model = self.model(closure)
        fixed = self.context.fixed_obstacles
        to_objects, in_pairs = clearances(make_checker(chain, model, self.obstacles), floats(ends), SQUEEZED_CLEARANCE)
        shrink = np.where(self.imagined & (to_objects < 0), _GONE, SQUEEZED_CLEARANCE - to_objects)[:, None]
        extents = np.concatenate([self.obstacles.extents - shrink, fixed.extents])
        # Heights are certain, so they have only their margin to give.
        inward = np.minimum(shrink, [1, 1, _MARGIN + 0.002, 1, 1, _MARGIN + 0.002]) * [-1, -1, -1, 1, 1, 1]
        boxes = np.concatenate([self.obstacles.boxes - inward, fixed.boxes])
        if self.is_first:
            model = model._replace(
                pair_slack=np.minimum(SQUEEZED_CLEARANCE - in_pairs, MAX_SELF_OVERLAP + SQUEEZED_CLEARANCE)
            )
        upright = None
        if self.grip:  # An object that is handed over on its side may stay so until it has been turned.
            given = min(hand_pose(chain, q)[2, :3] @ self.grip.up for q in ends) if self.is_first else 1.0
            upright = floats([*self.grip.up, min(np.cos(MAX_TILT), given - 0.1)])
        checker = make_checker(chain, model, Obstacles(extents, boxes), upright)
        to_all, in_pairs = clearances(checker, floats(ends), SQUEEZED_CLEARANCE)
        room = min(to_all.min(), (in_pairs + model.pair_slack).min(initial=1.0)) - 0.0005
        return checker._replace(required_clearance=max(float(room), MIN_CLEARANCE))


class GoTo(BaseAction):
    """Plan the free motion of one transit."""

    name = "goto"
    goals = (Reach,)
    thread_safe = True

    def options(self, request: Request) -> Iterator[Option]:
        if isinstance(request.goal, Reach):
            goal = request.goal
            objects = request.goal.objects
            # Plans that share two actions share the way between them too.
            key = digest(goal.start, goal.closure, goal.transit.q, goal.transit.closure, objects.mean, objects.spread)
            work_out = partial(_work_out, request.context, goal)
            yield Option(0.0, partial(request.context.remember, ("goto", key, goal.seed, goal.transit.grip), work_out))


ACTION = GoTo()


def _work_out(context: PlanningContext, goal: Reach) -> Move | None:
    transit = goal.transit
    obstacles = obstacles_from(goal.objects, _SPREADS, _MARGIN)
    is_first = np.array_equal(goal.start, context.robot.start_configuration(context.scene.start))
    around = _Surroundings(context, obstacles, transit.grip, is_first, context.layout.presence[goal.objects.owner] < 1)
    out = _back_out(around, goal.start, goal.closure)
    ends = [transit.q] if transit.q is not None else _carry_poses(around, out[-1][-1])
    entries = [[end[None]] if transit.q is None else _back_out(around, end, transit.closure) for end in ends]
    # Two short searches succeed more often than one long one.
    for attempt, (iterations, choices) in enumerate(
        ((0, entries), (_ITERATIONS, entries[:1]), (_ITERATIONS, entries[-1:]))
    ):
        for into in choices:
            middle = _join(
                around, out[-1][-1], goal.closure, into[-1][-1], transit.closure, goal.seed + attempt, iterations
            )
            if middle is not None:
                leave = [Travel("goto", path, goal.closure, transit.grip, leaving=True) for path in out[1:]]
                enter = [Travel("goto", floats(path[::-1]), transit.closure, transit.grip) for path in into[:0:-1]]
                return Move((*leave, *middle, *enter), EMPTY, np.zeros(context.fixed_column + 1))
    return None


def _back_out(around: _Surroundings, q: Floats, closure: float) -> list[Floats]:
    """`q` alone, then the straight lines, if any, that take the hand towards the open."""
    checker = around.checker(closure, q)
    chain = around.context.robot.chain
    lines = _rise(around, checker, q)
    hand = hand_pose(chain, lines[-1][-1])
    if (outward := around.context.scene.way_out(hand[:, 3], _OUTSIDE)) is not None:
        path = _free_line(checker, lines[-1][-1], floats([*outward, 0.0]))
        lines += [path] * (len(path) > 3)
    return lines


def _free_line(checker: Checker, start: Floats, shift: Floats) -> Floats:
    path = follow_line(checker.chain, start, shift)[0]
    free = free_waypoints(checker, path)
    # Stopping short of whatever ended the line leaves room to go on from there.
    return path if free == len(path) else path[: max(free - 2, 1)]


def _rise(around: _Surroundings, checker: Checker, q: Floats) -> list[Floats]:
    scene = around.context.scene
    chain = around.context.robot.chain
    hand = hand_pose(chain, q)
    near = (
        np.linalg.norm(around.obstacles.boxes[:, :2] + around.obstacles.boxes[:, 3:5] - 2 * hand[:2, 3], axis=1) < 1.2
    )
    below = max((top.height for top in scene.surfaces if top.height < hand[2, 3]), default=-1e3)
    hanging = max(around.grip.preshape.height + 0.025, 0.09) if around.grip else 0.09
    rise = min(around.obstacles.boxes[near, 5].max(initial=below + 0.03) + hanging - hand[2, 3], 0.4)
    if rise < 2 * LINE_STEP:
        return [q[None]]
    # A steep hand has no way back of its own, so it makes for the base.
    back = -hand[:, 0 if hand[2, 0] > -0.5 else 3] * (1, 1, 0)
    back = back / (np.linalg.norm(back) + 1e-9)
    up = floats([0, 0, rise])
    best = [q[None]]
    best_rise = 0.0
    for retreat in (0.0, 0.05, 0.12):
        lines = [q[None]]
        for shift in (retreat * back, up)[retreat == 0 :]:
            if len(path := _free_line(checker, lines[-1][-1], shift)) > 1:
                lines.append(path)
        risen = hand_pose(chain, lines[-1][-1])[2, 3] - hand[2, 3]
        if risen > best_rise + 0.03 or (retreat == 0 and risen > 0):
            best = lines
            best_rise = risen
        if risen > 0.7 * rise:
            break
    return best


def _carry_poses(around: _Surroundings, q: Floats) -> list[Floats]:
    """Configurations with the hand at home, or near it, and the object upright; the nearest to `q` first."""
    robot = around.context.robot
    if around.grip is None:
        return [robot.home]
    carrying = robot.carrying(around.grip.preshape.pitch)
    seeds = carrying + np.outer([0.0, 0.5, 1.0], q - carrying)
    solutions, solved = solve_ik(robot.chain, floats(hand_pose(robot.chain, carrying)), seeds)
    return sorted(solutions[solved], key=lambda end: float(np.abs(end - q).sum()))


def _join(
    around: _Surroundings, start: Floats, before: float, end: Floats, after: float, seed: int, iterations: int
) -> list[Segment] | None:
    """The fingers move at whichever end has room for it, or else at home."""

    def travel(a: Floats, b: Floats, closure: float) -> list[Segment] | None:
        checker = around.checker(closure, a, b)
        if not (is_free(checker, a) and is_free(checker, b)):
            return None
        query = PathQuery(a, b, checker, closure, around.grip.hull if around.grip else None, seed)
        try:
            return [Travel("goto", RrtConnect(iterations).plan(query), closure, around.grip, query=query)]
        except NoPlanError:
            return None

    def can_reshape(q: Floats) -> bool:
        checker = around.checker(before if q is start else after, q)
        closures = (
            np.round(np.linspace(before, after, int(abs(after - before) / 0.08) + 2) * CLOSURE_STEPS) / CLOSURE_STEPS
        )
        bodies = [around.model(float(c))._replace(pair_slack=checker.model.pair_slack) for c in closures]
        return all(waypoints_are_free(checker._replace(model=model), q[None]) for model in bodies)

    if around.grip or before == after:
        return travel(start, end, after)
    if can_reshape(end) and (segments := travel(start, end, before)):
        return [*segments, Reshape(after)]
    if can_reshape(start) and (segments := travel(start, end, after)):
        return [Reshape(after), *segments]
    home = around.context.robot.home
    if (
        iterations
        and can_reshape(home)
        and (first := travel(start, home, before))
        and (second := travel(home, end, after))
    ):
        return [*first, Reshape(after), *second]
    return None
