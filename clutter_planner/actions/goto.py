"""GoTo: take the arm from one action to the next, touching nothing.

Both ends usually lie deep in the clutter, where random trees grow badly. So each end first backs out along
a straight line, and RRT-Connect joins what is left.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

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
from ..robot.gripper.closure import closures_between
from ..robot.kinematics.chain import hand_pose
from ..robot.kinematics.ik import LINE_STEP, solve_ik
from ..robot.kinematics.turns import nearest_equivalent
from ..robot.motion.paths import PathQuery, RrtConnect
from ..support.arrays import Bools, Floats, floats
from ..support.cache import digest
from ..support.errors import NoPlanError
from ..world.geometry.volumes import EMPTY
from ..world.scene.goals import Retrieve
from ..world.scene.success import is_withdrawn
from .base import BaseAction
from .common.exits import EXIT_RISES, free_line, outward_shift
from .context import PlanningContext
from .grip import Grip
from .interface import Move, Option, Reach, Request
from .segments import Reshape, Segment, Travel

_VANISH = 10.0
"""m. An obstacle that is shrunk by this much is gone."""


@dataclass(frozen=True)
class _Tuning:
    """How far a transit keeps from the objects, and how it gets out from among them."""

    object_deviations: float = 3.0
    """Objects grow by so many standard deviations, so that a free path is free in nearly every particle."""
    object_margin: float = 0.006
    """m. They grow by this besides, on every side."""
    height_give: float = 0.002
    """m. How much more than that margin an object's top and bottom may give way, to free an end of the path."""
    shrink_rounds: int = 4
    """How often its sides may give way by twice as much again. The rollouts then test the path on the real shapes."""
    clearance_slack: float = 0.0005
    """m. A path needs this much less clearance than its ends have, so that the ends themselves pass."""
    max_tilt: float = 0.6
    """rad. How far a held object may lean."""
    tilt_slack: float = 0.1
    """One that leans at the plan's start may lean further, until the cosine of its tilt is less by this."""
    iterations: int = 500
    """Of one RRT-Connect search. Two short searches succeed more often than one long one."""
    long_iterations: int = 3000
    """Of a last search, where the hand has found no straight way out from under a ceiling."""
    reshape_shares: tuple[float, ...] = (0.0, 0.35, 0.7)
    """How far along each line out of the clutter the fingers try to take their new shape."""
    nearby: float = 0.6
    """m. The hand rises over the objects whose centres are this near, seen from above."""
    bare_surface_room: float = 0.03
    """m. Where there are none, it rises as if over an object this tall."""
    hand_drop: float = 0.09
    """m. The grasp centre rises this far above the objects, for the hand that hangs below it."""
    load_room: float = 0.025
    """m. The bottom of a held object rises at least this far above them."""
    carry_rises: tuple[float, ...] = (0.05, 0.1, 0.2, 0.3)
    """m. How much higher than at home an object is held, in the order tried, where home is too low for the scene."""
    carry_reaches: tuple[float, ...] = (0.1, 0.2)
    """m. How much farther from the base it is held, in the order tried, where it would touch the arm."""
    sag: float = 0.01
    """m. How much lower than planned a held object may hang."""
    max_rise: float = 0.4
    """m. The longest straight line upwards."""
    retreats: tuple[float, ...] = (0.0, 0.05, 0.12)
    """m. How far the hand backs away before it rises, in the order tried."""
    retreat_gain: float = 0.03
    """m. How much higher a retreat must let the hand get, to be worth making."""
    enough_rise: float = 0.7
    """The share of the wanted rise at which no longer retreat is tried."""
    downward_sine: float = 0.5
    """A hand points down once the sine of its pitch is this much."""
    tight_deviations: tuple[float, ...] = (1.5, 0.0)
    """Under a ceiling a straight way out may pass this near, in the order tried. The rollouts weigh what it risks."""
    min_exit_waypoints: int = 4
    """A line out from under a ceiling is left out if it has fewer waypoints."""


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


@dataclass(frozen=True, eq=False)
class _Surroundings:
    """What one transit must avoid, and what it carries."""

    context: PlanningContext
    obstacles: Obstacles
    """The objects as they are at this step, grown by their uncertainty."""
    grip: Grip | None
    is_first: bool
    """Whether the transit begins at the arm's given start, which the planner did not choose."""
    hypothetical: Bools
    """Which of the obstacles may not exist at all."""

    def model(self, closure: float) -> CollisionModel:
        """Return the robot's collision model with its load, or else with the fingers at `closure`."""
        return self.grip.collision_model if self.grip else self.context.robot.collision_models.empty_handed(closure)

    def checker(self, closure: float, *ends: Floats) -> Checker:
        """Return a checker for a path from or between the configurations `ends`.

        Objects are shrunk as far as it takes to free the ends, whose risk the action has weighed. Fixtures never are.
        Only the arm's given start may overlap itself, as a folded one does.
        """
        chain = self.context.robot.chain
        model = self.model(closure)
        to_objects, in_pairs = clearances(make_checker(chain, model, self.obstacles), floats(ends), SQUEEZED_CLEARANCE)
        if self.is_first:
            slack = np.minimum(SQUEEZED_CLEARANCE - in_pairs, MAX_SELF_OVERLAP + SQUEEZED_CLEARANCE)
            model = model._replace(pair_slack=slack)
        shrink = SQUEEZED_CLEARANCE - to_objects
        for _ in range(_TUNING.shrink_rounds):
            checker = make_checker(chain, model, self._shrunk_obstacles(to_objects, shrink), self._tilt_limit(ends))
            to_all, in_pairs = clearances(checker, floats(ends), SQUEEZED_CLEARANCE)
            # An end that is just over an object's top is freed only by taking more off its sides.
            touched = to_all[: len(shrink)] < 2 * MIN_CLEARANCE
            if not touched.any():
                break
            shrink = np.where(touched, 2 * shrink, shrink)

        room = min(to_all.min(), (in_pairs + model.pair_slack).min(initial=1.0)) - _TUNING.clearance_slack
        return checker._replace(required_clearance=max(float(room), MIN_CLEARANCE))

    def can_reshape(self, q: Floats, closure: float, other: float) -> bool:
        """Return whether the fingers can move between two closures at `q`, where they fit at the first."""
        checker = self.checker(closure, q)
        models = [self.model(between) for between in closures_between(other, closure)]
        with_slack = (model._replace(pair_slack=checker.model.pair_slack) for model in models)
        return all(waypoints_are_free(checker._replace(model=model), q[None]) for model in with_slack)

    def _shrunk_obstacles(self, to_objects: Floats, shrink: Floats) -> Obstacles:
        """Return the objects, whose clearances are `to_objects`, each less its `shrink` (m), and then the fixtures."""
        # Nothing unseen stands where the robot is.
        disproved = self.hypothetical & (to_objects < 0)
        shrink = np.where(disproved, _VANISH, shrink)[:, None]
        # Heights are certain, so they have only their margin to give.
        most_z = _TUNING.object_margin + _TUNING.height_give
        box_shrink = np.minimum(shrink, [1, 1, most_z, 1, 1, most_z]) * [-1, -1, -1, 1, 1, 1]

        fixed = self.context.fixed_obstacles
        extents = np.concatenate([self.obstacles.extents - shrink, fixed.extents])
        boxes = np.concatenate([self.obstacles.boxes - box_shrink, fixed.boxes])
        return Obstacles(extents, boxes)

    def _tilt_limit(self, ends: tuple[Floats, ...]) -> Floats | None:
        """Return the held object's vertical in the hand's frame and the least cosine of its tilt, if there is one."""
        if self.grip is None:
            return None
        # An object that is handed over on its side may stay so until it has been turned.
        chain = self.context.robot.chain
        given = min(hand_pose(chain, q)[2, :3] @ self.grip.up for q in ends) if self.is_first else 1.0
        return floats([*self.grip.up, min(np.cos(_TUNING.max_tilt), given - _TUNING.tilt_slack)])


class _WayOut(NamedTuple):
    """How the hand gets from one end of a transit into the open."""

    end: Floats
    """The arm's `(joints,)` configuration in the open."""
    lines: list[Travel]
    """The straight moves that lead there."""


def _work_out(context: PlanningContext, goal: Reach) -> Move | None:
    """Back out of the clutter at both ends and join them, or return None if no path is found."""
    transit = goal.transit
    around = _Surroundings(
        context,
        obstacles_from(goal.objects, _TUNING.object_deviations, _TUNING.object_margin),
        transit.grip,
        is_first=np.array_equal(goal.start, context.robot.start_configuration(context.scene.start)),
        hypothetical=context.layout.presence[goal.objects.owner] < 1,
    )

    def back_out(q: Floats, closure: float) -> _WayOut:
        way = _back_out(around, q, closure)
        if outward_shift(around.context, way.end) is None:
            return way
        for deviations in _TUNING.tight_deviations:
            nearer = _back_out(replace(around, obstacles=obstacles_from(goal.objects, deviations)), q, closure)
            if outward_shift(around.context, nearer.end) is None:
                return nearer
        return way

    departure = back_out(goal.start, goal.closure)
    start = departure.end
    if transit.q is None:
        arrivals = [_WayOut(end, []) for end in _home_configurations(around, start)]
    else:
        arrivals = [back_out(transit.q, transit.closure)]

    # Every end is tried without growing a tree, and then the nearest and the farthest with a search each.
    attempts = [(0, arrivals), (_TUNING.iterations, arrivals[:1]), (_TUNING.iterations, arrivals[-1:])]
    if any(outward_shift(around.context, q) is not None for q in (start, arrivals[0].end)):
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


def _reshaped_early(around: _Surroundings, lines: list[Travel], reshape: Reshape) -> list[Segment]:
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


def _back_out(around: _Surroundings, q: Floats, closure: float) -> _WayOut:
    """Return the straight lines, if any, that take the hand from `q` up and out into the open."""
    checker = around.checker(closure, q)
    paths = _lines_out(around, checker, q)
    return _WayOut(paths[-1][-1], [Travel("goto", path, closure, around.grip, checker=checker) for path in paths[1:]])


def _lines_out(around: _Surroundings, checker: Checker, q: Floats) -> list[Floats]:
    """Return a path of `q` alone, then the paths of those lines."""
    lines = _rise(around, checker, q)
    if (outward := outward_shift(around.context, lines[-1][-1])) is None:
        return lines

    # The higher the hand, the more objects it clears, and the sooner the elbow meets the ceiling on the way out.
    best = lines
    longest = _TUNING.min_exit_waypoints - 1
    for share in EXIT_RISES if len(lines) > 1 else EXIT_RISES[:1]:
        last = lines[-1][: max(round(share * len(lines[-1])), 1)]
        path = free_line(checker, last[-1], floats([*outward, 0.0]))
        if len(path) > longest + (best is not lines) * _TUNING.min_exit_waypoints:
            best = [*lines[:-1], last, path] if len(last) > 1 or len(lines) == 1 else [*lines[:-1], path]
            longest = len(path)
        if outward_shift(around.context, path[-1]) is None:
            break
    return best


def _rise(around: _Surroundings, checker: Checker, q: Floats) -> list[Floats]:
    """Return a path of `q` alone, then the lines that lift the hand over the objects, backing away first if need be."""
    chain = around.context.robot.chain
    hand = hand_pose(chain, q)
    wanted = _wanted_rise(around, hand[:, 3])
    if wanted < 2 * LINE_STEP:
        return [q[None]]

    # A hand that points down has no way back of its own, so it makes for the base.
    forward = hand[:, 0] if hand[2, 0] > -_TUNING.downward_sine else hand[:, 3] - around.context.mount.position
    back = -forward * (1, 1, 0)
    back = back / (np.linalg.norm(back) + 1e-9)
    up = floats([0, 0, wanted])

    best = [q[None]]
    best_rise = 0.0
    for retreat in _TUNING.retreats:
        lines = [q[None]]
        shifts = [retreat * back, up] if retreat else [up]
        for shift in shifts:
            if len(path := free_line(checker, lines[-1][-1], shift)) > 1:
                lines.append(path)
        risen = hand_pose(chain, lines[-1][-1])[2, 3] - hand[2, 3]
        if risen > best_rise + _TUNING.retreat_gain or (retreat == 0 and risen > 0):
            best = lines
            best_rise = risen
        if risen > _TUNING.enough_rise * wanted:
            break
    return best


def _wanted_rise(around: _Surroundings, position: Floats) -> float:
    """Return the metres that a hand at `[x, y, z]` should rise, for it and its load to be over the objects nearby."""
    boxes = around.obstacles.boxes
    twice_distances = np.linalg.norm(boxes[:, :2] + boxes[:, 3:5] - 2 * position[:2], axis=1)
    nearby = twice_distances < 2 * _TUNING.nearby
    surfaces = around.context.scene.surfaces
    floor = max((surface.height for surface in surfaces if surface.height < position[2]), default=-1e3)
    clutter_top = boxes[nearby, 5].max(initial=floor + _TUNING.bare_surface_room)

    drop = _TUNING.hand_drop
    if around.grip:
        drop = max(around.grip.preshape.height + _TUNING.load_room, drop)
    return min(clutter_top + drop - position[2], _TUNING.max_rise)


def _home_configurations(around: _Surroundings, q: Floats) -> list[Floats]:
    """Return configurations with the hand at home, or near it with the object upright; the nearest to `q` first.

    Home is chosen without the scene. What cannot be held there is held higher, above `q`, or farther out.
    """
    robot = around.context.robot
    grip = around.grip
    if grip is None:
        return [nearest_equivalent(robot.chain, robot.home, q)]
    carrying = nearest_equivalent(robot.chain, robot.carrying(grip.preshape.pitch), q)
    seeds = carrying + np.outer([0.0, 0.5, 1.0], q - carrying)

    def above(place: Floats, rise: float, reach: float = 0.0) -> list[Floats]:
        target = floats(hand_pose(robot.chain, place))
        outward = (target[:, 3] - around.context.mount.position) * (1, 1, 0)
        target[:, 3] += reach * outward / (np.linalg.norm(outward) + 1e-9) + (0, 0, rise)
        solutions, solved = solve_ik(robot.chain, target, seeds)
        return sorted(solutions[solved], key=lambda end: float(np.abs(end - q).sum()))

    at_home = above(carrying, 0.0)
    higher = (above(place, rise) for place in (carrying, q) for rise in _TUNING.carry_rises)
    farther = (above(carrying, 0.0, reach) for reach in _TUNING.carry_reaches)
    places = itertools.chain([at_home], higher, farther)
    usable = (ends for ends in places if any(_can_hold(around, grip, end) for end in ends))
    return next(usable, at_home)


def _can_hold(around: _Surroundings, grip: Grip, q: Floats) -> bool:
    """Return whether the held object is upright and free at `q`, and out of the clutter if it is being retrieved."""
    scene = around.context.scene
    item = scene.objects[grip.index]
    centre = hand_pose(around.context.robot.chain, q)[:, 3].copy()
    centre[2] += item.shape.height / 2 - grip.preshape.height - _TUNING.sag
    is_target = isinstance(scene.goal, Retrieve) and scene.goal.target == item.name
    if is_target and not is_withdrawn(scene, grip.index, centre, around.context.mount.position):
        return False
    return is_free(around.checker(grip.closure, q), q)


def _join(
    around: _Surroundings, start: Floats, before: float, end: Floats, after: float, seed: int, iterations: int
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
